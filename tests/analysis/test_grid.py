import gc
import os
import subprocess
import sys
import tracemalloc
import warnings
from fractions import Fraction
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binned_statistic_2d, circmean, circstd

import codetta
from codetta import CodettaError, LimitError, Limits, PathError, bulk
from codetta.analysis.grids import cell_sums, grid_cells, gridding

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
DIRECTION = "unit: degree, role: direction"


def grid(inputs="in", path="/spots", field="gas", **options):
    """The grid, with the report as an attribute."""
    report = codetta.grid(inputs, path, field, **{"output": "out.nc", "definitions": "defs", "step": 10} | options)
    return xr.load_dataset("out.nc").assign_attrs(report=report)


def filled(dataset, name="mean"):
    """The values of the cells that hold pixels, by their centres."""
    held = dataset["count"].sum("time") > 0
    rows, columns = np.nonzero(held.values)
    centres = zip(dataset.latitude.values[rows].tolist(), dataset.longitude.values[columns].tolist())
    return dict(zip(centres, dataset[name].values[0, rows, columns].tolist()))


def test_statistics_by_hand(run, spots):
    spots("in/a", [{"gas": 2.0, "error": 1.0}, {"gas": 4.0, "error": 2.0}, {"gas": 7.0, "x": -0.1, "error": -999.0}])
    spots("in/b", [{"gas": gas, "error": -999.0} for gas in (4.0, 4.0, 5.0, 5.0, 7.0)] + [{"gas": 9.0, "error": 6.0}])
    result = run("grid", "in", "--path", "/spots", "--field", "gas", "-o", "out.nc", "-D", "defs")
    assert (result.exit_code, result.stdout, sorted(os.listdir())) == (0, "", ["defs", "in", "out.nc"])
    found = xr.load_dataset("out.nc")
    assert dict(found["mean"].sizes) == {"time": 1, "latitude": 360, "longitude": 720}
    east, west = (0.25, 0.25), (0.25, -0.25)
    assert filled(found) == {east: 5, west: 7}
    assert filled(found, "std") == {east: 2, west: 0}
    assert filled(found, "count") == {east: 8, west: 1}
    assert filled(found, "mean_uncertainty") == pytest.approx({east: 3, west: np.nan}, nan_ok=True)
    assert (found["mean"].count(), found["std"].count(), found["count"].sum()) == (2, 2, 9)


def test_cf_attributes_and_bounds(spots):
    spots("in/a")
    found = grid()
    assert found.time_bounds.values.astype("M8[s]").astype(str).tolist() == [
        ["2005-01-01T00:00:00", "2005-02-01T00:00:00"]
    ]
    with netCDF4.Dataset("out.nc") as raw:
        assert raw.Conventions == "CF-1.11"
        units = [raw[name].units for name in ("mean", "std", "count", "mean_uncertainty", "latitude", "longitude")]
        assert units == ["ppb", "ppb", "1", "%", "degrees_north", "degrees_east"]
        assert raw[raw["latitude"].bounds][[0, -1]].tolist() == [[-90, -80], [80, 90]]
        assert raw[raw["longitude"].bounds][[0, -1]].tolist() == [[-180, -170], [170, 180]]
        assert raw["std"].cell_methods.endswith("standard_deviation")


@pytest.mark.parametrize(("step", "few"), [(30, 1000), (30, 0), (1, 0)])
def test_against_scipy_in_any_order(spots, monkeypatch, step, few):
    monkeypatch.setattr("codetta.analysis.grids.pixels._FEW", few)  # so that a file's pixels are merged at once, or not
    monkeypatch.setattr(gridding, "_SLACK", 20)  # so that periods are merged along the way
    rng = np.random.default_rng(1)
    y, x, gas, error = rng.uniform([-90, -180, 0, 0], [90, 180, 100, 5], (1200, 4)).T
    months = rng.choice(["2004-12", "2005-01"], 1200)
    pixels = [dict(zip(("y", "x", "gas", "error", "time"), row)) for row in zip(y, x, gas, error, months)]
    paths = [spots(f"in/{start}", pixels[start : start + 100]) for start in range(0, 1200, 100)]
    edges = np.arange(-90, 91, step), np.arange(-180, 181, step)
    for found in (grid(paths, step=step), grid(paths[::-1], step=step)):
        for index, month in enumerate(["2004-12", "2005-01"]):
            at = months == month
            for name in ("mean", "std", "count", "mean_uncertainty"):
                values = error if name == "mean_uncertainty" else gas
                expected = binned_statistic_2d(y[at], x[at], values[at], name.split("_")[0], edges).statistic
                np.testing.assert_allclose(found[name][index], expected, rtol=1e-12)


