"""What a command loads as it starts, and how its process ends."""

import subprocess
import sys

import pytest


def in_a_process(body):
    """Runs a command that has this body."""
    script = f"import atexit, sys, threading\nfrom codetta.cli import cli, main\ndef work(**_): {body}\n"
    script += "cli.invoke = lambda _: work()\nmain()"
    return subprocess.run([sys.executable, "-E", "-B", "-c", script, "get"], capture_output=True, text=True)


@pytest.mark.parametrize(("end", "status"), [("pass", 0), ("sys.exit(3)", 3), ("sys.exit('no')", 1), ("1 / 0", 1)])
def test_threads_and_exit_handlers_finish_and_their_output_is_written(end, status):
    later = "atexit.register(print, 'handler'); threading.Timer(0.05, print, ['thread']).start()"
    done = in_a_process(f"{later}; {end}")
    assert (done.returncode, done.stdout.split()) == (status, ["thread", "handler"])


def test_a_value_of_a_binary_file_loads_nothing_for_text_or_compression(orbit):
    command = [sys.executable, "-v", "-m", "codetta", "get", orbit(), "/limb[0]/n_main"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "import 'codetta.product'" in log
    unwanted = "columns.lines", "language.functions.headers", "language.functions.checksums", "reader.streams.unpacking"
    assert [name for name in unwanted if f"import 'codetta.{name}'" in log] == []
