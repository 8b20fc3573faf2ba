"""Chooses the picture from a variable's dimensions and coordinates, and writes it."""

import io
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codetta.errors import CodettaError
from codetta.output import whole_file
from codetta.plots import biases, grid_maps, maps, series, vertical
from codetta.plots.subject import Subject
from codetta.roles import VERTICAL

# Text from a file must never be taken for a formula, whatever the user's own settings are.
_PLAIN: Any = {"text.parse_math": False, "text.usetex": False, "axes.formatter.useoffset": False}
STYLE = ["default", _PLAIN, {"savefig.dpi": 120}]


def write(subject: Subject, output: str) -> None:
    with matplotlib.style.context(STYLE):
        figure = picture(subject)
        with whole_file(output) as file:
            # Drawn in memory, since matplotlib turns a failed write of a PDF into an AttributeError.
            figure.savefig(drawn := io.BytesIO(), format=file.suffix[1:].lower())
            file.write_bytes(drawn.getvalue())


def show(subject: Subject, axes: Axes | None) -> Axes:
    """Draw in the user's own style, into their axes or a new figure of pyplot's."""
    if axes is not None:
        if not isinstance(axes, Axes):
            raise TypeError(f"ax is one matplotlib Axes, not {type(axes).__name__}")
        with matplotlib.rc_context(_PLAIN):
            picture(replace(subject, canvas=axes))
        return axes
    from matplotlib import pyplot

    figure = pyplot.figure()  # outside the context, which would undo what a notebook's backend sets on loading
    try:
        with matplotlib.rc_context(_PLAIN):
            return picture(replace(subject, canvas=figure)).axes[0]
    except BaseException:
        pyplot.close(figure)
        raise


def picture(subject: Subject) -> Figure:
    """Of a dimension that the picture has no room for, it shows the first element."""
    if biases.is_bias(subject):
        return biases.bias(subject)
    latitude, longitude, height = _coordinates(subject)
    dims = subject.values.dims
    on_map = latitude is not None and longitude is not None and bool(latitude.ndim)
    if on_map and latitude.dims != longitude.dims and grid_maps.is_axis(latitude):
        if longitude.size == 1 == latitude.size < subject.values.size and not subject.polar:
            for dim in (*latitude.dims, *longitude.dims):  # one cell, through time or height
                subject = subject.first(dim)
            return picture(subject)
        if longitude.size == 1 < latitude.size and not subject.polar:
            return _zonal(subject.first(longitude.dims[0]) if longitude.ndim else subject, latitude, height)
        if grid_maps.is_axis(longitude):
            return grid_maps.grid(_in_panels(subject, *latitude.dims, *longitude.dims), latitude, longitude)
    on_map = on_map and latitude.dims == longitude.dims and not _is_one_place(latitude, longitude)
    if subject.polar and not on_map:
        raise CodettaError(f"{subject.origin} does not lie on a map, so it has no polar view")
    if height is not None and height.ndim and not (on_map and (subject.polar or height.dims[-1] in latitude.dims)):
        return _against_height(subject, height.dims[-1])
    if on_map:
        return maps.footprints(_keeping(subject, latitude.dims), latitude, longitude)
    long = [dim for dim in dims if subject.values.sizes[dim] > 1][-2:] or dims[-1:]
    return (series.series if len(long) == 1 else series.image)(_keeping(subject, long))


def _zonal(subject: Subject, latitude: Any, height: Any) -> Figure:
    if grid_maps.is_axis(height, period=None) and height.size > 1 and height.dims != latitude.dims:
        return grid_maps.section(_in_panels(subject, *latitude.dims, *height.dims), latitude, height)
    return grid_maps.zonal(_keeping(subject, [*latitude.dims, *_next_long(subject, latitude.dims)]), latitude)


def _in_panels(subject: Subject, *plane: Hashable) -> Subject:
    """Keep the plane, and one more dimension for panels unless all must go into the caller's axes."""
    across = [] if isinstance(subject.canvas, Axes) else _next_long(subject, plane)
    return _keeping(subject.first(across[0], grid_maps.MOST_PANELS) if across else subject, (*plane, *across))


def _next_long(subject: Subject, taken: Collection[Hashable]) -> list[Hashable]:
    return [dim for dim, size in subject.values.sizes.items() if dim not in taken and size > 1][:1]


def _against_height(subject: Subject, up: Hashable) -> Figure:
    """A kernel's columns are an axis as long as the vertical one, which follows it and has no coordinate."""
    dims, sizes = subject.values.dims, subject.values.sizes
    named = [found for found in subject.values.coords.values() if "standard_name" in found.attrs]
    is_square = dims[-2:-1] == (up,) and sizes[dims[-1]] == sizes[up] > 1
    if is_square and not any(dims[-1] in found.dims for found in named):
        draw, kept = vertical.kernel, dims[-2:]
    elif dims[0] != up and sizes[dims[0]] > 1:
        draw, kept = vertical.curtain, (dims[0], up)
    else:
        draw, kept = vertical.profile, (up,)
    subject = _keeping(subject, kept)
    return draw(subject, _coordinates(subject)[2])


def _is_one_place(latitude: Any, longitude: Any) -> bool:
    """Whether several records all lie at one position, where a map would show only the last."""
    return latitude.size > 1 and all((angle == angle.values.flat[0]).all() for angle in (latitude, longitude))


def _coordinates(subject: Subject) -> tuple[Any, Any, Any]:
    return subject.coordinate("latitude"), subject.coordinate("longitude"), subject.coordinate(*VERTICAL)


def _keeping(subject: Subject, dims: Collection[Hashable]) -> Subject:
    for dim in subject.values.dims:
        subject = subject if dim in dims else subject.first(dim)
    return subject.converted()
