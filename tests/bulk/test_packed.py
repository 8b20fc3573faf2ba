"""Folder format 2: a few large files, which all readers take at any moment, and which end with every row once."""

import errno
import os
import re
import shutil
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from codetta import CodettaError, PathError, bulk
from codetta.bulk import collecting, packed_folder
from codetta.source import archive_paths
from tools.generators import make_bremen

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TWO_A_FILE = 15_000  # as the largest size of a part


def collect(inputs="in", path="/spots", fields=None, **options):
    return bulk.collect(inputs, path, fields, **{"output": "out", "definitions": "defs", "packed": True} | options)


def gases(folder="out"):
    return sorted(pq.read_table(folder)["gas"].to_pylist())


def parts(folder="out"):
    return {path.name: path.stat().st_ino for path in sorted(Path(folder).glob("*.parquet"))}


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(packed_folder, "_LARGEST", TWO_A_FILE)


@pytest.fixture
def read_by_all():
    """The rows that pandas, Polars, DuckDB and Dask agree on, given just the folder's name."""
    import dask.dataframe as dd
    import polars

    def read(folder="out", columns=("gas",)):
        tables = [
            pa.Table.from_pandas(pd.read_parquet(folder)),
            polars.read_parquet(folder).to_arrow(),
            pa.table(duckdb.read_parquet(folder)),
            pa.Table.from_pandas(dd.read_parquet(folder).compute(scheduler="sync")),
        ]
        first, *others = (sorted(zip(*table.select(columns).to_pydict().values())) for table in tables)
        assert others == [first] * 3
        return first

    return read


@pytest.mark.parametrize("revisions", [(1, 1, 1, 2, 1), (2, 1, 1, 1, 2)])
def test_all_read_revisions_whose_columns_differ(spots, small_parts, read_by_all, revisions):
    expected = []
    for gas, revision in enumerate(revisions):
        path = spots(f"in/{gas}", [{"gas": gas, "level": -300 if revision == 2 else 200}], revision=revision)
        expected.append((gas, *((-300, 2 * gas) if revision == 2 else (200, None)), str(path)))
    assert collect().rows == 5
    assert read_by_all(columns=["gas", "level", "twice", "source"]) == expected
    assert sorted(os.listdir("out")) == ["_packed", *(f"rows-00000{n}.parquet" for n in (1, 2, 3))]
    assert pq.read_schema("out/rows-000001.parquet").field("gas").metadata[b"units"] == b"ppb"
    assert sorted(os.listdir()) == ["defs", "in", "out"]


def test_many_small_runs_fill_one_file_with_or_without_the_flag(run, spots):
    for number in range(4):
        spots(f"in/{number}", [number])
        result = run("collect", "in", "--path", "/spots", "-o", "out", "-D", "defs", *["--packed"] * (number == 0))
        assert result.exit_code == 0
    assert (sorted(os.listdir("out")), gases()) == (["_packed", "rows-000001.parquet"], [0, 1, 2, 3])
    before = parts()
    assert (collect().resumed, parts()) == (4, before)


def test_a_change_touches_only_its_own_file(spots, small_parts):
    for number in range(6):
        spots(f"in/{number}", [number])
    collect()
    before = parts()
    spots("in/2", [7.0, 8.0])
    report = collect()
    assert (report.changed, report.resumed, gases()) == (1, 5, [0, 1, 3, 4, 5, 7, 8])
    assert [name for name in before if before[name] == parts()[name]] == ["rows-000001.parquet", "rows-000003.parquet"]


STEP = st.tuples(st.sampled_from(["write", "write", "widen", "move", "spoil", "run"]), st.integers(0, 4))


@settings(max_examples=8, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(STEP, min_size=6, max_size=14), st.integers(0, 5))
def test_every_row_once_whatever_happens_to_the_inputs(spots, here, small_parts, steps, packed_from):
    for folder in ("in", "out"):
        shutil.rmtree(folder, ignore_errors=True)
    spots("in/first", [-1.0])
    model = {"first": [-1.0]}
    for time, (action, number) in enumerate([("run", 0), *steps, ("run", 0)]):
        name = next((name for name in model if name.startswith(str(number))), str(number))
        if action in ("write", "widen"):
            model[name] = [10.0 * time + row for row in range(1 + number % 2)]
            os.utime(spots(f"in/{name}", model[name], revision=1 + (action == "widen")), ns=(time, time))
        elif action == "spoil":
            model[name] = []
            Path("in", name).write_bytes(b"SPOT1")
        elif action == "run" or name in model:
            for moving in (False, True)[: 1 + (action == "move")]:  # one that moves and changes is a new file
                if moving:
                    model[f"{name}m"] = model.pop(name)
                    os.rename(f"in/{name}", f"in/{name}m")
                with warnings.catch_warnings(action="ignore"):
                    collect(packed=time >= packed_from)
            found = pq.read_table("out").select(["source", "gas"]).to_pydict().values()
            assert sorted(zip(*found)) == sorted((str(here / "in" / n), gas) for n in model for gas in model[n])


