"""The cells of a latitude-longitude grid."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.limits import Limits

GLOBE = (-180.0, -90.0, 180.0, 90.0)
# Angles are compared as whole nanodegrees. As floats, 350.1 - 360 is not -9.9, nor 3 * 0.1 the edge 0.3.
_NANO = 10**9
_TURN = 360 * _NANO


class Shares(NamedTuple):
    """Whether each pixel has a place on the globe; then the pixel, the cell and the weight of each share."""

    placed: Array
    pixel: Array
    cell: Array
    weight: Array | None = None  # if they are not all 1


class Cells(NamedTuple):
    """They start at the south-west corner. Each holds its south and west edge, and the last row the North Pole."""

    west: float
    south: float
    east: float  # greater than west: beyond 180 for a box across the date line
    north: float
    steps: tuple[float, float]  # in latitude and in longitude

    @classmethod
    def of(cls, step: float | str | Sequence[float], bbox: str | Sequence[float] | None, limits: Limits) -> "Cells":
        try:
            steps = np.array(step.split(",") if isinstance(step, str) else step, float)
            tall, wide = np.broadcast_to(steps, 2).tolist()
        except (TypeError, ValueError):
            raise UsageError("the step is one number, or one for latitude and one for longitude: 0.3,0.6") from None
        if not (1e-6 <= tall <= 360 and 1e-6 <= wide <= 360):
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
        cells = cls(west, south, west + width, north, (tall, wide))
        limits.enforce("result_bytes", 8 * math.prod(cells.shape), f"one map of a grid of {tall:g} by {wide:g} degrees")
        return cells

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (self.north - self.south) / self.steps[0], (self.east - self.west) / self.steps[1]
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

    def centres(self, latitude: Array, longitude: Array) -> Shares:
        """Each pixel falls wholly into the cell of its centre."""
        placed = (abs(latitude) <= 90) & (abs(longitude) <= 360)
        pixel = np.flatnonzero(placed)
        cell = self.number(latitude[pixel], longitude[pixel])
        return Shares(placed, pixel[cell >= 0], cell[cell >= 0])


@lru_cache(maxsize=2)
def _edges(cells: Cells) -> tuple[Array, Array]:
    rows, columns = cells.shape
    return (
        _nano(np.append(cells.south + cells.steps[0] * np.arange(rows), cells.north)),
        _nano(np.append(cells.west + cells.steps[1] * np.arange(columns), cells.east)),
    )


def _nano(degrees: Array) -> Array:
    whole: Array = np.rint(degrees * _NANO).astype(np.int64)
    return whole
