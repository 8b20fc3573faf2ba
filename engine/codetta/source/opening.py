"""Open whatever a user hands in as one `Source`."""

import contextlib
import io
import mmap
import os
import threading
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from codetta.errors import DataError, DefinitionError, UnknownFormatError
from codetta.home import from_home
from codetta.limits import Limits
from codetta.source import archive_paths
from codetta.source.buffers import Content, load_file, load_stream, unwrapped
from codetta.source.compression import Buffer

Openable = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | io.BufferedIOBase | io.RawIOBase

_COMPRESSED = ".gz", ".bz2", ".xz"


class Source:
    """The bytes of one product, and the way to the files beside it.

    `name` is for messages. `cut` says that a compressed stream or an archive ended early: `data` is what could be had.

    `data` is always the whole file, so a file that is not on this disk is fetched for it. The methods give just the
    bytes that they are asked for, and fetch no more.
    """

    is_ranged = False  # whether bytes that are asked for have to be fetched

    def __init__(
        self, name: str, data: Buffer, cut: bool = False, beside: "Callable[[str], Source | None] | None" = None
    ) -> None:
        self.name, self.data, self.size, self.cut = name, data, len(data), cut
        self.cache: dict[Any, Any] = {}  # for what other layers derive from the bytes
        self.gaps: Any = None  # in bytes made from a table of text: the sorted offsets of values that it lacks
        self._beside = beside
        self._companions: dict[str, Source | None] = {}
        self._lock = threading.Lock()

    def __getitem__(self, part: slice) -> bytes:
        return self.data[part]

    def view(self, start: int, shape: tuple[int, ...], strides: tuple[int, int] | None = None) -> NDArray[np.uint8]:
        """Bytes within the file, without a copy. With `strides`, evenly spaced rows of them."""
        return np.ndarray(shape, np.uint8, self.data, start, strides)

    def ahead(self, start: int, least: int) -> NDArray[np.uint8]:
        """A view from `start` on: of `least` bytes if the file has them, and of as many more as are at hand."""
        return np.frombuffer(self.data, np.uint8)[start:]

    def windows(self, offsets: NDArray[Any], width: int) -> NDArray[np.uint8]:
        """A copy of `width` bytes from each offset, on a new last axis. They must lie within the file."""
        return windows(self.data, offsets, width)

    def place(self, offset: int) -> tuple[int | None, int | None]:
        """Where users find the byte at `offset`: at an offset in the file, or else on a line of it."""
        return offset, None

    def companion(self, suffix: str) -> "Source | None":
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

    def close(self) -> None:
        """Let go of the bytes, and of the companions. It is safe to call this again."""
        with self._lock:
            data, self.data, self.cache = self.data, b"", {}
            companions, self._companions = self._companions, {}
        if isinstance(data, mmap.mmap):
            with contextlib.suppress(BufferError):  # arrays still view it; it goes with the last of them
                data.close()
        for companion in filter(None, companions.values()):
            companion.close()


def windows(data: Buffer, offsets: NDArray[Any], width: int) -> NDArray[np.uint8]:
    """`width` bytes from each offset, copied in one step through a strided view."""
    # NumPy copies plain integers faster than opaque items of the same size.
    item = f"u{width}" if width in (1, 2, 4, 8) else f"V{width}"
    every: NDArray[Any] = np.ndarray((len(data) - width + 1,), item, data, strides=(1,))
    return np.ascontiguousarray(every[offsets]).view(np.uint8).reshape(*offsets.shape, width)


def open_source(source: Openable, limits: Limits) -> Source:
    """Open a path, which may reach into archives, or bytes, or a binary file from its position on.

    Gzip, bzip2 and xz are recognised by content and taken off. A file object is left open.
    """
    if isinstance(source, str | os.PathLike):
        path = from_home(os.fsdecode(source))
        return _open_path(path, path, limits)
    if isinstance(source, bytes | bytearray | memoryview | mmap.mmap):
        return Source("<bytes>", *unwrapped(Content(bytes(source)), "<bytes>", limits))
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, bytes or a binary file, not {type(source).__name__}")
    name = getattr(source, "name", None)
    name = os.fsdecode(name) if name and isinstance(name, str | bytes | os.PathLike) else "<file>"
    if isinstance(source, io.TextIOBase) or isinstance(source.read(0), str):
        raise TypeError(f"{name} is open in text mode; open it with mode 'rb', or pass its path")
    content = unwrapped(load_stream(source, name, limits), name, limits)
    if not len(content.data) and getattr(source, "seekable", bool)() and source.tell():
        raise UnknownFormatError(f"{name} has been read to its end already; go back with seek(0)")
    return Source(name, *content, _finder(name, name, limits) if _is_file_at(source, name) else None)


def _open_path(path: str, name: str, limits: Limits) -> Source:
    try:
        content = unwrapped(load_file(path, limits), name, limits)
    except (NotADirectoryError, FileNotFoundError):  # Windows says the latter of a path through a file
        content = archive_paths.load(archive_paths.locate(path, limits), limits)
    return Source(name, *content, _finder(path, name, limits))


def _is_file_at(file: object, path: str) -> bool:
    """Whether a file object's name is a path to it. That of an archive's member, for one, is not."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return False


def _finder(path: str, name: str, limits: Limits) -> Callable[[str], Source | None]:
    # Companions open on first use, and by then the working folder may be another.
    return partial(_open_beside, path if os.path.isabs(path) else os.path.join(os.getcwd(), path), name, limits)


def _open_beside(path: str, name: str, limits: Limits, suffix: str) -> Source | None:
    place = archive_paths.locate(path, limits)
    archive = archive_paths.archive_at(place.parent, limits) if place.chain else None
    for ending in _endings(suffix):
        if _stem(place.chain[-1]) + ending in archive if archive else os.path.isfile(_stem(path) + ending):
            return _open_path(_stem(path) + ending, _stem(name) + ending, limits)
    if archive and archive.damage:
        raise DataError(f"its {suffix} file is not in what is left of the archive: {archive.damage}", name)
    return None


def companion_paths(path: str, suffix: str) -> list[str]:
    """Where the companion of a file is sought, in order."""
    return [_stem(path) + ending for ending in _endings(suffix)]


def _endings(suffix: str) -> tuple[str, ...]:
    return tuple(case(suffix + packed) for case in (str, str.upper) for packed in ("", *_COMPRESSED))


def _stem(path: str) -> str:
    stem, extension = os.path.splitext(path)
    return os.path.splitext(stem)[0] if extension.lower() in _COMPRESSED else stem
