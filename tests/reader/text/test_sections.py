"""Tables that lie anywhere in a text, and the ways in which their cells may be written."""

import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta

BLOCKS = """
fields:
  title: {type: text(20), table: {start: next}}
  blocks: block[...]
types:
  block:
    fields:
      shape: {type: "int32[2]", table: {start: next, comment: "#"}}
      values: {type: "float64[shape[0], shape[1]]", table: {start: next, comment: "#", wrap: %s}}
"""
ROWS = "fields: {rows: {type: 'row[...]', table: %s}}\ntypes: {row: {fields: %s}}"
XY = "{x: float64, y: float64}"


def unpadded(matrices):
    return [[[x for x in row if x is not None] for row in matrix if row[0] is not None] for matrix in matrices.tolist()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("wrap", [False, True])
def test_a_table_in_each_record(opened, encoding, end, wrap):
    rng = np.random.default_rng(1)
    matrices = [rng.integers(-99, 99, shape).tolist() for shape in [(2, 3), (1, 1), (0, 2), (3, 2), (3, 2), (1, 4)]]
    lines = ["Höhe"]
    for matrix in matrices:
        lines += [f"{len(matrix)}", "# next", "", f"{len(matrix[0]) if matrix else 2}"]
        lines += [" ".join(map(str, row)) for row in (np.ravel(matrix)[:, None] if wrap else matrix)]
    product = opened(BLOCKS % wrap, end.join([*lines, "", " ", ""]).encode(encoding))
    assert product["/title"] == "Höhe"
    assert product["/blocks[3]/values"].tolist() == matrices[3]
    assert unpadded(product["/blocks/values"]) == matrices
    assert product.check() == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\n1 2\n3 4\n1 2\n5\n", "line 5: expected 2 values"),
        ("t\n1 2\n3 4\n1 2\n5 6 7\n", "line 5: expected 2 values, found 3"),
        ("t\n1 2\n3 4\n1 2\n5 x\n", "line 5: expected a number, found 'x'"),
        ("t\n1 2\n3 4\n2000000 2000000\n5 6\n", "more than the file can hold"),
    ],
)
def test_a_bad_record_is_refused_and_spares_those_before_it(opened, text, message):
    product = opened(BLOCKS % True, text)
    with pytest.raises(codetta.CodettaError, match=message):
        product["/blocks/values"]
    assert product["/blocks[0]/values"].tolist() == [[3, 4]]
    assert product.check()


def test_text_and_binary_follow_each_other(opened):
    definition = """
    fields:
      magic: text(2)
      size: {type: "int32[2]", table: {start: next}}
      pixels: uint8[size[0], size[1]]
    """
    assert opened(definition, b"P5\n1 3\n\n\0\xff")["/pixels"].tolist() == [[10, 0, 255]]
    assert opened(definition, b"P5\n1 2\n\n ")["/pixels"].tolist() == [[10, 32]]
    with pytest.raises(codetta.DataError, match="inside a line"):
        opened(definition, b"P5 1 3\nabc")["/size"]


def test_skip_and_lines_from_expressions(opened):
    table = "{skip: 'header_number(\"skip\", int32)', lines: 'header_number(\"n\", int32)'}"
    for count in (0, 2):
        product = opened(ROWS % (table, XY), f"skip: 3\nn: {count}\nx y\n1 2\n3 4\n5 6\n")
        assert product["/rows/y"].tolist() == [2, 4][:count]


