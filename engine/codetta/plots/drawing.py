"""`plot`: from a product or a netCDF file to a picture, in a file or in pyplot."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from codetta.catalogue.registry import Paths
from codetta.errors import CodettaError, UnknownFormatError, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.limits import Limits
from codetta.output import plain_name
from codetta.product import Product
from codetta.product import open as open_product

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
) -> "Axes":
    """Draw what `path` gives into `ax`, or into a new pyplot figure, and return the axes.

    `source` is a product, its file, or a netCDF file from `grid` or `export`; `path` is then a variable.
    `unit` converts the values. `polar` is "north" or "south", for a map around that pole.
    """
    with subject_of(source, path, unit, polar, format=format, definitions=definitions, limits=limits) as subject:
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
            product = source if isinstance(source, Product) else files.enter_context(open_product(source, **opening))
        except UnknownFormatError:
            if opening["format"] or not _is_netcdf(source):
                raise
            need("netCDF4")
            name = files.enter_context(plain_name(from_home(source)))
            dataset = files.enter_context(xarray.open_dataset(name, engine="netcdf4", decode_timedelta=False))
            found = subject.from_netcdf(dataset, printable(os.path.basename(source)), path)
        else:
            found = subject.from_product(product, path)
        yield replace(found, unit=unit, polar=polar)


def _is_netcdf(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(file := from_home(source)):
        return False
    with open(file, "rb") as opened:
        return opened.read(4) in _NETCDF
