"""Binds what a grid is asked for to a definition: its fields and expressions, their units, and what places them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from codetta import field_units, units
from codetta.bulk.refusals import UsageError
from codetta.errors import Mistake, UnitError
from codetta.extras import MissingExtraError
from codetta.labelled.items import Item, all_items, make_item, named_items
from codetta.language.binder import Binder
from codetta.language.paths import Step
from codetta.language.steps import UnknownName
from codetta.language.terms import Name, Term
from codetta.language.tree import Field, Record

_NAMED = re.compile(r"\s*([A-Za-z]\w*)\s*=(?!=)(.*)", re.DOTALL | re.ASCII)
_PER_AREA = re.compile(r"(molec\w*\.?|[mµu]?mol|[km]?g)(/c?m\^?2|[ .]c?m\^?-2)|DU")
_SAME = units.Conversion(1.0)


class Request(NamedTuple):
    name: str  # that the user gave it, if any
    text: str  # a field or an expression


class Quantity(NamedTuple):
    name: str
    unit: str = ""
    doc: str = ""
    standard_name: str = ""
    turn: float | None = None  # after which a direction repeats
    made_of: str = ""  # the units of the fields in an expression


class Description(NamedTuple):
    """What the file says of one field."""

    value: Quantity
    uncertainty: Quantity | None = None
    propagates: bool = False  # whether the uncertainty can be put in the value's unit
    layered: bool = False


class Source(NamedTuple):
    """How one field is read."""

    description: Description
    value: Term
    conversion: units.Conversion = _SAME
    error: Term | None = None
    error_scale: float = 1.0  # to the unit that the file gives it in
    to_absolute: float = 0.0  # from there to the value's unit; times the value if it is `relative`
    relative: bool = False
    is_expression: bool = False
    is_amount: bool = False  # whether it is what a layer holds, and so grows with its thickness


def requests(fields: str | Sequence[str]) -> tuple[Request, ...]:
    texts = [text for each in ([fields] if isinstance(fields, str) else fields) for text in _split(each)]
    found = [Request(m[1], m[2].strip()) if (m := _NAMED.fullmatch(text)) else Request("", text) for text in texts]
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


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def sources(record: Record, wanted: Sequence[Request], unit: str | None, altitude: Item | None) -> list[Source]:
    """`unit` is for those fields that can have it."""
    found = [_source(record, request, altitude) for request in wanted]
    if altitude and not any(source.description.layered for source in found):
        raise Mistake(f"levels are for profiles, but {wanted[0].text} has one number for all of {altitude.name}")
    if unit is None:
        return found
    refusals = []
    for number, source in enumerate(found):
        try:
            found[number] = _in_unit(source, unit)
        except UnitError as error:
            refusals.append(f"{wanted[number].text}: {error}")
    if len(refusals) == len(found):
        raise Mistake("; ".join(refusals))
    return found


def _source(record: Record, request: Request, altitude: Item | None) -> Source:
    found = _bound(record, request.text)
    term = found if isinstance(found, Term) else found.term
    along = altitude.term.kind.dims if altitude else ()
    if len(dims := term.kind.dims) > len(along):
        raise Mistake(
            f"a grid needs one number for each record, but {request.text} has several; "
            f"choose one, as in {request.text}[0]{', or give levels for a profile' * (len(dims) == 1 > len(along))}"
        )
    if dims and dims[0].name and along[0].name and dims[0].name != along[0].name:
        raise Mistake(f"{request.text} lies along {dims[0].name}, but the altitude along {along[0].name}")
    term.kind.expect("biuf")
    layered = altitude is not None and len(dims) == len(along)
    if isinstance(found, Term):
        used = {units.cf_unit(part.field.unit) for part in term.walk() if isinstance(part, Name)}
        made_of = ", ".join(sorted(used - {""}))
        value = Quantity(request.name or request.text, made_of=made_of)
        return Source(Description(value, layered=layered), term, is_expression=True)
    value = _quantity(found)._replace(name=request.name or found.name, turn=_turn(found))
    source = Source(Description(value, layered=layered), term, is_amount=bool(dims and _PER_AREA.fullmatch(value.unit)))
    if (error := _uncertainty(found)) is None:
        return source
    to_absolute, relative = _to_absolute(error.field.unit, value.unit)
    description = Description(value, _quantity(error), bool(to_absolute), layered)
    return source._replace(description=description, error=error.term, to_absolute=to_absolute, relative=relative)


def _bound(record: Record, text: str) -> Item | Term:
    """A field if there is one, and else an expression: `a/b` may be either."""
    try:
        value, *others = named_items(record, [text])
    except Mistake as as_field:
        try:
            return Binder(record).text(text)
        except Mistake as as_expression:
            names_tell = isinstance(as_expression, UnknownName) and not isinstance(as_field, UnknownName)
            is_path = re.fullmatch(r"[\w./]*", re.sub(r"\[.*?\]+", "", text))
            raise (as_field if is_path and not names_tell else as_expression) from None
    if others:
        raise Mistake(f"a grid needs one number for each record, but {text} has several; choose one, as in {text}/NAME")
    return value


def _uncertainty(value: Item) -> Item | None:
    """The field that the definition names, or else NAME_uncertainty, under the subscripts of the value."""
    found = value.beside("uncertainty")
    if found is None and (plain := value.field.owner.find(f"{value.field.name}_uncertainty")):
        last = Step(plain.name, value.steps[-1].brackets if plain.term.kind.dims else ())
        found = make_item(plain.name, value.scope, (*value.steps[:-1], last))
    if found is None or (kind := found.term.kind).record or kind.dtype.kind not in "iuf":
        return None
    return found if len(kind.dims) == len(value.term.kind.dims) else None


def _to_absolute(unit: str, of: str) -> tuple[float, bool]:
    """The factor that puts an uncertainty in its value's unit, or 0; and whether the value is a factor too."""
    if not unit or units.cf_unit(unit) == units.cf_unit(of):
        return 1.0, False
    if unit in ("%", "percent"):
        return 0.01, True
    try:
        return units.factor(unit, of), False
    except UnitError:
        return float(units.cf_unit(unit) == "1"), True
    except MissingExtraError:
        return 0.0, False


