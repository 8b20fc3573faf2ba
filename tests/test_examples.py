"""The `tests` of a definition, as `codetta lint` runs them."""

from pathlib import Path

import pytest

HEAD = """language: 1
format: t
endian: big
fields:
  mode: {type: uint8, enum: {1: up}}
  x: {type: "int8[2]", scale: 0.1, fill: -1}
  extra: {type: uint8, when: mode == 2}
  day: {value: 'date(2005, 1, mode)'}
tests:
  one:
"""


@pytest.fixture
def lint(run, tmp_path):
    def lint(source, values, *more):
        (tmp_path / "t.yaml").write_text(f"{HEAD}    {source}\n    values:\n      {values}\n")
        return run("lint", tmp_path / "t.yaml", *more)

    return lint


@pytest.mark.parametrize(
    "values", ["/mode: up", "/mode: 1", "/x: [0.3, null]", "/extra: null", "/day: 2005-01-01", "/: {mode: 1}"]
)
def test_right_values_pass(lint, values):
    assert lint("bytes: 01 03 ff", values).output == "No mistakes in 1 file and 1 test.\n"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("/mode: down", "/mode should give 'down', but gives 1"),
        ("/x: [0.3001, null]", "/x should give"),
        ("/x: [0.3]", "/x should give"),
        ("/x: [0.3, -0.1]", "/x should give"),
        ("/extra: 0", "only when mode == 2"),
        ("/day: 2005-01-02", "/day should give"),
        ("/: {mod: 1}", "/ should give"),
        ("/mod: null", "no field 'mod'"),
    ],
)
def test_a_wrong_value_is_a_mistake_on_its_line(lint, values, message):
    done = lint("bytes: 01 03 ff", values)
    assert (done.exit_code, "t.yaml:13: the test one: " in done.output, message in done.output) == (1, True, True)


def test_a_file_is_read_only_if_the_command_names_it(lint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.bin").write_bytes(b"\5\0\0")
    done = lint("file: a.bin", "/mode: 1")
    assert (done.exit_code, "were not run" in done.output) == (0, True)
    assert "but gives 5" in lint("file: a.bin", "/mode: 1", "--file", "a.bin").output
    assert lint("file: a.bin", "/mode: 5", "--file", "a.bin").exit_code == 0
    assert lint("file: b.bin", "/mode: 5", "--file", "a.bin").exit_code == 2


def test_a_test_has_one_source(lint):
    assert lint("text: abc", "/mode: 97").exit_code == 0
    assert "needs one of" in lint("text: abc\n    bytes: ff", "/mode: 97").output


def test_the_gallery_passes_its_tests(run, shared):
    done = run("lint", Path(__file__).parent.parent / "examples/gallery", "--file", shared / "gallery/f3.sgy")
    assert (done.exit_code, done.output.endswith(" and 4 tests.\n")) == (0, True)
