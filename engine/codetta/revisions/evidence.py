"""How some files differ from one definition. What several of them show is one difference."""

import math
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress

from codetta.checks import coverage, directory
from codetta.checks.causes import causes
from codetta.checks.finding import Finding
from codetta.checks.notes import Note, in_units, is_under, label_of, longer_or_shorter, stored_type
from codetta.checks.scope import is_twin
from codetta.checks.survey import Survey
from codetta.errors import CodettaError, DefinitionError
from codetta.language.tree import Definition, Field, Record
from codetta.reader.query import Reader
from codetta.recognition.discovery import completed
from codetta.revisions import draft
from codetta.revisions.growth import Growth, of_overlay, records_in, states_length
from codetta.revisions.places import Trial
from codetta.source import Source

_MOST_HEADERS = 8  # each one that is put right may reveal the next


class Evidence:
    def __init__(self, base: Definition) -> None:
        self.base = base
        self.files: list[str] = []
        self.explained: dict[Hashable, Finding] = {}  # header lines and data sets, for which a draft has changes
        self.others: dict[Hashable, Finding] = {}
        self.seen_in = Counter[Hashable]()  # the number of files, for each of those
        self.growths: dict[Hashable, Growth] = {}
        self.displaced: dict[Hashable, Record] = {}  # those of the right size that break a hint, by its name
        self.unsized: Growth | None = None  # of something in the file, which may explain the others
        self.unchecked: set[str] = set()  # the fields that the differences keep from being compared
        self.data_sets: dict[str, directory.UnknownDataSet] = {}
        self.parts = Counter[str]()  # the number of files in which a field of the file takes room
        self.sound = Counter[str]()  # the number in which a type has the size defined
        self._headers: dict[str, tuple[list[draft.DraftChange], Definition]] = {"[]": ([], base)}
        self._header_counts = Counter[str]()

    @property
    def distance(self) -> tuple[int, int]:
        return len(self.unchecked), len(self.explained) + len(self.others) + len(self.reported())

    def reported(self) -> list[Growth]:
        return [each for each in self.growths.values() if each.kind != "overlay" or each.is_certain()]

    def changes(self) -> list[draft.DraftChange]:
        """For the headers that most files have, and for the new data sets of all."""
        changes, definition = self._headers[self._header_counts.most_common(1)[0][0]]
        for entry in self.data_sets.values():
            changes = [*changes, draft.for_data_set(entry, definition, changes)]
        return changes

    def add(self, source: Source) -> None:
        found: dict[Hashable, Finding] = {}
        survey = self._mended(source, found)
        notes = causes(survey)
        with survey.reader.working("comparing it"):
            entries, missing = directory.unclaimed(survey.reader), directory.unlisted(survey.reader)
            misfits = self._overlays(survey)
        for entry in entries:
            message = f"new data set {entry.name!r} of {in_units(entry.size)}"
            found[entry.name] = Finding("error", entry.path, entry.start if entry.size else None, message)
            self.data_sets.setdefault(entry.name, entry)
        for name, table in missing.items():
            found[name] = Finding("error", table.label, None, f"the data set {name!r} is not listed")
        hints = _unexplained_hints(survey, misfits)
        notes = [note for note in notes if note.severity != "hint"]
        # The values of a sound file may break a rule that only warns, so that says nothing about the layout.
        notes = [n for n in notes if (not entries if n.about == "gap" else n.is_error or n.about == "value")]
        notes = [n for n in notes if not any(_follows_from(n, overlay) for overlay in misfits)]
        others: dict[Hashable, Finding] = {}
        for note in notes:
            self.unchecked.update(note.unchecked)
            if note.changes:
                others |= _lines(note)
            elif not _is_misfit(note):
                others[note.rule.name if note.rule else (note.about, label_of(note.path))] = note.finding(source.name)
                self._unsized(survey, note)
        for name, note in hints.items():
            assert note.record is not None
            others[name] = note.finding(source.name)._replace(severity="error")
            self.displaced.setdefault(name, note.record)
        self._sizes(survey, list(filter(_is_misfit, notes)))
        self.explained, self.others = _joined(self.explained, found), _joined(self.others, others)
        self.seen_in.update([*found, *others])
        self.files.append(source.name)
        survey.reader.root.forget()

    def _mended(self, source: Source, found: dict[Hashable, Finding]) -> Survey:
        """A header that differs hides all behind it, so the file is checked again with that header as found."""
        changes, survey = list[draft.DraftChange](), _surveyed(self.base, source)
        for _ in range(_MOST_HEADERS):
            if (header := _first_shift(survey)) is None or not (more := draft.for_lines(header)):
                break
            try:
                if (key := repr(changes + more)) not in self._headers:
                    self._headers[key] = changes + more, draft.applied(self.base, changes + more)
                survey = _surveyed(self._headers[key][1], source)
            except DefinitionError:  # it needs a line that is missing
                break
            changes = changes + more
            found |= _lines(header)
        self._header_counts[repr(changes)] += 1
        return Trial(survey.reader) if _first_shift(survey) else survey

    def _sizes(self, survey: Survey, causes: list[Note]) -> None:
        source, faulty = survey.reader.source, {note.part for note in survey.notes if note.about == "size"}
        parts = {region.field for region in survey.regions} | {part for part in faulty if part}
        self.parts.update(part.name for part in parts)
        self.sound.update({each.name for part in parts - faulty if part.record for each in records_in(part.record)})
        for cause in causes:
            assert cause.part is not None
            record = cause.record or cause.part.record
            assert record is not None
            growth = Growth("record" if record.size or record.bits else "unsized", record, _in_words(cause, source))
            growth = self.growths.setdefault(growth.name, growth)
            growth.add(source.name, record)
            for note in survey.notes:  # one cause stands for all fields that use the type
                if note.about == "size" and note.record and stored_type(note.record) == growth.name:
                    growth.add(source.name, note.record)
                    growth.divisor = math.gcd(growth.divisor, 0 if record.size else max(note.excess, 0))
            for each in (each for part in parts - faulty if part.record for each in records_in(part.record)):
                if stored_type(each) == growth.name and each.label not in growth.records:
                    growth.unchanged[each.label] = each

    def _unsized(self, survey: Survey, note: Note) -> None:
        """A new field shows in the file's size, unless an array takes up what is left."""
        root, source = survey.reader.definition.root, survey.reader.source
        if not note.is_error or (note.part and note.part.size):
            return
        left = sum(end - start for start, end in coverage.uncovered(survey))
        if left or note.about in ("size", "cut") or any(None in each.counts for each in root.sequence):
            self.unsized = self.unsized or Growth("unsized", root, note.finding(source.name))
            self.unsized.add(source.name, root)
            self.unsized.divisor = math.gcd(self.unsized.divisor, left)

    def _overlays(self, survey: Survey) -> list[Field]:
        """Those that do not fit their arrays, in the records that are laid out as defined."""
        reader, misfits = survey.reader, list[Field]()
        parts = {region.field: region.field.record for region in survey.regions}
        records = [
            reader.definition.root,
            *(each for record in parts.values() if record for each in records_in(record)),
        ]
        for overlay in (each for record in records for each in record.fields if "over" in each.spec):
            faults = (n for n in survey.notes if n.about in ("size", "cut") and not _follows_from(n, overlay))
            if not overlay.record or overlay.unreadable or is_twin(overlay):
                continue
            if any(note.part and is_under(overlay.label, note.part.label) for note in faults):
                continue
            with suppress(CodettaError):
                key = stored_type(overlay.owner) or overlay.owner.label, overlay.name
                if growth := of_overlay(reader, overlay, self.growths.get(key)):
                    self.growths[key] = growth
                    growth.add(reader.source.name, overlay.record)
                    growth.breaks_rule |= any(_follows_from(note, overlay) for note in survey.notes)
                    growth.is_unknown |= not draft.recognises(reader)
                    misfits.append(overlay)
        return misfits


