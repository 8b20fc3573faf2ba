"""Memory for very uneven arrays: one record with many values among thousands with one.

Each way out is compared with reading one field as a padded array. Memory is the peak that Python and NumPy
allocate, from tracemalloc. Time is processor time, from a run without it.
"""

import argparse
import contextlib
import itertools
import json
import os
import struct
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import codetta
from codetta.cli import cli
from tools.benchmarks.timing import best

DEFINITION = """
language: 1
format: bench/uneven
endian: big
detect: peek(0, 4) == "ODDS"
fields:
  magic: {type: text(4), hidden: true}
  count: uint32
  records: record[count]
types:
  record:
    size: length
    fields:
      length: {type: uint32, hidden: true}
      n: {type: uint32, hidden: true}
      values: int16[n]
      note: text(n)
      parts: part[n]
      twice: {value: 2.0 * values}
      odd: {value: "values[values % 2 == 1]"}
      total: {value: sum(values)}
  part:
    fields:
      level: uint8
"""


def write(folder: Path, records: int, longest: int) -> tuple[Path, Path, dict[str, list[Any]]]:
    """A file, its definition, and its columns."""
    values = [[(row + i) % 200 for i in range(longest if row == records // 2 else 1)] for row in range(records)]
    notes = ["".join(chr(97 + value % 26) for value in row) for row in values]
    content = [b"ODDS", struct.pack(">I", records)]
    for row, note in zip(values, notes, strict=True):
        content += [struct.pack(f">II{len(row)}h", 8 + 4 * len(row), len(row), *row), note.encode(), bytes(row)]
    (folder / "uneven.bin").write_bytes(b"".join(content))
    (folder / "uneven.yaml").write_text(DEFINITION)
    columns: dict[str, list[Any]] = {"values": values, "note": notes, "parts_level": values}
    columns["twice"] = [[2.0 * value for value in row] for row in values]
    columns["odd"] = [[value for value in row if value % 2] for row in values]
    return folder / "uneven.bin", folder / "uneven.yaml", columns | {"total": list(map(sum, values))}


def cost(work: Callable[[], object]) -> tuple[float, int]:
    (seconds,) = best(2, work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    import pyarrow.parquet

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=1500)
    parser.add_argument("--longest", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), itertools.count()
        file, yaml, expected = write(folder, options.records, options.longest)
        middle = slice(options.records // 2 - 20, options.records // 2 + 20)

        def padded() -> None:
            with codetta.open(file, definitions=yaml) as product:
                assert product["/records/values"][middle, 0].tolist() == [row[0] for row in expected["values"][middle]]

        def command(*arguments: object, output: object = os.devnull) -> None:
            with open(str(output), "w") as out, contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
                # Reading YAML reserves as much as this limit, and never touches it.
                cli([*map(str, arguments), "-D", str(yaml), "--limit=definition_bytes=1e5"], standalone_mode=False)

        ways: dict[str, Callable[[], None]] = {
            "one field, read as a padded array": padded,
            "one field, `get --json`": lambda: command("get", file, "/records/values", "--json"),
            "all fields, Parquet": lambda: command("export", file, "/records", "-o", folder / "out.parquet"),
            "all fields, JSON": lambda: command("export", file, "/records", "-o", folder / "out.json"),
            "all fields, `collect`": lambda: command(
                "collect", file, "--path", "/records", "-o", folder / f"c{next(numbers)}"
            ),
        }
        costs = {way: cost(work) for way, work in ways.items()}
        assert json.loads((folder / "out.json").read_text())["data"] == expected
        for table in ("out.parquet", "c0"):
            assert pyarrow.parquet.read_table(folder / table, columns=list(expected)).to_pydict() == expected
        command("get", file, f"/records[{middle.start}:{middle.stop}]/values", "--json", output=folder / "get.json")
        assert json.loads((folder / "get.json").read_text().replace(", null", "")) == expected["values"][middle]
        print(f"| A file of {file.stat().st_size / 1e3:,.0f} kB | Time | Peak memory | Of the padded array's |")
    print("|---|---|---|---|")
    for way, (seconds, peak) in costs.items():
        print(f"| {way} | {seconds:.2f} s | {peak / 1e6:,.1f} MB | {peak / next(iter(costs.values()))[1]:.1%} |")


if __name__ == "__main__":
    main()
