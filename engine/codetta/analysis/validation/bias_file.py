"""The statistics of the differences as CF netCDF, with how they were made."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codetta.analysis.quantities import Quantity
from codetta.analysis.validation import pair_files
from codetta.analysis.validation.bias_statistics import FIGURES, SAMPLE, Statistics
from codetta.analysis.validation.groupings import Grouping
from codetta.columns.column import Array
from codetta.labelled.items import unused
from codetta.labelled.netcdf_file import add_axis, add_variable, created, pairs
from codetta.units import unit_attributes

_ENDINGS = "band", "time", "pair"  # of variables that every file has
_TAKEN = *_ENDINGS, *FIGURES, "altitude", "latitude", "bounds", "reference_file", "reference_pairs"


class About(NamedTuple):
    quantity: Quantity
    is_profile: bool
    attributes: dict[str, Any]
    references: dict[str, int]  # the number of pairs that each file gave


def write(file: Path, about: About, statistics: Statistics) -> None:
    bands, *others = statistics.groupings
    assert bands.edges is not None
    with created(file, {key: text for key, text in about.attributes.items() if isinstance(text, str)}) as dataset:
        dataset.setncatts({key: value for key, value in about.attributes.items() if isinstance(value, float)})
        if about.is_profile:
            altitude = np.round(statistics.altitude, 4)
            add_axis(dataset, "altitude", altitude, long_name="height of the retrieval's layer or level")
        bounds = pairs(bands.edges)
        add_axis(dataset, "latitude", bounds.mean(axis=1), bounds, long_name="band of the reference's latitude")
        for number, grouping in enumerate(others, 1):  # these come first, since `plot` draws the first variable
            dim = _add_groups(dataset, grouping)
            table = statistics.table(str(number), grouping.members())
            _add_figures(dataset, about, f"_by_{dim if grouping.name in _ENDINGS else grouping.name}", (dim,), table)
        _add_figures(dataset, about, "", (), statistics.table("all", [0])[:, 0])
        _add_figures(dataset, about, "_by_band", ("latitude",), statistics.table("0", bands.members()))
        if months := sorted(statistics.cells["month"]):
            bounds = np.add.outer(months, [0, 1]).astype("M8[M]").astype("M8[s]").astype(float)
            add_axis(dataset, "time", bounds.mean(axis=1), bounds, long_name="month of the retrieval")
            dataset["time"].setncatts({"calendar": "standard", "units_metadata": "leap_seconds: none"})
            names = [name for name in FIGURES if not name.startswith("drift")]
            _add_figures(dataset, about, "_by_time", ("time",), statistics.table("month", months), names)
        _add_samples(dataset, about, statistics.samples)
        dataset.createDimension("file", len(about.references))
        files = np.array([pair_files.shown(name) for name in about.references], str)
        _add(dataset, "reference_file", ("file",), files, long_name="file of references that was used")
        counts = np.array(list(about.references.values()), np.int64)
        _add(dataset, "reference_pairs", ("file",), counts, long_name="number of its pairs", units="1")


def _add(dataset: Any, name: str, dims: tuple[str, ...], values: Array, **texts: str) -> None:
    if values.dtype.kind == "U":  # as characters, since CF takes no strings for a coordinate
        encoded = np.char.encode(values, "utf-8")
        values, dims = encoded[:, None].view("S1"), (*dims, f"{name}_length")
        dataset.createDimension(dims[-1], encoded.itemsize)
        texts["_Encoding"] = "utf-8"
    has_gaps = values.dtype.kind == "f" and name not in dims
    variable = add_variable(dataset, name, values.dtype.str[1:], dims, texts, has_gaps)
    variable.set_auto_chartostring(False)
    variable[...] = values


def _add_groups(dataset: Any, grouping: Grouping) -> str:
    """Gives the name of the dimension."""
    name, labels = unused(grouping.name, [*_TAKEN, "file", *dataset.variables]), list(grouping.members().values())
    values = np.array([int(each) if isinstance(each, bool) else each for each in labels])
    texts = {"long_name": grouping.text} | unit_attributes(grouping.metadata.get(b"units", b"").decode())
    dataset.createDimension(name, len(values))
    _add(dataset, name, (name,), values, **texts)
    if grouping.edges is not None:
        dataset[name].bounds = f"{name}_bounds"
        add_variable(dataset, f"{name}_bounds", "f8", (name, "bounds"), {}, has_gaps=False)[:] = pairs(grouping.edges)
    return name


def _add_figures(
    dataset: Any, about: About, ending: str, dims: tuple[str, ...], table: Array, names: Iterable[str] = FIGURES
) -> None:
    meaning = about.quantity.meaning
    if not about.is_profile:
        table = table[0]
    elif dims in ((), ("latitude",)):  # CF wants only the axes of the map after the height
        dims = "altitude", *dims
    else:
        dims, table = (*dims, "altitude"), table.swapaxes(0, 1)
    for name in names:
        (long_name, unit), values = FIGURES[name], table[..., list(FIGURES).index(name)]
        if name == "count":
            texts, values = unit_attributes("1", "number_of_observations"), values.astype(np.int64)
            long_name = "number of overpasses" if about.attributes["averaged"] == "yes" else long_name
        else:
            role = "difference" if name == "difference" else meaning.stated_role
            texts = unit_attributes(unit or meaning.unit, role=role) | {"ancillary_variables": f"count{ending}"}
        _add(dataset, name + ending, dims, values, long_name=long_name, **texts)


def _add_samples(dataset: Any, about: About, samples: list[Array]) -> None:
    size, meaning = max(map(len, samples), default=0) or 1, about.quantity.meaning
    dataset.createDimension("pair", size)
    dims = ("pair", "altitude") if about.is_profile else ("pair",)
    for name in ("retrieval", "reference", *["time"] * ("time" in dataset.variables)):
        values = np.full((len(samples), size), np.nan)
        for row, sample in zip(values, samples, strict=True):
            row[: len(sample)] = sample[name]
        texts = unit_attributes(dataset["time"].units if name == "time" else meaning.unit, role=meaning.stated_role)
        texts["long_name"] = f"{name} of each pair, or of about {SAMPLE:,} that were drawn at random"
        _add(dataset, f"{name}_by_pair", dims, values.T if about.is_profile else values[0], **texts)
