import os
from typing import Any

import click

import codetta
from codetta.cli import _destination, _options
from codetta.errors import printable
from codetta.extras import need
from codetta.output import plain_name

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@click.command("plot")
@click.argument("file")
@click.argument("path", required=False)
@_destination.option
@_options.opening_products
def command(file: str, path: str | None, output: str, **opening: Any) -> None:
    """Draw what PATH gives, as a .png, .svg or .pdf file.

    The definition decides between a profile, a kernel, a curtain, a map and a plain plot. FILE may also be a netCDF
    file from `codetta grid` or `codetta export`; PATH is then a variable. Without PATH, the main result is drawn.
    """
    _destination.check(output, (".png", ".svg", ".pdf"), file)
    need("matplotlib")
    xarray = need("xarray")
    from codetta.plots import choice, subject

    try:
        product = codetta.open(file, **opening)
    except codetta.UnknownFormatError:
        if opening["format"] or not _is_netcdf(file):
            raise
        need("netCDF4")
        with plain_name(file) as name, xarray.open_dataset(name, engine="netcdf4", decode_timedelta=False) as dataset:
            choice.write(subject.from_netcdf(dataset, printable(os.path.basename(file)), path), output)
        return
    with product:
        choice.write(subject.from_product(product, path), output)


def _is_netcdf(file: str) -> bool:
    if not os.path.isfile(file):
        return False
    with open(file, "rb") as opened:
        return opened.read(4) in _NETCDF
