"""The tasks that find how much room each field of a draft takes, and where it starts."""

from typing import Any

import numpy as np

from codetta.columns.column import Array, counting
from codetta.language.leaves import Leaf
from codetta.language.terms import Term
from codetta.writer import solving
from codetta.writer.drafts import Draft, Slot
from codetta.writer.elements import leaves
from codetta.writer.equations import Equations, waits
from codetta.writer.scheduling import Fallback, Task
from codetta.writer.solving import Pending


def lay_out_records(work: Equations, draft: Draft) -> Task[None]:
    record, rows, path = draft.record, counting(draft.size), draft.path(0)
    if record.bits is not None:
        draft.bits = np.full(draft.size, record.bits)
    bits = yield from work.wait(path, draft.cursor)
    if record.size:
        bits = 8 * (yield from work.at_least(record.size, draft, None, rows, -(-bits // 8), "size"))
    draft.bits = bits + (yield from work.padding(record.pad, draft, None, rows, bits))
    if isinstance(draft.parent, Draft) and record.field:
        draft.starts = yield from work.wait(path, draft.parent.slots[record.field].element_starts)
    work.end = max(work.end, int((draft.starts + draft.bits).max()))


def find_room(work: Equations, slot: Slot) -> Task[None]:
    draft, field = slot.draft, slot.field
    elements = yield from work.wait(field.label, lambda: slot.elements)
    rows, bits = slot.rows, np.zeros(len(elements.rows), np.int64)
    if field.element_bits is not None:
        bits += field.element_bits
    elif field.record and len(bits):
        bits = yield from work.wait(field.label, lambda: slot.inner.bits)
    elif field.leaf:
        bits = (yield from _widths(work, slot, field.leaf))[elements.rows]
    steps, room = bits, slot.in_rows(bits)
    if field.stride and len(bits):
        first, gaps = np.maximum(elements.counts[0], 1), np.zeros(draft.size, np.int64)
        if field.first_count:  # which is not the whole count where the file states the rank
            first[rows] = np.maximum((yield from work.amount(field.first_count, draft, field, rows)), 1)
        gaps[rows] = 8 * (yield from work.amount(field.stride, draft, field, rows))
        gaps = np.maximum(gaps - room // first, 0) * (room > 0)
        slab = (slot.in_rows(np.ones(len(bits))) // first)[elements.rows]
        steps, room = bits + gaps[elements.rows] * ((elements.positions + 1) % slab == 0), room + gaps * (first - 1)
    slot.element_bits, slot.steps = bits, steps
    if field.size and len(rows):
        room[rows] = 8 * (yield from work.at_least(field.size, draft, field, rows, -(-room[rows] // 8), "size"))
    room[rows] += yield from work.padding(field.pad, draft, field, rows, room[rows])
    slot.room = room


def _widths(work: Equations, slot: Slot, leaf: Leaf) -> Task[Array]:
    """The bits of one element in each row."""
    draft, field, bits = slot.draft, slot.field, np.zeros(slot.draft.size, np.int64)
    for variant, rows in (yield from work.with_bytes(field.label, lambda: leaves(leaf, field, draft, slot.rows))):
        if variant.bits is not None:
            bits[rows] = variant.bits
            continue
        needed = np.zeros(draft.size, np.int64)
        for each, own, encoded in (yield from work.wait(field.label, lambda: slot.parts)):
            if each is variant and encoded.lengths is not None:
                np.maximum.at(needed, slot.elements.rows[own], encoded.lengths)
        widths = needed[rows] + len(variant.terminators[0] if variant.terminators else b"")
        if variant.width_term:
            widths = yield from work.at_least(variant.width_term, draft, field, rows, needed[rows], "width", widths)
        bits[rows] = 8 * widths + variant.frame
    return bits


def find_place(work: Equations, slot: Slot) -> Task[None]:
    draft, field, label = slot.draft, slot.field, slot.field.label
    rows = yield from work.wait(label, lambda: slot.rows)
    starts = np.zeros(draft.size, np.int64)
    if field.in_sequence:
        offsets = yield from work.wait(label, lambda: draft.cursor(field))
        if field.at and field.unit_bits:
            offsets[rows] = field.unit_bits * (yield from work.amount(field.at, draft, field, rows))
        offsets[rows] += yield from work.padding(field.align, draft, field, rows, offsets[rows])
        slot.offsets = offsets
        starts = yield from work.wait(label, lambda: draft.starts + offsets)
    elif (viewed := field.over) and len(rows):
        starts = yield from work.wait(label, lambda: draft.slots[viewed].starts)
    elif field.at and len(rows):
        starts[rows] = 8 * (yield from _offsets(work, slot, field.at))
    slot.starts = starts
    ends = yield from work.wait(label, lambda: starts + slot.room)
    work.end = max(work.end, int(ends[rows].max(initial=0)))


def _offsets(work: Equations, slot: Slot, at: Term) -> Task[Array]:
    """Where the values say, or else behind all that is placed."""
    draft, field, rows = slot.draft, slot.field, slot.rows
    yield from work.wait(field.label, lambda: slot.room if waits(at, draft, rows) else None)
    found = yield from work.amount(at, draft, field, rows, Fallback.PLACE)
    if isinstance(found, Pending):
        unit = solving.multiple(at)
        sizes = -(-slot.room[rows] // (8 * unit)) * unit
        least = -(-work.end // 8) + np.cumsum(sizes) - sizes
        found = yield from work.settle(at, draft, field, rows, least, "offset")
    return np.asarray(found)


def measure_file(work: Equations) -> Task[None]:
    def ends() -> list[Any]:
        return [(slot.starts, slot.room) for slot in work.slots()]

    yield from work.wait("/", ends)
    work.source.size = -(-max(int((starts + room).max()) for starts, room in [(np.zeros(1, int), 0), *ends()]) // 8)
