"""From what a user names (files, folders, globs, archives, URLs) to one input for each file."""

import copy
import errno
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import partial

from codetta.errors import CodettaError, DataError, printable
from codetta.home import StrPath
from codetta.limits import Limits
from codetta.source.archive_paths import archive_at, split_at_file
from codetta.source.archives import Archive, archive_kind, is_hidden
from codetta.source.buffers import Content
from codetta.source.compression import decompressed_start, method_of
from codetta.source.input_files import Input, StorageOptions, resolved


def expand(inputs: Iterable[StrPath] | StrPath, limits: Limits, options: StorageOptions = None) -> Iterator[Input]:
    """Every file that the inputs name, lazily and once each.

    Folders are walked in sorted order. Hidden entries of folders and archives count only if they are named. Globs may
    go on inside archives, where `*` also matches "/". Whatever cannot be found or listed is yielded too, and opening
    it reports the cause.
    """
    seen = set[str]()

    def each_once(entries: Iterable[Input]) -> Iterator[Input]:
        for entry in entries:
            if entry.pending:
                yield from each_once(entry.pending())
            elif (key := identity(entry)) not in seen:
                seen.add(key)
                yield entry

    return each_once(entries_of(inputs, limits, options))


def identity(given: Input, real: Callable[[str], str] = os.path.realpath) -> str:
    """What all spellings of a located input have in common."""
    return "/".join((real(file), *given.members)) if isinstance(file := given.file, str) else str(given)


def entries_of(inputs: Iterable[StrPath] | StrPath, limits: Limits, options: StorageOptions = None) -> Iterator[Input]:
    """As `expand`, but it leaves compressed and nested archives `pending`, and gives a file as often as it is named."""
    for name in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        given = resolved(name, limits, options)
        if isinstance(given.file, str):
            files = _on_disk(given)
        elif isinstance(given.file, Content):
            files = iter([split_at_file(given)])
        else:
            from codetta.source.remote.urls import files_at

            files = files_at(given)
        yield from _in_files(given, files, limits)


def _in_files(given: Input, files: Iterable[tuple[Input, Sequence[str]]], limits: Limits) -> Iterator[Input]:
    """What the names beside each file select in it. If that is nothing, the last listing ends in what was given."""
    unfinished, sought, matched = 1, list[Input](), False

    def entries() -> Iterator[Input]:
        for file, names in files:
            if names and len(sought) < 2:
                sought.append(file.inside(*names))
            yield from _search(file, limits, names)

    def watched(listing: Callable[[], Iterable[Input]]) -> Iterator[Input]:
        nonlocal unfinished, matched
        for entry in listing():
            unfinished, matched = unfinished + bool(entry.pending), matched or not entry.pending
            yield entry.updated(pending=partial(watched, entry.pending)) if entry.pending else entry
        unfinished -= 1
        if sought and not unfinished and not matched:
            no_match = FileNotFoundError(errno.ENOENT, "no file matches it", str(given))
            yield given if sought == [given] or isinstance(given.file, str) else given.updated(fault=no_match)

    return watched(entries)


def _on_disk(given: Input) -> Iterator[tuple[Input, Sequence[str]]]:
    """Each file that a path or glob names or runs through, and the names that are left for its members."""
    import glob

    holder, names = split_at_file(given)
    if names:
        yield holder, names
    elif matches := [str(given)] if os.path.lexists(given) else sorted(glob.glob(given, recursive=True)):
        folders = set[str]()
        yield from ((file, ()) for match in matches for file in _files_below(match, folders))
    else:
        parts = given.replace(os.sep, "/").rstrip("/").split("/")
        starts = {count: glob.glob("/".join(parts[:count]), recursive=True) for count in range(1, len(parts))}
        found = [(Input(path), parts[n:]) for n in starts for path in sorted(starts[n]) if os.path.isfile(path)]
        yield from found or [(given, [])]


def _files_below(path: str, folders: set[str]) -> Iterator[Input]:
    if not os.path.isdir(path):
        yield Input(f"./{path}" if path.partition("/")[0] == "-" else path)  # or it would be standard input
        return
    if (real := os.path.realpath(path)) in folders:  # links can form a ring
        return
    folders.add(real)
    try:
        names = sorted(name for name in os.listdir(path) if not is_hidden(name))
    except OSError as fault:
        yield Input(path).updated(fault=fault)
        return
    for name in names:
        child = os.path.join(path, name)
        # A pipe or device that merely lies in the folder would block. A dead link is a lost file, worth reporting.
        if os.path.isfile(child) or os.path.isdir(child) or not os.path.exists(child):
            yield from _files_below(child, folders)


def _search(
    at: Input, limits: Limits, names: Sequence[str], depth: int = 0, around: Archive | None = None
) -> Iterator[Input]:
    """The files at or within `at` that `names` select: a member's path, a folder or a glob, after `depth` members."""

    def itself() -> Iterator[Input]:
        name, pattern = "/".join(at.members[depth:]), "/".join(names).replace("**/", "*")
        if not names or (name and (fnmatchcase(name, pattern) or fnmatchcase(name, pattern + "/*"))):
            yield at

    def within() -> Iterator[Input]:
        try:
            archive = archive_at(at, limits)
        except (CodettaError, OSError) as fault:
            yield at.updated(fault=copy.copy(fault))  # a copy has no traceback, which would keep the bytes alive
            return
        if archive is None or (archive.is_workbook and not names):
            yield from itself()
        elif depth == len(at.members) and (count := archive.member_depth(names)):
            yield from _search(at.inside("/".join(names[:count])), limits, names[count:], depth + 1, archive)
        else:
            for member in archive.visible(list(filter(is_hidden, names))):
                yield from _search(at.inside(member), limits, names, depth, archive)
            if archive.damage:
                lost = f"files of this archive may be lost: {archive.damage}"
                yield at.updated(fault=DataError(lost, printable(str(at))))

    try:
        is_archive, is_compressed = (False, False) if at.fault else _kind(at, limits, around)
    except (CodettaError, OSError) as fault:
        return iter([at.updated(fault=copy.copy(fault))])
    if not is_archive:
        return iter([at]) if at.fault else itself()
    return iter([at.updated(pending=within)]) if is_compressed or at.members else within()


def _kind(at: Input, limits: Limits, around: Archive | None) -> tuple[bool, bool]:
    """Whether a file is an archive, and if so whether it is compressed."""
    read: Callable[[int], bytes]
    if around:
        read = partial(around.start, at.members[-1])
    elif at.probe:
        return at.probe.is_archive, at.probe.is_compressed
    else:
        read = partial(_first_bytes, at)
    is_archive = archive_kind(decompressed_start(read, limits)) is not None
    return is_archive, is_archive and method_of(read(10)) is not None


def _first_bytes(at: Input, size: int) -> bytes:
    if isinstance(at.outer, Content):
        return at.outer.data[:size]
    if not os.path.isfile(at):
        return b""  # to look into a pipe would use it up
    with open(at, "rb") as file:
        return file.read(size)
