"""Checks of the name of a command's output, made before any work."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

import click

from codetta.errors import printable
from codetta.home import from_home
from codetta.output import ExtensionError, check_extension, output_path

option = click.option("-o", "--output", required=True, metavar="OUT", help="The file to write.")


def holding(format: str) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """The callback for an output that has one format, whatever its name."""

    def checked(_context: click.Context, _parameter: click.Parameter, output: str | None) -> str | None:
        require(output or "", format)
        return output

    return checked


def require(output: str, format: str) -> None:
    try:
        check_extension(output, format)
    except ExtensionError as error:
        raise click.BadParameter(str(error)) from None


def check(output: str, extensions: Collection[str], source: str) -> None:
    """For an output whose extension chooses the format."""
    source, output = from_home(source), output_path(output)
    if Path(output).suffix.lower() not in extensions:
        reason = f"{output!r} must end in one of {', '.join(extensions)}"
    elif os.path.exists(source) and os.path.exists(output) and os.path.samefile(source, output):
        reason = f"{output!r} is the input, which would be lost"
    else:
        return
    raise click.BadParameter(printable(reason), param_hint="-o")


report = click.option("--report", metavar="OUT.html", callback=holding("HTML"), help="Also write a page to send on.")
netcdf = click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    callback=holding("netCDF"),
    help="The netCDF file to write.",
)
