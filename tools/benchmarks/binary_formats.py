"""Times fixed records, SEG-Y, Fortran sequential files and GRIB 1 against the readers that people use for them.

    python -m tools.benchmarks.binary_formats [--megabytes 20] [--only TEXT]

It needs the extra `peers`. Each side opens the file and gets all values as native arrays.
"""

import argparse
import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import eccodes
import numpy as np
import segyio
from scipy.io import FortranFile

import codetta
from tools.benchmarks.timing import best

GALLERY = Path(__file__).resolve().parents[2] / "examples" / "gallery"
LAS = {"x": "i4", "y": "i4", "z": "i4", "intensity": "u2", "returns": "u1", "kind": "u1", "angle": "i1", "user": "u1"}
LAS |= {"source": "u2", "time": "f8"}
FITS = {"id": "i8", "ra": "f8", "dec": "f8", "flux": "5f4", "magnitude": "f4", "flags": "i2", "quality": "u1"}
MISSING = 1e30
RNG = np.random.default_rng(1)


class Case(NamedTuple):
    work: str
    peer: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]


def read(path: Path, query: str, definition: Path = GALLERY, format: str | None = None) -> Any:
    with codetta.open(path, format, [definition]) as product:
        return product[query]


def table(path: Path, size: int, work: str, columns: dict[str, str], endian: str, stated: bool = False) -> Case:
    """If `stated`, a header gives the size of the rows, and says that they have their last column."""
    dtype = np.dtype(list(columns.items())).newbyteorder({"big": ">", "little": "<"}[endian])
    rows = np.zeros(size // dtype.itemsize, dtype)
    for name in columns:
        rows[name] = RNG.integers(0, 10**6, rows[name].shape)
    header = bytes([dtype.itemsize, 1] if stated else [])
    path.write_bytes(header + rows.tobytes())
    fields: dict[str, Any] = {
        name: f"text({each.itemsize})" if each.kind == "S" else each.base.name + "".join(f"[{n}]" for n in each.shape)
        for name, each in zip(columns, map(np.dtype, columns.values()), strict=True)
    }
    layout: dict[str, Any] = {"fields": {"rows": "row[...]"}, "types": {"row": {"fields": fields}}}
    if stated:
        layout["fields"] = {"row_size, version": "uint8"} | layout["fields"]
        layout["types"]["row"]["size"] = "row_size"
        last = list(fields)[-1]
        fields[last] = {"type": fields[last], "when": "version > 0"}
    definition = path.with_suffix(".yaml")
    definition.write_text(json.dumps({"language": 1, "format": "table", "endian": endian} | layout))

    def theirs() -> dict[str, Any]:
        stored = np.memmap(path, dtype, "r", len(header))
        return {name: np.array(stored[name], dtype[name].base.newbyteorder("=")) for name in columns}

    return Case(work, "NumPy", partial(read, path, "/rows", definition, "table"), theirs)


def segy(path: Path, size: int, work: str, code: int) -> Case:
    spec = segyio.spec()
    spec.samples, spec.format, spec.tracecount = range(1000), code, size // (2240 if code == 3 else 4240)
    with segyio.create(path, spec) as file:
        file.trace = RNG.normal(0, 1000, (spec.tracecount, 1000)).astype(file.dtype)

    def theirs() -> Any:
        with segyio.open(path, ignore_geometry=True) as file:
            return file.trace.raw[:]

    return Case(f"SEG-Y, {work}", "segyio", partial(read, path, "/traces[:]/samples"), theirs)


def fortran(path: Path, size: int, work: str, length: int) -> Case:
    count = max(size // (8 * length), 1)
    with FortranFile(path, "w") as file:
        for values in RNG.random((count, length)):
            file.write_record(values)

    def theirs() -> Any:
        with FortranFile(path) as file:
            return [file.read_reals("f8") for _ in range(count)]

    return Case(f"Fortran, {work}", "scipy", partial(read, path, "/records[:]/float64"), theirs)


def grib(path: Path, size: int, work: str, shape: tuple[int, int], widths: list[int], gaps: float = 0) -> Case:
    messages = []
    for width in widths * 3:
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
        keys = {"Nj": shape[0], "Ni": shape[1], "bitsPerValue": width, "bitmapPresent": int(gaps > 0)}
        for key, value in (keys | {"missingValue": MISSING}).items():
            eccodes.codes_set(message, key, value)
        eccodes.codes_set_values(message, np.where(RNG.random(shape) < gaps, MISSING, RNG.random(shape)).ravel())
        messages.append(eccodes.codes_get_message(message))
        eccodes.codes_release(message)
    path.write_bytes(b"".join(RNG.choice(np.array(messages, object), max(size // len(messages[0]), 1))))

    def theirs() -> Any:
        fields = []
        with path.open("rb") as file:
            while message := eccodes.codes_grib_new_from_file(file):
                eccodes.codes_set(message, "missingValue", MISSING)
                fields.append(eccodes.codes_get_values(message))
                eccodes.codes_release(message)
        return fields

    return Case(f"GRIB 1, {work}", "ecCodes", partial(read, path, "/messages[:]/values"), theirs)


def cases(folder: Path, size: int, only: str) -> Iterator[Case]:
    makers: list[tuple[Any, ...]] = [
        (table, "LAS points, 10 columns", LAS, "little"),
        (table, "LAS points, with their size and last column from a header", LAS, "little", True),
        (table, "FITS table, 7 columns of numbers", FITS, "big"),
        (table, "FITS table, with a column of text", FITS | {"name": "S12"}, "big"),
        (segy, "IBM floats", 1),
        (segy, "int16", 3),
        (segy, "IEEE floats", 5),
        (fortran, "records of 800 bytes", 100),
        (fortran, "records of 1 MB", 125_000),
        (grib, "16 bits on a grid of 1°", (181, 360), [16]),
        (grib, "12 bits on a grid of 1°", (181, 360), [12]),
        (grib, "12 bits and a bitmap", (181, 360), [12], 0.3),
        (grib, "small messages of mixed widths", (37, 72), [12, 9, 16]),
    ]
    for number, (make, work, *arguments) in enumerate(makers):
        if only in f"{make.__name__} {work}":
            yield make(folder / f"{number}.dat", size, work, *arguments)


def compare(ours: Any, theirs: Any) -> None:
    if isinstance(theirs, dict):
        for name, column in theirs.items():
            np.testing.assert_array_equal(ours[name], column.astype(str) if column.dtype.kind == "S" else column)
    elif not np.allclose(np.ma.filled(ours, MISSING), theirs, rtol=1e-14, atol=0):
        raise SystemExit("the two readers give different values")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=float, default=20)
    parser.add_argument("--only", default="", help="the cases with this text in their name")
    options = parser.parse_args()
    print("| Work | codetta | Other reader | Its time | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases(Path(folder), int(options.megabytes * 1e6), options.only):
            compare(case.ours(), case.theirs())
            ours, theirs = best(3, case.ours, case.theirs)
            print(f"| {case.work} | {1e3 * ours:.0f} ms | {case.peer} | {1e3 * theirs:.0f} ms | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
