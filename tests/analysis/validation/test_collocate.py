"""`collocate`, against arithmetic by hand, all pairs tried one by one, and harpcollocate."""

import csv
import math
import shutil
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.analysis.validation import collocation, neighbours, spill
from codetta.analysis.validation.samples import SAMPLE
from codetta.reader.text.sections import Sections
from codetta.recognition import discovery
from tools.generators import make_bremen, make_sondes

DEGREE = 6371 * math.pi / 180
COLUMNS = ["source", "index", "with_source", "with_index", "distance", "hours"]
START = np.datetime64("2005-01-03", "s")


def paired(inputs, path, others, **options):
    options = {"km": 500, "definitions": "defs", "progress": False} | options
    codetta.collocate(inputs, path, with_=others, output="pairs.parquet", **options)
    return pq.read_table("pairs.parquet")


def keys(table):
    rows = table.to_pylist()
    return [(Path(row["source"]).name, row["index"], Path(row["with_source"]).name, row["with_index"]) for row in rows]


def haversine(a, b):
    north, east, north2, east2 = map(math.radians, (*a, *b))
    half = math.sin((north - north2) / 2) ** 2 + math.cos(north) * math.cos(north2) * math.sin((east - east2) / 2) ** 2
    return 2 * 6371 * math.asin(min(math.sqrt(abs(half)), 1))


def scattered(seed, count):
    """Most of them around the poles and the date line."""
    random = np.random.default_rng(seed)
    y = np.concatenate([[90, -90], random.choice([-1, 1], count) * random.uniform(84, 90, count)])
    x = np.concatenate([[0, 77], random.uniform(-180, 180, count), [180, -180], random.uniform(175, 185, count)])
    y = np.concatenate([y, random.uniform(-4, 4, count + 2)])
    times = START + random.integers(0, 24, len(y)) * np.timedelta64(1, "h")  # so that many are just at the limit
    return [{"time": t, "y": a, "x": b, "gas": float(i)} for i, (t, a, b) in enumerate(zip(times, y, x))]


def test_one_pair_by_hand(spots, balloon, here):
    spots("a", [{"gas": 0, "y": 0}, {"y": 40}, {"y": 3, "x": 20, "time": "2005-01-03T10:30"}, {"y": 3, "x": 20}])
    balloon("sonde", "2005-01-03T12:00", 1, 20)
    table = paired("a", "/spots[gas > 0]", "sonde", hours=6)
    assert table.column_names == COLUMNS
    expected = [str(here / "a"), 2, str(here / "sonde"), 0, pytest.approx(2 * DEGREE), -1.5]
    assert table.to_pylist() == [dict(zip(COLUMNS, expected))]
    assert table.schema.field("distance").metadata[b"units"] == b"km"


@pytest.mark.parametrize("nearest", [False, True])
def test_the_pairs_are_harpcollocates(coda, spots, here, nearest):
    for side, seeds in (("a", (1, 2)), ("b", (3, 4))):
        Path(f"harp-{side}").mkdir()
        for seed in seeds:
            spots(f"{side}/{seed}", pixels := scattered(seed, 90))
            with netCDF4.Dataset(f"harp-{side}/{seed}", "w", format="NETCDF3_CLASSIC") as file:
                file.setncatts({"Conventions": "HARP-1.0", "datetime_start": 1829.0, "datetime_stop": 1830.0})
                file.createDimension("time", len(pixels))
                for name, unit, values in (
                    ("datetime", "s since 2005-01-03", [(p["time"] - START).astype(int) for p in pixels]),
                    ("latitude", "degree_north", [p["y"] for p in pixels]),
                    ("longitude", "degree_east", [p["x"] for p in pixels]),
                ):
                    file.createVariable(name, "f8", ("time",)).units = unit
                    file[name][:] = values
    criteria = ["-d", "datetime 21600 [s]", "-d", "point_distance 300 [km]", *["-ny", "point_distance"] * nearest]
    subprocess.run(["harpcollocate", *criteria, "harp-a", "harp-b", "harp.csv"], check=True)
    rows = list(csv.reader(Path("harp.csv").read_text().splitlines()))[1:]
    expected = {(a, int(i), b, int(j)): (float(km), float(s) / 3600) for _, a, i, b, j, s, km in rows}
    table = paired("a", "/spots", "b", km=300, hours=6, nearest=nearest)
    found = dict(zip(keys(table), zip(table["distance"].to_pylist(), table["hours"].to_pylist())))
    assert len(table) == len(expected) > 300
    if nearest:  # all samples at a pole are equally near
        found, expected = ({key[2:]: value[:1] for key, value in each.items()} for each in (found, expected))
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("data_set", ["lim_uv0_o3", "nad_ir1_ch4"])
def test_orbits_pair_as_in_harpcollocate(coda, orbit, here, data_set):
    files = orbit(), orbit("v6.01", seed=2)
    options = ["-oa", f"dataset={data_set}", "-ob", f"dataset={data_set}"]
    criteria = ["-d", "datetime 1.7 [h]", "-d", "point_distance 2000 [km]"]
    subprocess.run(["harpcollocate", *options, *criteria, *files, "harp.csv"], check=True)
    expected = [(int(row[2]), int(row[4])) for row in list(csv.reader(Path("harp.csv").read_text().splitlines()))[1:]]
    table = paired(files[0], f"/{data_set}", files[1], km=2000, hours=1.7)
    assert [key[1::2] for key in keys(table)] == sorted(expected) != []


