import csv
import json
import os

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import codetta

EXTENSIONS = [".nc", ".parquet", ".csv", ".json", ".npz"]


@pytest.fixture
def export(buoy, run, tmp_path):
    def export(extension, path="/casts", fields=None, file=None):
        out, chosen = tmp_path / f"out{extension}", ["--fields", fields] if fields else []
        result = run("export", file or buoy.file(), path, "-o", out, "-D", buoy.yaml, *chosen)
        assert (result.exit_code, result.output) == (0, "")
        return out

    return export


def rows(file):
    with file.open(newline="", encoding="utf-8") as text:
        return list(csv.reader(text))


def test_netcdf_equals_the_backend(buoy, export):
    file = buoy.file()
    found = xr.load_dataset(export(".nc", file=file), decode_times=xr.coders.CFDatetimeCoder(time_unit="us"))
    found = found.swap_dims(record="time")  # its times repeat
    xr.testing.assert_equal(found, xr.open_dataset(file, engine="codetta", group="casts", definitions=buoy.yaml))
    assert (found.attrs["source"], found.salt.attrs["units"]) == (file.name, "g/kg")


def test_netcdf_keeps_large_integers_exact(buoy, export):
    file = buoy.file([buoy.plain | {"big": 2**62 + 1}, buoy.plain | {"big": None}])
    big = xr.load_dataset(export(".nc", file=file), mask_and_scale=False, decode_times=False).big
    assert big.values.tolist() == [2**62 + 1, big.attrs["_FillValue"]]


@pytest.mark.parametrize(
    ("path", "fields", "variables", "coordinates"),
    [
        ("/casts", "fish", {"fish"}, {"time", "north", "east"}),
        ("/casts/salt", None, {"salt"}, {"time", "north", "east", "depth", "level_index"}),
        ("/casts[0]", "busy", {"busy", "busy_known"}, {"time", "north", "east"}),
    ],
)
def test_netcdf_brings_the_coordinates_along(export, path, fields, variables, coordinates):
    found = xr.load_dataset(export(".nc", path, fields))
    assert (set(found.data_vars), set(found.coords)) == (variables, coordinates)
    assert not any("ancillary_variables" in found[name].attrs for name in found)


@pytest.mark.parametrize(("cut", "depth"), [("::-1", [20, 10, 0]), ("salt > 5", [20]), ("[2, 0]", [20, 0])])
def test_coordinates_are_cut_like_the_values(export, cut, depth):
    found = xr.load_dataset(export(".nc", f"/casts[0]/salt[{cut}]"))
    assert found.salt.depth.values.tolist() == depth
    assert found.salt[0] == 9


def test_a_reversed_field_is_not_labelled_by_the_unreversed_coordinate(export):
    found = xr.load_dataset(export(".nc", "/casts[0]", "salt[::-1],depth"))
    assert "depth" not in found.salt_m1.coords


def test_parquet(buoy, export):
    file = buoy.file()
    out = export(".parquet", fields="salt,fish,bursts/samples", file=file)
    assert pq.read_table(out).to_pydict() == {
        "salt": [[4, None, 9], [6], []],
        "fish": [255, None, 1],
        "bursts_samples": [[[1, 2], []], [], [[3]]],
    }
    assert pq.read_schema(out).metadata[b"source"] == file.name.encode()
    assert pq.read_schema(out).field("salt").metadata[b"units"] == b"g/kg"
    assert pd.read_parquet(out).attrs["units"] == {"salt": "g/kg"}


@settings(max_examples=20)
@given(st.data())
def test_json_holds_what_was_written(buoy, export, data):
    casts = data.draw(buoy.any_casts)
    file = buoy.file(casts)
    found = json.loads(export(".json", file=file).read_text(), parse_constant=pytest.fail)
    for name in ("seconds", "north", "name", "fish", "salt", "extra"):
        assert found["data"][name] == [cast[name] for cast in casts]
    assert found["data"]["bursts_samples"] == [cast["bursts"] for cast in casts]
    assert (found["source"], found["units"]["depth"]) == (file.name, "m")


def test_json_of_one_record(buoy, export):
    file = buoy.file([buoy.plain | {"north": np.nan, "salt": [1, 2]}])
    found = json.loads(export(".json", "/casts[0]", "time,north,salt,echo,extra", file).read_text())["data"]
    assert found == {"time": "2020-01-01T00:00:00.000000", "north": None, "salt": [1, 2], "echo": [1, 2], "extra": None}


def test_npz(buoy, export):
    file = buoy.file()
    with np.load(export(".npz", file=file), allow_pickle=False) as archive:
        found = dict(archive)
    assert np.ma.array(found["salt"], mask=found["salt.mask"]).tolist() == [[4, None, 9], [6, None, None], [None] * 3]
    assert_array_equal(found["salt_error"][0], [0.4, np.nan, 0.9])
    assert (found["fish"].dtype, found["echo"][0], found["name"][1]) == (np.uint8, 1 + 2j, "=1+1")
    assert (found["salt.units"], found[".source"]) == ("g/kg", file.name)
    assert "k.mask" not in found


