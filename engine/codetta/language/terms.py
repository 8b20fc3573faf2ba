"""Expressions and paths once their names are resolved: what the reader evaluates.

A term's `level` is the depth of the innermost record it depends on. The reader evaluates it there, so
something about the whole file is worked out once, however many records ask.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from codetta.columns.column import Column
from codetta.columns.strings import packed
from codetta.language.kinds import INT, TEXT, VARIES, Dim, Kind, within

if TYPE_CHECKING:
    from codetta.language.functions.table import Function
    from codetta.language.leaves import Leaf
    from codetta.language.tree import Field, Record

# What to take from a stored field: its value, its value as stored, only its shape, or its elements' offsets.
# "intact" is an array without the records that a cut-off file lacks in whole or in part.
Mode = Literal["value", "raw", "shape", "offsets", "intact"]
_IN_PYTHON: dict[str, Callable[[int, int], int]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


class Term:
    in_python: Callable[[int, int], int] | None = None  # its operator, if that works on two single integers
    key: object = None  # under which a batch keeps its value, if it does

    def __init__(self, kind: Kind, parts: Sequence[Term] = (), level: int | None = None) -> None:
        self.parts = tuple(parts)
        self.level: int = max([0, *[part.level for part in parts]]) if level is None else level
        if kind.dims and any(dim.level == VARIES for dim in kind.dims):
            kind = kind._replace(dims=tuple(dim._replace(level=min(dim.level, self.level)) for dim in kind.dims))
        self.kind: Kind[Record, Field] = kind

    def walk(self) -> Iterator[Term]:
        """This term and all that it is made of, each once. Fields that it names are not entered."""
        seen, waiting = {id(self)}, [self]
        while waiting:
            term = waiting.pop()
            yield term
            waiting += [part for part in term.parts if id(part) not in seen]
            seen.update(map(id, term.parts))


class Constant(Term):
    def __init__(self, value: Any, dtype: np.dtype[Any] | None = None) -> None:
        is_text = isinstance(value, str)
        self.value, self.column = value, Column(packed([value]) if is_text else np.array([value], dtype))
        super().__init__(Kind(TEXT if is_text else self.column.data.dtype))


class Missing(Term):
    """`None`: no value."""


class Name(Term):
    """A field of the record at this term's level."""

    def __init__(self, field: Field, mode: Mode = "value") -> None:
        self.field, self.mode = field, mode
        self.key = field, "value" if field.computed else mode
        kind, leaf = field.kind, field.leaf
        if mode == "raw" and leaf:
            kind = kind._replace(dtype=leaf.dtype, holes=leaf.blanks, chosen=leaf.chooses_type(raw=True))
        elif kind.chosen and leaf and mode != "value":
            kind = kind._replace(chosen=False)
        # Whether it takes more than the definition to turn the stored elements into this.
        self.varies = bool(leaf and (leaf.decision or (leaf.terms and mode == "value") or field.resolved.axes))
        super().__init__(kind, level=field.owner.depth)


class Width(Term):
    """The width of a leaf that has variants, in its `width_unit`."""

    def __init__(self, leaf: Leaf, field: Field, parts: Sequence[Term]) -> None:
        self.leaf, self.field = leaf, field
        super().__init__(Kind(INT), parts, field.owner.depth)


class Measure(Term):
    """Where a field starts, or the room it takes, in bytes."""

    def __init__(self, field: Field, what: Literal["here", "offset", "size"]) -> None:
        self.field, self.what = field, what
        self.key = field, what
        absent = what == "offset" and (field.optional or not field.has_offset)
        super().__init__(Kind(INT, absent=absent), level=field.owner.depth)


class Itself(Term):
    """A record as a value."""

    def __init__(self, record: Record) -> None:
        super().__init__(Kind(INT, record=record), level=record.depth)


class Position(Term):
    """A record's place in its array, counted through all axes."""

    def __init__(self, record: Record) -> None:
        super().__init__(Kind(INT), level=record.depth)


class RowText(Term):
    """The line of a table's row; or with a `width`, the start of each of its cells."""

    def __init__(self, record: Record, width: int = 0) -> None:
        self.width = width
        super().__init__(Kind(TEXT, (Dim(level=0),), holes=True) if width else Kind(INT), level=record.depth)


class Each(Term):
    """`inner`, evaluated in each of the records that `records` gives."""

    def __init__(self, records: Term, inner: Term, field: Field | None = None) -> None:
        self.records, self.inner = records, inner
        kind = within(records.kind, inner.kind, records.level)
        super().__init__(kind._replace(field=field) if field else kind, (records, inner), records.level)


class Settled(Term):
    """A single record, in the type that it has with what it states of its fields."""

    def __init__(self, single: Term, record: Record, step: object) -> None:
        super().__init__(single.kind._replace(record=record), (single,))
        self.key = record, step  # so that paths which start alike share their work


class Slice(NamedTuple):
    start: Term | None = None
    stop: Term | None = None
    step: int = 1
    fixed: bool = False  # the definition decides its length

    @property
    def whole(self) -> bool:
        return self.start is None and self.stop is None and self.step == 1


Subscript = Term | Slice | None  # positions or a condition; a slice; a new axis


class Index(Term):
    """One subscript on one axis."""

    def __init__(self, kind: Kind, array: Term, axis: int, subscript: Subscript) -> None:
        self.array, self.axis, self.subscript = array, axis, subscript
        used = (subscript.start, subscript.stop) if isinstance(subscript, Slice) else (subscript,)
        super().__init__(kind, [array, *(term for term in used if term is not None)])


class Call(Term):
    known: Column | None = None  # its value, if no file has a say in it

    def __init__(self, kind: Kind, function: Function, arguments: Sequence[Term], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        super().__init__(kind, arguments)
        if all(part.kind.dtype.kind in "iu" and not (part.kind.dims or part.kind.chosen) for part in arguments):
            self.in_python = _IN_PYTHON.get(function.name)


class Logic(Term):
    """`left and right`, or `left or right`. The right side cannot fail where the left one decides."""

    def __init__(self, kind: Kind, decisive: bool, left: Term, right: Term) -> None:
        self.decisive = decisive  # the value that settles it: False for `and`, True for `or`
        super().__init__(kind, (left, right))


class Choice(Term):
    """`yes if condition else no`, with these three as its parts in the order condition, yes, no."""


class Shared(Term):
    """An argument or the result of a function from a definition: evaluated once, however often it is used."""

    def __init__(self, term: Term) -> None:
        super().__init__(term.kind, (term,))
        self.key = object()


def conjuncts(term: Term) -> Iterator[Term]:
    """The conditions that `and` joins in a term, or else the term itself."""
    if isinstance(term, Shared) or (isinstance(term, Logic) and not term.decisive):
        for part in term.parts:
            yield from conjuncts(part)
    else:
        yield term
