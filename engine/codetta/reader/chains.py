"""Follows records that each hold their own length. Nothing is checked here: the caller does that afterwards."""

import struct
from contextlib import suppress
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Array
from codetta.language.terms import Call, Constant, Each, Name, Shared, Term
from codetta.source import Source

_LONG_RUN = 32  # records of one size, from which looking for such runs pays
_FAR = 2**59  # bytes; beyond any file, and still a number of bits that fits


class Length(NamedTuple):
    """A record's size is the number at this byte of it, times `factor`, plus `extra`."""

    dtype: np.dtype[Any]
    offset: int
    factor: int = 1
    extra: int = 0


def follow(source: Source, length: Length, at: int, count: int) -> Array:
    """The byte `at`, then the ends of up to `count` records from there on."""
    parts, head = [np.array([at])], length.offset + length.dtype.itemsize
    while count > 0 and 0 <= at <= source.size - head:
        codes = source.ahead(at, head)  # the rest of the file, unless that has to be fetched
        parts.append(ends := at + _follow(codes, length, count))
        if not len(ends) or ends[-1] <= at + len(codes) - head:  # it did not stop for lack of bytes
            break
        at, count = int(ends[-1]), count - len(ends)
    return np.concatenate(parts)


def _follow(codes: Array, length: Length, count: int) -> Array:
    dtype, offset, factor, extra = length
    at, places = 0, len(codes) - offset - dtype.itemsize + 1
    numbers: Array = np.ndarray((places,), dtype, codes, offset, (1,))
    read = numbers.item if (factor, extra) == (1, 0) else lambda place: numbers.item(place) * factor + extra
    ends, runs, steps = [0], dict[int, int](), 0  # one end may stand for a run of records
    while count > 0 and 0 <= at < places and 0 < (size := read(at)) < _FAR:
        # Neighbours often have one size, and a run of those is found in one step.
        ahead = numbers[at : at + size * min(count, 2 * _LONG_RUN if steps > 8 else 1024) : size]
        run = int((ahead != ahead[0]).argmax()) or len(ahead)
        if run > 1:
            runs[len(ends) - 1] = run
        ends.append(at := at + size * run)
        if steps := 0 if run >= _LONG_RUN else min(4 * steps + 2, count - run):
            with suppress(IndexError, OverflowError, ValueError):  # the chain has left these bytes
                for _ in repeat(None, steps):
                    at += read(at)
                    ends.append(at)
            at = ends[-1] = max(-_FAR, min(at, _FAR))
        count -= run + steps
    bounds = np.frombuffer(struct.pack(f"{len(ends)}q", *ends), np.int64)
    if not runs:
        return bounds[1:]
    counts, sizes, where = np.ones(len(ends) - 1, np.int64), bounds[1:] - bounds[:-1], list(runs)
    counts[where] = list(runs.values())
    sizes[where] //= counts[where]
    return sizes.repeat(counts).cumsum()


def declared(size: Term) -> Length | None:
    """The length that a record's `size` states, if it is that simple."""
    if isinstance(size, Shared):
        return declared(size.parts[0])
    if isinstance(size, Name):
        leaf = size.field.leaf
        if leaf and leaf.form == "binary" and not (leaf.frame or leaf.fills or leaf.scaled) and _at_fixed_place(size):
            return Length(leaf.stored_dtype, size.field.anchor[1] // 8)
    if isinstance(size, Each) and _at_fixed_place(size.records) and (inner := declared(size.inner)):
        assert isinstance(size.records, Name)
        if size.inner.level == size.level + 1:
            return inner._replace(offset=size.records.field.anchor[1] // 8 + inner.offset)
    if isinstance(size, Call) and size.function.name in ("+", "*"):
        for term, other in (size.parts, size.parts[::-1]):
            if isinstance(other, Constant) and (inner := declared(term)):
                factor, extra = (other.value, 0) if size.function.name == "*" else (1, other.value)
                return inner._replace(factor=inner.factor * factor, extra=inner.extra * factor + extra)
    return None


def apparent(source: Source, start: int, end: int) -> Length | None:
    """A number in the first bytes of this record that equals its size, declared or not. It may do so by chance.

    Definitions that were imported without their records' lengths read ten times faster for it.
    """
    head = source[start : min(end, start + 64)]
    for dtype in map(np.dtype, (">u4", "<u4", ">u2", "<u2")):
        if end - start < 256**dtype.itemsize and (offset := head.find(np.array(end - start, dtype).tobytes())) >= 0:
            return Length(dtype, offset)
    return None


def _at_fixed_place(term: Term) -> bool:
    if not isinstance(term, Name):
        return False
    field = term.field
    simple = field.in_sequence and field.is_plain_but("size", "exact", "pad") and not (field.is_array or field.guarded)
    return simple and field.anchor[0] is None and field.anchor[1] % 8 == 0
