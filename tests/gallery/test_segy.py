"""examples/gallery/segy.yaml against segyio."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = [Path(__file__).parents[2] / "examples" / "gallery"]


def compare(segyio, path, endian):
    with segyio.open(path, ignore_geometry=True, endian=endian) as file, codetta.open(path, None, GALLERY) as product:
        assert product.format == "gallery/segy"
        np.testing.assert_array_equal(product["/traces[:]/samples"], file.trace.raw[:], strict=True)
        for name, byte in {"offset": 37, "delay": 109, "year": 157, "ensemble_y": 185, "crossline": 193}.items():
            assert product.read(f"/traces[:]/{name}", raw=True).tolist() == file.attributes(byte)[:].tolist()
        assert product.check() == []
        return product["/text"], bytes(file.text[0]).decode("latin-1")


@pytest.mark.parametrize("name", ["f3.sgy", "f3-lsb.sgy", "ld0042_file_00018.sgy_first_trace"])
def test_real_files(peer, shared, name):
    ours, theirs = compare(peer("segyio"), shared / "gallery" / name, "little" if "lsb" in name else "big")
    assert ours[0] == theirs[:80].rstrip()


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 8])
def test_files_that_segyio_writes(peer, tmp_path, code, endian):
    segyio, rng, path = peer("segyio"), np.random.default_rng(code), tmp_path / "made.sgy"
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format, spec.endian, spec.ext_headers = range(7), 3, code, endian, code % 2
    with segyio.create(path, spec) as file:
        for number in range(3):
            file.header[number] = {37: -number, 71: -100, 185: 12345, 193: number}
            file.trace[number] = rng.uniform(-120, 120, 7).astype(file.dtype)
    compare(segyio, path, endian)
    with codetta.open(path, None, GALLERY) as product:
        assert product["/traces[0]/ensemble_y"] == pytest.approx(123.45)


@pytest.mark.parametrize("text", ["C 1 CLIENT", "free words", ""])
@pytest.mark.parametrize("encoding", ["ascii", "cp037"])
def test_the_text_header_in_both_encodings(text, encoding):
    header = bytes(20) + b"\0\2\0\0\0\3".ljust(380, b"\0")
    data = text.ljust(3200).encode(encoding) + header + bytes(240) + b"\xff\xfe\0\7"
    with codetta.open(data, None, GALLERY) as product:
        assert (product["/text[0]"], product["/traces[:]/samples"].tolist()) == (text, [[-2, 7]])


@pytest.mark.parametrize("stated", [(2, 2, 2), (0, 0, 0), (0, 2, 0), (9, 9, 9)])
def test_counts_that_are_unset_or_stale(stated):
    with codetta.open(traces(zip(stated, (2, 2, 2), strict=True)), None, GALLERY) as product:
        assert product["/traces[:]/samples"].tolist() == [[1, 1]] * 3


@pytest.mark.parametrize("path", ["/traces[:]/samples", "/traces[2]/samples", "/traces[:]/offset"])
def test_traces_of_several_lengths_are_refused(path):
    data = traces([(2, 2), (1, 1), (3, 3)])  # as long as three of the first
    with codetta.open(data, None, GALLERY) as product, pytest.raises(codetta.DataError, match="differ in length"):
        product[path]


@pytest.mark.parametrize(
    ("at", "number", "readable"),
    [(3268, 2, True), (3524, 3600, True), (3268, 3, 0), (3506, 1, 0), (3524, 4000, 0), (3528, 1, 0)],
)
def test_what_revision_2_moves_is_refused(at, number, readable):
    data = bytearray(traces([(0, 2)] * 2))
    data[at : at + 4] = number.to_bytes(4)
    assert codetta.open(data, None, GALLERY)["/traces[0]/samples"].tolist() == [1, 1]  # before, these bytes are free
    data[3500] = 2
    with contextlib.nullcontext() if readable else pytest.raises(codetta.DataError, match="of revision 2"):
        assert codetta.open(data, None, GALLERY)["/traces[0]/samples"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("stated", "n", "count"),
    [(2, 1, 7), (0, 1, 7), (2, 1, 122), (1, 1, 122), (1, 1, 1), (2, 5, 3)],  # 122 of 1 are as long as 121 of 2
)
def test_a_stale_count_in_the_files_header_warns(stated, n, count):
    data = bytearray(traces([(stated, n)] * count))
    data[3503] = 1  # it says that all traces are of one length
    with pytest.warns(match="count of samples"), contextlib.suppress(codetta.DataError):
        codetta.open(data, None, GALLERY)["/traces[0]/samples"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scalar", "expected"), [(0, 25), (1, 25), (-10, 2.5), (100, 2500)])
def test_the_scalars_of_a_trace(scalar, expected):
    for name, (at, scalar_at) in {"mute_end": (112, 214), "shot_point": (198, 200), "elevations[0]": (42, 68)}.items():
        data = bytearray(traces([(2, 2)]))
        data[3500], data[3601 + at] = 1, 25
        data[3600 + scalar_at : 3602 + scalar_at] = scalar.to_bytes(2, signed=True)
        assert codetta.open(data, None, GALLERY)[f"/traces[0]/{name}"] == expected


def test_revision_0_has_no_scalar_for_times():
    data = bytearray(traces([(2, 2)]))
    data[3709], data[3815] = 25, 10
    with pytest.warns(match="time_scalar seems to be set"):
        assert codetta.open(data, None, GALLERY)["/traces[0]/delay"] == 25


def traces(counts):
    header = b"C 1".ljust(3200) + bytes(20) + b"\0\2\0\0\0\3".ljust(380, b"\0")
    return header + b"".join(bytes(115) + bytes([stated]) + bytes(124) + b"\0\1" * n for stated, n in counts)
