"""Subscripts on columns: from a subscript to positions, and from positions to values."""

from typing import Any

import numpy as np

from codetta.columns.column import (
    Array,
    Column,
    Fault,
    any_or_none,
    assemble,
    counting,
    either,
    least,
    most,
    nothing,
    reserve,
    resize,
    some,
    stretch,
)


def by_index(length: Array, index: Column) -> Column:
    """Positions on an axis of these lengths. One that is out of range has no value."""
    if index.bare and least(index.data) >= 0 and most(index.data) < least(length):
        positions = index.data.astype(np.int64, copy=False)  # all are in range, as they mostly are
        return Column(positions if index.rows >= len(length) else positions.repeat(len(length)), ())
    if index.rows == len(length) == 1 and not index.rank and index.absent is not None and index.absent.item():
        return nothing(np.dtype(np.int64))  # as when `find` has found nothing
    length = length.reshape((-1,) + (1,) * index.rank)
    reserve((max(len(length), index.rows), *index.data.shape[1:]), 8)
    wanted = _as_int(index.data)
    positions = stretch(wanted, (max(len(length), index.rows), *wanted.shape[1:]))
    if some(backward := wanted < 0):
        positions = np.add(positions, length, out=positions.copy(), where=backward)
    outside = any_or_none(positions.view(np.uint64) >= length.astype(np.uint64))  # negative ones become huge
    if outside is not None:
        positions = np.where(outside, 0, positions)
    if index.rank:
        return assemble(positions, index.lengths, either(outside, index.holes), index.absent)
    return assemble(positions, (), None, either(outside, index.mask()))


