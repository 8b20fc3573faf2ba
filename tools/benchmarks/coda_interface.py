"""Time the same lines under CODA's module and under `codetta.coda`, on a whole generated orbit.

python -m tools.benchmarks.coda_interface [--states 60]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.generators import make_orbit

CODA_PYTHON = Path(__file__).resolve().parents[1] / "peers/coda-python"
PATHS = [("nad_uv0_o3", -1, "temp_ref"), ("nad_uv0_o3", -1, "dsr_time"), ("lim_uv1_no2", -1, "add_diag")]
SCRIPT = """
import json, sys, time, numpy
found = []
for path in json.loads(sys.argv[2]):
    times = []
    for _ in range(4):
        start = time.process_time()
        with coda.open(sys.argv[1]) as product:
            values = product.fetch(*path)
        times.append(time.process_time() - start)
    found.append([min(times), numpy.hstack(values).tolist()])
print(json.dumps(found))
"""


def measure(python: str | Path, line: str, orbit: Path, definitions: str) -> list[tuple[float, list[float]]]:
    command = [python, "-c", line + SCRIPT, orbit, json.dumps(PATHS)]
    done = subprocess.run(
        command, env=os.environ | {"CODA_DEFINITION": definitions}, stdout=subprocess.PIPE, check=True
    )
    return list(map(tuple, json.loads(done.stdout)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=60)
    listed = subprocess.run(["dpkg", "-L", "harp"], capture_output=True, text=True, check=True).stdout.split()
    folder = os.path.dirname(next(name for name in listed if name.endswith(".codadef")))
    with tempfile.TemporaryDirectory() as scratch:
        orbit = Path(scratch, "orbit.N1")
        orbit.write_bytes(make_orbit.make("v6.01", parser.parse_args().states, 1, False, False))
        theirs = measure(CODA_PYTHON, "import coda", orbit, folder)
        ours = [measure(sys.executable, "from codetta import coda", orbit, each) for each in ("", folder)]
    print("| Open, and fetch | CODA | Bundled definition | Times faster | CODA's definition | Times faster |")
    print("|---|--:|--:|--:|--:|--:|")
    for path, (seconds, values), *sides in zip(PATHS, theirs, *ours, strict=True):
        if any(found != values for _, found in sides):
            raise SystemExit(f"{path}: the values differ")
        cells = [f"{1e3 * own:.1f} ms | {seconds / own:.0f}" for own, _ in sides]
        print(f"| `{json.dumps(path)[1:-1]}` | {1e3 * seconds:,.0f} ms | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
