"""Turns lines of a table into the bytes that its rows would have in a binary file."""

import re
from functools import lru_cache
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from codetta.columns import lines, number_lines
from codetta.columns.column import Array, Fault, most, reserve, some
from codetta.columns.number_lines import Columns, Numbers
from codetta.columns.text_values import as_strings
from codetta.decoding import decoded
from codetta.language.leaves import Leaf
from codetta.language.table_layout import FieldCells, Table, row_size
from codetta.reader.text import delimited
from codetta.reader.text.delimited import CellRanges, NumberReader, Split

_DECIMALS = b"0123456789.+- \t\r\n"


class Packing(NamedTuple):
    data: Array  # bytes, by row
    gaps: Array  # the offsets in them of the values that are missing
    texts: bytes  # the cells that they point to


class Arrangement(NamedTuple):
    """How one file writes the columns."""

    delimiter: str | None
    names: tuple[str, ...] = ()  # of all its columns, if they are found by name
    places: tuple[int, ...] = ()  # where each of the definition's is among those; -1 if nowhere


class _Row(NamedTuple):
    cells: list[FieldCells]
    runs: list[FieldCells]  # the same, with neighbouring cells of one type as one
    size: int
    numeric: Array  # the columns of numbers
    whole: Array  # for each column, whether it has no fractions


@lru_cache(maxsize=256)
def _row(table: Table, width: int) -> _Row:
    cells = table.cells if width == 1 else [table.cells[0]._replace(width=width)]
    kinds = np.array([each.leaf.dtype.kind for each in cells]).repeat([each.width for each in cells])
    return _Row(cells, _runs(cells), row_size(cells), np.flatnonzero((kinds != "U") & (kinds != "M")), kinds != "f")


