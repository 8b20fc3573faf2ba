"""What a file decides about its numbers and text: type, byte order, width, scale, and where text ends."""

import json
import struct
from fractions import Fraction
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codetta import CodettaError, DataError, DefinitionError
from codetta.reader import starts
from codetta.recognition import discovery

SAMPLE = "sample: {switch: code, cases: {1: uint8, 2: int16, 3: float32, 4: int64}}"
PAGES = f"""
fields: {{pages: "page[...]"}}
types:
  {SAMPLE}
  page:
    fields:
      code, n: uint8
      data: sample[n]
      after: uint8
      column: {{value: "transpose(reshape(data, 1, n))"}}
      either: {{value: data if after else None}}
      double: {{value: 2 * data}}
"""
THREE = struct.pack(">BB2BB BB1hB BB3fB", 1, 2, 200, 7, 9, 2, 1, -300, 8, 3, 3, 0.5, 1.5, 2.5, 7)


def same(found, expected, dtype):
    assert (found.tolist(), found.dtype) == (expected, np.dtype(dtype))


@pytest.mark.parametrize(("code", "dtype"), [(1, "u1"), (2, "i2"), (3, "f4"), (4, "i8")])
@pytest.mark.parametrize(("mark", "order"), [(b"MM", ">"), (b"II", "<")])
def test_a_file_chooses_type_and_byte_order(define, code, dtype, mark, order):
    body = f"""
    fields: {{mark: text(2), code: uint16, rows: "row[...]"}}
    types: {{{SAMPLE}, row: {{fields: {{x: "sample[2]"}}}}}}
    """
    data = mark + struct.pack(order + "H", code) + np.arange(4).astype(order + dtype).tobytes()
    product = define(body, data, endian='big if mark == "MM" else little')
    same(product["/rows[:]/x"], [[0, 1], [2, 3]], dtype)
    same(product["/rows[:0]/x"], [], dtype)
    assert product.describe("/rows[:]/x").type == np.dtype(dtype).name
    assert product.check() == []


@pytest.mark.parametrize("warm", [False, True])
def test_each_record_keeps_its_own_type_whatever_was_read_before(define, warm):
    product = define(PAGES, THREE)
    if warm:
        same(product["/pages[:]/data"], [[200, 7, None], [-300, None, None], [0.5, 1.5, 2.5]], "f4")
        product["/pages[:]/column"], product["/pages[:]/either"]
    same(product["/pages[0]/data"], [200, 7], "u1")
    same(product["/pages[1]/column"], [[-300]], "i2")
    same(product["/pages[1]/either"], [-300], "i2")
    same(product["/pages[2]/data[1:]"], [1.5, 2.5], "f4")
    same(product["/pages[:2]/data[0]"], [200, -300], "i2")
    same(product["/pages[code == 1]/data"], [[200, 7]], "u1")
    same(product["/pages[0]/double"], [400, 14], "f8")
    same(product["/pages[0]"]["data"], [200, 7], "u1")
    assert product["/pages[:]/after"].tolist() == [9, 8, 7]
    paths = ["/pages[0]/either", "/pages[1]/column", "/pages[:2]/data[0]", "/pages[:]/data"]
    assert [product.describe(path).type for path in paths] == ["uint8", "int16", "int16", "float32"]
    assert product.check() == []


def test_large_integers_are_not_rounded_among_floats(define):
    product = define(PAGES, struct.pack(">BBqB BBfB", 4, 1, 2**53 + 1, 0, 3, 1, 0.5, 0))
    assert product["/pages[0]/data[0]"] == 2**53 + 1
    with pytest.raises(DataError, match="9007199254740993 does not fit in float64"):
        product["/pages[:]/data"]


def test_an_unknown_case_is_an_error_of_the_field_that_needs_it(define):
    product = define(f"fields: {{code: uint8, x: sample}}\ntypes: {{{SAMPLE}}}", b"\x09abcd")
    assert product["/code"] == 9
    with pytest.raises(DataError, match=r"/x.*`code`, which is 9; the definition knows 1, 2, 3, 4"):
        product["/x"]
    assert any("which is 9" in finding.message for finding in product.check())


