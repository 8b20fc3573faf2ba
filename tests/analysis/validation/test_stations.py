"""Both commands on the files of real stations, which are moved under a generated orbit, and on lists of stations."""

import csv
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import xarray as xr

import codetta


def paired(inputs, path, others, **options):
    report = codetta.collocate(inputs, path, with_=others, output="pairs.parquet", progress=False, **options)
    assert not report.failed
    return pq.read_table("pairs.parquet").to_pylist()


def test_a_folder_of_all_formats_needs_no_path(shared, orbit, here):
    rows = paired(orbit(), "/limb[0]", shared / "sondes", km=20_100, with_fields="station,latitude")
    names = [Path(row["with_source"]).name for row in rows]
    days = (shared / "sondes/20111101.Brewer.MKIII.201.RMDA.csv").read_text().partition("#DAILY")[2].partition("#")[0]
    expected = {file.name: 1 for file in (shared / "sondes").iterdir()}
    assert {name: names.count(name) for name in names} == expected | {names[0]: days.count("2011-11-")}
    assert all(row["with_station"] for row in rows)


def test_a_real_sonde_against_the_means_of_its_own_lines(shared, orbit, here):
    sonde = shared / "sondes/20151021.ecc.6a.6a28340.smna.csv"
    table = csv.DictReader(sonde.read_text().partition("#PROFILE")[2].strip().splitlines())
    names = "GPHeight", "O3PartialPressure", "Temperature"
    height, ozone, celsius = np.array([[row[n] for n in names] for row in table if all(map(row.get, names))], float).T
    height = height / 1000 / (1.0008 - height / 6.37e6)  # gravity at 55°S, and its fall with height
    density = ozone * 1e-9 / (1.380649e-23 * (celsius + 273.15))
    paired(orbit(), "/limb[0]", sonde, km=20_100)
    codetta.bias("pairs.parquet", "number_density", output="bias.nc", progress=False)
    found = xr.load_dataset("bias.nc").dropna("altitude", subset=["median"])
    expected = [
        np.interp(np.linspace(z - 0.875, z + 0.875, 999), height, density).mean() for z in found.altitude.values
    ]
    assert 0 < height.max() - (found.altitude[-1] + 0.875) < 1.75
    np.testing.assert_allclose(found.reference, expected, rtol=2e-3)


def test_total_ozone_in_dobson_units(shared, orbit, here):
    brewer = shared / "sondes/20111101.Brewer.MKIII.201.RMDA.csv"
    rows = paired(orbit(), "/nad_uv0_o3[5]", brewer, km=20_100, fields="column", with_fields="column")
    codetta.bias("pairs.parquet", "column", unit="DU", output="bias.nc", progress=False)
    expected = np.median([100 * (row["column"] / 2.687e16 / row["with_column"] - 1) for row in rows])
    assert xr.load_dataset("bias.nc")["median"] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    "text",
    [
        "name,latitude,longitude\nFar,0,0\nÎle,75.5,-173.25\n",
        "Our stations;;\n;;\nLon;Station;Lat\n0;Far;0\n;;\n-173,25;Île;75,5\n;;\n",
        "Latitude (°N)\tLongitude (°E)\tSite\r\n0\t0\tFar\r\n\r\n75.5\t186.75\tÎle\r\n",
        'Station name,Lat,Long\nFar,"0,0","0,0"\nÎle,"75,5","-173,25"\n',
    ],
)
def test_a_list_from_a_spreadsheet_gives_overpasses(run, orbit, here, text):
    Path("stations.csv").write_text(text, encoding="utf-8-sig")
    words = "--path", "/limb", "--with", "stations.csv", "--km", 100, "--with-fields", "name,latitude,longitude"
    for _ in range(2):  # the first output, with its names and positions, is not taken for a list that must be spared
        done = run("collocate", orbit(), *words, "-o", "over.csv")
        assert done.exit_code == 0, done.stderr
    (row,) = csv.DictReader(Path("over.csv").read_text(encoding="utf-8").splitlines())
    assert (row["index"], row["with_index"], row["with_name"], row["hours"]) == ("0", "1", "Île", "")