@pytest.mark.parametrize(
    "text", ["1,5;2\n3;NA\n", "1.5,2\n3,-9.0\n", "1,5\t2\n3\t\n", '"1,5",2\n3,na\n', "1.5 2\n3 NA\n"]
)
def test_delimiters_decimal_marks_and_missing_words(opened, text):
    table = r'{delimiter: [",", ";", "\t", " "], decimal: [".", ","], missing: [NA, "-9"]}'
    rows = opened(ROWS % (table, XY), text)["/rows"]
    assert (rows["x"].tolist(), rows["y"].tolist()) == ([1.5, 3], [2, None])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\ty\n1,016\t987\n", "line 2: x: cannot tell whether the comma"),
        ("x;y\n1.016;2,5\n", "line 2: y: expected a decimal point throughout"),
        ("x;y\n" + "1.5;2\n" * 400 + "1;2,5\n", "line 402: y: expected a decimal point throughout"),
        ("x;z\n1;2\n", "line 1: expected a column 'y', found 'x', 'z'"),
        ("x;y;X\n1;2;3\n", "line 1: both 'x' .column 1. and 'X'"),
        ("x;y\n1;2;3\n", "line 2: expected 2 values, found 3"),
        ("x;y;z\n1;2\n", "line 2: expected 3 values, found 2"),
        ("x;y\n1;2\0\n", "line 2: expected text, found a zero byte"),
        (gzip.compress(b"x;y\n" + b"1;2\n" * 99, mtime=0)[:-9], "cut off"),
    ],
    ids=range(9),
)
def test_what_could_change_a_number_is_refused(opened, text, message):
    with pytest.raises(codetta.DataError, match=message):
        opened(ROWS % (r'{by_name: true, delimiter: [";", "\t"], decimal: [".", ","]}', XY), text)["/rows"]


def test_names_from_an_expression_or_from_a_comment(opened):
    assert opened(ROWS % ("{start: 3, by_name: 'line([1, 2])'}", XY), "y\nx\n1 2\n")["/rows/x"].tolist() == [2]
    assert opened(ROWS % ("{comment: '#', by_name: true}", XY), "# title\n# y x\n1 2\n")["/rows/x"].tolist() == [2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2005-01-03T01:00-02:30", "2005-01-03T03:30:00.000"),
        ("3.1.2005 4:05:06.5", "2005-01-03T04:05:06.500"),
        ("13/01/2005", "2005-01-13T00:00:00.000"),
        ("02/02/2005", "2005-02-02T00:00:00.000"),
        ("none", "NaT"),
    ],
)
def test_several_time_patterns(opened, text, expected):
    pattern = "YYYY-MM-DDThh:mm+hh:mm|DD.MM.YYYY hh:mm:ss.fff|DD/MM/YYYY|MM/DD/YYYY"
    product = opened(ROWS % ("{delimiter: ',', missing: none}", f"{{t: 'time(\"{pattern}\")'}}"), text + "\n")
    assert str(product["/rows/t"][0].astype("M8[ms]")) == expected


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (ROWS % ("{}", "{x: {type: float64, optional: true}}"), "only in a table with `by_name`"),
        (ROWS % ("{fixed: true, widths: [3]}", XY), "one of `widths` for each column"),
        (ROWS % ("{decimal: ';'}", XY), "`decimal` is"),
        (ROWS % ("{start: 'line(1)'}", XY), "expected an integer"),
        (ROWS % ("{skip: 'len(rows)'}", XY), "cycle"),
        (ROWS % ("{}", XY) + "\ndiscover: {row: {columns: rows}}", "that has `by_name`"),
        ("fields: {a: 'b[2]'}\ntypes: {b: {fields: {x: {type: 'int8[1]', table: {}}}}}", "needs a `start`"),
    ],
)
def test_a_table_that_cannot_work_is_refused(opened, definition, message):
    with pytest.raises(codetta.DefinitionError, match=message):
        opened(definition, "1\n")


def test_diff_and_doc_show_a_tables_keys(run, tmp_path):
    for name, table in [("a", "{by_name: true}"), ("b", "{by_name: true, missing: NA}")]:
        (tmp_path / f"{name}.yaml").write_text(f"language: 1\nformat: acme/{name}\n" + ROWS % (table, XY))
    assert "missing `'NA'`" in run("doc", "acme/b", "-D", tmp_path).output
    assert "missing of its table" in run("diff", "acme/a", "acme/b", "-D", tmp_path).output


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b" and a remark\n"])
@pytest.mark.parametrize(
    "padded",
    [
        lambda name: name.encode().ljust(8),
        lambda name: name.ljust(8).encode(),
        lambda name: name.ljust(8).encode("latin-1"),
    ],
    ids=["bytes", "characters", "latin-1"],
)
def test_fixed_widths_count_as_the_writer_did(opened, padded, end):
    definition = """
    fields: {rows: {type: "row[...]", table: {fixed: true, widths: [8, 4, 4], start: 1}}}
    types: {row: {fields: {name: text(12), a: int32, b: int32}}}
    """
    names = ["Hilo", "Izaña", "Köln-Ü"]
    rows = opened(definition, b"".join(padded(name) + b"  121345" + end for name in names))["/rows"]
    assert [column.tolist() for column in rows.values()] == [names, [12] * 3, [1345] * 3]


