"""The procedural interface of CODA's Python module, so that its scripts run after `from codetta import coda`.

Results have CODA's types, which are Python objects for each record. `codetta.open` is the quicker way.
"""

from typing import Any

from codetta.coda.coda_errors import CodacError, CodaError, Error, FetchError, left_out
from codetta.coda.coda_times import (
    time_double_to_parts,
    time_double_to_parts_utc,
    time_double_to_string,
    time_double_to_string_utc,
    time_parts_to_double,
    time_parts_to_double_utc,
    time_parts_to_string,
    time_string_to_double,
    time_string_to_double_utc,
    time_string_to_parts,
    time_to_string,
    time_to_utcstring,
)
from codetta.coda.objects import Record
from codetta.coda.procedures import (
    Product,
    close,
    coda_format_ascii,
    coda_format_binary,
    done,
    fetch,
    get_description,
    get_field_available,
    get_field_count,
    get_field_names,
    get_option_perform_boundary_checks,
    get_option_perform_conversions,
    get_option_use_fast_size_expressions,
    get_option_use_mmap,
    get_product_class,
    get_product_definition_file,
    get_product_file_size,
    get_product_filename,
    get_product_format,
    get_product_type,
    get_product_version,
    get_size,
    get_unit,
    init,
    open,
    open_as,
    recognize_file,
    set_option_perform_boundary_checks,
    set_option_perform_conversions,
    set_option_use_fast_size_expressions,
    set_option_use_mmap,
    version,
)
from codetta.coda.special_floats import MinInf, NaN, PlusInf, isInf, isMinInf, isNaN, isPlusInf

__all__ = [
    "CodaError", "CodacError", "Error", "FetchError", "MinInf", "NaN", "PlusInf", "Product", "Record", "close",
    "coda_format_ascii", "coda_format_binary", "done", "fetch", "get_description", "get_field_available",
    "get_field_count", "get_field_names", "get_option_perform_boundary_checks", "get_option_perform_conversions",
    "get_option_use_fast_size_expressions", "get_option_use_mmap", "get_product_class", "get_product_definition_file",
    "get_product_file_size", "get_product_filename", "get_product_format", "get_product_type", "get_product_version",
    "get_size", "get_unit", "init", "isInf", "isMinInf", "isNaN", "isPlusInf", "open", "open_as", "recognize_file",
    "set_option_perform_boundary_checks", "set_option_perform_conversions", "set_option_use_fast_size_expressions",
    "set_option_use_mmap", "time_double_to_parts", "time_double_to_parts_utc", "time_double_to_string",
    "time_double_to_string_utc", "time_parts_to_double", "time_parts_to_double_utc", "time_parts_to_string",
    "time_string_to_double", "time_string_to_double_utc", "time_string_to_parts", "time_to_string", "time_to_utcstring",
    "version",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    raise left_out(name, __all__)
