"""Arithmetic, mathematics and casts. Integers are 64-bit and never wrap; other numbers are float64."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from codetta.columns import sphere, strings
from codetta.columns.column import Aligned, Array, Column, every, magnitude, pairwise, some
from codetta.errors import Mistake
from codetta.language.functions import times
from codetta.language.functions.comparisons import comparable
from codetta.language.functions.integers import OVERFLOW, integers, top_bit
from codetta.language.functions.table import elementwise, function, type_option
from codetta.language.kinds import BOOL, FLOAT, INT, NUMBERS, TEXT, Kind, broadcast

_SPANS = {dtype: (np.iinfo(dtype).min, np.iinfo(dtype).max) for dtype in NUMBERS.values() if dtype.kind in "iu"}
Operation = Callable[[Array, Array], Array]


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
        if classes[0] in "UO":
            return pairwise(strings.joined, a, b)
        if symbol == "/" or "f" in classes or "c" in classes:
            return pairwise(in_complex if "c" in classes else in_float, a, b)
        safe = bound(magnitude(a.data), magnitude(b.data)) < 2**63
        if safe and (symbol in ("+", "-", "*") or (symbol != "**" and b.data.size == 1 and b.data.item())):
            return pairwise(in_integer, a, b)
        return (_divided if symbol in ("//", "%") else _checked)(symbol, exact, safe, Aligned((a, b)))

    function(f"{symbol}(a, b)", kind)(run)


def _checked(symbol: str, exact: Operation, safe: bool, aligned: Aligned) -> Column:
    """An operation on integers whose result may be too large."""
    x, y = aligned.data
    if symbol == "**":
        negative = y < 0
        y = np.where(y > 64, 64 + y % 2, np.maximum(y, 0))  # beyond that only 0, 1 and -1 have a result
    result = aligned.result(exact(x.astype(INT, copy=False), y.astype(INT, copy=False)))
    if symbol == "**":
        result.refuse(negative, "an integer has no negative powers; write the base as 10.0")
    if not safe:
        # A result that wrapped is off by a multiple of 2**64, far more than floats round.
        rough = exact(x.astype(np.float64), y.astype(np.float64))
        result.refuse(~(np.abs(rough - result.data) < 2.0**62), OVERFLOW)
    return result


def _divided(symbol: str, exact: Operation, safe: bool, aligned: Aligned) -> Column:
    x, y = aligned.data
    if not safe and (some(top_bit(x)) or some(top_bit(y))):  # only Python's integers hold both sides
        values = exact(x.astype(object), np.where(y == 0, 1, y).astype(object))
        unfit = (values < -(2**63)) | (values >= 2**63)
        result = aligned.result(np.where(unfit, 0, values).astype(INT))
        result.refuse(unfit & (y != 0), OVERFLOW)
    else:
        result = aligned.result(exact(x.astype(INT, copy=False), y.astype(INT, copy=False)))
        if not safe and symbol == "//":
            result.refuse((x.astype(INT) == -(2**63)) & (y.astype(INT) == -1), OVERFLOW)
    if np.count_nonzero(y) < y.size:
        result.refuse(y == 0, "integer division by zero")
    return result


_arithmetic("+", np.add, int.__add__)
_arithmetic("-", np.subtract, int.__add__)
_arithmetic("*", np.multiply, int.__mul__)
_arithmetic("/", np.true_divide, max)
_arithmetic("//", np.floor_divide, max)
_arithmetic("%", np.remainder, max)
_arithmetic("**", np.power, lambda base, power: base ** min(power, 64))


def _rounding(name: str, compute: np.ufunc) -> None:
    def run(x: Column) -> Column:
        whole = compute(x.data.astype(FLOAT, copy=False))
        if x.data.dtype.kind in "iu":
            x.refuse(np.not_equal(*comparable(x.data, whole)), f"{name}() gives float64, which cannot hold {{}}")
        return x.holding(whole)

    function(f"{name}(x)", lambda x: x.expect("biuf").of(FLOAT))(run)


_rounding("floor", np.floor)
_rounding("ceil", np.ceil)
_rounding("round", np.rint)


def _in_float64(compute: Any) -> Callable[..., Array]:
    return partial(compute, dtype=FLOAT)


for _name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians", "degrees"):
    elementwise(f"{_name}(x)", "biuf", FLOAT, _in_float64(getattr(np, _name)))
for _name in ("sin", "cos", "tan"):
    elementwise(f"a{_name}(x)", "biuf", FLOAT, _in_float64(getattr(np, f"arc{_name}")))
elementwise("atan2(y, x)", "biuf", FLOAT, _in_float64(np.arctan2))
elementwise("hypot(x, y)", "biuf", FLOAT, _in_float64(np.hypot))
elementwise("float(x)", "biuf", FLOAT, lambda x: x.astype(np.float64))
elementwise("isnan(x)", "biufcM", BOOL, np.isnan)
elementwise("not(x)", "b", BOOL, np.logical_not)


def _real(*kinds: Kind) -> Kind:
    return broadcast([kind.expect("iuf") for kind in kinds], FLOAT)


@function("distance(lat, lon, lat2, lon2)", _real)
def _distance(*angles: Column) -> Column:
    aligned = Aligned(angles)
    return aligned.result(sphere.distance(*aligned.data))


@function("complex(real, imaginary)", lambda a, b: broadcast([a.expect("iuf"), b.expect("iuf")], np.dtype(complex)))
def _complex(real: Column, imaginary: Column) -> Column:
    aligned = Aligned((real, imaginary))
    values = np.empty(np.broadcast_shapes(*(part.shape for part in aligned.data)), complex)
    values.real, values.imag = aligned.data
    return aligned.result(values)


@function("abs(x)", lambda x: x.of(INT if _number_type(x) == INT else FLOAT))
def _abs(x: Column) -> Column:
    if x.data.dtype.kind in "fc":
        return x.holding(np.abs(x.data.astype(np.result_type(x.data, FLOAT), copy=False)))
    result = x.holding(np.abs(integers(x).data))
    result.refuse(result.data < 0, OVERFLOW)
    return result


@function("cast(x; type)", lambda x, type: x.expect("biuf").of(type_option(type)))
def cast(x: Column, type: np.dtype[Any]) -> Column:
    if type.kind in "iu" and x.data.dtype.kind != "b":
        values, (low, high) = np.trunc(x.data) if x.data.dtype.kind == "f" else x.data, _SPANS[type]
        fits = (values >= low) & (values < float(high + 1) if x.data.dtype.kind == "f" else values <= high)
        if not every(fits):
            x.refuse(~fits, f"{{}} does not fit in {type}")
    result = x.holding(x.data.astype(type, copy=False))
    if type.kind == x.data.dtype.kind == "f" and type.itemsize < x.data.itemsize:
        x.refuse(np.isinf(result.data) & np.isfinite(x.data), f"{{}} does not fit in {type}")
    return result


function("int(x)", lambda x: x.expect("biuf").of(INT))(lambda x: cast(x, INT))
