"""Reads one product's pixels and sums them by period and cell. The definition says which fields place them."""

from typing import NamedTuple

import numpy as np

from codetta.analysis import grid_cells
from codetta.analysis.grid_cells import Array, Cells
from codetta.bulk.task import expect_records
from codetta.errors import Mistake
from codetta.labelled.items import Item, make_item, named_items
from codetta.labelled.selection import blank
from codetta.language.kinds import FLOAT, TIME
from codetta.language.paths import Step
from codetta.language.steps import UnknownName
from codetta.language.terms import Term
from codetta.language.tree import Field, Record
from codetta.product import Product
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.reader.results import is_absent
from codetta.units import full_turn, is_circular

PERIODS = {"day": "D", "month": "M", "year": "Y", "all": ""}  # with NumPy's units
_FEW = 2**14  # pixels, up to which it is quicker to merge them later with those of other files


class Quantity(NamedTuple):
    name: str
    unit: str = ""
    doc: str = ""
    standard_name: str = ""
    turn: float | None = None  # after which a direction repeats


class Binned(NamedTuple):
    periods: dict[int, Array]  # the sums, by the period's number from 1970
    span: tuple[np.datetime64, ...]  # the first and last time, if there is any
    left_out: int
    outside: int  # the bounding box
    value: Quantity
    uncertainty: Quantity | None
    signed: bool  # whether any value is negative


class _Items(NamedTuple):
    records: Term
    value: Item
    latitude: Item
    longitude: Item
    time: Item | None
    uncertainty: Item | None
    turn: float | None


class Pixels(NamedTuple):
    path: str
    field: str
    cells: Cells
    period: str

    def plan(self, reader: Reader) -> _Items:
        records = reader.term(self.path)
        kind = records.kind
        with reader.working(self.path):
            if (record := kind.record) is None:
                raise Mistake(f"this is {kind.phrase}, but a grid is made of records; end the path one name earlier")
            value, *others = named_items(record, [self.field])
            if others or value.term.kind.dims:
                raise Mistake(
                    f"a grid needs one number for each record, but {self.field} has several; "
                    f"choose one, as in {self.field}{'/NAME' if others else '[0]'}"
                )
            value.term.kind.expect("biuf")
            place = (_coordinate(record, name, "iuf") for name in ("latitude", "longitude"))
            return _Items(
                records, value, next(place), next(place), self._time(record), _uncertainty(value), _turn(value)
            )

    def _time(self, record: Record) -> Item | None:
        try:
            return _coordinate(record, "time", "M")
        except Mistake:
            if self.period == "all":
                return None
            raise

    def read(self, product: Product, plan: _Items) -> Binned:
        expect_records(product, self.path)
        reader = product._reader
        with reader.working(self.path):
            if is_absent(found := evaluate.column(plan.records, reader.root)):
                raise reader.not_available(self.path)
            records = evaluate.narrowed(found).batch
            value, latitude, longitude, uncertainty = (
                _values(records, item, FLOAT) for item in (plan.value, plan.latitude, plan.longitude, plan.uncertainty)
            )
            time = _values(records, plan.time, TIME)
        usable = np.isfinite(value) & (abs(latitude) <= 90) & (abs(longitude) <= 360)
        if self.period != "all":
            usable &= ~np.isnat(time)
        cell = np.full(len(value), -1)
        cell[usable] = self.cells.number(latitude[usable], longitude[usable])
        inside = cell >= 0
        sums, time = grid_cells.singles(cell[inside], value[inside], uncertainty[inside], plan.turn), time[inside]
        known = time[~np.isnat(time)]
        span = (known.min(), known.max()) if known.size else ()
        parts = self._by_period(sums, time, span) if len(sums) else {}
        return Binned(
            {number: grid_cells.merged(part) if len(part) > _FEW else part for number, part in parts.items()},
            span,
            int(np.count_nonzero(~usable)),
            int(np.count_nonzero(usable)) - len(sums),
            _quantity(plan.value)._replace(turn=plan.turn),
            plan.uncertainty and _quantity(plan.uncertainty),
            bool(plan.turn and (value[inside] < 0).any()),
        )

    def _by_period(self, sums: Array, time: Array, span: tuple[np.datetime64, ...]) -> dict[int, Array]:
        if not (unit := PERIODS[self.period]):
            return {0: sums}
        first, last = np.array(span, f"M8[{unit}]").view(np.int64).tolist()
        if first == last:  # which spares the calendar's arithmetic for each pixel
            return {first: sums}
        period = time.astype(f"M8[{unit}]").view(np.int64)
        return {number: sums[period == number] for number in np.unique(period).tolist()}


def _values(records: Batch, item: Item | None, dtype: np.dtype[np.generic]) -> Array:
    """One value for each record, with NaN or NaT for a missing one."""
    if item is None:
        return np.full(records.size, blank(dtype))
    column = evaluate.column(item.term, records).spread(records.size)
    return column.holding(column.data.astype(dtype, copy=False)).filled(blank(dtype))


def _coordinate(record: Record, name: str, classes: str) -> Item:
    """The single value with this standard name, or else this name, in the record or the nearest one around it."""
    for holder in record.outward():
        if field := _marked(holder, name):
            try:
                field.term.kind.expect(classes, 0)
            except Mistake as mistake:
                raise Mistake(f"{field.label} cannot be the {name}: {mistake}") from None
            if field.unit.lower().startswith("rad"):
                raise Mistake(f"{field.label} is in {field.unit}, but a grid needs degrees")
            return make_item(name, holder, (Step(field.name, ()),))
    raise UnknownName(name, record.label, record.visible_names)


def _marked(record: Record, name: str) -> Field | None:
    named = record.find(name)
    marked = [field for field in record.fields if field.spec.get("standard_name") == name and not field.term.kind.dims]
    if len(marked) > 1 and named not in marked:
        raise Mistake(f"{' and '.join(field.label for field in marked)} all have the standard name {name}")
    return marked[0] if len(marked) == 1 else named


def _uncertainty(value: Item) -> Item | None:
    """The field that the definition names, or else NAME_uncertainty, under the subscripts of the value."""
    found = value.beside("uncertainty")
    if found is None and (plain := value.field.owner.find(f"{value.field.name}_uncertainty")):
        last = Step(plain.name, value.steps[-1].brackets if plain.term.kind.dims else ())
        found = make_item(plain.name, value.scope, (*value.steps[:-1], last))
    if found is None or found.term.kind.record or found.term.kind.dims or found.term.kind.dtype.kind not in "iuf":
        return None
    return found


def _turn(value: Item) -> float | None:
    name, unit, doc, standard_name, _ = _quantity(value)
    if not is_circular(unit, standard_name, name, doc):
        return None
    if (turn := full_turn(unit or "degree")) is None:
        raise Mistake(f"{value.field.label} is a direction in {unit!r}, but a grid needs degrees or radians")
    return turn


def _quantity(item: Item) -> Quantity:
    return Quantity(item.name, item.field.unit, item.field.doc, item.field.spec.get("standard_name", ""))
