"""Text and large integers at the edges of NumPy's types, against values worked out by hand."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.columns import strings

TOP, ODD = 0xE000_0001_0000_0005, 2**53 + 1
FIELDS = {
    "top, odd": "uint64",
    "one, minus": "int8",
    "id": {"type": "text(4)", "fixed": "fmt \0"},
    "dash, zero": "text(3)",
    "pair": "text(3)[2]",
    "way": {"type": "uint8", "enum": {"0": "up ", "1": "down"}},
}
DATA = struct.pack(">QQbb", TOP, ODD, 1, -1) + b"fmt a-ba\0z" + b"a\0-b- " + b"\0"


@pytest.fixture
def product(define):
    return lambda expression: define(f"fields: {json.dumps(FIELDS | {'v': {'value': expression}})}", DATA)


@pytest.mark.parametrize(
    ("expression", "expected", "dtype"),
    [
        ("odd if one > 0 else one", ODD, "int64"),
        ("top if one < 0 else minus", -1, "int64"),
        ("top if one > 0 else 0", TOP, "uint64"),
        ("where([true, false], [odd, top], minus)", [ODD, -1], "int64"),
        ("default(top, 0)", TOP, "uint64"),
        ("[odd, minus]", [ODD, -1], "int64"),
        ("concat(top, 1)", [TOP, 1], "uint64"),
        ("max(top, minus)", TOP, "uint64"),
        ("min(top, minus)", -1, "int64"),
        ("top >> 32", 0xE000_0001, "int64"),
        ("top & 0xFF", 5, "int64"),
        ("top >> one - 1", TOP, "uint64"),
        ("top & 0xF000000000000000", 0xE << 60, "uint64"),
        ("top & (1 << 63)", 2**63, "uint64"),
        ("top ^ (2**64 - 1)", 0x1FFF_FFFE_FFFF_FFFA, "uint64"),
        ("top & ~0xF", TOP - 5, "uint64"),
        ("top & ~(1 << 63)", TOP - 2**63, "uint64"),
        ("top | 2", TOP + 2, "uint64"),
        ("odd << 10", 2**63 + 1024, "uint64"),
        ("top // 2**32", 0xE000_0001, "int64"),
        ("top % 16", 5, "int64"),
        ("(2**63 - 1 - one) % (2**63 - 1)", 2**63 - 2, "int64"),
        ("minus ** top", -1, "int64"),
        ("mean([odd, -(2**53)])", 0.5, "float64"),
        ("floor(one)", 1.0, "float64"),
        ("[odd == 2.0**53, odd > 2.0**53, odd in [2.0**53], 2**64 - 1 < 2.0**64]", [False, True, False, True], "bool"),
        ("find([2**53, 2**53 + 1], [odd, odd])", [1, 1], "int64"),
        ("count_up_to([1.0, 2.0], [sqrt(minus), 2.0])", [0, 2], "int64"),
    ],
)
def test_integers(product, expression, expected, dtype):
    result = product(expression)["/v"]
    assert (result.tolist(), result.dtype) == (expected, dtype)


@pytest.mark.parametrize(
    "expression",
    ["top if one > 0 else minus", "[top, minus]", "top << 1", "top ^ minus", "round(odd)", "cast(1e300, float32)"],
)
def test_what_does_not_fit_is_an_error(product, expression):
    with pytest.raises(codetta.DataError, match="fit|cannot hold"):
        product(expression)["/v"]


def test_a_time_cannot_wrap_by_steps(product):
    with pytest.raises(codetta.DataError, match="impossible time"):
        product("since(0, 0, 0, '2000-01-01')" + " + 2e12" * 5)["/v"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("replace(dash, '-', '12345')", "a12345b"),
        ("before(dash, 'a-b and more')", "a-b"),
        ("upper('ß')", "SS"),
        (r"before(zero, '\0')", "a"),
        ("before(zero, 'z')", "a\0"),
        (r"strip('\0a\0 ')", "\0a\0"),
        (r"[contains(dash, '\0'), contains(zero, '\0'), endswith(dash, '\0')]", [False, True, False]),
        (r"len(dash + '\0')", 4),
        ("before(pair, '-')", ["a\0", "b"]),
        ("[id == 'fmt ', id != 'fmt  ', id < 'fmt ', id >= 'fmt ', ' fmt' == id]", [True, False, False, True, False]),
        ("[id in ('data', 'fmt '), 'b- ' in pair, 'fmt ' in id]", [True, True, False]),
        ("find(['data', 'fmt '], id)", 1),
        ("[way == 'up', way == 'up  ', way == 'down ']", [True, True, False]),
    ],
)
def test_text(product, expression, expected):
    result = product(expression)["/v"]
    assert (result if isinstance(result, str) else result.tolist()) == expected


LETTERS = "aab \t\x1c\x85ß€\N{NO-BREAK SPACE}\N{GRINNING FACE}"
marks = st.text(LETTERS + "\0", min_size=1, max_size=2) | st.text(LETTERS, min_size=1)


@given(st.lists(st.text(LETTERS, max_size=6) | marks, min_size=1, max_size=4), marks, marks | st.just(""))
def test_the_short_way_for_many_texts_equals_python(few, old, new):
    texts = few * 64
    array = strings.packed(texts)
    for name, *given_marks in [
        ("strip", None),
        ("strip", old),
        ("rstrip", None),
        ("rstrip", old),
        ("replace", old, new),
    ]:
        expected = [getattr(text, name)(*given_marks) for text in texts]
        assert strings.by_method(array, name, *given_marks).tolist() == expected
    for part in 0, 2:
        expected = [text.partition(old)[part] for text in texts]
        assert strings.by_method(array, "partition", old, part=part).tolist() == expected


def test_only_text_that_ends_in_a_zero_byte_needs_objects(product):
    assert product("before(pair, '-')")["/v[1:]"].dtype == np.dtype("U1")


def test_a_fixed_text_is_compared_without_its_padding(product):
    assert not product("0").check()


def test_detection_ignores_trailing_blanks(tmp_path):
    (tmp_path / "a.yaml").write_text("language: 1\nformat: a\ndetect: peek(0, 4) == 'fmt '\nfields: {id: text(4)}")
    assert codetta.open(b"fmt\0", definitions=[tmp_path / "a.yaml"])["/id"] == "fmt"


def test_characters_to_scan_for_are_bytes(product):
    with pytest.raises(codetta.DefinitionError, match="single bytes"):
        product("until(0, '€')")["/v"]


@given(st.lists(st.integers(0, 2**20) | st.integers(0, 2**64 - 1), min_size=1, max_size=4))
@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ("add: 9223372036854775808", 1),
        ("add: zero", 1),
        ("add: 4611686018427387904, scale: 1/2", 0.5),
        ("add: 4611686018427387904, scale: half", 0.5),
        ("add: zero / 2, scale: half", 0.5),
        ("add: zero / 2, scale: 1/2", 0.5),
    ],
)
def test_an_offset_does_not_take_the_low_bits_away(define, keys, factor, numbers):
    """So FITS stores unsigned numbers of 64 bits."""
    data = struct.pack(f">dd{len(numbers)}q", 2.0**63, 0.5, *(number - 2**63 for number in numbers))
    values = define(f"fields: {{zero: float64, half: float64, x: {{type: 'int64[...]', {keys}}}}}", data)["/x"]
    assert values.tolist() == pytest.approx([number * factor for number in numbers], rel=2**-52, abs=0)


@pytest.mark.parametrize("add", ["-1700000000000000001", "epoch"])
def test_an_offset_keeps_its_own_low_bits(define, add):
    data = struct.pack(">2q", -1700000000000000001, 1700000000000000003)
    assert define(f"fields: {{epoch: int64, x: {{type: int64, add: {add}}}}}", data)["/x"] == 2
