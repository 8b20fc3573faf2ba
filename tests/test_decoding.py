"""Text without a stated encoding reads alike wherever it stands."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.decoding import decoded

STORED = b"5\x80 \x96 \xe9\x81 \xc3\xa9"
READ = "5\N{EURO SIGN} \N{EN DASH} é\N{REPLACEMENT CHARACTER} é"


def opened(folder, definition, data):
    (folder / "a.yaml").write_text(f"language: 1\nformat: acme/a\n{definition}")
    return codetta.open(data, "acme/a", [folder / "a.yaml"])


@pytest.mark.parametrize(
    "field",
    [
        "{type: 'text(20)[2]', table: {start: 1}}",
        "{type: 'text(...)[2]', table: {start: 1}}",
        "{value: 'line([1, 2])'}",
    ],
)
def test_stray_bytes_are_windows_1252(tmp_path, field):
    product = opened(tmp_path, f"fields: {{x: {field}}}", (STORED + b"\n") * 2)
    assert product["/x"].tolist() == [READ, READ]
    assert product["/x[0]"] == READ


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text(st.characters(codec="utf-8")), st.text(st.characters(codec="cp1252"), max_size=1))
def test_one_stray_byte_garbles_nothing_else(text, stray):
    assert decoded(text.encode() + stray.encode("cp1252") + text.encode()) == text + stray + text


def test_a_signature_that_is_written_in_escapes_fits_its_bytes(tmp_path):
    definition = r"""
fields:
  magic: {type: text(4), fixed: "\x89PNG"}
  n: {switch: magic, cases: {"\x89PNG": uint8, else: int8}}
  tests:
    value: >
      [magic == "\x89PNG", magic in ["\x89PNG", "GIF8"], startswith(magic, "\x89"), peek(0, 4) == "\x89PNG"]
"""
    product = opened(tmp_path, definition, b"\x89PNG\xff")
    assert (product["/tests"].tolist(), product["/n"], product.check()) == ([True] * 4, 255, [])