@pytest.mark.parametrize(
    ("path", "fields", "expected"),
    [
        (
            "/casts",
            "time,name,busy,salt",
            [
                ["time", "name", "busy", "salt[0]", "salt[1]", "salt[2]"],
                ["2020-01-01T00:01:00.000000", "first", "true", "4", "", "9"],
                ["2020-01-01T00:01:00.000000", "'=1+1", "", "6", "", ""],
                ["", 'é,"\n', "false", "", "", ""],
            ],
        ),
        ("/casts[0]", "k,depth,salt", [["k", "depth", "salt"], ["3", "0", "4"], ["3", "10", ""], ["3", "20", "9"]]),
        (
            "/casts[1]",
            "salt,extra,echo",
            [["salt[0]", "extra[0]", "extra[1]", "echo[0]", "echo[1]"], ["6", "0", "255", "1.0", "2.0"]],
        ),
        ("/casts[2]", "k,salt", [["k"], ["0"]]),
        ("/casts[1:2]/blur", None, [["blur[0, 0]"], ["0.0"]]),
        ("/casts/fish", None, [["fish"], ["255"], [""], ["1"]]),
        ("/casts/bursts", "k,j", [["k", "j"], ["3", "2"], ["3", "0"], ["0", "1"]]),
        ("/casts[k > 9]", "k,name", [["k", "name"]]),
        ("/n", None, [["n"], ["3"]]),
    ],
)
def test_csv(export, path, fields, expected):
    assert rows(export(".csv", path, fields)) == expected


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(buoy, export):
    names = ["=A1", "+1", "-1", "@SUM", "\t=1", "\r=1", "  =1", "a=1", "a\0b"]
    file = buoy.file([buoy.plain | {"name": name, "north": -1} for name in names])
    expected = [[f"'{name}" if name[0] != "a" else name, "-1.0"] for name in names]
    assert rows(export(".csv", fields="name,north", file=file))[1:] == expected


def test_csv_quotes_whatever_a_spreadsheet_would_split(buoy, export):
    file = buoy.file([buoy.plain | {"name": name} for name in ("a;=1+1", "a\t=1", 'a"b', "a,b", "a b", "")])
    written = export(".csv", "/casts/name", file=file).read_bytes()
    assert written.split(b"\r\n") == [b"name", b'"a;=1+1"', b'"a\t=1"', b'"a""b"', b'"a,b"', b"a b", b'""', b""]


@pytest.mark.parametrize("name", [b"M\xfcller", b"back\\slash"])
def test_netcdf_under_names_that_its_library_cannot_take(buoy, run, tmp_path, name):
    folder = tmp_path / os.fsdecode(name)
    folder.mkdir()
    out = folder / f"{folder.name}.nc"
    assert run("export", buoy.file(), "/casts/fish", "-o", out, "-D", buoy.yaml).exit_code == 0
    assert run("plot", out, "-o", folder / "fish.svg").exit_code == 0
    assert sorted(os.listdir(folder)) == [out.name, "fish.svg"]
    assert_array_equal(xr.load_dataset(out.rename(tmp_path / "out.nc")).fish, [255, np.nan, 1])


@settings(max_examples=20)
@given(st.binary(min_size=120, max_size=120))
def test_csv_numbers_read_back_exactly(define, run, tmp_path, content):
    file, yaml = define(
        "  rows: {type: 'row[6]'}\ntypes: {row: {fields: {a: float32, b: float64, c: uint64}}}", content
    )
    assert run("export", file, "/rows", "-o", tmp_path / "out.csv", "-D", yaml).exit_code == 0
    expected = np.frombuffer(content, [("a", ">f4"), ("b", ">f8"), ("c", ">u8")])
    a, b, c = zip(*rows(tmp_path / "out.csv")[1:])
    assert_array_equal(np.array(a, np.float32), expected["a"])
    assert_array_equal(list(map(float, b)), expected["b"])
    assert list(map(int, c)) == expected["c"].tolist()


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_kind_of_path(export, extension):
    for path in (
        "/",
        "/header",
        "/casts",
        "/casts[2]",
        "/casts[k > 9]",
        "/casts/bursts",
        "/casts[1]/name",
        "/casts[2]/blur",
    ):
        assert export(extension, path).stat().st_size


def test_a_filtered_orbit_in_every_format(orbit, run, tmp_path):
    path, readers = (
        "/nad_uv0_o3[recommended and latitude > 0]",
        {
            ".nc": xr.load_dataset,
            ".parquet": pd.read_parquet,
            ".csv": lambda out: np.genfromtxt(out, delimiter=",", names=True),
            ".json": lambda out: json.loads(out.read_text())["data"],
            ".npz": lambda out: dict(np.load(out)),
        },
    )
    with codetta.open(orbit()) as product:
        expected = product[f"{path}/latitude"]
    assert len(expected)
    for extension, read in readers.items():
        out = tmp_path / f"out{extension}"
        assert run("export", orbit(), path, "--fields", "time,column", "--fields", "latitude", "-o", out).exit_code == 0
        assert_array_equal(read(out)["latitude"], expected)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_failure_leaves_the_old_file(buoy, run, tmp_path, extension):
    file, out = buoy.file(), tmp_path / f"out{extension}"
    file.write_bytes(file.read_bytes()[:-1])
    out.write_text("old")
    result = run("export", file, "/casts", "-o", out, "-D", buoy.yaml)
    assert result.exit_code == 1
    assert "cut off" in result.stderr
    assert (out.read_text(), list(tmp_path.iterdir())) == ("old", [out])


def test_wrong_usage(buoy, run, tmp_path):
    result = run("export", buoy.file(), "/casts", "-o", tmp_path / "out.xls")
    assert (result.exit_code, ".parquet" in result.stderr) == (2, True)
    source = tmp_path / "buoy.csv"
    source.write_bytes(content := buoy.file().read_bytes())
    result = run("export", source, "/casts", "-o", source, "-D", buoy.yaml)
    assert (result.exit_code, "is the input" in result.stderr, source.read_bytes()) == (2, True, content)
    result = run("export", source, "/casts", "-o", tmp_path / "no" / "out.nc", "-D", buoy.yaml)
    assert (result.exit_code, "No such file" in result.stderr) == (1, True)