def test_a_small_spread_beside_a_large_mean(spots):
    for number, offsets in enumerate([(4, 7), (13,), (16,)]):
        spots(f"in/{number}", [1e12 + offset for offset in offsets])
    found = grid()
    assert filled(found) == {(5, 5): 1e12 + 10}
    assert filled(found, "std")[5, 5] == pytest.approx(22.5**0.5, rel=1e-12)


@given(st.lists(st.lists(st.integers(-1000, 1000), min_size=1, max_size=8), min_size=1, max_size=8), st.integers(0, 9))
def test_merging_agrees_with_exact_arithmetic(files, power):
    sums = [cell_sums.singles(np.zeros(len(f), int), 10.0**power + np.array(f), *np.ones((2, len(f)))) for f in files]
    found = cell_sums.merged([cell_sums.merged([each]) for each in sums])
    values = [Fraction(value) for file in files for value in file]
    mean = sum(values) / len(values)
    assert found.pixels == found.errors == len(values)
    assert found.mean[0] == pytest.approx(float(10**power + mean), rel=1e-14, abs=1e-11)
    assert found.squares[0] == pytest.approx(float(sum((value - mean) ** 2 for value in values)), rel=1e-6, abs=1e-9)


@given(st.integers(-900, 899), st.integers(-1800, 3599))
def test_a_point_on_a_decimal_edge_belongs_to_the_cell_that_starts_there(row, column):
    found = grid_cells.Cells.of(0.1, None, Limits()).number(np.array([row / 10]), np.array([column / 10]))
    assert divmod(found[0], 3600) == (row + 900, (column + 1800) % 3600)


def test_poles_and_the_date_line(spots):
    places = [(90, 0), (-90, 0), (0, 180), (10, -180), (20, 360), (30, 355), (40, 179.999999), (-1e-6, -1e-6)]
    spots("in/a", [{"y": y, "x": x, "gas": number} for number, (y, x) in enumerate(places)])
    centres = [(85, 5), (-85, 5), (5, -175), (15, -175), (25, 5), (35, -5), (45, 175), (-5, -5)]
    assert filled(grid()) == {centre: number for number, centre in enumerate(centres)}


@pytest.mark.parametrize(
    ("bbox", "longitudes", "expected"),
    [
        ((170, 0, -170, 10), [175, 185], {(5, 175): 170, (5, 185): (185 - 175) / 2}),
        ((170, 0, 190, 10), [175, 185], {(5, 175): 170, (5, 185): (185 - 175) / 2}),
        ((350, 0, 10, 10), [355, 365], {(5, 355): -5, (5, 365): 3}),
        ((-10, 0, 4, 10), [-5, 2], {(5, -5): -5, (5, 2): 3}),
        (
            (0, 0, 360, 5),
            list(range(5, 360, 10)),
            {(2.5, x): v for x, v in [(5, 3), (175, 170), (185, 5), (195, -170), (355, -5)]},
        ),
    ],
)
def test_bounding_boxes(spots, bbox, longitudes, expected):
    outside = [{"x": 175, "y": 10}, {"x": 175, "y": -0.001}]
    spots("in/a", [{"x": x, "gas": x} for x in (170, 185, -175, -170, -5, 3)] + outside)
    found = grid(bbox=bbox)
    assert (found.longitude.values.tolist(), filled(found), found.report.left_out) == (longitudes, expected, 0)


