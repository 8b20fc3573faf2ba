"""`bias`: keeps the paired retrievals on disk, and compares them with each reference as that is read."""

import contextlib
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from codetta import units
from codetta.analysis.quantities import Quantity
from codetta.analysis.validation import (
    bias_file,
    difference_table,
    groupings,
    neighbours,
    pair_files,
    regridding,
    spill,
)
from codetta.analysis.validation.bias_statistics import Statistics
from codetta.analysis.validation.difference_table import Compared
from codetta.analysis.validation.groupings import Grouping
from codetta.analysis.validation.measurements import Measurements, Reading, conversion
from codetta.analysis.validation.pair_files import Notes, PairReader, Pairs
from codetta.analysis.validation.regridding import Measured
from codetta.analysis.validation.samples import field_names
from codetta.analysis.validation.sides import together
from codetta.analysis.validation.spill import groups
from codetta.bulk.inputs import StrPath
from codetta.bulk.refusals import RefusedError, UsageError
from codetta.bulk.run import Report, Run
from codetta.columns.column import Array
from codetta.errors import CodettaError, UnitError, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled.selection import Fields
from codetta.output import check_extension, whole_file
from codetta.roles import are_different_gases
from codetta.source import resolved

# How far a pair may be from what the file of pairs says, which a spreadsheet may have rounded: km and hours.
_TOLERANCE = 0.05, 0.005
_PAIRS = 2**13  # that are read at once
_AGAIN = "run collocate again, or check --path and --with-path"


class Asked(NamedTuple):
    field: str
    with_field: str | None
    smooth: bool
    unit: str | None
    bands: str | Sequence[float] | None
    path: str | None
    with_path: str | None
    by: str | Sequence[str]
    average: bool
    differences: StrPath | None
    fields: Fields
    with_fields: Fields


def bias(run: Run, other: Run, file: StrPath, asked: Asked, output: StrPath) -> None:
    """`run` reads the retrievals and `other` the references. All files count in the report of `run`."""
    bands, by = groupings.by_band(asked.bands), groupings.requested(asked.by)
    file, output = resolved(file, run.opener.limits, run.opener.storage_options), from_home(os.fspath(output))
    outputs = _outputs(asked, output)
    need("netCDF4")
    if asked.unit is not None:
        units.require_known(asked.unit)
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(pair_files.opened(file, run.opener.limits))
        pairs = PairReader(file, source, run.opener.limits, None if asked.differences else [each.name for each in by])
        target, scratch, stream = stack.enter_context(spill.output_and_scratch(output))
        table_file = stack.enter_context(whole_file(outputs[1])) if asked.differences else None
        work = _Comparer(pairs, by, scratch, stream)
        if not work.count:
            raise CodettaError(f"{file} holds no pairs")
        inputs = file, *pairs.sources, *pairs.with_sources
        for name in filter(os.path.exists, outputs):
            if any(os.path.exists(path) and os.path.samefile(path, name) for path in inputs):
                raise CodettaError(f"the output {name} is an input, which would be lost")
        first = _read_both_sides(run, other, work, asked, output)
        quantity, is_profile, report = first.quantity, first.measured.altitude is not None, run.report
        used: Counter[str] = Counter()
        for piece in work.pieces():
            used[piece.with_source] += int(np.isfinite(piece.retrieval + piece.reference).any(axis=1).sum())
        if not used:
            raise CodettaError(f"no pair could be compared, so {output} was not written{_last_skip(report)}")
        report.rows, report.left_out, report.changed = used.total(), work.count - used.total(), len(work.changed)
        grid = difference_table.longest_grid(work.pieces()) if is_profile else None
        tables = difference_table.Layout(quantity, grid, asked.average, work.fields).tables(work.pieces())
        attributes = _attributes(asked, pairs.notes, first.topic, report) | {"comment": " ".join(work.cautions)}
        if table_file:
            tables = difference_table.written(tables, table_file, attributes)
        statistics = Statistics(tables, [bands, *by], quantity.turn, scratch)
        bias_file.write(target, bias_file.About(quantity, is_profile, attributes, +used), statistics)
    for remark in _remarks(work, statistics, asked, report, output):
        warnings.warn(printable(remark), stacklevel=3)


def _outputs(asked: Asked, output: str) -> list[str]:
    if not asked.differences:
        if asked.fields is not None or asked.with_fields is not None:
            raise UsageError("--fields and --with-fields are columns of --differences, which is not given")
        return [output]
    check_extension(asked.differences, "Parquet")
    if os.path.realpath(table := from_home(os.fspath(asked.differences))) == os.path.realpath(output):
        raise UsageError("--differences and the output are the same file")
    return [output, table]


