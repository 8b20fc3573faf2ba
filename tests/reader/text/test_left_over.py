"""Lines that a count leaves over."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta

GRID = """
fields:
  n: {type: "int32[2]", table: {start: next}}
  grid: {type: "float64[n[0], n[1]]", table: {start: next, wrap: true, comment: "#"}}
"""
PLACED = """
fields:
  n: {value: "to_number(line(1), int32)"}
  rows: {type: "row[n]", table: {start: 3, by_name: true}}
  %s
types: {row: {fields: {name: text(4), x: float64}}}
"""
BLOCKS = """
fields:
  blocks: block[len(find_lines("BLOCK"))]
types:
  block:
    fields:
      title: {value: 'find_lines("BLOCK")[index()]'}
      values: {type: "float64[to_number(line(title + 1), int32), 2]", table: {start: title + 2}}
"""
FRAMES = """
fields:
  count: {type: int32, table: {start: next}}
  frames: frame[count]
types:
  frame:
    fields:
      n: {type: int32, table: {start: next}}
      atoms: {type: "atom[n]", table: {start: next}}
  atom: {fields: {symbol: text(2), x: float64}}
"""
HEADER = """
fields:
  n: {type: int32, table: {start: next}}
  scales: {type: "float64[n]", table: {start: next}}
  rows: {type: "float64[..., 2]", table: {start: 5}}
