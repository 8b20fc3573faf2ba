"""Time `codetta grid` over many whole orbits beside the same job in HARP, and project the whole mission.

    python -m tools.benchmarks.mission [--orbits 200] [--distinct 3] [--repeats 3] [--weight area]

The job is a month's map of methane, or of ozone, at 0.5 degrees: mean, count and mean uncertainty. With `--weight area`
it is methane by area. The orbits are hard links to a few generated ones, so they take little disk and lie in the page
cache. Each time is that of a whole process, the best of several. A run over two orbits gives the fixed cost, which the
projection counts once. It needs Debian's coda, harp, python3-coda and python3-harp.
"""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np

import codetta
from tools.generators import make_orbit

MISSION = 47_060
TOOLS = Path(__file__).resolve().parents[1]
# HARP cannot apply `recommended`, and takes the bytes after an empty record for a tiny column. This filter suits both.
LEAST = "1e15"
GRID = ["grid", "--field", "column", "--step", "0.5", "--period", "month"]
COLLECT = ["collect", "--fields", "time,latitude,longitude,column"]
RECOMMENDED = "/nad_ir1_ch4[recommended]"
GASES = {"CH4": "nad_ir1_ch4", "O3": "nad_uv0_o3"}
# The quickest way that we found; harpmerge is slower.
HARP = f"""
import glob, sys, harp
column, data_set, weight, folder, output = sys.argv[1:]
place = "latitude_bounds, longitude_bounds" if weight == "area" else "latitude, longitude"
wanted = f"{{column}} > {LEAST}; keep(datetime_start, {{place}}, {{column}}, {{column}}_uncertainty)"
options = "" if data_set == "nad_uv0_o3" else "dataset=" + data_set
orbits = [harp.import_product(file, wanted, options) for file in sorted(glob.glob(folder + "/*"))]
binned = harp.execute_operations(harp.concatenate(orbits), "bin_spatial(361, -90, 0.5, 721, -180, 0.5)")
harp.export_product(binned, output)
"""


def write_orbit(path: Path, seed: int) -> Path:
    path.write_bytes(make_orbit.make(seed=seed))
    return path


def linked(folder: Path, orbits: list[Path], count: int) -> Path:
    folder.mkdir()
    for number in range(count):
        os.link(orbits[number % len(orbits)], folder / f"{number:05}.N1")
    return folder


def ours(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "codetta", *arguments, "--no-progress", "INPUT", "-o", "OUTPUT"]


