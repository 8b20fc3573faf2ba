"""Time CODA's definition of SCI_OL__2P, once imported, beside our own on a whole generated orbit.

    python -m tools.benchmarks.imported FILE.codadef...     one of them must be ENVISAT_SCIAMACHY

Each figure is processor time, the best of several, with the file opened anew. Both definitions are opened by their id
with the same search path. The last rows show what detection costs among all the definitions given.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import codetta
from codetta.codadef.importing import import_definitions
from tools.benchmarks.timing import best
from tools.generators import make_coda_product, make_orbit
from tools.peers.compare_with_coda import leaf_paths

OWN, IMPORTED = "sciamachy/ol2/v6.01", "coda/ENVISAT_SCIAMACHY/SCI_OL__2P/v4"
COLUMN = "/nad_uv0_o3[:]/temp_ref"


def read(file: Path, folder: Path, paths: list[str], format_id: str | None) -> None:
    with codetta.open(file, format_id, folder) as product:
        for path in paths:
            product[path]


def command(file: Path, folder: Path, path: str, format_id: str | None) -> None:
    chosen = ["--format", format_id] if format_id else []
    arguments = [sys.executable, "-m", "codetta", "get", str(file), path, "-D", str(folder), *chosen]
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)


def row(label: str, first: float, second: float) -> None:
    print(f"| {label} | {1000 * first:.1f} ms | {1000 * second:.1f} ms | {second / first:.2f} |")


def main(archives: list[Path], scratch: Path) -> None:
    everything, orbit = scratch / "definitions", scratch / "orbit.N1"
    report = import_definitions(archives, everything, codetta.Limits())
    folder = everything / "ENVISAT_SCIAMACHY"
    orbit.write_bytes(make_orbit.make(ragged=True))
    time.sleep(2)  # files that were written just now are read again on every opening
    with codetta.open(orbit, IMPORTED, folder) as product:
        every_field = list(leaf_paths(product._file.definition.root, ""))
    print("| Work | Our own | Imported | Ratio |\n|---|---|---|---|")
    for label, work, repeats in [
        ("open, and read one column", partial(read, orbit, folder, [COLUMN]), 200),
        (f"open, and read all {len(every_field)} fields", partial(read, orbit, folder, every_field), 15),
        ("`codetta get` of one column", partial(command, orbit, folder, COLUMN), 15),
    ]:
        row(label, *best(repeats, partial(work, OWN), partial(work, IMPORTED)))
    sciamachy = next(each for each in archives if "SCIAMACHY" in each.name)
    definition = next(each for each in make_coda_product.definitions(sciamachy) if each.product_type == "SCI_RV__2P")
    small, count = make_coda_product.make(definition, scratch), len(report.whole) + len(report.partial)
    print(f"\n| Detection | Among one class | Among {count} formats | Ratio |\n|---|---|---|---|")
    for label, run in [("open", partial(read, paths=[])), ("`codetta get`", partial(command, path="/mph/product"))]:
        row(label, *best(15, *(partial(run, small, each, format_id=None) for each in (folder, everything))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("archives", nargs="+", type=Path)
    with tempfile.TemporaryDirectory() as temporary:
        main([each.resolve() for each in parser.parse_args().archives], Path(temporary))
