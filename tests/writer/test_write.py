"""Expected bytes come from `struct`, from other programs, or are spelt out by hand."""

import struct
import wave
import zlib
from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = Path(__file__).resolve().parents[2] / "examples/gallery"
CASTS = """
    detect: magic == "BUOY" and version == 1
    fields: {magic: text(4), version: uint8, n_casts: uint8, casts: "cast[n_casts]"}
    types:
      cast:
        size: length
        fields:
          length: uint8
          mode: {type: uint8, enum: {0: down, 1: up}}
          n: uint8
          heat: {type: "int16[n]", scale: 0.01, fill: -1}
          depth: uint8[n]
"""
CAST_BYTES = b"BUOY\1\2" + struct.pack(">3B2h2B 3BhB", 9, 0, 2, 1825, -1, 1, 10, 6, 1, 1, 904, 50)
MASKED = np.ma.masked


@pytest.mark.parametrize(
    "casts",
    [
        [{"mode": "down", "heat": [18.25, None], "depth": [1, 10]}, {"mode": 1, "heat": [9.04], "depth": b"\x32"}],
        {"mode": ["down", "up"], "heat": [[18.25, MASKED], np.array([9.04])], "depth": [[1, 10], [50]]},
        {
            "mode": np.array([0, 1]),
            "heat": np.ma.masked_equal([[18.25, 0], [9.04, 0]], 0),
            "depth": np.ma.masked_equal([[1, 10], [50, 0]], 0),
        },
    ],
)
def test_rows_and_columns_give_the_same_bytes(written, casts):
    assert written(CASTS, {"casts": casts}) == CAST_BYTES


def test_what_is_read_can_be_written(written, defined):
    assert written(CASTS, codetta.open(CAST_BYTES, "t", defined(CASTS))["/"]) == CAST_BYTES
    assert written(CASTS, {"casts": []}) == b"BUOY\1\0"


@pytest.mark.parametrize(
    ("field", "value", "expected"),
    [
        ("uint64[2]", [2**64 - 1, 1], "ffffffffffffffff 0000000000000001"),
        ("{type: float32, endian: little}", 1.5, "0000c03f"),
        ("complex64", 1 + 2j, "3f800000 40000000"),
        ("ibm32[3]", [-118.625, 0, 1 - 2**-30], "c276a000 00000000 41100000"),
        ("bits(4, int8)[2]", [-1, 7], "f7"),
        ("bits(12)[2]", [0xABC, 0x123], "abc123"),
        ("low_bits(12)[2]", [0xABC, 0x123], "bc3a12"),
        ("{type: 'bits(24, int32)', endian: little}", -2, "feffff"),
        ("{fields: {a: bits(4), b: uint8, c: bits(4)}}", {"a": 1, "b": 0x23, "c": 4}, "1234"),
        ("{type: uint8, scale: 1/4, add: 10}", 10.8, "03"),
        ("{type: 'int8[2]', scale: 0.5, fill: -1}", np.array([np.nan, 1]), "ff02"),
        ("{type: 'float32[2]', fill: -99}", [None, 2], "c2c60000 40000000"),
        ("{type: 'uint8[2, 3]', column_major: true}", [[1, 2, 3], [4, 5, 6]], "010402050306"),
        ("{type: 'uint8[2, 2]', stride: 3}", [[1, 2], [3, 4]], "0102000304"),
        ("{type: 'uint8[1]', size: 2, pad: 3}", [7], "070000"),
        ("text(4)", "é", "c3a92020"),
        ('{type: text(4), terminator: "\\0"}', "a", "61000000"),
        ('{type: text(...), terminator: "\\n"}', "ab", "61620a"),
        ("{type: text(6), encoding: utf-16-le}", "ab", "610062002000"),
        ("{type: text(2), encoding: ebcdic}", "A", "c140"),
        ("{type: 'number(4, int8)', prefix: N=, suffix: ;}", -7, b"N=  -7;".hex()),
        ("number(6)[3]", [3.14159265, -0.123456, 2], b"3.1416-.1235   2.0".hex()),
        ("{type: number(8), notation: +0.6f}", 0.25, b"+.250000".hex()),
        ("{type: 'number(3, int8)[2]', spellings: {N/A: null}}", [None, 1], b"N/A  1".hex()),
        ('time("DD-MMM-YYYY hh:mm:ss.ff")', "2004-02-29T23:59:01.5", b"29-FEB-2004 23:59:01.50".hex()),
        ('time("YYDDD")[2]', np.array(["1999-02-01", "NaT"], "M8[D]"), b"99032     ".hex()),
        (
            "{value: 'since(d, s, 0, \"2000-01-01\")', fields: {d: int8, s: uint32}}",
            np.datetime64("1999-12-31T00:01"),
            "ff0000003c",
        ),
    ],
)
def test_types(written, field, value, expected):
    assert written(f"fields:\n  x: {field}", {"x": value}) == bytes.fromhex(expected)