PLACES = ["", "start: 1", "start: next", "until: END", "start: '[1]'"]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5\n#3.5 4.5\n", "line 2: this comment looks like a row"),
        ("#3.5\n1.5\n", "line 1: this comment looks like a row"),
        ("# Buoy 1.5\n1.5\n", "line 1: this comment ends in what looks like a row"),
        ("# Buoy\n1.5\n# Buoy\n1.5\n", "line 3: the header starts again"),
    ],
)
def test_comments_are_examined_wherever_a_table_starts(opened, place, text, message):
    definition = ROWS % (f"{{comment: '#', {place}}}", "{x: 'float64[7]'}")
    with pytest.raises(codetta.DataError, match=message):
        opened(definition, text.replace(".5\n", ".5" + " 2.5" * 6 + "\n"))["/rows"]


def test_only_a_tables_own_comments_are_examined(opened):
    definition = ROWS % ("{comment: '#', start: 2, until: END}", XY)
    assert opened(definition, "#1.5 2\n3 4\nEND\n#5.5 6\n")["/rows/x"].tolist() == [3]
    with pytest.raises(codetta.DataError, match=r"blocks\[1\]/values at line 6: this comment looks like a row"):
        opened(BLOCKS % False, "t\n1 2\n3 4\n2 2\n5 6\n# 7 8\n9 0\n")["/blocks[1]/values"]


def test_a_row_of_a_list_with_named_columns_may_be_commented_out(opened):
    assert opened(ROWS % ("{comment: '#', by_name: true}", XY), "x y\n1 2\n#3 4\n")["/rows/x"].tolist() == [1]


@pytest.mark.parametrize("place", PLACES)
def test_a_matrix_that_is_cut_inside_its_last_value(opened, place):
    definition = f"fields: {{m: {{type: 'float64[..., 5]', table: {{{place}}}}}}}"
    with pytest.raises(codetta.DataError, match=r"line 2: the file ends in '1\.2'"):
        opened(definition, "1.25 " * 5 + "\n" + "1.25 " * 4 + "1.2")["/m"]


@pytest.mark.parametrize("place", PLACES)
def test_skip_takes_no_row_for_a_line_of_delimiters(opened, place):
    definition = ROWS % (f"{{delimiter: ',', skip: 2, {place}}}", XY)
    for top in ("Title,\n,\n", "Title,\n,\nx,y\n"):
        assert opened(definition, top + "1,2\n3,4\n")["/rows/x"].tolist() == [1, 3]


def test_an_empty_line_of_units_is_skipped(opened):
    assert opened(ROWS % ("{delimiter: ',', by_name: true, skip: 1}", XY), "x,y\n,\n1,2\n")["/rows/x"].tolist() == [1]


def test_fewer_lines_than_the_file_states_are_an_error(opened):
    with pytest.raises(codetta.DataError, match="line 2: expected 3 lines, but they end here"):
        opened(ROWS % ("{skip: 1, lines: 'header_number(\"n\", int32)'}", XY), "n: 3\n1 2\n")["/rows"]
    assert opened(ROWS % ("{lines: 3}", XY), "1 2\n")["/rows/x"].tolist() == [1]


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from(["", " \r", ",", '"",', " " * 50, "\t#a", "  rem b", " " * 50 + "#", "row"]), max_size=9)
)
def test_a_long_file_has_the_same_lines_passed_over_as_a_short_one(opened, lines):
    definition = ROWS % ("{start: 1, delimiter: ',', comment: ['#', REM]}", XY)
    text = "".join(f"{' ' * 9 * i}{i},0\n" if line == "row" else f"{line}\n" for i, line in enumerate(lines))
    expected = [i for i, line in enumerate(lines) if line == "row"]
    for count in (0, 5000):
        assert opened(definition, text + "9,0\n" * count)["/rows/x"].tolist() == expected + [9] * count
