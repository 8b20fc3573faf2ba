import errno
import gzip
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from codetta import CodettaError, PathError, bulk
from codetta.bulk import collecting, loose_folder
from codetta.extras import need

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COMMAND = ["collect", "in", "--path", "/spots", "--fields", "gas,level", "-o", "out", "-D", "defs"]


def collect(inputs="in", path="/spots", fields="gas,level", **options):
    return bulk.collect(inputs, path, fields, **{"output": "out", "definitions": "defs"} | options)


def gases():
    """What pandas and DuckDB find in the folder."""
    found = sorted(pd.read_parquet("out")["gas"])
    assert found == [gas for (gas,) in duckdb.sql("select gas from 'out/*.parquet' order by gas").fetchall()]
    return found


def parts():
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("out").glob("*.parquet")}


def test_pandas_duckdb_and_dask_read_it_as_it_is(spots):
    import dask.dataframe as dd

    a = spots("in/a", [{"gas": 1.0, "time": "2005-01-03T11:22:33"}, {"gas": 2.0, "level": 0}, {"gas": -999.0}])
    b = spots("in/b", [{"gas": 4.0, "level": -300}], revision=2)
    spots("in/filtered-away", [{"level": 0}])
    report = collect(path="/spots[level != 0]", fields=["when_seen", "gas", "level", "orbit"])
    assert (report.read, report.rows) == (3, 3)
    frames = pd.read_parquet("out"), duckdb.sql("from 'out/*.parquet'").df(), dd.read_parquet("out").compute()
    for frame in frames:
        frame = frame.sort_values("gas")
        assert list(frame.columns) == ["when_seen", "gas", "level", "orbit", "source"]
        assert frame["gas"].fillna(-1).tolist() == [1, 4, -1]
        assert frame["level"].tolist() == [1, -300, 1]
        assert frame["source"].tolist() == [str(a), str(b), str(a)]
        assert frame["when_seen"].iloc[0] == pd.Timestamp("2005-01-03T11:22:33")


@pytest.mark.parametrize("revisions", [(1, 2, 1), (2, 1, 2)])
def test_mixed_revisions_give_one_schema(spots, revisions):
    for number, revision in enumerate(revisions):
        spots(f"in/{number}", [{"gas": number, "level": 200}], revision=revision)
    collect(fields=None)
    first, *others = map(pq.read_schema, Path("out").glob("*.parquet"))
    assert others == [first, first]
    assert (first.field("level").type, first.field("gas").metadata[b"units"]) == (pa.int16(), b"ppb")
    frame = pd.read_parquet("out").sort_values("gas")
    assert frame["level"].tolist() == [200] * 3
    assert frame["twice"].fillna(-1).tolist() == [2 * n if r == 2 else -1 for n, r in enumerate(revisions)]
    assert collect(fields=None).resumed == 3


def test_units_are_never_mixed(run, spots):
    spots("in/a", [1.0]), spots("in/b", [2.0], revision=3), spots("in/c", [3.0])
    for _ in range(2):
        result = run(*COMMAND)
        assert result.exit_code == 1
        assert "in/b: gas is in 'ppm' here, but is in 'ppb'" in result.stderr
        assert gases() == [1, 3]


def test_types_that_do_not_fit_are_refused(spots):
    Path("defs/text.yaml").write_text("language: 1\namends: acme/spots/v2\nchanges:\n  spot.note: {value: magic}")
    spots("in/a", [1.0]), spots("in/b", [2.0], revision=2)
    with pytest.warns(UserWarning, match="in/b: its columns do not fit"):
        collect(fields="gas,note")
    assert gases() == [1]


def test_products_without_the_data_are_skipped(spots, orbit):
    spots("in/old"), spots("in/new", [3.0], revision=2), spots("in/none", [], revision=2)
    report = collect(["in", orbit()], fields="gas,twice")
    assert (report.read, report.skipped, report.failed, gases()) == (1, 3, {}, [3])


@pytest.mark.parametrize("typo", [{"path": "/spts"}, {"fields": "gas,levl"}, {"path": "/spots[levl > 0]"}])
def test_a_typo_is_an_error_and_leaves_nothing(spots, typo):
    spots("in/a")
    with pytest.raises(PathError, match="Did you mean"):
        collect(**typo)
    assert not Path("out").exists()


