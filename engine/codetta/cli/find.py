from typing import Any

import click

from codetta.cli import _many, _terminal


@click.command("find", epilog=_many.EPILOG)
@click.option("--where", metavar="EXPRESSION", help="A condition on the whole product. Without it, all match.")
@_many.reading_many
def command(where: str | None, **options: Any) -> None:
    """List the products that match, reading only what the condition needs."""
    from codetta.bulk.matching import find

    with _many.running(**options) as run:
        find(run, where, lambda path: click.echo(_terminal.one_line(path)))
        _many.summarize(run, f"Matches: {run.report.rows:,}")
