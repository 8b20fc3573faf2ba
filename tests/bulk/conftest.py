"""A tiny format of ground pixels in three revisions, written with struct, so that results can be worked out by hand."""

import struct
from pathlib import Path

import numpy as np
import pytest

DEFINITIONS = {
    "v1.yaml": """
language: 1
format: acme/spots/v1
endian: big
family: peek(0, 4) == "SPOT"
detect: peek(0, 5) == "SPOT1"
fields:
  magic: text(5)
  orbit: int32
  n: int32
  spots: spot[n]
  notes: {type: "uint8[n]", file: .note}
types:
  spot:
    fields:
      seconds: {type: int64, fill: -1, hidden: true}
      when_seen: {value: 'since(0, seconds, 0, "1970-01-01")', standard_name: time}
      y: {type: float64, standard_name: latitude, unit: degrees_north}
      x: {type: float64, standard_name: longitude, unit: degrees_east}
      gas: {type: float64, unit: ppb, fill: -999, uncertainty: error, doc: The gas.}
      error: {type: float64, unit: "%", fill: -999}
      level: uint8
      note: {value: "notes[index()]"}
""",
    "v2.yaml": """
language: 1
format: acme/spots/v2
extends: acme/spots/v1
detect: peek(0, 5) == "SPOT2"
changes:
  spot.level: {type: int16}
  spot.twice: {value: 2 * gas, unit: ppb}
  first_gas: {value: "spots[0].gas"}
""",
    "v3.yaml": """
language: 1
format: acme/spots/v3
extends: acme/spots/v1
detect: peek(0, 5) == "SPOT3"
changes:
  spot.gas: {unit: ppm}
""",
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in a new folder that holds the definitions in defs/."""
    monkeypatch.chdir(tmp_path)
    Path("defs").mkdir()
    for name, text in DEFINITIONS.items():
        Path("defs", name).write_text(text)
    return tmp_path


@pytest.fixture
def spots(here):
    """`spots(name, pixels)` writes a file. A pixel is a dict of what differs from the defaults, or just its gas."""

    def packed(revision, time="2005-01-03", y=0.25, x=0.25, gas=1.0, error=1.0, level=1):
        seconds = -1 if time is None else int(np.datetime64(time, "s").astype(int))
        return struct.pack(">q4d" + ("h" if revision == 2 else "B"), seconds, y, x, gas, error, level)

    def write(name, pixels=(1.0,), revision=1, orbit=1):
        body = b"".join(packed(revision, **(p if isinstance(p, dict) else {"gas": p})) for p in pixels)
        path = here / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"SPOT%d" % revision + struct.pack(">ii", orbit, len(pixels)) + body)
        return path

    return write
