"""Time `codetta collocate` beside harpcollocate, and check that both find the same pairs.

    python -m tools.benchmarks.collocation [--orbits 200] [--samples 1000] [--memory]

The orbits are one generated orbit at consecutive times, with the ozone data sets and what they need. The samples lie
anywhere on the globe, within the same days. They come in one file, or in a file each: for us Bremen's text profiles,
and for HARP netCDF files that hold only the time and the position. The limits are 500 km and 6 hours. Each time is the
processor time of a whole process. It needs Debian's harp.

With --memory it pairs the orbits' nadir pixels with themselves instead, and gives the peak memory of `bias`.
"""

import argparse
import compileall
import csv
import datetime
import functools
import re
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow.parquet as pq

import codetta
from tools.benchmarks.mission import measured
from tools.generators import make_bremen, make_orbit

DAY, PERIOD = 86_400_000_000, 6_036_000_000  # microseconds
DATA_SETS = {"nadir": "nad_uv0_o3", "limb": "lim_uv0_o3"}
CASES = ("nadir", "files", "a file each"), ("limb", "files", "a file each"), ("limb", "table", "one file")
UNUSED = ("NAD_", "LIM_", "LNM_")
TABLE = """
language: 1
format: bench/samples
endian: little
detect: peek(0, 4) == "SAMP"
fields:
  magic: text(4)
  samples: sample[...]
types:
  sample:
    fields:
      seconds: float64
      latitude: float64
      longitude: float64
      time: {value: 'since(0, int(seconds), 0, "2000-01-01")'}
"""


