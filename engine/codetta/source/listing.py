"""From what a user names (files, folders, globs, archives, URLs) to paths that `open_source` takes."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from codetta.errors import CodettaError, DataError, printable
from codetta.home import from_home
from codetta.limits import Limits
from codetta.source.addresses import Address, StorageOptions, addressed, is_url, no_match, piped
from codetta.source.archive_paths import Place, archive_at, locate, split_at_disk
from codetta.source.archives import Archive, archive_kind, is_hidden
from codetta.source.compression import decompressed_start, method_of

StrPath = str | os.PathLike[str]


class Found(NamedTuple):
    """A file, or with a fault an archive that could not be listed whole."""

    place: Place
    fault: Exception | None = None


class Later(NamedTuple):
    """What is known only once an archive is unpacked. Without one, once all before it are."""

    archive: Place | None
    entries: Callable[[], Iterable["Entry"]]


Entry = Found | Later


def members(path: StrPath, limits: Limits) -> Iterator[str]:
    """The paths of the visible files in an archive and in the archives within it; of any other file, its own.

    A damaged archive yields the files that are left, and then raises `DataError`.
    """
    for place, fault in _all(_walk(locate(addressed(os.fspath(path), limits), limits), limits)):
        if fault:
            raise fault
        yield place.path


def expand(inputs: Iterable[StrPath] | StrPath, limits: Limits, options: StorageOptions = None) -> Iterator[str]:
    """The path of every file that the inputs name, lazily and once each. Those not on this disk are an `Address`.

    Folders are walked in sorted order. Hidden entries of folders and archives count only if they are named. Globs may
    go on inside archives, where `*` also matches "/". Whatever cannot be found or listed is yielded as it is, so that
    opening it reports the cause.
    """
    seen, names = set[str](), Names()
    for place, _ in _all(entries_of(inputs, limits, options)):
        path, identity = names.of(place)
        if identity not in seen:
            seen.add(identity)
            yield path


def entries_of(inputs: Iterable[StrPath] | StrPath, limits: Limits, options: StorageOptions = None) -> Iterator[Entry]:
    """As `expand`, but it unpacks nothing, and gives a file as often as it is named."""
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        given = piped(given, limits) or addressed(os.fspath(given), limits, options)
        yield from _elsewhere(given, limits) if isinstance(given, Address) else _here(given, limits)


def _all(entries: Iterable[Entry]) -> Iterator[Found]:
    for entry in entries:
        if isinstance(entry, Later):
            yield from _all(entry.entries())
        else:
            yield entry


class Names:
    def __init__(self) -> None:
        self._holder = self._real = ""

    def of(self, place: Place) -> tuple[str, str]:
        """Its path, and what all its spellings have in common."""
        if isinstance(path := place.path, Address):
            return path, str(path)
        if place.holder != self._holder:
            self._holder, self._real = place.holder, os.path.realpath(place.holder)
        identity = path if self._real == place.holder else "/".join([self._real, *place.chain])
        return f"./{path}" if path.partition("/")[0] == "-" else path, identity  # or it would be standard input


def stamp(path: StrPath) -> tuple[int, int]:
    """Size and modification time, in nanoseconds, of the file that holds a path."""
    if isinstance(holder := split_at_disk(os.fspath(path))[0], Address):
        return holder.stamp()
    status = os.stat(holder)
    return status.st_size, status.st_mtime_ns


def _here(given: str, limits: Limits) -> Iterator[Entry]:
    import glob

    if given.startswith("~") and not glob.glob(given, recursive=True):
        given = from_home(given)
    holder, names = split_at_disk(given)
    if os.path.lexists(given):
        yield from _on_disk(given, limits, set())
    elif names:
        yield from _or_else(_reached(Place(holder), names, limits), lambda: Place(given))
    elif matches := sorted(glob.glob(given, recursive=True)):
        folders = set[str]()
        for match in matches:
            yield from _on_disk(match, limits, folders)
    else:
        yield from _or_else(_matches_in_archives(given, limits), lambda: Place(given))


def _elsewhere(given: Address, limits: Limits) -> Iterator[Entry]:
    if is_url(given):
        from codetta.source.remote.server_folders import files_at

        files: Iterable[tuple[Address, Sequence[str]]] = files_at(given)
    else:
        files = [given.split_at_file()]
    nothing = None  # an empty folder has no files, and is no fault

    def entries() -> Iterator[Entry]:
        nonlocal nothing
        for holder, names in files:
            nothing = Place(given.failing(no_match(given))) if nothing else Place(holder, tuple(names))
            yield from _reached(Place(holder), names, limits)

    return _or_else(entries(), lambda: nothing)


def _kept(entries: Iterable[Entry], keeps: Callable[[Found], bool]) -> Iterator[Entry]:
    def within(later: Later) -> Iterator[Entry]:
        return _kept(later.entries(), keeps)

    for entry in entries:
        if isinstance(entry, Later):
            yield Later(entry.archive, partial(within, entry))
        elif keeps(entry):
            yield entry


def _or_else(entries: Iterable[Entry], nothing: Callable[[], Place | None]) -> Iterator[Entry]:
    """The entries, and if they turn out to hold no file, the place that is to be blamed."""
    matched = is_open = False

    def note(_: Found) -> bool:
        nonlocal matched
        matched = True
        return True

    def blamed() -> list[Entry]:
        return [Found(place)] if not matched and (place := nothing()) else []

    for entry in _kept(entries, note):
        is_open |= isinstance(entry, Later)
        yield entry
    yield from [Later(None, blamed)] if is_open else blamed()


def _reached(place: Place, names: Sequence[str], limits: Limits) -> Iterator[Entry]:
    """The files that names lead to from a place: to a member as they stand, or else as a glob or a folder."""

    def within(archive: Archive) -> Iterator[Entry]:
        if count := archive.reach(names):
            return _reached(place.inside("/".join(names[:count])), names[count:], limits)
        return _matching(_files(place, archive, limits, list(filter(is_hidden, names))), place, names)

    return _entered(place, limits, within, is_wanted=False) if names else _walk(place, limits)


def _on_disk(path: str, limits: Limits, folders: set[str]) -> Iterator[Entry]:
    if not os.path.isdir(path):
        yield from _walk(Place(path), limits)
        return
    if (real := os.path.realpath(path)) in folders:  # links can form a ring
        return
    folders.add(real)
    try:
        names = sorted(name for name in os.listdir(path) if not is_hidden(name))
    except OSError:
        yield Found(Place(path))
        return
    for name in names:
        child = os.path.join(path, name)
        # A pipe or device that merely lies in the folder would block. A dead link is a lost file, worth reporting.
        if os.path.isfile(child) or os.path.isdir(child) or not os.path.exists(child):
            yield from _on_disk(child, limits, folders)


def _matches_in_archives(pattern: str, limits: Limits) -> Iterator[Entry]:
    """Files whose path starts with a match on disk and goes on in an archive."""
    import glob

    parts = pattern.replace(os.sep, "/").rstrip("/").split("/")
    for count in range(1, len(parts)):
        outer = "/".join(parts[:count])
        holders = [outer] if os.path.isfile(outer) else sorted(glob.glob(outer, recursive=True))
        for holder in filter(os.path.isfile, holders):
            place, names = Place(holder), parts[count:]
            yield from _matching(_walk(place, limits, list(filter(is_hidden, names))), place, names)


def _matching(entries: Iterable[Entry], archive: Place, parts: Sequence[str]) -> Iterator[Entry]:
    """Those files of an archive that a glob or the name of a folder fits."""
    from fnmatch import fnmatchcase

    inner = "/".join(parts).replace("**/", "*")

    def fits(found: Found) -> bool:
        name = "/".join(found.place.chain[len(archive.chain) :])
        return bool(found.fault or (name and (fnmatchcase(name, inner) or fnmatchcase(name, inner + "/*"))))

    return _kept(entries, fits)


def _walk(place: Place, limits: Limits, hidden: Sequence[str] = (), around: Archive | None = None) -> Iterator[Entry]:
    """Every file at or within a place."""
    return _entered(place, limits, lambda archive: _files(place, archive, limits, hidden), around)


def _files(place: Place, archive: Archive, limits: Limits, hidden: Sequence[str]) -> Iterator[Entry]:
    for member in archive.visible(hidden):
        yield from _walk(place.inside(member), limits, hidden, archive)
    if archive.damage:
        yield Found(place, DataError(f"files of this archive may be lost: {archive.damage}", printable(str(place))))


def _entered(
    place: Place,
    limits: Limits,
    within: Callable[[Archive], Iterator[Entry]],
    around: Archive | None = None,
    is_wanted: bool = True,
) -> Iterator[Entry]:
    """What `within` finds in the archive at a place. A file that is no archive counts itself if it `is_wanted`."""

    def opened() -> Iterator[Entry]:
        try:
            archive = archive_at(place, limits)
        except (CodettaError, OSError) as fault:
            return iter([_failed(place, fault)])
        return iter([Found(place)] * is_wanted) if archive is None else within(archive)

    try:
        if not _is_archive(place, limits, around):
            return iter([Found(place)] * is_wanted)
        is_costly = bool(place.chain) or _is_compressed(place.holder)
    except (CodettaError, OSError) as fault:
        return iter([_failed(place, fault)])
    return iter([Later(place, opened)]) if is_costly else opened()


def _failed(place: Place, fault: Exception) -> Found:
    if isinstance(place.holder, Address) and isinstance(fault, OSError):  # it may not happen again
        place = Place(place.holder.failing(fault), place.chain)
    return Found(place, fault)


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


def _is_compressed(file: str) -> bool:
    return file.is_compressed() if isinstance(file, Address) else method_of(_start(file, 10)) is not None


def _start(path: str, size: int) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        return b""  # to look into a pipe would use it up
    with open(path, "rb") as file:
        return file.read(size)
