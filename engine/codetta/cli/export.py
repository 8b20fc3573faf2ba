from typing import Any

import click

from codetta.cli import _destination, _options
from codetta.product import open_file


@click.command("export")
@click.argument("file")
@click.argument("path")
@_destination.option
@click.option("--fields", multiple=True, metavar="A,B", help="Only these fields of the records, in this order.")
@click.option("--harp", is_flag=True, help="Write a .nc file in HARP's conventions.")
@_options.in_unit
@_options.opening_products
def command(
    file: str, path: str, output: str, fields: tuple[str, ...], harp: bool, unit: str | None, **opening: Any
) -> None:
    """Write what PATH gives to a .nc, .parquet, .csv, .json or .npz file.

    Records come with their stored and computed fields. Nested names are joined with _. --unit converts all
    fields that can be converted.
    """
    from codetta.labelled.exports import WRITERS, export

    if harp and unit is not None:
        raise click.UsageError("--harp chooses the units itself; leave out --unit, and convert with HARP's derive()")
    _destination.check(output, [".nc"] if harp else WRITERS, file)
    names = ",".join(fields) if fields else None
    with open_file(file, **opening) as product:
        if harp:
            from codetta.analysis.harp import harp_product

            harp_product.export(product, path, output, names)
        else:
            export(product, path, output, names, unit)
