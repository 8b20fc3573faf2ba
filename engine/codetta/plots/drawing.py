"""`plot`: from a product or a netCDF file to a picture, in a file or in pyplot."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codetta.catalogue.registry import Paths
from codetta.errors import CodettaError, UnknownFormatError, printable
from codetta.extras import need
from codetta.limits import Limits
from codetta.output import plain_name
from codetta.product import Product, file_of, open_file
from codetta.source import StorageOptions, is_elsewhere, open_source, resolved

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from codetta.plots.subject import Subject

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def plot(
    source: Any,
    path: str | None = None,
    *,
    ax: "Axes | None" = None,
    unit: str | None = None,
    polar: str | None = None,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> "Axes":
    """Draw what `path` gives into `ax`, or into a new pyplot figure, and return the axes.

    `source` is a product, its file, or a netCDF file from `grid` or `export`; `path` is then a variable.
    `unit` converts the values. `polar` is "north" or "south", for a map around that pole.
    """
    opening = {"format": format, "definitions": definitions, "limits": limits, "storage_options": storage_options}
    with subject_of(source, path, unit, polar, **opening) as subject:
        from codetta.plots import choice

        return choice.show(subject, ax)


@contextlib.contextmanager
def subject_of(
    source: Any, path: str | None, unit: str | None, polar: str | None, **opening: Any
) -> Iterator["Subject"]:
    """What is to be drawn, while its file is open."""
    if polar not in (None, "north", "south"):
        raise CodettaError(f"polar is 'north' or 'south', not {polar!r}")
    need("matplotlib")
    xarray = need("xarray")
    from codetta.plots import subject

    with contextlib.ExitStack() as files:
        try:
            is_open = isinstance(source, Product)
            product = file_of(source) if is_open else files.enter_context(open_file(source, **opening))
        except UnknownFormatError:
            if opening["format"] or not isinstance(source, str | os.PathLike):
                raise
            limits = opening["limits"] or Limits()
            source = resolved(source, limits, opening.get("storage_options"))
            if not (file := _netcdf_on_disk(source, limits, files)):
                raise
            need("netCDF4")
            name = files.enter_context(plain_name(file))
            dataset = files.enter_context(xarray.open_dataset(name, engine="netcdf4", decode_timedelta=False))
            found = subject.from_netcdf(dataset, printable(os.path.basename(source)), path)
        else:
            found = subject.from_product(product, path, unit)
        yield replace(found, unit=unit, polar=polar)


def _netcdf_on_disk(source: str, limits: Limits, files: contextlib.ExitStack) -> str | None:
    """The file, or a copy of one that is elsewhere, if it is netCDF."""
    if is_elsewhere(source):
        with contextlib.closing(open_source(source, limits)) as opened:
            if opened[:4] not in _NETCDF:
                return None
            copy = Path(files.enter_context(tempfile.TemporaryDirectory(prefix="codetta-")), "copy.nc")
            copy.write_bytes(opened.data)
        return str(copy)
    if not os.path.isfile(source):
        return None
    with open(source, "rb") as file:
        return source if file.read(4) in _NETCDF else None
