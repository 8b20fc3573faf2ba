"""Reads one product's pixels and sums them by field, period and cell."""

import math
from typing import NamedTuple

import numpy as np

from codetta.analysis.grids import cell_sums, footprints, grid_fields, grid_levels
from codetta.analysis.grids.cell_sums import Sums
from codetta.analysis.grids.grid_cells import Cells, Shares
from codetta.analysis.grids.grid_fields import Description, Request, Source
from codetta.analysis.layers import descent
from codetta.bulk.task import expect_records
from codetta.columns.column import Array, Column, reserve, resize
from codetta.errors import DataError, Mistake
from codetta.labelled.selection import blank
from codetta.language.kinds import FLOAT, TIME
from codetta.language.terms import Term
from codetta.language.tree import Record
from codetta.plots.titles import topic
from codetta.product import Product
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.reader.results import is_absent

PERIODS = {"day": "D", "month": "M", "year": "Y", "all": ""}  # with NumPy's units
WEIGHTS = ("centre", "area")
_FEW = 2**14  # entries, up to which it is quicker to merge them later with those of other files
_BLOCK = 2**15  # pixels at a time, since each may become many entries


class FieldSums(NamedTuple):
    description: Description
    periods: dict[int, list[Sums]]  # by the period's number from 1970
    signed: bool  # whether any direction is negative


class Binned(NamedTuple):
    fields: list[FieldSums]
    topic: str
    span: tuple[np.datetime64, ...]  # the first and last time, if there is any
    pixels: int
    left_out: int
    outside: int  # the bounding box or the levels


class _Plan(NamedTuple):
    records: Term
    topic: str
    sources: list[Source]
    latitude: Term  # of the centre, or of the corners
    longitude: Term
    time: Term | None
    altitude: tuple[Term, float] | None  # with its factor to km
    layers: tuple[Term, float] | None  # its bounds
    stacked: bool  # whether the records are the levels of a profile


class _Values(NamedTuple):
    """Of one field: a value for each pixel, or a row with one for each level."""

    value: Array
    error: Array
    absolute: Array