def measured(command: list[str], folder: Path, output: Path) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of processor time, and the megabytes of the largest process."""
    shutil.rmtree(output, ignore_errors=True)  # or collect would resume
    output.unlink(missing_ok=True)
    command = [{"INPUT": str(folder), "OUTPUT": str(output)}.get(word, word) for word in command]
    start = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[:4]} failed:\n{said}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def expect_same(our_file: Path, harp_file: Path, gas: str) -> int:
    """The number of cells with pixels, if both grids hold the same."""
    column = f"{gas}_column_number_density"
    with netCDF4.Dataset(our_file) as found, netCDF4.Dataset(harp_file) as expected:
        by_area = "weight" in found.variables
        ours, theirs = (np.ma.filled(v[:], 0) for v in (found["weight" if by_area else "count"], expected["weight"]))
        # HARP adds its weights up in single precision, so each pixel may move their sum by half a last bit.
        slack = 1e-9 + by_area * (int(found["count"][:].max()) + 1) * 2.0**-24
        if by_area:
            np.testing.assert_allclose(ours, theirs, slack, atol=1e-9, err_msg="the weights differ from HARP's")
            same = theirs > 1e-6
        else:  # a co-added centre that lies on a cell's edge falls to either side by the last bit of its rounding
            same = ours == theirs
            if ours.sum() != theirs.sum() or np.count_nonzero(~same) > np.count_nonzero(ours) / 500:
                sys.exit("the counts differ from HARP's")
        for name, its in {"mean": column, "mean_uncertainty": f"{column}_uncertainty"}.items():
            mine, other = (np.ma.filled(v[:].astype(float), np.nan)[same] for v in (found[name], expected[its]))
            np.testing.assert_allclose(mine, other, slack, err_msg=f"{name} differs from HARP's")
        if not ours.any():
            sys.exit("both grids are empty")
        return np.count_nonzero(ours)


def same_job(gas: str, weight: str) -> dict[tuple[str, str], list[str]]:
    script = [HARP, f"{gas}_column_number_density", GASES[gas], weight, "INPUT", "OUTPUT"]
    grid, case = [*GRID, "--path", f"/{GASES[gas]}[column > {LEAST}]", "--weight", weight], f"{gas} by {weight}"
    jobs = {(case, "HARP"): [str(TOOLS / "peers/coda-python"), "-c", *script], (case, "`grid`"): ours(*grid)}
    counts = "12" if weight == "centre" else ""
    return jobs | {(case, f"`grid --workers {count}`"): ours(*grid, "--workers", count) for count in counts}


def main(orbits: int, distinct: int, repeats: int, weight: str) -> None:
    compileall.compile_dir(Path(codetta.__file__).parent, quiet=1)  # as in an installed copy
    gases = GASES if weight == "centre" else ["CH4"]  # with its fewer pixels, it is where we are least ahead
    compared = {name: job for gas in gases for name, job in same_job(gas, weight).items()}
    jobs = dict(compared)
    if weight == "centre":
        jobs["CH4", "`grid` of `[recommended]`"] = ours(*GRID, "--path", RECOMMENDED)
        jobs["CH4", "`collect` of `[recommended]`"] = ours(*COLLECT, "--path", RECOMMENDED)
    with tempfile.TemporaryDirectory(prefix="codetta-bench-") as scratch:
        root, seeds = Path(scratch), range(1, distinct + 1)
        with ProcessPoolExecutor() as pool:
            made = list(pool.map(write_orbit, [root / f"{seed}.N1" for seed in seeds], seeds))
        size = made[0].stat().st_size
        few, many = linked(root / "few", made, 2), linked(root / "many", made, orbits)
        outputs = {name: root / f"output{number}" for number, name in enumerate(jobs)}
        times = dict.fromkeys(jobs, np.inf)
        for _ in range(repeats):  # in turns, so that a busy spell hits all alike
            for name, command in jobs.items():
                times[name] = np.minimum(times[name], [measured(command, f, outputs[name]) for f in (few, many)])
        filled = {
            case: expect_same(outputs[case, job], outputs[case, "HARP"], case.split()[0])
            for case, job in compared
            if job != "HARP"
        }
    counts = ", ".join(f"{count:,} for {case}" for case, count in filled.items())

    print(f"{orbits} orbits of {size / 1e6:.0f} MB, {distinct} distinct; cells filled, as in HARP: {counts}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, best of {repeats}\n")
    heads = ["Whole run", "Orbits a second", "Against HARP", "In processor time", "Fixed cost", "Each orbit"]
    print(f"| Job | {' | '.join(heads)} | {MISSION:,} orbits | Memory, 2 and {orbits} orbits |\n|---|{'--:|' * 8}")
    for name, ((short, _, small), (whole, busy, large)) in times.items():
        harp_whole, harp_busy, _ = times.get((name[0], "HARP"), times[name])[1]
        each = (whole - short) / (orbits - 2)
        fixed = short - 2 * each
        ratios = [f"{harp_whole / whole:.1f}", f"{harp_busy / busy:.1f}"] if name in compared else ["", ""]
        cells = [f"{whole:.1f} s", f"{orbits / whole:.0f}", *ratios, f"{fixed:.1f} s", f"{each * 1000:.1f} ms"]
        cells += [f"{(fixed + each * MISSION) / 60:.0f} min", f"{small:.0f}, {large:.0f} MB"]
        print(f"| {', '.join(name)} | {' | '.join(cells)} |")
    print(
        "\nThe projection assumes that every orbit is like these (v6.01, with methane, not compressed), and that\n"
        f"storage keeps up with the processor. The whole of such a mission is {MISSION * size / 1e12:.1f} TB."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--orbits", type=int, default=200, help="at least 3")
    parser.add_argument(
        "--distinct", type=int, default=3, choices=range(1, 401), metavar="N", help="orbits to generate"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--weight", choices=["centre", "area"], default="centre")
    options = parser.parse_args()
    if options.orbits < 3 or options.repeats < 1:
        parser.error("it takes at least 3 orbits and 1 repeat")
    main(options.orbits, min(options.distinct, options.orbits), options.repeats, options.weight)
