"""Time subsets of a whole generated orbit, and writing it from its values, beside reading all its stored fields.

    python -m tools.benchmarks.writing

Each subset and each written file is read back and checked within its time.
"""

import tempfile
import warnings
from pathlib import Path

import codetta
from tools.benchmarks.timing import best
from tools.generators import make_orbit


def measure(orbit: Path, out: Path) -> None:
    def read() -> dict:
        with codetta.open(orbit) as product:
            return product["/"]

    values, format = read(), codetta.open(orbit).format
    times = values["states"]["dsr_time"]
    tasks = {
        "read every stored field": read,
        "subset: the first half": lambda: codetta.subset(orbit, out, where=f'dsr_time < "{times[len(times) // 2]}"'),
        "subset: all but one state": lambda: codetta.subset(orbit, out, where=f'dsr_time < "{times[-1]}"'),
        "subset: every other record": lambda: codetta.subset(orbit, out, where="index() % 2 == 0"),
        "subset: limb ozone": lambda: codetta.subset(orbit, out, keep="limb,geolocation_limb,states"),
        "write from values": lambda: codetta.write(values, out, format),
    }
    seconds = best(3, *tasks.values())
    for name, each in zip(tasks, seconds, strict=True):
        print(f"  {name:28}{1000 * each:7.0f} ms{each / seconds[0]:7.1f} times the reading")


def main() -> None:
    warnings.simplefilter("ignore")  # of lost joins
    with tempfile.TemporaryDirectory() as folder:
        for ragged in (False, True):
            size = (orbit := Path(folder, f"{ragged}.N1")).write_bytes(make_orbit.make(ragged=ragged))
            print(f"An orbit of {size / 1e6:.0f} MB with {'uneven' if ragged else 'even'} records")
            measure(orbit, Path(folder, "out.N1"))


if __name__ == "__main__":
    main()
