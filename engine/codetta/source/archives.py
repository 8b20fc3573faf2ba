"""Tar and zip archives: what they hold, and the bytes of each file. Nothing is written to disk."""

import io
import posixpath
import stat
import struct
import zlib
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from codetta.errors import DataError, printable
from codetta.limits import Limits
from codetta.source.buffers import Content, FileSlices
from codetta.source.compression import Buffer
from codetta.source.ranges import Ranges

if TYPE_CHECKING:
    import tarfile

Slices = Buffer | FileSlices | Ranges

_BLOCK = 512
_ZIP_END = 2**16 + 128  # bytes in which the end record of a zip archive is sought
_WORKBOOKS = ("xl/workbook.xml", "xl/workbook.bin")
_SYSTEM_FILES = {"__MACOSX", "Icon\r", "Thumbs.db", "desktop.ini"}  # that macOS and Windows add and do not show


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name is passed over in a listing, on disk or in an archive."""
    return (name.startswith(".") and name != "..") or name in _SYSTEM_FILES


def archive_kind(start: bytes) -> str | None:
    """Whether a file that starts with these bytes is a "tar" or a "zip" archive."""
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if start[257:263] in (b"ustar\0", b"ustar "):
        return "tar"
    # The oldest tar format has no magic, only the checksum of its header.
    if len(start) < _BLOCK or not (stated := start[148:156].strip(b" \0").lstrip(b"0")).isdigit():
        return None
    return "tar" if stated == b"%o" % (sum(start[:148]) + 8 * ord(" ") + sum(start[156:_BLOCK])) else None


def open_archive(content: Content, name: str) -> "Archive | None":
    """The archive in `content`, or None if it is something else."""
    kind = archive_kind(content.data[:_BLOCK])
    if kind is None:
        return None
    return _Tar(content, name) if kind == "tar" else _Zip(content, name)


class Archive(ABC):
    """An index of files. Of two with one name the later counts, as it would after unpacking."""

    _entries: Mapping[str, object]

    def __init__(self, content: Content) -> None:
        self._stream, self._sorted = _BufferFile(content.data), list[str]()
        self.files: list[str] = []  # regular files, in the archive's order
        self.damage = "its end is cut off" if content.cut else ""  # why files may be missing

    @property
    def data(self) -> Slices:
        """The archive's own bytes. Once the index is made, the same bytes may be put here in another form."""
        return self._stream.data

    @data.setter
    def data(self, data: Slices) -> None:
        self._stream.data = data

    @property
    def is_workbook(self) -> bool:
        """A spreadsheet is a zip archive, but one file to its user."""
        return any(member in self for member in _WORKBOOKS)

    def visible(self, wanted: Sequence[str] = ()) -> list[str]:
        """The files that are not hidden, nor in a hidden folder. `wanted` are globs for hidden names to let through."""

        def is_shown(name: str) -> bool:
            return not is_hidden(name) or any(fnmatchcase(name, pattern) for pattern in wanted)

        return [file for file in self.files if all(map(is_shown, file.split("/")))]

    def member_depth(self, names: Sequence[str]) -> int:
        """How many of the names, at most, make up that of a member."""
        return next((count for count in range(len(names), 0, -1) if "/".join(names[:count]) in self), 0)

    def starting_with(self, start: str, most: int) -> list[str]:
        """The first entries whose names start so."""
        self._sorted = self._sorted or sorted(self._entries)
        first = bisect_left(self._sorted, start)
        return [name for name in self._sorted[first : first + most] if name.startswith(start)]

    @abstractmethod
    def __contains__(self, member: str) -> bool:
        """Whether `member` can be read."""

    @abstractmethod
    def start(self, member: str, size: int) -> bytes:
        """At most the first `size` bytes of a member; none if it cannot be read."""

    @abstractmethod
    def read(self, member: str, name: str, limits: Limits) -> Content:
        """A whole member. Errors call it `name`."""


