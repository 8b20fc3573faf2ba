import os
from typing import Any

import click

from codetta.cli import _destination, _many


def _new_folder(context: click.Context, parameter: click.Parameter, output: str) -> str | None:
    """A folder that was begun can be resumed, whatever its name."""
    return output if os.path.isdir(output) else _destination.holding("Parquet")(context, parameter, output)


@click.command("collect", epilog=_many.EPILOG)
@_many.records
@click.option("--fields", metavar="A,B,...", help="The columns. Without it, all that the records have.")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FOLDER",
    callback=_new_folder,
    help="A new or empty folder, or one to resume.",
)
@click.option(
    "--packed", is_flag=True, help="Write a few large files, not one for each input. Converts a folder that has those."
)
@_many.reading_many
def command(path: str, fields: str | None, output: str, packed: bool, **options: Any) -> None:
    """Gather records from many products into a Parquet data set.

    Each row names its file in the column `source`. Run the same command again to resume, or to take in new and
    changed inputs.
    """
    from codetta.bulk.collecting import collect

    with _many.running(**options) as run:
        collect(run, path, fields, output, packed)
        _many.summarize(run, f"Rows written: {run.report.rows:,}")
