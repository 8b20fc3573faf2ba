"""Where a header ends, and what its lines give."""

import numpy as np
import pytest

import codetta

ESRI = "NCOLS\t 2\n# corner 1.5 -2\nbyteorder LSB first\nmade 2005-01-03 11:00\nSite name,Hilo, HI\n1 2\n"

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


def test_another_separator(opened):
    product = opened('fields: {n: {value: \'header_number("ncols", int32, separator=" ")\'}}', ESRI)
    assert product["/n"] == 2
    for expression, expected in [
        ('header_numbers("corner", 2, separator=" ")', [1.5, -2]),
        ('header_text("byteorder", separator=" ")', "LSB first"),
        ('header_time("made", "YYYY-MM-DD hh:mm", separator=" ")', np.datetime64("2005-01-03T11:00")),
        ('header_text("site name", separator=",")', "Hilo, HI"),
        ('exists(header_number("ncols"))', False),
    ]:
        np.testing.assert_equal(np.asarray(product._file.compute(expression)), expected)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_lines_of_any_length(opened, encoding):
    definition = """
    fields:
      title: {type: text(...), table: {start: next}}
      notes: note[...]
    types:
      note:
        fields:
          n: {type: int32, table: {start: next}}
          lines: {type: "text(...)[n]", table: {start: next}}
    """
    product = opened(definition, f"a b\n2\n\n{'€' * 5000}\n1\nz".encode(encoding))
    assert product["/title"] == "a b"
    assert product["/notes/lines"].tolist() == [["", "€" * 5000], ["z", None]]
    assert product.check() == []


@pytest.mark.parametrize(
    "field", ["{type: row, table: {start: 1}}", "{type: text(...), file: .aux, table: {start: 1}}"]
)
def test_other_text_in_a_table_needs_a_width(opened, field):
    with pytest.raises(codetta.DefinitionError, match="state a width"):
        opened(f"fields: {{a: {field}}}\ntypes: {{row: {{fields: {{b: text(...)}}}}}}", "a\n")


def test_the_error_for_overflow_stars_names_what_masks_them(opened):
    with pytest.raises(codetta.DataError, match="spellings: .*") as refused:
        opened("fields: {x: 'number(4)[2]'}", "**** 1.5")["/x"]
    remedy = str(refused.value).split("`")[1]
    assert opened(f"fields: {{x: {{type: 'number(4)[2]', {remedy}}}}}", "**** 1.5")["/x"].tolist() == [None, 1.5]


@pytest.mark.parametrize(("line", "found"), [("abc", "found 'abc'"), ("", "found no text")])
def test_a_line_that_is_no_number_is_one_finding(opened, line, found):
    definition = """
    fields: {n: {value: "to_number(line(2), int32)"}, twice: {value: 2 * n}, r: "r[1]"}
    types: {r: {fields: {v: {type: "float64[n]", table: {start: 3}}}}}
    """
    (finding,) = opened(definition, f"x\n{line}\n1\n").check()
    assert (finding.path, finding.offset, finding.message[:7]) == ("/n", None, "line 2:")
    assert found in finding.message
