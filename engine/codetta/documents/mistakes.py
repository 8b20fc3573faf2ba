"""Lets the linter collect every mistake, where loading stops at the first."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from codetta.errors import DefinitionError

_noted: ContextVar[list[DefinitionError] | None] = ContextVar("noted", default=None)


def refuse(mistake: DefinitionError) -> None:
    """Raise a mistake that the work could go on without. Inside `noting`, note it and return."""
    if (noted := _noted.get()) is None:
        raise mistake
    noted.append(mistake)


@contextmanager
def noting(mistakes: list[DefinitionError] | None) -> Iterator[None]:
    """Collect refusals in `mistakes`; with None, raise them again."""
    token = _noted.set(mistakes)
    try:
        yield
    finally:
        _noted.reset(token)
