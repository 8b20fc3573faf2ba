"""Works out from a field's `at` and `size` which record of the file places it, as a descriptor does a data set."""

import contextlib
from typing import NamedTuple

import numpy as np

from codetta.checks.rules import fields_in
from codetta.errors import DataError
from codetta.language.column import Array
from codetta.language.terms import Call, Constant, Each, Index, Measure, Name, Shared, Term
from codetta.language.tree import Field
from codetta.reader import evaluate
from codetta.reader.query import Reader


class Entry(NamedTuple):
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
    if (lookup := _lookup(field.at)) is not None and not lookup.level:
        with contextlib.suppress(DataError):
            records = evaluate.column(lookup.records, reader.root)
            if (mask := records.mask()) is None or not mask.any():
                return str(records.batch.path(int(records.data[0])))
    return ""


def unclaimed(reader: Reader) -> list[Entry]:
    """Where fields are looked up by name in a table of offsets and sizes: the data sets in it that none names."""
    entries = []
    for table, keys, models, claimed in _directories(reader):
        with contextlib.suppress(DataError):
            names = _column(reader, keys).tolist()
            known = np.array([name in claimed for name in names], bool)
            model = next(iter(models.values()))
            at, size = _lookup(model.at), _lookup(model.size)
            assert at is not None and size is not None and table.record is not None
            starts, sizes = (_column(reader, Each(Name(table), each.inner)) for each in (at, size))
            # A row without a size may be a spare or a reference. It is a data set if its other texts are those of one.
            alike, key = np.ones(len(names), bool), fields_in(keys)
            for field in table.record.listed:
                if field.kind.dtype.kind == "U" and not field.is_array and field not in key:
                    texts = _column(reader, Each(Name(table), Name(field)))
                    usual = set(texts[known].tolist())
                    alike &= np.array([text in usual for text in texts.tolist()], bool)
            for row in np.flatnonzero(~known & ((sizes > 0) | alike)).tolist():
                from difflib import get_close_matches

                like = get_close_matches(names[row], models, 1, 0)[0]
                place = f"{table.label}[{row}]", int(starts[row]), int(sizes[row])
                entries.append(Entry(names[row], *place, models[like], like, table))
    return entries


def unlisted(reader: Reader) -> dict[str, Field]:
    """The names that fields look up and their table lacks, each with that table."""
    missing: dict[str, Field] = {}
    for table, keys, models, _ in _directories(reader):
        with contextlib.suppress(DataError):
            names = _column(reader, keys).tolist()
            missing |= {name: table for name in models if name not in names}
    return missing


def _directories(reader: Reader) -> list[tuple[Field, Term, dict[str, Field], set[str]]]:
    """Each table with its keys, the fields that seek a constant name in it, and all names that are sought."""
    tables: dict[Field, tuple[Field, Term, dict[str, Field], set[str]]] = {}
    for field in reader.definition.root.fields:
        at = _lookup(field.at)
        search = next((part for part in at.walk() if _is_find(part)), None) if at else None
        if at is None or search is None or _lookup(field.size) is None or (table := _table(at)) is None:
            continue
        keys, key = search.parts[0], _bare(search.parts[1])
        _, _, models, claimed = tables.setdefault(table.field, (table.field, keys, {}, set()))
        with contextlib.suppress(DataError):
            claimed.add(name := str(evaluate.column(key, reader.root).data[0]))
            if key.kind.dtype.kind == "U" and isinstance(key, Constant):
                models[name] = field
    return [each for each in tables.values() if each[2]]


def _column(reader: Reader, term: Term) -> Array:
    column = evaluate.column(term, reader.root)
    return np.asarray(column.filled("" if term.kind.dtype.kind == "U" else 0)[0])


def _bare(term: Term) -> Term:
    while isinstance(term, Shared):
        term = term.parts[0]
    return term


def _is_find(term: Term) -> bool:
    return isinstance(term, Call) and term.function.name == "find"


def _table(lookup: Each) -> Name | None:
    element = _bare(lookup.records)
    array = _bare(element.array) if isinstance(element, Index) else None
    return array if isinstance(array, Name) and len(array.kind.dims) == 1 else None


def _lookup(term: Term | None) -> Each | None:
    """The `table[i].member` that an amount comes from, apart from the conditions under which it does."""
    if term is None or term.kind.dtype.kind not in "iu":
        return None
    if isinstance(term, Each):
        return term if _table(term) and not term.kind.dims else None
    return next(filter(None, map(_lookup, term.parts)), None)
