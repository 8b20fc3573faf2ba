"""Tables and headers of text, through definitions such as a stranger would write."""

import numpy as np
import pytest

import codetta

ROWS = """
fields:
  rows: {type: "row[...]", table: %s}
types:
  row:
    fields: %s
"""


def test_a_row_may_hold_arrays_records_and_computed_fields(opened):
    fields = (
        '{n: uint8, v: "float32[2]", at: {fields: {x: {type: int16, scale: 0.1, fill: -9}}}, twice: {value: 2 * n}}'
    )
    product = opened(ROWS % ('{comment: "%", skip: 1}', fields), "% a\ntitle\n255 1.5 2 31\n% b\n0 ** 4 -9\n")
    assert product["/rows/twice"].tolist() == [510, 0]
    assert product["/rows/v"].tolist() == [[1.5, 2], [None, 4]]
    assert product["/rows/v"].dtype == np.float32
    assert product["/rows/at/x"].tolist() == [3.1, None]
    assert product["/rows[1]/v[1]"] == 4
    assert product.describe("/rows[1]/n").offset is None


def test_stars_are_masked_even_in_raw_values_and_do_not_decide_the_type(opened):
    definition = ROWS % ("{}", "{n: int8}")
    assert opened(definition, "-128\n****\n0").read("/rows/n", raw=True).tolist() == [-128, None, 0]
    assert isinstance(opened(definition, "1")["/rows/n"], np.ma.MaskedArray)


@pytest.mark.parametrize(
    ("kind", "word"),
    [
        ("int8", "128"),
        ("uint8", "-1"),
        ("int32", "1.5"),
        ("int32", "nan"),
        ("float32", "1e39"),
        ("int64", str(2**53 + 1)),
    ],
)
def test_a_value_that_its_type_would_change_is_refused(opened, kind, word):
    with pytest.raises(codetta.DataError, match=f"at line 3: n: expected .* fits {kind}"):
        opened(ROWS % ("{}", f"{{x: float64, n: {kind}}}"), f"0 1.0\n\n0 {word}\n")["/rows/x"]


def test_lines_and_stars_keep_their_place_in_a_long_table(opened):
    lines = [f"{i} {i / 8}" if i % 30_000 else f"{i} ***\n# a remark\n" for i in range(100_000)]
    definition = ROWS % ("{comment: '#'}", "{n: int32, x: float64, bad: {value: 1 // (n - 99998)}}")
    product = opened(definition, "\n".join(lines) + "\n")
    assert np.array_equal(product["/rows/n"], np.arange(100_000))
    assert np.flatnonzero(product["/rows/x"].mask).tolist() == [0, 30_000, 60_000, 90_000]
    with pytest.raises(codetta.DataError, match=r"/rows\[99998\] at line 100007: integer division"):
        product["/rows/bad"]
    with pytest.raises(codetta.DataError, match="at line 100009: expected 2 values"):
        opened(definition, "\n".join([*lines, "7\n"]))["/rows/n"]
    with pytest.raises(codetta.LimitError, match="result_bytes"):
        opened(definition, "\n".join(lines), limits=codetta.Limits(result_bytes=10**6))["/rows[0]/n"]


def test_a_row_behind_a_comment_mark_is_not_dropped(opened):
    with pytest.raises(codetta.DataError, match="at line 2: this comment looks like a row"):
        opened(ROWS % ("{comment: '#'}", "{'x, y': float64}"), "1 2\n#3 4\n5 6\n")["/rows"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# Buoy\nsite;v\n#7;1.5\nB;2.5\n", "line 3: this comment looks like a row"),
        ("# Buoy\nsite;v\nA;1\n#B;2\n", "line 4: this comment looks like a row"),
        ("# Buoy\n1;1.5\n2;2.5\n", "line 2: expected the columns' names, found a row"),
    ],
)
def test_no_row_passes_for_a_comment_or_for_the_names(opened, text, message):
    table = '{comment: "#", delimiter: ";", skip: 1, names: "header_lines()[1:2]"}'
    with pytest.raises(codetta.DataError, match=message):
        opened(ROWS % (table, "{site: text(8), v: float64}"), text)["/rows"]


