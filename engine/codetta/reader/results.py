"""Turns the columns of a query into what users get: scalars, arrays, masked arrays and dicts of them."""

from typing import Any

import numpy as np

from codetta.language.column import Array, Column, limits_in_force
from codetta.language.kinds import Kind, within
from codetta.language.terms import Name
from codetta.reader import evaluate

_UNDER_MASK = {"f": np.nan, "c": complex(np.nan, np.nan), "M": np.datetime64("NaT")}


def is_absent(column: Column) -> bool:
    return column.absent is not None and bool(column.absent[0])


class Result:
    """Builds one result, and holds all its arrays together to the limit."""

    def __init__(self, raw: bool) -> None:
        self.raw, self.limits, self.size = raw, limits_in_force.get(), 0

    def of(self, column: Column, kind: Kind) -> Any:
        """The value of the only row of `column`."""
        if kind.record is None:
            return self._array(column, kind)
        records, values = evaluate.narrowed(column), {}
        for field in kind.record.listed:
            term = Name(field, "raw") if self.raw and field.leaf else field.term
            if not is_absent(value := evaluate.inside(records, term)):
                values[field.name] = self.of(value, within(kind, term.kind, 0))
        return values

    def _array(self, column: Column, kind: Kind) -> Any:
        index = (0, *(slice(None if length is None else length[0]) for length in column.lengths), ...)
        data: Array = column.data[index]
        holes = None if column.holes is None else column.holes[index]
        self.size += data.nbytes
        self.limits.enforce("result_bytes", self.size, "this result, padding included")
        data = data.copy()  # columns are shared with the reader's cache
        if not kind.holes and (holes is None or not holes.any()):
            return data if data.ndim else data.item() if data.dtype.kind == "U" else data[()]
        blank = _UNDER_MASK.get(data.dtype.kind)
        if holes is None:
            holes = np.zeros(data.shape, bool)
        else:
            holes = holes.copy()
            np.putmask(data, holes, np.zeros((), data.dtype) if blank is None else blank)
        return np.ma.MaskedArray(data, holes, fill_value=blank)
