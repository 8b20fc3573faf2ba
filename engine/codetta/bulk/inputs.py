"""The products among the files that a user names."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from codetta.bulk.opener import Opener
from codetta.errors import CodettaError
from codetta.language.tree import Definition
from codetta.source import companion_paths, is_elsewhere, stamp
from codetta.source.addresses import is_tidied_url
from codetta.source.archive_paths import split_at_disk

StrPath = str | os.PathLike[str]
Inputs = StrPath | Iterable[StrPath]
MANIFEST, PACKED = "_codetta.json", "_packed"  # mark a folder that `collect` wrote, in format 1 and 2


def absolute(path: str) -> str:
    """A path that holds from any working folder. A link keeps its name, since its companions lie beside that."""
    if is_elsewhere(path) or is_tidied_url(path):
        return path
    holder, members = split_at_disk(path)
    folder, name = os.path.split(holder)
    return "/".join([os.path.join(os.path.realpath(folder), name), *members])


def identity(path: str) -> str:
    """What all spellings of a path have in common."""
    if is_elsewhere(path):
        return path
    holder, members = split_at_disk(path)
    return "/".join([os.path.realpath(holder), *members])


class Locator:
    """Says where paths lead. The disk is asked once for all the neighbours in a folder or archive."""

    def __init__(self) -> None:
        self._folder: str | None = None
        self._absolute = self._identity = ""  # of the folder, ending in a separator; nothing if it is not there
        self._in_archive = False
        self._stamp: list[int] | None = None  # of that archive

    def absolute(self, path: str) -> str:
        return self._absolute + name if (name := self._enter(path)) else absolute(path)

    def identity(self, path: str) -> str:
        name = self._enter(path)
        return self._identity + name if name and (self._in_archive or not os.path.islink(path)) else identity(path)

    def holder(self, path: str) -> str:
        """The identity of the file on disk that a path runs through."""
        return split_at_disk(self.identity(path))[0]

    def stamp(self, path: str) -> list[int] | None:
        return self._stamp if self._enter(path) and self._in_archive else stamp_of(path)

    def _enter(self, path: str) -> str:
        """The last name of a path, if the rest is known."""
        folder, _, name = str.rpartition(path, os.sep)
        if folder and folder == self._folder and type(path) is str and not os.altsep:  # as for most, and quicker
            return name if self._absolute and name not in (os.curdir, os.pardir) else ""
        if is_elsewhere(path):
            return ""
        folder, name = os.path.split(path)
        if folder != self._folder:
            self._folder, self._in_archive = folder, os.path.isfile(split_at_disk(folder)[0])
            if self._in_archive:
                self._absolute, self._identity, self._stamp = (
                    absolute(folder) + "/",
                    identity(folder) + "/",
                    stamp_of(folder),
                )
            else:
                is_there = os.path.isdir(folder or os.curdir)
                self._absolute = self._identity = os.path.join(os.path.realpath(folder), "") if is_there else ""
        return name if self._absolute and name not in (os.curdir, os.pardir) else ""


def stamp_of(path: str) -> list[int] | None:
    """The size and modification time of the file on disk that a path runs through, if it is there."""
    try:
        return list(stamp(path))
    except OSError:
        return None


def foreign(output: StrPath | None) -> Callable[[list[str]], list[str]]:
    """What leaves out the run's own output, and what `collect` has written."""
    own = os.path.realpath(output) + os.sep if output is not None and os.path.lexists(output) else None
    locator = Locator()

    def is_ours(path: str) -> bool:
        return _is_collected(path) or (own is not None and (locator.identity(path) + os.sep).startswith(own))

    return lambda paths: list(itertools.filterfalse(is_ours, paths))


def _is_collected(path: str) -> bool:
    folder, name = os.path.split(path)
    is_like = name.startswith("_") or name.endswith(".parquet")
    return is_like and any(os.path.isfile(os.path.join(folder, mark)) for mark in (MANIFEST, PACKED))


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
    opener.forget()

    def look_at(path: str) -> None:
        if (whole := sharing[path]) in companions:
            return
        try:
            suffixes = known[path] if known and path in known else companion_suffixes(opener.definition_of(whole))
        except (CodettaError, OSError):
            return  # reported when its turn comes
        endings.update(suffixes)
        companions.update(found for suffix in suffixes for found in companion_paths(whole, suffix) if found != whole)

    for path in sorted(sharing, key=lambda path: path not in known) if known else sharing:
        if path.endswith(tuple(endings)):  # most likely a companion, which then need not be opened
            last.append(path)
        else:
            look_at(path)
    for path in last:
        look_at(path)
    return [path for path in paths if sharing.get(path) not in companions]


def stem(path: str) -> str:
    """A file's name without its extension, and without that of its compression."""
    return os.path.basename(companion_paths(path, "")[0])


def companion_suffixes(definition: Definition) -> list[str]:
    """The extensions that a definition names under `file`."""
    if "companions" not in definition.cache:
        definition.cache["companions"] = sorted(set(_suffixes(definition.spec)))
    suffixes: list[str] = definition.cache["companions"]
    return suffixes


def _suffixes(spec: dict[str, Any]) -> Iterator[str]:
    for key, value in spec.items():
        if isinstance(value, dict):
            yield from _suffixes(value)
        elif key == "file" and isinstance(value, str) and value.startswith("."):
            yield value
