import click

from codetta.catalogue.registry import registry
from codetta.cli import _options, _terminal
from codetta.limits import Limits


@click.command("formats")
@_options.as_json
@_options.finding_definitions
def command(as_json: bool, definitions: tuple[str, ...], limits: Limits) -> None:
    """List the formats that can be read."""
    known = registry(definitions, limits).formats
    rows = [
        {"format": name, "doc": " ".join(entry.head.get("doc", "").split()), "file": entry.file}
        for name, entry in sorted(known.items())
    ]
    if as_json:
        _terminal.print_json(rows)
    else:
        _terminal.say("\n".join(_terminal.table([(row["format"], row["doc"]) for row in rows])))
