"""Time the reading of sonde and total-ozone files against woudc-extcsv and pyshadoz.

    python -m tools.benchmarks.sondes [--levels 5000] [--repeats 5] [FILE...]

Without files it writes its own. Times are CPU time, the best of the repeats, from the file's name to the numbers of
every column of its main table. codetta's includes recognising the format.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import codetta
from tools.benchmarks.timing import best
from tools.generators import make_sondes

# The main table of each format, its name in the file, and a column with both of its names.
WOUDC = {
    "woudc/sonde": ("/profile", "PROFILE", "partial_pressure", "O3PartialPressure"),
    "woudc/lidar": ("/profile", "OZONE_PROFILE", "number_density", "OzoneDensity"),
    "woudc/total-ozone": ("/daily", "DAILY", "column", "ColumnO3"),
}


def ours(path: Path, table: str, column: str) -> Any:
    with codetta.open(path) as product:
        return product[table][column]


def with_woudc_extcsv(path: Path, table: str, column: str) -> Any:
    """Its validation is the step that turns text into numbers."""
    import woudc_extcsv

    reader = woudc_extcsv.load(str(path))
    reader.metadata_validator()
    reader.dataset_validator()
    return [value for name, found in reader.extcsv.items() if name.startswith(table) for value in found[column]]


def with_pyshadoz(path: Path, version: int) -> Any:
    import pyshadoz

    with path.open(encoding="utf-8") as file:
        return [row[1] for row in pyshadoz.SHADOZ(file, version=version).data]


def readers(path: Path) -> tuple[str, Callable[[], Any], Callable[[], Any]] | None:
    with codetta.open(path) as product:
        name = product.format
    if name in WOUDC:
        table, title, field, heading = WOUDC[name]
        return "woudc-extcsv", partial(ours, path, table, field), partial(with_woudc_extcsv, path, title, heading)
    if name.startswith("shadoz/"):
        return (
            "pyshadoz",
            partial(ours, path, "/profile", "press"),
            partial(with_pyshadoz, path, 6 if name.endswith("v06") else 5),
        )
    return None


def show(paths: list[Path], repeats: int) -> None:
    print("| File | Rows | codetta | Other reader | Its time | Times faster |\n|---|---|---|---|---|---|")
    for path in paths:
        if (found := readers(path)) is None:
            continue
        name, mine, theirs = found
        try:
            expected = np.array(theirs(), float)
        except Exception as error:  # the readers' errors have no common base
            print(f"| {path.name} | | | {name} | {type(error).__name__}: {error} | |")
            continue
        values = mine()
        np.testing.assert_array_equal(values.filled(np.nan), np.where(expected == 9000, np.nan, expected))
        a, b = best(repeats, mine, theirs)
        print(f"| {path.name} | {len(values):,} | {1e3 * a:.1f} ms | {name} | {1e3 * b:.1f} ms | {b / a:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--levels", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        texts = {
            "sonde.csv": make_sondes.woudc_sonde(options.levels),
            "total-ozone.csv": make_sondes.woudc_total_ozone(),
            "shadoz.dat": make_sondes.shadoz(options.levels),
        }
        for name, text in texts.items():
            Path(folder, name).write_text(text, "utf-8")
        show(options.files or [Path(folder, name) for name in texts], options.repeats)


if __name__ == "__main__":
    main()
