"""Each limit refuses before the memory is taken, and can be raised. A definition is only data."""

import contextlib
import gzip
import struct
import sys
import tracemalloc
from pathlib import Path

import pytest

import codetta
from codetta import Limits

HEAD = "language: 1\nformat: t\nendian: big\n"


@pytest.fixture
def opened(tmp_path):
    def opened(body, data=b"\1" * 64, **limits):
        (tmp_path / "t.yaml").write_text(HEAD + body)
        return codetta.open(data, "t", [tmp_path / "t.yaml"], limits=Limits(**limits))

    return opened


@contextlib.contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


def doubling(levels):
    types = "".join(f"  t{i}: {{fields: {{a: t{i + 1}, b: t{i + 1}}}}}\n" for i in range(levels))
    return f"fields: {{x: uint8, y: t0}}\ntypes:\n{types}  t{levels}: uint8"


def laughs(levels):
    lists = "".join(f"  - &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(levels))
    return f"imports:\n  - &a0 x\n{lists}"


def calls(levels):
    functions = "".join(f"  f{i}(x): f{i + 1}(x) + f{i + 1}(x + 1)\n" for i in range(levels))
    return f"fields: {{n: uint8, x: {{value: f0(n)}}}}\nfunctions:\n{functions}  f{levels}(x): x"


RAGGED = (
    "fields: {rows: 'row[...]', x: {value: rows.v}}\ntypes: {row: {size: 4 + n, fields: {n: uint32, v: 'uint8[n]'}}}"
)
# For each limit: a definition, a product, a value of the limit that refuses /x, and one that allows it.
STEPS = {
    "result_bytes": (RAGGED, struct.pack(">I", 1000) + bytes(1000) + bytes(4) * 99, 50_000, 2_000_000),
    "decompressed_bytes": ("fields: {x: uint8}", gzip.compress(bytes(5000)), 4999, 5000),
    "definition_bytes": ("fields: {x: uint8}\n#" + "." * 5000, b"\1", 5000, 6000),
    "definition_fields": (doubling(5), b"\1", 63, 64),
    "nesting": ("fields: {x: {value: " + "abs(" * 45 + "1" + ")" * 45 + "}}", b"\1", Limits().nesting, 50),
    "yaml_aliases": ("fields: {x: &a {type: uint8}, y: *a, z: *a}", b"\1", 3, 4),
    "expression_length": ("fields: {x: {value: 1 +" + " " * 10_000 + "1}}", b"\1", Limits().expression_length, 10_004),
}


@pytest.mark.parametrize("name", [name for name in Limits._fields if not name.startswith("request_")])
def test_a_limit_refuses_and_can_be_raised(name, opened):
    body, data, low, high = STEPS[name]
    with pytest.raises(codetta.LimitError, match=f"the limit {name} is {low:,}"):
        opened(body, data, **{name: low})["/x"]
    assert "/x" in (product := opened(body, data, **{name: high}))
    assert product["/x"].size


@pytest.mark.parametrize(
    ("name", "body", "data"),
    [
        ("result_bytes", RAGGED, struct.pack(">I", 10**6) + bytes(10**6) + bytes(4) * 5000),
        ("result_bytes", "fields: {x: {value: range(4000000000)}}", b"\1"),
        ("result_bytes", "fields: {r: {value: range(99999)}, x: {value: 'r[:, None] * r'}}", b"\1"),
        ("definition_fields", doubling(35), b"\1"),
        ("nesting", doubling(60), b"\1"),
        ("nesting", "doc: " + "[" * 500, b"\1"),
        ("nesting", "fields: {x: t0}\ntypes:\n" + "".join(f"  t{i}: t{i + 1}\n" for i in range(60)), b"\1"),
        ("yaml_aliases", laughs(12), b"\1"),
        ("expression_length", calls(15), b"\1"),
        ("expression_length", "fields: {x: a(1)}\ntypes:\n  a(n): a($n + $n)", b"\1"),
    ],
    ids=lambda value: value if value in Limits._fields else "",
)
def test_a_bomb_is_refused_before_it_takes_memory(name, body, data, opened):
    with within(40), pytest.raises(codetta.LimitError, match=name):
        opened(body, data)["/x"]


def test_a_gzip_bomb_is_unpacked_no_further_than_the_limit(opened):
    bomb = gzip.compress(bytes(2**24)) * 200
    with within(40), pytest.raises(codetta.LimitError, match="decompressed_bytes"):
        opened("fields: {x: uint8}", bomb, decompressed_bytes=2**20)


def test_the_manual_states_each_limit():
    page = (Path(__file__).resolve().parents[2] / "docs/reference/limits.md").read_text()
    assert [name for name, value in Limits()._asdict().items() if f"| `{name}` | {value:,} |" not in page] == []


@pytest.mark.parametrize("kind", ["float64", "text(3)", "bits(3)", "fixed", "counted", "sized", "union", "uint8[n]"])
def test_a_count_of_four_billion_fails_at_once(kind, opened):
    types = "fixed: {fields: {a: uint8}}, counted: {fields: {m: uint8, a: 'uint8[m]'}}"
    types += ", sized: {size: m, fields: {m: uint8}}, union: {fields: {a: {type: uint8, when: n == 0}}}"
    product = opened(
        f"fields: {{n: uint32, x: '({kind})[n]'}}\ntypes: {{{types}}}", struct.pack(">I", 4 * 10**9) + b"\1" * 99
    )
    with within(10), pytest.raises(codetta.DataError, match="/x"):
        product["/x"]
    with within(10):
        assert [finding.severity for finding in product.check()] == ["error"]


@pytest.mark.parametrize("count", ["...", "20"])
def test_a_record_size_of_zero_fails_at_once(count, opened):
    product = opened(
        f"fields: {{x: 'r[{count}]'}}\ntypes: {{r: {{size: n, fields: {{n: uint8}}}}}}", b"\2\0" + bytes(50)
    )
    assert product["/x[0]/n"] == 2
    with pytest.raises(codetta.DataError, match=r"/x\[1\] at byte 2: .*size of 0"):
        product["/x[:]/n"]


@pytest.mark.parametrize(
    "field",
    [
        "!!python/object/apply:os.mkdir [MARK]",
        """{value: '__import__("os").mkdir("MARK")'}""",
        """{value: 'open("MARK", "w")'}""",
        """{value: 'eval("1")'}""",
        """{value: 'n.__class__'}""",
        """{value: '(lambda: 1)()'}""",
        """{value: '[a for a in [1]]'}""",
        """{value: 'f"{n}"'}""",
        """{value: '(a := 1)'}""",
        """'open("MARK", "w")'""",
        """'number(1, open("MARK", "w"))'""",
    ],
)
def test_a_definition_cannot_run_code(field, opened, tmp_path):
    with pytest.raises(codetta.DefinitionError):
        opened(f"fields:\n  n: uint8\n  x: {field.replace('MARK', str(tmp_path / 'mark'))}")
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    "ending", ["/secret", "../secret", "secret", ".a/../../secret", ".a\\\\..\\\\secret", ".aux\\n/x"]
)
def test_a_definition_cannot_name_another_file(ending, opened):
    with pytest.raises(codetta.DefinitionError, match="not a path"):
        opened(f'fields: {{x: {{type: text(...), file: "{ending}"}}}}')


def test_only_the_product_and_its_companions_are_opened(opened, tmp_path):
    for name in ("data.bin", "data.aux", "secret.aux"):
        (tmp_path / name).write_text(name)
    touched, listening = set(), [True]
    sys.addaudithook(lambda event, details: listening and event == "open" and touched.add(str(details[0])))
    body = "fields: {x: {type: text(...), file: .aux}, y: {type: text(...), file: ...}, z: {value: 'peek(-9, 99)'}}"
    try:
        product = opened(body, tmp_path / "data.bin")
        assert (product["/x"], "/y" in product, "secret" in product["/z"]) == ("data.aux", False, False)
    finally:
        listening.clear()
    names = {Path(path).name for path in touched if path.startswith(str(tmp_path)) and Path(path).exists()}
    assert names == {"t.yaml", "data.bin", "data.aux"}
