"""Read scientific data files by path, from YAML definitions.

with codetta.open("orbit.N1") as product:
    kernel = product["/limb[3]/addiag/avk"]
"""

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

__version__ = "0.1.0"
__all__ = [
    "CodettaError",
    "DataError",
    "DefinitionError",
    "Description",
    "LimitError",
    "Limits",
    "NotAvailableError",
    "PathError",
    "Product",
    "UnknownFormatError",
    "open",
]
