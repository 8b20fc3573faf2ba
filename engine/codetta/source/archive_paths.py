"""Paths that go on inside archives, such as day.tar/orbit.tar.gz/name.dat."""

import errno
import mmap
import os
import threading
from functools import lru_cache
from typing import NamedTuple

from codetta.errors import DataError, printable, suggestion
from codetta.limits import Limits
from codetta.source.addresses import Address, addressed
from codetta.source.archives import Archive, open_archive
from codetta.source.buffers import Content, FileSlices, file_version, load_file, unwrapped
from codetta.source.ranges import Ranges

_CACHED_ARCHIVES = 8
_CACHED_BYTES = 2**29
_last_holder = [""]  # a guess for `split_at_disk`, as members come one after another


class Place(NamedTuple):
    """A file, and the members that lead from it, archive by archive, to the file that is meant."""

    holder: str
    chain: tuple[str, ...] = ()

    def __str__(self) -> str:
        return str(self.path)

    @property
    def path(self) -> str:
        """The path that leads here. Unlike the mere text, it keeps what it takes to reach a URL."""
        return (
            self.holder.inside(self.chain) if isinstance(self.holder, Address) else "/".join((self.holder, *self.chain))
        )

    def inside(self, member: str) -> "Place":
        """The place of a member of the archive that lies here."""
        return Place(self.holder, (*self.chain, member))

    @property
    def parent(self) -> "Place":
        """The place of the archive that holds this member."""
        return Place(self.holder, self.chain[:-1])


def split_at_disk(path: str) -> tuple[str, list[str]]:
    """The file, on disk or elsewhere, that a path runs through, and the names after it. Else the path and no names."""
    if isinstance(path := path if isinstance(path, Address) else addressed(path, Limits()), Address):
        return path.split_at_file()
    if (last := _last_holder[0]) and path.startswith(last + "/") and os.sep == "/" and os.path.isfile(last):
        return last, [name for name in path[len(last) :].split("/") if name not in ("", ".")]
    holder, names = path, list[str]()
    while not os.path.exists(holder):
        holder, name = os.path.split(holder)
        if not holder or (not name and holder == os.path.dirname(holder)):
            return path, []
        if name not in ("", "."):
            names.append(name)
    if holder == path or not os.path.isfile(holder):
        return path, []
    _last_holder[0] = holder
    return holder, names[::-1]


def from_anywhere(path: str) -> str:
    """A path that holds in any working folder."""
    return path if isinstance(path, Address) or os.path.isabs(path) else os.path.join(os.getcwd(), path)


def locate(path: str, limits: Limits) -> Place:
    """Follow a path through its archives. Names in an archive have slashes too, so each archive decides."""
    holder, names = split_at_disk(path)
    place = Place(holder)
    while names:
        archive = archive_at(place, limits)
        if archive is None:
            raise NotADirectoryError(errno.ENOTDIR, f"{str(place)!r} is neither a folder nor an archive", str(path))
        if not (count := archive.reach(names)):
            raise _missing(archive, place, "/".join(names), str(path))
        place, names = place.inside("/".join(names[:count])), names[count:]
    return place


def _missing(archive: Archive, place: Place, member: str, path: str) -> Exception:
    if archive.damage:
        return DataError(f"{member!r} is not in what is left of this archive: {archive.damage}", printable(str(place)))
    if any(name.startswith(member + "/") for name in archive.files):
        return IsADirectoryError(errno.EISDIR, "Is a folder in an archive", path)
    files = archive.visible()
    elsewhere = [name for name in files if name.endswith("/" + member)]
    hint = f" Did you mean {elsewhere[0]!r}?" if elsewhere else suggestion(member, files[:10_000])
    if not hint and files:
        hint = f" Its first files are {', '.join(map(repr, files[:3]))}."
    return FileNotFoundError(errno.ENOENT, f"The archive {str(place)!r} has no file {member!r}.{hint} Path", path)


