"""Finds the lines of a text that are a table's rows, and hands them out in pieces of a bounded size."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codetta.errors import DataError
from codetta.language import lines
from codetta.language.tables import Table
from codetta.source import Source

_PIECE = 2**19  # bytes; small enough for the processor's cache
_END_OF_FILE = b"\x1a"  # as DOS marks it
_FORM = bytes.maketrans(b"123456789-dDE", b"000000000+eee")  # leaves how a number is written, without its value
_LIKE_A_ROW = "this comment looks like a row; remove its mark to read it, or the line to leave it out"


class Piece(NamedTuple):
    start: int
    end: int
    line: int  # the number of its first line, from 1


class Rows:
    def __init__(self, source: Source, table: Table, path: str) -> None:
        self.source, self.table, self.path = source, table, path
        self.data, self._start = lines.narrow(source.data)
        self._end = len(self.data) - (self.data[-1:] == _END_OF_FILE)
        marks = b"|".join(map(re.escape, table.comments)) or b"(?!)"
        self._comment = re.compile(rb"^[ \t]*(?:%b)(.*)" % marks, re.MULTILINE | re.IGNORECASE)
        self._row = re.compile(rb"^[ \t\r\f]*+(?!%b)\S.*\n?" % marks, re.MULTILINE | re.IGNORECASE)
        self._header: set[bytes] = set()

    def error(self, reason: str, line: int) -> DataError:
        return DataError(reason, self.source.name, self.path, line=line)

    def pieces(self) -> Iterator[Piece]:
        with memoryview(self.data)[self._start : self._end] as view:
            start, end = (self._start + place for place in self._bounds(view))
        before = self.data[self._start : start]
        columns = sum(cells.width for cells in self.table.cells)
        for comment in self._comment.finditer(before):
            self._header.add(words := comment[1].strip())
            if b"." in words and _count_numbers(words) == columns > 2:
                raise self.error(_LIKE_A_ROW, 1 + before.count(b"\n", 0, comment.start()))
        line = 1 + before.count(b"\n")
        if start == self._end:
            self._refuse_cut(line)
        while start < end:
            stop = self.data.find(b"\n", start + _PIECE, end) + 1 or end
            last = line + self._line_ends(start, stop - 1)
            if stop == self._end:
                self._refuse_cut(last)
            yield Piece(start, stop, line)
            start, line = stop, last + 1

    def _line_ends(self, start: int, end: int) -> int:
        return int(np.count_nonzero(np.frombuffer(self.data, np.uint8, end - start, start) == ord("\n")))

    def _bounds(self, text: memoryview) -> tuple[int, int]:
        start = end = len(text)
        for number, row in enumerate(self._row.finditer(text), -self.table.skip):
            if number == 0:
                start = row.start()
            if number >= 0 and (self.table.lines is None or number + 1 == self.table.lines):
                return start, end if self.table.lines is None else row.end()
        return start, end

    def _refuse_cut(self, line: int) -> None:
        if self.source.cut:
            raise self.error("the file is cut off here, so rows may be missing; fetch it again", line)
        if self.data[self._end - 1 : self._end] in b".0123456789":
            tail = self.data[max(self._end - 2**17, self._start) : self._end]
            if word := _shortened(self._comment.sub(b"", tail), (self.table.delimiter or " ").encode()):
                reason = f"the file ends in {word!r}, which is shorter than the values above it. Is it cut off?"
                raise self.error(f"{reason} If the value is whole, add a line end", line)

    def text(self, piece: Piece) -> bytes:
        """The lines of a piece, with blank ones for its comments."""
        text: bytes = self.data[piece.start : piece.end]
        firsts = (first for mark in self.table.comments for first in {mark[:1].lower(), mark[:1].upper()})
        if not any(first in text for first in firsts):
            return text
        for comment in self._comment.finditer(text):
            words = comment[1].strip()
            if _count_numbers(words.rpartition(b"\r")[2]) > 1:
                reason = _LIKE_A_ROW
            elif words in self._header and re.search(rb"[A-Za-z]", words):
                reason = "the header starts again here. Were files joined? Open them one by one"
            else:
                continue
            raise self.error(reason, piece.line + text.count(b"\n", 0, comment.start()))
        return self._comment.sub(b"", text)


def _count_numbers(words: bytes) -> int:
    """Roughly how many numbers a line has, if it has nothing else."""
    return len(re.findall(rb"\d[\s,;]", words + b" ")) if re.fullmatch(rb"[-+.,;*\d\sdDeE]+", words) else 0


def _shortened(tail: bytes, delimiter: bytes) -> str:
    """The last value of a text without a final line end, if those above show that some of it is missing."""
    ends = [line.replace(delimiter, b" ").split()[-1:] for line in tail.rsplit(b"\n", 24)]
    words = [end[0] for end in ends if end]
    if not words or not ends[-1]:
        return ""
    *above, last = (re.sub(rb"^[-+]?\d*", b"", word).translate(_FORM) for word in words)
    if len(set(above)) != 1 or last == above[0] or not above[0].startswith(last or b"."):
        return ""
    # A few decimals of one length can be chance.
    return lines.decoded(words[-1]) if len(above) >= (2 if b"e" in above[0] else 8) else ""
