"""The table of differences, and the groups, means and drifts that `bias` makes of it, against pandas and scipy."""

import os
import sys
import tracemalloc
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import codetta
from codetta.analysis.validation import difference_table, differences, row_blocks, spill

SOUNDER = """
language: 1
format: acme/sounder
endian: little
detect: peek(0, 4) == "SNDR"
fields:
  magic: text(4)
  scans: scan[...]
types:
  scan:
    fields:
      seconds: {type: float64, hidden: true}
      time: {value: 'since(0, int(seconds), 0, "1970-01-01")'}
      latitude: float64
      longitude: {value: 0.0 * latitude}
      sun: {type: float64, unit: degree, standard_name: solar_zenith_angle}
      altitude: {type: "float64[3]", unit: km, dims: [level]}
      number_density: {type: "float64[3]", unit: molecules/cm3, dims: [level]}
      twice: {value: 2 * number_density, unit: molecules/cm3, dims: [level]}
      ends: {value: "[sun, latitude]"}
      wind: {value: sun, unit: degree, role: direction}
"""
HEIGHTS = [30, 20, 10]
STATIONS = {"Uccle": 51, "Lauder": -45}
DRIFT = {"Uccle": 6, "Lauder": -3}  # per cent per decade at 10 km, and in proportion above
OPTIONS = {"definitions": "defs", "progress": False}
DECADE = pd.Timedelta(days=3652.5)


def scans(name, rows):
    """Each row is a time, a latitude, the sun's angle and three values."""
    Path("defs/sounder.yaml").write_text(SOUNDER)
    Path(name).parent.mkdir(exist_ok=True)
    numbers = [[pd.Timestamp(time).timestamp(), y, sun, *HEIGHTS, *values] for time, y, sun, values in rows]
    Path(name).write_bytes(b"SNDR" + np.array(numbers, "<f8").tobytes())


def pair(output="pairs.parquet", **options):
    codetta.collocate("a", with_="b", output=output, **{"km": 100, "hours": 3} | OPTIONS | options)


def compared(field="number_density", pairs="pairs.parquet", **options):
    codetta.bias(pairs, field, output="bias.nc", **OPTIONS | options)
    return xr.load_dataset("bias.nc")


@pytest.fixture
def truth(balloon):
    """Two stations over eight years. Each flight has three scans, in two files. Some balloons burst early."""
    random, rows, files = np.random.default_rng(2), [], {"a/1": [], "a/2": []}
    for number, launch in enumerate(pd.date_range("2003-01-10", periods=22, freq="130D")):
        for station, y in STATIONS.items():
            true = np.where([number % 7 == 3, False, False], np.nan, random.uniform(1e12, 5e12, 3))
            balloon(f"b/{station}{number}", launch, y, 0, HEIGHTS[::-1], true[::-1], station=station)
            for scan in range(3):
                time, sun = launch + pd.Timedelta(minutes=scan), random.choice([20, 60, 75, 90, 95])
                planted = 4 + DRIFT[station] * np.divide(HEIGHTS, 10) * ((time - pd.Timestamp("2007")) / DECADE)
                seen = np.nan_to_num(true, nan=1e12) * (1 + (planted + random.normal(0, 0.5, 3)) / 100)
                seen *= 3 if number == 20 else 1  # a month that would throw a fit by least squares
                files["a/1" if scan else "a/2"].append((time, y + 0.1 * (2 - scan), sun, seen))
                rows += [(station, number, scan, time, sun, *each) for each in zip(HEIGHTS, seen, true)]
    for name, held in files.items():
        scans(name, held)
    pair()
    names = "with_station", "flight", "scan", "time", "sun", "altitude", "retrieval", "reference"
    return pd.DataFrame(rows, columns=names).eval("relative = 100 * (retrieval / reference - 1)")


