"""Each way to store a value, against bytes that are packed by `struct` or by hand."""

import datetime as dt
import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta

CODES = dict(zip("int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64".split(), "bBhHiIqQfd"))  # noqa: SIM905


@pytest.mark.parametrize(("endian", "order"), [("big", ">"), ("little", "<")])
def test_numbers_in_either_byte_order(define, endian, order):
    for name, code in CODES.items():
        values = [100, 3 if name[0] == "u" else -3, 7]
        data = b"\2" + struct.pack(f"{order}3{code}", *values)
        product = define(f"fields:\n  n: uint8\n  one: {name}\n  more: {name}[n]", data, endian)
        assert [product["/one"], *product["/more"]] == values
        assert type(product["/one"]) is np.dtype(name).type
        assert product["/more"].dtype == np.dtype(name)
        assert product["/more"].flags.owndata
    assert define("fields: {z: complex64}", struct.pack(f"{order}2f", 1, -2), endian)["/z"] == 1 - 2j


@given(
    st.lists(st.tuples(st.integers(1, 64), st.booleans()), min_size=1, max_size=5), st.randoms(use_true_random=False)
)
def test_bit_fields_at_any_offset(define, layout, rng):
    lines = [
        f"      f{i}: bits({width}, {'int64' if signed else 'uint64'})" for i, (width, signed) in enumerate(layout)
    ]
    widths = [*(width for width, _ in layout), 16]
    rows = [[rng.getrandbits(width) for width in widths] for _ in range(3)]
    bits = "".join(f"{value:0{width}b}" for row in rows for value, width in zip(row, widths))
    size = -(-len(bits) // 8)
    body = "fields:\n  rows: row[3]\ntypes:\n  row:\n    fields:\n" + "\n".join(lines) + "\n      word: uint16"
    found = define(body, int(bits.ljust(8 * size, "0"), 2).to_bytes(size))["/rows"]
    for i, (width, signed) in enumerate(layout):
        assert found[f"f{i}"].tolist() == [row[i] - (signed and row[i] >> width - 1 << width) for row in rows]
    assert found["word"].tolist() == [row[-1] for row in rows]


def test_arrays_of_bits_and_odd_widths(define):
    product = define("fields:\n  a: bits(2)[2, 2]\n  b: bits(24, int32)", b"\x1b\xfe\xff\xff", "little")
    assert product["/a"].tolist() == [[0, 1], [2, 3]]
    assert product["/b"] == -2


def test_scale_fill_and_raw(define):
    product = define(
        "fields: {x: {type: 'int16[3]', scale: 0.1, add: 1, fill: [-1, -2]}}", struct.pack(">3h", 3, -1, -2)
    )
    assert product["/x"].tolist() == [1.3, None, None]
    assert np.isnan(product["/x"].data[1:]).all()
    assert product["/x[1]"].mask
    raw = product.read("/", raw=True)["x"]
    assert (type(raw), raw.dtype, raw.tolist()) == (np.ndarray, np.int16, [3, -1, -2])


def test_a_float_fill_is_compared_as_stored(define):
    product = define("fields: {x: {type: 'float32[3]', fill: [-99.99, .nan]}}", struct.pack(">3f", -99.99, np.nan, 1))
    assert product["/x"].tolist() == [None, None, 1]


def test_text_loses_only_its_padding(define):
    data = b" a \0\0" + "é   ".encode() + "é    ".encode("latin-1") + b"\3x\ny" + b"the rest\n"
    product = define("fields:\n  fixed: text(5)[3]\n  n: uint8\n  counted: text(n)\n  rest: text(...)", data)
    assert product["/fixed"].tolist() == [product[f"/fixed[{i}]"] for i in range(3)] == [" a", "é", "é"]
    assert (product["/counted"], product["/rest"]) == ("x\ny", "the rest\n")
    assert type(product["/rest"]) is str


def test_lines_of_any_length(define):
    body = """
        fields:
          lines: line[...]
        types:
          line:
            value: content
            fields:
              content: {type: 'number(until(here(), ";"), int32)', suffix: ;}
        """
    values = [7, -1234, 55, 56, 57, 58, 59, 0, 100000]
    assert define(body, "".join(f"{value};" for value in values).encode())["/lines"].tolist() == values


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [("float64", "+.000000", 0), ("float64", " 1.5D+02", 150), ("int32", "-0000042", -42), ("uint8", "255     ", 255)],
)
def test_numbers_in_text(define, kind, text, value):
    assert define(f"fields:\n  x: number(8, {kind})", text.encode())["/x"] == value


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("uint8", " 256"),
        ("uint8", "  -1"),
        ("int32", " 1.0"),
        ("int32", "1_00"),
        ("float64", "1 00"),
        ("int8", "    "),
        ("int32", "\n123"),
        ("float64", "1.5\r"),
    ],
)
def test_a_bad_number_is_named_with_its_place(define, kind, text):
    product = define(f"fields:\n  x: number(4, {kind})[3]", f"   1   2{text}".encode())
    with pytest.raises(
        codetta.DataError, match=rf"/x\[2\] at byte 8: expected .*number.*, found {re.escape(repr(text))}"
    ):
        product["/x"]
    assert product["/x[:2]"].tolist() == [1, 2]


