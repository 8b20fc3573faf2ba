"""Which fields convert to a unit, and how. All of it follows from the definition."""

from collections.abc import Iterator
from typing import Any

from codetta import roles, units
from codetta.errors import UnitError
from codetta.language.kinds import Kind
from codetta.language.steps import call
from codetta.language.terms import Constant, Each, Term
from codetta.language.tree import Record
from codetta.units import Conversion


def conversion_of(kind: Kind, target: str) -> Conversion:
    """What brings the values of one field to a unit."""
    field = kind.field
    if field is None or kind.record or kind.dtype.kind not in "iufc":
        raise UnitError(f"only numbers can be converted to {target!r}, and this is {kind.phrase}")
    if not (meaning := roles.meaning(field)).unit:
        raise UnitError(f"{field.label} has no unit, so it cannot be converted to {target!r}")
    return meaning.conversion(target)


def conversion_if_any(kind: Kind, target: str) -> Conversion | None:
    try:
        return conversion_of(kind, target)
    except UnitError:
        return None


def converted_term(term: Term, conversion: Conversion) -> Term:
    """A term for the converted values, with the same way through records, the same axes and the same field."""
    if conversion == (1, 0):
        return term
    if isinstance(term, Each):
        return Each(term.records, converted_term(term.inner, conversion), term.kind.field)
    found = call("*", term, Constant(conversion.scale))
    found = call("+", found, Constant(conversion.offset)) if conversion.offset else found
    found.kind = found.kind._replace(field=term.kind.field)
    return found


def require_convertible(kind: Kind, target: str) -> None:
    """Refuse a value that does not convert, and a record in which nothing does."""
    if kind.record is None:
        conversion_of(kind, target)
    else:
        require_any(list(_leaves(kind.record)), target)


def require_any(kinds: list[Kind], target: str) -> None:
    if any(conversion_if_any(kind, target) for kind in kinds):
        return
    units.require_known(target)
    known = ", ".join(dict.fromkeys(kind.field.unit for kind in kinds if kind.field and kind.field.unit))
    raise UnitError(f"none of these fields can be converted to {target!r}; their units are {known or 'not stated'}")


def _leaves(record: Record, around: tuple[Record, ...] = ()) -> Iterator[Kind]:
    for field in () if record in around else record.listed:
        kind = field.term.kind
        yield from _leaves(kind.record, (*around, record)) if kind.record else [kind]


def converted(value: Any, kind: Kind, target: str) -> Any:
    """A result with all that converts in the unit, and the rest as it is."""
    if kind.record:
        return {name: converted(part, kind.record.find(name).term.kind, target) for name, part in value.items()}
    conversion = conversion_if_any(kind, target)
    return conversion(value) if conversion else value
