"""What a field's `table` says: how lines of text hold an array."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from codetta.columns.lines import simplified
from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.leaves import Leaf
from codetta.language.rules import written_at
from codetta.language.terms import Term
from codetta.language.tree import Field, Record


class Cells(NamedTuple):
    """The neighbouring columns that one field takes."""

    field: Field
    leaf: Leaf
    width: int  # in columns
    offset: int  # in the bytes of a packed row


class Table:
    def __init__(self, field: Field) -> None:
        options = field.spec.section("table")
        comment = options.get("comment", [])
        self.comments = tuple(mark.encode() for mark in ([comment] if isinstance(comment, str) else comment))
        self.skip: int = options.get("skip", 0)
        self.lines: int | None = options.get("lines")
        self.delimiter: str | None = options.get("delimiter")
        self.widths: tuple[int, ...] = tuple(options.get("widths", ()))
        # Whether line breaks mean nothing.
        self.wrap = bool(options.get("wrap")) or (field.record is None and len(field.counts) == 1)
        self._check_place(field)
        self.cells = list(_cells(field.record, 0)) if field.record else [Cells(field, _leaf(field), 1, 0)]
        self.all_numbers = all(cells.leaf.form == "binary" for cells in self.cells)
        if self.wrap and (field.record or not self.all_numbers):
            raise Mistake("only an array of numbers can run over its lines freely; make other rows records")
        if self.widths and (self.wrap or self.delimiter or not self.all_numbers):
            raise Mistake("`widths` is for rows of numbers with blanks between them")
        if not all(self.comments) or self.delimiter in ('"', "\n", "\r") or len(self.delimiter or " ") != 1:
            raise Mistake("a comment's mark cannot be empty, and a delimiter is one character other than a quote")
        self.names, self.positions = _by_line(field, "names", "U"), _by_line(field, "positions", "iu")

    @staticmethod
    def _check_place(field: Field) -> None:
        if not field.is_array or (field.record and len(field.counts) > 1):
            raise Mistake("a table is an array of numbers, or of records along one axis, such as `row[...]`")
        if clash := [key for key in ("at", "size", "over", "value") if key in field.spec]:
            raise Mistake(f"a table cannot have `{clash[0]}`; choose its lines with `skip` and `lines`")
        if any(record.field and record.field.is_array for record in field.owner.outward()):
            raise Mistake("a table is read from the start of a file, so it cannot be inside an array")


def table_of(field: Field) -> Table:
    """The layout of a field that has `table`, worked out once."""
    if (key := ("table", field)) not in field.owner.cache:
        with written_at(field.spec, "table", field.label):
            field.owner.cache[key] = Table(field)
    table: Table = field.owner.cache[key]
    return table


def _leaf(field: Field) -> Leaf:
    leaf = field.leaf
    if leaf is None or leaf.form not in ("binary", "text", "time") or leaf.dtype.kind == "c" or not leaf.bits:
        raise Mistake(
            f"{field.label} cannot be in a table, whose columns are such as float64, int32, text(8) or a time"
        )
    if leaf.frame:
        raise Mistake(f"{field.label} is in a table, so it cannot have `prefix` or `suffix`")
    return leaf


def _cells(record: Record, offset: int) -> Iterator[Cells]:
    for field in record.fields:
        if field.computed:
            continue
        placed = not {"at", "size", "over", "file", "table"}.isdisjoint(field.spec) or "size" in record.spec
        if placed or field.bits is None or (field.record and field.is_array):
            raise Mistake(f"{field.label} is in a table, so it must take the same columns in every row")
        if field.record:
            yield from _cells(field.record, offset)
        else:
            yield Cells(field, _leaf(field), math.prod(dim.size or 0 for dim in field.kind.dims), offset)
        offset += field.bits // 8


def _by_line(field: Field, key: str, classes: str) -> Term | None:
    options = field.spec.section("table")
    if key not in options:
        return None
    if field.record is None:
        raise Mistake(f"`{key}` is for a table of records")
    term = Binder(field.owner.definition.root).text(options[key])
    term.kind.expect(classes, 1)
    return term


def names_of(field: Field) -> set[str]:
    """What a file may call a column, simplified. A `#` counts, as it tells `n#` from `n`."""
    return {simplified(name, "#") for name in (field.name, field.spec.get("heading", field.name), *field.aliases)}


def is_called(field: Field, name: str) -> bool:
    return simplified(name.lstrip("# "), "#") in names_of(field)
