"""The one place that says what a field is, from what its definition states: which time or position, role and gas."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from codetta import units
from codetta.caching import cached
from codetta.errors import Mistake, printable, warn_of_file
from codetta.guesses import guessed_role
from codetta.language.binder import Binder
from codetta.language.paths import Step
from codetta.language.rules import bind_kernel
from codetta.language.terms import Call, Choice, Each, Index, Missing, Shared, Term
from codetta.language.tree import Field, Flag, Record

POSITION = ("time", "latitude", "longitude")
HEIGHTS = ("altitude", "height", "geopotential_height")
VERTICAL = (*HEIGHTS, "depth", "air_pressure")
COMPANIONS = ("uncertainty", "apriori", "bounds")

# How CF builds its standard names, with the modifiers that may follow them.
_CF_ROLES = {
    "difference": r"(^|[_ ])(anomaly|bias|depression|deviation|difference|error|spread|uncertainty)([_ ]|$)"
    r"|^change_over_time_in_|^sea_water_added_|_(showalter|total_totals)_index$",
    "plain": r"_rate$|^tendency_",
    "direction": r"azimuth|longitude|(^|_)(direction|heading|bearing|course|orientation|yaw|rotation)(_|$)",
}
_CF_PER_LAYER = r"_content_of_\w*_layer"
_CF_GAS = r"(?:_content|_fraction|_concentration|_moles|_partial_pressure)_of_(\w+?)(?:_molecules)?(?:_in_\w+)?(?: |$)"
_FORMULAS = {
    "ozone": "O3",
    "nitrogen_dioxide": "NO2",
    "nitrogen_monoxide": "NO",
    "bromine_monoxide": "BrO",
    "chlorine_dioxide": "OClO",
    "sulfur_dioxide": "SO2",
    "water_vapor": "H2O",
    "formaldehyde": "HCHO",
    "glyoxal": "CHOCHO",
    "carbon_monoxide": "CO",
    "carbon_dioxide": "CO2",
    "methane": "CH4",
    "nitrous_oxide": "N2O",
}
# The operations after which a role still holds, besides a choice.
_LINEAR = ("+", "-", "* constant", "/ constant", "abs", "min", "max")
_KEEPS = {
    "difference": _LINEAR,
    "per_layer": _LINEAR,
    "direction": ("+ constant", "- constant", "% constant"),
    "plain": ("* constant", "/ constant"),
}
_TAKEN_FOR = {
    "direction": "a direction, which goes round",
    "difference": "a difference, which has no zero of its own",
    "per_layer": "an amount in each layer, which is summed",
    "plain": "an angle that does not go round",
}


class Meaning(NamedTuple):
    """What the numbers of a field are."""

    unit: str = ""
    standard_name: str = ""
    role: str = "plain"  # or direction, difference, per_layer
    gas: str = ""
    guess: str = ""  # the warning for whoever relies on the role, if the definition does not state it
    lost: str = ""  # the role of a field that it is computed from, if it may or may not have that too
    is_ratio: bool = False  # a mixing ratio by volume, to which CF gives the unit 1

    @property
    def stated_role(self) -> str:
        return "" if self.guess else self.role

    def conversion(self, target: str) -> units.Conversion:
        """What brings its values to a unit. A difference takes the scale and not the offset."""
        is_bare = self.is_ratio and units.is_plain(self.unit) and target != self.unit
        found = units.conversion(f"{self.unit} mol/mol" if is_bare else self.unit, target)
        if found.offset and "difference" in (self.role, self.lost):
            self.warn_if_guessed()
        return units.Conversion(found.scale) if self.role == "difference" and found.offset else found

    def warn_if_guessed(self) -> None:
        if self.guess:
            warn_of_file(self.guess)


def meaning(field: Field, _seen: tuple[Field, ...] = ()) -> Meaning:
    if field in _seen:  # fields that name each other
        return _own_meaning(field)
    if field not in (known := _meanings(field.owner)):
        known[field] = _related_meaning(field, _own_meaning(field), (*_seen, field))
    return known[field]


@cached
def _meanings(record: Record) -> dict[Field, Meaning]:
    return {}


def described(label: str, name: str, unit: str, standard_name: str, role: str = "", doc: str = "") -> Meaning:
    """The meaning of what has these attributes, be it a field or a variable of a netCDF file."""
    role, guess = role or _role_in_cf(standard_name, unit), ""
    if not role:
        role = guessed_role(name, unit, doc)
        other = "direction" if role == "plain" else "plain"
        remedy = f"Write `role: {role}` on it if that is right, and else `role: {other}`"
        guess = printable(f"{label} states no role, and is taken for {_TAKEN_FOR[role]}. {remedy}")
    gas = found[1] if (found := re.search(_CF_GAS, standard_name)) else ""
    return Meaning(unit, standard_name, role, _FORMULAS.get(gas, gas), guess, is_ratio="mole_fraction" in standard_name)


def _own_meaning(field: Field) -> Meaning:
    name = standard_name(field)
    found = described(_label(field), field.name, field.unit, name, field.spec.get("role", ""), field.doc)
    around = () if name else (record.field for record in field.owner.outward() if record.field)
    gas = next((each.spec["gas"] for each in (field, *around) if "gas" in each.spec), found.gas)
    return found._replace(gas=_FORMULAS.get(gas.lower(), gas))


def _related_meaning(field: Field, own: Meaning, seen: tuple[Field, ...]) -> Meaning:
    """What it leaves unsaid comes from the field that names it, or from those that it is computed from."""
    key, leader = _leaders(field.owner).get(field, ("", None))
    if leader:
        theirs = None if leader.term.kind.record else meaning(leader, seen)
    else:
        theirs = of_expression(field.value, seen) if field.value else None
    if theirs is None:
        return own
    if "gas" not in field.spec and not own.standard_name and (key or not own.gas):
        own = own._replace(gas=theirs.gas)
    if key:
        own = own._replace(unit=own.unit or theirs.unit)
        own = own._replace(is_ratio=own.is_ratio or (theirs.is_ratio and key != "uncertainty"))
    if "role" in field.spec:
        return own
    if key == "uncertainty" and not (theirs.role == "per_layer" and not units.is_relative(own.unit, theirs.unit)):
        return own._replace(role="difference", guess="")
    if key:
        return own._replace(role=theirs.role, guess=theirs.guess)
    return _computed_meaning(field, own, theirs) if own.guess else own


def _computed_meaning(field: Field, own: Meaning, theirs: Meaning) -> Meaning:
    """Of a field that states no role. In another unit it may be another quantity."""
    is_alike = own.unit in ("", theirs.unit)
    if not (theirs.guess or theirs.lost) and (is_alike or theirs.role == "difference"):
        unit = theirs.unit if theirs.role == "direction" else own.unit
        return own._replace(role=theirs.role, unit=unit, guess="")
    lost = theirs.lost if is_alike or theirs.lost == "difference" else ""
    if (lost := lost or theirs.role) in ("plain", own.role):
        return own
    reason = f"{_label(field)} states no role, and is computed from {_TAKEN_FOR[lost]}"
    return own._replace(lost=lost, guess=printable(f"{reason}. Write `role: {lost}` on it, or else `role: {own.role}`"))


def _role_in_cf(name: str, unit: str) -> str:
    """The role that a standard name implies. It is empty if that leaves it open."""
    if re.search(_CF_PER_LAYER, name):
        return "per_layer"
    if units.is_per_area(unit):  # no other name says how the column is shared among layers
        return ""
    return next((role for role, pattern in _CF_ROLES.items() if re.search(pattern, name)), name and "plain")


def are_different_gases(one: str, other: str) -> bool:
    return bool(one and other) and one.lower() != other.lower()


def standard_name(field: Field) -> str:
    return str(field.spec.get("standard_name", ""))


def field_of(term: Term) -> Field | None:
    """The field whose values a term gives unchanged, if only in part: masked, filtered or sliced."""
    inner = carrier(term)
    return term.kind.field or (field_of(inner) if inner else None)


def of_expression(term: Term, _seen: tuple[Field, ...] = ()) -> Meaning | None:
    """What an expression keeps of the meaning of its fields, with the unit of the first. None if it has no field."""

    @functools.cache
    def of(term: Term) -> Meaning | None:
        if field := field_of(term):
            return Meaning() if isinstance(field, Flag) or field.term.kind.record else meaning(field, _seen)
        if inner := carrier(term):
            return of(inner)
        name = term.function.name if isinstance(term, Call) else "where" if isinstance(term, Choice) else ""
        parts = list(map(of, term.parts[name == "where" :]))
        if not any(parts):
            return None
        undoes = term.kind.dtype.kind == "b" or name in ("sin", "cos", "tan", "len")
        return Meaning() if undoes else _result_of(name, parts)

    return of(term)


def _result_of(function: str, parts: list[Meaning | None]) -> Meaning:
    """`parts` has None for a constant."""
    first, *others = fields = list(filter(None, parts))
    by_constant = not others and len(parts) == 2 and (parts[0] is first or function in ("+", "*"))
    if function in ("+", "-", "*", "/", "%"):
        function += " constant" * by_constant
    guess, lost = (next(filter(None, each), "") for each in zip(*((m.guess, m.lost) for m in fields), strict=True))
    is_alike = all(other.role == first.role for other in others)
    gas = first.gas if all(other.gas == first.gas for other in others) else ""
    if is_alike and (function in ("default", "where", "float") or function in _KEEPS[first.role]):
        return Meaning(first.unit, role=first.role, gas=gas, guess=guess, lost=lost)
    if is_alike and others and first.role == "per_layer" and function == "/":
        return Meaning()
    if is_alike and others and first.role == "plain" and function == "-" and not guess and first.unit == others[0].unit:
        return Meaning(first.unit, role="difference", gas=gas)
    if function in ("+", "-") and first.role == "plain" and others and others[0].role == "difference":
        return Meaning(first.unit, gas=gas, guess=guess)  # a correction
    return Meaning(first.unit, lost=next((each.role for each in fields if each.role != "plain"), lost))


def carrier(term: Term) -> Term | None:
    """The term under a mask or a subscript, or inside a record."""
    if isinstance(term, Each):
        return term.inner
    if isinstance(term, Index | Shared) or (isinstance(term, Call) and term.function.name == "mask"):
        return term.parts[0]
    if isinstance(term, Choice) or (isinstance(term, Call) and term.function.name == "where"):
        sides = [side for side in term.parts[1:] if not isinstance(side, Missing)]
        return sides[0] if len(sides) == 1 else None
    return None


def companion(field: Field, key: str, by_name: bool = False) -> Field | None:
    """The field that it names as its uncertainty, a priori or bounds; or else, `by_name`, NAME_uncertainty or so."""
    return field.owner.find(field.spec.get(key, f"{field.name}_{key}" * by_name))


class Kernel(NamedTuple):
    matrix: Term
    altitude: Term | None
    relative: bool
    caution: str


def kernel(field: Field) -> Kernel | None:
    if (written := field.spec.get("kernel")) is None:
        return None
    caution = " ".join(written.get("caution", "").split())
    return Kernel(*bind_kernel(written, Binder(field.owner), field.label), written.get("relative", False), caution)


@cached
def _leaders(record: Record) -> dict[Field, tuple[str, Field]]:
    """For each field that another names as a companion, the key and that other field."""
    named = ((companion(other, key), key, other) for other in record.fields for key in COMPANIONS)
    return {follower: (key, leader) for follower, key, leader in named if follower}


def to_standard(unit: str, name: str) -> units.Conversion:
    """What brings a latitude to degrees north, a longitude to degrees east, a pressure to hPa, or a height to km."""
    target = {"latitude": "degrees_north", "longitude": "degrees_east", "air_pressure": "hPa"}.get(name, "km")
    return units.conversion(unit or "degree" * (name in POSITION), target)


class Coordinate(NamedTuple):
    """A time, position or height, and the way to it from a record of the type `scope`."""

    scope: Record
    steps: tuple[Step, ...]
    field: Field
    axes: int


def coordinate(record: Record, name: str, axes: int = 0, outward: bool = True) -> Coordinate | None:
    """The nearest field with this standard name and so many axes: in the record or its parts, or else around it.

    A field that is merely called so will do too. Several that are equally near are refused.
    """
    scopes = list(record.outward()) if outward else [record]
    groups = (
        group for scope in scopes for group in _candidates(scope, name, axes, by_name=True) if group[0].axes == axes
    )
    if (nearest := next(groups, None)) is None:
        return None
    if standard_name(nearest[0].field) != name and (others := list(groups)):
        stated = next((group for group in others if standard_name(group[0].field) == name), None)
        if stated and nearest[0].field.discovered:  # a file cannot overrule its definition
            nearest = stated
        else:
            rival = (stated or others[0])[0].field.label
            reason = f"is taken for the {name} by its name, and not {rival}"
            remedy = f"Write `standard_name: {name}` on it if that is right, and else `role: plain`"
            warn_of_file(printable(f"{_label(nearest[0].field)} {reason}. {remedy}"))
    if len(nearest) > 1:
        raise Mistake(ambiguity(nearest, name))
    if partner := {"latitude": "longitude", "longitude": "latitude"}.get(name):
        _refuse_mixed(nearest[0].field, scopes, partner, axes)
    try:
        nearest[0].field.term.kind.expect(_classes(name))
    except Mistake as mistake:
        raise Mistake(f"{nearest[0].field.label} cannot be the {name}: {mistake}") from None
    return nearest[0]


def _refuse_mixed(field: Field, scopes: list[Record], partner: str, axes: int) -> None:
    """Half of the position of a part, such as the satellite's, must not be joined with half of another."""
    taken = next((found[0].field for scope in scopes if (found := candidates(scope, partner, axes))), field)
    beside = [each.field for each in candidates(field.owner, partner, axes) if each.field.owner is field.owner]
    if beside and taken.owner is not field.owner and standard_name(taken):  # else its name has given a warning
        remedy = f"write its `standard_name` on the field that goes with {taken.label}"
        raise Mistake(f"{field.label} goes with {beside[0].label}, but the {partner} is {taken.label}; {remedy}")


