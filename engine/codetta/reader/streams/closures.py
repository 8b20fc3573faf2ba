"""Arithmetic on single numbers that are yet to be read, as closures. Plans of sizes are made of these."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from codetta.language.functions.integers import IN_PYTHON

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{symbol: operation for symbol, operation in IN_PYTHON.items() if symbol != "**"},  # a power may take for ever
    "/": operator.truediv,
    "<<": lambda a, b: a << min(b, 64),
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "not": operator.not_,
    "no_case": lambda _: False,  # the reader refuses it
    "abs": abs,
    "min": min,
    "max": max,
    "int": int,
    "ceil": lambda x: -(-x // 1),
    "floor": lambda x: x // 1,
    "cast": lambda x, type: x,
    "default": lambda x, other: other if x is None else x,
    "bit": lambda word, position: word >> position & 1,
    "bits": lambda word, first, count: word >> first & (1 << count) - 1,
}


class Number(NamedTuple):
    """`read() * factor + extra`. Most sizes have this form, and then cost one call."""

    read: Callable[[], Any] | None = None
    factor: Any = 1
    extra: Any = 0

    @property
    def call(self) -> Callable[[], Any]:
        read, factor, extra = self
        if read is None:
            return lambda: extra
        return read if (factor, extra) == (1, 0) else lambda: read() * factor + extra


def applied(operation: Callable[..., Any], *numbers: Number) -> Number:
    if len(numbers) == 1:
        only = numbers[0].call
        return Number(lambda: operation(only()))
    if len(numbers) > 2:
        calls = [number.call for number in numbers]
        return Number(lambda: operation(*[call() for call in calls]))
    left, right, fixed = numbers[0].call, numbers[1].call, numbers[1].extra
    return Number((lambda: operation(left(), right())) if numbers[1].read else lambda: operation(left(), fixed))


def plus(a: Number, b: Number) -> Number:
    if a.read and b.read:
        return applied(operator.add, a, b)
    return (a if a.read else b)._replace(extra=a.extra + b.extra)


def times(a: Number, b: Number) -> Number:
    if a.read and b.read:
        (left, right), factor = (a.read, b.read), a.factor * b.factor
        return applied(operator.mul, a, b) if a.extra or b.extra else Number(lambda: left() * right(), factor)
    varying, by = (a, b.extra) if a.read else (b, a.extra)
    return Number(varying.read, varying.factor * by, varying.extra * by)
