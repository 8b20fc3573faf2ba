"""ccsds.yaml, nexrad.yaml and pd0.yaml against their established readers, and the gallery as a whole."""

import io
from pathlib import Path

import numpy as np
import pytest

import codetta
from tools.generators import make_streams

GALLERY = Path(__file__).resolve().parents[2] / "examples/gallery"
CYGNSS = "CYGNSS_F7_L0_2022_086_10_15_V01_F__first101pkts.tlm"
NEXRAD = "example_nexrad_archive_msg31_compressed.ar2v"
ENDINGS = {"ccsds": "tlm", "grib1": "grib", "nexrad": "ar2v", "pd0": "PD0 000", "tiff": "tif tiff"}
ENDINGS |= {"segy": "sgy sgy_first_trace", "fortran": "bpch dat"}


def test_each_file_is_recognised(shared):
    formats = {f".{ending}": f"gallery/{name}" for name, endings in ENDINGS.items() for ending in endings.split()}
    paths = [path for path in (shared / "gallery").iterdir() if path.suffix in formats]
    assert len(paths) >= 16
    for path in paths:
        with codetta.open(path, definitions=GALLERY) as product:
            assert product.format == formats[path.suffix]


def test_the_gallery_has_no_mistakes_and_a_row_for_each_format(run):
    assert run("lint", GALLERY).exit_code == 0
    assert all(f"[{path.name}]({path.name})" in (GALLERY / "README.md").read_text() for path in GALLERY.glob("*.yaml"))


def test_ccsds(shared, peer):
    ccsdspy, path = peer("ccsdspy"), shared / "gallery" / CYGNSS
    product, headers = codetta.open(path, definitions=GALLERY), ccsdspy.utils.read_primary_headers(str(path))
    for ours, theirs in {"apid": "APID", "sequence_count": "SEQUENCE_COUNT", "length": "PACKET_LENGTH"}.items():
        assert product[f"/packets[:]/{ours}"].tolist() == headers[f"CCSDS_{theirs}"].tolist()
    widths = {"spacecraft": 8, "flash_block": 14, "year": 12, "day": 9, "hour": 5, "minute": 6, "second": 6}
    fields = [ccsdspy.PacketField(name, "uint", bits) for name, bits in (widths | {"microsecond": 20}).items()]
    fields += [
        ccsdspy.PacketArray(name=name, data_type="float", bit_length=32, array_shape=3)
        for name in ("position", "velocity")
    ]
    fields += [ccsdspy.PacketField("gps_week", "uint", 16), ccsdspy.PacketField("gps_seconds", "float", 64)]
    parser = ccsdspy.FixedLength([*fields, ccsdspy.PacketField("rest", "fill", 208)])
    expected, found = (
        parser.load(ccsdspy.utils.split_by_apid(str(path))[394]),
        product["/packets[apid == 394]/navigation"],
    )
    assert set(found["year"].tolist()) == {2022}
    for name, values in found.items():
        np.testing.assert_array_equal(values, expected[name])
    assert product.check() == []


def test_ccsds_that_ccsdspy_writes(peer, tmp_path):
    ccsdspy, sizes = peer("ccsdspy"), [3, 1, 40]
    parser = ccsdspy.VariableLength(
        [ccsdspy.PacketArray(name="data", data_type="uint", bit_length=8, array_shape="expand")]
    )
    data = np.array([np.arange(size, dtype=np.uint8) for size in sizes], object)
    parser.to_file(str(tmp_path / "packets"), 0, 77, 0, 3, {"data": data})
    product = codetta.open(tmp_path / "packets", definitions=GALLERY)
    assert product["/packets[:]/apid"].tolist() == [77] * 3
    assert [row.compressed().tolist() for row in product["/packets[:]/data"]] == [list(range(size)) for size in sizes]


@pytest.mark.parametrize("groupings", [(1, 0, 2), (3, 1, 0), (0, 0, 2), (2, 3, 3)])
def test_ccsds_in_segments(groupings):
    data = b"".join(bytes([0, 9, grouping << 6, count, 0, 0, 7]) for count, grouping in enumerate(groupings))
    assert tuple(codetta.open(data, definitions=GALLERY)["/packets[:]/grouping"]) == groupings