def test_cases_nest_and_have_names_keys_and_a_default(define):
    body = """
    fields: {items: "item[...]"}
    types:
      item:
        fields:
          kind: text(1)
          size: {type: uint8, enum: {1: short, 2: long}}
          x:
            switch: kind
            cases:
              i: {switch: size, cases: {short: int8, long: {type: int16, endian: little}}}
              h: {type: uint8, scale: 0.5, fill: 255}
              else: number(size, int32)
    """
    product = define(body, b"i\1\xffi\2\1\2h\0\3h\0\xffn\x03123")
    assert product["/items[:]/x"].tolist() == [-1, 513, 1.5, None, 123]
    assert product.read("/items[2]/x", raw=True).dtype == np.uint8


def test_each_record_may_have_its_byte_order(define):
    body = """
    fields: {items: "item[...]"}
    types:
      item: {endian: big if big_endian else little, size: length, fields: {big_endian: uint8, length: uint16, x: int16}}
    """
    product = define(body, struct.pack(">BHh", 1, 5, -2) + struct.pack("<BHh", 0, 5, 3) * 2)
    same(product["/items[:]/x"], [-2, 3, 3], "i2")


def test_scale_add_and_fill_from_the_file(define):
    body = """
    fields: {steps: "float64[2]", rows: "row[...]"}
    types:
      row:
        fields:
          power, base, none: int8
          x: {type: "int8[2]", scale: 2.0 ** power, add: base, fill: [none, 99]}
          y: {type: "int8[2]", scale: steps, add: 1}
          z: {type: int8, scale: 1/4, add: base if power else None}
    """
    product = define(body, struct.pack(">2d8b8b", 0.5, 10, -1, 10, 3, 3, 5, 1, 2, 2, 0, 0, 5, 99, 3, 3, 4, 2))
    assert product["/rows[:]/x"].tolist() == [[None, 12.5], [None, 3]]
    assert product["/rows[:]/x[1]"].tolist() == [12.5, 3]
    assert product["/rows[:]/y"].tolist() == [[1.5, 21], [2.5, 41]]
    assert product["/rows[1]/y[1]"] == 41
    assert type(product["/rows[:]/y"]) is np.ndarray
    assert product.read("/rows[0]/x", raw=True).tolist() == [3, 5]
    assert product["/rows[0]/z"] == 10.5
    with pytest.raises(DataError, match="`add` depends on a value that is missing"):
        product["/rows[1]/z"]


@settings(max_examples=40)
@given(st.data(), st.booleans(), st.booleans(), st.integers(0, 7))
def test_bit_fields_of_any_width_from_either_end(define, data, low, signed, lead):
    name = "low_bits" if low else "bits"
    body = f"""
    fields: {{rows: "row[...]"}}
    types:
      row:
        size: 2 + ({lead} + width * n + 7) // 8
        fields: {{width, n: uint8, lead: "{name}(1)[{lead}]", x: "{name}(width{", int64" * signed})[n]"}}
    """.replace("width, n: uint8", "width: uint8, n: uint8")
    stored, rows = b"", []
    for width in data.draw(st.lists(st.integers(0, 64), min_size=1, max_size=3)):
        words = data.draw(st.lists(st.integers(0, 2**width - 1), min_size=1, max_size=11))
        digits = "1" * lead + "".join(f"{word:064b}"[64 - width :][:: -1 if low else 1] for word in words)
        digits += "1" * (-len(digits) % 8)
        octets = [int(digits[i : i + 8][:: -1 if low else 1], 2) for i in range(0, len(digits), 8)]
        stored += bytes([width, len(words), *octets])
        rows.append([word - 2**width if signed and width and word >> width - 1 else word for word in words])
    product = define(body, stored)
    assert [row.compressed().tolist() for row in product["/rows[:]/x"]] == rows
    assert product["/rows[:]/x[-1]"].tolist() == [row[-1] for row in rows]


