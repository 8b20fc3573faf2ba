"""examples/gallery/fortran.yaml against scipy.io.FortranFile."""

from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = [Path(__file__).parents[2] / "examples" / "gallery"]


def test_a_cube(peer, shared):
    path = shared / "gallery" / "fortran-sf8-15x10x22.dat"
    with peer("scipy.io").FortranFile(path, header_dtype="<u4") as file, codetta.open(path, None, GALLERY) as product:
        np.testing.assert_array_equal(product["/records[0]/float64"], file.read_reals("<f8"), strict=True)
        assert product.check() == []


def test_column_major_blocks(peer, shared):
    path = shared / "gallery" / "test.bpch"
    with peer("scipy.io").FortranFile(path, header_dtype=">u4") as file, codetta.open(path, None, GALLERY) as product:
        records = [file.read_record("u1") for _ in product["/records[:]/length"]]
        blocks = product["/punch/blocks[:]/tracer"]
        assert len(records) == 2 + 3 * len(blocks) > 2
        for k in range(len(blocks)):
            shape = records[3 + 3 * k].view(">i4")[-7:-4]
            expected = records[4 + 3 * k].view(">f4").reshape(shape, order="F").astype("f4")
            np.testing.assert_array_equal(product[f"/punch/blocks[{k}]/values"], expected, strict=True)
        assert product.check() == []


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("empty", [0, 1])
def test_files_that_scipy_writes(peer, tmp_path, order, empty):
    path, arrays = tmp_path / "made", [np.arange(3, dtype="i4"), np.linspace(0, 1, 5), np.frombuffer(b"odd", "u1")]
    with peer("scipy.io").FortranFile(path, "w", order + "u4") as file:
        for array in [np.zeros(0)] * empty + arrays:
            file.write_record(array.astype(array.dtype.newbyteorder(order)))
    with codetta.open(path, None, GALLERY) as product:
        assert product.format == "gallery/fortran"
        for k, name in enumerate(["int32", "float64", "bytes"]):
            np.testing.assert_array_equal(product[f"/records[{empty + k}]/{name}"], arrays[k], strict=True)
        assert product.check() == []


def test_lengths_that_differ_are_an_error():
    with codetta.open(b"\0\0\0\1a\0\0\0\1" + b"\0\0\0\4abcd\0\0\0\5", None, GALLERY) as product:
        for name in ("bytes", "int32"):
            with pytest.raises(codetta.DataError, match="lengths before and after the record differ"):
                product[f"/records[1]/{name}"]


def records(order, *counts):
    return b"".join(np.array([4 * n, *range(n), 4 * n], order + "i4").tobytes() for n in counts)


@pytest.mark.parametrize("order", "<>")
def test_a_first_length_that_reads_the_same_in_both_orders(order):
    with codetta.open(records(order, 0x010100 // 4, 3), None, GALLERY) as product:
        assert product["/records[:]/int32[:3]"].tolist() == [[0, 1, 2]] * 2


def test_a_byte_order_that_cannot_be_told():
    with codetta.open(records("<", 0x010100 // 4), None, GALLERY) as product, pytest.warns(match="byte order"):
        assert product["/records[0]/int32[1]"] == 1


def in_parts(order):
    """The numbers 1 to 11, 7 and 8, and none, as gfortran writes them with -fmax-subrecord-length=20."""
    words = [-20, 1, 2, 3, 4, 5, 20, -20, 6, 7, 8, 9, 10, -20, 4, 11, -4, 8, 7, 8, 8, 0, 0]
    return np.array(words, order + "i4").tobytes()


@pytest.mark.parametrize("order", "<>")
def test_subrecords_are_joined(order):
    with codetta.open(in_parts(order), None, GALLERY) as product:
        assert product["/records[:]/length"].tolist() == [44, 8, 0]
        assert [row.compressed().tolist() for row in product["/records[:]/int32"]] == [list(range(1, 12)), [7, 8], []]
        assert product.check() == []


def test_a_file_that_ends_between_subrecords():
    with pytest.raises(codetta.DataError, match="last part"):
        codetta.open(in_parts("<")[:56], None, GALLERY)["/records[0]/int32"]


@pytest.mark.parametrize("size", [72, 83])
def test_a_cut_file_gives_its_whole_records(size):
    with pytest.warns(match="ends inside a record"):
        assert codetta.open(in_parts("<")[:size], None, GALLERY)["/records[:]/int32[-1]"].tolist() == [11]
