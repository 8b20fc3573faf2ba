"""Expressions against Python's own arithmetic, and against values worked out by hand."""

import math
import operator
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta

OPERATORS = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv, "%": operator.mod,
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "<": operator.lt, "==": operator.eq,
}  # fmt: skip
edges = st.sampled_from([0, 1, -1, 2**31, 2**32, 3037000500, 2**62, 2**63 - 1, -(2**63)])
integers = edges | st.integers(-(2**63), 2**63 - 1) | st.integers(-300, 300)


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    file = tmp_path_factory.mktemp("pairs") / "pairs.yaml"
    fields = "".join(f'      op{i}: {{value: "a {symbol} b"}}\n' for i, symbol in enumerate([*OPERATORS, "**", "<<"]))
    head = "language: 1\nformat: pairs\nendian: big\nfields:\n  all: pair[...]\n"
    file.write_text(f"{head}types:\n  pair:\n    fields:\n      a, b: int64\n{fields}")
    return lambda values: codetta.open(b"".join(struct.pack(">qq", *pair) for pair in values), "pairs", [file])


def assert_exact_or_refused(product, column, compute, values):
    try:
        expected = [compute(a, b) for a, b in values]
    except (ZeroDivisionError, ValueError):
        expected = [0.5]
    if all(isinstance(value, int) and -(2**63) <= value < 2**63 for value in expected):
        assert product[f"/all/op{column}"].tolist() == expected
    else:
        with pytest.raises(codetta.DataError, match=r"/all\[\d\].*(overflow|by zero|negative)"):
            product[f"/all/op{column}"]


@given(st.lists(st.tuples(integers, integers), min_size=1, max_size=3))
def test_integer_arithmetic_is_exact_or_an_error(pairs, values):
    product = pairs(values)
    for column, compute in enumerate(OPERATORS.values()):
        assert_exact_or_refused(product, column, compute, values)


@given(st.lists(st.tuples(edges | st.integers(-12, 12), st.integers(-1, 70)), min_size=1, max_size=2))
def test_powers_and_shifts_are_exact_or_an_error(pairs, values):
    for column, compute in enumerate((operator.pow, operator.lshift), len(OPERATORS)):
        assert_exact_or_refused(pairs(values), column, compute, values)


FIELDS = """
fields:
  n: uint8
  v: {type: "int8[n]", fill: -1}
  m: uint8[2, 3]
  tenth: float32
  word: {type: uint16, flags: {low: 0, middle: {bit: 1, count: 3}}}
  way: {type: uint8, enum: {0: up, 1: down}}
  label: text(8)
  t: time("YYYY-MM-DD hh:mm")
  gone: {type: uint8, when: n == 0}
  big: uint64
  result:
    value: |
      EXPRESSION
functions:
  twice(x): x + x
"""
DATA = struct.pack(
    ">B4b6BfHB8s16sQ", 4, 5, -1, 2, 9, 1, 2, 3, 4, 5, 200, 0.1, 11, 1, b"a=1.5,b ", b"2004-02-29 23:59", 2**64 - 1
)