def test_damaged_files_are_named_and_tried_again(run, spots):
    spots("in/a", [1.0]), spots("in/z", [9.0])
    whole = spots("in/cut", [2.0, 3.0]).read_bytes()
    Path("in/cut").write_bytes(whole[:-5])
    Path("in/stream.gz").write_bytes(gzip.compress(whole)[:-4])
    result = run(*COMMAND)
    assert (result.exit_code, gases()) == (1, [1, 9])
    assert "Error: in/cut: " in result.stderr
    assert "Error: in/stream.gz: " in result.stderr
    Path("in/cut").write_bytes(whole)
    Path("in/stream.gz").unlink()
    result = run(*COMMAND)
    assert (result.exit_code, gases()) == (0, [1, 2, 3, 9])
    assert "3 files: 1 read, 2 finished earlier. Rows written: 2." in result.stderr


def test_one_file_under_many_spellings(spots, here):
    spots("in/a", [1.0])
    Path("link").symlink_to("in")
    Path("alias").symlink_to("in/a")
    assert collect(["in", "in/a", "./in/../in/a", here / "in", "link/*"]).read == 1
    before = parts()
    for spelling in ("link", "alias", here / "in" / "a"):
        assert collect(spelling).resumed == 1
    assert (parts(), gases()) == (before, [1])


def test_a_changed_input_is_read_again(spots):
    changing, _ = spots("in/a", [1.0]), spots("in/b", [2.0])
    collect()
    before, then = parts(), changing.stat().st_mtime_ns
    os.utime(spots("in/a", [7.0]), ns=(then, then + 1000))  # the same size
    report = collect()
    assert (report.read, report.changed, report.resumed, gases()) == (1, 1, 1, [2, 7])
    assert len(before.items() & parts().items()) == 1
    changing.write_bytes(b"SPOT1")
    with pytest.warns(UserWarning, match="in/a"):
        collect()
    assert gases() == [2]


def test_a_changed_companion_counts_too(spots):
    spots("in/a.bin")
    collect(fields="note")
    assert pd.read_parquet("out")["note"].isna().all()
    Path("in/a.note").write_bytes(b"\7")
    report = collect(fields="note")
    assert (report.read, report.changed, pd.read_parquet("out")["note"].tolist()) == (1, 1, [7])
    assert collect(fields="note").resumed == 1


def test_moved_or_compressed_inputs_do_not_double(spots, here):
    spots("in/a.bin", [1.0, -999.0, float("nan")]), spots("in/b.bin", [2.0])
    collect()
    Path("in").rename("moved")
    Path("moved/b.bin.gz").write_bytes(gzip.compress(Path("moved/b.bin").read_bytes()))
    Path("moved/b.bin").unlink()
    collect("moved")
    sources = sorted(pd.read_parquet("out")["source"])
    assert sources == [str(here / "moved" / name) for name in ("a.bin", "a.bin", "a.bin", "b.bin.gz")]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("moved", ["in", "in/a.bin"])
def test_inputs_that_moved_and_left_a_link_do_not_double(spots, here, moved, packed):
    spots("in/a.bin", [1.0]), spots("in/b.bin", [2.0])
    collect(packed=packed)
    Path(moved).symlink_to(Path(moved).rename(here / "elsewhere"))
    collect()
    assert gases() == [1, 2]
    assert collect().resumed == 2


def test_rows_of_earlier_inputs_are_kept(spots):
    spots("2003/day.bin", [1.0]), spots("2004/day.bin", [2.0])
    collect("2003")
    shutil.rmtree("2003")
    with pytest.warns(UserWarning, match="keeps the rows of 1 earlier input"):
        collect("2004")
    assert gases() == [1, 2]


def test_the_folder_may_lie_among_the_inputs(spots):
    spots("in/a")
    collect(output="in/out")
    assert str(collect(output="in/out")) == "1 file: 0 read, 1 finished earlier"


def test_a_field_named_source_is_kept(spots):
    Path("defs/more.yaml").write_text("language: 1\namends: acme/spots/*\nchanges:\n  spot.source: {value: level + 1}")
    path = spots("in/a")
    collect(fields="source")
    assert pd.read_parquet("out").to_dict("records") == [{"source_2": 2, "source": str(path)}]


