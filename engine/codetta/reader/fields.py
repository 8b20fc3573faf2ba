"""The value of one field in every row of a batch, whole or at some positions of its first axis."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from codetta.columns.column import Array, Column, Fault, counting, most, reserve, some
from codetta.columns.indexing import nest, numbering, scatter
from codetta.errors import DataError
from codetta.language.terms import Constant, Mode, Name
from codetta.language.tree import MAX_BITS, Field
from codetta.reader import decode, evaluate, guards, layout, runs, size_warnings
from codetta.reader.batch import Batch, in_bytes, subscript

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

_KEPT_BYTES = 2**16  # larger stored arrays are read again, which is quick, rather than kept


def value(name: Name, batch: Batch) -> Column:
    field, mode = name.field, name.mode
    if mode == "intact":
        return batch.keep(name.key, _intact(batch, field))
    if batch.unexamined and not field.computed:
        size_warnings.examine(batch, field)
    present, rows = layout.holders(batch, field) if field.optional else (batch, None)
    if present.size == 0:
        return evaluate.missing(name.kind, batch, 1)
    if field.guarded:
        guards.admit(present, field)
    if field.value is not None:
        column = _computed(present, field)
    elif mode in ("value", "raw") and (stored := (_in_header if field.follows else runs.read)(present, field)):
        column = decode.converted(field.leaf, stored) if field.leaf and mode == "value" else stored
    elif mode == "shape" and field.packed and None not in field.counts:  # which needs nothing unpacked
        counts = [layout.amounts(term, present, field, "count") for term in field.counts if term]
        column = _shape(layout.extent(present, field), present.size, counts)
    else:
        extent = layout.contents(present, field)
        column = _read(extent, None, None, extent.counts, mode)
    if rows is not None:
        column = scatter(column, rows, batch.size)
    if field.leaf is None or not column.rank or column.data.nbytes <= _KEPT_BYTES:
        batch.keep(name.key, column)
    elif mode in ("value", "raw") and rows is None and field.leaf.is_block:
        column.fresh = True
    return column


def _in_header(batch: Batch, field: Field) -> Column | None:
    from codetta.reader.text.header_values import stored

    return stored(batch, field)


def at_positions(name: Name, batch: Batch, positions: Column) -> Column:
    """Read only the elements that a subscript on the first axis chooses."""
    positions = positions.spread(batch.size)
    if positions.bare and not name.field.optional:  # one element of every row
        extent = layout.contents(batch, name.field)
        firsts = math.prod(extent.counts[1:], start=positions.data)
        return _read(extent, counting(batch.size), firsts, extent.counts[1:], name.mode)
    index, held = numbering(positions)
    chosen = positions.data.reshape(-1) if held is None else positions.data[held]
    if not len(chosen):
        return nest(index, evaluate.missing(name.kind._replace(dims=name.kind.dims[1:]), batch, 0))
    rows = counting(batch.size) if held is None else held.nonzero()[0]
    rows = rows.repeat(len(chosen) // len(rows)) if len(chosen) > len(rows) else rows
    present, present_rows = layout.holders(batch, name.field)
    if present_rows is not None:
        rows = present_rows.searchsorted(rows)
    extent = layout.contents(present, name.field)
    counts = [count[rows] for count in extent.counts[1:]]
    return nest(index, _read(extent, rows, math.prod(counts, start=chosen), counts, name.mode))


def _intact(batch: Batch, field: Field) -> Column:
    """An array of records, as far as they lie wholly inside the file."""
    present, rows = layout.holders(batch, field)
    if present.size:
        guards.admit(present, field)
        extent = layout.contents(present, field)
        if most(extent.limits) > 8 * extent.source.size and some((counts := extent.intact()) < extent.total):
            column = _one_by_one(extent, counting(present.size), None, [counts], "value")
            column = Column(column.data, (counts,), column.holes, column.absent, column.batch)
            return column if rows is None else scatter(column, rows, batch.size)
    return evaluate.column(Name(field), batch)


def _computed(batch: Batch, field: Field) -> Column:
    assert field.value is not None
    try:
        return evaluate.conform(evaluate.column(field.value, batch), field.kind)
    except DataError as error:
        if error.in_expression:
            error.reason, error.in_expression = f"{error.reason}, in the value of {field.label}", False
        elif not field.hidden:
            error.needed_for = field.label
        raise


def _read(extent: Extent, rows: Array | None, firsts: Array | None, counts: list[Array], mode: Mode) -> Column:
    """For each of `rows` (None for all) the array of shape `counts` that begins at its element `firsts`."""
    field = extent.field
    if field.recover:
        size_warnings.tell_loss(extent)
    if mode == "shape":
        return _shape(extent, extent.batch.size if rows is None else len(rows), counts)
    if mode != "offsets":
        _refuse_cut(extent, rows, firsts, counts)
    is_block = field.leaf and field.leaf.is_block and mode != "offsets" and extent.source.gaps is None
    if is_block and extent.step is not None and rows is None:
        column = _strided(extent, mode)
    elif field.leaf and is_block and (len(counts) < 2 or all(map(most, counts))):  # an empty array may have a long axis
        starts = extent.starts if rows is None else extent.locate(rows, firsts)[0]
        column = Column(decode.blocks(extent.source, field.leaf, starts, counts), _lengths(field, counts))
    else:
        column = _one_by_one(extent, counting(extent.batch.size) if rows is None else rows, firsts, counts, mode)
    return decode.converted(field.leaf, column) if field.leaf and mode == "value" else column


def _strided(extent: Extent, mode: Mode) -> Column:
    """Whole arrays of numbers with a `stride`. One is read as a block for each step."""
    field, counts = extent.field, extent.counts
    if extent.batch.size > 1 or not most(extent.slab) or extent.step is None or field.leaf is None:
        return _one_by_one(extent, counting(extent.batch.size), None, counts, mode)
    reserve((steps := most(extent.total // extent.slab), 4), 8)
    blocks = decode.blocks(extent.source, field.leaf, extent.starts + counting(steps) * extent.step, [extent.slab])
    return Column(blocks.reshape(1, *map(most, counts)), _lengths(field, counts))


def _lengths(field: Field, counts: list[Array]) -> tuple[Array | None, ...]:
    terms = field.counts[len(field.counts) - len(counts) :]
    return tuple(None if isinstance(term, Constant) else count for term, count in zip(terms, counts, strict=True))


def _shape(extent: Extent, rows: int, counts: list[Array]) -> Column:
    """A column of the right shape that holds nothing, and takes no memory."""
    shape = (rows, *map(most, counts))
    if len(shape) > 1 and math.prod(n or 1 for n in shape) > MAX_BITS:
        raise extent.batch.error(f"it cannot be as large as {shape[1:]}", 0, extent.field)
    return Column(np.ndarray(shape, bool, b"\0", strides=(0,) * len(shape)), _lengths(extent.field, counts))


def _one_by_one(extent: Extent, rows: Array, firsts: Array | None, counts: list[Array], mode: Mode) -> Column:
    """Read elements as one flat vector, then fold that into the arrays' shape."""
    field, index, positions = extent.field, None, firsts
    if counts:
        shape = _shape(extent, len(rows), counts)
        rows, positions = layout.spell_out(
            rows, 0 if firsts is None else firsts, math.prod(counts[1:], start=counts[0])
        )
        index = numbering(shape)[0]
    starts, limits = extent.locate(rows, positions)
    if mode == "offsets":
        column = Column(starts >> 3)
    elif field.leaf is None:
        numbers = rows if positions is None else counting(len(rows))
        column = Column(numbers, (), None, None, extent.elements(rows, positions, starts, limits))
        column.ordered, column.batch.unexamined = True, size_warnings.can_arise(column.batch.record)
    elif not len(rows):
        column = Column(np.zeros(0, field.leaf.dtype))
    else:
        try:
            column = decode.elements(extent.source, field.leaf, starts, limits)
        except Fault as fault:
            position = None if positions is None else positions[fault.row]
            error = _error(extent, fault.reason, rows[fault.row], position, starts[fault.row])
            extent.batch.blame_for(error, fault, rows)
            raise error from None
    return column if index is None else nest(index, column)


