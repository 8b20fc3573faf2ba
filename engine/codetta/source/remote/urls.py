"""The files that a URL names: itself, the archive that it runs through, or those of a folder or a glob."""

import copy
import errno
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from glob import has_magic
from itertools import chain, islice
from typing import cast

from codetta.source.archives import is_hidden
from codetta.source.input_files import ARCHIVE_IN_PATH, Input, may_be_absent
from codetta.source.remote import transfers
from codetta.source.remote.locations import Location

Matches = Iterator[tuple[Input, Sequence[str]]]


def _probed(location: Location) -> Input:
    """A file with its present state, or with the reason why it has none."""
    file = Input().updated(outer=location, is_located=True)
    try:
        if location.path.endswith("/"):
            raise IsADirectoryError(errno.EISDIR, "it is a folder", str(file))
        return file.updated(probe=transfers.probe(location))
    except OSError as fault:
        return file.updated(fault=copy.copy(fault))


def split_url(url: Input) -> tuple[Input, list[str]]:
    """The file that a URL runs through, with its probe or its fault, and the names after it."""
    location = cast(Location, url.file)
    if url.is_located or url.fault:
        return url.updated(members=()) if url.probe or url.fault else _probed(location), list(url.members)
    steps, whole = location.path.split("/")[1:], None
    likely = [count for count in range(1, len(steps)) if re.search(ARCHIVE_IN_PATH, steps[count - 1] + "/")]
    for count in dict.fromkeys([*likely, *range(len(steps), 0, -1)]):
        holder = _probed(location.shortened(count))
        if count == len(steps):
            whole = holder
        if holder.probe and (holder is whole or holder.probe.is_archive):
            return holder, [location.unescaped(step) for step in steps[count:] if step not in ("", ".")]
        absent = may_be_absent(fault := holder.fault)
        if isinstance(fault, OSError) and not absent and not isinstance(fault, IsADirectoryError):
            return url.updated(fault=OSError(fault.errno, fault.strerror, str(url))), []
        if whole is not None and not absent:
            break
    return whole or _probed(location), []


def files_at(url: Input) -> Matches:
    """Each file, and the names or patterns that are left for its members. One that is out of reach has its fault."""
    first = list(islice(matches := _files_at(url), 1))
    is_missing = any(url.startswith(file) and isinstance(file.fault, FileNotFoundError) for file, _ in first)
    yield from _files_at(decoded) if is_missing and (decoded := url.decoded()) else chain(first, matches)


def _files_at(url: Input) -> Matches:
    """fsspec's `glob` passes over a folder that it fails to list, and does not go on inside archives."""
    url, location = url.updated(probe=None, fault=None), cast(Location, url.file)
    steps = location.path.split("/")[1:]
    fixed = None if url.is_located else next((count for count, step in enumerate(steps) if has_magic(step)), None)
    if fixed is None or "*" not in location.path:
        holder, names = split_url(url)
        if fixed is None or not isinstance(holder.fault, FileNotFoundError):
            yield from [(holder, names)] if names else _below(holder, [])
            return
    holder, names = split_url(url.updated(outer=location.shortened(fixed)))
    matches = _below(holder, [*names, *(location.unescaped(step) for step in steps[fixed:] if step)])
    yield next(matches, (url.updated(fault=OSError(errno.ENOENT, "no file matches it", str(url))), []))
    yield from matches


def _below(url: Input, patterns: Sequence[str], depth: int = 0) -> Matches:
    location, is_folder = cast(Location, url.file), isinstance(url.fault, IsADirectoryError)
    if not (is_folder or may_be_absent(url.fault)):
        yield url, () if url.fault else patterns
        return
    try:
        if depth > location.limits.nesting:
            raise OSError(errno.ELOOP, "it lies deeper than the limit nesting; links may form a ring", str(url))
        entries = transfers.retried(location, transfers.store_of(location).entries)
    except OSError as fault:
        if is_folder or not may_be_absent(fault):
            yield url.updated(fault=copy.copy(fault)), ()
        elif depth or not patterns or not isinstance(url.fault, FileNotFoundError):
            yield url, ()
        return
    names = sorted((location.unescaped(entry.rstrip("/")), entry) for entry in entries)
    chosen = [(entry, rest) for name, entry in names for rest in _rests(name, entry.endswith("/"), patterns)]
    children = [location._replace(path=f"{location.path.removesuffix('/')}/{entry}") for entry, _ in chosen]
    for child, (_, rest) in zip(transfers.in_parallel(location, _probed, children), chosen, strict=True):
        yield from _below(child, rest, depth + 1)


def _rests(name: str, is_folder: bool, patterns: Sequence[str]) -> Iterator[Sequence[str]]:
    """For each way in which an entry fits the first pattern, the patterns for what lies in it."""
    pattern, *rest = patterns or ["*"]
    if pattern == "**" and rest:
        yield from _rests(name, is_folder, rest)
        if is_folder and not is_hidden(name):
            yield patterns
    elif name not in (".", "..") and fnmatchcase(name, pattern) and (is_hidden(pattern) or not is_hidden(name)):
        yield rest