def by_hand(rows):
    rows = rows.dropna()
    relative = rows.relative
    found = {"median": relative.median(), "mean": relative.mean(), "standard_error": relative.sem(), "count": len(rows)}
    found |= {f"percentile_{end}": relative.quantile(end / 100) for end in (16, 84)}
    found |= {"difference": (rows.retrieval - rows.reference).median(), **rows[["retrieval", "reference"]].median()}
    months = rows.groupby(rows.time.dt.to_period("M"))[["time", "relative"]].median()
    if len(months) < 3 or (months.index[-1] - months.index[0]).n < 12:
        return found | {"drift": np.nan, "drift_uncertainty": np.nan}
    fit = stats.theilslopes(months.relative, (months.time - months.time.min()) / DECADE, 0.6827)
    sigma = (fit.high_slope - fit.low_slope) / 2 if len(months) >= 5 else np.nan
    return found | {"drift": fit.slope, "drift_uncertainty": sigma}


def expect_groups(found, rows, name, labels):
    for (label, altitude), part in rows.groupby([labels, "altitude"], observed=True):
        cell = found.sel({name: label, "altitude": altitude})
        for figure, expected in by_hand(part).items():
            assert_allclose(cell[f"{figure}_by_{name}"], expected, rtol=1e-7, err_msg=f"{figure} of {label}")


def test_every_statistic_in_every_group(truth, run, complaints):
    by = "with_station", "year", "month", "season", "sun:20,60,90"
    words = "bias", "pairs.parquet", "--field", "number_density", "-D", "defs", "-o", "bias.nc"
    assert run(*words, *(word for name in by for word in ("--by", name))).exit_code == 0
    found = xr.load_dataset("bias.nc")
    for altitude, rows in truth.groupby("altitude"):
        for figure, expected in by_hand(rows).items():
            assert_allclose(found[figure].sel(altitude=altitude), expected, rtol=1e-7, err_msg=figure)
    seasons = xr.DataArray(truth.time).dt.season.to_pandas()
    suns = truth.sun.map({20: 40, 60: 75, 75: 75, 90: 75})  # 95 is in no group
    for name, labels in zip(by, (truth.with_station, truth.time.dt.year, truth.time.dt.month, seasons, suns)):
        expect_groups(found, truth, name.partition(":")[0], labels)
    assert found.season.values.tolist() == ["DJF", "MAM", "JJA", "SON"]
    assert (found.sun_bounds.values.tolist(), found.sun.units) == ([[20, 60], [60, 90]], "degree")
    months = truth.query("altitude == 20").groupby(truth.time.dt.to_period("M")).relative.median()
    assert_allclose(found.median_by_time.sel(altitude=20), months)
    assert (found.time_bounds[:, 0].values == months.index.start_time).all()
    assert complaints("bias.nc") == []


def test_a_planted_drift_is_found_despite_a_wild_month(truth):
    found = compared(by="with_station")
    for station, drift in DRIFT.items():
        own = found.sel(with_station=station)
        assert_allclose(own.drift_by_with_station, drift * own.altitude / 10, atol=0.8)
        assert ((own.drift_uncertainty_by_with_station > 0.1) & (own.drift_uncertainty_by_with_station < 0.8)).all()


def test_the_uncertainty_of_the_drift_is_its_scatter(spots):
    """A hundred and twenty independent stations, each with 24 months."""
    random, months = np.random.default_rng(3), pd.date_range("2003-01-15", periods=24, freq="91D")
    places = [{"time": time, "y": y} for y in np.arange(120) - 60 for time in months]
    gas = [100 + 5 * (each["time"] - months[0]) / DECADE + random.normal() for each in places]
    spots("a", [each | {"gas": value} for each, value in zip(places, gas)])
    spots("b", [each | {"gas": 100} for each in places]), pair(km=1)
    found = compared("gas", bands=np.arange(121) - 60.5)
    assert found.drift_by_band.mean() == pytest.approx(5, abs=0.3)
    assert found.drift_uncertainty_by_band.mean() / found.drift_by_band.std() == pytest.approx(1, abs=0.2)


