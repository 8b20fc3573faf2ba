"""What `grid` and `bias` take as a field: a field or an expression, with its meaning, and for a profile its heights."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codetta import roles, units
from codetta.analysis import subscripts
from codetta.analysis.layers import descent, pressure_height
from codetta.columns.column import Array, Column, resize
from codetta.errors import Mistake, UnitError, printable
from codetta.labelled.items import Item, make_item
from codetta.labelled.selection import blank
from codetta.language.binder import Binder
from codetta.language.kinds import FLOAT
from codetta.language.steps import UnknownName
from codetta.language.terms import Name, Term
from codetta.language.tree import Field, Record
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.roles import Meaning, field_of

_NAMED = re.compile(r"\s*([A-Za-z]\w*)\s*=(?!=)(.*)", re.DOTALL | re.ASCII)


class Request(NamedTuple):
    name: str  # that the user gave it, if any
    text: str  # a field or an expression


class Quantity(NamedTuple):
    """What a result says of a field."""

    name: str
    meaning: Meaning = Meaning()
    doc: str = ""
    made_of: str = ""  # the units of the fields in an expression

    @property
    def turn(self) -> float | None:
        """After which a direction repeats."""
        return units.full_turn(self.meaning.unit or "degree") if self.meaning.role == "direction" else None

    @property
    def is_amount(self) -> bool:
        """Whether it is what a layer holds, and so grows with its thickness."""
        return self.meaning.role == "per_layer"

    def in_unit(self, unit: str) -> "Quantity":
        return self._replace(meaning=self.meaning._replace(unit=unit))


class Converted(NamedTuple):
    """A term, and what brings its values to the unit that they are needed in."""

    term: Term
    conversion: units.Conversion = units.Conversion(1.0)

    def read(self, records: Batch, *shape: int) -> Array:
        """With NaN for what is missing. A `shape` crops or pads the values of each record."""
        values = np.asarray(self.conversion(filled(self.term, records)))
        return fitted(values, shape) if shape else values


class _PressureHeight(Converted):
    """Pressures, which are read as heights."""

    def read(self, records: Batch, *shape: int) -> Array:
        return pressure_height(super().read(records, *shape))


class Profile(NamedTuple):
    """The values of each record at all of its levels, with NaN for what is missing. Heights are in km."""

    values: Array
    altitude: Array
    bounds: Array | None
    chosen: Array  # the levels that no filter or slice has left out


class Levels(NamedTuple):
    """How a profile is read."""

    altitude: Converted
    bounds: Converted | None
    cuts: list[subscripts.Cut]

    def read(self, records: Batch, name: str, value: Converted) -> Profile:
        heights, values = self.altitude.read(records), value.read(records)
        whole = lengths(self.cuts[0].whole if self.cuts else value.term, records)
        wanted = lengths(self.altitude.term, records)
        unfit = (whole != wanted) & (whole > 0) & (wanted > 0)
        records.refuse(unfit, lambda row: f"{name} has {whole[row]} values for {wanted[row]} altitudes")
        if self.cuts:
            values, chosen = self._in_place(records, name, values, heights.shape)
        else:
            values, chosen = fitted(values, heights.shape[1:]), np.ones(heights.shape, bool)
        heights = np.where(descent(np.where(chosen, heights, np.nan)), np.nan, heights)
        return Profile(values, heights, self.bounds and self.bounds.read(records, heights.shape[1], 2), chosen)

    def _in_place(self, records: Batch, name: str, values: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Put the values that a filter or a slice has kept back at their levels."""
        first, *others = (Converted(cut.kept).read(records, values.shape[1]) for cut in self.cuts)
        for other in others:
            differs = ((first != other) & np.isfinite(values)).any(axis=1)
            records.refuse(differs, lambda _: f"{name} joins values of different levels, so it has no altitude")
        row, place = np.nonzero(first < shape[1])
        level = first[row, place].astype(np.intp)
        placed, chosen = np.full(shape, np.nan), np.zeros(shape, bool)
        placed[row, level], chosen[row, level] = values[row, place], True
        return placed, chosen


def request(text: str) -> Request:
    return Request(found[1], found[2].strip()) if (found := _NAMED.fullmatch(text)) else Request("", text.strip())


def bound(asked: Request, record: Record, items: Callable[[str], list[Item]]) -> tuple[Quantity, Term]:
    """What `items` finds, and else an expression in the record: `a/b` may be either."""
    try:
        item, *others = items(asked.text)
    except Mistake as as_field:
        try:
            name, term = asked.text, Binder(record).text(asked.text)
        except Mistake as as_expression:
            names_tell = isinstance(as_expression, UnknownName) and not isinstance(as_field, UnknownName)
            is_path = re.fullmatch(r"[\w./]*", re.sub(r"\[.*?\]+", "", asked.text))
            raise (as_field if is_path and not names_tell else as_expression) from None
    else:
        if others:
            raise Mistake(f"{asked.text} has several fields; choose one, as in {asked.text}/NAME")
        name, term = item.name, item.term
    term.kind.expect("biuf")
    if field := field_of(term):
        return described(asked.name or name, field), term
    meaning = roles.of_expression(term) or Meaning()
    meaning = meaning._replace(unit=meaning.unit if meaning.role == "direction" else "")
    if meaning.lost:
        reason = f"{name} is taken for a plain number, though a field in it has the role {meaning.lost}"
        meaning = meaning._replace(guess=printable(f"{reason}. If it has that too, state so in a definition"))
    used = {units.cf_unit(part.field.unit) for part in term.walk() if isinstance(part, Name)}
    return Quantity(asked.name or name, meaning, made_of=", ".join(sorted(used - {""}))), term


