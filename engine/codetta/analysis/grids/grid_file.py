"""Writes a grid as CF netCDF."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from codetta.analysis.grids import grid_levels
from codetta.analysis.grids.grid_fields import FieldAttributes, prefix
from codetta.analysis.grids.pixels import PERIODS, Pixels
from codetta.analysis.layers import SCALE_HEIGHT
from codetta.analysis.quantities import Quantity, Request
from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.labelled.conventions import CLOCK, first_sentence
from codetta.labelled.netcdf_file import add_axis, add_variable, pairs
from codetta.units import position_of, unit_attributes

_CHUNK = 1024  # cells along each side
_CIRCULAR_STD = "It is sqrt(-2 ln R), where R is the length of the mean unit vector."
_OF_MEAN = "The errors of the pixels are taken to be independent, so it is a lower limit."
_WEIGHT = "Each footprint adds the part of the cell that it covers, in the plane of latitude and longitude."


def file_attributes(job: Pixels, topic: str, report: str) -> dict[str, str]:
    steps = " by ".join(f"{step:g}" for step in dict.fromkeys(job.cells.steps))
    return {
        "title": f"{', '.join(request.name or request.text for request in job.fields)} of {job.path}",
        "summary": topic,
        "source_path": job.path,
        "history": f"binned by pixel {job.weight}, step {steps} degrees, period {job.period}; {report}",
    }


def add_axes(dataset: Any, job: Pixels, periods: list[int], span: Sequence[np.datetime64]) -> None:
    _add_time(dataset, job.period, periods, span)
    if job.pressures:
        bounds = pairs(np.exp(-grid_levels.layer_edges(job.levels) / SCALE_HEIGHT))
        add_axis(dataset, "air_pressure", np.array(job.pressures), bounds, positive="down")
    elif job.levels:
        add_axis(dataset, "altitude", np.array(job.levels), pairs(grid_levels.layer_edges(job.levels)))
    for name, edges in zip(("latitude", "longitude"), job.cells.edges(), strict=True):
        add_axis(dataset, name, pairs(edges).mean(1).round(10), pairs(edges))


def _add_time(dataset: Any, period: str, periods: list[int], span: Sequence[np.datetime64]) -> None:
    if calendar := PERIODS[period]:
        unit, length, early = calendar
        starts = np.array(periods, np.int64) * length - early
        seconds = np.stack([starts, starts + length], 1).astype(f"M8[{unit}]").astype("M8[s]").astype(np.int64)
    elif span:
        seconds = np.array([span], "M8[s]").astype(np.int64) + np.array([0, 1])
    else:  # the records have no time
        dataset.createDimension("time", len(periods))
        return
    add_axis(dataset, "time", seconds[:, 0], seconds, calendar="proleptic_gregorian", **CLOCK)


def field_writer(
    dataset: Any, job: Pixels, request: Request, description: FieldAttributes
) -> Callable[[int, Array, dict[str, Array]], None]:
    """Add one field's variables. What it returns writes a period: its number, its cells in order, and their values."""
    shape, start = job.cells.shape, f"{prefix(request)}_" * (len(job.fields) > 1)
    size, levels = math.prod(shape), len(job.levels) if description.layered else 1
    attributes = _attributes(description, job.weight == "area", "time" in dataset.variables)
    attributes["mean"]["ancillary_variables"] = " ".join(start + name for name in list(attributes)[1:])
    source = {"source_field": request.text, "source_long_name": first_sentence(description.value.doc)}
    variables = {}
    for name, texts in attributes.items():
        if start + name in dataset.variables:
            raise CodettaError(f"two variables would be called {start + name}; name a field, as in other=...")
        variable = variables[name] = add_variable(
            dataset,
            start + name,
            "i4" if name == "count" else "f8",
            ("time", *[job.vertical] * description.layered, "latitude", "longitude"),
            texts | source,
            has_gaps=name not in ("count", "weight"),
            chunksizes=(1, *[1] * description.layered, *(min(side, _CHUNK) for side in shape)),
            compression="zlib",
            complevel=1,
            shuffle=False,  # which would break up the runs of empty cells
        )
        variable.set_var_chunk_cache(size=1)  # each chunk is written once, whole; 0 would mean the default
    together = max(1, _CHUNK**2 // size)  # levels in one go

    def write(period: int, cells: Array, maps: dict[str, Array]) -> None:
        if maps["count"].max(initial=0) >= 2**31:
            raise CodettaError("a cell holds more pixels than its count can say; choose a smaller step or period")
        for first in range(0, levels, together):
            stop = min(first + together, levels)
            part = slice(*np.searchsorted(cells, [first * size, stop * size]))
            for name, variable in variables.items():
                whole = np.full((stop - first) * size, 0 if name in ("count", "weight") else np.nan, variable.dtype)
                whole[cells[part] - first * size] = maps[name][part]
                if description.layered:
                    variable[period, first:stop] = whole.reshape(-1, *shape)
                else:
                    variable[period] = whole.reshape(shape)

    return write


def _attributes(description: FieldAttributes, by_area: bool, timed: bool) -> dict[str, dict[str, str]]:
    value, uncertainty, propagates, _ = description

    def described(what: str, quantity: Quantity, method: str = "") -> dict[str, str]:
        unit, standard_name = quantity.meaning.unit, quantity.meaning.standard_name
        if position_of(unit) or standard_name in ("latitude", "longitude"):
            # Readers would take it for a second axis.
            unit, standard_name = "degree" if position_of(unit) else unit, ""
        found = unit_attributes(unit, standard_name, quantity.meaning.stated_role if method == "mean" else "difference")
        if not method:
            found.pop("positive", None)
            found["standard_name"] = standard_name and f"{standard_name.split()[0]} standard_error"
        return found | {
            "long_name": f"{'circular ' * bool(quantity.turn and method)}{what} {value.name}",
            "cell_methods": method and f"{'time: ' * timed}latitude: longitude: {method}",
            "comment": quantity.doc,
        }

    divisor = "weight" if by_area else "count, not by count - 1"
    attributes = {
        "mean": described("mean of", value, "mean"),
        "std": described("standard deviation of", value, "standard_deviation")
        | {"comment": _CIRCULAR_STD if value.turn else f"The sum of squares is divided by {divisor}."},
        "count": {"long_name": "number of pixels", "units": "1", "standard_name": "number_of_observations"},
    }
    if by_area:
        attributes["weight"] = {"long_name": "sum of the weights", "units": "1", "comment": _WEIGHT}
    if uncertainty:
        attributes["mean_uncertainty"] = described("mean uncertainty of", uncertainty, "mean")
    if propagates:
        attributes["uncertainty_of_mean"] = described("uncertainty of the mean of", value) | {"comment": _OF_MEAN}
    return attributes
