"""Whole arrays of text to numbers and times, and of bytes to text."""

import re
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from codetta.columns.column import Array, Fault, beyond_length, reserve
from codetta.columns.strings import PADDING, lengths
from codetta.decoding import decoded
from codetta.errors import Mistake

DAY = 86_400_000_000  # microseconds
_SPACE = 32
_MONTHS = np.frombuffer(b"JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC", "S3")
_SINGLE_DIGIT = re.compile(rb"(?<!\d)(?<!:\d\d\.)(?=\d(?!\d))")  # where a leading zero was left out
_PLAIN_PARTS = {"YYYY": b"0", "MM": b"1", "DD": b"1", "hh": b"0", "mm": b"0", "ss": b"0", "f": b"0"}


def _allowing(characters: bytes) -> bytes:
    """A translation that spoils all other characters, since Python would also read `1_000`."""
    table = bytearray(code if code in characters else ord("?") for code in range(256))
    if b"." in characters:
        table[ord("d")] = table[ord("D")] = ord("e")
    return bytes(table)


_INTEGER = _allowing(b"\0\t +-0123456789")
_IN_ANY_BASE = _allowing(b"\0\t +-" + bytes(code for code in range(128) if chr(code).isalnum()))
_FLOAT = _allowing(b"\0\t +-0123456789.eEnNaAiIfFtTyY")


def as_strings(codes: Array) -> Array:
    """A matrix of bytes as one byte string a row."""
    if not codes.shape[1]:
        return np.zeros(len(codes), "S1")
    return np.ascontiguousarray(codes).view(f"S{codes.shape[1]}")[:, 0]


def as_codes(strings: Array) -> Array:
    """Text as a matrix of bytes padded with zeros. Its own zero bytes, and all outside ASCII, become `?`."""
    sizes = lengths(strings).reshape(-1, 1)
    reserve((len(sizes), sizes.max(initial=1)), 4)
    points = np.array(strings.reshape(-1, 1), f"U{sizes.max(initial=1)}").view(np.uint32)
    odd = (points >= 128) | ((points == 0) & (np.arange(points.shape[1]) < sizes))
    return np.where(odd, ord("?"), points).astype(np.uint8)


def one_text(stored: bytes, fallback: str = "latin-1") -> Array:
    return np.array([decoded(stored, fallback).rstrip(PADDING)])


def to_text(codes: Array, fallback: str = "latin-1") -> Array:
    """Each row of bytes as `decoded` reads it, without trailing blanks and NULs."""
    if not codes.size:
        return np.zeros(len(codes), "U1")
    if len(codes) == 1:
        return one_text(codes.tobytes(), fallback)
    if codes.max() < 128:
        points = codes.astype(np.uint32, "C")
    else:
        points = np.array([decoded(bytes(range(256)), fallback)]).view(np.uint32)[np.ascontiguousarray(codes)]
        (rows,) = ((codes[:, :-1] >= 0xC2) & (codes[:, 1:] >> 6 == 2)).any(axis=1).nonzero()  # may hold UTF-8
        points[rows] = _code_points(codes[rows], fallback)
    return np.strings.rstrip(points.view(f"U{codes.shape[1]}")[:, 0], PADDING)


def _code_points(codes: Array, fallback: str) -> Array:
    """The characters of each row, padded with zeros. All rows are decoded as one text, with a line end after each."""
    lines = np.pad(codes, [(0, 0), (0, 1)], constant_values=10)
    found = np.frombuffer(decoded(lines.tobytes(), fallback).encode("utf-32-le"), "<u4")
    ends = np.flatnonzero(found == 10)[(lines == 10).sum(axis=1).cumsum() - 1]
    sizes = np.diff(ends, prepend=-1)
    points = np.zeros(lines.shape, np.uint32)
    points[~beyond_length(sizes, lines.shape[1])] = found
    points[np.arange(len(points)), sizes - 1] = 0
    return points[:, :-1]


