import gzip
from pathlib import Path

import click

from codetta.catalogue.search_path import BUNDLED
from codetta.cli import _destination, _options
from codetta.errors import printable
from codetta.limits import Limits
from codetta.output import whole_file


@click.command("sample")
@click.argument("out", type=click.Path(dir_okay=False))
@click.option("--format", metavar="ID", help="Make up a file of this binary format, in place of the usual orbit.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="With --format: another N gives other values.")
@_options.finding_definitions
def command(out: str, format: str | None, seed: int | None, definitions: tuple[str, ...], limits: Limits) -> None:
    """Write a small synthetic product to OUT, to try things on."""
    if format is not None:
        from codetta.catalogue.registry import registry
        from codetta.writer.sampling import sample

        content = sample(registry(definitions, limits), format, seed or 0, out)
    elif seed is not None or definitions:
        raise click.UsageError("--seed and -D need --format")
    else:
        _destination.require(out, "a product")
        content = gzip.decompress(next(Path(BUNDLED).rglob("sample.*.gz")).read_bytes())
    with whole_file(out) as temporary:
        temporary.write_bytes(content)
    layout = "its layout is real" if format is None else "it meets its definition"
    click.echo(printable(f"Wrote {out}. It is synthetic: {layout}, its numbers are made up."), err=True)
