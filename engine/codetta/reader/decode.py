"""Turns the bytes of leaves into values."""

import math
from typing import Any

import numpy as np

from codetta.columns import strings
from codetta.columns.binary_numbers import from_ibm, rounded_off, unpacked
from codetta.columns.column import (
    Array,
    Column,
    Fault,
    any_or_none,
    beyond_length,
    either,
    least,
    most,
    reserve,
    resize,
    some,
)
from codetta.columns.encodings import cut
from codetta.columns.text_values import as_codes, as_strings, to_numbers, to_text
from codetta.decoding import decoded
from codetta.language.leaves import Leaf
from codetta.reader.gather import gather, gather_bits
from codetta.source import Source


def numbers(leaf: Leaf, stored: Array) -> Array:
    """Binary numbers in a new array of their own type."""
    return from_ibm(stored, leaf.dtype) if leaf.ibm else stored.astype(leaf.dtype)


def blocks(source: Source, leaf: Leaf, starts: Array, counts: list[Array]) -> Array:
    """Arrays of plain numbers, one at each start, padded to the greatest of `counts` with what follows them."""
    assert leaf.width is not None
    widths = [most(count) for count in counts]
    reserve((len(starts), *widths), leaf.dtype.itemsize)
    # Trailing axes that are the same in all rows join the last one that is not in a single window.
    split = max(len(counts) - 1, 0)
    while split and least(counts[split]) == widths[split]:
        split -= 1
    if split:
        reserve((len(starts), *widths[:split]), 8)
        places = np.zeros((len(starts),) + (1,) * split, np.int64)
        for axis in range(split):
            position = np.arange(widths[axis]).reshape((-1,) + (1,) * (split - axis - 1))
            places = places * counts[axis].reshape((-1,) + (1,) * split) + position
        steps = counts[split] * (leaf.width * math.prod(widths[split + 1 :]))
        starts = starts.reshape(-1, *[1] * split) + places * steps.reshape(-1, *[1] * split)
    if leaf.form == "bits":
        return _bit_fields(source, leaf, starts.reshape(-1), math.prod(widths[split:])).reshape(len(starts), *widths)
    size = leaf.width // 8 * math.prod(widths[split:])
    if size and starts.size == 1 and leaf.stored_dtype == leaf.dtype:
        start, shift = divmod(starts.item(), 8)
        if not shift and start + size <= source.size:
            return source.copy(start, size).view(leaf.dtype).reshape(len(starts), *widths)
    codes = gather_bits(source, starts, size)
    stored = codes.reshape(-1).view(leaf.stored_dtype)
    if starts.size == 1 or leaf.ibm:  # the first is a view of the source
        return numbers(leaf, stored.reshape(len(starts), *widths))
    values = stored.view(leaf.dtype)
    values[:] = stored  # swaps the bytes in place
    return values.reshape(len(starts), *widths)


