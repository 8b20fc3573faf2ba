"""All that is wrong with one product."""

from codetta.checks.causes import causes
from codetta.checks.finding import Finding
from codetta.checks.notes import Note
from codetta.checks.survey import Survey
from codetta.errors import DataError
from codetta.language.registry import Registry
from codetta.reader import detection
from codetta.reader.query import Reader


def check(reader: Reader, known: Registry, quick: bool = False) -> list[Finding]:
    """One finding for each cause, in the order of the file."""
    notes = examine(reader, quick)
    findings = [note.finding() for note in notes]
    advice = detection.unknown_revision(reader, known)
    if advice and not (any(note.is_error for note in notes) and _revision_unreadable(reader, known)):
        findings.insert(0, Finding("error", "/", None, advice))
    return findings


def examine(reader: Reader, quick: bool = False) -> list[Note]:
    survey = Survey(reader, quick)
    try:
        return causes(survey)
    finally:
        survey.reader.root.forget()


def _revision_unreadable(reader: Reader, known: Registry) -> bool:
    """Whether damage hides the revision, which then is not a new one."""
    definition = known.plain(detection.relatives(reader.source, known, reader.definition)[0])
    try:
        if (test := definition.test("detect")) is not None:
            Reader(definition, reader.source).holds(test, "detect")
    except DataError:
        return True
    return False
