"""Where a field lies in every row of a batch. Only the counts on the way to it are read."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Array, Column, counting, every, reserve, stretch
from codetta.columns.indexing import scatter
from codetta.errors import DataError, DefinitionError
from codetta.language.navigation import shape_only
from codetta.language.terms import Constant, Measure, Name, Term
from codetta.language.tree import MAX_BITS, Field
from codetta.reader import evaluate, extents, lookups
from codetta.reader.batch import Batch, in_bytes, shortfall
from codetta.reader.streams.blocks import Blocks
from codetta.source import Source


def holders(batch: Batch, field: Field) -> tuple[Batch, Array | None]:
    """The records that have an optional field, and their rows; None if all do."""
    return _holders(batch, field) if field.optional else (batch, None)


@cached
def _holders(batch: Batch, field: Field) -> tuple[Batch, Array | None]:
    if every(held := _has(batch, field)):
        return batch, None
    if batch.parent is None:
        lookups.examine(batch, field)
    rows = np.flatnonzero(stretch(held, (batch.size,)))
    return batch.subset(rows), rows


def _has(batch: Batch, field: Field) -> Array:
    held = _has(batch, field.over) if field.over else np.ones(1, bool)
    if field.file and batch.source.companion(field.file) is None:
        return np.zeros(1, bool)
    held = held if field.when is None else held & evaluate.column(field.when, batch).filled(False)
    if field.from_ and field.from_.kind.absent:
        held = np.array(stretch(held, (batch.size,)))
        asked = batch if every(held) else batch.subset(np.flatnonzero(held))
        if (absent := evaluate.column(_shape_of_source(field), asked).absent) is not None:
            held[held] = ~absent
    return held


@cached
def _shape_of_source(field: Field) -> Term:
    assert field.from_ is not None
    return shape_only(field.from_)


def amounts(term: Term, batch: Batch, field: Field | None, what: str) -> Array:
    """A count, size or offset for each row, checked to be one."""
    is_single = batch.size == 1 or type(term) is Constant
    if is_single and (number := evaluate.integer(term, batch)) is not None and 0 <= number <= MAX_BITS // 8:
        return np.array([number]) if batch.size == 1 else np.array([number]).repeat(batch.size)
    if not isinstance(term, Name):
        return _checked(evaluate.column(term, batch), batch, field, what)
    if (found := batch.recall_vector(("amount", term.field))) is None:  # one count often serves several arrays
        found = batch.vectors["amount", term.field] = _checked(evaluate.column(term, batch), batch, field, what)
    return found


def _checked(column: Column, batch: Batch, field: Field | None, what: str) -> Array:
    if (mask := column.mask()) is not None:
        batch.refuse(mask, lambda _: f"its {what} depends on a value that is missing", field)
    values, numbers = column.data, column.data.astype(np.int64, copy=False)
    if values.dtype.kind == "i" or values.itemsize == 8:
        bad = numbers.view(np.uint64) > MAX_BITS // 8
        batch.refuse(bad, lambda row: f"expected a possible {what}, found {values[row]}", field)
    return stretch(numbers, (batch.size,))


def cursor(batch: Batch, field: Field) -> Array:
    """Where the fields before this one end."""
    return after(batch, *field.anchor)


def after(batch: Batch, anchor: Field | None, gap: int = 0) -> Array:
    """`gap` bits after the end of a field, or after the record's start."""
    base = batch.starts if anchor is None else end(batch, anchor)
    return base + gap if gap else base


def end(batch: Batch, field: Field) -> Array:
    """Where the next field starts."""
    if (known := batch.vectors.get(("end", field))) is not None:
        return known
    waiting: list[Field] = []
    earlier: Field | None = field
    while earlier and batch.recall_vector(("end", earlier)) is None:  # in a loop, as a record may have hundreds
        waiting.append(earlier)
        earlier = earlier.anchor[0]
    for each in reversed(waiting):
        present, rows = holders(batch, each)
        if rows is None:
            ends = _room_ends(batch, each)
        else:
            ends = cursor(batch, each).copy()
            ends[rows] = _room_ends(present, each) if len(rows) else 0
        batch.vectors["end", each] = ends
    return batch.vectors["end", field]


def _room_ends(batch: Batch, field: Field) -> Array:
    if field.follows:
        from codetta.reader.text.tables import ends

        return ends(batch, field)
    if batch.size == 1 and (single := _end_in_one(batch, field)) is not None:
        return np.array([single])
    return cursor(batch, field) if field.record and _takes_no_room(field) else extent(batch, field).ends()


def _end_in_one(batch: Batch, field: Field) -> int | None:
    """Of a counted array in a single record, in Python's integers. None if anything is amiss."""
    if not (bits := field.element_bits) or not field.is_plain:
        return None
    for term in field.counts:
        count = None if term is None else evaluate.integer(term, batch)
        if count is None or count < 0 or (bits := bits * count) > MAX_BITS or count > MAX_BITS // 8:
            return None
    return found if (found := cursor(batch, field).item() + bits) <= batch.limits.item() else None


