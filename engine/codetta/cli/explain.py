from typing import Any

import click

import codetta
from codetta.cli import _options, _terminal
from codetta.product import open_file


def _byte(ctx: click.Context, parameter: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise click.BadParameter("expected a byte's offset, such as 1247 or 0x4df") from None


@click.command("explain")
@click.argument("file")
@click.argument("path", required=False)
@click.option("--at", metavar="BYTE", callback=_byte, help="Name the innermost stored field at this byte instead.")
@click.option("--depth", type=click.IntRange(0), help="How many levels to show. The default is as many as are few.")
@_options.as_json
@_options.opening_products
def command(file: str, path: str | None, at: int | None, depth: int | None, as_json: bool, **opening: Any) -> None:
    """Show the bytes of a file beside the fields that they belong to.

    With a PATH, only that part is shown, and why it starts where it does. Long arrays are shortened. Where the file
    and its definition disagree, the line starts with !.
    """
    from codetta.byte_map import formulas, outline, search
    from codetta.cli import _byte_lines

    if path is not None and at is not None:
        raise click.UsageError("give either a PATH or --at")
    with open_file(file, **opening) as reader, reader.working(path or "/"):
        if at is not None and not 0 <= at < reader.source.size:
            raise codetta.PathError(f"{reader.source.name} has {reader.source.size} bytes, so none is at {at}")
        way = outline.way_to(reader.root, path or "/")
        shown = outline.outline(way[-1], depth) if at is None else [(0, p) for p in search.at_byte(reader.root, at)]
        if as_json:
            first, *others = (_byte_lines.as_json(reader, part) for _, part in shown)
            _terminal.print_json(first | {"parts" if at is None else "also": others})
            return
        for line in _byte_lines.lines(reader, shown):
            click.echo(line)
        if way[1:]:
            click.secho("\nWhy there", bold=True)
        for part, reasons in formulas.way(way):
            _terminal.say("\n  ".join(map(_terminal.one_line, [part.path, *reasons])))