def write_orbits(folder: Path, count: int) -> int:
    """Returns when the first begins."""
    orbit = make_orbit.Orbit(4, 60, 1, False, False)
    for name, records in orbit.sets.items():
        if name.startswith(UNUSED) and name.lower() not in DATA_SETS.values():
            records.clear()
    content, known = orbit.to_bytes(), {record[:12] for records in orbit.sets.values() for record in records}
    day = re.escape(make_orbit.mjd(orbit.start)[:4])
    starts = [
        match.start()
        for match in re.finditer(b"(?=%s)" % day, content)
        if content[match.start() : match.start() + 12] in known
    ]
    places = np.array(starts)[:, None] + np.arange(12)
    times = np.frombuffer(content, np.uint8)[places].view(">u4") @ np.array([DAY, 1_000_000, 1])
    folder.mkdir()
    for number in range(count):
        shifted, later = content, times + number * PERIOD
        for time in (orbit.stop, orbit.start):
            shifted = shifted.replace(*(make_orbit.utc(each).encode() for each in (time, time + number * PERIOD)))
        data = np.frombuffer(shifted, np.uint8).copy()
        data[places] = np.stack([later // DAY, later % DAY // 10**6, later % 10**6], 1).astype(">u4").view(np.uint8)
        data.tofile(folder / f"{number:05}.N1")
    return orbit.start


def write_for_harp(file: Path, samples: np.ndarray) -> None:
    with netCDF4.Dataset(file, "w", format="NETCDF3_CLASSIC") as dataset:
        days = samples[:, 0] / 86_400
        dataset.setncatts({"Conventions": "HARP-1.0", "datetime_start": days.min(), "datetime_stop": days.max()})
        dataset.createDimension("time", len(samples))
        units = {"datetime_start": "s since 2000-01-01", "latitude": "degree_north", "longitude": "degree_east"}
        for (name, unit), values in zip(units.items(), samples.T, strict=True):
            dataset.createVariable(name, "f8", ("time",)).units = unit
            dataset[name][:] = values


def write_samples(root: Path, count: int, start: int, orbits: int) -> None:
    random = np.random.default_rng(1)
    seconds = np.sort(random.integers(start, start + orbits * PERIOD, count)) // 10**6
    north, east = np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(0, 360, count)
    samples = np.stack([seconds, north.round(2), east.round(2)], 1)
    for folder in ("table", "files", "harp-table", "harp-files"):
        (root / folder).mkdir()
    (root / "table.yaml").write_text(TABLE)
    (root / "table/0").write_bytes(b"SAMP" + samples.astype("<f8").tobytes())
    write_for_harp(root / "harp-table/0", samples)
    text = make_bremen.limb_profile().text
    for number, (second, latitude, longitude) in enumerate(samples.tolist()):
        time = make_bremen.spelt(make_orbit.EPOCH + datetime.timedelta(seconds=second))
        own = re.sub(r"(Starttime +: ).*", rf"\g<1>{time}", text)
        (root / f"files/{number}.dat").write_text(re.sub(r"(Long @TP : ).*", rf"\g<1>{latitude} {longitude}", own))
        write_for_harp(root / f"harp-files/{number}", samples[number : number + 1])


def expect_same(ours: Path, harps: Path) -> int:
    """The number of pairs, if both hold the same."""

    stem = functools.cache(lambda source: Path(source).stem)

    def key(source: str, index: str, with_source: str, with_index: str) -> tuple[str, int, str, int]:
        return stem(source), int(index), stem(with_source), int(with_index)

    found = {key(*row[:4]): row[4:] for row in (tuple(each.values()) for each in pq.read_table(ours).to_pylist())}
    rows = list(csv.reader(harps.read_text().splitlines()))[1:]
    expected = {key(*row[1:5]): (float(row[6]), float(row[5]) / 3600) for row in rows}
    if not found or found.keys() != expected.keys():
        sys.exit(f"we have {len(found)} pairs and HARP {len(expected)}; {len(found.keys() ^ expected.keys())} differ")
    np.testing.assert_allclose([found[pair] for pair in expected], list(expected.values()), rtol=1e-6, atol=1e-5)
    return len(found)


def main(orbits: int, samples: int) -> None:
    compileall.compile_dir(Path(codetta.__file__).parent, quiet=1)  # as in an installed copy
    print(f"{orbits} orbits against {samples:,} samples\n")
    print(f"| Records | Samples in | Pairs | harpcollocate | `collocate` | Times faster |\n|---|---|{'--:|' * 4}")
    with tempfile.TemporaryDirectory(prefix="codetta-bench-") as scratch:
        root = Path(scratch)
        write_samples(root, samples, write_orbits(root / "orbits", orbits), orbits)
        for kind, form, name in CASES:
            data_set = DATA_SETS[kind]
            harp = ["harpcollocate", "-d", "datetime_start 21600", "-d", "point_distance 500 [km]"]
            harp += ["-oa", f"dataset={data_set}", "INPUT", str(root / f"harp-{form}"), "OUTPUT"]
            ours = [sys.executable, "-m", "codetta", "collocate", "INPUT", "--path", f"/{data_set}", "-o", "OUTPUT"]
            ours += ["--with", str(root / form), "--km", "500", "--hours", "6", "--no-progress"]
            ours += ["-D", str(root / "table.yaml")] * (form == "table")
            _, theirs, _ = measured(harp, root / "orbits", root / "harp.csv")
            _, busy, _ = measured(ours, root / "orbits", root / "pairs.parquet")
            pairs = expect_same(root / "pairs.parquet", root / "harp.csv")
            print(f"| {kind} | {name} | {pairs:,} | {theirs:.1f} s | {busy:.1f} s | {theirs / busy:.1f} |", flush=True)


def memory(orbits: int) -> None:
    print(f"| Orbits | Pairs | `bias` | With `--differences` and `--by` |\n|{'--:|' * 4}")
    for count in (orbits // 10, orbits // 2, orbits):
        with tempfile.TemporaryDirectory(prefix="codetta-bench-") as scratch:
            root = Path(scratch)
            write_orbits(folder := root / "orbits", count)
            # In a process of its own, since a child starts with the peak memory of its parent.
            collocate = [sys.executable, "-m", "codetta", "collocate", "INPUT", "--with", "INPUT", "-o", "OUTPUT"]
            collocate += ["--path", "/nad_uv0_o3", "--km", "1", "--hours", "0"]
            measured(collocate, folder, pairs := root / "pairs.parquet")
            bias = [sys.executable, "-m", "codetta", "bias", "INPUT", "--field", "column", "-o", "OUTPUT"]
            more = ["--differences", str(root / "d.parquet"), "--by", "solar_zenith_angle:0,60,80,90"]
            runs = (measured(command, pairs, root / "bias.nc") for command in (bias, bias + more))
            cells = " | ".join(f"{megabytes:.0f} MB, {busy:.1f} s" for _, busy, megabytes in runs)
            print(f"| {count} | {pq.read_metadata(pairs).num_rows:,} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--orbits", type=int, default=200)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    if options.memory:
        memory(options.orbits)
    else:
        main(options.orbits, options.samples)
