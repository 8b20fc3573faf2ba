"""The one decompressor, for files and for fields. It never inflates further than the limits allow."""

import io
import mmap
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from codetta.errors import DataError
from codetta.limits import Limits

Buffer = bytes | mmap.mmap

_WINDOWS = {"gzip": 16 + zlib.MAX_WBITS, "zlib": zlib.MAX_WBITS, "deflate": -zlib.MAX_WBITS}
_MAGIC = {"gzip": b"\x1f\x8b\x08", "bzip2": b"BZh", "xz": b"\xfd7zXZ\0"}  # streams of these may follow each other
_BZIP2_BLOCKS = b"1AY&SY", b"\x17rE8P\x90"  # one with data, and the last
_BZIP2_BLOCK_BYTES = 2**20  # nothing comes out before a whole block is in
_SMALLEST_GZIP = 20  # bytes
_BEST_RATIO = 1032  # of deflate
# Tapes pad with zeros; transfers and editors add line ends, or the DOS mark for the end of a file.
_PADDING = re.compile(rb"[\0\s\x1a]*+")
_PIECE = 2**20
_START = 4096  # enough to inflate a tar header from
_KEPT_UNMEASURED = 2**27  # a stream that inflates to more is measured to its end before it is kept


class Decompressed(NamedTuple):
    """What came out, whether the input ended too early, and how many bytes of it were used."""

    data: bytes
    cut: bool
    used: int


def method_of(start: bytes) -> str | None:
    """The compression that the first ten bytes of a file show. Those of zlib and deflate show nothing for certain."""
    if start.startswith(_MAGIC["bzip2"]):  # so could a text
        sound = b"1" <= start[3:4] <= b"9" and any(block.startswith(start[4:10]) for block in _BZIP2_BLOCKS)
        return "bzip2" if sound else None
    return "gzip" if start.startswith(_MAGIC["gzip"]) else "xz" if start.startswith(_MAGIC["xz"]) else None


def decompress(
    data: Buffer, method: str, name: str, limits: Limits, *, start: int = 0, single: bool = False, spent: int = 0
) -> Decompressed:
    """Decompress from byte `start` on. A stream that is corrupt, or fails its checksum, is a `DataError` of `name`.

    Streams of gzip, bzip2 or xz that follow each other are joined, and padding after them is used up, unless `single`.
    `spent` bytes count against the limit `decompressed_bytes` already.
    """
    keep = _KEPT_UNMEASURED
    while True:
        streams, kept, size = _Streams(data, method, name, limits, start), io.BytesIO(), 0
        for piece in streams.pieces(_PIECE, single):
            size += len(piece)
            limits.enforce("decompressed_bytes", spent + size, f"{name}: decompressing it so far")
            if size <= keep:
                kept.write(piece)
        if size <= keep:
            return Decompressed(kept.getvalue(), streams.cut, streams.position - start)
        keep = size


def decompressed_start(read: Callable[[int], bytes], limits: Limits, size: int = _START) -> bytes:
    """The first bytes of a file's content, given a way to the first bytes of the file. Empty if they are corrupt."""
    try:
        for _ in range(4):
            if not (method := method_of(start := read(size))):
                return start
            read = partial(_first_bytes, read, method, limits)
        return read(size)
    except DataError as error:
        if error.file:  # it is the reading that failed
            raise
        return b""


def _first_bytes(read: Callable[[int], bytes], method: str, limits: Limits, size: int) -> bytes:
    found = bytearray()
    for piece in _Streams(read(size + _BZIP2_BLOCK_BYTES * (method == "bzip2")), method, "", limits).pieces(size):
        found += piece
        if len(found) >= size:
            break
    return bytes(found)


class _Streams:
    def __init__(self, data: Buffer, method: str, name: str, limits: Limits, start: int = 0) -> None:
        self.data, self.method, self.name, self.limits = data, method, name, limits
        self.position, self.cut = start, False

    def pieces(self, size: int, single: bool = False) -> Iterator[bytes]:
        while True:
            yield from self._one(size)
            if self.cut or single or self.method not in _MAGIC:
                return
            if padding := _PADDING.match(self.data, self.position):
                self.position = padding.end()
            if self.position == len(self.data) or not self._may_follow():
                return

    def _one(self, size: int) -> Iterator[bytes]:
        decoder, fault = self._decoder()
        step = 1024  # it grows, so that a short stream does not pay for what lies after it
        while not decoder.eof:
            # zlib hands back what it has not used; the others keep it.
            feed = self.data[self.position : self.position + step] if getattr(decoder, "needs_input", True) else b""
            starved, step = self.position >= len(self.data), min(4 * step, 2**16)
            try:
                piece = decoder.decompress(feed, size)
            except fault as error:
                if "Memory usage limit" in str(error):
                    raise DataError(
                        "the xz stream needs more memory than the limit decompressed_bytes allows", self.name
                    ) from None
                raise DataError(
                    f"the {self.method} stream is corrupt ({error}); fetch the file again", self.name
                ) from None
            left = decoder.unused_data if decoder.eof else getattr(decoder, "unconsumed_tail", b"")
            self.position += len(feed) - len(left)
            if piece:
                yield piece
            elif starved and not decoder.eof:
                self.cut = True
                return

    def _decoder(self) -> tuple[Any, type[Exception]]:
        if self.method == "bzip2":
            import bz2

            return bz2.BZ2Decompressor(), OSError
        if self.method == "xz":
            import lzma

            memory = min(max(int(self.limits.decompressed_bytes), 2**27), 2**62)  # `xz -9` needs 65 MB for any file
            return lzma.LZMADecompressor(lzma.FORMAT_XZ, memory), lzma.LZMAError
        return zlib.decompressobj(_WINDOWS[self.method]), zlib.error

    def _may_follow(self) -> bool:
        """Whether the rest has a trace of another stream. To pass over a damaged one would lose its data."""
        data, at, magic = self.data, self.position, _MAGIC[self.method]
        start, length = data[at : at + len(magic)], len(data) - at
        alike = sum(a == b for a, b in zip(start, magic, strict=False))
        if magic.startswith(start) or alike >= len(magic) - 1 or data.find(magic, at) >= 0:
            return True
        if self.method == "gzip":  # it ends in the size of its content
            size = int.from_bytes(data[-4:], "little")
            return length >= _SMALLEST_GZIP and (length - _SMALLEST_GZIP) / 2 < size <= _BEST_RATIO * length
        if self.method == "xz":
            return data[-2:] == b"YZ"
        end, mark = int.from_bytes(data[max(at, len(data) - 11) :]), int.from_bytes(_BZIP2_BLOCKS[1])
        return any(end >> 32 + shift & 2**48 - 1 == mark for shift in range(8))  # its blocks do not end on bytes
