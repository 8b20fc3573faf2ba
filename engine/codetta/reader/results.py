"""Turns the columns of a query into what users get: scalars, arrays, masked arrays and dicts of them."""

from typing import Any

import numpy as np

from codetta.caching import cached
from codetta.columns import strings
from codetta.columns.column import Array, Column, limits_in_force
from codetta.language.kinds import Kind, within
from codetta.language.terms import Name, Term
from codetta.language.tree import Record
from codetta.reader import evaluate, settling

_UNDER_MASK: dict[str, Any] = {"f": np.nan, "c": complex(np.nan, np.nan), "M": np.datetime64("NaT", "us"), "O": ""}


def is_absent(column: Column) -> bool:
    return column.absent is not None and bool(column.absent[0])


def shape_of(column: Column) -> tuple[int, ...]:
    return tuple(int(column.length(axis)[0]) for axis in range(column.rank))


class Result:
    """Builds one result, and counts all its arrays together against the limit."""

    def __init__(self, raw: bool) -> None:
        self.raw, self.limits, self.size = raw, limits_in_force.get(), 0

    def of(self, column: Column, kind: Kind) -> Any:
        """The value of the only row of `column`."""
        if kind.record is None:
            return self._array(column, kind)
        records, values = evaluate.narrowed(column), {}
        if not records.batch.size and not records.data.size:
            return self._nothing(shape_of(records), kind)
        if not kind.dims and kind.record.questions:
            records = settling.as_type(records, settling.record_of(records.batch))
        for name, term, inner in _entries(records.batch.record, kind, self.raw):
            if not records.batch.size and _recurs(inner):
                continue
            if not is_absent(value := evaluate.inside(records, term)):
                values[name] = self.of(value, inner)
        return values

    def _nothing(self, shape: tuple[int, ...], kind: Kind) -> Any:
        """The columns of no records, which follow from the definition alone."""
        if kind.record is None:
            data = np.zeros(shape + tuple(dim.size or 0 for dim in kind.dims[len(shape) :]), kind.dtype)
            return _masked(data, np.zeros(data.shape, bool)) if kind.holes else data
        entries = _entries(kind.record, kind, self.raw)
        return {name: self._nothing(shape, inner) for name, _, inner in entries if not _recurs(inner)}

    def _array(self, column: Column, kind: Kind) -> Any:
        index: Any = (0, *(slice(None if length is None else length[0]) for length in column.lengths), ...)
        data: Array = column.data[index]
        holes = None if column.holes is None else column.holes[index]
        if data.dtype.hasobject:  # objects remain only if one of these texts ends in a zero byte
            data = strings.packed(strings.listed(data if holes is None else np.where(holes, "", data)), data.shape)
        self.size += data.nbytes
        self.limits.enforce("result_bytes", self.size, "this result, padding included")
        if not (column.fresh and data.flags.forc):
            data = data.copy()  # columns are shared with the reader's cache
        if not kind.holes and (holes is None or not holes.any()):
            return data if data.ndim else data.item() if data.dtype.kind == "U" else data[()]
        if holes is None:
            return _masked(data, np.zeros(data.shape, bool))
        holes = holes.copy()
        np.copyto(data, _UNDER_MASK.get(data.dtype.kind, np.zeros((), data.dtype)), where=holes)
        return _masked(data, holes)


@cached
def _entries(record: Record, kind: Kind, raw: bool) -> list[tuple[str, Term, Kind]]:
    """For each entry of a record's dict: its name, the term that reads it, and the kind of its result."""
    terms = {field.name: Name(field, "raw") if raw and field.leaf else field.term for field in record.listed}
    return [(name, term, within(kind, term.kind, 0)) for name, term in terms.items()]


def _recurs(kind: Kind) -> bool:
    return bool(kind.record and kind.record.field and kind.record.field.recursion)


def _masked(data: Array, mask: Array) -> Any:
    return np.ma.MaskedArray(data, mask, fill_value=_UNDER_MASK.get(data.dtype.kind))
