"""Reads one table of text from many small files as if it were one. For each alone, asking costs more than reading.

This shortcut only speeds up sound files. It gives nothing for any other, which is then read by itself.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from codetta.errors import CodettaError
from codetta.labelled.arrow import table_from
from codetta.labelled.items import Item, all_items, named_items
from codetta.labelled.ragged import Ragged, entries_of, joined
from codetta.language.table_layout import table_of
from codetta.language.terms import Call, Choice, Constant, Logic, Name, Shared, Term
from codetta.language.tree import Field, Record
from codetta.pieces import links_of
from codetta.reader import lookups
from codetta.reader.query import Reader

_REPEATED = 2**20  # bytes that the values of a file may take when they are repeated in each of its rows


class Stack(NamedTuple):
    """The table, and the items: each comes from one row alone, or from the file."""

    field: Field
    items: list[Item]


def stack_for(term: Term, fields: Sequence[str] | None) -> Stack | None:
    """If `term` is a whole table of records, which nothing but its own lines decides."""
    if type(term) is not Name or (record := (field := term.field).record) is None or "table" not in field.spec:
        return None
    is_plain = not (field.optional or field.guarded or field.packed or field.scattered or field.goes_on)
    if not is_plain or tuple(field.counts) != (None,) or record.size is not None or lookups.lookup(field):
        return None
    if table_of(field).is_section or not table_of(field).is_plain or not table_of(field).cells:
        return None
    items = all_items(record) if fields is None else named_items(record, fields)
    fitting = (_is_of_row(item.term, record, set()) for item in items if item.term.level)
    return Stack(field, items) if items and all(fitting) else None


def _is_of_row(term: Term, record: Record, seen: set[Field]) -> bool:
    for part in term.walk():
        if type(part) is not Name:
            if type(part) not in (Constant, Shared, Logic, Choice, Call):
                return False
            if type(part) is Call and part.function.reads_bytes:
                return False
        elif (field := part.field) not in seen:
            seen.add(field)
            if field.owner is not record or field.optional or field.guarded or field.over:
                return False
            if not (_is_of_row(field.value, record, seen) if field.value else field.leaf):
                return False
    return True


def stacked(stack: Stack, readers: Sequence[Reader]) -> tuple[Any, list[int]] | None:
    """An Arrow table, and how many of its rows each file has. That is none for a file that was left out."""
    from codetta.reader.text import tables

    of_file = [links_of(item.term) for item in stack.items if not item.term.level]
    texts, packers, values, counts = [], set(), list[list[Ragged]](), [0] * len(readers)
    for number, reader in enumerate(readers):
        with suppress(CodettaError), reader.working(stack.field.label):
            packer, text = tables.lines_of(reader.root, stack.field)
            own, count = [entries_of(links, reader.root) for links in of_file], text.count(b"\n") + 1
            if text and not reader.source.cut and count * sum(each.nbytes for each in own) <= _REPEATED:
                values.append(own)
                texts.append(text)
                packers.add(packer)
                counts[number] = count
    with suppress(CodettaError), readers[0].working(stack.field.label):
        # With as many rows as lines, no line was blank, and so each file has as many as it was counted for.
        rows = tables.rows_of(readers[0].root, stack.field, packers.pop(), texts) if len(packers) == 1 else None
        if rows is not None and rows.size == sum(counts):
            files = np.arange(len(texts)).repeat(list(filter(None, counts)))
            repeated = (joined(parts).take(files) for parts in zip(*values, strict=True))
            columns = (entries_of([item.term], rows) if item.term.level else next(repeated) for item in stack.items)
            return table_from(stack.items, columns), counts
    return None
