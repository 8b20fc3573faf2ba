"""Functions that look at the product's bytes directly, outside its fields."""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from codetta.columns.column import Array, Column, any_or_none, either, nothing, reserve
from codetta.columns.text_values import one_text, to_text
from codetta.errors import Mistake
from codetta.language.functions.integers import saturated
from codetta.language.functions.table import function, text_option, type_option, whole_option
from codetta.language.kinds import INT, TEXT, Kind


class Contents(Protocol):
    """What functions may know of a product. No function can reach another file."""

    name: str
    size: int

    def __getitem__(self, part: slice) -> bytes: ...

    def windows(self, offsets: Array, width: int) -> Array: ...


def bounds(contents: Contents) -> tuple[Array, Array]:
    """The first and the end byte of what counts as the file: in unpacked contents, the block of each row."""
    return getattr(contents, "bounds", None) or (np.zeros(1, np.int64), np.array([contents.size]))


def endian_option(endian: str) -> None:
    if endian not in ("big", "little"):
        raise Mistake(f"`endian` is 'big' or 'little', not {endian!r}")


def _in_each_row(contents: Contents, offset: Column) -> Column:
    return offset.spread(max(offset.rows, len(bounds(contents)[0])))


def _one_place(contents: Contents, offset: Column) -> int | None:
    """The offset, if it is a single one into the file. Detection asks for many of those, and a slice is quickest."""
    if offset.rows == 1 and offset.bare and not hasattr(contents, "bounds") and (start := offset.data.item()) >= 0:
        return min(int(start), contents.size)
    return None


@function("file_size()", lambda: Kind(INT), reads_bytes=True)
def _file_size(contents: Contents) -> Column:
    first, last = bounds(contents)
    return Column(last - first)


@function("file_name()", lambda: Kind(TEXT), reads_bytes=True)
def _file_name(contents: Contents) -> Column:
    return Column(np.array([contents.name.replace("\\", "/").rpartition("/")[2]]))


def _windows(contents: Contents, offsets: Array, width: int, rows: Array | None = None) -> tuple[Array, Array]:
    """`width` bytes from each offset, and which of them lie in the file. The first axis is that of (these) rows."""
    reserve((offsets.size, width), 8)
    first, last = (
        (edge if rows is None or len(edge) == 1 else edge[rows]).reshape((-1,) + (1,) * offsets.ndim)
        for edge in bounds(contents)
    )
    places = first + np.clip(offsets, -width, contents.size)[..., None] + np.arange(width)
    inside = (places >= first) & (places < last)
    if not contents.size:
        return np.zeros(places.shape, np.uint8), inside
    return contents.windows(places * inside, 1)[..., 0] * inside, inside


def _peek_kind(offset: Kind, width: int) -> Kind:
    whole_option("width", width, 1, 65536)
    return offset.expect("iu", 0).of(TEXT)


@function("peek(offset; width)", _peek_kind, reads_bytes=True)
def _peek(contents: Contents, offset: Column, width: int) -> Column:
    """Text from anywhere in the file; what lies beyond its end is left out."""
    if (start := _one_place(contents, offset)) is not None:
        return Column(one_text(contents[start : start + width]), ())
    offset = _in_each_row(contents, offset)
    return offset.holding(to_text(_windows(contents, saturated(offset.filled(0)), width)[0]))


def _number_kind(offset: Kind, type: np.dtype[Any], endian: str) -> Kind:
    endian_option(endian)
    kind = offset.expect("iu").of(type_option(type))
    return kind._replace(holes=True) if kind.dims else kind._replace(absent=True)


@function("peek_number(offset; type, endian)", _number_kind, reads_bytes=True)
def _peek_number(contents: Contents, offset: Column, type: np.dtype[Any], endian: str) -> Column:
    """Binary numbers from anywhere in the file. Beyond its end there are none."""
    stored = type.newbyteorder(">" if endian == "big" else "<")
    if (start := _one_place(contents, offset)) is not None:
        found = contents[start : start + type.itemsize]
        return nothing(type) if len(found) < type.itemsize else Column(np.frombuffer(found, stored).astype(type), ())
    offset = _in_each_row(contents, offset)
    codes, inside = _windows(contents, saturated(offset.filled(0)), type.itemsize)
    numbers = codes.view(stored).astype(type).reshape(offset.data.shape)
    outside = any_or_none(~(inside[..., 0] & inside[..., -1]))
    if offset.rank:
        return Column(numbers, offset.lengths, either(offset.holes, outside), offset.absent)
    return Column(numbers, (), None, either(offset.mask(), outside))


