"""Operators, mathematics and bits. Integers are 64-bit and never wrap; other numbers are float64."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from codetta.language.column import Aligned, Array, Column, every, magnitude, pairwise, reserve
from codetta.language.functions import times
from codetta.language.functions.table import elementwise, function, type_option, whole_option
from codetta.language.kinds import BOOL, FLOAT, INT, NUMBERS, TEXT, Kind, Mistake, broadcast, common

_OVERFLOW = "integer overflow: the result does not fit in 64 bits"
_SPANS = {dtype: (np.iinfo(dtype).min, np.iinfo(dtype).max) for dtype in NUMBERS.values() if dtype.kind in "iu"}
Operation = Callable[[Array, Array], Array]


def integers(column: Column) -> Column:
    if column.data.dtype == np.uint64:
        column.refuse(column.data >= 2**63, "integer overflow: {} does not fit in int64")
    return column.holding(column.data.astype(np.int64, copy=False))


def _number_type(*kinds: Kind) -> np.dtype[Any]:
    classes = {kind.expect("biufc").dtype.kind for kind in kinds}
    return NUMBERS["complex128"] if "c" in classes else FLOAT if "f" in classes else INT


def _arithmetic(symbol: str, exact: np.ufunc, bound: Callable[[int, int], int]) -> None:
    def kind(a: Kind, b: Kind) -> Kind:
        if "M" in (a.dtype.kind, b.dtype.kind):
            return broadcast([a, b], times.result_type(symbol, a, b))
        if symbol == "+" and a.dtype == TEXT:
            return broadcast([a, b.expect("U")], TEXT)
        dtype = _number_type(a, b)
        if dtype.kind == "c" and symbol in ("//", "%"):
            raise Mistake(f"complex numbers do not have {symbol}")
        return broadcast([a, b], FLOAT if symbol == "/" and dtype == INT else dtype)

    in_integer, in_float, in_complex = (partial(exact, dtype=t, casting="unsafe") for t in (INT, FLOAT, np.complex128))

    def run(a: Column, b: Column) -> Column:
        classes = a.data.dtype.kind + b.data.dtype.kind
        if "M" in classes:
            return times.operate(symbol, a, b)
        if classes == "UU":
            return pairwise(_joined, a, b)
        if symbol == "/" or "f" in classes or "c" in classes:
            return pairwise(in_complex if "c" in classes else in_float, a, b)
        safe = bound(magnitude(a.data), magnitude(b.data)) < 2**63
        if safe and (symbol in ("+", "-", "*") or (symbol != "**" and b.data.size == 1 and b.data.item())):
            return pairwise(in_integer, a, b)
        return _checked(symbol, exact, safe, Aligned((a, b)))

    function(f"{symbol}(a, b)", kind)(run)


def _joined(x: Array, y: Array) -> Array:
    reserve(np.broadcast_shapes(x.shape, y.shape), x.itemsize + y.itemsize)
    return np.strings.add(x, y)


def _checked(symbol: str, exact: Operation, safe: bool, aligned: Aligned) -> Column:
    """An operation on integers that may have no result, or one that is too large."""
    x, y = aligned.data
    i, j = x.astype(np.int64, copy=False), y.astype(np.int64, copy=False)
    result = aligned.result(exact(i, np.maximum(j, 0) if symbol == "**" else j))
    if symbol in ("//", "%") and np.count_nonzero(j) < j.size:
        result.refuse(j == 0, "integer division by zero")
    if symbol == "**":
        result.refuse(j < 0, "an integer has no negative powers; write the base as 10.0")
    if not safe:
        # A result that wrapped is off by a multiple of 2**64, far more than floats round.
        rough = exact(x.astype(np.float64), y.astype(np.float64))
        result.refuse(~(np.abs(rough - result.data) < 2.0**62), _OVERFLOW)
        if symbol in ("//", "%") and np.uint64 in (x.dtype, y.dtype):
            result.refuse((x >= 2**63) | (y >= 2**63), _OVERFLOW)
    return result


_arithmetic("+", np.add, int.__add__)
_arithmetic("-", np.subtract, int.__add__)
_arithmetic("*", np.multiply, int.__mul__)
_arithmetic("/", np.true_divide, max)
_arithmetic("//", np.floor_divide, max)
_arithmetic("%", np.remainder, max)
_arithmetic("**", np.power, lambda base, power: base ** min(power, 64))


def _bitwise(symbol: str, compute: Operation) -> None:
    def kind(a: Kind, b: Kind) -> Kind:
        both = a.dtype == b.dtype == BOOL and symbol in "&|^"
        return broadcast([a.expect("biu"), b.expect("biu")], BOOL if both else INT)

    def run(a: Column, b: Column) -> Column:
        both = a.data.dtype == b.data.dtype == BOOL and symbol in "&|^"
        aligned = Aligned((a, b) if both else (integers(a), integers(b)))
        x, y = aligned.data
        result = aligned.result(compute(x, y))
        if symbol in ("<<", ">>"):
            result.refuse(y < 0, "a shift cannot be negative")
        if symbol == "<<":
            result.refuse(result.data >> y != x, _OVERFLOW)
        return result

    function(f"{symbol}(a, b)", kind)(run)


def _comparison(symbol: str, compute: Operation) -> None:
    def kind(a: Kind, b: Kind) -> Kind:
        common([a, b])
        return broadcast([a, b], BOOL)

    function(f"{symbol}(a, b)", kind)(partial(pairwise, compute))


for _symbol, _compute in zip(
    ("&", "|", "^", "<<", ">>"),
    (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.left_shift, np.right_shift),
    strict=True,
):
    _bitwise(_symbol, _compute)
for _symbol, _compute in zip(
    ("==", "!=", "<", "<=", ">", ">="),
    (np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal),
    strict=True,
):
    _comparison(_symbol, _compute)


def _in_float64(compute: Any) -> Callable[..., Array]:
    return partial(compute, dtype=FLOAT)


for _name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians", "degrees", "floor", "ceil"):
    elementwise(f"{_name}(x)", "biuf", FLOAT, _in_float64(getattr(np, _name)))
for _name in ("sin", "cos", "tan"):
    elementwise(f"a{_name}(x)", "biuf", FLOAT, _in_float64(getattr(np, f"arc{_name}")))
elementwise("atan2(y, x)", "biuf", FLOAT, _in_float64(np.arctan2))
elementwise("hypot(x, y)", "biuf", FLOAT, _in_float64(np.hypot))
elementwise("round(x)", "biuf", FLOAT, _in_float64(np.rint))
elementwise("float(x)", "biuf", FLOAT, lambda x: x.astype(np.float64))
elementwise("isnan(x)", "biufcM", BOOL, np.isnan)
elementwise("not(x)", "b", BOOL, np.logical_not)


@function("complex(real, imaginary)", lambda a, b: broadcast([a.expect("iuf"), b.expect("iuf")], np.dtype(complex)))
def _complex(real: Column, imaginary: Column) -> Column:
    aligned = Aligned((real, imaginary))
    values = np.empty(np.broadcast_shapes(*(part.shape for part in aligned.data)), complex)
    values.real, values.imag = aligned.data
    return aligned.result(values)


@function("abs(x)", lambda x: x.of(INT if _number_type(x) == INT else FLOAT))
def _abs(x: Column) -> Column:
    if x.data.dtype.kind in "fc":
        return x.holding(np.abs(x.data).astype(np.float64, copy=False))
    result = x.holding(np.abs(integers(x).data))
    result.refuse(result.data < 0, _OVERFLOW)
    return result


@function("cast(x; type)", lambda x, type: x.expect("biuf").of(type_option(type)))
def cast(x: Column, type: np.dtype[Any]) -> Column:
    if type.kind in "iu" and x.data.dtype.kind != "b":
        values, (low, high) = np.trunc(x.data) if x.data.dtype.kind == "f" else x.data, _SPANS[type]
        fits = (values >= low) & (values < float(high + 1) if x.data.dtype.kind == "f" else values <= high)
        if not every(fits):
            x.refuse(~fits, f"{{}} does not fit in {type}")
    return x.holding(x.data.astype(type, copy=False))


function("int(x)", lambda x: x.expect("biuf").of(INT))(lambda x: cast(x, INT))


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


_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


@function("reverse_bits(word)", lambda word: word.expect("u").of(word.dtype))
def _reverse_bits(word: Column) -> Column:
    mirrored = _REVERSED_BYTES[np.ascontiguousarray(word.data.byteswap()).view(np.uint8)]
    return word.holding(mirrored.view(word.data.dtype))
