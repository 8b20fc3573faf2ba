import click

from codetta.cli import _options, _text
from codetta.language.registry import registry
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
        _text.print_json(rows)
    else:
        _text.say("\n".join(_text.table([(row["format"], row["doc"]) for row in rows])))
