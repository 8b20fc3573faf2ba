"""Fields that share a block of bytes, against `struct`: evenly spaced or not, in part, and cut off."""

import struct
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.reader import runs

BODY = """
fields:
  n: uint8
  items: item[n]
types:
  item:
    size: length
    fields:
      length: uint8
      corners: point[2, 2]
      k: uint8
      filler: uint8[k]
      label: {type: "number(3, int16)", prefix: "<", suffix: ">"}
      centre: point
  point:
    fields: {x: int16, y: uint8}
"""
points = st.tuples(st.integers(-(2**15), 2**15 - 1), st.integers(0, 255))
items = st.lists(
    st.tuples(st.lists(points, min_size=5, max_size=5), st.integers(0, 2), st.integers(-99, 999)),
    min_size=1,
    max_size=5,
)


def packed(places, k, label):
    *corners, centre = (struct.pack(">hB", *place) for place in places)
    return bytes([22 + k]) + b"".join(corners) + bytes([k]) + bytes(k) + b"<%3d>" % label + centre


def whole(items):
    return bytes([len(items)]) + b"".join(packed(*item) for item in items)


@given(items, st.sampled_from([":", "::2", "::-1", "1:"]), st.booleans())
def test_values_are_those_that_were_packed(define, items, subscript, all_first):
    product = define(BODY, whole(items))
    if all_first:  # so that the part is taken from what is known of the whole
        assert product["/items/length"].tolist() == [22 + k for _, k, _ in items]
    chosen = items[slice(*(int(bound) if bound else None for bound in subscript.split(":")))]
    expected = {
        "corners/x": [[[p[0][0], p[1][0]], [p[2][0], p[3][0]]] for p, _, _ in chosen],
        "corners[1, 0]/y": [p[2][1] for p, _, _ in chosen],
        "label": [label for _, _, label in chosen],
        "centre/x": [p[4][0] for p, _, _ in chosen],
    }
    assert {path: product[f"/items[{subscript}]/{path}"].tolist() for path in expected} == expected


@given(items)
def test_a_cut_in_a_block_spares_the_fields_before_it(define, items):
    product = define(BODY, whole(items)[:-1])
    assert product["/items/centre/x"].tolist() == [places[4][0] for places, _, _ in items]
    with pytest.raises(codetta.DataError, match=rf"/items\[{len(items) - 1}\]/centre/y at byte"):
        product["/items/centre/y"]


def test_bad_text_in_a_block_is_named_with_its_place(define):
    data = whole([([(0, 0)] * 5, 0, 1), ([(0, 0)] * 5, 0, 2)])
    for bad, said in ((b"<  x>", "expected a whole number"), (b"(  2>", "expected '<...>'")):
        with pytest.raises(codetta.DataError, match=rf"/items\[1\]/label at byte 37: {said}"):
            define(BODY, data.replace(b"<  2>", bad))["/items/label"]


@pytest.mark.parametrize("path", ["/items/corners[0, 1]/x", "/items/place", "/items/same", "/items[0]/corners/y"])
def test_a_result_is_the_callers_own(define, path):
    body = BODY.replace("centre: point", "centre: point\n      place: {value: index()}\n      same: {value: n}")
    product = define(body, whole([([(1, 2)] * 5, 0, 1)] * 3))
    before = np.array(first := product[path])
    first[...] = 77
    assert product[path].tolist() == before.tolist()


OPTIONAL = """
    fields: {"step, version": uint8, rows: "row[...]"}
    types:
      row:
        size: step
        fields:
          a: uint8
          b: {type: int16, when: version > 0, fill: 3, scale: 2}
          c: {type: uint8, when: version != 1}
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", ["ac", "ab", "abc"])
def test_long_columns_that_a_header_makes_optional(define, names):
    rows = np.zeros(70_000, [(name, ">i2" if name == "b" else "u1") for name in names])
    for k, name in enumerate(names):
        rows[name] = np.arange(len(rows)) % (200 + k)
    product = define(OPTIONAL, bytes([rows.itemsize, ["ac", "ab", "abc"].index(names)]) + rows.tobytes())
    found = product["/rows"]
    assert "".join(name for name in found if np.ma.count(found[name])) == names
    for name in names:
        expected = 2.0 * np.ma.masked_equal(rows[name], 3) if name == "b" else rows[name]
        assert found[name].tolist() == expected.tolist()


def test_a_header_whose_size_and_version_disagree(define):
    with pytest.warns(match="declares 4 bytes, but its fields take 3"):
        define(OPTIONAL, b"\4\1" + bytes(4 * 70_000))["/rows[:]/b"]
    with pytest.raises(codetta.DataError, match="its container has 1 byte"), pytest.warns(match="needs 2 bytes"):
        define(OPTIONAL, b"\2\1" + bytes(2 * 70_000))["/rows[:]/b"]


def test_many_records_of_a_stated_size_in_any_order(define):
    values = np.arange(40_000, dtype=">u2")
    body = 'fields: {step: uint8, rows: "row[...]"}\ntypes: {row: {size: step, fields: {a: uint16}}}'
    for written, chosen in {"7:-9": slice(7, -9), "::-1": slice(None, None, -1), "::2": slice(None, None, 2)}.items():
        assert define(body, b"\2" + values.tobytes())[f"/rows[{written}]/a"].tolist() == values[chosen].tolist()


BY_HEADER = """
fields: {"version, n, width, room": uint8, points: "point[...]"}
types:
  point:
    size: room
    fields:
      a: low_bits(width)
      b: {type: low_bits(3), when: version & 1}
      c: low_bits(8 - width - 3 * (version & 1))
      x: {type: "int16[n]", when: version & 2, scale: width}
      high: {type: bits(4), when: version & 4}
      y: uint16
      rest: {type: "uint8[...]", when: not version & 4}
"""


@given(st.tuples(st.integers(0, 7), st.integers(0, 2), st.integers(0, 5), st.integers(5, 9)), st.binary(max_size=40))
def test_records_with_one_layout_read_as_any_others(define, monkeypatch, header, data):
    def outcome(name):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = product[f"/points/{name}"]
        except codetta.DataError as error:
            return str(error)
        return type(found), found.dtype, found.tolist()

    outcomes = []
    for few in (1, 99):
        monkeypatch.setattr(runs, "_FEW", few)
        product = define(BY_HEADER, bytes(header) + data[: len(data) // header[3] * header[3] + len(data) % 2])
        outcomes.append([outcome(name) for name in ("a", "b", "c", "x", "high", "y", "rest")])
    assert outcomes[0] == outcomes[1]
