"""Open whatever a user hands in as one `Source`, and find the files beside it."""

import contextlib
import errno
import io
import mmap
import os
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import IO

from codetta.errors import CodettaError, DataError, UnknownFormatError, printable
from codetta.home import from_home
from codetta.limits import Limits
from codetta.source import archive_paths
from codetta.source.addresses import Address, StorageOptions, addressed, is_tidied_url, is_url, may_be_absent, piped
from codetta.source.archive_paths import Place
from codetta.source.archives import archive_kind
from codetta.source.buffers import Content, load_file, unwrapped
from codetta.source.compression import decompressed_start
from codetta.source.ranges import Ranges
from codetta.source.sources import Beside, RangedSource, Source

Openable = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | io.BufferedIOBase | io.RawIOBase

_COMPRESSED = ".gz", ".bz2", ".xz"
_MOST_ALIKE = 8  # files of one stem that go into a parcel; data.001, data.002 ... would each take all others along


@dataclass(frozen=True)
class Parcel:
    """A member of an archive with all that may be its companions, for a process that would have to unpack it again."""

    path: str
    files: dict[str, Content]  # by path
    has_companions: bool = True  # if not, they are sought in the archive after all

    def __fspath__(self) -> str:
        return self.path

    @property
    def size(self) -> int:
        return sum(len(content.data) for content in self.files.values())


def parcel(path: str, limits: Limits) -> Parcel | str:
    """A parcel if the file is at hand in a sound archive, and else the path."""
    if is_url(path) and not isinstance(path, Address):  # it was never listed
        return path
    with contextlib.suppress(CodettaError, OSError):  # whoever opens the path is told
        if (found := archive_paths.in_memory(path, limits)) and not found[0].damage:
            archive, member = found[0], found[1].chain[-1]
            if archive_kind(decompressed_start(partial(archive.start, member), limits)):
                return path  # it is an input only if it is damaged
            alike = archive.alike((stem := _renamed(member, "")) + ".", _MOST_ALIKE + 1)
            few = len(alike) <= _MOST_ALIKE
            names = {_renamed(path, name[len(stem) :]): name for name in alike if few and name in archive}
            files = {str(each): archive.read(name, each, limits) for each, name in (names | {path: member}).items()}
            return Parcel(path, files, few)
    return path


def _open_parcel(parcel: Parcel, limits: Limits) -> Source:
    def beside(suffix: str) -> Source | None:
        if not parcel.has_companions:
            return _open_beside(archive_paths.locate(parcel.path, limits), parcel.path, limits, suffix)
        found = next(filter(parcel.files.__contains__, companion_paths(parcel.path, suffix)), None)
        return None if found is None else _open_parcel(Parcel(found, parcel.files), limits)

    return _source(parcel.path, unwrapped(parcel.files[parcel.path], printable(parcel.path), limits), beside)


def resolved(given: str | os.PathLike[str], limits: Limits, options: StorageOptions = None) -> str:
    """What a user's name for an input stands for: an `Address`, or a path on disk."""
    return piped(given, limits) or from_home(addressed(os.fsdecode(given), limits, options))


def open_source(source: Openable | Ranges, limits: Limits, options: StorageOptions = None) -> Source:
    """Open a path or URL, which may reach into archives, or "-", or bytes, or a binary file from its position on.

    Gzip, bzip2 and xz are recognised by content and taken off. A file object is left open.
    """
    if isinstance(source, Parcel):
        return _open_parcel(source, limits)
    if isinstance(source, str | os.PathLike):
        return _open_path(resolved(source, limits, options), limits)
    if isinstance(source, Ranges):
        return _source(source.name, unwrapped(Content(source), source.name, limits))
    if isinstance(source, bytes | bytearray | memoryview | mmap.mmap):
        return _source("<bytes>", unwrapped(Content(bytes(source)), "<bytes>", limits))
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, bytes or a binary file, not {type(source).__name__}")
    from codetta.source.file_objects import load_object, name_of

    name = name_of(source)
    if isinstance(source, io.TextIOBase) or isinstance(source.read(0), str):
        raise TypeError(f"{name} is open in text mode; open it with mode 'rb', or pass its path")
    content = unwrapped(load_object(source, name, limits), name, limits)
    if not len(content.data) and getattr(source, "seekable", bool)() and source.tell():
        raise UnknownFormatError(f"{name} has been read to its end already; go back with seek(0)")
    return _source(name, content, _finder(Place(name), name, limits) if _is_file_at(source, name) else None)


