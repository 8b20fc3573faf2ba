"""The products among the files that a user names."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from codetta.bulk.opener import Opener
from codetta.caching import cached
from codetta.errors import CodettaError
from codetta.home import was_url
from codetta.language.tree import Definition
from codetta.source import Input, companion_paths, is_elsewhere, listing
from codetta.source.archive_paths import split_at_file, stamp
from codetta.source.input_files import as_input

StrPath = str | os.PathLike[str]
Inputs = StrPath | Iterable[StrPath]
MANIFEST, PACKED = "_codetta.json", "_packed"  # mark a folder that `collect` wrote, in format 1 and 2


def absolute(path: str) -> Input:
    """A path that holds from any working folder. A link keeps its name, since its companions lie beside that."""
    return Locator().absolute(path)


def plain(path: str) -> str:
    """A path as users get it. Only one that leads elsewhere needs more than its text."""
    return path if is_elsewhere(path) else str(path)


class Locator:
    """Says where paths lead. The disk is asked once for all the neighbours in a folder or archive."""

    def __init__(self) -> None:
        self._real = lru_cache(maxsize=4)(os.path.realpath)
        self._absolute = lru_cache(maxsize=1)(self._absolute_file)
        self._is_folder = lru_cache(maxsize=1)(os.path.isdir)
        self._stamp = lru_cache(maxsize=1)(stamp_of)

    def absolute(self, path: str) -> Input:
        given = self._split(path)
        if not isinstance(file := given.file, str) or was_url(file) or (whole := self._absolute(file)) == file:
            return given
        return given.updated(outer=whole)

    def identity(self, path: str) -> str:
        """What all spellings of a path have in common."""
        given = self._split(path)
        return listing.identity(given, self._real if given.members else self._real_file)

    def holder(self, path: str) -> Input:
        """The identity of the outermost file that a path runs through."""
        return split_at_file(path)[0] if is_elsewhere(path) else Input(self._real(str(self._split(path).file)))

    def stamp(self, path: str) -> list[int] | None:
        given = self._split(path)
        return self._stamp(given.file) if given.members and isinstance(given.file, str) else stamp_of(given)

    def _absolute_file(self, file: str) -> str:
        folder, name = os.path.split(file)
        return os.path.join(self._real(folder), name)

    def _real_file(self, file: str) -> str:
        return os.path.realpath(file) if os.path.islink(file) else self._absolute(file)

    def _split(self, path: str) -> Input:
        """A path on disk with the names after its outermost file as members, unless a listing has found those."""
        given = as_input(path)
        if given.outer or self._is_folder(os.path.dirname(given) or os.curdir):
            return given
        holder, names = split_at_file(given)
        return holder.updated(members=tuple(names))


def stamp_of(path: str) -> list[int] | None:
    """The size and modification time of the outermost file that a path runs through, if it is there."""
    try:
        return list(stamp(path))
    except OSError:
        return None


def without_outputs(output: StrPath | None) -> Callable[[list[str]], list[str]]:
    """A filter that leaves out the run's own output, and what `collect` has written."""
    own = os.path.realpath(output) + os.sep if output is not None and os.path.lexists(output) else None
    locator = Locator()

    def is_ours(path: str) -> bool:
        return _is_collected(path) or (own is not None and (locator.identity(path) + os.sep).startswith(own))

    return lambda paths: list(itertools.filterfalse(is_ours, paths))


def _is_collected(path: str) -> bool:
    is_like = path.endswith(".parquet") or os.path.basename(path).startswith("_")
    return is_like and any(os.path.isfile(os.path.join(os.path.dirname(path), mark)) for mark in (MANIFEST, PACKED))


def without_companions(paths: list[str], opener: Opener, known: Mapping[str, Sequence[str]] | None = None) -> list[str]:
    """Leaves out the files that are read as part of another.

    Only files that share their stem are opened for it, unless the extensions of their companions are `known`.
    """
    # Hashes take less memory than the stems. If two are equal by chance, that costs only the opening of a file.
    stems, locator = np.fromiter((hash(stem(path)) for path in paths), np.int64, len(paths)), Locator()
    ordered = np.sort(stems)
    is_shared = np.isin(stems, ordered[1:][ordered[1:] == ordered[:-1]])
    sharing = {path: locator.absolute(path) for path in itertools.compress(paths, is_shared.tolist())}
    companions, endings, last = set[str](), set[str](), []
    opener.close_kept()

    def note_companions(path: str) -> None:
        if (whole := sharing[path]) in companions:
            return
        try:
            suffixes = known[path] if known and path in known else companion_suffixes(opener.definition_of(whole))
        except (CodettaError, OSError):
            return  # reported when it is read
        endings.update(suffixes)
        for suffix in suffixes:
            companions.update(filter(whole.__ne__, map(str, companion_paths(plain(whole), suffix))))

    for path in sorted(sharing, key=lambda path: path not in known) if known else sharing:
        if path.endswith(tuple(endings)):  # most likely a companion, which then need not be opened
            last.append(path)
        else:
            note_companions(path)
    for path in last:
        note_companions(path)
    return [path for path in paths if sharing.get(path) not in companions]


def stem(path: str) -> str:
    """A file's name without its extension, and without that of its compression."""
    return os.path.basename(next(companion_paths(plain(path), "")))


@cached
def companion_suffixes(definition: Definition) -> list[str]:
    """The extensions that a definition names under `file`."""
    return sorted(set(_suffixes(definition.spec)))


def _suffixes(spec: dict[str, Any]) -> Iterator[str]:
    for key, value in spec.items():
        if isinstance(value, dict):
            yield from _suffixes(value)
        elif key == "file" and isinstance(value, str) and value.startswith("."):
            yield value
