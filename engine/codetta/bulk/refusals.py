"""The errors of this package alone."""

from codetta.errors import CodettaError


class UsageError(CodettaError, ValueError):
    """An option has a value that makes no sense."""


class RefusedError(CodettaError):
    """A file's answer cannot be put with those of the others."""


def expect_same_unit(name: str, unit: str, so_far: str, advice: str = "") -> None:
    if unit != so_far:
        here, there = (f"is in {text!r}" if text else "has no unit" for text in (unit, so_far))
        raise RefusedError(f"{name} {here} here, but {there} in the files before it. Units are never mixed{advice}")
