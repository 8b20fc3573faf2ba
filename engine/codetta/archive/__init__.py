"""Many files at once: `find`, `collect` and `grid`.

`inputs` are files, folders, globs and archives, or one of these. The files are read in this process, by `workers` new
Dask processes, or on the Dask cluster at the address `scheduler`. A file that cannot be read gives a warning and an
entry in `Report.failed`, and the others go on. `format`, `definitions` and `limits` are as for `codetta.open`.
"""

import os
import warnings
from collections.abc import Sequence

from codetta.archive import collecting, gridding, matching
from codetta.archive.inputs import Inputs, StrPath
from codetta.archive.run import Report, Run
from codetta.language.registry import Paths
from codetta.limits import Limits
from codetta.output import check_extension, from_home

__all__ = ["Matches", "Report", "collect", "find", "grid"]


class Matches(list[str]):
    """The paths that `find` found, in the order of the inputs."""

    report: Report


def find(
    inputs: Inputs,
    where: str | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
) -> Matches:
    """The products of which the expression `where` holds, or all. Only what it needs is read."""
    run = Run(inputs, _warn, workers, scheduler, progress, format, definitions, limits)
    matches = Matches()
    matches.report = run.report
    matching.find(run, where, matches.append)
    return matches


def collect(
    inputs: Inputs,
    path: str,
    fields: str | Sequence[str] | None = None,
    *,
    output: StrPath,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
) -> Report:
    """Write the `fields`, or all, of the records at `path` to the Parquet folder `output`. A second call resumes."""
    if not os.path.isdir(from_home(output)):  # a folder that was begun is resumed under any name
        check_extension(output, "Parquet")
    run = Run(inputs, _warn, workers, scheduler, progress, format, definitions, limits)
    collecting.collect(run, path, fields, output)
    return run.report


def grid(
    inputs: Inputs,
    path: str,
    field: str,
    *,
    output: StrPath,
    step: float = 0.5,
    period: str = "month",
    bbox: str | Sequence[float] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
) -> Report:
    """Bin `field` of the records at `path` into cells of `step` degrees, and write the netCDF file `output`.

    `period` is "day", "month", "year" or "all". `bbox` is west, south, east and north, as numbers or as one
    text with commas. Azimuths, longitudes and directions get the circular mean and standard deviation.
    """
    check_extension(output, "netCDF")
    run = Run(inputs, _warn, workers, scheduler, progress, format, definitions, limits)
    gridding.grid(run, path, field, output, step, period, bbox)
    return run.report


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)
