"""What the checker derives from a type tree alone."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from tools.generators import make_bremen

SONDE = """
fields:
  magic: {type: text(4), fixed: SOND}
  n: uint16
  ascents: ascent[n]
types:
  ascent:
    size: length
    fields:
      length: uint16
      levels: uint8
      height: int16[levels]
    checks:
      has_levels: levels > 0
      low: {rule: height < 1000, severity: warning, message: too high}
"""


def ascent(*heights, extra=b""):
    return struct.pack(f">HB{len(heights)}h", 3 + 2 * len(heights) + len(extra), len(heights), *heights) + extra


def sonde(*ascents):
    return b"SOND" + struct.pack(">H", len(ascents)) + b"".join(ascents)


def test_rules_have_severity_values_count_and_places(findings):
    assert findings(sonde(ascent(1), ascent(2, 3)), SONDE) == []
    assert findings(sonde(ascent(1, 2000), ascent(), ascent(), ascent(5)), SONDE) == [
        ("warning", "/ascents[0]/height", 9, "too high [low]"),
        (
            "error",
            "/ascents[1]/levels",
            15,
            "expected levels > 0, but levels = 0 [has_levels] (2 places; next at /ascents[2]/levels)",
        ),
    ]


@pytest.mark.parametrize(
    ("data", "path", "offset", "words"),
    [
        (b"SAND" + sonde(ascent(1))[4:], "/magic", 0, "expected 'SOND', found 'SAND'"),
        (sonde(ascent(1), ascent(1, extra=b"abc")), "/ascents[1]", 11, "3 bytes longer than defined"),
        (sonde(ascent(1)) + b"\0", "/", 11, "no field holds the last 1 byte"),
        (sonde(ascent(1), ascent(1, 2))[:-1], "/ascents", 17, "cut off"),
        (b"SOND\0\2" + bytes(10), "/ascents[0]", 6, "size of 0"),
    ],
)
def test_sizes_and_fixed_values(findings, data, path, offset, words):
    (found,) = findings(data, SONDE)
    assert found[:3] == ("error", path, offset)
    assert words in found.message


def test_a_warning_does_not_swallow_an_error_of_the_same_rule(findings):
    body = """
    fields:
      a: {fields: {x: uint8}, checks: {set: {rule: x > 0, severity: warning}}}
      b: {fields: {x: uint8}, checks: {set: x > 0}}
    """
    assert [each[:2] for each in findings(bytes(2), body)] == [("warning", "/a/x"), ("error", "/b/x")]


def test_a_count_of_four_billion_fails_at_once(findings):
    body = "fields: {n: uint32, rows: 'row[n]'}\ntypes: {row: {fields: {x: uint8}, checks: {set: x > 0}}}"
    (found,) = findings(b"\xff\xff\xff\xff\1\1", body)
    assert f"run to byte {4 + 2**32 - 1}" in found.message


LINES = """
fields:
  rows: row[...]
types:
  row:
    fields:
      day: {type: 'time("YYYY-MM-DD")', suffix: " "}
      value: {type: number(4), suffix: "\\n"}
"""


def test_unreadable_numbers_and_times_in_one_array_are_one_finding(findings):
    good = b"2005-01-03 1.50\n"
    (found,) = findings(good * 3 + b"2005-01-03 1.x0\n" + good + b"2005-02-30 2.00\n" + good, LINES)
    assert found[:3] == ("error", "/rows[3]/value", 3 * 16 + 11)
    assert found.message == "expected a number, found '1.x0' (2 places; next at /rows[5]/day)"


def test_very_many_faults_are_counted_as_far_as_that_is_quick(findings):
    (found,) = findings(b"2005-01-03 oops\n" * 5000, LINES)
    assert "(at least " in found.message and "next at /rows[1]/value, /rows[2]/value" in found.message


PARTS = """
fields:
  magic: {type: text(2), at: 0}
  a_at, b_at: uint8
  a: {type: "uint8[4]", at: a_at}
  b: {type: "uint8[4]", at: b_at}
