"""Works out from a field's `at` and `size` which record of the file places it, as a descriptor does a data set."""

import contextlib
from typing import NamedTuple

import numpy as np

from codetta.errors import DataError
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
    """Where fields are looked up by name in a table of offsets and sizes: the rows with a size that none names."""
    from difflib import get_close_matches

    tables: dict[Field, tuple[Term, Each, Each]] = {}
    models: dict[Field, dict[str, Field]] = {}
    claimed: set[tuple[Field, str]] = set()
    for field in reader.definition.root.fields:
        at, size = _lookup(field.at), _lookup(field.size)
        search = next((part for part in at.walk() if _is_find(part)), None) if at else None
        if at is None or size is None or search is None or (table := _table(at)) is None:
            continue
        keys, key = search.parts
        with contextlib.suppress(DataError):
            name = str(evaluate.column(key, reader.root).data[0])
            claimed.add((table.field, name))
            if key.kind.dtype.kind == "U" and isinstance(_bare(key), Constant):
                tables.setdefault(table.field, (keys, at, size))
                models.setdefault(table.field, {})[name] = field
    entries = []
    for array, (keys, at, size) in tables.items():
        with contextlib.suppress(DataError):
            columns = (keys, Each(Name(array), at.inner), Each(Name(array), size.inner))
            names, starts, sizes = (evaluate.column(term, reader.root) for term in columns)
            for row in np.flatnonzero(sizes.filled(0)[0] > 0).tolist():
                if (array, name := str(names.data[0, row])) not in claimed:
                    place = int(starts.data[0, row]), int(sizes.data[0, row])
                    like = get_close_matches(name, models[array], 1, 0)[0]
                    entries.append(Entry(name, f"{array.label}[{row}]", *place, models[array][like], like, array))
    return entries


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
