"""The statistics of the differences, by height and by band of latitude, as CF netCDF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.errors import CodettaError, printable
from codetta.extras import need
from codetta.labelled.conventions import CONVENTIONS
from codetta.output import plain_name
from codetta.units import unit_attributes
from codetta.version import __version__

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
        return np.asarray(np.isfinite(self.retrieval) & np.isfinite(self.reference) & (self.reference != 0))

    def pairs_used(self) -> int:
        return int(np.count_nonzero(self.usable().reshape(len(self.latitude), -1).any(axis=1)))


class About(NamedTuple):
    field: str
    topic: str  # of its data set
    unit: str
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


def write(file: Path, output: str, about: About, results: list[Compared], edges: Array) -> None:
    altitude, figures = _statistics(results, edges)
    try:
        with plain_name(file) as name, need("netCDF4").Dataset(name, "w") as dataset:
            _fill(dataset, about, altitude, edges, figures)
    except RuntimeError as error:  # netCDF's word for a full disk
        raise CodettaError(f"{output} cannot be written: {error}") from None


def _statistics(results: list[Compared], edges: Array) -> tuple[Array | None, Array]:
    """The heights, and the figures by height and by band. The last band is the whole."""
    parts = []
    for each in results:
        heights = np.zeros(each.retrieval.shape) if each.altitude is None else each.altitude
        band = np.where(each.latitude == edges[-1], len(edges) - 2, np.searchsorted(edges, each.latitude, "right") - 1)
        held = np.isfinite(heights) & (each.altitude is None or np.isfinite(each.retrieval))
        parts.append([band[held.nonzero()[0]], *(a[held] for a in (heights, each.usable(), *each[2:]))])
    band, heights, usable, retrieval, reference = map(np.concatenate, zip(*parts, strict=True))
    altitude, figures = [], []
    for _, rows in groups(_layer_numbers(results, heights)):
        altitude.append(np.median(heights[rows]))
        rows = rows[usable[rows]]
        chosen = [*(rows[band[rows] == number] for number in range(len(edges) - 1)), rows]
        figures.append([_figures(retrieval[each], reference[each]) for each in chosen])
    table = np.reshape(figures, (len(altitude), len(edges), len(_FIGURES)))
    return (None, table[0]) if results[0].altitude is None else (np.round(altitude, 4), table)


def _layer_numbers(results: list[Compared], heights: Array) -> Array:
    """The nearest layer of the longest profile, whose grid goes on at both ends with its last step."""
    grid = np.zeros(0)
    for each in results:
        if each.altitude is not None:
            held = np.isfinite(each.altitude) & np.isfinite(each.retrieval)
            if len(own := np.unique(each.altitude[row := held.sum(axis=1).argmax()][held[row]])) > len(grid):
                grid = own
    if len(grid) < 2:
        return np.round(heights)
    beyond = (heights - grid[0]).clip(max=0) / (grid[1] - grid[0])
    beyond += (heights - grid[-1]).clip(min=0) / (grid[-1] - grid[-2])
    return np.asarray(np.round(np.interp(heights, grid, np.arange(len(grid))) + beyond))


def _figures(retrieval: Array, reference: Array) -> list[float]:
    if not len(retrieval):
        return [0 if name == "count" else np.nan for name in _FIGURES]
    difference = retrieval - reference
    spread = np.percentile(100 * difference / reference, [50, 16, 84])
    return [*spread, len(retrieval), *np.median([difference, retrieval, reference], axis=1)]


def _fill(dataset: Any, about: About, altitude: Array | None, edges: Array, figures: Array) -> None:
    reference = "the smoothed reference" if about.smoothed else "the reference"
    dataset.setncatts(
        {
            "Conventions": CONVENTIONS,
            "title": printable(title := f"Bias of {about.field} against {reference}"),
            "summary": printable(f"{about.topic}: b{title[1:]}" if about.topic else title),
            "source": f"codetta {__version__}",
            "history": f"compared by codetta bias{' --smooth' * about.smoothed}; {about.account}",
        }
        | ({"comment": printable(about.caution)} if about.caution else {})
    )
    up = () if altitude is None else ("altitude",)
    if altitude is not None:
        _axis(dataset, "altitude", altitude, "height of the retrieval's layer or level", "km", axis="Z")
    bounds, what = np.stack([edges[:-1], edges[1:]], axis=1), "band of the reference's latitude"
    _axis(dataset, "latitude", bounds.mean(axis=1), what, "degrees_north", axis="Y", bounds="latitude_bounds")
    dataset.createDimension("bounds", 2)
    dataset.createVariable("latitude_bounds", "f8", ("latitude", "bounds"))[:] = bounds
    for ending, dims, table in (("", up, figures[..., -1, :]), ("_by_band", (*up, "latitude"), figures[..., :-1, :])):
        for number, (name, long_name) in enumerate(_FIGURES.items()):
            if name == "count":
                variable = dataset.createVariable(name + ending, "i8", dims, fill_value=False)
                attributes = unit_attributes("1", "number_of_observations")
            else:
                variable = dataset.createVariable(name + ending, "f8", dims, fill_value=np.nan)
                attributes = unit_attributes("%" if _PER_CENT in long_name else about.unit, "")
                attributes["ancillary_variables"] = f"count{ending}"
            variable.setncatts({"long_name": long_name} | attributes)
            variable[...] = table[..., number]


def _axis(dataset: Any, name: str, values: Array, long_name: str, unit: str, **attributes: str) -> None:
    dataset.createDimension(name, len(values))
    variable = dataset.createVariable(name, "f8", (name,))
    variable.setncatts({"long_name": long_name} | unit_attributes(unit, name) | attributes)
    variable[:] = values
