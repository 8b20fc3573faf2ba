"""Comparisons. Numbers compare by their exact values, and text without its trailing blanks."""

from collections.abc import Callable

import numpy as np

from codetta.columns.binary_numbers import rounded_off, rounds
from codetta.columns.column import Array, Column, pairwise
from codetta.columns.strings import unpadded
from codetta.language.functions.table import function
from codetta.language.kinds import BOOL, Kind, broadcast, common

_ALIKE = frozenset(("ii", "uu", "ff", "MM", "bb"))


def comparable(x: Array, y: Array) -> tuple[Array, Array]:
    """Arrays in the same order as these, which NumPy compares, sorts and searches without rounding."""
    classes = x.dtype.kind + y.dtype.kind
    if classes in _ALIKE:
        return x, y
    if classes[0] in "UO":
        return unpadded(x), unpadded(y)
    if not (rounds(x) or rounds(y)) or np.result_type(x, y).kind in "iu":
        return x, y
    return _with_rest(x, "c" in classes), _with_rest(y, "c" in classes)


def _with_rest(values: Array, beside_complex: bool) -> Array:
    """The nearest float as the real part, and what that leaves as the imaginary one, which NumPy compares second."""
    pairs = values.astype(np.complex128)
    if (rest := rounded_off(values)) is not None:
        pairs.imag = np.where(rest, np.nan, 0) if beside_complex else rest
    return pairs


def _comparison(symbol: str, compute: Callable[[Array, Array], Array]) -> None:
    def kind(a: Kind, b: Kind) -> Kind:
        common([a, b])
        return broadcast([a, b], BOOL)

    def exact(x: Array, y: Array) -> Array:
        return compute(*comparable(x, y))

    def run(a: Column, b: Column) -> Column:
        # NumPy compares all types of integer exactly, though it does not search them so.
        return pairwise(compute if a.data.dtype.kind in "iu" and b.data.dtype.kind in "iu" else exact, a, b)

    function(f"{symbol}(a, b)", kind)(run)


_comparison("==", np.equal)
_comparison("!=", np.not_equal)
_comparison("<", np.less)
_comparison("<=", np.less_equal)
_comparison(">", np.greater)
_comparison(">=", np.greater_equal)
