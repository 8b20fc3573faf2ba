"""`collocate`: keeps the samples of the other side on disk, and pairs each product with those of its time."""

import array
import contextlib
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from codetta import units
from codetta.analysis.harp import harp_pairs
from codetta.analysis.validation import neighbours, pair_files, spill
from codetta.analysis.validation.pair_files import Notes, Stamp
from codetta.analysis.validation.samples import Lacking, Samples, field_names, samples_of
from codetta.analysis.validation.sides import together
from codetta.bulk.inputs import StrPath, absolute, stamp_of, without_companions
from codetta.bulk.refusals import UsageError
from codetta.bulk.run import Run
from codetta.bulk.task import expect_records
from codetta.caching import cached
from codetta.columns.column import Array
from codetta.errors import CodettaError, Mistake, NotAvailableError, UnitError, holding_warnings, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled.items import Item, unused
from codetta.labelled.selection import Fields
from codetta.language.tree import Definition
from codetta.product import OpenFile
from codetta.reader.query import Reader
from codetta.recognition.discovery import only_adds
from codetta.source import Source

_STRETCH = 2**13  # samples of one product, in the order of time, that are paired at once
# `row` and `with_row` number the samples of each side through all its files.
_PAIR = np.dtype(
    [(name, np.int64) for name in ("file", "index", "row", "with_index", "with_row")]
    + [("distance", np.float64), ("hours", np.float64)]
)
_WRITTEN = "index", "with_index", "distance", "hours"
_NEAREST = np.dtype([("pair", np.int64), ("distance", np.float64), ("hours", np.float64)])  # pairs count from 1


class _Found(NamedTuple):
    samples: Array
    fields: Any  # an Arrow table, or None
    left_out: int
    stamp: Stamp
    known_as: str  # to HARP, if the pairs are for that

    def source(self, path: str) -> str:
        """A name that is not the file's own is put behind its path, like a member of an archive."""
        return absolute(path) if self.known_as in ("", os.path.basename(path)) else f"{absolute(path)}/{self.known_as}"


class _Places(NamedTuple):
    """The job that reads a product's samples."""

    path: str | None
    option: str  # that gives the path
    like: str | None
    fields: tuple[str, ...]
    unit: str | None
    timed: bool
    flat: bool  # whether the output has no room for arrays
    harp: bool

    def plan(self, reader: Reader) -> tuple[Samples, list[Item]]:
        samples = samples_of(reader, self.path, self.option, self.like)
        with reader.working(samples.path):
            if self.timed and samples.time is None:
                raise Lacking(f"{samples.no_time}; leave out --hours to pair by place alone")
            items = samples.columns(self.fields, self.unit)
            for item in items:
                if self.flat and (item.term.kind.dims or item.term.kind.dtype.kind == "c"):
                    raise Mistake(f"{item.name} has several values for each sample; write Parquet, or choose one")
        return samples, items

    def suffices(self, reader: Reader) -> bool:
        """The place of a file that is one profile needs none of the columns that it names."""
        return _place_suffices(reader.definition, self)

    def read(self, reader: OpenFile, plan: tuple[Samples, list[Item]]) -> _Found:
        samples, items = plan
        stamp = stamp_of(reader.source.name)
        expect_records(reader, samples.path)
        records, table = samples.with_table(reader, samples.path, items)
        with reader.working(samples.path):
            places = samples.places(records)
            if self.harp:
                known_as, places["index"] = harp_pairs.identity(reader, samples, records)
            else:
                known_as, places["index"] = "", samples.indices(reader, records)
        usable = (abs(places["latitude"]) <= 90) & (abs(places["longitude"]) <= 360)
        if self.timed:
            usable &= ~np.isnat(places["time"])
        if samples.path == "/" and not usable.any():
            raise NotAvailableError(f"it gives no position{' or no time' * self.timed}")
        table = None if table is None else table.filter(usable)
        return _Found(places[usable], table, int(np.count_nonzero(~usable)), stamp, known_as)


@cached
def _place_suffices(definition: Definition, job: _Places) -> bool:
    if only_adds(definition):
        with contextlib.suppress(CodettaError), holding_warnings():  # the true plan will give them
            samples, items = job.plan(Reader(definition, Source("", b"")))
            return bool(samples.levels and samples.time) and not any(item.term.kind.dims for item in items)
    return False


