"""All that is wrong with one product."""

from codetta.catalogue.registry import Registry
from codetta.checks.broken_rules import stored_behind
from codetta.checks.causes import causes
from codetta.checks.finding import Finding
from codetta.checks.notes import Note, label_of
from codetta.checks.survey import Survey
from codetta.errors import DataError
from codetta.reader.query import Reader
from codetta.recognition import detection


def check(reader: Reader, known: Registry, quick: bool = False) -> list[Finding]:
    """One finding for each cause, in the order of the file."""
    return [finding for _, finding in with_causes(reader, known, quick)]


def with_causes(reader: Reader, known: Registry, quick: bool) -> list[tuple[str, Finding]]:
    """Each finding, after a name that its cause has in any file."""
    if not quick:
        reader.source.ahead(0, reader.source.size)  # prefetch a remote file in one request
    notes = examine(reader, quick)
    findings = [(note.cause, note.finding(reader.source.name)) for note in notes]
    advice = detection.unknown_revision(reader, known)
    if advice and not _revision_damaged(reader, known, [note for note in notes if note.is_error]):
        findings.insert(0, ("an unknown revision", Finding("error", "/", None, advice)))
    return findings


def examine(reader: Reader, quick: bool = False) -> list[Note]:
    survey = Survey(reader, quick)
    try:
        return causes(survey)
    finally:
        survey.reader.root.forget()


def _revision_damaged(reader: Reader, known: Registry, errors: list[Note]) -> bool:
    """Whether the revision is unknown because of damage, and not because it is new."""
    definition = known.plain(detection.relatives(reader.source, known, reader.definition)[0])
    if not errors or (test := definition.test("detect")) is None:
        return False
    try:
        Reader(definition, reader.source).holds(test, "detect")
    except DataError:
        return True
    damaged = {label_of(note.path) for note in errors} | {
        change.field.label for note in errors for change in note.changes if change.field
    }
    return not damaged.isdisjoint(field.label for field in stored_behind(test) if field.leaf)
