"""`line_number` and `row_cells`, against the lines that the test writes."""

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import codetta
from tools.generators import make_sondes

DEFINITION = """
language: 1
format: acme/rows
fields:
  rows: {type: "row[...]", table: {%s}}
types:
  row:
    fields:
      a: float64
      b, c: text(20)
      line: {value: line_number()}
      cells: {value: row_cells(3)}
"""
PARTS = 'start: find_lines("#T") + 1, until: "#", comment: "*", delimiter: ",", short_rows: true'


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rows")

    def open_(table, text):
        (path := folder / f"{abs(hash(table))}.yaml").write_text(DEFINITION % table)
        return codetta.open(text.encode(), "acme/rows", [path])

    return open_


CELLS = st.lists(st.sampled_from(["", "x", "abcde", "a,b", "éé"]), max_size=2).map(lambda rest: ["1.25", *rest])


@seed(1)
@settings(max_examples=40, deadline=None, database=None)
@given(st.lists(CELLS | st.sampled_from(["", "* a remark", "#T"]), max_size=12), st.sampled_from(["\n", "\r\n"]))
def test_rows_among_other_lines(opened, lines, end):
    lines = ["#T", ["7"], *lines]
    text = end.join(",".join(f'"{cell}"' for cell in line) if isinstance(line, list) else line for line in lines)
    rows = {number: line for number, line in enumerate(lines, 1) if isinstance(line, list)}
    width = max(map(len, rows.values()))
    cells = [
        [cell.encode()[:3].decode(errors="ignore") for cell in row] + [None] * (width - len(row))
        for row in rows.values()
    ]
    product = opened(PARTS, text + end)
    assert product["/rows[-1]/line"] == max(rows)
    assert product["/rows/line"].tolist() == list(rows)
    assert product["/rows/cells"].tolist() == cells


def test_a_table_after_a_header(opened):
    product = opened('comment: "#"', "# a b c\n1 x y\n\n2 long z\n")
    assert product["/rows/line"].tolist() == [2, 4]
    assert product["/rows[line == 4]/cells"].tolist() == [["2", "lon", "z"]]


def test_only_rows_with_cells_have_them(opened):
    with pytest.raises(codetta.DefinitionError, match="delimiters or blanks between its cells"):
        opened("fixed: true, widths: [1, 1, 1]", "1ab\n")["/rows/cells"]
    with pytest.raises(codetta.PathError, match="not in an array of rows"):
        codetta.open(make_sondes.shadoz().encode())["/profile[line_number() > 0]"]