@pytest.fixture
def compute(define):
    return lambda expression: define(FIELDS.replace("EXPRESSION", expression), DATA)["/result"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("m[1, 2] * m[1, 2]", 40000),
        ("m[0, 0] - m[0, 1]", -1),
        ("7 / 2 + -n", -0.5),
        ("~n", -5),
        ("v * 2", [10, None, 4, 18]),
        ("v[1:] - v[:-1]", [None, None, 7]),
        ("v[v > 2]", [5, 9]),
        ("v[[3, 0, 7]]", [9, 5, None]),
        ("m[:, None, 0] * m[0]", [[1, 2, 3], [4, 8, 12]]),
        ("[sum(v), min(v), max(v), len(v), len(m, 1)]", [16, 2, 9, 4, 3]),
        ("mean(v)", 16 / 3),
        ("sum(m, axis=0)", [5, 7, 203]),
        ("mean(m, axis=-1)", [2, 209 / 3]),
        ("min(m[0], 2)", [1, 2, 2]),
        ("cummax(v)", [5, None, 5, 9]),
        ("cumsum(v)", [5, None, 7, 16]),
        ("[any(v > 8), all(v > 1), all(v > 2), any(v[:0] > 0), all(v[:0] > 0)]", [True, True, False, False, True]),
        ("stack(m[0], m[1], axis=-1)", [[1, 4], [2, 5], [3, 200]]),
        ("concat(100, v[:2], range(n - 2))", [100, 5, None, 0, 1]),
        ("find(v, [9, 2, -1, 3])", [3, 2, None, None]),
        ("count_up_to([2, 2, 5], range(6))", [0, 0, 2, 2, 2, 3]),
        ("default(v, 0)", [5, 0, 2, 9]),
        ("[default(gone, 7), default(n, 7), default(v[1], 7), default(v[9], 7)]", [7, 4, 7, 7]),
        ("mask(m[0], m[0] == 2)", [1, None, 3]),
        ("where(v > 4, 1, v)", [1, None, 2, 1]),
        ("valid(v)", [True, False, True, True]),
        ("[exists(gone), exists(v), exists(v[1])]", [False, True, False]),
        ("[n == 0 and gone > 0, n == 4 or gone > 0, gone > 0 and n == 0]", [False, True, False]),
        ("v > 4 or v < 3", [True, None, True, True]),
        ("1 // (n - 4) if n != 4 else -1", -1),
        ("[2 < n <= 4, n in (1, 4), n not in [4], 9 in v, -1 in v]", [True, True, False, True, False]),
        ("[tenth == 0.1, tenth <= 0.1]", [True, True]),
        ("[word.low, word.middle == 5, bit(word, 2), bits(word, 2, 2) == 2]", [True, True, False, True]),
        ("reverse_bits(word)", 0b1101_0000_0000_0000),
        ("[way == 'down', way in ('up',)]", [True, False]),
        ("[big > 2**62, bit(big, 63)]", [True, True]),
        ("split(label, ',')", ["a=1.5", "b"]),
        ("to_number(before(after(label, '='), ','))", 1.5),
        ("upper(label) + '!'", "A=1.5,B!"),
        ("['=' in label, startswith(label, 'b'), len(label) == 7]", [True, False, True]),
        ("[is_number('-1.5D+3'), is_number('1.5.')]", [True, False]),
        ("t + 61 == '2004-03-01T00:00:01'", True),
        ("t - since(59, 0.5, 0, '2004-01-01')", 86339.5),
        ("[year(t), month(t), day(t)]", [2004, 2, 29]),
        ("to_time('2004-060', 'YYYY-DDD') == '2004-02-29'", True),
        ("[offset(m), size(v), size(gone), here(), file_size()]", [5, 4, 0, 50, 50]),
        ("[until(offset(label), ','), span(offset(label), 'a='), until(49, 'x')]", [5, 2, 1]),
        ("peek(offset(label) + 2, 3)", "1.5"),
        ("[int(-2.7), abs(-n), cast(3.0, uint8)]", [-2, 4, 3]),
        ("degrees(atan2(1, 1)) + hypot(3, 4) + sqrt(m[0, 0])", 51),
        ("complex(1, n) * 2", 2 + 8j),
        ("twice(twice(n))", 16),
    ],
)  # fmt: skip
def test_by_hand(compute, expression, expected):
    assert np.ma.asarray(compute(expression)).tolist() == expected


