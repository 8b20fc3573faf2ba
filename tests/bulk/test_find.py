import gzip
import io
import os
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from codetta import PathError, bulk
from codetta.bulk import matching, progress
from codetta.errors import warn_of_file


def test_mixed_revisions_by_their_headers(run, orbit, tmp_path):
    for seed, revision in enumerate(["spec-2200-4", "spec-3i", "v3.0", "v5.01", "v6.01"], 1):
        shutil.copy(orbit(revision, seed=seed, states=2), tmp_path / f"{14877 + seed}.N1")
    result = run("find", tmp_path, "--where", "mph.abs_orbit > 14879 and mph.abs_orbit != 14881")
    assert result.exit_code == 0
    assert result.stdout.split() == [str(tmp_path / "14880.N1"), str(tmp_path / "14882.N1")]
    assert "5 files: 5 read. Matches: 2." in result.stderr


def test_only_what_the_expression_needs_is_read(run, orbit, tmp_path):
    (cut := tmp_path / "cut.N1").write_bytes(orbit().read_bytes()[:30_000])
    assert bulk.find(cut, "mph.abs_orbit == 14878") == [str(cut)]
    result = run("find", cut, "--where", "any(nad_uv0_o3.temp_ref > 0)")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "cut.N1" in result.stderr


def test_files_folders_globs_and_archives(spots, here):
    for number, name in enumerate(["one.bin", "tree/a/two.bin", "g1.dat", "g2.dat", "packed.bin", "zipped.bin"]):
        spots(name, orbit=number)
    Path("tree/three.bin.gz").write_bytes(gzip.compress(Path("one.bin").read_bytes()))
    with tarfile.open("t.tar.gz", "w:gz") as tar:
        tar.add("packed.bin")
    with zipfile.ZipFile("z.zip", "w") as zipped:
        zipped.write("zipped.bin")
    inputs = ["one.bin", "tree", "g?.dat", Path("t.tar.gz"), "z.zip", here / "tree" / ".." / "one.bin"]
    assert bulk.find(iter(inputs), "orbit != 2", definitions="defs") == [
        *("one.bin", "tree/a/two.bin", "tree/three.bin.gz", "g2.dat", "t.tar.gz/packed.bin", "z.zip/zipped.bin")
    ]


def test_a_name_that_a_revision_or_format_lacks_is_skipped(spots, orbit):
    old, new = spots("old.bin"), spots("new.bin", [5.0], revision=2)
    found = bulk.find([old, orbit(), new], "first_gas > 2", definitions="defs")
    assert (found, found.report.read, found.report.skipped) == ([str(new)], 1, 2)
    alone = bulk.find(old, "first_gas > 2", definitions="defs")  # another revision has it: no typo
    assert (alone, alone.report.skipped) == ([], 1)


def test_a_missing_value_does_not_match(spots):
    found = bulk.find([spots("a", [-999.0]), spots("b", [])], "spots[0].gas < 5", definitions="defs")
    assert (found, found.report.read) == ([], 2)


@pytest.mark.parametrize(
    ("where", "said"),
    [("orbt > 2", "Did you mean 'orbit'"), ("orbit >", "cannot read"), ("spots.gas > 0", "any"), ("magic", "text")],
)
def test_a_wrong_expression_is_one_error(run, spots, where, said):
    spots("in/a"), spots("in/b")
    with pytest.raises(PathError, match=said):
        bulk.find("in", where, definitions="defs")
    result = run("find", "in", "--where", where, "-D", "defs")
    assert (result.exit_code, result.stdout, result.stderr.count(said)) == (1, "", 1)


def test_bad_files_are_named_and_the_others_go_on(run, spots):
    spots("in/a"), spots("in/z")
    Path("in/empty").touch()
    Path("in/short").write_bytes(b"SPOT1\0")
    result = run("find", "in", "missing", "no*.match", "--where", "orbit == 1", "-D", "defs")
    assert (result.exit_code, result.stdout.split()) == (1, ["in/a", "in/z"])
    for name in ("in/empty", "in/short", "missing", "no*.match"):
        assert f"Error: {name}: " in result.stderr
    with pytest.warns(UserWarning, match="in/(empty|short)") as caught:
        found = bulk.find("in", "orbit == 1", definitions="defs")
    assert list(found.report.failed) == ["in/empty", "in/short"]
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_an_unknown_revision_is_a_failure(run, orbit, tmp_path):
    (new := tmp_path / "new.N1").write_bytes(orbit().read_bytes().replace(b"2009_3/M", b"2009_3/Z", 1))
    result = run("find", new, orbit(), "--where", "len(states) == 4")
    assert (result.exit_code, result.stdout.split()) == (1, [str(orbit())])
    assert "new.N1: This file is an unknown revision" in result.stderr


def test_companions_are_not_inputs(spots):
    spots("in/a.bin"), spots("in/a.other")
    Path("in/a.note").write_bytes(b"\7")
    Path("in/b.note.gz").write_bytes(gzip.compress(b"\6"))
    spots("in/b.z")
    found = bulk.find("in", "notes[0] > 5", definitions="defs")
    assert (found, found.report.read, found.report.failed) == (["in/a.bin", "in/a.other", "in/b.z"], 3, {})


def test_a_name_cannot_forge_a_line(run, spots):
    spots("in/a\nb\x1b[2J")
    assert run("find", "in", "-D", "defs").stdout == "in/a\\nb\\x1b[2J\n"


def test_wrong_usage(run, spots):
    spots("a")
    os.mkdir("empty")
    assert run("find", "a", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1").exit_code == 2
    assert run("find", "a", "--workers", "0").exit_code == 2
    assert "no files" in run("find", "empty").stderr
    assert run("find", "a", "a", "--format", "acme/spot").stderr.count("there is no format") == 1


def test_progress_goes_to_standard_error(run, spots, monkeypatch):
    monkeypatch.setattr(progress, "_PAUSE", 0)
    spots("in/a"), spots("in/b")
    result = run("find", "in", "-D", "defs")
    assert result.stdout == "in/a\nin/b\n"
    assert "Reading: 2 of 2 files" in result.stderr
    assert run("find", "in", "-D", "defs", "--no-progress").stderr == "2 files: 2 read. Matches: 2.\n"


def test_a_terminal_gets_a_bar(spots, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    bulk.find([spots("a"), spots("b")], definitions="defs")
    assert "0/2" in sys.stderr.getvalue()


def test_a_warning_of_the_plan_comes_once_in_each_run(spots, monkeypatch):
    def plan(job, reader, real=matching._Condition.plan):
        warn_of_file("a guess")
        return real(job, reader)

    monkeypatch.setattr(matching._Condition, "plan", plan)
    spots("in/a"), spots("in/b"), spots("in/c", revision=2)
    for _ in range(2):
        with pytest.warns(UserWarning, match="a guess") as caught:
            assert len(bulk.find("in", "1 < 2", definitions="defs", progress=False)) == 3
        assert len(caught) == 1
