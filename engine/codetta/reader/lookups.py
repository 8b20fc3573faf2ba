"""Fields that a table of the file places by name, and the warnings for a name that is garbled there."""

import copy
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from codetta.caching import cached
from codetta.errors import DataError
from codetta.language.terms import Call, Constant, Each, Index, Name, Shared, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, size_warnings
from codetta.reader.batch import Batch


class Lookup(NamedTuple):
    """What `at: table[find(table.name, key)].offset` and a `size` of the same form are made of."""

    table: Field
    key: Term
    names: Term
    offsets: Term
    sizes: Term | None

    def name(self, root: Batch) -> str:
        """The name that is looked up."""
        return str(self.key.value if isinstance(self.key, Constant) else evaluate.column(self.key, root).data[0])


@cached
def lookup(field: Field) -> Lookup | None:
    if (at := entry_member(field.at)) is None or (table := _table(at)) is None:
        return None
    search = next((part for part in at.walk() if isinstance(part, Call) and part.function.name == "find"), None)
    if search is None or search.level or search.parts[1].kind.dtype.kind != "U":
        return None
    size = entry_member(field.size)
    sizes = Each(table, size.inner) if size and (other := _table(size)) and other.field is table.field else None
    return Lookup(table.field, _bare(search.parts[1]), search.parts[0], Each(table, at.inner), sizes)


def entry_member(term: Term | None) -> Each | None:
    """The `table[i].member` that an amount comes from, apart from the conditions under which it does."""
    if term is None or term.kind.dtype.kind not in "iu":
        return None
    if isinstance(term, Each):
        return term if _table(term) and not term.kind.dims else None
    return next(filter(None, map(entry_member, term.parts)), None)


def _table(member: Each) -> Name | None:
    element = _bare(member.records)
    array = _bare(element.array) if isinstance(element, Index) else None
    return array if isinstance(array, Name) and len(array.kind.dims) == 1 else None


def _bare(term: Term) -> Term:
    while isinstance(term, Shared):
        term = term.parts[0]
    return term


def sought(root: Batch, table: Field, fields: list[Field]) -> dict[str, Field]:
    """The names that these fields look up in a table."""
    names = {}
    for field in fields:
        if (found := lookup(field)) and found.table is table:
            with suppress(DataError):
                names[found.name(root)] = field
    return names


def examine(root: Batch, field: Field) -> None:
    """Warn if a garbled name may have taken this field's data, or given it another's."""
    if (listener := size_warnings.listener.get()) is None or (found := lookup(field)) is None:
        return
    if found.sizes is None or not found.table.directory:
        return
    try:
        name = found.name(root)
        names, sizes = _members(root, found.names), _members(root, found.sizes)
    except DataError:
        return  # reading the field says what is wrong with the table
    if names.count(name) == 1 and sizes[names.index(name)] > 0:
        return
    rows = [row for row, each in enumerate(names) if each == name]
    if any(sizes[row] > 0 for row in rows):
        both = " and ".join(f"{found.table.label}[{row}]" for row in rows[:2])
        reason = f"{both} are both named {name!r}, so these may be another data set's values; run `codetta check`"
        listener(DataError(reason, root.source.name, field.label))
    elif warning := _unclaimed(root, found.table, tuple(names), tuple(sizes)):
        listener(copy.copy(warning))


def _members(root: Batch, term: Term) -> list[Any]:
    """A column of the table. Placing the field has read it, so it is mostly taken straight from the entries' batch."""
    if isinstance(term, Each) and (entries := evaluate.column(term.records, root)).ordered:
        values = evaluate.column(term.inner, entries.batch).spread(entries.batch.size).data
    else:
        values = evaluate.column(term, root).data[0]
    return list(values.tolist())


def _is_fixed(field: Field) -> bool:
    return (found := lookup(field)) is not None and isinstance(found.key, Constant)


@cached
def _fixed_names(table: Field) -> set[str]:
    """The names that fields are known to look up in every file."""
    return set()


@cached
def _unclaimed(root: Batch, table: Field, names: tuple[str, ...], sizes: tuple[int, ...]) -> DataError | None:
    """A warning about the first entry with contents that no field clearly names. All empty fields give the same."""
    filled, uses, fixed = [row for row, size in enumerate(sizes) if size > 0], Counter(names), _fixed_names(table)
    strays = [row for row in filled if uses[names[row]] > 1 or names[row] not in fixed]
    # Most fields have the name of their entry, so for an undamaged file the others need not be bound.
    claims: dict[str, Field] = {}
    for fields in ([field for row in strays if (field := root.record.find(names[row]))], root.record.fields):
        if strays:
            claims = sought(root, table, fields)
            fixed.update(name for name, field in claims.items() if _is_fixed(field))
            strays = [row for row in strays if uses[names[row]] > 1 or names[row] not in claims]
    unlisted = [field.label for name, field in claims.items() if name not in uses]
    if not strays:
        return None
    name, size = names[strays[0]], sizes[strays[0]]
    fault = "has the name of another" if names.count(name) > 1 and name else "is not in the definition"
    reason = f"the data set {name!r} of {size} bytes {fault}, so one that reads as empty may not be"
    hint = f", such as {unlisted[0]}, which {table.label} does not list" if len(unlisted) == 1 else ""
    return DataError(f"{reason}{hint}; run `codetta check`", root.source.name, f"{table.label}[{strays[0]}]")
