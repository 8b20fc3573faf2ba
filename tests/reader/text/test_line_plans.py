"""Repeating records of text, whose sizes differ."""

import random
from unittest import mock

import numpy as np
import pytest

import codetta
from codetta.reader import layout, starts
from codetta.reader.streams import plans

DEFINITION = """
fields: {frames: "frame[...]"}
types:
  frame:
    fields:
      head: {type: '%s', table: {start: next, %s}}
      values: {type: '%s', table: {start: next, %s}}
      last: {type: int32, table: {start: next}}
  pair: {fields: {mark: text(2), n: int32}}
"""
# The head's type and keys, those of the values, how the head is written, and what stands between two values.
FRAMES = [
    ("int32", "", "float64[head, 1]", "", "{n}", "\n"),
    ("int32", "", "float64[head]", "extra: true", "{n}", " "),
    ("int32", "extra: true", "float64[head]", "comment: '#'", "{n} values\n# of these:", "\n\n"),
    ("int32[3]", "delimiter: ','", "float64[head[1], head[2]]", "wrap: true", "7,\n{n}, 1", " "),
    ("pair", "", "float64[head.n, 1]", "skip: 1", "> {n}.0\nunits", "\n"),
    ("pair", "fixed: true, widths: [2, 3]", "float64[head.n, 1]", "fixed: true, widths: [4]", "77{n:03}9", "\n"),
    ("text(9)", "", 'float64[to_number(after(head, "="), int32)]', "", "n = {n}", " "),
    ("text(9)[2]", "", "float64[to_number(split(head[1])[1], int32)]", "", "\nn {n}", " "),
    ("text(9)", "", "float64[...]", "lines: 'numbers(substring(head, 1, 4), int32)[0]'", "n{n}", "\n"),
    ("int32", "", "float64[...]", "until: '+'", "0", " "),
]


def frames(head, between, count, end="\n"):
    rng = random.Random(1)
    values = [[rng.randrange(99) + 0.5 for _ in range(rng.randint(1, 9))] for _ in range(count)]
    texts = [f"{head.format(n=len(own))}\n{between.join(map(str, own))}\n+{i}\n" for i, own in enumerate(values)]
    return values, [text.replace("\n", end) for text in texts]


@pytest.mark.parametrize(("end", "encoding"), [("\n", "ascii"), ("\r\n", "utf-16-le")])
@pytest.mark.parametrize("frame", FRAMES, ids=range(len(FRAMES)))
def test_a_plan_finds_each_record(opened, frame, end, encoding):
    values, texts = frames(*frame[4:], 40, end)
    product = opened(DEFINITION % frame[:4], "".join(texts).encode(encoding))
    root = opened(DEFINITION % frame[:4], "".join(texts).encode(encoding))._file.root
    sizes = plans.sizes(layout.extent(root, root.record.find("frames")), 0, 0, 99)
    assert (sizes // 8).tolist() == [len(text.encode(encoding)) for text in texts]
    with mock.patch.object(starts, "measured", wraps=starts.measured) as measured:
        assert [np.ma.compressed(own).tolist() for own in product["/frames/values"]] == values
    assert measured.call_count < 12
    assert product["/frames/last"].tolist() == list(range(40))


@pytest.mark.parametrize("bad", ["1 2", "1 2 atoms", "1 nan"])
def test_a_surplus_number_is_no_remark_among_the_remarks_of_other_records(opened, bad):
    definition = DEFINITION % ("int32", "extra: true", "float64[head]", "")
    with pytest.raises(codetta.DataError, match=r"frames\[1\]/head at line 4: expected 1 value, found|line 4: head"):
        opened(definition, f"1 atom\n5\n0\n{bad}\n5\n1\n1 of 2\n5\n2\n")["/frames/head"]
