"""The gallery's FITS against astropy, on the files that it ships and on some that it writes."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = Path(__file__).parents[2] / "examples" / "gallery"


@pytest.fixture
def fits(peer):
    return peer("astropy.io.fits")


def assert_same(fits, file):
    """Gives the number of images and columns."""
    count = 0
    with fits.open(file, disable_image_compression=True) as theirs, codetta.open(file, definitions=GALLERY) as ours:
        assert ours.describe("/hdus").shape == (len(theirs),)
        for number, hdu in enumerate(theirs):
            if type(hdu) in (fits.PrimaryHDU, fits.ImageHDU) and hdu.header["NAXIS"]:
                blank, image = hdu.header.get("BLANK"), ours[f"/hdus[{number}]/image"]
                assert image.shape == hdu.data.shape
                image = np.ma.filled(image.astype(float), np.nan if hdu.data.dtype.kind == "f" else blank or 0)
                np.testing.assert_allclose(image, hdu.data, rtol=1e-6, atol=1e-4)  # astropy scales in float32
                count += 1
            for column in hdu.columns if isinstance(hdu, fits.BinTableHDU) else ():
                if column.format.format not in "XPQ" and column.format.repeat and len(hdu.data):
                    assert_column(ours, f'/hdus[{number}]/columns["{column.name}"]/values', hdu.data[column.name])
                    count += 1
    return count


def assert_column(product, path, expected):
    found = product[path]
    assert found.shape == expected.shape, path
    if expected.dtype.kind in "bSU":
        is_logical = expected.dtype.kind == "b"  # astropy takes one that has no value for false
        found, expected = (
            (found == "T", expected) if is_logical else (found, np.strings.rstrip(np.asarray(expected, str)))
        )
        np.testing.assert_array_equal(found, expected)
    else:
        np.testing.assert_allclose(np.ma.filled(found, 0), np.where(np.ma.getmask(found), 0, expected), rtol=1e-15)


def is_fits(file):
    return file.read_bytes()[:6] == b"SIMPLE"


def test_astropys_files(fits):
    files = sorted(Path(fits.__file__).parents[2].rglob("*.fits"))
    with warnings.catch_warnings(action="ignore"):
        counts = [assert_same(fits, file) for file in files if "invalid" not in file.parts and is_fits(file)]
    assert sum(counts) > 150


def test_a_written_file(fits, tmp_path):
    rng = np.random.default_rng(1)
    images = [
        rng.integers(0, 200, shape).astype(kind) for kind, shape in (("u2", 5), ("f4", (2, 3, 4, 5)), ("i1", (3, 2)))
    ]
    columns = [
        fits.Column("flux", "6E", "Jy", dim="(3,2)", array=rng.random((4, 2, 3))),
        fits.Column("bits", "11X", array=np.ones((4, 11), bool)),
        fits.Column("Flux", "I", bzero=32768, array=np.array([0, 1, 40000, 65535], "u2")),
        fits.Column("it's", "5A", array=["a", "b c", "", "abcde"]),
        fits.Column("z", "M", array=np.arange(4) * 1j),
    ]
    table = fits.BinTableHDU.from_columns(columns, name="STARS")
    with warnings.catch_warnings(action="ignore"):
        fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, images), table]).writeto(tmp_path / "a.fits")
    assert assert_same(fits, tmp_path / "a.fits") == 7
    with codetta.open(tmp_path / "a.fits", definitions=GALLERY) as product:
        assert product.describe('/hdus["STARS"]/columns["flux"]/values').unit == "Jy"
        assert product.check() == []
