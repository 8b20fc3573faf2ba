import click

from codetta.catalogue.registry import registry
from codetta.cli import _destination, _options
from codetta.limits import Limits
from codetta.output import whole_file
from codetta.revisions.reference import reference


@click.command("doc")
@click.argument("name", metavar="FORMAT")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    callback=_destination.holding("Markdown"),
    help="Write to this file instead of standard output.",
)
@_options.finding_definitions
def command(name: str, output: str | None, definitions: tuple[str, ...], limits: Limits) -> None:
    """Write a format's reference as Markdown."""
    text = reference(registry(definitions, limits).definition(name))
    if output is None:
        click.echo(text, nl=False)
        return
    with whole_file(output) as temporary:
        temporary.write_text(text, encoding="utf-8")
