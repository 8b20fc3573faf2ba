import gzip
from pathlib import Path

import click

from codetta.catalogue.search_path import BUNDLED
from codetta.cli import _destination
from codetta.errors import printable
from codetta.output import whole_file


@click.command("sample")
@click.argument("out", type=click.Path(dir_okay=False), callback=_destination.holding("a product"))
def command(out: str) -> None:
    """Write a small synthetic product to OUT, to try things on."""
    content = gzip.decompress(next(Path(BUNDLED).rglob("sample.*.gz")).read_bytes())
    with whole_file(out) as temporary:
        temporary.write_bytes(content)
    click.echo(printable(f"Wrote {out}. It is synthetic: its layout is real, its numbers are made up."), err=True)
