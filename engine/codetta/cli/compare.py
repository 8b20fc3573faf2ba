from typing import Any

import click

from codetta.checks.notes import in_units
from codetta.cli import _options, _terminal
from codetta.product import open_file
from codetta.revisions.value_differences import compare


@click.command("compare")
@click.argument("a")
@click.argument("b")
@click.option("--path", default="/", metavar="P", help="Compare only this, which may be a computed field.")
@click.option("--rtol", default=0.0, metavar="R", help="Numbers agree within this share of the larger one.")
@_options.as_json
@_options.opening_products
def command(a: str, b: str, path: str, rtol: float, as_json: bool, **opening: Any) -> None:
    """List the differences between the values of two products, of one revision or of two.

    Each field that differs gives one line, at its first place. The exit status is 1 if there is any.
    """
    if not rtol >= 0:
        raise click.BadParameter("expected a number from 0 up", param_hint="--rtol")
    with open_file(a, **opening) as first, open_file(b, **opening) as second:
        differences = compare(first, second, path, rtol)
        sides = {
            name: {"file": each.source.name, "format": each.definition.name, "advice": each.unknown_revision()}
            for name, each in (("a", first), ("b", second))
        }
    if as_json:
        _terminal.print_json(sides | {"differences": [each._asdict() for each in differences]})
    else:
        lines = [f"{name.upper()}: {side['file']} ({side['format']})" for name, side in sides.items()]
        lines += [f"{name.upper()}: {side['advice']}" for name, side in sides.items() if side["advice"]]
        lines += [f"{each.path}: {each.message}" for each in differences]
        _terminal.say("\n".join(map(_terminal.one_line, [*lines, in_units(len(differences), "difference")])))
    click.get_current_context().exit(int(bool(differences)))
