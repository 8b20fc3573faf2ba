"""The folder that `collect` writes, and its format 1. The layout is public: see docs/reference/collect-folders.md.

In format 1 each input has one Parquet file, named after it, whose footer says what it was made from. That file appears
by one rename, and nothing else records progress, so there is no moment at which a kill could lose rows or double them.
"""

import contextlib
import hashlib
import json
import os
import re
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from codetta.bulk.folder_schema import conformed, refusing_misfits, widest
from codetta.bulk.inputs import MANIFEST
from codetta.bulk.opener import release
from codetta.bulk.run import warn
from codetta.errors import CodettaError
from codetta.extras import need

# Readers of Parquet folders pass over names that start with "_", and a glob for *.parquet does not match these.
LOCK, _UNFINISHED = "_lock", re.compile(r"_unfinished\d*")
LOOSE_PART = re.compile(r"([0-9a-f]{32})\.parquet")
FOOTER = b"codetta"
_FEW_ROWS = 256  # in a part that costs a reader no more to read than to rule out by its statistics
_GROUP, _GROUP_BYTES, _PAUSE = 50, 2**22, 1.0  # files, bytes and seconds, from which on no part waits to be synced


class Origin(NamedTuple):
    """What rows were made from. A stamp is a size and a modification time in nanoseconds."""

    source: str
    stamp: list[int] | None
    companions: dict[str, list[int] | None]  # by extension


class Finished(NamedTuple):
    """An input whose rows are in the folder."""

    id: str
    origin: Origin
    rows: int


def input_id(identity: str) -> str:
    return hashlib.sha256(os.fsencode(identity)).hexdigest()[:32]


def is_scratch(name: str) -> bool:
    return name == LOCK or bool(_UNFINISHED.fullmatch(name))


class Folder(ABC):
    """The rows of inputs, by their ids, in Parquet files of one schema."""

    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        self.path, self.query = path, query
        self.arrow, self.parquet = need("pyarrow"), need("pyarrow.parquet")
        self.schema: Any = None
        self.begun_with: str | None = None
        self._fitting: Any = None  # the last schema of a table that needed no change

    @abstractmethod
    def expect_ours(self) -> None:
        """Refuse a folder with other files, or of another query."""

    @abstractmethod
    def declare(self) -> None:
        """Mark the folder as ours, unless that is done."""

    @abstractmethod
    def survey(self) -> Iterator[Finished]:
        """All that is finished. It also completes what a kill cut short, so it comes before any change."""

    @abstractmethod
    def finished(self, ids: Container[str]) -> Iterator[Finished]:
        """Some of what `survey` gave, once more."""

    @abstractmethod
    def rows(self, id: str) -> Any: ...

    @abstractmethod
    def add(self, id: str, table: Any, origin: Origin, size: int) -> None:
        """`size` is the bytes of the table, which may be a slice of a larger one."""

    @abstractmethod
    def remove(self, id: str) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Write all that was added and removed, and tidy up."""

    @abstractmethod
    def is_empty(self) -> bool: ...

    @abstractmethod
    def how_to_drop(self, id: str) -> str:
        """What a user does to be rid of an input's rows."""

    def _fitted(self, table: Any) -> tuple[Any, Any]:
        """A table under the schema that holds it and all before it, and that schema."""
        if self._fitting is not None and table.schema.equals(self._fitting, check_metadata=True):
            return table, self.schema
        schema = table.schema.remove_metadata() if self.schema is None else widest([self.schema, table.schema])
        self._fitting = table.schema if table.schema == schema == self.schema else None
        with refusing_misfits():
            return conformed(table, schema), schema

    def _names(self, pattern: re.Pattern[str]) -> list[str]:
        return sorted(filter(pattern.fullmatch, os.listdir(self.path) if self.path.exists() else ()))

    def _clear_unfinished(self) -> None:
        for name in self._names(_UNFINISHED):
            (self.path / name).unlink()

    def _refuse_foreign(self, names: list[str]) -> None:
        if names:
            raise CodettaError(
                f"{self.path} holds {min(names)!r}, which collect did not write; move that, or choose a new folder"
            )

    def _expect_manifest(self) -> None:
        try:
            self._expect_same_query(json.loads((self.path / MANIFEST).read_bytes()), 1)
        except (ValueError, KeyError, TypeError) as error:
            raise CodettaError(f"{self.path / MANIFEST} is damaged: {error!r}") from None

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

    def _read(self, name: str) -> Any:
        with (self.path / name).open("rb") as file:
            return self.parquet.ParquetFile(file).read()

    def _loose_footer(self, name: str) -> tuple[Any, Origin, int] | None:
        """The schema, origin and length of a part of format 1. One that is damaged is removed."""
        try:
            with (self.path / name).open("rb") as file:
                part = self.parquet.ParquetFile(file)
                return (
                    part.schema_arrow,
                    Origin(**json.loads(part.schema_arrow.metadata[FOOTER])),
                    part.metadata.num_rows,
                )
        except (self.arrow.ArrowInvalid, KeyError, TypeError, ValueError):
            warn(f"{self.path / name} is damaged, so its input is read again if it is given")
            (self.path / name).unlink()
            return None

    def _texts(self, schema: Any) -> list[str]:
        """The columns that are worth a dictionary."""
        return [name for name, type in zip(schema.names, schema.types, strict=True) if type == self.arrow.string()]


