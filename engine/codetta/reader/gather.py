"""Copies bytes from many places of a buffer in one step, through a strided view of it."""

from typing import Any

import numpy as np

from codetta.columns.column import Array, most, reserve, some
from codetta.source import Source


def gather(source: Source, offsets: Array, width: int) -> Array:
    """`width` bytes from each byte offset, on a new last axis. What lies past the end reads as zero.

    For a single offset the result may be a view of the source.
    """
    shape = (*offsets.shape, width)
    if not width or not offsets.size:
        return np.zeros(shape, np.uint8)
    last = source.size - width
    if offsets.size == 1 and offsets.item() <= last:
        return np.ndarray(shape, np.uint8, source.data, offsets.item())
    reserve(shape, 1)
    if most(offsets) <= last:
        return _windows(source.data, source.size, offsets, width)
    # Padding may reach past the end, so such windows come from a longer copy of the file's tail.
    tail, late = max(last, 0), offsets > last
    codes = (
        np.empty(shape, np.uint8) if last < 0 else _windows(source.data, source.size, np.minimum(offsets, last), width)
    )
    longer = source.data[tail:] + bytes(width)
    codes[late] = _windows(longer, len(longer), np.minimum(offsets[late], source.size) - tail, width)
    return codes


def _windows(data: Any, size: int, offsets: Array, width: int) -> Array:
    # NumPy copies plain integers faster than opaque items of the same size.
    item = f"u{width}" if width in (1, 2, 4, 8) else f"V{width}"
    every: Array = np.ndarray((size - width + 1,), item, data, strides=(1,))
    return np.ascontiguousarray(every[offsets]).view(np.uint8).reshape(*offsets.shape, width)


def gather_bits(source: Source, starts: Array, width: int) -> Array:
    """`width` bytes from each bit offset."""
    if not (starts.item() & 7 if starts.size == 1 else some(starts.astype(np.uint8) & 7)):
        return gather(source, starts >> 3, width)
    codes, shift = gather(source, starts >> 3, width + 1), (starts & 7).astype(np.uint8)[..., None]
    return np.asarray(codes[..., :-1] << shift | codes[..., 1:] >> 8 - shift)
