"""tiff.yaml against tifffile, on files from Pillow's tests and on files that tifffile writes."""

import io
from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = Path(__file__).resolve().parents[2] / "examples/gallery"


@pytest.fixture
def written(peer):
    def written(*images, byteorder="<", **options):
        with peer("tifffile").TiffWriter(file := io.BytesIO(), byteorder=byteorder) as writer:
            for image in images:
                writer.write(image, **{"photometric": "minisblack", "metadata": None} | options)
        return codetta.open(file.getvalue(), definitions=GALLERY)

    return written


def image(dtype, *shape):
    rng = np.random.default_rng(shape)
    if dtype == "bool" or dtype.startswith("f"):
        return (rng.normal(size=shape) > 0 if dtype == "bool" else rng.normal(size=shape)).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)


@pytest.mark.parametrize(
    "name", ["16bit.cropped.tif", "16bit.MM.cropped.tif", "multipage.tiff", "tiff_adobe_deflate.tif"]
)
def test_real_files(shared, peer, name):
    path = shared / "gallery" / name
    with codetta.open(path, definitions=GALLERY) as product, peer("tifffile").TiffFile(path) as tiff:
        assert product["/pages[:]/width"].tolist() == [page.imagewidth for page in tiff.pages]
        for k, page in enumerate(tiff.pages):
            np.testing.assert_array_equal(
                product[f"/pages[{k}]/{'pixels' if page.ndim == 2 else 'channels'}"], page.asarray()
            )
        assert [finding for finding in product.check() if finding.severity == "error"] == []


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"compression": "zlib", "predictor": True}], ids=str)
def test_each_page_has_its_own_type_and_shape(written, byteorder, options):
    types = ["uint8", "int16", "uint16", "int32", "uint32"] + ["float32", "float64", "bool"] * (
        "predictor" not in options
    )
    images = [image(dtype, 7 + i, 13 - i) for i, dtype in enumerate(types)]
    product = written(*images, byteorder=byteorder, rowsperstrip=3, **options)
    for k, expected in enumerate(images):
        np.testing.assert_array_equal(product[f"/pages[{k}]/pixels"], expected + np.uint8(0), strict=True)
    assert [finding for finding in product.check() if finding.severity == "error"] == []


def test_many_pages_at_once(written):
    images = image("int16", 300, 5, 4)
    product = written(*images, rowsperstrip=2, compression="zlib", predictor=True)
    np.testing.assert_array_equal(product["/pages[:]/pixels"], images)
    np.testing.assert_array_equal(product["/pages[-1]/pixels[1:3, 2]"], images[-1, 1:3, 2])


def test_a_large_image_is_the_callers_own(written):
    product = written(expected := image("uint8", 2100, 2100))
    product["/pages[0]/pixels"][:] = 0
    np.testing.assert_array_equal(product["/pages[0]/pixels"], expected)


@pytest.mark.parametrize(
    ("shape", "options", "reason"),
    [
        ((32, 32), {"tile": (16, 16)}, "stored in tiles"),
        ((3, 4, 5), {"volumetric": True}, "is a volume"),
        ((4, 4), {"compression": "lzma"}, "not deflate"),
        ((3, 4, 4), {"photometric": "rgb", "planarconfig": "separate"}, "channels lie apart"),
    ],
)
def test_what_is_not_covered_is_refused(written, shape, options, reason):
    with pytest.raises(codetta.DataError, match=reason):
        written(image("uint8", *shape), **options)["/pages[0]/channels"]


def test_colours_are_no_pixels(written):
    with pytest.raises(codetta.NotAvailableError, match="n_channels == 1"):
        written(image("uint8", 4, 4, 3), photometric="rgb")["/pages[0]/pixels"]
