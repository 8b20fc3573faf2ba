"""Finds the records of a subset that keep their bytes, but give other values for want of those that have gone."""

from collections.abc import Iterator

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Array, counting, resize
from codetta.language import paths
from codetta.language.terms import Call, Name, Position, Term
from codetta.language.tree import Field, Record
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.writer.elements import values_in
from codetta.writer.removals import records_of
from codetta.writer.solving import records_in
from codetta.writer.verifying import same


def lost_joins(arrays: list[Field], whole: Batch, part: Batch, kept: dict[Field, Array]) -> Iterator[tuple[str, str]]:
    """The label of each such array, with a warning."""
    for array in arrays:
        assert array.record
        if array.packed or not layout.holders(part, array)[0].size or not np.any(layout.extent(part, array).total):
            continue
        joins = {field: used & kept.keys() for field, used in _joins(array.record).items() if used & kept.keys()}
        if not joins:
            continue
        old, new = records_of(whole, array), records_of(part, array)
        old = old.subset(np.flatnonzero(kept[array])) if array in kept else old
        lost, targets = np.zeros(new.size, bool), set[str]()
        for field, used in joins.items():
            labels = {each.label for each in used}
            if not (labels <= targets and lost.all()) and (differs := _differs(field, old, new)).any():
                lost, targets = lost | differs, targets | labels
        if lost.any():
            what = f"what they are joined to in {', '.join(sorted(targets))}"
            if array.label in targets:
                what += ": their values depend on their position or their neighbours, and have changed"
            yield array.label, f"{lost.sum()} of the {new.size} records of {array.label} have lost {what}"


@cached
def _joins(record: Record) -> dict[Field, set[Field]]:
    """The file's fields that each field in a record names. Its position counts as a use of the record's own array."""
    found = {}
    for field in (each for inner in records_in(record) for each in inner.fields):
        leaves = [field.leaf] if field.leaf and not field.computed else []
        terms = [field.value, *(term for leaf in leaves for term in leaf.terms.values())]
        terms += [decision.term for leaf in leaves for decision in leaf.decisions()]
        parts = [part for term in terms if term for part in term.walk()]
        for part in parts:  # a hidden array may be worked out where it is not needed, so only its users count
            if isinstance(part, Name) and _is_scratch(part.field) and part.field.value:
                parts += part.field.value.walk()
        used = {part.field for part in parts if isinstance(part, Name) and part.field.owner.parent is None}
        if record.field and any(isinstance(part, Position) and part.level == record.depth for part in parts):
            used.add(record.field)
        if used and not _is_scratch(field) and not (field.kind.record and field.kind.dims):
            found[field] = used
    return found


def _is_scratch(field: Field) -> bool:
    return field.hidden and field.computed and bool(field.kind.dims)


@cached
def _from_record(field: Field) -> Term:
    """The field as seen from a record at the top."""
    *inner, top, _ = field.owner.outward()
    way = [each.field for each in inner[::-1] if each.field]
    return paths.within(top, [paths.Step(each.name, ()) for each in (*way, field)], "value")


def _differs(field: Field, old: Batch, new: Batch) -> Array:
    (was, had), (now, has) = (values_in(_from_record(field), batch, counting(new.size)) for batch in (old, new))
    now, has = resize(now, was.shape[1:]), resize(has, was.shape[1:])
    differs = had & ~has if field.kind.record or _is_position(field) else had & ~(has & same(was, now))
    return np.asarray(differs.any(axis=tuple(range(1, differs.ndim))))


@cached
def _is_position(field: Field) -> bool:
    """Whether it may be an index, which changes although it leads to the same record."""
    calls = [each for each in field.value.walk() if isinstance(each, Call)] if field.value else []
    return field.kind.dtype.kind == "i" and any(each.function.name in ("find", "count_up_to") for each in calls)
