"""Random ragged files and random paths, held against the same steps on plain Python lists."""

import random
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta

DEFINITION = """
language: 1
format: test/nested
endian: {endian}
fields:
  n: uint8
  groups: group[n]
  end: uint16
types:
  group:
    {size}
    fields:
      length: uint16
      rows: uint8
      columns: uint8
      matrix: {{type: "int16[rows, columns]", fill: -1}}
      has_extra: uint8
      extra: {{type: "int32[rows]", when: has_extra}}
      items: item[columns]
      pair: uint8[2]
      total: {{value: sum(matrix)}}
      weighted: {{value: "matrix * items.k"}}
      best: {{value: max(items.values)}}
  item:
    fields:
      k: uint8
      values: int16[k]
      place: {{value: "index() + 10 * index(parent())"}}
      shifted: {{value: values + rows}}
"""
ABSENT = object()


def make_groups(rng):
    groups = []
    for g in range(rng.randrange(6)):
        rows, columns = rng.randrange(4), rng.randrange(4)
        matrix = [[rng.choice([None, *range(5)]) for _ in range(columns)] for _ in range(rows)]
        items = []
        for i in range(columns):
            values = [rng.randrange(-99, 99) for _ in range(rng.randrange(4))]
            items.append(
                {"k": len(values), "values": values, "place": i + 10 * g, "shifted": [v + rows for v in values]}
            )
        groups.append({
            "rows": rows,
            "columns": columns,
            "matrix": matrix,
            "extra": [rng.randrange(-(2**31), 2**31) for _ in range(rows)] if rng.random() < 0.6 else ABSENT,
            "items": items,
            "pair": [rng.randrange(256), rng.randrange(256)],
            "total": sum(v or 0 for row in matrix for v in row),
            "weighted": [[None if v is None else v * item["k"] for v, item in zip(row, items)] for row in matrix],
            "best": max((v for item in items for v in item["values"]), default=ABSENT),
        })  # fmt: skip
    return groups


def pack(groups, order):
    def numbers(code, values):
        return struct.pack(f"{order}{len(values)}{code}", *values)

    data = bytes([len(groups)])
    for group in groups:
        body = bytes([group["rows"], group["columns"]])
        body += numbers("h", [-1 if v is None else v for row in group["matrix"] for v in row])
        body += b"\0" if group["extra"] is ABSENT else b"\1" + numbers("i", group["extra"])
        body += b"".join(bytes([item["k"]]) + numbers("h", item["values"]) for item in group["items"])
        data += numbers("H", [len(body) + 4]) + body + bytes(group["pair"])
    return data + numbers("H", [4321])


def follow(value, steps):
    if not steps or value is ABSENT:
        return value
    step, *rest = steps
    if (
        step in ("matrix", "weighted")
        and isinstance(rest[1], int)
        and not -value["columns"] <= rest[1] < value["columns"]
    ):
        return ABSENT  # as in NumPy, a matrix lacks a column even if no row is asked for
    if isinstance(step, str):
        return follow(value[step], rest)
    if isinstance(step, int):
        return follow(value[step], rest) if -len(value) <= step < len(value) else ABSENT
    return [follow(item, rest) for item in (value[step] if isinstance(step, slice) else filter(step[1], value))]


def known(value, index=()):
    """Every number under its indices, which is the same however a result is padded."""
    if isinstance(value, list):
        return {at: v for i, item in enumerate(value) for at, v in known(item, (*index, i)).items()}
    return {} if value is None or value is ABSENT else {index: value}


def spell(steps):
    def one(step):
        if isinstance(step, slice):
            return ":".join("" if part is None else str(part) for part in (step.start, step.stop, step.step))
        return str(step) if isinstance(step, int) else step[0]

    path = "".join(f"/{step}" if isinstance(step, str) else f"[{one(step)}]" for step in steps)
    return path.replace("][", ", ")


