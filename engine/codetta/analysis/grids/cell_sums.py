"""Weighted statistics of cells, in a form that can be merged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array

_BALANCED = 1e-9  # a shorter mean vector points where rounding left it


class Sums(NamedTuple):
    """Columns with an element for each entry. Until they are merged, a cell may have several entries."""

    cell: Array
    pixels: Array
    weight: Array
    mean: Array  # directions are points on the unit circle in the complex plane
    squares: Array  # the weighted sum of squared deviations from the mean
    known: Array  # the weight of the values that have an uncertainty,
    errors: Array  # the weighted sum of those uncertainties,
    variance: Array  # and the variance of the weighted sum of those values


def row_type(turn: float | None) -> np.dtype[np.void]:
    """Of an entry on disk."""
    types = {"cell": "i8", "mean": "c16" if turn else "f8"}
    return np.dtype([(name, types.get(name, "f8")) for name in Sums._fields])


def singles(
    cell: Array, value: Array, error: Array, absolute: Array, weight: Array | None = None, turn: float | None = None
) -> Sums:
    """The sums of one value each. Directions repeat after a `turn`.

    `error` is the uncertainty as given, or NaN, and `absolute` the same in the value's unit.
    """
    if turn:
        value = np.exp(1j * (np.fmod(value, turn) * (math.tau / turn)))
    ones = np.ones(len(cell))
    known = ones if weight is None else weight
    if not (has_error := np.isfinite(error)).all():
        known, error, absolute = known * has_error, np.where(has_error, error, 0), np.where(has_error, absolute, 0)
    if weight is None:
        return Sums(cell, ones, ones, value, np.zeros(len(cell)), known, error, np.square(absolute))
    return Sums(cell, ones, weight, value, np.zeros(len(cell)), known, weight * error, np.square(weight * absolute))


def merged(parts: Sequence[Sums]) -> Sums:
    """One entry for each cell. Only deviations are squared, so a small spread survives beside a large mean."""

    def joined(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    def total(values: Array) -> Array:
        if values.dtype.kind == "c":
            # No recursion: a function that names itself would keep `group` until the garbage collector comes.
            return np.bincount(group, values.real, len(cell)) + 1j * np.bincount(group, values.imag, len(cell))
        return np.bincount(group, values, len(cell))

    cell, group = _groups(joined("cell"))
    weight, offset = joined("weight"), joined("mean")
    whole, origin = total(weight), np.empty(len(cell), offset.dtype)
    origin[group] = offset  # any one of each cell's means will do
    offset -= origin[group]
    shift = total(weight * offset) / whole
    offset -= shift[group]
    squares = total((weight * offset * offset.conj()).real + joined("squares"))
    pixels, known, errors, variance = (total(joined(name)) for name in ("pixels", "known", "errors", "variance"))
    return Sums(cell, pixels, whole, origin + shift, squares, known, errors, variance)


def statistics(sums: Sums, turn: float | None, signed: bool) -> dict[str, Array]:
    """By the names that they have in the file."""
    mean, std = _mean_and_std(sums, turn, signed)
    with np.errstate(invalid="ignore"):
        return {
            "mean": mean,
            "std": std,
            "count": sums.pixels,
            "weight": sums.weight,
            "mean_uncertainty": sums.errors / sums.known,
            # Values without an uncertainty are taken to be as uncertain as the others.
            "uncertainty_of_mean": np.sqrt(sums.variance / sums.known / sums.weight),
        }


def _mean_and_std(sums: Sums, turn: float | None, signed: bool) -> tuple[Array, Array]:
    """Of directions: that of the mean vector, around 0 if `signed` or else from 0, and sqrt(-2 ln R) of its length."""
    variance = sums.squares / sums.weight
    if not turn:
        return sums.mean, np.sqrt(variance)
    length = abs(sums.mean)
    balanced = length < _BALANCED
    mean = np.angle(sums.mean) * (turn / math.tau)
    cut = -turn / 2 if signed else 0
    mean = np.where(abs(mean - cut) < turn * 1e-14, abs(cut), np.where(mean < cut, mean + turn, mean))
    with np.errstate(divide="ignore", invalid="ignore"):
        # The variance of the points is 1 - R², which keeps the digits that R loses near 1.
        spread = np.sqrt(np.where(variance < 0.5, -np.log1p(-variance), -2 * np.log(length)))
    return np.where(balanced, np.nan, mean), np.where(balanced, np.inf, spread * (turn / math.tau))


def _groups(cell: Array) -> tuple[Array, Array]:
    """The cells that occur, in order, and each entry's place among them."""
    if (size := int(cell.max(initial=0)) + 1) > 16 * len(cell):
        return np.unique(cell, return_inverse=True)
    occurs = np.zeros(size, bool)  # where cells are dense, marking them is quicker than sorting
    occurs[cell] = True
    found, place = np.flatnonzero(occurs), np.empty(size, np.intp)
    place[found] = np.arange(len(found))
    return found, place[cell]
