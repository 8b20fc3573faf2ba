"""Items as lists of lists without padding, in the layout of Arrow: flat values, and a count for each list."""

from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array, Column, either, stretch
from codetta.labelled.items import Item, links_of
from codetta.labelled.selection import Selection, as_pairs
from codetta.language.terms import Term
from codetta.reader import evaluate
from codetta.reader.batch import Batch


class Ragged(NamedTuple):
    """Entries that are values, or, with `inner`, lists that each take the next `data[i]` entries of that."""

    data: Array
    missing: Array | None = None
    inner: "Ragged | None" = None

    @property
    def offsets(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.data, dtype=np.int64)])

    def with_gaps(self, gaps: Array | None) -> "Ragged":
        """The same entries where `gaps` is false, and missing ones between them."""
        if gaps is None or not gaps.any():
            return self
        data, missing = np.zeros(len(gaps), self.data.dtype), gaps.copy()
        data[~gaps] = self.data
        if self.missing is not None:
            missing[~gaps] = self.missing
        return Ragged(data, missing, self.inner)


def by_record(selection: Selection, item: Item) -> Ragged:
    """One entry for each record, through all the axes that the path has."""
    records = selection.records
    with selection.working():
        entries = _entries(links_of(item.term), records.batch)
        # On further axes a masked record is padding. On the only one it must keep its row.
        holes = records.holes if records.rank == 1 else None
        return entries if holes is None else entries.with_gaps(holes[0, : selection.shape[0]])


def by_row(selection: Selection, item: Item) -> Ragged:
    """The rows of a table: the records, or the first axis of a path to one array."""
    entries = by_record(selection, item)
    lone_array = selection.is_leaf and not selection.shape and item.term.kind.dims
    return entries.inner if lone_array and entries.inner else entries


def _entries(links: list[Term], batch: Batch) -> Ragged:
    """Links are followed one by one, since a column of their result would keep only the longest inner list."""
    column = evaluate.column(links[0], batch).spread(batch.size)
    holes = column.holes if column.rank else column.mask()
    holes = None if holes is None else _elements(column, holes)
    if links[1:]:
        entries = _entries(links[1:], evaluate.narrowed(column).batch).with_gaps(holes)
    else:
        entries = _values(_elements(column, column.data), holes)
    if not column.rank:
        return entries
    levels, lists = [], np.ones(batch.size, np.int64) if column.absent is None else (~column.absent).astype(np.int64)
    for axis in range(column.rank):
        levels.append(column.length(axis).repeat(lists))
        lists = lists * column.length(axis)
    for counts in reversed(levels):
        entries = Ragged(counts, None, entries)
    return entries.with_gaps(column.absent)


def _elements(column: Column, part: Array) -> Array:
    """A column's data or holes, flat and without its padding."""
    if not column.rank:
        return part
    absent = None if column.absent is None else column.absent.reshape((-1,) + (1,) * column.rank)
    left_out = either(column.padding(), absent)
    return part.reshape(-1) if left_out is None else part[~stretch(left_out, part.shape)]


def _values(data: Array, missing: Array | None) -> Ragged:
    if data.dtype.kind == "M":
        missing = either(missing, np.isnat(data))
    if data.dtype.kind != "c":
        return Ragged(data, missing)
    data = data if missing is None else data[~missing]
    return Ragged(np.full(len(data), 2), None, Ragged(as_pairs(data).reshape(-1))).with_gaps(missing)