def _source(name: str, content: Content, beside: Beside | None = None) -> Source:
    data, cut, file = content
    return RangedSource(name, data, cut, beside) if isinstance(data, Ranges) else Source(name, data, cut, beside, file)


def _open_path(path: str, limits: Limits) -> Source:
    place, content = Place(path), None
    try:
        if archive_paths.follows_last(path) and (found := archive_paths.in_memory(path, limits)):
            archive, place = found
            name = printable(str(place))
            content = unwrapped(archive.read(place.chain[-1], name, limits), name, limits)
        elif not isinstance(path, Address):
            content = unwrapped(load_file(path, limits), path, limits)
        elif not path.may_be_member():
            content = archive_paths.load(place, limits)
    except OSError as fault:
        if is_tidied_url(path):
            raise FileNotFoundError(errno.ENOENT, "a Path cannot hold a URL; give the URL as text", path) from None
        if not may_be_absent(fault) or not (place := archive_paths.locate(path, limits)).chain:
            raise
    if content is None:
        place = place if place.chain else archive_paths.locate(path, limits)
        content = archive_paths.load(place, limits)
    name = place.path if isinstance(path, Address) else path
    return _source(name, content, _finder(place, name, limits))


def _is_file_at(file: object, path: str) -> bool:
    """Whether a file object's name is a path to it. That of an archive's member, for one, is not."""
    try:
        return os.path.samestat(os.stat(path), os.fstat(file.fileno()))  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return False


def _finder(place: Place, name: str, limits: Limits) -> Beside:
    # Companions open on first use, and by then the working folder may be another.
    return partial(_open_beside, Place(archive_paths.from_anywhere(place.holder), place.chain), name, limits)


def _open_beside(place: Place, name: str, limits: Limits, suffix: str) -> Source | None:
    archive = archive_paths.archive_at(place.parent, limits) if place.chain else None
    refusal = None
    for ending in _endings(suffix):
        if place.chain:
            beside = place.parent.inside(_renamed(place.chain[-1], ending))
            if archive is None or beside.chain[-1] not in archive:
                continue
        else:
            beside = Place(_renamed(place.holder, ending))
            if not isinstance(beside.holder, Address) and not os.path.isfile(beside.holder):
                continue
        try:
            content = archive_paths.load(beside, limits)
        except OSError as fault:
            absent = may_be_absent(fault) or isinstance(fault, IsADirectoryError)
            if not absent or place.chain or not isinstance(beside.holder, Address):
                raise
            if isinstance(fault, PermissionError):  # some servers say so of missing files too, so try the other names
                refusal = refusal or fault
            continue
        called = _renamed(name, ending)
        return _source(called, content, _finder(beside, called, limits))
    if refusal:
        raise refusal
    if place.chain and (archive is None or archive.damage):
        damage = archive.damage if archive else "it has changed"
        raise DataError(f"its {suffix} file is not in what is left of the archive: {damage}", name)
    return None


def companion_paths(path: str, suffix: str) -> list[str]:
    """Where the companion of a file is sought, in order."""
    if is_url(path) and not isinstance(path, Address):
        path = addressed(path, Limits())
    if isinstance(path, Address):
        return [_renamed(path, ending) for ending in _endings(suffix)]
    return list(map(_renamed(path, "").__add__, _endings(suffix)))


@lru_cache(maxsize=64)
def _endings(suffix: str) -> tuple[str, ...]:
    return tuple(case(suffix + packed) for case in (str, str.upper) for packed in ("", *_COMPRESSED))


def _renamed(path: str, ending: str) -> str:
    if isinstance(path, Address):
        return path.renamed(lambda name: _renamed(name, ending))
    stem, extension = os.path.splitext(path)
    return (os.path.splitext(stem)[0] if extension.lower() in _COMPRESSED else stem) + ending
