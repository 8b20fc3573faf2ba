"""Bytes that were decompressed or joined: a block for each row of a batch, and all of them one source."""

import copy
import io
from collections.abc import Iterator

import numpy as np

from codetta.columns.column import Array
from codetta.source import Source


class Blocks(Source):
    """The place of any byte is that of its block in the file. Each block is a file of its own to what lies in it."""

    def __init__(self, outer: Source, origins: Array, blocks: Iterator[bytes], apart: bool) -> None:
        """With `apart` they do not touch, so that an empty record at the end of one is not taken to be in the next."""
        gap, joined = bytes(8 * apart), io.BytesIO(next(blocks, b""))  # a list of them would double the memory
        lasts = [joined.seek(0, io.SEEK_END)]
        for block in blocks:
            joined.writelines((gap, block))
            lasts.append(joined.tell())
        super().__init__(outer.name, joined.getvalue(), beside=outer.companion)
        self.outer, self.origins = outer, origins
        self.lasts = np.array(lasts[: len(origins)], np.int64)
        self.firsts: Array = np.concatenate([[0], self.lasts + len(gap)])[:-1]
        self.bounds: tuple[Array, Array] | None = None  # for functions: the block of each row that they work on

    def place(self, offset: int) -> tuple[int | None, int | None]:
        return self.outer.place(int(self.origins[max(int(self.firsts.searchsorted(offset, "right")) - 1, 0)]))

    def around(self, starts: Array) -> tuple[Array, Array]:
        """The first and the end byte of the blocks that these bits are in."""
        index = self.firsts.searchsorted(starts >> 3, "right") - 1
        return self.firsts[index], self.lasts[index]

    def seen_from(self, starts: Array) -> "Blocks":
        seen = copy.copy(self)
        seen.bounds = self.around(starts)
        return seen
