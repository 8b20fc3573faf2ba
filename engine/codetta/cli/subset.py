import re
from pathlib import Path
from typing import Any

import click

from codetta.cli import _destination, _options


def _settings(_context: click.Context, _parameter: click.Parameter, written: tuple[str, ...]) -> dict[str, str]:
    """A path may have = between its brackets, and a value anywhere."""
    settings = {}
    for each in written:
        signs = (i for i, sign in enumerate(each) if sign == "=" and each.count("[", 0, i) == each.count("]", 0, i))
        if (at := next(signs, None)) is None:
            raise click.BadParameter("expected PATH=VALUE")
        settings[each[:at].strip()] = each[at + 1 :]
    return settings


@click.command("subset")
@click.argument("file")
@click.option("--where", metavar="EXPR", help="Keep the records for which this holds.")
@click.option("--keep", multiple=True, metavar="A,B", help="Empty all other arrays of records.")
@click.option("--set", multiple=True, metavar="PATH=VALUE", callback=_settings, help="Change a value. Repeatable.")
@_destination.option
@_options.opening_products
def command(file: str, output: str, keep: tuple[str, ...], **options: Any) -> None:
    """Write a smaller product of the same format.

    --where filters each array of records at the top that has the names it uses. The records keep their bytes, and
    counts, sizes and offsets are made anew.
    """
    from codetta.writer.writing import subset

    if Path(output).suffix.lower() != Path(re.sub(r"\.(gz|bz2|xz)$", "", file.lower())).suffix:
        _destination.require(output, "a product")
    subset(file, output, keep=",".join(keep) if keep else None, **options)
