"""Pictures of values that have no height and no place on a map: a series, and an image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from codetta.plots.labels import INK, colours, figure_of, label, new_axes, numbers, plain, power_of, when_and_where
from codetta.plots.subject import Subject

_TIMES = np.array(["0100-01-01", "9900-01-01"], "datetime64[us]")  # what matplotlib can label, with room for margins


def series(subject: Subject) -> Figure:
    """Against time or another coordinate if there is one. Dots, since nothing says that the values join up."""
    axes, values = new_axes(subject, 8, 4.4, when_and_where(subject)), subject.values
    (dim,) = values.dims
    along = [found for found in (subject.coordinate("time"), values.coords.get(dim)) if found is not None]
    along = [found for found in along if found.dims == (dim,) and found.dtype.kind in "iufM" and found.notnull().any()]
    x, power = along[0].values if along else np.arange(values.size), power_of(numbers(values))
    if x.dtype.kind == "M":
        x = x.astype(_TIMES.dtype)
        x = np.where((_TIMES[0] < x) & (x < _TIMES[1]), x, np.datetime64("NaT", "us"))
        mark_dates(axes)
    elif not along:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.plot(x, numbers(values) / 10.0**power, ".", color=INK, markersize=7 if values.size < 200 else 2.5)
    axes.set(xlabel=label(along[0]) if along else f"position along {plain(dim)}", ylabel=label(values, power))
    axes.grid(alpha=0.3)
    return figure_of(axes)


def mark_dates(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def image(subject: Subject) -> Figure:
    axes, scale = new_axes(subject, 8, 5.4, when_and_where(subject)), colours(subject.values)
    axes.imshow(scale.values, aspect="auto", interpolation="nearest", **scale.style)
    for axis, dim in zip((axes.yaxis, axes.xaxis), subject.values.dims, strict=True):
        axis.set_label_text(f"position along {plain(dim)}")
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return scale.add_bar(axes)
