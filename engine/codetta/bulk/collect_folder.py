"""What both layouts of `collect`'s folder share. They are public: see docs/reference/collect-folders.md.

A part is a Parquet file whose footer lists the inputs that its rows came from. It appears or changes by one rename, and
nothing else records progress, so a kill can neither lose finished rows nor double them.
"""

import hashlib
import json
import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from codetta.bulk.folder_schema import conformed, refusing_misfits, widest
from codetta.bulk.inputs import MANIFEST, PACKED
from codetta.bulk.run import warn
from codetta.errors import CodettaError
from codetta.extras import need

# Readers of Parquet folders skip names that start with "_", and a glob for *.parquet does not match these.
LOCK, UNFINISHED = "_lock", re.compile(r"_unfinished\d*")
LOOSE_PART = re.compile(r"[0-9a-f]{32}\.parquet")
PACKED_PART = re.compile(r"rows-(0[0-9]{5}|[1-9][0-9]{5,20})\.parquet")
FOOTER = b"codetta"
Stamp = list[int] | None  # a file's size and its modification time in nanoseconds, if it exists


class Origin(NamedTuple):
    """What rows were made from."""

    source: str
    stamp: Stamp
    companions: dict[str, Stamp]  # by extension


class Finished(NamedTuple):
    """An input whose rows are in the folder."""

    id: str
    origin: Origin
    rows: int


class InputRows(NamedTuple):
    """The rows of some inputs, one input after another."""

    inputs: list[Finished]
    table: Any


def input_id(identity: str) -> str:
    return hashlib.sha256(os.fsencode(identity)).hexdigest()[:32]


def is_packed(path: Path) -> bool:
    """The parts count too, since some tools leave out the empty marker when they copy a folder."""
    return (path / PACKED).exists() or (path.is_dir() and any(map(PACKED_PART.fullmatch, os.listdir(path))))


def input_overhead(table: Any) -> int:
    """Roughly the memory that an input takes beside its values, until it is written. This also bounds a footer."""
    return 2048 + 768 * int(table.num_columns)


