"""Solves `expression == value` for the one stored field in it that is not yet decided."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from codetta.columns import indexing
from codetta.columns.column import Array, Column, counting
from codetta.language.kinds import INT
from codetta.language.terms import Call, Choice, Constant, Each, Index, Logic, Name, Shared, Term, conjuncts
from codetta.language.tree import Definition, Field, Record
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.writer.elements import values_in

_MICROSECONDS = (86_400 * 10**6, 10**6, 1)  # in each argument of since()


class Pending(Exception):  # noqa: N818 - no error: the work is tried again later
    """Something is asked for that is not yet known. Its argument is what is waited for, if that is a stored value."""


class Unsolvable(Exception):  # noqa: N818 - never reaches users
    """The expression does not say what any one field must be."""


class Solution(NamedTuple):
    batch: Batch
    field: Field
    elements: Array  # numbered through all rows of the batch
    values: Array


class Solver:
    """`is_free` says which fields it may decide. Integers are rounded up, so the caller compares the result."""

    def __init__(self, is_free: Callable[[Batch, Field], bool]) -> None:
        self.is_free = is_free

    def solve(self, term: Term, batch: Batch, rows: Array, wanted: Array) -> list[Solution]:
        """A term that gives an array gets the row's value in all its elements."""
        if not len(rows):
            return []
        term, batch, numbers = _located(term, batch)
        chosen = numbers.take(rows).spread(len(rows))
        held = np.ones(chosen.data.shape, bool) if (mask := chosen.mask()) is None else ~mask
        rows, wanted = chosen.data[held], wanted[held.nonzero()[0]]
        if isinstance(term, Name) and term.field.leaf and self.is_free(batch, term.field):
            return [Solution(batch, term.field, rows, wanted)]
        if isinstance(term, Choice):
            return self._choice(term, batch, rows, wanted)
        if isinstance(term, Logic):  # which is solved only where it is to be true
            tries = [lambda part=part: self.solve(part, batch, rows[wanted], wanted[wanted]) for part in term.parts]
            return _only_one(tries) if term.decisive else [each for found in _successes(tries) for each in found]
        if isinstance(term, Call):
            return self._call(term, batch, rows, wanted)
        raise Unsolvable

    def _choice(self, term: Choice, batch: Batch, rows: Array, wanted: Array) -> list[Solution]:
        test, yes, no = term.parts
        try:
            takes_yes = np.logical_and(*values_in(test, batch, rows))
        except Pending:
            if not isinstance(constant := no if isinstance(no, Constant) else yes, Constant):
                raise
            takes_yes = (wanted == constant.value) == (constant is yes)
        sides = [(side, taken) for side, taken in ((yes, takes_yes), (no, ~takes_yes)) if type(side) is not Constant]
        return [each for side, taken in sides for each in self.solve(side, batch, rows[taken], wanted[taken])]

    def _call(self, term: Call, batch: Batch, rows: Array, wanted: Array) -> list[Solution]:
        name = term.function.name
        if name in ("int", "float", "cast", "default", "mask", "abs"):
            return self.solve(term.parts[0], batch, rows, wanted)
        if name == "not":
            return self.solve(term.parts[0], batch, rows, ~wanted)
        if name == "since":
            return self._since(term, batch, rows, wanted)
        if len(term.parts) != 2 or term.kind.dims:
            raise Unsolvable

        def for_side(side: int) -> list[Solution]:
            other, known = values_in(term.parts[1 - side], batch, rows)
            values, decided = _undone(name, side, wanted, other.astype(INT) if other.dtype.kind == "u" else other)
            return self.solve(term.parts[side], batch, rows[known & decided], values[known & decided])

        tries = [lambda side=side: for_side(side) for side in (0, 1)]
        # In a difference or a quotient the first is the amount. In a sum or a product nothing tells which is meant.
        return _only_one(tries[:1] if name in ("-", "//", "/") and _successes(tries[:1]) else tries)

    def _since(self, term: Call, batch: Batch, rows: Array, wanted: Array) -> list[Solution]:
        if np.isnat(wanted).any():
            raise Unsolvable
        parts = list(zip(term.parts, _MICROSECONDS, strict=True))
        rest = (wanted - np.datetime64(term.options["epoch"].rstrip("Z"), "us")).astype(INT)
        rest = rest - round(sum(part.value * unit for part, unit in parts if isinstance(part, Constant)))
        parts, found = [(part, unit) for part, unit in parts if not isinstance(part, Constant)], []
        for part, unit in parts:
            is_fraction = part is parts[-1][0] and part.kind.dtype.kind == "f"
            found += self.solve(part, batch, rows, rest / unit if is_fraction else rest // unit)
            rest = rest % unit
        return found


def _undone(operator: str, side: int, result: Array, other: Array) -> tuple[Array, Array]:
    """The operand on this side that gives the result, and where the result decides it."""
    everywhere = np.ones(len(result), bool)
    if operator == "==" or (operator == "!=" and other.dtype.kind != "i"):
        return other, result == (operator == "==")
    if operator == "!=":  # as in `when: has_extra`
        return other + result, ~result | (other == 0)
    if not {result.dtype.kind, other.dtype.kind} <= set("iuf"):
        raise Unsolvable
    match operator, side:
        case "+", _:
            return result - other, everywhere
        case "-", _:
            return other - result if side else result + other, everywhere
        case "*", _:
            divisor = np.where(other == 0, 1, other)
            return result / divisor if result.dtype.kind == "f" else -(-result // divisor), other != 0
        case "//" | "/", 0:
            return result * other, everywhere
        case "<<", 0:
            return -(-result >> other), everywhere
        case ">>", 0:
            return result << other, everywhere
    raise Unsolvable


def _successes(tries: list[Any]) -> list[list[Solution]]:
    found = []
    for each in tries:
        with suppress(Pending, Unsolvable):
            found.append(each())
    return [solutions for solutions in found if solutions]


def _only_one(tries: list[Any]) -> list[Solution]:
    """Of two fields that could be solved for, that of the inner record is meant: `base + entry.offset`."""
    found = sorted(_successes(tries), key=lambda solutions: -solutions[0].batch.record.depth)
    if not found or (len(found) > 1 and found[0][0].batch.record.depth == found[1][0].batch.record.depth):
        raise Unsolvable
    return found[0]


def _located(term: Term, batch: Batch) -> tuple[Term, Batch, Column]:
    """Follow names and subscripts to the term that gives the values, its batch, and the numbers of its elements."""
    if batch.parent and term.level < batch.record.depth:
        inner, owner, numbers = _located(term, batch.parent)
        return inner, owner, numbers.take(batch.parent_rows)
    if isinstance(term, Shared):
        return _located(term.parts[0], batch)
    if isinstance(term, Name) and term.field.value:
        return _located(term.field.value, batch)
    if isinstance(term, Name) and not term.field.resolved.axes:
        return term, batch, indexing.numbering(evaluate.column(Name(term.field, "shape"), batch))[0]
    if isinstance(term, Each):
        records = evaluate.column(term.records, batch)
        if not records.batch.size:
            raise Unsolvable
        inner, owner, numbers = _located(term.inner, records.batch)
        return inner, owner, indexing.nest(records, numbers.spread(records.batch.size))
    if isinstance(term, Index):
        home = batch
        while home.parent and term.array.level < home.record.depth:
            home = home.parent
        inner, owner, numbers = _located(term.array, home)
        array = Term(term.array.kind._replace(dtype=INT, chosen=False), level=term.array.level)
        array.key = object()
        home.columns[array.key] = numbers  # so that the reader applies the subscript to them
        kind = term.kind._replace(dtype=INT, chosen=False)
        return inner, owner, evaluate.column(Index(kind, array, term.axis, term.subscript), batch)
    if term.kind.dims:
        raise Unsolvable
    return term, batch, Column(counting(batch.size))


def equations(record: Record) -> Iterator[Term]:
    """The equalities among what must hold in each such record."""
    terms = [rule.term for rule in record.checks]
    terms += filter(None, [record.field.recover] if record.field else map(record.definition.test, ("detect", "family")))
    for term in (part for whole in terms for part in conjuncts(whole)):
        if isinstance(term, Call) and term.function.name == "==" and not term.kind.dims:
            yield term


def signatures(definition: Definition) -> Iterator[tuple[int, bytes]]:
    """The bytes that must stand at an offset, as `peek(0, 4) == "RIFF"` says."""
    for term in equations(definition.root):
        if isinstance(value := term.parts[1], Constant):
            yield from peeked(term.parts[0], value.value)


def peeked(term: Term, value: Any) -> Iterator[tuple[int, bytes]]:
    """The offset and the bytes with which a peek at a fixed place gives this value."""
    if isinstance(term, Call) and term.parts and isinstance(at := term.parts[0], Constant):
        if term.function.name == "peek" and at.value >= 0:
            yield at.value, value.encode("latin-1", "replace")
        elif term.function.name == "peek_number" and at.value >= 0:
            stored = term.options["type"].newbyteorder(term.options["endian"][0])
            yield at.value, np.array(value).astype(stored).tobytes()


def multiple(term: Term) -> int:
    """The bytes in which an offset is counted, as the 512 of `512 * block`."""
    if isinstance(term, Name) and term.field.value:
        return multiple(term.field.value)
    if isinstance(term, Call) and term.function.name == "*":
        return max([1, *(part.value for part in term.parts if isinstance(part, Constant))])
    return max([1, *map(multiple, term.parts)]) if isinstance(term, Call | Shared) else 1


def reads_bytes(term: Term) -> bool:
    return any(
        (isinstance(part, Call) and part.function.reads_bytes)
        or (isinstance(part, Name) and part.field.value is not None and reads_bytes(part.field.value))
        for part in term.walk()
    )


def amounts(field: Field) -> list[Term]:
    """The expressions for a field's counts, size and place."""
    own = [field.record.size] if field.record else [field.leaf.width_term] if field.leaf else []
    return [term for term in (*field.counts, field.size, field.at, *own) if term]


def records_in(record: Record) -> Iterator[Record]:
    """A record type and all that are stored in it."""
    yield record
    for field in record.fields:
        yield from records_in(field.inner) if not field.computed and field.inner else ()
