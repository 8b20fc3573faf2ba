"""Which fields of a sample become which of HARP's variables. It follows from the definition and from `names.yaml`."""

import re
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import yaml

from codetta import roles, units
from codetta.analysis.quantities import Converted, coordinate
from codetta.errors import Mistake, UnitError, printable, warn_of_file
from codetta.labelled.items import Item, Steps, all_items, make_item
from codetta.language.terms import Term
from codetta.language.tree import Field, Record

TIME_UNIT = "seconds since 2000-01-01"
_SPECIES = "<species>"


class Variable(NamedTuple):
    name: str
    field: Field
    values: Converted
    axes: tuple[str, ...]  # HARP's kinds of dimension, without the first, which is time
    unit: str
    doc: str = ""  # if not that of the field
    enum: dict[int, str] | None = None
    is_integer: bool = False
    relative_to: Term | None = None  # the values of which an uncertainty is a share


@cache
def _table() -> Any:
    return yaml.safe_load(resources.files(__package__).joinpath("names.yaml").read_text(encoding="utf-8"))


def _row(field: Field, otherwise: str = "") -> tuple[str, dict[str, Any]]:
    """Its name in HARP, which is empty if it has none, and what the table says of that."""
    rows, meaning = _table()["variables"], roles.meaning(field)
    patterns = (
        (name, row["standard_name"].replace("*", r"\w+")) for name, row in rows.items() if "standard_name" in row
    )
    implied = next((name for name, pattern in patterns if re.fullmatch(pattern, meaning.standard_name)), otherwise)
    name = field.spec.get("harp", implied)
    if not re.fullmatch(r"([A-Za-z]\w*)?", name.replace(_SPECIES, "X"), re.ASCII):
        raise Mistake(f"{field.label} has `harp: {name}`, which is no name of a variable")
    if _SPECIES in name and not re.fullmatch(r"[A-Za-z]\w*", meaning.gas, re.ASCII):  # without one it would be air
        return "", {}
    return name.replace(_SPECIES, _table()["species"].get(meaning.gas, meaning.gas)), rows.get(name, {})


def heights(record: Record, levels: Steps) -> list[Item]:
    """The altitude and the pressure of a sample's levels, as far as it has them."""
    holder = make_item("", record, levels).term.kind.record if levels else record
    assert holder is not None
    found = (coordinate(holder, name, int(not levels), outward=False) for name in ("altitude", "air_pressure"))
    return [make_item(item.name, record, levels + item.steps) for item in found if item]


def grid_axes(record: Record) -> list[Item]:
    """The latitudes and the longitudes of a record that is a map."""
    north, east = (coordinate(record, name, 1, outward=False) for name in ("latitude", "longitude"))
    return [north, east] if north and east and len({_dims(north)[0], _dims(east)[0], ""}) == 3 else []


def variables(record: Record, levels: Steps, asked: list[Item] | None) -> list[Variable]:
    """For samples of the type `record`, whose levels may be rows: those `asked` for, or else all that HARP names."""
    place = grid_axes(record) if coordinate(record, "latitude") is None else []
    kinds = {_dims(item)[0]: item.name for item in place}
    kinds |= {_dims(item)[0]: "vertical" for item in heights(record, levels)[:1]}
    place += filter(None, (coordinate(record, name) for name in roles.POSITION))
    # These may be the time and the position by their names alone.
    implied = {item.field: "datetime" if item.name == "time" else item.name for item in place}
    named = [item for item in _named_items(record, levels, kinds) if item.field not in implied]
    place += [item for item in named if _row(item.field)[1].get("coordinate")]
    if asked is None:  # without text, on which the Python module of HARP 1.16 fails with NumPy 1.24
        asked = [item for item in named if item not in place and item.term.kind.dtype.kind != "U"]
        if not asked:
            warn_of_file("no field but the time and position has a name in HARP; choose others with --fields")
    whole = [item.field for item in place + asked if not item.steps[-1].brackets]
    companions = {roles.companion(field, key) for field in whole for key in roles.COMPANIONS}
    found: dict[str, Variable] = {}
    for item in place + asked:
        name, row = ("", {}) if item.steps[-1].brackets else _row(item.field, implied.get(item.field, ""))
        if not (name or item.steps[-1].brackets) and item.field in companions:
            continue  # it comes with the field that names it
        for each in _with_companions(item, name or item.name, row, _axes(item, name or item.name, kinds)):
            if each.name == "index" or found.setdefault(each.name, each).field is not each.field:
                other = found[each.name].field.label if each.name in found else "the sample's number"
                raise Mistake(f"{each.field.label} and {other} would both be {each.name}; give one another `harp`")
    return list(found.values())


