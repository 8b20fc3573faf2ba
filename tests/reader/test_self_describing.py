"""Arrays by name, shapes and strides from the file, a switch among records, recursion, and earlier records."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.interactive.completion import completions

NAMED = """
fields: {items: {type: "item[...]", key: name}, second: {value: 'items["b"].n'}}
types: {item: {fields: {name: text(2), n: uint8}}}
"""


def test_an_element_by_its_name(define):
    product = define(NAMED, b"a \1b \2A \3a \4")
    assert [product[f'/items["{name}"]/n'] for name in "abA"] == [1, 2, 3]
    assert (product["/second"], product['/items[n > 1]["a"]/n'], '/items["c"]' in product) == (2, 4, False)
    assert product['/items[["A", "b"]]/n'].tolist() == [3, 2]
    assert completions(product, '/items["A') == ['/items["A"]']
    with pytest.raises(codetta.NotAvailableError, match='/items has no element "B"'):
        product['/items["B"]/n']
    with pytest.raises(codetta.PathError, match="has a `key`"):
        define(NAMED.replace(", key: name", "").replace("""'items["b"].n'""", "1"), b"a \1")['/items["a"]']


ARRAYS = """
fields: {arrays: "array[...]"}
types:
  array:
    fields:
      rank: uint8
      lengths: uint8[rank]
      values: {type: "uint8[*lengths]", column_major: %s}
      twice: {value: 2 * values}
"""


@settings(max_examples=15)
@given(st.lists(st.lists(st.integers(0, 3), max_size=4), min_size=1, max_size=4), st.sampled_from("CF"))
def test_each_element_has_its_own_rank(define, shapes, order):
    arrays = [np.arange(np.prod(shape, dtype=int), dtype="u1").reshape(shape) for shape in shapes]
    data = b"".join(bytes([each.ndim, *each.shape]) + each.tobytes(order) for each in arrays)
    product = define(ARRAYS % str(order == "F").lower(), data)
    for number, expected in enumerate(arrays):
        for found in (product[f"/arrays[{number}]/values"], product[f"/arrays[{number}]"]["values"]):
            assert (found.shape, found.tolist()) == (expected.shape, expected.tolist())
        assert product[f"/arrays[{number}]/twice"].tolist() == (2 * expected).tolist()
        assert np.ma.compressed(product["/arrays/values"][number]).tolist() == expected.ravel(order).tolist()
    assert product.check() == []


def test_the_rank_of_what_is_not_there_is_not_known(define):
    product = define(ARRAYS % "false", b"\2\1\1\7")
    assert (product["/arrays[0]/values[0, 0]"], "/arrays[1]/values[0, 0]" in product) == (7, False)
    with pytest.raises(codetta.NotAvailableError, match="out of range"):
        product["/arrays[1]/values[0, 0]"]


def test_a_rank_that_the_header_states_holds_for_all_records(define):
    definition = """
fields: {rank: uint8, lengths: "uint8[rank]", unit: text(2), frames: "frame[...]"}
types: {frame: {fields: {image: {type: "uint8[*lengths]", unit_from: unit, dims_from: '["y", "x"]'}}}}
"""
    product = define(definition, b"\2\1\2km\1\2\3\4")
    assert product.read("/frames/image", unit="m").tolist() == [[[1000, 2000]], [[3000, 4000]]]
    assert product.to_xarray("/frames")["image"].dims[1:] == ("y", "x")


@pytest.mark.parametrize("lengths", ["[-1, -1]", "mask([2, 2], [true, false])"])
def test_impossible_lengths(define, lengths):
    definition = f'fields: {{r: "r[2]"}}\ntypes: {{r: {{fields: {{n: uint8, v: "uint8[*({lengths} + 0 * n)]"}}}}}}'
    for path in ("/r/v", "/r[0]/v"):
        with pytest.raises(codetta.DataError, match="count"):
            define(definition, bytes(12))[path]


def test_numbers_and_text_in_one_switch(define):
    definition = """
