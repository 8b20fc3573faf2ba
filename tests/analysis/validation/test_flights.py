"""Six years of real ozone sondes from Macquarie Island, through the commands that a validation takes."""

import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import codetta

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FAULTY = "20000404"  # its ozone is about ten times too high


@pytest.fixture(scope="module")
def flights(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flights")
    with tarfile.open(shared / "flights/macquarie-2000-2005.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_collect_takes_every_flight_with_its_heights(flights, here):
    report = codetta.collect(flights, "/profile", fields="altitude,pressure", output="out", packed=True)
    assert (report.read, report.failed) == (260, {})
    rows = pd.read_parquet("out").dropna()
    near = rows[abs(rows.pressure - 100) < 8]
    heights = (near.altitude + 6.5 * np.log(near.pressure / 100)).groupby(near.source, observed=True).median()
    assert len(heights) > 250
    assert heights.between(15, 16.6).all()  # where 100 hPa lies at 55 degrees south


def test_grid_counts_each_flight_once(flights, here):
    report = codetta.grid(
        flights, "/profile", "partial_pressure", levels="2:30:2", period="year", output="g.nc", step=90
    )
    assert (report.read, report.rows) == (260, 259)  # one has no temperatures near the ground, and so no heights
    found = xr.load_dataset("g.nc").sel(latitude=-45, longitude=135)
    assert 250 < found["count"].sum("time").max() <= 260
    assert (abs(found["mean"].idxmax("altitude") - 21) <= 3).all()  # the ozone layer
    spread = found["std"].sel(altitude=20)
    assert spread[0] > 5 * spread[1:].max()  # the faulty flight


def test_bias_against_generated_profiles(flights, here, orbit):
    pairs = codetta.collocate(orbit(), "/limb[0]", with_=flights, km=20100, output="p.parquet")
    report = codetta.bias("p.parquet", "number_density", output="b.nc")
    assert (pairs.rows, report.failed, report.skipped) == (260, {}, 0)
    layer = xr.load_dataset("b.nc").sel(altitude=20, method="nearest")
    assert 230 < layer["count"] <= 260
    assert 3e12 < layer["reference"] < 6e12  # molecules/cm3 at the peak of the ozone layer

    table = pd.read_parquet("p.parquet")
    table[table.with_source.astype(str).str.contains(FAULTY)].to_parquet("one.parquet")
    codetta.bias("one.parquet", "number_density", output="b.nc")
    assert 7 < xr.load_dataset("b.nc").sel(altitude=20, method="nearest")["reference"] / layer["reference"] < 13
