"""`to_degrees`, `to_unit` and `replace` with lists, against arithmetic by hand."""

import json

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import codetta


@pytest.fixture(scope="module")
def value(tmp_path_factory):
    """Of an expression in which `a` and `b` are the two lines of a file."""
    folder = tmp_path_factory.mktemp("functions")

    def evaluate(expression, a="", b="", **more):
        fields = {"a": {"value": "line(1)"}, "b": {"value": "line(2)"}, "x": {"value": expression}}
        definition = json.dumps({"language": 1, "format": "acme/x", "fields": fields, **more})
        (path := folder / f"{abs(hash(definition))}.yaml").write_text(definition)
        return codetta.open(f"{a}\n{b}\n".encode(), "acme/x", [path])["/x"].tolist()

    return evaluate


@pytest.mark.parametrize(
    ("text", "beside", "degrees"),
    [
        ("+52.25", "", 52.25),
        ("\u221252,25º", "", -52.25),
        (".5 south", "", -0.5),
        ("5e-1", "", 0.5),
        ("-0:30", "", -0.5),
        ("s 52 15", "", -52.25),
        ("52° 7.5\u2032 N", "Northern Hemisphere", 52.125),
        ("52°00'36''S", "S", -52.01),
        ("52", "°S", -52),
        ("-52", "SH", -52),
    ],
)
def test_angles(value, text, beside, degrees):
    assert value("to_degrees(a, b, 'NS')", text, beside) == degrees


@seed(1)
@settings(max_examples=60, deadline=None, database=None)
@given(
    st.integers(0, 180 * 3600), st.sampled_from(["{}°{}'{}\"{}", "{3} {0} {1} {2}", "{}:{:02}:{:02} {}"]), st.booleans()
)
def test_degrees_minutes_and_seconds(value, seconds, form, west):
    text = form.format(seconds // 3600, seconds // 60 % 60, seconds % 60, "EW"[west])
    assert value("to_degrees(a, b, 'EW')", text) == pytest.approx(seconds / (-3600 if west else 3600), abs=1e-12)


@pytest.mark.parametrize(
    ("text", "beside", "message"),
    [
        *(
            (text, "", "a number of degrees")
            for text in ["52 E", "52.5 30", "52 60", "1.2.3", "S", "52 Sud", "5-2", "inf"]
        ),
        *(("52", beside, "the hemisphere north or south") for beside in ["W", "Subtropics", "-"]),
        *((*cells, "keep one") for cells in [("-52 S", ""), ("-52", "N"), ("52 N", "S"), ("N 52 S", "")]),
    ],
)
def test_doubtful_angles(value, text, beside, message):
    with pytest.raises(codetta.DataError, match=message):
        value("to_degrees(a, b, 'NS')", text, beside)


def test_a_blank_angle_has_no_value(value):
    assert value("to_degrees([a, '1'], ['anything', b], 'NS')") == [None, 1]


@pytest.mark.parametrize(
    ("unit", "target", "expected"),
    [
        ("MB", "Pa", 200),
        ("[nbar]", "mPa", 0.2),
        ("kilometres", "gpm", 2000),
        ("deg. C", "K", 275.15),
        ("K", "°C", -271.15),
        ("MPa", "Pa", None),
        ("K/m", "m", None),
        ("K", "m", None),
        ("", "", None),
    ],
)
def test_units(value, unit, target, expected):
    assert value("to_unit([2], a, b)", unit, target) == [pytest.approx(expected)]


def test_lists_of_replacements(value):
    assert value("replace(a, [',', ';'], ' ')", "a,b;c") == "a b c"
    with pytest.raises(codetta.DefinitionError, match="a list as long as"):
        value("replace(a, [',', ';'], [' '])")


@pytest.mark.parametrize("name", ["to_degrees", "to_unit", "line_number", "row_cells"])
def test_a_definition_keeps_its_own_function_of_that_name(value, name):
    assert value(f"{name}(3)", functions={f"{name}(n)": "2 * n"}) == 6
