"""`bias` recovers biases that were put in by construction. The references are worked out here, with plain NumPy."""

import os
import shutil
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import codetta
from codetta.analysis.validation import regridding
from tools.generators import make_bremen

RETRIEVAL = """
language: 1
format: acme/limb
endian: little
detect: peek(0, 4) == "LIMB"
fields:
  magic: text(4)
  profiles: profile[...]
types:
  profile:
    fields:
      latitude: float64
      longitude: float64
      n: float64
      edges: {type: "float64[int(n), 2]", unit: km, dims: [layer, bound]}
      number_density: {type: "float64[int(n)]", unit: molecules/cm3, dims: [layer]}
      altitude: {value: "mean(edges, axis=1)", unit: km, bounds: edges}
      partial: {value: "number_density * (edges[:, 1] - edges[:, 0]) * 1e5", unit: molecules/cm2, role: per_layer}
"""
HEIGHTS = np.arange(0, 3301) / 100
EDGES = np.arange(10, 41, 2.0)
OPTIONS = {"definitions": "defs", "progress": False}


def ozone(height):
    return 1e12 * (2 + np.sin(height / 2))


def layer_means(lower, upper):
    return 1e12 * (2 - 2 * (np.cos(upper / 2) - np.cos(lower / 2)) / (upper - lower))


@pytest.fixture
def limb(here):
    """`limb(name, (latitude, factor), ...)` writes profiles that are `factor` times the layer means of `ozone`."""
    Path("defs/limb.yaml").write_text(RETRIEVAL)

    def write(name, *profiles, edges=EDGES):
        lower, upper = edges[:-1][::-1], edges[1:][::-1]
        bounds, means = np.stack([lower, upper], 1).ravel(), layer_means(lower, upper)
        rows = [np.concatenate([[latitude, 0, len(lower)], bounds, factor * means]) for latitude, factor in profiles]
        Path(name).write_bytes(b"LIMB" + np.array(rows, "<f8").tobytes())

    return write


@pytest.fixture
def flight(balloon):
    def write(name, y=0, heights=HEIGHTS, values=None, **options):
        return balloon(name, y=y, x=0, heights=heights, values=ozone(heights) if values is None else values, **options)

    return write


def pair(inputs, others, path=None, output="pairs.parquet", **options):
    codetta.collocate(inputs, path, with_=others, output=output, **{"km": 100} | OPTIONS | options)


def compared(field="number_density", pairs="pairs.parquet", **options):
    codetta.bias(pairs, field, output="bias.nc", **OPTIONS | options)
    return xr.load_dataset("bias.nc")


def test_a_known_bias_overall_and_by_band(limb, flight):
    limb("a", *((50, 1 + bias / 100) for bias in range(11)), (-70, 0.9))
    flight("b/north", 50), flight("b/south", -70, HEIGHTS[:2101])
    pair("a", "b")
    found = compared()
    np.testing.assert_array_equal(found.altitude, EDGES[:-1] + 1)
    assert found["count"].values.tolist() == [12] * 5 + [11] * 6 + [0] * 4  # the balloons burst at 21 and 33 km
    np.testing.assert_allclose(found["median"], [4.5] * 5 + [5] * 6 + [np.nan] * 4, atol=1e-6)
    north, south = (found.sel(latitude=latitude, altitude=15) for latitude in (45, -75))
    np.testing.assert_allclose([north.percentile_16_by_band, north.percentile_84_by_band], [1.6, 8.4], atol=1e-6)
    np.testing.assert_allclose(south.median_by_band, -10)
    np.testing.assert_allclose(south.difference_by_band, -0.1 * layer_means(14, 16))
    assert found.count_by_band.sel(altitude=15).values.tolist() == [1, 0, 0, 11, 0]
    assert compared(bands="-70,0,50").count_by_band.sel(altitude=15).values.tolist() == [1, 11]


