"""The bytes of one file in memory: mapped, read from a stream, or inflated from gzip."""

import io
import mmap
import os
import re
import stat
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from codetta.errors import DataError, printable
from codetta.limits import Limits

Buffer = bytes | mmap.mmap

_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_SMALLEST_MEMBER = 20  # bytes
_BEST_RATIO = 1032  # of deflate
# Tapes pad with zeros; transfers and editors add line ends, or the DOS mark for the end of a file.
_PADDING = re.compile(rb"[\0\s\x1a]*+")
_CHUNK = 2**20
_KEPT_UNMEASURED = 2**27  # a stream that inflates to more is measured to its end before it is kept


class Content(NamedTuple):
    """Bytes, and whether their container ended before they did."""

    data: Buffer
    cut: bool = False


class FileSlices:
    """Slices of a file that is open only while one is read, so that it can be deleted or unmounted in between."""

    def __init__(self, path: str, status: os.stat_result) -> None:
        self._path, self._size, self._version = path, status.st_size, file_version(status)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        with open(self._path, "rb") as file:
            if file_version(os.fstat(file.fileno())) != self._version:
                raise DataError("it changed while it was being read", printable(self._path))
            file.seek(start)
            return file.read(max(stop - start, 0))


class _TrailingBytesError(Exception):
    """What follows the last gzip member is neither padding nor another member."""


def file_version(status: os.stat_result) -> tuple[int, int, int]:
    """What differs once a file has been changed or replaced."""
    return status.st_ino, status.st_size, status.st_mtime_ns


def load_file(path: str, limits: Limits) -> Content:
    """Map a file, or read it if it cannot be mapped, as pipes and empty files cannot."""
    with open(path, "rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size:
            try:
                return Content(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            except (OSError, ValueError):
                pass  # some network and virtual file systems have no mapping
        return load_stream(file, path, limits)


def load_stream(file: IO[bytes] | io.BufferedIOBase | io.RawIOBase, name: str, limits: Limits) -> Content:
    """Read a binary file object from its position to its end."""
    kept = io.BytesIO()
    read = getattr(file, "read1", file.read)  # a decompressing read() drops what it has when it meets a cut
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
    """The content without its gzip wrapping, of which downloads sometimes have more than one."""
    depth = 0
    while content.data[:3] == _GZIP_MAGIC:
        depth += 1
        limits.enforce("nesting", depth, f"{name}: gzip within gzip")
        inner = _gunzip(content.data, name, limits)
        content = Content(inner.data, content.cut or inner.cut)
    return content


def unwrapped_start(start: bytes) -> bytes:
    """What the first bytes of a file show of its content, once gzip is taken off. Empty if they are corrupt."""
    for _ in range(4):
        if not start.startswith(_GZIP_MAGIC):
            break
        try:
            start = next(_inflate(start, "", piece=4096), b"")
        except (EOFError, DataError, _TrailingBytesError):
            return b""
    return start


def _gunzip(data: Buffer, name: str, limits: Limits, keep: int = _KEPT_UNMEASURED) -> Content:
    kept, size, cut = io.BytesIO(), 0, False
    try:
        for chunk in _inflate(data, name):
            size += len(chunk)
            limits.enforce("decompressed_bytes", size, f"{name}: decompressing it so far")
            if size <= keep:
                kept.write(chunk)
    except EOFError:
        cut = True
    except _TrailingBytesError as trailing:
        if size <= keep:
            warnings.warn(f"{name}: ignored {trailing} byte(s) after the end of the gzip stream", stacklevel=2)
    if size > keep:
        kept.close()
        return _gunzip(data, name, limits, keep=size)
    return Content(kept.getvalue(), cut)


def _inflate(data: Buffer, name: str, piece: int = _CHUNK) -> Iterator[bytes]:
    """Pieces of all the gzip members in `data`; EOFError after the last piece if a member is cut off."""
    position = 0
    while position < len(data):
        inflater = zlib.decompressobj(_GZIP_WINDOW)
        while not inflater.eof:
            feed = data[position : position + 2**16]
            try:
                chunk = inflater.decompress(feed, piece)
            except zlib.error as error:
                raise DataError(f"the gzip stream is corrupt ({error}); fetch the file again", name) from None
            position += len(feed) - len(inflater.unused_data if inflater.eof else inflater.unconsumed_tail)
            if chunk:
                yield chunk
            elif not feed and not inflater.eof:
                raise EOFError
        padding = _PADDING.match(data, position)
        position = padding.end() if padding else position
        if position < len(data) and not _may_be_member(data, position):
            raise _TrailingBytesError(f"{len(data) - position:,}")


def _may_be_member(data: Buffer, position: int) -> bool:
    """Whether the rest has a trace of a gzip member. To pass over a damaged one would lose its data."""
    start, length = data[position : position + 3], len(data) - position
    if _GZIP_MAGIC.startswith(start) or sum(a == b for a, b in zip(start, _GZIP_MAGIC, strict=False)) > 1:
        return True
    size = int.from_bytes(data[-4:], "little")  # a member ends in the size of its content
    fits = length >= _SMALLEST_MEMBER and (length - _SMALLEST_MEMBER) / 2 < size <= _BEST_RATIO * length
    return fits or data.find(_GZIP_MAGIC, position) >= 0
