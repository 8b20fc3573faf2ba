"""Functions that give the elements of an array other places, and leave their values and their type alone."""

import math
from functools import reduce

import numpy as np

from codetta.columns.column import Array, Column, Fault, either, most, reserve, some
from codetta.columns.indexing import transposed
from codetta.errors import Mistake
from codetta.language.functions.integers import saturated
from codetta.language.functions.table import function
from codetta.language.kinds import Dim, Kind


def _array(x: Kind) -> Kind:
    if x.record or not x.dims:
        raise Mistake(f"expected an array of numbers, times or text, found {x.phrase}")
    return x


def _reshape_kind(x: Kind, *lengths: Kind, stated: tuple[int | None, ...]) -> Kind:
    """`stated` has the lengths that are constants."""
    absent = any([length.expect("iu", 0).absent or length.holes for length in lengths])  # noqa: C419 - checks all
    if stated.count(-1) > 1 or any(not -1 <= (length or 0) < 2**48 for length in stated):
        raise Mistake("a length cannot be negative or as large as that, but one may be -1 for what the others leave")
    sizes = [dim.size for dim in _array(x).dims]
    if None not in sizes and None not in stated:
        total, others = math.prod(size or 0 for size in sizes), abs(math.prod(length or 0 for length in stated))
        stated = tuple(total // max(others, 1) if length == -1 else length for length in stated)
        if math.prod(length or 0 for length in stated) != total:
            raise Mistake(f"{total} elements do not make an array of that shape")
    dims = tuple(Dim() if length in (None, -1) else Dim(length, "", 0) for length in stated)
    return Kind(x.dtype, dims, x.holes, x.absent or absent)


@function("reshape(x, *lengths)", _reshape_kind)
def _reshape(x: Column, *lengths: Column, stated: tuple[int | None, ...]) -> Column:
    rows = max(x.rows, *(length.rows for length in lengths))
    x, lengths = x.spread(rows), tuple(length.spread(rows) for length in lengths)
    absent = reduce(either, [length.mask() for length in lengths], x.absent)
    present = np.ones(rows, bool) if absent is None else ~absent
    totals = math.prod((x.length(axis) for axis in range(x.rank)), start=present.astype(np.int64))
    counts = [saturated(length.data) * present for length in lengths]
    if -1 in stated:
        others = np.abs(np.prod(counts, axis=0))
        counts[stated.index(-1)] = totals // np.maximum(others, 1)
    if some(wrong := (np.prod(counts, axis=0, dtype=np.float64) != totals) | (np.min(counts, axis=0) < 0)):
        row = int(wrong.argmax())
        shape = " x ".join(str(length.data[row]) for length in lengths)
        raise Fault(f"{totals[row]} elements do not make an array of {shape}", row)
    fixed = None not in stated and all(length is None for length in x.lengths)
    free = [length is None or (length == -1 and not fixed) for length in stated]
    whole = (
        rows,
        *(most(count) if length in (None, -1) else length or 0 for count, length in zip(counts, stated, strict=True)),
    )
    reserve(whole, x.data.itemsize)
    result = Column(
        np.broadcast_to(False, whole), tuple(c if f else None for c, f in zip(counts, free, strict=True)), None, absent
    )
    source, target = Column(x.data, x.lengths, None, absent).mask(), result.mask()

    def moved(values: Array) -> Array:
        if source is None and target is None:
            return values.reshape(whole)
        out = np.zeros(whole, values.dtype)
        out[np.ones(whole, bool) if target is None else ~target] = (
            values.reshape(-1) if source is None else values[~source]
        )
        return out

    return Column(moved(x.data), result.lengths, None if x.holes is None else moved(x.holes), absent)


def _axes(rank: int, axes: object) -> tuple[int, ...]:
    if axes is None:
        return tuple(reversed(range(rank)))
    if not isinstance(axes, tuple) or any(type(axis) is not int for axis in axes) or sorted(axes) != [*range(rank)]:
        raise Mistake(f"`axes` is a list of the numbers from 0 to {rank - 1} in their new order")
    return axes


def _transpose_kind(x: Kind, axes: object = None) -> Kind:
    return Kind(x.dtype, tuple(x.dims[axis] for axis in _axes(len(_array(x).dims), axes)), x.holes, x.absent)


@function("transpose(x; axes=None)", _transpose_kind)
def _transpose(x: Column, axes: object = None) -> Column:
    return transposed(x, _axes(x.rank, axes))
