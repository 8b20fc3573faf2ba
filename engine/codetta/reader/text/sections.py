"""Finds the lines that are a table's rows, for all records of a batch at once."""

import copy
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array, Column, Fault, counting, limits_in_force, most, some
from codetta.columns.line_index import LineIndex, concatenated_ranges
from codetta.errors import DataError
from codetta.language.table_layout import Table
from codetta.language.terms import Constant
from codetta.language.tree import Field
from codetta.reader.text import comments, headings, last_row
from codetta.reader.text.cells import Arrangement, Packer
from codetta.reader.text.packed import Piece
from codetta.source import Source

_TITLE_LINES = 200  # how far the line of names is sought
_PIECE = 2**19  # bytes that are parsed in one step; few enough for the processor's cache
_PER_COLUMN = 512  # bytes of a piece at least, since each column has a fixed cost in each piece


class Bounds(NamedTuple):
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
    """Each record has one section, or several that are joined. Lines count from zero.

    A section lies between its lines `starts` and `limits`, and its rows are the lines `rows[first:stop]`.
    """

    def __init__(self, source: Source, field: Field, table: Table, bounds: Bounds) -> None:
        self.source, self.field, self.table, self.bounds = source, field, table, bounds
        self.index = LineIndex.of(source, table.encoding)
        if table.by_name and not (bounds.start or bounds.room) and all(table.delimiters):
            self.index = self.index.with_whole_cells("".join(filter(None, table.delimiters)))
        self.owners = counting(bounds.size)  # the record of each section
        self.starts, self.limits = self._extents()
        if table.until:
            titles = title_lines(table, self.index)
            ends = titles[titles.searchsorted(np.minimum(self.starts, self.index.count))]
            self.limits = np.minimum(self.limits, ends)
        self.each, self.expected = self._counts()
        self._find(row_lines(table, self.index))
        if self.expected is not None and table.ends_by_count:
            self._take(self.expected)
        elif self.expected is not None and table.may_have_empty_rows and some(self.stop - self.first < self.expected):
            self._find(self.index.others(table.blank_or_comment))  # the count may show that `,,` is a row
            if some(self.stop - self.first != self.expected):
                self._find(row_lines(table, self.index))

    def error(self, reason: str, section: int, line: int) -> DataError:
        path = self.bounds.path(int(self.owners[section]))
        return DataError(reason, self.source.name, path, line=min(int(line), max(self.index.count - 1, 0)) + 1)

    def _extents(self) -> tuple[Array, Array]:
        """The first line of each section, and the line before which it must end."""
        index, start = self.index, self.bounds.start
        if self.bounds.room:
            cursor, limit = self.bounds.room
            starts = index.offsets.searchsorted(cursor)
            for row in np.flatnonzero(index.offsets.take(starts, mode="clip") > cursor)[:_TITLE_LINES].tolist():
                if self.source[cursor[row] : index.offsets[starts[row]]].strip():
                    raise self.error("it would start inside a line", row, starts[row] - 1)
            return starts, np.maximum(index.offsets.searchsorted(limit, "right") - 1, starts)
        if start is None:
            starts = np.zeros(self.bounds.size, np.int64)
            return starts, starts + index.count
        if (lacking := start.mask()) is None:
            self.owners, starts = self.owners.repeat(start.data[0].size), start.data.ravel()
        elif start.rank:
            self.owners, starts = (~lacking).nonzero()[0], start.data[~lacking]
        else:
            reason = "the line at which it starts is not in the file"
            raise DataError(reason, self.source.name, self.bounds.path(int(lacking.argmax())))
        if some(bad := (starts < 1) | (starts > index.count + 1)):
            reason = f"it starts at line {starts[bad][0]}, but the file has {index.count:,} lines"
            raise self.error(reason, int(bad.argmax()), max(starts[bad][0] - 1, 0))
        return starts.astype(np.int64) - 1, np.full(len(starts), index.count)

    def _counts(self) -> tuple[Array, Array | None]:
        """For each record, the values for each index on the first axis, and the rows (or values) that it must have."""
        ones = np.array([1]).repeat(self.bounds.size)
        each, (expected, *others) = ones, self.bounds.counts or [ones]
        for count in others:
            assert count is not None
            each = self._times(each, count)
        return each, self._times(expected, each) if expected is not None and self.table.counts_values else expected

    def _times(self, a: Array, b: Array) -> Array:
        if most(a) * most(b) > self.source.size and some(huge := a * b.astype(float) > max(self.source.size, 2**16)):
            row = int(huge.argmax())
            if self.table.after_header and a is not self.bounds.counts[0]:
                limits_in_force.get().enforce("result_bytes", 8 * int(a[row]) * int(b[row]), "one row of this table")
            if not self.table.after_header or int(a[row]) * int(b[row]) >= 2**63:
                reason = f"expected {a[row]:,} x {b[row]:,} values, which is more than the file can hold"
                raise DataError(reason, self.source.name, self.bounds.path(row))
        return np.asarray(a * b)

    def _find(self, rows: Array) -> None:
        """Chooses among the lines that could be rows."""
        table, bounds = self.table, self.bounds
        self.rows, self.first, self.stop = rows, rows.searchsorted(self.starts), rows.searchsorted(self.limits)
        has_names = table.by_name and bounds.names is None
        self.named = [self._named(section) for section in range(len(self.owners))] if has_names else []
        self.skipped: Array | None = None  # the last line that each section skips
        if bounds.skip is not None and some(bounds.skip) and len(rows):
            self._skip(bounds.skip[self.owners])
        if table.no_row_below != table.no_row and len(rows[self.first[0] :]):
            below = self.index.others(table.no_row_below)
            self.rows = np.concatenate([rows[: self.first[0]], below[below.searchsorted(rows[self.first[0]]) :]])
            self.stop = self.rows.searchsorted(self.limits)
        if bounds.lines is not None:
            stop = self.first + bounds.lines[self.owners]
            is_maximum = table.after_header and isinstance(table.lines, Constant)
            self.stop = np.minimum(stop, self.stop) if is_maximum else self._exactly(stop, bounds.lines, "lines")

    def _named(self, section: int) -> Arrangement:
        """Each section has a line of names, and may have its columns in an order of its own."""
        first, start = int(self.first[section]), int(self.starts[section])
        reach = 1 if self.bounds.start or self.bounds.room else _TITLE_LINES
        lines = self.rows[first : min(self.stop[section], first + reach)]
        try:
            at, arrangement = headings.line_of_names(self.table, self.field, [*map(self.index.line, lines)])
            self.first[section] += at + 1
            return arrangement
        except Fault as fault:
            line = lines[fault.row] if len(lines) else start
            error = self.error(self.index.why_undecodable(line) or fault.reason, section, line)
        if self.table.comments and len(lines) and lines[0] > start:  # the last comment above the rows may name them
            comment = re.sub(b"(?i)^" + self.table.comment.pattern, b"", self.index.line(lines[0] - 1))
            with suppress(Fault):
                return headings.line_of_names(self.table, self.field, [comment])[1]
        raise error

    def _skip(self, counts: Array) -> None:
        """A spreadsheet saves a blank line as `,,`. A definition may or may not have counted such lines."""
        rows, table, begin = self.rows, self.table, self.first
        self.first = np.minimum(begin + counts, self.stop)
        self.skipped = rows[self.first - 1]
        if table.whole_lines or table.fixed or len(filled := self.index.others(table.blank_or_comment)) == len(rows):
            return
        tops = np.maximum(self.starts, np.where(begin > 0, rows[begin - 1] + 1, 0))
        lasts = filled.take(filled.searchsorted(tops) + counts - 1, mode="clip")  # if they count
        for section in np.flatnonzero((counts > 0) & (self.first > begin) & (lasts < self.skipped)).tolist():
            line = self.index.line(self.skipped[section])
            if table.after_header:
                they_count = not headings.is_heading(table, self.delimiter(self.skipped[section]), line)
            else:
                they_count = self.reads_as_row(section, self.first[section] - 1, whole=True)
            if they_count:
                self.first[section], self.skipped[section] = rows.searchsorted(lasts[section] + 1), lasts[section]

    def _exactly(self, stop: Array, wanted: Array, things: str) -> Array:
        if some(short := stop > self.stop):
            at = int(short.argmax())
            cut = ". Is it cut off?" if self.stop[at] == len(self.rows) else ""
            last = self.rows[self.stop[at] - 1] if self.stop[at] > self.first[at] else self.starts[at]
            raise self.error(f"expected {wanted[self.owners[at]]:,} {things}, but they end here{cut}", at, last)
        return stop

    def _take(self, expected: Array) -> None:
        """Ends each section after as many lines as hold its rows or its values."""
        if self.table.per_line:
            needed = self.table.lines_for(self.bounds.counts[0], self.each)
            self.stop = self._exactly(self.first + needed, needed, "lines")
            return
        if not self.table.wrap:
            self.stop = self._exactly(self.first + expected, expected, "lines" if self.table.whole_lines else "rows")
            return
        for lines in (_TITLE_LINES, self.index.count):  # a header's numbers need no count of all the rows below
            before = words_before(self.table, self.index, lines)
            stop = np.maximum(before.searchsorted(before[self.first] + expected), self.first)
            if most(stop) < len(before):
                break
        self.stop = self._exactly(stop, expected, "values")

    def after(self) -> Array:
        """The line after each section's last row, or after its names and the lines that it skips."""
        if not len(self.rows):
            return self.starts
        after = np.where(self.stop > 0, self.rows[self.stop - 1] + 1, 0)
        return np.maximum(after, self.starts)

    def first_lines(self) -> Array:
        """The line of each section's first row; for one that has none, the line after it."""
        if not some(empty := self.stop == self.first):
            return self.rows[self.first]
        return np.where(empty, self._ends(), self.rows.take(self.first, mode="clip") if len(self.rows) else 0)

    def _ends(self) -> Array:
        """The line after all that belongs to each section, comments included."""
        if (lines := self.bounds.lines) is not None:
            return np.where(self.stop - self.first < lines[self.owners], self.limits, self.after())
        return self.after() if self.table.ends_by_count else self.limits

    def delimiter(self, line: int, width: int | None = None) -> str | None:
        """The one that this line uses."""
        delimiters = self.table.delimiters
        if len(delimiters) == 1:
            return delimiters[0]
        if width is None:
            width = len(self.table.numeric) if self.field.record else most(self.each)
        return headings.delimiter_of(self.table, self.index.line(line) if line < self.index.count else b"", width)

    def lines(self, low: int, high: int) -> Array:
        """The lines of the rows of these sections."""
        if high - low == 1:
            return self.rows[self.first[low] : self.stop[low]]
        return np.asarray(self.rows[concatenated_ranges(self.first[low:high], self.stop[low:high])[0]])

    def pieces(self) -> Iterator[Piece]:
        """The rows in pieces of a bounded size. Neighbouring sections that are written alike are read together."""
        self._check_lines()
        for low, high in pairwise(self._groups()):
            if not len(lines := self.lines(low, high)):
                continue
            packer, index = self._packer(low, lines[0]), self.index
            is_last = index.unended and lines[-1] == index.count - 1 and not self.table.whole_lines
            if is_last and (why := last_row.why_cut(self.table, packer.delimiter, index.text(lines[-last_row.ROWS :]))):
                raise self.error(why, high - 1, lines[-1])
            size = max(_PIECE, _PER_COLUMN * len(packer.arrangement.names or self.table.cells))
            held = self._held(low, high, packer) if self.table.per_line else None
            for part in index.divided(lines, size, are_sorted=high - low == 1):
                if held is not None:
                    packer = copy.copy(packer)
                    packer.held, held = held[: len(part)], held[len(part) :]
                yield Piece(packer, partial(index.text, part), part)

    def _held(self, low: int, high: int, packer: Packer) -> Array:
        """With `per_line`, how many elements are on each line of these sections."""
        full, sizes, owners = self.table.per_line, (self.stop - self.first)[low:high], self.owners[low:high]
        places, sections = concatenated_ranges(np.zeros_like(sizes), sizes)
        if self.table.is_matrix:
            runs = self.each[owners][sections]
            return np.asarray(np.minimum(runs - places % np.maximum(-(-runs // full), 1) * full, full))
        runs = np.zeros_like(sizes) if self.expected is None else self.expected[owners]
        if some(unknown := (-(-runs // full) != sizes) & (sizes > 0)):  # these end with their last cell
            filled = packer.cut(self.index.text(self.rows[self.stop[low:high][unknown] - 1])).sizes > 0
            cells = (filled * np.arange(1, filled.shape[1] + 1)).max(axis=1)
            runs[unknown] = (sizes[unknown] - 1) * full - (-cells // packer.width)
        return np.asarray(np.minimum(runs[sections] - places * full, full))

    def _groups(self) -> list[int]:
        """Where each run of sections that are written alike begins, then the end."""
        count, table = len(self.owners), self.table
        if count < 2 or table.by_name:
            return list(range(count + 1))
        if table.wrap and table.extra and self.expected is not None:  # a remark follows each one's count
            apart, wanted = self.stop - self.first != 1, self.expected[self.owners]
            changes = apart[1:] | apart[:-1] | (wanted[1:] != wanted[:-1])
        else:
            changes = np.diff(self.each[self.owners]) * (not table.counts_values)
        return [0, *(np.flatnonzero(changes) + 1).tolist(), count]

    def _check_lines(self) -> None:
        """Refuses sections whose rows may all be sound, but may not be all."""
        table, index = self.table, self.index
        if not len(self.owners):
            return
        try:
            if index.has_undecodable:
                index.refuse_undecodable(self.starts, self._ends())
            # In a list with named columns, a comment's mark is how people leave out a row.
            if table.comments and not (table.by_name or table.whole_lines):
                firsts = self.first_lines()
                comments.examine(table, index, self.delimiter(firsts[0]), self.starts, firsts, self._ends())
        except Fault as fault:
            section = int(((self.starts <= fault.row) & (fault.row < self._ends())).argmax())
            raise self.error(fault.reason, section, fault.row) from None
        if self.source.cut:
            is_open = (self.limits == index.count) & (not table.ends_by_count)
            if some(cut := (self.stop == len(self.rows)) & ((self.stop > self.first) | is_open)):
                reason = "the file is cut off here, so rows may be missing; fetch it again"
                raise self.error(reason, int(cut.argmax()), self._ends()[cut.argmax()] - 1)

    def _packer(self, section: int, line: int) -> Packer:
        table, names, row = self.table, self.bounds.names, self.owners[section]
        width = 1 if self.field.record or table.counts_values else int(self.each[row])
        if self.named:
            arrangement = self.named[section]
        elif names is None:
            arrangement = Arrangement(self.delimiter(line, None if self.field.record else width))
        else:
            listed = names.filled("")[row, : names.length(0)[row]].tolist()
            try:
                arrangement = headings.arranged(table, listed, self.delimiter(line, len(listed)))
            except Fault as fault:
                raise self.error(fault.reason, section, line) from None
        packer = Packer(table, width, self.expected is not None, arrangement)
        if table.wrap and table.extra and self.expected is not None:
            packer.count, packer.by_line = int(self.expected[row]), self.stop[section] - self.first[section] == 1
        return packer

    def reads_as_row(self, section: int, row: int, whole: bool = False) -> bool:
        """Whether this one of `rows` could be a row of a section; if `whole`, one that has numbers and lacks none."""
        table = self.table
        if row >= len(self.rows) or table.whole_lines or not table.cells:  # any text could be a whole line
            return False
        line = self.index.line(self.rows[row]).removesuffix(b"\n")
        if table.fixed and len(line.rstrip()) <= sum(table.widths[:1]) and table.cells[0].leaf.form == "text":
            return False  # a word such as END, which would be a row with all else missing
        try:
            packer = self._packer(section, self.rows[row])
            packer.count = None if packer.count is None else 1
            packing = packer.pack(line)
        except (Fault, DataError):
            return False
        return bool(packing.data.size) and not (whole and (len(packing.gaps) or not any(table.numeric)))


def row_lines(table: Table, index: LineIndex) -> Array:
    """The lines that could be its rows."""
    if table.whole_lines or (table.fixed and table.ends_by_count):  # then a blank line is one
        return index.others(table.comment) if table.comments else counting(index.count)
    return index.others(table.no_row)


def title_lines(table: Table, index: LineIndex) -> Array:
    """The lines that would end it, then the end of the file."""
    return np.concatenate([index.starting(table.title), [index.count]])


def words_before(table: Table, index: LineIndex, first_lines: int) -> Array:
    marks = "".join(mark for mark in table.delimiters if mark and mark not in table.decimal)
    return index.words_before(table.no_row, marks.encode(), first_lines)
