"""A made-up format, whose products a test can change as plain arrays before they are written."""

import json
import struct

import numpy as np
import pytest

DEFINITION = """
language: 1
format: test/scans
endian: big
detect: peek(0, 4) == "SCAN"
identity: {orbit: orbit}
fields:
  magic: text(4)
  orbit: uint16
  north, east, total: float32
  n_day, n_night: uint16
  day: scan[n_day]
  night: scan[n_night]
  image: float32[6, 5]
types:
  number: {type: float32, fill: -999}
  scan:
    fields:
      time: {fields: {seconds: uint32}, value: 'since(0, seconds, 0, "2000-01-01")'}
      n: uint8
      counts: int32
      column, error, pressure, temperature, wind: number
      angles: number[4]
      profile, apriori: {type: "number[n]", dims: [level]}
      kernel: {type: "number[n, n]", dims: [level, true_level]}
"""
NUMBERS = "column", "error", "pressure", "temperature", "wind", "angles", "profile", "apriori", "kernel"


def made(orbit, records=24):
    random = np.random.default_rng(orbit)

    def scan(seconds):
        n = int(random.integers(4, 8))
        apriori = 1e12 * np.exp(-((np.arange(n) - 1.2) ** 2) / 6)
        return {
            "time": seconds,
            "counts": int(random.integers(100, 900)),
            "column": random.uniform(6e18, 9e18),
            "error": random.uniform(1, 20),
            "pressure": random.uniform(200, 1000),
            "temperature": random.uniform(220, 260),
            "wind": random.normal(0, 10),
            "angles": random.uniform(10, 80, 4),
            "profile": apriori * random.uniform(0.7, 1.3, n),
            "apriori": apriori,
            "kernel": random.uniform(0.05, 1, (n, n)),
        }

    head = {"north": random.uniform(10, 60), "east": random.uniform(70, 170), "total": random.uniform(250, 400)}
    sets = {name: [scan(6000 * orbit + start + 4 * i) for i in range(records)] for name, start in STARTS.items()}
    return head | sets | {"orbit": orbit, "image": random.uniform(1, 9, (6, 5))}


STARTS = {"day": 0, "night": 3000}


def stored(product, random, scatter):
    def floats(*parts):
        values = np.concatenate([np.ravel(part) for part in parts])
        noise = np.where(values == -999, 1, random.normal(1, scatter, values.size))
        return (values * noise).astype(">f4").tobytes()

    data = b"SCAN" + struct.pack(">H", product["orbit"]) + floats(*(product[key] for key in ("north", "east", "total")))
    data += struct.pack(">HH", len(product["day"]), len(product["night"]))
    for scan in product["day"] + product["night"]:
        data += struct.pack(">IBi", scan["time"], len(scan["profile"]), int(scan["counts"]))
        data += floats(*map(scan.get, NUMBERS))
    return data + floats(product["image"])


@pytest.fixture(scope="session")
def definition(tmp_path_factory):
    (path := tmp_path_factory.mktemp("definition") / "scans.yaml").write_text(DEFINITION)
    return path


@pytest.fixture
def deliver(tmp_path):
    """`deliver("new", change)` writes a folder of products, each after `change(product)`."""

    def deliver(name, change=None, orbits=range(1, 5), scatter=0.0, seed=0):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        random = np.random.default_rng([seed, *name.encode()])
        for orbit in orbits:
            product = made(orbit)
            if change:
                change(product)
            (folder / f"{name}-{orbit}.bin").write_bytes(stored(product, random, scatter))
        return folder

    return deliver


@pytest.fixture
def compared(run, definition):
    """The JSON of `compare`, with the changes by field, and `mistakes` as the kind for each path."""

    def compared(old, new, *options):
        result = run("compare", old, new, "-D", definition, "--json", "--no-progress", *options)
        found = json.loads(result.stdout)
        is_suspect = [bool(each["mistake"]) for each in found["changes"]]
        assert is_suspect == sorted(is_suspect, reverse=True)
        parts = [part for each in found["changes"] for part in each["data_sets"] or [each]]
        return found | {
            "status": result.exit_code,
            "fields": {each["field"]: each for each in parts + found["changes"]},
            "mistakes": {part["field"]: part["mistake"] for part in parts if part["mistake"]},
        }

    return compared
