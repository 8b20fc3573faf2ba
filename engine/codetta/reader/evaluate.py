"""Evaluates a term for all rows of a batch at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from codetta.columns import indexing
from codetta.columns.column import (
    Array,
    Column,
    Fault,
    assemble,
    counting,
    either,
    every,
    reserve,
    resize,
    some,
)
from codetta.errors import DataError, LimitError
from codetta.language.functions.missing import decide
from codetta.language.kinds import Kind
from codetta.language.steps import KEEP_TYPE
from codetta.language.terms import (
    Call,
    Choice,
    Constant,
    Each,
    Index,
    Itself,
    Logic,
    Measure,
    Missing,
    Name,
    Position,
    RowText,
    Settled,
    Shared,
    Slice,
    Term,
    Width,
)
from codetta.reader import fields, layout, runs, settling, variants
from codetta.reader.batch import Batch

_FEW = 256  # rows, up to which the cost of a column is mostly that of asking for it
_MANY = 2**14  # rows, from which it is mostly that of copying it
_RARE = 8  # rows, of which one at most takes a rare side of an `if`


def column(term: Term, batch: Batch) -> Column:
    """The value of `term` in each row, or one row that stands for all."""
    if not batch.size:
        return missing(term.kind, batch, 0)
    if type(term) is Constant:
        return term.column
    if term.level < batch.record.depth:
        assert batch.parent is not None
        if term.kind.chosen and len((used := np.unique_inverse(batch.parent_rows)).values) < batch.parent.size:
            return column(term, batch.parent.subset(used.values)).take(used.inverse_indices)
        return column(term, batch.parent).take(batch.parent_rows)
    if key := term.key:
        # A chosen type follows from the rows that are wanted, so what is known of more rows will not do.
        known = batch.recall(key) if batch.origin and not term.kind.chosen else batch.columns.get(key)
        if known is not None:
            return known
    try:
        if type(term) is Name:
            return variants.value(term, batch) if term.varies else fields.value(term, batch)
        if type(term) is Shared:
            return batch.keep(key, column(term.parts[0], batch))
        return _EVALUATORS[type(term)](term, batch)
    except Fault as fault:
        row = min(fault.row, batch.size - 1)
        error = DataError(fault.reason, batch.source.name, batch.path(row), *_place(term, batch, row))
        error.in_expression = True
        batch.blame_for(error, fault, counting(batch.size))
        raise error from None


def _place(term: Term, batch: Batch, row: int) -> tuple[int | None, int | None]:
    """Where a term failed: in the one line that it reads as a number or time, or else at its record."""
    if isinstance(term, Call) and term.function.name in ("to_number", "numbers", "to_time", "to_seconds"):
        text: Term = term
        while isinstance(text, Call | Index | Shared) and text.parts:  # as in `split(line(2))[0]`
            if isinstance(text, Call) and text.function.name == "line" and not text.kind.dims:
                return None, int(column(text.parts[0], batch).data.take(row, mode="clip"))
            if sum(part.kind.dtype.kind == "U" for part in text.parts) != 1:
                break
            text = text.parts[0]
        if batch.parent is None:  # the file's start says nothing
            return None, None
    return batch.source.place(int(batch.starts[row]) // 8)


def missing(kind: Kind, batch: Batch, rows: int) -> Column:
    """A column of this kind without any value."""
    lengths = tuple(np.zeros(rows, np.int64) if dim.size is None else None for dim in kind.dims)
    shape = (rows, *(dim.size or 0 for dim in kind.dims))
    if kind.dims:
        reserve(shape, kind.dtype.itemsize)
    records = Batch.empty(kind.record, batch.source) if kind.record else None
    return Column(np.zeros(shape, kind.dtype), lengths, None, np.ones(rows, bool) if rows else None, records)


def conform(value: Column, kind: Kind) -> Column:
    """A column in exactly the form that its kind promises, whichever way the data made it go."""
    if kind.record or (not kind.dims and (value.data.dtype == kind.dtype or kind.dtype.kind == "U")):
        return value
    data = value.data if kind.dtype.kind == "U" or kind.chosen else value.data.astype(kind.dtype, copy=False)
    lengths = tuple(
        value.length(axis) if dim.size is None else value.lengths[axis] for axis, dim in enumerate(kind.dims)
    )
    conformed = Column(data, lengths, value.holes, value.absent)
    conformed.fresh = value.fresh
    return conformed


def narrowed(records: Column) -> Column:
    """The same records, in a batch that holds no others."""
    if records.ordered:
        return records
    if records.narrowed is None:
        index, held = indexing.numbering(records)
        index.batch = records.batch.subset(records.data.reshape(-1) if held is None else records.data[held])
        records.narrowed = index
    return records.narrowed


def _each(term: Each, batch: Batch) -> Column:
    records = column(term.records, batch)
    if records.bare and records.batch.size == 1:  # as in a header
        return column(term.inner, records.batch)
    if not records.ordered and records.data.size and _whole_is_cheaper(term.inner, records):
        # No record that is not wanted may spoil the result.
        try:
            return inside(records, term.inner)
        except (DataError, LimitError):
            pass
    return inside(narrowed(records), term.inner)


def _whole_is_cheaper(term: Term, records: Column) -> bool:
    """Whether to evaluate a term for all of a batch, where it is kept, though only `records` are wanted."""
    batch: Batch = records.batch
    if term.kind.chosen:
        return False
    if term.key in batch.columns:
        return True
    if isinstance(term, Name) and not term.kind.dims:
        stored = term.field.leaf is not None
        return batch.size <= max(_FEW, (8 if stored else 2) * records.data.size)
    return batch.size <= 2 * records.data.size


def inside(records: Column, term: Term) -> Column:
    batch, values = records.batch, None
    if batch.size > _MANY and type(term) is Name and term.mode in ("value", "raw") and not term.varies:
        values = batch.columns.get(term.key) or runs.long_column(batch, term.field, term.mode == "raw")
    values = values or column(term, batch)
    if records.bare and records.rows == 1:
        return values if values.rows == 1 else values.take(records.data)
    return indexing.nest(records, values.spread(records.batch.size))


def _index(term: Index, batch: Batch) -> Column:
    array, axis, subscript = term.array, term.axis, term.subscript
    if subscript is None:
        return indexing.new_axis(column(array, batch), axis)
    if array.level < term.level and len(array.kind.dims) == 1 and not term.kind.dims:
        return _from_outer(array, subscript, batch)
    is_known = array.key in batch.columns and not array.kind.chosen
    if is_known or not isinstance(array, Name) or not _is_read_in_part(term, array, batch):
        whole = column(array, batch)
        return indexing.take(whole, axis, _positions(subscript, whole, axis, batch))
    shape = column(array.field.shape_term, batch)
    positions = _positions(subscript, shape, axis, batch)
    if not array.kind.chosen and (known := batch.recall(array.key)) is not None:
        return indexing.take(known, axis, positions)
    axes = array.field.resolved.axes
    part = (variants if array.varies else fields).at_positions(array, batch, positions)
    if shape.rank > 1 and positions.rank:  # no rows of a matrix still have its columns, as in NumPy
        shape = indexing.transposed(shape, axes) if axes else shape
        widths = positions.data.shape[1:] + shape.data.shape[2:]
        data, holes = resize(part.data, widths), None if part.holes is None else resize(part.holes, widths)
        if positions.holes is not None:  # a row that is not there had no columns to mask
            holes = either(holes, positions.holes[(..., *[None] * (shape.rank - 1))])
        part = assemble(data, positions.lengths + shape.lengths[1:], holes, part.absent, part.batch)
    return indexing.transposed(part, tuple(reversed(range(part.rank)))) if axes else part


def _from_outer(array: Term, subscript: Term | Slice, batch: Batch) -> Column:
    """One element for each row from a vector of a record around it, without a copy of that vector for each row."""
    outer, rows = batch, counting(batch.size)
    while outer.parent and outer.record.depth > array.level:
        outer, rows = outer.parent, outer.parent_rows[rows]
    if (whole := column(array, outer)).rows == 1:
        return indexing.take(whole, 0, _positions(subscript, whole, 0, batch))
    lengths = Column(
        whole.data[:1], (whole.length(0)[rows],), None, None if whole.absent is None else whole.absent[rows]
    )
    positions = _positions(subscript, lengths, 0, batch).spread(batch.size)
    holes = None if whole.holes is None else whole.holes.reshape(1, -1)
    flat = Column(whole.data.reshape(1, -1), None, holes, None, whole.batch)
    return indexing.take(flat, 0, positions.holding(positions.data + rows * whole.data.shape[1]))


def _is_read_in_part(term: Index, array: Name, batch: Batch) -> bool:
    """Whether to read only the elements that a subscript chooses, which it must do on the slowest axis."""
    field, rank = array.field, len(array.kind.dims)
    if array.level != term.level or field.computed:
        return False
    if field.resolved.axes:
        slowest = field.resolved.axes[0] == term.axis == rank - 1 and len(term.kind.dims) <= rank
    else:
        slowest = term.axis == 0
    if not slowest or (field.leaf and any(each.kind.dims for each in field.leaf.terms.values())):
        return False
    return not (array.mode in ("value", "raw") and runs.covers(batch, field))


def _positions(subscript: Term | Slice, array: Column, axis: int, batch: Batch) -> Column:
    if (length := array.lengths[axis]) is None:
        length = np.array([array.data.shape[axis + 1]])
    if isinstance(subscript, Slice):
        start, stop = (None if bound is None else column(bound, batch) for bound in subscript[:2])
        positions = indexing.by_slice(length, start, stop, subscript.step, subscript.fixed)
    elif subscript.kind.dtype.kind == "b":
        positions = indexing.by_condition(length, array.absent, column(subscript, batch))
    else:
        positions = indexing.by_index(length, column(subscript, batch))
    if array.absent is None:
        return positions
    return assemble(positions.data, positions.lengths, positions.holes, either(positions.absent, array.absent))


def _call(term: Call, batch: Batch) -> Column:
    if term.known is not None:
        return term.known
    if term.in_python and batch.size == 1 and (number := integer(term, batch)) is not None:
        return Column(np.array([number]), ())
    arguments: list[Any] = [batch.contents] if term.function.reads_bytes else []
    for part in term.parts:  # a comprehension would add a frame to each level of the recursion
        arguments.append(part.column if type(part) is Constant else column(part, batch))
        if part.kind.chosen and not (
            term.function.shapes_only or (term.function.name in KEEP_TYPE and len(arguments) == 1)
        ):
            arguments[-1] = variants.widened(arguments[-1], part.kind.dtype)
    return term.function.run(*arguments, **term.options)


def integer(term: Term, batch: Batch) -> int | None:
    """An integer in a batch of one row, where NumPy's start costs more than its work. None if anything is amiss."""
    if type(term) is Constant:
        return int(term.value)
    if term.in_python is None:
        found = column(term, batch)
        return found.data.item() if found.bare else None
    if (left := integer(term.parts[0], batch)) is None or (right := integer(term.parts[1], batch)) is None:
        return None
    try:
        return result if abs(result := term.in_python(left, right)) < 2**63 else None
    except ZeroDivisionError:
        return None


