"""The room that `pad` adds after a field or a record, and `align` before a field."""

from __future__ import annotations

import numpy as np

from codetta.columns.column import Array
from codetta.language.terms import Term
from codetta.language.tree import Field
from codetta.reader import layout
from codetta.reader.batch import Batch


def rounded_up(batch: Batch, field: Field | None, multiple: Term, starts: Array, ends: Array) -> Array:
    """`ends`, moved on to a multiple of so many bytes from `starts`."""
    bits = 8 * layout.amounts(multiple, batch, field, "multiple to pad to")
    batch.refuse(bits == 0, lambda _: "nothing can be padded to a multiple of 0 bytes", field)
    return np.asarray(ends + (starts - ends) % bits)


def padded(batch: Batch, field: Field | None, pad: Term, starts: Array, ends: Array, limits: Array) -> Array:
    """Where the padding ends. Many writers leave out the last of a file or a container, and no value is lost by it."""
    return np.asarray(np.maximum(ends, np.minimum(rounded_up(batch, field, pad, starts, ends), limits)))


def following(batch: Batch, ends: Array) -> Array:
    """Where the next record may start, after records that end here."""
    if (pad := batch.record.pad) is None:
        return ends
    return padded(batch, None, pad, batch.starts, ends, np.minimum(batch.limits, 8 * batch.source.size))
