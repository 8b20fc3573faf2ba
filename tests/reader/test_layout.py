"""Where fields lie, and what happens when counts and sizes are wrong."""

import struct
import warnings

import pytest

import codetta
from codetta import DataError, LimitError

SIZED = """
fields:
  n: uint32
  items: item[n]
types:
  item:
    size: length
    fields:
      length: uint8
      k: uint8
      values: uint8[k]
"""


def test_a_declared_size_skips_what_the_definition_does_not_know(define):
    data = bytes([0, 0, 0, 2, 5, 1, 7, 99, 99, 3, 1, 8])
    product = define(SIZED, data)
    with warnings.catch_warnings(action="error"):
        assert (product["/items[1]/values"].tolist(), product["/items/k"].tolist()) == ([8], [1, 1])
    # A count that is too small looks just the same, so what depends on a count is in doubt.
    for path, expected in (("/items[0]/values[0]", 7), ("/items/values", [[7], [8]])):
        with pytest.warns(UserWarning, match=r"/items\[0\] at byte 4: .*declares 5 bytes, but its fields take 3"):
            assert define(SIZED, data)[path].tolist() == expected


@pytest.mark.filterwarnings("ignore:.*wrong count")
def test_a_count_may_not_leave_its_record(define):
    product = define(SIZED, bytes([0, 0, 0, 2, 3, 2, 7, 3, 1, 8]))
    message = r"<bytes>: /items\[0\]/values at byte 6: an array of 2 needs 2 bytes, but its container has 1 byte left"
    for path in ("/items/values", "/items[0]/values[0]"):
        with pytest.raises(codetta.DataError, match=message):
            product[path]
    assert product["/items[1]/values"].tolist() == [8]


def test_a_size_of_zero_spares_the_records_before_it(define):
    product = define(SIZED, bytes([0, 0, 0, 3, 3, 1, 7, 0, 0, 0, 0]))
    with pytest.raises(codetta.DataError, match=r"/items\[1\] at byte 7: .*size of 0"):
        product["/items/k"]
    assert product["/items[0]/k"] == 1


def test_a_count_of_four_billion_fails_before_anything_is_allocated(define):
    with pytest.raises(codetta.DataError, match="file ends at byte 7"):
        define(SIZED, b"\xff\xff\xff\xff\3\1\7")["/items/k"]


@pytest.mark.parametrize(("count", "cause"), [(-1, "possible count, found -1"), (2**40, "cannot be so large")])
def test_impossible_counts(define, count, cause):
    with pytest.raises(codetta.DataError, match=cause):
        define("fields:\n  n: int64\n  x: float64[n, n]", struct.pack(">q", count))["/x"]


def test_padding_counts_towards_the_limit(define):
    data = bytes([0, 0, 0, 101, 202, 200, *[0] * 200, *[2, 0] * 100])
    assert define(SIZED, data)["/items/values"].shape == (101, 200)
    with pytest.raises(codetta.LimitError, match=r"\(101, 200\), padding included"):
        define(SIZED, data, limits=codetta.Limits(result_bytes=10_000))["/items/values"]


@pytest.mark.parametrize("size", ["2 * words + 1", "head.bytes", "sizes[index()]"])
def test_record_starts_from_any_size_expression(define, size):
    words = [1, 1, 1, 1, 3, 2, 2, 2, 2, 2, 2, 1, 4]
    body = f"""
        fields:
          sizes: uint8[13]
          items: item[...]
        types:
          item:
            size: {size}
            fields:
              words: uint8
              head: {{fields: {{place: uint8, bytes: uint8}}}}
        """
    records = b"".join(bytes([n, i, 2 * n + 1]).ljust(2 * n + 1, b"\xff") for i, n in enumerate(words))
    assert define(body, bytes(2 * n + 1 for n in words) + records)["/items/head/place"].tolist() == list(range(13))


def test_an_array_to_the_end_never_drops_a_partial_element(define):
    product = define("fields:\n  x: uint16[...]", b"\0\1\0\2\0")
    assert product["/x[:2]"].tolist() == [1, 2]
    with pytest.raises(codetta.DataError, match="cut off"):
        product["/x"]


def test_arrays_to_the_end_of_each_record(define):
    body = """
        fields:
          blocks: block[2]
        types:
          block: {size: length, fields: {length: uint8, words: "word[...]"}}
          word: {value: letters, fields: {n: uint8, letters: text(n)}}
        """
    assert define(body, b"\6\1a\2bc\4\2de")["/blocks/words"].tolist() == [["a", "bc"], ["de", None]]


