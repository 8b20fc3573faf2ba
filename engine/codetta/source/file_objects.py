"""File objects: copied, or else read in a way that leaves the caller's object as it is."""

import contextlib
import errno
import io
import os
import sys
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from codetta.errors import CodettaError
from codetta.home import is_url, was_url
from codetta.limits import Limits
from codetta.source.buffers import SMALL, Content, load_stream, mapped
from codetta.source.input_files import resolved
from codetta.source.ranges import Put, Ranges, Span, changed

_DECOMPRESSING = "gzip", "bz2", "lzma", "zipfile", "compression"  # modules in whose files a seek reads all again
_locks: weakref.WeakValueDictionary[int, threading.RLock] = weakref.WeakValueDictionary()  # products may share a file


def name_of(file: object) -> str:
    name = getattr(file, "name", None)
    name = os.fsdecode(name) if name and isinstance(name, str | bytes | os.PathLike) else "<file>"
    try:
        return str(resolved(name, Limits())) if is_url(name) or was_url(name) else name
    except CodettaError:
        return "<file>"


def is_file_at(file: Any, path: str) -> bool:
    """Whether a file object's name is a path to it. That of an archive's member, for one, is not."""
    try:
        return os.path.samestat(os.stat(path), os.fstat(file.fileno()))
    except (AttributeError, OSError, ValueError):
        return False


def load_object(file: Any, name: str, limits: Limits) -> Content:
    """The bytes from a file's position on. It is left at its end."""
    # A decompressing read() drops what it has when it meets a cut.
    return without_copy(file, name, limits) or load_stream(_reader(file, limits, "read1"), name, limits)


def without_copy(file: Any, name: str, limits: Limits) -> Content | None:
    """The same, or None for a file that is to be copied. Such a one has not been moved."""
    if type(file) is io.BytesIO:  # it shares its value until it is written to
        start, _ = file.tell(), file.seek(0, io.SEEK_END)
        return Content(file.getvalue()[start:])
    raw = file.raw if isinstance(file, io.BufferedReader | io.BufferedRandom) else file
    with contextlib.suppress(Exception):  # files fail to seek in many ways; copying will tell what matters
        if type(raw).__module__.partition(".")[0] in _DECOMPRESSING or not getattr(file, "seekable", lambda: True)():
            return None
        start = file.tell()
        try:
            file.seek(0, io.SEEK_END)
            end = file.tell()
        finally:
            file.seek(start)
        own = _reopened(file) if end - start > SMALL else None
        if own is None and end - start <= limits.decompressed_bytes:
            return None
        if type(raw) is io.FileIO and not start and is_file_at(file, name):  # only its path shows a change
            content = mapped(file.fileno(), name, os.fstat(file.fileno()))
        else:
            own = io.FileIO(os.dup(file.fileno())) if type(raw) is io.FileIO else own
            content = Content(_ranges(file if own is None else own, name, start, end, limits))
            if own is not None:
                weakref.finalize(content.data, own.close)
        file.seek(end)
        return content
    return None


def _is_remote(file: Any) -> bool:
    return (module := sys.modules.get("fsspec.spec")) is not None and isinstance(file, module.AbstractBufferedFile)


def _reader(file: Any, limits: Limits, method: str = "read") -> Callable[[int], bytes]:
    if _is_remote(file):
        from codetta.source.remote.transfers import read_retried

        return partial(read_retried, file, limits)
    read: Callable[[int], bytes] = getattr(file, method, file.read)
    return read


def _reopened(file: Any) -> Any:
    """A file of fsspec names its source. Opened anew, it outlives the caller's, and does not read megabytes ahead."""
    if not _is_remote(file):
        return None
    again = file.fs.open(file.path, "rb", cache_type="none")
    return again if getattr(again, "details", None) == file.details else None  # it may be of another version


def _ranges(file: Any, name: str, offset: int, end: int, limits: Limits) -> Ranges:
    """Each fetch puts the position back, for the file's other users."""
    lock, read = _locks.setdefault(id(file), threading.RLock()), _reader(file, limits)

    def fetch(spans: list[Span], put: Put) -> None:
        if getattr(file, "closed", False):
            raise OSError(errno.EBADF, "it was closed before these bytes were read; keep it open", name)
        with lock, contextlib.ExitStack() as afterwards:
            afterwards.callback(file.seek, file.tell())
            for start, stop in spans:
                file.seek(offset + start)
                at = start
                while at < stop:
                    if not (data := read(stop - at)) or len(data) > stop - at:
                        raise changed(name)
                    if file.tell() != offset + at + len(data):
                        raise OSError(errno.EBUSY, "another thread moved in it while it was being read", name)
                    put(at, bytes(data))
                    at += len(data)

    fetch([(end - offset - 1, end - offset)], lambda *_: None)  # some can seek, and then cannot read
    is_versioned = type(file).__module__.startswith("s3fs") and "ETag" in file.details  # it then sends If-Match
    return Ranges(name, end - offset, fetch, is_versioned)
