"""Tries a new field at each place of a type that has grown, and keeps those at which counts and rules hold."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from codetta.catalogue.linter.cycles import terms_under
from codetta.checks import sizes
from codetta.checks.broken_rules import stored_behind
from codetta.checks.causes import causes
from codetta.checks.notes import label_of, stored_type
from codetta.checks.scope import holds_checks
from codetta.checks.survey import Survey
from codetta.checks.values import can_be_wrong
from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.language.keys import FIELD
from codetta.language.tree import Definition, Field, Record
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.recognition.discovery import completed
from codetta.revisions.draft import DraftChange
from codetta.revisions.growth import Growth, of_overlay, records_at, records_in, states_length
from codetta.revisions.reference import stored_name
from codetta.revisions.size_formulas import Formula, counts_of, products
from codetta.source import Source

_MOST_TRIALS = 3000
_MOST_MISSES = 3  # files that no place suits, before one does


class Place(NamedTuple):
    """A new field of some size, at any of some neighbouring places that no count or rule can tell apart."""

    record: Record
    indices: range  # in the record's sequence
    size: Formula  # in bytes; in an overlay, in elements

    def changes(self, index: int) -> list[DraftChange]:
        record, sequence = self.record, self.record.sequence
        array = record.field.over if record.field and not record.field.is_array else None
        owner, name = stored_name(record), "extra_entry" if array else "extra"
        element = (array.resolved.name or array.resolved.element) if array else "uint8"
        while any(each.find(name) for each in (*record.outward(), *records_in(record, True))):
            name += "_new"
        keys: dict[str, Any] = {"type": element if str(self.size) == "1" else f"{element}[{self.size}]"}
        keys |= {"after": sequence[index - 1].name} if index else {"before": sequence[0].name}
        moved = []
        if array and "lengths" not in record.spec:  # nothing moves by itself
            keys |= sequence[max(index - 1, 0)].spec.only(["when"])
            for each in sequence[index:]:
                if "at" in each.spec and not re.search(r"\b(here|offset)\(", each.text("at")):
                    moved.append(DraftChange(f"{owner}.{each.name}", {"at": f"({each.text('at')}) + {self.size}"}))
        return [DraftChange(f"{owner}.{name}".lstrip("."), keys), *moved]

    def words(self, index: int) -> str:
        sequence = self.record.sequence
        return f"after {sequence[index - 1].name}" if index else f"before {sequence[0].name}"


class Outcome(NamedTuple):
    places: list[Place]
    files: int  # in which their counts hold
    broken: list[str]  # the rules that they break in every file, so that something else has changed


def candidates(growth: Growth, formulas: list[Formula], sound: set[str]) -> list[Place]:
    """`formulas` are the sizes for the type itself. One inside it may have grown by less, unless it is `sound`."""
    watched, found = _watched(growth), list[Place]()
    records = {stored_type(each) or each.label: each for each in _suspects(growth) if each.name not in sound}
    divisors = [k for k in range(1, 1025) if growth.divisor and growth.divisor % k == 0]
    for record in records.values():
        if growth.kind == "unsized":
            counts = products(counts_of(record), 1)
            tried = [Formula.of(k) for k in sorted({*range(1, 33), *divisors})]
            tried += [Formula.of(k, product) for product in counts for k in (1, 2, 4, 8)]
        elif record is growth.record and formulas and not (growth.kind == "overlay" and _is_array(record)):
            tried = formulas
        else:
            tried = [Formula.of(k) for k in divisors or range(1, 17)]
        ends = [i + 1 for i, each in enumerate(record.sequence) if each.name in watched or _may_fail(each)]
        runs = [range(a, b) for a, b in zip([0, *ends], [*ends, len(record.sequence) + 1], strict=True)]
        for size in tried:  # a count comes before what it counts
            used = {name.partition(".")[0] for _, product in size.terms for name in product}
            first = max((i + 1 for i, each in enumerate(record.sequence) if each.name in used), default=0)
            found += [Place(record, range(max(run.start, first), run.stop), size) for run in runs if run.stop > first]
    return found[:_MOST_TRIALS]


def _is_array(record: Record) -> bool:
    return bool(record.field and record.field.is_array)


def _suspects(growth: Growth) -> Iterator[Record]:
    """Lines of text are compared as such. A stated size would have told of a change inside it."""
    for record in records_in(growth.record):
        within = [each for each in record.outward() if each.depth > growth.record.depth]
        hidden = growth.kind == "unsized" and any(each.size or (each.field and each.field.size) for each in within)
        text = all(sizes.is_text(f.record) if f.record else f.leaf and f.leaf.frame for f in record.sequence)
        if not hidden and not text and not any(each.in_table for each in record.sequence):
            yield record


def _may_fail(field: Field) -> bool:
    return holds_checks(field.record, False) or can_be_wrong(field) or not field.is_plain_but("at", "when")


def _watched(growth: Growth) -> set[str]:
    """The names of the fields that a count, an offset or a rule reads."""
    records = {each for used in growth.records.values() for each in (*used.outward(), *records_in(used, True))}
    terms = [term for record in records for term in (record.size, *(rule.term for rule in record.checks))]
    terms += map(growth.record.definition.test, ("family", "detect"))
    for field in (each for record in records for each in record.fields if not each.computed):
        terms += [*field.counts, field.leaf.width_term if field.leaf else None]
        terms += [term for key in field.spec if key in FIELD for term in terms_under(field, key)]
    viewed = {each.over.name for record in records for each in record.fields if each.over}
    return viewed | {field.name for term in terms if term for field in stored_behind(term)}


def sift(
    growth: Growth, places: list[Place], applied: Callable[[list[DraftChange]], Definition], sources: Iterator[Source]
) -> Outcome:
    """Each file rules out the places that break a rule which another keeps. One that suits none is passed over."""
    definitions: dict[Place, Definition] = {}
    always: dict[Place, set[tuple[str, bool]]] = {}
    held = 0
    for number, source in enumerate(sources):
        if not held and number == _MOST_MISSES:
            break
        faults = {}
        for place in places:
            with suppress(CodettaError):
                definition = definitions.get(place) or applied(place.changes(place.indices[0]))
                if (found := _faults(growth, completed(Reader(definition, source)))) is not None:
                    faults[place], definitions[place] = found, definition
        if faults:
            places, held = [p for p in faults if not any(other < faults[p] for other in faults.values())], held + 1
            if source.name in growth.files:
                always = {place: always.get(place, faults[place]) & faults[place] for place in places}
    broken = {
        place: [name for name, decides in sorted(always[place]) if decides] for place in places if place in always
    }
    sound = [place for place in broken if not broken[place]]
    return Outcome(_simplest(sound or list(broken)), held, [] if sound else min(broken.values(), key=len, default=[]))


def _simplest(places: list[Place]) -> list[Place]:
    """Of formulas that the files cannot tell from an earlier size at the same place, none is kept."""
    firsts = {place[:2]: place for place in reversed(places)}
    return [place for place in places if place.size.is_constant or firsts[place[:2]] is place]


def _faults(growth: Growth, reader: Reader) -> set[tuple[str, bool]] | None:
    """The broken rules, each with whether it speaks against a place by itself. None if the counts do not hold."""
    users = growth.records | growth.unchanged
    with reader.working("trying a place"):
        if (family := reader.definition.test("family")) and not reader.holds(family, "family"):
            return None
        if not all(_fits(growth, reader, record) for record in users.values()):  # far quicker than a survey
            return None
    survey = Trial(reader, {label.split("/")[1] for label in users} if growth.record.field else None)
    notes = survey.notes if growth.record.field else causes(survey)
    if any(note.about in ("size", "cut", "length") or (note.about == "gap" and note.is_error) for note in notes):
        return None
    return {
        (
            note.rule.name if note.rule else label_of(note.path),
            (note.is_error or (note.severity == "hint" and growth.kind == "overlay")) and not states_length(note),
        )
        for note in notes
    }


def _fits(growth: Growth, reader: Reader, record: Record) -> bool:
    if record.field is None:
        end, root = int(layout.fields_end(reader.root)[0]) // 8, reader.definition.root
        return end == reader.source.size or any(each.placement == "at" for each in root.fields)
    if growth.kind == "overlay":
        overlay = records_at(reader, record.field.owner).record.find(record.field.name)
        return overlay is not None and of_overlay(reader, overlay) is None
    batch = records_at(reader, record)
    return not batch.size or not record.size or bool((layout.fields_end(batch) == layout.record_ends(batch)).all())


class Trial(Survey):
    """A survey of some of the file's fields, or of all, that tries the hints too."""

    severities = ("error", "warning", "hint")

    def __init__(self, reader: Reader, names: set[str] | None = None, to_shift: bool = False) -> None:
        self._names = names
        super().__init__(reader, to_shift=to_shift)

    def _field(self, batch: Batch, field: Field, clean: Array) -> None:
        if batch.parent or self._names is None or field.name in self._names:
            super()._field(batch, field, clean)
