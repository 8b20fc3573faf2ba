from collections.abc import Sequence

import click

from codetta.catalogue.registry import registry
from codetta.checks.notes import in_units, listing
from codetta.cli import _options, _terminal
from codetta.limits import Limits
from codetta.revisions.definition_differences import Change, diff, other_differences


@click.command("diff")
@click.argument("format_a")
@click.argument("format_b")
@_options.as_json
@_options.finding_definitions
def command(format_a: str, format_b: str, as_json: bool, definitions: Sequence[str], limits: Limits) -> None:
    """List what FORMAT_B adds, removes, moves or retypes, and whether paths for FORMAT_A still work."""
    known = registry(definitions, limits)
    both = known.definition(format_a), known.definition(format_b)
    changes, others = diff(*both), other_differences(*both)
    broken, different = _paths(changes, "breaks"), _paths(changes, "differs")
    different = [path for path in different if path not in broken]
    if as_json:
        listed = [change._asdict() for change in changes]
        verdict = {"a": format_a, "b": format_b, "paths_still_work": not broken}
        _terminal.print_json(verdict | {"changes": listed, "other_differences": others})
        return
    rows = [(each.what, listing(each.paths, 1), each.detail) for each in changes]
    lines = [*(_terminal.table(rows) if rows else ["No field differs."]), ""]
    if others:
        lines += [*(f"Besides, {other}." for other in others), ""]
    if broken:
        lines.append(f"Not all paths for {format_a} work on {format_b}. These do not: {listing(broken, 10)}.")
    else:
        lines.append(f"All paths for {format_a} work on {format_b}.")
    if different:
        count = in_units(len(different), "path")
        lines.append(f"The values of {count} may have another type or meaning: {listing(different, 5)}.")
    _terminal.say("\n".join(lines))


def _paths(changes: list[Change], effect: str) -> list[str]:
    return list(dict.fromkeys(path for change in changes if change.effect == effect for path in change.paths))