class Pixels(NamedTuple):
    path: str
    fields: tuple[Request, ...]
    cells: Cells
    period: str
    weight: str
    levels: tuple[float, ...]
    unit: str | None

    def plan(self, reader: Reader) -> _Plan:
        records = reader.term(self.path)
        kind = records.kind
        with reader.working(self.path):
            if (record := kind.record) is None:
                raise Mistake(f"this is {kind.phrase}, but a grid is made of records; end the path one name earlier")
            up = grid_fields.coordinate(record, "altitude", "iuf", most_axes=1) if self.levels else None
            sources = grid_fields.sources(record, self.fields, self.unit, up)
            north, east = (grid_fields.coordinate(record, name, "iuf") for name in ("latitude", "longitude"))
            stacked = bool(up and not up.term.kind.dims and north.scope is not record is up.scope)
            if self.weight == "area":
                north, east = (grid_fields.bounds(each, "area weights need corners") for each in (north, east))
            altitude, layers = up and (up.term, grid_fields.to_km(up)), None
            if up and any(source.is_amount for source in sources):
                bounds = grid_fields.bounds(up, "partial columns are shared among the levels by their layers")
                layers = bounds.term, grid_fields.to_km(bounds, up.field.unit)
            time = self._time(record)
            return _Plan(records, topic(record), sources, north.term, east.term, time, altitude, layers, stacked)

    def _time(self, record: Record) -> Term | None:
        try:
            return grid_fields.coordinate(record, "time", "M").term
        except Mistake:
            if self.period == "all":
                return None
            raise

    def read(self, product: Product, plan: _Plan) -> Binned:
        expect_records(product, self.path)
        reader = product._reader
        with reader.working(self.path):
            if is_absent(found := evaluate.column(plan.records, reader.root)):
                raise reader.not_available(self.path)
            records = evaluate.narrowed(found).batch
            north, east = _read(records, plan.latitude), _read(records, plan.longitude)
            time = _read(records, plan.time, TIME)
            fields = [_field(records, source) for source in plan.sources]
            level = None
            if plan.altitude:
                altitude = _read(records, plan.altitude[0]) * plan.altitude[1]
                if plan.stacked:
                    rows = _profiles(records.parent_rows)
                    north, east, time = (part[rows[:, :1].reshape(-1)] for part in (north, east, time))
                    altitude = np.where(rows < 0, np.nan, altitude[rows])
                    altitude[descent(altitude)] = np.nan
                    fields = [_Values(*(part[rows] for part in field)) for field in fields]
                if altitude.ndim == 1:
                    level = grid_levels.nearest(self.levels, altitude)
                else:
                    fields = self._at_levels(records, plan, altitude, fields)
            return self._binned(plan, north, east, time, level, fields)

    def _at_levels(self, records: Batch, plan: _Plan, altitude: Array, fields: list[_Values]) -> list[_Values]:
        interpolated, result = grid_levels.interpolation(self.levels, altitude), []
        for source, field in zip(plan.sources, fields, strict=True):
            if field.value.ndim == 1:
                result.append(field)
                continue
            assert plan.altitude
            if not plan.stacked:
                _expect_as_long(records, source, plan.altitude[0])
            field = _Values(*(_fitted(part, altitude.shape[1:]) for part in field))
            if source.is_amount and plan.layers and altitude.size:
                bounds = _fitted(_read(records, plan.layers[0]), (altitude.shape[1], 2)) * plan.layers[1]
                value, error, absolute = map(grid_levels.sharing(self.levels, bounds), field)
                error = absolute / abs(value) / source.to_absolute if source.relative else error
                result.append(_Values(value, error, absolute))
            else:
                result.append(_Values(*map(interpolated, field)))
        return result

    def _binned(
        self, plan: _Plan, north: Array, east: Array, time: Array, level: Array | None, fields: list[_Values]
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
            for source, field, part in zip(plan.sources, fields, parts, strict=True):
                sums = _sums(field, pixel, cell, weight, size, source.description.value.turn)
                if len(sums.cell):
                    part.setdefault(period, []).append(cell_sums.merged([sums]) if len(sums.cell) > _FEW else sums)
        known = time.view(np.int64)[binned & ~np.isnat(time)]
        results = [
            FieldSums(
                source.description,
                part,
                bool(source.description.value.turn and (field.value[binned] < 0).any()),
            )
            for source, field, part in zip(plan.sources, fields, parts, strict=True)
        ]
        pixels, left_out = int(np.count_nonzero(binned)), int(np.count_nonzero(~usable))
        span = tuple(_span(known)) if known.size else ()
        return Binned(results, plan.topic, span, pixels, left_out, len(usable) - pixels - left_out)

    def _shares(self, north: Array, east: Array) -> Shares:
        return footprints.shares(self.cells, north, east) if self.weight == "area" else self.cells.centres(north, east)

    def _blocks(self, pixels: Array, time: Array) -> list[tuple[int, Array]]:
        """The pixels in groups that are not too large, each with its period."""
        groups = {0: pixels}
        if (unit := PERIODS[self.period]) and len(pixels):
            time = time[pixels]
            first, last = _span(time.view(np.int64)).astype(f"M8[{unit}]").view(np.int64).tolist()
            groups = {first: pixels}
            if first != last:  # else the calendar's arithmetic for each pixel is spared
                period = time.astype(f"M8[{unit}]").view(np.int64)
                groups = {number: pixels[period == number] for number in np.unique(period).tolist()}
        return [
            (n, group[start : start + _BLOCK]) for n, group in groups.items() for start in range(0, len(group), _BLOCK)
        ]


def _span(times: Array) -> Array:
    """The first and the last of times that are given as integers, which are much quicker to compare."""
    return np.array([times.min(), times.max()]).view(TIME)


def _sums(field: _Values, pixel: Array, cell: Array, weight: Array | None, size: int, turn: float | None) -> Sums:
    """The entries of one field. The cells of a level follow the `size` cells of the level below."""
    reserve((len(pixel), *field.value.shape[1:]), 8 * len(Sums._fields))
    value, error, absolute = (part[pixel] for part in field)
    if value.ndim > 1:
        cell = cell[:, None] + size * np.arange(value.shape[1])
        weight = None if weight is None else np.broadcast_to(weight[:, None], value.shape)
    if not (valued := np.isfinite(value)).all() or value.ndim > 1:
        cell, value, error, absolute = (part[valued] for part in (cell, value, error, absolute))
        weight = None if weight is None else weight[valued]
    return cell_sums.singles(cell, value, error, absolute, weight, turn)


def _field(records: Batch, source: Source) -> _Values:
    value = _read(records, source.value)
    error = np.full(value.shape, np.nan) if source.error is None else _read(records, source.error)
    error = _fitted(error, value.shape[1:])
    absolute = error * (abs(value) * source.conversion.scale if source.relative else source.error_scale)
    return _Values(source.conversion(value), error * source.error_scale, absolute * source.to_absolute)


def _fitted(values: Array, widths: tuple[int, ...]) -> Array:
    """Rows cropped, or padded with NaN."""
    if values.shape[1:] == widths:
        return values
    return np.where(resize(np.ones(values.shape, bool), widths), resize(values, widths), np.nan)


def _column(records: Batch, term: Term) -> Column:
    return evaluate.column(term, records).spread(records.size)


def _read(records: Batch, term: Term | None, dtype: np.dtype[np.generic] = FLOAT) -> Array:
    """A value or a row for each record, with NaN or NaT for what is missing."""
    if term is None:
        return np.full(records.size, blank(dtype))
    column = _column(records, term)
    return column.holding(column.data.astype(dtype, copy=False)).filled(blank(dtype))


def _expect_as_long(records: Batch, source: Source, altitude: Term) -> None:
    columns = _column(records, source.value), _column(records, altitude)
    values, heights = (np.where(False if each.absent is None else each.absent, 0, each.length(0)) for each in columns)
    if len(wrong := np.flatnonzero((values != heights) & (values > 0) & (heights > 0))):
        row = int(wrong[0])
        reason = f"{source.description.value.name} has {values[row]} values for {heights[row]} altitudes"
        raise DataError(reason, records.source.name, records.path(row))


def _profiles(parents: Array) -> Array:
    """For each record that holds any of these records a row with their numbers, padded with -1."""
    order = np.argsort(parents, kind="stable")
    _, first, count = np.unique(parents[order], return_index=True, return_counts=True)
    reserve((len(count), count.max(initial=0)), 32)
    place = np.arange(count.max(initial=0))
    return np.where(place < count[:, None], order[np.minimum(first[:, None] + place, len(order) - 1)], -1)