def by_slice(length: Array, start: Column | None, stop: Column | None, step: int, fixed: bool) -> Column:
    """Positions of `start:stop:step`, clipped as Python clips them."""
    low, high = (np.zeros_like(length), length) if step > 0 else (np.full_like(length, -1), length - 1)
    ends, absent = [low, high] if step > 0 else [high, low], None
    for i, bound in enumerate((start, stop)):
        if bound is not None:
            wanted = _as_int(bound.filled(0))
            ends[i] = np.minimum(np.maximum(np.where(wanted < 0, wanted + length, wanted), low), high)
            absent = either(absent, bound.mask())
    counts = np.maximum(-((ends[0] - ends[1]) // step), 0)
    if absent is not None:
        counts = np.where(absent, 0, counts)
    width = int(counts.max())
    reserve((len(counts), width), 8)
    positions = ends[0][:, None] + step * np.arange(width)
    if counts.min() < width:
        positions = np.where(np.arange(width) < counts[:, None], positions, 0)
    return assemble(positions, (None if fixed else counts,), None, absent)


def by_condition(length: Array, absent: Array | None, keep: Column) -> Column:
    """Positions at which a condition holds. Masked counts as false."""
    differ = keep.length(0) != length
    if (skipped := either(absent, keep.absent)) is not None:
        differ = differ & ~skipped
    if differ.any():
        row = int(differ.argmax())
        found, wanted = keep.length(0)[row % keep.rows], length[row % len(length)]
        raise Fault(f"a condition of length {found} cannot filter an array of length {wanted}", row)
    chosen = keep.filled(False)
    if absent is not None:
        chosen = chosen & ~absent[:, None]
    counts = chosen.sum(axis=1)
    positions = np.zeros((len(chosen), counts.max()), np.int64)
    positions[np.arange(positions.shape[1]) < counts[:, None]] = chosen.nonzero()[1]
    return Column(positions, (counts,))


def take(column: Column, axis: int, positions: Column) -> Column:
    """The elements at `positions` on one axis, which is replaced by the axes of `positions`."""
    rows, new = max(column.rows, positions.rows), positions.rank
    is_plain = column.rank == 1 and column.holes is None and column.absent is None and column.data.size
    if is_plain and not new and positions.holes is None and (positions.bare or positions.rows == rows):
        return Column(_pick(column.data, positions.data), (), None, positions.absent, column.batch)
    widths = list(column.data.shape[1:])
    reserve((rows, *widths[:axis], *positions.data.shape[1:], *widths[axis + 1 :]), column.data.itemsize)
    widths[axis] = max(widths[axis], min(positions.data.size, 1))  # a masked position is 0, and needs a place

    def pick(array: Array) -> Any:
        array = resize(array, widths)
        if positions.rows == 1:
            return array[(slice(None),) * (axis + 1) + (positions.data[0],)]
        row = 0 if column.rows == 1 else counting(rows).reshape((-1,) + (1,) * new)
        if axis == 0:
            return array[row, positions.data]
        picked = np.moveaxis(array, axis + 1, 1)[row, positions.data]
        return np.moveaxis(picked, tuple(range(1, new + 1)), tuple(range(axis + 1, axis + 1 + new)))

    holes = None if column.holes is None else pick(column.holes)
    if positions.holes is not None:
        after = column.rank - axis - 1
        holes = either(holes, positions.holes[(slice(None), *[None] * axis, ..., *[None] * after)])
    lengths = column.lengths[:axis] + positions.lengths + column.lengths[axis + 1 :]
    return assemble(pick(column.data), lengths, holes, either(column.absent, positions.absent), column.batch)


def _pick(vectors: Array, positions: Array) -> Array:
    """One element of each row. Either may have a single row, to be broadcast."""
    if len(vectors) == 1:
        return np.asarray(vectors[0][positions])
    return vectors[:, positions.item()] if len(positions) == 1 else vectors[counting(len(vectors)), positions]


def new_axis(column: Column, axis: int) -> Column:
    index = (slice(None),) * (axis + 1) + (None,)
    lengths = (*column.lengths[:axis], None, *column.lengths[axis:])
    holes = None if column.holes is None else column.holes[index]
    return Column(column.data[index], lengths, holes, column.absent, column.batch)


def numbering(like: Column) -> tuple[Column, Array | None]:
    """Number the unmasked elements of a column 0, 1, 2 ... Also gives where they are, or None for everywhere."""
    reserve(like.data.shape, 8)
    mask = any_or_none(like.mask())
    if mask is None:
        numbers, held = counting(like.data.size).reshape(like.data.shape), None
    else:
        numbers, held = np.zeros(like.data.shape, np.int64), ~mask
        numbers[held] = counting(int(np.count_nonzero(held)))
    column = like.holding(numbers)
    column.ordered = True
    return column, held


def scatter(values: Column, rows: Array, total: int) -> Column:
    """A column of `total` rows, in which only `rows` have a value."""
    absent = np.ones(total, bool)
    absent[rows] = False
    numbers = np.zeros(total, np.int64)
    numbers[rows] = counting(len(rows))
    return nest(Column(numbers, (), None, absent), values)


def nest(index: Column, values: Column) -> Column:
    """For each element of `index` the row of `values` that it numbers. The axes of `index` come first."""
    if index.bare and (index.ordered or values.bare) and values.rows > 1:
        return values if index.ordered and index.rows == values.rows else values.take(index.data)
    if not index.rank and values.bare and values.rows > 1:
        data = values.data.take(index.data, mode="clip")
        return Column(data, (), None, any_or_none(index.mask()), values.batch)
    outer, inner = index.data.shape, values.data.shape[1:]
    missing = any_or_none(index.mask())
    plain = index.ordered and missing is None and index.data.size == values.rows
    if plain and not index.rank:
        return values
    if plain and values.bare:
        column = Column(values.data.reshape(outer), index.lengths, index.holes, index.absent, values.batch)
        column.ordered, column.fresh = values.ordered, values.fresh
        return column
    reserve(outer + inner, values.data.itemsize)

    def arrange(part: Array) -> Array:
        if plain:
            return part.reshape(outer + part.shape[1:])
        if len(part) > 1:
            return part.take(index.data, axis=0, mode="clip")
        return np.broadcast_to(part[0] if len(part) else np.zeros(part.shape[1:], part.dtype), outer + part.shape[1:])

    def widen(part: Array | None) -> Array | None:
        return None if part is None else part.reshape(outer + (1,) * len(inner))

    lengths = [None if length is None else arrange(length) for length in values.lengths]
    holes = None if values.holes is None else arrange(values.holes)
    absent = None if values.absent is None else arrange(values.absent)
    if lengths and (lacking := either(missing, absent)) is not None:
        lengths = [None if length is None else np.where(lacking, 0, length) for length in lengths]
    if index.rank:
        # A column has only one length for each row and axis, so shorter elements are masked as holes.
        shorter = values.padding()
        if shorter is not None:
            holes = either(holes, arrange(stretch(shorter, values.data.shape)))
        holes = either(either(holes, widen(absent)), widen(index.holes))
        axes = tuple(range(1, len(outer)))
        lengths = [None if length is None else np.maximum.reduce(length, axes, initial=0) for length in lengths]
        absent = index.absent
    else:
        absent = either(absent, missing)
    column = assemble(arrange(values.data), (*index.lengths, *lengths), holes, absent, values.batch)
    column.ordered, column.fresh = index.ordered and values.ordered, plain and values.fresh
    return column


def merge(first: Array, a: Column, b: Column) -> Column:
    """`a` in the rows where `first` holds, and `b` in the others."""
    widths = [max(pair) for pair in zip(a.data.shape[1:], b.data.shape[1:], strict=True)]
    reserve((max(len(first), a.rows, b.rows), *widths), max(a.data.itemsize, b.data.itemsize))
    wide = first.reshape((-1,) + (1,) * a.rank)
    data = np.where(wide, resize(a.data, widths), resize(b.data, widths))
    holes = absent = None
    if a.holes is not None or b.holes is not None:
        holes = np.where(wide, *(False if c.holes is None else resize(c.holes, widths) for c in (a, b)))
    if a.absent is not None or b.absent is not None:
        absent = np.where(first, *(False if c.absent is None else c.absent for c in (a, b)))
    lengths = [
        None
        if a.lengths[axis] is None and b.lengths[axis] is None and a.data.shape[axis + 1] == b.data.shape[axis + 1]
        else np.where(first, a.length(axis), b.length(axis))
        for axis in range(a.rank)
    ]
    return assemble(data, lengths, holes, any_or_none(absent))


def _as_int(values: Array) -> Array:
    """Indices as int64. One too large for that is out of range either way."""
    if values.dtype == np.uint64:
        values = np.minimum(values, 2**62)
    return values.astype(np.int64, copy=False)


def combined(parts: list[tuple[Array, Column]], total: int) -> Column:
    """A column of `total` rows, from columns of one type that each give some of them."""
    widths = [max(sizes) for sizes in zip(*(part.data.shape[1:] for _, part in parts), strict=True)]
    dtype = np.result_type(*(part.data for _, part in parts))
    reserve((total, *widths), dtype.itemsize)
    data, lengths, absent = np.zeros((total, *widths), dtype), np.zeros((len(widths), total), np.int64), None
    holes = np.zeros(data.shape, bool) if any(part.holes is not None for _, part in parts) else None
    for rows, part in parts:
        place: Any = (rows, *map(slice, part.data.shape[1:]))
        data[place] = part.data
        for axis in range(part.rank):
            lengths[axis, rows] = part.length(axis)
        if holes is not None and part.holes is not None:
            holes[place] = part.holes
        if part.absent is not None:
            absent = np.zeros(total, bool) if absent is None else absent
            absent[rows] = part.absent
    fixed = [
        all(part.lengths[axis] is None and part.data.shape[axis + 1] == width for _, part in parts)
        for axis, width in enumerate(widths)
    ]
    return Column(data, tuple(None if same else each for same, each in zip(fixed, lengths, strict=True)), holes, absent)


def transposed(column: Column, axes: tuple[int, ...]) -> Column:
    order = (0, *(axis + 1 for axis in axes))
    holes = None if column.holes is None else column.holes.transpose(order)
    return Column(column.data.transpose(order), tuple(column.lengths[axis] for axis in axes), holes, column.absent)