def _scan_kind(offset: Kind, characters: str) -> Kind:
    if max(text_option("characters", characters)) > "\xff":
        raise Mistake(f"`characters` stand for single bytes, which {max(characters)!r} is not")
    return offset.expect("iu", 0).of(INT)


@lru_cache(maxsize=64)
def _stops(characters: str, stop_at_them: bool) -> tuple[bytes, Array]:
    """For each byte whether a scan ends at it, as a table for `translate` and as one for NumPy."""
    marks = bytes((chr(code) in characters) == stop_at_them for code in range(256))
    return marks, np.frombuffer(marks, bool)


def _scan(contents: Contents, offset: Column, characters: str, stop_at_them: bool) -> Column:
    marks, stops = _stops(characters, stop_at_them)
    start = _one_place(contents, offset)
    if start is not None and (count := contents[start : start + 256].translate(marks).find(1)) >= 0:
        return Column(np.array([count]), ())
    offset = _in_each_row(contents, offset)
    starts = offset.holding(saturated(offset.data)).filled(contents.size)
    counts, waiting, width = np.zeros(len(starts), np.int64), np.arange(len(starts)), 64
    while len(waiting):
        codes, inside = _windows(contents, starts[waiting] + counts[waiting], width, waiting)
        stopped = stops[codes] | ~inside
        found = stopped.any(axis=1)
        counts[waiting] += np.where(found, stopped.argmax(axis=1), width)
        waiting = waiting[~found]
        width = max(64, min(2 * width, 2**20 // max(len(waiting), 1)))
    return offset.holding(counts)


@function("until(offset; characters)", _scan_kind, reads_bytes=True)
def _until(contents: Contents, offset: Column, characters: str) -> Column:
    """The number of bytes before the first of these characters, or before the end of the file."""
    return _scan(contents, offset, characters, True)


@function("span(offset; characters)", _scan_kind, reads_bytes=True)
def _span(contents: Contents, offset: Column, characters: str) -> Column:
    """The number of bytes before the first that is none of these characters."""
    return _scan(contents, offset, characters, False)


def _search_kind(offset: Kind, characters: str) -> Kind:
    return _scan_kind(offset, characters)._replace(absent=True)


@function("search(offset; characters)", _search_kind, reads_bytes=True)
def _search(contents: Contents, offset: Column, characters: str) -> Column:
    """The offset at which these characters next stand in a row, such as a sync word. Without one there is no value."""
    word, offset = characters.encode("latin-1"), _in_each_row(contents, offset)
    first, last = bounds(contents)
    at = first + np.clip(offset.holding(saturated(offset.data)).filled(contents.size), 0, last - first)
    last, found = np.broadcast_to(last, at.shape), np.full(len(at), -1)
    waiting, width = at.argsort(), 4096
    # One pass over the bytes serves all rows. It leaves out what lies before the first row that still waits.
    while len(waiting := waiting[at[waiting] + len(word) <= last[waiting]]):
        start = int(at[waiting[0]])
        codes = np.frombuffer(contents[start : start + width + len(word) - 1], np.uint8)
        places = np.flatnonzero(codes[: len(codes) - len(word) + 1] == word[0])
        for i, byte in enumerate(word[1:], 1):
            places = places[codes[places + i] == byte]
        near = waiting[: at[waiting].searchsorted(start + width)]
        nearest = np.append(start + places, contents.size)[places.searchsorted(at[near] - start)]
        hit = nearest + len(word) <= last[near]
        found[near[hit]] = nearest[hit]
        at[near] = np.where(hit, contents.size, start + width)
        width = min(4 * width, 2**20)
    return Column(found - first, (), None, any_or_none(found < 0))
