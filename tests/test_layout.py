"""The engine stays easy to find one's way in. import-linter holds its layers."""

import ast
from collections import Counter
from pathlib import Path

ENGINE = Path(__file__).resolve().parent.parent / "engine"
FILES = {".".join(path.relative_to(ENGINE).with_suffix("").parts): path for path in ENGINE.rglob("*.py")}
MODULES = {name.removesuffix(".__init__"): path for name, path in FILES.items()}


def imported(path):
    """Every import counts, also those in functions and for types."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (whole if (whole := f"{node.module}.{a.name}") in MODULES else node.module for a in node.names)


def circles(imports):
    reach = {name: set(others) & set(imports) for name, others in imports.items()}
    for middle in reach:
        for others in reach.values():
            others |= reach[middle] if middle in others else set()
    return {frozenset(other for other in reach[name] if name in reach[other]) for name in reach} - {frozenset()}


def test_circles_are_found():
    assert circles({"a": "b", "b": "c", "c": "ad", "d": "e", "e": ""}) == {frozenset("abc")}


def test_no_circle_but_the_readers_recursion_has_more_than_nine_files():
    found = circles({name: imported(path) for name, path in MODULES.items()})
    large = [circle for circle in found if len(circle) > 9]
    assert [sorted(circle) for circle in large if not all(name.startswith("codetta.reader.") for name in circle)] == []


def test_each_name_occurs_once():
    names = Counter(name.rpartition(".")[2] for name in MODULES)
    assert [name for name, count in names.items() if count > 1] == []


def test_folders_can_be_taken_in_at_a_glance():
    sizes = Counter(name.rpartition(".")[0] for name in FILES if not name.endswith("__"))
    assert {folder: size for folder, size in sizes.items() if size > 17 and folder != "codetta.cli"} == {}
