"""Lines of text to cells, and cells to numbers. A cell is a range of bytes, so none becomes a Python object."""

import re
from contextlib import suppress
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from codetta.columns import number_lines
from codetta.columns.column import Array, Fault, any_or_none, beyond_length, most, reserve, some
from codetta.columns.line_index import concatenated_ranges
from codetta.columns.number_lines import Columns, Numbers
from codetta.decoding import decoded

_MARK = b"\xff"  # stands for the delimiter; UTF-8 never has this byte
_BLANKS = b" \t\r\v\f"
_BLANKS_TO_MARKS = bytes.maketrans(_BLANKS, _MARK * len(_BLANKS))
_LONGEST_NUMBER, _LONGEST_DECIMAL = 400, 40  # bytes
MANY = 600  # cells, from which on `decimals` is faster than NumPy's parser
_POWERS = 10.0 ** np.arange(16)


class CellRanges(NamedTuple):
    """Cells without their quotes and the blanks around them."""

    codes: Array  # UTF-8
    starts: Array
    sizes: Array

    def at(self, index: object) -> "CellRanges":
        return CellRanges(self.codes, self.starts[index], self.sizes[index])  # type: ignore[call-overload]

    def text(self, position: int) -> str:
        start = self.starts.flat[position]
        return self.codes[start : start + self.sizes.flat[position]].tobytes().decode()

    def padded(self, width: int, padding: int) -> Array:
        """A row of `width` bytes for each cell."""
        reserve((self.starts.size, width), 2)
        starts, codes = self.starts.ravel(), self.codes
        if len(starts) and most(starts) + width > len(codes):  # only then, or each column would copy the whole text
            codes = np.concatenate([codes, np.zeros(width, np.uint8)])
        windows: Array = np.ndarray(max(len(codes) - width + 1, 0), f"V{width}", codes, strides=(1,))
        codes = windows[starts].view(np.uint8).reshape(-1, width)
        np.putmask(codes, beyond_length(np.minimum(self.sizes.ravel(), width), width), padding)
        return codes

    def characters(self) -> Array:
        """How many each of a vector of cells has."""
        places, cells = concatenated_ranges(self.starts, self.starts + self.sizes)
        return np.bincount(cells[self.codes[places] & 0xC0 != 0x80], minlength=len(self.starts))

    def among(self, words: tuple[bytes, ...]) -> Array:
        """Which cells are empty, or one of these words in any case."""
        found: Array = self.sizes == 0
        if size := max(map(len, words), default=0):
            written = np.frombuffer(self.padded(size + 1, 0).tobytes().lower(), f"S{size + 1}").reshape(found.shape)
            found |= (written[..., None] == np.array(words)).any(axis=-1)
        return found


class Split(NamedTuple):
    cells: CellRanges  # of all lines, one after another
    counts: Array  # of the cells on each line that is not blank
    lines: Array  # those lines, counted from zero

    def matrix(self, width: int, short: bool = False, padded: bool = False, extra: bool = False) -> CellRanges:
        """A row of `width` cells for each line. It may be `short`, `padded` with empty cells, or have `extra` ones."""
        cells, counts = self.cells, self.counts
        if not some(bad := counts != width):
            return CellRanges(cells.codes, *(each.reshape(len(counts), width) for each in (cells.starts, cells.sizes)))
        ends = counts.cumsum()
        if extra:
            bad &= counts < width
        elif padded:
            filled = np.concatenate([[0], (cells.sizes > 0).cumsum()])
            bad &= (counts < width) | (filled[ends] > filled[np.minimum(ends - counts + width, ends)])
        if some(bad := bad & (counts > width) if short else bad):
            raise Fault(f"expected {width} values, found {counts[bad][0]}", int(self.lines[bad][0]))
        reserve((len(counts), width), 32)
        index = (ends - counts)[:, None] + np.arange(width)
        held = index < ends[:, None]
        return CellRanges(cells.codes, cells.starts[index * held], cells.sizes[index * held] * held)


