"""One record takes shorter ways than many do. Both must give what Python gives."""

import operator
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta import DataError

EDGES = st.sampled_from([0, 1, 2, 2**31, 2**32, 2**62, 2**63 - 1])
SIGNED = st.one_of(EDGES, EDGES.map(operator.neg), st.just(-(2**63)), st.integers(-9, 9))
UNSIGNED = st.one_of(EDGES, st.sampled_from([2**63, 2**64 - 1]), st.integers(0, 9))
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod}


def alone_and_among_others(define, fields, record):
    """Ways to read the field `x`: from a file with one such record, and from one with three."""
    body = f"""
        fields: {{rows: "row[...]"}}
        types:
          row: {{fields: {{{fields}}}}}
          tag: {{fields: {{code: uint8, number: int8}}}}
        """
    return [lambda count=count: define(body, count * record)["/rows/x"] for count in (1, 3)]


@given(SIGNED, UNSIGNED, st.sampled_from(list(OPERATORS)), st.sampled_from(["a {} b", "b {} a", "a {} a"]))
def test_arithmetic(define, a, b, symbol, form):
    fields = f"a: int64, b: uint64, x: {{value: '{form.format(symbol)}'}}"
    left, right = ({"a": a, "b": b}[name] for name in (form[0], form[-1]))
    expected = None if symbol in ("//", "%") and not right else OPERATORS[symbol](left, right)
    for read in alone_and_among_others(define, fields, struct.pack(">qQ", a, b)):
        if expected is None or not -(2**63) <= expected < 2**63:
            with pytest.raises(DataError, match="by zero" if expected is None else "overflow"):
                read()
        else:
            assert (read().dtype, read()[0]) == (np.int64, expected)


@given(st.lists(st.integers(0, 3), max_size=4), st.integers(0, 3))
def test_a_search_in_a_table(define, keys, key):
    fields = "key: uint8, n: uint8, tags: 'tag[n]', x: {value: 'tags[find(tags.code, key)].number'}"
    record = bytes([key, len(keys), *(byte for place, code in enumerate(keys) for byte in (code, 10 + place))])
    for read in alone_and_among_others(define, fields, record):
        assert read().tolist()[0] == (10 + keys.index(key) if key in keys else None)


@given(st.sampled_from([b"", b"ab", b"  ab \xffc", 300 * b" " + b"abc"]), st.integers(-2, 8))
def test_bytes_at_an_offset(define, head, at):
    data, rest = head + struct.pack("b", at), (head + struct.pack("b", at))[at:] if at >= 0 else b""
    product = define(
        f"""
        fields:
          head: uint8[{len(head)}]
          at: int8
          number: {{value: 'peek_number(at, uint16, "little")'}}
          numbers: {{value: 'peek_number([at, at], uint16, "little")'}}
          blanks: {{value: 'span(at, " ")'}}
          word: {{value: 'until(at, "\\xff ")'}}
        """,
        data,
    )
    number = int.from_bytes(rest[:2], "little") if len(rest) >= 2 else None
    assert product["/number"] == number if number is not None else "/number" not in product
    assert product["/numbers"].tolist() == [number, number]
    assert product["/blanks"] == len(rest) - len(rest.lstrip(b" "))
    assert product["/word"] == len(rest.replace(b"\xff", b" ").partition(b" ")[0])


def test_a_list_of_constants_is_not_changed_by_its_reader(define):
    product = define("fields: {sizes: {value: '[1, 2, 4]'}}")
    product["/sizes"][:] = 0
    assert product["/sizes"].tolist() == [1, 2, 4]


def test_records_that_take_no_room_are_not_counted_to_pass_them(define):
    product = define(
        """
        fields: {n: int8, strips: "strip[n]", last: uint8}
        types: {strip: {fields: {first: {type: uint8, at: index()}}}}
        """,
        b"\xff\x07",
    )
    assert product["/last"] == 7
    with pytest.raises(DataError, match="expected a possible count, found -1"):
        product["/strips/first"]


@given(st.integers(-1, 3), st.integers(-1, 3), st.integers(0, 20))
def test_the_end_of_a_counted_array(define, rows, columns, room):
    inner = f"{{size: {room + 1}, fields: {{a: 'uint16[n, m]', b: uint8}}}}"
    fields = f"n: int8, m: int8, inner: {inner}, x: {{value: inner.b}}"
    record = struct.pack("bb", rows, columns) + bytes(range(room + 1))
    for read in alone_and_among_others(define, fields, record):
        if min(rows, columns) < 0 or 2 * rows * columns > room:
            with pytest.raises(DataError, match="possible count" if min(rows, columns) < 0 else "its container"):
                read()
        else:
            assert read()[0] == 2 * rows * columns