def candidates(record: Record, name: str, most_axes: int = 0, by_name: bool = True) -> list[Coordinate]:
    """The best fields for a coordinate in a record or its parts. Several are equally good."""
    return next(_candidates(record, name, most_axes, by_name), [])


def ambiguity(rivals: list[Coordinate], name: str) -> str:
    labels = " and ".join(each.field.label for each in rivals)
    if standard_name(rivals[0].field) != name:
        return f"{labels} could each be the {name}; write `standard_name: {name}` on the one that is"
    return f"{labels} all have the standard name {name}; give the one that counts the alias {name}"


def _candidates(record: Record, name: str, most_axes: int, by_name: bool) -> Iterator[list[Coordinate]]:
    """Groups of equally good fields, the best first: by depth, those that state it, by axes, those called so.

    Without `by_name` they have to state it, and not be hidden.
    """
    for fields in _by_depth(record, most_axes):
        groups: dict[tuple[bool, int, bool], list[Coordinate]] = {}
        for steps, field, outer_axes in fields:
            is_stated, is_called = standard_name(field) == name, field.owner.find(name) is field
            if (is_stated or (is_called and _could_be(field, name))) if by_name else (is_stated and not field.hidden):
                axes = outer_axes + len(field.term.kind.dims)
                if axes <= most_axes and not field.term.kind.record:
                    rank = not is_stated, axes, not is_called
                    groups.setdefault(rank, []).append(Coordinate(record, steps, field, axes))
        yield from (groups[rank] for rank in sorted(groups))


