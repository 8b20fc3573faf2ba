"""Format 2 of the folder that `collect` writes. The layout is public: see docs/reference/collect-folders.md.

A Parquet file holds the rows of many inputs, which its footer lists. Rows come and go by replacing one file with one
rename. New rows join the smallest file until that is large, so files never have to be merged, which no rename could do.
"""

import contextlib
import json
import os
import re
import time
from collections.abc import Container, Iterable, Iterator
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from codetta.bulk.collect_folder import FOOTER, LOOSE_PART, Finished, Folder, Origin, is_scratch
from codetta.bulk.folder_schema import conformed, refusing_misfits, widest
from codetta.bulk.id_table import IdTable
from codetta.bulk.inputs import MANIFEST, PACKED
from codetta.bulk.opener import release
from codetta.bulk.run import warn
from codetta.bulk.staging import Staging

PART = re.compile(r"rows-(0[0-9]{5}|[1-9][0-9]{5,20})\.parquet")
_ID = re.compile("[0-9a-f]{32}")
_CONVERTING = re.compile(r"_([0-9a-f]{32})\.old")  # a part of format 1, hidden so that no reader sees its rows twice
_LARGEST = 2**28  # bytes that a part takes in memory. From half of this on, no rows are added to it.
_MOST_WAITING = 20_000  # inputs; each takes a few kB until it is written, however few its rows
_PAUSE = 10.0  # seconds for which rows wait at least; a kill costs their work
_PATIENCE = 20  # they wait this many times as long as the last writing took