def _takes_no_room(field: Field) -> bool:
    """Records whose fields all lie elsewhere need not be counted to get past them."""
    if field.record is None or field.record.bits != 0 or None in field.counts:
        return False
    return field.is_plain_but("when", "pad", "unreadable")


def fields_end(batch: Batch) -> Array:
    """Where the last field of each record ends, whatever size the record declares."""
    record = batch.record
    return batch.starts + record.fields_bits if record.fields_bits is not None else end(batch, record.sequence[-1])


def record_ends(batch: Batch) -> Array:
    """Where each record ends: by its declared size if it has one, which saves reading its counts."""
    if (size := batch.record.size) is None:
        return fields_end(batch)
    bits, room = 8 * amounts(size, batch, None, "size"), batch.limits - batch.starts
    batch.refuse(
        bits > room,
        lambda i: f"its size is {in_bytes(bits[i])}, but {shortfall(batch.source, batch.starts[i], batch.limits[i])}",
    )
    return np.asarray(batch.starts + bits)


def leads_into(batch: Batch, starts: Array, ends: Array) -> Array:
    """Which records have a field whose `at` leads between these bits. That room is then theirs to use as they like."""
    found = np.zeros(batch.size, bool)
    for field in batch.record.fields:
        if field.at is not None and field.placement == "at" and not field.file:
            with suppress(DataError):  # it is raised when that field is read
                present, held = holders(batch, field)
                rows = slice(None) if held is None else held
                if present.size:
                    at = 8 * amounts(field.at, present, field, "offset") + bases(batch.source, present.starts)
                    found[rows] |= (starts[rows] <= at) & (at < ends[rows])
    return found


def extent(batch: Batch, field: Field) -> extents.Extent:
    """The room in the file of a field that every row has."""
    return _cached_extent(batch, field) if field.is_array or field.record else _extent(batch, field)


def _extent(batch: Batch, field: Field) -> extents.Extent:
    found = extents.Extent(batch, field)
    if batch.parent is None:
        lookups.examine(batch, field)
    return found


_cached_extent = cached(_extent)


def contents(batch: Batch, field: Field) -> extents.Extent:
    """Where its elements lie: in that room, unless they have to be decompressed or joined first."""
    return _unpacked(batch, field) if field.packed else extent(batch, field)


@cached
def _unpacked(batch: Batch, field: Field) -> extents.Extent:
    from codetta.reader.streams import unpacking

    return extents.Extent(batch, field, unpacking.contents(batch, field))


def measure(term: Measure, batch: Batch) -> Column:
    """`here()`, `offset()` and `size()`."""
    field = term.field
    if field.is_cell:
        raise batch.error(f"{term.what}() needs a place in bytes, and a cell of a table has none", 0, field)
    if term.what == "here":
        return Column(cursor(batch, field) - bases(batch.source, batch.starts) >> 3)
    present, rows = holders(batch, field)
    bits = np.zeros(0, np.int64)
    if term.what == "offset" and not field.has_offset:
        rows = bits
    elif present.size and field.is_table:
        from codetta.reader.text import tables

        source = (field.file and present.source.companion(field.file)) or present.source
        starts, ends = (8 * each for each in tables.span(present, field, source))
        bits = starts - bases(source, starts) if term.what == "offset" else ends - starts
    elif present.size and field.from_:
        from codetta.reader.streams import unpacking

        _, starts, ends = unpacking.joined(present, field)
        bits = ends - starts
    elif present.size:
        room = extent(present, field)
        bits = room.starts - room.bases if term.what == "offset" else room.ends() - room.starts
    found = Column(bits >> 3) if rows is None else scatter(Column(bits >> 3), rows, batch.size)
    return found if term.what == "offset" else Column(found.filled(0))


def bases(source: Source, starts: Array) -> Array:
    """The bit from which offsets count: the start of the file, or of the block that each was unpacked in."""
    return 8 * source.around(starts)[0] if isinstance(source, Blocks) else np.zeros(len(starts), np.int64)


def unreadable(field: Field) -> DefinitionError:
    return field.spec.error("unreadable", f"{field.label} cannot be read: {field.unreadable}")


def spell_out(rows: Array, firsts: Array | int, totals: Array) -> tuple[Array, Array]:
    """The row and position of each element, for runs of `totals` elements that begin at `firsts`."""
    if len(rows) == 1:
        reserve((total := totals.item(), 4), 8)
        first = firsts if isinstance(firsts, int) else firsts.item()
        return stretch(rows, (total,)), np.arange(first, first + total) if first else counting(total)
    reserve((int(totals.sum(dtype=np.float64)), 4), 8)
    before = totals.cumsum() - totals
    return rows.repeat(totals), np.arange(totals.sum()) + (firsts - before).repeat(totals)
