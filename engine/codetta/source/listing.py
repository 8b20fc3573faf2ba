"""From what a user names (files, folders, globs, archives, URLs) to paths that `open_source` takes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from codetta.errors import CodettaError, DataError, printable
from codetta.limits import Limits
from codetta.source.addresses import Address, StorageOptions, addressed, is_url, no_match, piped
from codetta.source.archive_paths import Place, archive_at, locate, split_at_disk, with_home
from codetta.source.archives import Archive, archive_kind, is_hidden
from codetta.source.compression import decompressed_start

StrPath = str | os.PathLike[str]


def members(path: StrPath, limits: Limits) -> Iterator[str]:
    """The paths of the visible files in an archive and in the archives within it; of any other file, its own.

    A damaged archive yields the files that are left, and then raises `DataError`.
    """
    for place, fault in _walk(locate(addressed(os.fspath(path), limits), limits), limits):
        if fault:
            raise fault
        yield place.path


def expand(inputs: Iterable[StrPath] | StrPath, limits: Limits, options: StorageOptions = None) -> Iterator[str]:
    """The path of every file that the inputs name, lazily and once each. Those not on this disk are an `Address`.

    Folders are walked in sorted order. Hidden entries of folders and archives count only if they are named. Globs may
    go on inside archives, where `*` also matches "/". Whatever cannot be found or listed is yielded as it is, so that
    opening it reports the cause.
    """
    seen, holder, real = set[str](), None, ""
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        given = piped(given, limits) or addressed(os.fspath(given), limits, options)
        for place in _elsewhere(given, limits) if isinstance(given, Address) else _here(given, limits):
            path = place.path
            if isinstance(path, Address):
                identity = str(path)
            else:
                if place.holder != holder:
                    holder, real = place.holder, os.path.realpath(place.holder)
                identity = "/".join([real, *place.chain])
                path = f"./{path}" if path.partition("/")[0] == "-" else path  # or it would be standard input
            if identity not in seen:
                seen.add(identity)
                yield path


def stamp(path: StrPath) -> tuple[int, int]:
    """Size and modification time, in nanoseconds, of the file that holds a path."""
    if isinstance(holder := split_at_disk(os.fspath(path))[0], Address):
        return holder.stamp()
    status = os.stat(holder)
    return status.st_size, status.st_mtime_ns


def _here(given: str, limits: Limits) -> Iterator[Place]:
    import glob

    if given.startswith("~") and not glob.glob(given, recursive=True):
        given = with_home(given)
    if os.path.lexists(given):
        yield from _on_disk(given, limits, set())
    elif member := _member(given, limits):
        yield from (found for found, _ in _walk(member, limits))
    elif matches := sorted(glob.glob(given, recursive=True)):
        folders = set[str]()
        for match in matches:
            yield from _on_disk(match, limits, folders)
    else:
        inside = _matches_in_archives(given, limits)
        yield next(inside, Place(given))
        yield from inside


def _elsewhere(given: Address, limits: Limits) -> Iterator[Place]:
    if is_url(given):
        from codetta.source.remote.server_folders import files_at

        files: Iterable[tuple[Address, Sequence[str]]] = files_at(given)
    else:
        files = [given.split_at_file()]
    matched, nothing = False, None
    for holder, names in files:
        nothing = Place(given.failing(no_match(given))) if nothing else Place(holder, tuple(names))
        if member := _member(holder.inside(names), limits) if names else Place(holder):
            found: Iterable[Place] = (place for place, _ in _walk(member, limits))
        else:
            found = _matching_members(holder, names, limits)
        for place in found:
            matched = True
            yield place
    if nothing and not matched:  # an empty folder has no files, and is no fault
        yield nothing


def _member(path: str, limits: Limits) -> Place | None:
    try:
        place = locate(path, limits)
    except (CodettaError, OSError):
        return None
    return place if place.chain else None


def _on_disk(path: str, limits: Limits, folders: set[str]) -> Iterator[Place]:
    if not os.path.isdir(path):
        yield from (place for place, _ in _walk(Place(path), limits))
        return
    if (real := os.path.realpath(path)) in folders:  # links can form a ring
        return
    folders.add(real)
    try:
        names = sorted(name for name in os.listdir(path) if not is_hidden(name))
    except OSError:
        yield Place(path)
        return
    for name in names:
        child = os.path.join(path, name)
        # A pipe or device that merely lies in the folder would block. A dead link is a lost file, worth reporting.
        if os.path.isfile(child) or os.path.isdir(child) or not os.path.exists(child):
            yield from _on_disk(child, limits, folders)


def _matches_in_archives(pattern: str, limits: Limits) -> Iterator[Place]:
    """Files whose path starts with a match on disk and goes on in an archive."""
    import glob

    parts = pattern.replace(os.sep, "/").rstrip("/").split("/")
    for count in range(1, len(parts)):
        outer = "/".join(parts[:count])
        holders = [outer] if os.path.isfile(outer) else sorted(glob.glob(outer, recursive=True))
        for holder in filter(os.path.isfile, holders):
            yield from _matching_members(holder, parts[count:], limits)


def _matching_members(holder: str, parts: Sequence[str], limits: Limits) -> Iterator[Place]:
    """The files of an archive that a glob or the name of a folder fits."""
    from fnmatch import fnmatchcase

    inner = "/".join(parts).replace("**/", "*")
    for place, fault in _walk(Place(holder), limits, list(filter(is_hidden, parts))):
        name = "/".join(place.chain)
        if fault or (name and (fnmatchcase(name, inner) or fnmatchcase(name, inner + "/*"))):
            yield place


def _walk(
    place: Place, limits: Limits, hidden: Sequence[str] = (), around: Archive | None = None
) -> Iterator[tuple[Place, Exception | None]]:
    """Every file at or within a place, and each archive that could not be listed whole, with its fault."""
    try:
        archive = archive_at(place, limits) if _is_archive(place, limits, around) else None
    except (CodettaError, OSError) as fault:
        if isinstance(place.holder, Address) and isinstance(fault, OSError):  # it may not happen again
            place = Place(place.holder.failing(fault), place.chain)
        yield place, fault
        return
    if archive is None:
        yield place, None
        return
    for member in archive.visible(hidden):
        yield from _walk(place.inside(member), limits, hidden, archive)
    if archive.damage:
        yield place, DataError(f"files of this archive may be lost: {archive.damage}", printable(str(place)))


def _is_archive(place: Place, limits: Limits, around: Archive | None) -> bool:
    if place.chain:
        if not (around := around or archive_at(place.parent, limits)):
            return False
        read = partial(around.start, place.chain[-1])
    elif isinstance(place.holder, Address):
        return place.holder.is_archive()
    else:
        read = partial(_start, place.holder)
    return archive_kind(decompressed_start(read, limits)) is not None


def _start(path: str, size: int) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        return b""  # to look into a pipe would use it up
    with open(path, "rb") as file:
        return file.read(size)
