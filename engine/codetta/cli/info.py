from typing import Any

import click

from codetta.cli import _options, _terminal
from codetta.jsonable import jsonable
from codetta.product import open_file
from codetta.recognition.overview import as_cells, overview


@click.command("info")
@click.argument("file")
@_options.as_json
@_options.opening_products
def command(file: str, as_json: bool, **opening: Any) -> None:
    """Show a file's format, time span and data sets."""
    with open_file(file, **opening) as product:
        facts, columns, notes = overview(product, product.registry)
    if as_json:
        _terminal.print_json(jsonable(facts) | {"contents": jsonable(columns), "notes": notes})
        return
    blocks = [list(_terminal.table([(label, as_cells(value)[0]) for label, value in facts.items()]))]
    if rows := list(zip(*map(as_cells, columns.values()), strict=False)):
        blocks.append(list(_terminal.table([list(columns), *rows], right=range(1, len(columns)))))
    _terminal.say("\n\n".join("\n".join(block) for block in [*blocks, *([note] for note in notes)]))