def test_numbers_in_a_header_are_no_row(opened):
    definition = ROWS % ("{comment: '#'}", "{x: 'float64[7]'}")
    text = f"# scale:{' 1.5' * 7}\n# 1 2 3 4 5 6 7\n{' 2' * 7}\n"
    assert opened(definition, text)["/rows/x"].tolist() == [[2] * 7]


CSV = ROWS % (
    '{delimiter: ",", skip: 1, names: "header_lines()[:1]"}',
    """{site: text(12), day: 'time("YYYY-MM-DD")', ozone: {type: float64, heading: O3 (DU)}}""",
)


def test_csv(opened):
    rows = opened(CSV, '\ufeff"Site",day,O3 (DU)\r\n"Ny, Ålesund",2005-01-03, 301.5\r\n\r\nBremen,,\r\n')["/rows"]
    assert rows["site"].tolist() == ["Ny, Ålesund", "Bremen"]
    assert rows["day"].astype(str).tolist() == ["2005-01-03T00:00:00.000000", "NaT"]
    assert rows["ozone"].tolist() == [301.5, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,site,ozone\n", "line 1: the header has 'day' where the definition has 'site'"),
        ("site,day\n", "line 1: the header lists 2 columns"),
        ("site,day,ozone\na,,1\n\nb,,1,5\n", "line 4: expected 3 values, found 4"),
        ("site,day,ozone\na,,1\nb,,1 5\n", "line 3: ozone: expected 1 value, found 2"),
        ("site,day,ozone\na,,1\nb,2005-13-01,1\n", "line 3: expected a time"),
        ("site,day,ozone\na very long name,,1\n", "line 2: site: expected at most 12 bytes"),
        ('site,day,ozone\na,,1\n"b\nc",,1\n', "line 3: cannot tell its cells apart"),
        ('site,day,ozone\n"a,,1\nb,,1\n', "line 2: cannot tell its cells apart"),
    ],
)
def test_bad_csv(opened, text, message):
    with pytest.raises(codetta.DataError, match=message):
        opened(CSV, text)["/rows"]


@pytest.mark.parametrize("mark", [",", ";", "\t", "|", "§"])
@pytest.mark.parametrize("empty", [",", ",,,,", " , \r", '"",""', '" ", ""', '""', "\xa0,"])
def test_a_line_of_delimiters_is_blank(opened, mark, empty):
    definition = ROWS % (f'{{delimiter: "{mark}"}}', "{site: text(9), ozone: float64}")
    text = f'{empty}\nUccle,301.5\n{empty}\n{empty}\n,2\n"""",\n{empty}'.replace(",", mark)
    rows = opened(definition, text)["/rows"]
    assert (rows["site"].tolist(), rows["ozone"].tolist()) == (["Uccle", "", '"'], [301.5, 2, None])
    with pytest.raises(codetta.DataError, match="line 8: ozone"):
        opened(definition, f"{text}\nBremen{mark}x\n")["/rows"]


@pytest.mark.parametrize("first", ["", "nan", "1"])
@pytest.mark.parametrize("skip", [2, 3])
def test_skip_may_or_may_not_count_a_line_of_delimiters(opened, skip, first):
    definition = ROWS % (f'{{delimiter: ",", skip: {skip}, lines: 2}}', "{site: text(9), ozone: float64}")
    text = f"Sondes,\n,\nstation,O3 (DU)\nUccle,{first}\n,\nBremen,2\nEnd\n"
    assert opened(definition, text)["/rows/site"].tolist() == ["Uccle", "Bremen"]


@pytest.mark.parametrize(
    ("shape", "right"),
    [("...", [1, 2, 3, 4]), ("..., 2", [[1, 2], [3, 4]]), ("3, 2", [[1, 2], [None, None], [3, 4]])],
)
def test_only_its_count_gives_a_matrix_a_row_of_empty_cells(opened, shape, right):
    definition = f'fields: {{m: {{type: "float64[{shape}]", table: {{delimiter: ","}}}}}}'
    assert opened(definition, "1,2\n,\n3,4\n")["/m"].tolist() == right


