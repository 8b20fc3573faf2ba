"""The gallery's netCDF against SciPy, on the files that it ships and on some that it writes."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta

GALLERY = Path(__file__).parents[2] / "examples" / "gallery"


@pytest.fixture
def netcdf_file(peer):
    return peer("scipy.io").netcdf_file


def assert_same(netcdf_file, file):
    with netcdf_file(file, mmap=False) as theirs, codetta.open(file, definitions=GALLERY) as ours:
        assert ours["/variables/name"].tolist() == list(theirs.variables)
        for name, variable in theirs.variables.items():
            path, expected = f'/variables["{name}"]/values', variable.data
            expected = np.strings.rstrip(expected.astype(str)) if variable.typecode() == "c" else expected
            np.testing.assert_array_equal(ours[path], expected)
            assert np.asarray(ours[path]).dtype == expected.dtype.newbyteorder("=")
            assert ours.describe(path).shape == np.shape(ours[path]) == expected.shape
            if expected.size and expected.ndim:
                np.testing.assert_array_equal(ours[f"{path}[-1]"], expected[-1])
                np.testing.assert_array_equal(ours[f"{path}[::2]"], expected[::2])
        assert ours.check() == []


@pytest.mark.parametrize("name", ["example_1.nc", "example_2.nc", "example_3_maskedvals.nc"])
def test_scipys_files(netcdf_file, peer, name):
    file = Path(peer("scipy.io").__file__).parent / "tests" / "data" / name
    assert_same(netcdf_file, file)
    with netcdf_file(file, mmap=False, maskandscale=True) as theirs, codetta.open(file, definitions=GALLERY) as ours:
        for name, variable in theirs.variables.items():
            if variable.typecode() != "c" and "and" not in name.lower():  # SciPy lets _FillValue hide missing_value
                found, expected = ours[f'/variables["{name}"]/unpacked'], variable[:]
                np.testing.assert_allclose(found.filled(np.nan), np.ma.filled(expected * 1.0, np.nan), rtol=1e-6)


VARIABLE = st.tuples(st.sampled_from("bchifd"), st.booleans(), st.lists(st.sampled_from("xyz"), max_size=4))


@settings(max_examples=20)
@given(st.lists(VARIABLE, min_size=1, max_size=4), st.integers(1, 3), st.sampled_from([1, 2]))
def test_written_files(netcdf_file, tmp_path, variables, n_records, version):
    lengths, rng = {"t": n_records, "x": 1, "y": 2, "z": 3}, np.random.default_rng(1)
    with netcdf_file(tmp_path / "a.nc", "w", version=version) as file:
        for name, length in lengths.items():
            file.createDimension(name, None if name == "t" else length)
        for number, (code, is_record, axes) in enumerate(variables):
            axes = ["t"] * is_record + (axes or ["x"])  # SciPy writes a scalar behind the records, over them
            values = rng.integers(65, 90, [lengths[axis] for axis in axes])
            file.createVariable(f"V{number}", code, axes)[:] = values.astype("u1").view("S1") if code == "c" else values
    assert_same(netcdf_file, tmp_path / "a.nc")


def test_units_axes_and_names(netcdf_file, tmp_path, run):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("level", 2)
        for name, unit, axes in (("T", "degC", ["level"]), ("t", "s", [])):
            variable = file.createVariable(name, "d", axes)
            variable.data[...], variable.units = 20, unit
    with codetta.open(tmp_path / "a.nc", definitions=GALLERY) as product:
        assert product.read('/variables["T"]/values', unit="K").tolist() == [293.15, 293.15]
        assert (product['/variables["t"]/values'], product.describe('/variables["t"]/values').unit) == (20, "s")
        labelled = product.to_xarray('/variables["T"]/values')["values"]
        assert (labelled.dims, labelled.attrs["units"]) == (("level",), "degC")
        assert product.to_xarray("/variables", "rank")["rank"].sel(name="t") == 0
    assert '["T"]' in run("ls", tmp_path / "a.nc", "-D", GALLERY).stdout
