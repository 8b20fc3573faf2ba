"""A file in the making. The reader evaluates expressions on it, and gets values and places where it would read them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from codetta.columns import indexing
from codetta.columns.column import Array, Column, any_or_none, counting
from codetta.language.leaves import Leaf
from codetta.language.tree import Field, Record
from codetta.reader.batch import UNBOUNDED, Batch
from codetta.source import Source
from codetta.writer import encoding
from codetta.writer.elements import Elements
from codetta.writer.encoding import Encoded
from codetta.writer.given import Given
from codetta.writer.solving import Pending


class Unfinished:
    """An attribute that is not yet set raises `Pending`."""

    def __getattr__(self, name: str) -> Any:
        if name in type(self).__annotations__:
            raise Pending
        raise AttributeError(name)


class Bytes(Unfinished, Source):
    """The file's size is known once all is laid out. Its bytes are there only when nothing else can go on."""

    size: int
    data: bytes

    def __init__(self, name: str) -> None:
        super().__init__(name, b"")
        del self.size, self.data


class Slot(Unfinished):
    """One stored field in all rows of a draft. Places and sizes are in bits."""

    present: Array  # for each row
    elements: Elements
    inner: Draft  # its elements, if they are records
    values: Array  # else for each element its value,
    masked: Array  # whether that is a fill value,
    open: Array  # and whether it is yet to be found
    parts: list[tuple[Leaf, Array, Encoded]]  # for each variant of the leaf, its elements and their bytes
    element_bits: Array
    steps: Array  # from each element to the next
    room: Array  # for each row, with padding
    offsets: Array  # from the start of each row, for a field of the sequence
    starts: Array

    def __init__(self, draft: Draft, field: Field, given: Given | None) -> None:
        self.draft, self.field, self.given = draft, field, given
        self.blank = np.zeros(1, bool)  # the elements that nothing decides, so that other fields may lie over them
        self.is_solved = False  # whether an equation has decided any of its elements

    @property
    def rows(self) -> Array:
        return np.flatnonzero(self.present)

    def known(self) -> Array:
        if self.open.any():
            raise Pending(self)
        return self.values

    def in_rows(self, bits: Array) -> Array:
        """The sum over each row's elements."""
        return np.bincount(self.elements.rows, bits, self.draft.size).astype(np.int64)

    def element_starts(self) -> Array:
        before = np.cumsum(self.steps) - self.steps
        firsts = counting(len(before)) - self.elements.positions
        return np.asarray(self.starts[self.elements.rows] + before - before[firsts])

    def put(self, buffer: Array, blank: bool) -> None:
        """Write its blank elements or its others, if their bytes and places are known."""
        if {"parts", "starts", "room"} <= vars(self).keys() and (self.blank == blank).any():
            starts, is_chosen = self.element_starts(), np.broadcast_to(self.blank == blank, self.open.shape)
            for leaf, own, encoded in self.parts:
                own, encoded = own[is_chosen[own]], encoded.only(is_chosen[own])
                with self.elements.only(own).naming_faults():
                    encoding.put(buffer, leaf, starts[own], self.element_bits[own], encoded)

    def column(self, mode: str) -> Column | None:
        field, absent = self.field, None if mode in ("here", "size") else any_or_none(~self.present)
        if mode in ("here", "offset", "size"):
            bits = self.room if mode == "size" else self.starts if mode == "offset" else None
            return Column(
                (self.draft.starts + self.draft.cursor(field) if bits is None else bits) >> 3, (), None, absent
            )
        counts = self.elements.counts
        lengths = tuple(None if size else count for size, count in zip(field.fixed_shape, counts, strict=True))
        shape = (self.draft.size, *(int(count.max()) for count in counts))
        column = Column(np.broadcast_to(False, shape), lengths, None, absent)
        if mode != "shape" and field.record:
            column = indexing.numbering(column)[0]
            column.batch = self.inner
        elif mode != "shape":
            column = indexing.nest(indexing.numbering(column)[0], Column(self.known(), (), any_or_none(self.masked)))
        return indexing.transposed(column, field.resolved.axes) if field.resolved.axes else column


class _Columns(dict[object, Column]):
    """A batch's cache that knows all stored fields, so that the reader never turns to the file for them."""

    def __init__(self, stored: Callable[[Field, str], Column | None]) -> None:
        self.stored = stored

    def get(self, key: Any, default: Any = None) -> Any:
        is_stored = isinstance(key, tuple) and isinstance(key[0], Field) and not key[0].computed
        if is_stored and not super().__contains__(key) and (column := self.stored(*key)):
            self[key] = column
        return super().get(key, default)

    def __contains__(self, key: object) -> bool:
        return self.get(key) is not None


class Draft(Unfinished, Batch):
    """All records of one type."""

    starts: Array
    bits: Array  # the room of each, with padding

    def __init__(self, record: Record, source: Source, elements: Elements | None = None) -> None:
        zeros = np.zeros(len(elements.rows) if elements else 1, np.int64)
        around = (elements.batch, elements.rows, elements.positions, elements.counts) if elements else ()
        super().__init__(record, source, zeros, zeros + UNBOUNDED, *around)
        self.slots: dict[Field, Slot] = {}
        self.computed: dict[Field | None, Given] = {}  # what was given for computed fields, and with None for `value`
        self.forget()
        if elements:
            self.positions = elements.positions if elements.counts else None
            del self.starts

    def forget(self) -> None:
        super().forget()
        self.columns = _Columns(lambda field, mode: self.slots[field].column(mode))

    def subset(self, rows: Array) -> Batch:
        zeros, parent_rows = np.zeros(len(rows), np.int64), self.parent_rows[rows] if self.parent else rows
        positions = None if self.positions is None else self.positions[rows]
        part = Batch(self.record, self.source, zeros, zeros, self.parent, parent_rows, positions, self.shape)
        part.origin = self, rows
        part.columns = _Columns(lambda *key: self.columns.get(key, Column(rows)).take(rows))
        return part

    def cursor(self, field: Field | None = None) -> Array:
        """Where the fields before this one end, or else all, from the start of each row."""
        earlier = [each for each in self.record.sequence if field is None or each.index < field.index]
        if not earlier:
            return np.zeros(self.size, np.int64)
        return np.asarray(self.slots[earlier[-1]].offsets + self.slots[earlier[-1]].room)
