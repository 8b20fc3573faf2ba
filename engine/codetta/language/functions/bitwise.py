"""Operators and functions on the bits of integers."""

from typing import Any

import numpy as np

from codetta.columns.column import Aligned, Array, Column
from codetta.errors import Mistake
from codetta.language.functions.integers import OVERFLOW, saturated, top_bit
from codetta.language.functions.table import function, whole_option
from codetta.language.kinds import BOOL, INT, UINT, Kind, broadcast


def _result_type(symbol: str, a: np.dtype[Any], b: np.dtype[Any]) -> np.dtype[Any]:
    """int64, as in arithmetic, unless the result can keep the top bit of a uint64 and cannot be negative."""
    if symbol in ("<<", ">>"):
        return UINT if a == UINT else INT
    if UINT not in (a, b):
        return BOOL if a == b == BOOL else INT
    other = b if a == UINT else a
    return UINT if other == UINT or (other.kind == "i") == (symbol == "&") else INT


def _operator(symbol: str, compute: np.ufunc) -> None:
    def kind(a: Kind, b: Kind) -> Kind:
        return broadcast([a.expect("biu"), b.expect("biu")], _result_type(symbol, a.dtype, b.dtype))

    def combine(a: Column, b: Column) -> Column:
        dtype, aligned = _result_type(symbol, a.data.dtype, b.data.dtype), Aligned((a, b))
        x, y = aligned.data
        result = aligned.result(compute(x.astype(dtype, copy=False), y.astype(dtype, copy=False)))
        if dtype == INT and symbol != "&" and UINT in (x.dtype, y.dtype):
            lost = top_bit(x) | top_bit(y)  # unless a negative number sets that bit and all above it anyway
            result.refuse(lost & (x >= 0) & (y >= 0) if symbol == "|" else lost, OVERFLOW)
        return result

    def shift(a: Column, b: Column) -> Column:
        dtype, aligned = _result_type(symbol, a.data.dtype, b.data.dtype), Aligned((a, b))
        x, places = aligned.data[0].astype(dtype, copy=False), saturated(aligned.data[1])
        result = aligned.result(compute(x, places.view(dtype)))
        result.refuse(places < 0, "a shift cannot be negative")
        if symbol == "<<":
            result.refuse(result.data >> places.view(dtype) != x, OVERFLOW)
        return result

    function(f"{symbol}(a, b)", kind)(shift if symbol in ("<<", ">>") else combine)


_operator("&", np.bitwise_and)
_operator("|", np.bitwise_or)
_operator("^", np.bitwise_xor)
_operator("<<", np.left_shift)
_operator(">>", np.right_shift)


def _bits_kind(word: Kind, first: int, count: int) -> Kind:
    width = 8 * word.expect("iu").dtype.itemsize
    whole_option("count", count, 1, min(63, width - whole_option("first", first, 0, width - 1)))
    return word.of(np.min_scalar_type(2**count - 1))


@function("bits(word; first, count)", _bits_kind)
def _bits(word: Column, first: int, count: int) -> Column:
    unsigned = word.data.view(f"u{word.data.itemsize}")
    return word.holding((unsigned >> first & 2**count - 1).astype(np.min_scalar_type(2**count - 1)))


@function("bit(word; position)", lambda word, position: _bits_kind(word, position, 1).of(BOOL))
def _bit(word: Column, position: int) -> Column:
    return word.holding(_bits(word, position, 1).data.view(bool))


def _running_kind(x: Kind, axis: int = -1) -> Kind:
    if not x.expect("iuf").dims:
        raise Mistake(f"expected an array, found {x.phrase}")
    whole_option("axis", axis, -len(x.dims), len(x.dims) - 1)
    return x.of(x.dtype)


@function("running_sum(x; axis=-1)", _running_kind)
def _running_sum(x: Column, axis: int = -1) -> Column:
    """Undoes a coding by differences. Unlike `cumsum` it keeps the type of `x`, and wraps around as the coder did."""
    data = x.data if x.holes is None else np.where(x.holes, x.data.dtype.type(0), x.data)
    return x.holding(data.cumsum(axis % x.rank + 1, x.data.dtype))


_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


@function("reverse_bits(word)", lambda word: word.expect("u").of(word.dtype))
def _reverse_bits(word: Column) -> Column:
    return word.holding(reversed_bits(word.data))


def reversed_bits(words: Array) -> Array:
    return np.asarray(_REVERSED_BYTES[np.ascontiguousarray(words.byteswap()).view(np.uint8)].view(words.dtype))
