"""Format 2 of `collect`'s folder: a few large parts, each with the rows of many inputs.

New rows join the smallest part until that is large, so parts never have to be merged, which no one rename could do.
"""

import contextlib
import json
import os
import re
import time
from collections.abc import Container, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

from codetta import output
from codetta.bulk.collect_folder import (
    FOOTER,
    LOOSE_PART,
    PACKED_PART,
    Finished,
    Folder,
    InputRows,
    Origin,
    input_overhead,
)
from codetta.bulk.folder_schema import conformed
from codetta.bulk.id_table import IdTable
from codetta.bulk.inputs import MANIFEST, PACKED
from codetta.bulk.loose_folder import LooseFolder
from codetta.bulk.opener import release
from codetta.bulk.run import warn

_ID = re.compile("[0-9a-f]{32}")
_CONVERTING = re.compile(r"_[0-9a-f]{32}\.old")  # a part of format 1, hidden so that no reader sees its rows twice
_REPLACING = "_replacing"  # while this exists, the new parts are complete and must all be put in place
_NEW = re.compile(r"_(.+\.parquet)\.new")
_LARGEST = 2**28  # bytes that a part takes in memory. From half of this on, no rows are added to it.
_MOST_WAITING = 20_000  # inputs; each takes a few kB until it is written, however few its rows
_PAUSE = 10.0  # the least seconds between commits
_PAUSE_FACTOR = 20  # and the least multiple of the time that the last one took


