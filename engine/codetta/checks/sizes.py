"""Compares the sizes that a file declares with the sizes that follow from its fields."""

import contextlib
from dataclasses import replace

import numpy as np

from codetta.checks.broken_rules import stated
from codetta.checks.failing_rows import sift, some_of
from codetta.checks.notes import KEPT_PLACES, Note, in_units, longer_or_shorter, stored_type
from codetta.columns.column import Array
from codetta.errors import DataError, LimitError
from codetta.language.terms import Constant
from codetta.language.tree import Field, Record
from codetta.reader import layout
from codetta.reader.batch import UNBOUNDED, Batch, in_bytes
from codetta.reader.extents import Extent
from codetta.reader.streams import padding
from codetta.source import Source

_MOST_PADDING = 1000  # rows whose unused room is looked at
_MOST_INSERTED = 16  # bytes; each amount takes a pass through the reader


def fitting(batch: Batch, first_only: bool) -> tuple[Array, Note | None]:
    """The records whose fields fill their declared size, and a note on the others.

    With `first_only` the chain of sizes is known to be broken, so all from the first misfit on is left out.
    """
    record = batch.record
    declared = layout.record_ends(batch)
    sifted = sift(batch, layout.fields_end)
    spare = np.zeros(batch.size, np.int64)
    if len(sifted.good) and not isinstance(record.size, Constant):  # a constant size may leave room on purpose
        spare[sifted.good] = declared[sifted.good] - layout.fields_end(some_of(batch, sifted.good))
    if spare.any() and is_text(record):
        spare[_padded(batch.source, declared - spare, declared)] = 0
    if spare.any():
        spare[layout.leads_into(batch, declared - spare, declared)] = 0
    bad = (spare >= 8) | (spare < 0)
    longer = int(bad.sum())
    bad[np.setdiff1d(np.arange(batch.size), sifted.good) if sifted.errors else []] = True
    if not bad.any():
        return sifted.good, None

    rows = np.flatnonzero(bad)[: 1 if first_only else None]
    amounts = excesses(batch, rows, declared) if sifted.errors else spare[rows]
    throughout = not first_only and len(rows) > max(batch.size // 2, 1)  # so it is the layout, and not damage
    if throughout and len(np.unique(amounts)) != 1 and (inserted := _inserted(batch, rows, declared)):
        amounts = spare[rows] = np.full(len(rows), inserted)
    count, exact = longer + sifted.bad, sifted.exact
    if not exact and len(amounts) == len(rows) and amounts[0] and not first_only:  # this has measured all rows
        bad[rows] = amounts != 0
        rows, count, exact = np.flatnonzero(bad), int(bad.sum()), True
    amounts = amounts[amounts != 0]
    row, size = int(rows[0]), declared[rows[0]] - batch.starts[rows[0]]
    note = Note("size", batch.path(row), int(batch.starts[row]) // 8, "", record=record).within(batch.source)
    if len(amounts) and (amounts == amounts[0]).all():
        note.excess = int(amounts[0]) // 8
    if note.excess or throughout:
        note.key = "size", stored_type(record) or record.label, note.excess
    if spare[row] or (note.excess and len(rows) > 1):
        taken = size - (spare[row] or amounts[0])
        note.message = (
            f"the record is {longer_or_shorter(int(size - taken) // 8)} than defined: "
            f"it declares {in_bytes(size)}, and its fields take {in_bytes(taken)}"
        )
    else:
        error = sifted.errors[0]
        note.path, note.offset = error.path, error.offset
        note.message = f"the record's fields do not fit the {in_bytes(size)} that it declares: {error.reason}"
    if first_only:
        note.message += ". The records after it cannot be found"
        note.key = None
        return np.arange(row), note
    note.count, note.exact = count, exact
    note.others = [batch.path(int(each)) for each in rows[1 : min(note.count, KEPT_PLACES)]]
    return np.flatnonzero(~bad), note


def _inserted(batch: Batch, rows: Array, declared: Array) -> int:
    """By how many bits the counts of these records have all moved, so that read there they give the declared sizes."""
    for shift in (8 * sign * size for size in range(1, _MOST_INSERTED + 1) for sign in (1, -1)):
        if all(len(left := excesses(batch, some, declared, shift)) and not left.any() for some in (rows[:1], rows)):
            return shift
    return 0


def excesses(batch: Batch, rows: Array, declared: Array, shift: int = 0) -> Array:
    """The declared sizes less what the fields would take without a limit. Empty if that cannot be told."""
    part = batch.subset(rows)
    free = part.anew(np.maximum(part.starts + shift, 0), np.full(part.size, UNBOUNDED))
    try:
        amounts = np.asarray(declared[rows] - layout.fields_end(free))
    except (DataError, LimitError):
        return np.arange(0)
    # Fields that take over twice the declared size have read garbage as their counts.
    return amounts if (-amounts <= declared[rows] - part.starts).all() else np.arange(0)


def unused_room(extent: Extent) -> Note | None:
    """A note if the file gives a field more room than it takes, and the rest is not blank."""
    field, batch = extent.field, extent.batch
    if not field.packed and (field.size is None or isinstance(field.size, Constant)):
        return None
    ends = extent.contents_ends()
    unused = extent.limits - ends >= 8
    unused[_padded(extent.source, ends, extent.limits)] = False
    if not len(rows := np.flatnonzero(unused)[:_MOST_PADDING]):
        return None
    row = int(rows[0])
    taken, size = ends[row] - extent.starts[row], extent.limits[row] - extent.starts[row]
    message = f"it takes {in_bytes(taken)}, but {extent.room_is} {in_bytes(size)}"
    note = Note("size", batch.path(row, field), int(extent.starts[row]) // 8, message, count=len(rows))
    note.others = [batch.path(int(each), field) for each in rows[1:KEPT_PLACES]]
    note.within(extent.source)
    return note if field.packed else explained(note, batch.subset(rows[:1]), field)


def short_padding(batch: Batch, field: Field | None, starts: Array, ends: Array) -> Note | None:
    """A warning if the padding of a field, or else of these records, is cut short by the end of their container."""
    pad = field.pad if field else batch.record.pad
    assert pad is not None
    lacking = padding.rounded_up(batch, field, pad, starts, ends) - ends
    if not len(rows := np.flatnonzero((lacking > 0) & (ends <= 8 * batch.source.size))):
        return None
    message = f"it lacks {in_bytes(lacking[rows[0]])} of its padding"
    note = Note("gap", batch.path(int(rows[0]), field), int(ends[rows[0]]) // 8, message, "warning", len(rows))
    return note.within(batch.source)


def unpadded_records(extent: Extent, batch: Batch) -> Note | None:
    """The same for a batch of a field's records."""
    if batch.record.pad is None or batch.record.bits is not None:
        return None
    with contextlib.suppress(DataError):  # a record whose end is not known has a note already
        rows = batch.parent_rows
        free = extent.elements(rows, batch.positions, batch.starts, extent.limits[rows])
        return short_padding(batch, None, batch.starts, padding.following(free, layout.record_ends(batch)))
    return None


def passed_over(extent: Extent) -> Note | None:
    """A note on what `recover` leaves out. Zeros and blanks hide no record, so they are only a warning."""
    if extent.scattered is None or extent.scattered.loss is None:
        return None
    firsts, ends = extent.scattered.gaps(extent.starts)
    blank = 0 < len(_padded(extent.source, firsts, ends)) == np.count_nonzero(ends > firsts) and not extent.source.cut
    return replace(Note.of(extent.scattered.loss, "gap"), severity="warning" if blank else "error")


def broken_chain(extent: Extent, fault: DataError) -> Note:
    """A note on records that cannot be followed to their end."""
    note, field, batch = Note.of(fault, "size"), extent.field, extent.batch
    if note.about == "size" and field.is_array and extent.stride is None and batch.size == 1 and not field.scattered:
        found, total = int(extent.walk.found[0]), int(np.max(extent.total))
        if found < total and extent.walk.bounds[found] == extent.limits[0]:
            size = in_bytes(extent.limits[0] - extent.starts[0])
            message = f"its {size} hold {in_units(found, 'record')}, but {total} are declared"
            return Note("size", batch.path(0, field), int(extent.starts[0]) // 8, message)
    return note


def explained(note: Note, row: Batch, field: Field) -> Note:
    """A note on a field that does not fit its room in this row, with what decides that room."""
    if field.size is None or note.about != "size" or note.path != row.path(0, field):
        return note
    note.record = field.record
    with contextlib.suppress(DataError):
        if field.in_sequence:
            note.offset = int(layout.cursor(row, field)[0]) // 8
        size, count = int(layout.amounts(field.size, row, field, "size")[0]), 1
        for term in field.counts:
            count *= 0 if term is None else int(layout.amounts(term, row, field, "count")[0])
        if field.record and field.element_bits and count and size % count == 0:
            note.excess = size // count - field.element_bits // 8
    if note.excess and field.is_array:
        note.message = f"its records are {longer_or_shorter(note.excess)} than defined: {note.message}"
    if values := stated(field.text("size"), row):
        note.message += f" ({values})"
    return note


def _padded(source: Source, starts: Array, ends: Array) -> list[int]:
    """The rows in which these bits are only blanks or zeros."""
    rows = np.flatnonzero(ends > starts)
    if not len(rows):
        return []
    if len(rows) <= _MOST_PADDING:
        return [row for row in rows.tolist() if not source[starts[row] // 8 : ends[row] // 8].strip(b" \t\r\n\0")]
    filled = np.flatnonzero(~np.isin(np.frombuffer(source.data, np.uint8), np.frombuffer(b" \t\r\n\0", np.uint8)))
    return list(rows[filled.searchsorted(starts[rows] // 8) == filled.searchsorted(ends[rows] // 8)])


def is_text(record: Record) -> bool:
    """Whether nothing in a record is binary, so that blanks after it mean nothing."""
    return all(
        is_text(field.inner) if field.inner else field.leaf is None or field.leaf.form not in ("binary", "bits")
        for field in record.fields
        if not field.computed and not field.in_table
    )
