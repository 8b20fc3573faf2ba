"""Finds the fields that hold one byte of the file."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from codetta.byte_map import outline, parts
from codetta.byte_map.parts import FAILURES, Part
from codetta.columns.column import Array
from codetta.language.terms import Name
from codetta.reader import evaluate, layout
from codetta.reader.batch import UNBOUNDED, Batch
from codetta.reader.text import tables


def at_byte(root: Batch, byte: int) -> list[Part]:
    """The innermost parts there: stored fields first, then overlays, then gaps and padding."""
    found = list(_search(parts.whole_file(root), root, 8 * byte))
    ranks = {"field": 0, "overlay": 2}
    found.sort(key=lambda part: ranks.get(part.role, 3) + bool(part.problem or part.field is None or part.field.hidden))
    fields = [part for part in found if part.role in ranks]
    return (
        fields
        if fields and fields[0].role == "field"
        else [part for part in found if part.role not in ranks][-1:] + fields
    )


def _search(part: Part, root: Batch, bit: int) -> Iterator[Part]:
    field = part.field
    holds = part.source is root.source and part.start is not None and part.start < bit + 8
    holds = holds and (bit < part.end if part.end is not None else part.role in ("field", "overlay"))
    places_outside = field is not None and part.extent is not None and parts.places_outside_itself(field)
    if not holds and not places_outside:
        return
    inner: list[Part] = []
    if part.is_array and field and not field.packed:
        inner = [parts.of_element(part, position) for position in _candidates(part, root, bit, places_outside)]
    elif not (field and field.packed):
        inner = outline.children(part)
    found = [each for child in inner for each in _search(child, root, bit)]
    if holds and not found and field is not None and field.scattered and part.is_array:
        found = [Part(part.path, "gap", part.source, *_skipped_bytes(part, bit))]
    if holds and not found and field is not None and field.in_table and (part.is_array or part.record):
        found = [Part(part.path, "text", part.source, bit, bit + 8)]  # between its cells
    yield from found or ([part] if holds and (part.end is not None or part.problem) else [])


def _skipped_bytes(array: Part, bit: int) -> tuple[int, int]:
    """The bits that `recover` skips around this byte. Between the records of a chain, other fields may lie."""
    if (extent := array.extent) and extent.scattered and extent.field.recover:
        starts, ends = extent.scattered.gaps(extent.starts)
        for i in np.flatnonzero((starts <= bit) & (bit < ends)):
            return int(starts[i]), int(ends[i])
    return bit, bit + 8


def _candidates(array: Part, root: Batch, bit: int, places_outside: bool) -> list[int]:
    """The positions of the elements that may hold this byte, or place something on it."""
    assert array.field is not None
    assert array.batch is not None
    if places_outside:
        with suppress(*FAILURES):
            records = evaluate.narrowed(evaluate.column(Name(array.field), array.batch)).batch
            return list(map(int, records.positions[_containing(records, root, bit)]))
    count = min(parts.whole_elements(array) + 1, parts.count_of(array))
    first, last = (
        bisect_right(range(count), at, key=lambda position: _start(array, position)) - 1 for at in (bit, bit + 7)
    )
    return list(range(max(first, 0), last + 1))


def _start(array: Part, position: int) -> int:
    start = parts.of_element(array, position).start
    return UNBOUNDED if start is None else start


def _containing(records: Batch, root: Batch, bit: int) -> Array:
    """Which of these records contain the byte, themselves or in a field that they place elsewhere."""
    contains = np.zeros(records.size, bool)
    if not records.size or records.source is not root.source:
        return contains
    contains |= (records.starts < bit + 8) & (bit < records.limits)
    for field in records.record.fields:
        if field.computed or (field.in_sequence and not parts.places_outside_itself(field)):
            continue
        present, rows = layout.holders(records, field)
        if not present.size:
            continue
        rows = np.arange(records.size) if rows is None else rows
        extent = layout.extent(present, field)
        if field.is_table and not field.file:
            starts, ends = tables.span(present, field, root.source)
            contains[rows] |= (8 * starts <= bit) & (bit < 8 * ends)
        elif extent.source is root.source and not field.scattered:
            contains[rows] |= (extent.starts < bit + 8) & (bit < extent.ends())
        if field.record and parts.places_outside_itself(field):
            inner = evaluate.narrowed(evaluate.column(Name(field), present))
            held = _containing(inner.batch, root, bit)
            if held.any():
                hit = inner.holding(held.take(inner.data, mode="clip")).filled(False)
                contains[rows] |= hit.reshape(len(hit), -1).any(axis=1)
    return contains