@pytest.mark.parametrize(
    ("period", "starts", "last_end", "counts"),
    [
        ("day", ["1969-12-31", "2004-02-29", "2004-03-01", "2004-03-31"], "2004-04-01", [1, 1, 1, 1]),
        ("month", ["1969-12", "2004-02", "2004-03"], "2004-04", [1, 1, 2]),
        ("year", ["1969", "2004"], "2005", [1, 3]),
        ("all", ["1969-12-31T12"], "2004-03-31T00:00:01", [5]),
    ],
)
def test_periods(spots, period, starts, last_end, counts):
    spots("in/a", [{"time": time} for time in ("2004-03-31", "2004-02-29T23:59:59", None)])
    spots("in/b", [{"time": time} for time in ("2004-03-01T00:00:00", "1969-12-31T12")])
    found = grid(period=period)
    np.testing.assert_array_equal(found.time, np.array(starts, "M8[s]"))
    assert found.time_bounds.values[-1, 1] == np.datetime64(last_end)
    assert found["count"].sum(["latitude", "longitude"]).values.tolist() == counts


def test_pixels_without_a_value_or_place_are_counted(spots):
    bad = [{"gas": -999.0}, {"gas": np.nan}, {"gas": np.inf}, {"y": np.nan}, {"y": 90.1}, {"x": -999.0}, {"time": None}]
    spots("in/a", [*bad, 3.0])
    found = grid()
    assert (filled(found), found.report.rows, found.report.left_out) == ({(5, 5): 3}, 1, 7)


def test_no_pixels_give_a_grid_without_periods(spots):
    spots("in/a"), spots("in/b", [])
    for period in ("month", "all"):
        with pytest.warns(UserWarning, match="selects no pixel, so out.nc holds no map"):
            found = grid(path="/spots[gas > 5]", period=period)
        assert (found["mean"].shape, found.report.read, found.report.skipped) == ((0, 18, 36), 1, 1)


def test_a_grid_of_nothing_says_why(spots):
    spots("in/a"), spots("masked", [-999.0])
    with pytest.warns(UserWarning, match="in the bounding box"):
        grid(bbox=(50, 50, 60, 60))
    with pytest.warns(UserWarning, match="no pixel has a value"):
        grid("masked")


def angles(files, spec, name="angle"):
    """The mean and standard deviation of one cell, with a file for each list of values."""
    Path("a.yaml").write_text(f"""
language: 1
format: acme/angles
endian: big
fields: {{r: "pixel[...]"}}
types: {{pixel: {{fields: {{latitude: float64, longitude: float64, {name}: {{type: float64, {spec}}}}}}}}}
""")
    for number, values in enumerate(files):
        np.array([[1, 1, value] for value in values], ">f8").tofile(f"{number}.bin")
    inputs = [f"{number}.bin" for number in range(len(files))]
    found = grid(inputs, "/r", name, period="all", step=90, definitions="a.yaml", format="acme/angles")
    return filled(found)[45, 45], filled(found, "std")[45, 45]


@pytest.mark.parametrize(
    ("name", "spec", "values", "mean"),
    [
        ("a", "unit: degrees, standard_name: solar_azimuth_angle", (-179, 177), 179),
        ("a", "standard_name: wind_from_direction", (350, 10), 0),
        ("a", "unit: degrees_east", (358, 354), 356),
        ("a", "unit: degrees_east", (-170, 170), 180),
        ("a", "unit: deg", (350, 20), 5),
        ("a", "unit: 10-6degE", (-179e6, 177e6), 179e6),
        ("a", "unit: rad", (6.2, 0.2), 3.2 - np.pi),
        ("a", "unit: degree, doc: The azimuth about the zenith.", (-10, -20), -15),
        ("a", "unit: degree, standard_name: solar_zenith_angle", (0, 0, 90), 30),
        ("los_zenith", "unit: degree", (0, 0, 90), 30),
        ("azimuth_error", "unit: degree", (0, 0, 90), 30),
        ("a", "unit: degrees_north", (0, 0, 90), 30),
        ("a", "unit: degrees_C", (350, 10), 180),
        ("direction", "unit: m", (350, 10), 180),
        ("temperature", "unit: degrees", (0, 0, 90), 30),
        ("t", "unit: degrees, doc: Air temperature.", (0, 0, 90), 30),
        ("scan_angle", "unit: deg", (-30, -30, 60), 0),
        ("scan_azimuth", "unit: deg", (350, 20), 5),
        ("sunElev", "unit: deg", (0, 0, 90), 30),
        ("lon_spacing", "unit: deg", (0, 0, 90), 30),
        ("a", "unit: deg, doc: The elevation in the direction of flight.", (0, 0, 90), 30),
        ("a", "unit: deg, doc: The error of the azimuth.", (0, 0, 90), 30),
    ],
)
def test_which_numbers_go_round(here, name, spec, values, mean):
    is_guess = "standard_name" not in spec and not spec.endswith(("degrees_north", "degrees_C", ": m"))
    with warnings.catch_warnings(record=True, action="always") as said:
        found = angles([[value] for value in values], spec, name)[0]
    assert found == pytest.approx(mean, rel=1e-12, abs=1e-9)
    assert ["Write `role: " in str(each.message) for each in said] == [True] * is_guess


