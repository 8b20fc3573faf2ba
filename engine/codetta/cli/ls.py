import json
from collections.abc import Iterator
from typing import Any

import click

from codetta.cli import _options, _terminal
from codetta.language.kinds import Kind
from codetta.product import OpenFile, open_file
from codetta.recognition.field_rows import field_row, fields_of, kind_in, names_in, shape_in


@click.command("ls")
@click.argument("file")
@click.argument("path", default="/")
@click.option("--depth", type=click.IntRange(1), help="How many levels to show.  [default: 1 for /, else all]")
@_options.as_json
@_options.opening_products
def command(file: str, path: str, depth: int | None, as_json: bool, **opening: Any) -> None:
    """List what lies below PATH, with types, shapes, units and descriptions.

    Shapes are numbers where the path leads to one record, and else the names of the axes. An = marks
    a computed field.
    """
    with open_file(file, **opening) as product:
        own = product.describe(path)
        kind = product.kind(path)
        rows = [] if kind.field is None else [field_row(kind.field, kind, own.shape, 0)]
        rows += _named(product, path, kind, 1)
        levels = depth or (1 if kind.field is None else 1000)
        rows += _below(product, None if kind.dims else path.rstrip("/"), kind, int(kind.field is not None), levels)
    if as_json:
        _terminal.print_json(rows)
        return
    cells = [
        (
            "  " * row["depth"] + row["name"],
            "=" * row["computed"] + row["type"] + (f"[{', '.join(map(str, row['shape']))}]" if row["shape"] else ""),
            row["unit"],
            row["doc"] + (f" Also: {', '.join(row['aliases'])}." if row["aliases"] else ""),
        )
        for row in rows
    ]
    _terminal.say("\n".join(_terminal.table(cells)))


def _below(product: OpenFile, path: str | None, kind: Kind, depth: int, levels: int) -> Iterator[dict[str, Any]]:
    """`path` is None inside an array, where the lengths may differ from record to record."""
    for field in fields_of(kind) if levels else ():
        if kind.record is None:
            yield field_row(field, None, (), depth)
            continue
        own = None if path is None else f"{path}/{field.name}"
        inner = kind_in(product, own, field)
        yield field_row(field, inner, shape_in(product, own, inner), depth)
        yield from _named(product, own, inner, depth + 1)
        way = [each.field for each in inner.record.outward() if each.depth > kind.record.depth] if inner.record else []
        if not any(each and each.recursion for each in (field, *way)):
            yield from _below(product, None if inner.dims else own, inner, depth + 1, levels - 1)


def _named(product: OpenFile, path: str | None, kind: Kind, depth: int) -> Iterator[dict[str, Any]]:
    """A row for each element of an array that has a `key`."""
    for name in names_in(product, path, kind):
        assert kind.field is not None
        row = field_row(kind.field, kind, (), depth)
        yield row | {"name": f"[{json.dumps(name, ensure_ascii=False)}]", "doc": "", "aliases": []}