class PackedFolder(Folder):
    part_name, marker = PACKED_PART, PACKED

    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        super().__init__(path, query)
        self._staging = Staging(path)
        self._numbers = IdTable()  # of the part of each input
        self._sizes: dict[str, int] = {}  # from the footer of each part
        self._removed: dict[str, set[str]] = {}  # the inputs that the next commit takes out, by part
        self._converted: dict[str, str] = {}  # the parts of format 1 whose rows are waiting, by id

    def survey(self) -> Iterator[Finished]:
        self._staging.recover()
        yield from super().survey()
        self._plan_commit(0)
        if (self.path / MANIFEST).exists():
            yield from self._convert(LooseFolder(self.path, self.query))

    def declare(self) -> None:
        if not (self.path / PACKED).exists():
            (self.path / PACKED).touch()

    def part_of(self, id: str) -> str:
        return _name(self._numbers[id])

    def remove(self, id: str) -> None:
        if (number := self._numbers.pop(id, None)) is not None:
            self._removed.setdefault(_name(number), set()).add(id)

    def _register(self, name: str, inputs: list[Finished]) -> None:
        number = _number(name)
        for each in inputs:
            self.remove(each.id)  # it is in two parts only if one was copied by hand
            self._numbers[each.id] = number

    def _convert(self, loose: LooseFolder) -> Iterator[Finished]:
        """Move in the parts of format 1. If a killed run had moved one already, it replaces its own rows."""
        self.declare()
        for pattern in (_CONVERTING, LOOSE_PART):
            for name, _, [finished] in loose.footers(pattern):
                table = loose.read(name).table
                self._converted[finished.id] = name
                self.add(finished.id, table, finished.origin, table.nbytes)
                yield finished
            self.commit()
        loose.close()
        (self.path / MANIFEST).unlink()

    def _inputs(self, name: str, metadata: Any) -> list[Finished]:
        footer = json.loads(metadata.metadata[FOOTER])
        self._expect_same_query(footer, 2)
        inputs = [
            Finished(each["id"], Origin(each["source"], each["stamp"], each["companions"]), each["rows"])
            for each in footer["inputs"]
        ]
        if sum(each.rows for each in inputs) != metadata.num_rows or not all(_ID.fullmatch(e.id) for e in inputs):
            raise ValueError("its footer lists other rows than it has")
        self._sizes[name] = int(footer["size"])
        return inputs

    def _write(self, name: str, rows: InputRows, file: BinaryIO) -> None:
        table = rows.table.replace_schema_metadata()
        if table.get_total_buffer_size() < _LARGEST // 8:  # to measure and write many small chunks takes far longer
            table = table.combine_chunks()
        size = int(table.nbytes + len(rows.inputs) * input_overhead(table))
        inputs = [{"id": each.id, **each.origin._asdict(), "rows": each.rows} for each in rows.inputs]
        footer = {"format_version": 2, "codetta": self.begun_with or release(), "query": self.query}
        options = {"compression": "zstd", "use_dictionary": self._text_columns}
        with self.parquet.ParquetWriter(file, table.schema, **options) as writer:
            writer.write_table(table)
            # As metadata of the schema it would be stored twice, and be attached to the tables of every reader.
            writer.add_key_value_metadata({FOOTER: json.dumps(footer | {"size": size, "inputs": inputs})})
        self._sizes[name] = size

    def _store(self, waiting: list[InputRows]) -> None:
        """Old rows are removed before new ones come, so that at no moment any are there twice."""
        ids = [rows.inputs[0].id for rows in waiting]
        for id in ids:
            self.remove(id)
        removed, self._removed = self._removed, {}
        if self._staging.is_replacing():
            return  # a widening was interrupted; the next run completes it
        target = (self._smallest() or _name(1 + max(map(_number, self._sizes), default=0))) if waiting else None
        for name in sorted(removed.keys() - {target}):
            self._rewrite(name, self._kept(name, removed[name]), [])
        if target:
            self.declare()
            kept = self._kept(target, removed.get(target, ())) if target in self._sizes else []
            self._rewrite(target, kept + waiting, [self._converted.pop(id) for id in ids if id in self._converted])
            self._numbers.update(dict.fromkeys(ids, _number(target)))

    def _kept(self, name: str, removed: Container[str]) -> list[InputRows]:
        """The runs of rows of a part that stay."""
        kept, start, part = [], 0, self.read(name)
        for is_removed, group in groupby(part.inputs, lambda each: each.id in removed):
            inputs = list(group)
            length = sum(each.rows for each in inputs)
            if not is_removed:
                kept.append(InputRows(inputs, conformed(part.table.slice(start, length), self.schema)))
            start += length
        return kept

    def _rewrite(self, name: str, runs: list[InputRows], converted: list[str]) -> None:
        if not runs:
            (self.path / name).unlink()
            del self._sizes[name]
            return
        inputs = [each for rows in runs for each in rows.inputs]
        staged = self._stage([(name, InputRows(inputs, self.arrow.concat_tables(rows.table for rows in runs)))])
        output.sync(staged)  # this may fail or take long, and no rows are to be hidden meanwhile
        hidden = [(self.path / old).replace(self.path / f"_{old.removeprefix('_')[:32]}.old") for old in converted]
        self._staging.replace(staged)
        for old in hidden:
            old.unlink()

    def _plan_commit(self, took: float) -> None:
        self._room, self._most_waiting = _LARGEST - self._sizes.get(self._smallest() or "", 0), _MOST_WAITING
        self._due = time.monotonic() + max(_PAUSE, _PAUSE_FACTOR * took)

    def _smallest(self) -> str | None:
        """The part that is to be filled."""
        small = (name for name, size in self._sizes.items() if size < _LARGEST // 2)
        return min(small, key=self._sizes.__getitem__, default=None)

    def _staging_path(self, name: str, number: int) -> str:
        return str(self._staging.new(name))

    def _replace_all(self, staged: dict[str, str]) -> None:
        self._staging.replace_all(staged)

    def _discard_staged(self) -> None:
        self._staging.clear()


class Staging:
    """Where parts are written, before they are renamed into the folder.

    Polars refuses a folder that has any bytes outside its Parquet files, whatever their names. So new parts lie in a
    hidden folder beside it. Only where that is impossible, as at a mount point, do they lie inside.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, real = folder, Path(os.path.realpath(folder))
        self.beside = real.parent / f".{real.name}.unfinished"

    def new(self, name: str) -> Path:
        """An empty file that is to replace `name`. It is made in the folder, to get its group and permissions."""
        (file := self.folder / f"_{name}.new").write_bytes(b"")
        try:
            self.beside.mkdir(exist_ok=True)
            return file.replace(self.beside / file.name)
        except OSError:
            return file

    def replace(self, staged: dict[str, str]) -> None:
        output.commit(staged)
        self._sync_folder()

    def replace_all(self, staged: dict[str, str]) -> None:
        """Readers see old parts or new ones, and never both, since their schemas differ."""
        output.sync(staged)
        (self.folder / _REPLACING).touch()
        self._sync_folder()
        for old in list(staged.values())[1:]:
            Path(old).unlink(missing_ok=True)
        self.replace(staged)
        (self.folder / _REPLACING).unlink()

    def is_replacing(self) -> bool:
        return (self.folder / _REPLACING).exists()

    def recover(self) -> None:
        """Complete, or else discard, what a killed run left."""
        if self.is_replacing():
            if not (staged := self._staged()) and not os.path.isdir(self.beside):
                lost = f"{self.folder} may lack rows that a killed run left in {self.beside}"
                warn(f"{lost}; their inputs are read again")
            self.replace_all(staged)
        self.clear()

    def clear(self) -> None:
        if not self.is_replacing():
            for file in self._staged():
                os.unlink(file)
            with contextlib.suppress(OSError):
                self.beside.rmdir()

    def _staged(self) -> dict[str, str]:
        """The target of each new part."""
        places = filter(os.path.isdir, (self.folder, self.beside))
        found = ((place, _NEW.fullmatch(name)) for place in places for name in sorted(os.listdir(place)))
        return {str(place / new[0]): str(self.folder / new[1]) for place, new in found if new}

    def _sync_folder(self) -> None:
        """Keeps the changes to the folder in order through a power cut. Not every system can."""
        with contextlib.suppress(OSError):
            output.sync([self.folder])


def _name(number: int) -> str:
    return f"rows-{number:06}.parquet"


def _number(name: str) -> int:
    return int(name[5:-8])
