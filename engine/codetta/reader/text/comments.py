"""Finds comments that hide a row or show that files were joined. Passing over those would lose rows silently."""

import re
from functools import lru_cache
from itertools import compress, repeat

from codetta.columns.column import Array, Fault, some
from codetta.columns.line_index import LineIndex, concatenated_ranges
from codetta.columns.lines import SHORT
from codetta.language.table_layout import Table

_ONLY_NUMBERS, _STARS = re.compile(rb"[-+.,;*\d\sdDeE]+"), re.compile(rb"\*+")
_NUMBER_END = re.compile(rb"\d\.?[\s,;]|\d-(?=\d+\.)")
_LIKE_A_ROW = "this comment looks like a row; remove its mark to read it, or the line to leave it out"
_JOINED = "the header starts again here. Were files joined? Open them one by one"
_MANY = 7  # numbers that end a comment; fewer may well be a fact of the header


def examine(table: Table, index: LineIndex, delimiter: str | None, starts: Array, firsts: Array, ends: Array) -> None:
    """Each section goes from `starts` to `ends`, and has its first row at `firsts`. A `Fault` has a line as its row."""
    others = index.starting(table.no_row)
    positions, sections = concatenated_ranges(others.searchsorted(starts), others.searchsorted(ends))
    if not len(lines := others[positions]):
        return
    comments = _pattern(table.comment.pattern).findall(index.text(lines))
    # Only short comments are cached.
    hides_row = _hides_row if max(map(len, comments)) <= SHORT else _hides_row.__wrapped__
    reasons = list(map(hides_row, repeat(table), repeat(delimiter), comments))
    if some(below := lines > firsts[sections]):
        texts = list(zip(sections.tolist(), map(bytes.strip, comments), strict=True))
        header = set(compress(texts, ~below))
        for at in below.nonzero()[0].tolist():
            if _count_numbers((words := texts[at][1]).rpartition(b"\r")[2]) > 1:
                reasons[at] = _LIKE_A_ROW
            elif texts[at] in header and re.search(rb"[A-Za-z]", words):
                reasons[at] = _JOINED
    if reason := next(filter(None, reasons), ""):
        raise Fault(reason, int(lines[reasons.index(reason)]))


@lru_cache
def _pattern(start: bytes) -> re.Pattern[bytes]:
    """It matches each line once, and captures what follows a comment's mark."""
    return re.compile(rb"^(?:%b(.*)|.*)" % start, re.MULTILINE | re.IGNORECASE)


@lru_cache(maxsize=256)  # the files of a format share most of their header
def _hides_row(table: Table, delimiter: str | None, comment: bytes) -> str:
    """Why a comment seems to be a row, or to end in one; else nothing."""
    words, columns = comment.strip(), len(table.numeric)
    if columns < 2:
        return ""
    # `# 1 2 3` numbers the columns, and `# Station 5.0` is a remark.
    could_be_row = delimiter or (_count_numbers(words) and (b"." in words or comment[:1].strip()))
    if could_be_row and looks_like_row(table, delimiter, words):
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


def looks_like_row(table: Table, delimiter: str | None, line: bytes) -> bool:
    cells = line.split(delimiter.encode() if delimiter else None)
    if len(cells) != len(table.numeric) or not any(table.numeric):
        return _count_numbers(line) == len(table.numeric)
    return all(_count_numbers(cell) for cell, numeric in zip(cells, table.numeric, strict=True) if numeric)


def _count_numbers(words: bytes) -> int:
    """Roughly how many numbers a line has, if it has nothing else."""
    return len(_NUMBER_END.findall(words + b" ")) if _ONLY_NUMBERS.fullmatch(words) else 0
