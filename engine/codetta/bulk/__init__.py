"""Many files at once: `find` and `collect`.

`inputs` are files, folders, globs and archives, here or at URLs, or one of these. The files are read in this process,
by `workers` new Dask processes, or on the Dask cluster at the address `scheduler`. A file that cannot be read gives a
warning and an entry in `Report.failed`, and the others go on. The other keywords are as for `codetta.open`.
"""

import os
from collections.abc import Sequence

from codetta.bulk import matching
from codetta.bulk.inputs import Inputs, StrPath
from codetta.bulk.run import Report, Run, warn
from codetta.catalogue.registry import Paths
from codetta.home import from_home
from codetta.limits import Limits
from codetta.output import check_extension
from codetta.source import StorageOptions

__all__ = ["Matches", "Report", "collect", "find"]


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
    storage_options: StorageOptions = None,
) -> Matches:
    """The products of which the expression `where` holds, or all. Only what it needs is read."""
    run = Run(inputs, warn, workers, scheduler, progress, format, definitions, limits, storage_options)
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
    packed: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Report:
    """Write the `fields`, or all, of the records at `path` to the Parquet folder `output`. A second call resumes.

    With `packed` the folder has a few large files, and not one for each input.
    """
    from codetta.bulk import collecting  # checking one file comes through this package too, and needs none of it

    if not os.path.isdir(from_home(output)):  # a folder that was begun is resumed under any name
        check_extension(output, "Parquet")
    run = Run(inputs, warn, workers, scheduler, progress, format, definitions, limits, storage_options)
    collecting.collect(run, path, fields, output, packed)
    return run.report
