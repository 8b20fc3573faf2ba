"""Overlays on elements that the file sizes, and fields that lie in the rest of their record."""

import pytest

from codetta import DataError, DefinitionError

UNIT = """
      code, n: uint8
      data: element[n]
      pairs: {type: "pair[...]", over: data}
      doubled: {type: "element[n]", over: data, scale: 2}
      first: {over: data, fields: {byte: uint8}}
"""
TYPES = """
      element: {switch: code, cases: {1: uint8, 2: int16}}
      pair: {fields: {"a, b": uint8}}
"""


@pytest.mark.parametrize(("data", "doubled"), [(b"\1\2\1\3", [2, 6]), (b"\2\1\1\3", [518])])
def test_overlays_on_a_type_that_the_file_chooses(define, data, doubled):
    product = define(f"    fields:{UNIT}    types:{TYPES}", data)
    assert (product["/doubled"].tolist(), product["/pairs[:]/b"].tolist(), product["/first/byte"]) == (doubled, [3], 1)
    assert product.check() == []


def test_overlays_on_a_type_that_each_record_chooses(define):
    unit = UNIT.replace("\n  ", "\n      ").rstrip()
    body = f'    fields: {{units: "unit[...]"}}\n    types:{TYPES}      unit:\n        fields:{unit}'
    product = define(body, b"\1\2\1\3" + b"\2\2\0\4\0\5")
    assert product["/units[:]/doubled"].tolist() == [[2, 6], [8, 10]]
    assert product["/units[:]/pairs[:]/b"].tolist() == [[3, None], [4, 5]]
    assert product.check() == []


def test_an_overlay_keeps_inside_its_text(define):
    body = "fields: {n: uint8, line: text(n), view: {over: line, fields: {key: text(2), value: number(2)}}, z: uint8}"
    assert define(body, b"\4T=12\0")["/view/value"] == 12
    with pytest.raises(DataError, match=r"needs 4 bytes, but its container has 3 bytes left$"):
        define(body, b"\3T=12")["/view/value"]


def test_at_cannot_count_elements_that_the_file_sizes(define):
    with pytest.raises(DefinitionError, match="`at` counts elements of data, whose size the file decides"):
        define(f"    fields:{UNIT.replace('byte: uint8', 'byte: {type: uint8, at: 1}')}    types:{TYPES}", b"\1\2ab")


RECORDS = """
    fields: {records: "record[...]"}
    types:
      record:
        size: length
        fields:
          length, start, n: uint8
          name: text(n)
          samples: {type: "uint8[2]", at: offset(length) + start}
"""


@pytest.mark.filterwarnings("error")
def test_a_field_that_lies_in_the_rest_of_its_record(define):
    product = define(RECORDS, b"\x08\5\1a.\1\2." + b"\7\5\2bc\3\4")
    assert product["/records[:]/samples"].tolist() == [[1, 2], [3, 4]]
    assert product.check() == []


def test_a_rest_into_which_nothing_leads(define):
    product = define(RECORDS, b"\x08\5\1a.\1\2." + b"\7\0\2bc\3\4")
    assert [(each.path, each.message[:28]) for each in product.check()] == [
        ("/records[1]", "the record is 2 bytes longer")
    ]


@pytest.mark.parametrize(
    ("data", "words"), [(b"\2..a", "has 1 byte left, and the file ends there"), (b"\0.", "ends 1 byte before it")]
)
def test_what_a_container_lacks(define, data, words):
    body = '{fields: {n: uint8, gap: uint16, data: "uint8[n]"}}'
    with pytest.raises(DataError, match=words):
        define(f'fields: {{records: "record[...]"}}\ntypes: {{record: {body}}}', data)["/records[:]/data"]
