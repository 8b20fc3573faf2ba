"""Chooses the picture from a variable's dimensions and coordinates, and writes it."""

from collections.abc import Collection, Hashable
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from codetta.labelled.coordinates import VERTICAL
from codetta.output import whole_file
from codetta.plots import maps, series, vertical
from codetta.plots.subject import Subject

# Text from a file must never be taken for a formula, whatever the user's own settings are.
STYLE = ["default", {"text.parse_math": False, "axes.formatter.useoffset": False, "savefig.dpi": 120}]


def write(subject: Subject, output: str) -> None:
    with matplotlib.style.context(STYLE):  # type: ignore[arg-type]
        figure = picture(subject)
        with whole_file(output) as file:
            figure.savefig(file)


def picture(subject: Subject) -> Figure:
    """Of a dimension that the picture has no room for, it shows the first element."""
    latitude, longitude, height = _coordinates(subject)
    dims = subject.values.dims
    on_map = latitude is not None and longitude is not None and bool(latitude.ndim)
    if on_map and latitude.dims != longitude.dims and maps.is_axis(latitude) and maps.is_axis(longitude):
        plane = (*latitude.dims, *longitude.dims)
        across = [dim for dim in dims if dim not in plane and subject.values.sizes[dim] > 1][:1]
        subject = _keeping(subject, (*plane, *across))
        return maps.grid(subject.first(across[0], maps.MOST_PANELS) if across else subject, latitude, longitude)
    on_map = on_map and latitude.dims == longitude.dims and not _is_one_place(latitude, longitude)
    if height is not None and height.ndim and not (on_map and height.dims[-1] in latitude.dims):
        return _against_height(subject, height.dims[-1])
    if on_map:
        return maps.footprints(_keeping(subject, latitude.dims), latitude, longitude)
    long = [dim for dim in dims if subject.values.sizes[dim] > 1][-2:] or dims[-1:]
    return (series.series if len(long) == 1 else series.image)(_keeping(subject, long))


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
    return subject
