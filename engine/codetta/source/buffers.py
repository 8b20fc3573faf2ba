"""The bytes of one file in memory: mapped, read from a stream, or inflated from gzip."""

import io
import mmap
import os
import stat
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from codetta.errors import DataError
from codetta.limits import Limits

Buffer = bytes | mmap.mmap

_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_CHUNK = 2**20
_KEPT_UNMEASURED = 2**27  # a stream that inflates to more is measured to its end before it is kept


class Content(NamedTuple):
    """Bytes, and whether their container ended before they did."""

    data: Buffer
    cut: bool = False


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
        except (EOFError, DataError):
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
        position = _after_zeros(data, position)


def _after_zeros(data: Buffer, position: int) -> int:
    """Tapes and some archivers pad a gzip member with zeros."""
    while (block := data[position : position + 4096]).startswith(b"\0"):
        position += len(block) - len(block.lstrip(b"\0"))
    return position
