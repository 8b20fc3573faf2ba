from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click

import codetta
from codetta.cli import _options, _terminal
from codetta.language.kinds import Kind
from codetta.language.tree import Field
from codetta.reader.description import children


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
    with codetta.open(file, **opening) as product:
        own = product.describe(path)
        kind = product._reader.term(path).kind
        rows = [] if kind.field is None else [_row(kind.field, kind, own.shape, 0)]
        levels = depth or (1 if kind.field is None else 1000)
        rows += _below(product, None if kind.dims else path.rstrip("/"), kind, len(rows), levels)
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


def _below(product: codetta.Product, path: str | None, kind: Kind, depth: int, levels: int) -> Iterator[dict[str, Any]]:
    """`path` is None inside an array, where the lengths may differ from record to record."""
    for name in children(kind) if levels else ():
        if kind.record is None:
            assert kind.field is not None
            flag = (kind.field.flags_of or kind.field).flags[name.lower()]
            yield _row(flag, None, (), depth) | {"type": "bool" if flag.bit_range[1] == 1 else "bits"}
            continue
        field = kind.record.find(name)
        assert field is not None
        inner = field.term.kind
        shape: tuple[int | str, ...] = tuple(dim.name or "*" if dim.size is None else dim.size for dim in inner.dims)
        # What is absent or damaged is listed all the same, by the names of its axes.
        with suppress(codetta.NotAvailableError, codetta.DataError, codetta.DefinitionError):
            shape = shape if path is None or not shape else product.describe(f"{path}/{name}").shape
        yield _row(field, inner, shape, depth)
        below = None if path is None or inner.dims else f"{path}/{name}"
        yield from _below(product, below, inner, depth + 1, levels - 1)


def _row(field: Field, kind: Kind | None, shape: tuple[int | str, ...], depth: int) -> dict[str, Any]:
    codes = ", ".join(f"{code}: {name}" for code, name in field.enum.items())
    return {
        "name": field.name,
        "depth": depth,
        "type": kind and kind.type_name,
        "shape": shape,
        "unit": field.unit,
        "doc": f"{field.doc} ({codes})" if codes else field.doc,
        "aliases": field.aliases,
        "computed": field.computed,
    }
