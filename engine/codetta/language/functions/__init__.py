"""The operators and functions of expressions. Each module enters those of one topic into the table."""

from codetta.language.functions import (  # noqa: F401 - imported for their entries
    angles,
    arithmetic,
    arrays,
    bitwise,
    checksums,
    comparisons,
    contents,
    file_units,
    headers,
    land,
    missing,
    reductions,
    reshaping,
    texts,
    times,
)
from codetta.language.functions.table import FUNCTIONS

__all__ = ["FUNCTIONS"]
