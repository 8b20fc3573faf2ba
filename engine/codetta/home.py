"""Paths that do not mean what they say: those that start with ~, and URLs."""

import os
import re

StrPath = str | os.PathLike[str]

_SCHEME = r"([A-Za-z][\w+.-]+::)*[A-Za-z][\w+.-]+:"
_URL = re.compile(_SCHEME + "//")
_URL_IN_PATH = re.compile(_SCHEME + r"[/\\](?![/\\])")


def is_url(path: object) -> bool:
    return isinstance(path, str) and "://" in path and _URL.match(path) is not None


def was_url(path: str) -> bool:
    """Whether this is a URL that lost a slash in a `Path`, and not a path through a folder such as "http:"."""
    return ":" in path and (start := _URL_IN_PATH.match(path)) is not None and not os.path.isdir(start[0])


def from_home(path: StrPath) -> str:
    """No shell expands the ~ of a path in Python, or in --output=~/map.nc.

    A path stays as it is if it names something as it stands, matches as a glob, or leads into an archive.
    """
    given = there = os.fspath(path)
    if not given.startswith("~"):
        return given
    import glob

    while there and not os.path.lexists(there):
        there = os.path.dirname(there)
    is_literal = there == given or os.path.isfile(there) or any(glob.iglob(given, recursive=True))
    return given if is_literal else os.path.expanduser(given)
