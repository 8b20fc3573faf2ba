"""What we write as netCDF, judged by the IOOS compliance-checker with the standard names that it ships."""

import copy
import functools

import netCDF4
import numpy as np
import pytest
import xarray as xr

import codetta
from codetta.labelled.exports import export
from codetta.product import file_of
from tools.generators import make_bremen


def remembering(function):
    cached = functools.cache(function)
    return lambda *arguments, **options: copy.copy(cached(*arguments, **options))


@pytest.fixture
def complaints(peer, monkeypatch):
    """All that the checker says of a file, down to its recommendations."""
    suite = peer("compliance_checker.suite").CheckSuite()
    suite.checkers = {"cf": peer("compliance_checker.cf.cf_1_11").CF1_11Check}
    util = peer("compliance_checker.cf.util")
    # It searches the file anew for each variable, which takes a quarter of a minute for one of ours.
    for name, search in list(vars(util).items()):
        if name.startswith(("get_", "is_geophysical", "guess_feature")) and callable(search):
            monkeypatch.setattr(util, name, remembering(search))

    def messages(results):
        for result in results:
            yield from result.msgs if result.value[0] != result.value[1] else ()
            yield from messages(result.children or ())

    def complaints(file):
        with suite.load_dataset(str(file)) as dataset:
            results, crashes = suite.run_all(dataset, ["cf"], skip_checks=[])["cf"]
        return sorted({*messages(results), *(f"{name}: {error!r}" for name, (error, _) in crashes.items())})

    return complaints


def exported(file, path, folder, **opening):
    with codetta.open(file, **opening) as product:
        export(file_of(product), path, str(folder / "out.nc"))
    return folder / "out.nc"


def kinds_of_group(file):
    """One path for each set of variables, as most data sets of a product are alike."""
    groups = xr.open_groups(file, engine="codetta")
    return {tuple(group.variables): path for path, group in reversed(groups.items())}.values()


def test_the_checker_notices_a_fault(complaints, tmp_path):
    xr.Dataset({"vmr": ("x", [1.0], {"units": "ppv"})}).to_netcdf(tmp_path / "bad.nc")
    assert any("ppv" in message for message in complaints(tmp_path / "bad.nc"))


def test_every_data_set_of_an_orbit(complaints, orbit, tmp_path):
    file = orbit(states=2, ragged=True)
    paths = [*kinds_of_group(file), "/limb[0]", "/limb[0]/vmr", "/nad_uv0_o3[0]/column", "/limb[latitude > 99]/vmr"]
    found = {path: complaints(exported(file, path, tmp_path)) for path in paths}
    assert {path: messages for path, messages in found.items() if messages} == {}


def test_every_text_product(complaints, tmp_path):
    found = {
        (kind, path): complaints(exported(file, path, tmp_path))
        for kind, file in make_bremen.write_all(tmp_path).items()
        for path in {"/", *kinds_of_group(file)}
    }
    assert {path: messages for path, messages in found.items() if messages} == {}


def test_a_doris_orbit(complaints, real, tmp_path):
    (file,) = real.glob("DOR_VOR*")
    for path in kinds_of_group(file):
        assert complaints(exported(file, path, tmp_path)) == []


def test_a_format_with_all_that_is_awkward(complaints, buoy, tmp_path):
    for path in ("/casts", "/casts[0]"):
        assert complaints(exported(buoy.file(), path, tmp_path, definitions=buoy.yaml)) == []


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("/nad_uv0_o3", "column"),
        ("/nad_uv0_o3", "relative_azimuth_angle"),
        ("/nad_uv0_o3", "longitude"),
        ("/limb", "vmr[3]"),
        ("/limb", "altitude[3]"),
        ("/limb", "tangent_temp[3]"),
        ("/limb", "tangent_pressure[3]"),
    ],
)
def test_grids(complaints, orbit, tmp_path, path, field):
    codetta.grid(orbit(), path, field, step=30, output=tmp_path / "grid.nc", progress=False)
    assert complaints(tmp_path / "grid.nc") == []


@pytest.mark.parametrize(
    ("path", "field", "options"),
    [
        ("/nad_uv0_o3", "column,cloud_fraction,2 * column", {"weight": "area", "unit": "DU"}),
        ("/limb", "vmr,tangent_temp,partial_column,latitude", {"levels": "10:50:10", "unit": "degC"}),
    ],
)
def test_grids_with_options(complaints, orbit, tmp_path, path, field, options):
    codetta.grid(orbit(), path, field, step="30,360", output=tmp_path / "grid.nc", progress=False, **options)
    assert complaints(tmp_path / "grid.nc") == []


def test_units_and_fill_values(orbit, tmp_path):
    with netCDF4.Dataset(exported(orbit(), "/limb", tmp_path)) as file, codetta.open(orbit()) as product:
        assert (file["vmr"].units, file["vmr"].original_units) == ("mol/mol", product.describe("/limb/vmr").unit)
        assert (file["vmr"].original_units, file["altitude"].positive) == ("ppv", "up")
        assert file["altitude"].cell_bounds == "altitude_bounds"
        assert not any("_FillValue" in file[name].ncattrs() for name in ("time", "altitude_bounds"))
        np.testing.assert_array_equal(file["vmr"][:], product["/limb/vmr"])
    assert xr.load_dataset(exported(orbit(), "/nad_uv0_o3", tmp_path)).latitude.bounds == "latitude_bounds"


@pytest.mark.parametrize(
    ("seconds", "dim"),
    [([1, 2], "time"), ([2, 1], "time"), ([1, 1], "record"), ([1, 3, 2], "record"), ([None], "record")],
)
def test_only_times_in_strict_order_are_an_axis(buoy, tmp_path, seconds, dim):
    file = buoy.file([buoy.plain | {"seconds": each} for each in seconds])
    found = xr.load_dataset(exported(file, "/casts/fish", tmp_path, definitions=buoy.yaml))
    assert found.fish.dims == (dim,)
    np.testing.assert_array_equal(found.fish.time, np.datetime64("2020-01-01", "s") + np.array(seconds, "m8[s]"))