def described(name: str, field: Field) -> Quantity:
    quantity = Quantity(name, roles.meaning(field), field.doc)
    if quantity.meaning.role == "direction" and quantity.turn is None:
        raise Mistake(f"{field.label} is a direction in {field.unit!r}, but a mean needs degrees or radians")
    return quantity


def warn_if_unsure(quantity: Quantity, is_profile: bool) -> None:
    """The role of an angle decides its mean, and that of a profile how it comes to other levels."""
    meaning = quantity.meaning
    may_be = meaning.role, meaning.lost
    if units.full_turn(meaning.unit) or "direction" in may_be or (is_profile and "per_layer" in may_be):
        meaning.warn_if_guessed()


def companion(term: Term, key: str) -> Term | None:
    """The uncertainty or a priori of the field that a term gives: under its subscripts, but at all levels."""
    field = field_of(term)
    other = field and roles.companion(field, key, by_name=key == "uncertainty")
    if field is None or other is None or other.term.kind.record or other.term.kind.dtype.kind not in "iuf":
        return None
    if len(other.term.kind.dims) != len(field.term.kind.dims):
        return None
    found = subscripts.beside(term, other.term)
    return found if len(found.kind.dims) == len(term.kind.dims) else None


def coordinate(record: Record, name: str, axes: int = 0, outward: bool = True) -> Item | None:
    found = roles.coordinate(record, name, axes, outward)
    return found and make_item(name, found.scope, found.steps)


def in_standard_unit(term: Term, name: str, otherwise: str = "") -> Converted:
    """A position in degrees north or east, or a height in km. It is in `otherwise` if it states no unit."""
    field, reading = field_of(term), _PressureHeight if name == "air_pressure" else Converted
    try:
        return reading(term, roles.to_standard((field.unit if field else "") or otherwise, name))
    except UnitError as error:
        raise Mistake(f"{field.label if field else 'this'} cannot be the {name}: {error}") from None


def bounds_of(term: Term, name: str) -> Converted | None:
    """Of a position or a height."""
    field = field_of(term)
    if field is None or (bounds := roles.companion(field, "bounds", by_name=True)) is None:
        return None
    bounds.term.kind.expect("iuf", len(field.term.kind.dims) + 1)
    return in_standard_unit(subscripts.beside(term, bounds.term), name, field.unit)


def levels_of(name: str, term: Term, record: Record, vertical: str = "altitude") -> Levels:
    """For a term with one axis, in this record. `vertical` is the standard name of its coordinate."""
    altitude = _altitude(name, term, record, vertical)
    return Levels(in_standard_unit(altitude, vertical), bounds_of(altitude, vertical), subscripts.cuts(term))


def _altitude(name: str, term: Term, record: Record, vertical: str) -> Term:
    """The one beside the values, under the same subscripts; or else the record's."""
    inner, owner = subscripts.innermost(term, record)
    axes = [dim.name for dim in inner.kind.dims]
    own = coordinate(owner, vertical, len(axes), outward=False)
    if own and [dim.name for dim in own.term.kind.dims] == axes:
        return subscripts.beside(term, own.term)
    if (found := coordinate(record, vertical, axes=1)) is None:
        raise Mistake(f"{name} has several values for each record, but no {vertical} lies beside it; choose one value")
    altitude = found.term
    mine, theirs = subscripts.axis_name(term), altitude.kind.dims[0].name
    if mine and theirs and mine != theirs:
        raise Mistake(f"{name} lies along {mine}, but the {vertical} along {theirs}")
    return altitude


def column(term: Term, records: Batch) -> Column:
    return evaluate.column(term, records).spread(records.size)


def filled(term: Term, records: Batch, dtype: np.dtype[np.generic] = FLOAT) -> Array:
    """The values of each record, with NaN or NaT for what is missing."""
    found = column(term, records)
    return found.holding(found.data.astype(dtype, copy=False)).filled(blank(dtype))


def fitted(values: Array, widths: tuple[int, ...]) -> Array:
    """Rows cropped, or padded with NaN."""
    if values.shape[1:] == widths:
        return values
    return np.where(resize(np.ones(values.shape, bool), widths), resize(values, widths), np.nan)


def lengths(term: Term, records: Batch) -> Array:
    found = column(term, records)
    return np.where(False if found.absent is None else found.absent, 0, found.length(0))
