"""Works out from a field's `at` and `size` which record of the file places it, as a descriptor does a data set."""

import contextlib
from typing import NamedTuple

import numpy as np

from codetta.checks.broken_rules import fields_in
from codetta.columns.column import Array
from codetta.errors import DataError
from codetta.language.terms import Each, Measure, Name, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, lookups
from codetta.reader.query import Reader


class UnknownDataSet(NamedTuple):
    """A data set that the file lists and the definition does not ask for."""

    name: str
    path: str
    start: int
    size: int
    model: Field  # a field that is found in the same way, and has the most similar name
    model_name: str
    table: Field


def is_placed_by_file(field: Field) -> bool:
    """Whether stored numbers say where a field lies. Where the definition does, two fields may share bytes."""
    parts = list(field.at.walk()) if field.at else []
    return any(isinstance(part, Name) for part in parts) and not any(isinstance(part, Measure) for part in parts)


def placer(reader: Reader, field: Field) -> str:
    """The path of the element of an array that gives a field its offset; else nothing."""
    if (lookup := lookups.entry_member(field.at)) is not None and not lookup.level:
        with contextlib.suppress(DataError):
            records = evaluate.column(lookup.records, reader.root)
            if (mask := records.mask()) is None or not mask.any():
                return str(records.batch.path(int(records.data[0])))
    return ""


def unclaimed(reader: Reader) -> list[UnknownDataSet]:
    """Where fields are looked up by name in a table of offsets and sizes: the data sets in it that none names."""
    entries = []
    for lookup, models in _directories(reader):
        table = lookup.table
        with contextlib.suppress(DataError):
            assert lookup.sizes is not None and table.record is not None
            names, starts, sizes = (
                _column(reader, term).tolist() for term in (lookup.names, lookup.offsets, lookup.sizes)
            )
            known = np.array([name in models for name in names], bool)
            # A row without a size may be a spare or a reference. It is a data set if its other texts are those of one.
            alike, key = np.ones(len(names), bool), fields_in(lookup.names)
            for field in table.record.listed:
                if field.kind.dtype.kind == "U" and not field.is_array and field not in key:
                    texts = _column(reader, Each(Name(table), Name(field)))
                    usual = set(texts[known].tolist())
                    alike &= np.array([text in usual for text in texts.tolist()], bool)
            for row in np.flatnonzero(~known & ((np.array(sizes) > 0) | alike)).tolist():
                from difflib import get_close_matches

                like = get_close_matches(names[row], models, 1, 0)[0]
                place = f"{table.label}[{row}]", int(starts[row]), int(sizes[row])
                entries.append(UnknownDataSet(names[row], *place, models[like], like, table))
    return entries


def unlisted(reader: Reader) -> dict[str, Field]:
    """The names that fields look up and their table lacks, each with that table."""
    missing: dict[str, Field] = {}
    for lookup, models in _directories(reader):
        with contextlib.suppress(DataError):
            names = _column(reader, lookup.names).tolist()
            missing |= {name: lookup.table for name in models if name not in names}
    return missing


def _directories(reader: Reader) -> list[tuple[lookups.Lookup, dict[str, Field]]]:
    """Each table of offsets and sizes, with the fields that seek a name in it."""
    fields = reader.definition.root.fields
    tables = {found.table: found for found in map(lookups.lookup, fields) if found and found.sizes}
    sought = [(found, lookups.sought(reader.root, table, fields)) for table, found in tables.items()]
    return [each for each in sought if each[1]]


def _column(reader: Reader, term: Term) -> Array:
    column = evaluate.column(term, reader.root)
    return np.asarray(column.filled("" if term.kind.dtype.kind == "U" else 0)[0])