@pytest.mark.parametrize("name", ["bits", "low_bits"])
@pytest.mark.parametrize("widths", [(3, 3, 1, 1), (2, 7, 3), (8, 4, 12)])
def test_bit_fields_of_records_that_may_start_inside_a_byte(define, name, widths):
    fields = ", ".join(f"f{i}: '{name}({width}, {'u' * (i % 2)}int16)'" for i, width in enumerate(widths))
    data = np.random.default_rng(1).integers(0, 256, 12, np.uint8)
    digits = np.unpackbits(data, bitorder="big" if name == "bits" else "little")[: 4 * sum(widths)].reshape(4, -1)
    found = define(f"fields: {{rows: 'row[4]'}}\ntypes: {{row: {{fields: {{{fields}}}}}}}", data.tobytes())["/rows"]
    for i, part in enumerate(np.split(digits, np.cumsum(widths)[:-1], axis=1)):
        weights = 2 ** np.arange(widths[i])
        weights[-1] *= 1 if i % 2 else -1
        assert found[f"f{i}"].tolist() == (part @ weights[:: -1 if name == "bits" else 1]).tolist()


def test_impossible_widths_are_refused(define):
    body = "fields: {n: uint8, x: 'bits(n, uint16)'}"
    for width, endian, reason in [(65, "big", "0 to 64"), (17, "big", "cannot hold 17"), (12, "little", "low_bits")]:
        with pytest.raises(DataError, match=reason):
            define(body, bytes([width] * 12), endian)["/x"]


@pytest.mark.parametrize(
    ("name", "size", "dtype"), [("ibm32", 4, "f8"), ("ibm32(float32)", 4, "f4"), ("ibm64", 8, "f8")]
)
def test_ibm_floats(define, name, size, dtype):
    rng, digits = np.random.default_rng(1), 8 * size - 8
    words = [top << digits | int(rng.integers(2**digits)) >> shift for top in range(256) for shift in (0, 19, 60)]
    exact = [
        (-1) ** (w >> digits + 7) * Fraction(w % 2**digits, 2**digits) * Fraction(16) ** ((w >> digits) % 128 - 64)
        for w in words
    ]
    with np.errstate(over="ignore"):
        expected = np.array(list(map(float, exact))).astype(dtype).tolist()
    for endian in ("big", "little"):
        product = define(f"fields: {{x: '{name}[...]'}}", b"".join(w.to_bytes(size, endian) for w in words), endian)
        same(product["/x"], expected, dtype)
    assert define(f"fields: {{x: {name}}}", bytes.fromhex("c276a000 00000000")[:size])["/x"] == -118.625


def test_float16(define):
    product = define(
        "fields: {x: 'float16[3]', sum: {value: sum(x)}, is: {value: 'x[2] == 0.1'}}",
        struct.pack(">3e", 65504, 65504, 0.1),
    )
    assert (product["/x"].dtype, int(product["/sum"]), product["/is"]) == (np.float16, 131008, True)


def test_stored_definitions_keep_their_own_names(define):
    body = """
    types: {float16: int8, ibm32: uint8, "low_bits(n)": "text($n)"}
    functions: {prod(x): x + 1, transpose(x): x + 2, reshape(x): x + 3}
    fields: {a: float16, b: ibm32, c: low_bits(1), d: {value: reshape(transpose(prod(a)))}}
    """
    assert [define(body, b"\1\2c")[name] for name in "abcd"] == [1, 2, "c", 7]


@pytest.mark.parametrize("encoding", ["utf-8", "cp500", "cp1252", "utf-16-le", "utf-32-be", "gb18030"])
def test_text_that_ends(define, encoding):
    unit = len("a".encode(encoding))
    body = f"""
    types:
      name(width): {{type: text($width), terminator: "\\0", encoding: {encoding}}}
      line: {{type: text(...), terminator: "\\n", encoding: {encoding}}}
    fields:
      a: name({6 * unit})
      b: name(...)
      c: name(...)[3]
      n: {{type: "number(..., int16)", terminator: ";", encoding: {encoding}}}
      lines: line[...]
    """
    product = define(body, f"ab\0xyz{'é' * 200}\0one\0\0thrée\0-12;a\r\n\nlast".encode(encoding))
    assert (product["/a"], product["/b"], product["/n"]) == ("ab", "é" * 200, -12)
    assert (product["/c"].tolist(), product["/lines"].tolist()) == (["one", "", "thrée"], ["a", "", "last"])
    assert product.check() == []


