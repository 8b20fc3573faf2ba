"""Time codetta beside CODA and HARP on a whole generated orbit, and check that both sides read the same.

    python -m tools.benchmarks.one_orbit [--without-product]

Each measurement opens the file anew, with the definitions already loaded. It is the best of several, in rounds
that take turns with the peer's, so that a busy spell of the machine does not hit one side alone.
It needs a C compiler and Debian's coda, harp, python3-coda, python3-harp and libcoda-dev. CODA takes
minutes to read every field; --without-product leaves that row out.
"""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import codetta
from tools.generators import make_orbit

TOOLS = Path(__file__).resolve().parents[1]
CODETTA = str(Path(sysconfig.get_path("scripts")) / "codetta")
COLUMN, KERNELS, KERNEL = "/nad_uv0_o3[:]/temp_ref", "/lim_uv1_no2[:]/addiag/avk", "/limb[3]/addiag/avk"
ANGLES = ("solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle")
AS_IN_HARP = {  # our name, and HARP's
    **{name: name for name in ("latitude", "longitude", "latitude_bounds", "longitude_bounds", *ANGLES)},
    "cloud_fraction": "cloud_fraction",
    "time": "datetime_start",
    "integr_time": "datetime_length",
    "scan_direction": "scan_direction_type",
    "column": "O3_column_number_density",
    "column_uncertainty": "O3_column_number_density_uncertainty",
    "flag_vcd_flags": "O3_column_number_density_validity",
}
ROUNDS = 5
Row = tuple[str, str, float, float]  # the work, the peer, the peer's seconds, ours


