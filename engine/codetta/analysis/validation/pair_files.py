"""The file of pairs, in Parquet or CSV, and the notes with it that say how the pairs were made."""

import io
import json
import os
from collections.abc import Iterable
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
    km: float = 0.0
    hours: float | None = None
    nearest: bool = False
    stamps: dict[str, Stamp] = {}  # noqa: RUF012 - never changed
    unit: str | None = None


class Side(NamedTuple):
    """One half of each pair."""

    sources: list[str]
    file: Array  # a position in `sources`
    index: Array  # type: ignore[assignment]


class Pairs(NamedTuple):
    own: Side
    other: Side
    distance: Array
    hours: Array
    notes: Notes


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


def read(file: str, limits: Limits) -> Pairs:
    """Other programs may have dropped rows or the notes. A relative name is sought beside the file, too."""
    arrow = need("pyarrow")
    try:
        table, written = (_read_csv if is_csv(file) else _read_parquet)(file, limits)
        if missing := [name for name in list(_COLUMNS)[:4] if name not in table.column_names]:
            raise ValueError(f"it has no column {missing[0]!r}")
        notes = _notes(written)
        real = {shown(source): source for source in notes.stamps}
        own, other = (
            _side(table, prefix, real, "" if is_elsewhere(file) else os.path.dirname(file)) for prefix in ("", "with_")
        )
        distance, hours = (
            table[name].cast("float64").to_numpy() if name in table.column_names else np.full(len(table), np.nan)
            for name in ("distance", "hours")
        )
    except (arrow.ArrowException, ValueError, KeyError, RecursionError) as error:
        raise CodettaError(f"{file} is no file of pairs as `collocate` writes them: {error}") from None
    return Pairs(own, other, distance, hours, notes)


def _opened(file: str, limits: Limits) -> IO[bytes]:
    return io.BytesIO(open_source(file, limits)[:]) if is_elsewhere(file) else open(file, "rb")


def _read_parquet(file: str, limits: Limits) -> tuple[Any, Any]:
    with _opened(file, limits) as source:
        parquet = need("pyarrow.parquet")
        schema = parquet.read_schema(source)
        sources = [name for name in ("source", "with_source") if name in schema.names]
        pairs, names = parquet.ParquetFile(source, read_dictionary=sources), [n for n in _COLUMNS if n in schema.names]
        # Older versions of pyarrow cannot read dictionaries from a file without rows.
        table = pairs.read(names) if pairs.num_row_groups else pairs.schema_arrow.empty_table().select(names)
    metadata = schema.metadata or {}
    if _KEY.encode() in metadata:
        return table, json.loads(metadata[_KEY.encode()])
    attributes = json.loads(metadata.get(b"PANDAS_ATTRS", "{}"))
    return table, attributes.get(_KEY) if isinstance(attributes, dict) else None


def _read_csv(file: str, limits: Limits) -> tuple[Any, Any]:
    arrow, csv = need("pyarrow"), need("pyarrow.csv")
    coded = arrow.dictionary(arrow.int32(), arrow.string())
    with _opened(file, limits) as source:
        table = csv.read_csv(
            source,
            parse_options=csv.ParseOptions(newlines_in_values=True),
            convert_options=csv.ConvertOptions(column_types={"source": coded, "with_source": coded}),
        )
    beside = resolved(file, limits).renamed(notes_file) if is_elsewhere(file) else notes_file(file)
    try:
        with _opened(beside, limits) as notes:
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
    if not isinstance(notes.stamps, dict) or not all(isinstance(text, str | None) for text in texts):
        raise ValueError("its notes are damaged")
    return notes


def _side(table: Any, prefix: str, real: dict[str, str], folder: str) -> Side:
    source, index = table[f"{prefix}source"], table[f"{prefix}index"].cast("int64")
    if source.null_count or index.null_count or (index.to_numpy() < 0).any():
        raise ValueError(f"{prefix}source or {prefix}index is missing or negative in some rows")
    coded = source.dictionary_encode().unify_dictionaries().combine_chunks()
    used, file = np.unique(coded.indices.to_numpy(), return_inverse=True)
    given = [real.get(name, name) for name in coded.dictionary.take(used).cast("string").to_pylist()]
    beside = [os.path.join(folder, name) for name in given]
    found = [
        absolute(path if path != name and stamp_of(path) else name) for name, path in zip(given, beside, strict=True)
    ]
    sources = {path: number for number, path in enumerate(dict.fromkeys(found))}
    return Side(list(sources), np.array([sources[path] for path in found], np.int64)[file], index.to_numpy())
