"""`collect` under kills, full disks and a second run. Those of format 2 alone are in test_packed.py."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from codetta import CodettaError
from codetta.bulk import loose_folder, packed_folder
from tests.bulk.folders import COMMAND, collect, gases, parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("syncs", range(5))
def test_a_disk_that_fills_up_loses_no_rows(spots, monkeypatch, packed, syncs):
    def fsync(descriptor):
        if next(count) >= syncs:
            raise OSError(errno.ENOSPC, "No space left on device")

    spots("in/a", [1.0]), spots("in/b", [2.0]), collect(), Path("in/a").unlink()  # its rows cannot be made again
    spots("in/c", [3.0], revision=2), spots("in/d", [4.0]), spots("in/e", [5.0], revision=2)
    count = itertools.count()
    with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(os, "fsync", fsync), patch.setattr(loose_folder, "_GROUP", 1)
        patch.setattr(packed_folder, "_MOST_WAITING", 1)
        with pytest.raises(OSError, match="No space left on device: 'out'"):
            collect(packed=packed)
    assert {1, 2} <= set(gases()) or packed  # a conversion that was cut short may hide rows
    with pytest.warns(UserWarning, match="1 earlier input.* gone"):
        collect()
    assert (gases(), len(os.listdir("out")) - len(parts())) == ([1, 2, 3, 4, 5], 1)
