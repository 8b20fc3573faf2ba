"""All that goes by the rows of the keys knows every one of them."""

import json

import pytest

import codetta
from codetta.catalogue.linter.files import lint_files
from codetta.catalogue.registry import registry
from codetta.language import keys
from codetta.revisions.definition_differences import diff, other_differences
from codetta.revisions.reference import reference
from tools.generators import make_schema


def test_the_schema_is_that_of_the_rows():
    advice = "run `python -m tools.generators.make_schema`"
    assert json.loads(make_schema.FILE.read_text(encoding="utf-8")) == make_schema.schema(), advice


def written(folder, name="new", **body):
    (file := folder / f"{name}.yaml").write_text(json.dumps({"language": 1, "format": name, "endian": "big"} | body))
    return str(file)


def lint(folder, **body):
    return "\n".join(mistake.reason for mistake in lint_files([written(folder, **body)]).mistakes)


def holding(text):
    """The keys of a field, for each place in them where an expression can stand."""
    for name, key in keys.FIELD.items():
        if key.holds == "expression":
            yield {name: text}
        elif key.holds == "rules":
            yield from ({name: {"r": text}}, {name: {"r": {"rule": text}}})
        elif key.holds == "members":
            yield {name: {"m": {"type": "uint8", "scale": text}}}
        for option, inner in (key.options or {}).items():
            if inner.holds == "expression":
                yield {name: dict.fromkeys(key.schema.get("required", ()), "1") | {option: text}}
    yield {"fill": [0, text]}


@pytest.mark.parametrize("field", list(holding("nosuch(1)")), ids=str)
def test_lint_reads_every_expression_of_a_type_that_is_not_used(tmp_path, field):
    assert "no function 'nosuch'" in lint(
        tmp_path, fields={"a": "uint8"}, types={"t(n)": {"type": "uint8[$n]"} | field}
    )


def test_the_fill_value_of_text_is_no_expression(tmp_path):
    assert not lint(tmp_path, fields={"a": "uint8"}, types={"t(n)": {"type": "text($n)", "fill": "n/a (*)"}})


@pytest.mark.parametrize(
    ("field", "said"),
    [
        ({"type": "text(2)", "role": "plain"}, "it is for fields of numbers"),
        ({"fields": {"a": "uint8"}, "role": "direction"}, "it is for fields of numbers"),
        ({"type": "uint8", "role": "angle"}, "expected 'direction' or"),
        ({"type": "uint8[2]", "unit": "m", "element_units": ["m", "s"]}, "no effect beside `unit`"),
        ({"value": "1.5", "role": "difference", "gas": "O3"}, ""),
        ({"fields": {"a": "uint8"}, "gas": "O3"}, ""),
    ],
)
def test_where_the_keys_for_meaning_may_stand(tmp_path, field, said):
    found = lint(tmp_path, fields={"x": field})
    assert said in found and bool(said) == bool(found)


def test_an_element_has_its_own_unit(tmp_path):
    file = written(tmp_path, fields={"x": {"type": "uint8[2]", "element_units": ["km", "s"]}})
    product = codetta.open(b"\2\3", "new", [file])
    assert [product.describe(path).unit for path in ("/x", "/x[0]", "/x[1]")] == ["", "km", "s"]
    assert product.read("/x[0]", unit="m") == 2000


def test_a_change_may_set_a_kernel(tmp_path):
    fields = {"a": "uint8[2]", "k": "uint8[2, 2]", "x": {"type": "uint8[2]", "apriori": "a"}}
    assert not lint(tmp_path, fields=fields, changes={"x": {"kernel": {"matrix": "k"}}})


