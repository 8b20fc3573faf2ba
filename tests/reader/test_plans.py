"""A plan of sizes only speeds up the search for record starts: with or without it, all results and errors are equal."""

import json
import random
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.reader import starts
from codetta.reader.streams import plans

PARTS = [
    "uint8[n]",
    "int16[n % 3, head.m]",
    "bits(3)[8 * n]",
    "text(n + outer)",
    "uint8[abs(n - 2) << 1]",
    "uint8[pair[1] if n > 1 else sizes[head.m]]",
    "inner",
    "inner[n]",
    {"type": "inner", "when": "n == 1 or head.m > 2"},
    {"type": "uint8[n]", "pad": 4},
    {"type": "uint16", "align": 2, "when": "n"},
    {"type": "uint8[...]", "size": "max(n, 1) + size(head)"},
    {"type": "text(...)", "terminator": "\0"},
    "uint8[-here() % 4]",
    'uint8[default(search(here(), "\\1\\2"), here()) - here()]',
    'uint8[2 if peek(here(), 2) == "\\1\\2" else 1]',
    'uint8[default(peek_number(here() + 1, uint16, "little"), 0) % 5]',
]


def definition(parts, count, pad):
    fields = {"n": "uint8", "head": {"fields": {"spare": "bits(6)", "m": "bits(2)"}}, "pair": "uint8[2]"}
    record = {"fields": fields | {f"part_{i}": part for i, part in enumerate(parts)} | {"last": "uint8"}} | pad
    types = {"record": record, "inner": {"fields": {"k": "uint8", "values": "uint8[k + n]"}}}
    top = {"outer": "uint8", "sizes": "uint8[4]", "records": f"record[{count}]"}
    return f"fields: {json.dumps(top)}\ntypes: {json.dumps(types)}"


def outcome(product, path):
    try:
        return product[path].tolist()
    except codetta.DataError as error:
        return str(error)


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(PARTS), min_size=1, max_size=3),
    st.sampled_from(["...", "25"]),
    st.sampled_from([{}, {"pad": 2}]),
    st.integers(),
)
def test_a_plan_changes_nothing(define, parts, count, pad, seed):
    rng = random.Random(seed)
    data = bytes(rng.choices([0, 1, 2, 3, 200], [99, 99, 99, 99, rng.random()], k=rng.choice([300, 500])))
    planned, general = (define(definition(parts, count, pad), data) for _ in range(2))
    paths = ["/records[:]/last", "/records[:-1]/last"]
    found = [outcome(planned, path) for path in paths]
    with mock.patch.object(plans, "sizes", return_value=None):
        assert found == [outcome(general, path) for path in paths]


@pytest.mark.parametrize("part", PARTS, ids=str)
def test_a_plan_guesses_right(define, part):
    """Else each record would be measured on its own."""
    product = define(definition([part], 500, {}), np.random.default_rng(1).integers(0, 4, 20_000, np.uint8).tobytes())
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        product["/records[:]/last"]
    assert sum(call.args[0].record.name == "record" for call in measured.call_args_list) < 12


def test_a_few_long_arrays_are_walked_one_by_one(define):
    body = """
        fields: {groups: "group[3]"}
        types:
          group: {fields: {count: uint16, length: uint16, items: {type: "item[COUNT]", size: length}}}
          item: {fields: {n: uint8, values: "uint8[n]"}}
    """
    groups = [np.random.default_rng(count).integers(0, 5, count).tolist() for count in (300, 2, 150)]
    items = [b"".join(bytes([n]) + bytes(n) for n in counts) for counts in groups]
    data = b"".join(len(n).to_bytes(2) + len(part).to_bytes(2) + part for n, part in zip(groups, items))
    for count in ("count", "..."):
        found = define(body.replace("COUNT", count), data)["/groups[:]/items/n"]
        assert [row.compressed().tolist() for row in found] == groups
    with pytest.raises(codetta.DataError, match=r"/groups\[0\]/items\[300\]"):
        define(body.replace("COUNT", "count + (count > 200)"), data)["/groups[:]/items/n"]


def test_guessing_without_a_plan_recovers_from_a_change_of_size(define, monkeypatch):
    """Sizes that were measured from wrong starts must not be tried for ever."""
    rounds, measure = [], starts.Walk._measure
    monkeypatch.setattr(starts.Walk, "_measure", lambda *arguments: rounds.append(1) or measure(*arguments))
    monkeypatch.setattr(plans, "sizes", lambda *_: None)
    body = """
        fields: {lines: "line[...]"}
        types: {line: {fields: {words: 'text(until(here(), ";"))', end: text(1)}}}
        """
    assert (
        define(body, b"ab;" * 5 + (b"x" * 50 + b";") * 2000)["/lines/words"].tolist() == ["ab"] * 5 + ["x" * 50] * 2000
    )
    assert len(rounds) < 30


def test_a_header_that_is_searched_for_its_end_is_not_sought_in_the_data(define):
    """As in FITS, where a wrong guess would take all the pixels for cards."""
    body = """
        fields: {units: "unit[...]"}
        types:
          card: {fields: {key: uint8}}
          unit: {fields: {cards: {type: "card[...]", while: key != 255}, end: uint8, n: uint16, data: "uint8[n]"}}
        """
    sizes = [0, 5000, 9000, 9000, 100]
    product = define(body, b"".join(b"ab\xff" + size.to_bytes(2) + bytes(size) for size in sizes))
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert product["/units/n"].tolist() == sizes
    assert sum(call.args[0].size for call in measured.call_args_list) < 100