@pytest.mark.parametrize(
    "expression", ["gone + 1", "v[4]", "max(v[:0])", "1 if gone else 2", "None if n else 1", "find(v, 3)"]
)
def test_what_needs_a_missing_value_is_missing(compute, expression):
    with pytest.raises(codetta.NotAvailableError):
        compute(expression)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("v + v[:1]", "lengths 4 and 1"),  # a length that happens to be 1 is not stretched
        ("m[0][v > 0]", "cannot filter"),
        ("big + 0", "overflow"),
        ("sum([2**62, 2**62 + n])", "overflow"),
        ("cast(m[1, 2], int8)", "200 does not fit in int8"),
        ("int(1e19 * n)", "does not fit"),
        ("to_number(label)", "expected a number"),
        ("to_number('1_0')", "expected a number"),
        ("t + 1e17", "impossible time"),
    ],
)
def test_faults_name_their_cause(compute, expression, cause):
    with pytest.raises(codetta.DataError, match=f"{cause}.*/result"):
        compute(expression)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("label + 1", "expected text"),
        ("label > 1", "cannot mix"),
        ("m + [1, 2]", "lengths 2 and 3"),
        ("m[2]", "out of range"),
        ("v[gone:v]", "single value"),  # the second bound counts too, though the first may be missing
        ("v[gone:label]", "expected a number"),
        ("1 if v > 0 else 2", "where"),
        ("way == 'sideways'", "one of 'up', 'down'"),
        ("t > 'noon'", "not a time"),
        ("maxx(v)", "Did you mean 'max'"),
        ("sum(v, 0, 1)", "expected sum"),
        ("n.x", "no field"),
        ("[x for x in v]", "do not have"),
        ("__import__('os')", "no function"),
        ("n && 1", "Write `and`"),
    ],
)
def test_mistakes_are_found_without_reading(compute, expression, cause):
    with pytest.raises(codetta.DefinitionError, match=rf"\.yaml:\d+: /result: .*{cause}"):
        compute(expression)


def test_floats_follow_ieee(compute):
    assert compute("1 / (n - 4)") == math.inf
    assert math.isnan(compute("sqrt(-n)"))


def test_records_join_by_key_and_see_their_neighbours(define):
    product = define(
        """
        fields:
          places: place[3]
          values: value[4]
        types:
          place: {fields: {key: uint8, height: uint8}}
          value:
            fields:
              key: uint8
              height: {value: "places[find(places.key, key)].height"}
              step: {value: "siblings()[index() + 1].key - key"}
              both: {value: "concat(places.height[:index()], key)"}
        """,
        bytes([9, 90, 3, 30, 9, 91, 3, 4, 9, 3]),
    )
    assert product["/values/height"].tolist() == [30, None, 90, 30]
    assert product["/values/step"].tolist() == [1, 5, -6, None]
    assert product["/values[1:3]/both"].tolist() == [[90, 4, None], [90, 30, 9]]
    assert product["/values[2]/height"] == 90


@given(st.lists(st.lists(st.integers(-1, 9), max_size=9), min_size=2, max_size=5))
def test_each_record_counts_among_its_own_values(define, rows):
    body = """
        fields: {rows: "row[...]"}
        types:
          row:
            fields: {n: uint8, v: {type: "int8[n]", fill: -1}, x: {value: "count_up_to(v, range(11) - 1)"}}
        """
    found = define(body, b"".join(struct.pack(f"B{len(row)}b", len(row), *row) for row in rows))["/rows/x"]
    assert found.tolist() == [[sum(0 <= value <= top for value in row) for top in range(-1, 10)] for row in rows]


@given(st.lists(st.tuples(st.sampled_from(12 * [0] + [1, 9]), st.integers(0, 3)), min_size=8, max_size=20))
@pytest.mark.parametrize(
    ("rare", "model"), [("range(n) * 0.5", lambda n: [i / 2 for i in range(n)]), ("[7, n]", lambda n: [7, n])]
)
def test_a_rare_side_of_a_choice_between_arrays(define, rare, model, rows):
    body = f"""
        fields: {{rows: "row[...]"}}
        types:
          row:
            fields: {{kind: {{type: uint8, fill: 9}}, n: uint8, x: {{value: "{rare} if kind == 1 else [n, 1, 2]"}}}}
        """
    found = define(body, b"".join(map(bytes, rows)))["/rows/x"]
    expected = [[] if kind == 9 else model(n) if kind else [n, 1, 2] for kind, n in rows]
    assert [row.compressed().tolist() for row in found] == expected
