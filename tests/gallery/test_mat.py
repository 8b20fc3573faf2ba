"""The gallery's MAT 5 against SciPy, on the files that it ships and on some that it writes."""

from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = Path(__file__).parents[2] / "examples" / "gallery"
DAMAGED = ("bad_", "broken_", "corrupt", "malformed", "debigged", "miuint32_for", "miutf8", "nasty_duplicate")


@pytest.fixture
def io(peer):
    return peer("scipy.io")


def compared(product, path, expected):
    """Gives the number of arrays."""
    if type(expected).__name__ not in ("ndarray", "MatlabObject") or not expected.size:
        return 0
    if expected.dtype.names:
        many = [f"{path}/structures[{number}]" for number in range(expected.size)]
        return sum(
            compared(product, f'{way}/members["{name}"]', structure[name])
            for way, structure in zip(many if many[1:] else [path], expected.ravel("F"))
            for name in expected.dtype.names
        )
    if expected.dtype.kind == "O":
        cells = () if expected.item(0) is None else enumerate(expected.ravel("F"))
        return sum(compared(product, f"{path}/cells[{number}]", cell) for number, cell in cells)
    if expected.dtype.kind == "U":
        assert len(expected) > 1 or product[f"{path}/text"] == expected.item().rstrip()
    else:
        assert product[f"{path}/values"].shape == expected.shape
        np.testing.assert_array_equal(product[f"{path}/values"], expected)
    return 1


def assert_same(io, file):
    theirs = {name: value for name, value in io.loadmat(file).items() if not name.startswith("__")}
    with codetta.open(file, definitions=GALLERY) as product:
        assert product.check() == [], file
        return sum(
            compared(product, f'/variables["{name}"]', value) for name, value in theirs.items() if name != "None"
        )


def test_scipys_files(io):
    files = sorted((Path(io.matlab.__file__).parent / "tests" / "data").glob("*.mat"))
    sound = [file for file in files if not file.name.startswith(DAMAGED) and io.matlab.matfile_version(file)[0] == 1]
    assert sum(assert_same(io, file) for file in sound) > 150


@pytest.mark.parametrize("compressed", [False, True])
def test_a_written_file(io, tmp_path, compressed):
    deep = {"a": np.arange(24, dtype="i2").reshape(2, 3, 4), "A": "text"}
    for level in range(5):
        cells = np.empty(2, object)
        cells[:] = np.float32(level), deep
        deep = {"c": cells, "z": np.array([1j * level])}
    io.savemat(tmp_path / "a.mat", {"s": deep, "big": np.int64(2**62 + 1)}, do_compression=compressed)
    assert assert_same(io, tmp_path / "a.mat") == 13


def test_every_way_to_a_matrix_has_its_shape(io, tmp_path, run):
    io.savemat(file := tmp_path / "m.mat", {"A": np.arange(6.0).reshape(2, 3)})
    with codetta.open(file, definitions=GALLERY) as product:
        assert product.to_xarray('/variables["A"]/values')["values"].values.tolist() == [[0, 1, 2], [3, 4, 5]]
        assert product.to_xarray('/variables["A"]')["values"].shape == (2, 3)
        assert product.to_xarray('/variables["A"]/values[1]')["values"].values.tolist() == [3, 4, 5]
    assert '["A"]' in run("ls", file, "/variables", "-D", GALLERY).stdout
    assert "(2 x 3 values" in run("explain", file, '/variables["A"]/real', "-D", GALLERY).stdout
