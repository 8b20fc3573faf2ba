"""Pictures against height: a profile, the rows of a kernel, and a curtain of profiles."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from codetta.columns.column import Array
from codetta.plots.labels import (
    ACCENT,
    INK,
    colours,
    degrees,
    figure_of,
    label,
    moment,
    new_axes,
    numbers,
    plain,
    power_of,
    when_and_where,
)
from codetta.plots.subject import Subject, unit_of
from codetta.units import is_relative, uncertainty_factor


def profile(subject: Subject, height: xr.DataArray) -> Figure:
    """Layers with bounds are drawn as steps, since each value holds for its whole layer."""
    axes = new_axes(subject, 5.6, 6.2, when_and_where(subject))
    power, order = power_of(numbers(subject.values)), np.argsort(numbers(height), kind="stable")
    bounds = _bounds(subject, height)
    y = numbers(height)[order] if bounds is None else np.sort(bounds[order]).reshape(-1)

    def along(variable: xr.DataArray) -> Array:
        return numbers(variable)[order].repeat(1 if bounds is None else 2) / 10.0**power

    x, marker = along(subject.values), "." if bounds is None and len(y) <= 100 else ""
    axes.plot(x, y, color=INK, marker=marker, label=plain(subject.name, 30), zorder=3)
    error = subject.beside(subject.values, "uncertainty")
    if error is not None and (factor := uncertainty_factor(unit_of(error), unit_of(subject.values))):
        relative = is_relative(unit_of(error), unit_of(subject.values))
        spread = np.abs(along(error) * factor * (x * 10.0**power if relative else 1))
        axes.fill_betweenx(y, x - spread, x + spread, color=INK, alpha=0.2, linewidth=0, label="uncertainty")
    if (apriori := subject.beside(subject.values, "apriori")) is not None:
        axes.plot(along(apriori), y, color=ACCENT, linestyle="--", linewidth=1.2, label="a priori")
    if error is not None or apriori is not None:
        axes.legend(loc="upper right", frameon=False)
    axes.set_xlabel(label(subject.values, power))
    axes.grid(alpha=0.3)
    height_axis(axes, height, bounds)
    return figure_of(axes)


def kernel(subject: Subject, height: xr.DataArray) -> Figure:
    """One line for each row, in the colour of the height that it is retrieved at."""
    axes = new_axes(subject, 6.2, 6.2, when_and_where(subject))
    order = np.argsort(numbers(height), kind="stable")
    y, rows = numbers(height)[order], numbers(subject.values)[np.ix_(order, order)]
    lines = LineCollection(list(np.stack(np.broadcast_arrays(rows, y), axis=-1)), array=y, linewidth=1.2)
    lines.set_cmap(colormaps["viridis"])
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    axes.add_collection(lines)
    axes.autoscale_view()
    axes.figure.colorbar(lines, ax=axes, label=f"{label(height)} of the row", aspect=32)
    axes.set_xlabel(label(subject.values))
    axes.grid(alpha=0.3)
    height_axis(axes, height)
    return figure_of(axes)


def curtain(subject: Subject, height: xr.DataArray) -> Figure:
    """Profiles side by side in the file's order. Each gets the same width, however far apart they were taken."""
    (along,) = (dim for dim in subject.values.dims if dim != height.dims[-1])
    values = subject.values.transpose(along, height.dims[-1])
    axes = new_axes(subject, 9, 5.2, when_and_where(subject))
    bounds = _bounds(subject, height)
    spans = np.broadcast_to(_halfway(numbers(height)) if bounds is None else bounds, (*values.shape, 2))
    x = np.arange(len(values))[:, None, None] + np.array([-0.5, 0.5, 0.5, -0.5])
    cells = np.stack(np.broadcast_arrays(x, spans[..., [0, 0, 1, 1]]), axis=-1)
    placed, scale = ~np.isnan(spans).any(axis=-1), colours(values)
    axes.add_collection(PolyCollection(cells[placed], array=scale.values[placed], antialiased=False, **scale.style))
    axes.margins(0)
    axes.autoscale_view()
    scale.add_bar(axes)
    _record_axis(axes, subject, along)
    height_axis(axes, height, bounds)
    return figure_of(axes)


def _bounds(subject: Subject, height: xr.DataArray) -> Array | None:
    bounds = subject.beside(height, "bounds")
    return numbers(bounds) if bounds is not None and bounds.shape[-1] == 2 else None


def _halfway(levels: Array) -> Array:
    """Bounds halfway to each level's neighbours. A level with one neighbour reaches as far to its other side."""
    gap = np.full((*levels.shape[:-1], 1), np.nan)
    before, after = np.diff(levels, prepend=gap), np.diff(levels, append=gap)
    before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
    return np.stack([levels - np.nan_to_num(before, nan=1) / 2, levels + np.nan_to_num(after, nan=1) / 2], axis=-1)


def height_axis(axes: Axes, height: xr.DataArray, bounds: Array | None = None) -> None:
    meaning = height.attrs.get("standard_name", height.name)
    axes.set_ylabel(label(height))
    if meaning == "air_pressure" and (numbers(height) > 0).any():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif bounds is not None and (whole := ~np.isnan(bounds).any(axis=-1)).sum() > 4:
        # A top layer that stands for the rest of the atmosphere would squeeze all others, so only its foot is shown.
        layers = np.sort(bounds[whole])
        axes.set_ylim(top=min(axes.get_ylim()[1], layers[:, 0].max() + 3 * float(np.median(np.diff(layers)))))
        axes.set_ylim(bottom=layers.min())
    if meaning in ("air_pressure", "depth"):
        axes.invert_yaxis()


def _record_axis(axes: Axes, subject: Subject, dim: object) -> None:
    """Each tick names a record by its time and position."""
    size = subject.values.sizes[dim]
    ticks = [int(tick) for tick in MaxNLocator(8, integer=True).tick_values(0, max(size - 1, 1)) if 0 <= tick < size]
    lines, names = [], []
    for meaning, sides in (("time", ""), ("latitude", "NS"), ("longitude", "EW")):
        if (found := subject.coordinate(meaning)) is None or found.dims != (dim,):
            continue
        names.append(meaning)
        if sides:
            lines.append(
                ["" if np.isnan(angle) else degrees(round(angle, 1), sides) for angle in numbers(found)[ticks]]
            )
            continue
        lines.append([moment(found.values[tick, ...]) for tick in ticks])
        if len(days := {text[:10] for text in lines[-1]}) == 1 and found.dtype.kind == "M":
            lines[-1], names[-1] = [text[11:] or "00:00:00" for text in lines[-1]], f"time on {days.pop()}"
        else:
            lines[-1] = [text.replace(" ", "\n") for text in lines[-1]]
    axes.set_xticks(
        ticks, ["\n".join(texts) for texts in zip(*lines or [list(map(str, ticks))], strict=True)], fontsize=9
    )
    axes.set_xlabel(", ".join(names) or plain(dim))
