"""`get` on a terminal."""

import fcntl
import os
import pty
import re
import shlex
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from codetta.cli._screen import Screen

KERNEL = "/limb[1]/addiag/avk"


def shown(value, columns=40, lines=10):
    screen = Screen(columns, lines)
    return "".join(screen.show(value)).splitlines(), list(screen.remarks)


def test_what_fits_is_exact():
    assert shown(np.array([[0.123456789, 2.5e-41]])) == (["0.123456789     2.5e-41"], [])


def test_a_vector_keeps_its_ends_and_all_digits():
    values = np.ma.masked_equal([1.5, -20.123456789, 3, *range(96), 300.25], 3)
    lines, remarks = shown(values)
    words = " ".join(lines)[1:-1].split()
    assert " ".join(words) == "1.5 -20.123456789 -- 0.0 1.0 2.0 ... 91.0 92.0 93.0 94.0 95.0 300.25"
    assert remarks == ["12 of 100 values"]


def test_a_matrix_keeps_its_corners():
    lines = [
        "[[   0    1 ...   98   99]",
        " [ 100  101 ...  198  199]",
        " ...",
        " [1800 1801 ... 1898 1899]",
        " [1900 1901 ... 1998 1999]]",
    ]
    assert shown(np.arange(2000).reshape(20, 100)) == (lines, ["16 of 20 x 100 values"])
    assert shown(np.arange(6000).reshape(3, 20, 100)) == (["[0, :, :]", *lines], ["16 of 3 x 20 x 100 values"])


def test_rounding_is_told():
    fractions, columns = np.array([[0.576666666666, -2.5376e-41, 1 / 3]]), np.array([[1e19 / 3, 2e-9 / 3, 1013.26]])
    assert shown(fractions) == (["[[0.577 0.000 0.333]]"], ["rounded to 3 decimals"])
    lines, remarks = shown(columns)
    assert (lines, remarks) == (["[[3.333e+18 6.667e-10      1013]]"], ["rounded to 4 digits"])


def test_a_record_has_a_line_for_each_field():
    record = {"name": "a\x1b[2J", "inner": {"xs": np.arange(1000), "m": np.eye(2, dtype=int)}}
    lines = ["name:  'a\\x1b[2J'", "inner:", "  xs: (1,000) [0 1 2 ... 997 998 999]", "  m:  (2 x 2) [1 0 0 1]"]
    assert shown(record) == (lines, ["long arrays cut"])
    times = {"t": np.zeros(3, "M8[s]"), "none": np.zeros(0)}
    assert shown(times) == (["t:    (3) [1970-01-01T00:00:00 ...]", "none: (0) []"], ["long arrays cut"])


@settings(max_examples=70)
@given(
    st.lists(st.sampled_from([0, 1, 2, 7, 30]), min_size=1, max_size=3),
    st.sampled_from([1 / 3, -1e30 / 7, np.nan, 2**62, True, 1 / 3 + 1j / 7, "é\n" * 60, np.datetime64(0, "us")]),
    st.integers(40, 130),
    st.integers(10, 40),
    st.booleans(),
)
def test_any_array_fits(shape, element, columns, lines, masked):
    value = np.ma.MaskedArray(np.full(shape, element), np.arange(np.prod(shape)) % 3 < 3 * masked - 1)
    text, _ = shown(value, columns, lines)
    assert len(text) <= lines - 4 and max(map(len, text), default=0) <= columns
    assert bool(text) == bool(value.size)


def test_a_terminal_gets_a_screen_and_a_pipe_gets_all(orbit, run):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 16, 60, 0, 0))
    env = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    command = [sys.executable, "-m", "codetta", "get", orbit(), KERNEL]
    subprocess.run(command, stdout=theirs, stderr=theirs, env=env, check=True, timeout=60)
    os.set_blocking(ours, False)
    text = os.read(ours, 10_000).decode()
    os.close(ours), os.close(theirs)
    assert len(text.splitlines()) < 16 and max(map(len, text.splitlines())) <= 60 and "--all" in text
    piped = run("get", orbit(), KERNEL)
    assert "..." not in piped.output and piped.output == run("get", orbit(), KERNEL, "--all").output


def test_the_demo_ends_with_a_kernel_on_one_screen(run, tmp_path):
    makefile = (Path(__file__).parents[2] / "Makefile").read_text()
    last = shlex.split(re.search(r"^demo:.*\n(\t.*\n)+", makefile, re.M)[1])
    run("sample", tmp_path / "sample.N1")
    result = run(last[1], tmp_path / "sample.N1", *last[3:], env={"COLUMNS": "80", "LINES": "24"})
    lines = result.output.splitlines()
    assert 10 < len(lines) < 22 and max(map(len, lines)) <= 80
    assert "..." not in result.output and "e-" not in result.output and "0.5" in result.output
