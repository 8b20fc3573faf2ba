"""`codetta explain`. The places are worked out by hand from the bytes that each test writes."""

import json
import random
import struct
import zlib

import click
import pytest

import codetta

LOG = """
fields:
  magic: text(2)
  n: uint8
  rows: row[n]
  matrix: {type: "int16[2, 3]", align: 4}
types:
  row:
    size: length
    fields:
      length: uint8
      high: bits(3)
      low: bits(5)
      k: uint8
      flat: uint8[k]
      named:
        over: flat
        fields:
          skipped: {value: k - 2}
          pair: {type: "uint8[2]", at: skipped}
"""
DATA = b"\x1b[" + bytes([2, 6, 0x25, 3, 7, 8, 9, 7, 0, 2, 4, 5, 0xEE, 0xEE]) + struct.pack(">6h", *range(6)) + b"??"


@pytest.fixture
def explain(run, tmp_path):
    def explain(*arguments, body=LOG, data=DATA, **options):
        (tmp_path / "a.yaml").write_text(f"language: 1\nformat: a\nendian: big\n{body}")
        (tmp_path / "a").write_bytes(data)
        done = run("explain", tmp_path / "a", *arguments, "-D", tmp_path / "a.yaml", "--format", "a", **options)
        return json.loads(done.stdout) if "--json" in arguments else done.output

    return explain


def place(found):
    return found["path"], found["offset"], found["size"]


def test_every_byte(explain):
    rows = [("length", 3), ("high", 4), ("k", 5), ("flat[0]", 6), ("flat[1]", 7), ("flat[2]", 8)]
    more = [("length", 9), ("high", 10), ("k", 11), ("flat[0]", 12), ("flat[1]", 13)]
    expected = [("/magic", 0, 2)] * 2 + [("/n", 2, 1)]
    expected += [(f"/rows[{i}]/{name}", at, 1) for i, row in enumerate((rows, more)) for name, at in row]
    expected += [(None, 14, 2)] * 2
    expected += [(f"/matrix[{i // 3}, {i % 3}]", 16 + 2 * i, 2) for i in range(6) for _ in "ab"] + [(None, 28, 2)] * 2
    assert [place(explain("--at", byte, "--json")) for byte in range(len(DATA))] == expected
    assert [place(each) for each in explain("--at", 4, "--json")["also"]] == [("/rows[0]/low", 4, 1)]
    assert [place(each) for each in explain("--at", "0x8", "--json")["also"]] == [("/rows[0]/named/pair[1]", 8, 1)]
    assert "has 30 bytes, so none is at 30" in explain("--at", 30)


def test_lines(explain):
    lines = [" ".join(line.split()) for line in explain().splitlines()]
    for line in (
        r"0 1b 5b magic '\x1b['",
        "4 25 high 1 (3 bits)",
        "4.3 25 low 5 (5 bits)",
        "6 07 08 09 flat 7 8 9 (3 values, 3 bytes)",
        "6 named 3 bytes, over flat",
        "at: skipped = 1 elements, so byte 6 + 1 * 1 = 7",
        "14 ee ee (gap) 2 bytes",
        "28 3f 3f (gap) 2 bytes",
    ):
        assert line in lines


def test_colours_only_on_a_terminal(explain):
    coloured = explain(color=True)
    assert "\x1b[36m" in coloured
    assert click.unstyle(coloured) == explain()
    assert "\x1b" not in explain()


def test_why_a_field_starts_where_it_does(explain):
    said = " ".join(explain("/rows[-1]/named/pair").split())
    assert "/rows[1] after 1 element: byte 3 + 6 = 9" in said
    assert "where skipped = k - 2 = 2 - 2 = 0" in said
    body = 'fields: {n: uint8, a: "int32[n, 2]", b: uint8, c: uint8}'
    said = explain("/c", body=body, data=b"\2" + bytes(18))
    assert "after the fields before it: 2 + 4 * n * 2 = 2 + 4 * 2 * 2 = 18 bytes" in said


