"""Finds the record in which a file ends, and tells that from a wrong length that leads past the end."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from codetta.checks.notes import Note
from codetta.checks.sizes import fitting
from codetta.columns.column import stretch
from codetta.errors import DataError, DefinitionError, LimitError
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.reader.extents import Extent


class RecordStart(NamedTuple):
    path: str
    start: int


def first_lost(extent: Extent, row: int) -> RecordStart | None:
    """The first element of an array of records, in this field or deeper, that the file does not hold whole."""
    field, size = extent.field, 8 * extent.source.size
    if (
        field.record is None
        or field.packed
        or field.scattered
        or extent.limits[row] <= size
        or extent.starts[row] > size
    ):
        return None
    rows, found = np.array([row]), None
    with suppress(DataError, DefinitionError, LimitError):
        positions, starts = extent.intact()[rows] if field.is_array else None, extent.starts[rows]
        if positions is not None:
            if positions[0] >= stretch(np.asarray(extent.total), extent.starts.shape)[row]:
                return None
            starts = extent.locate(rows, positions - 1)[1] if positions[0] else starts
        record = extent.elements(rows, positions, starts, extent.limits[rows])
        found = RecordStart(record.path(0), int(starts[0]) // 8) if field.is_array else None
        if field.record.size is not None:
            record = extent.elements(rows, positions, starts, layout.record_ends(record))
        for inner in field.record.sequence if starts[0] < size else ():
            held = inner.record and layout.holders(record, inner)[0].size
            if held and (deeper := first_lost(layout.extent(record, inner), 0)):
                return deeper
    return found


def cut_chain(extent: Extent) -> Note | None:
    """A note if it is the file's end that keeps a lone field's records from being followed."""
    if extent.batch.size != 1 or (lost := first_lost(extent, 0)) is None:
        return None
    size = extent.source.size
    message = f"the file ends at byte {size}, {'inside' if lost.start < size else 'before'} this record. Is it cut off?"
    return Note("cut", *lost, message, cut_record=lost.path)


def lost_link(extent: Extent, row: int, position: int) -> Note:
    """A note on a record of a chain that the file does not hold whole."""
    rows, positions = np.array([row]), np.array([position])
    record = extent.elements(rows, positions, *extent.locate(rows, positions))
    message = f"it runs to byte {record.limits[0] // 8}, but the file ends at byte {extent.source.size}. Is it cut off?"
    return Note("cut", record.path(0), int(record.starts[0]) // 8, message)


def has_wrong_length(batch: Batch) -> bool:
    """Whether a chain that runs past the file's end was led astray by the first record that misfits its size.

    It was if that record's fields overrun it, or if a record of just the right size starts where they end.
    """
    sound, misfit = fitting(batch, True) if batch.record.size else ((), None)
    if misfit is None:
        return False
    row = batch.subset(np.array([len(sound)]))
    try:
        starts = layout.fields_end(row)
    except DataError:
        return True
    if starts[0] > row.limits[0]:
        return True
    assert row.positions is not None
    limits = np.array([8 * batch.source.size])
    following = Batch(row.record, row.source, starts, limits, row.parent, row.parent_rows, row.positions + 1, row.shape)
    with suppress(DataError, LimitError):
        return bool(layout.record_ends(following)[0] == layout.fields_end(following)[0])
    return False