def _named_items(record: Record, levels: Steps, kinds: dict[str, str]) -> Iterator[Item]:
    """For each of HARP's names the nearest items: among the levels, in the sample, and then around it."""
    groups = [
        all_items(record),
        *([i for i in all_items(scope) if not _dims(i)] for scope in list(record.outward())[1:]),
    ]
    if levels and (rows := make_item("", record, levels).term.kind.record):
        groups.insert(0, [make_item(item.name, record, levels + item.steps) for item in all_items(rows)])
    nearest: dict[str, tuple[int, int]] = {}
    for number, group in enumerate(groups):
        for item in sorted(group, key=lambda item: len(item.steps)):
            name, rank = _row(item.field)[0], (number, len(item.steps))
            dims = _dims(item)[: -1 if name.endswith("_bounds") else None]
            fits = name and set(dims) <= set(kinds) and roles.standard_name(item.field) not in roles.POSITION
            if fits and nearest.setdefault(name, rank) == rank:
                yield item


def _dims(item: Item) -> list[str]:
    return [dim.name or "" for dim in item.term.kind.dims]


def _axes(item: Item, name: str, kinds: dict[str, str]) -> tuple[str, ...]:
    axes = tuple(kinds.get(dim, "independent") for dim in _dims(item))
    if name.endswith("_bounds") and axes:
        return (*axes[:-1], "independent")
    known = [axis for axis in axes if axis != "independent"]
    is_cut = bool(axes and item.steps[-1].brackets)
    if is_cut or (known and len(set(known)) < len(axes)) or (axes and item.term.kind.dtype.kind == "U"):
        raise Mistake(f"HARP has no dimensions for {item.name}; choose a whole profile or map, or one element")
    return axes


def _with_companions(item: Item, name: str, row: dict[str, Any], axes: tuple[str, ...]) -> Iterator[Variable]:
    field = item.field
    item.term.kind.expect("biufMU")
    own = roles.meaning(field).unit
    unit = TIME_UNIT if item.term.kind.dtype.kind == "M" else row.get("unit", units.cf_unit(own))
    values = _converted(item, row.get("unit"), own)
    yield Variable(name, field, values, axes, unit, "", field.enum, row.get("integer", False))
    for key, more in (("apriori", ()), ("bounds", ("independent",))):
        if (other := item.beside(key)) and len(_dims(other)) == len(axes + more):
            converted = _converted(other, row.get("unit", own) or None, own)
            yield Variable(f"{name}_{key}", other.field, converted, axes + more, unit)
    if (error := item.beside("uncertainty")) and len(_dims(error)) == len(axes):
        if not (factor := units.uncertainty_factor(error.field.unit, own)):
            raise Mistake(f"{error.field.label} cannot be put in the unit of {field.label}, as HARP wants it")
        absolute = Converted(error.term, units.Conversion(factor * abs(values.conversion.scale)))
        of = item.term if units.is_relative(error.field.unit, own) else None
        doc = f"The absolute error of {name}."
        yield Variable(f"{name}_uncertainty", error.field, absolute, axes, unit, doc, relative_to=of)
    if (kernel := roles.kernel(field)) and axes == ("vertical",):
        if kernel.altitude or kernel.relative or len(item.steps) > 1:
            warn_of_file(printable(f"{name} has no kernel in HARP, which takes an absolute one on the profile's grid"))
        else:
            doc = f"The averaging kernel of {name}. {kernel.caution}"
            yield Variable(f"{name}_avk", field, Converted(kernel.matrix), axes * 2, "1", doc)


def _converted(item: Item, target: str | None, otherwise: str) -> Converted:
    """An angle or a fraction needs no unit of its own."""
    meaning = roles.meaning(item.field)
    unit = meaning.unit or otherwise
    if target is None or (not unit and target.startswith(("degree", "1"))):
        return Converted(item.term)
    try:
        return Converted(item.term, meaning._replace(unit=unit).conversion(target))
    except UnitError as error:
        raise Mistake(f"{item.field.label} does not fit its name in HARP: {error}") from None
