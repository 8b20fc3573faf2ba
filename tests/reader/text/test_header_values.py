"""The shortcuts for a header's single values must give what the general path gives."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta
from codetta.columns.column import Fault
from codetta.columns.text_values import TimePattern
from codetta.reader.text import header_values

DEFINITION = """
fields:
  n: {type: int8, table: {start: next, extra: true}}
  names: {type: "text(6)[n]", table: {start: next}}
  scales: {type: "float32[n]", scale: 2, fill: 1, table: {start: next, delimiter: [",", " "], extra: true}}
  title: {type: text(...), when: n > 1, table: {start: next}}
  grid: {type: "int64[n, 2]", table: {start: next, wrap: true}}
  rest: {type: "text(80)[...]", table: {start: next}}
"""
SOUND = ["2 ; names", " Ålen ", "", "1, 2.5e1 {m}", "A title", "1 2 3", "4", "end"]
WORDS = ["0", "1", "2", "-1", "+3", "1.", ".", "1e39", "1-2", "1D1", "300", str(2**53), "nan", "**", "x", ";", "1_0"]
GAPS = [" ", " ", " ", ",", ",,", "\t", "\n", "\r", "\0", '"', "\xa0", "\x1c", ""]
LINE = st.lists(st.tuples(st.sampled_from(WORDS), st.sampled_from(GAPS)).map("".join), max_size=4).map("".join)


def values(product):
    found = {}
    for name in ("n", "names", "scales", "title", "grid", "rest"):
        try:
            value = product[f"/{name}"]
            found[name] = type(value), repr(np.ma.asarray(value).tolist()), np.shape(value)
        except codetta.CodettaError as error:
            found[name] = str(error)
    return found


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.integers(0, 7), LINE, max_size=2), st.sampled_from(["\n", "\r\n"]), st.integers(5, 12))
def test_it_reads_as_tables_do(opened, changes, end, count):
    text = end.join([changes.get(i, line) for i, line in enumerate(SOUND)][:count])
    with mock.patch.object(header_values, "place", return_value=None):
        expected = values(opened(DEFINITION, text))
    assert values(opened(DEFINITION, text)) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sound_header_needs_no_table(opened, encoding):
    product = opened(DEFINITION, "\n".join(SOUND).encode(encoding))
    with mock.patch("codetta.reader.text.tables.Sections", side_effect=AssertionError):
        found = [product[f"/{name}"].tolist() for name in ("names", "scales", "grid")]
    assert found == [["Ålen", ""], [None, 50], [[1, 2], [3, 4]]]


PATTERNS = ["YYYY-MM-DD", "YYYY-MM-DD|YYYYMMDD|DD/MM/YYYY|MM/DD/YYYY", "YYYY-MM-DD hh:mm:ss.fff|YYYY-MM-DD hh:mm:ss.f"]
PARTS = st.sampled_from(["1", "02", "12", "13", "29", "60", " 3", "+1", "00"])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(PATTERNS),
    st.sampled_from(["{y}-{}-{}", "{y}{}{}", "{}/{}/{y}", "{y}-{}-{} {}:{}:{}.{}", "{y}-{}-{} {}:{}:{}.1{}"]),
    st.sampled_from(["2004", "0000", "1900"]),
    st.lists(PARTS, min_size=6, max_size=6),
)
def test_a_single_time_reads_as_many_do(pattern, form, year, parts):
    reader = TimePattern(pattern)
    codes = np.frombuffer(form.format(*parts, y=year).encode().ljust(reader.width, b"\0")[: reader.width], np.uint8)

    def read(rows):
        try:
            return str(reader.read(np.array([codes] * rows))[0])
        except Fault as fault:
            return fault.reason

    assert read(1) == read(2)
