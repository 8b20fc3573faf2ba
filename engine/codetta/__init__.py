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
    UnitError,
    UnknownFormatError,
    WriteError,
)
from codetta.limits import Limits
from codetta.version import __version__ as __version__

if TYPE_CHECKING:
    from codetta import coda, profiles
    from codetta.analysis.api import grid
    from codetta.analysis.validation.commands import bias, collocate
    from codetta.bulk import collect, find
    from codetta.checks.finding import Finding
    from codetta.interactive import Description, Product, open
    from codetta.plots.drawing import plot
    from codetta.writer.writing import subset, write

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
    "UnitError",
    "UnknownFormatError",
    "WriteError",
    "bias",
    "coda",
    "collect",
    "collocate",
    "find",
    "grid",
    "open",
    "plot",
    "profiles",
    "subset",
    "write",
]
# These load NumPy, so they wait until they are needed. The command line prepares for that first.
_ON_FIRST_USE = {
    **dict.fromkeys(("open", "Product", "Description"), "interactive"),
    **dict.fromkeys(("collect", "find"), "bulk"),
    **dict.fromkeys(("bias", "collocate"), "analysis.validation.commands"),
    **dict.fromkeys(("subset", "write"), "writer.writing"),
    "grid": "analysis.api",
    "Finding": "checks.finding",
    "coda": "coda",
    "plot": "plots.drawing",
    "profiles": "profiles",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'codetta' has no attribute {name!r}")
    module = importlib.import_module(f"codetta.{_ON_FIRST_USE[name]}")
    globals()[name] = found = module if name == _ON_FIRST_USE[name] else getattr(module, name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
