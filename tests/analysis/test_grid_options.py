"""Area weights, several fields, expressions, levels and units."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import codetta
from codetta import CodettaError, LimitError, Limits, PathError
from codetta.analysis.grids import footprints, grid_levels
from codetta.analysis.grids.grid_cells import Cells
from tools.generators import make_bremen, make_sondes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NAN = np.nan
PLACE = "latitude: float64, longitude: float64"


def grid(inputs="in", path="/spots", field="gas", **options):
    report = codetta.grid(inputs, path, field, **{"output": "out.nc", "definitions": "defs", "step": 10} | options)
    return xr.load_dataset("out.nc").assign_attrs(report=report)


def own(fields, rows, field="v", path="/r", **options):
    """The grid of a file whose records have these fields, all of float64."""
    Path("own.yaml").write_text(
        "{language: 1, format: acme/own, endian: big, fields: {r: 'row[...]'}, "
        f"types: {{row: {{fields: {{{fields}}}}}}}}}"
    )
    np.concatenate([np.hstack(row) for row in rows]).astype(">f8").tofile("own.bin")
    return grid("own.bin", path, field, period="all", definitions="own.yaml", format="acme/own", **options)


def held(dataset, name="mean", count="count"):
    return dataset[name].values[dataset[count].values > 0].tolist()


CORNERS = f"""{PLACE}, latitude_bounds: "float64[4]", longitude_bounds: "float64[4]",
    v: float64, v_uncertainty: float64"""


def test_area_weights_by_hand(here):
    square, triangle = ([0, 0, 10, 10], [5, 15, 15, 5]), ([0, 0, 5, NAN], [0, 10, 0, NAN])
    lost = [([NAN] * 4, [NAN] * 4), ([1] * 4, [1] * 4), ([0, NAN, 1, 1], [0, 1, 1, 0]), ([0, 0, 91, 91], [0, 1, 1, 0])]
    rows = [(0, 0, *square, 1, 3), (0, 0, *triangle, 4, 8), *((0, 0, *corners, 9, 9) for corners in lost)]
    found = own(CORNERS, rows, weight="area")
    expected = {"weight": [0.75, 0.5], "count": [2, 1], "mean": [2, 1], "std": [2**0.5, 0]}
    expected |= {"mean_uncertainty": [3.5 / 0.75, 3], "uncertainty_of_mean": [2.5 / 0.75, 3]}
    assert {name: pytest.approx(held(found, name)) for name in expected} == expected
    assert (found.report.rows, found.report.left_out) == (2, 4)


def test_a_footprint_counts_once_where_its_halves_meet(here):
    found = own(CORNERS, [(0, 0, [0, 0, 9, 9], [170, -170, -170, 170], 1, 3)], weight="area", step="90,360")
    assert [held(found, name) for name in ("count", "weight", "uncertainty_of_mean")] == [
        [1],
        pytest.approx([180 / 32400]),
        pytest.approx([3]),
    ]


def test_area_weights_need_corners_and_room(spots):
    with pytest.raises(PathError, match="need corners.* no `bounds`"):
        grid(spots("a"), weight="area")
    with pytest.raises(LimitError, match="result_bytes"):
        footprints.shares(Cells(0, 0, 90, 90, (0.01, 0.01)), np.array([[0.0, 90]]), np.array([[0.0, 90]]))


@given(st.lists(st.tuples(*[st.integers(-800, 800)] * 2), min_size=3, max_size=3, unique=True), st.integers(0, 9))
def test_the_weights_of_a_triangle_add_up_to_its_area(corners, shift):
    y, x = np.array(corners).T / 10
    cells = Cells.of((7, 11), None, Limits())
    _, _, cell, weight = footprints.shares(cells, y[None], (x[None] + 40 * shift + 180) % 360 - 180)
    area = abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) / 2
    assert weight @ np.outer(*map(np.diff, cells.edges())).ravel()[cell] == pytest.approx(area, abs=1e-7)
    assert len(set(cell)) == len(cell) and (weight <= 1 + 1e-12).all()


HARP = """
import sys, numpy as np, harp
found = {}
for name, corners in np.load("corners.npz").items():
    product = harp.Product()
    product.datetime = harp.Variable(np.zeros(len(corners)), ["time"], "days since 2000-01-01")
    product.latitude_bounds = harp.Variable(corners[:, 0].copy(), ["time", None], "degree_north")
    product.longitude_bounds = harp.Variable(corners[:, 1].copy(), ["time", None], "degree_east")
    product.v = harp.Variable(np.arange(1.0, len(corners) + 1), ["time"], "1")
    for number, operation in enumerate(sys.argv[2:]):
        binned = harp.execute_operations(product, operation)
        found[f"{name} {number}"] = np.stack([binned.weight.data, binned.v.data])
