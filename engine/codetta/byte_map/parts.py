"""One field or element in one record, with its place. A part that cannot be placed has a `problem`."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from codetta.byte_map import text_cells
from codetta.errors import DataError, DefinitionError, LimitError
from codetta.language.tree import Field
from codetta.reader import layout, settling
from codetta.reader.batch import Batch
from codetta.reader.extents import Extent
from codetta.reader.text.packed import Packed
from codetta.source import Source

FAILURES = (DataError, DefinitionError, LimitError)
_ROW = np.zeros(1, np.int64)


@dataclass
class Part:
    """`start` and `end` are bits of `source`, where they are known."""

    path: str
    role: Literal["field", "overlay", "computed", "absent", "gap", "padding", "text", "more"]
    source: Source
    start: int | None = None
    end: int | None = None
    field: Field | None = None
    batch: Batch | None = None  # the one record that has the field
    index: tuple[int, ...] | None = None  # of an element, as a path has it
    extent: Extent | None = None  # of the field's contents
    record: Batch | None = None  # if the part is a record
    problem: str = ""

    @property
    def is_array(self) -> bool:
        return self.extent is not None and bool(self.extent.counts) and self.index is None

    @property
    def shape(self) -> tuple[int, ...]:
        """In the order in which the axes are stored."""
        return tuple(int(count[0]) for count in self.extent.counts) if self.extent else ()


def whole_file(root: Batch) -> Part:
    return Part("/", "field", root.source, 0, 8 * root.source.size, record=root)


def of_field(batch: Batch, field: Field, above: Part) -> Part:
    """`batch` holds one record, whose part is `above`."""
    viewed = field.over is not None or above.role == "overlay"
    part = Part(f"{above.path.rstrip('/')}/{field.name}", "overlay" if viewed else "field", batch.source)
    part.field, part.batch = field, batch
    try:
        if not layout.holders(batch, field)[0].size:
            part.role = "absent"
        elif field.computed:
            part.role = "computed"
        else:
            _place(part, batch, field)
    except FAILURES as failure:
        part.problem = problem(failure, part.path)
        if part.start is None and field.in_sequence and field.at is None:
            with suppress(*FAILURES):
                part.start = int(layout.cursor(batch, field)[0])
    return part


def _place(part: Part, batch: Batch, field: Field) -> None:
    room = layout.extent(batch, field)
    if field.in_table:
        ends = room.limits if field.is_table else room.ends()
        _place_in_text(part, room.source, int(room.starts[0]), int(ends[0]))
    elif field.placement != "from":
        part.source, part.start = room.source, int(room.starts[0])
    try:
        if field.unreadable is not None:
            raise layout.unreadable(field)
        part.extent = contents = layout.contents(batch, field)
        if field.record and not contents.counts:
            part.record = contents.elements(_ROW, None, contents.starts, contents.limits)  # in case its size is wrong
            part.record = _as_stated(contents.elements(_ROW, None, *contents.locate(_ROW, None)))
    finally:
        if part.start is not None and not field.in_table and (room.sized or not field.scattered):
            part.end = int(room.unpadded_ends()[0])


def _as_stated(single: Batch) -> Batch:
    """With the ranks that this record states, as a path to it has them."""
    return settling.retyped(single, settling.record_of(single)) if single.record.questions else single


def _place_in_text(part: Part, rows: Source, start: int, end: int) -> None:
    """From the bits of a table's packed rows. A cell that the file lacks has no place."""
    assert isinstance(rows, Packed)
    part.source, part.start, part.end = rows.text_file, None, None
    if span := text_cells.place(rows, start // 8, end // 8):
        part.start, part.end = 8 * span[0], 8 * span[1]


def of_element(array: Part, position: int) -> Part:
    """`position` counts through all axes as they are stored. A record whose end is not known is still entered."""
    extent, field = array.extent, array.field
    assert extent is not None
    assert field is not None
    stored = tuple(map(int, np.unravel_index(position, array.shape)))
    index = tuple(stored[axis] for axis in field.resolved.axes) or stored
    part = Part(f"{array.path}{list(index)}", array.role, extent.source, None, None, field, array.batch, index, extent)
    try:
        part.start, part.end = _bounds(extent, position)
    except FAILURES as failure:
        part.problem = problem(failure, part.path)
        if field.scattered or whole_elements(array) < position:
            return part
        part.start = _bounds(extent, position - 1)[1] if position else int(extent.starts[0])
    if field.record:
        limits = extent.limits if part.end is None else np.array([part.end])
        part.record = _as_stated(extent.elements(_ROW, np.array([position]), np.array([part.start]), limits))
    if field.in_table:
        _place_in_text(part, extent.source, part.start, part.end or 0)
    return part


def position_of(array: Part, index: tuple[int, ...]) -> int:
    assert array.field is not None
    axes = array.field.resolved.axes or range(len(index))
    return int(np.ravel_multi_index([index[list(axes).index(axis)] for axis in range(len(index))], array.shape))


def whole_elements(array: Part) -> int:
    """How many elements lie whole in the file before the first that does not."""
    extent = array.extent
    assert extent is not None

    def fails(position: int) -> bool:
        try:
            return _bounds(extent, position)[1] > 8 * extent.source.size
        except FAILURES:
            return True

    return bisect_left(range(count_of(array)), True, key=fails)


def count_of(array: Part) -> int:
    return int(np.prod(array.shape, dtype=object))


def _bounds(extent: Extent, position: int) -> tuple[int, int]:
    starts, ends = extent.locate(_ROW, np.array([position]))
    return int(starts[0]), int(ends[0])


def problem(failure: Exception, path: str) -> str:
    """The message of an error, without the file's name, and without its path if that is `path`."""
    if not isinstance(failure, DataError | DefinitionError):
        return str(failure)
    elsewhere = getattr(failure, "path", "")
    return failure.reason if elsewhere in ("", path) else f"{elsewhere}: {failure.reason}"


def places_outside_itself(field: Field) -> bool:
    """Whether something of this field may lie outside its own bytes."""
    inner = [] if field.computed or field.packed or field.inner is None else field.inner.fields
    placed = any(
        (each.placement == "at" and each.at is not None) or (each.is_table and not each.follows) for each in inner
    )
    return placed or field.scattered or any(map(places_outside_itself, inner))
