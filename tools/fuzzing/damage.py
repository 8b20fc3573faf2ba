"""Damage a synthetic orbit in seeded ways, and hold the checker against codacheck.

    python -m tools.fuzzing.damage [--seeds 20] [--revision v6.01] [--show] [KIND...]

Each kind of damage is one cause. This prints the cases in which codacheck finds what codetta does not, or in which
codetta gives more than one finding. The damage is done with `re` and `struct`, so it shares no code with the product.
"""

import argparse
import random
import re
import struct
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import codetta
from tools.generators import make_orbit

MPH = 1247
CODA_DEFINITION = next(Path("/usr/share/coda/definitions").glob("ENVISAT_SCIAMACHY*"), "")
DAMAGES: dict[str, Callable[[bytes, random.Random], bytes]] = {}


class DataSet(NamedTuple):
    name: str
    descriptor: int
    offset: int
    size: int
    count: int
    record_size: int


def number_at(data: bytes, key: str, start: int = 0) -> re.Match[bytes]:
    match = re.compile(rb"\b%s=([+-]\d+)" % key.encode()).search(data, start)
    assert match, key
    return match


def put(data: bytes, at: int, new: bytes) -> bytes:
    return data[:at] + new + data[at + len(new) :]


def add_to(data: bytes, key: str, change: int, start: int = 0) -> bytes:
    """Change the number on the first header line with this key."""
    match = number_at(data, key, start)
    return put(data, match.start(1), b"%+0*d" % (len(match[1]), int(match[1]) + change))


def headers_end(data: bytes) -> int:
    return MPH + int(number_at(data, "SPH_SIZE")[1])


def data_sets(data: bytes) -> list[DataSet]:
    """Those that hold data."""
    found = []
    for match in re.finditer(rb'DS_NAME="(\w+)', data[: headers_end(data)]):
        numbers = (
            int(number_at(data, key, match.start())[1]) for key in ("DS_OFFSET", "DS_SIZE", "NUM_DSR", "DSR_SIZE")
        )
        found.append(DataSet(match[1].decode(), match.start(), *numbers))
    return [each for each in found if each.size]


def data_set(data: bytes, name: str) -> DataSet:
    return next(each for each in data_sets(data) if each.name == name)


def record_starts(data: bytes, chosen: DataSet) -> list[int]:
    starts = [chosen.offset]
    for _ in range(chosen.count - 1):
        size = chosen.record_size if chosen.record_size > 0 else struct.unpack_from(">I", data, starts[-1] + 12)[0]
        starts.append(starts[-1] + size)
    return starts


def spliced(data: bytes, start: int, end: int, new: bytes) -> bytes:
    """Replace bytes of the specific header or of a data set as a processor would: all sizes and offsets follow."""
    change = len(new) - (end - start)
    for each in data_sets(data):
        if each.offset > start:
            data = add_to(data, "DS_OFFSET", change, each.descriptor)
        elif start < each.offset + each.size:
            data = add_to(data, "DS_SIZE", change, each.descriptor)
    data = add_to(add_to(data, "TOT_SIZE", change), "SPH_SIZE", change * (start < headers_end(data)))
    return data[:start] + new + data[end:]


def damage(function: Callable[[bytes, random.Random], bytes]) -> Callable[[bytes, random.Random], bytes]:
    DAMAGES[function.__name__] = function
    return function


def _lines(data: bytes, rng: random.Random, parts: Sequence[int] = (0, 1, 2)) -> list[tuple[int, int]]:
    """The lines of the main header but for its first, of the specific header, or of the descriptors but the spare."""
    descriptors = data.index(b"DS_NAME=")
    bounds = [data.index(b"\n") + 1, MPH, descriptors, headers_end(data) - 280]
    part = rng.choice(parts)
    return [match.span() for match in re.compile(rb".*\n").finditer(data, bounds[part], bounds[part + 1])]


def _record(data: bytes, rng: random.Random, prefixes: tuple[str, ...]) -> int:
    chosen = rng.choice([each for each in data_sets(data) if each.name.startswith(prefixes)])
    return rng.choice(record_starts(data, chosen))


def _amount(rng: random.Random) -> int:
    return rng.choice([-1, 1]) * rng.choice([1, 2, 4, 7, 280, 5000, 10**8])


@damage
def line_moved(data: bytes, rng: random.Random) -> bytes:
    lines = _lines(data, rng)
    first = rng.randrange(len(lines) - 5)
    run = [data[start:end] for start, end in lines[first : first + rng.randint(2, 5)]]
    return put(data, lines[first][0], b"".join([*run[1:], run[0]] if rng.random() < 0.5 else [run[-1], *run[:-1]]))


@damage
def line_inserted(data: bytes, rng: random.Random) -> bytes:
    at = rng.choice(_lines(data, rng))[0]
    return data[:at] + rng.choice([b"NEW_KEY=+001\n", b"\n", b'COMMENT="made by hand"\n']) + data[at:]


@damage
def line_dropped(data: bytes, rng: random.Random) -> bytes:
    start, end = rng.choice(_lines(data, rng))
    return data[:start] + data[end:]