def test_lines_in_the_encoding_and_order_that_each_record_chooses(define):
    body = """
    fields: {rows: "row[...]"}
    types:
      row: {endian: big if code == 1 else little, fields: {code: uint8, lines: "line[2]"}}
      line: {switch: code, terminator: "\\n", cases: {0: text(...), else: {type: text(...), encoding: utf-16}}}
    """
    data = b"".join(bytes([i]) + "a\nlonger\n".encode(name) for i, name in enumerate(["ascii", "utf-16be", "utf-16le"]))
    assert define(body, data)["/rows[:]/lines"].tolist() == [["a", "longer"]] * 3


def test_a_scale_for_each_element_must_match_the_axis(define):
    body = """
    fields: {rows: "row[...]"}
    types: {row: {fields: {"n, m": uint8, steps: "uint8[n]", x: {type: "uint8[2, m]", scale: steps, fill: steps}}}}
    """
    product = define(body, bytes([1, 1, 2, 2, 3, 2, 2, 1, 3, 1, 2, 3, 3, 1, 2, 9, 1, 2, 3, 4]))
    assert product["/rows[:2]/x"].tolist() == [[[None, None], [6, None]], [[None, 6], [3, None]]]
    with pytest.raises(DataError, match="1 values for an axis of 2"):
        product["/rows[2]/x"]


def test_text_without_its_terminator_is_an_error(define):
    body = 'fields: {a: {type: text(...), terminator: "\\0", size: 2}, b: {type: text(...), terminator: "\\0"}}'
    with pytest.raises(DataError, match="its container ends"):
        define(body, b"ab\0")["/a"]
    with pytest.raises(DataError, match="cut off"):
        define(body, b"a\0cd")["/b"]


def test_utf_16_takes_the_order_of_its_mark_or_its_field(define):
    texts = ["a€\0", "\ufeffab", "\N{GRINNING FACE}c"]
    data = "".join(texts).encode("utf-16-le") + "\ufeffab".encode("utf-16-be")
    product = define("fields: {x: {type: 'text(6)[4]', encoding: utf-16}}", data, "little")
    assert product["/x"].tolist() == ["a€", "ab", "\N{GRINNING FACE}c", "ab"]


def test_bytes_that_the_encoding_lacks_are_an_error(define):
    product = define("fields: {x: {type: text(2), encoding: ascii}}", b"a\xe9")
    with pytest.raises(DataError, match="expected text in ascii, found the bytes e9"):
        product["/x"]
    assert len(product.check()) == 1


@pytest.mark.parametrize(
    "index", ["", "[1]", "[:, 1:]", "[:, :, 2]", "[:, :, 1:3]", "[:, :, [3, 0]]", "[:, :, :0]", "[1, 2, 3]"]
)
@pytest.mark.parametrize("counts", ["2, 3, 4", "a, 3, ..."])
def test_column_major(define, counts, index):
    cube = np.arange(24, dtype=">f8").reshape(2, 3, 4)
    product = define(
        f"fields: {{a: uint8, x: {{type: 'float64[{counts}]', column_major: true}}}}", b"\2" + cube.tobytes("F")
    )
    expected = eval(f"cube{index}")  # noqa: S307 - the same subscript in NumPy
    np.testing.assert_array_equal(product[f"/x{index}"], expected.astype("f8"), strict=True)
    assert product.describe("/x").shape == (2, 3, 4)


def test_column_major_holds_for_the_axes_of_its_own_type(define):
    body = """
    types: {matrix: {type: "uint8[2, 3]", column_major: true, scale: steps}}
    fields: {steps: "uint8[3]", x: "matrix[2]"}
    """
    expected = np.arange(12).reshape(2, 3, 2).transpose(0, 2, 1) * [1, 2, 3]
    assert define(body, bytes([1, 2, 3, *range(12)]))["/x"].tolist() == expected.tolist()