bounds = st.none() | st.integers(-4, 4)
plain = st.integers(-3, 3) | st.just(slice(None)) | st.builds(slice, bounds, bounds, st.sampled_from([None, 2, -1, -2]))
of_groups = plain | st.sampled_from([
    ("rows > 1", lambda g: g["rows"] > 1),
    ("extra[0] > 0", lambda g: g["extra"] is not ABSENT and bool(g["extra"]) and g["extra"][0] > 0),
    ("not exists(extra) or best > 50", lambda g: g["extra"] is ABSENT or (g["best"] is not ABSENT and g["best"] > 50)),
    ("columns and rows // columns == 1", lambda g: g["columns"] and g["rows"] // g["columns"] == 1),
])  # fmt: skip
of_items = plain | st.just(("k != 1", lambda item: item["k"] != 1))
tails = st.one_of(
    st.tuples(st.sampled_from(["rows", "total", "best"])),
    st.tuples(st.sampled_from(["matrix", "weighted"]), plain, plain),
    st.tuples(st.just("extra"), plain | st.just(("extra > 0", lambda v: v > 0))),
    st.tuples(st.just("pair"), st.integers(-2, 1) | st.just(slice(None, None, -1))),
    st.tuples(st.just("items"), of_items, st.sampled_from(["k", "place"])),
    st.tuples(st.just("items"), of_items, st.sampled_from(["values", "shifted"]), plain),
)
paths = st.builds(lambda first, tail: ["groups", first, *tail], of_groups, tails)


@pytest.fixture(scope="module", params=[("big", "size: length"), ("little", "size: length + 0 * rows"), ("big", "")])
def opened(request, tmp_path_factory):
    endian, size = request.param
    file = tmp_path_factory.mktemp("nested") / "nested.yaml"
    file.write_text(DEFINITION.format(endian=endian, size=size))
    return lambda groups, keep=None: codetta.open(pack(groups, "<>"[endian == "big"])[:keep], "test/nested", [file])


def assert_reads(product, groups, steps):
    path, expected = spell(steps), follow({"groups": groups}, steps)
    if expected is ABSENT:
        with pytest.raises(codetta.NotAvailableError):
            product[path]
        assert path not in product
        return
    found = product[path]
    assert known(np.ma.asarray(found).tolist()) == known(expected), path
    assert np.ndim(found) == sum(isinstance(step, slice | tuple) for step in steps), path
    assert np.shape(found) == product.describe(path).shape, path
    if isinstance(expected, list):
        assert len(found) == len(expected), path
    if known(expected):
        assert path in product


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.lists(paths, min_size=1, max_size=6))
def test_paths_give_what_lists_give(opened, seed, queries):
    groups = make_groups(random.Random(seed))
    with opened(groups) as product:
        for steps in queries:
            assert_reads(product, groups, steps)
        assert product["/end"] == 4321


@given(st.integers(0, 10**6), paths)
def test_the_data_never_decides_the_type(opened, seed, steps):
    found = set()
    for groups in (make_groups(random.Random(seed + i)) for i in range(5)):
        if follow({"groups": groups}, steps) is not ABSENT:
            value = opened(groups)[spell(steps)]
            found.add((type(value), value.dtype, value.ndim))
    assert len(found) <= 1


@given(st.integers(0, 10**6), st.floats(0, 1), st.lists(paths, min_size=1, max_size=6))
def test_a_cut_file_gives_right_values_or_an_error(opened, seed, share, queries):
    groups = make_groups(random.Random(seed))
    keep = int(share * len(pack(groups, ">")))
    whole = [i for i in range(len(groups)) if len(pack(groups[: i + 1], ">")) - 2 <= keep]
    with opened(groups, keep) as product:
        for steps in queries:
            try:
                assert_reads(product, groups, steps)
            except codetta.DataError:
                assert len(whole) < len(groups) or not keep
            for i in whole:
                assert_reads(product, groups, ["groups", i, *steps[2:]])
