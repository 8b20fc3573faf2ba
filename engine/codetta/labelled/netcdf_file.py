"""The one writer of netCDF files, for exports, grids and biases. It does not need xarray."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from codetta.columns.column import Array
from codetta.errors import printable
from codetta.extras import need
from codetta.labelled.conventions import CONVENTIONS
from codetta.output import netcdf_output
from codetta.units import unit_attributes
from codetta.version import __version__

_AXES = {
    "time": ("T", "seconds since 1970-01-01 00:00:00"),
    "altitude": ("Z", "km"),
    "air_pressure": ("Z", "hPa"),
    "latitude": ("Y", "degrees_north"),
    "longitude": ("X", "degrees_east"),
}


@contextlib.contextmanager
def created(file: Path, attributes: Mapping[Any, str], format: str = "NETCDF4") -> Iterator[Any]:
    """Yield a new `netCDF4.Dataset` with these attributes."""
    with netcdf_output(file) as name, need("netCDF4").Dataset(name, "w", format=format) as dataset:
        dataset.setncatts(_texts({"Conventions": CONVENTIONS, "source": f"codetta {__version__}", **attributes}))
        yield dataset


def add_variable(
    dataset: Any, name: str, dtype: str, dims: tuple[str, ...], texts: Mapping[str, str], has_gaps: bool, **storage: Any
) -> Any:
    variable = dataset.createVariable(name, dtype, dims, fill_value=np.nan if has_gaps else False, **storage)
    variable.setncatts(_texts(texts))
    return variable


def add_axis(dataset: Any, name: str, values: Array, bounds: Array | None = None, **texts: str) -> None:
    """A dimension of time or space, with its coordinate."""
    axis, unit = _AXES[name]
    texts |= unit_attributes(unit, name) | {"axis": axis, "bounds": "" if bounds is None else f"{name}_bounds"}
    dataset.createDimension(name, len(values))
    add_variable(dataset, name, "f8", (name,), texts, has_gaps=False)[:] = values
    if bounds is not None:
        if "bounds" not in dataset.dimensions:
            dataset.createDimension("bounds", 2)
        add_variable(dataset, f"{name}_bounds", "f8", (name, "bounds"), {}, has_gaps=False)[:] = bounds


def pairs(edges: Array) -> Array:
    """The bounds of the cells between these edges."""
    return np.stack([edges[:-1], edges[1:]], 1)


def _texts(attributes: Mapping[str, str]) -> dict[str, str]:
    return {key: printable(text) for key, text in attributes.items() if text}
