"""From what a user names (files, folders, globs, archives) to paths that `open_source` takes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from codetta.errors import CodettaError, DataError, printable
from codetta.home import from_home
from codetta.limits import Limits
from codetta.source.archive_paths import Place, archive_at, locate, split_at_disk
from codetta.source.archives import archive_kind, is_hidden
from codetta.source.compression import decompressed_start

StrPath = str | os.PathLike[str]


def members(path: StrPath, limits: Limits) -> Iterator[str]:
    """The paths of the visible files in an archive and in the archives within it; of any other file, its own.

    A damaged archive yields the files that are left, and then raises `DataError`.
    """
    for place, fault in _walk(locate(os.fspath(path), limits), limits):
        if fault:
            raise fault
        yield str(place)


def expand(inputs: Iterable[StrPath] | StrPath, limits: Limits) -> Iterator[str]:
    """The path of every file that the inputs name, lazily and once each.

    Folders are walked in sorted order. Hidden entries of folders and archives count only if they are named. Globs may
    go on inside archives, where `*` also matches "/". Whatever cannot be found or listed is yielded as it is, so that
    opening it reports the cause.
    """
    seen = set[str]()
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        for path in _expand_one(os.fspath(given), limits):
            holder, names = split_at_disk(path)
            identity = "/".join([os.path.realpath(holder), *names])
            if identity not in seen:
                seen.add(identity)
                yield path


def stamp(path: StrPath) -> tuple[int, int]:
    """Size and modification time, in nanoseconds, of the file on disk that holds a path."""
    status = os.stat(split_at_disk(os.fspath(path))[0])
    return status.st_size, status.st_mtime_ns


def _expand_one(given: str, limits: Limits) -> Iterator[str]:
    import glob

    if given.startswith("~") and not glob.glob(given, recursive=True):
        given = from_home(given)
    if os.path.lexists(given):
        yield from _on_disk(given, limits, set())
        return
    try:
        place = locate(given, limits)
    except (CodettaError, OSError):
        place = Place(given)
    if place.chain:
        yield from (str(found) for found, _ in _walk(place, limits))
    elif matches := sorted(glob.glob(given, recursive=True)):
        folders = set[str]()
        for match in matches:
            yield from _on_disk(match, limits, folders)
    else:
        inside = _matches_in_archives(given, limits)
        yield next(inside, given)
        yield from inside


def _on_disk(path: str, limits: Limits, folders: set[str]) -> Iterator[str]:
    if not os.path.isdir(path):
        yield from (str(place) for place, _ in _walk(Place(path), limits))
        return
    if (real := os.path.realpath(path)) in folders:  # links can form a ring
        return
    folders.add(real)
    try:
        names = sorted(name for name in os.listdir(path) if not is_hidden(name))
    except OSError:
        yield path
        return
    for name in names:
        child = os.path.join(path, name)
        # A pipe or device that merely lies in the folder would block. A dead link is a lost file, worth reporting.
        if os.path.isfile(child) or os.path.isdir(child) or not os.path.exists(child):
            yield from _on_disk(child, limits, folders)


def _matches_in_archives(pattern: str, limits: Limits) -> Iterator[str]:
    """Files whose path starts with a match on disk and goes on, in an archive, as a glob or a folder."""
    import glob
    from fnmatch import fnmatchcase

    parts = pattern.replace(os.sep, "/").rstrip("/").split("/")
    for count in range(1, len(parts)):
        outer, inner = "/".join(parts[:count]), "/".join(parts[count:]).replace("**/", "*")
        holders = [outer] if os.path.isfile(outer) else sorted(glob.glob(outer, recursive=True))
        hidden = list(filter(is_hidden, parts[count:]))
        for holder in filter(os.path.isfile, holders):
            for place, fault in _walk(Place(holder), limits, hidden):
                name = "/".join(place.chain)
                if fault or (name and (fnmatchcase(name, inner) or fnmatchcase(name, inner + "/*"))):
                    yield str(place)


def _walk(place: Place, limits: Limits, hidden: Sequence[str] = ()) -> Iterator[tuple[Place, Exception | None]]:
    """Every file at or within a place, and each archive that could not be listed whole, with its fault."""
    try:
        start = decompressed_start(partial(_start, place, limits), limits)
        archive = archive_at(place, limits) if archive_kind(start) else None
    except (CodettaError, OSError) as fault:
        yield place, fault
        return
    if archive is None:
        yield place, None
        return
    for member in archive.visible(hidden):
        yield from _walk(place.inside(member), limits, hidden)
    if archive.damage:
        yield place, DataError(f"files of this archive may be lost: {archive.damage}", printable(str(place)))


def _start(place: Place, limits: Limits, size: int) -> bytes:
    if place.chain:
        archive = archive_at(place.parent, limits)
        return archive.start(place.chain[-1], size) if archive else b""
    if os.path.exists(place.holder) and not os.path.isfile(place.holder):
        return b""  # to look into a pipe would use it up
    with open(place.holder, "rb") as file:
        return file.read(size)
