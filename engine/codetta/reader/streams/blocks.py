"""Bytes that were decompressed or joined: a block for each row of a batch, and all of them one source."""

import copy

import numpy as np

from codetta.columns.column import Array
from codetta.source import Source


class Blocks(Source):
    """The place of any byte is that of its block in the file. Each block is a file of its own to what lies in it."""

    def __init__(self, outer: Source, origins: Array, blocks: list[bytes], apart: bool) -> None:
        """With `apart` they do not touch, so that an empty record at the end of one is not taken to be in the next."""
        gap = bytes(8 * apart)
        super().__init__(outer.name, gap.join(blocks), beside=outer.companion)
        self.outer, self.origins = outer, origins
        sizes = np.fromiter(map(len, blocks), np.int64, len(blocks))
        self.lasts = (sizes + len(gap)).cumsum() - len(gap)
        self.firsts = self.lasts - sizes
        self.bounds: tuple[Array, Array] | None = None  # for functions: the block of each row that they work on

    def place(self, offset: int) -> tuple[int | None, int | None]:
        return self.outer.place(int(self.origins[max(self.firsts.searchsorted(offset, "right") - 1, 0)]))

    def around(self, starts: Array) -> tuple[Array, Array]:
        """The first and the end byte of the blocks that these bits are in."""
        index = self.firsts.searchsorted(starts >> 3, "right") - 1
        return self.firsts[index], self.lasts[index]

    def seen_from(self, starts: Array) -> "Blocks":
        seen = copy.copy(self)
        seen.bounds = self.around(starts)
        return seen
