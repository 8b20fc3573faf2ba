"""Computed fields equal HARP's, wherever HARP is a fair judge."""

import numpy as np
import pytest

import codetta
from tools.generators.edit_orbit import REVISIONS, Orbit
from tools.peers import conformance

CASES = [*REVISIONS, "ragged", "co-added"]
ANGLES = ["solar_zenith_angle", "viewing_zenith_angle", "relative_azimuth_angle"]


def co_added():
    """Every way of co-adding that HARP has, in a state across the date line and one that passes by the pole."""
    orbit = Orbit(states=4)
    for pixel in range(40, 80):
        orbit.tilt(pixel, 127.9)
    for name, n in (("NAD_UV0_O3", 2), ("NAD_UV1_NO2", 4), ("NAD_UV3_BRO", 5), ("NAD_UV5_SO2", 10), ("NAD_IR3_CO", 20)):
        orbit.sets[name] = [orbit.nadir(name, pixel, n) for pixel in range(0, 80, n)]
    return orbit.to_bytes()


@pytest.fixture(scope="module")
def judged(coda, orbit, tmp_path_factory):
    special = tmp_path_factory.mktemp("harp") / "co-added.N1"
    special.write_bytes(co_added())
    files = [*map(orbit, REVISIONS), orbit(ragged=True), special]
    return dict(zip(CASES, zip(files, conformance.ask("harp", files))))


def close(ours, theirs, **tolerance):
    assert not np.ma.is_masked(ours)
    np.testing.assert_allclose(np.ma.getdata(ours), theirs, **({"rtol": 1e-12} | tolerance))


def ending(variables, end):
    """HARP names a variable after its gas."""
    (name,) = (name for name in variables if name.endswith(end))
    return np.array(variables[name])


def same_place(product, name, harp):
    seconds = (product[f"/{name}/time"] - conformance.EPOCH) / np.timedelta64(1, "s")
    close(seconds, harp["datetime_start"], rtol=0, atol=1e-7)
    close(product[f"/{name}/latitude"], harp["latitude"], atol=1e-9)
    close((product[f"/{name}/longitude"] - harp["longitude"] + 180) % 360, 180, atol=1e-8)
    assert abs(product[f"/{name}/longitude"]).max() <= 180
    for angle in ANGLES:
        close(product[f"/{name}/{angle}"], harp[angle])


@pytest.mark.parametrize("case", CASES)
def test_nadir_and_cloud_records(judged, case):
    file, answer = judged[case]
    names = [name for name in answer if not name.startswith("lim")]
    assert {"clouds_aerosol", "nad_uv0_o3", "nad_uv1_no2"} <= set(names)
    with codetta.open(file) as product:
        for name in names:
            harp = answer[name]
            same_place(product, name, harp)
            for field in ("latitude_bounds", "longitude_bounds", "cloud_fraction"):
                close(product[f"/{name}/{field}"], harp[field])
            close(product[f"/{name}/scan_direction"], harp["scan_direction_type"])
            if name == "clouds_aerosol":
                top = "cloud_top_pressure" if case.startswith("spec") else "cloud_top_height"
                close(product[f"/{name}/{top}"].filled(np.float32(-99.99)), harp[top])
                continue
            filled = product[f"/{name}/num_vcd"] > 0  # of an empty record HARP reads the bytes that follow
            close(product[f"/{name}/column"][filled], ending(harp, "column_number_density")[filled])
            if name != "nad_uv8_h2o":  # whose absolute error HARP takes for a relative one
                close(product[f"/{name}/column_uncertainty"][filled], ending(harp, "density_uncertainty")[filled])


def test_the_orbits_reach_what_is_hard(judged):
    answer = judged["co-added"][1]
    assert max(answer["nad_uv3_bro"]["latitude"]) > 89.5
    assert np.ptp(answer["nad_uv0_o3"]["longitude_bounds"][:20], axis=1).max() > 300
    assert set(answer["nad_uv0_o3"]["scan_direction_type"] + answer["nad_ir3_co"]["scan_direction_type"]) == {0, 1, 2}
    assert len(judged["v6.01"][1]) >= 15


@pytest.mark.parametrize("case", [*REVISIONS, "ragged"])
def test_limb_records(judged, case):
    file, answer = judged[case]
    names = [name for name in answer if name.startswith("lim")]
    assert {"lim_uv0_o3", "lim_uv1_no2"} <= set(names)
    with codetta.open(file) as product:
        for name in names:
            harp, layers = answer[name], product[f"/{name}/n_main"]
            same_place(product, name, harp)
            longest = layers == layers.max()  # HARP spoils the shorter ones

            def ours(path, name=name, longest=longest):
                return product[f"/{name}/{path}"][longest, ::-1]  # HARP's run from the bottom up

            close(ours("vmr"), ending(harp, "mixing_ratio")[longest])
            close(ours("vmr_uncertainty"), ending(harp, "mixing_ratio_uncertainty")[longest])
            fair = np.ones((layers.max(), 2), bool)
            fair[1, 1] = False  # HARP's second layer ends where it begins
            for bounds in ("altitude_bounds", "pressure_bounds"):
                close(ours(bounds)[:, fair], np.array(harp[bounds])[longest][:, fair])
            if not case.startswith("spec"):
                for field in ("number_density", "number_density_uncertainty", "number_density_apriori"):
                    close(ours(field), ending(harp, field)[longest])
                close(ours("addiag/avk_vmr[0]")[..., ::-1], ending(harp, "mixing_ratio_avk")[longest])
                close(ours("addiag/avk_nd[0]")[..., ::-1], ending(harp, "number_density_avk")[longest])
