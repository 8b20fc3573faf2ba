"""Fields on a grid: maps, and zonal means against latitude. A further dimension gives panels that share colours."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codetta.columns.column import Array
from codetta.plots import maps, series, vertical
from codetta.plots.labels import (
    INK,
    colours,
    figure_of,
    label,
    new_axes,
    new_panels,
    numbers,
    position,
    power_of,
    when_and_where,
)
from codetta.plots.polar import Cap
from codetta.plots.subject import Subject

MOST_PANELS = 12
_SPECK = 3.5  # points; the cells of a sparse grid are drawn no smaller
_EMPTY = "#f0f0f0"


def grid(subject: Subject, latitude: xr.DataArray, longitude: xr.DataArray) -> Figure:
    values = subject.values.transpose(..., *latitude.dims, *longitude.dims)
    north, east = _edges(subject, latitude), _edges(subject, longitude)
    scale = colours(values)
    held = np.count_nonzero(~np.isnan(scale.values.reshape(-1, *values.shape[-2:])), axis=0) > 0
    if subject.polar:
        return _around_pole(subject, values, east, north, held.any(axis=1))
    view = _grid_view(east, north, held)
    tall = float(np.clip(maps.tallness(*view), 0.3, 1.6))
    every, side = _panels(subject, values, tall)
    for axes, panel in zip(every, scale.values.reshape(-1, *values.shape[-2:]), strict=True):
        axes.pcolormesh(east, north, np.ma.masked_invalid(panel), rasterized=True, **scale.on(_EMPTY))
        row, column = np.nonzero(~np.isnan(panel))
        cell = 72 * side * np.abs(np.diff(east)).max() / (view[0][1] - view[0][0])  # its width in points
        if cell < _SPECK and len(row) * _SPECK**2 < 0.05 * (72 * side) ** 2 * tall:  # few, and too small to see
            x, y = (east[column] + east[column + 1]) / 2, (north[row] + north[row + 1]) / 2
            axes.scatter(x, y, _SPECK**2, panel[row, column], marker="s", linewidths=0, **scale.style)
        maps.frame(axes, *view)
    return scale.add_bar(every)


def _around_pole(subject: Subject, values: xr.DataArray, east: Array, north: Array, held: Array) -> Figure:
    middles = (north[1:] + north[:-1]) / 2
    cap = Cap.around(str(subject.polar), middles[held])
    (rows,) = np.nonzero(cap.holds(north[1:]) | cap.holds(north[:-1]))
    first, last = (rows[0], rows[-1]) if len(rows) else (0, 0)
    values, north = values[..., first : last + 1, :], north[first : last + 2].clip(-90, 90)
    parts = math.ceil(np.abs(np.diff(east)).max() / 2)  # of a wide cell, so that its edges follow the parallels
    east = np.interp(np.arange((len(east) - 1) * parts + 1) / parts, np.arange(len(east)), east)
    x, y = np.moveaxis(cap.project(*np.meshgrid(east, north)), -1, 0)
    scale, (every, _) = colours(values), _panels(subject, values, 0.92)
    for axes, panel in zip(every, scale.values.reshape(-1, *values.shape[-2:]), strict=True):
        axes.pcolormesh(x, y, np.ma.masked_invalid(panel.repeat(parts, axis=1)), rasterized=True, **scale.on(_EMPTY))
        cap.frame(axes, 9 if len(every) == 1 else 7)
    return scale.add_bar(every)


def section(subject: Subject, latitude: xr.DataArray, height: xr.DataArray) -> Figure:
    """Latitude against height."""
    values = subject.values.transpose(..., *height.dims, *latitude.dims)
    north, up = _edges(subject, latitude), _edges(subject, height, period=None)
    scale, (every, _) = colours(values), _panels(subject, values, 0.62)
    for axes, panel in zip(every, scale.values.reshape(-1, *values.shape[-2:]), strict=True):
        axes.pcolormesh(north, up, np.ma.masked_invalid(panel), rasterized=True, **scale.on(_EMPTY))
        axes.set_ylim(up.min(), up.max())
        maps.mark_degrees(axes.xaxis, "NS", 6)
        vertical.height_axis(axes, height)
        if len(every) > 1:
            axes.label_outer()
            axes.tick_params(labelbottom=True)
    return scale.add_bar(every)


def zonal(subject: Subject, latitude: xr.DataArray) -> Figure:
    """Values against latitude; or, with a second dimension such as time, latitude against that."""
    values = subject.values.transpose(*latitude.dims, ...)
    axes = new_axes(subject, 8, 4.8, when_and_where(subject))
    if values.ndim == 1:
        power = power_of(numbers(values))
        axes.plot(numbers(latitude), numbers(values) / 10.0**power, ".-", color=INK)
        axes.set(xlabel="latitude", ylabel=label(values, power))
        axes.grid(alpha=0.3)
        maps.mark_degrees(axes.xaxis, "NS", 6)
        return figure_of(axes)
    scale, along = colours(values), subject.dataset[values.dims[1]]
    bounds, north = subject.beside(along, "bounds"), _edges(subject, latitude)
    if along.dtype.kind == "M":
        series.mark_dates(axes)
    if bounds is None:
        axes.pcolormesh(along.values, numbers(latitude), scale.values, shading="nearest", **scale.on(_EMPTY))
    else:  # with an empty column after each, since periods without pixels are not in the file
        spaced = np.insert(scale.values, np.arange(1, len(along)), np.nan, axis=1)
        axes.pcolormesh(bounds.values.reshape(-1), north, np.ma.masked_invalid(spaced), **scale.on(_EMPTY))
    maps.mark_degrees(axes.yaxis, "NS", 6)
    return scale.add_bar(axes)


def _panels(subject: Subject, values: xr.DataArray, tall: float) -> tuple[list[Axes], float]:
    """Axes for each element of the dimension before the last two, if there is one; and their width in inches."""
    across: Hashable | None = values.dims[0] if values.ndim > 2 else None
    count = 1 if across is None else len(values)
    columns = math.ceil(math.sqrt(count * 0.75))
    rows = math.ceil(count / columns)
    side = min((7 if columns == 1 else 10) / columns, (5 if rows == 1 else 9) / rows / tall)
    size = 2.2 + columns * side, 1.5 + rows * (side * tall + 0.3 * (count > 1))
    every = new_panels(subject, *size, when_and_where(subject), count, columns)
    for place, axes in enumerate(every if across is not None else ()):
        axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= count, labelsize=8)
        axes.set_title(position(subject, subject.dataset[across], place), fontsize=10)
    return every, side


def _grid_view(east: Array, north: Array, held: Array) -> tuple[tuple[float, float], tuple[float, float]]:
    """The whole grid, or the part around the cells that hold values if that is less than half of it."""
    whole = np.array([[east.min(), east.max()], [max(north.min(), -90), min(north.max(), 90)]])
    rows, columns = np.flatnonzero(held.any(axis=1)), np.flatnonzero(held.any(axis=0))
    if len(rows):
        corners = np.array([[east[columns[0]], north[rows[0]]], [east[columns[-1] + 1], north[rows[-1] + 1]]])
        part = np.clip(maps.view_of(corners, east.min()), whole[:, :1], whole[:, 1:])
        if np.ptp(part, axis=1).prod() < np.ptp(whole, axis=1).prod() / 2:
            whole = part
    return (whole[0, 0], whole[0, 1]), (whole[1, 0], whole[1, 1])


def is_axis(coordinate: xr.DataArray | None, period: float | None = 360) -> bool:
    """Whether a coordinate can be one side of a grid: it has no gaps, and runs one way."""
    if coordinate is None or coordinate.ndim != 1 or np.isnan(centres := numbers(coordinate)).any():
        return False
    steps = np.diff(np.unwrap(centres, period=period) if period else centres)
    return bool((steps > 0).all() or (steps < 0).all())


def _edges(subject: Subject, coordinate: xr.DataArray, period: float | None = 360) -> Array:
    """The cells' own bounds if they join up, and else halfway between their centres."""
    centres = np.unwrap(numbers(coordinate), period=period) if period else numbers(coordinate)
    if (bounds := subject.beside(coordinate, "bounds")) is not None and bounds.shape[-1] == 2:
        low, high = numbers(bounds).T
        if (low[1:] == high[:-1]).all() and ((low < high).all() or (low > high).all()):
            return np.append(low, high[-1])
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])