def test_the_descent_and_gaps_are_left_out(limb, flight):
    heights = np.concatenate([HEIGHTS[50:], HEIGHTS[-2::-1] + 0.005])  # it lands lower than it started
    values = ozone(heights) * np.where(np.arange(len(heights)) > heights.argmax(), 3, 1)
    limb("a", (0, 1.07)), flight("b", 0, heights, np.where(abs(heights - 21) < 0.9, np.nan, values))
    pair("a", "b")
    np.testing.assert_allclose(compared()["median"], [7] * 5 + [np.nan] + [7] * 5 + [np.nan] * 4, atol=1e-6)


def test_a_reference_below_zero_is_told(limb, flight):
    limb("a", (0, 1)), flight("b", values=-ozone(HEIGHTS))
    pair("a", "b")
    with pytest.warns(UserWarning, match="11 value.s. of the reference are below zero"):
        np.testing.assert_allclose(compared()["median"][:11], -200, atol=1e-4)


def test_noise_beside_a_short_gap_does_not_swing():
    heights = np.array([0, 0.5, 0.999, 1, 2, 2.5, 3])
    reference = regridding.Measured(None, np.array([[1, 1, 0.98, 1, 1, 1, 1]]), heights[None])
    np.testing.assert_allclose(regridding.on_grid(reference, 0, None, np.array([[1.0, 2]])), [1])


def test_units_are_converted_or_refused(limb, flight):
    limb("a", (0, 1.07))
    flight("b/1"), flight("b/2", 0, HEIGHTS * 1000, ozone(HEIGHTS) * 1e6, magic="BAL2"), flight("b/3", magic="BAL3")
    pair("a", "b")
    with pytest.warns(UserWarning, match="b/3: .*'mPa' cannot be converted to 'mol/m3'"):
        found = compared(unit="mol/m3").sel(altitude=15)
    assert (found["count"], found.reference.units) == (2, "mol/m3")
    np.testing.assert_allclose([found.percentile_16, found.percentile_84], 7)
    np.testing.assert_allclose(found.reference, layer_means(14, 16) * 1e6 / 6.02214076e23, rtol=1e-6)
    with pytest.raises(codetta.PathError, match="cannot be converted to 'DU'"):
        compared(unit="DU")


@pytest.mark.parametrize("field", ["number_density", "partial"])
def test_layers_against_other_layers(limb, field):
    limb("a", (0, 1.07)), limb("b", (0, 1), edges=np.array([11, 12, 12.5, 14, 16, 17, 18, 19]))
    pair("a", "b")
    np.testing.assert_allclose(compared(field)["median"][:5], [np.nan, 7, 7, 7, np.nan])


def test_grids_that_differ_a_little_share_their_heights(limb, flight):
    Path("a").mkdir()
    for name, first, count in (("a/1", 10, 3), ("a/2", 6.2, 3), ("a/3", 10.1, 4)):
        limb(name, (0, 1), edges=first - 1 + 2 * np.arange(count + 1))
    flight("b"), pair("a", "b")
    found = compared()
    assert found.altitude.values.tolist() == [6.2, 8.2, 10.1, 12.05, 14.05, 16.1]
    assert found["count"].values.tolist() == [1, 1, 3, 2, 2, 1]


def test_columns_have_no_altitude(spots, complaints):
    spots("a", [1100, 1200, 1300, -999, {"y": 70, "gas": 1}]), spots("b", [1, {"y": 70, "gas": 0}], revision=3)
    pair("a", "b", "/spots")
    with pytest.warns(UserWarning, match="1 value.s. of the reference are zero"):
        report = codetta.bias("pairs.parquet", "gas", output="bias.nc", **OPTIONS)
    found = xr.load_dataset("bias.nc")
    assert "altitude" not in found.dims
    assert (report.rows, report.left_out, found["count"]) == (4, 1, 4)
    np.testing.assert_allclose([found[name] for name in ("percentile_16", "median", "difference")], [13.2, 20, 150])
    assert complaints("bias.nc") == []
    np.testing.assert_allclose(codetta.plot("bias.nc", ax=Figure().subplots()).lines[1].get_xdata()[[2, 5]], 20)