@pytest.mark.parametrize("other", [{"path": "/spots[level > 0]"}, {"fields": "gas"}, {"format": "acme/spots/v1"}])
def test_another_query_is_refused(spots, other):
    spots("in/a")
    collect()
    before = parts()
    with pytest.raises(CodettaError, match=f"another query, with {next(iter(other))}"):
        collect(**other)
    assert parts() == before


def test_changed_definitions_are_another_query_and_moved_ones_are_not(spots):
    spots("in/a")
    collect()
    Path("defs").rename("elsewhere")
    assert collect(definitions="elsewhere").resumed == 1
    first = Path("elsewhere/v1.yaml")
    first.write_text(first.read_text().replace("unit: ppb", "scale: 2, unit: ppb"))
    with pytest.raises(CodettaError, match="other third-party definitions"):
        collect(definitions="elsewhere")


def test_foreign_files_are_left_alone(run, spots):
    spots("in/a"), spots("out/mine.parquet"), spots("file")
    result = run(*COMMAND)
    assert (result.exit_code, os.listdir("out")) == (1, ["mine.parquet"])
    assert "mine.parquet" in result.stderr
    with pytest.raises(CodettaError, match="is a file"):
        collect(output="file")
    Path("out/mine.parquet").rename("mine.parquet")
    collect()
    Path("mine.parquet").rename("out/mine.parquet")  # readers would take it for rows
    assert run(*COMMAND).exit_code == 1


def test_a_damaged_part_is_made_again(spots):
    spots("in/a", [1.0])
    collect()
    next(Path("out").glob("*.parquet")).write_bytes(b"PAR1")
    with pytest.warns(UserWarning, match="is damaged"):
        collect()
    assert gases() == [1]


def test_a_folder_of_format_version_1_resumes(orbit, here):
    """The folder is built from the documented layout alone. Later releases must pass this as it stands."""
    done, new = (Path(shutil.copy(orbit(seed=seed, states=2), here / f"{seed}.N1")) for seed in (1, 2))
    query = {"path": "/states", "fields": ["state_id"], "format": None, "definitions": []}
    manifest = {"format_version": 1, "codetta": "0.1.0+00000000", "query": query}
    origin = {"source": str(done), "stamp": [done.stat().st_size, done.stat().st_mtime_ns], "companions": {}}
    rows = pa.table({"state_id": pa.array([1000], pa.uint16()), "source": [str(done)]})
    Path("out").mkdir()
    Path("out/_codetta.json").write_text(json.dumps(manifest))
    name = hashlib.sha256(bytes(done)).hexdigest()[:32]
    pq.write_table(rows.replace_schema_metadata({"codetta": json.dumps(origin)}), f"out/{name}.parquet")

    with pytest.warns(UserWarning, match="was begun with codetta 0.1.0"):
        report = bulk.collect([done, new], "/states", "state_id", output="out")
    assert (report.resumed, report.read) == (1, 1)
    assert sorted(pd.read_parquet("out")["state_id"]) == [6, 29, 1000]

    bulk.collect(done, "/states", "state_id", output="again")
    assert sorted(os.listdir("again")) == sorted(["_codetta.json", f"{name}.parquet"])
    assert json.loads(Path("again/_codetta.json").read_text()) | {"codetta": ""} == manifest | {"codetta": ""}
    assert json.loads(pq.read_schema(f"again/{name}.parquet").metadata[b"codetta"]) == origin

    for text, said in ((json.dumps(manifest | {"format_version": 2}), "format version 2"), ("{", "damaged")):
        Path("out/_codetta.json").write_text(text)
        with pytest.raises(CodettaError, match=said):
            bulk.collect(done, "/states", "state_id", output="out")


