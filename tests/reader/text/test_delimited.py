"""Cells and their numbers, against Python's `csv` and `float`."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta.columns.column import Fault
from codetta.reader.text import delimited

CELLS = st.text('ab é,;"§1', max_size=5).map(str.strip)
quick = settings(max_examples=60, derandomize=True, deadline=None)


@quick
@given(st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=4), st.sampled_from(",;\t§"), st.booleans())
def test_cells_are_those_that_csv_wrote(rows, delimiter, quote_all):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
    split = delimited.split(file.getvalue().encode(), delimiter)
    assert split.counts.tolist() == list(map(len, rows))
    assert list(map(split.cells.text, range(split.counts.sum()))) == [cell for row in rows for cell in row]


@quick
@given(
    st.lists(
        st.text("0123456789", min_size=1, max_size=17) | st.text("0123456789.-+", min_size=1, max_size=16),
        min_size=1,
        max_size=3,
    )
)
def test_numbers_are_those_of_float(words):
    cells = delimited.split((",".join(words) + "\n").encode() * 700, ",").cells
    try:
        expected = np.array([float(word) for word in words])
    except ValueError:
        if not any(re.fullmatch(r"[-+]?\d?\.\d*[-+]\d{3}", word) for word in words):  # an exponent without a letter
            with pytest.raises(Fault):
                delimited.NumberReader(".", (), ",").read(cells)
    else:
        assert delimited.NumberReader(".", (), ",").read(cells).values[-len(words) :].tobytes() == expected.tobytes()


def test_many_decimals_are_rounded_as_float_rounds_them():
    rng = np.random.default_rng(0)
    words = [f"{rng.normal() * 10.0 ** rng.integers(-3, 9):.{rng.integers(12)}{'fe'[i % 9 == 0]}}" for i in range(5000)]
    cells = delimited.split(",".join(words).encode(), ",").cells
    assert delimited.NumberReader(".", (), ",").read(cells).values.tolist() == list(map(float, words))


@pytest.mark.parametrize("empty", ["", '" "'])
def test_two_numbers_in_a_cell_do_not_fill_an_empty_one(opened, empty):
    definition = "fields: {rows: {type: 'row[...]', table: {delimiter: ','}}}\n"
    definition += "types: {row: {fields: {name: text(4), 'a, b': float64}}}"
    with pytest.raises(codetta.DataError, match="line 1: a: expected 1 value, found 2"):
        opened(definition, f"x,1 200,5\ny,7,{empty}\n")["/rows"]
