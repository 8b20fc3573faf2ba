"""Tiny formats of a balloon and a list of places, written with struct, so that results can be worked out by hand."""

import struct
from pathlib import Path

import numpy as np
import pytest

from tests.bulk.conftest import here, spots  # noqa: F401 - fixtures
from tests.labelled.test_cf import complaints  # noqa: F401

BALLOON = """
language: 1
format: acme/balloon/{name}
endian: little
detect: peek(0, 4) == "{magic}"
fields:
  magic: text(4)
  header:
    fields:
      station: text(8)
      seconds: {{type: int64, fill: -1, hidden: true}}
      launch: {{value: 'since(0, seconds, 0, "1970-01-01")', standard_name: time}}
      north: {{type: float64, standard_name: latitude}}
      east: {{type: float64, standard_name: longitude}}
  flight: level[...]
types:
  level:
    fields:
      height: {{type: float64, unit: {height}, standard_name: altitude}}
      number_density: {{type: float64, unit: {unit}}}
"""
UNITS = {"BAL1": ("km", "molecules/cm3"), "BAL2": ("m", "molecules/m3"), "BAL3": ("km", "mPa")}
PLACES = """
language: 1
format: acme/places
endian: little
detect: peek(0, 4) == "PLAC"
fields:
  magic: text(4)
  places: place[...]
types:
  place:
    fields: {latitude: float64, longitude: float64}
"""


@pytest.fixture
def balloon(here):  # noqa: F811
    """`balloon(name, time, latitude, longitude, heights, values)` writes a sonde's flight."""
    for magic, (height, unit) in UNITS.items():
        text = BALLOON.format(name=magic.lower(), magic=magic, height=height, unit=unit)
        Path("defs", f"{magic}.yaml").write_text(text)

    def write(name, time="2005-01-03", y=0.25, x=0.25, heights=(0, 1), values=(1, 2), magic="BAL1", station="Uccle"):
        seconds = -1 if time is None else int(np.datetime64(time, "s").astype(int))
        head = struct.pack("<4s8sq2d", magic.encode(), station.ljust(8).encode(), seconds, y, x)
        (path := here / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(head + np.stack([heights, values], 1).astype("<f8").tobytes())
        return path

    return write


@pytest.fixture
def places(here):  # noqa: F811
    Path("defs/places.yaml").write_text(PLACES)

    def write(name, *positions):
        (here / name).write_bytes(b"PLAC" + np.array(positions, "<f8").tobytes())
        return here / name

    return write
