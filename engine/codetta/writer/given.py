"""Takes apart what the user gives for a field, one axis at a time.

`Given` has an entry for each row: it is a list of objects with None for "left out", an array whose first axis is the
rows, or for records a dict of those by name.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from codetta.columns.column import Array, Fault

Given = list[Any] | Array | dict[str, Any]
ANY_LENGTH = 2**62


def held(given: Given, rows: int) -> Array:
    """Which rows have any value."""
    if isinstance(given, dict):
        return np.asarray(np.any([np.zeros(rows, bool), *(held(each, rows) for each in given.values())], axis=0))
    if isinstance(given, list):
        return np.array([each is not None and not _is_masked(each) for each in given], bool)
    return np.asarray(~np.ma.getmaskarray(given).all(axis=tuple(range(1, given.ndim))))


def taken(given: Given, rows: Array) -> Given:
    if isinstance(given, dict):
        return {name: taken(each, rows) for name, each in given.items()}
    return [given[row] for row in rows.tolist()] if isinstance(given, list) else given[rows]


def by_name(given: Given) -> Given:
    """Mappings in rows as a mapping of columns. Anything else stays as it is."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        return {name: given[name] for name in given.dtype.names}
    if not isinstance(given, list) or not any(map(_has_names, given)):
        return given
    rows = [_columns(each, row) for row, each in enumerate(given)]
    return {name: [each.get(name) for each in rows] for name in dict.fromkeys(chain.from_iterable(rows))}


def lengths(given: Given, rows: int) -> tuple[Array, Array]:
    """The least and the most that the next axis can have in each row. Masked elements at its end may be padding."""
    given = by_name(given)
    if isinstance(given, dict):
        bounds = [lengths([None] * rows, rows), *(lengths(each, rows) for each in given.values())]
        least, most = np.max([each[0] for each in bounds], axis=0), np.min([each[1] for each in bounds], axis=0)
        if len(bad := np.flatnonzero(least > most)):
            raise Fault(f"its columns differ in length: they have {most[bad[0]]} and {least[bad[0]]}", bad[0])
        return least, most
    if isinstance(given, list):
        found = np.array([-1 if each is None else len(_elements(each, row)) for row, each in enumerate(given)], int)
        return np.maximum(found, 0), np.where(found < 0, ANY_LENGTH, found)
    if given.ndim < 2:
        raise Fault("expected an array, found a single value")
    most = np.full(rows, given.shape[1])
    if not np.ma.is_masked(given):
        return most, most
    has_value = ~np.ma.getmaskarray(given).all(axis=tuple(range(2, given.ndim)))
    return (has_value * np.arange(1, given.shape[1] + 1)).max(axis=1), most


def unfolded(given: Given, counts: Array) -> Given:
    """The first `counts` elements of each row's next axis, as rows of their own."""
    given = by_name(given)
    if isinstance(given, dict):
        return {name: unfolded(each, counts) for name, each in given.items()}
    if isinstance(given, np.ndarray):
        return given[np.arange(given.shape[1]) < counts[:, None]]
    parts: list[Any] = [
        [None] * count if each is None else _elements(each, 0)
        for each, count in zip(given, counts.tolist(), strict=True)
        if count
    ]
    forms = {(each.shape[1:], each.dtype) if isinstance(each, np.ndarray) else None for each in parts}
    if len(forms) == 1 and None not in forms:
        join: Any = np.ma.concatenate if any(map(np.ma.isMaskedArray, parts)) else np.concatenate
        joined: Array = parts[0] if len(parts) == 1 else join(parts)
        return list(joined.tolist()) if joined.dtype.hasobject else joined
    return list(chain.from_iterable(parts))


def flattened(given: Given) -> Given:
    """With all axes of each row as one."""
    if isinstance(given, np.ndarray):
        return given.reshape(len(given), -1)
    return [None if each is None else np.ma.ravel(each) for each in given] if isinstance(given, list) else given


def singles(given: Given) -> tuple[Array, Array]:
    """One value for each row that has one, and which rows those are."""
    if isinstance(given, dict):
        raise Fault("expected a value, found a mapping")
    if isinstance(given, np.ndarray):
        if given.ndim > 1:
            raise Fault("expected a single value, found an array")
        has_value = ~np.ma.getmaskarray(given)
        return np.ma.getdata(given)[has_value], has_value
    has_value = held(given, len(given))
    items = [given[row] for row in np.flatnonzero(has_value).tolist()]
    items = [each[()] if isinstance(each, np.ndarray) else each for each in items]
    types = set(map(type, items))
    if len(types) == 1 and issubclass(types.pop(), np.generic | float | str):
        return np.array(items), has_value
    return np.fromiter(items, object, len(items)), has_value  # NumPy would round integers to mix them with others


def _is_masked(value: Any) -> bool:
    return isinstance(value, np.ma.MaskedArray) and bool(value.size) and bool(np.ma.getmaskarray(value).all())


def _has_names(value: Any) -> bool:
    return isinstance(value, Mapping) or (hasattr(value, "columns") and hasattr(value, "items"))


def _columns(value: Any, row: int) -> Mapping[str, Any]:
    if value is None or _has_names(value):
        return {} if value is None else dict(value.items())
    if not isinstance(value, list | tuple) or not all(map(_has_names, value)):
        raise Fault(f"expected a mapping of names to values, found {value!r:.60}", row)
    columns = by_name(list(value))
    return columns if isinstance(columns, dict) else {}


def _elements(value: Any, row: int) -> Any:
    if isinstance(value, bytes | bytearray):
        return np.frombuffer(value, np.uint8)
    if hasattr(value, "__array__") and np.ndim(value):
        return np.asanyarray(value)
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise Fault(f"expected an array, found {value!r:.60}", row)
    return value
