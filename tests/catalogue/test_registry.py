"""Revisions, amendments and imports, and the ways in which definitions are found."""

import os
import shutil
import struct
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import codetta
from codetta.catalogue import linter, registry
from codetta.documents import schema

ROOT = Path(__file__).resolve().parents[2]
BASE = """language: 1
format: t/v1
endian: big
detect: version == 1
fields: {version: uint8, one: child}
types:
  base:
    fields: {a: uint8, b: {type: uint8, scale: 2, unit: m}}
    checks: {small: a < 2}
  child:
    extends: base
    fields: {B: {unit: km}, c: uint8}
functions:
  f(x): x + 1
"""
BUOY = struct.pack("<4sHH IBBB2H2h", b"BUOY", 2, 1, 0, 0, 124, 2, 1, 10, 18312, 17096)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text if text.startswith("language") else f"language: 1\n{text}")
        return tmp_path / name

    write("base.yaml", BASE)
    return write


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ("{}", {"a": 3, "b": 8, "c": 5}),
        ("{child.d: uint8}", {"a": 3, "b": 8, "c": 5, "d": 6}),
        ("{base.d: uint8}", {"a": 3, "b": 8, "d": 5, "c": 6}),
        ("{child.place: {type: uint8, before: A}}", {"place": 3, "a": 4, "b": 10, "c": 6}),
        ("{child.a: {after: c}}", {"b": 6, "c": 4, "a": 5}),
        ("{child.b: {scale: null, rename: e}}", {"a": 3, "e": 4, "c": 5}),
        ("{child.C: {type: uint16}}", {"a": 3, "b": 8, "c": 0x0506}),
        ("{'child.b, child.c': {remove: true}}", {"a": 3}),
        ("{child.gap: {unreadable: unknown, size: 1, after: a}}", {"a": 3, "b": 10, "c": 6}),
        ("{'f()': x * 10, child.c: {type: null, value: f(a)}, child: {value: c}}", 30),
    ],
)
def test_a_revision_changes_what_it_names(changes, expected, write, tmp_path):
    write("next.yaml", f"format: t/v2\nextends: t/v1\ndetect: version == 2\nchanges: {changes}")
    with codetta.open(bytes([2, 3, 4, 5, 6]), definitions=[tmp_path]) as product:
        assert (product.format, product["/one"]) == ("t/v2", expected)
        assert not isinstance(expected, dict) or list(product["/one"]) == list(expected)
    with codetta.open(bytes([1, 3, 4, 5]), definitions=[tmp_path]) as product:
        assert (product["/one"], product.describe("/one/b").unit) == ({"a": 3, "b": 8, "c": 5}, "km")


def test_a_revision_removes_an_inherited_check(write, tmp_path):
    write("next.yaml", "format: t/v2\nextends: t/v1\ndetect: version == 2\nchanges: {child: {checks: {small: null}}}")
    counts = [len(codetta.open(bytes([n, 3, 4, 5]), definitions=[tmp_path]).check()) for n in (1, 2)]
    assert counts == [1, 0]


def test_amendments_build_on_each_other_in_any_order(write, tmp_path):
    write("a.yaml", "amends: t/*\nchanges: {child.late: {value: early + 1, after: early}}")
    write("b.yaml", "amends: t/*\nchanges: {child.early: {value: a * 10}}")
    assert codetta.open(bytes([1, 3, 4, 5]), definitions=[tmp_path])["/one/late"] == 31


def test_a_library_keeps_its_byte_order(write, tmp_path):
    write("lib.yaml", "library: lib\nendian: little\ntypes: {word: uint16}")
    write("u.yaml", "format: u\nendian: big\nimports: [lib]\nfields: {a: word, b: uint16}")
    assert codetta.open(b"\1\0\1\0", "u", [tmp_path])["/"] == {"a": 1, "b": 256}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format: envisat/product", "is taken by"),
        ("format: u\nextends: u", "a cycle"),
        ("format: u\nimports: [envisat/type]", "Did you mean 'envisat/types'"),
        ("format: u\nimports: [/etc/passwd]", "expected an id"),
        ("amends: nothing/*", "matches no format"),
        ("format: u\nlibrary: v", "exactly one of"),
        ("library: u\nfields: {}", "cannot stand beside"),
    ],
)
def test_a_named_file_that_is_wrong_is_an_error(text, words, write):
    with pytest.raises(codetta.DefinitionError, match=words):
        codetta.open(b"\1", definitions=[write("u.yaml", text)])


def test_a_broken_definition_stays_refused(write, tmp_path):
    write("next.yaml", "format: t/v2\nextends: t/v1\nchanges: {child.gone: {scale: 2}}")
    for _ in range(2):
        with pytest.raises(codetta.DefinitionError, match="aimed at nothing"):
            codetta.open(bytes(9), "t/v2", [tmp_path])


def test_flags_are_merged_by_name(write, tmp_path):
    write("a.yaml", "amends: t/*\nchanges: {base.a: {flags: {low: 0}}, child.a: {flags: {high: 7}}}")
    assert codetta.open(bytes([1, 3, 4, 5]), definitions=[tmp_path]).describe("/one/a").children == ("low", "high")


def test_a_tie_names_both(write, tmp_path):
    write("twin.yaml", BASE.replace("t/v1", "twin"))
    with pytest.raises(codetta.UnknownFormatError, match="t/v1 and twin"):
        codetta.open(b"\1", definitions=[tmp_path])


