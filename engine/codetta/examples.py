"""Runs the `tests` of definitions: bytes, and the values that paths must give for them."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from codetta.catalogue.entries import Entry
from codetta.catalogue.registry import Registry, registry
from codetta.catalogue.search_path import BUNDLED, Found
from codetta.documents.spec import Spec
from codetta.errors import CodettaError, DefinitionError, NotAvailableError
from codetta.jsonable import jsonable
from codetta.limits import Limits
from codetta.product import OpenFile


class Examples:
    """`products` are the files that tests may name. A definition cannot make us open any other."""

    def __init__(self, products: Sequence[str]) -> None:
        self.products = {os.path.basename(each): each for each in products}
        self.unused, self.lacking, self.count = set(self.products), list[str](), 0

    def run(self, files: Sequence[str], definitions: Sequence[str], limits: Limits) -> Iterator[DefinitionError]:
        """The failures in these files, which lint has passed."""
        own = [
            each for each in (*files, *definitions) if not os.path.realpath(each).startswith(os.path.realpath(BUNDLED))
        ]
        for file in files:
            document = Entry(Found(file, "given", "lint"), limits).unchecked()
            for name in (tests := document.section("tests")):
                yield from self._run(registry(own, limits), document["format"], tests, name)

    def _run(self, known: Registry, format: str, tests: Spec, name: str) -> Iterator[DefinitionError]:
        test = tests[name]
        if len(test.keys() & {"bytes", "text", "file"}) != 1 or not test["values"]:
            yield tests.error(name, f"the test {name} needs one of `bytes`, `text` and `file`, and some `values`")
            return
        if "file" in test and test["file"] not in self.products:
            self.lacking.append(test["file"])
            return
        self.count += 1
        self.unused.discard(test.get("file"))
        content = bytes.fromhex(test["bytes"]) if "bytes" in test else test.get("text", "").encode()
        try:
            product = OpenFile(known, self.products[test["file"]] if "file" in test else content, format)
        except CodettaError as error:
            yield tests.error(name, f"the test {name}: {error}")
            return
        with product:
            for path, expected in test["values"].items():
                if reason := _failure(product, path, expected):
                    yield test["values"].error(path, f"the test {name}: {reason}")


def _failure(product: OpenFile, path: str, expected: Any) -> str:
    try:
        field, found = product.term(path).kind.field, jsonable(product.value(path))
    except NotAvailableError as error:
        return "" if expected is None else str(error)
    except CodettaError as error:
        return str(error)
    is_time = product.term(path).kind.dtype.kind == "M"
    if _agrees(found, expected, field.enum if field else {}, is_time):
        return ""
    return f"{path} should give {expected!r:.200}, but gives {found!r:.200}"


def _agrees(found: Any, expected: Any, enum: dict[int, str], is_time: bool) -> bool:
    """Of a record, only the fields that are named count. A float needs seven digits, as many as float32 has."""
    if isinstance(expected, dict):
        is_record = isinstance(found, dict) and found.keys() >= expected.keys()
        return is_record and all(_agrees(found[name], each, {}, False) for name, each in expected.items())
    if isinstance(expected, list):
        fits = isinstance(found, list) and len(found) == len(expected)
        return fits and all(_agrees(a, b, enum, is_time) for a, b in zip(found, expected, strict=True))
    if isinstance(found, float) and isinstance(expected, int | float):
        return math.isclose(found, expected, rel_tol=1e-6)
    if is_time and isinstance(found, str) and isinstance(expected, str):
        with suppress(ValueError):
            return bool(np.datetime64(found) == np.datetime64(expected))
    return bool(found == expected or (isinstance(found, int) and found in enum and enum[found] == expected))
