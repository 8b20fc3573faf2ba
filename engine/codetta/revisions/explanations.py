"""Puts a growth and its possible places into words, and into the changes of a draft."""

import json
from collections.abc import Container, Iterator
from typing import NamedTuple

from codetta.checks.broken_rules import stored_behind
from codetta.checks.finding import Finding
from codetta.checks.notes import listing, longer_or_shorter
from codetta.language.tree import Field, Record
from codetta.revisions.draft import DraftChange, target
from codetta.revisions.growth import Growth
from codetta.revisions.places import Outcome, Place
from codetta.revisions.reference import stored_name
from codetta.revisions.size_formulas import Formula

_MOST_PLACES = 100  # in words


class Explanation(NamedTuple):
    type: str
    by: str | None
    places: list[dict[str, str]]  # each as the keys of its change, with its `field`
    finding: Finding
    files: int
    changes: list[DraftChange]  # for the draft
    stand_in: list[DraftChange]  # a place at which the counts hold, be it the right one or not


def of(growth: Growth, measured: Formula | None, outcome: Outcome | None = None) -> Explanation:
    """Without an outcome, the draft gets no change."""
    found = outcome.places if outcome else []
    own = [place.size for place in found if place.record is growth.record]
    # In a record that was read from the wrong bytes, any one excess passes for a constant.
    size = own[0] if own else measured if measured and (growth.kind == "overlay" or not measured.is_constant) else None
    options = [place.changes(index) for place in found for index in place.indices]
    message = "the fields do not fill the file" if found and growth.kind == "unsized" else _summary(growth, size)
    if growth.unchanged and not found:
        message += f", but only in {listing(_data_sets(growth))}, which needs a type of its own"
    if outcome and outcome.broken:
        message += f". No one new field explains it: wherever it stands, {listing(outcome.broken)} would not hold"
    elif options:
        message += f". The counts and rules hold {'only ' * (len(options) == 1)}with {_in_words(found)}"
    listed = [{"field": first.target, **first.keys} for first, *_ in options if outcome and not outcome.broken]
    if len(listed) == 1:
        remark = f"The only place at which the counts and rules hold, in {outcome and outcome.files} of the files."
        changes = [options[0][0]._replace(remark=f"{remark} Name it and state its type."), *options[0][1:]]
    else:
        changes = list(_unreadable(growth, found if listed else [])) if outcome else []
    finding = growth.finding._replace(message=message)
    if found and growth.kind == "record" and not finding.path.endswith("]"):  # a field that was read out of place
        finding = finding._replace(path=growth.record.label, offset=None)
    stand_in = options[0] if listed else []
    return Explanation(growth.name, size and str(size), listed, finding, len(growth.files), changes, stand_in)


def of_hint(rule: str, record: Record) -> DraftChange:
    name = stored_name(record)
    reason = f"in this revision {name} has its known size, but breaks the rule {rule}, so its fields may have moved"
    return DraftChange(name, {"unreadable": reason}, "State what changed, then delete this entry.", settled=False)


def _data_sets(growth: Growth) -> list[str]:
    return list(dict.fromkeys(label.split("/")[1] for label in growth.records))


def _summary(growth: Growth, size: Formula | None) -> str:
    is_shorter = size is not None and size.terms[0][0] < 0
    how = f"{'shorter' if is_shorter else 'longer'} by {-size if size and is_shorter else size}"
    if (overlay := growth.record.field) and overlay.over and growth.kind == "overlay":
        excesses = sorted({row[-2] for row in growth.samples}) or [0]
        name = overlay.over.name
        if size is None:
            spread = f"{excesses[0]:+} to {excesses[-1]:+} elements, which no small formula of the counts gives"
            return f"{name} does not fit its overlay {growth.name}, by {spread}"
        if shorter := next((each for each in growth.measured() if not is_shorter and each.terms[0][0] < 0), None):
            return f"{name} is {how} than its overlay {growth.name}, or shorter by {-shorter} than its next length"
        may_be_fixed = len(excesses) == 1 and not size.is_constant
        remark = " (that is the same in all records, and may be fixed)" * may_be_fixed
        return f"{name} is {how} than its overlay {growth.name}{remark}"
    if size is None or growth.kind == "unsized":
        return growth.finding.message
    how = longer_or_shorter(size.value({})) if size.is_constant else f"{how} bytes"
    summary = f"{growth.name} is {how} than defined"
    return growth.finding.message if growth.finding.message.startswith(summary) else summary


def _in_words(places: list[Place]) -> str:
    groups: dict[str, list[str]] = {}
    for place in places:
        change = place.changes(place.indices[0])[0]
        owner = change.target.rpartition(".")[0] or "the file"
        groups.setdefault(f"a new {change.keys['type']} in {owner}", []).extend(map(place.words, place.indices))
    texts = [f"{new} {' or '.join(filter(None, [', '.join(at[:-1]), at[-1]]))}" for new, at in groups.items()]
    return "; or with ".join(texts[:6]) + f"; or with {len(texts) - 6} other sizes" * (len(texts) > 6)


def _unreadable(growth: Growth, places: list[Place]) -> Iterator[DraftChange]:
    """Where it is not known which fields have moved, none of them may be read."""
    name, record = growth.name or "the file", growth.record
    options = [place.changes(index) for place in places for index in place.indices]
    reason = f"in this revision {name} has another size than in the one it extends, and the draft does not say where"
    remark = "State what changed, then delete this entry." + " One of these would fit:" * bool(options)
    for option in options[:_MOST_PLACES]:
        remark += "\n" + " and ".join(f"`{each.target}: {json.dumps(each.keys)}`" for each in option)
    tests = filter(None, map(record.definition.test, ("family", "detect")))
    if record.field:
        aims = _data_sets(growth) if growth.unchanged and not places else [name]
    else:
        before = record.sequence[: min(map(_fields_before, places), default=0)]
        aims = list(_apart(record, set[Field]().union(*map(stored_behind, tests)), before))
    yield from [DraftChange(", ".join(aims), {"unreadable": reason}, remark, settled=False)] * bool(aims)


def _fields_before(place: Place) -> int:
    """How many of the file's own fields lie before a place."""
    *inner, root = place.record.outward()
    top = inner[-1].field if inner else None
    return root.sequence.index(top) if top in root.sequence else 0 if inner else place.indices[0]


def _apart(record: Record, needed: set[Field], kept: Container[Field] = ()) -> Iterator[str]:
    """All stored fields but those that recognise the file, and those that are kept."""
    for field in (each for each in record.sequence if each not in kept):
        if field not in needed:
            yield target(record, field.name)
        elif field.record:
            yield from _apart(field.record, needed)