def test_the_kernel_of_an_orbit(orbit, run):
    with codetta.open(orbit()) as product:
        n, s = (int(product[f"/limb[1]/{name}"]) for name in ("n_main", "n_state_vec"))
        start = product.describe("/limb[1]/add_diag").offset
    elements = 2 + int(s) + 4 * int(n)  # as in the limb note, for one species
    said = run("explain", orbit(), "/limb[1]/addiag/avk").output
    assert f"= {elements} elements, so byte {start} + 4 * {elements} = {start + 4 * elements}" in said
    found = json.loads(run("explain", orbit(), "--at", start + 4 * (elements + int(n) + 2) + 3, "--json").stdout)
    assert found["path"] == f"/lim_uv0_o3[1]/add_diag[{elements + n + 2}]"
    assert found["also"][0]["path"] == "/lim_uv0_o3[1]/addiag/avk[0, 1, 2]"


def test_it_goes_as_far_as_the_file_allows(explain):
    said = " ".join(explain(data=DATA[:13]).split())
    assert "6 07 08 09 flat 7 8 9" in said
    assert "11 02 k 2" in said
    assert "Is it cut off?" in said
    said = " ".join(explain(data=DATA[:11] + b"\x50" + DATA[12:]).split())
    assert "counts: [k] = [80] ! an array of 80 needs 80 bytes, but its container has 4 bytes left" in said
    assert place(explain("--at", 11, "--json", data=DATA[:13])) == ("/rows[1]/k", 11, 1)


def test_long_arrays_are_shortened(explain):
    found = explain("/v", "--json", body='fields: {v: "uint16[...]"}', data=bytes(2_000_000))
    assert [place(part) for part in found["parts"][-2:]] == [(None, 32, 1_999_966), ("/v[999999]", 1_999_998, 2)]


def test_fields_that_records_place_elsewhere(explain):
    body = """fields: {entries: "entry[2]"}
types: {entry: {fields: {start: uint8, values: {type: "uint16[2]", at: start}}}}"""
    assert place(explain("--at", 5, "--json", body=body, data=bytes([6, 2]) + bytes(8))) == (
        "/entries[1]/values[1]",
        4,
        2,
    )


def test_what_records_place_elsewhere_is_no_gap(explain):
    body = "fields: {head: {fields: {start: uint8, value: {type: uint16, at: start}}}}"
    found = explain("--json", body=body, data=bytes([3, 0, 0, 0, 0, 0]))["parts"]
    assert [place(part) for part in found if part["role"] == "gap"] == [(None, 1, 2), (None, 5, 1)]


def test_chains_columns_and_compressed_fields(explain):
    body = """fields: {links: {type: "link[...]", at: 1, next: after if after else None}}
types: {link: {fields: {after: uint8, m: {type: "uint8[2, 2]", column_major: true}}}}"""
    data = bytes([0, 7, 1, 2, 3, 4, 0, 0, 5, 6, 7, 8])
    assert place(explain("--at", 9, "--json", body=body, data=data)) == ("/links[1]/m[1, 0]", 9, 1)
    assert explain("/links[1]/m[0, 1]", "--json", body=body, data=data)["offset"] == 10
    assert explain("--at", 6, "--json", body=body, data=data)["path"] is None
    body, data = "fields: {z: {compression: zlib, fields: {a: uint8, b: uint8}}}", zlib.compress(b"\5\6")
    assert place(explain("--at", 3, "--json", body=body, data=data)) == ("/z", 0, len(data))
    assert "+1 06 b 6" in " ".join(explain(body=body, data=data).split())


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/rowz", "Did you mean 'rows'"),
        ("/rows/k", "as in /rows[0]/k"),
        ("/rows[2]", "no element [2]"),
        ("/rows[k > 1]", "whole numbers"),
    ],
)
def test_wrong_paths(explain, path, words):
    assert words in explain(path)


def test_damage_never_ends_it_with_a_traceback(explain):
    rng = random.Random(1)
    for _ in range(40):
        data = bytearray(DATA[: rng.choice([rng.randrange(1, 30), 30])])
        data[rng.randrange(len(data))] = rng.choice([0, 1, 5, 255])
        assert "magic" in explain(data=data)
        found = explain("--at", byte := rng.randrange(len(data)), "--json", data=data)
        assert found["offset"] <= byte
        assert found["size"] is None or byte < found["offset"] + found["size"]