def test_words_between_blanks(opened):
    rows = opened(ROWS % ("{}", "{name: text(4), x: float64}"), "D-1 1D1\nE** **\n")["/rows"]
    assert (rows["name"].tolist(), rows["x"].tolist()) == (["D-1", "E**"], [10, None])


def test_matrices_take_their_shape_from_the_header(opened):
    definition = """
    fields:
      n: {value: 'header_number("size", int32)'}
      lined: {type: "int16[2, n]", table: {skip: 1, lines: 2}}
      free: {type: "float64[..., n]", table: {skip: 3, wrap: true, delimiter: ";"}}
    """
    product = opened(definition, "SIZE = 3\n1 2 3\n4 5 6\n1;2;\n3;4;5;6\n")
    assert product["/lined"].tolist() == product["/free"].tolist() == [[1, 2, 3], [4, 5, 6]]
    for rest, message in [("1;2;3\n4\n", "line 5: expected a multiple of 3"), ("1;;2;3\n", "line 4: .* empty cell")]:
        with pytest.raises(codetta.DataError, match=message):
            opened(definition, f"SIZE = 3\n1 2 3\n4 5 6\n{rest}")["/free"]


def test_a_short_last_value_without_a_line_end(opened):
    definition = ROWS % ("{}", "{x: float64}")
    assert opened(definition, "1.25\n3.75\n2.5")["/rows/x"].tolist() == [1.25, 3.75, 2.5]
    assert opened(definition, "1.25\n" * 9 + "2.5\n")["/rows[-1]/x"] == 2.5
    with pytest.raises(codetta.DataError, match=r"line 10: the file ends in '2\.5'"):
        opened(definition, "1.25\n" * 9 + "2.5")["/rows/x"]


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("fields: {x: {type: float64, table: {}}}", "a table is an array"),
        ("fields: {x: {type: 'float64[2]', at: 3, table: {}}}", "cannot have `at`"),
        ("fields: {x: {type: 'complex64[2]', table: {}}}", "cannot be in a table"),
        (ROWS % ("{}", "{n: uint8, x: 'float64[n]'}"), "same columns in every row"),
        (ROWS % ("{wrap: true}", "{n: uint8}"), "only an array of numbers"),
        (ROWS % ("{delimiter: '::'}", "{n: uint8}"), "one character"),
        (ROWS % ("{names: '1'}", "{n: uint8}"), "expected text"),
        (ROWS % ("{coment: '#'}", "{n: uint8}"), "Did you mean 'comment'"),
    ],
)
def test_a_table_that_cannot_work_is_refused_with_its_definition(opened, definition, message):
    with pytest.raises(codetta.DefinitionError, match=message):
        opened(definition, "1\n")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("header_lines()", ["", "! Site_Name = A: b", "! levels: 1  2\t3", "! ширина: 7"]),
        ('header_text("site name")', "A: b"),
        ('numbers(header_text("Levels"), int8)', [1, 2, 3]),
        ('header_number("levels", position=2, count=3)', 3),
        ('exists(header_text("after"))', False),
        ('simplify("Höhe_(км) 2")', "höheкм2"),
        ('simplify("")', ""),
        ('exists(header_text("высота"))', False),
        ("peek_text(6)", "! Site"),
        ("simplify(header_lines())", ["", "sitenameab", "levels123", "ширина7"]),
        ('replace("a#b#", "#", "_n")', "a_nb_n"),
    ],
)
def test_header_functions(opened, expression, expected):
    text = "\n! Site_Name = A: b\r\n! levels: 1  2\t3\n! ширина: 7\n-1.5\n! after: 1\n"
    assert np.asarray(opened(f"fields:\n  x:\n    value: >\n      {expression}", text)["/x"]).tolist() == expected
