"""Computed values where HARP is no judge, against values worked out by hand."""

import struct

import numpy as np
import pytest

import codetta
from tools.generators import make_orbit
from tools.generators.edit_orbit import REVISIONS, Orbit

LONG_ENTRIES = ["number_density", "number_density_apriori", "to_vmr", "to_number_density", "avk", "avk_vmr", "avk_nd"]


def profile(orbit, diagnostics, grid=((20, 220), (50, 215)), quality=0):
    """A limb record of three layers, which end at 50, 30 and 20 km."""
    f32, u16 = make_orbit.f32, make_orbit.u16
    body = b"O" + f32([20, 50]) + b"C" + bytes([3, len(grid), 1, 0, 0, 0]) + f32([50, 30, 20], [1, 10, 50], [250] * 3)
    body += f32([[1e-6, 10, 5e16, 20], [-2e-6, 50, -2e17, 50], [4e-6, 25, 3e17, 10]])
    for stored in grid:
        body += make_orbit.mjd(orbit.start) + f32([25], stored) + b"\1" + f32([520, 590])
    body += u16(3) + bytes(36) + u16(0) + f32([0, 0, 0]) + u16(0, 300, 2) + b"\1" + u16(0, len(diagnostics))
    return make_orbit.measurement(orbit.start, quality, 24, body + f32(diagnostics))


def with_profiles(revision, *options):
    """A generated profile, and after it one of ours for each dict of options."""
    orbit = Orbit(revision, states=1)
    orbit.sets["LIM_UV0_O3"][1:] = [profile(orbit, **each) for each in options]
    return codetta.open(orbit.to_bytes())


def test_a_short_profile_beside_a_long_one():
    diagnostics = [2, 1, 0.5, 0.6, 0.7, 1e10, -1e11, 3e11, 2e10, 2e11, 4e11, 1, 2, 4, 10, 5, 1, *range(1, 10)]
    product = with_profiles("v6.01", {"diagnostics": diagnostics})
    expected = {
        "altitude": [75, 40, 25],
        "altitude_bounds": [[50, 100], [30, 50], [20, 30]],
        "pressure_bounds": [[1, 3.2e-4], [10, 1], [50, 10]],
        "vmr": [1e-6, -2e-6, 4e-6],
        "vmr_uncertainty": [1e-7, 1e-6, 1e-6],
        "partial_column": [5e16, -2e17, 3e17],
        "partial_column_uncertainty": [1e16, 1e17, 3e16],
        "number_density": [1e10, -1e11, 3e11],
        "number_density_uncertainty": [2e9, 5e10, 3e10],
        "number_density_apriori": [2e10, 2e11, 4e11],
        "addiag/avk_vmr": [[[1, 1, 0.75], [8, 5, 3], [28, 16, 9]]],
        "addiag/avk_nd": [[[1, 4, 30], [2, 5, 30], [0.7, 1.6, 9]]],
    }
    for field, value in expected.items():
        np.testing.assert_allclose(np.ma.filled(product[f"/limb[1]/{field}"], np.nan), value, rtol=1e-6)
        padded = product[f"/limb[:]/{field}"][1]
        np.testing.assert_allclose(padded[tuple(map(slice, np.shape(value)))].filled(np.nan), value, rtol=1e-6)
        assert padded.count() == np.size(value) < padded.size
    assert product.check() == []


@pytest.mark.filterwarnings("ignore:.*does not repeat")
@pytest.mark.parametrize("revision", REVISIONS)
def test_each_records_own_length_decides_which_diagnostics_it_has(revision):
    lengths = [0, 1, 4, 5, 25, 26, 27]  # three layers need 5 for the short form, and 26 for all
    product = with_profiles(revision, *({"diagnostics": list(range(1, n + 1))} for n in lengths))
    needs = {"dof": 1, "information_content": 2, "avk_diagonal": 5} | dict.fromkeys(LONG_ENTRIES, 26)
    for entry, needed in needs.items():
        column = product[f"/limb[1:]/addiag/{entry}"]
        assert [np.ma.count(row) > 0 for row in column] == [n >= needed for n in lengths], entry
    assert list(product["/limb[5]/addiag"]) == ["dof", "information_content", "avk_diagonal"]
    assert product["/limb[7]/addiag/avk"].tolist() == [[[18, 19, 20], [21, 22, 23], [24, 25, 26]]]
    for path in ("/limb[5]/addiag/avk", "/limb[5]/addiag/avk_nd", "/limb[5]/number_density"):
        assert path not in product
        with pytest.raises(codetta.NotAvailableError):
            product[path]


@pytest.mark.parametrize("revision", REVISIONS)
def test_pressure_and_temperature_are_right_in_every_revision(orbit, revision):
    with codetta.open(orbit(revision)) as product:
        heights = product["/limb/measurement_grid/tangent_height"]
        for field, truth in (("pressure", make_orbit.pressure), ("temperature", make_orbit.temperature)):
            ours = product[f"/limb/measurement_grid/{field}"]
            np.testing.assert_allclose(ours.compressed(), truth(heights.compressed()), rtol=1e-5)
        assert (product["/limb/measurement_grid/tangent_temp"].min() < 100) == (revision == "v3.0")
        found = [(each.severity, "swapped" in each.message) for each in product.check()]
        assert found == [("warning", True)] * (revision == "v3.0")


def test_in_revision_3_each_record_tells_whether_it_is_swapped():
    grids = [((220, 99.9), (215, 150)), ((20, 100), (150, 215))]
    product = with_profiles("v3.0", *({"diagnostics": [0] * 5, "grid": grid} for grid in grids))
    assert product["/limb[1:]/measurement_grid/temperature"].tolist() == [[220, 215], [100, 215]]


