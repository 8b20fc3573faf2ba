"""Numbers for which NumPy has no type: integers of any number of bits, and IBM's hexadecimal floats."""

from typing import Any

import numpy as np

from codetta.columns.column import Array, magnitude

_CHUNK = 2**15  # numbers that go through all steps together, and so stay in the processor's cache
_TOP_BYTES = np.arange(256)
_IBM_FACTORS = np.ldexp(np.where(_TOP_BYTES < 128, 1.0, -1.0), 4 * (_TOP_BYTES % 128 - 64))


def unpacked(codes: Array, count: int, width: int, dtype: np.dtype[Any], low: bool) -> Array:
    """`count` integers of `width` bits from each row of bytes, from the high end of each byte or from the `low` one."""
    rows, order = len(codes), "<" if low else ">"
    if not width or not count or not rows:
        return np.zeros((rows, count), dtype)
    if width in (8, 16, 32, 64):
        return np.ascontiguousarray(codes).view(f"{order}{dtype.kind}{width // 8}").astype(dtype)
    if width == 1 and dtype.kind == "u":
        return np.unpackbits(codes, 1, count, "little" if low else "big").astype(dtype, copy=False)
    # After `period` numbers the next starts a byte again, so each place of the period is one strided view.
    period = 8 // min(width & -width, 8)
    size = 2 if width <= 9 else 4 if width <= 25 else 8
    spare = np.zeros((rows, codes.shape[1] + size + 1), np.uint8)
    spare[:, : codes.shape[1]] = codes
    values = np.empty((rows, count), dtype)
    for place in range(min(period, count)):
        first, skipped = divmod(place * width, 8)
        shape, strides = (rows, len(range(place, count, period))), (spare.shape[1], period * width // 8)
        words = np.ndarray(shape, f"{order}u{size}", spare, first, strides).astype(f"u{size}")
        if skipped + width > 64:  # it reaches into a ninth byte
            ninth = np.ndarray(shape, np.uint8, spare, first + 8, strides).astype(np.uint64)
            words = words >> skipped | ninth << 64 - skipped if low else words << skipped | ninth >> 8 - skipped
            skipped = 0
        words <<= 8 * size - width - skipped if low else skipped
        np.right_shift(words.view(f"{dtype.kind}{size}"), 8 * size - width, values[:, place::period], casting="unsafe")
    return values


def from_ibm(words: Array, dtype: np.dtype[Any]) -> Array:
    """The floats that these unsigned words hold: a sign, a power of 16 in 7 bits, and a fraction."""
    values = np.empty(words.shape, dtype)
    source, target, digits = words.reshape(-1), values.reshape(-1), 8 * words.itemsize - 8
    for first in range(0, len(source), _CHUNK):
        part, out = source[first : first + _CHUNK].astype(f"u{words.itemsize}"), target[first : first + _CHUNK]
        fractions = (part & 2**digits - 1).view(f"i{words.itemsize}")
        if words.itemsize == dtype.itemsize == 4:
            # float32 cannot hold every factor, but it holds their square roots, which are put together from bits.
            roots = (part & 0x7F000000).view(np.int32)
            roots -= 13 << 23
            np.maximum(roots, 0, out=roots)
            out[:] = fractions
            out *= roots.view(np.float32)
            part &= 0x80000000
            part |= roots.view(np.uint32)
            out *= part.view(np.float32)
        else:
            out[:] = fractions * (_IBM_FACTORS / 2.0**digits).take((part >> digits).astype(np.intp))
    return values


def rounds(values: Array) -> bool:
    """Whether these are integers that float64 may not hold."""
    return values.itemsize == 8 and values.dtype.kind in "iu" and magnitude(values) > 2**53


def rounded_off(values: Array) -> Array | None:
    """What the values lose as they become float64; None if that is nothing."""
    if not rounds(values):
        return None
    high, low = (values >> 32) * 2.0**32, (values & 2**32 - 1).astype(np.float64)
    return np.asarray(low - (values.astype(np.float64) - high))
