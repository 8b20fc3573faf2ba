"""A long cell costs its own size, and the work grows linearly with the columns. Counted in bytes and in calls."""

import sys
import tracemalloc

import pytest

import codetta

LONG, ROWS = "é" + "x" * 30_000, 10_000  # padded, they would take 1.2 GB
TABLE = "fields: {rows: {type: 'row[...]', table: {by_name: true, delimiter: ',', comment: '#'}}}\n"
DISCOVERED = TABLE + "discover: {row: {columns: rows}}\ntypes: {row: {fields: {n: int32}}}"
DECLARED = TABLE + "types: {row: {fields: {n: int32, note: text(40000)}}}"


def with_peak(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("definition", [DISCOVERED, DECLARED], ids=["discovered", "declared"])
def test_a_long_cell(opened, definition):
    def read():
        product = opened(definition, f"n,note\n1,{LONG}\n" + "2,y\n" * ROWS)
        return product["/rows"], product['/rows[note != "y"]/n'], product["/rows[1:3]/note"], product.check()

    (rows, chosen, short, findings), peak = with_peak(read)
    assert rows["note"].tolist() == [LONG] + ["y"] * ROWS
    assert (chosen.tolist(), short.tolist(), short.dtype.kind, findings) == ([1], ["y", "y"], "U", [])
    assert peak < 40e6


@pytest.mark.parametrize(
    "field",
    [
        "{type: 'text(...)[...]', table: {start: 1}}",
        "{type: 'text(40000)[...]', table: {start: 1}}",
        f"{{value: 'line(1 + range({ROWS + 1}))'}}",
        "{value: 'header_lines()'}",
    ],
)
def test_a_long_line(opened, field):
    lines, peak = with_peak(lambda: opened(f"fields: {{x: {field}}}", f"{LONG}\n" + "y\n" * ROWS)["/x"])
    assert (lines[0][:4096], lines[1 : ROWS + 1].tolist()) == (LONG[:4096], ["y"] * ROWS)
    assert peak < 40e6


@pytest.mark.parametrize("top", [f"# {LONG}\nn,note\n", f"n,{LONG}\n"], ids=["comment", "heading"])
def test_a_long_comment_or_heading(opened, top):
    rows, peak = with_peak(lambda: opened(DISCOVERED, top + "2,y\n# z\n" * ROWS)["/rows"])
    assert [column.tolist() for column in rows.values()] == [[2] * ROWS, ["y"] * ROWS]
    assert peak < 40e6


def test_a_row_that_ends_in_many_empty_cells():
    data = f"Station,Lat,Lon\nA,1,2{',' * 30_000}\n".encode() + b"B,3,4\n" * 2000
    codetta.open(data)
    latitudes, peak = with_peak(lambda: codetta.open(data)["/stations/latitude"])
    assert latitudes.tolist() == [1] + [3] * 2000
    assert peak < 40e6


def test_wide_cells_in_many_pieces_and_in_arrays(opened):
    definition = (
        "fields: {rows: {type: 'row[...]', table: {}}}\ntypes: {row: {fields: {n: int8, words: 'text(300)[2]'}}}"
    )
    words = [[f"a{i}", "b" * (i % 90 + 1)] for i in range(20_000)]
    assert opened(definition, "".join(f"1 {a} {b}\n" for a, b in words))["/rows/words"].tolist() == words
    with pytest.raises(codetta.DataError, match="line 2: words: expected at most 300 bytes"):
        opened(definition, f"1 a b\n1 a {'b' * 301}\n")["/rows"]


def test_a_wide_line_can_be_viewed_by_over(opened):
    definition = "fields: {top: {type: text(300), table: {start: 1}}, word: {type: text(3), over: top}}"
    assert opened(definition, "abcdef\n")["/word"] == "abc"


@pytest.mark.parametrize("heading", ["c{}".format, lambda i: chr(0x4E00 + i)], ids=["Latin", "Chinese"])
def test_twice_the_columns_take_twice_the_steps(opened, heading):
    def steps(columns):
        text = ",".join(["n", *map(heading, range(columns))]) + "\n1" + ",1.5,a" * (columns // 2) + "\n"
        count, before = 0, sys.gettrace()

        def trace(*_):
            nonlocal count
            count += 1
            return trace

        sys.settrace(trace)
        try:
            assert len(opened(DISCOVERED, text)["/rows"]) == columns + 1
        finally:
            sys.settrace(before)
        return count

    steps(2)
    few, more, most = map(steps, (50, 100, 200))
    assert most - more < 2.05 * (more - few)
