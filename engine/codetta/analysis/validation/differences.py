"""`bias`: keeps the paired retrievals on disk, and compares them with each reference as that is read."""

import os
import pickle
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from codetta import units
from codetta.analysis.quantities import Quantity
from codetta.analysis.validation import bias_file, neighbours, pair_files, regridding, spill
from codetta.analysis.validation.bias_file import Compared, groups
from codetta.analysis.validation.measurements import Measurements, Reading, conversion
from codetta.analysis.validation.pair_files import Pairs, Side
from codetta.analysis.validation.regridding import Measured
from codetta.analysis.validation.sides import together
from codetta.bulk.inputs import StrPath
from codetta.bulk.refusals import RefusedError
from codetta.bulk.run import Report, Run
from codetta.columns.column import Array
from codetta.errors import CodettaError, UnitError, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.roles import are_different_gases
from codetta.source import resolved

# How far a pair may be from what the file of pairs says, which a spreadsheet may have rounded: km and hours.
_TOLERANCE = 0.05, 0.005
_AGAIN = "run collocate again, or check --path and --with-path"


class Asked(NamedTuple):
    field: str
    with_field: str | None
    smooth: bool
    unit: str | None
    bands: str | Sequence[float] | None
    path: str | None
    with_path: str | None


def bias(run: Run, other: Run, file: StrPath, asked: Asked, output: StrPath) -> None:
    """`run` reads the retrievals and `other` the references. All files count in the report of `run`."""
    edges = bias_file.band_edges(asked.bands)
    file, output = resolved(file, run.opener.limits, run.opener.storage_options), from_home(os.fspath(output))
    need("netCDF4")
    if asked.unit is not None:
        units.require_known(asked.unit)
    pairs = pair_files.read(file, run.opener.limits)
    notes, own, theirs = pairs.notes, pairs.own.sources, pairs.other.sources
    if not own:
        raise CodettaError(f"{file} holds no pairs")
    if os.path.exists(output) and any(
        os.path.exists(path) and os.path.samefile(path, output) for path in (file, *own, *theirs)
    ):
        raise CodettaError(f"the output {output} is an input, which would be lost")
    for side, format in ((run, notes.format), (other, notes.with_format)):
        side.opener.format = side.opener.format or format
    report = run.report
    path, with_path = asked.path or notes.path, asked.with_path or notes.with_path
    with spill.output_and_scratch(output) as (target, _, stream), together(run, other):
        work = _Comparer(pairs, report, stream)
        run.each(Measurements(path, "--path", None, asked.field, asked.unit, asked.smooth), own, work.keep)
        if work.first is None:
            raise CodettaError(f"no retrieval could be used, so {output} was not written{_last_skip(report)}")
        quantity = work.first.quantity
        unit = quantity.meaning.unit
        job = Measurements(with_path, "--with-path", path, asked.with_field or asked.field, unit)
        other.each(job, [theirs[number] for number in sorted(work.waiting)], work.compare)
        for source, reason in work.moved.items():
            report.read, report.failed[source] = report.read - 1, reason
            work.results.pop(source, None)
            run.on_failure(f"{source}: {reason}")
        if not (results := [compared for each in work.results.values() for compared in each]):
            raise CodettaError(f"no pair could be compared, so {output} was not written{_last_skip(report)}")
        report.rows = sum(compared.pairs_used() for compared in results)
        report.left_out, report.changed = len(pairs.distance) - report.rows, len(work.changed)
        caution = " ".join(work.cautions)
        about = bias_file.About(asked.field, work.first.topic, quantity, asked.smooth, caution, str(report))
        bias_file.write(target, about, results, edges)
    remarks = [*work.cautions, *work.remarks]
    if changed := [source for source in work.changed if source not in report.failed]:
        remarks.append(
            f"{len(changed):,} file(s) have changed since they were paired, such as {changed[0]}. "
            "Their samples are where they were, and the values are those of now"
        )
    if below := sum(int(np.count_nonzero(each.reference[each.usable()] < 0)) for each in results if not quantity.turn):
        remarks.append(
            f"{below:,} value(s) of the {'smoothed ' * asked.smooth}reference are below zero. "
            "There a difference in per cent has the opposite sign: look at `difference` too"
        )
    if zeros := sum(int(np.count_nonzero(each.reference[each.usable()] == 0)) for each in results):
        remarks.append(f"{zeros:,} value(s) of the reference are zero. They count, but not in the figures in per cent")
    if not report.rows:
        remarks.append(f"no pair has a value on both sides at any height, so {output} holds no bias")
    for remark in remarks:
        warnings.warn(printable(remark), stacklevel=3)


def _last_skip(report: Report) -> str:
    """Failures have been told by now, but not why files were skipped."""
    return next((f". {path}: {reason}" for path, reason in reversed(report.skips.items())), "")


