"""The files that a URL names, if it is a folder or a glob."""

import errno
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from glob import has_magic

from codetta.source.addresses import Address, may_be_absent, no_match
from codetta.source.archives import is_hidden
from codetta.source.remote import transfers
from codetta.source.remote.urls import Url

Found = Iterator[tuple[Url, Sequence[str]]]

_TOGETHER = 64  # files that are looked at before the first of them is yielded


def files_at(url: Address) -> Found:
    """Each file, and the names or patterns that are left for its members. One that is out of reach has its fault."""
    assert isinstance(url, Url)
    url, steps = url.afresh(), url.steps
    fixed = next((count for count, step in enumerate(steps) if has_magic(step)), None) if url.names is None else None
    if fixed is None or "*" not in url.location.path:
        holder, names = url.split_at_file()
        if fixed is None or not isinstance(holder.fault, FileNotFoundError):
            yield from [(holder, names)] if names else _below(holder, [])
            return
    holder, names = Url.at(url.with_steps(steps[:fixed]).location).split_at_file()
    matches = _below(holder, [*names, *(url.plain(step) for step in steps[fixed:] if step)])
    yield next(matches, (url.failing(no_match(url)), []))
    yield from matches


def _below(url: Url, patterns: Sequence[str], depth: int = 0) -> Found:
    is_folder = isinstance(url.fault, IsADirectoryError)
    if not (is_folder or may_be_absent(url.fault)):
        yield url, () if url.fault else patterns
        return
    try:
        if depth > url.location.limits.nesting:
            raise OSError(errno.ELOOP, "it lies deeper than the limit nesting; links may form a ring", str(url))
        children = url.children()
    except OSError as fault:
        if is_folder or not may_be_absent(fault):
            yield url.failing(fault), ()
        elif depth or not patterns or not isinstance(url.fault, FileNotFoundError):
            yield url, ()
        return
    chosen = [(child, rest) for child in children for rest in _left(child, patterns)]
    for first in range(0, len(chosen), _TOGETHER):
        some = chosen[first : first + _TOGETHER]
        seen = transfers.at_once(url.location, Url.seen, [child for child, _ in some])
        for child, (_, rest) in zip(seen, some, strict=True):
            yield from _below(child, rest, depth + 1)


def _left(child: Url, patterns: Sequence[str]) -> Iterator[Sequence[str]]:
    """For each way in which an entry fits the first pattern, the patterns for what lies in it."""
    name = child.plain(child.location.path.rstrip("/").rpartition("/")[2])
    pattern, *rest = patterns or ["*"]
    if pattern == "**" and rest:
        yield from _left(child, rest)
        if child.is_folder and not is_hidden(name):
            yield patterns
    elif name not in (".", "..") and fnmatchcase(name, pattern) and (is_hidden(pattern) or not is_hidden(name)):
        yield rest
