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

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over")
HEAD = "fields: {messages: {type: 'message[...]', recover: '%s'}}\ntypes: {message: {fields: {%s}}}"
BODY = 'body: {type: text(...), terminator: "*"}'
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
        "head: {fields: {mark: text(1), n: uint16}, table: {start: next, fixed: true, widths: [1, 3]}},"
        "mark: {value: head.mark}, n: {value: head.n}",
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


@pytest.mark.parametrize("kind", ["sync", "number", "computed"])
def test_gaps_are_searched_together(opened, kind):
    product = opened(HEAD % KINDS[kind][:2], stream(1, 20_000, 100))
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert len(product["/messages/n"]) > 19_900
    assert measured.call_count < 100  # for about 200 gaps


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
