"""`grid`: gathers the sums of all products on disk, period by period, and writes them as CF netCDF."""

import math
import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from codetta.analysis import grid_cells
from codetta.analysis.grid_cells import Array, Cells
from codetta.analysis.pixels import PERIODS, Binned, Pixels, Quantity
from codetta.bulk.inputs import StrPath
from codetta.bulk.refusals import RefusedError, UsageError, expect_same_unit
from codetta.bulk.run import Run
from codetta.errors import CodettaError, printable
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled.conventions import CLOCK, CONVENTIONS
from codetta.output import plain_name, whole_file
from codetta.product import open_with
from codetta.units import position_of, unit_attributes
from codetta.version import __version__

_SLACK = 2**16  # entries that a period may gain, beyond doubling, before they are merged
_CHUNK = 1024  # cells along each side
_CIRCULAR_STD = "It is sqrt(-2 ln R), where R is the length of the mean unit vector."


def grid(
    run: Run, path: str, field: str, output: StrPath, step: float, period: str, bbox: str | Sequence[float] | None
) -> None:
    if period not in PERIODS:
        raise UsageError(f"the period is one of {', '.join(PERIODS)}, not {period!r}")
    job = Pixels(path, field, Cells.of(step, bbox, run.opener.limits), period)
    netcdf = need("netCDF4")
    output = from_home(output)
    _spare_products(run, output)
    paths = run.products(output)
    # The scratch folder lies beside the output, since the system's may itself be memory.
    with whole_file(output) as file, tempfile.TemporaryDirectory(prefix=".grid-", dir=file.parent) as scratch:
        totals = _Totals(run, Path(scratch))
        run.each(job, paths, totals.add)
        if run.report.failed and not run.report.read:
            raise CodettaError(f"no file could be read, so {output} was not written")
        try:
            with plain_name(file) as name, netcdf.Dataset(name, "w") as dataset:
                _write(dataset, job, totals)
        except RuntimeError as error:  # netCDF's word for a full disk
            raise CodettaError(f"{output} cannot be written: {error}") from None
    if not run.report.rows:
        warnings.warn(printable(f"{_why_empty(run, totals)}, so {output} holds no map"), stacklevel=3)


def _why_empty(run: Run, totals: "_Totals") -> str:
    if not run.report.read:
        return "no input has the data"
    if totals.outside:
        return "no usable pixel lies in the bounding box"
    return "no pixel has a value, a position and a time" if run.report.left_out else "the path selects no pixel"


def _spare_products(run: Run, output: StrPath) -> None:
    """`-o *.dat`, with the name of the output forgotten, would replace the first input."""
    if Path(output).is_file():
        try:
            with open_with(run.opener.registry(), os.fspath(output), None) as product:
                found = product.format
        except (CodettaError, OSError):
            return
        raise CodettaError(f"the output {output} is a product ({found}), which the grid would replace")


class _Totals:
    """Memory holds the sums of the latest period, and files those of the others, in whatever order the inputs come."""

    def __init__(self, run: Run, folder: Path) -> None:
        self.report, self.folder = run.report, folder
        self.room: dict[int, int] = {}  # how many more entries each period takes before it is merged
        self.latest, self.held = 0, bytearray()
        self.span: tuple[np.datetime64, ...] = ()
        self.value: Quantity | None = None
        self.uncertainty: Quantity | None = None
        self.signed, self.outside = False, 0

    def add(self, path: str, binned: Binned) -> None:
        for new, known in ((binned.value, self.value), (binned.uncertainty, self.uncertainty)):
            if new and known and binned.periods and self.room:
                expect_same_unit(new.name, new.unit, known.unit)
        if self.value and binned.periods and self.room and binned.value.turn != self.value.turn:
            raise RefusedError(
                f"{self.value.name} is a direction either here or in the files before it, but not in both"
            )
        if not self.room:  # until there are values, nothing is settled
            self.value, self.uncertainty = binned.value, binned.uncertainty
        elif binned.periods:
            self.uncertainty = self.uncertainty or binned.uncertainty
        if times := self.span + binned.span:
            self.span = min(times), max(times)
        self.report.left_out += binned.left_out
        self.signed, self.outside = self.signed or binned.signed, self.outside + binned.outside
        for period, sums in binned.periods.items():
            self.report.rows += int(sums["count"].sum())
            self._append(period, sums)

    def _append(self, period: int, sums: Array) -> None:
        if period != self.latest:
            with self._file(self.latest).open("ab") as stream:
                stream.write(self.held)
            self.latest, self.held = period, bytearray()
        self.held += sums.view(np.uint8).data
        self.room[period] = self.room.get(period, _SLACK) - len(sums)
        if self.room[period] < 0:
            sums = self.of(period)
            self._file(period).unlink(missing_ok=True)
            self.held, self.room[period] = bytearray(sums.view(np.uint8).data), len(sums) + _SLACK

    def _file(self, period: int) -> Path:
        return self.folder / str(period)

    def of(self, period: int) -> Array:
        content = self.held if period == self.latest else bytearray()
        if self._file(period).exists():
            content = bytearray(self._file(period).read_bytes()) + content
        return grid_cells.merged(
            np.frombuffer(content, grid_cells.DIRECTIONS if self.value and self.value.turn else grid_cells.SUMS)
        )