def write_as_the_first_release(inputs):
    """`inputs` has the file on disk, the stamp of the companion and the gas, by path. Do not adapt this to new code."""
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(Path("defs").iterdir())]
    query = {"path": "/spots", "fields": ["when_seen", "gas", "level"], "format": None, "definitions": digests}
    Path("out").mkdir()
    manifest = {"format_version": 1, "codetta": "0.1.0+00000000", "query": query}
    Path("out/_codetta.json").write_text(json.dumps(manifest, indent=2) + "\n")
    columns = [
        pa.field("when_seen", pa.timestamp("us")),
        pa.field("gas", pa.float64(), metadata={"units": "ppb", "description": "The gas."}),
        pa.field("level", pa.uint8()),
        pa.field("source", pa.string(), metadata={"description": "The file that the row is from."}),
    ]
    for path, (file, note, gas) in inputs.items():
        stamps = [each and [os.stat(each).st_size, os.stat(each).st_mtime_ns] for each in (file, note)]
        origin = {"source": (source := os.path.abspath(path)), "stamp": stamps[0], "companions": {".note": stamps[1]}}
        schema = pa.schema(columns, {"codetta": json.dumps(origin)})
        rows = pa.table([[pd.Timestamp("2005-01-03")], [gas], [1], [source]], schema=schema)
        name = hashlib.sha256(source.encode()).hexdigest()[:32]
        pq.write_table(rows, f"out/{name}.parquet", use_dictionary=["source"])


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_of_the_first_release_resumes_after_a_kill(spots, packed):
    for gas, name in enumerate(["in/plain", "in/noted.dat", "in/changed", "in/moved", "member.dat"]):
        spots(name, [gas])
    Path("in/noted.note").write_bytes(b"\7")
    with tarfile.open("in/day.tgz", "w:gz") as tar:
        tar.add("member.dat")
    written = {"in/plain": ("in/plain", None, 0), "in/noted.dat": ("in/noted.dat", "in/noted.note", 1)}
    written |= {"in/changed": ("in/changed", None, 2), "in/moved": ("in/moved", None, 3)}
    write_as_the_first_release(written | {"in/day.tgz/member.dat": ("in/day.tgz", "in/day.tgz", 4)})
    Path("out/_lock").touch(), Path("out/_unfinished").write_bytes(b"PAR1")
    spots("in/changed", [2.5, 2.75]), os.renames("in/moved", "in/away/moved"), spots("in/new", [5.0], revision=2)
    with pytest.warns(UserWarning, match="was begun with codetta 0.1.0"):
        report = collect(fields="when_seen,gas,level", packed=packed)
    assert (report.resumed, report.changed, report.read, gases()) == (3, 1, 3, [0, 1, 2.5, 2.75, 3, 4, 5])
    assert set(os.listdir("out")) - parts().keys() == {"_packed" if packed else "_codetta.json"}
    assert collect(fields="when_seen,gas,level").resumed == 6


# Runs the command once for each change that it makes to the folder, and kills it just before that change.
KILLER = """
import os, shutil, signal, sys
from codetta import bulk

bulk.collect("in/a", "/spots", output="warm", definitions="defs")  # imports all, once
for moment in range(100):
    if os.path.exists("start"):
        shutil.copytree("start", f"out{moment}")
    if not (child := os.fork()):
        changes = iter(range(100))
        def kill(event, arguments):
            changing = event in ("os.rename", "os.remove", "os.mkdir") or event == "open" and arguments[2] & os.O_CREAT
            if changing and str(arguments[0]).startswith("out") and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        bulk.collect("in", "/spots", "gas,level", output=f"out{moment}", definitions="defs", progress=False)
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        print(moment)
        sys.exit(status)
"""


