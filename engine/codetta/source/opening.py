"""Open whatever a user hands in as one `Source`, and find the files beside it."""

import io
import mmap
import os
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import IO

from codetta.errors import DataError, UnknownFormatError
from codetta.limits import Limits
from codetta.source.buffers import Content, unwrapped
from codetta.source.input_files import (
    ARCHIVE_IN_PATH,
    COMPRESSED,
    Input,
    StorageOptions,
    as_input,
    is_elsewhere,
    load,
    may_be_absent,
    resolved,
    with_ending,
)
from codetta.source.ranges import Ranges
from codetta.source.sources import RangedSource, Source

Openable = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | io.BufferedIOBase | io.RawIOBase


def open_source(source: Openable | Ranges, limits: Limits, options: StorageOptions = None) -> Source:
    """Open a path or URL, which may reach into archives, or "-", or bytes, or a binary file from its position on.

    Gzip, bzip2 and xz are recognised by content and taken off. A file object is left open.
    """
    if isinstance(source, str | os.PathLike):
        given = resolved(source, limits, options)
        try:
            return _open_input(given, limits)
        except FileNotFoundError:
            if (decoded := given.decoded()) is None:
                raise
        return _open_input(decoded, limits)
    if isinstance(source, Ranges):
        return _source(source.name, unwrapped(Content(source), source.name, limits), None, limits)
    if isinstance(source, bytes | bytearray | memoryview | mmap.mmap):
        return _source("<bytes>", unwrapped(Content(bytes(source)), "<bytes>", limits), None, limits)
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, bytes or a binary file, not {type(source).__name__}")
    from codetta.source.file_objects import is_file_at, load_object, name_of

    name = name_of(source)
    if isinstance(source, io.TextIOBase) or isinstance(source.read(0), str):
        raise TypeError(f"{name} is open in text mode; open it with mode 'rb', or pass its path")
    content = unwrapped(load_object(source, name, limits), name, limits)
    if not len(content.data) and getattr(source, "seekable", bool)() and source.tell():
        raise UnknownFormatError(f"{name} has been read to its end already; go back with seek(0)")
    return _source(name, content, Input(name) if is_file_at(source, name) else None, limits)


def _open_input(given: Input, limits: Limits) -> Source:
    """Most paths lead to a file as they stand, so archives on the way are sought only once that has failed."""
    # Some servers answer any path below a file with that file.
    is_member = given.members or (is_elsewhere(given) and re.search(ARCHIVE_IN_PATH, given.partition("?")[0]))
    found = _locate(given, limits) if is_member and not given.is_located else given
    try:
        content = load(found, limits)
    except OSError as fault:
        if found.fault or found.members or not may_be_absent(fault) or not (found := _locate(given, limits)).members:
            raise
        content = load(found, limits)
    return _source(found.updated(loaded={}) if is_elsewhere(found) else str(given), content, found, limits)


def _locate(given: Input, limits: Limits) -> Input:
    from codetta.source.archive_paths import locate

    return locate(given, limits)


def _source(name: str, content: Content, origin: Input | None, limits: Limits) -> Source:
    # Companions open on first use, and by then the working folder may be another.
    beside = None if origin is None else partial(_open_beside, origin.from_anywhere(), name, limits)
    data, cut, file = content
    return RangedSource(name, data, cut, beside) if isinstance(data, Ranges) else Source(name, data, cut, beside, file)


def _open_beside(origin: Input, name: str, limits: Limits, suffix: str) -> Source | None:
    archive, refusal = None, None
    if origin.members and not origin.has_companions:
        from codetta.source.archive_paths import archive_at

        archive = archive_at(origin.parent, limits)
    for ending in _endings(suffix):
        beside = origin.renamed(partial(with_ending, ending=ending))
        if origin.members and not (beside.members[-1] in archive if archive else beside.members in origin.loaded):
            continue
        if not (origin.members or is_elsewhere(beside) or os.path.isfile(beside)):
            continue
        try:
            content = load(beside, limits)
        except OSError as fault:
            if origin.members or not (may_be_absent(fault) or isinstance(fault, IsADirectoryError)):
                raise
            if isinstance(fault, PermissionError):  # some servers say so of missing files too, so try the other names
                refusal = refusal or fault
            continue
        called = beside.updated(loaded={}) if is_elsewhere(beside) else with_ending(name, ending)
        return _source(called, content, beside, limits)
    if refusal:
        raise refusal
    if origin.members and not origin.has_companions and (archive is None or archive.damage):
        damage = archive.damage if archive else "it has changed"
        raise DataError(f"its {suffix} file is not in what is left of the archive: {damage}", name)
    return None


def companion_paths(path: str, suffix: str) -> Iterator[str]:
    """Where the companion of a file is sought, in order."""
    if is_elsewhere(path) or (isinstance(path, Input) and path.members):
        return (as_input(path).renamed(partial(with_ending, ending=ending)) for ending in _endings(suffix))
    return map(with_ending(path, "").__add__, _endings(suffix))


@lru_cache(maxsize=64)
def _endings(suffix: str) -> tuple[str, ...]:
    return tuple(case(suffix + packed) for case in (str, str.upper) for packed in ("", *COMPRESSED))
