"""`recover` among text messages, against a regular expression that is tried at each byte in turn."""

import random
import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codetta.columns.column import Fault
from codetta.columns.text_values import to_numbers
from codetta.reader import starts
from codetta.reader.text.cells import Packer

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over")
HEAD = "fields: {messages: {type: 'message[...]', recover: '%s'}}\ntypes: {message: {fields: {%s}}}"
BODY = 'body: {type: text(...), terminator: "*"}'
LINE = "head: {fields: {mark: text(1), n: uint16}, table: {start: next, fixed: true, widths: [1, 3]}}"
KINDS = {
    "sync": ('mark == "$" and n >= 0', f"mark: text(1), n: 'number(3, uint16)', {BODY}", rb"\$(\d{3})[^*]*\*"),
    "number": ("n > 99", f"n: 'number(3, uint16)', {BODY}", rb"([1-9]\d\d)[^*]*\*"),
    "computed": (
        "n > 99",
        f"word: text(3), {BODY}, n: {{value: 'to_number(word, uint16)'}}",
        rb"([1-9]\d\d)[^*]*\*",
    ),
    "table": (
        'mark == "$" and n >= 0',
        f"{LINE}, mark: {{value: head.mark}}, n: {{value: head.n}}",
        rb"(?m)^\$(\d{3})[^\n]*\n",
    ),
}
JUNK = [b"junk\n", b"$1x1,ab*\n", b"$123,cut", b"$", b"*", b"$456,$789,in*\n"]


def stream(seed, count, every, end=b""):
    rng = random.Random(seed)
    messages = [b"$%d,%b*%b" % (rng.randint(100, 999), b"x" * rng.randrange(30), end) for _ in range(count)]
    return b"".join(message + rng.choice(JUNK) * (rng.random() < 1 / every) for message in messages) + b"$100,*\n"


@pytest.mark.parametrize("every", [2, 50, 700])
@pytest.mark.parametrize("kind", KINDS)
def test_the_records_are_those_of_a_plain_search(opened, kind, every):
    rule, fields, pattern = KINDS[kind]
    data = stream(every, 1500 if every > 2 else 150, every, b"\n" * (kind == "table"))
    assert opened(HEAD % (rule, fields), data)["/messages/n"].tolist() == list(map(int, re.findall(pattern, data)))


@pytest.mark.parametrize("kind", KINDS)
def test_gaps_are_searched_together(opened, kind):
    product = opened(HEAD % KINDS[kind][:2], stream(1, 20_000, 100, b"\n" * (kind == "table")))
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert len(product["/messages/n"]) > 19_800
    assert measured.call_count < 100  # for about 200 gaps


@pytest.mark.parametrize(
    ("type", "keys", "line"),
    [
        ("pair", "fixed: true, widths: [4, 4], missing: x", "{:4}   x"),
        ("pair", "delimiter: ';', missing: x", "{};x"),
        ("pair", "extra: true", "{} nan remark"),
        ("pair", "", "{}-1D3"),
        ("float64[2]", "delimiter: ';'", "{};inf"),
    ],
)
def test_garbled_lines_are_refused_together(opened, type, keys, line):
    first = "row.a" if type == "pair" else "row[0]"
    fields = f"row: {{type: '{type}', table: {{start: next, {keys}}}}}, n: {{value: '{first}'}}"
    pair = ", pair: {fields: {a: int32, b: float64}}" * (type == "pair")
    definition = (HEAD % ("n >= 0", fields))[:-1] + pair + "}"
    product = opened(definition, "".join(line.format(n) + "\n" + "lost link\n" * (n % 9 == 4) for n in range(3000)))
    with mock.patch.object(Packer, "pack", autospec=True, side_effect=Packer.pack) as pack:
        assert product["/messages/n"].tolist() == list(range(3000))
    assert pack.call_count < 100  # for 333 gaps


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.text("01+-.eD naif\t\0x", min_size=4, max_size=4), min_size=1), st.sampled_from(["f8", "i2"]))
def test_no_number_is_blamed_for_the_fault_of_another(words, dtype):
    def fault(rows):
        try:
            to_numbers(np.array([list(word.encode()) for word in rows], np.uint8), np.dtype(dtype))
        except Fault as found:
            return found

    blamed = np.array(fault([*words, "junk"]).bad()[:-1])
    assert all(fault([word]) for word, is_blamed in zip(words, blamed) if is_blamed)
