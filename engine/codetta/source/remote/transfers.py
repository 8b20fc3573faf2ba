"""Gets the bytes of a URL: tries again within bounds, and takes only whole replies from one version of the file."""

import errno
import mmap
import os
import re
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.source.archives import archive_kind
from codetta.source.compression import Buffer, decompressed_start, method_of
from codetta.source.ranges import LEAST, Put, Ranges, Span, changed
from codetta.source.remote.http_store import HttpStore, expect_success
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import (
    NoRangesError,
    PermanentError,
    S3Store,
    Sink,
    SinkFullError,
    Status,
    Store,
    denied,
)

Item = TypeVar("Item")
Result = TypeVar("Result")

_PROBED = 4096  # bytes that tell an archive
_FIRST = 2 * LEAST  # bytes that come with a file's size: most headers, and many a small file
_LONG = 2**20  # bytes of a reply during which the file may well change
_SHORTEST = 2**17  # bytes of a request that was shortened
_FIRST_PAUSE = 0.25  # seconds; it doubles


class Probe(NamedTuple):
    """A file as one request found it. All that is listed from it shares this, and costs no request of its own."""

    status: Status
    is_archive: bool
    is_compressed: bool
    stamp: tuple[int, int]
    nonce: bytes  # keeps the cache of archives from trusting a server that cannot tell versions apart


def store_of(location: Location) -> Store:
    if location.scheme == "ftp":
        from codetta.source.remote.ftp_store import FtpStore

        return FtpStore(location)
    return (HttpStore if location.is_web else S3Store if location.scheme in ("s3", "s3a") else Store)(location)


def retried(location: Location, action: Callable[[], Result]) -> Result:
    """The error is raised outside `except`, so that it does not hold on to one that may show a credential."""
    attempts, seconds = max(1, int(location.limits.request_attempts)), location.limits.request_seconds
    for attempt in range(1, attempts + 1):
        try:
            return action()
        except CodettaError:
            raise
        except Exception as error:
            if permanent := _permanent(error):
                code, reason = permanent[0], location.scrubbed(permanent[1])
                break
            code, cause = errno.EIO, location.scrubbed(str(error) or type(error).__name__)
            if isinstance(error, TimeoutError) or "Timeout" in type(error).__name__:
                code, cause = errno.ETIMEDOUT, f"no answer within request_seconds={seconds}"
            reason = f"it could not be fetched in {attempt} attempt{'s' * (attempt > 1)}: {cause}"
            if (asked := getattr(error, "retry_after", 0)) > attempts * seconds:
                reason += f"; the server asks to wait {asked:,.0f} s, more than request_attempts times request_seconds"
                break
        if attempt < attempts:
            time.sleep(max(asked, min(_FIRST_PAUSE * 2 ** min(attempt - 1, 10), 30)))
    raise OSError(code, reason, repr(location))


def _permanent(error: Exception) -> tuple[int, str] | None:
    """The `errno` and the reason, if asking again will not help."""
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return errno.ENOENT, "there is no such file"
    if isinstance(error, IsADirectoryError):
        return errno.EISDIR, "it is a folder"
    if isinstance(error, PermissionError):
        error = denied(str(error))
    is_final = isinstance(error, PermanentError) or getattr(error, "errno", None) == errno.ESTALE
    return (error.args[0], error.args[1]) if is_final else None


def read_retried(file: Any, limits: Limits, size: int) -> bytes:
    """Read from a file of fsspec, with the attempts and the errors of a URL."""

    def attempt() -> bytes:
        try:
            return bytes(file.read(size))
        except Exception as error:
            if type(error).__name__ == "ClientResponseError":  # aiohttp's, for a status that is no success
                expect_success(*(getattr(error, name) for name in ("status", "message", "headers")))
            raise

    # A stream that has broken might go on after a gap, or seem to end.
    limits = limits if file.seekable() and file.size is not None else limits._replace(request_attempts=1)
    return retried(Location.parsed(file.full_name, file.fs.storage_options, limits), attempt)


