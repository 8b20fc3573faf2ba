"""Compare every field of SCIAMACHY products with what CODA reads: names, order, types, units and values.

python -m tools.peers.conformance FILE...    prints each difference, and exits with 1 if there is one
"""

import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import codetta

HERE = Path(__file__).resolve().parent
EPOCH = np.datetime64("2000-01-01", "us")
TYPES = {"float": "float32", "double": "float64", "string": "text", "char": "text"}

# The deviations that docs/formats/sciamachy.md lists. Units: a pattern of paths, CODA's unit and ours.
UNITS = [
    (r"/clouds_aerosol/cl_opt_depth(_err)?", "km", "1"),
    (r"/nad_uv8_h2o/vcd", "molecules/cm2", ""),
    (r"/nad_uv8_h2o/vcd_err", "", "g/cm2"),
    (r".*/(dsr_length|dsr_size|dsd_size)", "", "bytes"),
    (r".*", "", "1"),
]
FILLED = r"/clouds_aerosol/(cl|surf)_.*"


def ask(oracle, files):
    """What "coda" or "harp" reads from each file."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "answer.pickle")
        subprocess.run([HERE / "coda-python", HERE / "ask_oracle.py", oracle, out, *files], check=True)
        return pickle.loads(out.read_bytes())


def differences(product, answer):
    """A line for each way in which a product is not what CODA's `answer` says."""
    names = product.describe().children
    if names != tuple(answer["names"]):
        yield f"other data sets, or another order: {sorted(set(names) ^ set(answer['names']))}"
    held = [name for name in names if f"/{name}" in product]
    ours = {path: value for name in held for path, value in flattened(product[f"/{name}"], f"/{name}")}
    theirs = [path for path, *_ in answer["leaves"]]
    if list(ours) != theirs:
        yield f"other fields, or another order: {sorted(set(ours) ^ set(theirs))}"
    for path, kind, rank, unit in answer["leaves"]:
        if path not in ours:
            continue
        described = product.describe(path)
        if (described.type, len(described.shape)) != (TYPES.get(kind, kind), rank):
            yield f"{path}: {described.type} of rank {len(described.shape)}, but CODA has {kind} of rank {rank}"
        allowed = [unit, *(mine for pattern, other, mine in UNITS if other == unit and re.fullmatch(pattern, path))]
        if described.unit not in allowed:
            yield f"{path}: in {described.unit!r}, but CODA has {unit!r}"
        if not same(ours[path], picked(answer["values"], path), path):
            yield f"{path}: other values"
    yield from _single_records(product, answer["values"])


def _single_records(product, values):
    """The last record of one data set of each layout, read alone and so without padding."""
    last = {name: value[-1] for name, value in values.items() if isinstance(value, list) and value}
    layouts = {tuple(record): name for name, record in last.items() if isinstance(record, dict)}
    for name in layouts.values():
        for path, ours in flattened(product[f"/{name}[-1]"]):
            if not same(ours, picked(last[name], path), f"/{name}{path}"):
                yield f"/{name}[-1]{path}: other values"


def flattened(value, path=""):
    if isinstance(value, dict):
        for name, part in value.items():
            yield from flattened(part, f"{path}/{name}")
    else:
        yield path, value


def picked(value, path):
    """One field of all of CODA's records, as nested lists."""
    if isinstance(value, list) and path:
        return [picked(item, path) for item in value]
    name, slash, rest = path[1:].partition("/")
    return picked(value[name], slash + rest) if path else value


def same(ours, theirs, path):
    ours = np.ma.asarray(ours)
    if ours.dtype.kind == "M":
        ours = np.ma.array((ours.data - EPOCH) / np.timedelta64(1, "s"), mask=ours.mask)
    text = ours.dtype.kind == "U"
    expected = np.ma.masked_all(ours.shape, object if text else np.float64)
    try:
        _place(expected, theirs, ())
    except (IndexError, ValueError):  # CODA has more of them
        return False
    if re.fullmatch(FILLED, path):
        expected = np.ma.masked_where(expected.filled(0) == np.float32(-99.99), expected)
    if not np.array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(expected)):
        return False
    if text:
        return ours.compressed().tolist() == [item.rstrip(" ") for item in expected.compressed()]
    # CODA builds float64 from digits and from parts of a time, and may round the last bit the other way.
    tolerance = 5e-16 if ours.dtype == np.float64 else 0
    return np.allclose(ours.compressed(), expected.compressed(), rtol=tolerance, atol=0, equal_nan=True)


def _place(padded, value, index):
    if not isinstance(value, list):
        padded[index] = value
    elif len(index) + 1 == padded.ndim:
        padded[(*index, np.arange(len(value)))] = value
    else:
        for i, item in enumerate(value):
            _place(padded, item, (*index, i))


def main(files):
    found = 0
    for file in files:
        with codetta.open(file) as product:
            lines = list(differences(product, *ask("coda", [file])))
        print(f"{file}: {len(lines)} differences", *lines, sep="\n  ")
        found += len(lines)
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
