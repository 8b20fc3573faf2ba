"""Reads neighbouring numbers of fixed size with one gather, which costs the same as gathering one of them."""

import numpy as np

from codetta.language.column import Array, Column, most, some
from codetta.language.tree import Field, Record
from codetta.reader import decode, layout
from codetta.reader.batch import Batch
from codetta.reader.gather import gather_bits

_LONGEST = 8 * 128  # bits; a longer run would make reading one column copy much else
Run = tuple[Field, ...]


def read(batch: Batch, field: Field) -> Column | None:
    """The stored value of a field that is part of a run. None if it is not, or if the run is not all there."""
    known: dict[Field, Run] | None = batch.record.cache.get("runs")
    if known is None:
        known = batch.record.cache["runs"] = _runs(batch.record)
    if (run := known.get(field)) is None or batch.source.gaps is not None:
        return None
    if (key := ("run", run[0])) not in batch.cache:
        batch.cache[key] = _bytes(batch, run)
    if (codes := batch.cache[key]) is None:
        return None
    assert field.leaf is not None
    assert field.bits is not None
    first = (field.anchor[1] - run[0].anchor[1]) // 8
    values = codes[:, first : first + field.bits // 8].view(field.leaf.stored_dtype).astype(field.leaf.dtype)
    return Column(values.reshape(batch.size, *(dim.size or 0 for dim in field.kind.dims)))


def _runs(record: Record) -> dict[Field, Run]:
    runs: list[list[Field]] = []
    for field in record.sequence:
        placed = not {"at", "size", "unreadable"}.isdisjoint(field.spec)
        if placed or not (field.leaf and decode.is_plain(field.leaf) and field.bits and field.bits <= _LONGEST):
            continue
        anchor, gap = field.anchor
        first_anchor, first_gap = runs[-1][0].anchor if runs else (field, 0)
        if anchor is first_anchor and gap + field.bits - first_gap <= _LONGEST and (gap - first_gap) % 8 == 0:
            runs[-1].append(field)
        else:
            runs.append([field])
    return {field: run for run in map(tuple, runs) for field in run}


def _bytes(batch: Batch, run: Run) -> Array | None:
    starts = layout.cursor(batch, run[0])
    bits = run[-1].anchor[1] + (run[-1].bits or 0) - run[0].anchor[1]
    if most(starts) + bits > 8 * batch.source.size or some(starts + bits > batch.limits):
        return None  # field by field, all before the fault can still be read, and the error names its place
    step = int(starts[1] - starts[0]) if batch.size > 1 else 0
    even = step > 0 and starts[-1] - starts[0] == step * (batch.size - 1) and not (step | starts[0]) & 7
    if even and not some(starts[1:] - starts[:-1] != step):
        # They are evenly spaced, so a view will do.
        return np.ndarray((batch.size, bits // 8), np.uint8, batch.source.data, starts[0] // 8, (step // 8, 1))
    return gather_bits(batch.source, starts, bits // 8)