def _in_unit(source: Source, unit: str) -> Source:
    """An absolute uncertainty follows its field. A relative one stays as it is."""
    value, uncertainty, *_ = description = source.description
    if source.is_expression:
        raise UnitError(f"an expression has no unit, so it cannot be converted to {unit!r}")
    conversion = field_units.conversion_of(source.value.kind, unit)
    value = value._replace(unit=unit, turn=value.turn and value.turn * conversion.scale)
    if uncertainty and source.to_absolute and not source.relative:
        uncertainty = uncertainty._replace(unit=unit)
        source = source._replace(error_scale=source.to_absolute * conversion.scale, to_absolute=1.0)
    return source._replace(
        description=description._replace(value=value, uncertainty=uncertainty), conversion=conversion
    )


def _turn(value: Item) -> float | None:
    name, unit, doc, standard_name, *_ = _quantity(value)
    if not units.is_circular(unit, standard_name, name, doc):
        return None
    if (turn := units.full_turn(unit or "degree")) is None:
        raise Mistake(f"{value.field.label} is a direction in {unit!r}, but a grid needs degrees or radians")
    return turn


def _quantity(item: Item) -> Quantity:
    return Quantity(item.name, item.field.unit, item.field.doc, item.field.spec.get("standard_name", ""))


def coordinate(record: Record, name: str, classes: str, most_axes: int = 0) -> Item:
    """The field with this standard name, or else this name: in the record, one around it, or else a header of those."""
    misfit: Mistake | None = None
    for item in _candidates(record, name, most_axes):
        try:
            item.term.kind.expect(classes, min(len(item.term.kind.dims), most_axes))
        except Mistake as mistake:
            misfit = misfit or Mistake(f"{item.field.label} cannot be the {name}: {mistake}")
            if item.field.spec.get("standard_name") == name:
                break
        else:  # what only has the name, such as a `time` in seconds since launch, may be passed over
            return _not_in_radians(item)
    raise misfit or UnknownName(name, record.label, record.visible_names)


def _candidates(record: Record, name: str, most_axes: int) -> Iterator[Item]:
    for holder in record.outward():
        if field := _marked(holder, name, most_axes):
            yield make_item(name, holder, (Step(field.name, ()),))
    for holder in list(record.outward())[1:]:
        nested = (item for item in all_items(holder) if not item.term.kind.dims)
        yield from (item for item in nested if item.field.spec.get("standard_name") == name)


def _marked(record: Record, name: str, most_axes: int) -> Field | None:
    named = record.find(name)
    marked = [field for field in record.fields if field.spec.get("standard_name") == name]
    marked = [field for field in marked if len(field.term.kind.dims) <= most_axes]
    if len(marked) > 1 and named not in marked:
        raise Mistake(f"{' and '.join(field.label for field in marked)} all have the standard name {name}")
    return marked[0] if len(marked) == 1 else named


def bounds(item: Item, purpose: str) -> Item:
    """The field that the definition names, or else NAME_bounds."""
    found = item.beside("bounds")
    if found is None and (plain := item.field.owner.find(f"{item.field.name}_bounds")):
        found = make_item(plain.name, item.scope, (*item.steps[:-1], Step(plain.name, ())))
    if found is None:
        raise Mistake(f"{purpose}, but the definition gives {item.field.label} no `bounds`")
    found.term.kind.expect("iuf", len(item.term.kind.dims) + 1)
    return _not_in_radians(found)


def _not_in_radians(item: Item) -> Item:
    if item.field.unit.lower().startswith("rad"):
        raise Mistake(f"{item.field.label} is in {item.field.unit}, but a grid needs degrees")
    return item


def to_km(item: Item, otherwise: str = "") -> float:
    unit = item.field.unit or otherwise
    try:
        return {"km": 1.0, "m": 0.001}.get(unit) or units.factor(unit, "km")
    except UnitError as error:
        raise Mistake(f"levels are in km, and {item.field.label} is not: {error}") from None
