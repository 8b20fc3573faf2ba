"""Real ESA files, against their own text and bytes."""

import datetime as dt
import gzip
import re

import numpy as np
import pytest

import codetta

FORMATS = dict.fromkeys(["ASA_IMS", "ASA_XCA", "MER_RAC", "SAR_IMP"], "envisat/product")
FORMATS["DOR_VOR"] = "envisat/doris-orbit"
DESCRIPTOR = rb'DS_NAME="(.*?) *"\n.*\n.*\nDS_OFFSET=(.*)<bytes>\nDS_SIZE=(.*)<bytes>\n'


def file_and_bytes(real, start):
    (file,) = real.glob(f"{start}*")
    return file, gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()


@pytest.mark.parametrize("start", FORMATS)
def test_the_main_header_and_the_descriptors(real, start):
    file, data = file_and_bytes(real, start)
    lines = dict(re.findall(r"(\w+)=(.*)", data[:1247].decode()))
    with codetta.open(file) as product:
        assert product.format == FORMATS[start]
        header = product["/mph"]
        assert [name.upper() for name in header] == list(lines)
        for name, value in header.items():
            text = lines[name.upper()].strip('"').partition("<")[0].rstrip()
            if isinstance(value, np.datetime64):
                assert value.item() == (dt.datetime.strptime(text, "%d-%b-%Y %H:%M:%S.%f") if text else None)
            else:
                assert value == (text if isinstance(value, str) else float(text)), name
        named = product["/dsd[ds_name != '']"]
        expected = [(name.decode(), int(at), int(size)) for name, at, size in re.findall(DESCRIPTOR, data)]
        assert list(zip(named["ds_name"], named["ds_offset"], named["ds_size"])) == expected


@pytest.mark.parametrize(
    ("start", "is_cut"), [("ASA_IMS", True), ("ASA_XCA", False), ("MER_RAC", False), ("SAR_IMP", True)]
)
def test_each_data_set_before_the_cut_is_its_bytes(real, start, is_cut):
    file, data = file_and_bytes(real, start)
    held = [(int(at), int(size)) for _, at, size in re.findall(DESCRIPTOR, data) if int(size)]
    whole = [at + size <= len(data) for at, size in held]
    assert (any(whole), not all(whole)) == (True, is_cut)
    with codetta.open(file) as product:
        for name, (at, size), there in zip(product.describe("/data").children, held, whole, strict=True):
            if there:
                assert product[f"/data/{name}"].tobytes() == data[at : at + size]
            else:
                with pytest.raises(codetta.DataError, match="cut off"):
                    product[f"/data/{name}"]
        assert bool(product.check()) == is_cut


@pytest.mark.parametrize("start", ["ASA_IMS", "SAR_IMP"])
def test_the_specific_header_gives_its_keys_and_values(real, start):
    file, data = file_and_bytes(real, start)
    lines = dict(re.findall(r"(\w+)=(.*)", data[1247 : data.index(b"DS_NAME=")].decode()))
    with codetta.open(file) as product:
        header = product["/sph"]
        assert [name.upper() for name in header] == list(lines)
        for name, value in header.items():
            text, _, unit = lines[name.upper()].removesuffix(">").partition("<")
            assert value == (text.strip('"').rstrip() if text.startswith('"') else float(text))
            assert product.describe(f"/sph/{name}").unit == unit


def test_the_doris_orbit_has_its_1589_positions(real, run):
    file, data = file_and_bytes(real, "DOR_VOR")
    lines = data[1625:].decode().splitlines()
    assert len(lines) == 1589
    with codetta.open(file) as product:
        ours = product["/doris_precise_orbit[:]"]
        assert product.check() == []
    numbers = ["delta_ut1", "abs_orbit", "x_pos", "y_pos", "z_pos", "x_vel", "y_vel", "z_vel"]
    assert list(ours) == ["utc_time", *numbers, "qual_flags"]
    assert ours["utc_time"].tolist() == [dt.datetime.strptime(line[:27], "%d-%b-%Y %H:%M:%S.%f") for line in lines]
    for i, name in enumerate(numbers, 2):
        assert ours[name].tolist() == [float(line.split()[i]) for line in lines]
    assert ours["qual_flags"].tolist() == [[letter.strip() for letter in line[-6:]] for line in lines]
    printed = run("get", file, "/doris_precise_orbit[:]/x_pos").stdout
    assert list(map(float, re.findall(r"-?[\d.]+(?:e[-+]\d+)?", printed))) == ours["x_pos"].tolist()


def test_the_fallback_says_how_to_get_fields(real, run, tmp_path):
    file = next(real.glob("ASA_XCA*"))
    for arguments in (["get", file, "/gads/ext_cal_im_vv"], ["export", file, "/gads", "-o", tmp_path / "a.csv"]):
        assert "`codetta import-codadef`" in run(*arguments).output
    (tmp_path / "own.yaml").write_text("language: 1\nformat: own\nextends: envisat/product\ndetect: true")
    said = run("get", file, "/gads", "-D", tmp_path / "own.yaml").output
    assert "has no field 'gads'" in said
    assert "import-codadef" not in said