@pytest.mark.parametrize(
    ("fields", "values", "expected"),
    [
        ("n: uint8; x: uint8[2 * n - 1]", {"x": [7, 8, 9]}, "02 070809"),
        ("a, b: uint8; x: uint8[a * b]; y: uint8[b]", {"x": [1] * 6, "y": [2] * 3}, "0203 010101010101 020202"),
        ("n: uint8; x: {type: text(n), pad: 2}; y: uint8", {"x": "abc", "y": 1}, "03 61626300 01"),
        ("words: uint8; x: {type: 'uint8[3]', size: 2 * words}", {"x": [1, 2, 3]}, "02 01020300"),
        ("a, b: uint8; x: {type: uint16, at: a}; y: {type: uint8, at: 4 * b}", {"x": 1, "y": 2}, "0201 0001 02"),
        ("a: uint8; x: {type: uint8, at: a}", {"a": 3, "x": 9}, "03 0000 09"),
        ("a: uint8; x: {type: uint16, align: 2}", {"a": 3, "x": 9}, "03 00 0009"),
        ("has: uint8; x: {type: uint8, when: has}", {"x": 9}, "01 09"),
        ("has: uint8; x: {type: uint8, when: has}", {}, "00"),
        ("n: uint8; x: {type: 'uint8[n]', when: n > 0}", {"x": [5, 6]}, "02 0506"),
        ("k: uint8; x: {switch: k, cases: {1: int8, 2: float32}}", {"k": 2, "x": 2}, "02 40000000"),
        ("k: uint8; x: {switch: k, cases: {1: int8, 2: text(2)}}", {"k": 2, "x": "ab"}, "02 6162"),
        ("w: uint8; x: bits(w)[4]", {"w": 2, "x": [0, 1, 2, 3]}, "02 1b"),
        ("x: {type: uint8, scale: 10.0 ** -d}; d: uint8", {"x": 2.5, "d": 1}, "19 01"),
        ("s: uint8[2]; x: {type: 'uint8[2, 2]', scale: s}", {"s": [2, 3], "x": [[2, 3], [4, 9]]}, "0203 01010203"),
        ("o: text(1); x: {type: uint16, endian: 'big if o == \"M\" else little'}", {"o": "I", "x": 1}, "49 0100"),
        ("n: uint8; x: uint8[n]; v: {over: x, fields: {a: uint16}}", {"v": {"a": 258}}, "02 0102"),
        ("c: {type: int8, hidden: true}; k: {value: c + 273}", {"k": 270}, "fd"),
        ("x: {type: uint8, fixed: 7}; y: {type: uint8, formula: x + z}; z: uint8", {"z": 1}, "070801"),
        ("toc: uint8[2]; x: {type: uint8, at: 'toc[1]'}; y: {type: uint8, at: 'toc[0]'}", {"x": 7, "y": 8}, "03020708"),
    ],
)
def test_layouts(written, fields, values, expected):
    assert written("fields:\n  " + fields.replace("; ", "\n  "), values) == bytes.fromhex(expected)


def test_a_choice_among_records(written):
    text = """
        fields: {shapes: "shape[...]"}
        types:
          shape: {fields: {kind: uint8, body: {switch: kind, cases: {1: circle, 2: box}}}}
          circle: {fields: {radius: uint8}}
          box: {fields: {n: uint8, sides: "uint8[n]"}}
    """
    shapes = [{"body": {"box": {"sides": [3, 4]}}}, {"body": {"circle": {"radius": 9}}}]
    assert written(text, {"shapes": shapes}) == bytes([2, 2, 3, 4, 1, 9])


def test_checksums_inside_each_other(written):
    text = """
        fields:
          total: {type: uint8, formula: "byte_sum(1, file_size() - 1) % 256"}
          chunks: chunk[...]
        types:
          chunk:
            fields: {n: uint8, data: text(n), crc: {type: uint32, hidden: true}}
            checks: {sound: "crc == crc32(offset(data), n)"}
    """
    body = b"".join(bytes([len(data)]) + data + zlib.crc32(data).to_bytes(4) for data in (b"abc", b"de"))
    assert written(text, {"chunks": {"data": ["abc", "de"]}}) == bytes([sum(body) % 256]) + body


