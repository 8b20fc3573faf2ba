from typing import Any

import click

import codetta
from codetta.cli import _options, _values
from codetta.errors import printable


@click.command("get")
@click.argument("file")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--raw", is_flag=True, help="Numbers as stored: no scale, no fill.")
@_options.in_unit
@_options.as_json
@_options.opening_products
def command(file: str, paths: tuple[str, ...], raw: bool, unit: str | None, as_json: bool, **opening: Any) -> None:
    """Print the values at each PATH, in full.

    Put quotes around a path with brackets. Masked values are printed as --. With --json, several
    paths give an object with the paths as its keys.
    """
    with codetta.open(file, **opening) as product:
        values = {path: product.read(path, raw, unit=unit) for path in paths}
    if as_json:
        for piece in _values.as_json(values if len(paths) > 1 else values[paths[0]]):
            click.echo(piece, nl=False)
        click.echo()
        return
    for path, value in values.items():
        if len(paths) > 1:
            click.echo(printable(f"# {path}"))
        for piece in _values.as_text(value):
            click.echo(printable(piece), nl=False)