def _could_be(field: Field, name: str) -> bool:
    """Whether nothing that it states speaks against its name. A `time` in seconds since launch is no time."""
    stated = standard_name(field)
    fits = name in (*POSITION, "altitude") and (not stated or (name == "altitude" and stated in HEIGHTS))
    return fits and "role" not in field.spec and field.term.kind.dtype.kind in _classes(name)


def _by_depth(record: Record, most_axes: int) -> Iterator[list[tuple[tuple[Step, ...], Field, int]]]:
    """The fields of a record, then those of the records in it, and so on. Each has its way, and the axes on that."""
    parts: list[tuple[tuple[Step, ...], Record, int, bool]] = [((), record, 0, False)]
    while parts:
        fields = [
            ((*way, Step(field.name, ())), field, axes, joined)
            for way, part, axes, joined in parts
            for field in part.fields
            if "unreadable" not in field.spec
        ]
        yield [entry[:3] for entry in fields]
        parts = []
        for way, field, axes, joined in fields:
            # The file's arrays are data sets of their own.
            if field.hidden or field.recursion or (field.is_array and (axes >= most_axes or not field.owner.field)):
                continue
            kind = field.term.kind
            if kind.record and kind.record.field is field:
                parts.append((way, kind.record, axes + len(kind.dims), joined))
            elif kind.record and not joined and not kind.dims and kind.record not in field.owner.outward():
                parts.append((way, kind.record, axes, True))  # it lies elsewhere; going on could lead in a circle


def _classes(name: str) -> str:
    return "M" if name == "time" else "iuf"


def _label(field: Field) -> str:
    return f"{field.owner.definition.name}: {field.label}"
