"""`codetta doc`, as a Markdown parser sees it."""

import json
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from codetta.catalogue.registry import registry
from codetta.revisions.reference import reference

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def rows(text):
    tokens, found = MARKDOWN.parse(text), []
    for before, token in zip(tokens, tokens[1:]):  # noqa: RUF007
        if token.type == "tr_open":
            found.append([])
        elif before.type == "td_open":
            found[-1].append("".join(child.content for child in token.children))
    return {row[0]: row[1:] for row in found if row}


def test_a_shared_type_stands_once_with_its_offsets(run):
    text = run("doc", "sciamachy/ol2/v6.01").stdout
    assert text.count("\n## limb_record\n") == 1
    assert text.count("](#limb_record)") > 20
    limb = rows(text.partition("\n## limb_record\n")[2].partition("\n## ")[0])
    # Time 12, length 4, quality 1, integration time 2, method 1, two floats, a letter, and six counts.
    assert (limb["n_main"][:2], limb["tangent_height"][:3]) == (["29", "uint8"], ["35", "float32[n_main]", "km"])
    assert limb["tangent_pressure"][0] == ""
    assert limb["state_vector_size"][:2] == ["n_state_vec == n1 * n_main + n2 * n_meas + n3", "warning"]


@pytest.mark.parametrize("name", registry().formats)
def test_every_link_has_its_section(name):
    text = reference(registry().definition(name))
    titles = [
        title.replace("\\", "").replace(".", "").lower().replace(" ", "-") for title in re.findall("\n## (.*)", text)
    ]
    assert sorted(titles) == sorted({"the-file", *re.findall(r"\]\(#(.*?)\)", text)})


def test_one_type_with_other_arguments_gets_its_own_section(tmp_path, run):
    types = "types:\n  pair(kind):\n    fields: {x: $kind, y: $kind}"
    (tmp_path / "t.yaml").write_text(
        f"language: 1\nformat: t\nfields:\n  a, b: pair(int8)\n  c: pair(bits(4))\n{types}"
    )
    assert run("doc", "t", "-D", tmp_path, "-o", tmp_path / "t.md").exit_code == 0
    text = (tmp_path / "t.md").read_text()
    assert (re.findall("## (.*)", text), rows(text)["y"][:2]) == (
        ["The file", "pair", "pair 2"],
        ["0, bit 4", "bits(4)"],
    )


def test_an_unknown_format_is_answered_with_the_nearest(run):
    result = run("doc", "envisat/produkt")
    assert (result.exit_code, "Did you mean 'envisat/product'" in result.stderr) == (1, True)


@given(st.lists(st.sampled_from([*"\\`*_[]()<>&|~#!-+=.1a \n", "<b>", "&amp;", "```", "\\|"]), min_size=1).map("".join))
@example("<script>alert(1)</script> | [a](b) ![c](d)")
@example("--- ")
@example("12. a")
@example("a\\|b")
def test_text_stays_text(tmp_path_factory, text):
    text, folder = f"{text}.", tmp_path_factory.mktemp("doc")
    fields = {"x": {"type": "text(1)", "doc": text, "unit": text}, "y": {"type": "text(1)", "fill": text}}
    (folder / "t.yaml").write_text(json.dumps({"language": 1, "format": "t", "doc": text, "fields": fields}))
    page, plain = reference(registry(folder).definition("t")), " ".join(text.split())
    assert rows(page)["x"][2:] == [plain, plain]
    assert rows(page)["y"][3].split() == ["Fill", "value", *f"{plain}.".split()]
    assert [(child.type, child.content) for child in MARKDOWN.parse(page)[4].children] == [("text", plain)]
    assert MARKDOWN.parse(page)[3].type == "paragraph_open"


def test_at_says_what_it_counts(run, define):
    body = """
    fields:
      extra: {type: "float32[4]", at: 8}
      view: {over: extra, fields: {last: {type: float32, at: 3}}}
    """
    text = run("doc", "test/one", "-D", define(body)).stdout
    assert "At byte `8`" in text and "At element `3`" in text


def test_expressions_may_name_a_field_that_only_a_file_adds(tmp_path, run):
    (file := tmp_path / "a.yaml").write_text(
        "language: 1\nformat: acme/a\nfields: {name: text(4), head: row}\n"
        """discover: {row: {names: "[name]", types: '"uint8"'}}\n"""
        "types: {row: {fields: {kelvin: {value: temp + 273}}, checks: {warm: temp > 0}}}\n"
    )
    assert rows(run("doc", "acme/a", "-D", file).stdout)["warm"][:2] == ["temp > 0", "error"]
