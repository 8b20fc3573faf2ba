"""Bytes that no field holds, zero bytes in text, and files of which nothing can be read."""

import pytest

import codetta
from tools.generators import make_bremen

RECORDS = """
fields: {n: uint8, r: "rec[n]"}
types: {rec: {fields: {AT, k: uint8, v: "uint8[k]"}}}
"""


@pytest.mark.parametrize("rest", [b"\1b", b"\0\0"])
@pytest.mark.parametrize(
    "body",
    [
        RECORDS.replace("AT", "ahead: {at: here(), type: uint8}"),
        RECORDS.replace("AT", "first: {at: 0, type: uint8}"),
        "fields: {magic: {at: 0, type: uint8}, a: 'uint8[3]'}",
        "fields: {n: uint8, none: {at: 0, type: 'uint8[n - 1]'}, a: uint16}",
        "fields: {n: uint8, packed: {type: uint16, unreadable: it is packed}}",
    ],
)
def test_leftover_bytes_are_an_error_beside_fields_that_only_look_again(findings, body, rest):
    assert not [each for each in findings(b"\1\1a", body) if each.severity == "error"]
    assert findings(b"\1\1a" + rest, body)[-1] == ("error", "/", 3, "no field holds the last 2 bytes")


POINTERS = """
fields: {n: uint8, entries: "entry[n]"}
types: {entry: {fields: {start: uint8, text: {type: text(2), at: start}}}}
"""


def test_bytes_that_no_pointer_leads_to(findings):
    assert findings(bytes([2, 5, 3]) + b"aabb", POINTERS) == []
    assert findings(bytes([2, 3, 3]) + b"aa", POINTERS) == []
    assert findings(bytes([2, 6, 3]) + b"aa\0bb", POINTERS) == []
    assert findings(bytes([2, 6, 3]) + b"aa?bb", POINTERS) == [("warning", "/", 5, "no field holds the next 1 byte")]
    for rest in b"cc", b"\0\0":
        (found,) = findings(bytes([2, 5, 3]) + b"aabb" + rest, POINTERS)
        assert found == ("warning", "/", 7, "no field holds the last 2 bytes")


def test_a_quick_check_does_not_miss_what_it_has_not_followed(findings):
    body = POINTERS.replace("start: uint8", "k: uint8, pad: 'uint8[k]', start: uint8")
    assert findings(bytes([1, 0, 3]) + b"aa", body, quick=True) == []


@pytest.mark.parametrize(
    "fields",
    [
        "all: {unreadable: it is XML}",
        "all: {type: 'uint8[...]', unreadable: it is packed}",
        "head: {unreadable: its size is not known}, n: uint8",
        "body: {fields: {a: {type: text(3), unreadable: it is packed}}}",
        "r: {type: 'rec[...]'}",
        "n: {type: uint8, when: file_size() > 9}",
        "n: {value: 'peek_number(9, uint8, \"big\")'}",
    ],
)
def test_a_file_of_which_no_field_can_be_read_fails(run, define, tmp_path, fields):
    (file := tmp_path / "file").write_bytes(b"abc")
    definition = define(f"fields: {{{fields}}}\ntypes: {{rec: {{fields: {{a: {{type: uint8, unreadable: odd}}}}}}}}")
    for options in [], ["--quick"]:
        result = run("check", file, "--format", "test/one", "-D", definition, *options)
        assert result.exit_code == 1 and "no field" in result.stdout, result.output


@pytest.mark.parametrize(
    ("key", "skip", "path"),
    [
        (b'PROC_CENTER="', 1, "/mph/proc_center"),
        (b"ABS_ORBIT=", 5, "/mph/abs_orbit"),
        (b'SPH_DESCRIPTOR="', 27, "/sph/sph_descriptor"),
        (b'DS_NAME="STATES', 3, "/dsd[3]/ds_name"),
        (b'FILENAME="', 61, "/dsd[0]/filename"),
        (b'"\n    ', 0, "/mph/spare_1"),
    ],
)
def test_zero_bytes_in_a_header_line(sound, findings, key, skip, path):
    at = sound.index(key) + len(key) + skip
    data = sound[:at] + b"\0" + sound[at + 1 :]
    (found,) = findings(data)
    assert found[:2] == ("error", path)
    if "spare" not in path:
        assert found.offset == at and found.message.startswith("its text has 1 zero byte")
    (found,) = codetta.open(data, "envisat/product").check(quick=True)
    assert found.path.startswith(path[:4])


def test_zero_bytes_may_pad_the_text_of_a_binary_record(findings):
    assert findings(b"ab\0\0\1", "fields: {name: text(4), n: uint8}") == []


@pytest.mark.parametrize("made", [make_bremen.limb_profile, lambda: make_bremen.pixels("co-l2a", 5)])
def test_zero_bytes_in_the_header_of_a_table(findings, made):
    lines = made().text.splitlines(True)
    lines[2] = lines[2].replace("\n", " \0\0\n")
    (found,) = findings("".join(lines).encode())
    assert found.severity == "error" and found.message == "line 3: the header has zero bytes"
