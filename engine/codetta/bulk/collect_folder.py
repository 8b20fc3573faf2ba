"""The folder that `collect` writes. Its layout is public: see docs/guides/many-files.md.

Each input has one Parquet file, named after it, whose footer says what it was made from. That file appears by one
rename, and nothing else records progress, so there is no moment at which a kill could lose rows or double them.
"""

import contextlib
import hashlib
import json
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from codetta.bulk.inputs import MANIFEST, StrPath, identity
from codetta.bulk.locking import locked
from codetta.bulk.opener import release
from codetta.bulk.refusals import RefusedError, expect_same_unit
from codetta.errors import CodettaError
from codetta.extras import need

VERSION = 1
# Readers of Parquet folders pass over names that start with "_", and a glob for *.parquet does not match these.
_LOCK, _UNFINISHED = "_lock", "_unfinished"
_PART = re.compile(r"[0-9a-f]{32}\.parquet")
_KEY = b"codetta"


class Origin(NamedTuple):
    """What a part was made from. A stamp is a size and a modification time in nanoseconds."""

    source: str
    stamp: list[int] | None
    companions: dict[str, list[int] | None]  # by extension


def part_name(path: str) -> str:
    return f"{hashlib.sha256(os.fsencode(identity(path))).hexdigest()[:32]}.parquet"


@contextlib.contextmanager
def claimed(output: StrPath, query: dict[str, Any]) -> Iterator["Folder"]:
    """The folder for this query, held against other runs. If the run fails before its first part, it leaves nothing."""
    path = Path(output)
    is_new = not path.exists()
    if not is_new and not path.is_dir():
        raise CodettaError(f"{path} is a file, but collect writes a folder")
    folder = Folder(path, query)
    folder.expect_ours()
    path.mkdir(parents=True, exist_ok=True)
    try:
        with locked(path / _LOCK):
            folder.expect_ours()  # another run may have ended meanwhile
            try:
                yield folder
            finally:
                (path / _UNFINISHED).unlink(missing_ok=True)
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                path.rmdir()