@pytest.mark.filterwarnings("ignore:.*passed over")
def test_padding_behind_an_overlay_and_a_run_of_junk(explain):
    body = """
fields:
  data: {type: "uint8[2]", pad: 4}
  word: {type: uint16, over: data}
  frames: {type: "frame[...]", recover: sync == 7}
types:
  frame: {fields: {sync: uint8}}
"""
    found = [explain("--at", at, "--json", body=body, data=b"ab..\7???\7") for at in (3, 6)]
    assert [(each["role"], each["offset"], each["size"]) for each in found] == [("padding", 2, 2), ("gap", 5, 3)]


def test_only_what_is_declared_is_padding(explain):
    body = """
fields:
  rows: row[2]
  last: {type: uint8, pad: 2}
types:
  row: {pad: 4, fields: {n: uint8, values: "uint8[n]"}}
"""
    found = [explain("--at", at, "--json", body=body, data=b"\1a..\2bc.z.??") for at in (2, 7, 9, 10)]
    expected = [("padding", 2, 2), ("padding", 7, 1), ("padding", 9, 1), ("gap", 10, 2)]
    assert [(each["role"], each["offset"], each["size"]) for each in found] == expected


ROW = "types: {row: {fields: {name: text(9), x: float64}}}"
# A table's type and keys, its text, and how some of its cells are written there.
TABLES = [
    (
        "row[...]",
        "comment: '#'",
        "# top\nab  1.5\n\n# more\n Åsa -2\n",
        {"[0]/x": "1.5", "[1]/name": "Åsa", "[1]/x": "-2"},
    ),
    (
        "row[...]",
        "by_name: true, delimiter: ';'",
        'x;other;name\r\n 7 ;"a;b";"c""d"\r\n8;;e\r\n',
        {"[0]/x": "7", "[0]/name": 'c""d', "[1]/x": "8"},
    ),
    ("float64[2, 2]", "", "1.5-2.5\n0.3D+01 0.4+101\n", {"[0, 1]": "-2.5", "[1, 0]": "0.3D+01", "[1, 1]": "0.4+101"}),
    ("float64[3]", "start: next, extra: true", "1 2\n  3 remark\n", {"[1]": "2", "[2]": "3"}),
    (
        "row[2]",
        "start: 2, fixed: true, widths: [3, 4]",
        "top\nÅb 1234\ncde   5\n",
        {"[0]/x": "1234", "[1]/name": "cde"},
    ),
    (
        "int32[3]",
        "start: 1, fixed: true, widths: [2], per_line: 2, indent: 1",
        "a1122\nb33\n",
        {"[1]": "22", "[2]": "33"},
    ),
    ("text(9)[2]", "start: next", "one\n  two x\n", {"[1]": "two x"}),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize(("type", "keys", "text", "cells"), TABLES, ids=range(len(TABLES)))
def test_the_bytes_of_cells(explain, type, keys, text, cells, encoding):
    body = f"fields: {{t: {{type: '{type}', table: {{{keys}}}}}}}\n" + ROW * type.startswith("row")
    data = ("\ufeff" + text).encode(encoding)
    for path, cell in cells.items():
        expected = (f"/t{path}", data.index(written := cell.encode(encoding)), len(written))
        assert place(explain(f"/t{path}", "--json", body=body, data=data)) == expected
        assert place(explain("--at", expected[1] + len(written) - 1, "--json", body=body, data=data)) == expected
    assert all(cell.encode(encoding)[:1].hex() in explain("/t", body=body, data=data) for cell in cells.values())


def test_text_around_cells_and_cells_that_are_left_out(explain):
    body = f"fields: {{t: {{type: 'row[...]', table: {{start: 2, short_rows: true}}}}}}\n{ROW}"
    options = {"body": body, "data": b"title\na 1\nb\n"}
    assert [explain("--at", at, "--json", **options)["role"] for at in (2, 7, 8, 9)] == [
        "text",
        "text",
        "field",
        "text",
    ]
    assert place(explain("/t[1]/x", "--json", **options)) == ("/t[1]/x", None, None)
    assert "expected a number" in explain(body=body, data=b"title\na one\n")
