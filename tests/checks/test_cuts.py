"""The checker names the record in which a file ends, and none of the whole ones before it."""

import re

import pytest

import codetta

TYPES = """
types:
  fixed: {fields: {k: uint8, v: "uint8[2]"}}
  counted: {fields: {k: uint8, v: "uint8[k]"}}
  sized: {size: k + 1, fields: {k: uint8, v: "uint8[k]"}}
  chained: {size: k + 1, fields: {k: uint8, v: "uint8[2]"}}
  nested: {fields: {k: uint8, v: "item[k]"}}
  nested_sized: {size: k + 1, fields: {k: uint8, v: "item[...]"}}
  item: {size: n, fields: {n: uint8}}
"""
KINDS = re.findall(r"^  (\w+):", TYPES, re.MULTILINE)[:-1]
ARRAYS = {
    "to the end": 'r: "KIND[...]"',
    "counted": 'r: "KIND[n]"',
    "while": 'r: {type: "KIND[...]", while: k > 0}',
    "with a size": 'r: {type: "KIND[...]", size: 3 * n}',
    "counted with a size": 'r: {type: "KIND[n]", size: 3 * n, exact: true}',
    "placed": 'r: {type: "KIND[n]", at: n - 2}',
    "in a record": 'body: {fields: {r: "KIND[n]"}}',
    "to the end in a record": 'body: {fields: {r: "KIND[...]"}}',
    "in a record with a size": 'body: {size: 3 * n, fields: {r: "KIND[...]"}}',
    "in an array": 'body: {type: "group[1]"}',
}
SOUND = b"\3" + b"\2\1\1" * 3


@pytest.mark.parametrize("array", ARRAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_in_the_last_record(define, kind, array):
    body = f'fields: {{n: uint8, {ARRAYS[array]}}}{TYPES}  group: {{fields: {{r: "KIND[n]"}}}}'
    opening = "test/one", [define(body.replace("KIND", kind))]
    assert codetta.open(SOUND, *opening).check() == []
    for lost in 1, 2:
        for quick in False, True:
            (found,) = codetta.open(SOUND[:-lost], *opening).check(quick)
            assert found.severity == "error" and "cut off" in found.message
            assert re.findall(r"/r\[(\d)\]", str(found)) == ["2"], found


LONGER = 'fields: {r: "rec[...]"}\ntypes: {rec: {size: n, fields: {n: uint8, a: uint8}}}'


def test_records_that_are_longer_than_defined_are_not_blamed_for_a_cut(findings):
    longer, cut = findings(bytes([3, 7, 0, 3, 8, 0, 9, 9]), LONGER)
    assert longer.path == "/r[0]" and "1 byte longer" in longer.message and "cannot be found" not in longer.message
    assert (cut.path, cut.offset) == ("/r[2]", 6) and "cut off" in cut.message


@pytest.mark.parametrize("array", ["rec[...]", "rec[4]"])
@pytest.mark.parametrize("length", [1, 3])
def test_a_wrong_length_that_leads_past_the_end_is_no_cut(findings, array, length):
    data = bytes([2, 99, length, 99, 2, 99, 2, 99])
    (found,) = findings(data, LONGER.replace("rec[...]", array))
    assert found.path.startswith("/r[1]") and "cannot be found" in found.message


def test_a_length_that_is_too_short_for_fields_of_one_size(findings):
    (found,) = findings(bytes([2, 7, 1, 2, 8]), LONGER)
    assert found.path == "/r[1]" and "1 byte shorter" in found.message


def test_a_cut_record_does_not_silence_the_warning_about_a_wrong_count(define):
    body = 'fields: {r: "rec[2]"}\ntypes: {rec: {size: n, fields: {n: uint8, k: uint8, v: "uint8[k]", x: uint8}}}'
    with pytest.warns(UserWarning, match=r"/r\[0\].*declares 4 bytes, but its fields take 3"):
        codetta.open(bytes([4, 0, 7, 8, 5, 1, 7, 8]), "test/one", [define(body)])["/r/x"]


@pytest.mark.parametrize("array", [name for name in ARRAYS if "in a" not in name])
@pytest.mark.parametrize("kind", KINDS)
def test_intact_gives_the_whole_records(define, kind, array):
    body = f"fields: {{n: uint8, {ARRAYS[array]}, ks: {{value: intact(r).k}}}}{TYPES}"
    opening = "test/one", [define(body.replace("KIND", kind))]
    for size in range(1, len(SOUND) + 1):
        assert codetta.open(SOUND[:size], *opening)["/ks"].tolist() == [2] * ((size - 1) // 3)


def test_intact_does_not_hide_other_damage(define):
    body = LONGER.replace('"rec[...]"', '"rec[3]", whole: {value: len(intact(r))}')
    with pytest.raises(codetta.DataError, match="size of 0"):
        codetta.open(bytes([2, 7, 0, 7, 2, 7]), "test/one", [define(body)])["/whole"]
