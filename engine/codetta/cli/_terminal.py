"""Messages and tables as text for a terminal. Nothing from a file can pass as a control sequence or a new row."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from codetta.errors import printable

MASKED = "--"


def say(text: str) -> None:
    click.echo(printable(text))


def print_json(value: Any) -> None:
    import json

    click.echo(json.dumps(value, allow_nan=False))


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n").replace("\t", "\\t")


def table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> Iterator[str]:
    """Rows in aligned columns; those numbered in `right` are aligned to the right."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(c.rjust(widths[i]) if i in right else c.ljust(widths[i]) for i, c in enumerate(row)).rstrip()
