"""What a field is comes from what its definition states. CF's own table is the judge of standard names."""

import math
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta import roles, units
from codetta.catalogue.registry import registry

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def opened(tmp_path):
    def opened(fields, data=b"\x14" * 8, more=""):
        (tmp_path / "d.yaml").write_text(f"language: 1\nformat: acme/x\nfields: {{{fields}}}\n{more}")
        return codetta.open(data, "acme/x", tmp_path / "d.yaml")

    return opened


@pytest.mark.parametrize(
    ("name", "keys", "kelvin"),
    [
        ("noise_diode_temp", "role: plain", 293.15),
        ("bias_tee", "standard_name: air_temperature", 293.15),
        ("t", "role: difference", 20),
        ("t", "standard_name: dew_point_depression", 20),
        ("t", "standard_name: air_temperature standard_error", 20),
        ("t", "standard_name: air_temperature, role: difference", 20),
        ("t", "doc: The error of the difference", 293.15),
    ],
)
def test_what_is_stated_decides_the_offset(opened, name, keys, kelvin):
    assert opened(f"{name}: {{type: uint8, unit: degC, {keys}}}").read(f"/{name}", unit="K") == pytest.approx(kelvin)


def test_a_guess_warns_only_where_it_changes_the_result(opened):
    product = opened("noise_diode_temp: {type: uint8, unit: degC}, gain_error: {type: uint8, unit: m}")
    with pytest.warns(UserWarning, match="noise_diode_temp states no role.* else `role: plain`"):
        assert product.read("/noise_diode_temp", unit="K") == 20
    assert (product["/noise_diode_temp"], product.read("/gain_error", unit="cm")) == (20, 2000)


def test_companions_and_copies_follow_their_field(opened):
    product = opened(
        "noise_t: {type: 'uint8[2]', unit: degC, role: plain, apriori: noise_guess, uncertainty: u},"
        "noise_guess: uint8, u: uint8, dt: {type: 'uint8[2]', unit: degC, role: difference},"
        "noise_first: {value: 'noise_t[0]', unit: degC}, some: {value: 'mask(dt, dt > 99)[1]', unit: degC}"
    )
    found = [product.read(f"/{name}", unit="K") for name in ("noise_guess", "u", "noise_first", "some")]
    assert found == pytest.approx([293.15, 20, 293.15, 20])


def test_fields_that_name_each_other(opened):
    product = opened("a: {type: uint8, unit: degC, uncertainty: b}, b: {type: uint8, unit: degC, uncertainty: a}")
    assert product.read("/a", unit="K") == product.read("/b", unit="K") == 20


@pytest.fixture(scope="module")
def cf_table(peer):
    table = Path(peer("compliance_checker").__file__).parent / "data/cf-standard-name-table.xml"
    entries = ElementTree.parse(table).findall("entry")
    return [(each.get("id"), each.findtext("canonical_units"), each.findtext("description") or "") for each in entries]


def test_temperatures_as_cf_describes_them(cf_table):
    stated = {
        name: "difference" if kinds == {"difference"} else "plain"
        for name, unit, text in cf_table
        if unit in ("K", "degree_C") and len(kinds := set(re.findall("temperature: (on|difference)", text))) == 1
    }
    assert list(stated.values()).count("difference") > 15
    assert {name: roles.described("", "", "K", name).stated_role for name in stated} == stated


def test_angles_and_layers_of_cf(cf_table):
    found = {name: roles.described("", "", unit, name) for name, unit, _ in cf_table}
    for name in ("wind_from_direction", "platform_course", "grid_longitude", "relative_sensor_azimuth_angle"):
        assert found[name].role == "direction"
    for name in ("solar_zenith_angle", "platform_pitch", "latitude", "sea_surface_wave_directional_spread"):
        assert found[name].role != "direction"
    assert {each.role for name, each in found.items() if name.endswith("_in_atmosphere_layer") and each.gas} == {
        "per_layer"
    }
    names = "mole_fraction_of_ozone_in_air", "number_concentration_of_ozone_molecules_in_air"
    assert {found[name].gas for name in (*names, "atmosphere_mole_content_of_ozone")} == {"O3"}
    assert (found["dry_atmosphere_mole_fraction_of_methane"].gas, found["air_pressure"].gas) == ("CH4", "")


def test_a_gas_holds_for_a_record(opened):
    fields = "v: uint8, other: {type: uint8, gas: no2}, none: {type: uint8, gas: ''}"
    product = opened(f"r: {{gas: ozone, fields: {{{fields}, p: {{type: uint8, standard_name: air_pressure}}}}}}")
    record = product._file.definition.root.find("r").record
    assert [roles.meaning(field).gas for field in record.fields] == ["O3", "no2", "", ""]