@pytest.mark.parametrize("resuming", [False, True])
def test_killed_before_each_change_to_the_folder(spots, resuming):
    if resuming:
        spots("in/a", [1.0, 2.0]), spots("in/b", [8.0, 9.0])
        collect(output="start")
    else:
        spots("in/a", [1.0, 2.0])
    spots("in/b", [3.0]), spots("in/c", [4.0], revision=2), spots("in/d", [5.0])  # c widens the schema
    moments = int(subprocess.run([sys.executable, "-c", KILLER], capture_output=True, check=True).stdout)
    assert moments >= 14
    for moment in range(moments):
        shutil.rmtree("out", ignore_errors=True)
        if Path(f"out{moment}").exists():
            Path(f"out{moment}").rename("out")
        finished = len(parts())
        report = collect()
        assert (report.resumed + report.changed, report.read + report.resumed) == (finished, 4)
        assert gases() == [1, 2, 3, 4, 5]
        assert {pq.read_schema(f"out/{name}").field("level").type for name in parts()} == {pa.int16()}
        assert len(os.listdir("out")) == 5


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(spots, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    def inputs():  # they are listed while the folder is held
        with pytest.raises(CodettaError, match=f"another run is writing to out, as process {os.getpid()}"):
            collect()
        yield "in"

    monkeypatch.setattr("fcntl.flock", refuse)
    spots("in/a", [1.0])
    assert collect(inputs()).read == 1
    ended = int(subprocess.check_output(["sh", "-c", "echo $$"]))
    Path("out/_lock").write_text(f"{ended} 00 {os.uname().nodename}")
    assert collect().resumed == 1
    Path("out/_lock").write_text(f"{ended} 00 another-node")
    with pytest.raises(CodettaError, match="on another-node.* delete out/_lock"):
        collect()
    assert gases() == [1]


def test_a_folder_is_resumed_whatever_its_name(run, spots):
    spots("in/a"), collect()
    os.rename("out", "out.db")
    assert "1 finished earlier" in run(*COMMAND, "-o", "out.db").stderr


def test_a_tilde_is_the_home_folder(spots, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    spots("in/a", [1.0])
    assert collect("~/in", output="~/out").read == 1
    assert (gases(), os.path.exists("~")) == ([1], False)
    spots("~/literal", [2.0])  # one rule for inputs and outputs: what is there as it stands wins
    assert collect(["~/in", "~/literal"], output="~/out").read == 1
    assert (gases(), os.listdir("~")) == ([1, 2], ["literal"])
    os.rename("out", "~/out")
    assert (collect(["~/in", "~/literal"], output="~/out").resumed, os.path.exists("out")) == (2, False)


def test_a_missing_extra_ends_the_run(run, spots, monkeypatch):
    def needing(product, *given):
        asked.append(product._name)
        need("scipy")

    asked = []
    spots("in/a"), spots("in/b")
    monkeypatch.setitem(sys.modules, "scipy", None), monkeypatch.setattr(collecting, "to_table", needing)
    with pytest.raises(ImportError, match="Install the extra 'scipy'"):
        collect()
    result = run(*COMMAND)
    assert (result.exit_code, result.stderr.count("needs scipy"), "failed" in result.stderr) == (1, 1, False)
    assert ([Path(path).name for path in asked], os.path.exists("out")) == (["a", "a"], False)


def test_polars_reads_the_default_folder_by_a_glob(spots):
    import polars

    spots("in/a", [1.0]), spots("in/b", [2.0]), collect()
    assert sorted(polars.read_parquet("out/*.parquet")["gas"]) == [1, 2]


def test_each_part_is_on_the_disk_before_it_gets_its_name(spots, monkeypatch):
    def fsync(descriptor, real=os.fsync):
        real(descriptor)
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    def replace(old, new, real=os.replace):
        if Path(new).parent.name == "out":
            assert (synced.pop(os.stat(old).st_ino), Path(old).suffix) == (os.stat(old).st_size, "")
            waiting.append(len(synced))
        real(old, new)

    synced, waiting = {}, []
    for number in range(8):
        spots(f"in/{number}", [number])
    monkeypatch.setattr(os, "fsync", fsync), monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(loose_folder, "_GROUP", 3), monkeypatch.setattr(loose_folder, "_PAUSE", 1000)
    collect()
    assert (waiting, gases()) == ([0, 0, 2, 1, 0, 2, 1, 0, 0], list(range(8)))
    monkeypatch.setattr(loose_folder, "_PAUSE", -1)  # no part of a slow input waits
    shutil.rmtree("out"), waiting.clear(), collect()
    assert waiting == [0] * 9


def test_a_second_run_is_refused_until_the_first_is_killed(run, spots):
    for number in range(400):
        spots(f"in/{number}", [number])
    with subprocess.Popen([sys.executable, "-m", "codetta", *COMMAND], stderr=subprocess.DEVNULL) as first:
        try:
            while len(parts()) < 5 and first.poll() is None:
                time.sleep(0.005)
            first.send_signal(signal.SIGSTOP)
            second = run(*COMMAND)
        finally:
            first.kill()
    assert (second.exit_code, first.returncode) == (1, -signal.SIGKILL)
    assert "another run is writing" in second.stderr
    before = parts()
    assert len(gases()) == len(before)  # it can be read meanwhile
    assert collect().resumed == len(before)
    assert gases() == list(range(400))
    assert before.items() < parts().items()
