"""Reads a field of a product's samples for `bias`, with the heights, a priori and kernel that its definition names."""

from typing import NamedTuple

import numpy as np

from codetta import units
from codetta.analysis.validation.pair_files import Stamp
from codetta.analysis.validation.regridding import Measured
from codetta.analysis.validation.samples import Samples, filled, samples_of
from codetta.bulk.inputs import stamp_of
from codetta.bulk.task import expect_records
from codetta.columns.column import Array, resize
from codetta.errors import Mistake, NotAvailableError, UnitError
from codetta.labelled.items import Item, make_item
from codetta.language.binder import Binder
from codetta.language.kinds import FLOAT
from codetta.language.paths import Step
from codetta.language.rules import bind_kernel
from codetta.language.terms import Term
from codetta.plots.titles import topic
from codetta.product import Product
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader


class Reading(NamedTuple):
    measured: Measured
    unit: str
    topic: str
    stamp: Stamp
    relative: bool = False  # of the kernel
    caution: str = ""


class _Plan(NamedTuple):
    samples: Samples
    value: Item
    altitude: Item | None = None
    bounds: Item | None = None
    apriori: Item | None = None
    kernel: Term | None = None
    kernel_altitude: Term | None = None


class Measurements(NamedTuple):
    """The job. It reads all samples, since the indices of a whole mission are too many to send along with it."""

    path: str | None
    option: str  # that gives the path
    like: str | None
    field: str
    unit: str | None
    smooth: bool = False

    def plan(self, reader: Reader) -> _Plan:
        samples = samples_of(reader, self.path, self.option, self.like)
        with reader.working(samples.unfiltered):
            value, *others = samples.items(self.field)
            if others or len(value.term.kind.dims) > 1:
                raise Mistake(f"{self.field} is neither one number nor one profile for each sample; choose a part")
            value.term.kind.expect("iuf")
            plan = _Plan(samples, value)
            if value.term.kind.dims:
                altitude = _altitude(value)
                plan = plan._replace(altitude=altitude, bounds=altitude.beside("bounds"))
            try:
                conversion(value.field.unit, self.unit)
            except UnitError as error:
                raise Mistake(f"{self.field}: {error}") from None
            return self._with_kernel(plan) if self.smooth else plan

    def _with_kernel(self, plan: _Plan) -> _Plan:
        field, apriori = plan.value.field, plan.value.beside("apriori")
        if "kernel" not in field.spec or apriori is None:
            raise Mistake(f"the definition names no kernel for {self.field}, so it cannot be smoothed")
        if plan.altitude is None or plan.value.steps[-1].brackets:
            raise Mistake(f"smoothing needs the whole profile, {field.name}")
        kernel, altitude = bind_kernel(field.spec["kernel"], Binder(field.owner), field.label)
        shared = set(plan.samples.record.outward()) & set(field.owner.outward())
        for term in filter(None, (kernel, altitude)):
            if term.level >= len(shared):
                raise Mistake(f"the kernel of {field.label} is not one for each of these samples")
        return plan._replace(apriori=apriori, kernel=kernel, kernel_altitude=altitude)

    def read(self, product: Product, plan: _Plan) -> Reading:
        reader, path, field = product._reader, plan.samples.unfiltered, plan.value.field
        stamp = stamp_of(reader.source.name)
        expect_records(product, path)
        with reader.working(path):
            records = plan.samples.records(reader, path)
            converted = conversion(field.unit, self.unit)
            measured = Measured(plan.samples.places(records), converted(filled(plan.value, records)))
            if np.isnan(measured.values).all():
                raise NotAvailableError(f"it has no value of {self.field}")
            if plan.altitude is not None:
                measured = self._with_grid(measured, plan, records)
        kernel = field.spec["kernel"] if self.smooth else {}
        caution = " ".join(kernel.get("caution", "").split())
        about = topic(plan.samples.record)
        return Reading(measured, self.unit or field.unit, about, stamp, kernel.get("relative", False), caution)

    def _with_grid(self, measured: Measured, plan: _Plan, records: Batch) -> Measured:
        assert plan.altitude is not None
        unit, size = plan.altitude.field.unit, measured.values.shape[1]

        def heights(term: Term, *shape: int) -> Array:
            own = term.kind.field.unit if term.kind.field else ""
            return np.asarray(units.convert(_padded(term, records, shape), own or unit, "km"))

        measured = measured._replace(altitude=heights(plan.altitude.term, size))
        if plan.bounds is not None:
            measured = measured._replace(bounds=heights(plan.bounds.term, size, 2))
        if plan.kernel is None or plan.apriori is None:
            return measured
        apriori = _padded(plan.apriori.term, records, (size,))
        apriori = conversion(plan.apriori.field.unit or plan.value.field.unit, self.unit or plan.value.field.unit)(
            apriori
        )
        matrix = evaluate.column(plan.kernel, records).spread(records.size)
        grid = evaluate.column(plan.kernel_altitude or plan.value.term, records).spread(records.size)
        held = np.isfinite(_padded(plan.kernel, records, matrix.data.shape[1:])).any(axis=(1, 2))
        if not held.any():
            raise NotAvailableError(f"it has no averaging kernel for {self.field}")
        held &= np.isfinite(measured.values).any(axis=1)
        unfit = (matrix.length(0) != grid.length(0)) | (matrix.length(1) != grid.length(0))
        records.refuse(held & unfit, lambda _: f"the kernel of {self.field} has not a row and a column for each level")
        if plan.kernel_altitude is not None:
            size = grid.data.shape[1]
            measured = measured._replace(kernel_altitude=heights(plan.kernel_altitude, size))
        return measured._replace(apriori=apriori, kernel=_padded(plan.kernel, records, (size, size)))


def conversion(unit: str, target: str | None) -> units.Conversion:
    if target is None or unit == target:
        return units.Conversion(1.0)
    if not target:
        raise UnitError(f"{unit!r} cannot be compared with a value that has no unit")
    return units.conversion(unit, target)


def _altitude(value: Item) -> Item:
    """The altitude beside a profile, under the same subscripts."""
    owner, rank = value.field.owner, len(value.field.term.kind.dims)
    marked = [field for field in owner.fields if field.spec.get("standard_name") == "altitude"]
    for field in filter(None, [*marked, owner.find("altitude")]):
        mine, theirs = field.term.kind.dims, value.field.term.kind.dims
        if len(mine) == rank and all(a.name == b.name for a, b in zip(mine, theirs, strict=True)):
            if not field.unit or not units.convertible(field.unit, "km"):
                raise Mistake(f"{field.label} needs a unit of length, and has {field.unit or 'none'}")
            return make_item("altitude", value.scope, (*value.steps[:-1], Step(field.name, value.steps[-1].brackets)))
    raise Mistake(f"{value.name} has several values for each sample, but no altitude lies beside it; choose one value")


def _padded(term: Term, records: Batch, shape: tuple[int, ...]) -> Array:
    column = evaluate.column(term, records).spread(records.size)
    values = column.holding(column.data.astype(FLOAT)).filled(np.nan)
    return np.where(resize(np.isfinite(values), shape), resize(values, shape), np.nan)