def split(text: bytes, delimiter: str | None) -> Split:
    """A blank as the delimiter stands for any run of them. So does None, with which quotes mean nothing.

    A `Fault` has the line, counted from zero, as its row.
    """
    if (zero := text.find(b"\0")) >= 0:
        raise Fault("expected text, found a zero byte", text.count(b"\n", 0, zero))
    by_blanks = delimiter in (None, " ")
    if not text.isascii():
        inside = rf"[^\s{re.escape(delimiter or ' ')}]"
        around = "[^\\S\\0-\\x7f]" if by_blanks else rf"(?<!{inside})\xa0+|(?<!\xa0)\xa0++(?!{inside})"
        text = re.sub(around, " ", decoded(text)).encode()
    text = _marked(text.replace(b"\r\n", b"\n") if b"\r" in text else text, delimiter)
    codes = np.frombuffer(text + b"\n", np.uint8)
    is_line_end = codes == ord("\n")
    is_gap = is_line_end | (codes == _MARK[0])
    if by_blanks:
        edges = np.diff(is_gap, prepend=True).nonzero()[0]
        starts, ends = edges[::2].copy(), edges[1::2]
        totals = starts.searchsorted(is_line_end.nonzero()[0])  # of the cells up to each line's end
    else:
        ends = is_gap.nonzero()[0]
        starts, totals = np.concatenate([[0], ends[:-1] + 1]), is_line_end[ends].nonzero()[0] + 1
    has_blanks = any(map(text.__contains__, _BLANKS))
    cells = _trimmed(codes, starts, ends) if has_blanks else CellRanges(codes, starts, ends - starts)
    counts = totals - np.concatenate([[0], totals[:-1]])
    filled = counts > 0 if by_blanks else (counts > 1) | (cells.sizes[totals - 1] > 0)
    return Split(cells if by_blanks else cells.at(filled.repeat(counts)), counts[filled], filled.nonzero()[0])


def cut(text: bytes, widths: tuple[int, ...], encoding: str, indented: Array | None = None) -> CellRanges:
    """A row of cells of these widths, in characters, for each line. Without widths each line is one cell.

    The columns that are `indented` keep their leading blanks.
    """
    codes = np.frombuffer((text if text.isascii() else decoded(text).encode()) + b"\n", np.uint8)
    firsts = np.flatnonzero(codes & 0xC0 != 0x80)  # of the characters
    ends = np.flatnonzero(codes[firsts] == ord("\n"))
    reserve((len(ends), len(widths)), 32)
    if widths and len(firsts) < len(codes) == len(text) + 1:
        sizes = _stored_sizes(text.decode() + "\n", encoding)
        byte_ends = sizes.cumsum()[ends] - 1
        if _is_padded_by_bytes(ends, byte_ends, codes[firsts[ends] - 1] == ord("\r"), sum(widths)):
            ends, firsts = byte_ends, firsts.repeat(sizes)
    starts, ends = np.concatenate([[0], ends[:-1] + 1])[:, None], ends[:, None]
    edges = firsts[np.minimum(starts + np.cumsum((0, *widths)), ends) if widths else np.hstack([starts, ends])]
    cells = _trimmed(codes, edges[:, :-1], edges[:, 1:])
    if indented is None:
        return cells
    blanks = (cells.starts - edges[:, :-1]) * (indented & (cells.sizes > 0))
    return CellRanges(codes, cells.starts - blanks, cells.sizes + blanks)