class LooseFolder(Folder):
    """Format 1."""

    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        super().__init__(path, query)
        self._waiting: dict[str, Any] = {}  # the bytes of files, by name
        self._room, self._due = _GROUP_BYTES, 0.0
        self._dictionaries: tuple[Any, list[str]] = None, []  # a schema, and its `_texts`

    def expect_ours(self) -> None:
        names = [name for name in self._names(re.compile(".+", re.DOTALL)) if not is_scratch(name)]
        if MANIFEST in names:
            self._expect_manifest()
            names = [name for name in names if not LOOSE_PART.fullmatch(name) and not name.startswith(("_", "."))]
        self._refuse_foreign(names)

    def declare(self) -> None:
        if self.begun_with is None:
            manifest = {"format_version": 1, "codetta": release(), "query": self.query}
            self._put({MANIFEST: json.dumps(manifest, indent=2).encode() + b"\n"})
            self.begun_with = release()

    def survey(self) -> Iterator[Finished]:
        schemas = list[Any]()
        for name in self._names(LOOSE_PART):
            if footer := self._loose_footer(name):
                if footer[0] not in schemas:
                    schemas.append(footer[0].remove_metadata())
                yield Finished(name[:32], *footer[1:])
        if schemas:
            self.schema = widest(schemas)
        if len(schemas) > 1:
            self._conform_all()

    def finished(self, ids: Container[str]) -> Iterator[Finished]:
        for name in self._names(LOOSE_PART):
            if name[:32] in ids and (footer := self._loose_footer(name)):
                yield Finished(name[:32], *footer[1:])

    def rows(self, id: str) -> Any:
        return self._read(f"{id}.parquet")

    def add(self, id: str, table: Any, origin: Origin, size: int) -> None:
        self.declare()
        table, schema = self._fitted(table)
        if widened := self.schema is not None and schema is not self.schema and schema != self.schema:
            self._commit()
            with refusing_misfits():
                for other in self._names(LOOSE_PART):  # a trial, so that no part is changed unless all can be
                    conformed(self._read(other), schema)
        self.schema = schema
        self._write(f"{id}.parquet", table.replace_schema_metadata({FOOTER: json.dumps(origin._asdict())}))
        if widened:
            self._conform_all()

    def remove(self, id: str) -> None:
        (self.path / f"{id}.parquet").unlink(missing_ok=True)

    def close(self) -> None:
        try:
            self._commit()
        finally:
            self._clear_unfinished()

    def is_empty(self) -> bool:
        return not self._names(LOOSE_PART)

    def how_to_drop(self, id: str) -> str:
        return f"delete {self.path / id}.parquet"

    def _conform_all(self) -> None:
        for name in self._names(LOOSE_PART):
            if (table := self._read(name)).schema != self.schema:
                self._write(name, conformed(table, self.schema))
        self._commit()

    def _write(self, name: str, table: Any) -> None:
        if self._dictionaries[0] is not self.schema:
            self._dictionaries = self.schema, self._texts(self.schema)
        written = self.arrow.BufferOutputStream()
        options = {"use_dictionary": self._dictionaries[1], "write_statistics": len(table) > _FEW_ROWS}
        with self.parquet.ParquetWriter(written, table.schema, **options) as writer:
            writer.write_table(table)
        self._waiting[name] = content = written.getvalue()
        self._room -= len(content)
        if len(self._waiting) >= _GROUP or self._room <= 0 or time.monotonic() > self._due:
            self._commit()

    def _commit(self) -> None:
        waiting, self._waiting = self._waiting, {}  # taken first, so that nothing is tried again after an error
        self._put(waiting)
        self._room, self._due = _GROUP_BYTES, time.monotonic() + _PAUSE

    def _put(self, contents: dict[str, Any]) -> None:
        """Each file is on the disk before it gets its name. Unlike with `whole_file`, no other ends in .parquet."""
        folder = os.path.join(self.path, "")
        unfinished = [f"{folder}_unfinished{number or ''}" for number in range(len(contents))]
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(open(path, "wb", buffering=512)) for path in unfinished]
            for file, content in zip(files, contents.values(), strict=True):
                file.write(content)
                file.flush()
            if sys.platform == "linux":  # this starts the writing of all, so that the syncs wait for the disk but once
                for file in files:
                    with contextlib.suppress(OSError):
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            for file in files:
                os.fsync(file.fileno())
        for path, name in zip(unfinished, contents, strict=True):
            os.replace(path, folder + name)
