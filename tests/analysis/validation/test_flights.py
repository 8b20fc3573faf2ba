"""Six years of real ozone sondes from Macquarie Island, through the commands that a validation takes."""

import datetime
import re
import shlex
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import codetta
from tools.generators import make_orbit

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


class Overpass(make_orbit.Orbit):
    """An orbit of one limb state at a given time and place, whose ozone is given for each layer."""

    def __init__(self, time, latitude, longitude, ozone):
        super().__init__(4, 0, 1, False, False)
        self.start = self.stop = (time - make_orbit.EPOCH) // datetime.timedelta(microseconds=1)
        self.ozone = ozone
        self.limb_state(self.start, latitude, longitude)
        self.sets["STATES"].append(make_orbit.mjd(self.start) + b"\0" + make_orbit.u16(29, 1040, 24, 4, 120))

    def density(self, heights, prior):
        return np.where(np.isnan(ozone := self.ozone(heights)), prior, ozone)


def flown(file):
    """The launch, and the ozone on the way up, straight from the text. Heights that it lacks are hydrostatic."""
    text = file.read_text()
    day, clock = re.search(r"#TIMESTAMP\s+.*\s+.*?,([\d-]+),([\d:]+)", text).groups()
    rows = re.findall(r"^([\d.]+),([\d.]+),(-?[\d.]+)(?:(?:,[^,\n]*){4},(\d+))?", text[text.index("#PROFILE") :], re.M)
    cells = np.array([[cell or "nan" for cell in row] for row in rows], float)
    pressure, ozone, celsius, stated = cells[: cells[:, 0].argmin() + 1].T
    kelvin = celsius + 273.15
    rise = np.cumsum([0, *(0.029271 * (kelvin[1:] + kelvin[:-1]) / 2 * -np.diff(np.log(pressure)))])
    rise = (rise if np.isnan(stated).any() else stated / 1000) * 9.80665 / 9.8146  # gravity at the station
    return pd.Timestamp(f"{day} {clock}"), rise / (1 - rise / 6371), ozone * 1e-9 / (1.380649e-23 * kelvin)


def planted(years, height):
    """Per cent: a bias that grows with height, and a drift of -8 per decade."""
    return 5 + 0.5 * (height - 20) - 0.8 * years


def test_the_guide_finds_a_planted_bias_and_drift_by_station(flights, here, run):
    """Every fifth flight has an orbit that sees its ozone, with 1% of noise. Over the faulty one it sees a tenth."""
    random, years = np.random.default_rng(1), []
    Path("orbits").mkdir(), Path("sondes").symlink_to(flights)
    files = sorted(path for path in flights.rglob("*") if path.is_file())
    for file in sorted({*files[::5], *(file for file in files if FAULTY in file.name)}):
        time, height, density = flown(file)
        density /= 10 if FAULTY in file.name else 1
        years.append((time - pd.Timestamp("2003-01-01")).days / 365.25)

        def ozone(feet, height=height, density=density):
            within = np.interp(feet[:, None] + np.linspace(0, 1.75, 100), height, density, right=np.nan).mean(axis=1)
            return within * (1 + (planted(years[-1], feet + 0.875) + random.normal(0, 1, len(feet))) / 100)

        orbit = Overpass(time + pd.Timedelta(hours=1), -54, 157, ozone)
        Path("orbits", f"{file.stem}.N1").write_bytes(orbit.to_bytes())

    guide = (Path(__file__).parents[3] / "docs/guides/validation.md").read_text()
    commands = guide.split("```sh\n")[1].split("```")[0].splitlines()
    assert len(commands) == 3
    for command in commands:
        done = run(*shlex.split(command)[1:])
        assert done.exit_code == 0, done.stderr
    assert Path("bias.png").read_bytes().startswith(b"\x89PNG")

    whole = xr.load_dataset("bias.nc")
    found = whole.sel(with_station="Macquarie Island", altitude=slice(15, 28))
    assert (len(found.altitude), (found.count_by_with_station > 35).all()) == (8, True)
    np.testing.assert_allclose(found.median_by_with_station, planted(np.median(years), found.altitude), atol=0.8)
    assert (abs(found.drift_by_with_station + 8) < 3 * found.drift_uncertainty_by_with_station).all()
    assert (found.drift_uncertainty_by_with_station < 1.5).all()
    assert found.retrieval_by_pair.max() < found.reference_by_pair.max() / 4  # the faulty flight was among them
    assert (whole.collocation_km, whole.collocation_hours) == (500, 6)
    assert sum(FAULTY in name for name in whole.reference_file.values) == 1
