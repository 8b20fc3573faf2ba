"""Definitions as people save them, YAML's scalars, and the quick schema test."""

import codecs
import json
import math
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.catalogue.search_path import BUNDLED, yaml_files
from codetta.documents import yaml_parser
from codetta.documents.quick_schema import Acceptor

TEXT = """language: 1
format: t
endian: little
detect: t > 0
fields:
  t:
    type: int16
    unit: °C
    doc: >
      Température
      à 2 m.
"""
LONG = TEXT + "# a long file is first read as far as its body\n" * 60
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16 from Notepad": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "Latin-1 pasted into UTF-8": lambda text: text.encode().replace("é".encode(), b"\xe9"),
    "no last line end": lambda text: text.rstrip().encode(),
    "document marks": lambda text: f"---\n{text}...\n".encode(),
    "tab after a colon": lambda text: text.replace("type: ", "type:\t").encode(),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
}


def parse(text):
    return yaml_parser.parse(text, "t.yaml", codetta.Limits())


@pytest.mark.parametrize("text", [TEXT, LONG], ids=["short", "long"])
@pytest.mark.parametrize("form", SAVED)
def test_however_it_is_saved_it_reads_the_same(form, text, tmp_path):
    (tmp_path / "t.YML").write_bytes(SAVED[form](text))
    with codetta.open(b"\x02\x01", definitions=[tmp_path]) as product:
        described = product.describe("/t")
        assert (product["/t"], described.unit, described.doc) == (258, "°C", "Température à 2 m.")


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("    type", "\ttype", 7, "indented with a tab"),
        ("  t:", "\xa0\xa0t:", 6, "no-break spaces"),
        ("language: 1", "language:\xa01", 2, "no-break space"),
        ("language: 1", "```yaml\nlanguage: 1", 1, "Markdown"),
        ("language: 1", "language: '1'", 1, "without quotes"),
        ("à 2 m", "à 2\0m", 11, "control character"),
        ("unit: °C", "unit: a: b", 8, "Put quotes"),
        ("unit: °C", "type: int8", 8, "duplicate key 'type', first on line 7"),
        ("unit: °C", "unit: !!python/name:os.system", 8, "tags"),
        ("unit: °C", "unit: *nowhere", 8, "alias"),
        ("    unit", "   unit", 8, "indentation"),
        ("t > 0", "t > 0\n---\na: 1", 5, "one definition"),
        ("type: int16", "<<: {type: int16}", 7, "merge key"),
    ],
)
def test_what_cannot_be_read_is_named(right, wrong, line, words, tmp_path):
    (tmp_path / "t.yaml").write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(codetta.DefinitionError, match=words) as caught:
        codetta.open(b"\x02\x01", definitions=[tmp_path / "t.yaml"])
    assert caught.value.line == line


def test_scalars_are_those_of_yaml_1_2():
    found = parse("a: [1e-6, no, on, 010, 0x10, 0o10, 1_000, 12:30, 2005-01-03, '7', ~, true, -.inf]")["a"]
    assert found == [1e-6, "no", "on", 10, 16, 8, "1_000", "12:30", "2005-01-03", "7", None, True, -math.inf]


SCHEMA = json.loads((Path(codetta.__file__).parent / "language/schema.json").read_text())
DOCUMENTS = [parse(Path(file).read_text(encoding="utf-8")) for file in yaml_files(BUNDLED)]
KEYS = st.sampled_from([*SCHEMA["properties"], *SCHEMA["$defs"]["change"]["properties"], "bit", "rule", "1", "a b"])
VALUES = st.recursive(
    st.sampled_from([None, True, 1, 0, -1, 64, 1.5, "big", "a", "a b", ".x", ""]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=3,
)


def test_sound_definitions_need_no_jsonschema():
    assert all(map(Acceptor(SCHEMA).accepts, DOCUMENTS))


@settings(max_examples=300)
@given(st.sampled_from([(), ("fields", "t"), ("fields",), ("changes", "t"), ("fields", "t", "flags")]), KEYS, VALUES)
def test_the_quick_test_agrees_with_jsonschema(path, key, value):
    place = changed = json.loads(json.dumps(parse(TEXT)))
    for step in path:
        place = place.setdefault(step, {})
    place[key] = value
    assert Acceptor(SCHEMA).accepts(changed) == jsonschema.Draft202012Validator(SCHEMA).is_valid(changed)


def test_an_unknown_keyword_is_left_to_jsonschema():
    assert not Acceptor({"maxLength": 3}).accepts("a")
