"""Lines of numbers to a matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta.columns.column import Fault
from codetta.columns.number_lines import Columns, read
from tools.generators.make_bremen import fortran


def values(text, kinds, widths=()):
    """`kinds` has an `i` or `f` for each column."""
    numbers = read(text.encode(), Columns(len(kinds), np.array([kind == "i" for kind in kinds]), widths))
    return np.ma.array(numbers.values, mask=False if numbers.stars is None else numbers.stars).tolist()


@pytest.mark.parametrize(
    ("text", "kinds", "expected"),
    [
        ("51.79000-174.00000", "ff", [51.79, -174]),
        ("0.1D+01-0.2d-01+3.", "fff", [1, -0.02, 3]),
        ("0 -1-1", "iii", [0, -1, -1]),
        ("1.5-100", "f", [1.5e-100]),
        ("1.5-100", "fi", [1.5, -100]),
        ("1.5-100 2.5-200", "fifi", [1.5, -100, 2.5, -200]),
        ("0.15+101-0.15-101", "ff", [1.5e100, -1.5e-102]),
        ("0.1E+01-100", "fi", [1, -100]),
        ("1.5-100.5", "ff", [1.5, -100.5]),
        ("1.5*****-2 *", "ffff", [1.5, None, -2, None]),
        ("\N{MINUS SIGN}1\N{NO-BREAK SPACE}2", "ff", [-1, 2]),
        ("Infinity -inf 1D0", "fff", [np.inf, -np.inf, 1]),
    ],
)
def test_what_can_be_split_beyond_doubt(text, kinds, expected):
    assert values(text, kinds) == [expected]


@pytest.mark.parametrize(
    ("text", "kinds", "message"),
    [
        ("1.5-100 2.5-200", "fii", "whether '1.5-100' is one number or two"),
        ("1.5-100", "ff", "one number or two"),
        ("1.5+100", "fi", "expected 2 values, found 1"),
        ("1.5-007", "fi", "expected 2 values, found 1"),
        ("51.7-000", "f", "expected 1 value, found 2"),
        ("1.52.5", "ff", "found '1.52.5'"),
        ("3*1.5", "fff", r"found '3\*1.5'"),
        ("******", "ff", "expected 2 values, found 1"),
        ("1_000", "f", "found '1_000'"),
        ("0x10", "f", "found '0x10'"),
        ("1.5E", "f", "found '1.5E'"),
        ("1 é", "ff", "found 'é'"),
        ("0.1+999", "f", "fits float64"),
    ],
)
def test_what_cannot(text, kinds, message):
    with pytest.raises(Fault, match=message) as caught:
        values(f"{' 1' * len(kinds)}\n\n{text}\n", kinds)
    assert caught.value.row == 2


def test_without_a_count_nothing_settles_a_doubt():
    with pytest.raises(Fault, match="one number or two"):
        read(b"1 1.5-100", Columns(None, counted=False))


def test_widths_apply_only_to_lines_that_have_them():
    assert values(" 1123.5\n1 2.5\n  7 123.5", "if", (2, 5)) == [[1, 123.5], [1, 2.5], [7, 123.5]]
    with pytest.raises(Fault, match="found 1"):
        values("  123.5", "if", (2, 5))


@given(st.lists(st.tuples(st.integers(-999, 9999), st.floats(-2e3, 2e4), st.floats(-1e300, 1e300)), min_size=1))
def test_whatever_fortran_writes_in_fixed_widths_is_read_back(rows):
    forms = ("i3", "f8.3", "d12.5")
    cells = [[fortran(value, form) for value, form in zip(row, forms)] for row in rows]
    expected = [
        [None if "*" in whole else n, None if "*" in decimal else float(f"{x:.3f}"), float(f"{y:.4e}")]
        for (whole, decimal, _), (n, x, y) in zip(cells, rows)
    ]
    assert values("\n".join(map("".join, cells)), "iff", (3, 8, 12)) == expected


@given(st.text("0123456789.+-eED* \n\r\tx\0", max_size=30), st.sampled_from([None, 1, 2]))
def test_any_text_gives_numbers_or_a_fault_on_one_of_its_lines(text, count):
    try:
        numbers = read(text.encode(), Columns(count))
    except Fault as fault:
        assert text.split("\n")[fault.row].strip()
    else:
        assert not count or len(numbers.values) == sum(bool(line.strip()) for line in text.split("\n"))
