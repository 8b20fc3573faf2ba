"""Checks the leaves whose bytes can be wrong: text around a value, numbers and times in text, fixed values."""

import numpy as np

from codetta.checks.failing_rows import sift, some_of
from codetta.checks.notes import KEPT_PLACES, Note, in_units
from codetta.checks.sizes import is_text
from codetta.columns.column import Array
from codetta.columns.lines import TextFile, header
from codetta.language.terms import Name
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.gather import gather_bits


def can_be_wrong(field: Field) -> bool:
    leaf = field.leaf
    return leaf is not None and (
        leaf.form in ("number", "time")
        or bool(leaf.frame or leaf.encoding or leaf.decision or leaf.terms)
        or field.fixed is not None
        or _in_line(field)
    )


def _in_line(field: Field) -> bool:
    """Whether a leaf is written in a line of text. Elsewhere zero bytes are a common padding."""
    if field.leaf is None or field.leaf.form in ("binary", "bits") or field.in_table:
        return False
    if field.leaf.terminators or (field.leaf.encoding and field.leaf.encoding.unit > 1):
        return False
    if field.leaf.suffix.endswith(b"\n"):
        return True
    return is_text(field.owner) and any(each.leaf and each.leaf.suffix.endswith(b"\n") for each in field.owner.sequence)


def zeroed(batch: Batch, field: Field) -> tuple[Array, Note | None]:
    """The rows with zero bytes in a line of text. They read as blanks, or cut a number short."""
    if field.leaf is None or not _in_line(field) or b"\0" in field.leaf.prefix + field.leaf.suffix:
        return np.arange(0), None
    extent = layout.contents(batch, field)
    widths = (extent.contents_ends() - extent.starts) // 8
    codes = gather_bits(extent.source, extent.starts, int(widths.max()))
    zeros = (codes == 0) & (np.arange(codes.shape[1]) < widths[:, None])
    if not len(rows := np.flatnonzero(zeros.any(axis=1))):
        return rows, None
    first, *others = (batch.path(int(row), field) for row in rows[:KEPT_PLACES])
    offset = int(extent.starts[rows[0]]) // 8 + int(zeros[rows[0]].argmax())
    message = f"its text has {in_units(int(zeros[rows[0]].sum()), 'zero byte')}"
    return rows, Note("value", first, offset, message, count=len(rows), others=others).within(extent.source)


def zeroed_header(source: TextFile, path: str) -> Note | None:
    """A note on zero bytes in the lines above a table of text."""
    numbers = [number for number, line in enumerate(header(source), 1) if "\0" in line]
    if not numbers:
        return None
    key = source.name, "zeros"
    return Note("value", path, None, "the header has zero bytes", key=key, file=source.name, line=numbers[0])


def unframed(batch: Batch, field: Field) -> tuple[Array, Note | None]:
    """The rows without the text that belongs around this value. Only a record that is all blank may lack it."""
    leaf = field.leaf
    if leaf is None or not leaf.frame or leaf.bits is None or field.is_array:
        return np.arange(0), None
    extent = layout.contents(batch, field)
    codes = gather_bits(extent.source, extent.starts, leaf.bits // 8)
    frames = np.concatenate([codes[:, : len(leaf.prefix)], codes[:, codes.shape[1] - len(leaf.suffix) :]], axis=1)
    rows = np.flatnonzero((frames != np.frombuffer(leaf.prefix + leaf.suffix, np.uint8)).any(axis=1))
    if len(rows):
        bits = batch.record.bits
        whole = codes[rows] if bits is None else gather_bits(batch.source, batch.starts[rows], bits // 8)
        rows = rows[((whole != ord(" ")) & (whole != ord("\n"))).any(axis=1)]
    if not len(rows):
        return rows, None
    wanted = leaf.frame_around((leaf.width or 0) // 8)
    first, *others = (batch.path(int(row), field) for row in rows[:KEPT_PLACES])
    message = f"expected {wanted!r}, found {leaf.shown(codes[rows[0]])}"
    note = Note("value", first, int(extent.starts[rows[0]]) // 8, message, count=len(rows), others=others)
    return rows, note.within(extent.source)


def unreadable(batch: Batch, field: Field) -> tuple[Array, Note | None]:
    """The rows in which the value cannot be read, or is not the fixed one."""
    leaf, term = field.leaf, Name(field, "raw")
    any_text = leaf and leaf.form == "text" and leaf.bits is not None and not (leaf.encoding or leaf.decision)
    if any_text and not field.is_array and field.fixed is None:
        return np.arange(0), None  # any bytes are text, and `unframed` has checked what is around it
    sifted = sift(batch, lambda part: evaluate.column(Name(field) if leaf and leaf.terms else term, part))
    if sifted.errors:
        return np.setdiff1d(np.arange(batch.size), sifted.good), sifted.note("value")
    if field.leaf is None or field.fixed is None:
        return np.arange(0), None
    fixed, column = field.leaf.stored(field.fixed, "fixed"), evaluate.column(term, batch).spread(batch.size)
    wrong = column.data != fixed if fixed == fixed else column.data == column.data
    places = np.argwhere(wrong if (mask := column.mask()) is None else wrong & ~mask)
    if not len(places):
        return np.arange(0), None
    first, *others = (
        batch.path(row, field) + (str(index) if index else "") for row, *index in places[:KEPT_PLACES].tolist()
    )
    offsets = evaluate.column(Name(field, "offsets"), some_of(batch, places[:1, 0])).data
    found = column.data[tuple(places[0])]
    shown = [repr(str(value)[:80]) if field.leaf.form == "text" else str(value) for value in (fixed, found)]
    note = Note("value", first, int(offsets[(0, *places[0, 1:])]), "expected {}, found {}".format(*shown))
    note.count, note.others = len(places), others
    note.within(layout.contents(layout.holders(batch, field)[0], field).source)
    if field.hidden and not fixed:  # padding: nothing is read from it
        note.severity = "warning"
        return np.arange(0), note
    return np.unique(places[:, 0]), note