def load(place: Place, limits: Limits) -> Content:
    """The bytes at a place, without their compression."""
    name = printable(str(place))
    if not place.chain:
        holder = place.holder
        return unwrapped(holder.load() if isinstance(holder, Address) else load_file(holder, limits), name, limits)
    archive = archive_at(place.parent, limits)
    if archive is None or place.chain[-1] not in archive:
        raise DataError("its archive changed while it was being read", name)
    return unwrapped(archive.read(place.chain[-1], name, limits), name, limits)


class _Key(NamedTuple):
    file: tuple[object, ...]
    chain: tuple[str, ...]


_cache: dict[_Key, Archive] = {}  # least recently used first
_lock = threading.RLock()


def archive_at(place: Place, limits: Limits) -> Archive | None:
    """The archive at a place, or None if the file there is not one. Recent archives stay decompressed."""
    if len(place.chain) >= limits.nesting:
        limits.enforce("nesting", len(place.chain) + 1, f"{printable(str(place))}: archives within archives")
    key, status = _key(place, limits)
    with _lock:
        if archive := _cache.pop(key, None):
            _cache[key] = archive
            if isinstance(archive.data, Ranges):
                archive.data = archive.data.lightened()
        elif archive := _indexed(place, status, limits):
            _remember(key, archive, place, limits)
        return archive


def in_memory(path: str, limits: Limits) -> tuple[Archive, Place] | None:
    """The archive that a path ends in and the place there, if that archive is unpacked at present."""
    holder, names = split_at_disk(path)
    if not names:
        return None
    file, chain = _key(Place(holder), limits)[0].file, tuple[str, ...]()
    while (archive := _cache.get(_Key(file, chain))) and (count := archive.reach(names)):
        chain, names = (*chain, "/".join(names[:count])), names[count:]
        if not names and _held(archive):
            return archive, Place(holder, chain)
    return None


def follows_last(path: str) -> bool:
    """Whether a path goes on from the file on disk that the last one led into."""
    return bool(_last_holder[0]) and path.startswith(_last_holder[0] + "/")


def _key(place: Place, limits: Limits) -> tuple[_Key, os.stat_result | None]:
    if isinstance(place.holder, Address):
        return _Key((place.holder.version(), limits), place.chain), None
    version = file_version(status := os.stat(place.holder))
    return _Key((_real_path(from_anywhere(place.holder), version), version, limits), place.chain), status


@lru_cache(maxsize=4 * _CACHED_ARCHIVES)
def _real_path(path: str, version: object) -> str:
    return os.path.realpath(path)


def _indexed(place: Place, status: os.stat_result | None, limits: Limits) -> Archive | None:
    """The index outlives every product that is read through it, so it must not keep a file on disk mapped."""
    content = load(place, limits)
    if status is None or not isinstance(content.data, mmap.mmap):
        return open_archive(content, printable(str(place)))
    with content.data:
        if archive := open_archive(content, printable(str(place))):
            archive.data = FileSlices(os.path.realpath(place.holder), status)
        return archive


def _remember(key: _Key, archive: Archive, place: Place, limits: Limits) -> None:
    # The archives around this one stay whatever their size: its neighbours will need them.
    around = {_Key(key.file, key.chain[:depth]) for depth in range(len(key.chain))}
    needed = _held(archive) + sum(_held(_cache[outer]) for outer in around if outer in _cache)
    limits.enforce("decompressed_bytes", needed, f"{printable(str(place))}: holding it and the archives around it")
    for old in [old for old in _cache if old not in around]:
        if len(_cache) < _CACHED_ARCHIVES and _held(archive) + sum(map(_held, _cache.values())) <= _CACHED_BYTES:
            break
        del _cache[old]
    _cache[key] = archive


def _held(archive: Archive) -> int:
    """The memory that an archive takes; one that is read from disk takes none."""
    return len(archive.data) if isinstance(archive.data, bytes) else 0


def _forget_after_fork() -> None:
    global _lock  # noqa: PLW0603 - the thread that holds the old lock does not exist in the child
    _lock = threading.RLock()
    _cache.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
