"""`grid`, `collocate`, `bias` and `plot` agree on what a field is, and that survives masks, filters and slices."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import codetta
from codetta import PathError

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NAN = np.nan
HOW = {"definitions": "own.yaml", "progress": False}
PLACE = "y: {type: float64, standard_name: latitude}, x: {type: float64, standard_name: longitude}"
LAYERS = f"""{PLACE}, z: {{type: "float64[4]", dims: [layer], unit: m, standard_name: altitude, bounds: edges}},
    edges: {{value: "stack(z - 1000, z + 1000, axis=1)"}},
    amount: {{type: "float64[4]", dims: [layer], unit: DU, role: per_layer, uncertainty: error, gas: O3}},
    error: {{value: amount / 10, unit: DU}}, other: {{value: amount, gas: NO2, unit: DU}},
    wind: {{type: "float64[4]", dims: [layer], unit: degree, role: direction}},
    t: {{value: amount, unit: degC, role: plain}}, dt: {{value: amount, unit: degC, role: difference}},
    dk: {{value: amount, unit: K, role: difference}}"""
ROW = 1, 1, [1000, 3000, 5000, 7000], [2, 4, 8, 16], [350, 10, 30, 350]


def define(fields, top="r: 'row[...]'", more=""):
    head = "language: 1\nformat: acme/own\ndetect: file_name() in ['a', 'b']\npriority: 9\nendian: big\n"
    Path("own.yaml").write_text(f"{head}fields: {{{top}}}\ntypes: {{row: {{fields: {{{fields}}}}}}}\n{more}")


def write(name, *rows):
    np.concatenate([np.hstack(row) for row in rows]).astype(">f8").tofile(name)
    return name


def gridded(field, inputs="a", path="/r", name="mean", **options):
    codetta.grid(inputs, path, field, output="g.nc", period="all", **{"step": 360} | HOW | options)
    return xr.load_dataset("g.nc")[name]


def paired(path="/r", other="b", **options):
    codetta.collocate("a", path, with_=other, output="p.csv", **{"km": 1} | HOW | options)
    with open("p.csv") as stream:
        return list(csv.DictReader(stream))


def compared(field, **options):
    codetta.bias("p.csv", field, output="b.nc", **HOW | options)
    return xr.load_dataset("b.nc")


@pytest.fixture
def layers(here):
    define(LAYERS), write("a", ROW)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("amount", [6, 24]),
        ("amount[::-1]", [6, 24]),
        ("amount[2:]", [NAN, 24]),
        ("amount[z < 4000]", [6, NAN]),
        ("amount[1:][amount[1:] > 5]", [NAN, 24]),
        ("amount[[1, 0]]", [6, NAN]),
        ("mask(amount, z > 6000)", [6, NAN]),
        ("mask(amount, z > 6000)[:3]", [6, NAN]),
        ("mask(amount[2:], z[2:] < 0)", [NAN, 24]),
        ("amount if y > 0 else None", [6, 24]),
        ("amount / 2", [3, 12]),
        ("-amount[2:] + 2 * amount[2:]", [NAN, 24]),
        ("default(mask(amount, z > 6000), 0)", [6, 8]),
    ],
)
def test_an_amount_is_summed_however_it_is_cut(layers, field, expected):
    assert_allclose(gridded(field, levels="2,6").values.ravel(), expected)


@pytest.mark.parametrize("field", ["amount[2:]", "mask(amount, z < 4000)"])
def test_the_unit_and_the_uncertainty_come_along(layers, field):
    found = gridded(field, levels="2,6", unit="mDU", name="mean_uncertainty")
    assert_allclose(found.values.ravel(), [NAN, 2400])


@settings(max_examples=15)
@given(st.lists(st.booleans(), min_size=4, max_size=4).filter(any))
def test_a_filter_leaves_the_gaps_of_a_mask(layers, kept):
    expected = np.where(kept, ROW[3], NAN)
    for field in (f"t[{kept}]", f"mask(t, not {kept})", f"(t + 0)[{np.flatnonzero(kept)[::-1].tolist()}]"):
        assert_allclose(gridded(field, levels="1,3,5,7").values.ravel(), expected)


def test_values_of_different_levels_have_no_altitude(layers):
    with pytest.warns(UserWarning, match="joins values of different levels"), pytest.raises(codetta.CodettaError):
        gridded("t[1:] - t[:-1]", levels="2,6")


@pytest.mark.parametrize(("field", "levels"), [("amount * t", "2,6"), ("2 * wind[0]", None)])
def test_arithmetic_that_drops_a_role_says_so(layers, field, levels):
    with pytest.warns(UserWarning, match="is taken for a plain number"):
        gridded(field, levels=levels)


def test_arithmetic_that_undoes_a_role_says_nothing(layers):
    assert_allclose(gridded("error / amount", levels="2,6").values.ravel(), [0.1, 0.1])
    assert_allclose(gridded("sin(radians(wind[2]))").values.ravel(), [0.5])
    assert_allclose(gridded("wind > 20", levels="1,3").values.ravel(), [1, 0])


@pytest.mark.parametrize("field", ["wind", "mask(wind, z > 9000)", "wind[::-1]"])
def test_a_direction_is_interpolated_the_shorter_way(layers, field):
    assert_allclose(gridded(field, levels="1.5,2.5,6").values.ravel(), [355, 5, 10])


def test_amounts_in_the_rows_of_a_profile(here):
    level = """z: {type: float64, unit: km, standard_name: altitude, bounds: edges}, edges: {value: "[z - 1, z + 1]"},
        amount: {type: float64, unit: DU, role: per_layer}"""
    define(level, f"{PLACE}, r: 'row[...]'"), write("a", (1, 1, [1, 2, 3, 4, 5, 8, 7, 16]))
    assert_allclose(gridded("amount", levels="2,6").values.ravel(), [6, 24])
    assert_allclose(gridded("mask(amount, z > 6)", levels="2,6").values.ravel(), [6, NAN])
    write("b", (1, 1, [1, 1, 3, 2, 5, 4, 7, 8]))
    paired("/r[z > 2]", with_path="/r")
    assert_allclose(compared("2 * amount")["difference"], [4, 8, 16])


def test_a_guessed_amount_warns_once_in_each_run_and_fails_no_file(here):
    define(LAYERS.replace("role: per_layer, ", "")), write("a", ROW), write("b", ROW)
    for workers in (None, None, 1):
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as said:
            count = gridded("amount", ["a", "b"], levels="2,6", name="count", workers=workers)
        assert count.values.ravel().tolist() == [2, 2]
        assert ["`role: per_layer`" in str(each.message) for each in said if each.category is UserWarning] == [True]


@pytest.mark.parametrize("field", ["t[z > 2000]", "t[1:]", "t[:0:-1]", "mask(t, z < 2000)", "low = t[t > 2] + 0"])
def test_bias_keeps_the_heights_of_what_is_cut(layers, field):
    write("a", ROW, (*ROW[:3], [1, 5, 1 + 8 * ("low" not in field), 17], ROW[4])), write("b", ROW)
    paired()
    found = compared(field, with_field="t + 0" if "low" in field else "t")
    assert found.altitude.values.tolist() == [3, 5, 7]
    assert found["count"].values.tolist() == [2, 1 + ("low" not in field), 2]
    assert_allclose(found["reference"], [4, 8, 16])


def test_a_pair_counts_once_at_a_level(layers):
    fine = 1, 1, [2600, 2900, 3300, 3400], [3, 5, 7, 9], ROW[4]
    define(LAYERS.replace(", bounds: edges", "")), write("a", ROW, fine), write("b", (*ROW[:3], [4] * 4, ROW[4]))
    paired()
    found = compared("t")
    assert (found["count"].values.tolist(), found["retrieval"].values[1]) == ([1, 2, 1, 1], (4 + 5) / 2)


def test_bias_of_directions(layers):
    define(LAYERS.replace(", bounds: edges", ""))
    write(
        "a", (1, 1, [2000, 2000.001, 4000, NAN], ROW[3], [2, 2, 22, 0]), (1, 1, [2000] + [NAN] * 3, ROW[3], [356] * 4)
    )
    write("b", (1, 1, [1000, 2000, 3000, 4000], ROW[3], [340, 358, 16, 34]))
    paired()
    found = compared("wind").isel(altitude=0)
    assert_allclose([found[name] for name in ("difference", "retrieval", "reference")], [1, 359, 358])
    assert_allclose(compared("wind[0]")["difference"], (22 + 16) / 2)


def test_bias_converts_a_difference_as_one(layers):
    write("b", ROW), paired()
    assert_allclose(compared("dt", with_field="dk")["difference"], 0)
    assert_allclose(compared("dt", unit="K")["retrieval"], ROW[3])
    assert_allclose(compared("t", unit="K")["retrieval"], np.add(ROW[3], 273.15))


def test_bias_tells_of_two_gases_and_refuses_two_kinds(layers):
    write("b", ROW), paired()
    with pytest.warns(UserWarning, match="two gases are compared: amount of O3 and other of NO2"):
        assert_allclose(compared("amount", with_field="other")["median"], 0)
    define(f"{LAYERS}, total: {{value: cumsum(amount), unit: DU, role: plain}}")
    with (
        pytest.warns(UserWarning, match="a profile here, but a profile of amounts"),
        pytest.raises(codetta.CodettaError),
    ):
        compared("amount", with_field="total")


@pytest.mark.parametrize(
    ("north", "east", "stored"),
    [
        ("degrees_south", "degrees_west", (-40, 105)),
        ("rad", "rad", np.radians([40, -105])),
        ("1e-6 degrees_north", "10-6degE", (40e6, -105e6)),
    ],
)
def test_every_command_converts_positions(here, north, east, stored):
    define(
        f"y: {{type: float64, standard_name: latitude, unit: {north}, bounds: ys}}, ys: {{value: '[y, 1.01 * y]'}},"
        f"x: {{type: float64, standard_name: longitude, unit: {east}, bounds: xs}}, xs: {{value: '[x, .99 * x]'}},"
        "v: float64"
    )
    write("a", (*stored, 7))
    for weight in ("centre", "area"):
        assert gridded("v", step=4, bbox="-178,-86,178,86", weight=weight).sel(latitude=40, longitude=-104) == 7
    Path("s.csv").write_text("Station,Latitude,Longitude\nWest,40,-105\nEast,40,105\nSouth,-40,-105\n")
    found = paired(other="s.csv", with_format="stations/list", with_fields="name")
    assert [row["with_name"] for row in found] == ["West"]
    axes = codetta.open("a", definitions="own.yaml").plot("/r/v", ax=Figure().subplots())
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    assert west < -104.5 < east < 0 < south < 40.2 < north


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("y2: {value: y + 9, standard_name: latitude}", "all have the standard name latitude"),
        ("latitude: {value: y, standard_name: latitude, unit: degrees_east}", "cannot be the latitude"),
    ],
)
def test_every_command_refuses_an_unclear_position(here, more, reason):
    define(f"{PLACE}, {more}"), write("a", (1, 1)), write("b", (1, 1))
    for command in (lambda: gridded("x"), paired):
        with pytest.raises(PathError, match=reason):
            command()


def test_a_name_that_outranks_a_standard_name_is_told(here):
    write("a", (1, 1, 50, 7))
    define("latitude: float64, v: float64", f"{PLACE}, r: 'row[...]'")
    with pytest.warns(UserWarning, match="/r/latitude is taken for the latitude by its name, and not /y"):
        assert gridded("v", step=(10, 360)).sel(latitude=55) == 7
    define("latitude: {type: float64, role: plain}, v: float64", f"{PLACE}, r: 'row[...]'")
    assert gridded("v", step=(10, 360)).sel(latitude=5) == 7


def test_a_plot_of_a_grid_converts_its_spread_as_a_difference(layers):
    write("a", ROW, (*ROW[:3], [4, 4, 4, 4], ROW[4]))
    gridded("t", levels="1,3")
    for name, expected in (("mean", [276.15, 277.15]), ("std", [1, 0])):
        axes = codetta.plot("g.nc", name, unit="K", ax=Figure().subplots())
        assert_allclose(axes.lines[0].get_xdata()[::2], expected)


@pytest.mark.parametrize("is_field", [False, True])
@pytest.mark.parametrize(
    ("value", "levels", "expected"),
    [
        ("default(wind, 0)", "2,6", [0, 10]),
        ("where(wind >= 0, wind, 0)", "2,6", [0, 10]),
        ("(wind + 180) % 360", "2,6", [180, 190]),
        ("max(amount, 0)", "2,6", [6, 24]),
        ("where(amount > 2, amount, 0)", "2,6", [4, 24]),
    ],
)
def test_arithmetic_that_keeps_a_role(layers, value, levels, expected, is_field):
    define(f'{LAYERS}, made: {{value: "{value}"}}')
    assert gridded("made" if is_field else value, levels=levels).values.ravel() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("keys", ["value: amount * t", "value: amount / 1000, unit: atm cm", "value: 2 * wind"])
def test_a_computed_field_that_drops_a_role_says_so(layers, keys):
    define(f"{LAYERS}, made: {{{keys}}}")
    with pytest.warns(UserWarning, match="made states no role, and is computed from"):
        gridded("made", levels="2,6")


@pytest.mark.parametrize(("value", "kelvin"), [("2 * dt", 4), ("abs(dt)", 2), ("t - t / 2", 1), ("t + dt", 277.15)])
def test_a_computed_difference(layers, value, kelvin):
    define(f"{LAYERS}, made: {{value: {value}, unit: degC}}")
    assert codetta.open("a", definitions="own.yaml").read("/r[0]/made[0]", unit="K") == pytest.approx(kelvin)


def test_halves_of_two_positions_are_not_joined(here):
    define(f"lat: {{type: float64, standard_name: latitude}}, v: float64, satellite: {{fields: {{{PLACE}}}}}")
    write("a", (50, 1, 10, 10))
    with pytest.raises(codetta.PathError, match="/r/satellite/x goes with /r/satellite/y"):
        gridded("v")
