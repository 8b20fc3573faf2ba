"""The operators and functions of expressions. Each module enters those of one topic into the table."""

import importlib
from collections.abc import Iterator, Mapping

from codetta.language.functions import (  # noqa: F401 - imported for their entries
    arithmetic,
    arrays,
    comparisons,
    contents,
    missing,
    reductions,
    texts,
    times,
)
from codetta.language.functions.table import ENTERED, Function

__all__ = ["FUNCTIONS"]

# Most queries need none of these, so each module is imported when one of its functions is first bound.
ON_FIRST_USE = {
    "angles": "to_degrees",
    "bitwise": "& | ^ << >> bits bit running_sum reverse_bits",
    "checksums": "byte_sum byte_xor fletcher16 crc crc16 crc32",
    "file_units": "to_unit",
    "headers": "simplify peek_text line find_lines has_rows numbers_by_line "
    "header_lines header_text header_time header_numbers header_number value_of values_of",
    "land": "over_land",
    "reshaping": "reshape transpose",
}
_MODULE_OF = {name: module for module, names in ON_FIRST_USE.items() for name in names.split()}


class _Functions(Mapping[str, Function]):
    def __getitem__(self, name: str) -> Function:
        if name not in ENTERED:
            importlib.import_module(f"{__name__}.{_MODULE_OF[name]}")
        return ENTERED[name]

    def __iter__(self) -> Iterator[str]:
        return iter(ENTERED | _MODULE_OF)

    def __len__(self) -> int:
        return len(ENTERED | _MODULE_OF)


FUNCTIONS = _Functions()
