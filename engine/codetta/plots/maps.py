"""Maps in plain latitude and longitude: footprints, and fields on a grid."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from codetta.columns.column import Array
from codetta.plots.labels import Colours, colours, degrees, moment, new_figure, numbers, plain, when_and_where
from codetta.plots.subject import Subject

MOST_PANELS = 12
_CURVED = 15  # degrees of longitude; the edges of a wider footprint are too far from straight on the map
_POINTS_ON_AN_EDGE = 16
_SPECK = 3.5  # points; the cells of a sparse grid are drawn no smaller


def footprints(subject: Subject, latitude: xr.DataArray, longitude: xr.DataArray) -> Figure:
    """Each record as the polygon of its bounds, or as a dot if it has none."""
    scale = colours(subject.values)
    values, north, east = scale.values.reshape(-1), numbers(latitude).reshape(-1), numbers(longitude).reshape(-1)
    placed = (np.abs(north) <= 90) & ~np.isnan(east)
    west = _west_edge(east[placed])
    east = (east - west) % 360 + west
    corners = _corners(subject, latitude, longitude)
    whole = np.zeros_like(placed) if corners is None else placed & ~np.isnan(corners).any(axis=(1, 2))
    unplaced = f"{np.count_nonzero(~placed)} of {len(placed)} have no position" if not placed.all() else ""
    shapes = [] if corners is None else outlines(corners[whole], east[whole])
    points = [np.stack([east, north], axis=-1)[placed], *(rings.reshape(-1, 2) for rings, _ in shapes)]
    view = _view(np.concatenate(points), west)
    tall = _tallness(*view)
    figure = new_figure(subject, min(2.2 + 5 / tall, 9.5), 1.3 + min(7.3 * tall, 5), unplaced)
    axes = figure.add_subplot()
    for rings, rows in shapes:
        _draw_rings(axes, rings, values[whole][rows], west, scale, _edge_width(shapes[-1][0], view[1]))
    if (dots := placed & ~whole).any():
        size = np.clip(4000 / np.count_nonzero(placed), 2, 45)
        axes.scatter(east[dots], north[dots], size, values[dots], linewidths=0, plotnonfinite=True, **scale.style)
    _frame(axes, *view)
    axes.grid(alpha=0.35)
    axes.set_axisbelow(True)
    scale.add_bar(figure, axes)
    return figure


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


def _draw_rings(axes: Axes, rings: Array, values: Array, west: float, scale: Colours, edge: float) -> None:
    """What reaches over one side of the map is drawn again on the other. Small footprints lie on top of large ones."""
    if not len(rings):
        return
    left, right = rings[..., 0].min(axis=1) < west, rings[..., 0].max(axis=1) > west + 360
    turn = np.array([360, 0])
    rings = np.concatenate([rings, rings[left] + turn, rings[right] - turn])
    values = np.concatenate([values, values[left], values[right]])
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


def _view(points: Array, west: float) -> tuple[tuple[float, float], tuple[float, float]]:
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


def _tallness(east: tuple[float, float], north: tuple[float, float]) -> float:
    """A frame's height over its width, as drawn."""
    height = north[1] - north[0]
    return height / (east[1] - east[0]) / _squeeze(sum(north) / 2, height)


def _frame(axes: Axes, east: tuple[float, float], north: tuple[float, float]) -> None:
    axes.set(xlim=east, ylim=north, aspect=1 / _squeeze(sum(north) / 2, north[1] - north[0]))
    across = 4 if _tallness(east, north) > 1 else 6
    for axis, sides, ticks in ((axes.xaxis, "EW", across), (axes.yaxis, "NS", 6)):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda angle, _, sides=sides: degrees(angle, sides)))


def grid(subject: Subject, latitude: xr.DataArray, longitude: xr.DataArray) -> Figure:
    """A third dimension, such as time, gives panels that share their colours."""
    across = [dim for dim in subject.values.dims if dim not in (*latitude.dims, *longitude.dims)]
    values = subject.values.transpose(*across, *latitude.dims, *longitude.dims)
    scale = colours(values)
    panels = scale.values.reshape(-1, *values.shape[-2:])
    north, east = _edges(subject, latitude, numbers(latitude)), _edges(subject, longitude, numbers(longitude))
    columns = math.ceil(math.sqrt(len(panels) * 0.75))
    rows = math.ceil(len(panels) / columns)
    view = _grid_view(east, north, np.count_nonzero(~np.isnan(panels), axis=0) > 0)
    tall = float(np.clip(_tallness(*view), 0.3, 1.6))
    side = min((7 if columns == 1 else 10) / columns, (5 if rows == 1 else 9) / rows / tall)  # one panel's width
    width, height = 2.2 + columns * side, 1.3 + rows * (side * tall + 0.3 * bool(across))
    figure = new_figure(subject, width, height, when_and_where(subject))
    every = [figure.add_subplot(rows, columns, place + 1) for place in range(len(panels))]
    for place, (axes, panel) in enumerate(zip(every, panels, strict=True)):
        style = scale.style | {"cmap": scale.style["cmap"].with_extremes(bad="#f0f0f0")}
        axes.pcolormesh(east, north, np.ma.masked_invalid(panel), rasterized=True, **style)
        row, column = np.nonzero(~np.isnan(panel))
        cell = 72 * side * np.abs(np.diff(east)).max() / (view[0][1] - view[0][0])  # its width in points
        if cell < _SPECK and len(row) * _SPECK**2 < 0.05 * (72 * side) ** 2 * tall:  # few, and too small to see
            x, y = (east[column] + east[column + 1]) / 2, (north[row] + north[row + 1]) / 2
            axes.scatter(x, y, _SPECK**2, panel[row, column], marker="s", linewidths=0, **scale.style)
        _frame(axes, *view)
        axes.grid(alpha=0.35)
        axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(panels))
        if across:
            axes.tick_params(labelsize=8)
            step = values[across[0]][place].values
            axes.set_title(moment(step) if across[0] in values.coords else f"{plain(across[0])} {place}", fontsize=10)
    scale.add_bar(figure, every)
    return figure


def _grid_view(east: Array, north: Array, held: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    """The whole grid, or the part around the cells that hold values if that is less than half of it."""
    whole = np.array([[east.min(), east.max()], [max(north.min(), -90), min(north.max(), 90)]])
    rows, columns = np.flatnonzero(held.any(axis=1)), np.flatnonzero(held.any(axis=0))
    if len(rows):
        corners = np.array([[east[columns[0]], north[rows[0]]], [east[columns[-1] + 1], north[rows[-1] + 1]]])
        part = np.clip(_view(corners, east.min()), whole[:, :1], whole[:, 1:])
        if np.ptp(part, axis=1).prod() < np.ptp(whole, axis=1).prod() / 2:
            whole = part
    return (whole[0, 0], whole[0, 1]), (whole[1, 0], whole[1, 1])


def is_axis(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate can be one side of a grid: it has no gaps, and runs one way."""
    if coordinate.ndim != 1 or np.isnan(centres := numbers(coordinate)).any():
        return False
    steps = np.diff(np.unwrap(centres, period=360))
    return bool((steps > 0).all() or (steps < 0).all())


def _edges(subject: Subject, coordinate: xr.DataArray, centres: Array) -> Array:
    centres, bounds = np.unwrap(centres, period=360), subject.beside(coordinate, "bounds")
    if len(centres) == 1:
        half = 0.5 if bounds is None else float(np.ptp(numbers(bounds))) / 2
        return np.array([centres[0] - (half or 0.5), centres[0] + (half or 0.5)])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])
