"""Conversions between types of integer that keep every value, or refuse it."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from codetta.columns.column import Array, Column, assemble, either
from codetta.language.kinds import INT, UINT, mixes_signs

OVERFLOW = "integer overflow: the result does not fit in 64 bits"
_BEYOND_INT64 = "integer overflow: {} does not fit in int64"
IN_PYTHON: dict[str, Callable[[int, int], int]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod,
    "**": operator.pow, "&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift,
    ">>": operator.rshift,
}  # fmt: skip


def top_bit(values: Array) -> Array:
    """Which values are too large for int64."""
    return values.view(INT) < 0 if values.dtype == UINT else np.zeros((1,) * values.ndim, bool)


def integers(column: Column) -> Column:
    if column.data.dtype == UINT:
        column.refuse(top_bit(column.data), _BEYOND_INT64)
    return column.holding(column.data.astype(INT, copy=False))


def saturated(values: Array) -> Array:
    """As int64, for uses in which all that is too large for it means the same."""
    return (np.minimum(values, 2**63 - 1) if values.dtype == UINT else values).astype(INT, copy=False)


def unified(columns: Sequence[Column]) -> Sequence[Column]:
    """Columns that NumPy can join without going through float64."""
    if not mixes_signs([column.data.dtype for column in columns]):
        return columns
    absent = reduce(either, [column.absent for column in columns])  # rows without a result need not fit
    return [integers(assemble(column.data, column.lengths, column.holes, absent)) for column in columns]


def chosen(first: Array, a: Array, b: Array, result: Callable[[Array], Column]) -> Column:
    """`a` where `first` holds and `b` elsewhere. Only a value that is chosen, and not masked, has to fit."""
    if not mixes_signs((a.dtype, b.dtype)):
        return result(np.where(first, a, b))
    column = result(np.where(first, a.astype(INT), b.astype(INT)))
    column.holding(column.data.view(UINT)).refuse(np.where(first, top_bit(a), top_bit(b)), _BEYOND_INT64)
    return column