def _stored_sizes(text: str, encoding: str) -> Array:
    """The code units that each character takes in the file: bytes, unless it is UTF-16 or UTF-32."""
    points = np.frombuffer(text.encode("utf-32-le"), "<u4")
    sizes, unit = np.bincount(points), len("\n".encode(encoding))
    used = np.flatnonzero(sizes)
    sizes[used] = [len(chr(point).encode(encoding, "replace")) // unit for point in used.tolist()]
    return np.asarray(sizes[points])


def _is_padded_by_bytes(ends: Array, byte_ends: Array, has_return: Array, width: int) -> bool:
    """Whether the lines are full and of one length only in bytes, as C and Fortran write UTF-8."""
    characters, sizes = (np.diff(each, prepend=-1) - 1 - has_return for each in (ends, byte_ends))
    characters, sizes = characters[sizes > 0], sizes[sizes > 0]
    is_uneven = characters.min() < characters.max() and sizes[0] >= width
    return bool(sizes.min() == sizes.max() and (is_uneven or sizes[0] == width))


def _trimmed(codes: Array, starts: Array, ends: Array) -> CellRanges:
    solid = np.flatnonzero((codes != ord(" ")) & ((codes < 9) | (codes > 13) | (codes == ord("\n"))))
    starts = solid[solid.searchsorted(starts)]
    return CellRanges(codes, starts, np.where(starts < ends, solid[solid.searchsorted(ends) - 1] + 1 - starts, 0))


def words(line: bytes, delimiter: str | None) -> list[str]:
    """The cells of one line, such as that of the names."""
    cells = _marked(decoded(line).strip("\r\n").replace("\0", "?").encode(), delimiter).split(_MARK)
    return [cell.decode().strip() for cell in (filter(None, cells) if delimiter in (None, " ") else cells)]


def _marked(text: bytes, delimiter: str | None) -> bytes:
    """The text with a mark for each delimiter that is not in quotes, and without the quotes."""
    mark = (delimiter or " ").encode()
    if delimiter is None or b'"' not in text:
        return text.translate(_BLANKS_TO_MARKS) if mark == b" " else text.replace(mark, _MARK)
    edge, blanks = (rb"[ \t]", b"") if mark == b" " else (re.escape(mark), b" *+")
    opening = rb'(?m)(?:^|(?<=%b))%b"' % (edge, blanks)
    parts = re.split(opening + rb'((?:[^"\n]++|"")*+)"%b(?=%b|\r?$)' % (blanks, edge), text)
    outside = b"\0".join(parts[::2])
    if stray := re.search(opening, outside):
        reason = "cannot tell its cells apart: a cell in quotes does not end at a delimiter or at the end of its line"
        raise Fault(reason, outside.count(b"\n", 0, stray.start()))
    outside = outside.translate(_BLANKS_TO_MARKS) if mark == b" " else outside.replace(mark, _MARK)
    parts[::2] = outside.replace(b"\0", b" \0").split(b"\0")  # the blank keeps a place for `""`
    parts[1::2] = map(bytes.replace, parts[1::2], repeat(b'""'), repeat(b'"'))
    return b"".join(parts)


def decimals(cells: CellRanges) -> tuple[Array, Array, bool]:
    """The values of cells such as `-12.5`, which cells are such, and whether any of them has a point.

    Up to 15 digits and a power of ten are exact in float64, so their quotient is rounded as a parser would round it.
    """
    places = np.ascontiguousarray(cells.padded(min(most(cells.sizes), 15), 0).T)
    digits = places - np.uint8(ord("0"))
    is_digit, is_point = digits < 10, places == ord(".")
    digits *= is_digit
    whole, after, passed = np.zeros(places.shape[1]), *np.zeros((2, places.shape[1]), np.uint8)
    for digit, factor, counts, point in zip(
        digits, is_digit * np.uint8(9) + np.uint8(1), is_digit, is_point, strict=True
    ):
        whole *= factor
        whole += digit
        passed += point
        after += passed * counts
    count, minus = is_digit.sum(axis=0, dtype=np.uint8), places[0] == ord("-")
    plain = (count + passed + (minus | (places[0] == ord("+"))) == cells.sizes) & (count > 0) & (passed < 2)
    whole /= _POWERS.take(after, mode="clip")
    return np.where(minus, -whole, whole), plain, some(plain & (passed > 0))


def _few_decimals(cells: CellRanges) -> tuple[Array, Array, bool]:
    """As `decimals`, with less to set up and more for each cell. One that is no such number spoils all."""
    with suppress(ValueError):
        if (width := most(cells.sizes)) <= _LONGEST_DECIMAL:
            written = cells.padded(width + 1, ord(" ")).tobytes()
            if not written.translate(None, b"0123456789.+- ") and len(words := written.split()) == len(cells.sizes):
                return np.fromiter(map(float, words), float, len(words)), cells.sizes > 0, b"." in written
    return np.zeros(len(cells.sizes)), cells.sizes < 0, False


@lru_cache(maxsize=256)
def _fills(missing: tuple[bytes, ...]) -> list[float]:
    return [float(word) for word in missing if re.fullmatch(rb"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word)]


class NumberReader:
    """Reads the numbers of one table, which must keep to one of the decimal marks that are allowed."""

    def __init__(self, marks: str, missing: tuple[bytes, ...], delimiter: str | None) -> None:
        self.allowed = self.marks = marks
        self.missing = missing
        self.commas_are_decimal = marks == "," or delimiter == ";"

    def read(self, cells: CellRanges) -> Numbers:
        """A `Fault` has the cell's position as its row."""
        shape, cells = cells.sizes.shape, CellRanges(cells.codes, cells.starts.ravel(), cells.sizes.ravel())
        values, gaps = np.zeros(len(cells.sizes)), cells.sizes == 0
        (left,) = cells.sizes.nonzero()
        if len(left) and "." in self.marks:
            read = decimals if len(left) > MANY else _few_decimals
            found, plain, has_points = read(cells.at(left) if len(left) < len(gaps) else cells)
            values[left], left = found, left[~plain]
            self.marks = "." if has_points else self.marks
        if len(left) and self.missing:
            gaps[left] = lacking = cells.at(left).among(self.missing)
            left = left[~lacking]
        if len(left):
            try:
                found, stars = self._any_numbers(cells.at(left))
            except Fault as fault:
                raise Fault(fault.reason, int(left[fault.row])) from None
            values[left], gaps[left] = found.ravel(), False if stars is None else stars.ravel()
        for fill in _fills(self.missing):
            gaps |= values == fill
        values[gaps] = 0
        return Numbers(values.reshape(shape), any_or_none(gaps.reshape(shape)))

    def _any_numbers(self, cells: CellRanges) -> Numbers:
        if (width := most(cells.sizes)) > _LONGEST_NUMBER:
            position = int(cells.sizes.argmax())
            raise Fault(f"expected a number, found {cells.text(position)[:60]!r}", position)
        codes = cells.padded(width + 1, ord(" "))
        codes[:, -1] = ord("\n")
        if "," in self.allowed:
            self._to_points(codes, cells)
        found = number_lines.read(codes.tobytes(), Columns(None))
        if found.values.size != len(codes):
            found = number_lines.read(codes.tobytes(), Columns(1))  # which names a cell that has two
        if found.values.size != len(codes):
            raise Fault("expected a number in each cell, found a control character")
        return found

    def _to_points(self, codes: Array, cells: CellRanges) -> None:
        commas, points = codes == ord(","), codes == ord(".")
        if len(self.marks) > 1 and some(either := commas | points):
            self.marks = chr(codes.flat[either.argmax()])
        if some(wrong := points if self.marks == "," else commas):
            position = int(wrong.argmax()) // codes.shape[1]
            mark = "comma" if self.marks == "," else "point"
            raise Fault(f"expected a decimal {mark} throughout, found {cells.text(position)!r}", position)
        if not self.commas_are_decimal and some(commas):
            written = codes[commas.any(axis=1)].tobytes()
            if re.fullmatch(rb"(?:[-+]?[1-9]\d{0,2},\d{3}\s++)++", written):
                position = int(commas.argmax()) // codes.shape[1]
                reason = "is a decimal comma or parts the thousands; save the file with decimal points"
                raise Fault(f"cannot tell whether the comma in {cells.text(position)!r} {reason}", position)
            self.commas_are_decimal = True
        codes[commas] = ord(".")
