"""Paths that start with ~."""

import os


def from_home(path: str | os.PathLike[str]) -> str:
    """No shell expands the ~ of a path in Python, or in --output=~/map.nc. A folder that is really called so wins."""
    given = os.fspath(path)
    return given if os.path.lexists(given.partition(os.sep)[0]) else os.path.expanduser(given)
