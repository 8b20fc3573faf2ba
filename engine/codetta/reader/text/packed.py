"""The rows of a table as bytes, which remember the lines that they came from."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Array, Fault, limits_in_force
from codetta.errors import DataError
from codetta.reader.text.cells import Packer
from codetta.source import Source

PIECE = 2**19  # bytes; small enough for the processor's cache


class Piece(NamedTuple):
    packer: Packer
    text: Callable[[], bytes]
    numbers: Callable[[Any], Any]  # the numbers in the file, from 1, of lines that are counted in the piece from 0

    def lines_of_rows(self) -> Array:
        return np.asarray(self.numbers(self.packer.lines_of_rows(self.text())))


class Packed(Source):
    """Its places are the lines of the text that it was made from. It stops once it has more than `most` bytes."""

    def __init__(self, text_file: Source, path: str, pieces: Iterable[Piece], most: int | None = None) -> None:
        self.text_file = text_file
        self._pieces: list[Piece] = []
        self._offsets: list[int] = []  # where the rows of each piece begin
        packed, gaps = io.BytesIO(), []
        for piece in pieces:
            try:
                packing = piece.packer.pack(piece.text())
            except Fault as fault:
                raise DataError(fault.reason, text_file.name, path, line=int(piece.numbers(fault.row))) from None
            if not packing.data.size:
                continue
            offset = packed.tell()
            limits_in_force.get().enforce("result_bytes", offset + packing.data.size, "this table's rows so far")
            self._pieces.append(piece)
            self._offsets.append(offset)
            gaps += [packing.gaps + offset] if len(packing.gaps) else []
            packed.write(packing.data.data)
            if most is not None and packed.tell() > most:
                break
        super().__init__(text_file.name, packed.getvalue())
        self.gaps = np.concatenate(gaps) if gaps else None

    def place(self, offset: int) -> tuple[None, int | None]:
        if not self._pieces:
            return None, None
        index = bisect_right(self._offsets, offset) - 1
        piece = self._pieces[index]
        return None, int(piece.lines_of_rows().take((offset - self._offsets[index]) // piece.packer.size, mode="clip"))

    def lines_of_rows(self) -> Array:
        return np.concatenate([np.zeros(0, np.int64), *(piece.lines_of_rows() for piece in self._pieces)])

    def odd_line(self) -> str:
        """Where line breaks mean nothing, a remark on the line that most likely has too few or too many values."""
        numbers, counts = np.unique(self.lines_of_rows(), return_counts=True)
        usual = np.bincount(counts, minlength=1).argmax()
        odd = np.flatnonzero(counts != usual)
        if not 0 < len(odd) <= 2 < len(counts):
            return ""
        return f"; line {numbers[odd[0]]} has {counts[odd[0]]} where others have {usual}"