def fields_below(record):
    for field in record.fields:
        if "unreadable" not in field.spec and not field.hidden:
            yield field
            yield from fields_below(field.record) if field.record else ()


@pytest.mark.parametrize("format", registry((), None).formats)
def test_bundled_definitions_leave_nothing_to_a_guess(format):
    fields = list(fields_below(registry((), None).definition(format).root))
    for field in fields:
        meaning, kind = roles.meaning(field), field.term.kind
        is_temperature = meaning.unit in ("K", "degC")
        is_profile = bool(kind.dims and roles.candidates(field.owner, "altitude", 1))
        if units.full_turn(meaning.unit) or is_temperature or (meaning.role == "per_layer" and is_profile):
            assert not meaning.guess
        if field.name in (*roles.POSITION, "altitude") and not kind.record and kind.dtype.kind != "U":
            assert meaning.stated_role, field.label
        for key in ("uncertainty", "bounds"):
            assert roles.companion(field, key) is roles.companion(field, key, by_name=True), field.label
    for record in {field.owner for field in fields}:
        for name in roles.POSITION:
            assert len(roles.candidates(record, name, 16, by_name=False)) <= 1, (record.label, name)


@pytest.mark.parametrize(
    ("unit", "name", "factor"),
    [
        ("", "latitude", 1),
        ("degrees_west", "longitude", -1),
        ("degW", "longitude", -1),
        ("deg W", "longitude", -1),
        ("degreeS", "latitude", -1),
        ("degrees", "latitude", 1),
        ("degs", "latitude", 1),
        ("°S", "latitude", -1),
        ("Degrees South", "latitude", -1),
        ("decimal degrees N", "latitude", 1),
        ("10-6degN", "latitude", 1e-6),
        ("1e-3 degree_W", "longitude", -1e-3),
        ("radians", "longitude", 180 / math.pi),
        ("arcmin", "latitude", 1 / 60),
        ("m", "altitude", 1e-3),
        ("ft", "altitude", 0.0003048),
    ],
)
def test_positions_and_heights_come_from_their_unit(unit, name, factor):
    assert roles.to_standard(unit, name)(1.0) == pytest.approx(factor, rel=1e-14)


@pytest.mark.parametrize(
    ("unit", "name"),
    [("degrees_east", "latitude"), ("degS", "longitude"), ("m", "latitude"), ("", "altitude"), ("hPa", "altitude")],
)
def test_other_units_are_no_position_or_height(unit, name):
    with pytest.raises(codetta.UnitError):
        roles.to_standard(unit, name)


@given(st.sampled_from(["", "1e-3 ", "10-6"]), st.sampled_from(["mb", "nb", "hpa", "du", "deg C", "degrees C", "ppmw"]))
def test_attributes_mean_to_udunits_what_they_mean_to_us(scale, unit):
    import cf_units

    written = units.unit_attributes(scale + unit)
    target = {"m": "Pa", "n": "Pa", "h": "Pa", "u": "mol/m2", "e": "K", "p": "kg/kg"}[unit[unit[0] == "d"]]
    ours, theirs = units.conversion(scale + unit, target), cf_units.Unit(written["units"])
    assert theirs.convert(2.0, target) - theirs.convert(1.0, target) == pytest.approx(ours.scale, rel=1e-5)
    assert written["original_units"] == scale + unit


def test_xarray_tells_of_two_latitudes(opened):
    angle = "{type: uint8, standard_name: latitude}"
    with pytest.warns(UserWarning, match="/a and /b all have the standard name latitude"):
        assert list(opened(f"a: {angle}, b: {angle}").to_xarray("/").coords) == ["a"]
    with warnings.catch_warnings(action="error", category=UserWarning):
        named = angle.replace("}", ", aliases: [latitude]}")
        assert list(opened(f"a: {angle}, b: {named}").to_xarray("/").coords) == ["b"]


def test_temperatures_say_in_xarray_what_they_are(opened):
    fields = "t: {type: uint8, unit: degC, role: plain, uncertainty: u}, u: {type: uint8, unit: K}"
    dataset = opened(f"{fields}, x: {{type: uint8, unit: K}}").to_xarray("/")
    found = [dataset[name].attrs.get("units_metadata") for name in "tux"]
    assert found == ["temperature: on_scale", "temperature: difference", None]
