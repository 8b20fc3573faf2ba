"""Time `collect` on a day of Bremen's limb files against a loop over tarfile and numpy.loadtxt, and show its memory.

    python -m tools.benchmarks.small_files [--orbits 14] [--repeats 3] [--inputs 1000000]

The day is a tar of one tar.gz for each orbit, with 100 profiles and their kernels in each. Times are CPU time, the best
of the repeats. The loop only reads; `collect` also recognises each file, checks its header and writes the table.
The filtered rows collect /profile[altitude > 20], against the same loop.
With --inputs, it measures memory instead, on that many tiny inputs and on a tenth and three tenths of them.
"""

import argparse
import io
import os
import shutil
import struct
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from tools.benchmarks.timing import best
from tools.generators import make_bremen

PROFILES = 100  # in an orbit
LOWEST = 20  # km, for the filter
MEMBERS = 1000  # in an archive of tiny inputs
LOOP = """
import sys, tarfile, numpy

def loop(path):
    tables = []
    with tarfile.open(path) as day:
        for orbit in day:
            with tarfile.open(fileobj=day.extractfile(orbit)) as tar:
                for member in tar:
                    if member.name.endswith(".dat"):
                        tables.append(numpy.loadtxt(tar.extractfile(member)))
    return numpy.concatenate(tables)
"""
TINY = """
language: 1
format: bench/tiny
endian: big
detect: peek(0, 4) == "TINY"
fields: {magic: text(4), rows: "row[4]"}
types: {row: {fields: {number: int64}}}
"""


def archive(members: Iterable[tuple[str, bytes]], mode: str) -> bytes:
    with tarfile.open(fileobj=(written := io.BytesIO()), mode=mode) as tar:
        for name, content in members:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return written.getvalue()


def write_day(path: Path, orbits: int) -> None:
    kernel = make_bremen.limb_kernel().text.encode()

    def files(orbit: int) -> Iterable[tuple[str, bytes]]:
        for n in range(PROFILES):
            name = f"20050103_Orb{orbit}_St{n // 4:02}_Az{n % 4}_0_V2_2"
            profile = make_bremen.limb_profile(orbit, orbit * PROFILES + n, 80 - 1.5 * n, 3.1 * n)
            yield from ((f"{name}.dat", profile.text.encode()), (f"{name}.ak", kernel))

    numbers = range(14878, 14878 + orbits)
    path.write_bytes(archive(((f"{orbit}.tar.gz", archive(files(orbit), "w:gz")) for orbit in numbers), "w"))


def show_times(folder: Path, orbits: int, repeats: int) -> None:
    import pyarrow.parquet

    import codetta

    write_day(day := folder / "day.tar", orbits)
    exec(LOOP, names := {})  # noqa: S102 - the same lines run in a process of their own
    outputs = {
        "`--packed`": folder / "packed",
        "default": folder / "loose",
        "`--packed`, filtered": folder / "packed.filtered",
        "default, filtered": folder / "loose.filtered",
    }

    def collect(output: Path, whole: bool) -> None:
        if output.exists():
            output.rename(tempfile.mkdtemp(dir=folder))  # or it would resume
        os.utime(day)  # or the archives that are still unpacked would serve again
        packed, path = output.stem == "packed", f"/profile[altitude > {LOWEST}]" if output.suffix else "/profile"
        if whole:
            command = ["collect", day, "--path", path, "-o", output, *["--packed"] * packed]
            python("-m", "codetta", *command)
        else:
            with warnings.catch_warnings(action="ignore"):  # the advice to pack
                codetta.collect(day, path, output=output, packed=packed, progress=False)

    loops = {False: partial(names["loop"], day), True: partial(python, "-c", f"{LOOP}\nloop(sys.argv[1])", day)}
    print(f"| {orbits * PROFILES:,} profiles | Loop | `collect` | Times the loop | Files | Size |")
    print("|---|--:|--:|--:|--:|--:|")
    for whole, loop in loops.items():
        theirs, *ours = best(repeats, loop, *(partial(collect, output, whole) for output in outputs.values()))
        expected = loops[False]()
        for (name, output), seconds in zip(outputs.items(), ours, strict=True):
            table = pyarrow.parquet.read_table(output).sort_by("source").drop_columns("source")
            found = np.stack([column.fill_null(-1).to_numpy() for column in table.columns], axis=1)
            np.testing.assert_array_equal(found, expected[expected[:, 0] > LOWEST] if output.suffix else expected)
            sizes = [file.stat().st_size for file in output.glob("*.parquet")]
            times = f"{theirs:.2f} s | {seconds:.2f} s | {seconds / theirs:.1f}"
            where = "whole process" if whole else "in process"
            print(f"| {name}, {where} | {times} | {len(sizes):,} | {sum(sizes) / 1e6:.1f} MB |", flush=True)


def python(*arguments: object) -> float:
    """The megabytes that the process took. It has one thread for linear algebra, as idle ones would count as work."""
    command, variables = [sys.executable, *map(str, arguments)], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=variables) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[:4]} failed:\n{said}")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show_memory(folder: Path, most: int) -> None:
    (definition := folder / "tiny.yaml").write_text(TINY)
    (inputs := folder / "in").mkdir()
    output = folder / "out"
    members = ((f"{number:03}.bin", b"TINY" + struct.pack(">4q", *[number] * 4)) for number in range(MEMBERS))
    content = archive(members, "w:gz")
    command = ["-m", "codetta", "collect", inputs, "--path", "/rows", "-o", output, "-D", definition, "--packed"]
    check = "import sys, duckdb; assert duckdb.sql(sys.argv[1]).fetchall() == [tuple(map(int, sys.argv[2:]))]"
    print("| Inputs | Peak memory | When resuming | Parquet files | Time | When resuming |\n|--:|--:|--:|--:|--:|--:|")
    for archives in (max(1, tenths * most // 10 // MEMBERS) for tenths in (1, 3, 10)):
        shutil.rmtree(output, ignore_errors=True)
        for number in range(archives):
            (inputs / f"{number:04}.tar.gz").write_bytes(content)
        peaks, count = [], archives * MEMBERS
        times = best(1, *[lambda peaks=peaks: peaks.append(python(*command))] * 2)
        query = f"set enable_progress_bar=false; select count(*), count(distinct source) from '{output}/*.parquet'"
        python("-c", check, query, 4 * count, count)
        cells = [f"{count:,}", *(f"{peak:.0f} MB" for peak in peaks), str(len(list(output.glob("*.parquet"))))]
        print("|", " | ".join([*cells, *(f"{seconds:.0f} s" for seconds in times)]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--orbits", type=int, default=14)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--inputs", type=int, help="measure memory up to this many inputs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.inputs:
            show_memory(Path(folder), options.inputs)
        else:
            show_times(Path(folder), options.orbits, options.repeats)


if __name__ == "__main__":
    main()
