"""File objects: read in ranges where that is safe, and readable whatever the caller does with them afterwards."""

import contextlib
import errno
import io
import mmap
import os
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.source.addresses import addressed
from codetta.source.buffers import Content, file_version, load_stream
from codetta.source.compression import Buffer
from codetta.source.ranges import IN_MEMORY, LEAST, Put, Ranges, Span, changed

_SPOILING = "close", "detach", "write", "writelines", "truncate", "getbuffer", "rollover"
_COPYING = "__reduce_ex__"  # a copy or a pickle would take the guards along, and they act on the original
_LOCAL = "_io", "io", "tempfile", "tarfile"  # modules whose files are quick to copy
_DECOMPRESSING = "gzip", "bz2", "lzma", "zipfile", "compression"  # to seek in these is to read them again
_PIECE = 2**23
_lock = threading.RLock()  # for the guards, and for the following
_positions: weakref.WeakValueDictionary[int, threading.RLock] = weakref.WeakValueDictionary()  # a lock for each file


def name_of(file: object) -> str:
    name = getattr(file, "name", None)
    name = os.fsdecode(name) if name and isinstance(name, str | bytes | os.PathLike) else "<file>"
    try:
        return str(addressed(name, Limits()))
    except CodettaError:
        return "<file>"


def load_object(file: Any, name: str, limits: Limits) -> Content:
    """The bytes from a file's position on. It is left at its end."""
    data = without_copy(file, name, limits)
    return load_stream(file, name, limits) if data is None else Content(data)


def without_copy(file: Any, name: str, limits: Limits) -> Buffer | Ranges | None:
    """The same, or None for a file that has to be read through. Such a one has not been moved."""
    if type(file) is io.BytesIO:  # it shares its value until it is written to
        start, _ = file.tell(), file.seek(0, io.SEEK_END)
        return file.getvalue()[start:]
    layers = _layers(file)
    modules = {type(layer).__module__.partition(".")[0] for layer in layers}
    if modules.intersection(_DECOMPRESSING) or not (bounds := _bounds(file)):
        return None
    start, size = bounds[0], bounds[1] - bounds[0]
    copyable = size <= limits.decompressed_bytes
    if size <= 0 or (copyable and size <= (IN_MEMORY if modules.issubset(_LOCAL) else 4 * LEAST)):
        return None
    if copyable and not all(map(_can_be_guarded, layers)):
        return None
    try:
        data: Buffer | Ranges
        if not (copyable or start) and _is_plain(file):
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        else:
            reading = _Reading(file, name, start)
            reading.fetch([(size - 1, size)], lambda *_: None)  # some say that they can seek, and then cannot
            data = Ranges(name, size, reading.fetch)
    except (OSError, ValueError):
        file.seek(start)
        return None
    file.seek(start + size)
    if isinstance(data, Ranges) and copyable:
        for layer in layers:
            _guard(layer, data)
    return data


def _bounds(file: Any) -> tuple[int, int] | None:
    try:
        if not getattr(file, "seekable", lambda: True)():
            return None
        start, _, end = file.tell(), file.seek(0, io.SEEK_END), file.tell()
    except (AttributeError, OSError, TypeError, ValueError):
        return None
    file.seek(start)
    return start, end


def _is_plain(file: object) -> bool:
    """Whether its bytes are those behind its descriptor."""
    raw = file.raw if isinstance(file, io.BufferedReader | io.BufferedRandom) else file
    return type(file).__module__ == "_io" and type(raw) is io.FileIO


def _is_fsspec(file: object) -> bool:
    return (module := sys.modules.get("fsspec.spec")) is not None and isinstance(file, module.AbstractBufferedFile)


def _layers(file: Any) -> list[Any]:
    """A file, and all that it holds and that can be closed under it."""
    layers = [file]
    for layer in layers:
        if hasattr(layer, "read") and not _is_fsspec(layer):
            for inner in (getattr(layer, "raw", None), *getattr(layer, "__dict__", {}).values()):
                if hasattr(inner, "close") and not isinstance(inner, type) and not any(inner is x for x in layers):
                    layers.append(inner)
    return layers


def _can_be_guarded(layer: Any) -> bool:
    return hasattr(layer, "__dict__") and (hasattr(layer, "read") or type(layer).__module__ in _LOCAL)


class _Reading:
    """Reads spans, and puts the position back for the caller."""

    def __init__(self, file: Any, name: str, start: int) -> None:
        self.file, self.name, self.start = file, name, start
        self.descriptor = os.dup(file.fileno()) if _is_plain(file) and hasattr(os, "pread") else None
        if self.descriptor is not None:
            weakref.finalize(self, os.close, self.descriptor)
        self.version = self._version()
        with _lock:
            self.lock = _positions.setdefault(id(file), threading.RLock())

    def _version(self) -> object:
        return None if self.descriptor is None else file_version(os.fstat(self.descriptor))

    def fetch(self, spans: list[Span], put: Put) -> None:
        if self.descriptor is None and getattr(self.file, "closed", False):
            raise OSError(errno.EBADF, "it was closed before these bytes were read; keep it open", self.name)
        for start, stop in spans:
            while start < stop:
                data = self._read(self.start + start, min(stop - start, _PIECE))
                if not data or len(data) > stop - start:
                    raise changed(self.name)
                put(start, data)
                start += len(data)
        if self._version() != self.version:
            raise changed(self.name)

    def _read(self, offset: int, size: int) -> bytes:
        file = self.file
        if self.descriptor is not None:
            return os.pread(self.descriptor, size, offset)
        if _is_fsspec(file):  # its own cache would read many megabytes ahead
            return bytes(file._fetch_range(offset, offset + size))
        with self.lock:
            before = file.tell()
            try:
                file.seek(offset)
                data = bytes(file.read(size) or b"")
                if file.tell() != offset + len(data):
                    raise OSError(errno.EBUSY, "another thread moved in it while it was being read", self.name)
                return data
            finally:
                file.seek(before)


class _Guard:
    """Stands in for a method that would spoil a file, and first reads what its products have not read yet."""

    def __init__(self, file: Any, method: str) -> None:
        self.file, self.method = file, method
        self.call: Callable[..., Any] = getattr(file, method)
        self.own = method in vars(file)
        self.readers: dict[int, weakref.ref[Ranges]] = {}

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        for reader in list(self.readers.values()):
            if (ranges := reader()) is not None:
                with contextlib.suppress(Exception):  # the caller's step goes on; reading will tell what is lost
                    ranges.finish()
        with _lock:
            for guard in [each for each in vars(self.file).values() if isinstance(each, _Guard)]:
                if guard.readers.keys() <= self.readers.keys():
                    guard.take_off()
        return self.call(*arguments, **options)

    def take_off(self) -> None:
        if vars(self.file).get(self.method) is self:
            if self.own:
                vars(self.file)[self.method] = self.call
            else:
                del vars(self.file)[self.method]


def _guard(file: Any, ranges: Ranges) -> None:
    with _lock:
        for method in _SPOILING if _is_fsspec(file) else (*_SPOILING, _COPYING):  # fsspec's copies open anew
            if hasattr(file, method):
                if not isinstance(guard := vars(file).get(method), _Guard):
                    guard = vars(file)[method] = _Guard(file, method)
                guard.readers[id(ranges)] = weakref.ref(ranges)
                weakref.finalize(ranges, _release, weakref.ref(guard), id(ranges))  # the file may hold its product


def _release(weak: weakref.ref[_Guard], key: int) -> None:
    with _lock:
        if (guard := weak()) is not None:
            del guard.readers[key]
            if not guard.readers:
                guard.take_off()
