"""URLs as addresses: of files, folders, and members of archives."""

import copy
import errno
import os
import re
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self
from urllib.parse import unquote

from codetta.limits import Limits
from codetta.source.addresses import Address, StorageOptions, may_be_absent
from codetta.source.archives import archive_kind
from codetta.source.buffers import Content
from codetta.source.compression import decompressed_start, method_of
from codetta.source.ranges import changed
from codetta.source.remote import transfers
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import Status

_ARCHIVE = re.compile(r"(?i).*\.(zip|tar|tgz|tbz2?|txz|tar\.(gz|bz2|xz))")
_START = 4096


class _Seen(NamedTuple):
    """A file as one request found it. All that is listed from it shares this, and costs no request of its own."""

    status: Status
    is_archive: bool
    is_compressed: bool
    checksum: int  # of its tag, or for want of any mark of its version, of its first bytes
    mark: bytes  # tells sightings apart where the server cannot tell versions apart


class Url(Address):
    """`names` lead on from the file at `location`. They are None while it is unknown where in the path that ends."""

    location: Location
    names: tuple[str, ...] | None
    _found: _Seen | OSError | None

    @classmethod
    def at(cls, location: Location, names: tuple[str, ...] | None = None, found: _Seen | OSError | None = None) -> Self:
        inner = "".join(f"/{name}" for name in names or ())
        if location.is_web:
            inner = re.sub("[%?#]", lambda found: f"%{ord(found[0]):02X}", inner)
        url = cls(repr(location._replace(path=location.path + inner)))
        url.location, url.names, url._found = location, names, found
        return url

    @property
    def steps(self) -> list[str]:
        return self.location.path.split("/")[1:]

    def plain(self, step: str) -> str:
        """A step of the path as a name."""
        return unquote(step) if self.location.is_web else step

    def with_steps(self, steps: Sequence[str]) -> Self:
        """The file or folder of this server at another path."""
        return self.at(self.location._replace(path="".join(f"/{step}" for step in steps)), ())

    def failing(self, fault: OSError) -> Self:
        return self.at(self.location, self.names or (), copy.copy(fault))

    def afresh(self) -> Self:
        """This, without what was seen of it before."""
        return self.at(self.location, self.names)

    def seen(self) -> Self:
        """This with its present state, or with the reason why it has none."""
        if self._found is not None:
            return self
        try:
            status, start = transfers.probe(self.location, _START)

            def read(size: int) -> bytes:
                enough = size <= len(start) or len(start) == status.size
                return start[:size] if enough else transfers.probe(self.location, size)[1]

            # The start of bzip2 costs a megabyte, so there the name has a say.
            packed = start.startswith(b"BZh") and re.fullmatch(r"(?i).*\.(?!tar\.)[^./]+\.bz2", self.location.path)
            is_archive = not packed and archive_kind(decompressed_start(read, self.location.limits)) is not None
        except OSError as fault:
            return self.at(self.location, self.names, copy.copy(fault))
        checksum = zlib.crc32(ascii(status.tag).encode() if status.tag or status.modified else start)
        mark = b"" if status.steady else os.urandom(8)
        return self.at(self.location, self.names, _Seen(status, is_archive, bool(method_of(start)), checksum, mark))

    @property
    def fault(self) -> OSError | None:
        return self._found if isinstance(self._found, OSError) else None

    def _state(self) -> _Seen:
        if not isinstance(found := self.seen()._found, _Seen):
            assert found is not None
            raise copy.copy(found)
        return found

    def split_at_file(self) -> tuple[Self, list[str]]:
        if self.names is not None:
            return self.at(self.location, (), self._found).seen(), list(self.names)
        steps, whole = self.steps, None
        likely = [count for count in range(1, len(steps)) if _ARCHIVE.fullmatch(steps[count - 1])]
        for count in dict.fromkeys([*likely, *range(len(steps), 0, -1)]):
            holder = self.with_steps(steps[:count]).seen()
            if count == len(steps):
                whole = holder
            if isinstance(holder._found, _Seen) and (holder is whole or holder._found.is_archive):
                return holder, [self.plain(step) for step in steps[count:] if step not in ("", ".")]
            absent = may_be_absent(holder.fault)
            if holder.fault and not absent and not isinstance(holder.fault, IsADirectoryError):
                return self.failing(OSError(holder.fault.errno, holder.fault.strerror, str(self))), []
            if whole is not None and not absent:
                break
        return whole or self.with_steps(steps).seen(), []

    def inside(self, names: Sequence[str]) -> Self:
        return self.at(self.location, (*(self.names or ()), *names), self._found)

    def member(self, text: str) -> Self | None:
        start, mark, query = self.partition("?")
        inner = text.removeprefix(f"{start}/").removesuffix(mark + query)
        return found if (found := self.inside(self.plain(inner).split("/"))) == text else None

    def renamed(self, change: Callable[[str], str]) -> Self:
        if self.names:
            return self.at(self.location, (*self.names[:-1], change(self.names[-1])), self._found)
        folder, slash, name = self.location.path.rpartition("/")
        return self.at(self.location._replace(path=folder + slash + change(name)), self.names)

    def may_be_member(self) -> bool:
        return bool(self.names) or (self.names is None and any(map(_ARCHIVE.fullmatch, self.steps[:-1])))

    def load(self) -> Content:
        if self.fault:
            raise copy.copy(self.fault)
        status, data = transfers.load(self.location)
        if isinstance(seen := self._found, _Seen) and seen.is_archive and not seen.status.matches(status):
            raise changed(str(self))  # its members were listed from the other
        return Content(data)

    def is_archive(self) -> bool:
        return self._state().is_archive

    def is_compressed(self) -> bool:
        return self._state().is_compressed

    def stamp(self) -> tuple[int, int]:
        status, _, _, checksum, _ = self._state()
        return -1 if status.size is None else status.size, int(status.modified) * 10**9 + checksum % 10**9

    def version(self) -> object:
        seen, location = self._state(), self.location
        return location[:5], repr(location.options), seen.status, seen.mark

    def children(self) -> list[Self]:
        """What this folder holds, in order."""
        names = sorted(transfers.entries(self.location), key=lambda name: self.plain(name.rstrip("/")))
        folder = self.location.path.removesuffix("/")
        found = [self.at(self.location._replace(path=f"{folder}/{name}"), ()) for name in names]
        return [
            url.failing(IsADirectoryError(errno.EISDIR, "it is a folder", str(url))) if url.is_folder else url
            for url in found
        ]

    @property
    def is_folder(self) -> bool:
        return self.location.path.endswith("/")


def parsed(url: str, limits: Limits, options: StorageOptions) -> str:
    if isinstance(url, Url):
        location = url.location._replace(limits=limits, options=dict(options or url.location.options))
        return url if location == url.location else Url.at(location, url.names)
    if url.lower().startswith("file://"):
        from urllib.request import url2pathname

        return url2pathname(url[len("file://") :].removeprefix("localhost"))
    return Url.at(Location.parsed(url, dict(options or {}), limits))