"""


def test_offsets_from_the_file_may_not_overlap_but_views_of_the_definition_may(findings):
    assert findings(bytes([2, 6]) + b"aaaabbbb", PARTS) == []
    assert findings(bytes([2, 5]) + b"aaaabbb", PARTS) == [("error", "/b", 5, "its bytes 5 to 9 overlap /a")]
    assert findings(bytes([2, 8]) + b"aaaa??bbbb", PARTS) == [("warning", "/", 6, "no field holds the next 2 bytes")]
    assert findings(bytes([2, 8]) + b"aaaa\0\0bbbb", PARTS) == []


def test_what_cannot_be_read_is_said_not_to_be_checked(findings):
    (found,) = findings(b"abc", "fields: {packed: {type: text(2), unreadable: it is compressed}, n: uint8}")
    assert found[:2] == ("warning", "/packed") and "it is compressed" in found.message


def test_requires_and_overlays(findings):
    body = """
    fields:
      n: uint8
      flat: {type: "uint8[n]", requires: {even: n % 2 == 0}}
      view: {over: flat, fields: {last: {type: uint8, at: 3}}}
    """
    assert findings(b"\4abcd", body) == []
    assert [each.path for each in findings(b"\2ab", body)] == ["/view/last"]
    assert [each.message for each in findings(b"\5abcde", body)][:1] == ["expected n % 2 == 0"]


def test_tables_of_text_are_checked_by_line(tmp_path, findings):
    made = make_bremen.pixels("co-l2a", 20)
    file, lines = made.write(tmp_path / "co.was"), made.text.splitlines(True)
    assert findings(file) == []
    file.write_text("".join(lines[:-3]) + lines[-3].replace(".", "x", 1) + "".join(lines[-2:]))
    (found,) = findings(file)
    assert found.offset is None and found.message.startswith(f"line {len(lines) - 2}: ")
    latitudes = made.values["lat_c"].copy()
    latitudes[-1] = 95
    (found,) = findings(make_bremen.pixels("co-l2a", 20, lat_c=latitudes).write(file))
    assert "[19]" in found.path and found.message.startswith(f"line {len(lines)}: ")


def test_header_values_and_companions_of_text_files(tmp_path, findings):
    profile, kernel = make_bremen.limb_profile().text, make_bremen.limb_kernel().text.splitlines(True)
    file = tmp_path / "limb.dat"
    file.write_text(profile)
    file.with_suffix(".ak").write_text("".join(kernel))
    assert findings(file) == []
    file.with_suffix(".ak").write_text("".join(kernel[:-1]) + kernel[-1].replace(".", "x", 1))
    (found,) = findings(file)
    assert f"limb.ak, line {len(kernel)}: " in found.message
    file.with_suffix(".ak").unlink()
    file.write_text(profile.replace(": 14878 ", ": 14x78 "))
    (found,) = findings(file)
    assert found.path.startswith("/header") and "14x78" in found.message


NESTED = """
fields:
  n: uint8
  groups: group[n]
  tail: {type: number(2), when: n > 1}
types:
  group:
    fields:
      m: uint8
      items: item[m]
      stamp: {type: text(m), prefix: "<", suffix: ">"}
  item:
    size: length
    fields:
      length: uint8
      k: bits(2)
      rest: bits(6)
      values: uint8[k]
"""


def test_a_file_without_errors_can_be_read_whole_and_one_that_cannot_has_an_error(define):
    definition = define(NESTED)
    good = b"\2" + b"\2" + b"\3\x40a" + b"\2\0" + b"<ab>" + b"\1" + b"\4\x80ab" + b"<c>" + b"42"
    outcomes = set()

    @given(st.lists(st.tuples(st.integers(0, len(good) - 1), st.integers(0, 255)), max_size=2), st.integers(0, 60))
    def check(changes, length):
        data = bytearray(good)
        for at, value in changes:
            data[at] = value
        with codetta.open(bytes(data[: len(good) + 30 - length or None]), "test/one", [definition]) as product:
            errors = [each for each in product.check() if each.severity == "error"]
            outcomes.add(bool(errors))
            try:
                product["/"]
            except codetta.DataError:
                assert errors

    check()
    assert outcomes == {False, True}
