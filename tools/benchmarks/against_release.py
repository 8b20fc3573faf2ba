"""Time this checkout beside a release, and check that both give the same values.

    python -m tools.benchmarks.against_release [--release f840212] [--rounds 5] [--only TEXT]

Each side has a process of its own, and they take turns. A measurement opens the file anew with the definitions loaded,
and is the best processor time of several. The definitions here are written as the manual suggests, not for speed.
"""

import argparse
import compileall
import io
import os
import pickle
import struct
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import codetta
from tools.benchmarks import small_files
from tools.benchmarks.timing import best
from tools.generators import make_orbit, make_sondes

ROOT = Path(__file__).resolve().parents[2]
SIZE = 20 * 10**6  # bytes of the large files
LAS = """
language: 1
format: bench/las
endian: little
detect: peek(0, 4) == "LASF"
fields:
  magic: text(4)
  point_format: uint8
  point_size: uint16
  count, points_at: uint32
  scales, offsets: float64[3]
  points: {type: "point[count]", at: points_at}
types:
  point:
    size: point_size
    fields:
      x: {type: int32, scale: "scales[0]", add: "offsets[0]"}
      y: {type: int32, scale: "scales[1]", add: "offsets[1]"}
      z: {type: int32, scale: "scales[2]", add: "offsets[2]"}
      intensity: uint16
      return_number, returns: low_bits(3 if point_format < 6 else 4)
      more_flags: {type: uint8, when: point_format >= 6}
      direction, edge: {type: low_bits(1), when: point_format < 6}
      kind, user: uint8
      source: uint16
      time: {type: float64, when: "point_format in [1, 3] or point_format >= 6"}
      colour: {type: "uint16[3]", when: "point_format in [2, 3, 7]"}
      rest: uint8[...]
"""
POINT = np.dtype("<i4,<i4,<i4,<u2,u1,u1,u1,<u2,<f8,3<u2,2u1")
WAV = """
language: 1
format: bench/wav
endian: little
detect: peek(0, 4) == "RIFF"
fields:
  magic: text(4)
  length: uint32
  form: text(4)
  chunks: chunk[...]
  format: {from: "chunks[find(chunks.id, 'fmt')].body", fields: {"code, channels": uint16}}
  samples: {from: "chunks[find(chunks.id, 'data')].body", type: "int16[..., format.channels]"}
types:
  chunk:
    pad: 2
    fields: {id: text(4), length: uint32, body: "uint8[length]"}
"""
IMAGE = """
language: 1
format: bench/image
endian: big
detect: peek(0, 4) == "IMAG"
fields:
  magic: text(4)
  bits: int32
  width, height, start: uint32
  image: {type: "pixel[height, width]", at: start}
types:
  pixel: {switch: bits, cases: {8: uint8, 16: int16, 32: int32, -32: float32}}
"""


def write_inputs(folder: Path) -> None:
    noise = np.random.default_rng(1).bytes(SIZE)
    count = SIZE // POINT.itemsize
    points = np.frombuffer(noise, POINT, count).copy()
    points["f8"] = np.arange(count)
    header = b"LASF" + struct.pack("<BHII6d", 3, POINT.itemsize, count, 63, 0.01, 0.01, 0.001, 5e5, 4e6, 0)
    chunks = b"fmt " + struct.pack("<IHH", 4, 1, 2) + b"data" + struct.pack("<I", SIZE) + noise
    files = {
        "plain.N1": make_orbit.make(),
        "ragged.N1": make_orbit.make(ragged=True),
        "total.csv": make_sondes.woudc_total_ozone().encode(),
        "woudc.csv": make_sondes.woudc_sonde(2000).encode(),
        "ndacc.b05": make_sondes.ndacc(2000).encode(),
        "points.las": header + points.tobytes(),
        "sound.wav": b"RIFF" + struct.pack("<I", 4 + len(chunks)) + b"WAVE" + chunks,
        "image.img": b"IMAG" + struct.pack(">iIII", 16, 2000, SIZE // 4000, 20) + noise,
    } | {f"{name}.yaml": text.encode() for name, text in (("las", LAS), ("wav", WAV), ("image", IMAGE))}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    small_files.write_day(folder / "day.tar", 14)


def read(file: str, path: str, *definitions: str) -> Any:
    with codetta.open(file, definitions=definitions) as product:
        return product[path]


def checked(file: str) -> int:
    with codetta.open(file) as product:
        return len(product.check())


def collected() -> int:
    os.utime("day.tar")  # or the archives that are still unpacked would serve again
    with tempfile.TemporaryDirectory() as folder:
        return codetta.collect("day.tar", "/profile", output=f"{folder}/out", packed=True, progress=False).rows


def python(*arguments: str) -> bytes:
    return subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.PIPE).stdout


def points_by_numpy() -> list[Any]:
    stored = np.memmap("points.las", POINT, "r", 63)
    scaled = [stored[f"f{axis}"] * 0.01 + 5e5 for axis in range(3)]
    flags = [stored["f4"] >> shift & mask for shift, mask in ((0, 7), (3, 7), (6, 1), (7, 1))]
    return [*scaled, *flags, *(np.array(stored[f"f{column}"]) for column in (3, 5, 6, 7, 8, 9, 10))]


