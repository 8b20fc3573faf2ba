"""A product at a glance: what its definition's `summary` asks for, and how many records it holds."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from codetta.catalogue.registry import Registry
from codetta.errors import DataError, DefinitionError, NotAvailableError
from codetta.jsonable import jsonable
from codetta.language.navigation import measure
from codetta.language.paths import compile_path
from codetta.reader.query import Reader
from codetta.reader.results import is_absent, shape_of
from codetta.recognition.detection import unknown_revision


class Overview(NamedTuple):
    facts: dict[str, Any]  # single values, by label
    columns: dict[str, Any]  # a table of the contents
    notes: list[str]  # what could not be read, and what else the user must know


def overview(reader: Reader, known: Registry) -> Overview:
    definition = reader.definition
    facts: dict[str, Any] = {"file": reader.source.name, "format": definition.name, "size": reader.source.size}
    columns: dict[str, Any] = {}
    notes = []
    summary = definition.spec.section("summary")
    for label in summary:
        try:
            value = reader.result(definition.term(summary, label), label)
            (columns if np.ndim(value) else facts)[label] = value
        except NotAvailableError:
            continue
        except DataError as error:
            notes.append(str(error))
    if not columns:
        counts = _counts(reader, notes)
        columns = {"data set": np.array(list(counts), str), "records": np.array(list(counts.values()), int)}
    notes += [_cut_off(reader), unknown_revision(reader, known)]
    return Overview(facts, columns, [note for note in dict.fromkeys(notes) if note])


def as_cells(value: Any) -> list[str]:
    """A fact or a column of an overview as text."""
    plain = jsonable(value)
    return ["--" if item is None else str(item) for item in (plain if isinstance(plain, list) else [plain])]


def _cut_off(reader: Reader) -> str:
    """A note if something that is placed by an offset, as data sets are, ends past the end of the file."""
    top = reader.definition.root.listed
    inner = [field for outer in top if outer.record and not outer.is_array for field in outer.record.listed]
    beyond = []
    for field in (*top, *inner):
        if "at" in field.spec and ("size" in field.spec or field.element_bits is not None):
            with suppress(DataError, NotAvailableError):
                term = compile_path(reader.definition, field.label)
                start, size = (reader.result(measure(term, what), field.label) for what in ("offset", "size"))
                beyond += [field.label] if size and start + size > reader.source.size else []
    return f"The file is cut off: it lacks all or part of {', '.join(beyond)}." if beyond else ""


def _counts(reader: Reader, notes: list[str]) -> dict[str, int]:
    """The length of each array of the file that has any elements."""
    counts = {}
    for field in reader.definition.root.listed:
        try:
            if field.is_array and not is_absent(outline := reader.outline(field.name)) and outline.data.size:
                counts[field.name] = shape_of(outline)[0]
        except (DataError, DefinitionError) as error:
            # One broken header fails every count, so it gets one note.
            notes += [] if notes else [str(error)]
    return counts
