"""Items as lists of lists without padding, in the layout of Arrow: flat values, and a count for each list."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Array, Column, either, limits_in_force, reserve, stretch
from codetta.jsonable import jsonable
from codetta.labelled.items import Item
from codetta.labelled.selection import Selection, as_pairs
from codetta.language.terms import Constant, Term
from codetta.pieces import in_pieces, links_of
from codetta.reader import evaluate
from codetta.reader.batch import Batch


class Ragged(NamedTuple):
    """Entries that are values, or, with `inner`, lists that each take the next `data[i]` entries of that.

    Texts are objects, so that one long text does not widen all others.
    """

    data: Array
    missing: Array | None = None
    inner: "Ragged | None" = None
    width: int = 0  # to which the lists would be padded

    @property
    def nbytes(self) -> int:
        texts = sum(map(sys.getsizeof, self.data.tolist())) if self.data.dtype.hasobject else 0
        return self.data.nbytes + texts + (0 if self.inner is None else self.inner.nbytes)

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
        return Ragged(data, missing, self.inner, self.width)

    def take(self, chosen: Array) -> "Ragged":
        data, missing, inner = self.data[chosen], None if self.missing is None else self.missing[chosen], self.inner
        if inner is not None:
            places = (self.offsets[chosen] - (data.cumsum() - data)).repeat(data)
            places += np.arange(len(places))
            inner = inner.take(places)
        return Ragged(data, missing, inner, self.width)

    def runs(self, length: int) -> Iterator["Ragged"]:
        """The entries, so many at a time."""
        offsets, level = [], self
        while level.inner is not None:
            offsets.append(level.offsets)
            level = level.inner
        for start in range(0, len(self.data), length):
            yield self._between(start, min(start + length, len(self.data)), offsets)

    def _between(self, start: int, stop: int, offsets: list[Array]) -> "Ragged":
        inner = self.inner and self.inner._between(offsets[0][start], offsets[0][stop], offsets[1:])
        return Ragged(self.data[start:stop], None if self.missing is None else self.missing[start:stop], inner)

    def lists(self, shape: Sequence[int] | None = None) -> list[Any]:
        """The entries as the plain values of JSON. With a shape, each is padded to it with None."""
        missing = False if self.missing is None else self.missing
        if self.inner is None:
            return list(jsonable(np.ma.MaskedArray(self.data, missing)))
        inner, offsets = self.inner.lists(shape and shape[1:]), self.offsets.tolist()
        parts = map(inner.__getitem__, map(slice, offsets, offsets[1:]))
        if shape:
            blanks = np.full(shape, None).tolist()
            return [part + blanks[len(part) :] for part in parts]
        lists = np.fromiter(parts, object, len(self.data))
        lists[missing] = None
        return list(lists)


def joined(parts: Sequence[Ragged]) -> Ragged:
    inner = [part.inner for part in parts if part.inner is not None]
    missing = [np.zeros(len(part.data), bool) if part.missing is None else part.missing for part in parts]
    data, width = np.concatenate([part.data for part in parts]), max(part.width for part in parts)
    return Ragged(data, np.concatenate(missing), joined(inner) if inner else None, width)


def by_record(selection: Selection, item: Item) -> Ragged:
    """One entry for each record, through all the axes that the path has."""
    with selection.working():
        if selection.is_uneven:
            entries = _from_the_root(selection, item.term)
            lacking = _from_the_root(selection, Constant(0)).missing if selection.kind.dims[1:] else None
            return entries if lacking is None else entries.take(np.flatnonzero(~lacking))
        records = selection.records
        entries = entries_of(links_of(item.term), records.batch)
        # On further axes a masked record is padding. On the only one it must keep its row.
        holes = records.holes if records.rank == 1 else None
        return entries if holes is None else entries.with_gaps(holes[0, : selection.shape[0]])


def _from_the_root(selection: Selection, term: Term) -> Ragged:
    entries = entries_of(links_of(selection.term) + links_of(term), selection.reader.root)
    if entries.missing is not None and entries.missing[0]:
        raise selection.reader.not_available(selection.path)
    for _ in selection.kind.dims:
        assert entries.inner is not None
        entries = entries.inner
    return entries


def by_row(selection: Selection, item: Item) -> Ragged:
    """The rows of a table: the records, or the first axis of a path to one array."""
    entries = by_record(selection, item)
    lone_array = selection.is_leaf and not selection.kind.dims and item.term.kind.dims
    return entries.inner if lone_array and entries.inner else entries


def entries_of(links: list[Term], batch: Batch) -> Ragged:
    """An entry for each row. Links are followed one by one, since a column would keep only the longest inner list."""
    kind = links[0].kind
    if kind.dims and not (kind.absent or kind.chosen) and all(dim.size for dim in kind.dims):  # there is no padding
        reserve((batch.size, *(dim.size or 0 for dim in kind.dims)), kind.dtype.itemsize)
    groups, parts, size = [], [], 0
    for rows, column in in_pieces(links[0], batch):
        part = _unpadded(column, links[1:])
        if rows is None:
            return part
        groups.append(rows)
        parts.append(part)
        size += part.nbytes
        limits_in_force.get().enforce("result_bytes", size, "this result")
    order, whole = np.concatenate(groups).argsort(), joined(parts)
    parts.clear()
    return whole if (order[1:] > order[:-1]).all() else whole.take(order)


def _unpadded(column: Column, further: list[Term]) -> Ragged:
    holes = column.holes if column.rank else column.mask()
    holes = None if holes is None else _elements(column, holes)
    if further:
        entries = entries_of(further, evaluate.narrowed(column).batch).with_gaps(holes)
    else:
        entries = _values(_elements(column, column.data), holes)
    if not column.rank:
        return entries
    held = np.ones(column.rows, bool) if column.absent is None else ~column.absent
    levels, lists = [], held.astype(np.int64)
    for axis in range(column.rank):
        reserve((int(lists.sum(dtype=np.float64)),), 8)  # an array without elements may have very many rows
        levels.append((column.length(axis).repeat(lists), int(column.length(axis)[held].max(initial=0))))
        lists = lists * column.length(axis)
    for counts, width in reversed(levels):
        entries = Ragged(counts, None, entries, width)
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
        return Ragged(data.astype(object) if data.dtype.kind == "U" else data, missing)
    data = data if missing is None else data[~missing]
    return Ragged(np.full(len(data), 2), None, Ragged(as_pairs(data).reshape(-1))).with_gaps(missing)
