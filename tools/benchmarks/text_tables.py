"""Time the reading of text tables against numpy.loadtxt, and show how time and memory grow with the rows.

    python -m tools.benchmarks.text_tables [--rows 200000] [--repeats 3] [--no-scaling]

Times are CPU time, the best of the repeats. codetta's includes opening the file, recognising it and returning every
column. numpy.loadtxt cannot read D exponents or numbers that touch, so it always gets the clean table. Frames of
different sizes, as in XYZ files, are timed against a loop in plain Python.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import codetta
from tools.benchmarks.timing import best
from tools.generators import make_bremen

BLOCK = 2000  # rows that are made, then repeated
WIDEST = "ch4-co2-l2b"
UNTIDY: dict[str, Callable[[str], str]] = {
    "CRLF": lambda rows: rows.replace("\n", "\r\n"),
    "D exponents": lambda rows: rows.replace("E", "D"),
    "numbers that touch": lambda rows: rows.replace(" -", "-"),
    "exponents without a letter": lambda rows: rows.replace("E+", "+0"),
    "stars in every row": lambda rows: rows.replace("  0.25000", "*" * 9),
}
FRAMES = """
language: 1
format: bench/xyz
fields: {frames: "frame[...]"}
types:
  frame:
    fields:
      n: {type: int32, table: {start: next}}
      comment: {type: text(80), table: {start: next}}
      atoms: {type: "atom[n]", table: {start: next}}
  atom: {fields: {symbol: text(3), position: "float64[3]"}}
"""


def write(path: Path, kind: str, rows: int, change: Callable[[str], str] = str) -> Path:
    lines = make_bremen.pixels(kind, BLOCK).text.splitlines(keepends=True)
    header, block = lines[:-BLOCK], [change(line.replace("D", "E")) for line in lines[-BLOCK:]]
    with path.open("w", newline="") as file:
        file.writelines(header)
        for done in range(0, rows, BLOCK):
            file.writelines(block[: rows - done])
    return path


def read(path: Path) -> int:
    with codetta.open(path) as product:
        return len(product["/pixels"]["px"])


def cost(path: Path) -> tuple[float, int]:
    """The time of one read, and the peak resident memory of the process, which includes the mapped file."""
    (seconds,) = best(1, lambda: read(path))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def show_scaling(path: Path, fewest: int) -> None:
    print("| Rows | File | Time | Time a row | Peak memory | Memory a row |\n|---|---|---|---|---|---|")
    for rows in (fewest, 10 * fewest):
        size = write(path, WIDEST, rows).stat().st_size
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(cost, (path,))
        times = f"{seconds:.1f} s | {seconds / rows * 1e6:.1f} µs"
        print(
            f"| {rows:,} | {size / 1e6:,.0f} MB | {times} | {peak / 1e6:,.0f} MB | {peak / rows:,.0f} B |", flush=True
        )
    print()


def show_ratios(clean: Path, untidy: Path, rows: int, repeats: int) -> None:
    print(f"| {rows:,} rows | codetta | numpy.loadtxt | ratio |\n|---|---|---|---|")
    for kind in ("wasaux", "co-l2a", WIDEST):
        write(clean, kind, rows)
        ours, theirs = best(repeats, lambda: read(clean), lambda: np.loadtxt(clean))
        print(f"| {kind}, clean | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |", flush=True)
    for name, change in UNTIDY.items():
        write(untidy, WIDEST, rows, change)
        (ours,) = best(repeats, lambda: read(untidy))
        print(f"| {WIDEST}, {name} | {ours:.2f} s | | {ours / theirs:.2f} |", flush=True)


def show_frames(path: Path, count: int, repeats: int) -> None:
    rng, definition = np.random.default_rng(0), path.with_suffix(".yaml")
    definition.write_text(FRAMES)
    with path.open("w") as file:
        for atoms in rng.integers(5, 30, count):
            file.write(f"{atoms}\nframe\n")
            np.savetxt(file, rng.uniform(-9, 9, (atoms, 3)), "C %.6f %.6f %.6f")

    def by_codetta() -> Any:
        with codetta.open(path, "bench/xyz", definition) as product:
            return product["/frames/comment"], product["/frames/atoms/symbol"], product["/frames/atoms/position"]

    def by_loop() -> list[Any]:
        frames = []
        with path.open() as file:
            for head in file:
                comment, rows = next(file).strip(), [next(file).split() for _ in range(int(head))]
                frames.append((comment, [row[0] for row in rows], np.array([row[1:] for row in rows], float)))
        return frames

    np.testing.assert_equal(by_codetta()[2].compressed(), np.concatenate([frame[2] for frame in by_loop()]).ravel())
    ours, theirs = best(repeats, by_codetta, by_loop)
    print(f"| {count:,} frames | codetta | a loop in Python | ratio |\n|---|---|---|---|")
    print(
        f"| 5 to 29 atoms, {path.stat().st_size / 1e6:.1f} MB | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-scaling", action="store_true", help="leave out the file of ten times the rows")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        clean, other = Path(folder, "clean.was"), Path(folder, "other.was")
        if not options.no_scaling:  # first, as a new process starts with the peak memory of its parent
            show_scaling(other, options.rows)
        show_frames(Path(folder, "frames.xyz"), options.rows // 20, options.repeats)
        show_ratios(clean, other, options.rows, options.repeats)


if __name__ == "__main__":
    main()
