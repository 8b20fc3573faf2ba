"""Tables that are only some of a file's lines: after a title, after the field before, or one in each record."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codetta.columns import delimited
from codetta.columns.column import Array, Column, Fault, counting, most, reserve, some
from codetta.columns.line_index import LineIndex
from codetta.columns.lines import simplified
from codetta.errors import DataError
from codetta.language.table_layout import Table
from codetta.language.tree import Field
from codetta.reader.text import headings
from codetta.reader.text.cells import Arrangement, Packer
from codetta.reader.text.packed import PIECE, Packed, Piece
from codetta.reader.text.rows import CUT_OFF, cut_value, empty_cells
from codetta.source import Source

_TITLE_LINES = 200  # how far the line of names is sought


class Request(NamedTuple):
    """What the definition's expressions give, for each record that has the table."""

    size: int
    start: Column | None
    room: tuple[Array, Array] | None  # with `start: next`, the byte at which it starts and the limit
    skip: Array | None
    lines: Array | None
    counts: list[Array | None]
    names: Column | None
    path: Callable[[int], str]


class Sections:
    """Each record has one section, or several that are joined. One is `rows[first:stop]`, which are lines' numbers."""

    def __init__(self, source: Source, field: Field, table: Table, request: Request) -> None:
        self.source, self.field, self.table, self.request = source, field, table, request
        self.index = LineIndex.of(source)
        if table.by_name and not (request.start or request.room) and all(table.delimiters):
            self.index = self.index.with_whole_cells("".join(filter(None, table.delimiters)))
        self.rows, self.cells = row_lines(table, self.index), table.cells
        if field.leaf and field.leaf.any_line:
            leaf = copy(field.leaf)
            leaf.width = 8 * self.index.longest
            self.cells = [table.cells[0]._replace(leaf=leaf)]
        self.owners, self.starts, limits = self._starts()
        if table.until:
            titles = title_lines(table, self.index)
            limits = np.minimum(limits, titles[titles.searchsorted(np.minimum(self.starts, self.index.count))])
        self.first, self.stop = self.rows.searchsorted(self.starts), self.rows.searchsorted(limits)
        has_names = table.by_name and request.names is None
        self.named = [self._named(section) for section in range(len(self.owners))] if has_names else []
        if request.skip is not None:
            self.first = np.minimum(self.first + request.skip[self.owners], self.stop)
        if request.lines is not None:
            self.stop = self._exactly(self.first + request.lines[self.owners], request.lines, "lines")
        self.each = np.ones(request.size, np.int64)  # values for each index on the first axis
        for count in request.counts[1:]:
            assert count is not None
            self.each = self._times(self.each, count)
        self.expected = request.counts[0] if request.counts else np.ones(request.size, np.int64)
        if self.expected is not None and table.wrap:
            self.expected = self._times(self.expected, self.each)
        if self.expected is not None and table.ends_by_count:
            self._take(self.expected)

    def _times(self, a: Array, b: Array) -> Array:
        if most(a) * most(b) > self.source.size and some(huge := a * b.astype(float) > max(self.source.size, 2**16)):
            row = int(huge.argmax())
            reason = f"expected {a[row]:,} x {b[row]:,} values, which is more than the file can hold"
            raise DataError(reason, self.source.name, self.request.path(row))
        return np.asarray(a * b)

    def _error(self, reason: str, section: int, line: int) -> DataError:
        path = self.request.path(int(self.owners[section]))
        return DataError(reason, self.source.name, path, line=min(int(line), max(self.index.count - 1, 0)) + 1)

    def _starts(self) -> tuple[Array, Array, Array]:
        """For each section its record, its first line, and the line before which it must end."""
        index, start, self.owners = self.index, self.request.start, counting(self.request.size)
        if self.request.room:
            cursor, limit = self.request.room
            starts = index.offsets.searchsorted(cursor)
            for row in np.flatnonzero(index.offsets.take(starts, mode="clip") > cursor)[:_TITLE_LINES].tolist():
                if self.source[cursor[row] : index.offsets[starts[row]]].strip():
                    raise self._error("it would start inside a line", row, starts[row] - 1)
            return self.owners, starts, np.maximum(index.offsets.searchsorted(limit, "right") - 1, starts)
        if start is None:
            starts = np.ones(self.request.size, np.int64)
        elif (lacking := start.mask()) is None:
            self.owners, starts = self.owners.repeat(start.data[0].size), start.data.ravel()
        elif start.rank:
            self.owners, starts = (~lacking).nonzero()[0], start.data[~lacking]
        else:
            reason = "the line at which it starts is not in the file"
            raise DataError(reason, self.source.name, self.request.path(int(lacking.argmax())))
        if some(bad := (starts < 1) | (starts > index.count + 1)):
            reason = f"it starts at line {starts[bad][0]}, but the file has {index.count:,} lines"
            raise self._error(reason, int(bad.argmax()), max(starts[bad][0] - 1, 0))
        return self.owners, starts.astype(np.int64) - 1, np.full(len(starts), index.count)

    def _named(self, section: int) -> Arrangement:
        """Each section has a line of names, and may have its columns in an order of its own."""
        first, start = int(self.first[section]), int(self.starts[section])
        reach = 1 if self.request.start or self.request.room else _TITLE_LINES
        lines = self.rows[first : min(self.stop[section], first + reach)]
        try:
            at, arrangement = headings.line_of_names(self.table, self.field, [*map(self.index.line, lines)])
            self.first[section] += at + 1
            return arrangement
        except Fault as fault:
            error = self._error(fault.reason, section, lines[fault.row] if len(lines) else start)
        if self.table.comments and len(lines) and lines[0] > start:  # the last comment above the rows may name them
            comment = re.sub(b"(?i)^" + _marked(self.table.comments), b"", self.index.line(lines[0] - 1))
            with suppress(Fault):
                return headings.line_of_names(self.table, self.field, [comment])[1]
        raise error

    def _exactly(self, stop: Array, wanted: Array, things: str) -> Array:
        if some(short := stop > self.stop):
            at = int(short.argmax())
            cut = ". Is it cut off?" if self.stop[at] == len(self.rows) else ""
            last = self.rows[self.stop[at] - 1] if self.stop[at] > self.first[at] else self.starts[at]
            raise self._error(f"expected {wanted[self.owners[at]]:,} {things}, but they end here{cut}", at, last)
        return stop

    def _take(self, expected: Array) -> None:
        """As many lines as hold the rows or the values."""
        if not self.table.wrap:
            self.stop = self._exactly(self.first + expected, expected, "lines" if self.table.whole_lines else "rows")
            return
        for lines in (_TITLE_LINES, self.index.count):  # a header's numbers need no count of all the rows below
            before = words_before(self.table, self.index, lines)
            stop = np.maximum(before.searchsorted(before[self.first] + expected), self.first)
            if most(stop) < len(before):
                break
        self.stop = self._exactly(stop, expected, "values")

    @cached_property
    def after(self) -> Array:
        """The line after each section."""
        rows = self.rows
        after = (
            np.where(self.stop > self.first, rows.take(self.stop - 1, mode="clip") + 1, self.starts)
            if len(rows)
            else self.starts
        )
        if self.named or self.request.skip is not None:
            after = np.maximum(after, rows.take(self.first - 1, mode="clip") + 1 if len(rows) else 0)
        return after

    @cached_property
    def ends(self) -> Array:
        """The byte after each table. Blank lines at the end of the file go with a record's last field."""
        index, after = self.index, self.after
        filled = index.others(no_row(self.table))
        assert self.request.room is not None
        limit = np.minimum(self.request.room[1], self.source.size)
        ends = index.offsets.take(after, mode="clip")
        if self.field is self.field.owner.sequence[-1]:
            ends = np.where(after > (filled[-1] if len(filled) else -1), limit, ends)
        return np.maximum(ends, self.request.room[0])

    @cached_property
    def packed(self) -> tuple[Packed, Array]:
        """The rows of all sections, and the byte at which those of each record begin, then their end."""
        table, sizes = self.table, self.stop - self.first
        if not table.cells:
            raise DataError("no columns are known for it", self.source.name, self.request.path(0), line=1)
        path = self.request.path(0) if self.request.size == 1 else self.field.label
        packed = Packed(self.source, path, self.pieces())
        size = sum(cells.width * (cells.leaf.bits or 0) for cells in self.cells) // 8
        if self.request.size == 1:
            found = np.array([packed.size // size]) if table.wrap else sizes.sum(keepdims=True)
        else:
            if table.wrap:
                lines = self._lines(0, len(sizes))
                per_line = np.bincount(packed.lines_of_rows() - 1, minlength=self.index.count)[lines]
                per_line //= np.bincount(lines, minlength=self.index.count)[lines]  # sections may overlap
                sizes = np.bincount(counting(len(sizes)).repeat(sizes), per_line, len(sizes))
            found = np.bincount(self.owners, sizes, self.request.size).astype(np.int64)
        self._check_counts(found, packed)
        bounds = np.concatenate([[0], (found * size * (1 if table.wrap else self.each)).cumsum()])
        if bounds[-1] != packed.size:
            raise DataError("one of its lines holds nothing but unusual blanks", self.source.name, path)
        return packed, bounds

    def _check_counts(self, found: Array, packed: Packed) -> None:
        wrap = self.table.wrap
        if self.expected is None:
            bad, wanted = found % np.maximum(self.each if wrap else 1, 1) > 0, self.each
        else:
            bad, wanted = found != self.expected, self.expected
        if some(bad):
            row, things = int(bad.argmax()), "value" if wrap else "row"
            reason = f"expected {'a multiple of ' * (self.expected is None)}{wanted[row]:,} {things}"
            reason += f"{'s' * int(wanted[row] != 1)}, found {found[row]:,}"
            own = np.flatnonzero((self.owners == row) & (self.stop > self.first))
            line = int(self.rows[self.stop[own[-1]] - 1]) + 1 if len(own) else None
            remark = packed.odd_line() if wrap and self.request.size == 1 else ""
            raise DataError(reason + remark, self.source.name, self.request.path(row), line=line)

    def _lines(self, low: int, high: int) -> Array:
        """The lines of these sections."""
        if high - low == 1:
            return self.rows[self.first[low] : self.stop[low]]
        sizes = (self.stop - self.first)[low:high]
        reserve((int(sizes.sum()),), 32)
        shifts = (self.first[low:high] - sizes.cumsum() + sizes).repeat(sizes)
        return np.asarray(self.rows[np.arange(len(shifts)) + shifts])

    def pieces(self) -> Iterator[Piece]:
        """Neighbouring sections that are written alike are read together."""
        count, index = len(self.owners), self.index
        if count < 2 or self.table.by_name:
            edges = list(range(count + 1))
        elif self.table.wrap and self.table.extra and self.expected is not None:  # a remark follows each one's count
            apart, wanted = self.stop - self.first != 1, self.expected[self.owners]
            edges = [0, *(np.flatnonzero(apart[1:] | apart[:-1] | (wanted[1:] != wanted[:-1])) + 1).tolist(), count]
        else:
            edges = [0, *(np.flatnonzero(np.diff(self.each[self.owners]) * (not self.table.wrap)) + 1).tolist(), count]
        for low, high in pairwise(edges):
            if not len(lines := self._lines(low, high)):
                continue
            packer = self._packer(low, lines[0])
            if lines[-1] == self.rows[-1] or self.source.cut:
                self._refuse_cut(lines, high - 1, packer)
            cuts = []
            if index.end > PIECE or high - low > 1:
                passed = (index.starts[lines + 1] - index.starts[lines]).cumsum() // PIECE
                cuts = (np.flatnonzero(np.diff(passed)) + 1).tolist()
            for start, stop in pairwise([0, *cuts, len(lines)]):
                yield Piece(packer, partial(index.text, lines[start:stop]), (lines[start:stop] + 1).__getitem__)

    def _packer(self, section: int, line: int) -> Packer:
        table, names, row = self.table, self.request.names, self.owners[section]
        cells = self.cells if self.field.record or table.wrap else [self.cells[0]._replace(width=int(self.each[row]))]
        if self.named:
            arrangement = self.named[section]
        elif names is None:
            width = sum(each.width for each in cells)
            arrangement = Arrangement(headings.delimiter_of(table, self.index.line(line), width))
        else:
            listed = names.filled("")[row, : names.length(0)[row]].tolist()
            try:
                delimiter = headings.delimiter_of(table, self.index.line(line), len(listed))
                arrangement = headings.arranged(table, listed, delimiter)
            except Fault as fault:
                raise self._error(fault.reason, section, line) from None
        packer = Packer(table, cells, self.expected is not None, arrangement)
        if table.wrap and table.extra and self.expected is not None:
            packer.count, packer.by_line = int(self.expected[row]), self.stop[section] - self.first[section] == 1
        return packer

    def _refuse_cut(self, lines: Array, section: int, packer: Packer) -> None:
        index, last = self.index, lines[-1]
        if self.source.cut and last == self.rows[-1]:
            raise self._error(CUT_OFF, section, last)
        if not index.unended or last != index.count - 1 or self.table.whole_lines:
            return
        tail = index.text(lines[-25:])
        if self.table.short_rows and len(lines) > 2 and not self.table.fixed:
            *above, final = (line.count((packer.delimiter or " ").encode()) for line in tail.split(b"\n"))
            if final < min(above) and packer.delimiter not in (None, " "):
                reason = "the file ends in a row that is shorter than those above it. Is it cut off?"
                raise self._error(f"{reason} If the row is whole, add a line end", section, last)
        if tail[-1:] in b".0123456789" and (reason := cut_value(tail, packer.delimiter, False)):
            raise self._error(reason, section, last)

    def goes_on(self, section: int, row: int) -> bool:
        """Whether this one of `rows` could be a further row of a section. Any text could be a whole line."""
        if row >= len(self.rows) or self.table.whole_lines or not self.table.cells:
            return False
        line = self.index.line(self.rows[row]).removesuffix(b"\n")
        if (
            self.table.fixed
            and len(line.rstrip()) <= sum(self.table.widths[:1])
            and self.table.cells[0].leaf.form == "text"
        ):
            return False  # a word such as END, which would be a row with all else missing
        try:
            packer = self._packer(section, self.rows[row])
            packer.count = None if packer.count is None else 1
            return bool(packer.pack(line).data.size)
        except (Fault, DataError):
            return False

    def other_columns(self) -> list[tuple[str, int]]:
        """The names of the columns that no field takes, each with the bytes of its longest cell; 0 for numbers."""
        found: dict[str, tuple[int, bool]] = {}
        for packer, text, _ in self.pieces():
            delimiter, names, places = packer.arrangement
            if len(set(places) - {-1}) == len(names):
                continue
            simple = [simplified(name.lstrip("# "), "#") for name in names]
            others = [i for i, name in enumerate(simple) if i not in places and name and simple.count(name) == 1]
            if not others:
                continue
            cells = delimited.split(text(), delimiter).matrix(len(names), packer.short_rows, True, self.table.extra)
            for i in others:
                longest, numeric = found.get(names[i], (1, True))
                try:
                    numeric = numeric and bool(packer.numbers.read(cells.at(np.s_[:, i])))
                except Fault:
                    numeric = False
                found[names[i]] = max(longest, most(cells.sizes[:, i])), numeric
        return [(name, 0 if numeric else longest) for name, (longest, numeric) in found.items()]


def row_lines(table: Table, index: LineIndex) -> Array:
    """The lines that could be its rows."""
    if table.whole_lines or (table.fixed and table.ends_by_count):  # then a blank line is one
        return index.others(_marked(table.comments)) if table.comments else counting(index.count)
    return index.others(no_row(table))


def title_lines(table: Table, index: LineIndex) -> Array:
    """The lines that would end it, then the end of the file."""
    return np.append(index.starting(_marked(table.until)), index.count)


def words_before(table: Table, index: LineIndex, first_lines: int) -> Array:
    marks = "".join(mark for mark in table.delimiters if mark and mark not in table.decimal)
    return index.words_before(no_row(table), marks.encode(), first_lines)


def _marked(marks: tuple[bytes, ...]) -> bytes:
    return rb'[ \t]*+"?(?:%b)' % b"|".join(map(re.escape, marks))


def no_row(table: Table) -> bytes:
    """A pattern for blank lines, lines of delimiters alone, and comments."""
    return _blank_or_marked("".join(filter(None, table.delimiters)), table.comments)


@lru_cache
def _blank_or_marked(delimiters: str, marks: tuple[bytes, ...]) -> bytes:
    return rb"(?![^\n])|" + empty_cells(delimiters) + (b"|" + _marked(marks) if marks else b"")
