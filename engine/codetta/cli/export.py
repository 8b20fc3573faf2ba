from typing import Any

import click

from codetta.cli import _destination, _options
from codetta.product import open_file


@click.command("export")
@click.argument("file")
@click.argument("path")
@_destination.option
@click.option("--fields", multiple=True, metavar="A,B", help="Only these fields of the records, in this order.")
@_options.in_unit
@_options.opening_products
def command(file: str, path: str, output: str, fields: tuple[str, ...], unit: str | None, **opening: Any) -> None:
    """Write what PATH gives to a .nc, .parquet, .csv, .json or .npz file.

    Records come with their stored and computed fields. Nested names are joined with _. --unit converts all
    fields that can be converted.
    """
    from codetta.labelled.exports import WRITERS, export

    _destination.check(output, WRITERS, file)
    with open_file(file, **opening) as product:
        export(product, path, output, ",".join(fields) if fields else None, unit)
