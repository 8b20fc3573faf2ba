"""Makes an xarray Dataset meet the CF conventions, on its way into a netCDF file."""

import math
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from codetta.labelled import netcdf_file
from codetta.labelled.conventions import LOOSE_BOUNDS
from codetta.labelled.items import unused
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
    with netcdf_file.created(file, dataset.attrs) as opened:
        store = xr.backends.NetCDF4DataStore(opened)  # type: ignore[no-untyped-call]
        dataset.dump_to_store(store, unlimited_dims=unlimited)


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
