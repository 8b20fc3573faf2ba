"""Reads a field of a product's samples for `bias`, with the heights, a priori and kernel that its definition names."""

from typing import Any, NamedTuple

import numpy as np

from codetta import roles, units
from codetta.analysis import quantities, subscripts
from codetta.analysis.quantities import Converted, Levels, Quantity
from codetta.analysis.validation.difference_table import PER_LEVEL
from codetta.analysis.validation.pair_files import Stamp
from codetta.analysis.validation.regridding import Measured
from codetta.analysis.validation.samples import Samples, samples_of
from codetta.bulk.inputs import stamp_of
from codetta.bulk.task import expect_records
from codetta.columns.column import Array
from codetta.errors import Mistake, NotAvailableError, UnitError
from codetta.extras import need
from codetta.labelled.items import Item
from codetta.language.terms import Each, Term
from codetta.plots.titles import topic
from codetta.product import OpenFile
from codetta.reader.batch import Batch
from codetta.reader.query import Reader


class Reading(NamedTuple):
    measured: Measured
    quantity: Quantity
    topic: str
    stamp: Stamp
    fields: Any  # an Arrow table, or None
    relative: bool = False  # of the kernel
    caution: str = ""


class _Smoothing(NamedTuple):
    kernel: roles.Kernel
    apriori: Converted
    altitude: Converted | None  # of the kernel, if it has a grid of its own


class _ReadingPlan(NamedTuple):
    samples: Samples
    quantity: Quantity
    value: Converted
    levels: Levels | None
    items: list[Item]
    smoothing: _Smoothing | None = None


