"""Reads neighbouring fields of fixed size from one block of bytes, so that their place is checked only once.

Wherever something is amiss this gives nothing. `layout` then goes field by field, reads all that lies
before the fault, and names its place.
"""

from typing import NamedTuple

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Array, Column, Fault, counting, least, most, reserve, some, stretch
from codetta.errors import DataError
from codetta.language.leaves import Leaf
from codetta.language.tree import Field, Record
from codetta.reader import decode, layout, size_warnings
from codetta.reader.batch import Batch
from codetta.reader.gather import gather_bits

_FEW = 64  # records, up to which their layout costs hardly more than that of one
_LONGEST = 128  # bytes that are copied together; more would make reading one column copy much else


class _Slot(NamedTuple):
    """Where a field lies, in bytes after the end of its anchor: itself, its run, and all fields of fixed size."""

    anchor: Field | None
    own: slice
    run: tuple[int, int]
    stretch: int


def covers(batch: Batch, field: Field) -> bool:
    """Whether a field is part of a run, so that all of it costs hardly more than one element."""
    return (place := _place(field)) is not None and _codes(batch, place) is not None


def read(batch: Batch, field: Field) -> Column | None:
    """The stored value of a field, or its records."""
    if batch.size > _FEW and batch.record.fields_bits is None and (alike := _as_in_first(batch, field)):
        return alike
    if (place := _place(field)) is None or (codes := _codes(batch, place)) is None:
        return None
    if (leaf := field.leaf) is None:
        return _records(batch, field, codes)
    if leaf.form == "bits":
        # Bytes that do not start at a byte were gathered from the high end.
        return None if leaf.low and not _is_aligned(batch, place.anchor) else _bit_field(leaf, field.anchor[1], codes)
    if leaf.is_block:
        values = decode.numbers(leaf, codes.view(leaf.stored_dtype))
        return Column(values.reshape(batch.size, *field.fixed_shape))
    try:
        return decode.framed(leaf, codes)
    except Fault:
        return None


def _bit_field(leaf: Leaf, gap: int, codes: Array) -> Column:
    assert leaf.width is not None
    top = codes[:, 0].copy()
    top *= 1 << (8 - leaf.width - gap % 8 if leaf.low else gap % 8)
    return Column((top.view(f"{leaf.dtype.kind}1") >> 8 - leaf.width).astype(leaf.dtype, copy=False))


@cached
def _is_aligned(batch: Batch, anchor: Field | None) -> bool:
    return not np.bitwise_or.reduce(layout.after(batch, anchor)) & 7


def long_column(batch: Batch, field: Field, raw: bool) -> Column | None:
    """A leaf of very many records. It is not kept: reading it again costs what handing out a copy would."""
    if field.leaf is None or field.guarded or (stored := read(batch, field)) is None:
        return None
    if batch.unexamined:
        size_warnings.examine(batch, field)
    column = stored if raw else decode.converted(field.leaf, stored)
    column.fresh = True
    return column


@cached
def has_one_layout(record: Record) -> bool:
    """Whether the file's header alone decides its size and where its fields lie, so that one record stands for all."""
    terms = [record.size, record.pad]
    for field in record.sequence:
        leaf = field.leaf
        if not field.is_plain_but("when") or (field.element_bits is None and not (leaf and leaf.width_term)):
            return False
        terms += field.when, *field.counts, leaf.width_term if leaf else None
    return not any(term and term.level for term in terms)


