"""The cells of a latitude-longitude grid, and statistics of cells that can be merged."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from codetta.bulk.refusals import UsageError
from codetta.limits import Limits

Array = NDArray[Any]
GLOBE = (-180.0, -90.0, 180.0, 90.0)
# Angles are compared as whole nanodegrees. As floats, 350.1 - 360 is not -9.9, nor 3 * 0.1 the edge 0.3.
_NANO = 10**9
_TURN = 360 * _NANO

# `squares` is the sum of squared deviations from the mean; `errors` the sum of `n_errors` uncertainties.
SUMS = np.dtype(
    [("cell", "i8"), ("count", "i8"), ("mean", "f8"), ("squares", "f8"), ("n_errors", "i8"), ("errors", "f8")]
)
# Directions are summed as points on the unit circle in the complex plane.
DIRECTIONS = np.dtype([(name, "c16" if name == "mean" else SUMS[name]) for name in SUMS.names or ()])
_BALANCED = 1e-9  # a shorter mean vector points where rounding left it


class Cells(NamedTuple):
    """They start at the south-west corner. Each holds its south and west edge, and the last row the North Pole."""

    west: float
    south: float
    east: float  # greater than west: beyond 180 for a box across the date line
    north: float
    step: float

    @classmethod
    def of(cls, step: float, bbox: str | Sequence[float] | None, limits: Limits) -> "Cells":
        if not 1e-6 <= step <= 360:
            raise UsageError(f"the step is between 0.000001 and 360 degrees, not {step}")
        try:
            sides = GLOBE if bbox is None else bbox.split(",") if isinstance(bbox, str) else bbox
            west, south, east, north = (float(side) for side in sides)
        except (TypeError, ValueError):
            raise UsageError("a bounding box is four numbers: west, south, east, north, as in -10,35,30,70") from None
        if not -90 <= south < north <= 90:
            raise UsageError(f"a bounding box needs -90 <= south < north <= 90, not {south:g} and {north:g}")
        width = east - west + 360 * (east < west)
        if not (-180 <= west <= 360 and -180 <= east <= 360 and 0 < width <= 360):
            raise UsageError(f"west and east must differ, by 360 at most, and lie in -180 to 360: {west:g}, {east:g}")
        cells = cls(west, south, west + width, north, float(step))
        limits.enforce("result_bytes", 8 * math.prod(cells.shape), f"one map of a grid of {step:g} degrees")
        return cells

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (self.north - self.south) / self.step, (self.east - self.west) / self.step
        return max(1, math.ceil(rows - 1e-6)), max(1, math.ceil(columns - 1e-6))

    def edges(self) -> tuple[Array, Array]:
        """Of the rows and of the columns, in degrees. The last cell is narrower if the step does not divide the box."""
        rows, columns = _edges(self)
        return rows / _NANO, columns / _NANO

    def number(self, latitude: Array, longitude: Array) -> Array:
        """The number of the cell of each point, row by row; -1 outside the box."""
        rows, columns = _edges(self)
        north = np.minimum(_nano(latitude), 90 * _NANO - 1)
        east = (_nano(longitude) - columns[0]) % _TURN + columns[0]
        row, column = np.searchsorted(rows, north, "right") - 1, np.searchsorted(columns, east, "right") - 1
        inside = (row >= 0) & (north < rows[-1]) & (east < columns[-1])
        return np.where(inside, row * (len(columns) - 1) + column, -1)


@lru_cache(maxsize=2)
def _edges(cells: Cells) -> tuple[Array, Array]:
    rows, columns = cells.shape
    return (
        _nano(np.append(cells.south + cells.step * np.arange(rows), cells.north)),
        _nano(np.append(cells.west + cells.step * np.arange(columns), cells.east)),
    )


def _nano(degrees: Array) -> Array:
    whole: Array = np.rint(degrees * _NANO).astype(np.int64)
    return whole


def singles(cell: Array, value: Array, uncertainty: Array, turn: float | None = None) -> Array:
    """The sums of one value each. An uncertainty that is NaN is not counted. Directions repeat after a `turn`."""
    sums = np.zeros(len(cell), DIRECTIONS if turn else SUMS)
    if turn:
        value = np.exp(1j * (np.fmod(value, turn) * (math.tau / turn)))
    known = np.isfinite(uncertainty)
    sums["cell"], sums["count"], sums["mean"] = cell, 1, value
    sums["n_errors"], sums["errors"] = known, np.where(known, uncertainty, 0)
    return sums


def merged(sums: Array) -> Array:
    """One entry for each cell. Only deviations are squared, so a small spread survives beside a large mean."""
    cell, group = _groups(np.ascontiguousarray(sums["cell"]))

    def total(values: Array) -> Array:
        if values.dtype.kind == "c":
            return total(values.real) + 1j * total(values.imag)
        return np.bincount(group, values, len(cell))

    result = np.zeros(len(cell), sums.dtype)
    count, offset, origin = sums["count"].astype(np.float64), sums["mean"].copy(), result["mean"].copy()
    origin[group] = offset  # any one of each cell's means will do
    offset -= origin[group]
    result["cell"], result["count"] = cell, total(count)
    shift = total(count * offset) / result["count"]
    offset -= shift[group]
    result["mean"], result["squares"] = origin + shift, total((count * offset * offset.conj()).real + sums["squares"])
    result["n_errors"], result["errors"] = total(sums["n_errors"]), total(sums["errors"])
    return result


def mean_and_std(sums: Array, turn: float | None, signed: bool) -> tuple[Array, Array]:
    """Of directions: that of the mean vector, around 0 if `signed` or else from 0, and sqrt(-2 ln R) of its length."""
    variance = sums["squares"] / sums["count"]
    if not turn:
        return sums["mean"], np.sqrt(variance)
    length = abs(sums["mean"])
    balanced = length < _BALANCED
    mean = np.angle(sums["mean"]) * (turn / math.tau)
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
    return np.flatnonzero(occurs), occurs.cumsum()[cell] - 1