fields: {r: "r[...]"}
types: {r: {fields: {kind: uint8, v: {switch: kind, cases: {0: text(3), 1: uint8, 2: uint16}}}}}
"""
    product = define(definition, b"\1\7\0abc\2\1\0")
    assert ([product[f"/r[{i}]/v"] for i in range(3)], product["/r/v"].tolist()) == ([7, "abc", 256], [7, None, 256])


@settings(max_examples=25)
@given(st.integers(0, 4), st.integers(1, 3), st.integers(0, 5), st.sampled_from(["n", "..."]), st.booleans())
def test_a_stride(define, rows, width, gap, count, as_records):
    expected = np.arange(rows * width, dtype=">u2").reshape(rows, width)
    data = bytes([rows]) + (b"\xff" * gap).join(row.tobytes() for row in expected)
    element, leaf = (f"row[{count}]", "/a/v") if as_records else (f"uint16[{count}, {width}]", "/a")
    definition = f'fields: {{n: uint8, a: {{type: "{element}", stride: {2 * width + gap}}}}}\n'
    product = define(definition + f'types: {{row: {{fields: {{v: "uint16[{width}]"}}}}}}', data)
    assert product[leaf].tolist() == expected.tolist()
    assert product[leaf.replace("/a", "/a[1::2]")].tolist() == expected[1::2].tolist()
    assert product.check() == []
    if rows:
        with pytest.raises(codetta.DataError):
            define(definition + f'types: {{row: {{fields: {{v: "uint16[{width}]"}}}}}}', data[:-1])[leaf]


def test_strides_in_many_records(define):
    definition = 'fields: {r: "r[2]"}\ntypes: {r: {fields: {step: uint8, v: {type: "uint8[2]", stride: step}}}}'
    assert define(definition, b"\3\1..\2\0\3\4")["/r/v"].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(codetta.DataError, match="its stride is 1 byte, but each step holds 2 bytes"):
        define(definition.replace("uint8[2]", "uint16[2]"), bytes([1] * 12))["/r/v"]


CHUNKS = """
fields: {point: uint8, chunks: "chunk[...]"}
types:
  chunk:
    fields:
      kind: {type: uint8, enum: {1: one, 2: two, 3: three, 4: note}}
      body: {switch: kind, cases: {one: point, two: point, 3: line, note: text(2)%s}}
  point: {fields: {x: uint8, rest: "uint8[point]"}}
  line: {fields: {x: uint16, length: uint8}}
"""


def test_a_switch_among_records(define):
    product = define(CHUNKS % "", b"\1" + b"\1\5." + b"\3\1\0\7" + b"\4ok" + b"\2\6.")
    assert product["/chunks/body/x"].tolist() == [5, 256, None, 6]
    assert product["/chunks/body/point/x"].tolist() == [5, None, None, 6]
    assert (product["/chunks[1]/body/length"], product["/chunks[2]/body"]) == (7, {"case_note": "ok"})
    assert (product["/chunks[body.length > 0]/kind"].tolist(), product.check()) == ([3], [])


def test_a_value_without_a_case(define):
    with pytest.raises(codetta.DataError, match="depends on `kind`, which is 9; the definition knows 1, 2, 3, 4"):
        define(CHUNKS % "", b"\0\1\5\11\0")["/chunks/body/x"]
    assert define(CHUNKS % ", else: uint8", b"\0\1\5\11\7")["/chunks/body/case_else"].tolist() == [None, 7]


def test_fields_of_one_name_that_differ_in_meaning_are_not_joined(define):
    product = define(CHUNKS.replace("x: uint16", "x: {type: uint16, unit: m}") % "", b"\0\1\5")
    with pytest.raises(codetta.PathError, match="name one, as in point/x"):
        product["/chunks/body/x"]


TREE = 'fields: {top: node}\ntypes: {node: {fields: {v: uint8, n: uint8, below: "node[n]"}}}'
TREES = st.recursive(
    st.tuples(st.integers(0, 9), st.just([])), lambda t: st.tuples(st.just(1), st.lists(t, max_size=3))
)


def packed(tree):
    return bytes([tree[0], len(tree[1])]) + b"".join(map(packed, tree[1]))


def places(tree, path="/top"):
    yield path, tree[0]
    for number, below in enumerate(tree[1]):
        yield from places(below, f"{path}/below[{number}]")


@settings(max_examples=15)
@given(TREES.filter(lambda tree: len(packed(tree)) < 30))
def test_a_type_inside_itself(define, tree):
    product = define(TREE, packed(tree))
    assert {path: product[f"{path}/v"] for path, _ in places(tree)} == dict(places(tree))
    assert (product["/top"]["v"], product.check()) == (tree[0], [])


def test_a_list_inside_itself_ends(define):
    definition = "fields: {top: node}\ntypes: {node: {fields: {v: uint8, more: {type: node, when: v > 0}}}}"
    assert define(definition, b"\2\1\0")["/top"] == {"v": 2, "more": {"v": 1, "more": {"v": 0}}}
    with pytest.raises(codetta.LimitError, match="nesting"):
        define(definition, b"\1" * 99)["/top"]
    assert define(definition, b"\1" * 99)["/top/more/more/v"] == 1
    with pytest.raises(codetta.DefinitionError, match="contains itself without end"):
        define(definition.replace(", when: v > 0", ""), b"\0")["/top"]


@pytest.mark.parametrize("command", [["ls", "/top"], ["explain"], ["info"], ["export", "/top", "-o", "a.json"]])
def test_commands_end_on_a_type_inside_itself(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.yaml").write_text(f"language: 1\nformat: acme/tree\ndetect: file_name() == 't'\n{TREE}")
    (tmp_path / "t").write_bytes(b"\1\1\2\0")
    results = run(command[0], "t", *command[1:], "-D", "t.yaml"), run("doc", "acme/tree", "-D", "t.yaml")
    assert [result.exit_code for result in (*results, run("diff", "acme/tree", "acme/tree", "-D", "t.yaml"))] == [0] * 3


@settings(max_examples=15)
@given(st.lists(st.tuples(st.booleans(), st.integers(1, 9)), max_size=8))
def test_the_latest_earlier_record(define, sections):
    definition = """
