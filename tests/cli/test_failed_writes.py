"""Each command that writes names its output when a write fails, and leaves nothing behind."""

import errno
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from tools.generators import coda_xml

PAIRS = "collocate sample.N1 --path /limb --with sample.N1 --with-path /limb --km 9000 --hours 9 --no-progress -o"
COMMANDS = {
    **{f"out.{ending}": "export sample.N1 /limb -o" for ending in ("nc", "parquet", "csv", "json", "npz")},
    **{f"out.{ending}": "plot sample.N1 /limb[3] -o" for ending in ("png", "svg", "pdf")},
    "grid.nc": "grid sample.N1 --path /nad_uv0_o3 --field column --step 30 --no-progress -o",
    "near.parquet": PAIRS,
    "near.csv": PAIRS,
    "bias.nc": "bias pairs.parquet --field vmr --no-progress -o",
    "loose": "collect sample.N1 --path /limb --no-progress -o",
    "packed": "collect sample.N1 --path /limb --packed --no-progress -o",
    "out.md": "doc sciamachy/ol2/v6.01 -o",
    "out.N1": "sample",
    "out.yaml": "check next.N1 --nearest --draft",
    "imported": "import-codadef a.codadef -o",
}


@pytest.fixture
def command(run, tmp_path, monkeypatch, output):
    """The words before the output, in a folder that holds the inputs."""
    monkeypatch.chdir(tmp_path)
    run("sample", "sample.N1")
    Path("next.N1").write_bytes(Path("sample.N1").read_bytes().replace(b"2009_3/M", b"2009_3/N"))
    coda_xml.write(Path("a.codadef"), coda_xml.members({"P": coda_xml.record(x=coda_xml.integer())}))
    if output == "bias.nc":
        run(*PAIRS.split(), "pairs.parquet")
    return COMMANDS[output].split()


def files():
    return {path for path in Path().rglob("*") if path.is_file() and path.name != "_packed"}  # an empty marker


def codetta(*words, **options):
    return subprocess.run([sys.executable, "-Bm", "codetta", *words], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize("output", COMMANDS)
def test_a_limit_on_the_size_of_files(command, output):
    before = files()
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)), "stdout": subprocess.PIPE}
    result = codetta(*command, output, **limited)
    assert (result.returncode, result.stderr.splitlines()[-1]) == (1, f"Error: {output}: File too large")
    assert "Traceback" not in result.stderr
    assert files() == before


@pytest.mark.parametrize("output", COMMANDS)
def test_a_disk_that_turns_out_to_be_full_on_syncing(run, command, output, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = files()
    monkeypatch.setattr(os, "fsync", full)
    result = run(*command, output)
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (1, f"Error: {output}: No space left on device")
    assert files() == before


@pytest.mark.parametrize("output", COMMANDS)
def test_a_folder_that_is_none(run, command, output):
    result = run(*command, f"a.codadef/{output}")
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (1, f"Error: a.codadef/{output}: Not a directory")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [["formats"], ["doc", "sciamachy/ol2/v6.01"]])
def test_standard_output_on_a_full_disk(words):
    with open("/dev/full", "w") as full:
        result = codetta(*words, stdout=full)
    assert (result.returncode, result.stderr) == (1, "Error: standard output: No space left on device\n")
