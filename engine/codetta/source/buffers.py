"""The bytes of one file in memory: mapped, read from a stream, or decompressed."""

import io
import mmap
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from codetta.errors import DataError, printable, warn_of_file
from codetta.limits import Limits
from codetta.source.compression import Buffer, decompress, method_of
from codetta.source.ranges import Ranges

SMALL = 2**20  # bytes of a file that costs no more to read than to map
_CHUNK = 2**20


class Content(NamedTuple):
    """Bytes, and whether their container ended before they did."""

    data: Buffer | Ranges
    cut: bool = False
    file: "FileSlices | None" = None  # of which `data` is a mapping


class FileSlices:
    """Slices of a file that is open only while one is read, so that it can be deleted or unmounted in between."""

    def __init__(self, descriptor: int, path: str, status: os.stat_result) -> None:
        self._size, self._version = status.st_size, file_version(status)
        # The working folder may change, and a link may come to lead elsewhere.
        try:
            self._path = os.readlink(f"/proc/self/fd/{descriptor}")  # one system call, and not one for each folder
        except OSError:
            self._path = os.path.realpath(path)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        with self.at(start) as file:
            return file.read(max(stop - start, 0))

    def is_overwritten(self, mapping: mmap.mmap) -> bool:
        """Whether this very file has changed. If its path leads to it no more, only its mapping can tell."""
        try:
            now = file_version(os.stat(self._path))
        except OSError:
            now = None
        return now != self._version if now and now[0] == self._version[0] else mapping.size() != self._size

    @contextmanager
    def at(self, start: int) -> Iterator[io.BufferedReader]:
        if file_version(os.stat(self._path)) == self._version:  # to open a pipe in its place would wait for ever
            with open(self._path, "rb") as file:
                if file_version(os.fstat(file.fileno())) == self._version:
                    file.seek(start)
                    yield file
                    return
        raise DataError("it changed while it was being read", printable(self._path))


def file_version(status: os.stat_result) -> tuple[int, int, int]:
    """What differs once a file has been changed or replaced."""
    return status.st_ino, status.st_size, status.st_mtime_ns


def load_file(path: str, limits: Limits) -> Content:
    """Map a large file. Any other is read, so that no later change can reach its product."""
    with open(path, "rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and 0 < status.st_size <= SMALL:
            return Content(file.readall())
        if stat.S_ISREG(status.st_mode) and status.st_size:
            with suppress(OSError, ValueError):  # some network and virtual file systems have no mapping
                return mapped(file.fileno(), path, status)
        return load_stream(file.read, path, limits)


def mapped(descriptor: int, path: str, status: os.stat_result) -> Content:
    mapping = mmap.mmap(descriptor, status.st_size, access=mmap.ACCESS_READ)
    return Content(mapping, file=FileSlices(descriptor, path, status))


def load_stream(read: Callable[[int], bytes], name: str, limits: Limits) -> Content:
    """Call a binary file's `read` until the file ends."""
    kept = io.BytesIO()
    try:
        while chunk := read(_CHUNK):
            limits.enforce("decompressed_bytes", kept.tell() + len(chunk), f"{name}: reading the stream into memory")
            kept.write(chunk)
    except EOFError:
        return Content(kept.getvalue(), cut=True)
    except zlib.error as error:
        raise DataError(f"the compressed stream is corrupt ({error})", name) from None
    return Content(kept.getvalue())


def unwrapped(content: Content, name: str, limits: Limits) -> Content:
    """The content without its compression, of which downloads sometimes have more than one."""
    depth = 0
    while method := method_of(content.data[:10]):
        depth += 1
        limits.enforce("nesting", depth, f"{name}: compression within compression")
        if isinstance(packed := content.data, Ranges):  # nothing grows by a hundredth as it is compressed
            limits.enforce("decompressed_bytes", 0.99 * len(packed) - 1024, f"{name}: decompressing it")
            packed = packed.whole()
        data, cut, used = decompress(packed, method, name, limits)
        if rest := len(content.data) - used:
            warn_of_file(f"{name}: ignored {rest:,} byte(s) after the end of the {method} stream")
        content = Content(data, content.cut or cut)
    return content