NUMBER, ROWS = {"type": "uint8"}, {"type": "row[...]"}
# For each key a field, and a value that the key may have there.
ROW = {"a": "uint8", "label": "text(1)"}
EXAMPLES = {
    "type": (NUMBER, "int8"),
    "fields": ({"fields": {"a": "uint8"}}, {"a": "int8"}),
    "extends": ({"fields": {}}, "row"),
    "value": ({"value": "n"}, "n + 1"),
    "switch": ({"switch": "n", "cases": {"1": "uint8"}}, "n + 1"),
    "cases": ({"switch": "n", "cases": {"1": "uint8"}}, {"1": "int8"}),
    "endian": ({"type": "uint16"}, "little"),
    "key": (ROWS, "label"),
    "stride": ({"type": "uint8[2]"}, 3),
    "unit_from": (NUMBER, "file_name()"),
    "dims_from": ({"type": "uint8[2]"}, "[file_name()]"),
    "column_major": ({"type": "uint8[2, 3]"}, True),
    "when": (NUMBER, "n > 0"),
    "main": (NUMBER, True),
    "harp": (NUMBER, "cloud_fraction"),
    "while": (ROWS, "a > 0"),
    "next": (ROWS | {"at": 1}, "a"),
    "recover": (ROWS, "a > 0"),
    "from": (NUMBER, "n"),
    "compression": (NUMBER, "xz"),
    "align": (NUMBER, 2),
    "pad": (NUMBER, 2),
    "over": (NUMBER, "n"),
    "lengths": ({"over": "n", "fields": {"a": {"type": "uint8", "at": 0}, "end": {"value": 1}}}, ["end"]),
    "file": (NUMBER, ".aux"),
    "at": (NUMBER, 5),
    "size": (NUMBER, 1),
    "exact": (NUMBER | {"size": 1}, True),
    "table": (ROWS, {}),
    "heading": (NUMBER, "X"),
    "optional": (NUMBER, True),
    "directory": (ROWS, True),
    "scale": (NUMBER, 2),
    "add": (NUMBER, 2),
    "fill": (NUMBER, [0, 1]),
    "fixed": (NUMBER, 2),
    "prefix": (NUMBER, "{"),
    "suffix": (NUMBER, "}"),
    "terminator": ({"type": "text(2)"}, ";"),
    "encoding": ({"type": "text(2)"}, "ebcdic"),
    "base": ({"type": "number(2, int32)"}, 16),
    "spellings": ({"type": "number(2)"}, {"NA": None}),
    "enum": (NUMBER, {"0": "off"}),
    "flags": (NUMBER, {"on": 0}),
    "flags_of": (NUMBER, "n"),
    "formula": (NUMBER, "n + 1"),
    "notation": ({"type": "number(6)"}, ".2f"),
    "doc": (NUMBER, "A count."),
    "unit": (NUMBER, "m"),
    "element_units": ({"type": "uint8[2]"}, ["m", "s"]),
    "standard_name": (NUMBER, "altitude"),
    "role": (NUMBER, "plain"),
    "gas": (NUMBER, "O3"),
    "uncertainty": (NUMBER, "n"),
    "apriori": (NUMBER, "n"),
    "bounds": (NUMBER, "n"),
    "kernel": (NUMBER | {"apriori": "n"}, {"matrix": "[[1]]"}),
    "aliases": (NUMBER, ["y"]),
    "dims": ({"type": "uint8[2]"}, ["side"]),
    "listed": ({"value": "n"}, True),
    "hidden": (NUMBER, True),
    "checks": ({"fields": {"a": "uint8"}}, {"small": "a < 9"}),
    "requires": (NUMBER, {"small": "n < 9"}),
    "unreadable": (NUMBER, "unknown"),
}


def with_field(folder, name, field, in_table):
    fields, types = {"n": {"type": "uint8", "flags": {"odd": 0}}, "x": field}, {"row": {"fields": ROW}}
    if in_table:
        fields, types = {"rows": ROWS | {"table": {"by_name": True}}}, {"row": {"fields": fields}}
    return registry(written(folder, name, fields=fields, types=types)).definition(name)


@pytest.mark.parametrize("name", keys.FIELD)
def test_diff_and_doc_show_every_key(tmp_path, name):
    field, value = EXAMPLES[name]
    in_table = keys.FIELD[name].on == "cell"
    old, new = (
        with_field(tmp_path, "old", field, in_table),
        with_field(tmp_path, "new", field | {name: value}, in_table),
    )
    assert diff(old, new) and diff(new, old) and not diff(new, new)
    assert reference(old).removeprefix("# old") != reference(new).removeprefix("# new")


NAMING = {
    "fields": {"names": "text(1)[2]", "row": "row"},
    "types": {"row": {"fields": {"flag": "uint8", "sum": {"value": "twice(a)"}}}, "cell": {"type": "uint8"}},
    "functions": {"twice(x)": "2 * x"},
    "discover": {"row": {"names": "names", "types": '"cell"'}},
}


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        (
            "discover",
            {"row": NAMING["discover"]["row"] | {"after": "flag"}},
            "after of row of its discover from nothing",
        ),
        ("types", NAMING["types"] | {"cell": {"type": "int16"}}, "type of cell of its types from 'uint8' to 'int16'"),
        ("functions", {"twice(x)": "x + x"}, "value of twice of its functions from '2 * x' to 'x + x'"),
        ("checks", {"named": "len(names) > 0"}, "checks from nothing"),
        ("summary", {"Names": "names"}, "summary from nothing"),
        ("identity", {"count": "len(names)"}, "identity from nothing"),
        ("detect", "peek(0, 1) == 'a'", "detect from nothing"),
        ("family", "peek(0, 1) == 'a'", "family from nothing"),
        ("priority", 3, "priority from nothing to 3"),
        ("hint", "Ask.", "hint from nothing"),
        ("doc", "Named bytes.", "doc from nothing"),
        ("endian", "little", "endian from 'big' to 'little'"),
    ],
)
def test_diff_compares_the_top_of_a_file(tmp_path, key, value, said):
    known = registry([written(tmp_path, "old", **NAMING), written(tmp_path, **NAMING | {key: value})])
    both = known.definition("old"), known.definition("new")
    (found,) = [change.detail for change in diff(*both)] + other_differences(*both)
    assert found.startswith(said)


def test_doc_says_how_a_file_names_its_fields(tmp_path):
    body = NAMING | {"discover": {"row": NAMING["discover"]["row"] | {"after": "flag"}}}
    page = reference(registry(written(tmp_path, **body)).definition("new"))
    assert 'names further fields here: `names`. Their types are `"cell"`. They follow `flag`.' in page