def test_the_table_has_a_row_for_each_pair_and_level(truth):
    pair(fields="sun,time,altitude", with_fields="station")
    compared(differences="d.parquet", fields="twice,ends", with_fields=["north"], unit="molecules/m3")
    table = pd.read_parquet("d.parquet").sort_values(["with_station", "time", "altitude"], ignore_index=True)
    truth = truth.sort_values(["with_station", "time", "altitude"], ignore_index=True)
    assert list(table)[:6] == ["source", "index", "with_source", "with_index", "distance", "hours"]
    for name in ("with_station", "time", "altitude", "sun"):
        assert table[name].tolist() == truth[name].tolist()
    assert_allclose(table[["retrieval", "reference"]], truth[["retrieval", "reference"]] * 1e6)
    assert_allclose(table.difference, (truth.retrieval - truth.reference) * 1e6, rtol=1e-6)
    assert_allclose(table.relative_difference, truth.relative, rtol=1e-6)
    assert_allclose(table.twice, 2e6 * truth.retrieval)  # at the row's own level
    assert_allclose(np.stack(table.ends), table[["sun", "latitude"]])
    assert_allclose(table[["with_latitude", "with_north"]].T, [truth.with_station.map(STATIONS)] * 2)
    assert_allclose(table.latitude - table.with_latitude, 0.1 * (2 - truth.scan), atol=1e-9)
    assert ((table.time - table.with_time).dt.total_seconds() == 60 * truth.scan).all()
    assert (table.grid_level == truth.altitude / 10 - 1).all()
    assert table.altitude_2[0].tolist() == HEIGHTS  # the pair's own column
    assert pq.read_schema("d.parquet").field("difference").metadata[b"units"] == b"molecules/m3"


def test_average_compares_each_reference_once(truth, monkeypatch):
    monkeypatch.setattr(difference_table, "_PIECES", 1)  # an overpass in two files must not be cut
    found = compared(average=True, by="with_station", differences="d.parquet", fields="sun")
    rules = {"retrieval": "mean", "reference": "first", "time": "last", "sun": "last"}  # the last scan is the nearest
    means = truth.groupby(["with_station", "flight", "altitude"], as_index=False).agg(rules)
    means = means.eval("relative = 100 * (retrieval / reference - 1)")
    expect_groups(found, means, "with_station", means.with_station)
    assert (found["count"].values.tolist(), found.averaged) == ([44, 44, 38], "yes")
    table = pd.read_parquet("d.parquet").sort_values(["with_station", "time", "altitude"])
    assert table.sun.tolist() == means.sun.tolist()
    assert table.averaged.tolist() == (3 * means.reference.notna()).tolist()


def test_a_day_of_a_station_counts_once(spots):
    days = "2005-01-03", "2005-01-04"
    spots("a", [*[110] * 23, *[130] * 23, 120, -999, {"time": days[1], "gas": 90}])
    spots("b", [{"time": day, "gas": 100} for day in days]), pair()
    assert (compared("gas")["count"], compared("gas")["median"]) == (48, pytest.approx(15))
    assert (compared("gas", average=True)["count"], compared("gas", average=True)["mean"]) == (2, pytest.approx(5))


def test_directions_have_no_figures_in_per_cent(here):
    scans("a", [("2005", 0, angle, [1] * 3) for angle in (350, 2, 14)]), scans("b", [("2005", 0, 358, [1] * 3)]), pair()
    for average in (False, True):
        found = compared("wind", average=average, differences="d.parquet")
        assert_allclose([found.difference, found.retrieval, found.reference], [4, 2, 358])
        assert all(found[name].isnull().all() for name in found.data_vars if "%" in found[name].attrs.get("units", ""))
        assert pd.read_parquet("d.parquet").relative_difference.isna().all()
    assert codetta.plot("bias.nc", ax=Figure().subplots()).get_xlabel() == "difference (degree)"


