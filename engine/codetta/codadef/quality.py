"""Translates the tests of a CODA definition, and the test of a product's size by `codacheck`, into `checks`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from codetta.codadef import lengths
from codetta.codadef.cursors import Cursor, NeedsRecord, spelling
from codetta.codadef.expression_parser import Untranslatable, looks_around, node
from codetta.codadef.expressions import Translator
from codetta.codadef.leaf_types import Keys
from codetta.codadef.model import CodaArray, CodaLeaf, CodaRecord, CodaTest, CodaType

if TYPE_CHECKING:
    from codetta.codadef.structure import ProductTranslator

_MOST_SIZES = 200  # more would make too long an expression


def product_size(top: CodaRecord, fields: dict[str, Any]) -> Keys:
    """The rule that the fields of the file add up to its size."""
    sizes = [f"size({spelling(each.name)})" for each in top.fields if each.name in fields]
    if not 0 < len(sizes) <= _MOST_SIZES or not all(each.type.whole_bytes for each in top.fields):
        return {}
    total = sizes[0] if len(sizes) == 1 else f"sum([{', '.join(sizes)}])"
    return {"product_size": {"rule": f"file_size() == {total}", "message": "the file's size is not that of its fields"}}


def headers(product: ProductTranslator, top: CodaRecord) -> Keys:
    """The rules that the descriptors and the headers before them have no zero bytes, as far as they are text."""
    if not (names := lengths.descriptors(product)):
        return {}
    return {
        f"no_zero_bytes_{each.name}": {
            "rule": f'not until(offset({spelling(each.name)}), "\\x00") < size({spelling(each.name)})',
            "message": f"the text of /{each.name} has zero bytes",
        }
        for each in top.fields[: top.positions[names["array"]] + 1]
        if not each.available and _is_text(each.type)
    }


def _is_text(written: CodaType) -> bool:
    if isinstance(written, CodaRecord):
        return all(_is_text(field.type) for field in written.fields)
    if isinstance(written, CodaArray):
        return _is_text(written.element)
    return isinstance(written, CodaLeaf) and (written.ascii or written.tag == "Text")


def checks(product: ProductTranslator, record: Cursor, own: list[CodaTest]) -> Keys:
    """The rules for a YAML record: its `own` tests, and those of its fields that are no records."""
    assert isinstance(record.type, CodaRecord)
    assert record.scope is not None
    tests = [(test, test.path) for test in own]
    for field in record.type.fields:
        tests += [(test, f"{field.name}/{test.path}") for test in field.tests]
        tests += _inside(field.type, field.name)
    rules: Keys = {}
    for test, path in tests:
        name = re.sub(r"\W+", "_", f"test_{test.name}_{path}", flags=re.ASCII).rstrip("_")[:150]
        try:
            rule = _rule(Translator(product, record.scope, record, record), test, path)
        except (Untranslatable, NeedsRecord, RecursionError) as problem:
            reason = "it uses the position of an element" if isinstance(problem, NeedsRecord) else problem
            product.untested.append(f"{record.label}/{path.rstrip('/')}: {test.name}: {reason}")
            continue
        while rules.setdefault(name, rule) != rule:
            name += "_"
    return rules


def _inside(written: CodaType, path: str) -> Iterator[tuple[CodaTest, str]]:
    if not isinstance(written, CodaRecord) or written.value:
        yield from ((test, f"{path}/{test.path}") for test in written.tests)
    if isinstance(written, CodaArray):
        yield from _inside(written.element, f"{path}[]")


def _rule(outside: Translator, test: CodaTest, path: str) -> Keys:
    cursor, axes = outside.here, 0
    for step in re.findall(r"\[\]|[^/[]+|\[", path):
        if step != "[]":
            cursor = Translator(outside.product, outside.scope, cursor, cursor).cursor(node("field", node("."), step))
        elif isinstance(cursor.type, CodaArray):
            axes += len(cursor.type.dims)
            cursor = Cursor(cursor.type.element, cursor, text=outside.text(cursor), each=True)
        else:
            raise Untranslatable(f"{cursor.label} is no array")
    if axes > 1 and looks_around(test.expression):
        raise Untranslatable("it compares the elements of nested arrays with their neighbours")
    holds = Translator(outside.product, outside.scope, cursor, cursor)(test.expression).expect("truth value")
    severity = {"severity": "warning"} if test.is_warning else {}
    return {"rule": holds.text} | severity | ({"message": test.description} if test.description else {})
