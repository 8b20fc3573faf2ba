"""The first cases of tools/fuzzing/fuzz.py, in a process of their own because of its memory cap."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def fuzz(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT)


def test_bad_input_is_refused_cleanly():
    done = fuzz("-m", "tools.fuzzing.fuzz", "--cases", "20")
    assert (done.returncode, done.stdout) == (0, "100 cases, 0 distinct faults\n"), done.stdout + done.stderr


def test_a_crash_is_noticed():
    done = fuzz(
        "-c",
        "from tools.fuzzing import fuzz; fuzz.codetta.Product.describe = None; exit(fuzz.main())",
        "--kind=path",
        "--cases=1",
    )
    assert (done.returncode, "TypeError" in done.stdout) == (1, True)