def test_empty_limb_records():
    orbit = Orbit(states=1)
    bare = make_orbit.measurement(orbit.start + 1, -1, 0, bytes(16 + 4 + 12 + 6 + 1 + 4))
    orbit.sets["LIM_UV0_O3"] += [bare, profile(orbit, [1] * 26, quality=-1)]
    product = codetta.open(orbit.to_bytes())
    for field in ("vmr", "vmr_uncertainty", "partial_column", "number_density", "number_density_apriori"):
        assert [row.count() > 0 for row in product[f"/limb/{field}"]] == [True, False, False]
    assert product["/limb/altitude_bounds"][1].mask.all()
    assert product["/limb/latitude"].mask.tolist() == [False, True, False]
    assert product["/limb[1]/time"] == product["/limb[1]/dsr_time"]
    assert product["/limb/recommended"].tolist() == [True, False, False]
    assert product.check() == []


def column_of(revision, name, **stored):
    orbit = Orbit(revision)
    orbit.sets[name] = [orbit.nadir(name)]
    orbit.put(name, 0, **stored)
    product = codetta.open(orbit.to_bytes())
    return product[f"/{name}/column"].tolist() + product[f"/{name}/column_uncertainty"].tolist()


@pytest.mark.parametrize(("revision", "error"), list(zip(REVISIONS, [5, 5, 0.05, 0.05, 0.05])))
def test_uncertainties_are_absolute_and_never_negative(revision, error):
    assert column_of(revision, "NAD_UV1_NO2", vcd=-2e15, vcd_err=error) == pytest.approx([-2e15, 1e14])


def test_the_water_vapour_error_is_stored_in_grams():
    found = column_of("v5.01", "NAD_UV8_H2O", vcd=[6.6856e22, 2], vcd_err=[0.1, 0.1])
    assert found == pytest.approx([6.6856e22, 3.3428e21], rel=1e-5)


@pytest.mark.parametrize("revision", ["v5.01", "v6.01"])
def test_each_water_vapour_column_converts_from_its_own_unit(revision):
    orbit = Orbit(revision)
    orbit.put("NAD_UV8_H2O", 0, vcd=[6.02214076e22, 1.8], vcd_err=[0.1, 0.1])
    product = codetta.open(orbit.to_bytes())
    expected = {"vcd[1]": 18, "mass_column": 18, "mass_column_uncertainty": 1}
    assert {path: product.read(f"/nad_uv8_h2o[0]/{path}", unit="kg/m2") for path in expected} == pytest.approx(expected)
    assert product.read("/nad_uv8_h2o[:1]/vcd[0]", unit="mol/m2").tolist() == pytest.approx([1000])
    assert product.read("/nad_uv8_h2o[0]", unit="mol/m2")["vcd"].tolist() == pytest.approx([6.02214076e22, 1.8])
    for path in ("vcd", "vcd[1]", "vcd[-1]", "vcd[1:][0]"):
        with pytest.raises(codetta.UnitError):
            product.read(f"/nad_uv8_h2o[0]/{path}", unit="mol/m2")
    with pytest.raises(codetta.UnitError):
        product.read("/nad_uv8_h2o[0]/err_slant_col", unit="%")


@pytest.mark.parametrize("name", ["NAD_UV0_O3", "NAD_UV8_H2O"])
def test_an_empty_nadir_record_has_no_column(name):
    assert column_of("v6.01", name, quality_flag=-1) == [None, None]
    orbit = Orbit()
    orbit.sets[name][0] = make_orbit.measurement(orbit.time_of(0), -1, 4, bytes(2 + 2 + 8 + 4 + 12 + 4 + 16 + 6))
    orbit.put(name, 1, flag_vcd_flags=4)
    product = codetta.open(orbit.to_bytes())
    assert product[f"/{name}[:2]/column_uncertainty"].mask.tolist() == [True, False]
    assert product[f"/{name}[:2]/recommended"].tolist() == [False, True]
    assert product.check() == []


def test_cloud_top_albedo():
    orbit = Orbit()
    for pixel, depth in enumerate([0, 8, 80, -99.99]):
        orbit.put("CLOUDS_AEROSOL", pixel, cl_opt_depth=depth)
    product = codetta.open(orbit.to_bytes())
    albedo = product["/clouds_aerosol[:4]/cloud_top_albedo"]
    assert albedo.tolist() == pytest.approx([0.072 / 1.072, 0.972 / 1.972, 9.072 / 10.072, None])
    assert product.read("/clouds_aerosol[3]/cl_opt_depth", raw=True) == np.float32(-99.99)


def test_a_data_set_without_a_layout_is_its_bytes():
    orbit = Orbit(states=1)
    orbit.sets["NAD_PROFILE_O3"] = [struct.pack("3B", 7, 8, 9)]
    assert codetta.open(orbit.to_bytes())["/nad_profile_o3"].tolist() == [7, 8, 9]


def test_each_measurement_has_the_id_of_its_state():
    made = Orbit(states=4)
    made.sets["STATES"][3] = made.sets["STATES"][3][:13] + bytes([0, 7]) + made.sets["STATES"][3][15:]
    with codetta.open(made.to_bytes()) as product:
        assert product["/limb/state_id"].tolist() == [29, 29]
        assert product["/clouds_aerosol/state_id"].tolist() == [6] * 40 + [7] * 40
    del made.sets["STATES"][3], made.sets["STATES"][0]
    with codetta.open(made.to_bytes()) as product:
        assert product["/limb/state_id"].tolist() == [None, 29]
        assert product["/clouds_aerosol/state_id"].tolist() == [6] * 40 + [None] * 40
    made.sets["STATES"].clear()
    with codetta.open(made.to_bytes()) as product:
        assert product["/limb/state_id"].tolist() == [None, None]