def test_members_that_move_or_leave(spots):
    def pack(archive, *names):
        with tarfile.open(archive, "w:gz") as tar:
            for name in names:
                tar.add(name)

    spots("a", [1.0]), spots("b", [2.0]), spots("c", [3.0]), Path("in").mkdir()
    pack("in/1.tgz", "a", "b"), pack("in/2.tgz", "c")
    collect()
    pack("in/1.tgz", "a"), os.rename("in/2.tgz", "in/0.tgz")
    assert (collect().changed, gases()) == (2, [1, 3])


def test_the_warning_says_how_to_drop_the_rows_of_a_file_that_is_gone(spots):
    spots("in/a", [1.0]), spots("in/b", [2.0]), spots("other", [3.0])
    collect(["in", "other"])
    Path("in/b").unlink()
    with pytest.warns(UserWarning, match="keeps the rows of 1 earlier") as caught:
        collect()
    assert re.search("not given now, such as .*other", str(caught[1].message))
    assert {warning.filename for warning in caught} == {__file__}
    Path(re.search(r"are gone, such as .*b. To drop its rows, delete (\S+) ", str(caught[0].message))[1]).unlink()
    assert (collect().read, gases()) == (1, [1])


def test_refusals_change_nothing(spots):
    spots("in/a", [1.0])
    with pytest.raises(PathError, match="Did you mean"):
        collect(path="/spts")
    assert sorted(os.listdir()) == ["defs", "in"]
    for packed in (False, True):
        collect(packed=packed)
        before = parts()
        with pytest.raises(CodettaError, match="another query, with fields"):
            collect(fields="gas")
        assert parts() == before
    spots("in/b", [2.0], revision=3)
    with pytest.warns(UserWarning, match="in/b: gas is in 'ppm' here"):
        collect()
    spots("out/mine.parquet"), spots("theirs/rows-000001.parquet")
    for output, name in (("out", "mine"), ("theirs", "rows-000001")):
        with pytest.raises(CodettaError, match=f"holds '{name}.parquet', which collect did not write"):
            collect(output=output)
    assert (before.items() < parts().items(), os.listdir("theirs")) == (True, ["rows-000001.parquet"])


@pytest.mark.parametrize("packed", [False, True])
def test_a_type_that_cannot_hold_earlier_rows_is_refused(spots, packed):
    for revision, value in ((1, "2**60 + level"), (2, "0.5")):
        amendment = f"language: 1\namends: acme/spots/v{revision}\nchanges:\n  spot.odd: {{value: {value}}}"
        Path(f"defs/odd{revision}.yaml").write_text(amendment)
    spots("in/a", [1.0]), collect(packed=packed), spots("in/b", [2.0], revision=2), spots("in/c", [3.0])
    with pytest.warns(UserWarning, match="in/b: no one type holds"):
        collect(packed=packed)
    assert pq.read_table("out")["odd"].to_pylist() == [2**60 + 1] * 2


def test_a_folder_that_was_tampered_with(spots, small_parts):
    for number in range(4):
        spots(f"in/{number}", [number])
    collect()
    shutil.copy("out/rows-000002.parquet", "out/rows-000007.parquet"), Path("out/_packed").unlink()
    assert (collect(packed=False).resumed, gases()) == (4, [0, 1, 2, 3])
    Path("out/rows-000001.parquet").write_bytes(b"PAR1")
    with pytest.warns(UserWarning, match="is damaged"):
        assert collect().read == 2
    assert gases() == [0, 1, 2, 3]
    assert len(bulk.find(["in", "out"], definitions="defs")) == 4


def test_ctrl_c_keeps_what_was_read(spots, monkeypatch):
    def interrupted(table, sources, counts, real=collecting._with_source):
        if sources[0].endswith("b"):
            raise KeyboardInterrupt
        return real(table, sources, counts)

    spots("in/a", [1.0]), spots("in/b", [2.0])
    monkeypatch.setattr(collecting, "_with_source", interrupted)
    with pytest.raises(KeyboardInterrupt):
        collect()
    assert (gases(), sorted(os.listdir())) == ([1], ["defs", "in", "out"])


def test_slow_inputs_are_saved_as_time_passes(spots, monkeypatch):
    def spied(table, sources, counts, real=collecting._with_source):
        seen.append(gases() if parts() else [])
        return real(table, sources, counts)

    seen = []
    spots("in/a", [1.0]), spots("in/b", [2.0])
    monkeypatch.setattr(packed_folder, "_PAUSE", 0), monkeypatch.setattr(collecting, "_with_source", spied)
    collect()
    assert seen == [[], [1]]