def elements(source: Source, leaf: Leaf, starts: Array, ends: Array) -> Column:
    """One element of any leaf from each start. Raises a `Fault` for the first that is not what it should be."""
    if leaf.form == "bits":
        return Column(_bit_fields(source, leaf, starts, 1)[:, 0])
    if leaf.indirect:
        return Column(_pointed_to(source, starts))
    if leaf.bits is not None:
        column = framed(leaf, gather_bits(source, starts, leaf.bits // 8))
        if leaf.form == "binary" and (gaps := source.gaps) is not None:
            lacking = gaps.take(gaps.searchsorted(starts >> 3), mode="clip") == starts >> 3
            return Column(column.data, (), any_or_none(lacking))
        return column
    before, after = len(leaf.prefix), len(leaf.suffix)
    widths = (ends - starts - leaf.frame) >> 3
    codes = gather_bits(source, starts + 8 * before, int(widths.max()))
    if widths.min() < codes.shape[1]:
        codes = np.where(beyond_length(widths, codes.shape[1]), np.uint8(0), codes)
    if leaf.frame:
        codes = np.hstack([gather_bits(source, starts, before), codes, gather_bits(source, ends - 8 * after, after)])
    return framed(leaf, codes)


def _pointed_to(rows: Any, places: Array) -> Array:
    """The texts of a table's cells, of which its packed rows hold the start and the size."""
    starts, sizes = gather_bits(rows, places, 16).view("<i8").T
    if strings.wastes_room(len(sizes), width := max(most(sizes), 1), int(sizes.sum())):
        cells = map(rows.texts.__getitem__, map(slice, starts.tolist(), (starts + sizes).tolist()))
        return strings.packed([decoded(cell).rstrip(strings.PADDING) for cell in cells])
    reserve((len(sizes), width), 4)
    return to_text(np.where(beyond_length(sizes, width), np.uint8(0), gather(rows.texts, starts, width)))


def framed(leaf: Leaf, whole: Array) -> Column:
    """One element from each row of bytes, which has its prefix and suffix. Raises a `Fault` as `elements` does."""
    if leaf.frame:
        _check_frame(leaf, whole)
    codes = whole[:, len(leaf.prefix) : whole.shape[1] - len(leaf.suffix)]
    if leaf.form == "binary":
        return Column(numbers(leaf, codes.copy().view(leaf.stored_dtype)[:, 0]))
    if leaf.terminators:
        codes = cut(codes, leaf.terminators, leaf.encoding.unit if leaf.encoding else 1)
    if leaf.form == "text":
        reserve(codes.shape, 4)
        return Column(leaf.encoding.decode(codes) if leaf.encoding else to_text(codes))
    if leaf.encoding:
        reserve(codes.shape, 4)
        codes = as_codes(leaf.encoding.decode(codes))
    if leaf.pattern and (leaf.encoding or leaf.terminators):
        codes = np.where((codes := resize(codes, [leaf.pattern.width])) == 0, np.uint8(ord(" ")), codes)
    return _spelt(leaf, codes) if leaf.spellings else Column(_parsed(leaf, codes))


def _bit_fields(source: Source, leaf: Leaf, starts: Array, count: int) -> Array:
    """`count` bit fields from each start."""
    assert leaf.width is not None
    size = -(-leaf.width * count // 8)
    if leaf.low and some(starts & 7):
        codes, shift = gather(source, starts >> 3, size + 1), (starts & 7).astype(np.uint8)[:, None]
        codes = codes[:, :-1] >> shift | codes[:, 1:] << 8 - shift
    else:
        codes = gather_bits(source, starts, size)
    return unpacked(codes, count, leaf.width, leaf.dtype, leaf.low or (leaf.little and leaf.width > 8))


def _check_frame(leaf: Leaf, whole: Array) -> None:
    """The text around a value proves that the value is where it should be. A blank entry has none."""
    first, last = len(leaf.prefix), whole.shape[1] - len(leaf.suffix)
    if len(whole) == 1 and (text := whole.tobytes()).startswith(leaf.prefix) and text.endswith(leaf.suffix):
        return
    unframed = as_strings(np.concatenate((whole[:, :first], whole[:, last:]), axis=1)) != leaf.prefix + leaf.suffix
    if whole.compress(unframed, axis=0).tobytes().strip(b" \n"):
        bad = unframed & ((whole != ord(" ")) & (whole != ord("\n"))).any(axis=1)
        row = int(bad.argmax())
        wanted = leaf.frame_around(last - first)
        raise Fault(f"expected {wanted!r}, found {leaf.shown(whole[row])}", row, lambda: bad)


def _parsed(leaf: Leaf, codes: Array) -> Array:
    return leaf.pattern.read(codes) if leaf.pattern else to_numbers(codes, leaf.dtype, base=leaf.base)


def _spelt(leaf: Leaf, codes: Array) -> Column:
    """Numbers or times of which some are written as the words in `spellings`."""
    words = np.strings.strip(as_strings(codes))
    values, spelt, holes = np.zeros(len(codes), leaf.dtype), None, None
    for word, value in leaf.spellings.items():
        matches = words == word.encode()
        if not some(matches):
            continue
        spelt = either(spelt, matches)
        if value is None and leaf.blanks:
            holes = either(holes, matches)
        else:
            values[matches] = value
    if spelt is None:
        return Column(_parsed(leaf, codes))
    (others,) = (~spelt).nonzero()
    try:
        values[others] = _parsed(leaf, codes.take(others, axis=0))
    except Fault as fault:
        raise Fault(fault.reason, int(others[fault.row])) from None
    return Column(values, (), any_or_none(holes))


def converted(leaf: Leaf, stored: Column) -> Column:
    """Stored values with their fill values masked and their scale applied."""
    if not leaf.fills and not leaf.scaled:
        return stored
    data, holes = stored.data, stored.holes
    for fill in leaf.fills:
        holes = either(holes, any_or_none(data == fill if fill == fill else np.isnan(data)))
    if leaf.scaled:
        reserve(data.shape, 8)
        numerator, denominator = leaf.scale or (1, 1)
        data = data.astype(np.float64)
        if numerator != 1:
            data *= numerator
        if denominator != 1:
            data /= denominator
        if leaf.add and "scale" not in leaf.terms:  # else it comes after the scale from the file
            add_exactly(data, leaf.add, stored.data, numerator / denominator)
    return Column(data, stored.lengths, holes, stored.absent)


def add_exactly(scaled: Array, add: Array | float, stored: Array, factor: Array | float) -> None:
    """Add in place. Where two large integers cancel, what float64 had rounded off them is all that is left."""
    scaled += add
    lost = rounded_off(add) if isinstance(add, np.ndarray) else add - int(float(add)) if type(add) is int else None
    if (rest := rounded_off(stored)) is not None:
        scaled += rest * factor if lost is None else rest * factor + lost
    elif lost is not None and np.any(lost):
        scaled += lost