def test_at_takes_no_room_and_size_does(define):
    body = """
        fields:
          where: uint8
          far: {type: uint8, at: where}
          padded: {type: uint8, size: 3}
          last: uint8
        """
    assert define(body, bytes([5, 1, 0, 0, 2, 3]))["/"] == {"where": 5, "far": 3, "padded": 1, "last": 2}


def test_exact_refuses_room_that_is_left_over(define):
    body = SIZED.replace("items: item[n]", "items: {type: 'item[n]', size: 7, exact: true}")
    product = define(body, bytes([0, 0, 0, 2, 3, 1, 7, 3, 1, 8, 0]))
    with pytest.raises(codetta.DataError, match="an array of 2 takes 6 bytes, but its declared size is 7"):
        product["/items/k"]


def test_a_union_is_fields_that_exclude_each_other(define):
    body = """
        fields:
          items: item[3]
        types:
          item:
            fields:
              kind: uint8
              small: {type: uint8, when: kind == 0}
              large: {type: uint16, when: kind == 1}
        """
    product = define(body, bytes([1, 1, 0, 0, 7, 1, 0, 9]))
    assert product["/items/large"].tolist() == [256, None, 9]
    assert product["/items[1]"] == {"kind": 0, "small": 7}
    with pytest.raises(codetta.NotAvailableError, match=r"/items\[1\]/large is there only when kind == 1"):
        product["/items[1]/large"]


def test_an_overlay_counts_in_elements_and_keeps_inside_its_field(define):
    body = """
        fields:
          n: uint8
          flat: uint16[n]
          view:
            over: flat
            fields:
              second: {type: uint16, at: 1}
              third: uint16
              fourth: uint16
          after: uint16
        """
    product = define(body, struct.pack(">B4H", 3, 10, 20, 30, 40))
    assert (product["/view/second"], product["/view/third"], product["/after"]) == (20, 30, 40)
    assert list(product["/"]) == ["n", "flat", "after"]
    with pytest.raises(codetta.DataError, match="/view/fourth at byte 7"):
        product["/view/fourth"]


def test_requires_guards_every_read(define):
    body = "fields:\n  v: uint8\n  x: {type: 'uint8[2]', requires: {known: {rule: v == 1, message: another version}}}"
    assert define(body, b"\1\2\3")["/x[1]"] == 3
    for path in ("/x", "/x[1]"):
        with pytest.raises(codetta.DataError, match="another version"):
            define(body, b"\2\2\3")[path]


def test_an_unreadable_field_spoils_only_what_depends_on_it(define):
    body = "fields: {a: {type: uint8, unreadable: no key}, b: uint8, c: {unreadable: no size}, d: uint8}"
    product = define(body, b"\1\2\3\4")
    assert product["/b"] == 2
    for path, cause in (("/a", "/a cannot be read: no key"), ("/d", "/c cannot be read: no size")):
        with pytest.raises(codetta.DefinitionError, match=cause):
            product[path]


def test_a_companion_holds_a_field(define, tmp_path):
    body = "fields: {n: uint8, more: {type: 'uint8[n]', file: .aux}}"
    (tmp_path / "a.dat").write_bytes(b"\2")
    with pytest.raises(codetta.NotAvailableError, match=r"\.aux file beside"):
        define(body, tmp_path / "a.dat")["/more"]
    (tmp_path / "a.aux").write_bytes(b"\7\10")
    assert define(body, tmp_path / "a.dat")["/more"].tolist() == [7, 8]


@pytest.mark.parametrize("values", ["uint8[1]", "uint8[kind]"])
def test_while_ends_an_array_at_the_first_other_record(define, values):
    body = f"""
        fields:
          first: run
          more: run[3]
        types:
          run:
            fields:
              items: {{type: "item[...]", while: kind == 1}}
              end: uint8
          item: {{fields: {{kind: uint8, values: "{values}"}}}}
        """
    runs = [list(range(9)), [7], [], [8, 9]]
    product = define(body, bytes(byte for run in runs for byte in [*(b for v in run for b in (1, v)), 200 + len(run)]))
    assert product["/first/items/values[0]"].tolist() == runs[0]
    assert product["/more/items/values[0]"].tolist() == [[7, None], [None, None], [8, 9]]
    assert [product["/first/end"], *product["/more/end"]] == [209, 201, 200, 202]


def test_an_overlay_of_fixed_fields_can_skip_elements(define):
    body = "fields: {n: uint8, flat: 'uint8[n]', view: {over: flat, fields: {last: {type: uint8, at: 3}}}}"
    assert define(body, b"\4abcd")["/view"] == {"last": ord("d")}