@pytest.mark.parametrize(("role", "mean"), [("direction", 5), ("plain", 185), ("difference", 185)])
@pytest.mark.parametrize("doc", ["The azimuth.", "The step of the elevation."])
def test_a_stated_role_outweighs_all_words(here, role, doc, mean):
    assert angles([[350, 20]], f"unit: degree, role: {role}, doc: {doc}", "zenith")[0] == pytest.approx(mean)


@pytest.mark.parametrize("width", [2, 40, 150])
def test_directions_against_scipy(here, monkeypatch, width):
    monkeypatch.setattr("codetta.analysis.grids.pixels._FEW", 0)
    values = np.random.default_rng(1).normal(355, width, (3, 20)) % 360
    assert angles(values, DIRECTION) == pytest.approx((circmean(values, 360), circstd(values, 360)), rel=1e-9)


def test_directions_that_agree_or_cancel(here):
    assert angles([[123.4], [123.4]], DIRECTION) == (pytest.approx(123.4, rel=1e-14), 0)
    assert angles([[100 - 1e-7, 100 + 1e-7]], DIRECTION)[1] == pytest.approx(1e-7, rel=1e-5)
    assert angles([[90, 270]], DIRECTION) == pytest.approx((np.nan, np.inf), nan_ok=True)
    with pytest.raises(PathError, match="direction in 'points'"):
        angles([[1]], "unit: points, standard_name: wind_to_direction")


def test_a_name_that_promises_another_format_is_refused_first(run, here):
    result = run("grid", "missing", "--path=/spots", "--field=gas", "-o", "map.tif")
    assert (result.exit_code, "end it in .nc" in result.stderr) == (2, True)
    with pytest.raises(CodettaError, match="would hold netCDF"):
        grid("missing", output=Path("map.CSV"))
    with pytest.raises(CodettaError, match="would hold Parquet"):
        bulk.collect("missing", "/spots", output="rows.nc")
    assert os.listdir() == ["defs"]


def test_an_output_from_home(spots, here, monkeypatch):
    monkeypatch.setenv("HOME", str(spots("home/a").parent))
    codetta.grid("home/a", "/spots", "gas", output="~/map.nc", definitions="defs", step=10)
    assert sorted(os.listdir("home")) == ["a", "map.nc"]
    with pytest.raises(CodettaError, match="is a product"):
        grid("home/a", output="~/a")


def test_a_folder_whose_name_is_not_utf_8(spots):
    folder = spots(os.fsdecode(b"M\xfcller/a"), [3.0]).parent
    codetta.grid(folder / "a", "/spots", "gas", output=folder / "map.2005", definitions="defs", step=10)
    assert filled(xr.load_dataset((folder / "map.2005").rename("out.nc"))) == {(5, 5): 3}


def test_plain_names_nested_records_and_subscripts(here):
    Path("plain.yaml").write_text("""
language: 1
format: acme/plain
endian: big
fields:
  scans: scan[2]
types:
  scan:
    fields: {latitude: int8, n: uint8, views: "view[n]"}
  view:
    fields: {longitude: int8, v: "uint8[2]", v_uncertainty: "uint8[2]"}
""")
    Path("in").write_bytes(bytes([11, 1, 21, 1, 2, 3, 4, 31, 2, 41, 5, 6, 7, 8, 51, 9, 10, 11, 12]))
    options = {"path": "/scans/views", "definitions": "plain.yaml", "format": "acme/plain"}
    found = grid(field="v[1]", period="all", **options)
    assert (filled(found), found.report.left_out) == ({(15, 25): 2, (35, 45): 6, (35, 55): 10}, 0)
    assert list(filled(found, "mean_uncertainty").values()) == [4, 8, 12]
    assert "mean_uncertainty" not in grid(field="n", period="all", **options)
    with pytest.raises(PathError, match=r"choose one, as in v\[0\]"):
        grid(field="v", period="all", **options)
    with pytest.raises(PathError, match="no field 'time'"):
        grid(field="v[0]", **options)