@pytest.fixture
def sonde_under_an_orbit(orbit, flight, balloon):
    """The sonde is a straight line, so its mean in a layer is its value in the middle. It bursts at 36 km."""
    with codetta.open(orbit()) as product:
        place = [product[f"/limb[1]/{name}"] for name in ("time", "latitude", "longitude")]
        names = "altitude", "number_density", "number_density_apriori", "addiag/avk[0]", "addiag/to_number_density"
        height, retrieved, apriori, kernel, factor = (np.array(product[f"/limb[1]/{name}"], float) for name in names)
    balloon("sonde", *place, [0, 36], [5e12, 5e12 - 36e11])
    pair(orbit(), "sonde", "/limb[recommended]", hours=1)
    return (
        height,
        retrieved,
        apriori,
        kernel * factor[:, None] / factor,
        np.where(height < 35, 5e12 - 1e11 * height, np.nan),
    )


def test_esas_kernel_comes_with_esas_caution(sonde_under_an_orbit, complaints, run):
    height, retrieved, apriori, kernel, true = sonde_under_an_orbit
    with warnings.catch_warnings(action="error", category=UserWarning):
        plain = compared()
    np.testing.assert_allclose(plain["median"][::-1], 100 * (retrieved / true - 1), atol=1e-4)
    done = run("bias", "pairs.parquet", "--field", "number_density", "--smooth", "-D", "defs", "-o", "bias.nc")
    found = xr.load_dataset("bias.nc")
    assert "urges caution" in done.stderr
    assert "urges caution" in found.comment
    expected = 100 * (retrieved / (apriori + kernel @ np.nan_to_num(true - apriori)) - 1)
    np.testing.assert_allclose(found["median"][::-1][height < 32], expected[height < 32], atol=1e-4)
    assert not found["count"][::-1][height > 34].any()
    assert complaints("bias.nc") == []


@pytest.mark.parametrize("field", ["vmr", "partial_column"])
def test_the_kernel_of_each_quantity_smooths_alike(orbit, here, field):
    pair(orbit(), orbit(), "/limb[0]", km=0)
    with pytest.warns(UserWarning, match="caution"):
        found, expected = compared(field, smooth=True), compared(smooth=True)
    assert abs(expected["median"]).max() > 1
    np.testing.assert_allclose(found["median"], expected["median"], atol=1e-3)
    np.testing.assert_allclose(compared(field)["median"], 0, atol=1e-9)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_known_bias_through_bremens_relative_kernel(here, balloon, smooth):
    """The profile is 4% above what the document's formula makes of the truth, on a kernel's grid of 2 km."""
    made, kernel = make_bremen.limb_profile(), make_bremen.limb_kernel()
    height, apriori = made.values["altitude"], made.values["number_density_apriori"]
    matrix = kernel.values["matrix"] * (abs(np.arange(36) - np.arange(36)[:, None]) < 4)
    grid, departure = kernel.values["altitude"], 0.3 * np.sin(height / 3)
    seen = apriori * (1 + np.interp(height, grid[::-1], (matrix @ departure[::2])[::-1]) if smooth else 1 + departure)
    rows = "".join(f"{z} {1.04 * x} 1 {a} 1 1 1 0 0 0\n" for z, x, a in zip(height, seen, apriori))
    Path("a.dat").write_text(made.text[: made.text.index("PSC flag\n") + 9] + rows)
    Path("a.ak").write_text("\n".join(" ".join(map(str, row)) for row in [grid, [], *matrix]) + "\n")
    balloon("sonde", "2005-01-03T12", 52, -12, height[40:][::-1], (apriori * (1 + departure))[40:][::-1])
    pair("a.*", "sonde", hours=1)
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = compared(smooth=smooth)
    np.testing.assert_allclose(found["median"].sel(altitude=np.arange(10, 35, 2)), 4, atol=1e-6)
    assert found["count"].sel(altitude=slice(34)).all()
    assert not found["count"].sel(altitude=slice(40 if smooth else 41, None)).any()
    if smooth:
        os.remove("a.ak")
        with pytest.raises(codetta.CodettaError, match="no averaging kernel"):
            compared(smooth=True)