angles = st.tuples(
    st.sampled_from([90, -90, 0, 89.999]) | st.floats(-90, 90), st.sampled_from([180, -180, 360]) | st.floats(-360, 360)
)
samples = st.lists(st.tuples(st.integers(0, 9), angles), max_size=12)


@given(samples, samples, st.sampled_from([0, 0.001, 300, 5000, 19000, 1e9]), st.none() | st.integers(0, 9))
def test_the_index_finds_what_trying_all_pairs_does(monkeypatch, ours, theirs, km, window):
    monkeypatch.setattr(neighbours, "_FEW", -100)
    monkeypatch.setattr(neighbours, "_AT_ONCE", 5)
    ours.sort()
    arrays = [np.array([(time, *place, 0) for time, place in side], SAMPLE) for side in (ours, theirs)]
    parts = neighbours.near(*arrays, km, None if window is None else np.timedelta64(window, "us"))
    found = [pair for mine, others, _ in parts for pair in zip(mine.tolist(), others.tolist())]
    apart = {
        (i, j): 0 if a == b else haversine(a, b) + 1e-9
        for i, (time, a) in enumerate(ours)
        for j, (other, b) in enumerate(theirs)
        if window is None or abs(time - other) <= window
    }
    assert len(found) == len(set(found))
    assert {pair for pair in apart if apart[pair] <= km} <= set(found) <= {p for p in apart if apart[p] <= km + 1e-6}


def test_few_pairs_are_tried(monkeypatch):
    random, tried, measure = np.random.default_rng(1), [], neighbours.distances
    monkeypatch.setattr(neighbours, "distances", lambda a, b: tried.append(len(a)) or measure(a, b))
    places = np.zeros(5000, SAMPLE)
    places["latitude"], places["longitude"] = random.uniform(-60, 60, 5000), random.uniform(0, 360, 5000)
    found = sum(len(mine) for mine, _, _ in neighbours.near(places, places, 100, None))
    assert 5000 < found < sum(tried) < 25_000


@pytest.mark.parametrize("nearest", [False, True])
@pytest.mark.parametrize("hours", [None, 2])
def test_blocks_on_disk_change_nothing(spots, monkeypatch, nearest, hours):
    monkeypatch.setattr(spill, "BLOCK", 20)
    monkeypatch.setattr(spill, "BLOCK_BYTES", 200)
    monkeypatch.setattr(collocation, "_STRETCH", 7)
    sides = [{str(seed): scattered(seed, 6)[2:] for seed in seeds} for seeds in ((1, 2, 3), (4, 5, 6))]
    for folder, side in zip("ab", sides):
        for name, pixels in side.items():
            spots(f"{folder}/{name}", pixels)
    expected = {
        (name, i, other, j): km
        for name, pixels in sides[0].items()
        for i, a in enumerate(pixels)
        for other, others in sides[1].items()
        for j, b in enumerate(others)
        if (km := haversine((a["y"], a["x"]), (b["y"], b["x"]))) <= 500
        and (hours is None or abs(a["time"] - b["time"]) <= np.timedelta64(hours, "h"))
    }
    if nearest:
        expected = {key[2:]: key for key in sorted(expected, key=expected.get, reverse=True)}.values()
    table = paired("a", "/spots", "b", hours=hours, nearest=nearest, fields="gas", with_fields="gas")
    assert keys(table) == sorted(expected) != []
    for side in ("", "with_"):  # the gas counts the pixels
        assert table[f"{side}gas"].to_pylist() == [index + 2 for index in table[f"{side}index"].to_pylist()]


