"""HARP's netCDF, as harpconvert writes it, against SciPy's reading of it and against our reading of its source."""

import csv
import subprocess

import numpy as np
import pytest
import xarray as xr

import codetta

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def converted(coda, orbit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = subprocess.run(["dpkg", "-L", "harp"], capture_output=True, text=True, check=True).stdout.split()
    definition = next(name for name in listed if "ENVISAT_SCIAMACHY" in name)

    def converted(data_set, operations="valid(latitude)"):
        output = tmp_path / f"{data_set}.nc"
        command = ["harpconvert", "-o", f"dataset={data_set}", "-a", operations, orbit(states=6), output]
        subprocess.run(command, env={"CODA_DEFINITION": definition, "PATH": "/usr/bin"}, check=True)
        return output

    return converted


@pytest.mark.parametrize("data_set", ["lim_uv0_o3", "nad_uv0_o3", "clouds_aerosol"])
def test_every_variable(converted, peer, data_set):
    file = converted(data_set)
    with peer("scipy.io").netcdf_file(file, mmap=False) as theirs, codetta.open(file) as ours:
        assert (ours.format, ours.check()) == ("harp/product", [])
        samples = ours["/samples"]
        for name, variable in theirs.variables.items():
            np.testing.assert_array_equal(samples[name], np.broadcast_to(variable.data, samples[name].shape))
            assert ours.describe(f"/samples/{name}").unit == getattr(variable, "units", b"").decode()


@pytest.mark.parametrize("more", ["valid(latitude)", "derive(datetime {time} [hours since 2005-01-03 06:00:00])"])
def test_the_time_is_the_middle(converted, orbit, more):
    operations = "derive(datetime_stop {time} [days since 1990-01-01]);exclude(datetime_start)"
    nadir = codetta.open(orbit(states=6))
    start, length = nadir["/nad_uv0_o3[:5]/time"], nadir["/nad_uv0_o3[:5]/integr_time"]
    found = codetta.open(converted("nad_uv0_o3", f"{more};{operations}"))["/samples[:5]/time"]
    assert ((found - start) / np.timedelta64(1, "s")).tolist() == pytest.approx((length / 2).tolist(), abs=1e-5)


@pytest.mark.parametrize(
    "operations",
    [
        "derive(datetime_length [ms])",
        "derive(datetime {time} [ms since 2000-01-01 12:00])",
        "derive(datetime {time} [Days since 2000-01-01T06:00:00Z])",
        "derive(datetime_bounds {time,independent} [days since 2000-01-01]);exclude(datetime_start,datetime_length)",
    ],
)
def test_other_ways_to_state_the_time(converted, operations):
    expected = codetta.open(converted("lim_uv0_o3").read_bytes())["/samples/time"]
    found = codetta.open(converted("lim_uv0_o3", operations))["/samples/time"]
    assert abs(found - expected).max() < np.timedelta64(10, "us")


def test_an_unknown_unit_of_time_is_refused(converted):
    with pytest.raises(codetta.DataError, match='unit of "datetime_length" is not known'):
        codetta.open(converted("lim_uv0_o3", "derive(datetime_length [fortnight])"))["/samples/time"]


def test_a_station_takes_the_place_of_its_sensor(converted):
    operations = "index(time)==0;squash(time,(latitude,longitude));rename(latitude,sensor_latitude)"
    with codetta.open(converted("lim_uv0_o3", operations)) as product:
        assert product["/samples/latitude"].tolist() == product["/samples/sensor_latitude"].tolist() != []


@pytest.mark.parametrize(
    "operations", ["valid(latitude)", "derive(altitude_bounds [m]);derive(altitude {time,vertical} [m])"]
)
def test_a_product_has_no_bias_against_its_source(converted, orbit, operations):
    file, how = converted("lim_uv0_o3", operations), {"progress": False}
    codetta.collocate(orbit(states=6), "/limb", with_=file, km=1, hours=0.01, output="p.csv", **how)
    with open("p.csv") as stream:
        assert len(list(csv.DictReader(stream))) == codetta.open(file).describe("/samples").shape[0]
    codetta.bias("p.csv", "vmr", with_field="O3_volume_mixing_ratio", output="b.nc", **how)
    found = xr.load_dataset("b.nc")
    assert found["count"].sum() > 20
    assert np.nanmax(np.abs(found["median"])) < 1e-3


def test_grid_and_plot(converted, orbit):
    file, how = converted("nad_uv0_o3"), {"step": 30, "period": "all", "progress": False}
    codetta.grid(file, "/samples[O3_column_number_density > 1e15]", "O3_column_number_density", output="a.nc", **how)
    codetta.grid(orbit(states=6), "/nad_uv0_o3[column > 1e15]", "column", output="b.nc", **how)
    theirs, ours = xr.load_dataset("a.nc"), xr.load_dataset("b.nc")
    np.testing.assert_allclose(theirs["mean"], ours["mean"], rtol=1e-6)
    assert ours["count"].sum() == theirs["count"].sum() > 0
    assert codetta.plot(converted("lim_uv0_o3"), "/samples/O3_number_density").collections


def test_other_netcdf_is_sent_to_xarray(peer, tmp_path):
    with peer("scipy.io").netcdf_file(tmp_path / "a.nc", "w") as file:
        file.Conventions = "CF-1.8"
    with pytest.raises(codetta.UnknownFormatError, match="xarray"):
        codetta.open(tmp_path / "a.nc")