def test_python_reads_our_wav(written, tmp_path):
    text = """
        endian: little
        detect: peek(0, 4) == "RIFF" and form == "WAVEfmt "
        fields:
          riff: text(4)
          riff_size: uint32
          form: text(8)
          format_size: uint32
          fmt:
            size: format_size
            fields:
              tag: {type: uint16, fixed: 1}
              channels: uint16
              rate: uint32
              byte_rate: {type: uint32, formula: rate * block}
              block: {type: uint16, formula: 2 * channels}
              width: {type: uint16, fixed: 16}
          mark: {type: text(4), fixed: data}
          data_size: uint32
          samples: int16[data_size // fmt.block, fmt.channels]
        checks: {whole: riff_size + 8 == file_size()}
    """
    samples = np.arange(-5, 5, dtype="<i2").reshape(5, 2)
    with wave.open(str(tmp_path / "theirs.wav"), "wb") as theirs:
        theirs.setparams((2, 2, 8000, 0, "NONE", ""))
        theirs.writeframes(samples.tobytes())
    assert written(text, {"fmt": {"rate": 8000}, "samples": samples}) == (tmp_path / "theirs.wav").read_bytes()


def test_scipy_reads_our_netcdf(peer, tmp_path):
    units = [{"name": "units", "kind": "char", "text": "K"}]
    variables = [
        {"name": "t", "dimension_ids": [0, 1], "attributes": units, "kind": "float", "values": np.eye(2, 3)},
        {"name": "level", "dimension_ids": [1], "kind": "int", "values": [5, 6, 7]},
    ]
    dimensions = {"name": ["y", "x"], "stored_length": [2, 3]}
    header = {"version": 1, "n_records": 0, "dimensions": dimensions, "variables": variables}
    codetta.write({"header": header}, tmp_path / "out.nc", "gallery/netcdf", GALLERY)
    with peer("scipy.io").netcdf_file(tmp_path / "out.nc", mmap=False) as theirs:
        assert theirs.variables["t"].data.tolist() == np.eye(2, 3).tolist()
        assert (theirs.variables["t"].units, theirs.variables["level"].data.tolist()) == (b"K", [5, 6, 7])


