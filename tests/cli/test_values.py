"""`get` prints in pieces, and the seams do not show."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from codetta.cli import _values
from codetta.jsonable import jsonable

RECORD = {
    "none": np.zeros(0),
    "names": np.array(["a b", ""]),
    "inner": {"cube": np.ma.masked_equal([[[1, 2], [3, 4]], [[5, 0], [7, -800]]], 0), "one": np.float32(0.1)},
}
PRINTED = """\
none:
names: 'a b' ''
inner:
  cube:
    [0, :, :]
       1    2
       3    4
    [1, :, :]
       5   --
       7 -800
  one: 0.1
"""


def test_texts_that_are_held_as_objects_are_quoted_too():
    texts = np.ma.MaskedArray(np.array(["a\nb", "c\0", "", "d"], object), [0, 0, 0, 1])
    assert "".join(_values.as_text(texts)) == "'a\\nb'\n'c\\x00'\n''\n--\n"
    assert "".join(_values.as_text(texts.reshape(2, 2))) == " 'a\\nb' 'c\\x00'\n     ''      --\n"


@pytest.mark.parametrize("piece", [1, 3, 4, 100])
def test_the_layout_of_a_record(monkeypatch, piece):
    monkeypatch.setattr(_values, "_PIECE", piece)
    assert "".join(_values.as_text(RECORD)) == PRINTED


@given(
    arrays.arrays(
        st.sampled_from(["?", "i1", "u8", "f4", "c8", "U3", "M8[us]"]).map(np.dtype),
        arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=3),
    ),
    st.integers(1, 7),
)
def test_pieces_add_up_to_the_whole(data, piece):
    value = {"plain": data.T, "masked": np.ma.MaskedArray(data, np.arange(data.size).reshape(data.shape) % 3 == 1)}
    whole = "".join(_values.as_text(value))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_values, "_PIECE", piece)
        assert "".join(_values.as_text(value)) == whole
        assert "".join(_values.as_json(value)) == json.dumps(jsonable(value))


@pytest.mark.parametrize("form", [_values.as_text, _values.as_json])
@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1, 1)])
def test_memory_does_not_grow_with_the_array(monkeypatch, form, shape):
    monkeypatch.setattr(_values, "_PIECE", 256)
    value = {"v": np.full(2**15, 0.1).reshape(shape)}
    tracemalloc.start()
    printed = sum(piece.count("0.1") for piece in form(value))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert printed == 2**15
    assert peak < 2**19
