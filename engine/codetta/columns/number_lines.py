"""Lines of numbers, as programs and people write them, to a matrix.

NumPy reads tidy lines. Others are first rewritten as tidy ones, all at once.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Array, Fault
from codetta.decoding import decoded

_BLANK, _NEWLINE, _STAR, _POINT, _MINUS, _PLUS, _ZERO, _E = b" \n*.-+0e"
_MARGIN = b" " * 5  # lets every look around a sign stay inside the text
_TIDY = bytes(
    _BLANK
    if code in b"\t\r\v\f\xa0"
    else _E
    if code in b"dDE"
    else code
    if 32 <= code < 127 or code == 10
    else ord("?")
    for code in range(256)
)
_NUMBER = r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)|\*+"
_EXACT = 2**53  # float64 holds every whole number below this


class Columns(NamedTuple):
    """How many numbers a line has, and what else is known of them. Without that count, line breaks mean nothing."""

    each_line: int | None
    whole: Array | None = None  # which of them hold integers
    widths: tuple[int, ...] = ()  # of the first ones, where lines may have a fixed layout
    counted: bool = True  # the caller knows how many numbers there must be in all


class Numbers(NamedTuple):
    values: Array  # float64, a row for each line that is not blank
    stars: Array | None = None  # which of them are overflow stars


def read(text: bytes, columns: Columns) -> Numbers:
    """A `Fault` has the line, counted from zero, as its row."""
    try:
        numbers = Numbers(_load(text.replace(b"D", b"e").replace(b"d", b"e"), columns.each_line))
    except ValueError:
        tidy, stars = rewritten(text, columns)
        try:
            values = _load(tidy, columns.each_line)
        except ValueError:
            raise _garbled(text, tidy) from None
        numbers = Numbers(values, None if stars is None else stars.reshape(values.shape))
    infinite = np.count_nonzero(np.isinf(numbers.values))
    if infinite and infinite > text.lower().count(b"inf"):
        raise _first_word(text, rewritten(text, columns)[0], _overflows, "a number that fits float64")
    return numbers


def lines_of_values(text: bytes, columns: Columns) -> Array:
    """The line of each number in a text that `read` accepts."""
    codes = np.frombuffer(rewritten(text, columns)[0], np.uint8)
    return np.flatnonzero(codes == _NEWLINE).searchsorted(_word_starts(codes))


def misfits(values: Array, dtype: np.dtype[Any]) -> Array:
    """Which values would change if they were stored as `dtype`, other than by rounding to float32."""
    if dtype.kind == "f":
        return np.asarray(np.isfinite(values) & (np.abs(values) > np.finfo(dtype).max))
    with np.errstate(invalid="ignore"):
        changed: Array = values.astype(dtype) != values
    return changed | (np.abs(values) >= _EXACT) if dtype.itemsize == 8 else changed


def wanted(dtype: np.dtype[Any]) -> str:
    if dtype.kind == "f":
        return f"a number that fits {dtype}"
    return f"a whole number that fits {dtype}" + (", below 2**53" if dtype.itemsize == 8 else "")


def _load(text: bytes, count: int | None) -> Array:
    string = text.decode("ascii")
    if not string or string.isspace():
        return np.zeros((0, count or 1))
    if count is None:
        return np.loadtxt([string.replace("\r", " ").replace("\n", " ")], comments=None, ndmin=1).reshape(-1, 1)
    values = np.loadtxt(string.split("\n"), comments=None, ndmin=2)
    if values.shape[1] != count:
        raise ValueError
    return values


def rewritten(text: bytes, columns: Columns) -> tuple[bytes, Array | None]:
    """The same lines with blanks between all numbers and a letter in every exponent, and which numbers were stars."""
    codes: Array = np.frombuffer(_MARGIN + b"\n".join([_plain(text), _MARGIN]), np.uint8)
    if columns.widths:
        codes = np.insert(codes, _fixed_edges(codes, columns.widths), _BLANK)
    if b"**" in text:
        codes = np.insert(codes, _star_edges(codes), _BLANK)
    codes, ambiguous = _parted_at_signs(codes)
    _settle(codes, ambiguous, columns, text)
    stars = _zero_stars(codes) if b"*" in text else None
    return codes.tobytes(), stars


def _plain(text: bytes) -> bytes:
    if not text.isascii():
        text = text.replace("\N{NO-BREAK SPACE}".encode(), b" ").replace("\N{MINUS SIGN}".encode(), b"-")
    return text.translate(_TIDY)


def _is_digit(codes: Array) -> Array:
    return np.asarray(codes - np.uint8(_ZERO) < 10)


def _word_starts(codes: Array) -> Array:
    filled = codes > _BLANK
    return np.asarray(np.flatnonzero(filled[1:] > filled[:-1]) + 1)


def _fixed_edges(codes: Array, widths: tuple[int, ...]) -> Array:
    """Where words touch, in the lines in which each of the widths holds one word that ends at its right edge."""
    edges, ends = np.cumsum(widths), np.flatnonzero(codes == _NEWLINE)
    starts = np.concatenate([[len(_MARGIN)], ends[:-1] + 1])
    starts = starts[ends - starts >= edges[-1]]
    if not len(starts):
        return np.zeros(0, np.int64)
    filled = np.lib.stride_tricks.sliding_window_view(codes, int(edges[-1]) + 1)[starts] > _BLANK
    word_ends = filled[:, :-1] > filled[:, 1:]
    word_ends[:, edges - 1] = False
    fits = filled[:, edges - 1].all(axis=1) & ~word_ends.any(axis=1)
    return np.asarray((starts[:, None] + edges)[fits[:, None] & filled[:, edges]])


def _star_runs(codes: Array) -> tuple[Array, Array]:
    star = codes == _STAR
    changes = np.flatnonzero(star[1:] != star[:-1]) + 1
    return changes[::2], changes[1::2]


def _star_edges(codes: Array) -> Array:
    """A single star is never parted from its neighbours: to Fortran, `3*1.5` is three times 1.5."""
    firsts, ends = _star_runs(codes)
    return np.concatenate([firsts[ends - firsts > 1], ends[ends - firsts > 1]])


def _zero_stars(codes: Array) -> Array:
    """Writes zeros over the words that are all stars, and tells which words those are."""
    firsts, ends = _star_runs(codes)
    alone = (codes[firsts - 1] <= _BLANK) & (codes[ends] <= _BLANK)
    codes[codes == _STAR] = np.where(alone, _ZERO, _STAR).repeat(ends - firsts)
    words = _word_starts(codes)
    stars = np.zeros(len(words), bool)
    stars[words.searchsorted(firsts[alone])] = True
    return stars


def _parted_at_signs(codes: Array) -> tuple[Array, Array]:
    """A sign right after a digit starts a number, or an exponent that has no letter.

    Also gives the places of the letters that were put into such as `1.5-100`, which could be either.
    """
    signs = np.flatnonzero((codes == _MINUS) | (codes == _PLUS))
    signs = signs[_is_digit(codes[signs - 1]) | (codes[signs - 1] == _POINT)]
    after = codes[signs[:, None] + np.arange(1, 5)]
    exponent = _is_digit(after[:, :3]).all(axis=1) & np.isin(after[:, 3], (_BLANK, _NEWLINE, _MINUS, _PLUS))
    if exponent.any():  # Fortran writes no more than one digit before the point of such a number
        others = np.flatnonzero(~_is_digit(codes))
        before = others.searchsorted(signs) - 1
        exponent &= (codes[others[before]] == _POINT) & (others[before] - others[before - 1] <= 2)
    is_ambiguous = exponent & (codes[signs] == _MINUS) & (after[:, 0] != _ZERO)
    return np.insert(codes, signs, np.where(exponent, _E, _BLANK)), (signs + np.arange(len(signs)))[is_ambiguous]


def _settle(codes: Array, ambiguous: Array, columns: Columns, text: bytes) -> None:
    """Lets the number of columns decide the ambiguous signs, and refuses the first line that has another."""
    ends = np.flatnonzero(codes == _NEWLINE)
    lines = ends.searchsorted(ambiguous)
    if columns.each_line is None:
        if len(ambiguous) and not columns.counted:
            raise _ambiguous(codes, int(ambiguous[0]), int(lines[0]))
        return
    words = _word_starts(codes)
    before = np.concatenate([[0], words.searchsorted(ends)])
    found, spare = np.diff(before), np.bincount(lines, minlength=len(ends))
    bad = (found != columns.each_line) & (found > 0)
    if len(ambiguous) and columns.whole is not None:
        # Only an integer is written without a point. Anywhere else, splitting would hide that a value is missing.
        column = words.searchsorted(ambiguous) - before[lines] + np.arange(len(ambiguous)) - lines.searchsorted(lines)
        parted = found + spare == columns.each_line
        parted[lines[~columns.whole.take(column, mode="clip")]] = False
        codes[ambiguous[parted[lines]]] = _BLANK
        bad &= ~parted
    if bad.any():
        line = int(bad.argmax())
        if found[line] < columns.each_line <= found[line] + spare[line]:
            raise _ambiguous(codes, int(ambiguous[lines == line][0]), line)
        if not all(map(_is_number, codes.tobytes().split(b"\n")[line].decode().split())):
            raise _garbled(text, codes.tobytes())
        raise Fault(f"expected {columns.each_line} value{'s' * (columns.each_line != 1)}, found {found[line]}", line)


def _ambiguous(codes: Array, letter: int, line: int) -> Fault:
    word = (
        codes[max(letter - 40, 0) : letter].tobytes().split()[-1] + codes[letter + 1 : letter + 5].tobytes()
    ).decode()
    return Fault(f"cannot tell whether {word!r} is one number or two; put an E or a blank before its last sign", line)


def _is_number(word: str) -> bool:
    return re.fullmatch(_NUMBER, word, re.IGNORECASE) is not None


def _overflows(word: str) -> bool:
    return _is_number(word) and "inf" not in word.lower() and "*" not in word and abs(float(word)) == np.inf


def _garbled(text: bytes, tidy: bytes) -> Fault:
    return _first_word(text, tidy, lambda word: not _is_number(word), "a number")


def _first_word(text: bytes, tidy: bytes, is_bad: Any, expected: str) -> Fault:
    line, word = next(
        (i, word) for i, words in enumerate(tidy.decode().split("\n")) for word in words.split() if is_bad(word)
    )
    holding = [written for written in text.split(b"\n")[line].split() if word.encode() in _plain(written)]
    as_written = min(holding, key=lambda written: not is_bad(_plain(written).decode()), default=word.encode())
    return Fault(f"expected {expected}, found {decoded(as_written)[:60]!r}", line)