def test_reshape_follows_each_record(define):
    body = """
    fields: {rows: "row[...]"}
    types:
      row:
        fields:
          a, b: uint8
          x: uint8[a * b]
          m: {value: "reshape(x, a, b)"}
          odd: {value: "reshape(x, -1, 2)"}
    """
    product = define(body, bytes([1, 3, 1, 2, 3, 2, 1, 4, 5]))
    assert product["/rows[:]/m"].tolist() == [[[1, 2, 3], [None] * 3], [[4, None, None], [5, None, None]]]
    with pytest.raises(DataError, match="3 elements do not make an array of -1 x 2"):
        product["/rows[0]/odd"]


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        ("{switch: n}", "needs `cases`"),
        ("{type: uint8, cases: {1: int8}}", "without a `switch`"),
        ("{type: uint8, switch: n, cases: {1: int8}}", "both `type` and `switch`"),
        ("{switch: n, cases: {one: int8}}", "cannot be a case"),
        ("{switch: n, cases: {1: int8, '0x1': int16}}", "stated twice"),
        ("{switch: n, cases: {1: {type: int8, unit: m}}}", "belongs beside"),
        ("{switch: later, cases: {1: int8, 2: int16}}", "used before it is read"),
        ("loop", "cycle"),
        ("{type: 'int8[3]', scale: '[n, n]'}", "2 values for an axis of 3"),
        ("{fields: {a: low_bits(3), b: bits(5)}}", "from the low end"),
        ("{fields: {a: bits(3), b: low_bits(5)}}", "from the low end"),
        ("{type: int16, endian: middle}", "big, little or an expression"),
        ("{type: int16, endian: big if x else little}", "cycle"),
        ("{type: int8, scale: nothing}", "no field 'nothing'"),
        ("{type: int8, scale: x}", "cycle"),
        ("{type: int8, add: '[n, n]'}", "more axes"),
        ("{type: text(2), encoding: rot13}", "no encoding"),
        ("{type: int8, terminator: x}", "only `text`"),
        ("{type: int8, column_major: true}", "not an array"),
        ("{type: 'int8[..., 2]', column_major: true}", "that is the last"),
        ("{value: 'reshape([1, 2, 3], 2, -1)'}", "3 elements do not make"),
        ("{value: 'transpose([[1]], [0, 0])'}", "`axes` is a list"),
    ],
)
def test_mistakes_are_found_without_a_file(define, field, reason):
    body = f"fields: {{n: uint8, x: {field}, later: uint8}}"
    with pytest.raises(DefinitionError, match=reason):
        define(body + "\ntypes: {loop: {switch: n, cases: {1: loop}}}" * (field == "loop"))


def test_long_columns_belong_to_their_reader(define):
    body = """
    fields: {rows: "row[...]"}
    types: {row: {fields: {a: int16, b: {type: uint8, fill: 1, scale: 2}, c: text(1)}}}
    """
    product = define(body, b"\1\2\3x\0\7\1y" * 10_000)
    for _ in range(2):
        columns = product["/rows"]
        assert [columns[name][-2:].tolist() for name in "abc"] == [[258, 7], [6, None], ["x", "y"]]
        columns["a"][:] = product["/rows[:]/a"][:] = 0


def test_doc_and_diff_tell_what_the_file_decides(run, tmp_path):
    for name, wide, encoding in [("a", "int16", "cp437"), ("b", "int32", "ebcdic")]:
        (tmp_path / f"{name}.yaml").write_text(
            f"""
language: 1
format: {name}
endian: big if n else little
fields:
  n: uint8
  x: {{switch: n, cases: {{1: uint8, 2: {wide}}}}}
  m: {{type: "uint8[2, 3]", column_major: {name == "a"}}}
  t: {{type: text(3), encoding: {encoding}, terminator: ";"}}
""".replace("True", "true").replace("False", "false")
        )
    page, changes = run("doc", "a", "-D", tmp_path).output, run("diff", "a", "b", "-D", tmp_path).output
    for part in ("`big if n else little`", "`switch(n; 1: uint8, 2: int16)`", "Column-major", "`cp437`", "`';'`"):
        assert part in page
    for part in ("2: int32)", "from uint8[2, 3] column-major to uint8[2, 3]", "encoding from 'cp437' to 'ebcdic'"):
        assert part in changes


