"""`codetta check --nearest`, which an ordinary check need not load."""

import os
from collections.abc import Sequence
from contextlib import closing

from codetta.catalogue.registry import registry
from codetta.checks.notes import in_units, listing
from codetta.cli import _terminal
from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.output import whole_file
from codetta.revisions import draft
from codetta.revisions.nearest import Delivery, Fit, nearest

_MOST_LEFT_OUT = 5


def run(
    files: Sequence[str], out: str | None, as_json: bool, format: str | None, definitions: Sequence[str], limits: Limits
) -> int:
    """Print the ranking and write the draft. The exit status is 1 if the files differ from the best revision."""
    if out is not None and os.path.isfile(out):
        raise CodettaError(f"{out} exists, and may hold your work; remove it or choose another name")
    known = registry(definitions, limits)
    with closing(Delivery(files, known, format)) as delivery:
        fits = nearest(delivery)
        if not as_json:
            _show(delivery, fits)
        best, written = fits[0], None
        if out is not None:
            base, sources = known.definition(best.format), delivery.sources()
            name, text, detects = draft.text(base, sources, best.changes, best.unexplained, set(known.formats))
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
        grown = [{"type": each.type, "by": each.by, "places": each.places} for each in best.grown]
        tried = {"file": next(iter(delivery.files.values())), "files": [*delivery.files], "left_out": delivery.left_out}
        _terminal.print_json(tried | {"revisions": ranking, "grown": grown, "draft": written})
    return int(bool(best.differences))


def _show(delivery: Delivery, fits: list[Fit]) -> None:
    (first, *more), best = delivery.files, fits[0]
    lines = [f"Left out {file}: {reason}" for file, reason in list(delivery.left_out.items())[:_MOST_LEFT_OUT]]
    if (rest := len(delivery.left_out) - _MOST_LEFT_OUT) > 0:
        lines.append(f"Left out {in_units(rest, 'more file')}")
    lines.append(f"{in_units(1 + len(more), 'file') if more else first}: the related revisions, nearest first")
    rows = [
        (name, in_units(len(differences), "difference"), f"{unchecked} fields out of reach" * bool(unchecked))
        for name, differences, (unchecked, _), *_ in fits
    ]
    lines += [*(f"  {row}" for row in _terminal.table(rows)), ""]
    if best.differences:
        lines.append(f"How {'they differ' if more else 'it differs'} from {best.format}:")
        lines += [f"  {str(each).partition(': ')[2]}" for each in best.differences]
    else:
        lines.append(f"{'They have' if more else 'It has'} the layout of {best.format}.")
    if tied := [fit.format for fit in fits[1:] if fit.distance == best.distance]:
        lines.append(f"The bytes fit {listing(tied)} as well, where values may mean something else.")
    _terminal.say("\n".join(map(_terminal.one_line, lines)))
