"""Writes a dataset as a netCDF file that meets the CF conventions."""

import errno
import math
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from codetta.labelled.conventions import LOOSE_BOUNDS
from codetta.labelled.items import unused
from codetta.output import plain_name
from codetta.units import position_of
from codetta.version import __version__

_CHUNK = 2**17  # values


def write(dataset: xr.Dataset, file: Path) -> None:
    dataset = _with_true_axes(dataset)
    dataset.attrs.setdefault("title", dataset.attrs["format"])
    dataset.attrs["history"] = f"exported by codetta {__version__}"
    for name, variable in dataset.variables.items():
        if "standard_name" not in variable.attrs:
            variable.attrs.setdefault("long_name", name)
            if position := position_of(variable.attrs.get("units", "")):
                variable.attrs["standard_name"] = position
    bounds = _link_bounds(dataset)
    unlimited = _record_dimensions(dataset, bounds)
    for variable in dataset.variables.values():
        if unlimited.intersection(variable.dims):  # netCDF would make a chunk of each record
            first, *rest = (max(size, 1) for size in variable.shape)
            variable.encoding["chunksizes"] = (max(min(first, _CHUNK // math.prod(rest)), 1), *rest)
    try:
        with plain_name(file) as name:
            dataset.to_netcdf(name, engine="netcdf4", unlimited_dims=unlimited)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(errno.EIO, f"netCDF could not write the file: {error}") from None


def _with_true_axes(dataset: xr.Dataset) -> xr.Dataset:
    """A variable may be called as its dimension only if it rises or falls strictly, and has no gaps."""
    for name in [name for name in dataset.dims if name in dataset.variables]:
        values = dataset.variables[name].values
        in_order = (values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all()
        if values.dtype.kind in "iufM" and in_order and not dataset.variables[name].isnull().any():
            continue
        taken = set(map(str, [*dataset.dims, *dataset.variables]))
        dim = unused("record" if values.dtype.kind == "M" else f"{name}_axis", taken)
        dataset = dataset.drop_indexes(name).rename_dims({name: dim})
        if values.dtype.kind in "fM":
            dataset.variables[name].encoding["_FillValue"] = np.nan if values.dtype.kind == "f" else -(2**63)
    return dataset


def _link_bounds(dataset: xr.Dataset) -> set[Hashable]:
    """CF's bounds take their attributes from their coordinate. Others keep their own, and get a looser link."""
    linked: set[Hashable] = set()
    for variable in dataset.variables.values():
        if (name := variable.attrs.get("bounds")) is None:
            continue
        bounds, unit = dataset.variables[name], variable.attrs.get("units")
        # compliance-checker takes each dimension for one of space, in which a cell needs one more corner.
        if not 0 < variable.ndim < bounds.shape[-1] or bounds.attrs.get("units", unit) != unit:
            variable.attrs[LOOSE_BOUNDS] = variable.attrs.pop("bounds")
        else:
            linked.add(name)
    for name in linked:
        bounds = dataset.variables[name]
        bounds.attrs = {"description": ". ".join(filter(None, map(bounds.attrs.get, ("long_name", "comment"))))}
        bounds.encoding["coordinates"] = None
    return linked


def _record_dimensions(dataset: xr.Dataset, bounds: set[Hashable]) -> set[Hashable]:
    """CF wants time and space last, except for an unlimited dimension. So one that others follow is unlimited."""
    return {
        dim
        for name, variable in dataset.variables.items()
        for axis, dim in enumerate(variable.dims)
        if dim in dataset.variables and name not in bounds and not _in_cf_order(dataset, variable.dims[axis:])
    }


def _in_cf_order(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> bool:
    ranks = {"time": 0, "latitude": 2, "longitude": 3}
    found = [ranks.get(dataset[dim].attrs.get("standard_name", ""), 1) if dim in dataset else -1 for dim in dims]
    return found == sorted(set(found))