@pytest.mark.parametrize("name", ["pairs.parquet", "pairs.csv"])
def test_from_another_folder_and_after_pandas(sonde_under_an_orbit, orbit, here, monkeypatch, name):
    expected = compared()["median"]
    pair(orbit(), "sonde", "/limb[recommended]", name, hours=1)
    monkeypatch.chdir("defs")
    np.testing.assert_array_equal(compared(pairs=f"../{name}", definitions=".")["median"], expected)
    monkeypatch.chdir(here)
    if name.endswith("csv"):
        pd.read_csv(name).round(2).to_csv(kept := "kept.csv")
        with pytest.raises(codetta.PathError, match="without --path: several data sets"):
            compared(pairs=kept)
    else:
        pd.read_parquet(name).query("distance < 50").to_parquet(kept := "kept.parquet")
    found = compared(pairs=kept, path="/limb" if name.endswith("csv") else None)
    np.testing.assert_array_equal(found["median"], expected)


@pytest.mark.parametrize("name", ["pairs.parquet", "pairs.csv"])
def test_files_that_changed_are_noticed(run, limb, flight, name):
    for number in range(6):
        limb(f"a{number}", (-80, 1), (number * 10, 1.07)), flight(f"b{number}", number * 10)
    pair("a*", "b*", output=name)
    limb("a0", (-80, 1), (0, 1.09)), limb("a1", (10, 1), (-80, 1)), limb("a2", (20, 1)), flight("b3", 31)
    for path in ("a0", "a1", "b3"):
        os.utime(path, (0, 0))
    os.remove("b4")
    done = run("bias", name, "--field", "number_density", "-D", "defs", "-o", "bias.nc")
    errors = dict(line.split(": ", 2)[1:] for line in done.stderr.splitlines() if line.startswith("Error"))
    assert {Path(path).name: reason[:14] for path, reason in errors.items()} == {
        **dict.fromkeys(("a1", "a2", "b3"), "it has changed"),
        "b4": "No such file o",
    }
    assert "Warning: 1 file(s) have changed since they were paired, such as " in done.stderr
    assert (done.exit_code, "7 read, 4 failed; 4 changed" in done.stderr) == (1, True), done.stderr
    np.testing.assert_allclose(xr.load_dataset("bias.nc")["median"][0], 8)


@pytest.mark.parametrize("name", ["pairs.parquet", "pairs.csv"])
@pytest.mark.filterwarnings("ignore:.*below zero")
def test_archives_and_odd_names_are_found_again(here, balloon, name):
    with tarfile.open("day.tar.gz", "w:gz") as archive:
        archive.add(make_bremen.limb_profile().write(here / "a.dat"), "=a,\n.dat")
        archive.add(make_bremen.limb_kernel().write(here / "a.ak"), "=a,\n.ak")
    balloon(os.fsdecode(b"b/\xff"), "2005-01-03T12", 52, -12, HEIGHTS, ozone(HEIGHTS))
    pair("day.tar.gz", "b", output=name)
    assert compared(pairs=name, smooth=True)["count"].sel(altitude=20) == 1


def test_retrievals_in_several_units_are_brought_to_the_first(spots):
    spots("a/1", [1100]), spots("a/2", [1.3], revision=3), spots("b", [1000])
    pair("a", "b")
    found = compared("gas")
    assert (found["median"], found.retrieval, found.retrieval.units) == (pytest.approx(20), pytest.approx(1200), "ppb")