def test_of_equally_near_samples_the_nearest_in_time_is_kept(spots, balloon):
    for name, times in {"1": ("T01", "T05"), "2": ("T07", "T09"), "3": ("T08",)}.items():
        spots(f"a/{name}", [{"time": f"2005-01-03{time}"} for time in times])
    balloon("sonde", "2005-01-03T06:40")
    assert keys(paired("a", "/spots", "sonde", hours=6, nearest=True)) == [("2", 0, "sonde", 0)]


@pytest.mark.parametrize(
    ("path", "indices"),
    [("/spots[gas > 1]", [1, 2]), ("/spots[::-2]", [0, 2]), ("/spots[1]", [1]), ("/spots[1:][gas > 2]", [2])],
)
def test_the_index_is_that_before_any_filter(spots, balloon, path, indices):
    spots("a", [1, 2, 3]), balloon("sonde")
    table = paired("a", path, "sonde", fields="gas")
    assert (table["index"].to_pylist(), table["gas"].to_pylist()) == (indices, [index + 1 for index in indices])


def test_nested_and_computed_data_sets_are_counted_through(here, places):
    Path("defs/scans.yaml").write_text("""
language: 1
format: acme/scans
detect: peek(0, 1) == "S"
fields:
  magic: text(1)
  scans: scan[...]
  full: {value: "scans[scans.n > 0]"}
types:
  scan:
    fields: {latitude: int8, longitude: int8, n: uint8, pixels: "pixel[n]"}
  pixel:
    fields: {gas: uint8}
""")
    Path("a").write_bytes(b"S" + bytes([0, 0, 2, 10, 11, 0, 0, 0, 1, 0, 3, 12, 13, 14]))
    places("list", (0, 0))
    table = paired("a", "/scans[latitude > 0]/pixels[gas != 13]", "list", fields="gas")
    assert (table["index"].to_pylist(), table["gas"].to_pylist()) == ([2, 4], [12, 14])
    assert paired("a", "/full[latitude > 0]", "list")["index"].to_pylist() == [1]


def test_fields_of_both_sides_with_arrays(spots, balloon):
    spots("a/1", [{"gas": 7, "level": 3}, {"gas": -999}]), spots("a/2", [{"level": -300}], revision=2)
    balloon("sonde", heights=(0, 1, 2), values=(5, 6, 7))
    table = paired("a", "/spots", "sonde", fields="gas,level,orbit", with_fields=["station", "time", "number_density"])
    assert table.column_names[6:] == ["gas", "level", "orbit", "with_station", "with_time", "with_number_density"]
    assert (table["gas"].to_pylist(), table["level"].to_pylist()) == ([7, None, 1], [3, 1, -300])
    assert table["with_number_density"].to_pylist() == [[5, 6, 7]] * 3
    assert {name.strip() for name in table["with_station"].to_pylist()} == {"Uccle"}
    assert table.schema.field("with_number_density").metadata[b"units"] == b"molecules/cm3"


def test_the_levels_of_a_profile_are_one_sample(spots, balloon):
    spots("a"), balloon("sonde", heights=(0, 1, 2), values=(5, 6, 7))
    table = paired("a", "/spots", "sonde", with_path="/flight[height > 0]", with_fields="number_density")
    assert table["with_number_density"].to_pylist() == [[6, 7]]
    table = paired("a", "/spots", "sonde", with_path="/header", with_fields="number_density")
    assert table["with_number_density"].to_pylist() == [[5, 6, 7]]


