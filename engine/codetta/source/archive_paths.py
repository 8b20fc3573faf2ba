"""From an input to its bytes, also where its path goes on inside archives, as day.tar/orbit.tar.gz/name.dat does."""

import contextlib
import copy
import errno
import mmap
import os
import threading
import zlib
from functools import lru_cache
from typing import NamedTuple

from codetta.errors import CodettaError, DataError, printable, suggestion
from codetta.limits import Limits
from codetta.source.archives import Archive, open_archive
from codetta.source.buffers import Content, file_version
from codetta.source.input_files import Input, as_input, load, with_ending
from codetta.source.ranges import Ranges

_CACHED_ARCHIVES = 8
_CACHED_BYTES = 2**29
_MOST_SIBLINGS = 8  # files of one stem that are sent together; data.001, data.002 ... would each take all others along


def split_at_file(path: str) -> tuple[Input, list[str]]:
    """The outermost file that a path runs through, and the names after it. Without one, the path and no names."""
    given = as_input(path)
    if not isinstance(given.outer, str | Content):
        from codetta.source.remote.urls import split_url

        return split_url(given)
    if given.members or not isinstance(holder := given.file, str):
        return given.updated(members=(), fault=None), list(given.members)
    names = list[str]()
    while not os.path.exists(holder):
        holder, name = os.path.split(holder)
        if not holder or (not name and holder == os.path.dirname(holder)):
            return given, []
        if name not in ("", "."):
            names.append(name)
    return (Input(holder), names[::-1]) if holder != given and os.path.isfile(holder) else (given, [])


def locate(path: str, limits: Limits) -> Input:
    """Follow a path through its archives. Names in an archive have slashes too, so each archive decides."""
    found, names = split_at_file(path)
    while names:
        if not (archive := archive_at(found, limits)) or not (count := archive.member_depth(names)):
            raise _missing(archive, found, "/".join(names), str(path))
        found, names = found.inside("/".join(names[:count])), names[count:]
    return found


def _missing(archive: Archive | None, holder: Input, member: str, path: str) -> Exception:
    if archive is None:
        return NotADirectoryError(errno.ENOTDIR, f"{holder!r} is neither a folder nor an archive", path)
    if archive.damage:
        return DataError(f"{member!r} is not in what is left of this archive: {archive.damage}", printable(holder))
    if any(name.startswith(member + "/") for name in archive.files):
        return IsADirectoryError(errno.EISDIR, "Is a folder in an archive", path)
    files = archive.visible()
    elsewhere = [name for name in files if name.endswith("/" + member)]
    hint = f" Did you mean {elsewhere[0]!r}?" if elsewhere else suggestion(member, files[:10_000])
    if not hint and files:
        hint = f" Its first files are {', '.join(map(repr, files[:3]))}."
    return FileNotFoundError(errno.ENOENT, f"The archive {holder!r} has no file {member!r}.{hint} Path", path)


def read_member(given: Input, limits: Limits) -> Content:
    """A located member as its archive stores it."""
    parent, member = given.parent, given.members[-1]
    if not (archive := archive_at(parent, limits)) or member not in archive:
        raise _missing(archive, parent, member, str(given))
    return archive.read(member, printable(str(given)), limits)


def with_bytes(given: Input, limits: Limits) -> Input:
    """A member with its bytes and those of its companions, for a process that would have to unpack its archive."""
    with contextlib.suppress(CodettaError, OSError):  # opening it will raise the same
        archive = _cache.get(_key(given.parent, limits)) if given.members and not given.fault else None
        if archive and _memory(archive) and not archive.damage and (member := given.members[-1]) in archive:
            siblings = archive.starting_with(with_ending(member, "."), _MOST_SIBLINGS + 1)
            is_all = len(siblings) <= _MOST_SIBLINGS
            names = {member, *filter(archive.__contains__, siblings)} if is_all else {member}
            loaded = {(*given.members[:-1], name): archive.read(name, given, limits) for name in names}
            return given.updated(loaded=loaded, is_located=True, has_companions=is_all)
    return given


def stamp(path: str | os.PathLike[str]) -> tuple[int, int]:
    """The size of the outermost file of a path, and a number that differs once it has changed: on disk, its time."""
    holder = split_at_file(os.fspath(path))[0]
    if isinstance(holder.fault, OSError):
        raise copy.copy(holder.fault)
    if holder.probe:
        return holder.probe.stamp
    if isinstance(holder.file, Content):
        return len(holder.file.data), _checksum(holder.file.data)
    status = os.stat(holder)
    return status.st_size, status.st_mtime_ns


_checksum = lru_cache(maxsize=1)(zlib.crc32)


class _Key(NamedTuple):
    version: tuple[object, ...]  # of the outermost file
    members: tuple[str, ...]


_cache: dict[_Key, Archive] = {}  # least recently used first
_lock = threading.RLock()


def archive_at(given: Input, limits: Limits) -> Archive | None:
    """The archive that a located input is, or None if it is not one. Recent archives stay decompressed."""
    if len(given.members) >= limits.nesting:
        limits.enforce("nesting", len(given.members) + 1, f"{printable(given)}: archives within archives")
    key = _key(given, limits)
    with _lock:
        if archive := _cache.pop(key, None):
            _cache[key] = archive
            if isinstance(archive.data, Ranges):
                archive.data = archive.data.trimmed()
        elif archive := _indexed(given, limits):
            _add_to_cache(key, archive, given, limits)
        return archive


def _key(given: Input, limits: Limits) -> _Key:
    if isinstance(file := given.file, str):
        version = file_version(os.stat(file))
        real = _real_path(file if os.path.isabs(file) else os.path.join(os.getcwd(), file), version)
        return _Key((real, version, limits), given.members)
    if isinstance(file, Content):
        return _Key((file.data, limits), given.members)
    if not (holder := given if given.probe else split_at_file(given)[0]).probe:
        raise copy.copy(holder.fault or FileNotFoundError(errno.ENOENT, "there is no such file", str(given)))
    return _Key((file[:5], repr(file.options), holder.probe, limits), given.members)


@lru_cache(maxsize=4 * _CACHED_ARCHIVES)
def _real_path(path: str, version: object) -> str:
    return os.path.realpath(path)


def _indexed(given: Input, limits: Limits) -> Archive | None:
    """The index outlives every product that is read through it, so it must not keep a file on disk mapped."""
    content = load(given, limits)
    archive = open_archive(content, printable(str(given)))
    if content.file and isinstance(content.data, mmap.mmap):
        content.data.close()
        if archive:
            archive.data = content.file
    return archive


def _add_to_cache(key: _Key, archive: Archive, given: Input, limits: Limits) -> None:
    # The archives around this one stay whatever their size: its neighbours will need them.
    around = {_Key(key.version, key.members[:depth]) for depth in range(len(key.members))}
    needed = _memory(archive) + sum(_memory(_cache[outer]) for outer in around if outer in _cache)
    limits.enforce("decompressed_bytes", needed, f"{printable(given)}: holding it and the archives around it")
    for old in [old for old in _cache if old not in around]:
        if len(_cache) < _CACHED_ARCHIVES and _memory(archive) + sum(map(_memory, _cache.values())) <= _CACHED_BYTES:
            break
        del _cache[old]
    _cache[key] = archive


def _memory(archive: Archive) -> int:
    """An archive that is read from disk or from a server takes none."""
    return len(archive.data) if isinstance(archive.data, bytes) else 0


def _forget_after_fork() -> None:
    global _lock  # noqa: PLW0603 - the thread that holds the old lock does not exist in the child
    _lock = threading.RLock()
    _cache.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
