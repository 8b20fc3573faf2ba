"""Time records that state no size against construct, and the gallery's streams against their established readers.

    python -m tools.benchmarks.streams [--megabytes 20] [--repeats 3]

Times are CPU time, the best of the repeats. codetta's includes opening the file, with its definition already loaded.
A reader that takes over 5 s is run once. It needs the extra `peers`.
"""

import argparse
import io
import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import codetta
from tools.benchmarks.timing import best
from tools.generators import make_streams

GALLERY = Path(__file__).resolve().parents[2] / "examples/gallery"
COUNTED = """
language: 1
format: bench/counted
endian: big
fields:
  count: uint32
  records: record[count]
types:
  record:
    fields: {id: uint32, n: uint8, heights: "int16[n]", m: uint8, flags: "uint8[m]", total: float32}
"""
MESSAGES = """
language: 1
format: bench/messages
fields:
  messages: {type: "message[...]", recover: line.mark == "POS"}
types:
  message:
    fields:
      line:
        table: {start: next, delimiter: ","}
        fields: {mark: text(8), id: int32, height: float64}
"""


class Case(NamedTuple):
    work: str
    peer: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]


def reading(file: Path, definition: Path, *paths: str, format: str | None = None) -> Callable[[], list[Any]]:
    def read() -> list[Any]:
        with codetta.open(file, format, [definition]) as product:
            return [product[path] for path in paths]

    return read


def counted(file: Path, size: int) -> Iterator[Case]:
    import construct as c

    rng, count = np.random.default_rng(1), size // 200
    records = [
        i.to_bytes(4) + bytes([n]) + rng.bytes(2 * n) + bytes([m]) + rng.bytes(m) + np.array(i, ">f4").tobytes()
        for i, (n, m) in enumerate(rng.integers(0, 8, (count, 2)).tolist())
    ]
    file.write_bytes(count.to_bytes(4) + b"".join(records))
    (definition := file.with_suffix(".yaml")).write_text(COUNTED)
    ours = reading(file, definition, "/records[:]/total", format="bench/counted")
    # Taking the arrays as plain bytes is the quickest that construct can be asked for one column.
    heights, flags = "heights" / c.Bytes(2 * c.this.n), "flags" / c.Bytes(c.this.m)
    record = c.Struct("id" / c.Int32ub, "n" / c.Int8ub, heights, "m" / c.Int8ub, flags, "total" / c.Float32b)
    parser = c.PrefixedArray(c.Int32ub, record).compile()

    def theirs() -> list[Any]:
        return [np.array([each.total for each in parser.parse(file.read_bytes())])]

    yield Case(f"one column of {count:,} records with two random counts", "construct, compiled", ours, theirs)


def gaps(file: Path, size: int) -> Iterator[Case]:
    lines, clean = [f"POS,{i},{i % 977}.5\n" for i in range(size // 200)], file.with_suffix(".clean")
    clean.write_text("".join(lines))
    file.write_text("".join(line + "lost link\n" * (i % 100 == 50) for i, line in enumerate(lines)))
    (definition := file.with_suffix(".yaml")).write_text(MESSAGES)
    ours, theirs = (reading(each, definition, "/messages/line/id", format="bench/messages") for each in (file, clean))
    yield Case(f"{len(lines):,} messages of text, with a gap in every hundred", "the same without gaps", ours, theirs)


def ccsds(file: Path, size: int) -> Iterator[Case]:
    import ccsdspy

    logging.getLogger("ccsdspy").setLevel(logging.ERROR)
    fields = [ccsdspy.PacketField("head", "fill", 80), ccsdspy.PacketArray("position", "float", 32, array_shape=3)]
    parser = ccsdspy.FixedLength([*fields, ccsdspy.PacketField("rest", "fill", 384)])
    ours = reading(file, GALLERY / "ccsds.yaml", "/packets[apid == 394]/navigation/position")
    file.write_bytes(make_streams.packets(size, [394]))
    yield Case("CCSDS, one APID", "ccsdspy (NumPy)", ours, lambda: [parser.load(str(file))["position"]])
    file.write_bytes(make_streams.packets(size, [394, 384, 393]))
    yield Case(
        "CCSDS, one APID of three",
        "ccsdspy (Python)",
        ours,
        lambda: [parser.load(ccsdspy.utils.split_by_apid(str(file))[394])["position"]],
    )


def nexrad(file: Path, size: int) -> Iterator[Case]:
    from metpy.io import Level2File

    def theirs() -> list[Any]:
        return [np.array([radial.moments[b"REF"][1] for sweep in Level2File(file).sweeps for radial in sweep])]

    file.write_bytes(make_streams.volume(size // 4400))
    ours = reading(file, GALLERY / "nexrad.yaml", "/radials/reflectivity/values")
    yield Case("NEXRAD, reflectivity", "MetPy (Python)", ours, theirs)


def pd0(file: Path, size: int) -> Iterator[Case]:
    from trdi_adcp_readers.pd0.pd0_parser import parse_pd0_bytearray

    def theirs() -> list[Any]:
        stream, found = io.BytesIO(file.read_bytes()), []
        while head := stream.read(4):
            found.append(parse_pd0_bytearray(head + stream.read(int.from_bytes(head[2:], "little") - 2)))
        return [np.array([each["velocity"]["data"] for each in found]) / 1000]

    file.write_bytes(make_streams.ensembles(size // 1000))
    ours = reading(file, GALLERY / "pd0.yaml", "/ensembles[:]/velocity")
    yield Case("PD0, velocity, checksums tested", "trdi-adcp-readers (Python)", ours, theirs)


def tiff(file: Path, size: int) -> Iterator[Case]:
    import tifffile

    image = np.random.default_rng(1).integers(0, 4096, (size // 8000, 4000), np.uint16)
    for work, pages, options in [
        ("plain", image, {}),
        ("deflated, with predictor", image, {"compression": "zlib", "predictor": True}),
        ("plain, pages of 100 x 100", image.reshape(-1, 100, 100), {"metadata": None}),
    ]:
        tifffile.imwrite(file, pages, photometric="minisblack", rowsperstrip=32, **options)
        ours = reading(file, GALLERY / "tiff.yaml", f"/pages[{0 if pages is image else ':'}]/pixels")
        yield Case(f"TIFF, {work}", "tifffile (NumPy, zlib)", ours, lambda: [tifffile.imread(file, maxworkers=1)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=float, default=20)
    parser.add_argument("--repeats", type=int, default=3)
    kinds = {kind.__name__: kind for kind in (counted, gaps, ccsds, nexrad, pd0, tiff)}
    parser.add_argument("--only", choices=kinds, action="append")
    options = parser.parse_args()
    print("| Work | Against | codetta | The other | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only or kinds:
            for case in kinds[name](Path(folder, name), int(options.megabytes * 1e6)):
                expected = []
                (once,) = best(1, lambda case=case, expected=expected: expected.extend(case.theirs()))
                for ours, theirs in zip(case.ours(), expected, strict=True):
                    np.testing.assert_allclose(np.ma.filled(ours, np.nan) if np.ma.is_masked(ours) else ours, theirs)
                a, b = [*best(options.repeats, case.ours, *[case.theirs] * (once < 5)), once][:2]
                print(
                    f"| {case.work} | {case.peer} | {a * 1e3:,.0f} ms | {b * 1e3:,.0f} ms | {a / b:.3g} |", flush=True
                )


if __name__ == "__main__":
    main()
