"""Maps of footprints, and the frame of any map in plain latitude and longitude."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from codetta.columns.column import Array
from codetta.plots.coastlines import coastlines
from codetta.plots.labels import COAST, Colours, colours, degrees, new_axes, numbers
from codetta.plots.polar import Cap
from codetta.plots.subject import Subject

_CURVED = 15  # degrees of longitude; the edges of a wider footprint are too far from straight on the map
_POINTS_ON_AN_EDGE = 16


def footprints(subject: Subject, latitude: xr.DataArray, longitude: xr.DataArray) -> Figure:
    """Each record as the polygon of its bounds, or as a dot if it has none."""
    north, east = numbers(latitude).reshape(-1), numbers(longitude).reshape(-1)
    placed = (np.abs(north) <= 90) & ~np.isnan(east)
    corners = _corners(subject, latitude, longitude)
    whole = np.zeros_like(placed) if corners is None else placed & ~np.isnan(corners).any(axis=(1, 2))
    unplaced = f"{np.count_nonzero(~placed)} of {len(placed)} have no position" if not placed.all() else ""
    if subject.polar:
        cap = Cap.around(subject.polar, north[placed])
        seen = placed & cap.holds(north)
        beyond = f"{np.count_nonzero(placed & ~seen)} of {len(placed)} lie outside the view" * any(placed != seen)
        scale = colours(subject.values, seen)
        values = scale.values.reshape(-1)
        axes = new_axes(subject, 7.4, 6.6, "; ".join(filter(None, [unplaced, beyond])))
        if corners is not None:
            rings = cap.project(*np.moveaxis(corners[whole & seen], -1, 0))
            _draw_rings(axes, rings, values[whole & seen], scale, 0.3 if len(rings) > 500 else 1)
        _draw_dots(axes, cap.project(east, north), values, seen & ~whole, scale)
        cap.frame(axes)
        return scale.add_bar(axes)
    scale, west = colours(subject.values), _west_edge(east[placed])
    values, east = scale.values.reshape(-1), (east - west) % 360 + west
    shapes = [] if corners is None else outlines(corners[whole], east[whole])
    centres = np.stack([east, north], axis=-1)
    view = view_of(np.concatenate([centres[placed], *(rings.reshape(-1, 2) for rings, _ in shapes)]), west)
    tall = tallness(*view)
    axes = new_axes(subject, min(2.2 + 5 / tall, 9.5), 1.3 + min(7.3 * tall, 5), unplaced)
    for rings, rows in shapes:
        _draw_rings(axes, *_repeated(rings, values[whole][rows], west), scale, _edge_width(shapes[-1][0], view[1]))
    _draw_dots(axes, centres, values, placed & ~whole, scale)
    frame(axes, *view)
    axes.set_axisbelow(True)
    return scale.add_bar(axes)


def _draw_dots(axes: Axes, centres: Array, values: Array, chosen: Array, scale: Colours) -> None:
    if chosen.any():
        x, y = centres[chosen].T
        size = np.clip(4000 / len(centres), 2, 45)
        axes.scatter(x, y, size, values[chosen], linewidths=0, plotnonfinite=True, **scale.style)


def _corners(subject: Subject, latitude: xr.DataArray, longitude: xr.DataArray) -> Array | None:
    north, east = subject.beside(latitude, "bounds"), subject.beside(longitude, "bounds")
    if north is None or east is None or north.shape != east.shape or north.shape[-1] < 2:
        return None
    corners = np.stack([numbers(east), numbers(north)], axis=-1).reshape(-1, north.shape[-1], 2)
    if north.shape[-1] == 2:  # the sides of a box
        return np.stack([corners[:, [0, 1, 1, 0], 0], corners[:, [0, 0, 1, 1], 1]], axis=-1)
    return corners


def outlines(corners: Array, centres: Array) -> list[tuple[Array, Array]]:
    """Polygons of (longitude, latitude) that do not jump at the date line, in two groups, each with its rows."""
    rings = _unwrapped(corners, centres)
    wide = np.ptp(rings[..., 0], axis=1) > _CURVED
    curved = _unwrapped(_along_great_circles(corners[wide]), centres[wide])
    # A ring around a pole ends a whole turn from where it began. On the map it closes along the upper or lower edge.
    ends = curved[:, [-1, 0]].copy()
    around = np.abs(ends[:, 0, 0] - ends[:, 1, 0]) > 180
    ends[around, :, 1] = np.copysign(90, curved[around, :, 1].sum(axis=1))[:, None]
    return [(np.concatenate([curved, ends], axis=1), np.flatnonzero(wide)), (rings[~wide], np.flatnonzero(~wide))]


def _unwrapped(rings: Array, centres: Array) -> Array:
    east = np.unwrap(rings[..., 0], period=360, axis=1)
    east -= 360 * np.round((east.mean(axis=1) - centres) / 360)[:, None]
    return np.stack([east, rings[..., 1]], axis=-1)


def _along_great_circles(corners: Array) -> Array:
    """Points along each edge, ending with the first corner again."""
    east, north = np.radians(corners[..., 0]), np.radians(corners[..., 1])
    start = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    share = np.linspace(0, 1, _POINTS_ON_AN_EDGE, endpoint=False)[:, None]
    points = start[:, :, None] * (1 - share) + np.roll(start, -1, axis=1)[:, :, None] * share
    points = points.reshape(len(corners), corners.shape[1] * _POINTS_ON_AN_EDGE, 3)
    x, y, z = np.moveaxis(np.concatenate([points, start[:, :1]], axis=1), -1, 0)
    return np.stack([np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)


def _edge_width(rings: Array, north: tuple[float, float]) -> float:
    """In points. A few footprints that are thinner than a line get a bold edge, or their colour could not be seen."""
    is_thin = 0 < len(rings) < 500 and np.median(np.ptp(rings[..., 1], axis=1)) < (north[1] - north[0]) / 200
    return 1.6 if is_thin else 0.3


def _repeated(rings: Array, values: Array, west: float) -> tuple[Array, Array]:
    """What reaches over one side of the map is drawn again on the other."""
    left, right = rings[..., 0].min(axis=1) < west, rings[..., 0].max(axis=1) > west + 360
    turn = np.array([360, 0])
    rings = np.concatenate([rings, rings[left] + turn, rings[right] - turn])
    return rings, np.concatenate([values, values[left], values[right]])


def _draw_rings(axes: Axes, rings: Array, values: Array, scale: Colours, edge: float) -> None:
    """Small footprints lie on top of large ones."""
    if not len(rings):
        return
    order = np.lexsort([-np.ptp(rings, axis=1).prod(axis=1), ~np.isnan(values)])
    shapes = PolyCollection(rings[order], array=values[order], edgecolors="face", linewidths=edge, **scale.style)  # type: ignore[arg-type]
    axes.add_collection(shapes, autolim=False)


def _west_edge(east: Array) -> float:
    """Where to cut the globe open: in the widest gap between the records, or at the date line if they go all around."""
    if not len(east):
        return -180
    ordered = np.sort((east + 180) % 360 - 180)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    return -180 if gaps[widest] < 90 else float(ordered[widest] + gaps[widest] / 2) - 360


def view_of(points: Array, west: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The limits of longitude and latitude: all the points with a margin, in a frame that is no sliver."""
    if not len(points):
        return (-180, 180), (-90, 90)
    low, high = points.min(axis=0), points.max(axis=0)
    middle, (width, height) = (low + high) / 2, np.maximum((high - low) * 1.1, 0.5)
    squeeze = _squeeze(middle[1], height)
    width, height = min(max(width, 0.7 * height / squeeze), 360), min(max(height, width * squeeze / 3), 180)
    left = float(np.clip(middle[0] - width / 2, west, west + 360 - width))
    bottom = float(np.clip(middle[1] - height / 2, -90, 90 - height))
    return (left, left + width), (bottom, bottom + height)


