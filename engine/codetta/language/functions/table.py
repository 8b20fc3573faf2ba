"""The one table of operators and functions. An entry says what kind its result has, and computes it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from codetta.columns.column import Array, Column, Fault, pairwise
from codetta.errors import Mistake
from codetta.language.kinds import Kind, broadcast

T = TypeVar("T")
Run = TypeVar("Run", bound=Callable[..., Column])


class Function:
    """`usage` is its signature: `*name` takes one or more, and all after `;` are constant options.

    `kind` gets the arguments' kinds and `run` their columns, and both get the options by keyword.
    With `shapes_only`, stored arrays are not read for it. With `reads_bytes`, `run` gets the product's
    `Source` first. With `compares`, a constant last argument is read as the one before it suggests: as
    a date, or as a name from an enumeration. With `joins`, its arguments' values end up in one array, so
    a constant beside a uint64 is read as one.
    """

    def __init__(
        self,
        usage: str,
        kind: Callable[..., Kind],
        run: Callable[..., Column],
        *,
        reads_bytes: bool = False,
        shapes_only: bool = False,
        compares: bool = False,
        joins: bool = False,
    ) -> None:
        self.usage, self.kind, self.run = usage.replace("; ", ", ").replace("(, ", "("), kind, run
        self.reads_bytes, self.shapes_only, self.compares, self.joins = reads_bytes, shapes_only, compares, joins
        self.name, _, rest = usage.partition("(")
        values, _, options = rest.rstrip(")").partition(";")
        self.values, self.options = ([word.strip() for word in part.split(",") if word] for part in (values, options))

    def sort_arguments(self, given: list[T], named: dict[str, T]) -> tuple[list[T], dict[str, T]]:
        """Tell the values in a call from its options."""
        given, named = list(given), dict(named)
        while len(given) < len(self.values) and self.values[len(given)] in named:
            given.append(named.pop(self.values[len(given)]))
        names = [option.partition("=")[0] for option in self.options]
        count = len(given) if any(value.startswith("*") for value in self.values) else len(self.values)
        options = dict(zip(names, given[count:], strict=False))
        wrong = len(given) < len(self.values) or len(given) > count + len(names)
        wrong = wrong or any(name not in names or name in options for name in named)
        options |= named
        if wrong or any(option not in options for option in self.options if "=" not in option):
            raise Mistake(f"expected {self.usage}")
        return given[:count], options

    def fold(self, *constants: Column) -> Any:
        """The result for constants, known without a file."""
        try:
            with np.errstate(all="ignore"):
                return self.run(*constants).data[0].item()
        except Fault as fault:
            raise Mistake(fault.reason) from None


ENTERED: dict[str, Function] = {}  # by the modules that are imported so far


def function(usage: str, kind: Callable[..., Kind], **traits: bool) -> Callable[[Run], Run]:
    def enter(run: Run) -> Run:
        entry = Function(usage, kind, run, **traits)
        ENTERED[entry.name] = entry
        return run

    return enter


def elementwise(usage: str, classes: str, dtype: np.dtype[Any], compute: Callable[..., Array]) -> None:
    """Enter a function of one or two arrays that cannot fail."""

    def kind(*kinds: Kind) -> Kind:
        return broadcast([kind.expect(classes) for kind in kinds], dtype)

    function(usage, kind)(partial(pairwise, compute) if "," in usage else lambda x: x.holding(compute(x.data)))


def whole_option(name: str, value: Any, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise Mistake(f"`{name}` is a whole number from {low} to {high}, not {value!r}")
    return value


def text_option(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise Mistake(f"`{name}` is text in quotes, not {value!r}")
    return value


def type_option(value: Any) -> np.dtype[Any]:
    if not isinstance(value, np.dtype) or value.kind not in "iuf":
        raise Mistake(f"`type` is a number type such as int32 or float64, not {value!r}")
    return value
