"""How much of a file its definition accounts for: bytes that no field holds, and files of which nothing is read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from codetta.checks import sizes
from codetta.checks.notes import Note, in_units
from codetta.checks.survey import Survey
from codetta.columns.column import Array
from codetta.errors import DataError, DefinitionError
from codetta.language.paths import compile_path
from codetta.language.tree import Field, Record
from codetta.reader import evaluate, layout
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
    """Bytes that belong to no field. They are not reported beside an error, which most likely caused them."""
    source, root = survey.reader.source, survey.reader.definition.root
    if any(note.is_error for note in notes) or not survey.all_seen or not (runs := uncovered(survey)):
        return notes
    stored = [field for field in _fields(root) if not field.computed and not field.file]
    if not stored:
        return notes
    if tables := [field for field in stored if field.is_table]:  # text is left to `lines_left`
        if survey.quick or not all(field.follows for field in tables) or _ends_in_table(root):
            return notes
        last = int(layout.fields_end(survey.reader.root)[0]) // 8
        runs = [[max(start, last), end] for start, end in runs if end > last]
    # Only fields that lie beyond the sequence make this a format with room between its parts.
    sequence_end = max((region.end for region in survey.regions if region.field.in_sequence), default=0)
    scattered = bool((_spans(survey)[:, 1] > sequence_end).any())
    text, found = sizes.is_text(root), []
    for start, end in runs:
        padding = text or (scattered and end < source.size)
        if not padding or source[start:end].strip(b" \t\r\n\0\x1a"):
            message = f"no field holds {'the last' if end == source.size else 'the next'} {in_units(end - start)}"
            found.append(Note("gap", "/", start, message, "warning" if scattered else "error", key="gap"))
    return notes + found


def _ends_in_table(record: Record) -> bool:
    last = record.sequence[-1] if record.sequence else None
    return last is None or last.follows or (last.inner is not None and _ends_in_table(last.inner))


def lines_left(survey: Survey, notes: list[Note]) -> list[Note]:
    """Lines after a counted table that no field takes."""
    if not survey.may_leave_lines or not survey.all_seen or any(note.is_error or note.about == "gap" for note in notes):
        return notes
    from codetta.reader.text import left_over

    rests = left_over.find(survey.reader.definition.root, survey.reader.source)
    return notes + [
        replace(Note.of(rest.error), about="gap", severity="error" if rest.wrong_count else "warning") for rest in rests
    ]


def nothing_readable(survey: Survey, notes: list[Note]) -> list[Note]:
    """A file of which nothing could be checked must not pass as valid."""
    if any(note.is_error for note in notes):
        return notes
    fields = []
    for field in _fields(survey.reader.definition.root):  # usually the first is enough, so the rest are not built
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
    return not field.computed and not field.in_table and field.unreadable is None and field.inner is not None


def _is_readable(reader: Reader, field: Field) -> bool:
    if field.unreadable is not None or field.in_table:
        return field.unreadable is None
    try:
        column = evaluate.column(compile_path(reader.definition, field.label, "shape"), reader.root)
    except (DataError, DefinitionError):
        return False
    return column.absent is None or not column.absent[0]
