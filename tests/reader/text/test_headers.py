"""Where a header ends, and what its lines give."""

import numpy as np
import pytest

GRID = """
fields:
  header: {value: header_lines()}
  counts: {value: numbers_by_line()}
  grid: {type: "float64[...]", table: {start: len(header_lines()) + 1}}
"""


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("nan 1\n2 3", [np.nan, 1, 2, 3]),
        (" NaN -nan\n+Inf 1D2\n2 3", [np.nan, np.nan, np.inf, 100, 2, 3]),
        ("-infinity -1.5", [-np.inf, -1.5]),
        ("nan\n2", [np.nan, 2]),
        ("**** 1\n\n**** ****\n2 3", [None, 1, None, None, 2, 3]),
        ("****-1.5\nnan 3", [None, -1.5, np.nan, 3]),
        ("****\n 2.5", [None, 2.5]),
        ("\xa01 2", [1, 2]),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_the_header_ends_at_all_that_a_table_takes_for_a_number(opened, rows, expected, end):
    product = opened(GRID, f"ncols 2\n{rows}\n".replace("\n", end))
    assert product["/header"].tolist() == ["ncols 2"]
    np.testing.assert_equal(product["/grid"].tolist(), expected)


@pytest.mark.parametrize("row", ["nan,1", '"1.5","2"', "***,1\n2,3", "nan,Hilo,1\n2,Lauder,3"])
def test_with_delimiters_too(opened, row):
    assert opened(GRID, f"a,b\n{row}\n")["/header"].tolist() == ["a,b"]


@pytest.mark.parametrize(
    "line",
    ["NaN is missing", "nan = 9", "Info 1", "inf sup", "*" * 20, "*** 2005 ***", "* note", '"2005 survey"', ";1 2"],
)
def test_words_and_rules_stay_in_the_header(opened, line):
    product = opened(GRID, f"title\n{line}\n1 2\n")
    assert product["/header"].tolist() == ["title", line]


def test_lines_that_start_with_nan_are_counted(opened):
    assert opened(GRID, "Info\nnan 1 2\n3 4\n")["/counts"].tolist() == [3, 2]
