"""`Source`: how every layer gets the bytes of a product, whether they are in memory or have to be fetched."""

from __future__ import annotations

import contextlib
import math
import mmap
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.caching import Cache
from codetta.errors import CodettaError, DataError, DefinitionError
from codetta.source.buffers import FileSlices
from codetta.source.compression import Buffer
from codetta.source.ranges import LEAST, Ranges, changed

if TYPE_CHECKING:
    from numpy.typing import NDArray

_WORTH_READING = 2**20  # bytes
Beside = Callable[[str], "Source | None"]


class Source:
    """The bytes of one product, and the way to the files beside it.

    `name` is for messages. `cut` says that a compressed stream or an archive ended early: `data` is what could be had.

    `data` is always the whole file, so a file that is not on this disk is fetched for it. The methods give just the
    bytes that they are asked for, and fetch no more.
    """

    is_ranged = False  # whether bytes that are asked for have to be fetched

    def __init__(
        self, name: str, data: Buffer, cut: bool = False, beside: Beside | None = None, file: FileSlices | None = None
    ) -> None:
        self.name, self.data, self.size, self.cut, self._file = name, data, len(data), cut, file
        self.cache: Cache = {}
        self.gaps: Any = None  # in bytes made from a table of text: the sorted offsets of values that it lacks
        self._beside = beside
        self._companions: dict[str, Source | None] = {}
        self._lock = threading.Lock()

    @property
    def sliceable(self) -> Buffer | Ranges:
        """The bytes, for code of this layer that takes only slices."""
        return self.data

    def __getitem__(self, part: slice) -> bytes:
        return self.data[part]

    def view(self, start: int, shape: tuple[int, ...], strides: tuple[int, int] | None = None) -> NDArray[np.uint8]:
        """Bytes within the file, without a copy. With `strides`, evenly spaced rows of them."""
        return np.ndarray(shape, np.uint8, self.data, start, strides)

    def copy(self, start: int, size: int) -> NDArray[np.uint8]:
        """Bytes within the file, in a new array. Many are read past the mapping, which is quicker and takes no room."""
        if self._file and size >= _WORTH_READING:
            with contextlib.suppress(OSError, DataError), self._file.at(start) as file:  # it may have gone since
                if file.readinto((block := np.empty(size, np.uint8)).data) == size:
                    return block
        return self.view(start, (size,)).copy()

    def ahead(self, start: int, least: int) -> NDArray[np.uint8]:
        """A view from `start` on: of `least` bytes if the file has them, and of as many more as are in memory."""
        return np.frombuffer(self.data, np.uint8)[start:]

    def windows(self, offsets: NDArray[Any], width: int) -> NDArray[np.uint8]:
        """A copy of `width` bytes from each offset, on a new last axis. They must lie within the file."""
        return windows(self.data, offsets, width)

    def place(self, offset: int) -> tuple[int | None, int | None]:
        """Where users find the byte at `offset`: at an offset in the file, or else on a line of it."""
        return offset, None

    def companion(self, suffix: str) -> Source | None:
        """The file beside this one that has `suffix` in place of its extension, if there is one.

        Either name may end in an extra ".gz", ".bz2" or ".xz". A damaged archive that may have held the file is a
        `DataError`.
        """
        if any(character in suffix for character in "/\\:\0"):
            raise DefinitionError(f"a companion is named by an ending such as '.aux', not by a path: {suffix!r}")
        with self._lock:
            if suffix not in self._companions:
                self._companions[suffix] = self._beside(suffix) if self._beside else None
            return self._companions[suffix]

    def expect_unchanged(self) -> None:
        """A mapped file that was written to gives other bytes, or crashes the process where it is now shorter."""
        if self._file and isinstance(self.data, mmap.mmap) and self._file.is_overwritten(self.data):
            raise changed(self.name)
        for companion in filter(None, tuple(self._companions.values())):
            companion.expect_unchanged()

    def close(self) -> None:
        """Release the bytes, and the companions. It is safe to call this again."""
        with self._lock:
            self._release()
            companions, self._companions, self.cache = self._companions, {}, {}
        for companion in filter(None, companions.values()):
            companion.close()

    def _release(self) -> None:
        data, self.data = self.data, b""
        if isinstance(data, mmap.mmap):
            with contextlib.suppress(BufferError):  # arrays still view it; it goes with the last of them
                data.close()


class RangedSource(Source):
    """A source that fetches what it is asked for. Whatever is not overridden here goes through `data`."""

    is_ranged = True

    def __init__(self, name: str, ranges: Ranges, cut: bool, beside: Beside | None) -> None:
        super().__init__(name, b"", cut, beside)
        self._ranges: Ranges | None = ranges
        self.size = len(ranges)

    @property
    def sliceable(self) -> Ranges:
        if (ranges := self._ranges) is None:
            raise CodettaError(f"{self.name} is closed")
        return ranges

    @property
    def data(self) -> Buffer:
        return self.sliceable.whole()

    @data.setter
    def data(self, _: Buffer) -> None:
        self._ranges = None

    def __getitem__(self, part: slice) -> bytes:
        return self.sliceable[part]

    def view(self, start: int, shape: tuple[int, ...], strides: tuple[int, int] | None = None) -> NDArray[np.uint8]:
        if strides is None or strides[0] <= LEAST:
            extent = math.prod(shape) if strides is None else strides[0] * (shape[0] - 1) + shape[1]
            return np.ndarray(shape, np.uint8, self.sliceable.ahead(start, extent), 0, strides)
        rows = self.sliceable.around(start + strides[0] * np.arange(shape[0]), shape[1])
        return np.ndarray(shape, np.uint8, rows, start, strides)

    def ahead(self, start: int, least: int) -> NDArray[np.uint8]:
        return np.frombuffer(self.sliceable.ahead(start, least), np.uint8)

    def windows(self, offsets: NDArray[Any], width: int) -> NDArray[np.uint8]:
        return windows(self.sliceable.around(offsets, width), offsets, width)

    def _release(self) -> None:
        self._ranges = None


def windows(data: Buffer | memoryview, offsets: NDArray[Any], width: int) -> NDArray[np.uint8]:
    """`width` bytes from each offset, copied in one step through a strided view."""
    # NumPy copies plain integers faster than opaque items of the same size.
    item = f"u{width}" if width in (1, 2, 4, 8) else f"V{width}"
    every: NDArray[Any] = np.ndarray((len(data) - width + 1,), item, data, strides=(1,))
    return np.ascontiguousarray(every[offsets]).view(np.uint8).reshape(*offsets.shape, width)