class Measurements(NamedTuple):
    """The job. It reads all samples, since the indices of a whole mission are too many to send along with it."""

    path: str | None
    option: str  # that gives the path
    like: str | None
    field: str
    unit: str | None
    smooth: bool = False
    fields: tuple[str, ...] = ()  # more columns
    fields_unit: str | None = None
    by: tuple[tuple[str, str], ...] = ()  # the name of a column to group by, and its field
    prefix: str = ""  # of the names of the columns

    def plan(self, reader: Reader) -> _ReadingPlan:
        samples = samples_of(reader, self.path, self.option, self.like)
        with reader.working(samples.unfiltered):
            rows = samples.rows
            scope = rows.kind.record if rows and rows.kind.record else samples.record
            quantity, term = quantities.bound(quantities.request(self.field), scope, samples.items)
            term = Each(rows, term) if rows and term.level == scope.depth else term
            if len(term.kind.dims) > 1:
                raise Mistake(f"{self.field} is neither one number nor one profile for each sample; choose a part")
            levels = quantities.levels_of(self.field, term, samples.record) if term.kind.dims else None
            quantities.warn_if_unsure(quantity, levels is not None)
            value = Converted(term, self._conversion(quantity.meaning, self.unit))
            quantity = quantity.in_unit(self.unit or quantity.meaning.unit)
            plan = _ReadingPlan(samples, quantity, value, levels, self._items(samples))
            return plan._replace(smoothing=self._smoothing(plan)) if self.smooth else plan

    def _items(self, samples: Samples) -> list[Item]:
        items = {self.prefix + item.name: item for item in samples.columns(self.fields, self.fields_unit)}
        for name, field in self.by:
            item, *others = samples.items(field)
            if others:
                raise Mistake(f"{field} has several fields; choose one, as in {field}/NAME")
            items.setdefault(name, item)
        return [item._replace(name=name) for name, item in items.items()]

    def _conversion(self, meaning: roles.Meaning, unit: str | None) -> units.Conversion:
        try:
            return conversion(meaning, unit)
        except UnitError as error:
            raise Mistake(f"{self.field}: {error}") from None

    def _smoothing(self, plan: _ReadingPlan) -> _Smoothing:
        field, apriori = roles.field_of(plan.value.term), quantities.companion(plan.value.term, "apriori")
        if field is None or apriori is None or (kernel := roles.kernel(field)) is None:
            raise Mistake(f"the definition names no kernel for {self.field}, so it cannot be smoothed")
        if plan.levels is None or len(field.term.kind.dims) > 1:
            raise Mistake(f"smoothing needs the whole profile, {field.name}")
        shared = set(plan.samples.record.outward()) & set(field.owner.outward())
        if any(term.level >= len(shared) for term in (kernel.matrix, kernel.altitude) if term):
            raise Mistake(f"the kernel of {field.label} is not one for each of these samples")
        assert apriori.kind.field and plan.levels.altitude.term.kind.field
        to_unit = self._conversion(roles.meaning(apriori.kind.field), plan.quantity.meaning.unit)
        unit = plan.levels.altitude.term.kind.field.unit
        altitude = quantities.in_standard_unit(kernel.altitude, "altitude", unit) if kernel.altitude else None
        return _Smoothing(kernel, Converted(apriori, to_unit), altitude)

    def read(self, reader: OpenFile, plan: _ReadingPlan) -> Reading:
        path = plan.samples.unfiltered
        stamp = stamp_of(reader.source.name)
        expect_records(reader, path)
        records, table = plan.samples.with_table(reader, path, plan.items)
        if plan.items and plan.levels and not self.prefix:
            columns = (
                column.with_metadata((column.metadata or {}) | {PER_LEVEL: ""})
                if _lies_along(item.term, plan.value.term)
                else column
                for column, item in zip(table.schema, plan.items, strict=True)
            )
            table = need("pyarrow").table(table.columns, schema=need("pyarrow").schema(columns))
        with reader.working(path):
            places = plan.samples.places(records)
            if plan.levels is None:
                measured = Measured(places, _finite(plan.value.read(records)))
            else:
                values, altitude, bounds, _ = plan.levels.read(records, self.field, plan.value)
                measured = Measured(places, _finite(values), _finite(altitude), bounds)
            if np.isnan(measured.values).all():
                raise NotAvailableError(f"it has no value of {self.field}")
            reading = Reading(measured, plan.quantity, topic(plan.samples.record), stamp, table)
            if plan.smoothing is None or plan.levels is None:
                return reading
            measured = self._with_kernel(measured, plan.smoothing, plan.levels, records)
        kernel = plan.smoothing.kernel
        return reading._replace(measured=measured, relative=kernel.relative, caution=kernel.caution)

    def _with_kernel(self, measured: Measured, smoothing: _Smoothing, levels: Levels, records: Batch) -> Measured:
        matrix, grid = Converted(smoothing.kernel.matrix), smoothing.altitude or levels.altitude
        held = np.isfinite(matrix.read(records)).any(axis=(1, 2))
        if not held.any():
            raise NotAvailableError(f"it has no averaging kernel for {self.field}")
        held &= np.isfinite(measured.values).any(axis=1)
        square, heights = (quantities.column(each.term, records) for each in (matrix, grid))
        unfit = (square.length(0) != heights.length(0)) | (square.length(1) != heights.length(0))
        records.refuse(held & unfit, lambda _: f"the kernel of {self.field} has not a row and a column for each level")
        size = heights.data.shape[1]
        return measured._replace(
            apriori=_finite(smoothing.apriori.read(records, measured.values.shape[1])),
            kernel=_finite(matrix.read(records, size, size)),
            kernel_altitude=smoothing.altitude and _finite(grid.read(records)),
        )


def _lies_along(term: Term, profile: Term) -> bool:
    """Whether it has a value for each level of the profile."""
    axis = subscripts.axis_name(profile)
    return bool(axis and term.kind.dims) and subscripts.axis_name(term) == axis and not subscripts.cuts(term)


def conversion(meaning: roles.Meaning, target: str | None) -> units.Conversion:
    if target is None or meaning.unit == target:
        return units.Conversion(1.0)
    if not target:
        raise UnitError(f"{meaning.unit!r} cannot be compared with a value that has no unit")
    return meaning.conversion(target)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
