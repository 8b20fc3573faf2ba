"""The file of pairs, in Parquet or CSV, and the notes with it that say how the pairs were made."""

import contextlib
import io
import json
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from codetta.bulk.inputs import absolute, stamp_of
from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.extras import need
from codetta.labelled.csv_export import csv_cells, csv_line, inert
from codetta.limits import Limits
from codetta.output import check_extension, whole_file
from codetta.source import is_elsewhere, open_source, resolved

_KEY = "codetta.collocate"
_VERSION = 1
_COLUMNS = {  # the type, the unit and the description
    "source": ("string", "", "The file that the sample is from."),
    "index": ("int64", "", "The sample's position in its data set, before any filter, from 0."),
    "with_source": ("string", "", "The file that the other sample is from."),
    "with_index": ("int64", "", "The other sample's position in its data set, before any filter, from 0."),
    "distance": ("float64", "km", "The great-circle distance between the two."),
    "hours": ("float64", "h", "The time of the sample, less that of the other."),
}
Stamp = list[int] | None


class Notes(NamedTuple):
    path: str | None = None
    with_path: str | None = None
    format: str | None = None
    with_format: str | None = None
    km: float | None = None  # None if the notes are lost
    hours: float | None = None
    nearest: bool = False
    stamps: dict[str, Stamp] = {}  # noqa: RUF012 - never changed
    unit: str | None = None


class Side(NamedTuple):
    """One half of each pair."""

    file: Array  # a position in the `sources` or `with_sources` of the reader
    index: Array  # type: ignore[assignment]


class Pairs(NamedTuple):
    own: Side
    other: Side
    distance: Array
    hours: Array
    table: Any  # of Arrow, with the columns that were asked for

    def take(self, rows: Array) -> "Pairs":
        own, other = (Side(side.file[rows], side.index[rows]) for side in (self.own, self.other))
        return Pairs(own, other, self.distance[rows], self.hours[rows], self.table and self.table.take(rows))


def is_csv(file: str | os.PathLike[str]) -> bool:
    return Path(str(file).partition("?")[0] if is_elsewhere(file) else file).suffix.lower() == ".csv"


def check_name(output: str | os.PathLike[str]) -> None:
    if not is_csv(output):
        check_extension(output, "Parquet")


def shown(source: str) -> str:
    """A file's name need not be UTF-8, but the text in a table must."""
    return source.encode(errors="backslashreplace").decode()


def numbers(values: Array) -> Any:
    """As Arrow's, with NaN as null. `pyarrow.array` would import pandas, which takes as long as a hundred orbits."""
    arrow = need("pyarrow")
    known = arrow.py_buffer(np.packbits(~np.isnan(values), bitorder="little"))
    buffers = [known, arrow.py_buffer(np.ascontiguousarray(values))]
    return arrow.Array.from_buffers(arrow.from_numpy_dtype(values.dtype), len(values), buffers)


def names(sources: list[str]) -> Any:
    arrow, texts = need("pyarrow"), [shown(source).encode() for source in sources]
    buffers = [
        None,
        arrow.py_buffer(np.cumsum([0, *map(len, texts)], dtype=np.int32)),
        arrow.py_buffer(b"".join(texts)),
    ]
    return arrow.Array.from_buffers(arrow.string(), len(texts), buffers)


def columns() -> list[Any]:
    arrow = need("pyarrow")
    return [
        arrow.field(name, arrow.type_for_alias(kind), metadata={"description": doc} | ({"units": unit} if unit else {}))
        for name, (kind, unit, doc) in _COLUMNS.items()
    ]


def write(file: Path, output: str, schema: Any, tables: Iterable[Any], notes: Notes) -> None:
    """Fill `file`, which is to become `output`. CSV has no room for the notes, so they go into a file beside it."""
    content = notes._asdict() | {"version": _VERSION}
    if not is_csv(output):
        for_pandas = json.dumps({_KEY: content | {"stamps": {}}})  # it keeps these, and copies them at every step
        schema = schema.with_metadata({_KEY: json.dumps(content), "PANDAS_ATTRS": for_pandas})
        with file.open("wb") as sink, need("pyarrow.parquet").ParquetWriter(sink, schema) as writer:
            for table in tables:
                writer.write_table(table)
        return
    with file.open("w", encoding="utf-8", newline="") as text:
        text.write(csv_line(inert(np.array(schema.names, str))))
        for table in tables:
            text.writelines(map(csv_line, np.concatenate([_text(column) for column in table.columns], axis=1).tolist()))
    if os.path.isfile(output) or not os.path.exists(output):  # nothing lies beside a pipe
        with whole_file(notes_file(output)) as beside:
            beside.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")


def notes_file(csv: str) -> str:
    return f"{csv}.json"


def _text(column: Any) -> Array:
    types = need("pyarrow").types
    if types.is_string(column.type):
        coded = column.combine_chunks().fill_null("").dictionary_encode()
        cells = np.array(inert(np.array(coded.dictionary.to_pylist(), str)), object)
        return np.asarray(cells[coded.indices.to_numpy(), None])
    missing = column.is_null().to_numpy()
    if types.is_integer(column.type) or types.is_boolean(column.type):
        column = column.fill_null(False if types.is_boolean(column.type) else 0)
    return csv_cells(column.to_numpy(), missing)


