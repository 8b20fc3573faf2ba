"""Real Dask schedulers and workers, all on the loopback address."""

import contextlib
import copy
import gzip
import os
import signal
import subprocess
import sys
import tarfile
import threading
import time
from functools import partial
from pathlib import Path

import dask
import distributed
import pandas as pd
import psutil
import pytest
import xarray as xr

from codetta import CodettaError, bulk
from codetta.bulk import cluster
from codetta.source import archive_paths

# A worker dies when it opens a file named "fatal", and the first time that it opens one named "once".
PRELOAD = """
import os, signal, sys

def die(event, arguments):
    path = str(arguments[0]) if event == "open" else ""
    if path.endswith("/once") and os.path.exists(fuse := os.path.dirname(path) + "/.fuse"):
        os.remove(fuse)
        os.kill(os.getpid(), signal.SIGKILL)
    if path.endswith("/fatal"):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die)
"""


@contextlib.contextmanager
def started(folder, *arguments):
    """Runs Dask's own command. Its working folder and environment know nothing of the client's definitions."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1", "DASK_TEMPORARY_DIRECTORY": str(folder)}
    settings["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = "forkserver"  # restarts are quicker
    command = [sys.executable, "-m", "dask", *arguments, *local]
    options = {"cwd": folder, "env": os.environ | settings, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "mortal.py").write_text(PRELOAD)
    meeting = ["--scheduler-file", str(folder / "scheduler.json")]
    with (
        started(folder, "scheduler", "--port", "0", *meeting),
        started(folder, "worker", "--nworkers", "2", "--nthreads", "1", "--preload", "mortal.py", *meeting),
    ):
        deadline = time.monotonic() + 60
        while not (folder / "scheduler.json").exists():
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        with distributed.Client(scheduler_file=meeting[1], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            found = client.scheduler.address
        yield found


def test_warnings_about_a_file_come_back_from_the_workers(spots, address):
    Path("a.gz").write_bytes(gzip.compress(spots("a").read_bytes()) + b"junk")
    with pytest.warns(UserWarning, match="a.gz: ignored 4 byte"):
        assert bulk.find("a.gz", scheduler=address, definitions="defs") == ["a.gz"]


def test_all_three_give_what_they_give_in_process(run, spots, address):
    for number in range(40):
        pixels = [{"gas": number / 7, "x": number % 3}, {"gas": 0.1, "time": f"2005-0{1 + number % 4}"}]
        spots(f"in/{number:02}", pixels, revision=1 + number % 2, orbit=number)
    Path("in/17").write_bytes(b"SPOT1")
    results = {}
    for name, options in (("here", []), ("there", ["--scheduler", address])):
        common = ["in", "-D", "defs", *options]
        results[name] = [
            run("find", *common, "--where", "orbit % 5 == 2"),
            run("collect", *common, "--path", "/spots", "-o", name),
            run("grid", *common, "--path", "/spots", "--field", "gas", "--step", 10, "-o", f"{name}.nc"),
        ]
    for here, there in zip(*results.values()):
        assert (there.exit_code, there.stdout) == (1, here.stdout)
        assert there.stderr.splitlines()[-1] == here.stderr.splitlines()[-1]
        assert "Error: in/17: " in there.stderr
    assert results["there"][0].stdout.split() == [f"in/{number:02}" for number in (2, 7, 12, 22, 27, 32, 37)]
    pd.testing.assert_frame_equal(pd.read_parquet("there"), pd.read_parquet("here"))
    xr.testing.assert_identical(xr.load_dataset("there.nc"), xr.load_dataset("here.nc"))


def test_definitions_reach_workers_that_cannot_see_their_files(spots, address, here, monkeypatch):
    spots("a", [3.0], revision=2), spots("b", [4.0], revision=2)
    site = here / "site"
    (site / "acme_plugin").mkdir(parents=True)
    (site / "acme_plugin" / "__init__.py").touch()
    (site / "acme-1.dist-info").mkdir()
    (site / "acme-1.dist-info" / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (site / "acme-1.dist-info" / "entry_points.txt").write_text("[codetta.formats]\nacme = acme_plugin\n")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("CODETTA_PATH", str(here / "defs"))
    files = [Path("defs/v1.yaml").rename(site / "acme_plugin" / "v1.yaml"), Path("defs/v2.yaml"), Path("more.yaml")]
    Path("more.yaml").write_text("language: 1\namends: acme/spots/v2\nchanges:\n  top: {value: max(spots.twice)}")

    def inputs():  # they are listed after the definitions are found, and before any worker starts
        for file in files:
            file.unlink()
        yield from "ab"

    assert bulk.find(inputs(), "top == 8", scheduler=address, definitions="more.yaml") == ["b"]


@pytest.mark.parametrize("packed_bytes", [2**22, 1])
def test_workers_unpack_no_archive(spots, address, monkeypatch, packed_bytes):
    """They die if they open one of these. The caller unpacks each once, and sends members with their companions."""
    for number in range(3):
        Path(f"in/{number}").mkdir(parents=True)
        with tarfile.open(f"in/{number}/fatal", "w:gz") as tar:
            for member in range(10 * number, 10 * number + 10):
                Path("note").write_bytes(gzip.compress(bytes([member])))
                tar.add(spots("x", [member]), f"d/{member}.dat"), tar.add("note", f"d/{member}.NOTE.GZ")
    opened, real = [], archive_paths.open_archive
    monkeypatch.setattr(archive_paths, "open_archive", lambda *given: opened.append(given[1]) or real(*given))
    (
        monkeypatch.setattr(archive_paths, "_CACHED_ARCHIVES", 1),
        monkeypatch.setattr(cluster, "_BATCH_BYTES", packed_bytes),
    )
    report = bulk.collect("in", "/spots", "gas,note", output="out", scheduler=address, definitions="defs")
    assert (str(report), len(opened)) == ("30 files: 30 read", 3)
    expected = [
        [number, number, str(Path(f"in/{number // 10}/fatal/d/{number}.dat").resolve())] for number in range(30)
    ]
    assert sorted(pd.read_parquet("out").values.tolist()) == expected
    assert bulk.collect("in", "/spots", "gas,note", output="out", definitions="defs").resumed == 30


def test_a_lost_worker_costs_no_row(spots, address):
    for number in range(30):
        spots(f"in/{number}", [number])
    spots("in/15x/once", [30.0])
    (fuse := Path("in/15x/.fuse")).touch()
    report = bulk.collect("in", "/spots", "gas", output="out", scheduler=address, definitions="defs")
    assert (report.read, fuse.exists()) == (31, False)
    assert sorted(pd.read_parquet("out")["gas"]) == list(range(31))


def test_a_file_that_kills_every_worker_fails_alone(spots, address):
    paths = [spots("fatal"), *(spots(f"{number}") for number in range(20))]
    with pytest.warns(UserWarning, match="fatal: every worker that tried to read it died"):
        found = bulk.find(paths, scheduler=address, definitions="defs")
    assert found == list(map(str, paths[1:]))


def test_a_worker_of_another_release_is_refused(spots, address, monkeypatch):
    monkeypatch.setattr("codetta.bulk.opener.release", lambda: "99")
    with pytest.raises(CodettaError, match="but this is 99"):
        bulk.find(spots("a"), scheduler=address, definitions="defs")


def test_work_in_flight_is_bounded(address):
    taken = []

    def paths():
        for number in range(600):
            taken.append(number)
            yield number

    with cluster.connected(None, address) as client:
        for done, echoed in enumerate(cluster.Dispatcher(client, list, print).outcomes(paths(), lambda: 600)):
            assert echoed == done
            assert len(taken) - done <= 48  # two threads, three batches each, of eight files
            assert len(client.futures) <= 8
    assert done == 599


def test_local_workers_listen_on_loopback_only_and_die_with_a_killed_script(spots):
    spots("a"), os.mkfifo("wait")
    Path("script.py").write_text(  # with no guard for __main__
        "import codetta\ncodetta.collect(['a', 'wait'], '/spots', 'gas', output='out', workers=2, definitions='defs')"
    )
    with subprocess.Popen([sys.executable, "script.py"], stderr=subprocess.DEVNULL) as script:
        try:
            deadline = time.monotonic() + 120
            while not list(Path("out").glob("*.parquet")):
                if script.poll() is not None or time.monotonic() > deadline:
                    pytest.fail("no worker read the first file")
                time.sleep(0.05)
            family = [psutil.Process(script.pid), *psutil.Process(script.pid).children(True)]
            hosts = [{link.laddr.ip for link in each.net_connections() if link.status == "LISTEN"} for each in family]
        finally:
            script.kill()
    assert list(filter(None, hosts)) == [{"127.0.0.1"}] * 3  # the scheduler and two workers
    while any(map(is_alive, family)):
        assert time.monotonic() < deadline, "a worker outlived the run"
        time.sleep(0.05)
    assert bulk.collect("a", "/spots", "gas", output="out", definitions="defs").resumed == 1


def test_local_workers_leave_the_caller_as_it_was(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "0")  # Dask replaces this value
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ), copy.deepcopy(dask.config.config), sys.modules["__main__"].__spec__
    with contextlib.ExitStack() as earlier:  # two runs overlap, and the first to start is the first to end
        earlier.enter_context(cluster._settings.in_force())
        with cluster.connected(1, None) as client:
            earlier.close()
            assert client.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
    assert (dict(os.environ), dask.config.config, sys.modules["__main__"].__spec__) == before


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_scheduler_without_workers_that_goes_away(run, spots, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.1)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
        ) as empty,
    ):
        command = partial(run, "find", spots("a"), "-D", "defs", "--scheduler", empty.scheduler_address)

        def close_once_asked():
            deadline = time.monotonic() + 30
            while not empty.scheduler.tasks and time.monotonic() < deadline:
                time.sleep(0.05)
            empty.close()

        (closer := threading.Thread(target=close_once_asked)).start()
        result = command()
        closer.join()
        assert result.exit_code == 1
        assert result.stderr.count("has no workers") == 1
        assert "scheduler was lost" in result.stderr
        assert "cannot connect to the Dask scheduler" in command().stderr
