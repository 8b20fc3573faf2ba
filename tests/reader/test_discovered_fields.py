"""Names that come from a file must not change what the definition's own expressions mean, or not in silence."""

import warnings

import pytest

from codetta import DefinitionError

TABLE = """
    fields:
      names: {{value: split(line(1))}}
      factor: {{value: "to_number(line(2), float64)"}}
      values: {{type: "float64[..., 2]", table: {{start: 3}}}}
      rows: row[len(values)]
    discover:
      row: {{names: names, types: '"column"'}}
    functions:
      cell(values_at): values[:, values_at][index()]
    types:
      column(i): {{value: cell($i)}}
      row:
        fields:
          scaled: {{value: cell(0) * {factor}, unit: names, doc: names}}
    """


def table(define, heading, factor="factor"):
    return define(TABLE.format(factor=factor), b"a " + heading + b"\n10\n1 2\n3 4\n")


def test_a_name_that_an_expression_would_take_for_another_warns_in_every_file(define):
    with pytest.warns(UserWarning, match=r"field 'factor'.* in place of /factor.*`root\(\).factor`") as caught:
        table(define, b"Factor"), table(define, b"Factor")
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("heading", "factor", "column", "expected"),
    [
        (b"b", "factor", "b", [10, 30]),
        (b"Factor", "root().factor", "factor", [10, 30]),
        (b"Factor", "parent(0).factor", "factor", [2, 12]),
        (b"Values", "factor", "values_1", [10, 30]),  # it would be computed from itself
        (b"Names", "factor", "names", [10, 30]),  # only a unit and a description have this word
        (b"values_at", "factor", "values_at", [10, 30]),
    ],
)
def test_what_is_clear_is_read_without_a_warning(define, heading, factor, column, expected):
    with warnings.catch_warnings(action="error"):
        product = table(define, heading, factor)
    assert product["/rows/scaled"].tolist() == expected
    assert product[f"/rows/{column}"].tolist() == [2, 4]


def test_a_name_does_not_amend_an_inherited_field(define):
    body = """
        fields: {name: text(4), row: row}
        discover: {row: {names: "[name]", types: '"uint16"'}}
        types:
          base: {fields: {flag: uint8}}
          row: {extends: base, fields: {}}
        """
    assert define(body, b"FLAG\x01\x00\x02")["/row"] == {"flag": 1, "flag_0": 2}


FLAGGED = """
    fields: {{name: text(1), rows: "row[2]"}}
    discover: {{row: {{names: "[name]", types: '"cell"', after: {after}}}}}
    types:
      row: {{fields: {{flag: text(1), end: text(1)}}}}
      cell: number(3, int32)
    """


def test_new_fields_can_follow_one_of_the_record(define):
    """As the columns of a dBase file follow the mark of a deleted row."""
    product = define(FLAGGED.format(after="Flag"), b"A" + b" 123;" + b"*456;")
    assert {name: column.tolist() for name, column in product["/rows"].items()} == {
        "flag": ["", "*"],
        "a": [123, 456],
        "end": [";", ";"],
    }
    assert product.check() == []


def test_the_field_to_follow_must_be_there(define):
    with pytest.raises(DefinitionError, match="the type row has no field 'flags' of its own. Did you mean 'flag'"):
        define(FLAGGED.format(after="flags"), b"A")


NAMED = """
    fields: {names: "text(3)[3]", row: row}
    discover: {row: {names: names, types: '"uint8"'}}
    types:
      row: {fields: {last: {type: uint8, aliases: [end]}}}
    """


@pytest.mark.parametrize(
    ("names", "fields", "said"),
    [
        (b"p  P  q  ", ["p", "p_1", "q"], "'p' and 'P' both make the field name p, so 'P' is p_1"),
        (b"a ba_bq  ", ["a_b", "a_b_1", "q"], "'a_b' is a_b_1"),
        (b"a  a  a_1", ["a", "a_1", "a_1_2"], "'a_1' is a_1_2"),
    ],
)
def test_different_names_that_come_to_the_same_are_told_apart_aloud(define, names, fields, said):
    with pytest.warns(UserWarning, match=said):
        product = define(NAMED, names + b"\1\2\3\4")
    assert product["/row"] == dict(zip([*fields, "last"], [1, 2, 3, 4]))


def test_a_name_does_not_take_over_an_alias(define):
    product = define(NAMED, b"a  ENDb  \1\2\3\4")
    assert (product["/row/end"], product["/row/end_1"]) == (4, 2)


def test_columns_whose_names_come_to_the_same_are_told_apart_aloud(define):
    body = """
        fields: {rows: {type: "row[...]", table: {by_name: true}}}
        discover: {row: {columns: rows}}
        types: {row: {fields: {n: int32}}}
        """
    with pytest.warns(UserWarning, match="'p#' is p_"):
        product = define(body, b"n p p#\n1 2 3\n")
    assert (product["/rows[0]/p"], product["/rows[0]/p_"]) == (2, 3)