class _Part(NamedTuple):
    inputs: list[Finished]
    table: Any


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which is on the disk after the block."""
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def is_packed(path: Path) -> bool:
    """Some tools leave the empty mark behind when they copy a folder."""
    return (path / PACKED).exists() or (path.is_dir() and any(map(PART.fullmatch, os.listdir(path))))


class PackedFolder(Folder):
    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        super().__init__(path, query)
        self._staging = Staging(path)
        self._homes = IdTable()  # the number of the part of each input
        self._sizes: dict[str, int] = {}  # of each part
        self._dropped: dict[str, set[str]] = {}  # the inputs that are yet to be taken out, by part
        self._waiting: dict[str, tuple[Finished, Any]] = {}  # the inputs that are yet to be written
        self._converted: list[str] = []  # the parts of format 1 whose rows are waiting
        self._room = _LARGEST
        self._due = time.monotonic() + _PAUSE
        self._open: tuple[str, dict[str, tuple[int, int]], Any] | None = None  # the part that `rows` last read

    def expect_ours(self) -> None:
        names = [name for name in self._names(re.compile(".+", re.DOTALL)) if not is_scratch(name)]
        if MANIFEST in names:
            self._expect_manifest()
        if MANIFEST in names or PACKED in names or is_packed(self.path):
            ours = (PART, LOOSE_PART) if MANIFEST in names else (PART,)
            names = [name for name in names if name[0] not in "_." and not any(each.fullmatch(name) for each in ours)]
        self._refuse_foreign(names)

    def declare(self) -> None:
        if not (self.path / PACKED).exists():
            (self.path / PACKED).touch()

    def survey(self) -> Iterator[Finished]:
        self._staging.recover()
        schemas, damaged = list[Any](), []
        for name in self._names(PART):
            try:
                schema, self._sizes[name], inputs = self._footer(name)
            except (self.arrow.ArrowInvalid, KeyError, TypeError, ValueError):
                damaged.append(name)
                continue
            schemas += [schema] if schema not in schemas else []
            for each in inputs:
                self.remove(each.id)  # it stands twice only if a part was copied by hand
                self._homes[each.id] = _number(name)
        self._refuse_foreign([] if (self.path / PACKED).exists() else damaged)
        for name in damaged:
            warn(f"{self.path / name} is damaged, so its inputs are read again if they are given")
            (self.path / name).unlink()
        if schemas:
            self.declare()
            self.schema = widest(schemas)
        if len(schemas) > 1:
            self._widen(self.schema)
        self._rest(0)
        if (self.path / MANIFEST).exists():
            self._convert()
        return self.finished(self._homes)

    def finished(self, ids: Container[str]) -> Iterator[Finished]:
        for name in sorted(self._sizes):
            number = _number(name)
            yield from (each for each in self._footer(name)[2] if each.id in ids and self._homes.get(each.id) == number)

    def rows(self, id: str) -> Any:
        name = _name(self._homes[id])
        if self._open is None or self._open[0] != name:
            self._open = None  # not two parts in memory at once
            inputs, table = self._part(name)
            starts = accumulate((each.rows for each in inputs), initial=0)
            spans = {each.id: (start, each.rows) for each, start in zip(inputs, starts, strict=False)}
            self._open = name, spans, table
        return self._open[2].slice(*self._open[1][id])

    def add(self, id: str, table: Any, origin: Origin, size: int) -> None:
        self._hold(id, table, origin, size)
        self._commit_if_due()

    def remove(self, id: str) -> None:
        if (home := self._homes.pop(id, None)) is not None:
            self._dropped.setdefault(_name(home), set()).add(id)

    def close(self) -> None:
        try:
            self._commit()
        finally:
            self._staging.clear()

    def is_empty(self) -> bool:
        return not self._homes

    def how_to_drop(self, id: str) -> str:
        return f"delete {self.path / _name(self._homes[id])} and collect the other inputs in it again"

    def _hold(self, id: str, table: Any, origin: Origin, size: int) -> None:
        table, schema = self._fitted(table)
        if self.schema is not None and schema != self.schema:
            with refusing_misfits():
                self._widen(schema)
        self.schema = schema
        self.remove(id)
        self._waiting[id] = Finished(id, origin, len(table)), table
        self._room -= size + _overhead(table)

    def _widen(self, schema: Any) -> None:
        """Nothing is changed unless all can be."""
        waiting = {id: (each, conformed(table, schema)) for id, (each, table) in self._waiting.items()}
        try:
            for name in self._sizes:
                inputs, table = self._part(name)
                self._prepare(name, _Part(inputs, conformed(table, schema)))
        except BaseException:
            self._staging.clear()
            raise
        self.schema, self._waiting, self._open = schema, waiting, None
        self._staging.replace_all()

    def _convert(self) -> None:
        """Take in the parts of format 1. One that a killed run had taken in already replaces itself."""
        self.declare()
        for pattern in (_CONVERTING, LOOSE_PART):
            for name in self._names(pattern):
                if footer := self._loose_footer(name):
                    table = self._read(name).replace_schema_metadata()
                    self._hold(name.lstrip("_")[:32], table, footer[1], table.nbytes)
                    self._converted.append(name)
                    self._commit_if_due()
            self._commit()
        self._clear_unfinished()
        (self.path / MANIFEST).unlink()

    def _commit_if_due(self) -> None:
        if self._room <= 0 or len(self._waiting) >= _MOST_WAITING or time.monotonic() > self._due:
            self._commit()

    def _commit(self) -> None:
        """Rows leave before others come, so that at no moment any stand twice."""
        began, self._open = time.monotonic(), None
        # Taken first, so that nothing is tried a second time after an error.
        waiting, dropped, converted = list(self._waiting.values()), self._dropped, self._converted
        self._waiting, self._dropped, self._converted = {}, {}, []
        if self._staging.is_replacing():
            return  # that was interrupted; the next run completes it
        target = (self._smallest() or self._new_name()) if waiting else None
        for name in sorted(dropped.keys() - {target}):
            self._replace(name, self._changed(name, dropped[name], []))
        if target:
            self.declare()
            self._replace(target, self._changed(target, dropped.get(target, ()), waiting), converted)
            self._homes.update((each.id, _number(target)) for each, _ in waiting)
        self._rest(time.monotonic() - began)

    def _rest(self, took: float) -> None:
        self._room = _LARGEST - self._sizes.get(self._smallest() or "", 0)
        self._due = time.monotonic() + max(_PAUSE, _PATIENCE * took)

    def _smallest(self) -> str | None:
        """The part that is to be filled."""
        small = (name for name, size in self._sizes.items() if size < _LARGEST // 2)
        return min(small, key=self._sizes.__getitem__, default=None)

    def _new_name(self) -> str:
        return _name(1 + max(map(_number, self._sizes), default=0))

    def _changed(self, name: str, dropped: Container[str], added: list[tuple[Finished, Any]]) -> _Part:
        inputs, tables, start = [], [], 0
        if name in self._sizes:
            old = self._part(name)
            for is_dropped, group in groupby(old.inputs, lambda each: each.id in dropped):
                run = list(group)
                length = sum(each.rows for each in run)
                if not is_dropped:
                    inputs += run
                    tables.append(conformed(old.table.slice(start, length), self.schema))
                start += length
        inputs += [each for each, _ in added]
        tables += [table for _, table in added]
        return _Part(inputs, self.arrow.concat_tables(tables) if tables else None)

    def _replace(self, name: str, part: _Part, converted: Iterable[str] = ()) -> None:
        if not part.inputs:
            (self.path / name).unlink()
            del self._sizes[name]
            return
        size = self._prepare(name, part)
        hidden = [(self.path / old).replace(self.path / f"_{old.lstrip('_')[:32]}.old") for old in converted]
        self._staging.replace(name)
        self._sizes[name] = size
        for old in hidden:
            old.unlink()

    def _prepare(self, name: str, part: _Part) -> int:
        """Write a part where no reader sees it, and give its size."""
        table = part.table.replace_schema_metadata()
        if table.get_total_buffer_size() < _LARGEST // 8:  # to measure and write many small chunks takes far longer
            table = table.combine_chunks()
        size = int(table.nbytes + len(part.inputs) * _overhead(table))
        inputs = [{"id": each.id, **each.origin._asdict(), "rows": each.rows} for each in part.inputs]
        footer = {"format_version": 2, "codetta": self.begun_with or release(), "query": self.query}
        options = {"compression": "zstd", "use_dictionary": self._texts(table.schema)}
        with (
            _synced(self._staging.new(name)) as file,
            self.parquet.ParquetWriter(file, table.schema, **options) as writer,
        ):
            writer.write_table(table)
            # As metadata of the schema it would be stored twice, and cling to the tables of whoever reads them.
            writer.add_key_value_metadata({FOOTER: json.dumps(footer | {"size": size, "inputs": inputs})})
        return size

    def _footer(self, name: str) -> tuple[Any, int, list[Finished]]:
        with (self.path / name).open("rb") as file:
            part = self.parquet.ParquetFile(file)
            schema, metadata = part.schema_arrow.remove_metadata(), part.metadata
        footer = json.loads(metadata.metadata[FOOTER])
        self._expect_same_query(footer, 2)
        inputs = [
            Finished(each["id"], Origin(each["source"], each["stamp"], each["companions"]), each["rows"])
            for each in footer["inputs"]
        ]
        if sum(each.rows for each in inputs) != metadata.num_rows or not all(_ID.fullmatch(e.id) for e in inputs):
            raise ValueError("its footer lists other rows than it has")
        return schema, int(footer["size"]), inputs

    def _part(self, name: str) -> _Part:
        return _Part(self._footer(name)[2], self._read(name).replace_schema_metadata())


def _name(number: int) -> str:
    return f"rows-{number:06}.parquet"


def _number(name: str) -> int:
    return int(name[5:-8])


def _overhead(table: Any) -> int:
    """Roughly the memory that an input takes beside its values, until it is written. This also bounds a footer."""
    return 2048 + 768 * int(table.num_columns)
