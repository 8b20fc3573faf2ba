"""Reads one table of text from many small files as if it were one. For each alone, asking costs more than reading.

This shortcut only speeds up sound files. It gives nothing for any other, which is then read by itself.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Fault
from codetta.errors import CodettaError
from codetta.labelled.arrow import table_from
from codetta.labelled.items import Item, all_items, named_items
from codetta.labelled.ragged import Ragged, entries_of, joined
from codetta.labelled.selection import leaf_of
from codetta.language.kinds import BOOL
from codetta.language.table_layout import table_of
from codetta.language.terms import Call, Choice, Constant, Each, Index, Logic, Name, Shared, Term
from codetta.language.tree import Field, Record
from codetta.pieces import links_of
from codetta.reader import evaluate, lookups
from codetta.reader.query import Reader

_REPEATED = 2**20  # bytes that the values of a file may take when they are repeated in each of its rows


class Stack(NamedTuple):
    """The table, the filters on its rows in turn, and the items: each comes from one row alone, or from the file."""

    field: Field
    filters: list[Term]
    items: list[Item]
    is_leaf: bool  # the path goes on to one value of each row


def stack_for(reader: Reader, path: str, fields: Sequence[str] | None) -> Stack | None:
    """If the path is to a table of records, which nothing but its own lines decides, or to one of its columns."""
    term, filters, items = reader.term(path), list[Term](), None
    if is_leaf := term.kind.record is None:
        term, item = leaf_of(reader, path)
        if item.term.kind.dims or not item.term.level:
            return None
        items = [item]
    while type(term) is Index and type(test := term.subscript) is Each and _is_same(test.records, term.array):
        if test.kind.dtype != BOOL or test.inner.kind.dims:
            return None
        term, filters = term.array, [test.inner, *filters]
    if type(term) is not Name or (record := (field := term.field).record) is None or not field.is_table:
        return None
    is_plain = field.is_plain_but("table") and not field.guarded and record.is_plain_but()
    if not is_plain or tuple(field.counts) != (None,) or lookups.lookup(field):
        return None
    if not table_of(field).after_header or not table_of(field).is_plain or not table_of(field).cells:
        return None
    items = items or (all_items(record) if fields is None else named_items(record, fields))
    of_rows = [*filters, *(item.term for item in items if item.term.level)]
    fits = items and all(_is_of_row(each, record, set()) for each in of_rows)
    return Stack(field, filters, items, is_leaf) if fits else None


def _is_same(one: Term, other: Term) -> bool:
    if type(one) is Index and type(other) is Index:
        return one.subscript is other.subscript and _is_same(one.array, other.array)
    return type(one) is Name and type(other) is Name and one.field is other.field


def _is_of_row(term: Term, record: Record, seen: set[Field]) -> bool:
    for part in term.walk():
        if type(part) is not Name:
            if type(part) not in (Constant, Shared, Logic, Choice, Call):
                return False
            if type(part) is Call and part.function.reads_bytes:
                return False
        elif (field := part.field) not in seen:
            seen.add(field)
            if field.owner is not record or field.guarded or not field.is_plain:
                return False
            if not (_is_of_row(field.value, record, seen) if field.value else field.leaf):
                return False
    return True


def stacked(stack: Stack, readers: Sequence[Reader]) -> tuple[Any, list[int], list[bool]] | None:
    """An Arrow table, how many of its rows each file has, and whether those are the file's answer."""
    from codetta.reader.text import tables

    of_file = [links_of(item.term) for item in stack.items if not item.term.level]
    texts, values, numbers = [], list[list[Ragged]](), []
    for number, reader in enumerate(readers):
        with suppress(CodettaError, Fault), reader.working(stack.field.label):
            text, own = tables.lines_of(reader.root, stack.field), [entries_of(each, reader.root) for each in of_file]
            if not reader.source.cut and text.count(b"\n") * sum(each.nbytes for each in own) <= _REPEATED:
                values.append(own)
                texts.append(text)
                numbers.append(number)
    if not any(texts):
        return None
    with suppress(CodettaError), readers[0].working(stack.field.label):
        taken, lines = np.array(numbers), np.zeros(len(readers), int)
        rows, lines[taken] = tables.rows_of(readers[0].root, stack.field, texts)
        files = np.arange(len(taken)).repeat(lines[taken])  # of each row, among those taken
        for test in stack.filters:
            kept = np.flatnonzero(evaluate.column(test, rows).spread(rows.size).filled(False))
            rows, files = rows.subset(kept), files[kept]
        repeated = (joined(parts).take(files) for parts in zip(*values, strict=True))
        columns = [entries_of([item.term], rows) if item.term.level else next(repeated) for item in stack.items]
        counts = np.bincount(taken[files], minlength=len(readers))
        answered = lines
        if stack.is_leaf:  # a file without any value there is skipped
            present = files if columns[0].missing is None else files[~columns[0].missing]
            answered = np.bincount(taken[present], minlength=len(readers))
        return table_from(stack.items, columns), counts.tolist(), answered.astype(bool).tolist()
    return None
