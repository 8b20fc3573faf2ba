"""Read scientific data files by path, from YAML definitions.

Start with `codetta.open`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from codetta.errors import (
    CodettaError,
    DataError,
    DefinitionError,
    LimitError,
    NotAvailableError,
    PathError,
    UnknownFormatError,
)
from codetta.limits import Limits
from codetta.product import Product, open
from codetta.reader.description import Description

if TYPE_CHECKING:
    from codetta import profiles
    from codetta.archive import collect, find, grid
    from codetta.checks.finding import Finding

__version__ = "0.1.0"
__all__ = [
    "CodettaError",
    "DataError",
    "DefinitionError",
    "Description",
    "Finding",
    "LimitError",
    "Limits",
    "NotAvailableError",
    "PathError",
    "Product",
    "UnknownFormatError",
    "collect",
    "find",
    "grid",
    "open",
    "profiles",
]
_ON_FIRST_USE = {"Finding": "checks.finding", "collect": "archive", "find": "archive", "grid": "archive"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(importlib.import_module(f"codetta.{_ON_FIRST_USE[name]}"), name)
    if name == "profiles":
        return importlib.import_module("codetta.profiles")
    raise AttributeError(f"module 'codetta' has no attribute {name!r}")