class _Comparer:
    def __init__(self, pairs: Pairs, report: Report, stream: BinaryIO) -> None:
        self.pairs, self.report, self.stream = pairs, report, stream
        self.rows = {pairs.own.sources[number]: rows for number, rows in groups(pairs.own.file)}
        self.numbers = {source: number for number, source in enumerate(pairs.other.sources)}
        self.waiting: dict[int, list[int]] = defaultdict(list)  # places in the stream, by the reference's file
        self.first: Reading | None = None
        self.cautions: dict[str, None] = {}
        self.remarks: dict[str, None] = {}
        self.changed: dict[str, None] = {}
        self.moved: dict[str, str] = {}  # retrievals that turn out not to be those that were paired
        self.results: dict[str, list[Compared]] = defaultdict(list)  # by the retrieval's file

    def keep(self, path: str, reading: Reading) -> None:
        rows, measured = self.rows[path], reading.measured
        self._expect_indices(path, reading, self.pairs.own, rows)
        if self.first is not None:
            self._expect_alike(reading, self.first.quantity, self.first.measured, "the files before it")
            try:
                converted = conversion(reading.quantity.meaning, self.first.quantity.meaning.unit)
            except UnitError as error:
                raise RefusedError(f"its unit is not that of the files before it: {error}") from None
            apriori = None if measured.apriori is None else converted(measured.apriori)
            measured = measured._replace(values=converted(measured.values), apriori=apriori)
        elif measured.altitude is not None:  # now, and not after all retrievals have been read
            need("scipy.interpolate"), need("cf_units")
        self.first = self.first or reading
        self.cautions |= {reading.caution: None} if reading.caution else {}
        for number, part in groups(self.pairs.other.file[rows]):
            self.waiting[number].append(self.stream.tell())
            taken = measured.take(self.pairs.own.index[rows[part]])
            pickle.dump((path, rows[part], taken, reading.quantity, reading.relative), self.stream)

    def compare(self, path: str, reading: Reading) -> None:
        results = []
        for place in self.waiting[self.numbers[path]]:
            self.stream.seek(place)
            source, rows, retrieval, quantity, relative = pickle.load(self.stream)
            self._expect_indices(path, reading, self.pairs.other, rows)
            self._expect_alike(reading, quantity, retrieval, source)
            if self._lie_as_paired(rows, retrieval, reading.measured):
                true = _as_retrieved(reading, self.pairs.other.index[rows], retrieval, quantity, relative)
                latitude = reading.measured.places["latitude"][self.pairs.other.index[rows]]
                results.append((source, Compared(latitude, retrieval.altitude, retrieval.values, true)))
            elif source in self.changed and path not in self.changed:
                self.moved[source] = f"it has changed, and its samples are not where they were paired; {_AGAIN}"
            else:
                changed = "it has changed, and " if path in self.changed else ""
                raise RefusedError(
                    f"{changed}its samples and those of {source} do not lie as they were paired; {_AGAIN}"
                )
        for source, compared in results:
            self.results[source].append(compared)

    def _expect_indices(self, path: str, reading: Reading, side: Side, rows: Array) -> None:
        if (then := self.pairs.notes.stamps.get(path)) is not None and then != reading.stamp:
            self.changed[path] = None
        if (last := side.index[rows].max()) >= (count := len(reading.measured.places)):
            changed = "it has changed: " if path in self.changed else ""
            raise RefusedError(f"{changed}it has {count:,} sample(s), but a pair has the index {last:,}; {_AGAIN}")

    def _lie_as_paired(self, rows: Array, retrieval: Measured, reference: Measured) -> bool:
        """Unlike a file's date, this survives a copy, and needs no notes."""
        places = retrieval.places, reference.places[self.pairs.other.index[rows]]
        now = neighbours.distances(*places), neighbours.hours_apart(*places)
        then = self.pairs.distance[rows], self.pairs.hours[rows]
        return all(((abs(a - b) <= most) | np.isnan(b)).all() for a, b, most in zip(now, then, _TOLERANCE, strict=True))

    def _expect_alike(self, reading: Reading, quantity: Quantity, measured: Measured, where: str) -> None:
        here, there = _kind(reading.quantity, reading.measured), _kind(quantity, measured)
        # An expression or a field without a unit says nothing of what it is, and so is taken for what the other is.
        if reading.measured.values.ndim != measured.values.ndim or (here != there and quantity.meaning.unit):
            raise RefusedError(f"the field is {here} here, but {there} in {where}")
        if are_different_gases(gas := reading.quantity.meaning.gas, quantity.meaning.gas):
            names = f"{quantity.name} of {quantity.meaning.gas}", f"{reading.quantity.name} of {gas}"
            self.remarks["two gases are compared: {} and {}".format(*names)] = None


def _kind(quantity: Quantity, measured: Measured) -> str:
    if measured.values.ndim == 1:
        return "one number"
    return "a profile of amounts per layer" if quantity.is_amount else "a profile"


def _as_retrieved(reading: Reading, indices: Array, retrieval: Measured, quantity: Quantity, relative: bool) -> Array:
    """The references at `indices`, each on the grid of its retrieval."""
    reference = reading.measured
    if retrieval.altitude is None:
        return np.asarray(reference.values[indices])
    additive, turn = quantity.is_amount or reading.quantity.is_amount, quantity.turn or reading.quantity.turn
    if additive and (retrieval.bounds is None or reference.bounds is None):
        raise RefusedError("partial columns can be compared only if both sides have layers with bounds")
    true = np.empty(retrieval.values.shape)
    with np.errstate(all="ignore"):
        for index, rows in groups(indices):
            part, own = retrieval.take(rows), reference.take(np.array([index]))
            own = regridding.unwrapped(own, turn) if turn else own
            true[rows] = regridding.on_grid(own, 0, retrieval.altitude[rows], part.bounds, additive)
            if part.kernel is not None:
                true[rows] = regridding.smoothed(own, 0, part, true[rows], relative)
    return true