def collocate(
    run: Run, other: Run, asked: Notes, fields: Fields, with_fields: Fields, output: StrPath, harp: bool = False
) -> None:
    """`other` reads the `--with` side. Its files count in the report of `run`."""
    for name, limit in (("km", asked.km), ("hours", asked.hours)):
        if limit is not None and not 0 <= limit < math.inf:
            raise UsageError(f"{name} is a number from 0 up, not {limit}")
    if asked.unit is not None:
        units.require_known(asked.unit)
        if fields is None and with_fields is None:
            raise UsageError("--unit converts the columns of --fields and --with-fields, but neither is given")
    hours = None if asked.hours is None else float(asked.hours)  # JSON knows no numbers of NumPy
    assert asked.km is not None
    asked = asked._replace(km=float(asked.km), hours=hours, nearest=bool(asked.nearest))
    output = from_home(os.fspath(output))
    timed, flat = asked.hours is not None, pair_files.is_csv(output)
    if harp:
        harp_pairs.expect_fit(flat, bool(fields or with_fields))
    own = _Places(asked.path, "--path", None, field_names(fields), asked.unit, timed, flat, harp)
    theirs = own._replace(path=asked.with_path, option="--with-path", like=asked.path, fields=field_names(with_fields))
    need("pyarrow.parquet")
    if not os.path.isfile(pair_files.notes_file(output)):  # pairs with positions can pass for a list of stations
        other.opener.refuse_as_output(output, "the pairs")
    paths, with_paths = (_products(side, output) for side in (run, other))
    report = run.report
    with spill.output_and_scratch(output) as (file, folder, stream), together(run, other):
        work = _Pairer(run, asked, folder, stream)
        for side, job, inputs, take in ((other, theirs, with_paths, work.keep), (run, own, paths, work.pair)):
            read, failed = report.read, len(report.failed)
            side.each(job, inputs, take)
            if len(report.failed) > failed and report.read == read:
                which = "--with file" if side is other else "input"
                raise CodettaError(f"no {which} could be read, so {output} was not written")
        schema = work.schema()
        notes = asked._replace(format=run.opener.format, with_format=other.opener.format, stamps=work.stamps)
        if harp:
            harp_pairs.write(file, work.tables(schema), timed)
        else:
            pair_files.write(file, output, schema, work.tables(schema), notes)
    if not report.rows:
        why = "no samples lie near enough" if work.offered and work.timeline.count else "one side has no samples"
        warnings.warn(printable(f"{why}, so {output} holds no pairs"), stacklevel=3)


def _products(run: Run, output: str) -> Iterable[str]:
    notes = absolute(pair_files.notes_file(output))

    def chosen(paths: list[str]) -> list[str]:
        paths = [path for path in paths if not path.endswith(".json") or absolute(path) != notes]
        return without_companions(paths, run.opener)

    turns = run.listed(keeps_order=True)  # the pairs come in the order of the inputs
    return turns.in_order(run.paths(turns, output, chosen))