class Folder(ABC):
    """The rows of inputs, by their ids, in parts of one schema. A subclass is a layout."""

    part_name: re.Pattern[str]
    marker: str  # the file that says that the folder is ours

    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        self.path, self.query = path, query
        self.arrow, self.parquet = need("pyarrow"), need("pyarrow.parquet")
        self.schema: Any = None
        self._text_columns: list[str] = []  # only these are worth a dictionary
        self.begun_with: str | None = None  # a release
        self._waiting: dict[str, InputRows] = {}  # added but not yet written, by id
        self._room, self._most_waiting, self._due = 0, 0, 0.0  # bytes, inputs and time at which they are written
        self._fitting: Any = None  # the last schema of a table that needed no conversion
        self._cached: tuple[str, dict[str, tuple[int, int]], Any] | None = None  # the part that `rows` last read

    def expect_ours(self) -> None:
        """Refuse a folder with other files, or of another query."""
        names = [name for name in self.names() if name != LOCK and not UNFINISHED.fullmatch(name)]
        if MANIFEST in names:
            try:
                self._expect_same_query(json.loads((self.path / MANIFEST).read_bytes()), 1)
            except (ValueError, KeyError, TypeError) as error:
                raise CodettaError(f"{self.path / MANIFEST} is damaged: {error!r}") from None
        if ours := [LOOSE_PART] * (MANIFEST in names) + [PACKED_PART] * is_packed(self.path):
            names = [name for name in names if name[0] not in "_." and not any(each.fullmatch(name) for each in ours)]
        self._refuse_foreign(names)

    def survey(self) -> Iterator[Finished]:
        """All finished inputs. This also completes what a kill cut short, so it comes before any change."""
        schemas = list[Any]()
        for name, schema, inputs in self.footers(self.part_name):
            if schema not in schemas:
                schemas.append(schema)
            self._register(name, inputs)
            yield from inputs
        if schemas:
            self.declare()
            self._adopt(widest(schemas), convert=len(schemas) > 1)

    def finished(self, ids: Collection[str]) -> Iterator[Finished]:
        """Some of what `survey` gave, once more."""
        for name in sorted(set(map(self.part_of, ids)).intersection(self.names())):
            inputs = self._footer(name)[1]
            yield from (each for each in inputs if each.id in ids and self.part_of(each.id) == name)

    def rows(self, id: str) -> Any:
        name = self.part_of(id)
        if self._cached is None or self._cached[0] != name:
            self._cached = None  # not two parts in memory at once
            inputs, table = self.read(name)
            starts = accumulate((each.rows for each in inputs), initial=0)
            spans = {each.id: (start, each.rows) for each, start in zip(inputs, starts, strict=False)}
            self._cached = name, spans, table
        return self._cached[2].slice(*self._cached[1][id])

    def add(self, id: str, table: Any, origin: Origin, size: int) -> None:
        """`size` is the bytes of the table, which may be a slice of a larger one."""
        if self._fitting is None or not table.schema.equals(self._fitting, check_metadata=True):
            table = self._fitted(table)
        self._waiting[id] = InputRows([Finished(id, origin, len(table))], table)
        self._room -= size + input_overhead(table)
        if self._room <= 0 or len(self._waiting) >= self._most_waiting or time.monotonic() > self._due:
            self.commit()

    def commit(self) -> None:
        """Write what was added and removed."""
        began, waiting = time.monotonic(), list(self._waiting.values())
        self._waiting, self._cached = {}, None  # first, so that nothing is tried again after an error
        self._store(waiting)
        self._plan_commit(time.monotonic() - began)

    def close(self) -> None:
        try:
            self.commit()
        finally:
            self._discard_staged()

    def names(self, pattern: re.Pattern[str] | None = None) -> list[str]:
        return sorted(filter(pattern and pattern.fullmatch, os.listdir(self.path) if self.path.exists() else ()))

    def footers(self, pattern: re.Pattern[str]) -> Iterator[tuple[str, Any, list[Finished]]]:
        """The name, schema and inputs of each part. Damaged ones are deleted, once no other has been refused."""
        damaged = []
        for name in self.names(pattern):
            try:
                schema, inputs = self._footer(name)
            except (OSError, KeyError, TypeError, ValueError) as error:
                if getattr(error, "errno", None):  # Arrow's OSError for a garbled footer has none
                    raise
                damaged.append(name)
            else:
                yield name, schema, inputs
        if not (self.path / self.marker).exists():
            self._refuse_foreign(damaged)
        for name in damaged:
            warn(f"{self.path / name} is damaged, so its inputs are read again if they are given")
            (self.path / name).unlink()

    def read(self, name: str) -> InputRows:
        with (self.path / name).open("rb") as file:
            part = self.parquet.ParquetFile(file)
            return InputRows(self._inputs(name, part.metadata), part.read().replace_schema_metadata())

    def _footer(self, name: str) -> tuple[Any, list[Finished]]:
        with (self.path / name).open("rb") as file:
            part = self.parquet.ParquetFile(file)
            return part.schema_arrow.remove_metadata(), self._inputs(name, part.metadata)

    def _fitted(self, table: Any) -> Any:
        """The table in the folder's schema, which is widened if it cannot hold it."""
        own = table.schema
        schema = widest([own] if self.schema is None else [self.schema, own])
        with refusing_misfits():
            table = conformed(table, schema)
            if self.schema is None or schema != self.schema:
                self._adopt(schema, convert=self.schema is not None)
        self._fitting = own if own == schema else None
        return table

    def _adopt(self, schema: Any, convert: bool) -> None:
        """Make `schema` that of the folder. No rows are converted to it unless all can be."""
        waiting = {id: InputRows(inputs, conformed(table, schema)) for id, (inputs, table) in self._waiting.items()}
        self._text_columns = [column.name for column in schema if column.type == self.arrow.string()]
        parts = ((name, self.read(name)) for name in (self.names(self.part_name) if convert else ()))
        staged = self._stage(
            (name, InputRows(inputs, conformed(table, schema)))
            for name, (inputs, table) in parts
            if table.schema != schema
        )
        self.schema, self._waiting, self._cached = schema, waiting, None
        if staged:
            self._replace_all(staged)

    def _stage(self, parts: Iterable[tuple[str, InputRows]]) -> dict[str, str]:
        """Write parts where no reader sees them. Returns the target of each file, for `output.commit`."""
        staged, folder = dict[str, str](), os.path.join(self.path, "")
        try:
            for name, rows in parts:
                with open(path := self._staging_path(name, len(staged)), "wb", buffering=512) as file:
                    self._write(name, rows, file)
                staged[path] = folder + name
        except BaseException:
            self._discard_staged()
            raise
        return staged

    def _refuse_foreign(self, names: list[str]) -> None:
        if names:
            raise CodettaError(
                f"{self.path} holds {min(names)!r}, which collect did not write; move that, or choose a new folder"
            )

    def _expect_same_query(self, manifest: dict[str, Any], version: int) -> None:
        if (found := manifest["format_version"]) != version:
            raise CodettaError(f"{self.path} has format version {found!r} in a layout that this codetta does not know")
        theirs = {key: manifest["query"][key] for key in self.query}
        self.begun_with = self.begun_with or manifest["codetta"]
        differences = [
            "other third-party definitions" if key == "definitions" else f"{key} {theirs[key]!r}, not {ours!r}"
            for key, ours in self.query.items()
            if theirs[key] != ours
        ]
        if differences:
            raise CodettaError(
                f"{self.path} was made by another query, with {'; '.join(differences)}. Choose a new folder"
            )

    # What a layout decides.

    @abstractmethod
    def declare(self) -> None:
        """Write the marker, unless it is there."""

    @abstractmethod
    def part_of(self, id: str) -> str:
        """The name of the part that has an input's rows."""

    @abstractmethod
    def remove(self, id: str) -> None:
        """Take an input's rows out, at the latest with the next commit."""

    def _register(self, name: str, inputs: list[Finished]) -> None:  # noqa: B027
        """Note that a part holds these inputs, if `part_of` needs that."""

    @abstractmethod
    def _inputs(self, name: str, metadata: Any) -> list[Finished]:
        """Parse the footer of a part."""

    @abstractmethod
    def _write(self, name: str, rows: InputRows, file: BinaryIO) -> None:
        """Write a part with its footer."""

    @abstractmethod
    def _store(self, waiting: list[InputRows]) -> None:
        """Put new rows into parts."""

    @abstractmethod
    def _plan_commit(self, took: float) -> None:
        """Set when the next commit is due, given the seconds that the last one took."""

    @abstractmethod
    def _staging_path(self, name: str, number: int) -> str: ...

    @abstractmethod
    def _replace_all(self, staged: dict[str, str]) -> None:
        """Put parts of a wider schema in place."""

    @abstractmethod
    def _discard_staged(self) -> None: ...