class Folder:
    def __init__(self, path: Path, query: dict[str, Any]) -> None:
        self.path, self.query = path, query
        self.arrow, self.parquet = need("pyarrow"), need("pyarrow.parquet")
        self.schema: Any = None
        self.begun_with: str | None = None
        self._digests: dict[str, str] = {}  # of parts, until they are written again

    def expect_ours(self) -> None:
        names = set(os.listdir(self.path) if self.path.exists() else ()) - {_LOCK, _UNFINISHED}
        if MANIFEST in names:
            self._expect_same_query()
            names = {name for name in names if not _PART.fullmatch(name) and not name.startswith(("_", "."))}
        if names:
            raise CodettaError(
                f"{self.path} holds {min(names)!r}, which collect did not write; move that, or choose a new folder"
            )

    def _expect_same_query(self) -> None:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            if (version := manifest["format_version"]) != VERSION:
                raise CodettaError(f"{self.path} has format version {version!r}, but this codetta knows only {VERSION}")
            theirs = {key: manifest["query"][key] for key in self.query}
            self.begun_with = manifest["codetta"]
        except (ValueError, KeyError, TypeError) as error:
            raise CodettaError(f"{self.path / MANIFEST} is damaged: {error!r}") from None
        differences = [
            "other third-party definitions" if key == "definitions" else f"{key} {theirs[key]!r}, not {ours!r}"
            for key, ours in self.query.items()
            if theirs[key] != ours
        ]
        if differences:
            raise CodettaError(
                f"{self.path} was made by another query, with {'; '.join(differences)}. Choose a new folder"
            )

    def declare(self) -> None:
        """Write the manifest, unless it is there."""
        if self.begun_with is None:
            manifest = {"format_version": VERSION, "codetta": release(), "query": self.query}
            with self._writing(MANIFEST) as file:
                file.write(json.dumps(manifest, indent=2).encode() + b"\n")
            self.begun_with = release()

    def survey(self) -> dict[str, Origin]:
        """The finished parts. Completes a widening of the schema that was cut short."""
        origins, schemas = {}, list[Any]()
        for name in self._parts():
            try:
                with (self.path / name).open("rb") as file:
                    schema = self.parquet.read_schema(file)
                origins[name] = Origin(**json.loads(schema.metadata[_KEY]))
            except (self.arrow.ArrowInvalid, KeyError, TypeError, ValueError):
                warnings.warn(f"{self.path / name} is damaged, so its input is read again if it is given", stacklevel=2)
                self.remove(name)
                continue
            if schema not in schemas:
                schemas.append(schema.remove_metadata())
        if schemas:
            self.schema = self._widest(schemas)
        if len(schemas) > 1:
            self._conform_all()
        return origins

    def digest(self, rows: Any, without: str) -> str:
        """The same for equal rows, apart from one column. `rows` is a table, or the name of a part."""
        if isinstance(rows, str):
            if rows not in self._digests:
                self._digests[rows] = self.digest(self._read(rows), without)
            return self._digests[rows]
        table = rows
        with contextlib.suppress(self.arrow.ArrowException):
            table = self._conformed(table, self.schema)
        written = self.arrow.BufferOutputStream()  # in memory, what lies under a null may differ
        self.parquet.write_table(table.drop_columns(without).replace_schema_metadata(), written, store_schema=False)
        return hashlib.sha256(written.getvalue()).hexdigest()

    def length(self, name: str) -> int:
        with (self.path / name).open("rb") as file:
            return int(self.parquet.read_metadata(file).num_rows)

    def is_empty(self) -> bool:
        return not self._parts()

    def remove(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    def add(self, name: str, table: Any, origin: Origin) -> None:
        self.declare()
        schema = table.schema if self.schema is None else self._widest([self.schema, table.schema])
        try:
            table = self._conformed(table, schema)
            if self.schema is not None and schema != self.schema:
                for other in self._parts():  # a trial, so that no part is changed unless all can be
                    self._conformed(self._read(other), schema)
        except self.arrow.ArrowException as error:
            raise RefusedError(f"no one type holds its values and those of the files before it: {error}") from None
        widened, self.schema = self.schema is not None and schema != self.schema, schema
        self._write(name, table.replace_schema_metadata({_KEY: json.dumps(origin._asdict())}))
        if widened:
            self._conform_all()

    def _widest(self, schemas: list[Any]) -> Any:
        """The schema with every column, each in a type that holds all its values."""
        units: dict[str, str] = {}
        for column in (column for schema in schemas for column in schema):
            unit = (column.metadata or {}).get(b"units", b"").decode()
            advice = "; to leave this field out, name the others with --fields"
            expect_same_unit(column.name, unit, units.setdefault(column.name, unit), advice)
        try:
            return self.arrow.unify_schemas(schemas, promote_options="permissive")
        except self.arrow.ArrowException as error:
            raise RefusedError(f"its columns do not fit those of the files before it: {error}") from None

    def _conformed(self, table: Any, schema: Any) -> Any:
        held = set(table.column_names)
        columns = [
            table[column.name].cast(column.type) if column.name in held else self.arrow.nulls(len(table), column.type)
            for column in schema
        ]
        return self.arrow.Table.from_arrays(columns, schema=schema.with_metadata(table.schema.metadata or {}))

    def _conform_all(self) -> None:
        for name in self._parts():
            if (table := self._read(name)).schema != self.schema:
                self._write(name, self._conformed(table, self.schema))

    def _parts(self) -> list[str]:
        return sorted(filter(_PART.fullmatch, os.listdir(self.path)))

    def _read(self, name: str) -> Any:
        with (self.path / name).open("rb") as file:
            return self.parquet.ParquetFile(file).read()

    def _write(self, name: str, table: Any) -> None:
        self._digests.pop(name, None)
        texts = [column.name for column in table.schema if column.type == self.arrow.string()]
        with self._writing(name) as file:
            self.parquet.write_table(table, file, use_dictionary=texts)

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[Any]:
        """Unlike with `whole_file`, what a kill leaves behind does not end in .parquet."""
        with (self.path / _UNFINISHED).open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        (self.path / _UNFINISHED).replace(self.path / name)
