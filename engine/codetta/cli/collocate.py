from typing import Any

import click

from codetta.cli import _destination, _many, _options


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A shell makes many words of `--with sondes/*`, and click would take all but the first for INPUT."""
        spread: list[str] = []
        for word in args:
            spread += ["--with"] * (spread[-2:-1] == ["--with"] and not word.startswith("-")) + [word]
        inputs = self.make_parser(ctx).parse_args(list(spread))[0].get("given")
        return super().parse_args(ctx, spread if isinstance(inputs, tuple) and inputs else args)


def _parquet_or_csv(context: click.Context, parameter: click.Parameter, output: str) -> str | None:
    return output if output.lower().endswith(".csv") else _destination.holding("Parquet")(context, parameter, output)


@click.command("collocate", cls=_Command, epilog=_many.EPILOG)
@click.option("--path", metavar="PATH", help="The records, with a filter if you like. A file may be one sample.")
@click.option("--with", "others", required=True, multiple=True, metavar="INPUT...", help="The other side's files.")
@click.option("--with-path", metavar="PATH", help="Their records, if they are not the usual ones or those of --path.")
@click.option("--km", required=True, type=float, metavar="KM", help="The greatest distance.")
@click.option("--hours", type=float, metavar="HOURS", help="The greatest time apart. Without it, time does not count.")
@click.option("--nearest", is_flag=True, help="Keep only the nearest pair for each --with sample.")
@click.option("--fields", metavar="A,B,...", help="More columns, from the inputs.")
@click.option("--with-fields", metavar="A,B,...", help="More columns, from the other side, as with_A and so on.")
@_options.in_unit
@click.option("--harp", is_flag=True, help="Write a .csv file that HARP's collocate_left and collocate_right take.")
@click.option("--with-format", metavar="ID", help="Read the other side as this format.")
@click.option(
    "-o", "--output", required=True, metavar="FILE", callback=_parquet_or_csv, help="The Parquet or .csv file to write."
)
@_many.reading_many
def command(
    path: str | None,
    others: tuple[str, ...],
    with_path: str | None,
    km: float,
    hours: float | None,
    nearest: bool,
    fields: str | None,
    with_fields: str | None,
    unit: str | None,
    harp: bool,
    with_format: str | None,
    output: str,
    **options: Any,
) -> None:
    """Pair the samples of many products with those of other files that lie near in space and time.

    Each pair is a row of source, index, with_source, with_index, distance (km) and hours. The other side may be
    sondes, ground stations, another version of the products, or a list of stations. `codetta bias` compares the pairs.
    """
    from codetta.analysis.validation.collocation import collocate
    from codetta.analysis.validation.pair_files import Notes

    asked = Notes(path, with_path, km=km, hours=hours, nearest=nearest, unit=unit)
    with _many.running(**options) as run, _many.running(**options | {"given": others, "format": with_format}) as other:
        collocate(run, other, asked, fields, with_fields, output, harp)
        left_out = f"; samples without a position or time: {run.report.left_out:,}" if run.report.left_out else ""
        _many.summarize(run, f"Pairs written: {run.report.rows:,}{left_out}")
