"""Binds the fields that a grid is asked for to a definition: their units, uncertainties and levels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from codetta import roles, units
from codetta.analysis import quantities
from codetta.analysis.quantities import Converted, Levels, Quantity, Request
from codetta.bulk.refusals import UsageError
from codetta.errors import Mistake, UnitError
from codetta.labelled.items import named_items, split_names
from codetta.language.terms import Each, Term
from codetta.language.tree import Record
from codetta.roles import Meaning


class FieldAttributes(NamedTuple):
    """What the file says of one field."""

    value: Quantity
    uncertainty: Quantity | None = None
    propagates: bool = False  # whether the uncertainty can be put in the value's unit
    layered: bool = False


class Gridded(NamedTuple):
    """How one field is read."""

    description: FieldAttributes
    value: Converted
    levels: Levels | None = None  # if it is a profile
    error: Converted | None = None
    to_absolute: float = 0.0  # from the error's unit to the value's; times the value if it is `relative`
    relative: bool = False


def requests(fields: str | Sequence[str]) -> tuple[Request, ...]:
    texts = [
        text
        for each in ([fields] if isinstance(fields, str) else fields)
        for text in split_names(each, keep_empty=True)
    ]
    found = [quantities.request(text) for text in texts]
    if not found or not all(request.text for request in found):
        raise UsageError("a field is a name, an expression or NAME=EXPRESSION, and cannot be empty")
    names = [prefix(request).lower() for request in found]
    if len(set(names)) < len(names):
        raise UsageError(f"two fields would both be called {max(names, key=names.count)}; name one, as in other=...")
    return tuple(found)


def prefix(request: Request) -> str:
    """What its variables start with, in a file of several fields."""
    words = "_".join(re.findall(r"[A-Za-z0-9_]+", request.text.replace("[-", "[m")))[:60]
    return request.name or (words if words[:1].isalpha() else f"field_{words}")


def bound(record: Record, request: Request, rows: Term | None, vertical: str) -> Gridded:
    """With `rows`, those records are the levels of a profile. `vertical` is what the grid's levels are, if any."""
    has_levels = bool(vertical)
    quantity, term = quantities.bound(request, record, lambda text: named_items(record, [text]))
    if len(term.kind.dims) > (has_levels and not rows):
        advice = ", or give levels for a profile" * (len(term.kind.dims) == 1 and not has_levels)
        raise Mistake(
            f"a grid needs one number for each record, but {request.text} has several; "
            f"choose one, as in {request.text}[0]{advice}"
        )
    term = Each(rows, term) if rows else term
    levels = quantities.levels_of(quantity.name, term, record, vertical) if term.kind.dims else None
    quantities.warn_if_unsure(quantity, levels is not None)
    if levels and quantity.is_amount and not levels.bounds:
        raise Mistake(f"{request.text} is shared among the levels by its layers, but its {vertical} has no `bounds`")
    description = FieldAttributes(quantity, layered=levels is not None)
    if (error := quantities.companion(term, "uncertainty")) is None:
        return Gridded(description, Converted(term), levels)
    field, unit = error.kind.field, quantity.meaning.unit
    assert field is not None
    uncertainty = Quantity(field.name, Meaning(field.unit or unit, roles.standard_name(field), "difference"), field.doc)
    factor = units.uncertainty_factor(field.unit, unit)
    description = description._replace(uncertainty=uncertainty, propagates=bool(factor))
    return Gridded(description, Converted(term), levels, Converted(error), factor, units.is_relative(field.unit, unit))


def in_unit(fields: list[Gridded], unit: str) -> list[Gridded]:
    """Those that can have the unit get it. If none can, that is a mistake."""
    found, refusals = [], []
    for field in fields:
        try:
            found.append(_in_unit(field, unit))
        except UnitError as error:
            found.append(field)
            refusals.append(f"{field.description.value.name}: {error}")
    if len(refusals) == len(fields):
        raise Mistake("; ".join(refusals))
    return found


def _in_unit(field: Gridded, unit: str) -> Gridded:
    """An absolute uncertainty follows its field. A relative one stays as it is."""
    value, uncertainty, *_ = description = field.description
    conversion = value.meaning.conversion(unit)
    if uncertainty and field.error and field.to_absolute and not field.relative:
        error = field.error._replace(conversion=units.Conversion(field.to_absolute * conversion.scale))
        field, uncertainty = field._replace(error=error, to_absolute=1.0), uncertainty.in_unit(unit)
    description = description._replace(value=value.in_unit(unit), uncertainty=uncertainty)
    return field._replace(description=description, value=field.value._replace(conversion=conversion))
