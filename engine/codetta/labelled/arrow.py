"""What a path selects, as an Arrow table."""

from typing import TYPE_CHECKING

import numpy as np

from codetta.extras import need
from codetta.labelled.items import Item
from codetta.labelled.ragged import Ragged, by_row
from codetta.labelled.selection import Fields, Selection
from codetta.product import Product

if TYPE_CHECKING:
    import pyarrow


def to_table(product: Product, path: str, fields: Fields = None) -> "pyarrow.Table":
    """One row for each record, with a column for each of `fields`, or for all that the records have.

    `fields` is a list of names, or text with commas between them. The definition alone decides the schema, whose
    columns carry `units` and `description`. Arrays are lists, missing values are nulls, and times are in UTC.
    """
    need("pyarrow")
    return table_of(Selection(product, path, fields))


def table_of(selection: Selection) -> "pyarrow.Table":
    pa = need("pyarrow")
    arrays, columns = [], []
    for item in selection.items:
        arrays.append(_array(by_row(selection, item), item))
        described = {"units": item.unit, "description": item.field.doc}
        columns.append(pa.field(item.name, arrays[-1].type, metadata={k: v for k, v in described.items() if v}))
    return pa.Table.from_arrays(arrays, schema=pa.schema(columns))


def _array(entries: Ragged, item: Item) -> "pyarrow.Array":
    pa = need("pyarrow")
    missing = None if entries.missing is None or not entries.missing.any() else np.array(entries.missing)
    if entries.inner is not None:
        mask = None if missing is None else pa.array(missing)
        return pa.ListArray.from_arrays(pa.array(entries.offsets, pa.int32()), _array(entries.inner, item), mask=mask)
    dtype = item.term.kind.dtype
    if dtype.kind == "U":
        return pa.array(entries.data, pa.string(), mask=missing)
    # Arrow shares the memory that it is given, and the reader's is not ours to hand on.
    return pa.array(np.array(entries.data, None if dtype.kind == "c" else dtype), mask=missing)
