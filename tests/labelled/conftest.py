"""A small format with everything that is awkward to label, and files of it made from plain Python values."""

import itertools
import struct
from types import SimpleNamespace

import pytest
from hypothesis import strategies as st

DEFINITION = """
language: 1
format: acme/buoy
doc: Casts from a buoy.
endian: big
detect: peek(0, 4) == "BUOY"
fields:
  magic: {type: text(4), hidden: true}
  header:
    fields:
      serial: uint16
  n: uint16
  casts: {type: "cast[n]", aliases: [dives], doc: The casts.}
types:
  cast:
    size: length
    fields:
      length: {type: uint16, hidden: true}
      seconds: {type: int32, fill: -1, unit: s}
      time: {value: 'since(0, seconds, 0, "2020-01-01")', standard_name: time}
      north: {type: float32, unit: degrees_north, standard_name: latitude}
      east: {type: float32, unit: degrees_east, standard_name: longitude}
      name: text(8)
      fish: {type: uint8, fill: 7, doc: How many fish were seen. Most were small.}
      busy: {value: fish > 3}
      word:
        type: uint8
        flags: {ok: 0, grade: {bit: 1, count: 2, enum: {0: poor, 3: very good}}, top: 7}
      mode: {type: uint8, enum: {0: drift, 1: dive}}
      big: {type: int64, fill: 0}
      echo: complex64
      k: uint8
      depth: {type: "int16[k]", dims: [level], unit: m, standard_name: depth}
      salt: {type: "int16[k]", dims: [level], fill: -1, unit: g/kg, uncertainty: salt_error}
      salt_error: {value: salt / 10, unit: g/kg}
      salty: {value: salt > 5}
      sharp: {value: "salt[salt > 5]"}
      blur: float32[k, k]
      m: uint8
      bursts: burst[m]
      extra: {type: "uint8[2]", when: mode == 1}
      sealed: {unreadable: it is encrypted, size: 0}
  burst:
    fields:
      j: uint8
      samples: int8[j]
"""

PLAIN = {"seconds": 0, "north": 10, "east": 20, "name": "a", "fish": 1, "word": 0, "big": 1, "echo": 1 + 2j}
PLAIN |= {"salt": [], "bursts": [], "extra": None}
CASTS = [
    PLAIN | {"seconds": 60, "name": "first", "fish": 255, "word": 0x87, "salt": [4, None, 9], "bursts": [[1, 2], []]},
    PLAIN | {"seconds": 60, "name": "=1+1", "fish": None, "big": None, "salt": [6], "extra": [0, 255]},
    PLAIN | {"seconds": None, "name": 'é,"\n', "big": -(2**53), "bursts": [[3]]},
]


def packed(cast):
    def stored(key, fill):
        return fill if cast[key] is None else cast[key]

    salt, k = [-1 if value is None else value for value in cast["salt"]], len(cast["salt"])
    name, echo = cast["name"].encode().ljust(8), cast["echo"]
    body = struct.pack(
        ">iff8sBB", stored("seconds", -1), cast["north"], cast["east"], name, stored("fish", 7), cast["word"]
    )
    body += struct.pack(">Bqff", cast["extra"] is not None, stored("big", 0), echo.real, echo.imag)
    body += struct.pack(f">B{2 * k}h{k * k}f", k, *range(0, 10 * k, 10), *salt, *range(k * k))
    body += bytes([len(cast["bursts"])]) + b"".join(struct.pack(f"B{len(b)}b", len(b), *b) for b in cast["bursts"])
    body += bytes(cast["extra"] or [])
    return struct.pack(">H", len(body) + 2) + body


CAST = st.fixed_dictionaries(
    {
        "seconds": st.none() | st.integers(0, 3),
        "north": st.floats(-90, 90, width=32),
        "name": st.text('a=é,"', max_size=4),
        "fish": st.sampled_from([None, 0, 4, 255]),
        "salt": st.lists(st.none() | st.integers(0, 9), max_size=3),
        "bursts": st.lists(st.lists(st.integers(-128, 127), max_size=3), max_size=3),
        "extra": st.none() | st.lists(st.integers(0, 255), min_size=2, max_size=2),
    }
).map(PLAIN.__or__)


@pytest.fixture(scope="session")
def buoy(tmp_path_factory):
    """`buoy.file(casts)` writes a file; `buoy.any_casts` is a strategy for its argument."""
    folder, numbers = tmp_path_factory.mktemp("buoy"), itertools.count()
    (folder / "buoy.yaml").write_text(DEFINITION)

    def file(casts=CASTS):
        path = folder / f"{next(numbers)}.buoy"
        path.write_bytes(b"BUOY" + struct.pack(">HH", 42, len(casts)) + b"".join(map(packed, casts)))
        return path

    return SimpleNamespace(file=file, yaml=folder / "buoy.yaml", plain=PLAIN, any_casts=st.lists(CAST, max_size=4))


@pytest.fixture
def define(tmp_path):
    """`define(fields, content)` gives the paths of a file and of a definition with these fields."""

    def define(fields, content=b""):
        head = 'language: 1\nformat: acme/test\nendian: big\ndetect: peek(0, 4) == "TEST"\n'
        (tmp_path / "test.yaml").write_text(f"{head}fields:\n  magic: {{type: text(4), hidden: true}}\n{fields}")
        (tmp_path / "test.bin").write_bytes(b"TEST" + content)
        return tmp_path / "test.bin", tmp_path / "test.yaml"

    return define
