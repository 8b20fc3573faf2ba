"""Finds the lines of a text that are a table's rows, and hands them out in pieces of a bounded size."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np

from codetta.columns import lines
from codetta.decoding import decoded
from codetta.errors import DataError
from codetta.language.table_layout import Table, is_called
from codetta.reader.text.cells import Packer
from codetta.reader.text.packed import PIECE, Piece
from codetta.source import Source

_END_OF_FILE = b"\x1a"  # as DOS marks it
_FORM = bytes.maketrans(b"123456789-dDE", b"000000000+eee")  # leaves how a number is written, without its value
_ONLY_NUMBERS, _STARS = re.compile(rb"[-+.,;*\d\sdDeE]+"), re.compile(rb"\*+")
_NUMBER_END = re.compile(rb"\d\.?[\s,;]|\d-(?=\d+\.)")
_LIKE_A_ROW = "this comment looks like a row; remove its mark to read it, or the line to leave it out"
CUT_OFF = "the file is cut off here, so rows may be missing; fetch it again"
_MANY = 7  # numbers that end a comment; fewer may well be a fact of the header
_KEPT = 256  # comments that are known to be harmless


class _Patterns(NamedTuple):
    marks: list[bytes]  # of comments among the rows
    above: re.Pattern[bytes]  # a comment above the rows
    comment: re.Pattern[bytes]
    empty: re.Pattern[bytes] | None
    line: re.Pattern[bytes]
    row: re.Pattern[bytes]
    numeric: list[bool]  # by column
    harmless: set[bytes]  # comments of earlier files that hide no row


@lru_cache(maxsize=64)
def _patterns(table: Table, delimiter: str | None, empty_rows: bool) -> _Patterns:
    marks = b"|".join(map(re.escape, table.comments)) or b"(?!)"
    # Further marks that are words hold only above the rows, so that a row that became such words is not lost.
    below = [mark for i, mark in enumerate(table.comments) if not (i and re.search(rb"[\w ]", mark))]
    above, comment = (
        re.compile(rb"^[ \t]*(?:%b)(.*)" % each, re.MULTILINE | re.IGNORECASE)
        for each in (marks, b"|".join(map(re.escape, below)) or b"(?!)")
    )
    empty = empty_cells(delimiter) if delimiter and not empty_rows else None
    line, row = (
        re.compile(rb"^[ \t\r\f]*+(?!%b)\S.*\n?" % each, re.MULTILINE | re.IGNORECASE)
        for each in (marks, b"%b|%b" % (marks, empty) if empty else marks)
    )
    numeric = [cells.leaf.form == "binary" for cells in table.cells for _ in range(cells.width)]
    return _Patterns(below, above, comment, re.compile(rb"\n" + empty) if empty else None, line, row, numeric, set())


class Rows:
    """A line of delimiters alone is how a spreadsheet saves a blank line. It is a row only with `empty_rows`."""

    def __init__(
        self,
        source: Source,
        table: Table,
        path: str,
        delimiter: str | None,
        skip: int,
        count: int | None,
        empty_rows: bool,
    ) -> None:
        self.delimiter, self._skip, self._count = delimiter, skip, count
        self.source, self.table, self.path = source, table, path
        self.data, self._start = lines.narrow(source.data)
        self._end = len(self.data) - (self.data[-1:] == _END_OF_FILE)
        self._marks, self._above, self._comment, self._empty, self._line, self._row, self._numeric, self._harmless = (
            _patterns(table, delimiter, empty_rows)
        )
        self._header: set[bytes] = set()

    def error(self, reason: str, line: int) -> DataError:
        return DataError(reason, self.source.name, self.path, line=line)

    def first(self) -> bytes:
        """The first row."""
        head = self.data[self._start : self._start + lines.HEAD_BYTES]
        return bytes(head[self._bounds(memoryview(head))[0] :].partition(b"\n")[0])

    def pieces(self, packer: Packer) -> Iterator[Piece]:
        with memoryview(self.data)[self._start : self._end] as view:
            start, end = (self._start + place for place in self._bounds(view))
        before = self.data[self._start : start]
        comments = self._above.findall(before)
        self._header.update(map(bytes.strip, comments))
        for comment in filterfalse(self._harmless.__contains__, comments):
            if reason := self._hides_row(comment):
                place = next(found.start() for found in self._above.finditer(before) if found[1] == comment)
                raise self.error(reason, 1 + before.count(b"\n", 0, place))
            if len(self._harmless) < _KEPT and len(comment) <= lines.SHORT:
                self._harmless.add(comment)
        first, line = start, 1 + before.count(b"\n")
        if start == self._end:
            self._refuse_cut(first, line)
        while start < end:
            stop = self.data.find(b"\n", start + PIECE, end) + 1 or end
            last = line + self._line_ends(start, stop - 1)
            if stop == self._end:
                self._refuse_cut(first, last)
            yield Piece(packer, partial(self._text, start, stop, line), partial(np.add, line))
            start, line = stop, last + 1

    def refuse_skipped_row(self) -> None:
        """Where a line of names is to be skipped, a row in its place would be lost."""
        head = self.data[self._start : self._start + lines.HEAD_BYTES]
        if (last := self._last_skipped(head)) and self._is_row(last[0].strip()):
            raise self.error("expected the columns' names, found a row", 1 + head.count(b"\n", 0, last.start()))

    def _last_skipped(self, text: bytes | memoryview) -> re.Match[bytes] | None:
        """A definition may or may not have counted lines of delimiters. They count unless that leaves a heading."""
        if not self._skip:
            return None
        counted, uncounted = (deque(islice(each.finditer(text), self._skip), 1) for each in (self._line, self._row))
        if uncounted and self._empty and self._is_heading(uncounted[0][0]):
            return uncounted[0]
        return counted[0] if counted else None

    def _is_heading(self, line: bytes) -> bool:
        cells = [cell.strip().strip('"') for cell in decoded(line).split(self.delimiter)]
        numbers = [cell for cell, numeric in zip(cells, self._numeric, strict=False) if numeric]
        are_words = [re.match(r"(?!nan$|inf)[(\[]?[^\W\d]", cell, re.IGNORECASE) for cell in numbers]
        return all(are_words) if numbers else is_called(self.table.cells[0].field, cells[0])

    def _is_row(self, words: bytes) -> bool:
        cells = words.split(self.delimiter.encode() if self.delimiter else None)
        if len(cells) != len(self._numeric) or not any(self._numeric):
            return _count_numbers(words) == len(self._numeric)
        return all(_count_numbers(cell) for cell, numeric in zip(cells, self._numeric, strict=True) if numeric)

    def _hides_row(self, comment: bytes) -> str:
        """Why a comment seems to be a row, or to end in one; else nothing."""
        words, columns = comment.strip(), len(self._numeric)
        if columns < 2:
            return ""
        # `# 1 2 3` numbers the columns, and `# Station 5.0` is a remark.
        telling = self.delimiter or (_count_numbers(words) and (b"." in words or comment[:1].strip()))
        if telling and self._is_row(words):
            return _LIKE_A_ROW
        text = words.rstrip(b"-+.*0123456789dDeE \t")
        tail = words[len(text) :]
        if len(tail) < _MANY:
            return ""
        count = _count_numbers(_STARS.sub(b" 0 ", tail))
        # A key may have a value for each column.
        if b"." in tail and count >= max(_MANY, columns + text.endswith((b":", b"=")) - (not text)):
            return "this comment ends in what looks like a row. Was a line end lost?" if text else _LIKE_A_ROW
        return ""

    def _line_ends(self, start: int, end: int) -> int:
        if end - start < 2**14:  # for which NumPy takes longer to start
            return int(self.data[start:end].count(b"\n"))
        return int(np.count_nonzero(np.frombuffer(self.data, np.uint8, end - start, start) == ord("\n")))

    def _bounds(self, text: memoryview) -> tuple[int, int]:
        start = end = len(text)
        skipped = self._last_skipped(text)
        if self._count == 0:
            return 0, 0
        for number, row in enumerate(self._row.finditer(text, skipped.end() if skipped else 0)):
            if number == 0:
                start = row.start()
            if self._count is None or number + 1 == self._count:
                return start, end if self._count is None else row.end()
        return start, end

    def _refuse_cut(self, start: int, line: int) -> None:
        if self.source.cut:
            raise self.error(CUT_OFF, line)
        if self.data[self._end - 1 : self._end] in b".0123456789":
            tail = self._comment.sub(b"", self.data[max(self._end - 2**17, start) : self._end])
            if reason := cut_value(tail, self.delimiter, len(self.table.cells) == 1):
                raise self.error(reason, line)

    def _text(self, start: int, end: int, line: int) -> bytes:
        """The lines of a piece, with blank ones for its comments and its lines of delimiters."""
        text: bytes = self.data[start:end]
        if self._empty:
            text = self._empty.sub(b"\n", b"\n" + text)[1:]
        if not any(mark[:1].lower() in text or mark[:1].upper() in text for mark in self._marks):
            return text
        for comment in self._comment.finditer(text):
            words = comment[1].strip()
            if _count_numbers(words.rpartition(b"\r")[2]) > 1:
                reason = _LIKE_A_ROW
            elif words in self._header and re.search(rb"[A-Za-z]", words):
                reason = "the header starts again here. Were files joined? Open them one by one"
            elif not (reason := self._hides_row(comment[1])):
                continue
            raise self.error(reason, line + text.count(b"\n", 0, comment.start()))
        return self._comment.sub(b"", text)


def empty_cells(delimiters: str) -> bytes:
    """A pattern for the rest of a line that has only delimiters, blanks and empty quotes, in UTF-8 or Latin-1."""
    marks = {mark.encode(encoding, "ignore") for mark in delimiters + "\xa0" for encoding in ("utf-8", "latin-1")}
    return rb'(?:%b|[ \t\r\f]|"[ \t]*"(?!"))++(?![^\n])' % b"|".join(map(re.escape, sorted(marks - {b""})))


def _count_numbers(words: bytes) -> int:
    """Roughly how many numbers a line has, if it has nothing else."""
    return len(_NUMBER_END.findall(words + b" ")) if _ONLY_NUMBERS.fullmatch(words) else 0


def cut_value(tail: bytes, delimiter: str | None, all_alike: bool) -> str:
    """Why rows that have no last line end seem to stop inside a number; else nothing."""
    tail = tail.replace((delimiter or " ").encode(), b" ")
    column = [word for text in tail.rsplit(b"\n", 24) for word in text.split()[-1:]]
    word = _shortened(column) or (_shortened(tail.split()[-25:]) if all_alike else "")
    if not word or not tail[-1:].strip():
        return ""
    reason = f"the file ends in {word!r}, which is shorter than the values above it. Is it cut off?"
    return f"{reason} If the value is whole, add a line end"


def _shortened(words: list[bytes]) -> str:
    """The last of a text's values, if those before it show that some of it is missing."""
    if len(words) < 3:
        return ""
    *above, last = (re.sub(rb"^[-+]?\d*", b"", word).translate(_FORM) for word in words)
    usual, count = Counter(above).most_common(1)[0]
    if last in above or not usual.startswith(last or b"."):
        return ""
    # A few decimals of one length can be chance. Among exponents, those of three digits have another form.
    enough = count >= max(2, 0.75 * len(above)) if b"e" in usual else count == len(above) >= 8
    return decoded(words[-1]) if enough else ""
