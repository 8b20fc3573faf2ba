"""Writes the samples at a path as a HARP product, which is a file of classic netCDF."""

import unicodedata
from typing import Any

import numpy as np

from codetta.analysis import quantities
from codetta.analysis.harp.harp_pairs import identity
from codetta.analysis.harp.harp_variables import Variable, grid_axes, heights, variables
from codetta.analysis.layers import descent
from codetta.analysis.quantities import Levels
from codetta.analysis.validation.samples import Lacking, Samples, samples_of
from codetta.columns.column import Array
from codetta.errors import Mistake, PathError, printable, warn_of_file
from codetta.labelled import netcdf_file
from codetta.labelled.items import split_names
from codetta.language import paths
from codetta.language.kinds import TIME
from codetta.output import whole_file
from codetta.product import OpenFile
from codetta.reader.batch import Batch
from codetta.version import __version__

_EPOCH = np.datetime64("2000-01-01")
_ORDER = ("latitude", "longitude", "vertical", "independent")
_DAY = 86_400


def export(product: OpenFile, path: str, output: str, fields: str | None = None) -> None:
    samples = _samples(product, path)
    with product.working(path):
        asked = None if fields is None else [item for name in split_names(fields) for item in samples.items(name)]
        found = variables(samples.record, samples.levels, asked)
        records = samples.records(product, samples.path)
        if not records.size:
            raise Mistake("this selects no record, and HARP takes no empty product")
        is_profile = any("vertical" in variable.axes for variable in found)
        levels = _levels(samples, records, product.source.name) if is_profile else None
        arrays = {variable.name: _read(variable, records, levels) for variable in found}
        name, index = identity(product, samples, records)
    attributes = {
        "Conventions": "HARP-1.0",
        "source_product": name,
        "history": _ascii(f"{path} of {product.definition.name}, exported by codetta {__version__}"),
    }
    with whole_file(output) as file, netcdf_file.created(file, attributes, "NETCDF3_64BIT_OFFSET") as dataset:
        dataset.setncatts(_time_range(arrays))
        for variable in found:
            _write(dataset, variable, arrays[variable.name])
        about = {"description": "The sample's position in its data set, before any filter, from 0."}
        netcdf_file.add_variable(dataset, "index", "i4", ("time",), about, has_gaps=False)[:] = index


def _samples(product: OpenFile, path: str) -> Samples:
    """They are those of `collocate`, so that its pairs fit. A map is a sample too."""
    try:
        return samples_of(product, path, "PATH")
    except (Lacking, PathError):
        record = product.term(path).kind.record
        if record is None or not (axes := grid_axes(record)):
            raise
        north, east = (quantities.Converted(axis.term) for axis in axes)
        steps = paths.split(path, product.definition.limits)
        return Samples(
            path, paths.join([step._replace(brackets=()) for step in steps]), record, (), None, north, east, ""
        )


def _levels(samples: Samples, records: Batch, file: str) -> tuple[Levels, Array]:
    """How profiles are read, and for each the numbers of its levels from the bottom up, padded with -1.

    HARP's operations need heights that rise strictly, and have no gaps.
    """
    for item in heights(samples.record, samples.levels):
        levels = Levels(quantities.in_standard_unit(item.term, item.name), None, [])
        if np.isfinite(height := levels.altitude.read(records)).any():
            break
    else:
        raise Mistake("no level has an altitude or a pressure")
    height = np.where(descent(height) | np.isinf(height), np.nan, height)
    order = np.argsort(height, axis=1, kind="stable")
    kept = np.diff(np.take_along_axis(height, order, 1), axis=1, prepend=-np.inf) > 0
    if lost := int(quantities.lengths(item.term, records).sum() - kept.sum()):
        reason = "lack a height, repeat one or belong to a descent, and are left out as HARP cannot use them"
        warn_of_file(printable(f"{file}: {lost:,} levels {reason}"))
    first = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max()]
    return levels, np.take_along_axis(np.where(kept, order, -1), first, 1)


