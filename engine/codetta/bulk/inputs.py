"""The products among the files that a user names."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from codetta.bulk.opener import Opener
from codetta.errors import CodettaError
from codetta.language.tree import Definition
from codetta.source import companion_paths, expand
from codetta.source.archive_paths import split_at_disk

StrPath = str | os.PathLike[str]
Inputs = StrPath | Iterable[StrPath]
MANIFEST = "_codetta.json"  # marks a folder that `collect` wrote


def absolute(path: str) -> str:
    """A path that holds from any working folder. A link keeps its name, since its companions lie beside that."""
    holder, members = split_at_disk(path)
    folder, name = os.path.split(holder)
    return "/".join([os.path.join(os.path.realpath(folder), name), *members])


def identity(path: str) -> str:
    """What all spellings of a path have in common."""
    holder, members = split_at_disk(path)
    return "/".join([os.path.realpath(holder), *members])


def files(inputs: Inputs, opener: Opener, output: StrPath | None) -> Iterator[str]:
    """Each file once, but for the run's own output and what `collect` has written."""
    own = os.path.realpath(output) if output is not None and os.path.lexists(output) else None
    for path in expand(inputs, opener.limits):
        if not _is_collected(path) and (own is None or not (identity(path) + os.sep).startswith(own + os.sep)):
            yield path


def _is_collected(path: str) -> bool:
    folder, name = os.path.split(path)
    return (name.startswith("_") or name.endswith(".parquet")) and os.path.isfile(os.path.join(folder, MANIFEST))


def without_companions(paths: list[str], opener: Opener) -> list[str]:
    """Leaves out the files that are read as part of another. Only files that share their stem are opened for it."""
    stems = Counter(map(stem, paths))
    sharing = {path: absolute(path) for path in paths if stems[stem(path)] > 1}
    companions = set[str]()
    for whole in sharing.values():
        if whole not in companions:
            try:
                with opener.open(whole) as product:
                    suffixes = companion_suffixes(product._reader.definition)
            except (CodettaError, OSError):
                continue  # reported when its turn comes
            companions |= {found for suffix in suffixes for found in companion_paths(whole, suffix)} - {whole}
    return [path for path in paths if sharing.get(path) not in companions]


def stem(path: str) -> str:
    """A file's name without its extension, and without ".gz"."""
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