methane = "CH4_column_number_density"
operations = methane + " > 1e15; bin_spatial(361,-90,0.5,721,-180,0.5)"
orbit = harp.import_product(sys.argv[1], operations, "dataset=nad_ir1_ch4")
found["orbit"] = np.stack([orbit[name].data for name in ("weight", methane, methane + "_uncertainty")])
np.savez("harp.npz", **found)
"""


def awkward_footprints():
    rng = np.random.default_rng(1)

    def around(north, east, size):
        angle = np.sort(rng.uniform(0, 2 * np.pi, (60, 4))) * rng.choice([-1, 1], (60, 1))
        y, x = (rng.uniform(*span, (60, 1)) for span in (north, east))
        return np.stack([(y + size * np.sin(angle)).clip(-90, 90), x + 2 * size * np.cos(angle)], axis=1)

    date_line = around((-60, 60), (172, 188), 5)
    date_line[:, 1] = (date_line[:, 1] + 180) % 360 - 180
    ring = rng.uniform(-180, 180, (40, 1)) + rng.choice([-1, 1], (40, 1)) * (np.arange(4) * 90 + rng.uniform(0, 50, 4))
    caps = np.stack([rng.uniform(78, 89, (40, 4)) * rng.choice([-1, 1], (40, 1)), (ring + 180) % 360 - 180], axis=1)
    odd = [
        [[0, 0, 6, 6], [-12, 12, 12, -12]],  # on the cells' edges
        [[10, 20, 10, 20], [-20, -20, 9, 3]],  # crossed
        [[-30, -20, -30, -9], [-20, 0, 20, 0]],  # hollow
        [[30, 41, NAN, NAN], [170, -173, NAN, NAN]],
        [[50, 51, 58, 50], [-3, 9, 2, -3]],
        [[80, 82, 81, 80], [-170, -50, 70, -170]],
        [[-5, 5, 5, 5], [0, 90, 180, -90]],  # around either pole
    ]
    wide = {"anywhere": around((-90, 90), (-165, 345), 7), "small": around((-9, 9), (-9, 9), 0.2)}
    return wide | {"date_line": date_line, "caps": caps, "odd": np.array(odd)}


def test_area_weights_equal_harps(coda, here, orbit):
    boxes = {
        "61,-90,3,91,-180,4": {"step": (3, 4)},
        "37,-90,5,73,0,5": {"step": 5, "bbox": "0,-90,360,90"},
        "(-21,14,49,83),(170,195,220,245,270,295,320,345,365)": {"step": "35,25", "bbox": "170,-21,5,83"},
        "19,-90,10,2,-180,360": {"step": "10,360"},
    }
    np.savez("corners.npz", **(shapes := awkward_footprints()))
    coda(HARP, orbit(), *(f"bin_spatial({box})" for box in boxes))
    expected = np.load("harp.npz")

    def compare(found, names, theirs, what):
        assert_allclose(found["weight"], theirs[0], rtol=1e-5, atol=1e-10, err_msg=what)
        assert ((found["count"] > 0) == (theirs[0] > 1e-12)).all() and found["count"].any(), what
        for name, values in zip(names, theirs[1:]):
            assert_allclose(held(found, name), values[theirs[0] > 1e-12], rtol=1e-5, err_msg=what)

    for (name, corners), (number, options) in itertools.product(shapes.items(), enumerate(boxes.values())):
        rows = [(0, 0, *each, value, 1) for value, each in enumerate(corners, 1)]
        compare(
            own(CORNERS, rows, weight="area", **options), ["mean"], expected[f"{name} {number}"], f"{name} {options}"
        )
    found = grid(orbit(), "/nad_ir1_ch4[column > 1e15]", "column", step=0.5, weight="area")
    compare(found, ["mean", "mean_uncertainty"], expected["orbit"], "orbit")


def test_two_steps(run, spots):
    spots("a", [{"y": 0.3, "x": 1.19}])
    options = ["--path=/spots", "--field=gas", "--bbox=0,0,3,3", "-D", "defs", "-o", "out.nc"]
    assert run("grid", "a", "--step=0.3,0.6", *options).exit_code == 0
    count = xr.load_dataset("out.nc")["count"]
    assert (count.shape, count.sel(latitude=0.45, longitude=0.9).item()) == ((1, 10, 5), 1)


def test_the_uncertainty_of_the_mean(spots):
    spots("in/a", [{"gas": 100.0, "error": 3.0}, {"gas": 1.0, "x": 50, "error": -999.0}])
    spots("in/b", [{"gas": -200.0, "error": 2.0}])
    found = grid()
    assert held(found, "uncertainty_of_mean") == pytest.approx([5 / 2, NAN], nan_ok=True)  # of 3 and 4 ppb
    assert found["uncertainty_of_mean"].units == "ppb"
    spots("in/c", [{"error": -999.0}])
    assert held(grid(), "uncertainty_of_mean")[0] == pytest.approx((9 + 16 + 12.5) ** 0.5 / 3)


def test_several_fields_and_expressions(run, spots):
    spots("in/a", [{"gas": 2.0, "level": 1}, {"gas": 6.0, "level": 2}, {"gas": -999.0, "level": 9}])
    spots("in/b", [{"gas": -999.0, "level": 5, "time": "2005-02-01"}])
    fields = ["--field", "gas,level", "--field", "ratio = gas/level, max(gas, 5)", "--field", "level == 9"]
    result = run("grid", "in", "--path=/spots", *fields, "--step=90", "-o", "out.nc", "-D", "defs")
    assert "Pixels binned: 4." in result.stderr
    found = xr.load_dataset("out.nc")
    means = {name: held(found, f"{name}_mean", f"{name}_count") for name in ("gas", "level", "ratio", "max_gas_5")}
    assert means == {"gas": [4], "level": [4, 5], "ratio": [2.5], "max_gas_5": [5.5]}
    assert held(found, "level_9_mean", "level_count") == pytest.approx([1 / 3, 0])
    assert (found["ratio_mean"].source_field, "gas_mean_uncertainty" in found) == ("gas/level", True)
    assert held(grid(field=["gas / 2"])) == [2]


def test_an_expression_mixes_no_units(spots):
    spots("in/a", [1.0]), spots("in/b", [50.0], revision=3)
    with pytest.warns(UserWarning, match="computed from is in 'ppm' here"):
        assert held(grid(field=["level", "2 * gas"]), "level_count", "level_count") == [1]


@pytest.mark.parametrize(
    ("field", "words"),
    [("2 * gaz", "mean 'gas'"), ("gas/levle", "mean 'level'"), ("gas +", "cannot read"), ("'a'", "text")],
)
def test_wrong_expressions(spots, field, words):
    with pytest.raises(PathError, match=words):
        grid(spots("a"), field=field)


@pytest.mark.parametrize(
    "option",
    ["--step=1,2,3", "--step=1,", "--step=1,0", "--weight=mass", "--field=", "--field=a=", "--field=GAS", "--levels=5",
     "--levels=9:1:1", "--levels=1:9:0", "--levels=1:9", "--levels=0:1e9:1e-9", "--levels=1:inf:1", "--levels=1,nan"],
)  # fmt: skip
def test_wrong_usage(run, spots, option):
    assert run("grid", spots("a"), "--path=/spots", "--field=gas", "-o", "out.nc", "-D", "defs", option).exit_code == 2


def test_units(spots):
    spots("in/a", [{"gas": 1000.0, "error": 3.0}]), spots("in/b", [{"gas": 2.0, "error": 2.0}], revision=3)
    found = grid(field="gas,level", unit="ppmv")
    names = ["gas_mean", "gas_std", "gas_mean_uncertainty", "gas_uncertainty_of_mean"]
    assert [held(found, name, "gas_count")[0] for name in names] == pytest.approx([1.5, 0.5, 2.5, 0.025])
    assert [found[name].units for name in names] == ["ppmv", "ppmv", "%", "ppmv"]
    for field, unit in [("gas", "DU"), ("gas", "smoots"), ("2 * gas", "ppmv")]:
        with pytest.raises(CodettaError, match=unit):
            grid(field=field, unit=unit)


def test_an_offset_moves_no_uncertainty(here):
    fields = f"{PLACE}, v: {{type: float64, unit: K}}, v_uncertainty: {{type: float64, unit: mK}}"
    found = own(fields, [(0, 0, 273.15, 300), (0, 0, 275.15, 400)], unit="degC")
    names = ["mean", "std", "mean_uncertainty", "uncertainty_of_mean"]
    assert [held(found, name)[0] for name in names] == pytest.approx([1, 1, 0.35, 0.25])


def test_zonal_means_of_limb_profiles(here, orbit):
    file, levels = orbit(states=8, ragged=True), np.arange(10, 51, 2)
    found = grid(file, "/limb[recommended]", "vmr,solar_zenith_angle", step="30,360", levels="10:50:2", unit="ppmv")
    with codetta.open(file) as product:
        north, heights, vmr = (product[f"/limb[recommended]/{name}"] for name in ("latitude", "altitude", "vmr"))
    rows = [np.interp(levels, z.compressed()[::-1], 1e6 * x.compressed()[::-1], NAN, NAN) for z, x in zip(heights, vmr)]
    bands = np.asarray((north + 90) // 30)
    means = xr.DataArray(rows, {"band": ("x", bands)}, ("x", "z")).groupby("band").mean().reindex(band=range(6))
    assert found["vmr_mean"].dims == ("time", "altitude", "latitude", "longitude")
    assert_allclose(found["vmr_mean"][0, :, :, 0], means.T, rtol=1e-6)
    assert found["solar_zenith_angle_count"].sum() == found.report.rows == len(north) > 2
    assert_allclose(found.altitude, levels)


@given(st.lists(st.integers(0, 40), max_size=6, unique=True), st.integers(0, 3))
def test_interpolation_against_numpy(heights, padding):
    z, levels = np.array([[*heights, *[NAN] * padding]]) / 2, (0.0, 1.0, 2.5, 7.3, 20.0)
    expected = np.interp(levels, ordered := np.sort(heights) / 2, ordered**2, NAN, NAN) if heights else [NAN] * 5
    assert_allclose(grid_levels.interpolation(levels, z)(z**2)[0], expected)


def test_a_gap_in_a_profile_is_not_bridged(here):
    fields = f'{PLACE}, altitude: {{type: "float64[4]", unit: m}}, v: "float64[4]"'
    found = own(fields, [(0, 0, [4000, 3000, 2000, 1000], [8, 6, NAN, 2])], levels="0.5:4.5:0.5", step=180)
    assert_allclose(found["mean"][0, :, 0, 1], [NAN, 2, NAN, NAN, NAN, 6, 7, 8, NAN])


def test_partial_columns_are_shared_by_layer(here):
    fields = f"""{PLACE}, altitude: {{type: "float64[2]", unit: km}}, altitude_bounds: "float64[2, 2]",
        v: {{type: "float64[2]", unit: DU, role: per_layer}}, v_uncertainty: {{type: "float64[2]", unit: "%"}}"""
    found = own(fields, [(0, 0, [1.5, 5], [0, 3, 3, 7], [30, 8], [10, 50])], levels=[1, 3, 5, 7], step=360)
    assert_allclose(found["mean"].values.ravel(), [20, 12, 4, NAN])
    assert_allclose(found["mean_uncertainty"].values.ravel(), [10, 100 * 2 / 12, 50, NAN])


def test_records_that_are_single_levels(here):
    up = "altitude: {type: float64, unit: km}, v: float64"
    track = own(f"{PLACE}, {up}", [(0, 0, z, z) for z in (0.1, 1.9, 2, 4)], levels="1,3", step=360)
    assert (track["mean"].values.ravel().tolist(), track.report.rows) == ([1, 2], 3)
    Path("cast.yaml").write_text(
        f"{{language: 1, format: acme/casts, endian: big, fields: {{r: 'cast[...]'}}, types: "
        f"{{cast: {{fields: {{{PLACE}, levels: 'level[2]'}}}}, level: {{fields: {{{up}}}}}}}}}"
    )
    np.array([0, 0, 0, 0, 4, 8, 0, 0, 2, 10, 4, 20], ">f8").tofile("casts")
    options = {"definitions": "cast.yaml", "format": "acme/casts", "period": "all", "step": 360, "levels": "1,3"}
    assert grid("casts", "/r/levels", "v", **options)["mean"].values.ravel().tolist() == [2, (6 + 15) / 2]
    assert grid("casts", "/r/levels[v > 99 or v < 9]", "v", **options).report.rows == 1


def test_a_sondes_descent_is_left_out(here):
    head = make_sondes.woudc_sonde().partition("#PROFILE")[0] + "#PROFILE\nPressure,O3PartialPressure,Height\n"
    Path("sonde").write_text(head + "900,1,0\n100,3,20000\n,,\n500,9,11000\n600,9,9000\n")
    assert held(grid("sonde", "/profile", "partial_pressure", levels="10,15")) == pytest.approx([2, 2.5])


def test_a_position_in_the_header(here):
    file = make_bremen.write_all(here, rows=2)["limb-profile"]
    with codetta.open(file) as product:
        z, vmr = product["/profile/altitude"][::-1], product["/profile/vmr"][::-1]
    found = grid(file, "/profile", "vmr", levels="20.3,30.6")
    assert held(found) == pytest.approx(np.interp([20.3, 30.6], z, vmr))


@pytest.mark.parametrize(
    ("field", "levels", "words"),
    [("vmr", None, "give levels"), ("latitude", "1,2", "are for profiles"), ("add_diag", "1,2", "lies along")],
)
def test_what_is_no_profile(here, orbit, field, levels, words):
    with pytest.raises(PathError, match=words):
        grid(orbit(), "/limb", field, levels=levels)


def test_an_empty_selection(here, orbit):
    for path, options in [
        ("/limb[latitude > 99]", {"levels": "1,2"}),
        ("/nad_uv0_o3[latitude > 99]", {"weight": "area"}),
    ]:
        with pytest.warns(UserWarning, match="selects no pixel"):
            grid(orbit(), path, "partial_column,vmr" if "levels" in options else "column", **options)


def test_a_sonde_whose_own_time_is_a_number(here, shared):
    file = shared / "sondes/reunion_20141210_V05.dat"
    found = grid(file, "/profile", "temperature", levels="10,20", step=360)
    with codetta.open(file) as product:
        z, kelvin = product["/profile/altitude"], product["/profile/temperature"]
    assert str(found.time.values[0]).startswith("2014-12-01")
    assert held(found) == pytest.approx([kelvin[abs(z - level).argmin()] for level in (10, 20)], abs=0.3)


PRESSURE = "unit: Pa, standard_name: air_pressure"


def test_pressure_levels_by_hand(here):
    fields = f'{PLACE}, p: {{type: "float64[4]", {PRESSURE}}}, v: "float64[4]"'
    found = own(fields, [(5, 5, [1e4, 100, 0, NAN], [2, 6, 9, 9])], levels="0.5,1,10,100,200 hPa", step=360)
    assert found["air_pressure"].values.tolist() == [200, 100, 10, 1, 0.5]
    assert_allclose(found["mean"].squeeze(), [NAN, 2, 4, 6, NAN])
    assert_allclose(found["air_pressure_bounds"][2], [1000**0.5, 10**0.5])


def test_a_layer_that_goes_by_its_boundary_has_its_value_in_the_middle(here):
    fields = f"""{PLACE}, p: {{type: "float64[2]", bounds: edges, {PRESSURE}}}, edges: "float64[2, 2]",
        v: {{type: "float64[2]", role: plain}}, amount: {{value: v, role: per_layer}}"""
    rows = [(5, 5, [1e5, 1e3], [1e5, 1e3, 1e3, 10], [2, 6])]
    assert_allclose(own(fields, rows, levels="100,10,1hPa", step=360)["mean"].squeeze(), [2, 4, 6])
    assert_allclose(own(fields, rows, "amount", levels="100,10,1hPa", step=360)["mean"].squeeze(), [1, 2, 3])


def test_points_fall_into_the_layer_of_their_pressure(here):
    rows = [(5, 5, 3200, 1), (5, 5, 3100, 2), (5, 5, 1, 3)]  # the layers meet at 31.6 hPa
    found = own(f"{PLACE}, p: {{type: float64, {PRESSURE}}}, v: float64", rows, levels="100,10hPa", step=360)
    assert found["mean"].squeeze().values.tolist() == [1, 2]


def test_a_sonde_on_pressure_levels(here):
    Path("a.csv").write_text(make_sondes.woudc_sonde(), encoding="utf-8")
    with codetta.open("a.csv") as product:
        pressure, vmr = product["/profile/pressure"][::-1], product["/profile/vmr"][::-1]
    codetta.grid("a.csv", "/profile", "vmr", levels="100,30hPa", step=360, output="out.nc")
    assert_allclose(xr.load_dataset("out.nc")["mean"].squeeze(), np.interp(np.log([100, 30]), np.log(pressure), vmr))


@pytest.mark.parametrize("levels", ["10hPa", "10,10hPa", "10,0hPa", "10,-1hPa", "10,nanhPa", "hPa", "10,1Pa"])
def test_impossible_pressures(here, levels):
    with pytest.raises(CodettaError, match="levels are"):
        grid(levels=levels)


def test_seasons_begin_in_december(here):
    days = np.array(["1969-11-30", "1969-12-01", "1970-02-28", "1970-03-01", "2004-12-31", "2005-01-01"], "M8[D]")
    fields = f"{PLACE}, day: float64, v: float64, time: {{value: \"since(day, 0, 0, '1970-01-01')\"}}"
    own(fields, [(5, 5, day, 2**i) for i, day in enumerate(days.astype(float))])
    found = grid("own.bin", "/r", "v", period="season", step=360, definitions="own.yaml", format="acme/own")
    assert found["mean"].squeeze().values.tolist() == [1, 3, 8, 24]
    assert found["time_bounds"].values.astype("M8[M]").astype(str).tolist() == [
        ["1969-09", "1969-12"],
        ["1969-12", "1970-03"],
        ["1970-03", "1970-06"],
        ["2004-12", "2005-03"],
    ]