def _read_both_sides(run: Run, other: Run, work: "_Comparer", asked: Asked, output: str) -> Reading:
    """Gives what was read of the first retrieval."""
    notes, report = work.pairs.notes, run.report
    for side, format in ((run, notes.format), (other, notes.with_format)):
        side.opener.format = side.opener.format or format
    path, with_path = asked.path or notes.path, asked.with_path or notes.with_path
    known = *groupings.CALENDAR, *difference_table.own_columns().names, *work.pairs.names
    by = [each for each in work.by if each.name not in known]

    def with_columns(job: Measurements, fields: Fields, prefix: str) -> Measurements:
        own = [
            (each.name, each.text.removeprefix(prefix)) for each in by if each.text.startswith("with_") == bool(prefix)
        ]
        return job._replace(fields=field_names(fields), fields_unit=asked.unit, by=tuple(own), prefix=prefix)

    with together(run, other):
        job = Measurements(path, "--path", None, asked.field, asked.unit, asked.smooth)
        run.each(with_columns(job, asked.fields, ""), list(work.pairs.sources), work.keep)
        if work.first is None:
            raise CodettaError(f"no retrieval could be used, so {output} was not written{_last_skip(report)}")
        unit = work.first.quantity.meaning.unit
        job = Measurements(with_path, "--with-path", path, asked.with_field or asked.field, unit)
        theirs = [source for source in work.with_sources if source in work.waiting.places]
        other.each(with_columns(job, asked.with_fields, "with_"), theirs, work.compare)
    for source, reason in work.moved.items():
        report.read, report.failed[source] = report.read - 1, reason
        run.on_failure(f"{source}: {reason}")
    return work.first


def _attributes(asked: Asked, notes: Notes, topic: str, report: Report) -> dict[str, Any]:
    title = f"Bias of {asked.field} against the {'smoothed ' * bool(asked.smooth)}reference"
    options = " --smooth" * bool(asked.smooth) + " --average" * bool(asked.average)
    found = {
        "title": title,
        "summary": f"{topic}: b{title[1:]}" if topic else title,
        "history": f"compared by codetta bias{options}; {report}",
        "field": asked.field,
        "with_field": asked.with_field or asked.field,
        "path": asked.path or notes.path,
        "with_path": asked.with_path or notes.with_path,
        "averaged": "yes" if asked.average else "no",
    }
    limits = {"collocation_km": notes.km, "collocation_hours": notes.hours}
    nearest = {} if notes.km is None else {"collocation_nearest": "yes" if notes.nearest else "no"}
    return found | {key: float(limit) for key, limit in limits.items() if limit is not None} | nearest


def _remarks(work: "_Comparer", statistics: Statistics, asked: Asked, report: Report, output: str) -> Iterator[str]:
    yield from (*work.cautions, *work.remarks, *statistics.remarks)
    if changed := [source for source in work.changed if source not in report.failed]:
        yield (
            f"{len(changed):,} file(s) have changed since they were paired, such as {changed[0]}. "
            "Their samples are where they were, and the values are those of now"
        )
    if not statistics.turn and (below := statistics.references[-1]):
        yield (
            f"{below:,} value(s) of the {'smoothed ' * asked.smooth}reference are below zero. "
            "There a difference in per cent has the opposite sign: look at `difference` too"
        )
    if not statistics.turn and (zeros := statistics.references[0]):
        yield f"{zeros:,} value(s) of the reference are zero. They count, but not in the figures in per cent"
    for each in work.by:
        if each.missing:
            yield f"{each.missing:,} difference(s) have no {each.text}, and so are in none of its groups"
    if not report.rows:
        yield f"no pair has a value on both sides at any height, so {output} holds no bias"


def _last_skip(report: Report) -> str:
    """Failures have been told by now, but not why files were skipped."""
    return next((f". {path}: {reason}" for path, reason in reversed(report.skips.items())), "")


