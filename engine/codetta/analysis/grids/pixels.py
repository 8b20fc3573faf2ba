"""Reads one product's pixels and sums them by field, period and cell."""

import math
from typing import NamedTuple

import numpy as np

from codetta.analysis import quantities
from codetta.analysis.grids import cell_sums, footprints, grid_fields, grid_levels
from codetta.analysis.grids.cell_sums import Sums
from codetta.analysis.grids.grid_cells import Cells, Shares
from codetta.analysis.grids.grid_fields import FieldAttributes, Gridded
from codetta.analysis.quantities import Converted, Request, filled
from codetta.bulk.task import expect_records
from codetta.columns.column import Array, reserve
from codetta.errors import Mistake
from codetta.labelled.items import Item, make_item
from codetta.labelled.selection import blank
from codetta.language import paths
from codetta.language.kinds import TIME
from codetta.language.steps import UnknownName, subscripted
from codetta.language.terms import Constant, Each, Term
from codetta.language.tree import Record
from codetta.plots.titles import topic
from codetta.product import OpenFile
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.reader.results import is_absent

# With NumPy's unit, how many of that they last, and how many before 1970 one of them begins.
PERIODS = {"day": ("D", 1, 0), "month": ("M", 1, 0), "season": ("M", 3, 1), "year": ("Y", 1, 0), "all": None}
WEIGHTS = ("centre", "area")
_FEW = 2**14  # entries, up to which it is quicker to merge them later with those of other files
_BLOCK = 2**15  # pixels at a time, since each may become many entries


class FieldSums(NamedTuple):
    description: FieldAttributes
    periods: dict[int, list[Sums]]  # by the period's number from 1970
    signed: bool  # whether any direction is negative


class Binned(NamedTuple):
    fields: list[FieldSums]
    topic: str
    span: tuple[np.datetime64, ...]  # the first and last time, if there is any
    pixels: int
    left_out: int
    outside: int  # the bounding box or the levels


class _PixelPlan(NamedTuple):
    records: Term
    topic: str
    fields: list[Gridded]
    latitude: Converted  # of the centre, or of the corners
    longitude: Converted
    time: Term | None
    altitude: Converted | None  # of records that each have a position and a height of their own
    has_rows: bool  # whether the path goes on from `records` to rows that are the levels of a profile


class _Values(NamedTuple):
    """Of one field: a value for each pixel, or a row with one for each level."""

    value: Array
    error: Array
    absolute: Array
    negative: Array | None  # of a direction, before it is interpolated