def wav_by_numpy() -> Any:
    return np.fromfile("sound.wav", "<i2", offset=32).reshape(-1, 2)


def day_by_loop() -> Any:
    exec(small_files.LOOP, names := {})  # noqa: S102 - one text for all benchmarks
    return names["loop"]("day.tar")


Work = Callable[[], Any]
# The work, its repeats in a round, and what else to hold it against.
WORKS: dict[str, tuple[Work, int, tuple[str, Work] | None]] = {
    "open, and `/limb[3]/addiag/avk`": (partial(read, "ragged.N1", "/limb[3]/addiag/avk"), 100, None),
    "a nadir column of a plain orbit": (partial(read, "plain.N1", "/nad_uv0_o3/temp_ref"), 50, None),
    "a nadir column of a ragged orbit": (partial(read, "ragged.N1", "/nad_uv0_o3/temp_ref"), 50, None),
    "methane that is `recommended`": (partial(read, "ragged.N1", "/nad_ir1_ch4[recommended]/column"), 20, None),
    "every stored field of a ragged orbit": (partial(read, "ragged.N1", "/"), 3, None),
    "`check` of a ragged orbit": (partial(checked, "ragged.N1"), 2, None),
    "a WOUDC table of a month": (partial(read, "total.csv", "/daily"), 40, None),
    "one column of that table": (partial(read, "total.csv", "/daily/column"), 40, None),
    "ozone of a WOUDC sonde": (partial(read, "woudc.csv", "/profile/vmr"), 20, None),
    "`/header` of an NDACC sonde": (partial(read, "ndacc.b05", "/header"), 10, None),
    "`get` of one value, above importing NumPy": (
        partial(python, "-m", "codetta", "get", "plain.N1", "/limb[3]/n_main"),
        4,
        ("importing NumPy", partial(python, "-c", "import numpy")),
    ),
    "fixed records whose layout a header decides": (
        partial(read, "points.las", "/points", "las.yaml"),
        3,
        ("NumPy", points_by_numpy),
    ),
    "samples that are reached with `from`": (
        partial(read, "sound.wav", "/samples", "wav.yaml"),
        5,
        ("NumPy", wav_by_numpy),
    ),
    "samples that are reached with `at`": (
        partial(read, "image.img", "/image", "image.yaml"),
        5,
        ("NumPy", lambda: np.memmap("image.img", ">i2", "r", 20).astype("=i2")),
    ),
    "`collect --packed` of Bremen's day, in process": (collected, 1, ("the loop", day_by_loop)),
}


def serve() -> None:
    """Times each work whose name comes on a line, and leaves its value in a file."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        work, repeats, peer = WORKS[line.strip()]
        Path(f"{sys.argv[2]}.pickle").write_bytes(pickle.dumps(work()))
        print(*best(repeats, work, *(peer[1:] if peer else ())), flush=True)


def started(name: str, tree: Path, folder: Path) -> subprocess.Popen[str]:
    (packages := folder / f"{name}-packages").mkdir()
    (packages / "codetta").symlink_to(tree / "engine" / "codetta")
    (packages / "codetta_formats").symlink_to(tree / "formats")
    compileall.compile_dir(tree / "engine", quiet=1)  # as pip does when it installs
    env = os.environ | {"PYTHONPATH": f"{packages}{os.pathsep}{ROOT}", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", __spec__.name, "--serve", name]
    return subprocess.Popen(command, cwd=folder, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def timed(side: subprocess.Popen[str], name: str) -> list[float]:
    assert side.stdin and side.stdout
    print(name, file=side.stdin, flush=True)
    return [float(word) for word in side.stdout.readline().split()]


def rows(sides: list[subprocess.Popen[str]], folder: Path, rounds: int, only: str) -> Iterator[str]:
    for name in (name for name in WORKS if only in name):
        times = np.min([[timed(side, name) for side in sides] for _ in range(rounds)], axis=0)
        theirs, ours = (pickle.loads((folder / f"{side}.pickle").read_bytes()) for side in ("release", "checkout"))
        same(ours, theirs)
        (old, new), other = times[:, 0], ""
        if name.endswith("above importing NumPy"):
            old, new = times[:, 0] - times[:, 1].min()
        elif peer := WORKS[name][2]:
            other = f"{new / times[:, 1].min():.1f} times {peer[0]}"
        yield f"| {name} | {old * 1e3:.3g} ms | {new * 1e3:.3g} ms | {old / new:.2f} | {other} |"


def same(ours: Any, theirs: Any) -> None:
    """A record may have gained fields."""
    if isinstance(theirs, dict):
        for name, value in theirs.items():
            same(ours[name], value)
    else:
        np.testing.assert_array_equal(ours, theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", default="f840212", help="A commit.")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="Only the works with this in their name.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name))
        archive = subprocess.run(["git", "archive", options.release], cwd=ROOT, check=True, stdout=subprocess.PIPE)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder / "release", filter="data")
        with started("release", folder / "release", folder) as old, started("checkout", ROOT, folder) as new:
            print(f"| Work | {options.release} | This checkout | Times faster | Against |\n|---|--:|--:|--:|---|")
            for row in rows([old, new], folder, options.rounds, options.only):
                print(row, flush=True)


if __name__ == "__main__":
    serve() if "--serve" in sys.argv else main()
