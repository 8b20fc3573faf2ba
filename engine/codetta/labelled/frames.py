"""What a path selects, as an Arrow table that says where it is from, and as a pandas DataFrame."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.extras import need
from codetta.labelled.arrow import table_of
from codetta.labelled.selection import Selection

if TYPE_CHECKING:
    import pandas
    import pyarrow


def described_table(selection: Selection) -> "pyarrow.Table":
    for_pandas = json.dumps(selection.origin | {"units": selection.units})  # it shows this as `attrs`
    return table_of(selection).replace_schema_metadata(selection.origin | {"PANDAS_ATTRS": for_pandas})


def data_frame(selection: Selection) -> "pandas.DataFrame":
    """Integers and conditions that may be missing get pandas' own types for that, since floats would round them."""
    pd, pa = need("pandas"), need("pyarrow")
    table, columns = table_of(selection), {}
    for item, column in zip(selection.items, table.columns, strict=True):
        whole = pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
        if whole and (selection.kind_of(item).holes or item.term.kind.absent or column.null_count):
            name = {"b": "boolean", "i": "Int", "u": "UInt"}[item.term.kind.dtype.kind]
            dtype = pd.api.types.pandas_dtype(name if name == "boolean" else f"{name}{column.type.bit_width}")
            columns[item.name] = column.to_pandas(types_mapper={column.type: dtype}.get)
        elif (rank := _rank(column.type)) > 1:
            cells = column.to_pandas(integer_object_nulls=True)
            columns[item.name] = pd.Series(np.fromiter((_stacked(cell, rank) for cell in cells), object), dtype=object)
        else:
            columns[item.name] = column.to_pandas(integer_object_nulls=True)
    frame = pd.DataFrame(columns)
    frame.attrs = selection.origin | {"units": selection.units}
    return frame


def _rank(type: "pyarrow.DataType") -> int:
    return 1 + _rank(type.value_type) if hasattr(type, "value_type") else 0


def _stacked(cell: Any, rank: int) -> Any:
    """One array of a cell's rows, if they are alike. Arrow gives a vector of rows, which `@` would take transposed."""
    if rank < 2 or cell is None or not len(cell):
        return cell
    rows = [_stacked(row, rank - 1) for row in cell]
    alike = all(row is not None and row.ndim == rank - 1 and row.shape == rows[0].shape for row in rows)
    return np.stack(rows) if alike else np.fromiter(rows, object)
