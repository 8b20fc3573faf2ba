"""Names of files that are not on this disk: URLs, and "-" for standard input."""

import errno
import os
import re
import sys
import zlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

from codetta.limits import Limits
from codetta.source.archives import archive_kind
from codetta.source.buffers import Content, load_stream
from codetta.source.compression import decompressed_start, method_of

_URL = re.compile(r"([A-Za-z][\w+.-]+::)*[A-Za-z][\w+.-]+://")
_TIDIED_URL = re.compile(r"([A-Za-z][\w+.-]+::)*[A-Za-z][\w+.-]+:[/\\](?![/\\])")

StorageOptions = Mapping[str, Any] | None


def is_url(path: object) -> bool:
    return isinstance(path, str) and "://" in path and _URL.match(path) is not None


def is_tidied_url(path: str) -> bool:
    """Whether this is what `Path` makes of a URL, with one slash after the scheme, and no folder is called so."""
    return ":" in path and (start := _TIDIED_URL.match(path)) is not None and not os.path.isdir(start[0])


def is_elsewhere(path: object) -> bool:
    """Whether a path leads to no file on this disk, so that it is the same from any folder and machine."""
    return isinstance(path, Address) or is_url(path)


class Address(str):  # no ABC, which would make each of the many isinstance tests slow
    """Its text is fit to be shown and stored. What else it takes to reach the file is in attributes, and is pickled."""

    @abstractmethod
    def split_at_file(self) -> tuple[Self, list[str]]:
        """The file that this leads through, and the names after it. Without one, this and no names."""

    @abstractmethod
    def inside(self, names: Sequence[str]) -> Self:
        """The address of what lies in this file."""

    @abstractmethod
    def renamed(self, change: Callable[[str], str]) -> Self:
        """The address beside this one, whose last name is changed."""

    @abstractmethod
    def load(self) -> Content:
        """The bytes of a file that is in no archive."""

    @abstractmethod
    def is_archive(self) -> bool:
        """Whether those are a tar or zip archive, compressed or not."""

    @abstractmethod
    def is_compressed(self) -> bool: ...

    @abstractmethod
    def may_be_member(self) -> bool:
        """Whether it is better to look for an archive on the way than to try `load` first."""

    @abstractmethod
    def stamp(self) -> tuple[int, int]:
        """Its size, and a number that differs once it has been changed."""

    @abstractmethod
    def version(self) -> object:
        """What tells its present bytes from all others, as the key of a cache."""

    def member(self, text: str) -> Self | None:
        """The address in this file that is shown as `text`, if it is one."""
        return None

    def failing(self, fault: OSError) -> Self:
        """This, as something that could not be listed. Opening it gives the cause."""
        return self


class Piped(Address):
    """Standard input, or a path into it. It holds the bytes, since a pipe gives them only once, and only here."""

    _content: Content

    @classmethod
    def at(cls, path: str, content: Content) -> Self:
        piped = cls(path)
        piped._content = content
        return piped

    def split_at_file(self) -> tuple[Self, list[str]]:
        holder, *names = self.split("/")
        return self.at(holder, self._content), [name for name in names if name not in ("", ".")]

    def inside(self, names: Sequence[str]) -> Self:
        return self.at("/".join([self, *names]), self._content)

    def renamed(self, change: Callable[[str], str]) -> Self:
        folder, slash, name = self.rpartition("/")
        return self.at(folder + slash + change(name), self._content)

    def load(self) -> Content:
        if self != "-":
            raise FileNotFoundError(errno.ENOENT, "standard input has no file beside it", str(self))
        return self._content

    def is_archive(self) -> bool:
        return archive_kind(decompressed_start(lambda size: self.load().data[:size], Limits())) is not None

    def is_compressed(self) -> bool:
        return method_of(self.load().data[:10]) is not None

    def may_be_member(self) -> bool:
        return "/" in self

    def stamp(self) -> tuple[int, int]:
        return len(self.load().data), _checksum(self._content.data)

    def version(self) -> object:
        return self._content.data


@lru_cache(maxsize=1)
def _checksum(data: bytes) -> int:
    return zlib.crc32(data)


@lru_cache(maxsize=1)
def _read_once(stream: Any, limits: Limits) -> Content:
    if not hasattr(stream, "buffer"):
        raise OSError(errno.EBADF, "there is no standard input to read bytes from", "-")
    return load_stream(stream.buffer, "-", limits)


def may_be_absent(fault: OSError | None) -> bool:
    """Whether a fault may only mean that no file has this very path. Servers that hide their folders say "denied"."""
    return fault is not None and fault.errno in (errno.ENOENT, errno.ENOTDIR, errno.EACCES)


def no_match(pattern: str) -> OSError:
    return FileNotFoundError(errno.ENOENT, "no file matches it", str(pattern))


def addressed(path: str, limits: Limits, options: StorageOptions = None) -> str:
    """A URL as an `Address`, and any other name as it is, but for credentials. `options` are for fsspec."""
    if is_tidied_url(path):
        from codetta.source.remote.locations import Location

        url = re.sub(r":/(?!/)", "://", path.replace(os.sep, "/"), count=1)
        return repr(Location.parsed(url, {}, limits)).replace("://", ":/", 1)
    if not is_url(path):
        return path
    from codetta.source.remote.urls import parsed

    return parsed(path, limits, options)


def piped(given: object, limits: Limits) -> Piped | None:
    """Standard input, if that is what is named. `Path("-")` and "./-" name a file."""
    if type(given) is str and (given == "-" or (given.startswith("-/") and not os.path.lexists("-"))):
        return Piped.at(given, _read_once(sys.stdin, limits))
    return None