def test_the_file_records_the_limits_and_the_references(spots):
    spots("a", [1, 2, 3, {"y": 40, "gas": -999}]), spots("b/1"), spots("b/2", [1, 1]), spots("b/3", [{"y": 40}])
    pair("p.csv", km=70, hours=2.5, path="/spots[level > 0]")
    found = compared("gas", "p.csv")
    assert (found.collocation_km, found.collocation_hours, found.collocation_nearest) == (70, 2.5, "no")
    assert found.path == "/spots[level > 0]"
    used = dict(zip(found.reference_file.values, found.reference_pairs.values))
    assert used == {os.path.abspath("b/1"): 3, os.path.abspath("b/2"): 6}
    os.remove("p.csv.json")
    assert not [name for name in compared("gas", "p.csv").attrs if name.startswith("collocation")]


@pytest.mark.parametrize("name", ["pairs.csv", "pairs.parquet"])
def test_groups_from_the_pairs_and_from_fields(spots, name):
    spots("a", [{"gas": 11, "level": 7}, {"gas": 12, "level": 3, "y": 0.5}, {"gas": 13, "level": 7, "time": None}])
    spots("b", [10]), pair(name, hours=None)
    table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(name)
    table = table.assign(band=pd.Categorical(["x", None, "y"]), good=[True, True, False])
    table.to_csv(name, index=False) if name.endswith("csv") else table.to_parquet(name)
    by = ["level", "good", "band", "distance:0,10,50", "latitude:0,0.3,1", "year", "with_orbit"]
    with pytest.warns(UserWarning, match="1 difference.s. have no") as said:
        found = compared("gas", name, by=by)
    assert [str(each.message).split()[4] for each in said] == ["band,", "year,"]
    expected = {"level": {3: 20, 7: 20}, "good": {0: 30, 1: 15}, "band_2": {"x": 10, "y": 30}, "year": {2005: 15}}
    expected |= {"distance": {5: 20, 30: 20}, "latitude": {0.15: 20, 0.65: 20}, "with_orbit": {1: 20}}
    for group, medians in expected.items():
        assert found[f"median_by_{group}"].to_series().to_dict() == pytest.approx(medians)


def test_groups_by_a_field_of_each_level(truth):
    found = compared(by="twice:0,6e12,1e14")
    expect_groups(found, truth, "twice", (truth.retrieval < 3e12).map({True: 3e12, False: 5.3e13}))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--by sun", "needs the edges of its groups"),
        ("--by distance", "needs the edges of its groups"),
        ("--by sun:60,0", "rising edges"),
        ("--by sun:0,inf", "rising edges"),
        ("--by season:0,1", "rising edges"),
        ("--by with_station:0,1", "takes no edges"),
        ("--by ends", "choose one value"),
        ("--by time", "take year, month or season"),
        ("--by year --by year", "given twice"),
        ("--by with_staton", "no field 'staton'"),
        ("--fields sun", "--differences, which is not given"),
        ("--differences d.csv", "would hold Parquet"),
        ("--differences pairs.parquet", "is an input"),
        ("--differences d -o d", "the same file"),
        ("--differences d.parquet --fields moon", "no field 'moon'"),
    ],
)
def test_refusals_leave_nothing_behind(run, balloon, words, reason):
    scans("a", [("2005-01-03", 0, 0, [1] * 3)]), balloon("b"), pair()
    before = sorted(os.listdir())
    done = run("bias", "pairs.parquet", "--field", "number_density", "-D", "defs", "-o", "bias.nc", *words.split())
    assert (done.exit_code > 0, reason in done.stderr, sorted(os.listdir())) == (True, True, before), done.stderr