def _where_needed(term: Term, batch: Batch, needed: Array) -> Column:
    """A term that may fail in the rows where it is not needed, as `1 // n if n else 0` does."""
    if not some(needed):
        return missing(term.kind, batch, 1)
    try:
        if not term.kind.chosen or needed.all():
            return column(term, batch)
    except (DataError, LimitError):
        if needed.all():
            raise
    rows = np.flatnonzero(needed)
    return indexing.scatter(column(term, batch.subset(rows)), rows, batch.size)


def _logic(term: Logic, batch: Batch) -> Column:
    left = column(term.parts[0], batch)
    if term.kind.dims:
        return decide(term.decisive, left, column(term.parts[1], batch))
    if left.bare and left.rows == 1:  # the same for all rows, as what a header says
        return left if left.data.item() == term.decisive else column(term.parts[1], batch)
    undecided = ~left.filled(False) if term.decisive else left.filled(True)
    return decide(term.decisive, left, _where_needed(term.parts[1], batch, undecided)) if some(undecided) else left


def _choice(term: Choice, batch: Batch) -> Column:
    test = column(term.parts[0], batch)
    if test.bare and test.rows == 1:
        return conform(column(term.parts[1 if test.data.item() else 2], batch), term.kind)
    yes, not_no = test.filled(False), test.filled(True)
    if not some(not_no):
        return conform(column(term.parts[2], batch), term.kind)
    if every(yes):
        return conform(column(term.parts[1], batch), term.kind)
    no = ~not_no
    if term.kind.dims and 0 < _RARE * min(np.count_nonzero(yes), np.count_nonzero(no)) <= batch.size:
        places = [np.flatnonzero(yes), np.flatnonzero(no)]  # arrays cost too much to work out the rare side for all
        sides = [column(part, batch.subset(rows)) for part, rows in zip(term.parts[1:], places, strict=True)]
        sides = variants.alike(sides) if term.kind.chosen else sides
        merged = indexing.combined([*zip(places, sides, strict=True)], batch.size)
    else:
        sides = [_where_needed(term.parts[1], batch, yes), _where_needed(term.parts[2], batch, no)]
        merged = indexing.merge(yes, *(variants.alike(sides) if term.kind.chosen else sides))
    return conform(assemble(merged.data, merged.lengths, merged.holes, either(merged.absent, test.mask())), term.kind)


def _itself(term: Itself, batch: Batch) -> Column:
    records = Column(counting(batch.size), (), None, None, batch)
    records.ordered = True
    return records


def _position(term: Position, batch: Batch) -> Column:
    assert batch.positions is not None
    return Column(batch.positions)


def _row_text(term: RowText, batch: Batch) -> Column:
    from codetta.reader.text import row_text

    return row_text.value(term, batch)


def _settled(term: Settled, batch: Batch) -> Column:
    return settling.value(term, batch)


def _measure(term: Measure, batch: Batch) -> Column:
    return layout.measure(term, batch)


_EVALUATORS: dict[type, Callable[[Any, Batch], Column]] = {
    Each: _each,
    Index: _index,
    Call: _call,
    Logic: _logic,
    Choice: _choice,
    Itself: _itself,
    Position: _position,
    RowText: _row_text,
    Settled: _settled,
    Measure: _measure,
    Width: lambda term, batch: Column(variants.widths(term.field, term.leaf, batch) // term.leaf.width_unit),
    Missing: lambda term, batch: missing(term.kind, batch, 1),
}