class _Comparer:
    """The pairs wait on disk: first for their retrieval, then with that for their reference, and then compared."""

    def __init__(self, pairs: PairReader, by: list[Grouping], scratch: Path, stream: BinaryIO) -> None:
        self.pairs, self.by, self.count = pairs, by, 0
        self.unread, self.waiting, self.compared = (spill.Pieces(stream) for _ in range(3))
        self.fields = [spill.Fields(scratch) for _ in range(3)]  # for the types of `Compared.tables`
        self.first: Reading | None = None
        self.cautions: dict[str, None] = {}
        self.remarks: dict[str, None] = {}
        self.changed: dict[str, None] = {}
        self.moved: dict[str, str] = {}  # retrievals that turn out not to be those that were paired
        self.done: list[str] = []  # the references that were compared to their end
        if taken := [each.name for each in by if each.name in groupings.CALENDAR and each.name in pairs.names]:
            raise UsageError(f"--by {taken[0]} goes by the calendar, but the pairs have such a column too; rename that")
        self._expect_groups(difference_table.own_columns())
        self._admit(0, pairs.schema.empty_table())
        for block in pairs.blocks(_PAIRS):
            self.count += len(block.distance)
            sources = list(pairs.sources)
            for number, rows in groups(block.own.file):
                self.unread.add(sources[number], block.take(rows))
        self.with_sources = list(pairs.with_sources)

    def pieces(self) -> Iterator[Compared]:
        return (each for path in self.done for each in self.compared.of(path) if each.source not in self.moved)

    def keep(self, path: str, reading: Reading) -> None:
        measured = reading.measured
        self._expect_index(path, reading, max(pairs.own.index.max() for pairs in self.unread.of(path)))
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
        self._admit(1, reading.fields)
        self.first = self.first or reading
        self.cautions |= {reading.caution: None} if reading.caution else {}
        for block in self.unread.of(path):
            for number, rows in groups(block.other.file):
                pairs = block.take(rows)
                taken, fields = measured.take(pairs.own.index), reading.fields and reading.fields.take(pairs.own.index)
                piece = path, pairs, taken, fields, reading.quantity, reading.relative
                self.waiting.add(self.with_sources[number], piece)

    def compare(self, path: str, reading: Reading) -> None:
        self._admit(2, reading.fields)
        for source, pairs, retrieval, fields, quantity, relative in self.waiting.of(path):
            indices = pairs.other.index
            self._expect_index(path, reading, indices.max())
            self._expect_alike(reading, quantity, retrieval, source)
            places = retrieval.places, reading.measured.places[indices]
            if _lie_as_paired(pairs, *places):
                true = _as_retrieved(reading, indices, retrieval, quantity, relative)
                heights = np.zeros(len(true)) if retrieval.altitude is None else retrieval.altitude
                values = (each.reshape(len(true), -1) for each in (heights, retrieval.values, true))
                tables = [pairs.table, fields, reading.fields and reading.fields.take(indices)]
                self.compared.add(path, Compared(source, path, tables, *places, *values))
            elif source in self.changed and path not in self.changed:
                self.moved[source] = f"it has changed, and its samples are not where they were paired; {_AGAIN}"
            else:
                changed = "it has changed, and " if path in self.changed else ""
                raise RefusedError(
                    f"{changed}its samples and those of {source} do not lie as they were paired; {_AGAIN}"
                )
        self.done.append(path)

    def _admit(self, number: int, table: Any) -> None:
        if table is not None:
            self._expect_groups(table.schema)
            self.fields[number].admit(table.schema)

    def _expect_groups(self, schema: Any) -> None:
        for each in self.by:
            if each.name in schema.names and each.name not in groupings.CALENDAR:
                column = schema.field(each.name)
                is_per_level = difference_table.PER_LEVEL in (column.metadata or {})
                each.expect(column.type.value_type if is_per_level else column.type)

    def _expect_index(self, path: str, reading: Reading, last: int) -> None:
        if (then := self.pairs.notes.stamps.get(path)) is not None and then != reading.stamp:
            self.changed[path] = None
        if last >= (count := len(reading.measured.places)):
            changed = "it has changed: " if path in self.changed else ""
            raise RefusedError(f"{changed}it has {count:,} sample(s), but a pair has the index {last:,}; {_AGAIN}")

    def _expect_alike(self, reading: Reading, quantity: Quantity, measured: Measured, where: str) -> None:
        here, there = _kind(reading.quantity, reading.measured), _kind(quantity, measured)
        # An expression or a field without a unit says nothing of what it is, and so is taken for what the other is.
        if reading.measured.values.ndim != measured.values.ndim or (here != there and quantity.meaning.unit):
            raise RefusedError(f"the field is {here} here, but {there} in {where}")
        if are_different_gases(gas := reading.quantity.meaning.gas, quantity.meaning.gas):
            names = f"{quantity.name} of {quantity.meaning.gas}", f"{reading.quantity.name} of {gas}"
            self.remarks["two gases are compared: {} and {}".format(*names)] = None


def _lie_as_paired(pairs: Pairs, own: Array, other: Array) -> bool:
    """Unlike a file's date, this survives a copy, and needs no notes."""
    now, then = (neighbours.distances(own, other), neighbours.hours_apart(own, other)), (pairs.distance, pairs.hours)
    return all(((abs(a - b) <= most) | np.isnan(b)).all() for a, b, most in zip(now, then, _TOLERANCE, strict=True))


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