def test_single_numbers_do_without_scipy(spots, monkeypatch):
    spots("a", [{"time": f"{year}-01-01"} for year in (2003, 2004, 2005)]), spots("b"), pair(hours=None)
    assert compared("gas").drift == 0
    monkeypatch.setitem(sys.modules, "scipy.stats", None)
    with pytest.warns(UserWarning, match="there is no drift: this needs scipy"):
        assert compared("gas")["count"] == 3


@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([np.nan, -0.0, 0.0, 1.0]), min_size=1), st.integers(1, 3))
def test_percentiles_of_blocks_are_numpys(values, blocks):
    values = np.array([*values, 1.0])
    found = row_blocks.percentiles(tuple(np.array_split(values, blocks)), itemgetter(...), [16])
    assert_allclose(found, np.nanpercentile(values, [16]), rtol=1e-9, atol=1e-12 * np.nanmax(abs(values)))


def test_small_blocks_give_the_same(spots, monkeypatch):
    random = np.random.default_rng(4)
    spots("a", [{"time": f"{2003 + n % 3}-01-01", "gas": random.normal(9), "level": n % 2} for n in range(90)])
    spots("b", [9, 10]), pair(hours=None)
    expected = compared("gas", by="level")
    monkeypatch.setattr(spill, "BLOCK", 50), monkeypatch.setattr(differences, "_PAIRS", 7)
    xr.testing.assert_allclose(compared("gas", by="level"), expected, rtol=1e-12)


def test_memory_does_not_grow_with_the_pairs(spots, monkeypatch):
    """NumPy's share of it. The benchmark measures all."""
    monkeypatch.setattr(spill, "BLOCK", 2**12)
    spots("b", [1] * 50)
    peaks = []
    for files in (1, 3, 17):
        [spots(f"a/{number}", np.arange(100.0)) for number in range(files)], pair()
        tracemalloc.start()
        assert compared("gas")["count"] == 5000 * files
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 70_000  # less than one number for each further pair


def test_pictures_show_the_numbers_of_the_file(truth):
    found = compared(by=["with_station", "year"])
    bias, drift = codetta.plot("bias.nc").figure.axes
    assert [text.get_text() for text in bias.get_legend().texts] == ["Lauder (n ≤ 66)", "Uccle (n ≤ 66)"]
    assert_allclose([line.get_xdata() for line in bias.lines[1:]], found.median_by_with_station)
    assert_allclose([line.get_xdata() for line in drift.lines[1:]], found.drift_by_with_station)
    pyplot.close("all")

    def drawn(path):
        return codetta.plot("bias.nc", path, ax=Figure().subplots())

    assert_allclose(drawn("drift").lines[1].get_xydata().T, [found.drift, found.altitude])
    assert_allclose(drawn("mean_by_band").lines[2].get_xdata(), found.mean_by_band.sel(latitude=45))
    assert drawn("median_by_with_station[1]").get_legend().texts[0].get_text().startswith("Uccle")
    assert_allclose(drawn("median_by_year").collections[0].get_array(), found.median_by_year.T)
    rows = truth.query("altitude == 10")
    _, pairs, months, line = drawn("median_by_time[:, 0]").lines
    assert_allclose(sorted(pairs.get_ydata()), sorted(rows.relative))
    assert_allclose(months.get_ydata(), found.median_by_time[:, 0])
    assert np.polyfit(*line.get_data(), 1)[0] * 3652.5 == pytest.approx(float(found.drift[0]))
    dots = drawn("retrieval_by_pair[:, 0]").lines[0].get_xydata()
    assert_allclose(sorted(dots.tolist()), sorted((rows[["reference", "retrieval"]].to_numpy() / 1e12).tolist()))


def test_a_file_without_the_newer_variables_is_drawn(truth):
    found = compared()
    kept = [name + end for name in ("median", "percentile_16", "percentile_84", "count") for end in ("", "_by_band")]
    found[[*kept, "latitude_bounds"]].to_netcdf("old.nc")
    assert_allclose(codetta.plot("old.nc", ax=Figure().subplots()).lines[1].get_xdata(), found["median"])