class _Tar(Archive):
    def __init__(self, content: Content, name: str) -> None:
        import tarfile

        super().__init__(content)
        self._entries: dict[str, tarfile.TarInfo] = {}
        end = 0
        try:
            with tarfile.TarFile(fileobj=self._stream) as tar:
                while (entry := tar.next()) and tar.offset > end:  # a negative size would lead backwards
                    self._entries[_plain(entry.name)] = entry
                    end = tar.offset
        except (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError):
            pass  # tarfile also stops in silence at a bad header, so the end is judged below either way
        if end + _BLOCK > len(self.data):
            self.damage = "its end is cut off"
        elif any(self.data[end : end + _BLOCK]) or any(self.data[end + _BLOCK : end + 2 * _BLOCK]):
            self.damage = f"the tar header at byte {end} is corrupt"
        if self.damage and not self._entries:
            raise DataError(f"this tar archive cannot be read: {self.damage}", name)
        self.files = [key for key, entry in self._entries.items() if key and not entry.issym() and key in self]

    def _file(self, member: str) -> "tarfile.TarInfo | None":
        """The regular file that a name leads to. Links are sought among the entries, so none leads outside."""
        for _ in range(16):
            entry = self._entries.get(member)
            if entry is None or entry.isreg():
                return entry
            if entry.islnk():
                member = _plain(entry.linkname)
            elif entry.issym():
                member = posixpath.normpath(posixpath.join(posixpath.dirname(member), entry.linkname))
            else:
                break
        return None

    def __contains__(self, member: str) -> bool:
        return self._file(member) is not None

    def start(self, member: str, size: int) -> bytes:
        entry = self._file(member)
        return self.data[entry.offset_data : entry.offset_data + min(size, entry.size)] if entry else b""

    def read(self, member: str, name: str, limits: Limits) -> Content:
        entry = self._file(member)
        if entry is None or entry.issparse() or entry.size < 0:
            raise DataError("it is not stored in one piece in its tar archive; unpack it first", name)
        start, stop = entry.offset_data, entry.offset_data + entry.size
        data = self.data.part(name, start, stop) if isinstance(self.data, Ranges) else self.data[start:stop]
        return Content(data, cut=len(data) < entry.size)


class _Zip(Archive):
    def __init__(self, content: Content, name: str) -> None:
        import zipfile

        super().__init__(content)
        self._faults = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, ValueError, OverflowError, RuntimeError)
        self.data[-_ZIP_END:]  # zipfile would take a failure to fetch these for damage
        try:
            self._zip = zipfile.ZipFile(self._stream)
        except self._faults as error:
            reason = printable(str(error))
            raise DataError(
                f"this zip archive is cut off or corrupt: its index is unreadable ({reason})", name
            ) from None
        self._entries: dict[str, zipfile.ZipInfo] = {
            _plain(entry.filename): entry
            for entry in self._zip.infolist()
            if not entry.filename.endswith("/") and not stat.S_ISLNK(entry.external_attr >> 16)
        }
        self.files = [key for key in self._entries if key]

    def __contains__(self, member: str) -> bool:
        return member in self._entries

    def start(self, member: str, size: int) -> bytes:
        try:
            return self._unpack(member, "", size)
        except DataError:
            return b""

    def read(self, member: str, name: str, limits: Limits) -> Content:
        size = self._entries[member].file_size
        limits.enforce("decompressed_bytes", size, f"{name}: decompressing it")
        data = self._unpack(member, name, size + 1)  # one more, so that even an empty file meets its checksum
        return Content(data, cut=len(data) < size)

    def _unpack(self, member: str, name: str, size: int) -> bytes:
        import zipfile

        entry = self._entries[member]
        if entry.flag_bits & 1:
            raise DataError("it is encrypted in its zip archive; unpack it first", name)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile puts no bound on what the other methods inflate to.
            raise DataError(f"its zip method {entry.compress_type} is not store or deflate; unpack it first", name)
        try:
            with self._zip.open(entry) as file:
                return file.read(size)
        except self._faults as error:
            raise DataError(f"it is corrupt in its zip archive ({printable(str(error))})", name) from None


def _plain(member: str) -> str:
    """A member's name without the "./" and "/" that archivers put before it. Like tar, stop at a null."""
    return "/".join(part for part in member.partition("\0")[0].split("/") if part not in ("", "."))


class _BufferFile(io.BytesIO):
    """A buffer as a file with a position of its own. BytesIO itself would copy a mapping."""

    def __init__(self, data: Slices) -> None:
        super().__init__()
        self.data: Slices = data
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = max(0, offset + (0, self._position, len(self.data))[whence])
        return self._position

    def read(self, size: int | None = -1, /) -> bytes:
        chunk = self.data[self._position : None if size is None or size < 0 else self._position + size]
        self._position += len(chunk)
        return chunk