@pytest.mark.parametrize("data", [bytes(21), bytes([0, 0, 0, 5, 0, 0, 0]) * 3])
def test_small_numbers_are_no_packets(data):
    with pytest.raises(codetta.UnknownFormatError):
        codetta.open(data, definitions=GALLERY / "ccsds.yaml")


@pytest.mark.parametrize("real", [True, False])
def test_nexrad(request, peer, real):
    data = (request.getfixturevalue("shared") / "gallery" / NEXRAD).read_bytes() if real else make_streams.volume(130)
    product, volume = codetta.open(data, definitions=GALLERY), peer("metpy.io").Level2File(io.BytesIO(data))
    radials = [radial for sweep in volume.sweeps for radial in sweep]
    assert (product["/station"], product["/time"]) == (volume.stid.decode(), np.datetime64(volume.dt))
    assert product["/radials/azimuth"].tolist() == [radial.header.az_angle for radial in radials]
    names = {
        b"REF": "reflectivity",
        b"ZDR": "differential_reflectivity",
        b"PHI": "differential_phase",
        b"RHO": "correlation",
    }
    for key in radials[0].moments:
        found = product[f"/radials/{names[key]}/values"].filled(np.nan)
        np.testing.assert_allclose(found, [radial.moments[key][1] for radial in radials], rtol=1e-12, atol=1e-12)
    assert product.check() == []


@pytest.mark.filterwarnings("ignore:.*passed over 2 bytes")  # the first file ends in two zeros
@pytest.mark.parametrize(("name", "count"), [("1407E0CA.PD0", 1), ("adp_rdi.000", 9)])
def test_pd0(shared, peer, name, count):
    data, parser = (shared / "gallery" / name).read_bytes(), peer("trdi_adcp_readers.pd0.pd0_parser")
    found = codetta.open(data, definitions=GALLERY).read("/ensembles", raw=True)
    assert len(found["length"]) == count
    for i in range(count):
        expected = parser.parse_pd0_bytearray(data[i * (len(data) // count) :])
        for block in ("velocity", "correlation", "echo_intensity", "percent_good"):
            assert found[block][i].tolist() == expected[block]["data"]
        for sensor in ("speed_of_sound", "heading", "pitch", "roll", "salinity", "temperature"):
            assert found["sensors"][sensor][i] == expected["variable_leader"][sensor]
        assert found["setup"]["first_cell_distance"][i] == expected["fixed_leader"]["bin_1_distance"]


def test_pd0_with_a_flipped_bit_junk_and_a_cut():
    data = bytearray(make_streams.ensembles(600))
    data[3500] ^= 1
    product = codetta.open(data[:400_000] + b"\x7f" * 77 + data[400_000:-1], definitions=GALLERY)
    with pytest.warns(UserWarning, match="at byte 3000: passed over 2076 bytes in 3 places.* kept 598 whole records"):
        assert product["/ensembles[:]/sensors/number"].tolist() == [0, 1, 2, *range(4, 599)]


@pytest.mark.filterwarnings("ignore:.*passed over")
@pytest.mark.parametrize(
    ("name", "group", "variable"),
    [
        (CYGNSS, "packets", "apid"),
        (NEXRAD, "radials", "azimuth"),
        ("adp_rdi.000", "ensembles", "velocity"),
        ("16bit.MM.cropped.tif", "pages", "pixels"),
    ],
)
def test_xarray_and_exports(shared, run, tmp_path, name, group, variable):
    xarray, path = pytest.importorskip("xarray"), shared / "gallery" / name
    expected = np.ma.filled(codetta.open(path, definitions=GALLERY)[f"/{group}/{variable}"] * 1.0, np.nan)
    with xarray.open_dataset(path, engine="codetta", group=group, definitions=[GALLERY]) as dataset:
        np.testing.assert_array_equal(dataset[variable], expected)
    assert run("export", path, f"/{group}", "-o", tmp_path / "out.nc", "-D", GALLERY).exit_code == 0
    with xarray.open_dataset(tmp_path / "out.nc") as dataset:
        np.testing.assert_array_equal(dataset[variable], expected)