def _as_in_first(batch: Batch, field: Field) -> Column | None:
    """Numbers of evenly spaced records that have one layout: where they lie is worked out for the first alone."""
    leaf = field.leaf
    if not (field.in_sequence and leaf and leaf.is_block) or leaf.decision or not has_one_layout(batch.record):
        return None
    if (whole := _whole_records(batch)) is None:
        return None
    first, codes = whole
    try:
        extent = layout.extent(first, field) if layout.holders(first, field)[0].size else None
    except DataError:
        return None
    if extent is None:
        return None
    start, end = (int(each[0] - first.starts[0]) for each in (extent.starts, extent.ends()))
    own, shape = codes[:, start // 8 : (end + 7) // 8], [int(count[0]) for count in extent.counts]
    if leaf.form == "bits":
        return _bit_field(leaf, start, own) if end > start and own.shape[1] == 1 and not shape else None
    if start % 8:
        return None
    reserve((batch.size, *shape), leaf.dtype.itemsize)
    values = decode.numbers(leaf, own.view(leaf.stored_dtype)).reshape(batch.size, *shape)
    lengths = [stretch(count, (batch.size,)) for count in extent.counts]
    return Column(
        values, tuple(None if dim.size is not None else n for dim, n in zip(field.kind.dims, lengths, strict=True))
    )


@cached
def _whole_records(batch: Batch) -> tuple[Batch, Array] | None:
    """The first record, and a view of the bytes of all."""
    room = batch.limits - batch.starts
    if batch.source.gaps is not None or batch.source.is_ranged or least(room) != most(room):
        return None
    codes = _view(batch, _Slot(None, slice(0), (0, 0), (room.item(0) + 7) // 8))
    return None if codes is None else (batch.subset(counting(1)), codes)


def _records(batch: Batch, field: Field, codes: Array) -> Column:
    """They take their bytes with them."""
    record, shape = field.record, field.fixed_shape
    assert record is not None
    assert record.bits is not None
    starts, rows, positions, counts = layout.cursor(batch, field), counting(batch.size), None, []
    if shape:
        steps = np.arange(8 * codes.shape[1] // record.bits)
        counts = [np.array([count]).repeat(batch.size) for count in shape]
        rows, positions = rows.repeat(len(steps)), steps[None].repeat(batch.size, axis=0).reshape(-1)
        starts, codes = starts.repeat(len(steps)) + positions * record.bits, codes.reshape(-1, record.bits // 8)
    records = Batch(record, batch.source, starts, starts + record.bits, batch, rows, positions, counts)
    records.codes[None] = codes
    numbers = counting(records.size).reshape(batch.size, *shape) if shape else rows
    column = Column(numbers, None, None, None, records)
    column.ordered = True
    return column


@cached
def _place(field: Field) -> _Slot | None:
    return _places(field.owner, field.anchor[0]).get(field) if field.in_sequence and field.step_bits else None


@cached
def _places(record: Record, anchor: Field | None) -> dict[Field, _Slot]:
    """For the fields from an anchor to the next one whose size the file decides."""
    gap, first = 0, 0
    runs: list[dict[Field, slice]] = []
    for field in record.fields[anchor.index + 1 if anchor else 0 :]:
        if not field.in_sequence:
            continue
        if (bits := field.step_bits) is None:
            break
        own, gap, whole = slice(gap // 8, (gap + bits + 7) // 8), gap + bits, not (gap | bits) % 8
        if _suits(field, bits, whole, own.stop - own.start):
            if not runs or own.stop - first > _LONGEST:
                first = own.start
                runs.append({})
            runs[-1][field] = own
    places: dict[Field, _Slot] = {}
    for run in runs:
        bounds = next(iter(run.values())).start, next(reversed(run.values())).stop
        places |= {field: _Slot(anchor, own, bounds, gap // 8) for field, own in run.items()}
    return places


def _suits(field: Field, bits: int, whole: bool, size: int) -> bool:
    """The field lies in `size` bytes, which it may fill as a `whole`."""
    leaf = field.leaf
    if not bits or not field.is_plain or (leaf and (leaf.decision or leaf.indirect)):
        return False
    if leaf and leaf.form == "bits":
        return size == 1 and not field.is_array
    if not whole or (field.element_bits or 0) % 8 or (field.is_array and size > _LONGEST):
        return False
    return leaf is None or leaf.is_block or not field.is_array


def _codes(batch: Batch, place: _Slot) -> Array | None:
    """The field's bytes, a row for each record."""
    if batch.source.gaps is not None:
        return None
    if (key := place.anchor) not in batch.codes:
        batch.codes[key] = None if batch.origin and batch.size > 1 else _view(batch, place)
    if (view := batch.codes[key]) is not None:
        return view[:, place.own] if place.own.stop <= view.shape[1] else None
    if (run := (place.anchor, place.run)) not in batch.codes:
        batch.codes[run] = _gathered(batch, place)
    codes, first = batch.codes[run], place.run[0]
    return None if codes is None else codes[:, place.own.start - first : place.own.stop - first]


def _view(batch: Batch, place: _Slot) -> Array | None:
    """The whole stretch without a copy, if it is evenly spaced."""
    if batch.source.is_ranged and place.stretch > 32 * _LONGEST:  # all of it would be fetched
        return None
    starts = layout.after(batch, place.anchor)
    first, last = starts.item(0), starts.item(-1)
    step = starts.item(1) - first if batch.size > 1 else 8
    if step <= 0 or (step | first) % 8 or last - first != step * (batch.size - 1):
        return None
    room = least(batch.limits - starts) if batch.size > 1 else batch.limits.item() - first
    if last // 8 + place.stretch > batch.source.size or room < 8 * place.stretch:
        return None
    if batch.size > 2 and some(starts[1:] - starts[:-1] != step):
        return None
    return batch.source.view(first // 8, (batch.size, place.stretch), (step // 8, 1))


def _gathered(batch: Batch, place: _Slot) -> Array | None:
    first, last = place.run
    if last - first > _LONGEST:
        return None
    starts, bits = layout.after(batch, place.anchor, 8 * first), 8 * (last - first)
    if most(starts) + bits > 8 * batch.source.size or least(batch.limits - starts) < bits:
        return None
    return gather_bits(batch.source, starts, last - first)