def _read(variable: Variable, records: Batch, profiles: tuple[Levels, Array] | None) -> Array:
    """Text, or else numbers in float64 with NaN for what is missing."""
    term = variable.values.term
    if term.kind.dtype.kind == "U":
        texts, places = np.unique(quantities.column(term, records).filled(""), return_inverse=True)
        return np.array(list(map(_ascii, texts.tolist())), "S")[places]
    if term.kind.dtype.kind == "M":
        values = (quantities.filled(term, records, TIME) - _EPOCH) / np.timedelta64(1, "s")
    elif profiles and variable.axes == ("vertical",):
        values = profiles[0].read(records, variable.name, variable.values).values
    else:
        values = variable.values.read(records)
    if variable.relative_to:
        values = values * abs(quantities.Converted(variable.relative_to).read(records, *values.shape[1:]))
    for axis, kind in enumerate(variable.axes, 1):
        if profiles and kind == "vertical":
            values = _at_levels(values, axis, profiles[1])
    if variable.axes == ("vertical", "independent"):  # bounds run the way that their axis does
        values = np.sort(values)[..., :: -1 if variable.unit.endswith("Pa") else 1]
    return np.asarray(values)


def _ascii(text: str) -> str:
    """HARP's Python module reads no other. Letters lose their accents."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    return "".join(each for each in letters if not unicodedata.combining(each)).encode("ascii", "replace").decode()


def _at_levels(values: Array, axis: int, levels: Array) -> Array:
    widths = list(values.shape)
    widths[axis] = max(widths[axis], levels.max() + 1) + 1  # so that -1 gives NaN
    shape = [len(levels) if at == 0 else -1 if at == axis else 1 for at in range(values.ndim)]
    return np.take_along_axis(quantities.fitted(values, tuple(widths[1:])), levels.reshape(shape), axis)


def _time_range(arrays: dict[str, Array]) -> dict[str, float]:
    """In days, by which harpcollocate chooses its files."""
    times = [arrays[name] for name in ("datetime", "datetime_start", "datetime_stop") if name in arrays]
    if "datetime_start" in arrays and "datetime_length" in arrays:
        times.append(arrays["datetime_start"] + arrays["datetime_length"])
    known = np.concatenate([[], *(each[np.isfinite(each)] for each in times)])
    return {"datetime_start": known.min() / _DAY, "datetime_stop": known.max() / _DAY} if known.size else {}


def _write(dataset: Any, variable: Variable, values: Array) -> None:
    order = sorted(range(len(variable.axes)), key=lambda axis: _ORDER.index(variable.axes[axis]))
    axes, values = ["time", *(variable.axes[at] for at in order)], values.transpose(0, *(at + 1 for at in order))
    values = quantities.fitted(values, tuple(max(size, 1) for size in values.shape[1:]))  # 0 would mean unlimited
    if axes[1:2] == [variable.name.removesuffix("_bounds")] and (values == values[0]).all():  # an axis of a map
        axes, values = axes[1:], values[0]
    texts, limits = {"description": _ascii(variable.doc or variable.field.doc), "units": variable.unit}, {}
    if values.dtype.kind == "S":
        axes, values = [*axes, "string"], values[:, None].view("S1")
    elif variable.enum and len(variable.enum) < 128:
        hits = values[..., None] == list(variable.enum)
        values = np.where(hits.any(axis=-1), hits.argmax(axis=-1), -1).astype("i1")
        texts["flag_meanings"] = " ".join(_ascii(name).replace(" ", "_") for name in variable.enum.values())
        codes = np.arange(len(variable.enum), dtype="i1")
        limits = {"flag_values": codes, "valid_min": codes[0], "valid_max": codes[-1]}
    elif variable.is_integer and (np.isnan(values) | (values == np.floor(values).clip(0, 2**31 - 1))).all():
        values, limits, texts["units"] = np.nan_to_num(values, nan=-1).astype("i4"), {"valid_min": np.int32(0)}, ""
    dims = tuple(
        f"{axis}_{size}" if axis in ("independent", "string") else axis
        for axis, size in zip(axes, values.shape, strict=True)
    )
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, size)
    written = netcdf_file.add_variable(dataset, variable.name, values.dtype.str[1:], dims, texts, has_gaps=False)
    written.setncatts(limits)
    written[:] = values
