"""Definitions as users have stored them in language 1. Later releases must pass these as they stand."""

import struct
import warnings

import numpy as np
import pytest

import codetta

pytestmark = pytest.mark.filterwarnings("error")

STORED = {
    "units.yaml": """
language: 1
library: lab/units
endian: little
functions:
  kelvin(celsius): celsius + 273
types:
  tenths(unit): {type: int16, scale: 1/10, fill: -999, unit: $unit}
  line(value): {type: $value, prefix: $FIELD=, suffix: "\\n"}
""",
    "v1.yaml": """
language: 1
format: lab/log/v1
imports: [lab/units]
endian: little
family: peek(0, 5) == "SITE="
detect: peek(0, 5) == "SITE=" and version == 1
summary: {site: site}
fields:
  site: line(text(4))
  version: line(number(1, uint8))
  day: line(time("YYYY-MM-DD"))
  runs: run[...]
types:
  run:
    size: length
    fields:
      length, n: uint8
      mode: {type: bits(3), enum: {0: idle, 5: busy}}
      level: bits(5, int8)
      status: {type: uint8, flags: {ok: 0, grade: {bit: 1, count: 2}}}
      celsius: {type: "tenths(degC)[n]", aliases: [t], dims: [sample], requires: {few: n < 100}}
      pair: {over: celsius, fields: {second: {type: int16, at: 1, when: n > 1}}}
      note: {type: text(2), when: mode == "busy"}
      first_half: {value: "celsius[find(celsius, max(celsius)):(n + 1) / 2]"}
      warmest: {value: kelvin(max(celsius)), unit: K}
    checks:
      sampled: {rule: n > 0, severity: warning, message: no samples}
""",
    "v2.yaml": """
language: 1
format: lab/log/v2
extends: lab/log/v1
detect: peek(0, 5) == "SITE=" and version == 2
changes:
  run.level: {rename: gain}
  run.probe: {type: uint8, after: status}
  run.pair: {remove: true}
  kelvin(): celsius + 273.5
""",
    "orbits.yaml": """
language: 1
amends: sciamachy/ol2/*
changes:
  limb_record.twice: {value: 2 * n_main}
  nadir_record.northern: {value: latitude > 0}
  cloud_record.overcast: {value: cloud_fraction > 0.9}
  state_record.dsr_time: {rename: began}
""",
    "states.yaml": """
language: 1
format: lab/states
imports: [envisat/types]
endian: big
fields:
  mph: main_header
  sph: specific_header(text(...))
  dsd: descriptors
  states: data_set(state)
types:
  state:
    fields: {began: mjd, attached: uint8, number: uint16, rest: "uint16[4]"}
""",
}


@pytest.fixture
def stored(tmp_path):
    for name, text in STORED.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in STORED]


def log(version, runs):
    return b"SITE=Ny-A\nVERSION=%d\nDAY=2005-01-03\n" % version + runs


def test_a_format_with_a_library(stored):
    runs = struct.pack("<4B2h2s 4Bh", 10, 2, 0b101_11110, 0b101, 215, -999, b"hi", 6, 1, 0b000_00011, 0, -40)
    with codetta.open(log(1, runs), definitions=stored) as product:
        assert (product.format, product["/site"], product.check()) == ("lab/log/v1", "Ny-A", [])
        assert product["/day"] == np.datetime64("2005-01-03")
        expected = {
            "t": [[21.5, None], [-4.0, None]],
            "level": [-2, 3],
            "status/ok": [True, False],
            "status/grade": [2, 0],
            "pair/second": [-999, None],
            "note": ["hi", None],
            "first_half": [[21.5], [-4.0]],
            "warmest": [294.5, 269.0],
        }
        assert {name: product[f"/runs/{name}"].tolist() for name in expected} == expected


def test_a_revision(stored):
    with codetta.open(log(2, struct.pack("<5Bh", 7, 1, 3, 0, 9, 100)), definitions=stored) as product:
        assert [product[f"/runs[0]/{name}"] for name in ("gain", "probe", "warmest")] == [3, 9, 283.5]
        assert "/runs[0]/pair" not in product


def test_an_amendment_of_the_bundled_types(stored, orbit):
    with codetta.open(orbit(), definitions=stored) as product:
        assert product["/limb/twice"].tolist() == [2 * n for n in product["/limb/n_main"].tolist()]
        assert product["/nad_uv0_o3/northern"].tolist() == (product["/nad_uv0_o3/latitude"] > 0).tolist()
        assert product["/clouds_aerosol/overcast"].tolist() == (product["/clouds_aerosol/cl_frac"] > 0.9).tolist()
        assert product["/states/began"].tolist() == codetta.open(orbit())["/states/dsr_time"].tolist()


@pytest.mark.parametrize("name", ["useful", "state_id"])
def test_an_amendment_keeps_a_name_that_was_bundled_later(name, orbit, tmp_path):
    amendment = f"language: 1\namends: sciamachy/ol2/*\nchanges:\n  limb_record.{name}: {{value: n_main + 1}}"
    (tmp_path / "a.yaml").write_text(amendment)
    with codetta.open(orbit(states=2), definitions=tmp_path) as product:
        assert product[f"/limb/{name}"].tolist() == (product["/limb/n_main"] + 1).tolist()


def test_a_format_that_imports_the_envisat_types(stored, orbit):
    with codetta.open(orbit(states=2), "lab/states", stored) as product:
        assert product["/states/number"].tolist() == codetta.open(orbit(states=2))["/states/state_id"].tolist()


@pytest.mark.parametrize("name", ["woudc/extcsv", "stations/list", "shadoz/sonde/v05"])
@pytest.mark.parametrize("library", ["mine/common", "sondes/common"])
def test_ids_that_were_bundled_later_stay_the_users(name, library, tmp_path):
    (tmp_path / "a.yaml").write_text(f"language: 1\nlibrary: {library}\ntypes: {{word: uint8}}")
    own = f"language: 1\nformat: {name}\nimports: [{library}]\npriority: -200\ndetect: a == 7\nfields: {{a: word}}"
    (tmp_path / "b.yaml").write_text(own)
    with warnings.catch_warnings(action="error"), codetta.open(b"\7", definitions=[tmp_path]) as product:
        assert (product.format, product["/a"]) == (name, 7)
