"""Text in a stated encoding, and text that ends at a terminator."""

import codecs
from functools import cache

import numpy as np

from codetta.columns.column import Array, Fault, beyond_length
from codetta.columns.strings import PADDING, packed
from codetta.errors import Mistake, suggestion

# Python's other codecs rewrite escapes or keep a state, and some are no text at all.
_FAMILIES = ("ascii", "utf-8", "utf-16", "utf-32", "cp", "iso8859", "mac", "koi8", "euc", "gb", "big5", "shift_jis")
_COMMON = ("ascii", "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "ebcdic", "cp1252", "cp437")
_UNDEFINED = 0xFFFD


class Encoding:
    """`name` is Python's. UTF-16 and UTF-32 that name no byte order take that of the field."""

    def __init__(self, written: str, little: bool = False) -> None:
        try:
            name = codecs.lookup("cp037" if written.lower() == "ebcdic" else written).name.removesuffix("-sig")
        except (LookupError, ValueError):
            name = ""
        if not name.startswith(_FAMILIES):
            hint = suggestion(written, _COMMON) or f" Some are {', '.join(_COMMON)}."
            raise Mistake(f"there is no encoding {written[:80]!r}.{hint}")
        self.written, self.needs_order = written, name in ("utf-16", "utf-32")
        self.name = name + ("-le" if little else "-be") * self.needs_order
        self.unit = {"utf-16": 2, "utf-32": 4}.get(name[:6], 1)  # bytes

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(self.name)
        except UnicodeError:
            raise Mistake(f"{text!r} cannot be written in {self.written}") from None

    def decode(self, codes: Array) -> Array:
        """The text in each row of bytes, without its padding. Raises a `Fault` for the first row that is none."""
        if not codes.size:
            return np.zeros(len(codes), "U1")
        if (points := self._points(codes)) is not None:
            return np.strings.rstrip(points.view(f"U{points.shape[1]}")[:, 0], PADDING)
        return packed([self._one(row.tobytes(), number) for number, row in enumerate(codes)])

    def _points(self, codes: Array) -> Array | None:
        """The characters' numbers, if each has a code unit to itself."""
        if self.unit == 1:
            points = _characters(self.name).take(codes)
        elif codes.shape[1] % self.unit:
            return None
        else:
            order = "<" if self.name.endswith("le") else ">"
            points = np.ascontiguousarray(codes).view(f"{order}u{self.unit}").astype(np.uint32)
        return points if points.max() < 0xD800 else None

    def _one(self, data: bytes, row: int) -> str:
        name = self.name
        if self.needs_order and data.startswith("\ufeff".encode(name)[::-1]):  # a byte order mark has the last word
            name = name[:-2] + ("be" if name.endswith("le") else "le")
        if not any(data[(whole := len(data) - len(data) % self.unit) :]):
            data = data[:whole]
        try:
            return data.decode(name).removeprefix("\ufeff").rstrip(PADDING)
        except UnicodeDecodeError as error:
            found = data[error.start : error.end].hex(" ")
            raise Fault(f"expected text in {self.written}, found the bytes {found} at {error.start}", row) from None


@cache
def _characters(name: str) -> Array:
    """The character for each byte. One that is only a part of a character has none."""
    texts = [bytes([code]).decode(name, "replace") for code in range(256)]
    return np.array([ord(text) if len(text) == 1 else _UNDEFINED for text in texts], np.uint32)


def first_of(codes: Array, mark: bytes, unit: int) -> Array:
    """Where `mark` first starts in each row of bytes, at a multiple of `unit`; the rows' length if nowhere."""
    places = codes.shape[1] - len(mark) + 1
    if places <= 0:
        return np.full(len(codes), codes.shape[1])
    found = codes[:, :places:unit] == mark[0]
    for i in range(1, len(mark)):
        found &= codes[:, i : places + i : unit] == mark[i]
    return np.asarray(np.where(found.any(axis=1), unit * found.argmax(axis=1), codes.shape[1]))


def cut(codes: Array, marks: list[bytes], unit: int) -> Array:
    """Rows of bytes with zeros from the first of these marks on."""
    lengths = np.minimum.reduce([first_of(codes, mark, unit) for mark in marks])
    if not (width := int(lengths.max(initial=0))):
        return codes[:, :0]
    return np.where(beyond_length(lengths, width), np.uint8(0), codes[:, :width])
