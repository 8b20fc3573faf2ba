"""Copies bytes from many places of a buffer in one step, through a strided view of it."""

import numpy as np

from codetta.columns.column import Array, most, reserve, some
from codetta.source import Source
from codetta.source.sources import windows


def gather(source: Source, offsets: Array, width: int) -> Array:
    """`width` bytes from each byte offset, on a new last axis. What lies past the end reads as zero.

    For a single offset the result may be a view of the source.
    """
    shape = (*offsets.shape, width)
    if not width or not offsets.size:
        return np.zeros(shape, np.uint8)
    last = source.size - width
    if offsets.size == 1 and offsets.item() <= last:
        return source.view(offsets.item(), shape)
    reserve(shape, 1)
    if most(offsets) <= last:
        return source.windows(offsets, width)
    # Padding may reach past the end, so such windows come from a longer copy of the file's tail.
    tail, late = max(last, 0), offsets > last
    codes = np.empty(shape, np.uint8) if last < 0 else source.windows(np.minimum(offsets, last), width)
    longer = source[tail:] + bytes(width)
    codes[late] = windows(longer, np.minimum(offsets[late], source.size) - tail, width)
    return codes


def gather_bits(source: Source, starts: Array, width: int) -> Array:
    """`width` bytes from each bit offset."""
    if not (starts.item() & 7 if starts.size == 1 else some(starts.astype(np.uint8) & 7)):
        return gather(source, starts >> 3, width)
    codes, shift = gather(source, starts >> 3, width + 1), (starts & 7).astype(np.uint8)[..., None]
    return np.asarray(codes[..., :-1] << shift | codes[..., 1:] >> 8 - shift)
