"""What CODA's module returns: records with attributes, and arrays of objects."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from codetta.columns.column import Array

_TYPE_NAMES = {"float32": "float", "float64": "double", "complex128": "complex"}


class Record:
    """Its fields are its attributes, and can also be had by position."""

    def __init__(self, fields: Iterable[tuple[str, Any]] = ()) -> None:
        self.__dict__.update(fields)

    @property
    def _registeredFields(self) -> list[str]:  # noqa: N802 - scripts list a record's fields by this name
        return list(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __getitem__(self, position: int) -> Any:
        return list(self.__dict__.values())[position]

    def __repr__(self) -> str:
        return "<coda record>"

    def __str__(self) -> str:
        return "".join(f"{name:>32}:{_brief(value)}\n" for name, value in self.__dict__.items())


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{'x'.join(map(str, value.shape))} {_TYPE_NAMES.get(value.dtype.name, value.dtype.name)}]"
    if isinstance(value, Record):
        return f"record ({len(value)} fields)"
    return f'"{value}"' if isinstance(value, str) else str(value)


def objects(values: Iterable[Any]) -> Array:
    """A vector of these objects, whatever their shapes."""
    return np.fromiter(values, object)


def nested(values: Array, ranks: list[int], squeezed: bool) -> Any:
    """An array as arrays within arrays, of these ranks. One without elements is None. CODA squeezes complex ones."""
    outer = values.shape[: ranks[0]]
    if 0 in outer:
        return None
    if len(ranks) == 1:
        return values.squeeze().copy() if squeezed else values.copy()
    return objects(nested(values[index], ranks[1:], squeezed) for index in np.ndindex(outer)).reshape(outer)
