"""`grid`: gathers the sums of all products on disk, period by period, and writes them as CF netCDF."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from codetta import units
from codetta.analysis.grids import cell_sums, grid_fields, grid_file, grid_levels
from codetta.analysis.grids.cell_sums import Sums
from codetta.analysis.grids.grid_cells import Cells
from codetta.analysis.grids.grid_fields import FieldAttributes
from codetta.analysis.grids.pixels import PERIODS, WEIGHTS, Binned, FieldSums, Pixels
from codetta.analysis.quantities import Quantity
from codetta.bulk.inputs import StrPath
from codetta.bulk.refusals import RefusedError, UsageError, expect_same_unit
from codetta.bulk.run import Run
from codetta.errors import CodettaError, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled import netcdf_file
from codetta.output import whole_file
from codetta.roles import are_different_gases

_SLACK = 2**16  # entries that a period may gain, beyond doubling, before they are merged
_OVERHEAD = 15  # entries that take as much memory as the arrays that hold them


def grid(
    run: Run,
    path: str,
    field: str | Sequence[str],
    output: StrPath,
    step: float | str | Sequence[float],
    period: str,
    bbox: str | Sequence[float] | None,
    weight: str,
    levels: str | Sequence[float] | None,
    unit: str | None,
) -> None:
    weight = "centre" if weight == "center" else weight
    for name, given, known in (("period", period, PERIODS), ("weight", weight, WEIGHTS)):
        if given not in known:
            raise UsageError(f"the {name} is one of {', '.join(known)}, not {given!r}")
    if unit is not None:
        units.require_known(unit)
    cells = Cells.of(step, bbox, run.opener.limits)
    heights, pressures = ((), ()) if levels is None else grid_levels.parsed(levels)
    job = Pixels(path, grid_fields.requests(field), cells, period, weight, heights, pressures, unit)
    need("netCDF4")
    output = from_home(output)
    run.opener.refuse_as_output(os.fspath(output), "the grid")
    paths = run.streamed(output)
    # The scratch folder lies beside the output, since the system's may itself be memory.
    with whole_file(output) as file, tempfile.TemporaryDirectory(prefix=".grid-", dir=file.parent) as scratch:
        totals = _Totals(run, job, Path(scratch))
        run.each(job, paths, totals.add)
        if run.report.failed and not run.report.read:
            raise CodettaError(f"no file could be read, so {output} was not written")
        _write(file, job, totals)
    if not run.report.rows:
        warnings.warn(printable(f"{_why_empty(run, job, totals)}, so {output} holds no map"), stacklevel=3)


def _why_empty(run: Run, job: Pixels, totals: "_Totals") -> str:
    if not run.report.read:
        return "no input has the data"
    if totals.outside:
        return "no usable pixel lies in the bounding box" + " and near a level" * bool(job.levels)
    if job.levels and run.report.left_out:
        return "no profile has a value at these levels, a position and a time"
    return "no pixel has a value, a position and a time" if run.report.left_out else "the path selects no pixel"


class _Totals:
    def __init__(self, run: Run, job: Pixels, folder: Path) -> None:
        self.report = run.report
        self.fields = [
            _FieldTotals(folder / str(number), FieldAttributes(Quantity(request.name or request.text)))
            for number, request in enumerate(job.fields)
        ]
        self.span: tuple[np.datetime64, ...] = ()
        self.topic, self.outside = "", 0

    def add(self, path: str, binned: Binned) -> None:
        pairs = list(zip(self.fields, binned.fields, strict=True))
        for totals, sums in pairs:  # all first, so that a file counts whole or not at all
            totals.expect_fit(sums)
        for totals, sums in pairs:
            totals.add(sums)
        if times := self.span + binned.span:
            self.span = min(times), max(times)
        self.topic = self.topic if self.report.rows else binned.topic
        self.report.rows += binned.pixels
        self.report.left_out += binned.left_out
        self.outside += binned.outside


class _FieldTotals:
    """Memory holds the sums of the latest period, and files those of the others, in whatever order the inputs come."""

    def __init__(self, stem: Path, description: FieldAttributes) -> None:
        self.stem, self.description, self.signed = stem, description, False
        self.room: dict[int, int] = {}  # how many more entries each period takes before it is merged
        self.latest, self.held = 0, list[Sums]()

    def expect_fit(self, sums: FieldSums) -> None:
        if not (sums.periods and self.room):  # until there are values, nothing is settled
            return
        here, before = sums.description, self.description
        for new, known in ((here.value, before.value), (here.uncertainty, before.uncertainty)):
            if new and known:
                expect_same_unit(new.name, new.meaning.unit, known.meaning.unit)
        expect_same_unit(f"what {here.value.name} is computed from", here.value.made_of, before.value.made_of)
        gases = here.value.meaning.gas, before.value.meaning.gas
        if are_different_gases(*gases):
            raise RefusedError("{} is of {} here, but of {} in the files before it".format(here.value.name, *gases))
        traits = {
            "a direction": here.value.turn != before.value.turn,
            "a profile": here.layered != before.layered,
            "an amount per layer": here.layered and here.value.is_amount != before.value.is_amount,
        }
        for what, differs in traits.items():
            if differs:
                raise RefusedError(f"{here.value.name} is {what} either here or in the files before it, not in both")

    def add(self, sums: FieldSums) -> None:
        if not self.room or (sums.periods and not self.description.uncertainty):
            self.description = sums.description
        self.signed |= sums.signed
        for period, parts in sums.periods.items():
            self._append(period, parts)

    def _append(self, period: int, parts: list[Sums]) -> None:
        if period != self.latest:
            with self._file(self.latest).open("ab") as stream:
                stream.writelines(np.rec.fromarrays(list(part), self._row).tobytes() for part in self.held)
            self.latest, self.held = period, []
        self.held += parts
        self.room[period] = self.room.get(period, _SLACK) - sum(len(part.cell) + _OVERHEAD for part in parts)
        if self.room[period] < 0:
            sums = self.of(period)
            self._file(period).unlink(missing_ok=True)
            self.held, self.room[period] = [sums], len(sums.cell) + _SLACK

    @property
    def _row(self) -> np.dtype[np.void]:
        return cell_sums.row_type(self.description.value.turn)

    def _file(self, period: int) -> Path:
        return self.stem.with_suffix(f".{period}")

    def of(self, period: int) -> Sums:
        file = self._file(period)
        rows = np.frombuffer(file.read_bytes() if file.exists() else b"", self._row)
        stored = Sums(*(rows[name] for name in Sums._fields))
        return cell_sums.merged([stored, *self.held * (period == self.latest)])


def _write(file: Path, job: Pixels, totals: _Totals) -> None:
    periods = sorted({period for field in totals.fields for period in field.room})
    with netcdf_file.created(file, grid_file.file_attributes(job, totals.topic, str(totals.report))) as dataset:
        grid_file.add_axes(dataset, job, periods, totals.span)
        for request, field in zip(job.fields, totals.fields, strict=True):
            write = grid_file.field_writer(dataset, job, request, field.description)
            for index, period in enumerate(periods):
                sums = field.of(period)
                write(index, sums.cell, cell_sums.statistics(sums, field.description.value.turn, field.signed))