class PairReader:
    """Other programs may have dropped rows or the notes. A relative name is sought beside the file, too."""

    def __init__(self, file: str, source: IO[bytes], limits: Limits, wanted: Collection[str] | None) -> None:
        """`wanted` are the columns to keep, if the file has them. None keeps all."""
        self.file, self.source, self.whole = file, source, None
        self.sources: dict[str, int] = {}  # numbered as they come
        self.with_sources: dict[str, int] = {}
        self.found: dict[str, str] = {}
        with self._errors():
            if is_csv(file):  # its types are known only at its end, so it is read whole
                self.whole, written = _read_csv(file, source, limits)
                schema = self.whole.schema
            else:
                schema, written = _parquet_footer(source)
            if missing := [name for name in list(_COLUMNS)[:4] if name not in schema.names]:
                raise ValueError(f"it has no column {missing[0]!r}")
            self.notes = _notes(written)
            self.real = {shown(source): source for source in self.notes.stamps}
            self.names = [name for name in dict.fromkeys([*_COLUMNS, *schema.names]) if name in schema.names]
            kept = [schema.field(name) for name in self.names if wanted is None or name in wanted]
        # Each piece of a coded column would take the whole dictionary to disk.
        arrow = need("pyarrow")
        self.schema = arrow.schema(
            each.with_type(each.type.value_type) if arrow.types.is_dictionary(each.type) else each for each in kept
        )

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (need("pyarrow").ArrowException, ValueError, KeyError, RecursionError) as error:
            raise CodettaError(f"{self.file} is no file of pairs as `collocate` writes them: {error}") from None

    def blocks(self, size: int) -> Iterator[Pairs]:
        with self._errors():
            for batch in self._batches(size) if self.whole is None else self.whole.to_batches(size):
                table = need("pyarrow").table(batch)
                own, other = self._side(table, "", self.sources), self._side(table, "with_", self.with_sources)
                distance, hours = (
                    table[name].cast("float64").to_numpy() if name in self.names else np.full(len(table), np.nan)
                    for name in ("distance", "hours")
                )
                kept = table.select(self.schema.names).cast(self.schema) if self.schema else None
                yield Pairs(own, other, distance, hours, kept)
        self.whole = None

    def _batches(self, size: int) -> Iterator[Any]:
        names = [name for name in self.names if name in _COLUMNS or name in self.schema.names]
        pairs = need("pyarrow.parquet").ParquetFile(self.source, pre_buffer=False)
        for group in range(pairs.num_row_groups):
            yield from pairs.iter_batches(size, [group], names, use_threads=False)

    def _side(self, table: Any, prefix: str, numbers: dict[str, int]) -> Side:
        source, index = table[f"{prefix}source"].cast("string"), table[f"{prefix}index"].cast("int64")
        if source.null_count or index.null_count or (index.to_numpy() < 0).any():
            raise ValueError(f"{prefix}source or {prefix}index is missing or negative in some rows")
        coded = source.combine_chunks().dictionary_encode()
        files = [numbers.setdefault(self._path(name), len(numbers)) for name in coded.dictionary.to_pylist()]
        return Side(np.array(files, np.int64)[coded.indices.to_numpy()], index.to_numpy())

    def _path(self, written: str) -> str:
        if written not in self.found:
            name = self.real.get(written, written)
            beside = os.path.join("" if is_elsewhere(self.file) else os.path.dirname(self.file), name)
            self.found[written] = absolute(beside if beside != name and stamp_of(beside) else name)
        return self.found[written]


def opened(file: str, limits: Limits) -> IO[bytes]:
    return io.BytesIO(open_source(file, limits)[:]) if is_elsewhere(file) else open(file, "rb")


def _parquet_footer(source: IO[bytes]) -> tuple[Any, Any]:
    """The schema and the notes."""
    schema = need("pyarrow.parquet").read_schema(source)
    metadata = schema.metadata or {}
    if _KEY.encode() in metadata:
        return schema, json.loads(metadata[_KEY.encode()])
    attributes = json.loads(metadata.get(b"PANDAS_ATTRS", "{}"))
    return schema, attributes.get(_KEY) if isinstance(attributes, dict) else None


def _read_csv(file: str, source: IO[bytes], limits: Limits) -> tuple[Any, Any]:
    arrow, csv = need("pyarrow"), need("pyarrow.csv")
    coded = arrow.dictionary(arrow.int32(), arrow.string())
    table = csv.read_csv(
        source,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types={"source": coded, "with_source": coded}),
    )
    beside = resolved(file, limits).renamed(notes_file) if is_elsewhere(file) else notes_file(file)
    try:
        with opened(beside, limits) as notes:
            return table, json.load(notes)
    except (FileNotFoundError, IsADirectoryError):
        return table, None
    except ValueError as error:
        raise ValueError(f"{beside} is damaged: {error}") from None


def _notes(written: Any) -> Notes:
    if written is None:
        return Notes()
    if not isinstance(written, dict) or written.get("version") != _VERSION:
        raise ValueError("its notes are of another version")
    notes = Notes(**{name: written[name] for name in Notes._fields if name in written})
    texts = notes.path, notes.with_path, notes.format, notes.with_format
    has_limits = all(isinstance(limit, int | float | None) for limit in (notes.km, notes.hours))
    if not (has_limits and isinstance(notes.stamps, dict) and all(isinstance(text, str | None) for text in texts)):
        raise ValueError("its notes are damaged")
    return notes