"""
FIXED = "fields: {v: {type: 'float64[2]', table: {start: %s}}, %s}"
IMAGE = 'fields: {n: {type: int32, table: {start: next}}, pixels: "uint8[n]"}'


def found(product):
    return [(each.severity, each.path, each.message.partition(":")[0]) for each in product.check()]


@pytest.mark.parametrize(
    ("definition", "text", "severity", "path", "line"),
    [
        (GRID, "2 2\n1\n2\n3\n4\n5\n6\n", "error", "/grid", 6),
        (GRID, "1 3\n1 2 3\n\n# note\n4 5 6\nany junk", "error", "/grid", 5),
        (GRID, "0 3\n1 2 3\n", "error", "/grid", 2),
        (GRID, "1 2\n1 2\nnan nan\n", "error", "/grid", 3),
        (GRID, "1 2\n1 2\nany junk\n", "warning", "/grid", 3),
        (PLACED % "", "1\ntitle\nx name\n1 a\n2 b\n", "error", "/rows", 5),
        (PLACED % "end: {value: 'len(find_lines(\"*\"))'}", "1\ntitle\nname x\na 1\nb 2\n", "error", "/rows", 5),
        (
            PLACED % "more: {type: int8, table: {start: 7}}",
            "1\ntitle\nname x\na 1\nb 2\nmore\n5\n",
            "error",
            "/rows",
            5,
        ),
        (BLOCKS, "BLOCK\n1\n1 2\nBLOCK\n1\n3 4\n5 6\nBLOCK\n1\n7 8\n", "error", "/blocks[1]/values", 7),
        (FRAMES, "1\n1\nC 1\n1\nH 2\n", "error", "/frames[0]/atoms", 4),
        (FRAMES, "2\n1\nC 1\n0\nH 2\n", "error", "/frames[1]/atoms", 5),
        (HEADER, "1\n0.1\n0.2\nnames\n1 2\n", "warning", "/scales", 3),
        (FIXED % ("next", ""), "1 2\n3 4\n", "error", "/v", 2),
        (FIXED % (1, ""), "1 2\n3 4\n", "warning", "/v", 2),
        ("fields: {v: {type: 'float64[...]', table: {lines: 1}}}", "1 2\n3 4\n", "warning", "/v", 2),
    ],
)
def test_check_names_the_first_line_that_is_left(opened, definition, text, severity, path, line):
    for data in (text, text.replace("\n", "\r\n"), text.encode("utf-16")):
        assert found(opened(definition, data)) == [(severity, path, f"line {line}")]


@pytest.mark.parametrize(
    ("definition", "text"),
    [
        (GRID, "1 2\n1 2\n\n \n# 3 4\n\x1a"),
        (GRID + "  total: {value: 'to_number(line(3))'}", "1 2\n1 2\n3\n"),
        (GRID + "checks: {end: 'len(find_lines(\"END\")) == 1'}", "1 2\n1 2\nEND\n"),
        (GRID + "  rest: text(...)", "1 2\n1 2\n3 4\n"),
        (GRID + "  total: {type: float64, table: {start: 3}}", "1 2\n1 2\n3\n"),
        (PLACED % "", "1\nan unread title\nname x\na 1\n"),
        (PLACED % "more: {type: int8, table: {start: 6}}", "1\ntitle\nname x\na 1\nanother title\n5\n"),
        (BLOCKS, "BLOCK\n1\n1 2\nremark\nBLOCK\n2\n3 4\n5 6\n"),
        (HEADER, "1\n0.1\nunread\nnames\n1 2\n"),
        (FIXED % (1, "site: {value: 'header_text(\"site\")'}"), "2 1\nsite: Hilo\n"),
        ("fields: {v: {type: 'float64[2]', table: {start: 1, until: '['}}}", "1 2\n[other]\n3 4\n"),
        (IMAGE, "2\n\n\n"),
    ],
)
def test_sound_files_give_no_finding_and_no_warning(opened, definition, text):
    product = opened(definition, text)
    with warnings.catch_warnings(action="error"):
        product["/"]
    assert product.check() == []


def test_bytes_after_binary_values_that_follow_a_table(opened):
    assert found(opened(IMAGE, "2\nabc")) == [("error", "/", "no field holds the last 1 byte")]


def test_reading_warns_once_and_so_does_collect(opened, tmp_path, run):
    product = opened(GRID, text := "2 2\n1\n2\n3\n4\n5\n6\n")
    with pytest.warns(UserWarning, match="/grid at line 6: no field takes this line, '5', nor the 1 after it") as told:
        assert product["/grid"].tolist() == [[1, 2], [3, 4]]
        product["/grid[0]"]
    assert len(told) == 1
    (tmp_path / "grid.txt").write_text(text)
    options = "--format", "acme/a", "-D", tmp_path / "a.yaml"
    result = run("collect", tmp_path / "grid.txt", "--path", "/grid", "-o", tmp_path / "out", *options)
    assert (result.exit_code, "too low" in result.output, "1 read" in result.output) == (0, True, True)


@pytest.mark.parametrize("surplus", ["3", "nan", "-Inf 4", "****", "NA"])
def test_a_surplus_value_is_no_remark(opened, surplus):
    definition = "fields: {v: {type: 'float64[2]', table: {start: 1, extra: true, missing: NA}}}"
    with pytest.raises(codetta.DataError, match="expected 2 values"):
        opened(definition, f"1 2 {surplus}\n")["/v"]
    assert opened(definition, "1 2 NaN if *** is there\n")["/v"].tolist() == [1, 2]


def test_no_other_count_passes(opened):
    @settings(max_examples=60, derandomize=True, deadline=None)
    @given(st.integers(1, 4), st.integers(1, 7), st.integers(0, 8), st.integers(1, 6))
    def holds(rows, columns, stated, each_line):
        words = [f"{i}.5" + " \n"[(i % columns + 1) % each_line == 0] for i in range(rows * columns)]
        severities = [each.severity for each in opened(GRID, f"{rows} {stated}\n{''.join(words)}\n").check()]
        assert severities == ["error"] * (stated != columns)

    holds()


ROWS = """
fields:
  n: {type: int32, table: {start: next}}
  rows: {type: "row[n]", table: {start: next%s}}
types: {row: {fields: {a: %s, b: float64}}}
"""


@pytest.mark.parametrize(
    ("footer", "severities"),
    [
        ("2005-01-03 by me", ["warning"]),
        ("2 rows", ["warning"]),
        ("\x1a\x1a", []),
        ("5", ["error"]),
        ("5 6", ["error"]),
    ],
)
def test_only_numbers_after_a_table_are_an_error(opened, footer, severities):
    product = opened(ROWS % ("", "float64"), f"2\n1 2\n3 4\n{footer}\n")
    assert [finding.severity for finding in product.check()] == severities


@pytest.mark.parametrize(("footer", "severity"), [("END", "warning"), ("c        6", "error")])
def test_a_word_after_a_fixed_table_is_no_row(opened, footer, severity):
    product = opened(ROWS % (", fixed: true, widths: [5, 5]", "text(5)"), f"1\na        2\n{footer}\n")
    assert [finding.severity for finding in product.check()] == [severity]
