"""Paths that start with ~."""

import os


def from_home(path: str | os.PathLike[str]) -> str:
    """No shell expands the ~ of a path in Python, or in --output=~/map.nc.

    A path stays as it is if it names something as it stands, or leads into an archive.
    """
    given = there = os.fspath(path)
    if not given.startswith("~"):
        return given
    while there and not os.path.lexists(there):
        there = os.path.dirname(there)
    return given if there == given or os.path.isfile(there) else os.path.expanduser(given)
