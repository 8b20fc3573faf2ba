"""The differences between the values of two products, which may be of different revisions."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from codetta.checks.notes import in_units, label_of
from codetta.columns.column import Array
from codetta.errors import DataError, DefinitionError, NotAvailableError, PathError
from codetta.language import paths
from codetta.language.kinds import Kind
from codetta.language.tree import Field, Record
from codetta.reader.query import Reader
from codetta.reader.results import is_absent

_SIDES = "AB"


class Difference(NamedTuple):
    path: str  # of the first place, with its indices
    what: Literal["only", "type", "unit", "shape", "value", "unreadable"]
    places: int
    message: str


class _ElementPath(NamedTuple):
    """A path that may take in many elements, with the number of axes that each of its steps brings."""

    steps: tuple[tuple[str, int], ...] = ()

    @property
    def path(self) -> str:
        return "".join(step for step, _ in self.steps) or "/"

    @property
    def rank(self) -> int:
        return sum(axes for _, axes in self.steps)

    def at(self, index: list[int]) -> str:
        """The path of one element. With fewer indices than axes, the last steps stay whole."""
        path = ""
        for step, axes in self.steps:
            own, index = index[:axes], index[axes:]
            path += step + (str(own) if own else "")
        return path


def compare(a: Reader, b: Reader, path: str = "/", rtol: float = 0.0) -> list[Difference]:
    """One difference for each field that has any. Numbers differ if they do by more than `rtol` of the larger."""
    readers, place, missing = (a, b), _ElementPath(), list[int]()
    for side, reader in enumerate(readers):
        try:
            reader.term(path)
        except PathError as error:
            if not error.unknown_name or missing:
                raise
            missing.append(side)
    if missing:
        return [Difference(path, "only", 1, f"only in {_SIDES[1 - missing[0]]}")]
    with a.working(path):
        steps = paths.split(path, a.definition.limits)
    for count, step in enumerate(steps, 1):
        rank = len(paths.compile_path(a.definition, paths.join(steps[:count])).kind.dims)
        place = _ElementPath((*place.steps, (paths.join([step]), rank - place.rank)))
    differences: dict[object, Difference] = {}
    for difference in _Comparison(readers, rtol).under(place):
        key: object = difference
        if difference.what == "unreadable":  # that spoils much, and is said once for each field of a file
            key = label_of(difference.path).lstrip("/").partition("/")[0], difference.message.partition(":")[0]
        differences.setdefault(key, difference)
    return list(differences.values())


class _Comparison:
    def __init__(self, readers: tuple[Reader, Reader], rtol: float) -> None:
        self.readers, self.rtol = readers, rtol

    def under(self, place: _ElementPath, outer: Array | None = None) -> Iterator[Difference]:
        """`outer` says which of the enclosing records both products have."""
        kinds = [reader.term(place.path).kind for reader in self.readers]
        if _class(kinds[0]) != _class(kinds[1]):
            yield Difference(place.path, "type", 1, f"{kinds[0].phrase} in A, {kinds[1].phrase} in B")
            return
        if extra := len(kinds[0].dims) - place.rank:  # a record that stands for an array
            place = _ElementPath((*place.steps[:-1], (place.steps[-1][0], place.steps[-1][1] + extra)))
        sides = []
        for side, reader in enumerate(self.readers):
            try:
                sides.append(_held(reader, place.path) if kinds[0].record else _values(reader, place.path))
            except DataError as error:
                yield Difference(error.path, "unreadable", 1, f"cannot be read in {_SIDES[side]}: {error.reason}")
            except DefinitionError as error:
                yield Difference(place.path, "unreadable", 1, f"cannot be read in {_SIDES[side]}: {error.reason}")
        if len(sides) < 2:
            return
        first, second = sides
        if first is None or second is None:
            if first is not second:
                yield Difference(place.path, "only", 1, f"only in {_SIDES[first is None]}")
            return
        both = yield from _presence(place, ~np.ma.getmaskarray(first), ~np.ma.getmaskarray(second), outer)
        if not both.any():
            return
        if kinds[0].record and kinds[1].record:
            yield from self._fields(place, kinds[0].record, kinds[1].record, both)
            return
        units = [kind.field.unit if kind.field else "" for kind in kinds]
        if units[0] != units[1]:
            yield Difference(place.path, "unit", 1, f"the unit is {units[0]!r} in A, {units[1]!r} in B")
        common: Any = (*map(slice, both.shape), ...)
        yield from self._numbers(place, np.ma.getdata(first)[common], np.ma.getdata(second)[common], both)

    def _fields(self, place: _ElementPath, a: Record, b: Record, both: Array) -> Iterator[Difference]:
        matched = set[Field]()
        for field in a.listed:
            inner = _ElementPath((*place.steps, (f"/{field.name}", len(field.kind.dims))))
            if (other := b.find(field.name)) is None and (name := _shared_name(field, a, b)):
                inner, other = _ElementPath((*place.steps, (f"/{name}", len(field.kind.dims)))), b.find(name)
            if other is None:
                yield from self._only(0, inner.path)
            else:
                matched.add(other)
                yield from self.under(inner, both)
        for field in b.listed:
            if field not in matched:
                yield from self._only(1, f"{place.path.rstrip('/')}/{field.name}")

    def _only(self, side: int, path: str) -> Iterator[Difference]:
        """A field that one definition lacks is a difference between the products if it holds anything."""
        try:
            held = _held(self.readers[side], path)
        except (DataError, DefinitionError):
            held = np.ones(1, bool)
        if held is not None and np.ma.count(held):
            yield Difference(path, "only", 1, f"only in {_SIDES[side]}")

    def _numbers(self, place: _ElementPath, a: Array, b: Array, both: Array) -> Iterator[Difference]:
        differ = np.asarray(both & (a != b) & ((a == a) | (b == b)))  # NaN and NaT equal themselves here
        largest = ""
        if a.dtype.kind in "biufc" and differ.any():
            wide = np.result_type(a, b, np.float64)
            x, y = a[differ].astype(wide), b[differ].astype(wide)
            with np.errstate(all="ignore"):
                scale = np.maximum(abs(x), abs(y))
                relative = abs(x / scale - y / scale)
            if self.rtol:
                differ[differ.copy()] = ~(relative <= self.rtol)
            if np.isfinite(relative).all() and relative.max():
                largest = f"; the largest relative difference is {relative.max():.3g}"
        if count := int(differ.sum()):
            index = np.unravel_index(differ.argmax(), differ.shape)
            message = f"{_shown(a[index])} in A, {_shown(b[index])} in B"
            message += f" ({count} of {int(both.sum())} values differ{largest})" if both.size > 1 else ""
            yield Difference(place.at([int(i) for i in index]), "value", count, message)


def _presence(place: _ElementPath, a: Array, b: Array, outer: Array | None) -> Any:
    """Yields where one side has an element and the other none, inside records that both have; returns the rest."""
    shape = tuple(map(max, a.shape, b.shape))
    common: Any = (*map(slice, map(min, a.shape, b.shape)), ...)
    inside = np.ones((), bool) if outer is None else _padded(outer, shape[: outer.ndim])
    inside = inside.reshape(inside.shape + (1,) * (len(shape) - inside.ndim))
    wide = [_padded(a, shape) & inside, _padded(b, shape) & inside]
    if count := int((lone := wide[0] != wide[1]).sum()):
        if a.shape != b.shape and (outer is None or not outer.ndim):
            lengths = [" x ".join(map(str, each.shape)) for each in (a, b)]
            yield Difference(place.path, "shape", count, f"its shape is {lengths[0]} in A, {lengths[1]} in B")
            lone = lone[common]
        if count := int(lone.sum()):
            index = np.unravel_index(lone.argmax(), lone.shape)
            more = f" ({in_units(count, 'element')} on one side only)" if count > 1 else ""
            message = f"has a value only in {_SIDES[int(wide[1][index])]}{more}"
            yield Difference(place.at([int(i) for i in index]), "shape", count, message)
    return np.asarray(wide[0] & wide[1])[common]


def _padded(mask: Array, shape: tuple[int, ...]) -> Array:
    if mask.shape == shape:
        return mask
    padded, kept = np.zeros(shape, bool), tuple(map(slice, map(min, mask.shape, shape)))
    padded[kept] = mask[kept]
    return padded


def _values(reader: Reader, path: str) -> Any:
    try:
        return np.ma.asanyarray(reader.read(path))
    except NotAvailableError:
        return None


def _held(reader: Reader, path: str) -> Any:
    """An array that is masked where there is no element; None if the whole is absent."""
    column = reader.column(reader.term(path), path) if path != "/" else None
    if column is None:
        return np.ma.asanyarray(True)
    if is_absent(column):
        return None
    with reader.working(path):
        mask = column.mask()
    own: Any = (0, *(slice(int(column.length(axis)[0])) for axis in range(column.rank)), ...)
    shape = column.data[own].shape
    return np.ma.MaskedArray(np.ones(shape, bool), False if mask is None else mask[own])


def _shared_name(field: Field, a: Record, b: Record) -> str:
    return next((name for name in field.aliases if (other := b.find(name)) and not a.find(other.name)), "")


def _class(kind: Kind) -> tuple[str, int]:
    return "record" if kind.record else "number" if kind.dtype.kind in "biufc" else kind.dtype.kind, len(kind.dims)


def _shown(value: Any) -> str:
    if not isinstance(value, str):
        return str(value)
    return repr(str(value)) if len(value) <= 70 else f"{str(value)[:67]!r}..."
