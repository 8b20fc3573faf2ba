"""Times with blanks for zeros, with years of two digits, and from numbers."""

import struct
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.columns.column import Fault
from codetta.columns.text_values import TimePattern


@pytest.fixture
def opened(tmp_path):
    def opened(body, data):
        (tmp_path / "a.yaml").write_text(f"language: 1\nformat: acme/a\nendian: big\n{body}")
        return codetta.open(data, "acme/a", tmp_path / "a.yaml")

    return opened


def read(pattern, text):
    reader = TimePattern(pattern)
    return reader.read(np.frombuffer(text.encode().ljust(reader.width), np.uint8)[None])[0].item()


@settings(derandomize=True, deadline=None)
@given(st.datetimes(datetime(1969, 1, 1), datetime(2068, 12, 31)))
def test_as_fortran_and_strftime_write_them(t):
    t = t.replace(microsecond=0)
    clock = f"{t.hour:2} {t.minute:2} {t.second:2}"
    for pattern, text in [
        ("YYYY MM DD hh mm ss.ffffffff", f"{t.year} {t.month:2} {t.day:2} {clock}.00000000"),
        ("YY MM DD hh mm ss", f"{t.year % 100:2} {t.month:2} {t.day:2} {clock}"),
        ("DDD/YY hh mm ss", f"{t.timetuple().tm_yday:3}/{t:%y} {clock}"),
        ("DD.MM.YYhh.mm.ss", f"{t:%d.%m.%y%H.%M.%S}"),
    ]:
        for written in (text, text.strip()):
            assert read(pattern, written) == read(f"YYYY-MM-DD|{pattern}", written) == t


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("YYYY MM DD", "2017 2  14"),
        ("YYYY MM DD", "2017    14"),
        ("YYYY MM DD", " 017 02 14"),
        ("YYYY MM DD", "2017  2 30"),
        ("YYYY DDD", "2017 1 1"),
        ("YYYY ss.ff", "2017 01. 5"),
        ("DDMMYYYY", "1102201"),
        ("DD.MM.YY", "11.02.1"),
        ("DD.MM.YY", "29.02.69"),
        ("DD/MM/YY|MM/DD/YY", " 1/ 2/05"),
    ],
)
def test_what_is_cut_shifted_or_in_doubt_is_refused(pattern, text):
    with pytest.raises(Fault):
        read(pattern, text)


def test_in_every_place_that_takes_a_pattern(opened):
    body = """fields:
  head: {value: 'header_time("start", "YY MM DD hh")'}
  computed: {value: 'to_time(line(2), "YY MM DD hh")'}
  cell: {type: row, table: {start: 2, fixed: true, widths: [11]}}
  stored: {type: 'time("YY MM DD hh")', at: 19}
types: {row: {fields: {t: 'time("YY MM DD hh")'}}}"""
    product = opened(body, b"start:  5  2 14  0\n 5  2 14  0\n")
    assert {product[path].item() for path in ("/head", "/computed", "/cell/t", "/stored")} == {datetime(2005, 2, 14)}


DATES = "fields: {r: 'r[...]'}\ntypes: {r: {fields: {y: uint16, 'm, d': uint8, t: {value: '%s'}}}}"


def test_a_date_that_does_not_exist_is_named(opened):
    data = struct.pack(">HBBHBB", 2000, 2, 29, 1900, 2, 29)
    product = opened(DATES % "date(y, m, d) + 60", data)
    assert product["/r[0]/t"].item() == datetime(2000, 2, 29, 0, 1)
    with pytest.raises(codetta.DataError, match=r"/r\[1\] at byte 4: there is no date with year 1900, month 2, day 29"):
        product["/r/t"]
    assert len(product.check()) == 1
    assert opened(DATES % "date(mask(y, y < 2000), m, d)", data)["/r/t"].tolist() == [datetime(2000, 2, 29), None]


def test_a_definitions_own_function_named_date_stays_its_own(opened):
    body = DATES % "date(y, m, d)" + "\nfunctions: {'date(a, b, c)': a + b + c}"
    assert opened(body, struct.pack(">HBB", 2000, 13, 1))["/r/t"].tolist() == [2014]
