"""`codetta.collocate` and `codetta.bias`. Their inputs and shared options are those of `codetta.find`."""

from collections.abc import Sequence

from codetta.analysis.validation import collocation, pair_files
from codetta.analysis.validation.differences import Asked
from codetta.analysis.validation.differences import bias as compare
from codetta.bulk.inputs import Inputs, StrPath
from codetta.bulk.run import Report, Run, warn
from codetta.catalogue.registry import Paths
from codetta.limits import Limits
from codetta.output import check_extension
from codetta.source import StorageOptions


def collocate(
    inputs: Inputs,
    path: str | None = None,
    *,
    with_: Inputs,
    km: float,
    output: StrPath,
    hours: float | None = None,
    with_path: str | None = None,
    nearest: bool = False,
    fields: str | Sequence[str] | None = None,
    with_fields: str | Sequence[str] | None = None,
    unit: str | None = None,
    harp: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    with_format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Report:
    """Pair the records at `path` with the samples of the files `with_` that lie within `km` and `hours`.

    `output` is a Parquet or a .csv file with a row for each pair. `nearest` keeps one for each sample of `with_`.
    `unit` converts those of `fields` and `with_fields` that can have it. `harp` writes HARP's .csv file.
    """
    pair_files.check_name(output)
    run = Run(inputs, warn, workers, scheduler, progress, format, definitions, limits, storage_options)
    other = Run(with_, warn, workers, scheduler, progress, with_format, definitions, limits, storage_options)
    asked = pair_files.Notes(path, with_path, km=km, hours=hours, nearest=nearest, unit=unit)
    collocation.collocate(run, other, asked, fields, with_fields, output, harp)
    return run.report


def bias(
    pairs: StrPath,
    field: str,
    *,
    output: StrPath,
    smooth: bool = False,
    with_field: str | None = None,
    unit: str | None = None,
    bands: str | Sequence[float] | None = None,
    by: str | Sequence[str] = (),
    average: bool = False,
    differences: StrPath | None = None,
    fields: str | Sequence[str] | None = None,
    with_fields: str | Sequence[str] | None = None,
    path: str | None = None,
    with_path: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    with_format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Report:
    """Compare `field` in the `pairs` that `collocate` wrote, and write the statistics to the netCDF file `output`.

    The `with_` side is the reference. `smooth` applies the retrieval's averaging kernel to it. `bands` are the
    latitudes between the bands. `path`, `format` and their `with_` forms are needed only if the pairs do not say them.

    `by` groups by "year", "month", "season" or a field, such as "with_station" or "solar_zenith_angle:0,60,90", or by
    each of a list. `average` compares each reference once, with the mean of its overpass. `differences` is a Parquet
    file for a row for each pair and level, to which `fields` and `with_fields` add columns.
    """
    check_extension(output, "netCDF")
    run = Run((), warn, workers, scheduler, progress, format, definitions, limits, storage_options)
    other = Run((), warn, workers, scheduler, progress, with_format, definitions, limits, storage_options)
    asked = Asked(
        field, with_field, smooth, unit, bands, path, with_path, by, average, differences, fields, with_fields
    )
    compare(run, other, pairs, asked, output)
    return run.report
