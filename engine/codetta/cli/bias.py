from typing import Any

import click

from codetta.cli import _destination, _many, _options

_EPILOG = """The files that PAIRS names are read again. One that cannot be read, or whose samples have moved since, is
reported, the others go on, and the exit status is 1. A product that lacks the data is counted and skipped."""


@click.command("bias", epilog=_EPILOG)
@click.argument("pairs")
@click.option("--field", required=True, metavar="NAME", help="The profile or the column to compare.")
@click.option("--with-field", metavar="NAME", help="Its name in the reference, if that is another.")
@click.option("--smooth", is_flag=True, help="Apply the retrieval's averaging kernel to the reference.")
@click.option("--bands", metavar="A,B,...", help="The edges of the latitude bands.  [default: -90,-60,-30,30,60,90]")
@click.option(
    "--by",
    multiple=True,
    metavar="NAME[:EDGES]",
    help="Group by year, month, season or a field, as in with_station or solar_zenith_angle:0,60,90. Repeatable.",
)
@click.option("--average", is_flag=True, help="Compare each reference once, with the mean of its overpass.")
@click.option("--differences", metavar="FILE", help="Also write a Parquet file with a row for each pair and level.")
@click.option("--fields", metavar="A,B,...", help="More columns for it, from the retrievals.")
@click.option("--with-fields", metavar="A,B,...", help="More columns for it, from the references, as with_A and so on.")
@_options.in_unit
@click.option("--path", metavar="PATH", help="As it was for collocate, if PAIRS no longer says it.")
@click.option("--with-path", metavar="PATH", help="Likewise.")
@click.option("--with-format", metavar="ID", help="Read the references as this format.")
@_destination.netcdf
@_many.reading_many
def command(pairs: str, output: str, with_format: str | None, **options: Any) -> None:
    """Compare the pairs from `codetta collocate`, with the --with side as the reference.

    Each reference profile is brought to the retrieval's layers. The file holds the median, percentiles, mean,
    count and drift of the difference in per cent of the reference, over altitude: overall, by latitude band, by month
    and for each --by. --unit is for the values of both sides and their plain difference. `codetta plot` draws it.
    """
    from codetta.analysis.validation.differences import Asked, bias

    asked = Asked(*(options.pop(name) for name in Asked._fields))
    options["given"] = ()
    with _many.running(**options) as run, _many.running(**options | {"format": with_format}) as other:
        bias(run, other, pairs, asked, output)
        left_out = f"; without a value on both sides: {run.report.left_out:,}" if run.report.left_out else ""
        _many.summarize(run, f"Pairs compared: {run.report.rows:,}{left_out}")


command.params = [parameter for parameter in command.params if parameter.name != "given"]  # PAIRS names the inputs
