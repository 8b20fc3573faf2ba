"""Writes pairs as HARP's collocation result file: CSV without quotes, which knows a product by its file's name."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.errors import CodettaError, printable


def source_product(file: str) -> str:
    """What HARP knows a product by."""
    return printable(os.path.basename(file))


def expect_fit(is_csv: bool, has_fields: bool) -> None:
    if has_fields or not is_csv:
        raise UsageError("--harp writes a .csv file, which has no room for --fields or --with-fields")


def write(file: Path, tables: Iterable[Any], timed: bool) -> None:
    """The differences are signed as those of harpcollocate: the first side less the second."""
    differences = {"hours": "datetime_diff [h]"} if timed else {}
    differences["distance"] = "point_distance [km]"
    count, own, other = 0, dict[str, str](), dict[str, str]()
    with file.open("w", encoding="utf-8", newline="") as text:
        text.write(
            f"collocation_index,source_product_a,index_a,source_product_b,index_b,{','.join(differences.values())}\n"
        )
        for table in tables:
            columns = [np.arange(count, count + len(table))]
            columns += [_products(table["source"], own), table["index"].to_numpy()]
            columns += [_products(table["with_source"], other), table["with_index"].to_numpy()]
            columns += [table[name].to_numpy() for name in differences]
            text.writelines(
                ",".join(map(str, row)) + "\n" for row in zip(*map(np.ndarray.tolist, columns), strict=True)
            )
            count += len(table)


def _products(sources: Any, known: dict[str, str]) -> Array:
    """`known` has the file of each name so far."""
    coded = sources.combine_chunks().dictionary_encode()
    files = coded.dictionary.to_pylist()
    names = list(map(source_product, files))
    for file, name in zip(files, names, strict=True):
        if known.setdefault(name, file) != file:
            raise CodettaError(f"HARP knows a product by its name alone, and would mix up {known[name]} and {file}")
        if "," in name or name.startswith(tuple(' "=+-@')):  # a spreadsheet would run some of these
            raise CodettaError(f"HARP's CSV has no quotes, which the name of {file} needs; rename the file")
    return np.asarray(np.array(names, object)[coded.indices.to_numpy()])
