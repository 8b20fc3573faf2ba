"""The statistics of the differences, by height and by band of latitude, as CF netCDF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codetta.analysis.layers import wrapped
from codetta.analysis.quantities import Quantity
from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.labelled.netcdf_file import add_axis, add_variable, created, pairs
from codetta.units import unit_attributes

BANDS = -90, -60, -30, 30, 60, 90
_PER_CENT = "the difference in per cent of the reference"
_FIGURES = {  # in the order of `_figures`
    "median": f"median of {_PER_CENT}",
    "percentile_16": f"16th percentile of {_PER_CENT}",
    "percentile_84": f"84th percentile of {_PER_CENT}",
    "count": "number of pairs",
    "difference": "median of the retrieval less the reference",
    "retrieval": "median of the retrieval",
    "reference": "median of the reference",
}


class Compared(NamedTuple):
    """A row for each pair, and for profiles a column for each layer."""

    latitude: Array
    altitude: Array | None
    retrieval: Array
    reference: Array

    def usable(self) -> Array:
        return np.asarray(np.isfinite(self.retrieval) & np.isfinite(self.reference))

    def pairs_used(self) -> int:
        return int(np.count_nonzero(self.usable().reshape(len(self.latitude), -1).any(axis=1)))


class About(NamedTuple):
    field: str
    topic: str  # of its data set
    quantity: Quantity
    smoothed: bool
    caution: str
    account: str  # of the files


def band_edges(bands: str | Sequence[float] | None) -> Array:
    try:
        edges = np.array(BANDS if bands is None else bands.split(",") if isinstance(bands, str) else bands, float)
    except (ValueError, TypeError):
        edges = np.zeros(0)
    if edges.ndim != 1 or len(edges) < 2 or not ((np.diff(edges) > 0).all() and (abs(edges) <= 90).all()):
        raise UsageError(f"the bands are rising latitudes from -90 to 90, such as -90,-30,30,90, not {bands!r}")
    return edges


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct key from the least up, with the rows that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def write(file: Path, about: About, results: list[Compared], edges: Array) -> None:
    altitude, figures = _statistics(results, edges, about.quantity.turn)
    title = f"Bias of {about.field} against the {'smoothed ' * about.smoothed}reference"
    attributes = {
        "title": title,
        "summary": f"{about.topic}: b{title[1:]}" if about.topic else title,
        "history": f"compared by codetta bias{' --smooth' * about.smoothed}; {about.account}",
        "comment": about.caution,
    }
    with created(file, attributes) as dataset:
        if altitude is not None:
            add_axis(dataset, "altitude", altitude, long_name="height of the retrieval's layer or level")
        bounds = pairs(edges)
        add_axis(dataset, "latitude", bounds.mean(axis=1), bounds, long_name="band of the reference's latitude")
        up = () if altitude is None else ("altitude",)
        _add_figures(dataset, about.quantity, "", up, figures[..., -1, :])
        _add_figures(dataset, about.quantity, "_by_band", (*up, "latitude"), figures[..., :-1, :])


def _statistics(results: list[Compared], edges: Array, turn: float | None = None) -> tuple[Array | None, Array]:
    """The heights, and the figures by height and by band. The last band is the whole."""
    grid, parts = _longest_grid(results), []
    for each in results:
        heights = np.zeros(each.retrieval.shape) if each.altitude is None else each.altitude
        band = np.where(each.latitude == edges[-1], len(edges) - 2, np.searchsorted(edges, each.latitude, "right") - 1)
        held = np.isfinite(heights) & (each.altitude is None or np.isfinite(each.retrieval))
        pair, place = held.nonzero()[0], _place_in(grid, heights[held])
        once = _one_for_each_level(pair, place, each.usable()[held])
        columns = band[pair], np.round(place), *(a[held] for a in (heights, each.usable(), *each[2:]))
        parts.append([column[once] for column in columns])
    band, level, heights, usable, retrieval, reference = map(np.concatenate, zip(*parts, strict=True))
    altitude, figures = [], []
    for _, rows in groups(level):
        altitude.append(np.median(heights[rows]))
        rows = rows[usable[rows]]
        chosen = [*(rows[band[rows] == number] for number in range(len(edges) - 1)), rows]
        figures.append([_figures(retrieval[each], reference[each], turn) for each in chosen])
    table = np.reshape(figures, (len(altitude), len(edges), len(_FIGURES)))
    return (None, table[0]) if results[0].altitude is None else (np.round(altitude, 4), table)


def _longest_grid(results: list[Compared]) -> Array:
    """The heights of the longest profile, whether they have values or not: a filter must not move the levels."""
    grid = np.zeros(0)
    for each in results:
        if each.altitude is not None:
            longest = each.altitude[np.isfinite(each.altitude).sum(axis=1).argmax()]
            grid = max(grid, np.unique(longest[np.isfinite(longest)]), key=len)
    return grid


def _place_in(grid: Array, heights: Array) -> Array:
    """The number of the level, with a fraction between two. The grid goes on at both ends with its last step."""
    if len(grid) < 2:
        return heights
    beyond = (heights - grid[0]).clip(max=0) / (grid[1] - grid[0])
    beyond += (heights - grid[-1]).clip(min=0) / (grid[-1] - grid[-2])
    return np.asarray(np.interp(heights, grid, np.arange(len(grid))) + beyond)


def _one_for_each_level(pair: Array, place: Array, usable: Array) -> Array:
    """Of the values of a pair that lie at one level, the nearest usable one."""
    level = np.round(place)
    order = np.lexsort((abs(place - level), ~usable, level, pair))
    return np.asarray(order[(np.diff(pair[order], prepend=-1) != 0) | (np.diff(level[order], prepend=np.nan) != 0)])


def _figures(retrieval: Array, reference: Array, turn: float | None) -> list[float]:
    if not len(retrieval):
        return [0 if name == "count" else np.nan for name in _FIGURES]
    difference, sides = wrapped(retrieval - reference, turn), np.array([retrieval, reference])
    divides = reference != 0
    per_cent = 100 * difference[divides] / reference[divides]
    spread = np.percentile(per_cent, [50, 16, 84]) if divides.any() else [np.nan] * 3
    medians = np.median(sides, axis=1) if turn is None else _circular_medians(sides, turn)
    return [*spread, len(retrieval), np.median(difference), *medians]


def _circular_medians(rows: Array, turn: float) -> Array:
    """Each row is cut opposite its mean direction. The results run from 0, or around 0 if a retrieval is negative."""
    mean = np.angle(np.exp(2j * np.pi * rows / turn).sum(axis=1)) * turn / (2 * np.pi)
    medians = mean + np.median(wrapped(rows - mean[:, None], turn), axis=1)
    return np.asarray(wrapped(medians, turn) if (rows[0] < 0).any() else medians.round(9) % turn)


def _add_figures(dataset: Any, quantity: Quantity, ending: str, dims: tuple[str, ...], table: Array) -> None:
    for number, (name, long_name) in enumerate(_FIGURES.items()):
        if is_count := name == "count":
            texts = unit_attributes("1", "number_of_observations")
        else:
            role = "difference" if name == "difference" else quantity.meaning.stated_role
            texts = unit_attributes("%" if _PER_CENT in long_name else quantity.meaning.unit, role=role)
            texts["ancillary_variables"] = f"count{ending}"
        texts = {"long_name": long_name} | texts
        variable = add_variable(dataset, name + ending, "i8" if is_count else "f8", dims, texts, has_gaps=not is_count)
        variable[...] = table[..., number]
