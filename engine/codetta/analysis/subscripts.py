"""Follows the one axis of a profile through masks, filters and slices, back to the array that it comes from."""

from typing import NamedTuple

from codetta.errors import Mistake
from codetta.language.steps import call, subscripted
from codetta.language.terms import Call, Choice, Each, Index, Shared, Slice, Term
from codetta.language.tree import Record
from codetta.roles import carrier


class Cut(NamedTuple):
    """Two terms for the numbers of levels: all, and those that filters and slices keep, in their order."""

    whole: Term
    kept: Term


def cuts(term: Term) -> list[Cut]:
    """One for each array that the values come from. There are none if all of those are whole."""
    found = _cuts(term, 0)
    return found if any(cut.kept is not cut.whole for cut in found) else []


def _cuts(term: Term, axis: int) -> list[Cut]:
    if isinstance(term, Index) and (source := _source_axis(term, axis)) is not None:
        found = _cuts(term.array, source)
        if source != term.axis or term.subscript is None:
            return found
        return [Cut(cut.whole, subscripted(cut.kept, [term.subscript])) for cut in found]
    if isinstance(term, Each) and axis < len(term.records.kind.dims):
        return _cuts(term.records, axis)
    if isinstance(term, Each) and not term.records.kind.dims:
        return [_within(term.records, cut) for cut in _cuts(term.inner, axis)]
    if isinstance(term, Shared | Choice) or (isinstance(term, Call) and term.function.name != "concat"):
        rank = len(term.kind.dims)
        if found := [cut for part in term.parts if len(part.kind.dims) == rank for cut in _cuts(part, axis)]:
            return found
    numbers = call("range", call("len", term, axis=axis))
    return [Cut(numbers, numbers)]


def _within(record: Term, cut: Cut) -> Cut:
    whole = Each(record, cut.whole)
    return Cut(whole, whole if cut.kept is cut.whole else Each(record, cut.kept))


def _source_axis(term: Index, axis: int) -> int | None:
    """Which axis of the array an axis of the result is. None for one that the subscript adds."""
    gained = len(term.kind.dims) - len(term.array.kind.dims)
    if axis < term.axis or not gained:
        return axis
    if term.subscript is not None and gained > 0:
        raise Mistake("a profile cannot be chosen by a subscript with several axes")
    return None if gained > 0 and axis == term.axis else axis - gained


def innermost(term: Term, record: Record) -> tuple[Term, Record]:
    """What lies under all masks and subscripts, and the record in which it does."""
    while (inner := _inner(term)) is not None:
        if isinstance(term, Each) and term.records.kind.record:
            record = term.records.kind.record
        term = inner
    return term, record


def _inner(term: Term) -> Term | None:
    """A record that stands for a value is one field, though the value lies inside it."""
    if isinstance(term, Each) and (record := term.records.kind.record) and record.value is term.inner:
        return None
    return carrier(term)


def axis_name(term: Term) -> str:
    """Of the first axis, which a slice leaves without a name."""
    inner = carrier(term)
    is_same = inner is not None and len(inner.kind.dims) == len(term.kind.dims)
    return term.kind.dims[0].name or (axis_name(inner) if inner and is_same else "")


def beside(term: Term, other: Term) -> Term:
    """`other` in place of the innermost term: under the same subscripts, but with all levels and without masks."""
    return _beside(term, other, 0 if term.kind.dims else None)


def _beside(term: Term, other: Term | None, axis: int | None) -> Term:
    """`axis` is that of the levels. Without `other`, the innermost term stays."""
    if (inner := _inner(term)) is None:
        return other or term
    if isinstance(term, Each):
        outer = len(term.records.kind.dims)
        if axis is not None and axis < outer:
            return Each(_beside(term.records, None, axis), _beside(inner, other, None))
        return Each(term.records, _beside(inner, other, None if axis is None else axis - outer))
    if not isinstance(term, Index):
        return _beside(inner, other, axis)
    source = None if axis is None else _source_axis(term, axis)
    array = _beside(inner, other, source)
    is_cut = source == term.axis and term.subscript is not None
    return array if is_cut else subscripted(array, [*[Slice()] * term.axis, term.subscript])
