"""Makes the terms for literals and operators, and works out those that are constant."""

from __future__ import annotations

from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from codetta.columns.column import Fault
from codetta.columns.strings import PADDING
from codetta.errors import Mistake
from codetta.language.functions import FUNCTIONS
from codetta.language.functions.integers import IN_PYTHON, OVERFLOW
from codetta.language.kinds import BOOL, FLOAT, TEXT, TIME, UINT, Dim, Kind, broadcast, common, mixes_signs
from codetta.language.steps import call, unsigned, whole_number
from codetta.language.terms import Call, Choice, Constant, Logic, Missing, Shared, Term

_SHORT = 256  # characters


def literal(value: Any) -> Term:
    if value is None:
        return Missing(Kind(FLOAT, absent=True))
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        raise Mistake("a whole number must fit in 64 bits; write a larger one with an exponent, such as 1e30")
    if not isinstance(value, int | float | str):
        raise Mistake(f"{value!r} is not a number or text")
    return Constant(value)


def listed(items: list[Term]) -> Term:
    term = call("[]", *items)
    if len(columns := [part.column for part in term.parts if isinstance(part, Constant)]) == len(items):
        with suppress(Fault):  # it is raised when the value is read
            term.known = term.function.run(*columns)
    return term


def folded(operator: str, left: int | None, right: int | None) -> int | None:
    """Python's result for two constant integers, if that is an integer of a modest size."""
    if left is None or right is None or operator not in IN_PYTHON or abs(left) > 2**128:
        return None
    if (operator in ("//", "%") and not right) or (operator in ("**", "<<", ">>") and not 0 <= right <= 128):
        return None
    return IN_PYTHON[operator](left, right)


def as_term(value: Term | int) -> Term:
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        raise Mistake(OVERFLOW)
    return Constant(value) if isinstance(value, int) else value


def operate(operator: str, left: Term, right: Term) -> Term:
    if operator in ("|", "^"):
        left, right = unsigned((left, right))
    term = call(operator, left, right)
    if term.kind.dtype == UINT and _clears_top_bit(operator, whole_number(left), whole_number(right)):
        return call("int", term)
    if isinstance(left, Constant) and isinstance(right, Constant) and term.kind.dtype.kind in "if":
        return Constant(FUNCTIONS[operator].fold(left.column, right.column))
    return settled(term)


def _clears_top_bit(operator: str, left: int | None, right: int | None) -> bool:
    if operator == "&":
        return any(mask is not None and 0 <= mask < 2**63 for mask in (left, right))
    return operator == ">>" and bool(right)


def inverted(term: Term) -> Term:
    return call("not", term) if term.kind.dtype == BOOL else operate("-", Constant(-1), term)


def without(word: Term, mask: Term) -> Term:
    """`word & ~mask`, also where `~mask` alone has no type that holds it."""
    if word.kind.dtype == mask.kind.dtype == UINT:
        mask = Shared(mask)
        return operate("^", operate("|", word, mask), mask)
    return operate("&", word, inverted(mask))


def compare(operator: str, left: Term, right: Term) -> Term:
    if isinstance(left, Missing) or isinstance(right, Missing):
        raise Mistake("nothing equals None; ask with exists()")
    return call(operator, like(left, right.kind), like(right, left.kind))


def among(term: Term, items: list[Term]) -> Term:
    """`term in [a, b, ...]`."""
    texts = [item.value for item in items if isinstance(item, Constant) and isinstance(item.value, str)]
    if term.kind.dtype == TEXT and len(texts) == len(items) > 1 and not (term.kind.field and term.kind.field.enum):
        return call("in[]", term, choices=frozenset(text.rstrip(PADDING) for text in texts))
    term = Shared(term)
    return logic(True, [compare("==", term, item) for item in items])


def settled(term: Call) -> Term:
    """A short text that no file has a say in, as a constant."""
    texts = [part for part in term.parts if isinstance(part, Constant) and len(str(part.value)) <= _SHORT]
    if term.function.name in ("+", "substring") and term.kind.dtype == TEXT and len(texts) == len(term.parts):
        return Constant(term.function.run(*(part.column for part in texts)).data.item())
    return term


def like(term: Term, other: Kind) -> Term:
    """A constant as it is meant beside `other`: a date, a name from an enumeration, or a float32."""
    if not isinstance(term, Constant):
        return term
    if isinstance(term.value, str) and other.dtype == TIME:
        try:
            return Constant(np.datetime64(term.value.rstrip(PADDING).removesuffix("Z"), "us"))
        except ValueError:
            raise Mistake(f"{term.value!r} is not a time such as '2005-01-03T11:23:28'") from None
    if isinstance(term.value, str) and other.field and other.field.enum:
        codes = {name.rstrip(PADDING): code for code, name in other.field.enum.items()}
        if (code := codes.get(term.value.rstrip(PADDING))) is None:
            raise Mistake(f"{other.field.label} is one of {', '.join(map(repr, codes))}, never {term.value!r}")
        return literal(code)
    if isinstance(term.value, float) and other.dtype == np.float32 and 1e-37 < abs(term.value) < 1e38:
        return Constant(term.value, other.dtype)
    if isinstance(term.value, float) and other.dtype == np.float16 and 1e-4 < abs(term.value) < 65504:
        return Constant(term.value, other.dtype)
    return term


def logic(decisive: bool, terms: list[Term]) -> Term:
    def join(left: Term, right: Term) -> Term:
        kind = broadcast([left.kind, right.kind], BOOL)
        return Logic(kind, decisive, left, right)

    if len(terms) > 8:  # keeps the depth of a long list small
        terms = [logic(decisive, terms[: len(terms) // 2]), logic(decisive, terms[len(terms) // 2 :])]
    return reduce(join, terms)


def choice(test: Term, yes: Term, no: Term) -> Term:
    if isinstance(yes, Missing):
        yes = Missing(no.kind._replace(absent=True))
    if isinstance(no, Missing):
        no = Missing(yes.kind._replace(absent=True))
    yes, no = unsigned((yes, no))
    if mixes_signs((yes.kind.dtype, no.kind.dtype)) and not (yes.kind.record or no.kind.record):
        yes, no = call("int", yes), call("int", no)  # each fails only in the rows that take it
    a, b = yes.kind, no.kind
    if len(a.dims) != len(b.dims):
        raise Mistake(f"both sides of `if` need the same rank, but one is {a.phrase} and the other {b.phrase}")
    dims = tuple(x if x == y or (x.size and x.size == y.size) else Dim(name=x.name) for x, y in zip(a.dims, b.dims))  # noqa: B905
    absent = a.absent or b.absent or test.kind.absent or test.kind.holes
    kind = Kind(common([a, b]), dims, a.holes or b.holes, absent, chosen=a.chosen or b.chosen)
    return Choice(kind, (test, yes, no))