class Packer:
    """A row has `width` elements. Where line breaks mean nothing, each number is a row."""

    def __init__(self, table: Table, width: int, counted: bool, arrangement: Arrangement) -> None:
        self.table, self.arrangement, self.delimiter = table, arrangement, arrangement.delimiter
        self.cells, self._runs, self.size, self.numeric, whole = _row(table, width)
        self.width = len(whole)
        self.columns = Columns(None, counted=counted) if table.wrap else Columns(self.width, whole, table.widths)
        self.numbers = NumberReader(table.decimal, table.missing, self.delimiter)
        # Whether NumPy can read the lines as they are.
        self.direct = table.is_plain or (table.wrap and not table.missing and table.decimal == "." and not table.extra)
        # Among other delimiters blanks are a guess, and a short row would hide an empty cell.
        self.short_rows = table.short_rows and (self.delimiter != " " or len(table.delimiters) == 1)
        self.count: int | None = None  # of the numbers after which there may be a remark
        self.held: Array | int = table.per_line or 1  # the rows on each line of fixed cells
        self.by_line = False  # whether each line has that many

    def pack(self, text: bytes, base: int = 0) -> Packing:
        """Its `texts` will be stored at `base`. A `Fault` has the line, counted from zero, as its row."""
        words = None if self.direct else self.words(text)
        values, stars = self._numbers(words, text) if words else self._plain_numbers(spaced(text, self.delimiter))
        reserve((len(values), self.size), 1)
        data = np.zeros((len(values), self.size), np.uint8)
        try:
            offsets = self._fill(data, self._runs, values, words, text, base)
        except Fault:
            offsets = self._fill(data, self.cells, values, words, text, base)  # to name the field
        texts = words.codes.tobytes() if words and any(each.leaf.indirect for each in self._runs) else b""
        if stars is None:
            return Packing(data, np.zeros(0, np.int64), texts)
        rows, columns = stars.nonzero()
        return Packing(data, rows * self.size + np.array(offsets)[columns], texts)

    def _fill(
        self, data: Array, row: list[FieldCells], values: Array, words: CellRanges | None, text: bytes, base: int
    ) -> list[int]:
        """Gives the offset of each number in a row."""
        offsets, column = list[int](), 0
        for cells in row:
            size = (cells.leaf.bits or 0) // 8
            room = data[:, cells.offset : cells.offset + cells.width * size]
            try:
                if cells.leaf.form == "binary":
                    _store(room, cells, values[:, len(offsets) : len(offsets) + cells.width])
                    offsets += range(cells.offset, cells.offset + cells.width * size, size)
                else:
                    assert words is not None
                    self._store_text(room, cells, words.at(np.s_[:, column : column + cells.width]), base)
            except Fault as fault:
                raise self._in_field(cells, fault.reason, text, fault.row // cells.width) from None
            column += cells.width
        return offsets

    def lines_of_rows(self, text: bytes) -> Array:
        if self.table.wrap and self.direct:
            return number_lines.lines_of_values(spaced(text, self.delimiter), self.columns)
        if self.table.wrap:
            split = delimited.split(spaced(text, self.delimiter), None)
            return split.lines.repeat(split.counts)[self._unremarked(split)]
        if self.table.whole_lines or self.table.fixed:
            return np.arange(text.count(b"\n") + 1).repeat(self.held)
        if self.direct:
            return np.flatnonzero(list(map(len, map(str.strip, decoded(text).split("\n")))))
        return delimited.split(text, self.delimiter).lines

    def words(self, text: bytes) -> CellRanges:
        """The cells of each row, in the order of the definition."""
        table, (_, names, places) = self.table, self.arrangement
        if table.wrap:
            split = delimited.split(spaced(text, self.delimiter), None)
            return split.cells.at(self._unremarked(split)).at(np.s_[:, None])
        if table.whole_lines or table.fixed:
            cells = self.cut(text)
            return self._held(cells) if table.per_line else cells
        split = delimited.split(text, self.delimiter)
        if not names:
            return split.matrix(self.width, self.short_rows, not table.after_header, table.extra)
        columns = np.array(places)
        words = split.matrix(len(names), self.short_rows, True, table.extra).at(np.s_[:, columns])
        return CellRanges(words.codes, words.starts, words.sizes * (columns >= 0)) if -1 in places else words

    def cut(self, text: bytes) -> CellRanges:
        """The cells of each line, where it is one or they are fixed."""
        table, count = self.table, self.width * (self.table.per_line or 1)
        widths, indented = tuple(islice(cycle(table.widths), count)), None
        if not table.strip:
            is_text = [each.leaf.form == "text" for each in self.cells for _ in range(each.width)]
            indented = np.array([False] * bool(table.indent) + is_text * (table.per_line or 1))
        encoding = table.encoding.name if table.encoding else "utf-8"
        if not table.indent:
            return delimited.cut(text, widths, encoding, indented)
        return delimited.cut(text, (table.indent, *widths), encoding, indented).at(np.s_[:, 1:])

    def _held(self, cells: CellRanges) -> CellRanges:
        """A row for each element, of lines that hold several."""
        shape = len(cells.sizes), self.table.per_line, self.width
        cells = CellRanges(cells.codes, cells.starts.reshape(shape), cells.sizes.reshape(shape))
        held = np.broadcast_to(np.arange(shape[1]) < np.reshape(self.held, (-1, 1)), shape[:2])
        if not self.table.extra and some(surplus := cells.sizes.any(axis=2) & ~held):
            line = int(surplus.any(axis=1).argmax())
            raise Fault(f"expected {held[line].sum()} on this line by the count, but there are more", line)
        return cells.at(held)

    def _unremarked(self, split: Split) -> Array | slice:
        """The cells that are no part of a remark. One more number is none, but a sign that the count is wrong."""
        counts = split.counts if self.by_line else split.counts.sum(keepdims=True)
        if self.count is None or not some(counts > self.count):
            return np.s_[:]
        owners = np.arange(len(counts)).repeat(counts)
        beyond = np.arange(len(owners)) - (counts.cumsum() - counts)[owners] - self.count
        rest = split.cells.at(surplus := beyond >= 0)
        distinct, places = np.unique(as_strings(rest.padded(min(most(rest.sizes), 40), 0)), return_inverse=True)
        words = distinct.tolist()
        is_numeral = np.array([bool(re.match(rb"[-+]?\.?\d", word)) for word in words])[places]
        is_value = np.array([lines.is_number(decoded(word)) for word in words])[places]
        is_remark = np.bincount(owners[surplus], ~(is_value | rest.among(self.table.missing)), len(counts)) > 0
        is_remark[owners[surplus][is_numeral & (beyond[surplus] == 0)]] = False
        return np.asarray(~(surplus & is_remark[owners]))

    def _plain_numbers(self, text: bytes) -> Numbers:
        """Many short decimals are read three times as fast as cells as by NumPy's parser, which has the last word."""
        width = self.columns.each_line
        if len(text) > 8 * delimited.MANY and not self.table.widths and not text.translate(None, _DECIMALS):
            cells, counts, _ = delimited.split(text, None)
            if len(counts) and (width is None or not some(counts != width)):
                values, plain, _ = delimited.decimals(cells)
                if plain.all():
                    return Numbers(values.reshape(-1, width or 1))
        return number_lines.read(text, self.columns)

    def _numbers(self, words: CellRanges, text: bytes) -> Numbers:
        try:
            return self.numbers.read(words if len(self.numeric) == self.width else words.at(np.s_[:, self.numeric]))
        except Fault as fault:
            row, column = divmod(fault.row, len(self.numeric))
            cells = [each for each in self.cells for _ in range(each.width)][self.numeric[column]]
            raise self._in_field(cells, fault.reason, text, row) from None

    def _in_field(self, cells: FieldCells, reason: str, text: bytes, row: int) -> Fault:
        return Fault(f"{cells.field.name}: {reason}", int(self.lines_of_rows(text)[row]))

    def _store_text(self, room: Array, cells: FieldCells, words: CellRanges, base: int) -> None:
        leaf = cells.leaf
        if leaf.form == "time" and self.table.missing:
            words = words._replace(sizes=words.sizes * ~words.among(self.table.missing))
        if not leaf.any_line and some(long := words.sizes > leaf.capacity):
            self._refuse_long(words.at(long), leaf, np.flatnonzero(long))
        if leaf.indirect:
            room.view("<i8")[:] = np.stack([words.starts + base, words.sizes], axis=-1).reshape(
                len(room), 2 * cells.width
            )
        else:
            room[:] = words.padded(leaf.capacity, 0).reshape(room.shape)

    def _refuse_long(self, words: CellRanges, leaf: Leaf, positions: Array) -> None:
        """A stated encoding may be more compact than UTF-8, so there the width counts characters."""
        unit, long = "bytes", np.ones(len(positions), bool)
        if self.table.encoding and leaf.indirect:
            unit, long = "characters", words.characters() > leaf.capacity
        if some(long):
            at = int(long.argmax())
            raise Fault(f"expected at most {leaf.capacity} {unit}, found {words.text(at)[:80]!r}", int(positions[at]))


def spaced(text: bytes, delimiter: str | None) -> bytes:
    """Numbers whose line breaks mean nothing, with blanks between them."""
    if not delimiter or delimiter == " ":
        return text
    # An empty cell could not be told from a delimiter that ends a line.
    mark = delimiter.encode()
    bare = b"\n" + text.translate(None, b" \t\r".replace(mark, b""))
    if (place := max(bare.find(mark + mark), bare.find(b"\n" + mark))) >= 0:
        raise Fault("expected a number, found an empty cell", bare.count(b"\n", 1, place + 1))
    return text.replace(mark, b" ")


def _runs(row: list[FieldCells]) -> list[FieldCells]:
    runs: list[FieldCells] = []
    for cells in row:
        last = runs[-1] if runs and _storage(runs[-1].leaf) == _storage(cells.leaf) else None
        if last and last.offset + last.width * (last.leaf.bits or 0) // 8 == cells.offset:
            runs[-1] = last._replace(width=last.width + cells.width)
        else:
            runs.append(cells)
    return runs


def _storage(leaf: Leaf) -> tuple[object, ...]:
    """All that decides how a cell is packed."""
    if leaf.form == "binary":
        return leaf.form, leaf.dtype, leaf.stored_dtype
    return leaf.form, leaf.capacity, leaf.indirect, leaf.any_line


def _store(room: Array, cells: FieldCells, values: Array) -> None:
    """A `Fault` has the value's position as its row."""
    dtype = cells.leaf.dtype
    if dtype != values.dtype and (bad := number_lines.misfits(values, dtype)).any():
        raise Fault(f"expected {number_lines.wanted(dtype)}, found {values[bad][0]:.17g}", int(bad.argmax()))
    room.view(cells.leaf.stored_dtype)[:] = values