def _squeeze(north: float, height: float) -> float:
    """How much shorter a degree of longitude is drawn. Only a small region can keep its true shape."""
    return max(math.cos(math.radians(north)), 0.3) if height < 60 else 1


def tallness(east: tuple[float, float], north: tuple[float, float]) -> float:
    """A frame's height over its width, as drawn."""
    height = north[1] - north[0]
    return height / (east[1] - east[0]) / _squeeze(sum(north) / 2, height)


def frame(axes: Axes, east: tuple[float, float], north: tuple[float, float]) -> None:
    """Set the view, and add the coasts and the graticule."""
    line = coastlines(east[1] - east[0])
    turns = range(math.floor((east[0] + 180) / 360), math.ceil((east[1] + 180) / 360))
    line = np.concatenate([line + np.array([360 * turn, 0]) for turn in turns])
    near = (abs(line - [np.mean(east), np.mean(north)]) < [np.ptp(east) / 2 + 10, np.ptp(north) / 2 + 10]).all(axis=1)
    if near.any():  # of the points that are not, one is kept as a break
        axes.plot(*np.where(near[:, None], line, np.nan)[near | np.roll(near, 1)].T, **COAST)
    axes.set(xlim=east, ylim=north, aspect=1 / _squeeze(sum(north) / 2, north[1] - north[0]))
    mark_degrees(axes.xaxis, "EW", 4 if tallness(east, north) > 1 else 6)
    mark_degrees(axes.yaxis, "NS", 6)
    axes.grid(alpha=0.35)


def mark_degrees(axis: Axis, sides: str, ticks: int) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 6, 10]))
    axis.set_major_formatter(FuncFormatter(lambda angle, _: degrees(angle, sides)))
