"""Bremen's limb ozone profiles and kernels."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest

import codetta
from tools.generators import make_bremen

NAME = "20050103_Orb14878_St07_Az1_0_V2_2"
PROFILE, KERNEL = make_bremen.limb_profile(), make_bremen.limb_kernel()
HEADER = PROFILE.text[: PROFILE.text.index(" 80.00")]


@pytest.fixture
def dat(tmp_path):
    KERNEL.write(tmp_path / f"{NAME}.ak")
    return PROFILE.write(tmp_path / f"{NAME}.dat")


def tar(files, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def test_every_header_line_is_typed(dat):
    with codetta.open(dat) as product:
        assert product.format == "iup/limb-profile"
        header = product["/header"]
    assert type(header["orbit"]) is np.int32
    assert type(header["total_column"]) is np.float64
    assert header.pop("start_time") == np.datetime64("2005-01-03T11:23:28.179664")
    assert {name: np.asarray(value).tolist() for name, value in header.items()} == {
        "product": "O3 vertical profiles from limb measurements",
        "scientific_contact": "Limb retrieval desk (retrievals@example.org)",
        "retrieval_version": "V2.2",
        "cloud_detection": "SCODA V1.3",
        "data_source": "SCI_NL__1PRDPA20050103_105552_000060312033_00295_14878_8978",
        "orbit": 14878,
        "state_id": 29,
        "level1_versions": "SciaL1c/6          03.10 -1.",
        "applicator_version": "Version 6 $Revision: 1.24 $",
        "calibrations": [0, 1, 2, 3, 4, 5],
        "n_profiles": 1,
        "profile_index": 0,
        "satellite_height": 796.32,
        "earth_radius": 6396.72,
        "solar_zenith_angle": 77.11,
        "latitude": 51.79,
        "longitude": 348.15,
        "latitude_bounds": [53.52, 51.50, 50.40, 52.08],
        "longitude_bounds": [342.16, 354.07, 353.65, 342.64],
        "total_column": 223.204317082248,
    }


def test_profile_and_kernel_are_what_was_written(dat):
    with codetta.open(dat) as product:
        profile = product.read("/profile", raw=True)
        assert {name: column.tolist() for name, column in profile.items()} == {
            name: column.tolist() for name, column in PROFILE.values.items()
        }
        assert product["/kernel/altitude"].tolist() == KERNEL.values["altitude"].tolist()
        assert product["/kernel/matrix"].tolist() == KERNEL.values["matrix"].tolist()
        assert product["/kernel/matrix[2, 5]"] == KERNEL.values["matrix"][2, 5] != KERNEL.values["matrix"][5, 2]
        assert product.describe("/profile/number_density").unit == "molecules/cm3"
        assert product.check() == []


def test_rows_of_the_document():
    rows = "80.00 0.1645E+08 0.1641E+06 0.1645E+08 0.5874E-07 0.5860E-09 0.5874E-07 0 -1 -1\n"
    rows += "10.00 0.2502E+12 0.5941E+11 0.2058E+13 0.2840E-07 0.6743E-08 0.2336E-06 2 -1 -1\n"
    with codetta.open((HEADER + rows).encode()) as product:
        assert product["/profile/number_density"].tolist() == [1.645e7, 2.502e11]
        assert product["/profile[cloud_flag == 'thick']/vmr_apriori"].tolist() == [2.336e-7]
        assert product["/profile/cloud_type"].tolist() == [None, None]


def test_profile_without_its_kernel(tmp_path):
    with codetta.open(PROFILE.write(tmp_path / "a.dat")) as product:
        assert "/kernel" not in product
        assert product.check() == []
        with pytest.raises(codetta.NotAvailableError, match=r"\.ak file"):
            product["/kernel/matrix"]


def test_kernel_opens_alone_under_any_name(dat):
    for source in (dat.with_suffix(".ak"), KERNEL.text.encode()):
        with codetta.open(source) as product:
            assert product.format == "iup/limb-kernel"
            assert product["/kernel/matrix"].tolist() == product["/matrix"].tolist() == KERNEL.values["matrix"].tolist()


def test_both_files_are_found_inside_archives(tmp_path):
    files = {f"{NAME}.dat": PROFILE.text.encode(), f"{NAME}.ak": KERNEL.text.encode()}
    (tmp_path / "day.tar").write_bytes(tar({"orbit.tar.gz": tar(files, "w:gz")}))
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(f"o3/{name}.gz", gzip.compress(content))
    for path in (f"day.tar/orbit.tar.gz/{NAME}.dat", f"day.zip/o3/{NAME}.dat.gz"):
        with codetta.open(tmp_path / path) as product:
            assert product["/kernel/matrix"].tolist() == KERNEL.values["matrix"].tolist()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["day.tar", "day.zip"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [], ".*holds no numbers"),
        (lambda lines: lines[:-1], "line 37: expected 36 rows, but they end here after 35"),
        (lambda lines: [*lines, lines[-1]], "line 39: expected 36 rows, but there are more"),
        (lambda lines: [*lines[:9], lines[9][12:], *lines[10:]], "line 10: expected 36 values, found 35"),
        (lambda lines: [lines[0][12:], *lines[1:]], "line 3: expected 35 values, found 36"),
    ],
)
def test_a_kernel_that_is_not_square_is_refused_and_spares_the_profile(dat, change, message):
    dat.with_suffix(".ak").write_text("".join(change(KERNEL.text.splitlines(keepends=True))))
    with codetta.open(dat) as product:
        assert len(product["/profile/vmr"]) == 71
        with pytest.raises(codetta.DataError, match=rf"{NAME}\.ak: /kernel/matrix at {message}"):
            product["/kernel/matrix"]


@pytest.mark.parametrize(
    ("old", "new", "path", "line"),
    [
        ("14878 29", "14878", "/header/orbit", 6),
        ("14878 29", "14878.5 29", "/header/orbit", 6),
        ("51.79 348.15", "51,79 348,15", "/header/latitude", 15),
        ("03-Jan-2005", "33-Jan-2005", "/header/start_time", 10),
        ("# Earth", "# Satellite height : 800\n# Earth", "/header/satellite_height", 13),
        ("Altitude [km]", "Altitude [m]", "/profile/altitude", 19),
        ("VMR error, VMR a priori", "VMR a priori, VMR error", "/profile/vmr_error", 20),
        (", PSC flag", ", PSC flag, temperature", "/profile/vmr", 20),
    ],
)
def test_a_wrong_header_line_is_named(old, new, path, line):
    text = PROFILE.text.replace(old, new).encode()
    with codetta.open(text) as product, pytest.raises(codetta.DataError) as caught:
        product[path]
    assert caught.value.line == line
    assert any(f"line {line}" in str(finding) for finding in codetta.open(text).check())


def test_header_numbers_may_touch_overflow_or_be_missing():
    text = PROFILE.text.replace("51.79 348.15", "-51.79-174.00").replace("223.204317082248", "*******")
    text = text.replace("03-Jan-2005 11:23:28.179664", "3-JAN-2005_11:23:28.18")
    text = text.replace("53.52 51.50", "***** 5.15D1").replace("# Earth radius       : 6396.72\n", "")
    with codetta.open(text.encode()) as product:
        assert (product["/header/latitude"], product["/header/longitude"]) == (-51.79, -174)
        assert product["/header/latitude_bounds"].tolist() == [None, 51.5, 50.4, 52.08]
        assert product["/header/start_time"] == np.datetime64("2005-01-03T11:23:28.18")
        assert "/header/total_column" not in product
        assert "/header/earth_radius" not in product


@pytest.mark.parametrize("levels", [2, 3, 8, 24])
def test_a_small_kernel_cut_in_its_last_number(levels):
    text = make_bremen.limb_kernel(levels).text.rstrip()
    assert codetta.open(text.encode(), "iup/limb-kernel")["/kernel/matrix"][-1, -1] == float(text[-11:])
    for lost in range(1, 10):
        with pytest.raises(codetta.DataError, match=f"line {levels + 2}"):
            codetta.open(text[:-lost].encode(), "iup/limb-kernel")["/kernel/matrix"]


def test_other_spellings_in_the_header():
    text = PROFILE.text.replace("28.179664", "28").replace("14878 29", "14878,29").replace("mol/cm3", "molec./cm³")
    with codetta.open(text.replace("51.79 348.15", "51.79, 348.15").encode()) as product:
        assert product["/header/start_time"] == np.datetime64("2005-01-03T11:23:28")
        assert [product[f"/header/{name}"] for name in ("orbit", "state_id", "longitude")] == [14878, 29, 348.15]
        assert product["/profile/number_density"].tolist() == PROFILE.values["number_density"].tolist()


def test_a_decimal_comma_does_not_make_two_numbers():
    with pytest.raises(codetta.DataError, match="line 15"):
        codetta.open(PROFILE.text.replace("51.79 348.15", "51,79").encode())["/header/latitude"]


def test_the_garbled_word_is_the_one_that_is_named():
    with pytest.raises(codetta.DataError, match="found '-'"):
        codetta.open(PROFILE.text.replace("0 -1  0", "0 -  0", 1).encode())["/profile"]


def test_check_finds_a_cut_in_the_header():
    findings = codetta.open(HEADER[: HEADER.index("# Ground")].encode()).check()
    assert ["inside its header" in finding.message for finding in findings] == [True]


def test_a_missing_key_is_named():
    with pytest.raises(codetta.NotAvailableError, match="Earth radius"):
        codetta.open(PROFILE.text.replace("Earth radius", "Note").encode())["/header/earth_radius"]