@pytest.mark.parametrize("pattern", ["real/DOR_VOR*", "gallery/CYGNSS*"])
def test_real_files_are_written_again_from_their_values(shared, tmp_path, pattern):
    with codetta.open(file := next(shared.glob(pattern)), definitions=GALLERY) as product:
        codetta.write(product["/"], tmp_path / "out", product.format, GALLERY)
    assert (tmp_path / "out").read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    ("fields", "values", "message"),
    [
        ("x: uint8[2]", {"x": [1, 256]}, r"/x\[1\]: 256 does not fit uint8"),
        ("x: int64", {"x": 1.5}, "/x: 1.5 does not fit int64"),
        ("x: int64", {"x": 2.0**63}, "does not fit int64"),
        ("x: int8", {"x": np.nan}, "/x: nan does not fit"),
        ("x: float32", {"x": 1e39}, "does not fit float32"),
        ("x: float32", {"x": 1j}, "does not fit float32"),
        ("x: uint8", {"x": "7"}, "/x: '7' is no number"),
        ("x: text(1)", {"x": 7}, "/x: 7 is no text"),
        ("x: {type: uint8, enum: {0: a}}", {"x": "b"}, "none of a"),
        ("x, y: bits(4)", {"x": 16, "y": 0}, "/x: 16 does not fit 4 bits"),
        ("x: {type: uint8, scale: 0.1}", {"x": 26}, "/x: 26.0 is stored with its scale"),
        ("x: {type: int8, fill: -1}", {"x": -1}, "/x: -1 is stored as the fill value"),
        ("x: text(2)", {"x": "éé"}, "takes 4 bytes, but there is room for 2"),
        ("x: {type: text(2), encoding: ascii}", {"x": "é"}, "cannot be written in ascii"),
        ("x: {type: text(4), terminator: ','}", {"x": "a,b"}, "would be read as 'a'"),
        ("x: number(2, int16)", {"x": 100}, "room for 2"),
        ('x: time("YYYY-MM-DD")', {"x": "2005-01-03T11:00"}, "would be read as 2005-01-03T00:00"),
        ("x: uint8", {}, "/x: it has no value"),
        ("x: uint8[2]", {"x": [1, None]}, r"/x\[1\]: it has no value"),
        ("x: uint8", {"x": [1]}, "is no number"),
        ("x: uint8[1]", {"x": 1}, "/x: expected an array"),
        ("height: uint8", {"hieght": 1}, "no field 'hieght'. Did you mean 'height'"),
        ("x: uint8[2]", {"x": [1]}, "/x: its count is 2, but the values need 1"),
        ("n: uint8; x: uint8[n]", {"n": 1, "x": [1, 2]}, r"/x: its count is 1 \(from n\), but the values need 2"),
        ("n: uint8; x, y: uint8[n]", {"x": [1], "y": [1, 2]}, "/y: its count is 1"),
        ("n: uint8; x: uint8[n]", {"x": [0] * 256}, "/n: 256 does not fit uint8"),
        ("a, b: uint8; x: uint8[a * b]", {"x": [1]}, "cannot be solved for a and b"),
        ("x: uint8[2, 2]", {"x": [[1], [1, 2]]}, "rows differ in length"),
        (
            "n: uint8; x: {type: 'int8[2, n]', fill: 0}",
            {"x": np.ma.masked_equal([[1, 0], [1, 0]], 0)},
            "may be padding",
        ),
        (
            "a: uint8; x: {type: uint8, when: a == 1}",
            {"a": 0, "x": 1},
            "/x: it is given, but is there only when a == 1",
        ),
        ("a: uint8; x: {type: uint8, at: 0}", {"a": 1, "x": 2}, "/a: it is 1, but would be read as 2"),
        ("x: {type: uint8, fixed: 7}", {"x": 8}, "/x: "),
        ("x: {type: uint8, formula: 7}", {"x": 8}, "/x: it is 8, but its formula gives 7"),
        ("x: uint8; y: {value: 2 * x}", {"x": 1, "y": 3}, "/y: it is 3, but would be read as 2"),
        ("s: {type: uint8, hidden: true}; t: {value: s * s}", {}, "/s: it has no value"),
        ("k: uint8; x: {switch: k, cases: {1: int8}}", {"k": 2, "x": 1}, "/x: `k` is 2"),
        ("x: {type: 'uint8[...]', compression: zlib}", {"x": [1]}, "/x: it is compressed"),
    ],
)
def test_refusals(written, fields, values, message):
    with pytest.raises(codetta.WriteError, match=message):
        written("fields:\n  " + fields.replace("; ", "\n  "), values)


def test_rules_and_detect_must_hold(written):
    with pytest.raises(codetta.WriteError, match="expected x < 5"):
        written("fields: {x: uint8}\nchecks: {small: x < 5}", {"x": 5})
    with pytest.raises(codetta.WriteError, match="would not be recognised"):
        written(CASTS, {"version": 2, "casts": []})


def test_hidden_fields_that_are_left_out_are_named(written):
    with pytest.warns(UserWarning, match="nothing gives a value to /spare"):
        assert written("fields: {spare: {type: uint16, hidden: true}, x: uint8}", {"x": 1}) == b"\0\0\1"


def test_a_refusal_keeps_the_old_file(defined, tmp_path):
    (output := tmp_path / "old").write_bytes(b"old")
    with pytest.raises(codetta.WriteError):
        codetta.write({"x": -1}, output, "t", defined("fields: {x: uint8}"))
    assert output.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("field", "value", "text"),
    [
        ("number(6)", 1499999.0, "1.5e06"),
        ("number(7)", 1.49e-5, "1.49e-5"),
        ("number(4)", 1e-9, "1e-9"),
        ("number(4)", 0.1234, ".123"),
        ("{type: 'number(4, uint16)', base: 16}", 255, "00FF"),
        ("{type: 'number(4, int8)', base: 8}", -128, "-200"),
        ("{type: 'number(16, uint64)', base: 16}", 2**64 - 1, "F" * 16),
        ("{type: 'number(2, uint8)', base: 2}", 0, "00"),
    ],
)
def test_numbers_as_text_keep_what_fits(written, field, value, text):
    assert written(f"fields:\n  x: {field}", {"x": value}) == text.encode()


def test_numbers_as_text_are_not_mangled(written):
    with pytest.raises(codetta.WriteError, match="12345.0 keeps fewer than three digits in 4 characters"):
        written("fields: {x: number(4)}", {"x": 12345.0})
    for field in ("{type: number(6), notation: d}", "{type: 'number(6, int32)', notation: .1f}"):
        with pytest.raises(codetta.DefinitionError, match="ends in d if it is whole"):
            written(f"fields:\n  x: {field}", {"x": 1})
