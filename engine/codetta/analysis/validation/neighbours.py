"""Finds the samples that lie near each other, through an index of cells in space or of times."""

from collections.abc import Iterator

import numpy as np

from codetta.columns import sphere
from codetta.columns.column import Array

_AT_ONCE = 2**18  # candidates
_FEW = 2**11  # candidates, which it is quicker to try than to index
_SMALLEST_CELL = 1e-5  # of the globe's radius, so that the number of a cell fits into 64 bits


def near(samples: Array, others: Array, km: float, window: np.timedelta64 | None) -> Iterator[tuple[Array, ...]]:
    """The rows in both arrays, and the distances, of all pairs within `km` and within `window`.

    With a window, `samples` are in the order of time.
    """
    order = np.arange(len(samples))
    starts, stops = np.zeros((len(others), 1), np.int64), np.full((len(others), 1), len(samples))
    if window is not None:
        starts = np.searchsorted(samples["time"], others["time"] - window, "left")[:, None]
        stops = np.searchsorted(samples["time"], others["time"] + window, "right")[:, None]
    if (count := (stops - starts).sum()) > _FEW + len(samples):
        by_cell = _by_cell(samples, others, km)
        if (by_cell[2] - by_cell[1]).sum() < count:
            order, starts, stops = by_cell
    for places, ranges in _expanded(starts.reshape(-1), stops.reshape(-1)):
        mine, theirs = order[places], ranges // starts.shape[1]
        if window is not None:
            timely = abs(samples["time"][mine] - others["time"][theirs]) <= window
            mine, theirs = mine[timely], theirs[timely]
        distance = distances(samples[mine], others[theirs])
        close = distance <= km
        yield mine[close], theirs[close], distance[close]


def distances(samples: Array, others: Array) -> Array:
    return sphere.distance(samples["latitude"], samples["longitude"], others["latitude"], others["longitude"])


def hours_apart(samples: Array, others: Array) -> Array:
    """How much later each sample is than the other. It is NaN if either has no time."""
    hours: Array = (samples["time"] - others["time"]) / np.timedelta64(1, "h")
    return hours


def _by_cell(samples: Array, others: Array, km: float) -> tuple[Array, Array, Array]:
    """An order of the samples, and for each of the others nine ranges in it that hold all its neighbours.

    The cells are cubes as wide as the longest chord, in the space around the globe, which has no pole and no date
    line. Neighbours lie in the same or in adjoining cubes, of which three in a row have consecutive numbers.
    """
    side = max(2 * np.sin(min(km / sphere.EARTH_RADIUS, np.pi) / 2) * (1 + 1e-6), _SMALLEST_CELL)
    row = int(2 / side) + 4

    def cells(places: Array) -> Array:
        north, east = np.radians(places["latitude"]), np.radians(places["longitude"])
        radius = np.cos(north)
        axes = radius * np.cos(east), radius * np.sin(east), np.sin(north)
        x, y, z = (((axis + 1) / side).astype(np.int64) + 1 for axis in axes)
        return np.asarray((x * row + y) * row + z)

    numbers = cells(samples)
    order = np.argsort(numbers)
    middles = cells(others)[:, None] + [(x * row + y) * row for x in (-1, 0, 1) for y in (-1, 0, 1)]
    numbers = numbers[order]
    return order, np.searchsorted(numbers, middles - 1, "left"), np.searchsorted(numbers, middles + 1, "right")


def _expanded(starts: Array, stops: Array) -> Iterator[tuple[Array, Array]]:
    """Every place in the ranges with the number of its range, in portions of bounded size."""
    counts = stops - starts
    ends = np.cumsum(counts)
    cuts = np.searchsorted(ends, np.arange(_AT_ONCE, counts.sum(), _AT_ONCE))
    for part in np.split(np.arange(len(counts)), cuts):
        if len(ranges := part.repeat(counts[part])):
            first = ends[ranges[0]] - counts[ranges[0]]
            yield first + np.arange(len(ranges)) - (ends - stops)[ranges], ranges
