"""DORIS orbits written here, so that these tests need no real file."""

import re

import numpy as np
import pytest

import codetta
from tools.generators import make_orbit

LINES = (
    b"31-DEC-2005 23:59:00.000000 -.661100 +20061 +7000000.125 -0000001.500 +0000000.000 +0001.250000 -1600.000001 "
    b"+7377.500000      3\n"
    b"01-JAN-2006 00:00:00.500000 +.338900 +20062 -6999999.875 +0000002.500 +0440000.000 -0001.250000 +1600.000001 "
    b"-7377.500000 100002\n"
)


def doris(kind, data_set):
    specific = (
        f'SPH_DESCRIPTOR="{"ORBIT":28}"\n{"":51}\nDS_NAME="{data_set:28}"\nDS_TYPE=M\nFILENAME="{"NOT USED":62}"\n'
    )
    specific += (
        f"DS_OFFSET={1625:+021}<bytes>\nDS_SIZE={258:+021}<bytes>\nNUM_DSR={2:+011}\nDSR_SIZE={129:+011}<bytes>\n"
    )
    main = make_orbit.make(states=0)[:1247].decode().replace("SCI_OL__2P", kind)
    for key, value in {"TOT_SIZE": 1883, "SPH_SIZE": 378, "NUM_DSD": 1, "NUM_DATA_SETS": 1}.items():
        old = re.search(rf"{key}=(\+\d+)", main)
        main = main.replace(old[0], f"{key}={value:+0{len(old[1])}}")
    return f"{main}{specific}{'':32}\n".encode() + LINES


@pytest.mark.parametrize(
    ("kind", "data_set"),
    [
        ("DOR_VOR_AX", "DORIS PRECISE ORBIT"),
        ("DOR_POR_AX", "DORIS PRELIMINARY ORBIT"),
        ("DOR_POR_AX", "DORIS PRECISE ORBIT"),
    ],
)
def test_precise_and_preliminary_orbits(kind, data_set):
    with codetta.open(doris(kind, data_set)) as product:
        assert product.format == "envisat/doris-orbit"
        assert product["/doris_precise_orbit/x_pos"].tolist() == [7000000.125, -6999999.875]
        assert product["/doris_preliminary_orbit/delta_ut1"].tolist() == [-0.6611, 0.3389]
        assert product["/doris_precise_orbit[1]/utc_time"] == np.datetime64("2006-01-01T00:00:00.5")
        assert product["/doris_precise_orbit[1]/qual_flags"].tolist() == list("100002")
        assert product.check() == []


def test_a_cut_off_orbit_gives_the_lines_before_the_cut():
    with codetta.open(doris("DOR_VOR_AX", "DORIS PRECISE ORBIT")[:-60]) as product:
        assert product["/doris_precise_orbit[0]/z_vel"] == 7377.5
        with pytest.raises(codetta.DataError, match="cut off"):
            product["/doris_precise_orbit[1]/z_vel"]


def test_an_unknown_kind_falls_back_to_headers_and_bytes():
    with codetta.open(doris("DOR_XYZ_AX", "SOME LINES")) as product:
        assert product.format == "envisat/product"
        assert product["/sph"] == {"sph_descriptor": "ORBIT"}
        assert product["/data/some_lines"].tobytes() == LINES