def _write(dataset: Any, job: Pixels, totals: _Totals) -> None:
    periods, report = sorted(totals.room), totals.report
    dataset.setncatts(
        {
            "Conventions": CONVENTIONS,
            "title": printable(f"{job.field} of {job.path}"),
            "source": f"codetta {__version__}",
            "history": f"binned by pixel centre, step {job.cells.step:g} degrees, period {job.period}; {report}",
        }
    )
    dataset.createDimension("time", len(periods))
    dataset.createDimension("bounds", 2)
    _time_axis(dataset, job.period, periods, totals.span)
    for name, axis, unit, edges in zip(
        ("latitude", "longitude"), "YX", ("north", "east"), job.cells.edges(), strict=True
    ):
        dataset.createDimension(name, len(edges) - 1)
        bounds = np.stack([edges[:-1], edges[1:]], 1)
        _axis(dataset, name, bounds.mean(1).round(10), bounds, units=f"degrees_{unit}", axis=axis)

    shape, value = job.cells.shape, totals.value or Quantity(printable(job.field))
    variables = _variables(dataset, value, totals.uncertainty, shape)
    for index, period in enumerate(periods):
        sums = totals.of(period)
        mean, std = grid_cells.mean_and_std(sums, value.turn, totals.signed)
        with np.errstate(invalid="ignore"):
            maps = {
                "mean": mean,
                "std": std,
                "count": sums["count"],
                "mean_uncertainty": sums["errors"] / sums["n_errors"],
            }
        if sums["count"].max() >= 2**31:
            raise CodettaError("a cell holds more pixels than its count can say; choose a smaller step or period")
        for name, variable in variables.items():
            whole = np.full(math.prod(shape), 0 if name == "count" else np.nan, variable.dtype)
            whole[sums["cell"]] = maps[name]
            variable[index] = whole.reshape(shape)


def _time_axis(dataset: Any, period: str, periods: list[int], span: tuple[np.datetime64, ...]) -> None:
    if unit := PERIODS[period]:
        starts = np.array(periods, np.int64)
        seconds = np.stack([starts, starts + 1], 1).astype(f"M8[{unit}]").astype("M8[s]").astype(np.int64)
    elif span:
        seconds = np.array([span], "M8[s]").astype(np.int64) + np.array([0, 1])
    else:
        return  # the records have no time
    attributes = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian", "axis": "T"}
    _axis(dataset, "time", seconds[:, 0], seconds, **attributes, **CLOCK)


def _axis(dataset: Any, name: str, values: Array, bounds: Array, **attributes: str) -> None:
    variable = dataset.createVariable(name, "f8", (name,))
    variable.setncatts({"standard_name": name, "bounds": f"{name}_bounds", **attributes})
    variable[:] = values
    dataset.createVariable(f"{name}_bounds", "f8", (name, "bounds"))[:] = bounds


def _variables(dataset: Any, value: Quantity, uncertainty: Quantity | None, shape: tuple[int, int]) -> dict[str, Any]:
    def described(what: str, quantity: Quantity, method: str) -> dict[str, str]:
        unit, standard_name = quantity.unit, quantity.standard_name
        if position_of(unit) or standard_name in ("latitude", "longitude"):
            # Readers would take it for a second axis.
            unit, standard_name = "degree" if position_of(unit) else unit, ""
        found = unit_attributes(unit, standard_name)
        if method != "mean" and "units_metadata" in found:
            found["units_metadata"] = "temperature: difference"
        return found | {
            "long_name": f"{'circular ' * bool(quantity.turn)}{what} {value.name}",
            "cell_methods": f"{'time: ' * ('time' in dataset.variables)}latitude: longitude: {method}",
            "comment": quantity.doc,
        }

    attributes = {
        "mean": described("mean of", value, "mean"),
        "std": described("standard deviation of", value, "standard_deviation")
        | {"comment": _CIRCULAR_STD if value.turn else "The sum of squares is divided by count, not by count - 1."},
        "count": {"long_name": "number of pixels", "units": "1", "standard_name": "number_of_observations"},
    }
    if uncertainty:
        attributes["mean_uncertainty"] = described("mean uncertainty of", uncertainty, "mean")
    attributes["mean"]["ancillary_variables"] = " ".join(list(attributes)[1:])
    variables = {}
    for name, texts in attributes.items():
        variable = variables[name] = dataset.createVariable(
            name,
            "i4" if name == "count" else "f8",
            ("time", "latitude", "longitude"),
            fill_value=False if name == "count" else np.nan,
            chunksizes=(1, *(min(size, _CHUNK) for size in shape)),
            compression="zlib",
            complevel=1,
            shuffle=False,  # it would break up the runs of empty cells
        )
        variable.set_var_chunk_cache(size=1)  # each chunk is written once, whole; 0 would mean the default
        variable.setncatts({key: text for key, text in texts.items() if text})
    return variables
