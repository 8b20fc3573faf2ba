"""A file that is fetched in parts: which parts to ask for together, and the cache of them."""

from __future__ import annotations

import errno
import mmap
import threading
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from codetta.source.compression import Buffer

if TYPE_CHECKING:
    from numpy.typing import NDArray

Span = tuple[int, int]
Put = Callable[[int, bytes], None]
Fetch = Callable[[list[Span], Put], None]  # hands over every byte of the spans, in pieces with their offsets, or raises

IN_MEMORY = 2**26  # the cache of a larger file is a sparse temporary file
LEAST = 2**14  # bytes worth a request
_WIDEST_GAP = 2**19  # bytes that take about as long as a request
_LONGEST = 2**23  # bytes of one request, and of the read-ahead
_MOST_SPANS = 8  # of one round, if closing gaps can make them so few


def changed(name: str) -> OSError:
    return OSError(errno.ESTALE, "it changed while it was being read; open it again", name)


class Ranges:
    """Bytes are given out only once they have been fetched.

    `is_versioned` says that `fetch` notices a change of the file. Otherwise all that is cached is fetched again after
    each round and compared, until it is cheaper to fetch the whole file at once.
    """

    def __init__(self, name: str, size: int, fetch: Fetch, is_versioned: bool = True, start: bytes = b"") -> None:
        self.name, self._size, self._fetch, self._is_versioned = name, size, fetch, is_versioned
        self._shift = max(12, size.bit_length() - 22)  # of the size of a block
        self._cached = bytearray(self._blocks(size))  # 1 for each block that is cached
        self._rounds = self._fetched = self._compared = 0
        self._lock = threading.RLock()
        self._file: IO[bytes] | None = None
        if size <= IN_MEMORY:
            self._buffer = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
        else:
            import tempfile

            self._file = file = tempfile.TemporaryFile(prefix="codetta-")  # noqa: SIM115
            weakref.finalize(self, file.close)
            file.truncate(size)
            self._buffer = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ)
        self._write(0, start)
        self._cached[: len(start) >> self._shift] = b"\1" * (len(start) >> self._shift)

    def __len__(self) -> int:
        return self._size

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self[:],)

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        self._need(start, stop)
        return self._buffer[start:stop]

    def ahead(self, start: int, least: int) -> memoryview:
        """At least `least` bytes from `start` on if the file has them, and as many more as are cached."""
        self._need(start, min(start + least, self._size))
        gap = self._cached.find(0, start >> self._shift)
        return memoryview(self._buffer).toreadonly()[start : None if gap < 0 else gap << self._shift]

    def around(self, offsets: NDArray[Any], width: int) -> memoryview:
        """The whole cache, in which only `width` bytes from each offset are sure to be the file's."""
        if 0 in self._cached and offsets.size and width:
            offsets = offsets.reshape(-1).astype(np.int64, copy=False)
            firsts, ends = offsets >> self._shift, (offsets + width - 1 >> self._shift) + 1
            low, high = int(firsts.min()), int(ends.max())
            if self._cached.find(0, low, high) >= 0:
                depth = np.bincount(firsts - low, minlength=high - low + 1) - np.bincount(ends - low)
                self._get(low, depth.cumsum()[:-1] > 0)
        return memoryview(self._buffer).toreadonly()

    def whole(self) -> Buffer:
        self._need(0, self._size)
        return self._buffer

    def part(self, name: str, start: int, stop: int) -> Ranges | bytes:
        """Some of the file as a file of its own. If it is large it has its own cache, and does not fill this one."""
        stop = min(stop, self._size)
        small = stop - start <= _WIDEST_GAP
        if small or not self._is_versioned or self._cached.find(0, start >> self._shift, self._blocks(stop)) < 0:
            return self[start:stop]
        return Ranges(name, stop - start, partial(_shifted, self._fetch, start))

    def trimmed(self) -> Ranges:
        """This, or the same file with an empty cache if this one has grown large."""
        large = self._is_versioned and self._fetched > 4 * IN_MEMORY
        return Ranges(self.name, self._size, self._fetch) if large else self

    def _blocks(self, size: int) -> int:
        return -(-size >> self._shift)

    def _need(self, start: int, stop: int) -> None:
        first, end = start >> self._shift, self._blocks(stop)
        if start < stop and self._cached.find(0, first, end) >= 0:
            self._get(first, np.ones(end - first, bool))

    def _get(self, low: int, wanted: NDArray[np.bool_]) -> None:
        """Fetch the wanted blocks, of those from `low` on, in one round of requests."""
        with self._lock:
            missing = wanted & ~np.frombuffer(self._cached, bool, len(wanted), low)
            edges = low + np.flatnonzero(np.diff(missing, prepend=False, append=False))
            if not len(edges):
                return
            runs, after = self._planned(edges[::2], edges[1::2]), bytearray(self._cached)
            if self._compared > self._size // 8:
                runs = [(0, len(after))]
            self._fetch(self._spans(runs), partial(self._put, self._cached))
            for first, end in runs:
                after[first:end] = b"\1" * (end - first)
            if not self._is_versioned and runs != [(0, len(after))]:
                again = self._spans([(first, end) for first, end, full in _stretches(after, 0, len(after)) if full])
                self._fetch(again, partial(self._put, after))
                self._compared += sum(stop - start + LEAST for start, stop in again)
            self._cached = after
            self._rounds += 1
            self._fetched += sum(end - first for first, end in runs) << self._shift

    def _planned(self, firsts: NDArray[Any], ends: NDArray[Any]) -> list[Span]:
        """Runs of blocks, merged and lengthened. The more rounds a file has taken, the more a request is worth."""
        slack = min(LEAST * (1 + self._rounds // 4), _WIDEST_GAP) >> self._shift
        gaps = firsts[1:] - ends[:-1]
        closed = slack if len(gaps) < _MOST_SPANS else max(slack, int(np.sort(gaps)[-_MOST_SPANS]))
        apart = np.flatnonzero(gaps > min(closed, _WIDEST_GAP >> self._shift))
        runs = list(zip(firsts[[0, *apart + 1]].tolist(), ends[[*apart, -1]].tolist(), strict=True))
        # Double the read-ahead on sequential access.
        first, end = runs[-1]
        behind = self._cached.rfind(1, max(first - slack - 1, 0), first)
        streak = first - self._cached.rfind(0, 0, behind) - 1 if behind >= 0 else 0
        most = min(LEAST << self._rounds + 1, _LONGEST) >> self._shift
        far = min(max(end + min(streak, most), first + (LEAST >> self._shift)), len(self._cached))
        met = self._cached.find(1, end, far)
        return [*runs[:-1], (first, far if met < 0 else met)]

    def _spans(self, runs: list[Span]) -> list[Span]:
        spans = [(first << self._shift, min(end << self._shift, self._size)) for first, end in runs]
        return [(at, min(at + _LONGEST, stop)) for start, stop in spans for at in range(start, stop, _LONGEST)]

    def _put(self, known: bytearray, offset: int, data: bytes) -> None:
        """Cached blocks are not written again, but compared."""
        for first, end, cached in _stretches(known, offset >> self._shift, self._blocks(offset + len(data))):
            start = max(first << self._shift, offset)
            piece = data[start - offset : (end << self._shift) - offset]
            if not cached:
                self._write(start, piece)
            elif piece != self._buffer[start : start + len(piece)]:
                raise changed(self.name)

    def _write(self, offset: int, data: bytes) -> None:
        if self._file is None:
            self._buffer[offset : offset + len(data)] = data
        else:  # through the file a full disk is an error; through a mapping it is a crash
            self._file.seek(offset)
            self._file.write(data)
            self._file.flush()


def _stretches(flags: bytearray, first: int, last: int) -> Iterator[tuple[int, int, int]]:
    """The start, end and value of each run of equal flags."""
    while first < last:
        end = flags.find(1 - flags[first], first, last)
        yield first, (end := last if end < 0 else end), flags[first]
        first = end


def _shifted(fetch: Fetch, by: int, spans: list[Span], put: Put) -> None:
    fetch([(start + by, stop + by) for start, stop in spans], lambda offset, data: put(offset - by, data))
