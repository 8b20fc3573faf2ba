"""Values and tables as text for a terminal. Nothing from a file can pass as a control sequence or a new row."""

from collections.abc import Iterator, Sequence
from typing import Any

import click
import numpy as np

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


def lines(value: Any) -> Iterator[str]:
    """A result in full: a vector one value a line, a matrix one row a line, and more axes as blocks of those."""
    if isinstance(value, dict):
        yield from _record(value)
    elif isinstance(value, str):
        yield value.removesuffix("\n")
    elif (cells := words(value)).ndim < 2:
        yield from cells.reshape(-1).tolist()
    elif cells.size:
        cells = np.strings.rjust(cells, int(np.strings.str_len(cells).max()))
        for index in np.ndindex(cells.shape[:-2]):
            if index:
                yield f"[{', '.join(map(str, index))}, :, :]"
            yield from map(" ".join, cells[index].tolist())


def words(value: Any) -> Any:
    """Each element as the shortest text that reads back the same. Text in an array gets quotes."""
    data = np.asarray(value)
    cells = np.array([repr(text) for text in data.reshape(-1).tolist()], str) if data.dtype.kind == "U" else data
    return np.where(getattr(value, "mask", False), MASKED, cells.astype(str).reshape(data.shape))


def _record(record: dict[str, Any]) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) or np.ndim(value) > 1:
            yield f"{name}:"
            yield from (f"  {line}" for line in lines(value))
        else:
            yield f"{name}: {' '.join(words(value).reshape(-1).tolist())}".rstrip()
