"""Writes pairs as HARP's collocation result file: CSV without quotes, which knows a product by a bare name."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from codetta.analysis.quantities import Converted
from codetta.analysis.validation.samples import Samples
from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.errors import CodettaError, printable
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader


def identity(product: Reader, samples: Samples, records: Batch) -> tuple[str, Array]:
    """What HARP knows a product and its samples by: what they state, or else the file's name and their positions."""
    stated = {field.spec.get("harp"): field for field in samples.record.fields}
    name, index = os.path.basename(product.source.name), samples.indices(product, records)
    if records.size and (field := stated.get("source_product")):
        name = str(evaluate.column(field.term, records).filled("")[0]) or name
    if records.size and (field := stated.get("index")):
        numbers = Converted(field.term).read(records)
        index = np.where(np.isnan(numbers), index, numbers).astype(np.int64)
    return printable(name), index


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
    names = [printable(os.path.basename(file)) for file in files]
    for file, name in zip(files, names, strict=True):
        if known.setdefault(name, file) != file:
            raise CodettaError(f"HARP knows a product by its name alone, and would mix up {known[name]} and {file}")
        if "," in name or name.startswith(tuple(' "=+-@')):  # a spreadsheet would run some of these
            raise CodettaError(f"HARP's CSV has no quotes, which the name of {file} needs; rename the file")
    return np.asarray(np.array(names, object)[coded.indices.to_numpy()])
