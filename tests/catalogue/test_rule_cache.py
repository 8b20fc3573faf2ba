"""Detection reuses verdicts between formats and files. It must judge as the reader does, given the whole rule."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta import DataError, Limits
from codetta.catalogue.registry import registry
from codetta.documents import yaml_parser
from codetta.language.tree import Definition
from codetta.reader.query import Reader
from codetta.recognition import rule_cache
from codetta.source import Source
from tools.generators import make_bremen

TESTS = [
    'peek_text(1) == "#"',
    'peek(2, 1) in ["a", "b"]',
    'header_text("a") == "1"',
    'header_text("b") == "1"',
    'exists(header_text("a"))',
    'header_number("b") > 1',
    'default(header_text("a"), "2") == header_text("b")',
    '(header_text("a") if exists(header_text("b")) else "1") == "1"',
    '(first if peek(0, 1) == "#" else 0) == 35',
    'any(contains(header_lines(), "x"))',
    "file_size() % 2 == 0",
    "has_rows()",
    'any(line(default(find_lines("b*")[0], 1) + [0, 1]) == "")',
    'split(peek_text(9))[1] == "a:"',
    '(line(1) if has_rows() and file_size() > 9 else header_text("a")) == "1"',
    "True",
]
FORMS = ["({} and {})", "({} or {})", "(not {})", "({} if {} else {})", "({} == {})", "exists({})", "default({}, {})"]
LINES = st.sampled_from(["# a: 1", "# a: 2", "# b: 1", "# b: 2", "b: x", "", "1 2"])


def some_rule(random, depth=3):
    if not depth or random.random() < 0.2:
        return f"({random.choice(TESTS)})"
    return random.choice(FORMS).format(*(some_rule(random, depth - 1) for _ in range(3)))


def verdict(judge):
    try:
        return bool(judge())
    except DataError:
        return "error"


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(), st.lists(st.lists(LINES, max_size=4), min_size=4, max_size=8))
def test_verdicts_are_those_of_the_reader(seed, files):
    rules = [some_rule(random.Random(seed + number)) for number in range(3)]
    specs = [yaml_parser.parse(f"detect: >\n  {rule}\nfields: {{first: uint8}}", "x", Limits()) for rule in rules]
    judges, known = [Definition("x", spec, Limits()) for spec in specs], {}
    nodes = [rule_cache.node_of(judge.test("detect"), judge, known) for judge in judges]
    for lines in files:
        data = "\n".join(lines).encode()
        with rule_cache.RuleEvaluator(Source("x", data)) as evaluator:
            for judge, node in zip(judges, nodes):
                reader = Reader(judge, Source("x", data))
                expected = verdict(lambda: reader.holds(judge.test("detect"), "detect"))  # noqa: B023
                assert verdict(lambda: evaluator.outcome(node)) == expected  # noqa: B023


@pytest.mark.parametrize("formats", [1, 30])
def test_more_formats_cost_a_known_kind_of_file_no_more_evaluations(tmp_path, monkeypatch, formats):
    for number in range(formats):
        rule = f'startswith(lower(peek_text(9)), "f{number}") or header_text("Product") == "{number}"'
        (tmp_path / f"{number}.yaml").write_text(
            f"language: 1\nformat: acme/f{number}\ndetect: {rule}\nfields: {{a: uint8}}"
        )
    first, second = (make_bremen.limb_profile(orbit).text.encode() for orbit in (1, 2))
    codetta.open(first, definitions=tmp_path).close()
    asked, real = [], rule_cache.RuleEvaluator._verdict
    monkeypatch.setattr(
        rule_cache.RuleEvaluator, "_verdict", lambda evaluator, node: asked.append(node) or real(evaluator, node)
    )
    assert codetta.open(second, definitions=tmp_path).format == "iup/limb-profile"
    assert len(registry(tmp_path).formats) > formats
    assert [node.definition.name for node in asked if node.definition.name.startswith("acme")] == []
