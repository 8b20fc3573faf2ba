"""What a path selects, as an Arrow table."""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.extras import need
from codetta.labelled.items import Item
from codetta.labelled.ragged import Ragged, by_row
from codetta.labelled.selection import Fields, Selection
from codetta.language.tree import Field
from codetta.product import OpenFile

if TYPE_CHECKING:
    import pyarrow


def to_table(product: OpenFile, path: str, fields: Fields = None) -> "pyarrow.Table":
    """One row for each record, with a column for each of `fields`, or for all that the records have.

    `fields` is a list of names, or text with commas between them. The definition alone decides the schema, whose
    columns carry `units` and `description`. Arrays are lists, missing values are nulls, and times are in UTC.
    """
    need("pyarrow")
    return table_of(Selection(product, path, fields))


def table_of(selection: Selection) -> "pyarrow.Table":
    return table_from(selection.items, (by_row(selection, item) for item in selection.items))


def table_from(items: list[Item], values: Iterable[Ragged]) -> "pyarrow.Table":
    pa = need("pyarrow")
    arrays = [_array(pa, entries, item) for entries, item in zip(values, items, strict=True)]
    columns = ((item.name, array.type, item.unit, item.field) for item, array in zip(items, arrays, strict=True))
    return pa.Table.from_arrays(arrays, schema=_schema(tuple(columns)))


@lru_cache(maxsize=16)
def _schema(columns: tuple[tuple[str, Any, str, Field], ...]) -> "pyarrow.Schema":
    pa, fields = need("pyarrow"), []
    for name, type, unit, field in columns:
        of_elements = ", ".join(each.unit for each in field.elements)
        texts = {"units": unit, "element_units": of_elements, "description": field.doc}
        fields.append(pa.field(name, type, metadata={key: text for key, text in texts.items() if text}))
    return pa.schema(fields)


def _array(pa: Any, entries: Ragged, item: Item) -> "pyarrow.Array":
    missing = None if entries.missing is None or not entries.missing.any() else np.array(entries.missing)
    if entries.inner is not None:
        mask = None if missing is None else pa.array(missing)
        return pa.ListArray.from_arrays(
            pa.array(entries.offsets, pa.int32()), _array(pa, entries.inner, item), mask=mask
        )
    dtype = item.term.kind.dtype
    if dtype.kind == "U":
        return pa.array(entries.data, pa.string(), mask=missing)
    # Arrow shares the memory that it is given, and the reader's is not ours to hand on.
    values = np.array(entries.data, None if dtype.kind == "c" else dtype)
    if dtype.kind not in "iuf":
        return pa.array(values, mask=missing)
    # This is quicker than `array`, which also imports pandas.
    valid = None if missing is None else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    return pa.Array.from_buffers(_type(dtype), len(values), [valid, pa.py_buffer(values)])


@cache
def _type(dtype: np.dtype[Any]) -> "pyarrow.DataType":
    return need("pyarrow").from_numpy_dtype(dtype)