def best(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times, value = [], work()
    for _ in range(repeats):
        del value
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return min(times), value


def reading(orbit: Path, *paths: str) -> Callable[[], list[Any]]:
    def work() -> list[Any]:
        with codetta.open(orbit) as product:
            return [product[path] for path in paths]

    return work


def output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def side_by_side(ours: list[object], theirs: list[object], repeats: int) -> tuple[float, float]:
    """Their best time and ours as whole processes, run in turns so that both meet the same noise."""
    times = [[best(lambda c=command: output(*c), 1)[0] for command in (theirs, ours)] for _ in range(repeats)]
    return tuple(np.min(times, axis=0))


def peer(work: str, orbit: Path) -> tuple[float, dict[str, Any]]:
    saved = orbit.with_suffix(".npz")
    seconds = float(output(TOOLS / "peers/coda-python", TOOLS / "benchmarks/coda_and_harp.py", work, orbit, saved))
    with np.load(saved) as arrays:
        return seconds, dict(arrays)


def as_coda_has_it(value: Any) -> Any:
    """Flat and without padding, with times in seconds since 2000."""
    flat = np.ma.ravel(value).compressed()
    return (flat - np.datetime64("2000")) / np.timedelta64(1, "s") if flat.dtype.kind == "M" else flat


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from leaves(item, f"{path}.{name}")
    elif np.asarray(value).dtype.kind != "U" and len(flat := as_coda_has_it(value)):
        yield path, flat


def one_column(orbit: Path) -> Iterator[Row]:
    program, saved = orbit.with_name("bench_coda"), orbit.with_suffix(".f32")
    output("cc", "-O2", TOOLS / "benchmarks/coda_column.c", "-lcoda", "-o", program)
    in_c = float(output(program, orbit, "nad_uv0_o3", "temp_ref", 10, saved))
    in_python, theirs = peer("column", orbit)
    seconds, (ours,) = best(reading(orbit, COLUMN), 100)
    np.testing.assert_array_equal(ours, np.fromfile(saved, np.float32))
    np.testing.assert_array_equal(ours, theirs["."])
    yield f"`{COLUMN}`", "CODA in C", in_c, seconds
    yield f"`{COLUMN}`", "CODA from Python", in_python, seconds


def kernels(orbit: Path) -> Iterator[Row]:
    for work, path in (("kernels", KERNELS), ("kernel", KERNEL)):
        theirs, flat = peer(work, orbit)
        seconds, (ours,) = best(reading(orbit, path), 100)
        lengths, n = (
            np.ravel(v).astype(int)
            for v in reading(orbit, *(path.replace("addiag/avk", f) for f in ("n_ad", "n_main")))()
        )
        tails = [flat["."][end - size : end] for end, size in zip(lengths.cumsum(), n * n, strict=True)]
        np.testing.assert_array_equal(as_coda_has_it(ours), np.concatenate(tails))
        yield f"`{path}`", "CODA from Python, flat `add_diag`", theirs, seconds


def whole_product(orbit: Path) -> Iterator[Row]:
    before = best(reading(orbit, "/"), 15)[0]
    theirs, values = peer("product", orbit)
    after, (product,) = best(reading(orbit, "/"), 15)
    seconds = min(before, after)
    ours = dict(leaves(product))
    assert set(ours) == {path for path, flat in values.items() if len(flat)} - all_fill(values), "other fields"
    for path, flat in ours.items():
        expected = values[path][values[path] != np.float32(-99.99)] if ".clouds_aerosol" in path else values[path]
        np.testing.assert_allclose(flat, expected, rtol=1e-15, err_msg=path)
    yield "every stored field", "CODA from Python", theirs, seconds
    yield "every stored field", "reading the file and swapping its bytes", floor(orbit), seconds


def all_fill(values: dict[str, Any]) -> set[str]:
    """CODA shows the cloud parameters' -99.99, which we mask."""
    return {path for path, flat in values.items() if len(flat) and (flat == np.float32(-99.99)).all()}


def floor(orbit: Path) -> float:
    return best(lambda: np.fromfile(orbit, ">u4").astype("=u4"), 10)[0]


def like_harp(orbit: Path) -> Iterator[Row]:
    theirs, values = peer("harp", orbit)
    seconds, columns = best(reading(orbit, *(f"/nad_uv0_o3[:]/{name}" for name in AS_IN_HARP)), 30)
    for (name, harps), ours in zip(AS_IN_HARP.items(), columns, strict=True):
        known = ~np.ma.getmaskarray(ours).ravel()  # for an empty record HARP returns the bytes that follow
        assert known.mean() > 0.99, name
        np.testing.assert_allclose(as_coda_has_it(ours), values[f".{harps}"][known], rtol=1e-6, err_msg=name)
    yield "nadir ozone with positions, bounds, angles and clouds", "HARP", theirs, seconds


def commands(orbit: Path) -> Iterator[Row]:
    get = [CODETTA, "get", orbit, "/limb[3]/n_main"]
    codaeval = ["codaeval", "int(/lim_uv0_o3[3]/n_main)", orbit]
    assert output(*get).split() == output(*codaeval).split()[-1:]
    assert "ERROR" not in output("codacheck", orbit)
    yield (
        "`codetta check`, whole process",
        "codacheck",
        *side_by_side([CODETTA, "check", orbit], ["codacheck", orbit], 1),
    )
    for name, command in (
        ('`python -c "import numpy"`', [sys.executable, "-c", "import numpy"]),
        ("codaeval", codaeval),
    ):
        yield "`codetta get` of one value, whole process", name, *side_by_side(get, command, 10)


PEAK = """
import sys, tracemalloc, codetta, numpy.ma
with codetta.open(sys.argv[1]) as product:
    product["/mph"]
tracemalloc.start()
with codetta.open(sys.argv[1]) as product:
    product[sys.argv[2]]
print(tracemalloc.get_traced_memory()[1])
"""


def in_rounds(works: list[Callable[[Path], Iterator[Row]]], orbit: Path) -> Iterator[Row]:
    rounds = [[row for work in works for row in work(orbit)] for _ in range(ROUNDS)]
    for rows in zip(*rounds, strict=True):
        yield *rows[0][:2], min(row[2] for row in rows), min(row[3] for row in rows)


def growth(orbit: Path, large: Path) -> None:
    print("\n| Work | Time | Memory | Time, ten times the size | Memory, ten times the size |\n|---|--:|--:|--:|--:|")
    for path in (COLUMN, KERNELS, "/"):
        times = [best(reading(file, path), 5 if path == "/" else 30)[0] for file in (orbit, large)]
        peaks = [int(output(sys.executable, "-c", PEAK, file, path)) for file in (orbit, large)]
        cells = f"{times[0] * 1e3:.1f} ms | {peaks[0] / 1e6:.1f} MB"
        print(f"| `{path}` | {cells} | {times[1] / times[0]:.1f} x | {peaks[1] / peaks[0]:.1f} x |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--without-product", action="store_true")
    without_product = parser.parse_args().without_product
    if not all(map(shutil.which, ("cc", "codacheck", "harpdump"))):
        parser.error("install a C compiler and Debian's coda, harp, python3-coda, python3-harp and libcoda-dev")
    definitions = output("dpkg", "-L", "harp").split()
    os.environ["CODA_DEFINITION"] = next(file for file in definitions if "ENVISAT_SCIAMACHY" in file)
    compileall.compile_dir(Path(codetta.__file__).parent, quiet=1)  # as pip does when it installs
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        orbit, large = Path(folder, "orbit.N1"), Path(folder, "large.N1")
        for ragged in (False, True):
            orbit.write_bytes(make_orbit.make(ragged=ragged))
            print(f"\n{'Ragged' if ragged else 'Plain'} orbit, {orbit.stat().st_size / 1e6:.0f} MB\n")
            print("| Work | Peer | Peer's time | Ours | Peer's time / ours |\n|---|---|--:|--:|--:|")
            rows = [*in_rounds([one_column, kernels, like_harp, commands], orbit)]
            for work, name, theirs, ours in rows + ([] if without_product else [*whole_product(orbit)]):
                print(
                    f"| {work} | {name} | {theirs * 1e3:,.0f} ms | {ours * 1e3:.1f} ms | {theirs / ours:.3g} |",
                    flush=True,
                )
        large.write_bytes(make_orbit.make(states=600, ragged=True))
        growth(orbit, large)


if __name__ == "__main__":
    main()
