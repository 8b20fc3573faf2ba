"""The operators and functions of expressions. Each module enters those of one topic into the table."""

from codetta.language.functions import arithmetic, arrays, contents, headers, missing, reductions, text, times
from codetta.language.functions.table import FUNCTIONS

__all__ = ["FUNCTIONS", "arithmetic", "arrays", "contents", "headers", "missing", "reductions", "text", "times"]