def test_bremens_profiles_on_either_side(orbit, here):
    make_bremen.limb_profile(latitude=75, longitude=186).write(here / "b.dat")
    make_bremen.limb_kernel().write(here / "b.ak")
    assert keys(paired(orbit(), "/limb", "b.*", hours=1)) == [("v6.01.N1", 0, "b.dat", 0)]
    assert keys(paired("b.*", None, orbit(), with_path="/limb", hours=1)) == [("b.dat", 0, "v6.01.N1", 0)]
    with pytest.raises(codetta.PathError, match="without --with-path: several data sets have positions"):
        paired("b.dat", None, orbit())


@pytest.mark.parametrize(
    ("text", "own"),
    [
        (make_sondes.woudc_sonde().replace("WindSpeed", "Pump"), "pump"),
        (make_sondes.shadoz(), "press"),
        (make_sondes.ndacc(), "temperature_c"),
    ],
    ids=["woudc", "shadoz", "ndacc"],
)
def test_the_place_of_a_sonde_needs_only_its_header(spots, monkeypatch, text, own):
    spots("a", [1]), Path("sonde").write_text(text)
    assert paired("a", "/spots", "sonde", km=20_000, with_fields=own).num_rows == 1
    sought, find = set(), Sections.__init__
    monkeypatch.setattr(Sections, "__init__", lambda *given: sought.add(given[2].name) or find(*given))
    monkeypatch.setattr(discovery, "_table", None)
    assert paired("a", "/spots", "sonde", km=20_000, with_fields="station").num_rows == 1
    assert not sought & {"profile", "values"}


def test_another_version_takes_the_same_path(orbit, here):
    table = paired(orbit(), "/limb[recommended]", orbit("v5.01"), km=100, hours=0.01, nearest=True)
    assert {key[1::2] for key in keys(table)} >= {(0, 0), (1, 4)}  # the older has four profiles a state


def test_the_recipe_for_two_versions_pairs_each_pixel_with_itself_alone(orbit, here):
    """Each version lacks some pixels that the other has. With any leeway in time, those meet a neighbour."""
    files, path = (orbit(), orbit("v5.01")), "/nad_uv0_o3"
    times = []
    for file in files:
        with codetta.open(file) as product:
            times.append(product[f"{path}/time"])
    _, own, other = np.intersect1d(*times, return_indices=True)
    assert 400 < len(own) < len(times[1])
    assert len(paired(files[0], path, files[1], km=50, hours=0.01, nearest=True)) > len(own)
    table = paired(files[0], path, files[1], km=50, hours=0, nearest=True)
    assert (table["index"].to_pylist(), table["with_index"].to_pylist()) == (own.tolist(), other.tolist())
    table = paired(files[0], "/limb", files[1], km=50, hours=0, nearest=True)
    assert [key[1::2] for key in keys(table)] == [(0, 0), (1, 4)]


def test_unit_converts_the_fields_of_both_sides(spots, run):
    spots("a/1", [1100]), spots("a/2", [1.3], revision=3), spots("b", [500])
    table = paired("a", "/spots", "b", fields="gas,error,level,latitude", with_fields="gas", unit="ppm")
    np.testing.assert_allclose([table["gas"], table["with_gas"]], [[1.1, 1.3], [0.5, 0.5]])
    assert (table["error"].to_pylist(), table["level"].to_pylist()) == ([1, 1], [1, 1])
    assert [table.field(name).metadata[b"units"] for name in ("gas", "with_gas", "error")] == [b"ppm", b"ppm", b"%"]
    words = "collocate", "a/1", "--with", "b", "--km", "1", "-D", "defs", "-o", "p.csv", "--unit"
    assert run(*words, "ppm", "--with-fields", "gas").exit_code == 0
    assert float(next(csv.DictReader(Path("p.csv").read_text().splitlines()))["with_gas"]) == pytest.approx(0.5)
    assert "none of the fields of either side can be converted" in run(*words, "K", "--fields", "gas").stderr
    assert "neither is given" in run(*words, "ppm").stderr