def _refuse_cut(extent: Extent, rows: Array | None, firsts: Array | None, counts: list[Array]) -> None:
    """Leaves must lie inside the file. Of an array of records the last must start there."""
    field, size = extent.field, 8 * extent.source.size
    if field.record and (not counts or field.scattered):
        return
    stride = field.record.least_bits if field.record else extent.stride
    assert stride is not None
    if rows is None and field.leaf:
        starts, ends = extent.starts, extent.contents_ends()
    else:
        starts = extent.starts if rows is None else extent.starts[rows]
        stride = stride if isinstance(stride, int) or rows is None else stride[rows]
        starts = starts if firsts is None or rows is None else extent.starts_of(rows, firsts, stride)
        ends = starts + math.prod(counts, start=stride)
    if most(ends) <= size:
        return
    if some(cut := ((ends - stride + 1 if field.record else ends) > size) & (ends > starts)):
        i = int(cut.argmax())
        needed = f"{'at least ' if extent.stride is None else ''}{in_bytes(ends[i] - starts[i])}"
        reason = f"expected {needed} here, but the file ends at byte {extent.source.size}. Is it cut off?"
        error = _error(extent, reason, i if rows is None else rows[i], None if firsts is None else firsts[i], starts[i])
        error.count = int(cut.sum())
        extent.batch.blame(error, np.flatnonzero(cut) if rows is None else rows[cut])
        raise error


def _error(extent: Extent, reason: str, row: int, position: int | None, start: int) -> DataError:
    path = extent.batch.path(row, extent.field)
    if position is not None:
        path += subscript(int(position), [int(count[row]) for count in extent.counts])
    return DataError(reason, extent.source.name, path, *extent.source.place(int(start) // 8))