@pytest.mark.parametrize(
    "part",
    [
        "{switch: n % 2, cases: {0: text(1), else: text(n)}}",
        "'bits(8 * n)'",
        "'uint8[word % 8]'",
        "'uint8[span(here(), \"\\x00\\x01\")]'",
        "'uint8[until(here(), \"\\3\")]'",
    ],
)
def test_such_records_are_not_measured_one_by_one(define, part):
    record = f"{{endian: big if n > 1 else little, fields: {{n: uint8, word: uint16, x: {part}, last: uint8}}}}"
    data = np.random.default_rng(1).integers(0, 4, 9000, np.uint8).tobytes()
    product = define(f"fields: {{rows: 'row[500]'}}\ntypes: {{row: {record}}}", data)
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert len(product["/rows[:]/last"]) == 500
    assert measured.call_count < 50


def test_xarray_and_exports_get_the_types_of_the_selected_records(run, tmp_path):
    xr, parquet = pytest.importorskip("xarray"), pytest.importorskip("pyarrow.parquet")
    (definition := tmp_path / "pages.yaml").write_text(
        "language: 1\nformat: pages\nendian: big" + PAGES + "      half: {value: after, type: float16}"
    )
    (file := tmp_path / "three").write_bytes(THREE)
    opened = partial(xr.open_dataset, file, engine="codetta", format="pages", definitions=[definition])
    same(opened(group="/pages[1]")["data"].values, [-300], "i2")
    np.testing.assert_array_equal(opened(group="/pages")["data"][1], np.float32([-300, np.nan, np.nan]), strict=True)
    for name in ("out.nc", "out.parquet"):
        assert (
            run("export", file, "/pages[:2]", "-o", tmp_path / name, "--format", "pages", "-D", definition).exit_code
            == 0
        )
    assert xr.load_dataset(tmp_path / "out.nc")["half"].values.tolist() == [9, 8]
    column = parquet.read_table(tmp_path / "out.parquet")["data"]
    assert (column.to_pylist(), str(column.type.value_type)) == ([[200, 7], [-300]], "int16")


ELEMENTS = ["sample", "bits(8 * code)", "low_bits(code + n, int16)", "ibm32", "bits(n)", "float16"]
KEYS = [{"column_major": True}, {"scale": "n + 1"}, {"add": "code"}, {"fill": "n"}, {"when": "n"}, {"size": 200}]
PATHS = ["/rows[:]/x", "/rows[1]/x", "/rows[:]/x[1:]", "/rows[:]/x[:, -1]", "/rows[n > 1]/x[0]", "/rows[:]/last"]


def outcome(product, path):
    try:
        return repr(np.ma.asarray(product[path]).astype(float).tolist())
    except CodettaError as error:
        return type(error)


@settings(max_examples=25)
@given(st.sampled_from(ELEMENTS), st.lists(st.sampled_from(KEYS), max_size=3), st.integers(0, 2**32))
def test_settling_a_choice_on_opening_changes_no_value(define, element, keys, seed):
    x = {"type": f"{element}[2, n]"} | {key: value for each in keys for key, value in each.items()}
    row = {"fields": {"n": "uint8", "x": x, "last": "uint8"}}
    body = f"fields: {{code: uint8, rows: 'row[3]'}}\ntypes: {{{SAMPLE}, row: {json.dumps(row)}}}"
    data = np.random.default_rng(seed).integers(0, 5, 700, np.uint8).tobytes()
    settled = define(body, data, "big if code > 2 else little")
    with mock.patch.object(discovery, "_settled", lambda reader: reader):
        general = define(body, data, "big if code > 2 else little")
    assert [outcome(settled, path) for path in PATHS] == [outcome(general, path) for path in PATHS]


def test_a_float_as_fill_masks_only_the_integer_that_equals_it(define):
    data = struct.pack(">d3q", 2.0**60, 2**60 + 1, 2**60, 5)
    product = define('fields: {blank: float64, values: {type: "int64[3]", fill: blank}}', data)
    assert product["/values"].tolist() == [2**60 + 1, None, 5]