def test_given_definitions_come_before_the_path(write, tmp_path, monkeypatch, run):
    data = tmp_path / "data"
    data.write_bytes(bytes([1, 3, 4, 5]))
    copy = write("work/base.yaml", BASE.replace("scale: 2", "scale: 3"))
    monkeypatch.setenv("CODETTA_PATH", os.pathsep.join(["", str(tmp_path / "base.yaml"), str(copy)]))
    assert run("get", data, "/one/b").stdout == "8.0\n"
    assert run("get", data, "/one/b", "-D", copy).stdout == "12.0\n"


def test_a_file_that_is_reached_twice_counts_once(write, tmp_path):
    amendment = write("more/a.yaml", "amends: t/*\nchecks:\nfields: {last: uint8}")
    (tmp_path / "link.yaml").symlink_to(amendment)
    (tmp_path / "folder").symlink_to(amendment.parent)
    assert codetta.open(bytes([1, 3, 4, 5, 6]), definitions=[tmp_path, tmp_path / "folder"])["/last"] == 6


def test_an_edit_is_noticed(write):
    for scale in (2, 3):
        file = write("base.yaml", BASE.replace("scale: 2", f"scale: {scale}"))
        assert codetta.open(bytes([1, 3, 4, 5]), definitions=[file])["/one/b"] == 4 * scale


@pytest.mark.parametrize(
    "broken",
    [
        "format: [",
        "format: u\ndetect: true\nfields: {a: int7}",
        "format: u\ndetect: nothing > 1",
        "format: u\nextends: gone",
        "amends: t/*\nchanges: {child.d: {value: nothing}}",
        "format: u\ndoc: " + "[" * 100,
    ],
)
def test_a_broken_definition_on_the_path_spares_the_others(broken, write, tmp_path, monkeypatch):
    write("a.yaml", broken)
    write("b.yaml", "amends: t/*\nchanges: {child.e: {value: a + 1}}")
    os.mkfifo(tmp_path / "pipe.yaml")
    monkeypatch.setenv("CODETTA_PATH", str(tmp_path))
    with pytest.warns(UserWarning, match="left out: .*a.yaml:"):
        assert codetta.open(bytes([1, 3, 4, 5]))["/one/e"] == 4


def test_a_large_definition_is_judged_once_for_each_content(write, tmp_path, monkeypatch):
    monkeypatch.setenv("CODETTA_CACHE", str(tmp_path / "cache"))
    judged = []
    for module in (linter, schema):
        monkeypatch.setattr(module, "mistakes", lambda x, real=module.mistakes: judged.append(x) or real(x))
    fields = "".join(f"  x{i}: {{type: word, doc: {'long ' * 40}}}\n" for i in range(120))
    files = [write("u.yaml", f"format: u\nimports: [lib]\nfields:\n{fields}"), tmp_path / "lib.yaml"]

    def checks_in_a_new_run(word):
        write("lib.yaml", f"library: lib\ntypes: {{word: {word}}}")
        registry._registry.cache_clear()
        judged.clear()
        assert codetta.open(bytes(range(120)), "u", files)["/x119"] == 119
        return len(judged)

    assert [checks_in_a_new_run("uint8"), checks_in_a_new_run("uint8"), checks_in_a_new_run("int8")] == [3, 1, 2]
    for _ in range(2):
        with pytest.raises(codetta.DefinitionError, match="int7"):
            checks_in_a_new_run("int7")
    for entry in (tmp_path / "cache" / "checked").iterdir():
        entry.write_bytes(entry.read_bytes()[:-3])
    assert checks_in_a_new_run("uint8") == 3
    monkeypatch.setenv("CODETTA_CACHE", str(files[0]))  # no folder can be made there
    with warnings.catch_warnings(action="error"):
        assert checks_in_a_new_run("uint8") == 3


def test_the_tutorial_shows_the_example_package():
    tutorial = (ROOT / "docs/guides/tutorial.md").read_text()
    files = [*(ROOT / "examples/plugin/acme_formats").glob("*.*"), ROOT / "examples/plugin/pyproject.toml"]
    assert [file.read_text() in tutorial for file in files] == [True] * 4


def test_an_installed_plug_in_works_beside_broken_ones(tmp_path, orbit):
    site, project = tmp_path / "site", shutil.copytree(ROOT / "examples/plugin", tmp_path / "project")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, project], check=True)
    (tmp_path / "data").write_bytes(BUOY)

    def get(*arguments):
        path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-m", "codetta", "get", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": path})
        return done.returncode, done.stdout, done.stderr

    assert get(tmp_path / "data", "/casts[0]/temperature") == (0, "18.312\n17.096\n", "")

    (site / "broken-1.dist-info").mkdir()
    (site / "broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    points = "[codetta.formats]\ngone = no_such_package\nraises = raising:FOLDER\nexits = exiting:FOLDER\ntorn = torn\n"
    (site / "broken-1.dist-info/entry_points.txt").write_text(points)
    (site / "raising.py").write_text("1 / 0")
    (site / "exiting.py").write_text("raise SystemExit(3)")
    (site / "torn").mkdir()
    (site / "torn/__init__.py").write_text("raise SystemExit('a package of definitions is not to be run')")
    (site / "torn/a.yaml").write_text("language: 1\namends: '*'\nfields: {a: int7}")
    for file, path, value in [(tmp_path / "data", "/casts[0]/battery", "12.4"), (orbit(), "/mph/phase", "2")]:
        status, output, warned = get(file, path)
        assert (status, output.strip(), warned.count("is left out")) == (0, value, 4), warned
