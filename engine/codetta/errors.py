"""The errors that codetta raises, and the wording they share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Where warnings about a file go instead, on a worker whose own would reach nobody.
held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class CodettaError(Exception):
    """Base of every error that codetta raises about a product, a path or a definition."""


class DefinitionError(CodettaError):
    """A YAML definition is wrong."""

    def __init__(self, reason: str, file: str = "", line: int = 0) -> None:
        super().__init__(reason)
        self.reason, self.file, self.line = reason, file, line

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return f"{place}: {self.reason}" if place else self.reason


class UnknownFormatError(CodettaError):
    """No single definition fits the file, or a format id is not known."""


class PathError(CodettaError):
    """A path is malformed, or names something that the format does not have."""

    unknown_name = False


class NotAvailableError(PathError):
    """The format has this value, but this file does not hold it."""


class DataError(CodettaError):
    """The bytes of a product contradict its definition."""

    def __init__(
        self, reason: str, file: str = "", path: str = "", offset: int | None = None, line: int | None = None
    ) -> None:
        super().__init__(reason)
        self.reason, self.file, self.path, self.offset = reason, file, path, offset
        self.line = line  # counted from 1; a fault in a text file has this in place of an offset
        self.count = 1  # of the records read together that share the fault
        self.in_expression = False  # an expression failed on sound bytes, and it is not yet known whose it is
        self.needed_for = ""  # the computed field that was asked for, which may be about other records

    def __str__(self) -> str:
        place = self.path if self.offset is None else f"{self.path} at byte {self.offset}".lstrip()
        place = place if self.line is None else f"{place} at line {self.line}".lstrip()
        text = ": ".join(part for part in (self.file, place, self.reason) if part)
        return f"{text} ({self.needed_for} is computed from it)" if self.needed_for else text


class WriteError(CodettaError, ValueError):
    """A file cannot be written as asked. `path` is that of the value in question."""

    def __init__(self, reason: str, path: str = "") -> None:
        super().__init__(reason, path)
        self.reason, self.path = reason, path

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}" if self.path else self.reason


class LimitError(CodettaError):
    """The work would pass one of the stated `Limits`."""


class UnitError(CodettaError, ValueError):
    """A unit is not known, or a value cannot be converted to it."""


class Mistake(Exception):  # noqa: N818 - never reaches users: it becomes a DefinitionError or a PathError
    """Something wrong in an expression or a type, found by code that does not know where it was written."""


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn_of_file` in place of issuing them."""
    held: list[str] = []
    token = held_warnings.set(held)
    try:
        yield held
    finally:
        held_warnings.reset(token)


def warn_of_file(message: str) -> None:
    if (held := held_warnings.get()) is None:
        warnings.warn(message, stacklevel=3)
    else:
        held.append(message)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a misspelt one, or nothing."""
    import difflib

    near = difflib.get_close_matches(name.lower()[:100], list(known), n=3)
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    if text.replace("\n", "").replace("\t", "").isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