@pytest.mark.parametrize("name", ["pairs.parquet", "pairs.csv"])
def test_nothing_to_compare_is_said(limb, flight, name):
    limb("a", (0, np.nan), (30, 1)), flight("b"), flight("far", 50)
    with pytest.warns(UserWarning, match="holds no pairs"):
        pair("a", "far", output=name)
    with pytest.raises(codetta.CodettaError, match="holds no pairs"):
        compared(pairs=name)
    pair("a", "b", output=name)
    with pytest.warns(UserWarning, match="holds no bias"):
        assert not compared(pairs=name)["count"].any()


@pytest.mark.parametrize(
    ("words", "status", "reason"),
    [
        (["pairs.parquet", "--smooth"], 1, "names no kernel for number_density"),
        (["pairs.parquet", "--field", "edges"], 1, "neither one number nor one profile"),
        (
            ["pairs.parquet", "--field", "number_density[0]", "--with-field", "number_density"],
            1,
            "a profile here, but one number",
        ),
        (["pairs.parquet", "--field", "partial"], 1, "has no field 'partial'"),
        (["pairs.parquet", "--bands", "30,0"], 2, "rising latitudes"),
        (["pairs.parquet", "--unit", "furlongs of ozone"], 1, "is not known"),
        (["pairs.parquet", "-o", "b"], 1, "is an input"),
        (["a"], 1, "no file of pairs"),
        (["odd.csv"], 1, "it has no column 'with_source'"),
    ],
)
def test_refusals(run, limb, flight, words, status, reason):
    limb("a", (0, 1)), flight("b"), pair("a", "b")
    Path("odd.csv").write_text("source,index\na,0\n")
    done = run("bias", "--field", "number_density", "-D", "defs", "-o", "bias.nc", *words)
    assert (done.exit_code, reason in done.stderr, os.path.exists("bias.nc")) == (status, True, False), done.stderr


def test_workers_give_the_same_and_the_result_is_drawn(limb, flight):
    limb("a", (0, 1.07), (50, 1.01)), flight("b/1"), shutil.copy(flight("b/2", 50), "b/3")
    pair("a", "b")
    np.testing.assert_allclose(compared(workers=1).median_by_band[0], [np.nan, np.nan, 7, 1, np.nan])
    panels = codetta.plot("bias.nc").figure.axes
    pyplot.close("all")
    assert [axes.get_title().split("\n")[0] for axes in panels] == ["all latitudes", "30°S to 30°N", "30°N to 60°N"]
    np.testing.assert_allclose([axes.lines[1].get_xydata()[0] for axes in panels], [[1, 11], [7, 11], [1, 11]])


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("apriori: n, kernel: {matrix: altitude}", "the kernel's `matrix`"),
        ("apriori: n, kernel: {matrix: edge}", "no field 'edge'"),
        ("kernel: {matrix: edges}", "`kernel` needs `apriori`"),
    ],
)
def test_lint_holds_a_kernel_to_its_keys(run, here, keys, reason):
    Path("limb.yaml").write_text(RETRIEVAL.replace("dims: [layer]}", f"dims: [layer], {keys}}}"))
    done = run("lint", "limb.yaml")
    assert (done.exit_code, reason in done.output) == (1, True), done.output


def test_a_kernel_of_another_size_is_an_error(limb, flight):
    limb("a", (0, 1)), flight("b"), pair("a", "b")
    keys = "apriori: partial, kernel: {matrix: edges}"
    text = RETRIEVAL.replace("dims: [layer]}", f"dims: [layer], {keys}}}").replace("cm2", "cm3")
    Path("defs/limb.yaml").write_text(text)
    with pytest.warns(UserWarning, match="not a row and a column for each level"), pytest.raises(codetta.CodettaError):
        compared(smooth=True)
