import os
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from codetta.checks.notes import in_units
from codetta.cli import _destination, _many, _options, _terminal
from codetta.product import open_file
from codetta.revisions.value_differences import Comparison
from codetta.source.listing import expand

if TYPE_CHECKING:
    from codetta.deliveries.changed_fields import Versions


@click.command("compare")
@click.argument("a")
@click.argument("b")
@click.option("--path", default="/", metavar="P", help="Compare only this, which may be a computed field.")
@click.option("--rtol", default=0.0, metavar="R", help="Numbers agree within this share of the larger one.")
@_destination.report
@_options.as_json
@_many.on_workers
def command(a: str, b: str, path: str, rtol: float, report: str | None, as_json: bool, **options: Any) -> None:
    """Compare the values of two products, or of an old and a new version of many.

    For two files, each field that differs gives one line, at its first place. For folders, globs or archives it gives
    one over all pairs, and what looks like a mistake comes first. The exit status is 1 if anything differs.
    """
    if not rtol >= 0:
        raise click.BadParameter("expected a number from 0 up", param_hint="--rtol")
    opening = {key: options[key] for key in ("format", "definitions", "limits")}
    are_files = not any(os.path.isdir(each) or [*islice(expand(each, opening["limits"]), 1, 2)] for each in (a, b))
    differ = are_files and _two_files(a, b, path, rtol, as_json, opening)
    if report or not are_files:
        from codetta.deliveries.changed_fields import Versions

        with _many.running(given=a, **options) as old, _many.running(given=b, **options) as new:
            versions = Versions(old, new, path, rtol, report, as_pair=are_files)
            if not are_files:
                differ = versions.differ
                _terminal.print_json(versions.as_json()) if as_json else _show(versions)
            if report:
                versions.write(report)
    click.get_current_context().exit(int(differ))


def _two_files(a: str, b: str, path: str, rtol: float, as_json: bool, opening: dict[str, Any]) -> bool:
    with open_file(a, **opening) as first, open_file(b, **opening) as second:
        differences = Comparison(first, second, rtol).differences(path)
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
    return bool(differences)


def _show(versions: "Versions") -> None:
    sections = {title: [*map(str, changes)] for title, changes in versions.sections().items()}
    sections["Without a partner"] = [
        f"{side}: {file}{f' ({identity})' * bool(identity)}" for file, side, identity in versions.without_partner()
    ]
    sections |= {title: [first for first, *_ in causes] for title, causes in versions.troubles().items()}
    lines = versions.heading()
    for title, entries in sections.items():
        lines += ["", f"{title}:", *(f"  {entry}" for entry in entries)] if entries else []
    _terminal.say("\n".join(map(_terminal.one_line, [*lines, "", str(versions)])))