@damage
def line_inserted_and_counted(data: bytes, rng: random.Random) -> bytes:
    at = rng.choice(_lines(data, rng, [1]))[0]
    return spliced(data, at, at, b"NEW_KEY=+001\n")


@damage
def line_dropped_and_counted(data: bytes, rng: random.Random) -> bytes:
    return spliced(data, *rng.choice(_lines(data, rng, [1])), b"")


@damage
def line_blanked(data: bytes, rng: random.Random) -> bytes:
    start, end = rng.choice([span for span in _lines(data, rng) if data[slice(*span)].strip()])
    return put(data, start, b" " * (end - start - 1))


@damage
def line_garbled(data: bytes, rng: random.Random) -> bytes:
    return put(data, rng.randrange(*rng.choice(_lines(data, rng))), bytes([rng.choice(b"#x\0\n\xff -.e")]))


@damage
def line_resized(data: bytes, rng: random.Random) -> bytes:
    start, end = rng.choice(_lines(data, rng))
    at = rng.randrange(start, end - 1)
    return data[:at] + rng.choice([b"", data[at : at + 1] * 2]) + data[at + 1 :]


@damage
def header_number(data: bytes, rng: random.Random) -> bytes:
    return add_to(data, rng.choice(["TOT_SIZE", "SPH_SIZE", "NUM_DSD", "DSD_SIZE", "NUM_DATA_SETS"]), _amount(rng))


@damage
def descriptor_number(data: bytes, rng: random.Random) -> bytes:
    key = rng.choice(["DS_OFFSET", "DS_OFFSET", "DS_SIZE", "NUM_DSR", "DSR_SIZE"])
    return add_to(data, key, _amount(rng), rng.choice(data_sets(data)).descriptor)


@damage
def record_length(data: bytes, rng: random.Random) -> bytes:
    at = _record(data, rng, ("NAD", "LIM", "CLOUDS")) + 12
    length = struct.unpack_from(">I", data, at)[0]
    return put(data, at, struct.pack(">I", rng.choice([0, 2**32 - 1, max(length + _amount(rng), 1), 2 * length])))


@damage
def record_count(data: bytes, rng: random.Random) -> bytes:
    if rng.random() < 0.5:
        at = _record(data, rng, ("NAD",)) + rng.choice([19, 20])  # the number of columns
    else:
        at = _record(data, rng, ("LIM_UV",)) + rng.choice([29, 30, 31, 34])  # of layers, levels and gases
    return put(data, at, bytes([data[at] ^ 1 << rng.randrange(8)]))


@damage
def record_time(data: bytes, rng: random.Random) -> bytes:
    at = _record(data, rng, ("NAD", "LIM", "GEO", "STATES"))
    return put(data, at + rng.choice([0, 4, 8]), rng.choice([b"\x7f", b"\x80", b"\x01"]))


@damage
def cut_in_headers(data: bytes, rng: random.Random) -> bytes:
    return data[: rng.randrange(20, rng.choice([MPH, 5000, headers_end(data)]))]


@damage
def cut_in_data(data: bytes, rng: random.Random) -> bytes:
    chosen = rng.choice(data_sets(data))
    return data[: chosen.offset + rng.choice([0, 1, 13, rng.randrange(chosen.size), chosen.size - 1])]


@damage
def trailing_bytes(data: bytes, rng: random.Random) -> bytes:
    return data + rng.choice([b"\n", bytes(512), rng.randbytes(100)])


@damage
def bytes_lost_or_gained(data: bytes, rng: random.Random) -> bytes:
    chosen = rng.choice(data_sets(data)[:-3])
    at, count = chosen.offset + rng.randrange(chosen.size), rng.choice([1, 4, 512, 4096])
    return data[:at] + (data[at + count :] if rng.random() < 0.5 else rng.randbytes(count) + data[at:])


def damaged(data: bytes, kind: str, seed: int) -> bytes:
    return DAMAGES[kind](data, random.Random(f"{kind} {seed}"))


def codacheck_errors(file: Path) -> int:
    """How many errors codacheck prints. A crash, or a run without end, counts as one."""
    try:
        done = subprocess.run(["codacheck", "-D", CODA_DEFINITION, "-d", file], capture_output=True, timeout=5)
    except subprocess.TimeoutExpired:
        return 1
    return max(done.stdout.count(b"ERROR"), int(done.returncode != 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(DAMAGES), metavar="KIND")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--revision", choices=make_orbit.REF_DOC, default="v6.01")
    parser.add_argument("--show", action="store_true", help="print every case")
    args = parser.parse_args()
    sound, failures = make_orbit.make(args.revision, 2, 1, True), 0
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "damaged.N1")
        for kind in args.kinds:
            for seed in range(args.seeds):
                file.write_bytes(damaged(sound, kind, seed))
                theirs = codacheck_errors(file)
                with codetta.open(file) as product:
                    ours = product.check()
                failed = len(ours) > 1 or (theirs and not any(each.severity == "error" for each in ours))
                failures += bool(failed)
                if failed or args.show:
                    print(f"{'FAILED ' * bool(failed)}{kind} {seed}: codacheck {theirs}", *ours, sep="\n    ")
    print(f"{failures} of {args.seeds * len(args.kinds)} cases failed")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
