"""Gets the bytes of a URL: tries again within bounds, and takes only whole replies from one version of the file."""

import errno
import io
import mmap
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import IO, TypeVar

from codetta.errors import CodettaError
from codetta.source.compression import Buffer
from codetta.source.ranges import IN_MEMORY, LEAST, Put, Ranges, Span, changed
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import RefusalError, Reply, Status, Store

Item = TypeVar("Item")
Result = TypeVar("Result")

_FIRST = 2 * LEAST  # bytes that come with a file's size: most headers, and many a small file
_PIECE = 2**20
_FIRST_PAUSE = 0.25  # seconds; it doubles
_KEPT_STORES = 16

_stores: dict[object, Store] = {}
_lock = threading.Lock()


def store_of(location: Location) -> Store:
    server = location._replace(path="", query="")
    key = os.getpid(), server.scheme, server.user, server.host, repr(server.options), server.limits
    with _lock:
        _stores[key] = store = _stores.pop(key, None) or _kind(server.scheme)(server)
        if len(_stores) > _KEPT_STORES:
            del _stores[next(iter(_stores))]
    return store


def _kind(scheme: str) -> type[Store]:
    if scheme in ("http", "https"):
        from codetta.source.remote.http_store import HttpStore

        return HttpStore
    if scheme in ("s3", "s3a"):
        from codetta.source.remote.s3_store import S3Store

        return S3Store
    if scheme == "ftp":
        from codetta.source.remote.ftp_store import FtpStore

        return FtpStore
    return Store


def _retried(location: Location, action: Callable[[], Result]) -> Result:
    """Errors are raised outside `except`, so that none holds on to one that may show a credential."""
    attempts = max(1, int(location.limits.request_attempts))
    for attempt in range(attempts):
        time.sleep(attempt and min(_FIRST_PAUSE * 2 ** min(attempt - 1, 10), 30))
        try:
            return action()
        except CodettaError:
            raise
        except RefusalError as refusal:
            code, reason = refusal.args[0], location.scrubbed(refusal.args[1])
            break
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.ESTALE:
                code, reason = errno.ESTALE, str(error.strerror)
                break
            code, cause = errno.EIO, location.scrubbed(str(error) or type(error).__name__)
            if isinstance(error, TimeoutError) or "Timeout" in type(error).__name__:
                code, cause = errno.ETIMEDOUT, f"no answer within request_seconds={location.limits.request_seconds}"
            reason = f"it could not be fetched in {attempts} attempt{'s' * (attempts > 1)}: {cause}"
    raise OSError(code, reason, repr(location))


def at_once(location: Location, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Work on several items side by side, as far as the server allows."""
    if len(items) < 2 or (threads := store_of(location).at_once) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def entries(location: Location) -> list[str]:
    return _retried(location, partial(store_of(location).entries, location))


def probe(location: Location, size: int) -> tuple[Status, bytes]:
    """What a file is like now, and its first bytes."""

    def once() -> tuple[Status, bytes]:
        with store_of(location).get(location, 0, size) as reply:
            return reply.status, b"".join(_pieces(reply, 0, size))

    return _retried(location, once)


def load(location: Location) -> tuple[Status, Buffer | Ranges]:
    """A file as ranges, or whole if it is small or the server gives no parts."""
    status, data = _retried(location, partial(_download, location, _FIRST))
    if status.size is not None and len(data) < status.size:
        fetch = partial(_fetch, location, status)
        return status, Ranges(repr(location), status.size, fetch, status.steady, data[:])
    _confirm(location, status, len(data))
    return status, data


def _download(location: Location, first: int) -> tuple[Status, Buffer]:
    """All that the server sends when it is asked for the first bytes."""
    with store_of(location).get(location, 0, first) as reply:
        data = _kept(location, reply)
    if not reply.framed:  # only a second reply can show that the first did not break off
        with store_of(location).get(location, 0, None) as again:
            if sum(map(len, _pieces(again, 0, len(data) + 1))) != len(data):
                raise OSError("its replies state no length, and differ in length")
    return reply.status, data


def _kept(location: Location, reply: Reply) -> Buffer:
    large = reply.stop is not None and reply.stop > IN_MEMORY
    kept: IO[bytes]
    with tempfile.TemporaryFile(prefix="codetta-") if large else io.BytesIO() as kept:
        for piece in _pieces(reply, 0, reply.stop):
            if reply.stop is None:
                what = f"{location!r}: reading a reply of no stated length into memory"
                location.limits.enforce("decompressed_bytes", kept.tell() + len(piece), what)
            kept.write(piece)
        kept.flush()
        return kept.getvalue() if isinstance(kept, io.BytesIO) else mmap.mmap(kept.fileno(), 0, access=mmap.ACCESS_READ)


def _pieces(reply: Reply, start: int, stop: int | None) -> Iterator[bytes]:
    """The bytes from `start` to `stop`, or to the end that the reply states if that comes first."""
    if reply.start > start or (reply.stop is not None and reply.stop <= start and reply.status.size):
        raise OSError(f"the reply holds other bytes than those from {start:,} on")
    at, stop = reply.start, min((end for end in (stop, reply.stop) if end is not None), default=None)
    while stop is None or at < stop:
        if not (piece := reply.read(_PIECE if stop is None else min(_PIECE, stop - at))):
            if reply.stop is None:
                return
            raise OSError(f"the reply broke off at byte {at:,}")
        if at + len(piece) > start:
            yield piece[max(start - at, 0) :]
        at += len(piece)


def _fetch(location: Location, status: Status, spans: list[Span], put: Put) -> None:
    at_once(location, partial(_fetch_span, location, status, put), spans)
    _confirm(location, status, sum(stop - start for start, stop in spans))


def _fetch_span(location: Location, status: Status, put: Put, span: Span) -> None:
    at, stop = span

    def go_on() -> None:
        """Another attempt starts where this one broke off. One that got far does not count as a failure."""
        nonlocal at
        began = at
        try:
            with store_of(location).get(location, min(at, stop - 1), stop) as reply:
                if not reply.status.matches(status):
                    raise changed(repr(location))
                for piece in _pieces(reply, at, stop) if at < stop else ():
                    put(at, piece)
                    at += len(piece)
        except Exception as error:
            if at - began < 8 * _PIECE or at == stop or getattr(error, "errno", None) == errno.ESTALE:
                raise

    while at < stop:  # a server may send less than it is asked for, and say so
        _retried(location, go_on)


def _confirm(location: Location, status: Status, moved: int) -> None:
    """A reply describes the file as it was before its first byte. After a long one, ask again."""
    if moved > _PIECE and not probe(location, 1)[0].matches(status):
        raise changed(repr(location))
