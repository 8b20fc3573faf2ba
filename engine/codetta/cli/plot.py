from typing import Any

import click

from codetta.cli import _destination, _options


@click.command("plot")
@click.argument("file")
@click.argument("path", required=False)
@click.option("--polar", type=click.Choice(["north", "south"]), help="Draw a map around this pole.")
@_options.in_unit
@_destination.option
@_options.opening_products
def command(file: str, path: str | None, unit: str | None, polar: str | None, output: str, **opening: Any) -> None:
    """Draw what PATH gives, as a .png, .svg or .pdf file.

    The definition decides between a profile, a kernel, a curtain, a map and a plain plot. FILE may also be a netCDF
    file from `codetta grid` or `codetta export`; PATH is then a variable. Without PATH, the main result is drawn.
    """
    _destination.check(output, (".png", ".svg", ".pdf"), file)
    from codetta.plots.drawing import subject_of

    with subject_of(file, path, unit, polar, **opening) as subject:
        from codetta.plots import choice

        choice.write(subject, output)
