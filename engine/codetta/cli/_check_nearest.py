"""`codetta check --nearest`, which an ordinary check need not load."""

import os
from collections.abc import Sequence
from contextlib import closing

import click

from codetta.catalogue.registry import registry
from codetta.checks.notes import in_units, listing
from codetta.cli import _terminal
from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.output import whole_file
from codetta.revisions import draft
from codetta.revisions.nearest import Fit, nearest
from codetta.source import open_source


def run(
    files: Sequence[str], out: str | None, as_json: bool, format: str | None, definitions: Sequence[str], limits: Limits
) -> int:
    """Print the ranking and write the draft. The exit status is 1 if the file differs from the best revision."""
    if out is not None and os.path.isfile(out):
        raise CodettaError(f"{out} exists, and may hold your work; remove it or choose another name")
    if len(files) > 1:
        raise click.UsageError("--nearest and --draft take one file")
    known, file = registry(definitions, limits), files[0]
    with closing(open_source(file, known.limits)) as source:
        fits = nearest(source, known, format)
        if not as_json:
            _show(source.name, fits)
        best, written = fits[0], None
        if out is not None:
            base = known.definition(best.format)
            name, text, detects = draft.text(base, source, best.changes, best.unexplained, set(known.formats))
            with whole_file(out) as temporary:
                temporary.write_text(text, encoding="utf-8")
            unfinished = [change.target for change in best.changes if not change.settled]
            written = {"file": out, "format": name, "detects": detects, "unreadable": unfinished}
            if not as_json:
                options = (
                    f"-D {out}" if detects else f"-D {out} --format {name}, as it has no rule that knows this file"
                )
                _terminal.say(_terminal.one_line(f"Wrote {out}, which defines {name}. Use it with {options}"))
                if unfinished:
                    _terminal.say(f"Until you state there what changed, {listing(unfinished, 10)} cannot be read.")
    if as_json:
        ranking = [{"format": fit.format, "differences": [each._asdict() for each in fit.differences]} for fit in fits]
        _terminal.print_json({"file": file, "revisions": ranking, "draft": written})
    return int(bool(best.differences))


def _show(file: str, fits: list[Fit]) -> None:
    rows = [
        (
            fit.format,
            in_units(len(fit.differences), "difference"),
            f"{fit.unchecked} fields out of reach" * bool(fit.unchecked),
        )
        for fit in fits
    ]
    _terminal.say(
        "\n".join(
            [
                _terminal.one_line(f"{file}: the related revisions, nearest first"),
                *(f"  {row}" for row in _terminal.table(rows)),
            ]
        )
    )
    best = fits[0]
    _terminal.say(
        f"\nHow it differs from {best.format}:" if best.differences else f"\nIt has the layout of {best.format}."
    )
    for each in best.differences:
        _terminal.say(_terminal.one_line(f"  {str(each).partition(': ')[2]}"))
    if tied := [
        fit.format
        for fit in fits[1:]
        if (fit.unchecked, len(fit.differences)) == (best.unchecked, len(best.differences))
    ]:
        _terminal.say(f"The bytes fit {listing(tied)} as well, where values may mean something else.")
