"""examples/gallery/grib1.yaml against ecCodes."""

from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = [Path(__file__).parents[2] / "examples" / "gallery"]
MISSING = 1e30


def compare(eccodes, path):
    with open(path, "rb") as file, codetta.open(path, None, GALLERY) as product:
        assert product.format == "gallery/grib1"
        together = product["/messages[:]/values"]
        for k, message in enumerate(iter(lambda: eccodes.codes_grib_new_from_file(file), None)):
            eccodes.codes_set(message, "missingValue", MISSING)
            expected = eccodes.codes_get_values(message)
            for ours in (product[f"/messages[{k}]/values"], together[k, : len(expected)]):
                np.testing.assert_allclose(ours.filled(MISSING), expected, rtol=1e-14, atol=1e-13)
            for name, key in {
                "product/level": "level",
                "grid/last_latitude": "latitudeOfLastGridPointInDegrees",
            }.items():
                assert product[f"/messages[{k}]/{name}"] == eccodes.codes_get(message, key)
            eccodes.codes_release(message)
        assert k + 1 == len(together)
        assert product.check() == []


def written(eccodes, values, sample="regular_ll_sfc_grib1", **keys):
    message = eccodes.codes_grib_new_from_samples(sample)
    if np.ndim(values) == 2:
        keys |= {"Nj": len(values), "Ni": len(values[0])}
    for key, value in (keys | {"missingValue": MISSING, "bitmapPresent": int(MISSING in values)}).items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, np.ravel(values))
    data = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return data


@pytest.mark.parametrize("name", ["regular_ll_sfc", "multi_param_on_multi_dims", "fields_with_missing_values"])
def test_real_files(peer, shared, name):
    compare(peer("eccodes"), shared / "gallery" / f"{name}.grib")


def test_files_that_eccodes_writes(peer, tmp_path):
    eccodes, rng = peer("eccodes"), np.random.default_rng(1)
    field = rng.normal(-3, 20, (5, 7))
    holes = rng.random(field.shape) < 0.3
    messages = [written(eccodes, field, bitsPerValue=width) for width in (1, 3, 8, 11, 12, 16, 24, 27, 32)]
    messages += [
        written(eccodes, np.where(holes, MISSING, field), bitsPerValue=13),
        written(eccodes, field[:3], decimalScaleFactor=2, bitsPerValue=0),
        written(eccodes, 1000 * field, decimalScaleFactor=-1, bitsPerValue=0),
        written(eccodes, np.full((2, 3), 273.25)),
        written(eccodes, np.full((2, 3), -1.5), decimalScaleFactor=2),
        written(eccodes, np.where(holes, MISSING, 5.0)),
        written(eccodes, np.full((2, 2), MISSING)),
        written(eccodes, rng.random(6114), "reduced_gg_pl_32_grib1", bitsPerValue=10),
    ]
    (path := tmp_path / "made.grib").write_bytes(b"".join(messages))
    compare(eccodes, path)
    with codetta.open(path, None, GALLERY) as product:
        assert product["/messages[9]/field"].mask.tolist() == holes.tolist()
        assert product["/messages[12:15]/data/width"].tolist() == [0, 0, 0]


def test_other_packings_are_refused(peer):
    eccodes = peer("eccodes")
    spherical = eccodes.codes_get_message(eccodes.codes_grib_new_from_samples("sh_sfc_grib1"))
    for data in spherical, written(eccodes, np.eye(3), packingType="grid_ieee"):
        with codetta.open(data, None, GALLERY) as product, pytest.raises(codetta.DataError, match="only simple"):
            product["/messages[0]/values"]


@pytest.mark.parametrize("path", ["/messages[1]/values", "/messages[:]/product/level"])
def test_what_is_no_message_is_named(peer, path):
    message = written(peer("eccodes"), np.eye(3))
    data = message + b"\r\r\nGRIP" + message[4:] + message
    with codetta.open(data, None, GALLERY) as product, pytest.raises(codetta.DataError, match="no message of GRIB 1"):
        product[path]


@pytest.mark.parametrize(("before", "after"), [(b"", b"\r\r\n\3"), (b"\1\r\r\n123\r\r\nHTXA85 ECMF\r\r\n", b"\0\0\3")])
def test_messages_in_bulletins(peer, tmp_path, before, after):
    eccodes = peer("eccodes")
    (path := tmp_path / "bulletins").write_bytes(b"".join(before + written(eccodes, np.eye(n)) + after for n in (2, 3)))
    compare(eccodes, path)


def test_other_projections_have_no_last_point(peer):
    eccodes = peer("eccodes")
    data = eccodes.codes_get_message(eccodes.codes_grib_new_from_samples("polar_stereographic_sfc_grib1"))
    product = codetta.open(data, None, GALLERY)
    assert "/messages[0]/grid/first_longitude" in product
    assert "/messages[0]/grid/last_longitude" not in product
