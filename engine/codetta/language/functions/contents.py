"""Functions that look at the product's bytes directly, outside its fields."""

from typing import Any, Protocol

import numpy as np

from codetta.columns.column import Array, Column, any_or_none, either, reserve
from codetta.columns.text_values import to_text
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


@function("file_size()", lambda: Kind(INT), reads_bytes=True)
def _file_size(contents: Contents) -> Column:
    return Column(np.array([contents.size]))


@function("file_name()", lambda: Kind(TEXT), reads_bytes=True)
def _file_name(contents: Contents) -> Column:
    return Column(np.array([contents.name.replace("\\", "/").rpartition("/")[2]]))


def _windows(contents: Contents, offsets: Array, width: int) -> tuple[Array, Array]:
    """`width` bytes from each offset, and which of them lie in the file."""
    reserve((len(offsets), width), 8)
    places = np.clip(offsets, -width, contents.size)[:, None] + np.arange(width)
    inside = (places >= 0) & (places < contents.size)
    if not contents.size:
        return np.zeros(places.shape, np.uint8), inside
    return contents.windows(places * inside, 1)[..., 0] * inside, inside


def _peek_kind(offset: Kind, width: int) -> Kind:
    whole_option("width", width, 1, 65536)
    return offset.expect("iu", 0).of(TEXT)


@function("peek(offset; width)", _peek_kind, reads_bytes=True)
def _peek(contents: Contents, offset: Column, width: int) -> Column:
    """Text from anywhere in the file; what lies beyond its end is left out."""
    if offset.rows == 1 and (start := int(offset.data.item())) >= 0:  # detection peeks into every file, for each format
        return offset.holding(to_text(np.frombuffer(contents[start : start + width], np.uint8)[None]))
    return offset.holding(to_text(_windows(contents, saturated(offset.filled(0)), width)[0]))


def _number_kind(offset: Kind, type: np.dtype[Any], endian: str) -> Kind:
    if endian not in ("big", "little"):
        raise Mistake(f"`endian` is 'big' or 'little', not {endian!r}")
    kind = offset.expect("iu").of(type_option(type))
    return kind._replace(holes=True) if kind.dims else kind._replace(absent=True)


@function("peek_number(offset; type, endian)", _number_kind, reads_bytes=True)
def _peek_number(contents: Contents, offset: Column, type: np.dtype[Any], endian: str) -> Column:
    """Binary numbers from anywhere in the file. Beyond its end there are none."""
    codes, inside = _windows(contents, saturated(offset.filled(0)).reshape(-1), type.itemsize)
    numbers = codes.view(type.newbyteorder(">" if endian == "big" else "<")).astype(type).reshape(offset.data.shape)
    outside = any_or_none(~(inside[:, 0] & inside[:, -1]).reshape(numbers.shape))
    if offset.rank:
        return Column(numbers, offset.lengths, either(offset.holes, outside), offset.absent)
    return Column(numbers, (), None, either(offset.mask(), outside))


def _scan_kind(offset: Kind, characters: str) -> Kind:
    if max(text_option("characters", characters)) > "\xff":
        raise Mistake(f"`characters` stand for single bytes, which {max(characters)!r} is not")
    return offset.expect("iu", 0).of(INT)


def _scan(contents: Contents, offset: Column, characters: str, stop_at_them: bool) -> Column:
    stops = np.full(256, not stop_at_them)
    stops[list(characters.encode("latin-1"))] = stop_at_them
    starts = offset.holding(saturated(offset.data)).filled(contents.size)
    counts, waiting, width = np.zeros(len(starts), np.int64), np.arange(len(starts)), 64
    while len(waiting):
        codes, inside = _windows(contents, starts[waiting] + counts[waiting], width)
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