def test_spellings(define):
    product = define("fields: {x: {type: 'number(3, int8)[3]', spellings: {'': 0, N/A: null}}}", b"   N/A  5")
    assert product["/x"].tolist() == [0, None, 5]


@given(st.lists(st.datetimes(dt.datetime(1000, 1, 1)), min_size=1, max_size=3))
def test_times_in_text(define, times):
    data = "".join(time.strftime("%d-%b-%Y %H:%M:%S.%f") for time in times).encode() + b" " * 27
    found = define('fields:\n  t: time("DD-MMM-YYYY hh:mm:ss.ffffff")[...]', data)["/t"]
    assert (found.dtype, found.tolist()) == ("datetime64[us]", [*times, None])


@pytest.mark.parametrize(
    "text",
    [
        "2005-02-29 00",
        "2005-13-01 00",
        "2005-00-01 00",
        "2005-01-00 00",
        "2005-01-01 24",
        "2005/01/01 00",
        "2005-01-1  00",
        "2005-01-0x 00",
    ],
)
def test_impossible_times_are_refused(define, text):
    with pytest.raises(codetta.DataError, match=f"expected a time as YYYY-MM-DD hh, found '{text}'"):
        define('fields:\n  t: time("YYYY-MM-DD hh")', text.encode())["/t"]


def test_a_wrong_prefix_stops_the_read(define):
    product = define("fields: {x: {type: 'number(2, int8)[2]', prefix: A=, suffix: ;}}", b"A=12;B=34;")
    assert product["/x[0]"] == 12
    with pytest.raises(codetta.DataError, match=r"/x\[1\] at byte 5: expected 'A=..;', found 'B=34;'"):
        product["/x"]


def test_a_record_can_stand_for_a_value(define):
    body = """
        fields:
          x: {type: "scaled[2]", unit: m}
        types:
          scaled: {value: digits * 10.0 ** -power, fields: {power: int8, digits: int8}}
        """
    product = define(body, struct.pack("4b", 1, 5, -2, 3))
    assert product["/x"].tolist() == product["/"]["x"].tolist() == [0.5, 300]
    assert product["/x[x > 1]"].tolist() == [300]
    assert product["/x[1]/digits"] == 3
    assert product.describe("/x")[1:4] == ("float64", (2,), "m")


def test_a_record_that_stands_for_an_array_can_be_described(define):
    body = "fields: {e: outer, f: 'outer[2]'}\ntypes: {outer: {fields: {j: 'uint8[3]'}, value: j}}"
    product = define(body, bytes(range(9)))
    found = [product.describe(path) for path in ("/e[1]", "/f[:, 0]", "/f[1]")]
    assert [(each.shape, each.offset) for each in found] == [((), None), ((2,), None), ((3,), 6)]
    assert "/f[1, 2]" in product


PIECES = [b"a", b" ", b"\0", b"\n", b"\xe9", b"\xc3", b"\xa9", b"\xed\xb2\x80", "é€😀".encode(), "€".encode()[:2]]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map(b"".join), min_size=2, max_size=6))
def test_many_texts_are_decoded_as_each_is_alone(define, texts):
    def decoded(text):
        escaped = text.decode("utf-8", "surrogateescape")
        return "".join(chr(ord(c) & 0xFF) if "\udc80" <= c <= "\udcff" else c for c in escaped).rstrip(" \0")

    texts = [text[:11].ljust(11) for text in texts]
    assert define('fields: {x: "text(11)[...]"}', b"".join(texts))["/x"].tolist() == list(map(decoded, texts))


@pytest.mark.parametrize("fate", ["stays", "is deleted", "is replaced"])
def test_a_large_array_is_that_of_the_file_that_was_opened(define, tmp_path, fate):
    values, file = np.arange(2**19, dtype="<u4"), tmp_path / "large.dat"
    file.write_bytes(b"abc" + values.tobytes())
    product = define('fields: {head: text(3), x: "uint32[...]"}', file, endian="little")
    if fate != "stays":
        file.unlink()
    if fate == "is replaced":
        file.write_bytes(bytes(3 + values.nbytes))
    product["/x"][:] = 0
    np.testing.assert_array_equal(product["/x"], values, strict=True)


def test_a_time_that_its_terminator_cuts_short_is_refused(define):
    body = 'fields: {t: {type: \'time("YYYY")\', terminator: "\\0"}}'
    assert define(body, b"2005")["/t"] == np.datetime64("2005-01-01")
    with pytest.raises(codetta.DataError, match="expected a time as YYYY"):
        define(body, b"200\0")["/t"]
