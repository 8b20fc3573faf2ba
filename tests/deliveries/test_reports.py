"""The summary of `check`, and the pages that `check` and `compare` write."""

import json
from html.parser import HTMLParser

import pytest

from tools.fuzzing.damage import damaged
from tools.generators.edit_orbit import Orbit

TAGS = "html head meta title style body h1 h2 p section table tr th td details summary footer"


def text_of(page):
    """It also holds that the page has nothing that runs or loads."""
    texts = []

    class Parser(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag in TAGS.split() and set(dict(attributes)) <= {"lang", "charset", "name", "content", "class"}

        def handle_data(self, data):
            texts.append(data)

    Parser().feed(page.read_text(encoding="utf-8"))
    return texts


@pytest.fixture(scope="module")
def sound():
    return Orbit(pixels=20).to_bytes()


def test_each_cause_is_counted_once(run, sound, tmp_path):
    (tmp_path / "sound").write_bytes(sound)
    for seed in 1, 2:
        (tmp_path / f"cut{seed}").write_bytes(sound[: 30000 * seed])
        (tmp_path / f"time{seed}").write_bytes(damaged(sound, "record_time", seed))
        (tmp_path / f"swapped{seed}").write_bytes(Orbit("v3.0", seed=seed, pixels=20).to_bytes())
    (tmp_path / "<img src=x>\x1b").write_text("hello")
    result = run("check", tmp_path, "--report", page := tmp_path / "report.html")
    lines = result.stdout.partition("By cause:\n")[2].splitlines()
    assert lines[:8:2] == [
        "  error in 2 files: the file is cut off",
        "  error in 2 files: the rule possible_time",
        "  error in 1 file: no single definition fits",
        "  warning in 2 files: the rule measurement_grid_order",
    ]
    assert f"{tmp_path}/cut1: " in lines[1] and "it ends at byte 30000" in lines[1]
    assert lines[10:12] == ["  5 files: sciamachy/ol2/v6.01", "  2 files: sciamachy/ol2/v3.0"]
    assert (result.exit_code, lines[-1]) == (1, "8 files, 5 with errors, 2 with warnings only")
    texts = text_of(page)
    assert "the rule possible_time" in texts and any("<img src=x>\\x1b" in text for text in texts)
    assert len(json.loads(run("check", tmp_path, "--quick", "--json", "--report", page).stdout)) == 8


def test_strict_fails_on_warnings(run, sound, tmp_path):
    (tmp_path / "a").write_bytes(sound)
    assert run("check", tmp_path, "--strict").exit_code == 0
    (tmp_path / "b").write_bytes(Orbit("v3.0", pixels=20).to_bytes())
    assert [run("check", tmp_path, *options).exit_code for options in ([], ["--strict"])] == [0, 1]


def test_one_file_is_named_as_given_and_has_no_summary(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("hello")
    result = run("check", "a.txt")
    assert result.output.count("\n") == 2 and "/: a.txt matches no known format" in result.output


def test_workers_find_the_same(run, deliver, definition):
    pytest.importorskip("distributed")
    folder = deliver("new")
    (folder / "new-2.bin").write_bytes((folder / "new-2.bin").read_bytes()[:-10])
    here, there = (run("check", folder, "-D", definition, *options).stdout for options in ([], ["--workers", 1]))
    assert here == there and here.endswith("4 files, 1 with errors\n")


def test_a_report_replaces_no_product_and_no_other_format(run, sound, tmp_path):
    (file := tmp_path / "a.N1").write_bytes(sound)
    for command in ["check", tmp_path], ["compare", tmp_path, tmp_path]:
        assert "would replace" in run(*command, "--report", file).stderr and file.read_bytes() == sound
        assert run(*command, "--report", tmp_path / "a.pdf").exit_code == 2


def test_the_page_of_a_comparison(run, deliver, definition, tmp_path):
    def change(product):
        for scan in product["day"]:
            scan["error"] /= 100

    old, new, page = deliver("old"), deliver("<b>", change, range(2, 6), 0.05), tmp_path / "report.html"
    result = run("compare", old, new, "-D", definition, "--report", page)
    assert "Looks like a mistake:\n  /day/error: a factor of 0.01; 100% of 72 changed; ratio 0.0" in result.stdout
    assert f"Without a partner:\n  old: {old}/old-1.bin (orbit 1)\n  new: {new}/<b>-5.bin (orbit 5)" in result.stdout
    texts = text_of(page)
    assert texts.index("a factor of 0.01") < texts.index(f"{new}/<b>-5.bin") < texts.index("Changed")
    files = old / "old-2.bin", new / "<b>-2.bin", "-D", definition
    assert run("compare", *files, "--report", page).stdout == run("compare", *files).stdout
    assert "a factor of 0.01" in text_of(page)
