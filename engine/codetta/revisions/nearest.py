"""Tries the revisions of a format on a file that none of them claims, and says how the file differs from each."""

from typing import NamedTuple

from codetta.catalogue.registry import Registry
from codetta.checks import directory
from codetta.checks.causes import causes
from codetta.checks.finding import Finding
from codetta.checks.notes import Note, in_units, longer_or_shorter, stored_type
from codetta.checks.survey import Survey
from codetta.errors import DefinitionError, LimitError, UnknownFormatError
from codetta.language.tree import Definition
from codetta.reader.query import Reader
from codetta.recognition import detection
from codetta.recognition.discovery import completed
from codetta.revisions import draft
from codetta.source import Source

_MOST_HEADERS = 8  # each one that is put right may reveal the next


class Fit(NamedTuple):
    """How a file differs from one format."""

    format: str
    differences: list[Finding]
    unchecked: int  # the fields that the differences keep from being compared
    changes: list[draft.DraftChange]  # to the format's definition, as far as they can be told
    unexplained: list[Finding]  # the differences that those changes leave


def nearest(source: Source, known: Registry, format: str | None = None) -> list[Fit]:
    """The related revisions, the best first. Of two that fit alike, the later one is first."""
    fits = [_fit(known.definition(name), source) for name in _related(source, known, format)]
    return sorted(fits, key=lambda fit: (fit.unchecked, len(fit.differences), -len(known.lineage(fit.format))))


def _related(source: Source, known: Registry, format: str | None) -> list[str]:
    """The formats whose `family` the file meets; else all that share their first base with its format."""
    if format is None and (family := [name for name in known.formats if _in_family(source, known, name)]):
        return family
    try:
        first = known.lineage(format or detection.detect(source, known).name)[0]
    except UnknownFormatError as error:
        if format is None:
            raise UnknownFormatError(f"{error}. Name one of the revisions to try with --format") from None
        raise
    return [name for name in known.formats if _first_base(known, name) is first]


def _in_family(source: Source, known: Registry, name: str) -> bool:
    try:
        return detection.satisfies(source, known, name, "family")
    except (DefinitionError, LimitError):
        return False


def _first_base(known: Registry, name: str) -> object:
    try:
        return known.lineage(name)[0]
    except DefinitionError:
        return None


def _fit(base: Definition, source: Source) -> Fit:
    """A header that differs hides all behind it, so the file is checked again with that header as found."""
    definition, changes, differences = base, list[draft.DraftChange](), list[Finding]()
    survey = _surveyed(base, source)
    for _ in range(_MOST_HEADERS):
        if (header := _first_shift(survey)) is None or not (more := draft.for_lines(header)):
            break
        try:
            mended = draft.applied(base, changes + more)
            survey = _surveyed(mended, source)
        except DefinitionError:  # it needs a line that is missing
            break
        definition, changes = mended, changes + more
        differences += _lines(header)
    if _first_shift(survey):
        survey = Survey(survey.reader)
    notes = causes(survey)
    with survey.reader.working("comparing it"):
        entries, missing = directory.unclaimed(survey.reader), directory.unlisted(survey.reader)
    for entry in entries:
        message = f"new data set {entry.name!r} of {in_units(entry.size)}"
        differences.append(Finding("error", entry.path, entry.start if entry.size else None, message))
        changes.append(draft.for_data_set(entry, definition, changes))
    for name, table in missing.items():
        differences.append(Finding("error", table.label, None, f"the data set {name!r} is not listed"))
    # The values of a sound file may break a rule that only warns, so that says nothing about the layout.
    notes = [note for note in notes if (not entries if note.about == "gap" else note.is_error or note.about == "value")]
    for note in notes:
        differences += _lines(note) if note.changes else [_in_words(note, source)]
    changes += draft.for_misfits([note for note in survey.notes if note.about == "size" and note.part])
    unchecked = {label for note in notes for label in note.unchecked}
    left = [note.finding(source.name) for note in notes if note.about != "size"]
    return Fit(base.name, differences, len(unchecked), changes, left)


def _surveyed(definition: Definition, source: Source) -> Survey:
    return Survey(completed(Reader(definition, source)), to_shift=True)


def _first_shift(survey: Survey) -> Note | None:
    return min((note for note in survey.notes if note.changes), key=lambda note: note.offset or 0, default=None)


def _lines(note: Note) -> list[Finding]:
    assert note.record is not None
    return [Finding("error", note.record.label, change.offset, str(change)) for change in note.changes]


def _in_words(note: Note, source: Source) -> Finding:
    finding = note.finding(source.name)
    if note.about == "size" and note.key and not note.excess and note.record and note.record.name:
        return finding._replace(message=f"{stored_type(note.record)} is not laid out as defined: {finding.message}")
    if note.about == "size" and note.excess and note.record and note.record.name:
        summary = f"{stored_type(note.record)} is {longer_or_shorter(note.excess)} than defined"
        return finding._replace(message=f"{summary}: {finding.message.split(' than defined: ')[-1]}")
    return finding
