from typing import Any

import click

from codetta.cli import _destination, _many, _options


@click.command("grid", epilog=_many.EPILOG)
@_many.records
@click.option(
    "--field",
    "--fields",
    "field",
    required=True,
    multiple=True,
    metavar="[NAME=]FIELD",
    help="The field or expression to bin. Repeat it, or use commas, for several.",
)
@click.option(
    "--step", default="0.5", show_default=True, metavar="DEGREES", help="A cell's side, or LATITUDE,LONGITUDE."
)
@click.option(
    "--weight",
    default="centre",
    show_default=True,
    metavar="[centre|area]",
    help="Put a pixel in the cell of its centre, or share its footprint among cells.",
)
@click.option(
    "--levels",
    metavar="FIRST:LAST:STEP",
    help="Grid profiles at these altitudes in km, such as 10:50:2, or pressures, such as 100,30,10hPa.",
)
@_options.in_unit
@click.option(
    "--period", type=click.Choice(["day", "month", "season", "year", "all"]), default="month", show_default=True
)
@click.option("--bbox", metavar="WEST,SOUTH,EAST,NORTH", help="Only this box; it may cross 180°.")
@_destination.netcdf
@_many.reading_many
def command(
    path: str,
    field: tuple[str, ...],
    step: str,
    weight: str,
    levels: str | None,
    unit: str | None,
    period: str,
    bbox: str | None,
    output: str,
    **options: Any,
) -> None:
    """Bin the pixels of many products into maps or zonal means, as CF netCDF.

    It holds mean, std and count over time, latitude and longitude, and mean_uncertainty and uncertainty_of_mean if the
    field has an uncertainty. With several fields, each name starts with that of its field. Azimuths, longitudes and
    directions get the circular mean and standard deviation.
    """
    from codetta.analysis.grids.gridding import grid

    with _many.running(**options) as run:
        grid(run, path, field, output, step, period, bbox, weight, levels, unit)
        left_out = f"; without a value, position or time: {run.report.left_out:,}" if run.report.left_out else ""
        _many.summarize(run, f"Pixels binned: {run.report.rows:,}{left_out}")