def test_a_folder_at_a_mount_point(spots, small_parts, monkeypatch):
    def replace(path, target, real=Path.replace):
        if path.parent != target.parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    for number in range(5):
        spots(f"in/{number}", [number], revision=1 + (number == 4))
    collect()
    assert (gases(), len(os.listdir("out")), sorted(os.listdir())) == ([0, 1, 2, 3, 4], 4, ["defs", "in", "out"])


def test_packing_is_suggested_for_many_files(spots, monkeypatch):
    monkeypatch.setattr(collecting, "_MANY", 3)
    spots("in/a"), spots("in/b"), collect(packed=False), spots("in/c")
    collect(packed=False), collect(output="large")
    with pytest.warns(UserWarning, match="--packed"):
        collect(output="small", packed=False)


def test_archives_are_unpacked_once_and_companions_are_no_inputs(here, monkeypatch):
    profile, kernel = make_bremen.limb_profile(), make_bremen.limb_kernel(levels=3)
    with tarfile.open("day.tar", "w") as day:
        for orbit in range(12):  # more than stay in memory
            with tarfile.open("orbit.tar.gz", "w:gz") as tar:
                tar.add(kernel.write(here / "x.ak"), "x.ak"), tar.add(profile.write(here / "x.dat"), "x.dat")
            day.add("orbit.tar.gz", f"{orbit}.tar.gz")
    opened, real = [], archive_paths.open_archive
    monkeypatch.setattr(archive_paths, "open_archive", lambda *given: opened.append(given[1]) or real(*given))
    report = bulk.collect("day.tar", "/profile", output="out", packed=True)
    assert (str(report), len(opened), len(set(opened))) == ("12 files: 12 read", 13, 13)
    assert pq.read_table("out")["vmr"].to_pylist() == 12 * profile.values["vmr"].tolist()
    assert str(bulk.collect("day.tar", "/profile", output="out")) == "12 files: 0 read, 12 finished earlier"
    assert len(bulk.find(["day.tar/*.ak", "day.tar/*.dat"])) == 12


# Runs the command once for each change that it makes to the folder or beside it, and kills it just before that change.
KILLER = f"""
import itertools, os, shutil, signal, sys
from codetta import bulk
from codetta.bulk import packed_folder

packed_folder._LARGEST = {TWO_A_FILE}
bulk.collect("in", "/spots", output="warm", definitions="defs", packed=True)  # imports all, once
for moment in itertools.count():
    if os.path.exists("start"):
        shutil.copytree("start", f"killed{{moment}}")
    if not (child := os.fork()):
        changes = itertools.count()
        def kill(event, arguments):
            changing = event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
            changing = changing or event == "open" and arguments[2] & os.O_CREAT
            if changing and f"killed{{moment}}" in str(arguments[0]) and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        bulk.collect("in", "/spots", output=f"killed{{moment}}", definitions="defs", packed=True, progress=False)
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        print(moment)
        sys.exit(status)
"""


@pytest.mark.parametrize("start", [1, 2])
def test_killed_before_each_change(spots, small_parts, read_by_all, start):
    """Format 1 is converted. In format 2 an input changes, one moves and one widens the schema."""
    spots("in/a", [1.0]), spots("in/b", [2.0]), spots("in/c", [3.0]), spots("in/gone", [0.0])
    collect(output="start", packed=start == 2)
    Path("in/gone").unlink()  # its rows could not be made again
    if start == 2:
        spots("in/b", [2.0, 2.5]), os.renames("in/a", "in/moved/a"), spots("in/d", [4.0], revision=2)
    expected = [0, 1, 2, 2.5, 3, 4] if start == 2 else [0, 1, 2, 3]
    moments = int(subprocess.run([sys.executable, "-c", KILLER], capture_output=True, check=True).stdout)
    assert moments >= 20
    tried = set()
    for folder in (f"killed{moment}" for moment in range(moments)):
        if (state := tuple((path.name, path.stat().st_size) for path in sorted(Path(folder).iterdir()))) not in tried:
            tried.add(state)
            is_converted = not Path(folder, "_codetta.json").exists()  # until then Polars refuses it, as format 1
            found = [gas for (gas,) in read_by_all(folder)] if is_converted else gases(folder)
            assert sorted(set(found) & set(expected)) == found
        with pytest.warns(UserWarning, match="1 earlier input.* gone, such as [^ ]*gone\\."):
            collect(output=folder, packed=not Path(folder, "_packed").exists())
        assert gases(folder) == expected
        assert sorted(os.listdir(folder)) == ["_packed", *parts(folder)]
        assert len({pq.read_schema(f"{folder}/{name}").remove_metadata() for name in parts(folder)}) == 1
    assert not list(Path().glob(".killed*"))
