"""Functions that reduce an array, over all its axes or over one. Masked elements are left out."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from codetta.columns.column import Aligned, Array, Column, any_or_none, either, magnitude, reserve
from codetta.errors import Mistake
from codetta.language.functions.integers import integers, saturated
from codetta.language.functions.table import function, whole_option
from codetta.language.kinds import BOOL, FLOAT, INT, UINT, Kind, broadcast, common, mixes_signs

Axes = tuple[int, ...]


def _reduced_kind(x: Kind, axis: int | None, dtype: np.dtype[Any], needs_values: bool) -> Kind:
    rank = len(x.dims)
    if not rank:
        raise Mistake(f"expected an array, found {x.phrase}")
    gone = range(rank) if axis is None else [whole_option("axis", axis, -rank, rank - 1) % rank]
    dims = tuple(dim for i, dim in enumerate(x.dims) if i not in gone)
    may_lack = needs_values and (x.holes or not all(x.dims[i].size for i in gone))
    return Kind(dtype, dims, may_lack and bool(dims), x.absent or (may_lack and not dims))


def _reduce(x: Column, axis: int | None, compute: Callable[[Array | None, Axes], Array], needs_values: bool) -> Column:
    axes = tuple(range(1, x.rank + 1)) if axis is None else (axis % x.rank + 1,)
    if not x.data.size:  # its result can be far larger than an empty array
        reserve([length for i, length in enumerate(x.data.shape) if i not in axes], 8)
    mask = x.mask()
    data = compute(mask, axes)
    lengths = tuple(length for i, length in enumerate(x.lengths, 1) if i not in axes)
    empty = None
    if needs_values and (mask is not None or not x.data.size):
        empty = any_or_none(np.ones(data.shape, bool) if mask is None else np.asarray(mask.all(axis=axes)))
    return Column(data, lengths, empty, x.absent) if lengths else Column(data, (), None, either(x.absent, empty))


def _with(values: Array, mask: Array | None, neutral: Any) -> Array:
    return values if mask is None else np.where(mask, neutral, values)


def _sum_type(x: Kind) -> np.dtype[Any]:
    return FLOAT if x.expect("biuf").dtype.kind == "f" else INT


def _added(x: Column, mask: Array | None, add: Callable[..., Array]) -> Array:
    """Sums in 64 bits, checked against the same sums in floats where they could overflow."""
    if x.data.dtype.kind == "f":
        return add(_with(x.data, mask, 0), dtype=np.float64)
    values = _with(integers(x).data if x.data.dtype == UINT else x.data, mask, 0)
    total = add(values, dtype=np.int64)
    if magnitude(values) * values.size >= 2**63:
        Column(total).refuse(np.abs(add(values, dtype=np.float64) - total) > 2.0**62, "integer overflow in a sum")
    return total


@function("sum(x; axis=None)", lambda x, axis=None: _reduced_kind(x, axis, _sum_type(x), False))
def _sum(x: Column, axis: int | None = None) -> Column:
    return _reduce(x, axis, lambda mask, axes: _added(x, mask, lambda v, dtype: v.sum(axes, dtype)), False)


@function("prod(x; axis=None)", lambda x, axis=None: _reduced_kind(x, axis, _sum_type(x), False))
def _prod(x: Column, axis: int | None = None) -> Column:
    def compute(mask: Array | None, axes: Axes) -> Array:
        rounded: Array = _with(x.data, mask, 1).prod(axes, np.float64)
        if x.data.dtype.kind == "f":
            return rounded
        exact: Array = _with(integers(x).data, mask, 1).prod(axes, np.int64)
        Column(exact, absent=x.absent).refuse(np.abs(rounded - exact) > 2.0**62, "integer overflow in a product")
        return exact

    return _reduce(x, axis, compute, False)


@function("cumsum(x)", lambda x: x.expect("biuf", 1).of(_sum_type(x)))
def _cumsum(x: Column) -> Column:
    return x.holding(_added(x, x.mask(), lambda values, dtype: values.cumsum(1, dtype)))


@function("cummax(x)", lambda x: x.expect("iuf", 1).of(x.dtype))
def _cummax(x: Column) -> Column:
    least = -np.inf if x.data.dtype.kind == "f" else np.iinfo(x.data.dtype).min
    return x.holding(np.maximum.accumulate(_with(x.data, x.mask(), least), axis=1))


@function("mean(x; axis=None)", lambda x, axis=None: _reduced_kind(x.expect("biuf"), axis, FLOAT, True))
def _mean(x: Column, axis: int | None = None) -> Column:
    def compute(mask: Array | None, axes: Axes) -> Array:
        count = np.prod([x.data.shape[i] for i in axes]) - (0 if mask is None else mask.sum(axes))
        values = _with(x.data, mask, 0)
        if values.dtype.kind not in "iu" or values.itemsize < 8 or magnitude(values) * values.size <= 2**53:
            return np.asarray(values.sum(axes, np.float64) / count)
        # Large integers would be rounded before they cancel, so their halves are summed apart.
        high, low = (half.sum(axes).astype(object) for half in (values >> 32, values & 2**32 - 1))
        return np.asarray((high * 2**32 + low) / np.maximum(count, np.ones(high.shape, INT)).astype(object), FLOAT)

    return _reduce(x, axis, compute, True)


def _truth(name: str, join: np.ufunc) -> None:
    def run(x: Column, axis: int | None = None) -> Column:
        def compute(mask: Array | None, axes: Axes) -> Array:
            return np.asarray(join.reduce(_with(x.data, mask, join.identity), axes, bool))

        return _reduce(x, axis, compute, False)

    function(f"{name}(x; axis=None)", lambda x, axis=None: _reduced_kind(x.expect("biu"), axis, BOOL, False))(run)


def _extreme(name: str, pairwise: np.ufunc) -> None:
    def kind(*kinds: Kind, axis: int | None = None) -> Kind:
        dtype = common([kind.expect("iufM") for kind in kinds])
        if name == "max" and mixes_signs([kind.dtype for kind in kinds]):
            dtype = UINT
        if len(kinds) > 1 and axis is not None:
            raise Mistake("`axis` goes with one array")
        return broadcast(kinds, dtype) if len(kinds) > 1 else _reduced_kind(kinds[0], axis, dtype, True)

    def run(*columns: Column, axis: int | None = None) -> Column:
        if len(columns) > 1:
            aligned = Aligned(columns)
            sides = aligned.data
            if mixes_signs([side.dtype for side in sides]):  # what the result's type cannot hold never wins
                sides = [saturated(side) if name == "min" else np.maximum(side, 0).astype(UINT) for side in sides]
            return aligned.result(reduce(pairwise, sides))
        values = columns[0].data
        if values.dtype.kind == "f":
            neutral: Any = np.inf if name == "min" else -np.inf
        else:
            span = np.iinfo(np.int64 if values.dtype.kind == "M" else values.dtype)
            neutral = np.array(span.max if name == "min" else span.min + (values.dtype.kind == "M"), values.dtype)[()]

        def compute(mask: Array | None, axes: Axes) -> Array:
            return np.asarray(pairwise.reduce(_with(values, mask, neutral), axes, initial=neutral))

        return _reduce(columns[0], axis, compute, True)

    function(f"{name}(*x; axis=None)", kind)(run)


_truth("any", np.logical_or)
_truth("all", np.logical_and)
_extreme("min", np.minimum)
_extreme("max", np.maximum)
