"""The join to the geolocation and the clouds, against values worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from tools.generators.edit_orbit import Orbit

PLACE = ["latitude", "longitude", "latitude_bounds", "longitude_bounds", "solar_zenith_angle", "scan_direction"]
PLACE += ["viewing_zenith_angle", "relative_azimuth_angle", "descending", "cloud_fraction", "cloud_top_height"]


def with_ozone(*runs, **options):
    """An orbit with one ozone record for each (first pixel, number of pixels)."""
    orbit = Orbit(**options)
    orbit.sets |= {name: [] for name in orbit.sets if name[:3] in ("NAD", "LNM", "LIM")}
    orbit.sets["NAD_UV0_O3"] = [orbit.nadir("NAD_UV0_O3", *run) for run in runs]
    return orbit


def ozone(orbit, field):
    return codetta.open(orbit.to_bytes())[f"/nad_uv0_o3[:]/{field}"]


def findings(product):
    return [(each.severity, each.path) for each in product.check() if "no geolocation" in each.message]


def set_corners(orbit, pixel, *points):
    orbit.put("GEOLOCATION_NADIR", pixel, cor_coor_nad=[round(1e6 * angle) for point in points for angle in point])


@pytest.mark.parametrize(
    ("third", "fourth", "centre"),
    [
        ((0, 179), (0, -177), (0, -179)),
        ((89, 30), (87, -150), (89, -150)),
        ((-88, 45), (-88, 135), (-math.degrees(math.atan(math.sqrt(2) * math.tan(math.radians(88)))), 90)),
    ],
)
def test_the_centre_is_a_mean_on_the_sphere(third, fourth, centre):
    orbit = with_ozone((0, 2))
    set_corners(orbit, 0, (1, 2), (3, 4), third, fourth)
    assert (ozone(orbit, "latitude")[0], ozone(orbit, "longitude")[0]) == pytest.approx(centre)


def test_a_whole_scan_over_the_pole():
    orbit = with_ozone((0, 5))
    set_corners(orbit, 1, (0, 0), (0, 0), (80, 10), (84, 10))
    orbit.put("GEOLOCATION_NADIR", 4, cen_coor_nad=[86_000_000, -170_000_000])
    assert (ozone(orbit, "latitude")[0], ozone(orbit, "longitude")[0]) == pytest.approx((88, 10))


def test_corners_and_angles_of_each_way_of_co_adding():
    orbit = with_ozone((0, 1), (0, 3), (0, 4), (0, 10))
    for pixel in range(10):  # each number spells its pixel, counted from 1, and its place in the record
        set_corners(orbit, pixel, *((pixel + 1 + corner / 10, 0) for corner in range(4)))
        orbit.put("GEOLOCATION_NADIR", pixel, sol_zen_angle_toa=[10 * (pixel + 1) + instant for instant in range(3)])
    expected = [[1.0, 1.2, 1.3, 1.1], [1.0, 3.2, 3.3, 1.1], [1.0, 4.2, 4.3, 1.1], [1.0, 4.2, 10.1, 10.3]]
    np.testing.assert_allclose(ozone(orbit, "latitude_bounds"), expected)
    assert ozone(orbit, "solar_zenith_angle").tolist() == [11, 12, 22, (22 + 101) / 2]
    assert ozone(orbit, "n_pixels").tolist() == [1, 3, 4, 10]


def test_scan_direction():
    product = codetta.open(with_ozone((0, 1), (12, 4), (16, 1), (16, 4), (14, 4), (0, 20)).to_bytes())
    assert product["/nad_uv0_o3/scan_direction"].tolist() == [0, 0, 1, 1, 2, 2]
    assert product.describe("/nad_uv0_o3/scan_direction").enum == {0: "forward", 1: "backward", 2: "mixed"}
    assert product["/nad_uv0_o3[scan_direction == 'backward']/n_pixels"].tolist() == [1, 4]


def test_descending_follows_the_satellite_within_each_state():
    orbit = with_ozone(*((pixel, 1) for pixel in range(10)), states=4, pixels=5)
    # Over the top of the orbit; then a state that begins north of where the last one ended.
    for pixel, north in enumerate([79, 80, 81, 80, 79, 85, 84, 83, 82, 83]):
        orbit.put("GEOLOCATION_NADIR", pixel, sub_sat_point=[north * 1_000_000, 0])
    assert ozone(orbit, "descending").tolist() == [False, False, True, True, True, True, True, True, False, False]


def test_clouds_are_means_over_the_pixels_that_have_them():
    orbit = with_ozone((0, 4), (1, 1), (1, 2), (2, 2))
    for pixel, (fraction, top) in enumerate([(0.5, 3), (-99.99, -99.99), (0.25, -99.99), (0.75, 6)]):
        orbit.put("CLOUDS_AEROSOL", pixel, cl_frac=fraction, cl_top=top)
    assert ozone(orbit, "cloud_fraction").tolist() == [0.5, None, 0.25, 0.5]
    assert ozone(orbit, "cloud_top_height").tolist() == [4.5, None, None, 6]
    orbit.put("CLOUDS_AEROSOL", 3, quality_flag=-1)
    assert ozone(orbit, "cloud_fraction").tolist() == [0.375, None, 0.25, 0.25]


def test_a_cloud_top_pressure_is_never_given_as_a_height():
    orbit = with_ozone((0, 2), revision="spec-3i")
    orbit.put("CLOUDS_AEROSOL", 0, cl_top=400)
    orbit.put("CLOUDS_AEROSOL", 1, cl_top=600)
    assert ozone(orbit, "cloud_top_pressure").tolist() == [500]
    assert ozone(orbit, "cloud_top_height").tolist() == [None]
    assert codetta.open(orbit.to_bytes())["/clouds_aerosol/cloud_top_height"].mask.all()


def test_clouds_are_joined_by_time_and_not_by_position():
    orbit = with_ozone((0, 2), (2, 1), (3, 1), (4, 2), (38, 2))
    for pixel in range(40):
        orbit.put("CLOUDS_AEROSOL", pixel, cl_frac=pixel / 64)
    for pixel in (39, 2, 1):
        del orbit.sets["CLOUDS_AEROSOL"][pixel]
    assert ozone(orbit, "cloud_fraction").tolist() == [None, None, 3 / 64, 4.5 / 64, None]
    assert ozone(orbit, "has_position").all()


@pytest.mark.parametrize("fault", ["no such time", "a gap", "past the state", "past the end", "too short", "no length"])
def test_a_record_without_its_geolocation_is_masked_and_reported(fault):
    first = {"past the state": 38, "past the end": 78}.get(fault, 8)
    orbit = with_ozone((0, 4), (first, 4), states=4)
    for pixel in range(4):
        orbit.put("CLOUDS_AEROSOL", pixel, cl_top=5)
    if fault in ("no such time", "a gap"):
        for name in ("GEOLOCATION_NADIR", "CLOUDS_AEROSOL"):
            del orbit.sets[name][10 if fault == "a gap" else 8]
    elif fault == "too short":
        orbit.put("NAD_UV0_O3", 1, integr_time=2)
    elif fault == "no length":
        orbit.put("GEOLOCATION_NADIR", 8, integr_time=0)
        del orbit.sets["CLOUDS_AEROSOL"][8]
    product = codetta.open(orbit.to_bytes())
    for field in PLACE:
        mask = np.ma.getmaskarray(product[f"/nad_uv0_o3[:]/{field}"])
        assert (mask[0].any(), mask[1].all()) == (False, True), field
    assert product["/nad_uv0_o3/recommended"].tolist() == [True, False]
    assert product["/nad_uv0_o3/column"].count() == 2
    assert findings(product) == [("error", "/nad_uv0_o3[1]")]


def test_a_file_without_geolocation_still_gives_its_values():
    orbit = Orbit()
    orbit.sets["GEOLOCATION_NADIR"], orbit.sets["GEOLOCATION_LIMB"] = [], []
    product = codetta.open(orbit.to_bytes())
    for field in PLACE:
        assert product[f"/nad_ir3_co/{field}"].mask.all()
    assert product["/limb/latitude"].mask.all()
    assert product["/limb/vmr"].count() > 20
    orbit.sets |= {name: [] for name in orbit.sets if name[:3] in ("NAD", "LNM", "CLO")}
    assert findings(codetta.open(orbit.to_bytes()))[0] == ("error", "/lim_uv0_o3[0]")
    orbit.sets |= {name: [] for name in orbit.sets if name.startswith("LIM_UV")}
    assert findings(codetta.open(orbit.to_bytes())) == [("warning", "/lim_clouds[0]")]


@settings(max_examples=25)
@given(st.integers(0, 19), st.integers(1, 12), st.sets(st.integers(0, 19), max_size=3))
def test_a_record_has_a_position_exactly_if_all_its_pixels_are_there(first, n, lost):
    orbit = with_ozone((first, n), pixels=20)
    orbit.sets["GEOLOCATION_NADIR"] = [each for i, each in enumerate(orbit.sets["GEOLOCATION_NADIR"]) if i not in lost]
    whole = set(range(first, first + n)) <= set(range(20)) - lost
    assert ozone(orbit, "latitude").count() == whole


def test_a_limb_profile_lies_where_its_middle_level_was_seen():
    product = codetta.open(Orbit().to_bytes())
    for side, n_meas in enumerate(product["/lim_uv1_no2/n_meas"].tolist()):
        step = 3 + n_meas - n_meas // 2  # the generator's levels run down to step 4 of the scan
        assert product[f"/lim_uv1_no2[{side}]/latitude"] == pytest.approx(76 - 0.02 * step - 0.002)
        assert product[f"/lim_uv1_no2[{side}]/longitude"] == pytest.approx(-174 + 2 * side + 0.3)
        elapsed = product[f"/lim_uv1_no2[{side}]/time"] - product["/mph/sensing_start"]
        assert elapsed / np.timedelta64(62_500, "us") == 27 * step + 6 * side
    assert product["/lim_clouds[0]/latitude"] == pytest.approx(75.998)