def test_bad_files_and_other_units_are_named_and_left_out(run, spots):
    spots("in/a", [1.0]), spots("in/b", [50.0], revision=3), spots("in/d", [3.0], revision=2)
    Path("in/c").write_bytes(spots("in/c", [70.0, 80.0]).read_bytes()[:-9])
    result = run("grid", "in", "--path", "/spots", "--field", "gas", "--step", 10, "-o", "out.nc", "-D", "defs")
    assert (result.exit_code, filled(xr.load_dataset("out.nc"))) == (1, {(5, 5): 2})
    assert "in/b: gas is in 'ppm'" in result.stderr
    assert "Error: in/c: " in result.stderr


def test_a_failed_run_replaces_nothing(spots):
    product = spots("in/a")
    Path("out.nc").write_text("earlier")
    with pytest.raises(PathError, match="Did you mean 'gas'"):
        grid(field="gaz")
    with pytest.raises(CodettaError, match="no file could be read"), pytest.warns(UserWarning, match="missing"):
        grid("missing")
    with pytest.raises(CodettaError, match="is a product"):
        grid(output=product)
    with pytest.raises(LimitError, match="result_bytes"):
        grid(step=0.0001)
    assert (Path("out.nc").read_text(), sorted(os.listdir())) == ("earlier", ["defs", "in", "out.nc"])


@pytest.mark.parametrize(
    "option",
    ["--step=0", "--step=nan", "--step=-1", "--period=week", "--bbox=1,2,3", "--bbox=a,b,c,d", "--bbox=0,50,10,40",
     "--bbox=5,0,5,10", "--bbox=-180,0,360,10", "--bbox=0,0,nan,10", "--bbox=0,0,10,91"],
)  # fmt: skip
def test_wrong_usage(run, spots, option):
    assert run("grid", spots("a"), "--path=/spots", "--field=gas", "-o", "out.nc", "-D", "defs", option).exit_code == 2


@pytest.mark.parametrize("period", ["day", "all"])
def test_memory_grows_with_neither_files_nor_periods(spots, monkeypatch, period):
    monkeypatch.setattr(gridding, "_SLACK", 2000)
    monkeypatch.setattr("codetta.catalogue.search_path._JUST_NOW", 0)  # or the definitions load again as they age
    first = spots("first", [{"y": y, "x": x} for y in range(40) for x in range(50)]).read_bytes()
    day = int(np.datetime64("2005-01-03", "s").astype(int))
    paths = [Path(f"{number}.bin") for number in range(60)]
    for number, path in enumerate(paths):
        path.write_bytes(first.replace(day.to_bytes(8), (day + 86400 * number).to_bytes(8)))

    def peak(count):
        gc.disable()  # a long run makes few objects, so the collector seldom comes
        tracemalloc.start()
        try:
            options = {"step": 1, "bbox": (0, 0, 50, 40), "period": period, "definitions": "defs"}
            assert codetta.grid(paths[:count], "/spots", "gas", output="out.nc", **options).rows == 2000 * count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.enable()

    peak(1)
    peak(1)  # this one also asks of every format whether the output that it replaces is a product
    assert peak(60) - peak(10) < 500_000  # to keep the sums of 50 more files would take 4,800,000


def test_termination_leaves_no_scratch_files(spots):
    spots("a")
    os.mkfifo("never")  # the run waits here until it is ended
    command = ["grid", "a", "never", "--path=/spots", "--field=gas", "-o", "out.nc", "-D", "defs"]
    with subprocess.Popen([sys.executable, "-m", "codetta", *command], stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        hidden = [name for name in os.listdir() if name.startswith(".")]
        process.terminate()
    assert (len(hidden), process.returncode, sorted(os.listdir())) == (2, 143, ["a", "defs", "never"])
