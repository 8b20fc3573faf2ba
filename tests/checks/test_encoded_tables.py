"""A table's header is checked in the encoding that the definition states."""

import pytest

import codetta

DEFINITION = """
language: 1
format: acme/wide
fields: {rows: {type: "row[...]", table: {encoding: utf-32-le, comment: "#"}}}
types: {row: {fields: {x: float64}}}
"""


@pytest.mark.parametrize(("header", "expected"), [("# ab", []), ("# a\0b", ["line 1: the header has zero bytes"])])
def test_only_zero_characters_are_damage(tmp_path, header, expected):
    (tmp_path / "wide.yaml").write_text(DEFINITION)
    (file := tmp_path / "a.txt").write_bytes(f"{header}\n1.5\n2.5\n".encode("utf-32-le"))
    with codetta.open(file, "acme/wide", tmp_path / "wide.yaml") as product:
        assert [finding.message for finding in product.check()] == expected