def in_parallel(location: Location, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Work on as many items at a time as the server allows."""
    if len(items) < 2 or (threads := store_of(location).threads) < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(items), 2 * threads):  # so few results wait in memory
            yield from pool.map(work, items[first : first + 2 * threads])


def probe(location: Location) -> Probe:
    store = store_of(location)
    status, start = retried(location, partial(store.first_bytes, _PROBED))

    def read(size: int) -> bytes:
        enough = size <= len(start) or len(start) == status.size
        return start[:size] if enough else retried(location, partial(store.first_bytes, size))[1]

    # The start of bzip2 costs a megabyte, so there the name has a say.
    is_lone = start.startswith(b"BZh") and re.fullmatch(r"(?i).*\.(?!tar\.)[^./]+\.bz2", location.path)
    is_archive = not is_lone and archive_kind(decompressed_start(read, location.limits)) is not None
    checksum = zlib.crc32(ascii(status.tag).encode() if status.tag or status.modified else start)
    stamp = -1 if status.size is None else status.size, int(status.modified) * 10**9 + checksum % 10**9
    return Probe(status, is_archive, bool(method_of(start)), stamp, b"" if status.is_versioned else os.urandom(8))


def load(location: Location, listed: Probe | None) -> Buffer | Ranges:
    """A file as ranges, or whole if it is small or of unknown size."""
    store = store_of(location)
    status, start = retried(location, partial(store.first_bytes, _FIRST))
    if listed and listed.is_archive and not listed.status.matches(status):
        raise changed(repr(location))  # its members were listed from another version
    transfer = _Transfer(store, status)
    if status.size is not None and len(start) < status.size:
        return Ranges(repr(location), status.size, transfer.fetch, status.is_versioned, start)
    data = retried(location, transfer.download) if status.size is None else start
    transfer.confirm(len(data))
    return data


class _Transfer:
    """The requests for one version of a file."""

    def __init__(self, store: Store, status: Status) -> None:
        self.store, self.location, self.status = store, store.location, status
        self.whole: Buffer | None = None  # once the server has refused a range
        self.lock = threading.Lock()

    def fetch(self, spans: list[Span], put: Put) -> None:
        try:
            for (start, _), data in zip(spans, in_parallel(self.location, self._span, spans), strict=True):
                put(start, data)
        except OSError as error:
            if error.errno == errno.EIO and not self.store.checks_replies:  # a file that shrank gives short replies
                self.confirm(0)
            raise
        self.confirm(sum(stop - start for start, stop in spans))

    def _span(self, span: Span) -> bytes:
        """Some connections break after so many bytes, so after a failure it goes on in shorter requests."""
        (start, stop), most, data = span, span[1] - span[0], b""

        def attempt() -> bytes:
            nonlocal most
            try:
                return self._read(start + len(data), min(start + len(data) + most, stop))
            except Exception:
                if self.status.is_versioned:  # or the pieces might be of two versions
                    most = max(most // 4, _SHORTEST)
                raise

        while start + len(data) < stop:  # a server may also send less than it is asked for, and say so
            data += retried(self.location, attempt)
        return data

    def _read(self, start: int, stop: int) -> bytes:
        if self.whole is None:
            with suppress(NoRangesError):
                return self.store.read(self.status, start, stop)
        with self.lock:
            if self.whole is None:
                self.whole = self.download()
                self.confirm(len(self.whole))
        return self.whole[start:stop]

    def download(self) -> Buffer:
        data = self._download_once()
        if not self.status.is_framed and len(self._download_once()) != len(data):
            raise OSError("its replies state no length, and differ in length")
        return data

    def _download_once(self) -> Buffer:
        size, limits = self.status.size, self.location.limits
        with tempfile.TemporaryFile(prefix="codetta-") as file:
            with suppress(SinkFullError):
                self.store.download(self.status, Sink(file, limits.decompressed_bytes if size is None else size))
            if size is None:
                limits.enforce("decompressed_bytes", file.tell(), f"{self.location!r}: a reply of no stated length")
            elif file.tell() != size:
                raise OSError(f"the reply has {file.tell():,} bytes in place of {size:,}")
            file.flush()
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b""

    def confirm(self, moved: int) -> None:
        """Ask whether the file is still the same. A reply tells at best how it was before its first byte."""
        if self.store.checks_replies and moved <= _LONG:
            return
        if not retried(self.location, self.store.status).matches(self.status):
            raise changed(repr(self.location))
