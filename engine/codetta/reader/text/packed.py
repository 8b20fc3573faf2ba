"""The rows of a table as bytes, which remember the lines that they came from."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array, Fault, limits_in_force
from codetta.columns.line_index import LineIndex
from codetta.errors import DataError
from codetta.reader.text.cells import Packer
from codetta.source import Source


class Piece(NamedTuple):
    packer: Packer
    text: Callable[[], bytes]
    lines: Array  # where in the file each line of the text is, from zero

    def lines_of_rows(self) -> Array:
        """Counted from 1."""
        return np.asarray(self.lines[self.packer.lines_of_rows(self.text())] + 1)


class Packed(Source):
    """Its places are the lines of the text that it was made from. `texts` holds the cells that its rows point to."""

    def __init__(self, text_file: Source, index: LineIndex, path: str, pieces: Iterable[Piece]) -> None:
        self.text_file, self.index = text_file, index
        self.pieces: list[Piece] = []
        self.offsets: list[int] = []  # where the rows of each piece begin
        rows, texts, gaps = io.BytesIO(), io.BytesIO(), []
        for piece in pieces:
            try:
                packing = piece.packer.pack(piece.text(), texts.tell())
            except Fault as fault:
                raise DataError(fault.reason, text_file.name, path, line=int(piece.lines[fault.row]) + 1) from None
            if not packing.data.size:
                continue
            offset = rows.tell()
            size = offset + packing.data.size + texts.tell() + len(packing.texts)
            limits_in_force.get().enforce("result_bytes", size, "this table's rows so far")
            self.pieces.append(piece)
            self.offsets.append(offset)
            gaps += [packing.gaps + offset] if len(packing.gaps) else []
            rows.write(packing.data.data)
            texts.write(packing.texts)
        super().__init__(text_file.name, rows.getvalue())
        self.texts = Source(text_file.name, texts.getvalue())
        self.gaps = np.concatenate(gaps) if gaps else None

    def place(self, offset: int) -> tuple[None, int | None]:
        if not self.pieces:
            return None, None
        index = bisect_right(self.offsets, offset) - 1
        piece = self.pieces[index]
        return None, int(piece.lines_of_rows().take((offset - self.offsets[index]) // piece.packer.size, mode="clip"))

    def lines_of_rows(self) -> Array:
        return np.concatenate([np.zeros(0, np.int64), *(piece.lines_of_rows() for piece in self.pieces)])

    def odd_line(self) -> str:
        """Where line breaks mean nothing, a remark on the line that most likely has too few or too many values."""
        numbers, counts = np.unique(self.lines_of_rows(), return_counts=True)
        usual = np.bincount(counts, minlength=1).argmax()
        odd = np.flatnonzero(counts != usual)
        if not 0 < len(odd) <= 2 < len(counts):
            return ""
        return f"; line {numbers[odd[0]]} has {counts[odd[0]]} where others have {usual}"
