"""The Python functions of this package. Their inputs and shared options are those of `codetta.find`."""

from collections.abc import Sequence

from codetta.analysis.grids import gridding
from codetta.bulk.inputs import Inputs, StrPath
from codetta.bulk.run import Report, Run, warn
from codetta.catalogue.registry import Paths
from codetta.limits import Limits
from codetta.output import check_extension
from codetta.source import StorageOptions


def grid(
    inputs: Inputs,
    path: str,
    field: str | Sequence[str],
    *,
    output: StrPath,
    step: float | str | Sequence[float] = 0.5,
    weight: str = "centre",
    levels: str | Sequence[float] | None = None,
    unit: str | None = None,
    period: str = "month",
    bbox: str | Sequence[float] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Report:
    """Bin `field` of the records at `path` into cells of `step` degrees, and write the netCDF file `output`.

    `field` is a name, an expression or "NAME=EXPRESSION", or several. `step` may be a pair: latitude, longitude.
    `weight="area"` shares each footprint among its cells. `levels`, such as "10:50:2" or a list, grids profiles at
    these altitudes in km, and "100,30,10hPa" at these pressures. `unit` converts the fields that can have it.

    `period` is "day", "month", "season", "year" or "all". `bbox` is west, south, east and north, as numbers or as
    one text with commas. Azimuths, longitudes and directions get the circular mean and standard deviation.
    """
    check_extension(output, "netCDF")
    run = Run(inputs, warn, workers, scheduler, progress, format, definitions, limits, storage_options)
    gridding.grid(run, path, field, output, step, period, bbox, weight, levels, unit)
    return run.report