class Pixels(NamedTuple):
    path: str
    fields: tuple[Request, ...]
    cells: Cells
    period: str
    weight: str
    levels: tuple[float, ...]
    pressures: tuple[float, ...]  # of those levels, if their heights only stand in for pressures
    unit: str | None

    @property
    def vertical(self) -> str:
        return "air_pressure" if self.pressures else "altitude" if self.levels else ""

    def plan(self, reader: Reader) -> _PixelPlan:
        records = reader.term(self.path)
        kind = records.kind
        with reader.working(self.path):
            if (record := kind.record) is None:
                raise Mistake(f"this is {kind.phrase}, but a grid is made of records; end the path one name earlier")
            north, east = (_required(record, name) for name in ("latitude", "longitude"))
            up = quantities.coordinate(record, self.vertical) if self.levels else None
            rows, time = None, self._time(record)
            if up and north.scope is not record is up.scope and (found := _rows(reader, self.path, record)):
                records, rows = found
                if time and time.level == record.depth:
                    time = subscripted(Each(rows, time), [Constant(0)])
            fields = self._bound(record, rows, up)
            by_record = not any(field.levels for field in fields)
            altitude = quantities.in_standard_unit(up.term, self.vertical) if up and by_record else None
            latitude, longitude = self._place(north), self._place(east)
            return _PixelPlan(records, topic(record), fields, latitude, longitude, time, altitude, bool(rows))

    def _bound(self, record: Record, rows: Term | None, altitude: Item | None) -> list[Gridded]:
        fields = [grid_fields.bound(record, request, rows, self.vertical) for request in self.fields]
        if self.levels and not any(field.levels for field in fields):
            if altitude is None:
                raise Mistake(f"levels are for profiles, but {self.fields[0].text} has no {self.vertical}")
            fields = [field._replace(description=field.description._replace(layered=True)) for field in fields]
        return fields if self.unit is None else grid_fields.in_unit(fields, self.unit)

    def _place(self, angle: Item) -> Converted:
        if self.weight != "area":
            return quantities.in_standard_unit(angle.term, angle.name)
        if (corners := quantities.bounds_of(angle.term, angle.name)) is None:
            raise Mistake(f"area weights need corners, but the definition gives {angle.field.label} no `bounds`")
        return corners

    def _time(self, record: Record) -> Term | None:
        try:
            return _required(record, "time").term
        except Mistake:
            if self.period == "all":
                return None
            raise

    def read(self, reader: OpenFile, plan: _PixelPlan) -> Binned:
        expect_records(reader, self.path)
        with reader.working(self.path):
            if is_absent(found := evaluate.column(plan.records, reader.root)):
                raise reader.not_available(self.path)
            records = evaluate.narrowed(found).batch
            north, east = plan.latitude.read(records), plan.longitude.read(records)
            time = filled(plan.time, records, TIME) if plan.time else np.full(records.size, blank(TIME))
            fields = [self._values(records, field, plan.has_rows) for field in plan.fields]
            level = plan.altitude and grid_levels.nearest(self.levels, plan.altitude.read(records))
            return self._binned(plan, north, east, time, level, fields)

    def _values(self, records: Batch, field: Gridded, has_rows: bool) -> _Values:
        quantity = field.description.value
        profile = field.levels and field.levels.read(records, quantity.name, field.value)
        value = profile.values if profile else field.value.read(records)
        error = field.error.read(records, *value.shape[1:]) if field.error else np.full(value.shape, np.nan)
        if field.relative:  # to the value as it is stored, whose zero may be another
            absolute = error * abs(value - field.value.conversion.offset) * field.to_absolute
        else:
            absolute = error * field.to_absolute
        negative = value < 0 if quantity.turn else None
        if profile is None:
            return _Values(value, error, absolute, negative)
        if quantity.is_amount and profile.bounds is not None and profile.altitude.size:
            value, error, absolute = map(grid_levels.sharing(self.levels, profile.bounds), (value, error, absolute))
            return _Values(
                value, absolute / abs(value) / field.to_absolute if field.relative else error, absolute, None
            )
        # Rows that the path leaves out are not there, whereas a level that the field leaves out is a gap.
        altitude = np.where(profile.chosen, profile.altitude, np.nan) if has_rows else profile.altitude
        if self.pressures and profile.bounds is not None:
            altitude = grid_levels.centred(altitude, profile.bounds)
        interpolated = grid_levels.interpolation(self.levels, altitude)
        return _Values(interpolated(value, quantity.turn), interpolated(error), interpolated(absolute), negative)

    def _binned(
        self, plan: _PixelPlan, north: Array, east: Array, time: Array, level: Array | None, fields: list[_Values]
    ) -> Binned:
        size = math.prod(self.cells.shape)
        valued = [np.isfinite(field.value) for field in fields]
        usable = np.logical_or.reduce([each.any(axis=1) if each.ndim > 1 else each for each in valued])
        if self.period != "all":
            usable &= ~np.isnat(time)
        binned = np.zeros_like(usable)
        parts: list[dict[int, list[Sums]]] = [{} for _ in fields]
        for period, chosen in self._blocks(np.flatnonzero(usable if level is None else usable & (level >= 0)), time):
            placed, pixel, cell, weight = self._shares(north[chosen], east[chosen])
            usable[chosen], pixel = placed, chosen[pixel]
            binned[pixel] = True
            cell = cell if level is None else cell + level[pixel] * size
            for asked, field, part in zip(plan.fields, fields, parts, strict=True):
                sums = _sums(field, pixel, cell, weight, size, asked.description.value.turn)
                if len(sums.cell):
                    part.setdefault(period, []).append(cell_sums.merged([sums]) if len(sums.cell) > _FEW else sums)
        known = time.view(np.int64)[binned & ~np.isnat(time)]
        results = [
            FieldSums(asked.description, part, field.negative is not None and bool(field.negative[binned].any()))
            for asked, field, part in zip(plan.fields, fields, parts, strict=True)
        ]
        pixels, left_out = int(np.count_nonzero(binned)), int(np.count_nonzero(~usable))
        span = tuple(_span(known)) if known.size else ()
        return Binned(results, plan.topic, span, pixels, left_out, len(usable) - pixels - left_out)

    def _shares(self, north: Array, east: Array) -> Shares:
        return footprints.shares(self.cells, north, east) if self.weight == "area" else self.cells.centres(north, east)

    def _blocks(self, pixels: Array, time: Array) -> list[tuple[int, Array]]:
        """The pixels in groups that are not too large, each with its period."""
        groups = {0: pixels}
        if (calendar := PERIODS[self.period]) and len(pixels):
            time = time[pixels]
            first, last = _period(_span(time.view(np.int64)), *calendar).tolist()
            groups = {first: pixels}
            if first != last:  # else the calendar's arithmetic for each pixel is spared
                period = _period(time, *calendar)
                groups = {number: pixels[period == number] for number in np.unique(period).tolist()}
        return [
            (n, group[start : start + _BLOCK]) for n, group in groups.items() for start in range(0, len(group), _BLOCK)
        ]


def _period(times: Array, unit: str, length: int, early: int) -> Array:
    return (times.astype(f"M8[{unit}]").view(np.int64) + early) // length


def _span(times: Array) -> Array:
    """The first and the last of times that are given as integers, which are much quicker to compare."""
    return np.array([times.min(), times.max()]).view(TIME)


def _sums(field: _Values, pixel: Array, cell: Array, weight: Array | None, size: int, turn: float | None) -> Sums:
    """The entries of one field. The cells of a level follow the `size` cells of the level below."""
    reserve((len(pixel), *field.value.shape[1:]), 8 * len(Sums._fields))
    value, error, absolute = (part[pixel] for part in field[:3])
    if value.ndim > 1:
        cell = cell[:, None] + size * np.arange(value.shape[1])
        weight = None if weight is None else np.broadcast_to(weight[:, None], value.shape)
    if not (valued := np.isfinite(value)).all() or value.ndim > 1:
        cell, value, error, absolute = (part[valued] for part in (cell, value, error, absolute))
        weight = None if weight is None else weight[valued]
    return cell_sums.singles(cell, value, error, absolute, weight, turn)


def _required(record: Record, name: str) -> Item:
    if (found := quantities.coordinate(record, name)) is None:
        raise UnknownName(name, record.label, record.visible_names)
    return found


def _rows(reader: Reader, path: str, record: Record) -> tuple[Term, Term] | None:
    """A path as the way to the records that hold its rows, and the way on from each to those."""
    *steps, last = paths.split(path, reader.definition.limits)
    holders = reader.term(paths.join(steps))
    if record.parent is None or holders.kind.record is not record.parent:
        return None
    rows = make_item("", record.parent, (last,)).term
    return (holders, rows) if len(rows.kind.dims) == 1 else None
