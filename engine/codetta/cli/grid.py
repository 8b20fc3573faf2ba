from typing import Any

import click

from codetta.cli import _destination, _many


@click.command("grid", epilog=_many.EPILOG)
@_many.records
@click.option("--field", required=True, metavar="NAME", help="The number to bin.")
@click.option("--step", type=float, default=0.5, show_default=True, metavar="DEGREES", help="The side of a cell.")
@click.option("--period", type=click.Choice(["day", "month", "year", "all"]), default="month", show_default=True)
@click.option("--bbox", metavar="WEST,SOUTH,EAST,NORTH", help="Only this box; it may cross 180°.")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    callback=_destination.holding("netCDF"),
    help="The netCDF file to write.",
)
@_many.reading_many
def command(path: str, field: str, step: float, period: str, bbox: str | None, output: str, **options: Any) -> None:
    """Bin the pixels of many products into maps, as CF netCDF.

    It holds mean, std and count over time, latitude and longitude, and mean_uncertainty if the field has one.
    Azimuths, longitudes and directions get the circular mean and standard deviation.
    """
    from codetta.analysis.gridding import grid

    with _many.running(**options) as run:
        grid(run, path, field, output, step, period, bbox)
        left_out = f"; without a value, position or time: {run.report.left_out:,}" if run.report.left_out else ""
        _many.summarize(run, f"Pixels binned: {run.report.rows:,}{left_out}")
