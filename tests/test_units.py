"""Conversions, against arithmetic by hand and against HARP."""

import json
import math
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta import units
from codetta.columns import sphere

ROOT = Path(__file__).resolve().parent.parent
DU = 446.2e-6 * 6.02214179e23 / 1e4  # molecules/cm2


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        (300, "DU", "molecules/cm2", 300 * DU),
        (300, "DU", "mol/m2", 0.13386),
        (DU, "molec./cm2", "du", 1),
        (2, "1e15 molec/cm2", "molecules/m2", 2e19),
        (4e-6, "ppv", "ppmv", 4),
        (1.8, "ppm", "ppbv", 1800),
        (1800, "ppb", "umol mol-1", 1.8),
        (400, "ppmv", "1", 4e-4),
        (2, "g/kg", "ppmw", 2000),
        (5, "%", "1", 0.05),
        (3, "cm-3", "molecules/m3", 3e6),
        (20, "degC", "K", 293.15),
        (20, "deg C", "degF", 68),
        (2000, "1E-2 degC", "K", 293.15),
        (293.15, "K", "0.01 degC", 2000),
        (7, "degC/km", "K/m", 0.007),
        (1013, "mb", "Pa", 101300),
        (10, "nbar", "mPa", 1),
        (180, "deg", "rad", math.pi),
        (5e6, "10-6degN", "degrees_north", 5),
        (1, "cm^-2s^-1", "m-2 s-1", 1e4),
        (1, "days since 2000-01-01", "s since 2000-01-02", 0),
        (3, "furlongs a fortnight", "furlongs a fortnight", 3),
    ],
)
def test_by_hand(value, unit, target, expected):
    assert units.convert(value, unit, target) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "target", "reason"),
    [
        ("%", "ppmv", "by volume"),
        ("1", "ppmv", "by volume"),
        ("ppmv", "%", "by volume"),
        ("kg/kg", "ppmv", "by volume"),
        ("ppv", "g/kg", "by mass"),
        ("degrees", "ppmv", "cannot"),
        ("degrees", "1", "cannot"),
        ("rpm", "Hz", "cannot"),
        ("degrees_north", "degrees_east", "cannot"),
        ("g/cm2", "DU", "molar mass"),
        ("molecules/cm3", "DU", "cannot"),
        ("photons/cm2", "DU", "photons"),
        ("bytes", "1", "data"),
        ("nm", "1/cm", "factor"),
        ("dBW", "W", "factor"),
        ("days since 2000-01-01", "s", "cannot"),
        ("", "m", "without a unit"),
        *(("m", bad, "not known") for bad in ["", "?", "parsnips", "m\0s", "0 m", "1e400 m", "m" * 10**5]),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_what_is_impossible_is_an_error(unit, target, reason, capfd):
    with pytest.raises(codetta.UnitError, match=reason):
        units.convert(1.0, unit, target)
    assert capfd.readouterr().err == ""


def test_every_bundled_unit_is_known():
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "formats").rglob("*.yaml")]
    written = {unit.strip("\"' ") for text in texts for unit in re.findall(r"(?<!\w)unit: *([^,}#\n]+)", text)}
    tags = {tag.strip("\"' ") for text in texts for tag in re.findall(r"measured\(.*, *([^(),]+)\)", text)} - {"tag"}
    assert {"DU", "ppv", "hPa"} <= written and "bytes" in tags
    for unit in written | tags:
        if unit not in ("", "null") and not {"$", "{"} & set(unit):
            units.require_known(unit)


def test_the_usual_units_of_codas_definitions_are_known():
    usual = "nT;1E-4 nT;1E-6 s;days since 2000-01-01;1e-6 degrees_east;deg;dB;m/s2;mdeg;1E-4 mdegrees;percent;1E-6;"
    usual += "rad/s2;1E-4 dBW;dBHz;nT/h;molecules/cm2;photons/(s.cm2.nm.sr);W/(cm2.sr.1/cm);BU;BU/s;1/16 s;ohm"
    for unit in usual.split(";"):
        units.require_known(unit)


@given(st.floats(-1e6, 1e6), st.sampled_from([("K", "degF"), ("DU", "molec/cm2"), ("ppv", "ppbv"), ("deg", "rad")]))
def test_there_and_back(value, pair):
    assert units.convert(units.convert(value, *pair), *pair[::-1]) == pytest.approx(value, abs=1e-8)


def test_against_harp(coda):
    pairs = [("molec/cm2", "DU"), ("DU", "mol/m2"), ("ppv", "ppbv"), ("degC", "K"), ("molec/cm3", "mol/m3")]
    script = f"import harp; print([float(harp.convert_unit(a, b, [3.5])[0]) for a, b in {pairs}])"
    assert [units.convert(3.5, *pair) for pair in pairs] == pytest.approx(json.loads(coda(script)), rel=1e-14)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    with pytest.raises(ImportError, match="extra 'units'"):
        units.convert(1, "fathom", "m")


def test_distances_by_hand():
    degree = 6371 * math.pi / 180
    found = sphere.distance([0, 90, 0, 10, 0], [179.5, 7, 0, 20, 0], [0, 89, 0, 10, 1e-9], [-179.5, -99, 180, 380, 0])
    assert found == pytest.approx([degree, degree, 180 * degree, 0, 1e-9 * degree], rel=1e-12)
    assert np.isnan(sphere.distance([91, np.nan, 0], [0, 0, np.inf], 0, 0)).all()


