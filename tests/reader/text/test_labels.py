"""`value_of` and `values_of`, on labels that the tests write and on cards that astropy writes."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta

ODL = 'comment="/*", comment_end="*/", begin=["OBJECT", "GROUP"], end=["END_OBJECT", "END_GROUP"]'
KEYS = st.sampled_from(["A", "B_1", "^C", "NS:D"])
TREES = st.recursive(st.text("a =/*(,\"'\n", max_size=8), lambda inner: st.dictionaries(KEYS, inner, max_size=3))


@pytest.fixture
def value(opened):
    def value(expression, text):
        definition = f"fields: {{label: text(...), v: {{value: {json.dumps(expression)}}}}}"
        return opened(f"{definition}\nfunctions: {{'odl(text, key)': 'value_of(text, key, {ODL})'}}", text)["/v"]

    return value


def written(tree):
    return "".join(
        f"  OBJECT = {key}\r\n{written(inner)}  END_OBJECT\r\n"
        if isinstance(inner, dict)
        else f'{key} = "{inner.replace(chr(34), 2 * chr(34))}" /* {key} = 0 */\r\n'
        for key, inner in tree.items()
    )


def leaves(tree, way="label"):
    for key, inner in tree.items():
        below = f'odl({way}, "{key.lower()}")'
        yield from leaves(inner, below) if isinstance(inner, dict) else [(below, inner)]


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(KEYS, TREES, min_size=1, max_size=3))
def test_nested_blocks(value, tree):
    for expression, expected in leaves(tree):
        assert value(expression, written(tree)) == expected.rstrip()


@pytest.mark.parametrize(
    ("expression", "text", "expected"),
    [
        ('odl(label, "a")', "a = ((1, 2),\n  (3, 4))\n", "(1, 2),\n  (3, 4)"),
        ('odl(label, "a")', 'a =\n  {"x}", "y"}\nb = 1', '"x}", "y"'),
        ('odl(label, "a")', "a = (1, 2) <km> /* far */", "(1, 2) <km>"),
        ('odl(label, "a")', "a =\nb = 1\n", ""),
        ('odl(label, "a")', "a =\r\n  12\r\nb = 1\n", "12"),
        ('odl(odl(label, "g"), "a")', "GROUP = g\n  a =\n  END_GROUP\n", ""),
        ('odl(label, "a")', "a = /* c */ (1, /* was 5 */2)\n", "1, 2"),
        ('exists(odl(label, "a"))', "/* old:\na = 7\n*/\n", False),
        ('value_of(label, "a", comment="#")', "a = (1,# it's one\n'#') # \"\n", "1,\n'#'"),
        ('odl(label, "a")', "/* a = 1 */\na = it's\nA = it's\n", "it's"),
        ('exists(odl(label, "a"))', "GROUP = g\na = 1\nEND_GROUP = G\n", False),
        ('value_of(label, "Data  type", separator=":")', "data type : 12:00\n", "12:00"),
        ('value_of(label, "ncols", separator=" ")', "  ncols\t 4\n", "4"),
    ],
)
def test_ways_to_write_a_value(value, expression, text, expected):
    assert value(expression, text) == expected


def test_blocks_of_one_name_and_arrays_of_keys(value):
    text = "x = 0\n" + "".join(f"OBJECT = COLUMN\n{entry}\nEND_OBJECT = COLUMN\n" for entry in ("x=1", "y=2", "x=3"))
    assert value(f'odl(values_of(label, "column", {ODL}), "x")', text).tolist() == ["1", None, "3"]
    assert value('odl(label, ["y", "x"])', text).tolist() == [None, "0"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\na = 2\n", "more than one value; values_of"),
        ('b = "open\na = 1\n', "the value of 'b' opens with \", but does not close"),
        ("a = 1\nOBJECT = x\n", "the block 'x' has no end"),
        ("OBJECT = x\nEND_OBJECT = y\n", "does not end the block that is open"),
    ],
)
def test_broken_labels(value, text, words):
    with pytest.raises(codetta.DataError, match=words):
        value('odl(label, "a")', text)


def test_cards(value, peer):
    cards = {"NAXIS": 2, "OBJECT": " it's a/b = c", "EMPTY": "", "HIERARCH ESO DET GAIN": 1.5, "DATE-OBS": "2005"}
    header = peer("astropy.io.fits").Header([(key, each, "a remark / 'x'") for key, each in cards.items()])
    header["COMMENT"] = "NAXIS = 'open"
    found = value(f'value_of(label, {list(cards)}, comment="/", width=80)', header.tostring())
    assert found.tolist() == list(map(str, cards.values()))


@pytest.mark.parametrize("name", ["value_of", "values_of", "to_unit", "to_degrees", "hour"])
def test_a_definition_keeps_its_own_function_of_such_a_name(tmp_path, name):
    (tmp_path / "a.yaml").write_text(
        f"language: 1\nformat: a\ndetect: {name}(0) == 'own'\nfunctions:\n  {name}(at): peek(at, 3)\n"
        f"fields: {{v: {{value: {name}(1)}}}}"
    )
    assert codetta.open(b"owner", definitions=[tmp_path / "a.yaml"])["/v"] == "wne"
