"""Where each line of a text file lies, so that lines can be had by their number. They count from zero here."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import repeat
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from codetta.caching import cached
from codetta.columns import lines
from codetta.columns.column import Array, Fault, reserve
from codetta.columns.encodings import Encoding
from codetta.columns.lines import TextFile, Transcoded

_BLOCK = 2**22  # bytes that are looked at in one step
_MANY = 2**14  # bytes, from which on it pays to look at the lines' first characters before any pattern
_INDENT = 40  # blanks that are passed over in search of those
_AROUND = rb'[ \t\r,;|"]*+'  # what a spreadsheet puts around a line's only cell


class LineStart(NamedTuple):
    """A regular expression for the start of a line, in which case does not count."""

    pattern: bytes
    initials: bytes = b""  # all that such a line's first character after its spaces can be, if that is known


class LineIndex:
    def __init__(self, file: TextFile, data: bytes | None = None, parted: LineIndex | None = None) -> None:
        """`data` may be that of the index `parted` with blanks for some of its line ends."""
        self.file, self._parted = file, parted
        self.data, first = lines.narrow(file.data if data is None else data)
        self.end = len(self.data) - (self.data[-1:] == b"\x1a")  # as DOS marks the end
        codes = np.frombuffer(self.data, np.uint8, self.end)
        starts, count = [np.array([first])], 0
        for at in range(0, self.end, _BLOCK):
            starts.append((codes[at : at + _BLOCK] == ord("\n")).nonzero()[0] + (at + 1))
            reserve((count := count + len(starts[-1]),), 32)
        self.unended = self.end > first and self.data[self.end - 1] != ord("\n")  # the last line has no line end
        self.starts = np.concatenate([*starts, [self.end]] if self.unended else starts)  # and the end of the last
        self.count = len(self.starts) - 1
        self.has_undecodable = isinstance(file, Transcoded) and file.has_undecodable
        self.stored = file.stored if isinstance(file, Transcoded) else file
        self._cache: dict[object, Array] = {}

    @staticmethod
    def of(file: TextFile, encoding: Encoding | None = None) -> LineIndex:
        text = getattr(file, "text_file", file)  # the rows of a table stand for their file
        return _index(lines.text_of(text, encoding))

    def with_whole_cells(self, delimiters: str) -> LineIndex:
        """The same, but that line ends inside a cell in quotes are blanks. Its lines are a spreadsheet's rows."""
        if self.data.find(b'"') < 0:
            return self
        marks = [re.escape(mark.encode()) for mark in delimiters]
        before = b"|".join([b"^", rb"(?<=\xef\xbb\xbf)", *(b"(?<=%b)" % mark for mark in marks)])
        parts = re.split(rb'(?m)((?:%b)"(?:[^"]++|"")*+"(?=%b|\r?$))' % (before, b"|".join(marks)), self.data[:])
        if b"\n" not in b"".join(parts[1::2]):
            return self
        parts[1::2] = map(methodcaller("translate", bytes.maketrans(b"\r\n", b"  ")), parts[1::2])
        return LineIndex(self.file, b"".join(parts), self)

    def line(self, number: int) -> bytes:
        return bytes(self.data[self.starts.item(number) : self.starts.item(number + 1)])

    def text(self, numbers: Array) -> bytes:
        """These lines, one after another."""
        if not len(breaks := (numbers[1:] - numbers[:-1] != 1).nonzero()[0]):
            start, end = self.starts.item(numbers.item(0)), self.starts.item(numbers.item(-1) + 1)
            return bytes(self.data[start : end - (self.data[end - 1] == ord("\n"))])
        firsts, stops = numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)] + 1
        ends = self.starts[stops] - (stops < self.count + (not self.unended))  # without their line ends
        return b"\n".join(map(self.data.__getitem__, map(slice, self.starts[firsts].tolist(), ends.tolist())))

    def divided(self, numbers: Array, size: int, are_sorted: bool) -> list[Array]:
        """These lines in runs of about `size` bytes at most."""
        if are_sorted and self.end <= size:
            return [numbers]
        places = self.starts[numbers] if are_sorted else (self.starts[numbers + 1] - self.starts[numbers]).cumsum()
        cuts = places.searchsorted(np.arange(places[0] + size, places[-1], size))
        return np.split(numbers, sorted(set(cuts.tolist())))

    def starting(self, start: LineStart) -> Array:
        """The lines that start so."""
        if (found := self._cache.get(start)) is None:
            match, after_line_ends = _compiled(start.pattern)
            if start.initials and self.end > _MANY:
                possible = np.zeros(256, bool)
                possible[list(b" " + start.initials.lower() + start.initials.upper())] = True
                found = possible[self._initials].nonzero()[0]
                matches = map(match, repeat(self.data), self.starts[found].tolist(), repeat(self.end))
                found = found[np.fromiter(map(bool, matches), bool, len(found))]
            else:
                top = self.starts.item(0)
                places = [top] if match(self.data, top, self.end) else []
                places += map(re.Match.end, after_line_ends(self.data, 0, self.end))
                found = self.starts.searchsorted(places[:-1] if places[-1:] == [self.end] else places)
            self._cache[start] = found
        return found

    @cached_property
    def _initials(self) -> Array:
        """The first character of each line after its spaces; a space if it has very many."""
        codes, places = np.frombuffer(self.data, np.uint8, self.end), self.starts[:-1]
        initials: Array = codes[places]
        indented = (initials == ord(" ")).nonzero()[0]
        for step in range(1, _INDENT):
            initials[indented] = found = codes.take(places[indented] + step, mode="clip")
            if not len(indented := indented[found == ord(" ")]):
                break
        return initials

    def others(self, start: LineStart) -> Array:
        """The lines that `starting` does not give."""
        if (found := self._cache.get(("others", start))) is None:
            taken = np.zeros(self.count, bool)
            taken[self.starting(start)] = True
            found = self._cache["others", start] = (~taken).nonzero()[0]
        return found

    def why_undecodable(self, number: int) -> str:
        """What is wrong with the bytes of a line in the stated encoding, if anything."""
        if not isinstance(self.file, Transcoded) or not self.has_undecodable or number >= self.count:
            return ""
        return self.file.why_undecodable(*self.offsets[number : number + 2].tolist())

    def refuse_undecodable(self, starts: Array, stops: Array) -> None:
        """Raises a `Fault` with the first line in these ranges that is not text in the stated encoding."""
        replaced = self.starting(LineStart(rb"[^\n]*?" + "\N{REPLACEMENT CHARACTER}".encode()))
        for number in replaced[
            concatenated_ranges(replaced.searchsorted(starts), replaced.searchsorted(stops))[0]
        ].tolist():
            if reason := self.why_undecodable(number):
                raise Fault(reason, number)

    def like(self, pattern: str) -> Array:
        """The lines that are the pattern, in which `*` is any text. Blanks, delimiters and quotes may be around it."""
        return self.starting(_like(pattern))

    def words_before(self, start: LineStart, delimiters: bytes, first_lines: int) -> Array:
        """For each of the lines that `others` gives, and for the end, how many words those before it have.

        Only the words in the file's `first_lines` count.
        """
        end = int(self.starts[min(first_lines, self.count)])
        if (found := self._cache.get(key := ("words", start, delimiters, end))) is None:
            is_word = np.arange(256) > ord(" ")
            is_word[list(delimiters)] = False
            codes, found = np.frombuffer(self.data, np.uint8, end), np.zeros(len(self.starts), np.int64)
            for at in range(int(self.starts[0]), end, _BLOCK):
                block = codes[at : at + _BLOCK]
                filled = is_word[block] if delimiters else block > ord(" ")
                begun = at > self.starts[0] and is_word[codes[at - 1]]
                firsts = filled > np.concatenate([[begun], filled[:-1]])
                # A sign right after a digit starts a number too.
                firsts[1:] |= ((block[1:] == ord("-")) | (block[1:] == ord("+"))) & (
                    block[:-1] - np.uint8(ord("0")) < 10
                )
                found += np.flatnonzero(firsts).searchsorted(self.starts - at)
            found = np.concatenate([[0], np.diff(found)[self.others(start)].cumsum()])
            self._cache[key] = found
        return found

    @cached_property
    def codec(self) -> str:
        return self.file.codec if isinstance(self.file, Transcoded) else lines.wide_encoding(self.file[:4]) or "utf-8"

    @cached_property
    def offsets(self) -> Array:
        """As `starts`, but in the file as it is stored. The first line holds the byte-order mark."""
        if self._parted:
            return np.asarray(self._parted.offsets[self._parted.starts.searchsorted(self.starts)])
        starts, file, encoding = self.starts, self.stored, self.codec
        if self.data is not (stored := file.data):
            size = 4 if encoding.startswith("utf-32") else 2 if encoding.startswith("utf-16") else 1
            units = np.frombuffer(stored, f"{'>' if encoding.endswith('be') else '<'}u{size}", len(stored) // size)
            ends = units == ord("\n")
            if np.count_nonzero(ends) < self.count - self.unended:
                ends |= (units == ord("\r")) & ~np.append(ends[1:], False)
            starts = np.concatenate([[0], (np.flatnonzero(ends) + 1) * size])
        return np.concatenate([[0], starts[1 : self.count], [file.size]])[: self.count + 1]


@lru_cache(maxsize=256)
def _like(pattern: str) -> LineStart:
    first, *parts = (re.escape(part.encode(errors="surrogatepass")) for part in pattern.strip(' \t,;|"').split("*"))
    last = parts.pop() if parts else None
    middle = b"".join(rb"(?>[^\n]*?%b)" % part for part in parts)  # never tried again, so the time stays bounded
    ending = b"" if last is None else rb"[^\n]*?%b" % last if last else rb"[^\n]*+"
    return LineStart(_AROUND + first + middle + ending + _AROUND + rb"(?![^\n])")


@lru_cache(maxsize=256)
def _compiled(pattern: bytes) -> tuple[Callable[..., object], Callable[..., Iterator[re.Match[bytes]]]]:
    """A search for a line end is many times faster than one for `^`."""
    return re.compile(pattern, re.IGNORECASE).match, re.compile(rb"\n(?=%b)" % pattern, re.IGNORECASE).finditer


def concatenated_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """All numbers of these ranges, one after another, and the range that each belongs to."""
    if len(starts) == 1:
        numbers = np.arange(starts.item(), stops.item())
        return numbers, np.zeros(len(numbers), np.int64)
    sizes = stops - starts
    reserve((int(sizes.sum()),), 32)
    owners = np.arange(len(sizes)).repeat(sizes)
    return np.arange(len(owners)) + (stops - sizes.cumsum())[owners], owners


@cached
def _index(file: TextFile) -> LineIndex:
    return LineIndex(file)