def _joined(first: dict[Hashable, Finding], more: dict[Hashable, Finding]) -> dict[Hashable, Finding]:
    return first | {key: finding for key, finding in more.items() if key not in first}


def _unexplained_hints(survey: Survey, misfits: list[Field]) -> dict[str, Note]:
    """The hints that are broken where all has its known size, as when one entry has taken another's place."""
    faulty = {note.part for note in survey.notes if note.about in ("size", "cut")}
    grown = {overlay.owner for overlay in misfits}
    broken = [note for note in survey.notes if note.severity == "hint" and note.part not in faulty]
    return {n.rule.name: n for n in broken[::-1] if n.rule and n.record and grown.isdisjoint(n.record.outward())}


def _is_misfit(note: Note) -> bool:
    """Whether records do not have the size that the file states for them."""
    is_sized = note.record or (note.part and note.part.record and (note.part.size or note.part.record.size))
    return note.about == "size" and bool(note.part and is_sized)


def _follows_from(note: Note, overlay: Field) -> bool:
    """Whether a note only says that an array does not fit this overlay."""
    if note.about == "size":
        return is_under(label_of(note.path), overlay.label)
    return note.record in (overlay.owner, overlay.record) and states_length(note)


def _surveyed(definition: Definition, source: Source) -> Survey:
    return Trial(completed(Reader(definition, source)), to_shift=True)


def _first_shift(survey: Survey) -> Note | None:
    return min((note for note in survey.notes if note.changes), key=lambda note: note.offset or 0, default=None)


def _lines(note: Note) -> dict[Hashable, Finding]:
    """A new line is the same one in another file, whatever its value."""
    assert note.record is not None
    found: dict[Hashable, Finding] = {}
    for line in note.changes:
        key: Hashable = note.record.label, line.what, line.field.name if line.field else draft.new_line(line.text)[0]
        while key in found:
            key = key, "again"
        found[key] = Finding("error", note.record.label, line.offset, str(line))
    return found


def _in_words(note: Note, source: Source) -> Finding:
    finding = note.finding(source.name)
    if note.key and not note.excess and note.record and note.record.name:
        return finding._replace(message=f"{stored_type(note.record)} is not laid out as defined: {finding.message}")
    if note.excess and note.record and note.record.name:
        summary = f"{stored_type(note.record)} is {longer_or_shorter(note.excess)} than defined"
        return finding._replace(message=f"{summary}: {finding.message.split(' than defined: ')[-1]}")
    return finding