def to_numbers(codes: Array, dtype: np.dtype[Any], stored: bool = True, base: int = 10) -> Array:
    """One number from each row of bytes, `stored` or computed. Raises a `Fault` for the first that is none."""
    whole = dtype.kind in "iu"
    cleaned = codes.tobytes().translate(_FLOAT if not whole else _INTEGER if base == 10 else _IN_ANY_BASE)
    strings = np.frombuffer(cleaned, f"S{codes.shape[1]}") if codes.size else as_strings(codes)
    try:
        return _converted(strings, dtype, base)
    except (ValueError, OverflowError):
        row = _first_unreadable(strings, dtype, base)
    wanted = f"a whole number{f' in base {base}' * (base != 10)} that fits {dtype}" if whole else "a number"
    word = codes[row].tobytes().strip(b" \0")
    found = show(codes[row]) if word or stored else "no text"
    if stored and word and not word.strip(b"*"):
        found += f'; to mask such overflows, give the field `spellings: {{"{word.decode()[:80]}": null}}`'
    raise Fault(f"expected {wanted}, found {found}", row, partial(_are_no_numbers, strings, base))


def _converted(strings: Array, dtype: np.dtype[Any], base: int) -> Array:
    return strings.astype(dtype) if base == 10 else np.array(list(map(int, strings.tolist(), repeat(base))), dtype)


def _are_no_numbers(strings: Array, base: int) -> Array:
    """Words that could be `nan` or `inf` are left in doubt."""
    codes = strings.view(np.uint8).reshape(len(strings), -1)
    could_be = are_numbers(codes) | (codes | 32 == ord("n")).any(axis=1) | (base != 10)
    return np.asarray((codes == ord("?")).any(axis=1) | ~could_be)


def are_numbers(codes: Array) -> Array:
    """Whether each row is a decimal number, judged by its characters and their order."""
    text: Array = np.strings.lower(np.strings.strip(as_strings(codes)))
    if not text.size:
        return np.zeros(0, bool)
    parts: Any = np.strings.partition(np.strings.replace(text, b"d", b"e"), b"e")
    mantissa, mark, exponent = parts

    def is_digits(part: Array) -> Array:
        digits = np.strings.lstrip(part, b"+-")
        return np.strings.isdigit(digits) & (np.strings.str_len(part) - np.strings.str_len(digits) < 2)

    sound = is_digits(np.strings.replace(mantissa, b".", b"", 1)) & ((mark == b"") | is_digits(exponent))
    return np.asarray(sound & ~np.strings.startswith(mantissa, b".-") & ~np.strings.startswith(mantissa, b".+"))


def _first_unreadable(strings: Array, dtype: np.dtype[Any], base: int) -> int:
    low, high = 0, len(strings)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _converted(strings[low:middle], dtype, base)
            low = middle
        except (ValueError, OverflowError):
            high = middle
    return low


def show(codes: Array) -> str:
    """Bytes from a file, fit for a message."""
    return repr(decoded(codes[:80].tobytes().rstrip(b"\0") or codes[:8].tobytes()))


