"""Turns lines of a table into the bytes that its rows would have in a binary file."""

import csv
from typing import Any, NamedTuple

import numpy as np

from codetta.columns import lines, number_lines
from codetta.columns.column import Array, Fault
from codetta.columns.number_lines import Columns, Numbers
from codetta.language.table_layout import Cells, Table


class Packing(NamedTuple):
    data: Array  # bytes, by row
    gaps: Array  # the offsets in them of the values that are missing


class Packer:
    """`cells` are those of one row. Where line breaks mean nothing, each number is a row."""

    def __init__(self, table: Table, cells: list[Cells], counted: bool) -> None:
        self.table, self.cells = table, cells
        self.size = sum(each.width * (each.leaf.bits or 0) for each in cells) // 8
        whole = np.repeat([each.leaf.dtype.kind in "iu" for each in cells], [each.width for each in cells])
        self.columns = Columns(None, counted=counted) if table.wrap else Columns(len(whole), whole, table.widths)

    def pack(self, text: bytes) -> Packing:
        """A `Fault` has the line, counted from zero, as its row."""
        split = not self.table.wrap and (self.table.delimiter or not self.table.all_numbers)
        read = self._words(text) if split else number_lines.read(self._spaced(text), self.columns)
        data = np.zeros((len(read.values if isinstance(read, Numbers) else read), self.size), np.uint8)
        gaps, first = [np.zeros(0, np.int64)], 0
        for cells in self.cells:
            part, size = np.s_[:, first : first + cells.width], (cells.leaf.bits or 0) // 8
            room = data[:, cells.offset : cells.offset + cells.width * size]
            try:
                if isinstance(read, Numbers):
                    stars = _store(room, cells, read.values[part], None if read.stars is None else read.stars[part])
                else:
                    stars = _store_words(room, cells, read[part].ravel().tolist())
            except Fault as fault:
                line = self.lines_of_rows(text)[fault.row // cells.width]
                raise Fault(f"{cells.field.name}: {fault.reason}", int(line)) from None
            if stars is not None:
                rows, columns = stars.nonzero()
                gaps.append(rows * self.size + columns * size + cells.offset)
            first += cells.width
        return Packing(data, np.sort(np.concatenate(gaps)))

    def lines_of_rows(self, text: bytes) -> Array:
        if self.table.wrap:
            return number_lines.lines_of_values(self._spaced(text), self.columns)
        return np.flatnonzero(list(map(len, map(str.strip, lines.decoded(text).split("\n")))))

    def _spaced(self, text: bytes) -> bytes:
        if not self.table.delimiter:
            return text
        # Where line breaks mean nothing an empty cell could not be told from a delimiter that ends a line.
        mark = self.table.delimiter.encode()
        bare = b"\n" + text.translate(None, b" \t\r".replace(mark, b""))
        if (place := max(bare.find(mark + mark), bare.find(b"\n" + mark))) >= 0:
            raise Fault("expected a number, found an empty cell", bare.count(b"\n", 1, place + 1))
        return text.replace(mark, b" ")

    def _words(self, text: bytes) -> Array:
        """The cells of each line that is not blank, as text."""
        filled = list(filter(str.strip, lines.decoded(text).split("\n")))
        rows: list[list[str]] = []
        if self.table.delimiter is None:
            rows += map(str.split, filled)
        else:
            reader = csv.reader(filled, delimiter=self.table.delimiter, skipinitialspace=True, strict=True)
            try:
                rows += reader
                if len(rows) < len(filled):
                    raise csv.Error("a cell in quotes runs past the end of its line")
            except csv.Error as error:
                odd = (row for row, line in enumerate(filled) if line.count('"') % 2)
                row = min(next(odd, len(filled)), reader.line_num - 1)
                raise Fault(f"cannot tell its cells apart: {error}", int(self.lines_of_rows(text)[row])) from None
        counts = np.fromiter(map(len, rows), int)
        if (bad := counts != self.columns.each_line).any():
            reason = f"expected {self.columns.each_line} values, found {counts[bad][0]}"
            raise Fault(reason, int(self.lines_of_rows(text)[bad][0]))
        return np.array(rows, object).reshape(len(rows), self.columns.each_line or 0)


def _store(room: Array, cells: Cells, values: Array, stars: Array | None) -> Array | None:
    """A `Fault` has the value's position as its row."""
    dtype = cells.leaf.dtype
    if dtype != values.dtype and (bad := number_lines.misfits(values, dtype)).any():
        raise Fault(f"expected {number_lines.wanted(dtype)}, found {values[bad][0]:.17g}", int(bad.argmax()))
    room.view(cells.leaf.stored_dtype)[:] = values
    return stars


def _store_words(room: Array, cells: Cells, words: list[str]) -> Array | None:
    words = list(map(str.strip, words))
    if cells.leaf.form == "binary":
        column: Any = np.array(words, object)
        column[column == ""] = "*"
        values, stars = number_lines.read("\n".join(column).encode(), Columns(1))
        shape = len(room), cells.width
        return _store(room, cells, values.reshape(shape), None if stars is None else stars.reshape(shape))
    encoded, size = list(map(str.encode, words)), (cells.leaf.bits or 0) // 8
    if (long := np.fromiter(map(len, encoded), int) > size).any():
        position = int(long.argmax())
        raise Fault(f"expected at most {size} bytes, found {words[position][:80]!r}", position)
    room.view(f"S{size}")[:] = np.array(encoded, f"S{size}").reshape(len(room), cells.width)
    return None
