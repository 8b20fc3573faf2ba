"""Where each line of a text file lies, so that lines can be had by their number. They count from zero here."""

from __future__ import annotations

import codecs
import re
from functools import cached_property
from operator import methodcaller

import numpy as np

from codetta.columns import lines
from codetta.columns.column import Array, reserve
from codetta.columns.lines import TextFile

_BLOCK = 2**22  # bytes that are looked at in one step
_AROUND = rb'[ \t\r,;|"]*+'  # what a spreadsheet puts around a line's only cell


class LineIndex:
    def __init__(self, file: TextFile, data: bytes | None = None) -> None:
        self.file = file
        self.data, first = lines.narrow(file.data if data is None else data)
        self.end = len(self.data) - (self.data[-1:] == b"\x1a")  # as DOS marks the end
        codes = np.frombuffer(self.data, np.uint8, self.end)
        starts, count = [np.array([first])], 0
        for at in range(0, self.end, _BLOCK):
            starts.append(np.flatnonzero(codes[at : at + _BLOCK] == ord("\n")) + (at + 1))
            reserve((count := count + len(starts[-1]),), 32)
        self.unended = self.end > first and self.data[self.end - 1] != ord("\n")  # the last line has no line end
        self.starts = np.concatenate([*starts, np.full(int(self.unended), self.end)])  # and the end of the last
        self.count = len(self.starts) - 1
        self._known: dict[object, Array] = {}

    @classmethod
    def of(cls, file: TextFile) -> LineIndex:
        file = getattr(file, "text_file", file)  # the rows of a table stand for the file that they came from
        if "line index" not in file.cache:
            file.cache["line index"] = cls(file)
        index: LineIndex = file.cache["line index"]
        return index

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
        return LineIndex(self.file, b"".join(parts))

    def line(self, number: int) -> bytes:
        return bytes(self.data[self.starts[number] : self.starts[number + 1]])

    def text(self, numbers: Array) -> bytes:
        """These lines, one after another."""
        if numbers[-1] - numbers[0] == len(numbers) - 1 and (len(numbers) < 3 or (np.diff(numbers) == 1).all()):
            return bytes(self.data[self.starts[numbers[0]] : self.starts[numbers[-1] + 1]]).removesuffix(b"\n")
        breaks = np.flatnonzero(np.diff(numbers) != 1)
        starts, ends = self.starts[numbers[np.r_[0, breaks + 1]]], self.starts[numbers[np.r_[breaks, -1]] + 1]
        runs = map(self.data.__getitem__, map(slice, starts.tolist(), ends.tolist()))
        return b"\n".join(run.removesuffix(b"\n") for run in runs)

    def starting(self, pattern: bytes) -> Array:
        """The lines at whose start a regular expression matches, whatever their case."""
        if (found := self._known.get(pattern)) is None:
            # A search for a line end is many times faster than one for `^`.
            later = re.compile(rb"\n(?=%b)" % pattern, re.IGNORECASE).finditer(self.data, 0, self.end)
            first = re.compile(pattern, re.IGNORECASE).match(self.data, int(self.starts[0]), self.end)
            found = self.starts.searchsorted([*([self.starts[0]] if first else []), *map(re.Match.end, later)])
            found = self._known[pattern] = found[found < self.count]
        return found

    def others(self, pattern: bytes) -> Array:
        """The lines that `starting` does not give."""
        if (found := self._known.get(("others", pattern))) is None:
            kept = np.ones(self.count, bool)
            kept[self.starting(pattern)] = False
            found = self._known["others", pattern] = np.flatnonzero(kept)
        return found

    def like(self, pattern: str) -> Array:
        """The lines that are the pattern, in which `*` is any text. Blanks, delimiters and quotes may be around it."""
        first, *parts = (re.escape(part.encode(errors="surrogatepass")) for part in pattern.strip(' \t,;|"').split("*"))
        last = parts.pop() if parts else None
        middle = b"".join(rb"(?>[^\n]*?%b)" % part for part in parts)  # never tried again, so the time stays bounded
        ending = b"" if last is None else rb"[^\n]*?%b" % last if last else rb"[^\n]*+"
        return self.starting(_AROUND + first + middle + ending + _AROUND + rb"(?![^\n])")

    def words_before(self, pattern: bytes, delimiters: bytes, first_lines: int) -> Array:
        """For each of the lines that `others` gives, and for the end, how many words those before it have.

        Only the words in the file's `first_lines` count.
        """
        end = int(self.starts[min(first_lines, self.count)])
        if (found := self._known.get(key := ("words", pattern, delimiters, end))) is None:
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
            found = np.concatenate([[0], np.diff(found)[self.others(pattern)].cumsum()])
            self._known[key] = found
        return found

    @cached_property
    def longest(self) -> int:
        """Enough bytes for any line in UTF-8, where one byte of Windows-1252 may become three."""
        size = int(np.diff(self.starts).max(initial=1))
        return size if np.frombuffer(self.data, np.uint8).max(initial=0) < 128 else 3 * size

    @cached_property
    def offsets(self) -> Array:
        """As `starts`, but in the file as it is stored. The first line holds the byte-order mark."""
        starts = self.starts
        if self.data is not (stored := self.file.data):
            encoding = lines.wide_encoding(stored[:4]) or "latin-1"
            size = 4 if "32" in encoding else 2 if "16" in encoding else 1
            big = encoding.endswith("be") or stored[:size] in (codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
            units = np.frombuffer(stored, f"{'>' if big else '<'}u{size}", len(stored) // size)
            ends = units == ord("\n")
            if np.count_nonzero(ends) < self.count - self.unended:
                ends |= (units == ord("\r")) & ~np.append(ends[1:], False)
            starts = np.concatenate([[0], (np.flatnonzero(ends) + 1) * size])
        return np.concatenate([[0], starts[1 : self.count], [self.file.size]])[: self.count + 1]