class _Pairer:
    def __init__(self, run: Run, asked: Notes, folder: Path, pairs: BinaryIO) -> None:
        assert asked.km is not None
        self.report, self.km, self.nearest, self.unit = run.report, asked.km, asked.nearest, asked.unit
        self.window = None if asked.hours is None else np.timedelta64(round(min(asked.hours * 3.6e9, 2**61)), "us")
        self.folder, self.pairs, self.count, self.offered = folder, pairs, 0, 0
        self.timeline = spill.Timeline(folder / "samples")
        self.fields, self.with_fields = spill.Fields(folder / "fields"), spill.Fields(folder / "with")
        self.sources: list[str] = []
        self.with_sources: list[str] = []
        self.with_starts = array.array("q")  # the first `with_row` of each
        self.with_stamps: list[Stamp] = []
        self.stamps: dict[str, Stamp] = {}  # of the files that have pairs
        self.best: Array | None = None

    def keep(self, path: str, found: _Found) -> None:
        if found.fields is not None:
            self.with_fields.admit(found.fields.schema)
            self.with_fields.add(found.fields)
        self.report.left_out += found.left_out
        self.with_sources.append(found.source(path))
        self.with_starts.append(self.timeline.count)
        self.with_stamps.append(found.stamp)
        self.timeline.add(found.samples)

    def pair(self, path: str, found: _Found) -> None:
        if found.fields is not None:
            self.fields.admit(found.fields.schema)
        if self.unit and self.unit not in map(spill.unit_of, [*self.fields.schema, *self.with_fields.schema]):
            raise UnitError(f"none of the fields of either side can be converted to {self.unit!r}")
        self.report.left_out += found.left_out
        self.offered += len(found.samples)
        pairs = np.concatenate([np.zeros(0, _PAIR), *self._near(found.samples)])
        pairs = pairs[np.lexsort((pairs["with_row"], pairs["index"]))]
        if len(pairs) and self.nearest:
            pairs = pairs[self._nearest_so_far(pairs)]
        if not len(pairs):
            return
        if found.fields is not None:
            rows, numbers = np.unique(pairs["row"], return_inverse=True)
            pairs["row"] = self.fields.count + numbers
            self.fields.add(found.fields.take(rows))
        pairs["file"] = len(self.sources)
        self.sources.append(source := found.source(path))
        self.stamps[source] = found.stamp
        for file in set(self._with_files(pairs).tolist()):
            self.stamps[self.with_sources[file]] = self.with_stamps[file]
        self.pairs.write(pairs.view(np.uint8).data)
        self.count += len(pairs)

    def _with_files(self, pairs: Array) -> Array:
        return np.searchsorted(self.with_starts, pairs["with_row"], "right") - 1

    def _near(self, samples: Array) -> Iterator[Array]:
        order, window = np.argsort(samples["time"], kind="stable"), self.window
        for start in range(0, len(order), _STRETCH):
            rows = order[start : start + _STRETCH]
            part = samples[rows]
            span = None if window is None else (part["time"][0] - window, part["time"][-1] + window)
            for others in self.timeline.between(span):
                for mine, theirs, distance in neighbours.near(part, others, self.km, window):
                    pairs = np.zeros(len(mine), _PAIR)
                    pairs["index"], pairs["row"], pairs["distance"] = part["index"][mine], rows[mine], distance
                    pairs["with_index"], pairs["with_row"] = others["index"][theirs], others["number"][theirs]
                    pairs["hours"] = neighbours.hours_apart(part[mine], others[theirs])
                    yield pairs[_nearest_of(pairs)] if self.nearest else pairs

    def _nearest_so_far(self, pairs: Array) -> Array:
        """The rows that beat those of all files before. A later file may beat them in turn."""
        if self.best is None:
            self.best = np.memmap(self.folder / "nearest", _NEAREST, "w+", shape=(self.timeline.count,))
        rows = _nearest_of(pairs)
        new, old = pairs[rows], self.best[pairs["with_row"][rows]]
        sooner = (new["distance"] == old["distance"]) & (abs(new["hours"]) < abs(old["hours"]))
        rows = rows[(old["pair"] == 0) | (new["distance"] < old["distance"]) | sooner]
        numbers = pairs["with_row"][rows]
        self.best["pair"][numbers] = self.count + 1 + np.arange(len(rows))
        for name in ("distance", "hours"):
            self.best[name][numbers] = pairs[name][rows]
        return np.asarray(rows)

    def schema(self) -> Any:
        columns = {column.name: column for column in pair_files.columns()}
        for prefix, fields in (("", self.fields), ("with_", self.with_fields)):
            for column in fields.schema:
                name = prefix + column.name
                name += unused(name.lower(), columns)[len(name) :]  # SQL ignores case
                columns[name.lower()] = column.with_name(name)
        return need("pyarrow").schema(columns.values())

    def tables(self, schema: Any) -> Iterator[Any]:
        arrow = need("pyarrow")
        sources, with_sources = pair_files.names(self.sources), pair_files.names(self.with_sources)
        stores = [(store, row) for store, row in ((self.fields, "row"), (self.with_fields, "with_row")) if store.schema]
        for store, _ in stores:
            store.flush()
        width = sum(store.bytes // max(store.count, 1) for store, _ in stores)
        step = max(min(spill.BLOCK, spill.BLOCK_BYTES // (width + 1)), 1)
        self.pairs.seek(0)
        for start in range(0, self.count, step):
            pairs = np.frombuffer(self.pairs.read(step * _PAIR.itemsize), _PAIR)
            if self.best is not None:
                pairs = pairs[self.best["pair"][pairs["with_row"]] == start + 1 + np.arange(len(pairs))]
            if not len(pairs):
                continue
            file, with_file = pair_files.numbers(pairs["file"]), pair_files.numbers(self._with_files(pairs))
            index, with_index, *apart = (pair_files.numbers(pairs[name]) for name in _WRITTEN)
            columns = [sources.take(file), index, with_sources.take(with_file), with_index, *apart]
            columns += [column for store, row in stores for column in store.take(pairs[row]).columns]
            self.report.rows += len(pairs)
            yield arrow.Table.from_arrays(columns, schema=schema)


def _nearest_of(pairs: Array) -> Array:
    """The row of the nearest pair for each sample of the other side: in space, then in time, then the first."""
    order = np.lexsort((pairs["index"], abs(pairs["hours"]), pairs["distance"], pairs["with_row"]))
    return np.sort(order[np.unique(pairs["with_row"][order], return_index=True)[1]])
