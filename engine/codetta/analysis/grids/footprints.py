"""Shares footprints among the cells of a grid, with the weights of HARP's `bin_spatial`.

A weight is the part of a cell that a footprint covers. Both are taken in the plane of latitude and longitude, where
the footprint's edges are straight. Arrays of corners have a row for each corner and a column for each footprint.
"""

import numpy as np

from codetta.analysis.grids.grid_cells import Cells, Shares
from codetta.columns.column import Array, reserve

_ROUNDING = 1e-12  # of the rectangle around a footprint: so small an overlap is only a touch


def shares(cells: Cells, latitudes: Array, longitudes: Array) -> Shares:
    """Of footprints that are given as rows of corners, padded with NaN."""
    y, x = _polygons(latitudes, longitudes)
    placed = np.asarray(((abs(y) <= 90) & (abs(x) <= 360)).all(axis=0))
    pixel = np.flatnonzero(placed)
    if len(pixel) < len(placed):
        y, x = y[:, pixel], x[:, pixel]
    # Start within half a turn of the grid's west edge, and take the short way to each further corner and back.
    x[0] -= 360 * np.floor((x[0] - cells.west + 180) / 360)
    x = np.concatenate([x, x[:1]])
    x[1:] -= 360 * np.rint(np.diff(x, axis=0) / 360).cumsum(axis=0)
    width = np.ptp(x, axis=0)
    polar, x = abs(width - 360) < 1e-4, x[:-1]
    placed[pixel] = polar | ((width > 0) & (np.ptp(y, axis=0) > 0))
    if not polar.any():
        return Shares(placed, *_in_grid(cells, pixel, x, y))
    plain = _in_grid(cells, pixel[~polar], x[:, ~polar], y[:, ~polar])
    # A ring around a pole is closed from its last corner up to the pole, and from there down to its first.
    ambiguous = polar & (y.max(axis=0) > 0) & (y.min(axis=0) < 0)
    placed[pixel[ambiguous]] = False
    pixel, x, y = (part[..., polar & ~ambiguous] for part in (pixel, x, y))
    pole = np.copysign(90, y.sum(axis=0))
    caps = _in_grid(cells, pixel, np.concatenate([x, x[[-1, 0]]]), np.concatenate([y, [pole, pole]]))
    return Shares(placed, *map(np.concatenate, zip(plain, caps, strict=True)))


def _polygons(latitudes: Array, longitudes: Array) -> tuple[Array, Array]:
    """The last corner stands in for padding. Two corners are those of a rectangle."""
    y, x = (np.array(angles.T, order="C") for angles in (latitudes, longitudes))
    if len(y) < 2 or x.shape != y.shape:
        return np.full((4, len(latitudes)), np.nan), np.full((4, len(latitudes)), np.nan)
    if len(y) > 2 and not (np.isnan(y[-1]) | ((y[0] == y[-1]) & (x[0] == x[-1]))).any():
        return y, x
    each, last = np.arange(y.shape[1]), len(y) - 1 - np.argmax(~np.isnan(y[::-1]), axis=0)
    last -= (last > 1) & (y[last, each] == y[0]) & (x[last, each] == x[0])  # the first corner again
    corner = np.arange(max(len(y), 4))[:, None]
    north = np.where(last == 1, (corner >= 2) & (corner < 4), np.minimum(corner, last))
    east = np.where(last == 1, (corner >= 1) & (corner < 3), np.minimum(corner, last))
    return y[north, each], x[east, each]