class TimePattern:
    """A fixed-width way to write a time, such as `DD-MMM-YYYY hh:mm:ss.ffffff`; or several, with `|` between them."""

    _PARTS = "MMM|MM|DDD|DD|hh|mm|ss|f+"

    def __init__(self, pattern: str) -> None:
        self.pattern, self.width = pattern, len(pattern)
        self.choices: list[TimePattern] = []
        if "|" in pattern and (pattern.count("YYYY") > 1 or all("YY" in each for each in pattern.split("|"))):
            self.choices = [TimePattern(each.strip()) for each in pattern.split("|")]
            self.width = max(each.width for each in self.choices)
            return
        self.zone = re.search(r"(?<=.)\+hh:?mm$", pattern) if pattern.count("hh") == 2 else None
        part = re.compile(f"{'YYYY' if 'YYYY' in pattern else 'YY'}|{self._PARTS}")
        found = list(part.finditer(pattern, 0, self.zone.start() if self.zone else self.width))
        self.parts = {match[0].replace("f" * len(match[0]), "f"): slice(*match.span()) for match in found}
        if "YY" not in pattern or len(self.parts) < len(found) or not pattern.isascii():
            needs = "it needs YYYY or YY, then any of MM MMM DD DDD hh mm ss f once"
            raise Mistake(f"{pattern!r} is no time pattern: {needs}")
        literals = part.sub(lambda match: "\0" * len(match[0]), pattern)
        if self.zone:
            sign = self.zone.start()
            literals = literals[:sign] + "\0" + literals[sign + 1 :]
            self.parts |= {"zone hh": slice(sign + 1, sign + 3), "zone mm": slice(self.width - 2, self.width)}
        self.literals = np.frombuffer(literals.encode(), np.uint8)
        self._marks = int.from_bytes(self.literals), int.from_bytes(255 * (self.literals > 0).view(np.uint8))

    def read(self, codes: Array) -> Array:
        """One time from each row of `width` bytes. A blank row is NaT."""
        if len(codes) == 1 and (time := self._single(codes.tobytes())):
            return np.array([time], "datetime64[us]")
        blank = ((codes == _SPACE) | (codes == 0)).all(axis=1)
        times, bad = self._by_choices(codes) if self.choices else self._tried(codes)
        if len(rows := np.flatnonzero(bad & ~blank)):
            times[rows], bad[rows] = self._in_columns(codes, rows)
        if (bad := bad & ~blank).any():
            row = int(bad.argmax())
            reason, twice = f"expected a time as {self.pattern}, found {show(codes[row])}", "|".join([self.pattern] * 2)
            if "|" not in self.pattern and not TimePattern(twice)._by_choices(codes[row : row + 1])[1][0]:
                reason += f" (only a list of patterns allows fewer digits, as {twice!r} does)"
            raise Fault(reason, row, lambda: bad)
        times[blank] = np.datetime64("NaT", "us")
        return times

    def _single(self, text: bytes) -> datetime | None:
        """A shortcut for one time in plain digits, whose marks and width leave a single choice."""
        text = _SINGLE_DIGIT.sub(b"0", text.rstrip(b"\0")) if self.choices else text
        fitting = [each for each in self.choices or [self] if each._has_marks_of(text)]
        if len(fitting) != 1 or len(text) != fitting[0].width or text != text.strip():
            return None
        parts = {name: text[place] for name, place in fitting[0].parts.items()}
        if not parts.keys() <= _PLAIN_PARTS.keys() or not b"".join(parts.values()).isdigit():
            return None
        parts["f"] = parts.get("f", b"").ljust(6, b"0")[:6]
        with suppress(ValueError):
            return datetime(*map(int, (_PLAIN_PARTS | parts).values()))  # type: ignore[arg-type]
        return None

    def _has_marks_of(self, text: bytes) -> bool:
        (marks, mask), may_be_short = self._marks, self.pattern.endswith("f")
        fits = len(text) == self.width or (may_be_short and len(text) < self.width)
        return fits and int.from_bytes(text.ljust(self.width)) & mask == marks

    def _by_choices(self, codes: Array) -> tuple[Array, Array]:
        """Here a leading zero may be left out, and a fraction may be short."""
        texts: Array = np.strings.strip(as_strings(codes))
        times, lacking = np.zeros(len(codes), "datetime64[us]"), np.ones(len(codes), bool)
        joined = b"\n".join(np.strings.replace(texts, b"\n", b"?").tolist()) if len(codes) else b""
        padded = _SINGLE_DIGIT.sub(b"0", joined)
        texts = texts if padded == joined else np.array(padded.split(b"\n"))
        sizes = np.strings.str_len(texts)
        for choice in self.choices:
            if not all(mark in padded for mark in choice.literals.tobytes().replace(b"\0", b"")):
                continue
            least = choice.parts["f"].start + 1 if choice.pattern.endswith("f") else choice.width
            if not len(rows := np.flatnonzero((sizes >= least) & (sizes <= choice.width))):
                continue
            written = np.strings.ljust(texts[rows], choice.width, b"0").astype(f"S{choice.width}").view(np.uint8)
            written = written.reshape(len(rows), -1)
            if not (fits := choice._has_literals(written)).any():
                continue
            found, bad = choice._tried(written[fits])
            self._enter(codes, rows[fits][~bad], found[~bad], times, lacking)
        return times, lacking

    def _in_columns(self, codes: Array, rows: Array) -> tuple[Array, Array]:
        """For these rows, where blanks stand for leading zeros. Those before a first part may have been trimmed."""
        texts: Array = np.strings.strip(as_strings(codes[rows]))
        times, lacking = np.zeros(len(codes), "datetime64[us]"), np.ones(len(codes), bool)
        sizes = np.strings.str_len(texts)
        for choice in self.choices or [self]:
            first = re.match(r"(YY|MM|DDD?|hh)[^A-Za-z0-9]", choice.pattern)  # its mark shows where a short one ends
            fits = (sizes <= choice.width) & (sizes > choice.width - (len(first[1]) if first else 1))
            if fits.any():
                written = np.strings.rjust(texts[fits], choice.width).astype(f"S{choice.width}").view(np.uint8)
                found, bad = choice._tried(written.reshape(-1, choice.width))
                self._enter(codes, rows[fits][~bad], found[~bad], times, lacking)
        return times[rows], lacking[rows]

    def _enter(self, codes: Array, rows: Array, found: Array, times: Array, lacking: Array) -> None:
        if (clash := ~lacking[rows] & (times[rows] != found)).any():
            row = int(rows[clash][0])
            raise Fault(f"{show(codes[row])} fits two of the patterns {self.pattern}, as two different times", row)
        times[rows], lacking[rows] = found, False

    def _has_literals(self, codes: Array) -> Array:
        return np.asarray(((codes == self.literals) | (self.literals == 0)).all(axis=1))

    def _tried(self, codes: Array) -> tuple[Array, Array]:
        """The times, and which of them are none."""
        bad = ~self._has_literals(codes)
        values: dict[str, Any] = {"MM": 1, "DD": 1, "DDD": 1, "hh": 0, "mm": 0, "ss": 0, "f": 0}
        for name, place in self.parts.items():
            if name == "MMM":
                matches = as_strings(codes[:, place] & 0xDF)[:, None] == _MONTHS
                values["MM"] = np.where(matches.any(axis=1), matches.argmax(axis=1) + 1, 0)
                continue
            digits = codes[:, place].astype(np.int64) - ord("0")
            if (odd := (digits < 0) | (digits > 9)).any():
                if name not in ("YYYY", "f"):  # Fortran's I2 writes a blank for a leading zero
                    leading = np.logical_and.accumulate(codes[:, place][:, :-1] == _SPACE, axis=1)
                    digits[:, :-1][leading], odd[:, :-1][leading] = 0, False
                bad |= odd.any(axis=1)
            digits = digits[:, :6]
            values[name] = digits @ 10 ** ((6 if name == "f" else digits.shape[1]) - 1 - np.arange(digits.shape[1]))
        if "YY" in values:  # as POSIX has it
            values["YYYY"] = values["YY"] + np.where(values["YY"] < 69, 2000, 1900)
        month = ((values["YYYY"] - 1970) * 12 + values["MM"] - 1).astype("datetime64[M]")
        day = month.astype("datetime64[D]") + np.asarray(values["DD"] + values["DDD"] - 2, "timedelta64[D]")
        period = "datetime64[Y]" if "DDD" in self.parts else "datetime64[M]"
        bad |= (day.astype(period) != month.astype(period)) | (values["MM"] < 1) | (values["MM"] > 12)
        bad |= (values["hh"] > 23) | (values["mm"] > 59) | (values["ss"] > 60)
        clock = ((values["hh"] * 60 + values["mm"]) * 60 + values["ss"]) * 1_000_000 + values["f"]
        if self.zone:
            sign = codes[:, self.zone.start()]
            bad |= ((sign != ord("+")) & (sign != ord("-"))) | (values["zone hh"] > 23) | (values["zone mm"] > 59)
            clock -= np.where(sign == ord("-"), -1, 1) * (values["zone hh"] * 60 + values["zone mm"]) * 60_000_000
        return day.astype("datetime64[us]") + np.asarray(clock, "timedelta64[us]"), bad
