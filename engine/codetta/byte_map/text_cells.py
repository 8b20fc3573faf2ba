"""Where the cells of a table lie in its file. Reading needs only their values, so a line is gone through anew."""

import re
from bisect import bisect_right

import numpy as np

from codetta.caching import cached
from codetta.columns import number_lines
from codetta.columns.column import Array
from codetta.columns.line_index import LineIndex
from codetta.decoding import decoded
from codetta.reader.text import delimited
from codetta.reader.text.cells import Packer
from codetta.reader.text.packed import Packed

Span = tuple[int, int]


def place(rows: Packed, start: int, end: int) -> Span | None:
    """The bytes of the file that gave these bytes of packed rows, from the first cell to the last."""
    edges = [start, end - 1] if start < end else []
    found = [edge for at in edges for offset, span in _row(rows, at) if start <= offset < end for edge in span]
    return (min(found), max(found)) if found else None


def _row(rows: Packed, at: int) -> list[tuple[int, Span]]:
    """For the row with this byte, the cells that the file has: where each is packed, and where it is written."""
    piece = bisect_right(rows.offsets, at) - 1
    packer, (lines, fixed) = rows.pieces[piece].packer, _piece(rows, piece)
    row, inside = divmod(at - rows.offsets[piece], packer.size)
    line, places = rows.pieces[piece].lines[lines[row]], packer.arrangement.places or range(packer.width)
    if fixed is not None:
        spans = fixed[row].tolist()
    elif packer.table.wrap or packer.direct:
        spans = _numbers(packer, decoded(rows.index.line(line)))[row - int(lines.searchsorted(lines[row])) :]
    else:
        spans = _delimited(packer.delimiter, decoded(rows.index.line(line)))
    offsets = [each.offset + i * (each.leaf.bits or 0) // 8 for each in packer.cells for i in range(each.width)]
    held = [(at - inside + offset, spans[i]) for offset, i in zip(offsets, places, strict=True) if 0 <= i < len(spans)]
    return [(offset, (_byte(rows.index, line, a), _byte(rows.index, line, b))) for offset, (a, b) in held]


@cached
def _piece(rows: Packed, number: int) -> tuple[Array, Array | None]:
    """The line of each row within a piece; and of fixed cells or whole lines, their first and end characters."""
    packer, text = rows.pieces[number].packer, rows.pieces[number].text()
    lines = packer.lines_of_rows(text)
    if not (packer.table.fixed or packer.table.whole_lines):
        return lines, None
    codes, starts, sizes = packer.words(text)
    before = np.append(0, (codes & 0xC0 != 0x80).cumsum())  # the characters before each byte
    tops = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)[lines]
    return lines, before[np.stack([starts, starts + sizes], axis=-1)] - before[tops][:, None, None]


def _numbers(packer: Packer, line: str) -> list[Span]:
    """Numbers may touch, and the parser parts them."""
    line, spans = line.replace(packer.delimiter or " ", " "), []
    if not packer.direct:  # words for what is missing, or a remark
        return [word.span() for word in re.finditer(r"\S+", line)]
    at = 0
    for word in number_lines.rewritten(line.encode(), packer.columns)[0].split():
        at = len(line) - len(line[at:].lstrip())
        lacks_letter = b"e" in word and line[at + word.index(b"e")] not in "edDE"
        spans.append((at, at := at + len(word) - lacks_letter))
    return spans


def _delimited(delimiter: str | None, line: str) -> list[Span]:
    spans, at, mark = [], 0, (delimiter or " ").strip(" ")
    for word in delimited.words(line.encode(), delimiter):
        doubled = word.replace('"', '""')
        written = doubled if delimiter and line[at:].lstrip().startswith('"') else word
        start = max(line.find(written, at), at)
        spans.append((start, at := start + len(written)))
        at = line.find(mark, at) + 1 if mark else at + line.startswith('"', at)
    return spans


def _byte(index: LineIndex, line: int, characters: int) -> int:
    """The offset after so many characters of a line."""
    start, errors = int(index.offsets[line]), "surrogateescape" if index.codec == "utf-8" else "replace"
    text = index.stored[start : index.offsets[line + 1]].decode(index.codec, errors)
    return start + len(text[: characters + (not line and text.startswith("\ufeff"))].encode(index.codec, errors))
