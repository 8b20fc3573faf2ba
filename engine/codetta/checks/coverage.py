"""How much of a file its definition accounts for: bytes that no field holds, and files of which nothing is read."""

from collections.abc import Iterator

import numpy as np

from codetta.checks import sizes
from codetta.checks.notes import Note, in_units
from codetta.checks.survey import Survey
from codetta.columns.column import Array
from codetta.errors import DataError, DefinitionError
from codetta.language.paths import compile_path
from codetta.language.tree import Field, Record
from codetta.reader import evaluate
from codetta.reader.query import Reader


def uncovered(survey: Survey) -> list[list[int]]:
    """The first and end byte of each run of bytes that no field holds."""
    found: list[list[int]] = outside([_spans(survey)], 0, survey.reader.source.size).tolist()
    return found


def outside(spans: list[Array], start: int, end: int) -> Array:
    """The stretches from start to end that none of the spans covers. Each is a row of its start and its end."""
    every = np.concatenate([*spans, [[end, end]]]).clip(start, end)
    starts, ends = every[every[:, 0].argsort()].T
    reached = np.concatenate([[start], np.maximum.accumulate(ends)[:-1]])
    return np.asarray(np.stack([reached, starts], axis=1)[starts > reached])


def _spans(survey: Survey) -> Array:
    regions = np.array([region[1:] for region in survey.regions], np.int64).reshape(-1, 2)
    return np.concatenate([regions, *survey.placed])


def gaps(survey: Survey, notes: list[Note]) -> list[Note]:
    """Bytes that belong to no field. Beside any other fault they are most likely its effect."""
    source, root = survey.reader.source, survey.reader.definition.root
    if any(note.is_error for note in notes) or not survey.all_seen or not (runs := uncovered(survey)):
        return notes
    stored = [field for field in _fields(root) if not field.computed and "file" not in field.spec]
    if not stored or any("table" in field.spec for field in stored):  # a table takes all that follows the header
        return notes
    # Fields that only take another look at the sequence do not make this a format with room between its parts.
    sequence_end = max((region.end for region in survey.regions if region.field.in_sequence), default=0)
    scattered = bool((_spans(survey)[:, 1] > sequence_end).any())
    text, found = sizes.is_text(root), []
    for start, end in runs:
        padding = text or (scattered and end < source.size)
        if not padding or source[start:end].strip(b" \t\r\n\0\x1a"):
            message = f"no field holds {'the last' if end == source.size else 'the next'} {in_units(end - start)}"
            found.append(Note("gap", "/", start, message, "warning" if scattered else "error", key="gap"))
    return notes + found


def nothing_readable(survey: Survey, notes: list[Note]) -> list[Note]:
    """A file of which nothing could be checked must not pass for a sound one."""
    if any(note.is_error for note in notes):
        return notes
    fields = []
    for field in _fields(survey.reader.definition.root):  # mostly the first will do, and the others are never built
        if not _is_container(field):
            if not field.computed and _is_readable(survey.reader, field):
                return notes
            fields.append(field)
    if all(field.computed for field in fields) and any(_is_readable(survey.reader, field) for field in fields):
        return notes
    return [*notes, Note("unchecked", "/", None, "no field of this file can be read, so nothing was checked")]


def _fields(record: Record) -> Iterator[Field]:
    for field in record.fields:
        yield field
        if _is_container(field):
            assert field.record is not None
            yield from _fields(field.record)


def _is_container(field: Field) -> bool:
    return not field.computed and not field.in_table and "unreadable" not in field.spec and field.record is not None


def _is_readable(reader: Reader, field: Field) -> bool:
    if "unreadable" in field.spec or field.in_table:
        return "unreadable" not in field.spec
    try:
        column = evaluate.column(compile_path(reader.definition, field.label, "shape"), reader.root)
    except (DataError, DefinitionError):
        return False
    return column.absent is None or not column.absent[0]