def test_places_give_overpasses_at_any_time(spots, places):
    spots("a", [{"time": "2002-08-02"}, {"time": None}, {"y": 50}]), places("list", (30, 30), (0, 0))
    table = paired("a", "/spots", "list")
    assert (keys(table), table["hours"].to_pylist()) == ([("a", 0, "list", 1), ("a", 1, "list", 1)], [None, None])
    with pytest.raises(codetta.PathError, match="no time; leave out --hours"):
        paired("a", "/spots", "list", hours=6)


def test_text_stays_text_in_csv(run, spots, balloon, here):
    spots('a,"1', [{"gas": -999}, -2.5]), balloon("sonde", station="=1+2;x")
    words = "collocate", 'a,"1', "--path", "/spots", "--with", "sonde", "--km", 1, "-D", "defs", "-o", "p.csv"
    assert run(*words, "--fields", "gas,level", "--with-fields", "station,time").exit_code == 0
    head, *rows = csv.reader(Path("p.csv").read_text().splitlines())
    assert head == [*COLUMNS, "gas", "level", "with_station", "with_time"]
    assert [row[0] for row in rows] == [str(here / 'a,"1')] * 2
    assert [row[6:8] for row in rows] == [["", "1"], ["-2.5", "1"]]
    assert (rows[0][8].strip(), rows[0][9]) == ("'=1+2;x", "2005-01-03T00:00:00.000000")
    refused = run(*words, "--with-fields", "number_density")
    assert (refused.exit_code, "write Parquet" in refused.output) == (1, True)


def test_bad_files_of_both_sides_are_told_and_the_rest_goes_on(run, spots, balloon):
    spots("a/good", [1, {"y": 91}, {"time": None}]), spots("a/ppm", revision=3), spots("a/empty", [])
    balloon("b/1"), balloon("b/2"), balloon("b/timeless", time=None)
    Path("b/junk").write_bytes(b"\0junk")
    sondes = sorted(Path("b").iterdir())  # as a shell gives b/*
    limits = "--km", 1, "--hours", 1, "-D", "defs", "--fields", "gas"
    done = run("collocate", "a", "--path", "/spots", "--with", *sondes, *limits, "-o", "pairs.parquet")
    assert done.exit_code == 1
    assert "Error: b/junk: " in done.stderr
    assert "Error: a/ppm: gas is in 'ppm' here" in done.stderr
    assert "Skipped b/timeless: it gives no position or no time" in done.stderr
    assert (
        "7 files: 3 read, 2 skipped, 2 failed. Pairs written: 2; samples without a position or time: 2" in done.stderr
    )
    assert keys(pq.read_table("pairs.parquet")) == [("good", 0, "1", 0), ("good", 0, "2", 0)]
    assert run("collocate", "--with", "b/1", "a/good", *limits, "-o", "pairs.parquet").exit_code == 0


def test_no_pairs_give_an_empty_table_and_a_warning(spots, balloon):
    spots("a"), balloon("sonde", y=50)
    with pytest.warns(UserWarning, match="no samples lie near enough"):
        table = paired("a", "/spots", "sonde", nearest=True, fields="gas")
    assert (len(table), table.column_names) == (0, [*COLUMNS, "gas"])


@pytest.mark.parametrize(
    ("words", "status", "reason"),
    [
        (["--km", "nan"], 2, "km is a number from 0 up"),
        (["--hours", "-1"], 2, "hours is a number from 0 up"),
        (["-o", "p.nc"], 2, "would hold Parquet"),
        (["-o", "sonde.csv"], 1, "is a product"),
        (["--fields", "gaz"], 1, "Did you mean 'gas'"),
        (["--path", "/spots/gas"], 1, "samples are records"),
        (["--with-format", "acme/spots/v1"], 1, "no --with file could be read"),
    ],
)
def test_refusals_leave_nothing_behind(run, spots, balloon, here, words, status, reason):
    spots("a"), shutil.copy(balloon("sonde"), "sonde.csv")
    before = {path: path.read_bytes() for path in here.iterdir() if path.is_file()}
    done = run("collocate", "a", "--with", "sonde", "--km", 1, "-D", "defs", "-o", "p.parquet", *words)
    assert (done.exit_code, reason in done.stderr) == (status, True), done.stderr
    assert {path: path.read_bytes() for path in here.iterdir() if path.name != "defs"} == before
