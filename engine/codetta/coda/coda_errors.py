"""The errors that CODA's scripts catch."""

from collections.abc import Iterable

from codetta.errors import CodettaError, suggestion


class Error(CodettaError):
    """Base of the errors of `codetta.coda`."""


class CodacError(Error):
    """A file cannot be opened or read, or has nothing at a path."""


class FetchError(Error):
    """Values cannot be put into one array."""


class LeftOutError(Error, AttributeError):
    """A part of CODA's interface that codetta does not have."""


CodaError = Error  # its name in earlier versions of CODA


def left_out(name: str, known: Iterable[str] = ()) -> LeftOutError:
    if "cursor" in name.lower():
        return LeftOutError(f"codetta.coda has no cursors, and so no {name}; give the whole path to fetch instead")
    return LeftOutError(f"codetta.coda has only CODA's procedural interface, without {name}.{suggestion(name, known)}")