def test_two_brackets_are_refused_since_their_order_is_in_doubt(define):
    with pytest.raises(codetta.DefinitionError, match="in one bracket"):
        define("fields:\n  a: uint8[2][3]", bytes(6))
    assert define("fields:\n  a: thrice(uint8[2])\ntypes:\n  thrice(t): $t[3]", bytes(6))["/a"].shape == (3, 2)


def test_four_billion_records_whose_size_reads_none_of_their_bytes_are_refused(define):
    body = """
    fields:
      width: uint8
      items: item[4000000000]
      last: uint8
    types:
      item: {size: width, fields: {x: uint8}}
    """
    product = define(body, bytes([2, 7, 0, 8, 0]))
    with pytest.raises(codetta.DataError, match="more records than the file has bits"):
        product["/last"]
    assert product["/items[1]/x"] == 8


@pytest.mark.parametrize(("rows", "expected"), [("[9]", [[None, None]]), ("[1, 9]", [[3, 4], [None, None]])])
def test_a_row_beyond_a_matrix_is_masked(define, rows, expected):
    product = define(
        """
        fields: {n: uint8, numbers: "uint8[n, n]", cells: "cell[n, n]"}
        types: {cell: {fields: {x: uint8}}}
        """,
        bytes([2, 1, 2, 3, 4, 1, 2, 3, 4]),
    )
    assert product[f"/numbers[{rows}]"].tolist() == product[f"/cells[{rows}]"]["x"].tolist() == expected


LONG = 4_000_000_000


@pytest.mark.parametrize("counts", [(0, LONG), (LONG, 0)])
@pytest.mark.parametrize(
    "field",
    [
        "type: 'float64[a, b]'",
        "type: 'float64[a, b]', column_major: true",
        "type: 'int16[a, b]', scale: 0.5, fill: 0",
        "type: 'bits(3)[a, b]'",
        "type: 'text(4)[a, b]'",
        "type: 'number(4)[a, b]'",
    ],
)
def test_an_empty_array_may_have_a_long_axis(define, field, counts):
    product = define(f"fields: {{a: uint32, b: uint32, x: {{{field}}}}}", struct.pack(">2I", *counts))
    assert product["/x"].shape == product["/"]["x"].shape == product.describe("/x").shape == counts
    assert product.check() == []


def test_what_is_made_of_an_empty_array_is_held_to_the_limit(define):
    body = """
        fields:
          a, b: uint32
          x: float64[a, b]
          twice: {value: 2 * x}
          total: {value: sum(x)}
          totals: {value: "sum(x, axis=0)"}
        """
    product = define(body, struct.pack(">2I", 0, LONG))
    assert (product["/twice"].shape, product["/x[:5]"].shape, product["/total"]) == ((0, LONG), (0, LONG), 0)
    with pytest.raises(LimitError, match="result_bytes"):
        product["/totals"]


@pytest.mark.filterwarnings("ignore:.*not whole")
def test_a_matrix_of_uneven_records_does_not_borrow_from_the_next_one(define):
    body = """
        fields: {boxes: "box[2]"}
        types:
          box: {size: length, fields: {length: uint8, words: "word[..., 2]"}}
          word: {fields: {n: uint8, text: text(n)}}
        """
    whole, broken = b"\5\1a\1b", b"\3\1c"
    assert define(body, whole + whole)["/boxes[:]/words/text"].tolist() == [[["a", "b"]]] * 2
    for data in (broken + whole, whole + broken):
        with pytest.raises(DataError, match="not whole"):
            define(body, data)["/boxes[:]/words/text"]
        assert define(body, data).check()


def test_a_cell_has_no_place_in_bytes(define):
    body = """
        fields:
          title: {type: text(20), table: {start: next}}
          rows: {type: "row[2]", table: {start: next}}
          place: {value: "[offset(rows), size(rows)]"}
        types:
          row: {fields: {a: int32, start: {value: offset(a)}, length: {value: size(a)}, at: {value: here()}}}
        """
    product = define(body, b"Counts\n1\n22\n")
    assert product["/place"].tolist() == [7, 5]
    for name in ("start", "length", "at"):
        with pytest.raises(DataError, match="a cell of a table has none"):
            product[f"/rows/{name}"]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("{start: next, comment: '#', lines: 1}", [11, 4]),
        ("{start: 4}", [15, 6]),
        ("{start: 1, skip: 2}", [11, 10]),
        ("{skip: 1, comment: '#'}", [11, 10]),
    ],
)
def test_a_table_lies_where_its_rows_do(define, table, expected):
    body = f"""
        fields:
          title: {{type: text(20), table: {{start: next}}}}
          rows: {{type: "int32[..., 2]", table: {table}}}
          place: {{value: "[offset(rows), size(rows)]"}}
        """
    assert define(body, b"Counts\n# n\n1 2\n33 44\n")["/place"].tolist() == expected