fields: {sections: "section[...]"}
types:
  section:
    size: 2
    fields:
      sets: uint8
      factor: {type: uint8, when: sets}
      v: {type: uint8, when: not sets, scale: "default(latest(sets).factor, 0.5)"}
"""
    expected, factor = [], 0.5
    for sets, number in sections:
        expected.append(None if sets else number * factor)
        factor = number if sets else factor
    product = define(definition, b"".join(struct.pack("BB", *each) for each in sections))
    assert product["/sections/v"].tolist() == expected


def test_cases_of_other_types_round_no_integer(define):
    definition = """
fields: {items: "item[...]"}
types:
  item: {fields: {k: uint8, body: {switch: k, cases: {1: whole, 2: real}}}}
  whole: {fields: {v: int64}}
  real: {fields: {v: float64}}
"""
    product = define(definition, struct.pack(">BqBd", 1, 2**53 + 1, 2, 0.5))
    assert [product[f"/items[{i}]/body/v"].item() for i in (0, 1)] == [2**53 + 1, 0.5]
    with pytest.raises(codetta.DataError, match="does not fit in float64"):
        product["/items/body/v"]


def test_xarray_takes_the_rank_that_a_case_states(define):
    definition = """
fields: {items: "item[...]"}
types:
  item: {fields: {k: uint8, body: {switch: k, cases: {1: box, 2: empty}}}}
  box: {fields: {rank: uint8, lengths: "uint8[rank]", v: "uint8[*lengths]"}}
  empty: {fields: {spare: uint8}}
"""
    dataset = define(definition, bytes([1, 2, 2, 1, 7, 8])).to_xarray("/items[0]/body/v")
    assert dataset["v"].values.tolist() == [[7], [8]]


def test_explain_gives_the_index_in_the_stated_rank(run, tmp_path):
    (definition := tmp_path / "box.yaml").write_text(
        "language: 1\nformat: box\ndetect: true\nfields: {items: {type: 'item[...]', key: name}}\n"
        "types: {item: {fields: {name: text(1), rank: uint8, lengths: 'uint8[rank]', v: 'uint8[*lengths]'}}}"
    )
    (file := tmp_path / "box").write_bytes(b"a\0\1" + b"b\2\2\3" + bytes(range(10, 16)))
    for asked in (["--at", 11], ['/items["b"]/v[1, 1]']):
        assert run("explain", file, *asked, "-D", definition).stdout.split()[4:10] == [
            *("11", "0e", "/items[1]/v[1,", "1]", "14"),
            *["Why"] * (len(asked) == 1),
        ]