STATION = """
language: 1
format: acme/station
endian: big
fields:
  hours:
    type: hour[2]
types:
  hour:
    fields:
      air: {type: int16, fill: -99, unit: degC, uncertainty: leeway, apriori: guess, bounds: span}
      leeway: {type: int16, unit: degC}
      guess: int16
      span: {type: "int16[2]", unit: degC}
      sea: {type: int16, unit: degC, uncertainty: share}
      share: {type: int16, unit: "%"}
      seaStdDev: {type: int16, unit: degC}
      count: int16
      ozone: {type: int16, unit: "1e-9", standard_name: mole_fraction_of_ozone_in_air}
      name: {type: text(2), unit: K}
"""
IN_KELVIN = {
    "air": [293.15, None],
    "leeway": [2, 3],
    "guess": [283.15, 284.15],
    "span": [[273.15, 303.15], [274.15, 304.15]],
    "sea": [278.15, 279.15],
    "share": [7, 8],
    "seaStdDev": [1, 2],
    "count": [4, 5],
    "ozone": [30, 40],
    "name": ["ab", "cd"],
}


@pytest.fixture
def station(tmp_path):
    (tmp_path / "station.yaml").write_text(STATION)
    rows = [(20, 2, 10, 0, 30, 5, 7, 1, 4, 30, b"ab"), (-99, 3, 11, 1, 31, 6, 8, 2, 5, 40, b"cd")]
    (tmp_path / "station").write_bytes(b"".join(struct.pack(">10h2s", *row) for row in rows))
    return tmp_path / "station", "acme/station", tmp_path / "station.yaml"


def test_errors_take_no_offset_and_relative_ones_stay(station):
    with codetta.open(*station) as product:
        assert {name: value.tolist() for name, value in product.read("/hours", unit="K").items()} == IN_KELVIN
        assert product.read("/hours/leeway", unit="degF").tolist() == pytest.approx([3.6, 5.4])
        assert product.read("/hours[0]/sea", unit="K") == 278.15
        assert product.read("/hours[1]/air", unit="K").mask
        assert product.read("/hours/ozone", unit="ppmv").tolist() == pytest.approx([0.03, 0.04])
        assert product["/hours/sea"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("path", "unit", "reason"),
    [
        ("/hours/share", "K", "'%' cannot be converted to 'K'"),
        ("/hours/count", "K", "/hours/count has no unit"),
        ("/hours/name", "K", "only numbers"),
        ("/hours", "DU", "their units are degC, %"),
        ("/hours", "Kelwin", "'Kelwin' is not known"),
    ],
)
def test_refusals_name_the_cause(station, run, tmp_path, path, unit, reason):
    file, format, yaml = station
    for command, *more in [["get"], ["export", "-o", tmp_path / "out.json"]]:
        result = run(command, file, path, "--format", format, "-D", yaml, "--unit", unit, *more)
        assert result.exit_code == 1
        assert reason in result.stderr and f"station: {path}" in result.stderr
    assert not (tmp_path / "out.json").exists()


def test_raw_numbers_have_no_unit(station):
    with codetta.open(*station) as product, pytest.raises(codetta.UnitError, match="raw"):
        product.read("/hours/air", raw=True, unit="K")


def test_every_export_holds_and_states_the_unit(station, run, tmp_path):
    import pyarrow.parquet
    import xarray

    file, format, yaml = station
    for suffix in ("json", "nc", "parquet", "npz", "csv"):
        result = run(
            "export", file, "/hours", "--format", format, "-D", yaml, "--unit", "K", "-o", tmp_path / f"o.{suffix}"
        )
        assert result.exit_code == 0, result.output
    written = json.loads((tmp_path / "o.json").read_text())
    assert written["data"] == IN_KELVIN
    assert [written["units"][name] for name in ("air", "leeway", "guess", "share")] == ["K", "K", "K", "%"]
    table = pyarrow.parquet.read_table(tmp_path / "o.parquet")
    assert table.to_pydict() == IN_KELVIN and table.field("air").metadata[b"units"] == b"K"
    dataset = xarray.load_dataset(tmp_path / "o.nc")
    assert (dataset.sea.units, dataset.sea.values.tolist(), dataset.share.units) == ("K", IN_KELVIN["sea"], "%")
    with np.load(tmp_path / "o.npz") as saved:
        assert (saved["air.units"], saved["air"][0], saved["air.mask"][1]) == ("K", 293.15, True)
    assert (tmp_path / "o.csv").read_text().splitlines()[1].startswith("293.15,2,283.15,")


def test_an_orbit_in_other_units(orbit, run):
    with codetta.open(orbit(ragged=True)) as product:
        vmr, ppmv = product["/limb/vmr"], product.read("/limb/vmr", unit="ppmv")
        assert ppmv.tolist() == (vmr.astype(float) * 1e6).tolist()
        columns = product["/nad_uv0_o3[:3]/column"].astype(float) / DU
    printed = run("get", orbit(ragged=True), "/nad_uv0_o3[:3]/column", "--unit", "DU", "--json").stdout
    assert json.loads(printed) == pytest.approx(columns.tolist(), rel=1e-13)