def _in_grid(cells: Cells, pixel: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Each footprint is laid on the grid where it is, and once more a turn further east."""
    x = x + 360 * (x.min(axis=0) < cells.west - 360)
    west, east = x.min(axis=0), x.max(axis=0)
    here, there = (np.flatnonzero((east + turn > cells.west) & (west + turn < cells.east)) for turn in (0, 360))
    x = np.concatenate([x.take(here, axis=1), x.take(there, axis=1) + 360], axis=1)
    both = np.concatenate([here, there])
    polygon, cell, weight = _overlaps(cells, x, y.take(both, axis=1))
    pixel = pixel[both][polygon]
    if (east - west).max(initial=0) + cells.steps[1] > 360:  # its two parts may meet in one cell
        size = cells.shape[0] * cells.shape[1]
        pairs, pair = np.unique(pixel * size + cell, return_inverse=True)
        return pairs // size, pairs % size, np.bincount(pair, weight, len(pairs))
    return pixel, cell, weight


def _overlaps(cells: Cells, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The polygon, the cell and the weight of each overlap.

    Parallels cut a polygon into strips. A strip's area east of a meridian is the signed sum of the areas between that
    meridian and its edges, and the area in a cell is the difference of this between the cell's two meridians.
    """
    (parallels, meridians), (rows, columns), (tall, wide) = cells.edges(), cells.shape, cells.steps
    south, north = y.min(axis=0), y.max(axis=0)
    least = _ROUNDING * (north - south) * (np.ptp(x, axis=0) + wide)
    next_y = np.roll(y, -1, axis=0)
    slope = np.divide(np.roll(x, -1, axis=0) - x, next_y - y, out=np.zeros_like(y), where=next_y != y)

    first = np.floor((south - cells.south) / tall).clip(0, rows)
    polygon, row, _ = _ranges(first, np.ceil((north - cells.south) / tall).clip(0, rows), len(y))
    y, next_y, x, slope = (part.take(polygon, axis=1) for part in (y, next_y, x, slope))
    bottom, top = parallels[row], parallels[row + 1]
    start = np.minimum(np.maximum(y, bottom), top)
    rise = np.minimum(np.maximum(next_y, bottom), top) - start  # 0 for an edge outside the strip
    run = rise * slope
    left, run = x + (start - y) * slope + np.minimum(run, 0), abs(run)
    west = np.where(rise == 0, cells.east + wide, left).min(axis=0)
    east = np.where(rise == 0, cells.west, left + run).max(axis=0)

    # What lies east of the grid goes into one column more, which is dropped.
    stop = np.where(east > cells.east, columns + 1, np.ceil((east - cells.west) / wide).clip(0, columns))
    strip, column, ends = _ranges(np.floor((west - cells.west) / wide).clip(0, columns), stop, len(y))
    meridian, area = meridians[column], np.zeros(len(column) + 1)
    for height, edge, width in zip(rise, left, run, strict=True):  # in place, since most of the time is spent here
        clear, across = edge[strip], width[strip]
        clear -= meridian
        tip = clear + across  # of the edge, as far as it is east of the meridian
        np.maximum(np.minimum(tip, across, out=tip), 0, out=tip)
        tip *= tip
        tip *= (0.5 / np.maximum(width, 1e-300))[strip]
        tip += np.maximum(clear, 0, out=clear)
        tip *= height[strip]
        area[:-1] += tip
    beyond = area[1:].copy()
    beyond[ends - 1] = 0
    area = abs(area[:-1] - beyond)
    kept = np.flatnonzero((area > least[polygon][strip]) & (column < columns))
    strip, column = strip[kept], column[kept]
    weight = area[kept] / (np.diff(meridians)[column] * (top - bottom)[strip])
    return polygon[strip], (row * columns)[strip] + column, weight


def _ranges(start: Array, stop: Array, corners: int) -> tuple[Array, Array, Array]:
    """All ranges end to end: which range each number is from, the numbers, and where those ranges end that have any."""
    start = start.astype(np.intp)
    count = np.maximum(stop.astype(np.intp) - start, 0)
    ends = count.cumsum()
    reserve((int(count.sum()), corners), 32)  # with the arrays that are worked out from them
    which = np.repeat(np.arange(len(count)), count)
    return which, np.arange(len(which)) + (start - ends + count)[which], ends[count > 0]
