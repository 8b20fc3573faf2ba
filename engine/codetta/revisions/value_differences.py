"""The differences between the values of two products, which may be of different revisions."""

from collections.abc import Generator, Iterator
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


class Difference(NamedTuple):
    path: str  # of the first place, with its indices
    what: Literal["only", "type", "unit", "shape", "value", "unreadable"]
    places: int
    message: str


class ElementPath(NamedTuple):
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


class Comparison:
    """The walk over the fields of two products. Numbers differ if they do by more than `rtol` of the larger."""

    names: tuple[str, str] = "A", "B"

    def __init__(self, a: Reader, b: Reader, rtol: float = 0.0) -> None:
        self.readers, self.rtol = (a, b), rtol

    def differences(self, path: str = "/") -> list[Difference]:
        """One for each field that has any."""
        a, place, missing = self.readers[0], ElementPath(), list[int]()
        for side, reader in enumerate(self.readers):
            try:
                reader.term(path)
            except PathError as error:
                if not error.unknown_name or missing:
                    raise
                missing.append(side)
        if missing:
            return [Difference(path, "only", 1, f"only in {self.names[1 - missing[0]]}")]
        with a.working(path):
            steps = paths.split(path, a.definition.limits)
        for count, step in enumerate(steps, 1):
            rank = len(a.compiled(paths.join(steps[:count])).kind.dims)
            place = ElementPath((*place.steps, (paths.join([step]), rank - place.rank)))
        differences: dict[object, Difference] = {}
        for difference in self.under(place):
            key: object = difference
            if difference.what == "unreadable":  # that spoils much, and is said once for each field of a file
                key = label_of(difference.path).lstrip("/").partition("/")[0], difference.message.partition(":")[0]
            differences.setdefault(key, difference)
        return list(differences.values())

    def under(self, place: ElementPath, outer: Array | None = None) -> Iterator[Difference]:
        """`outer` says which of the enclosing records both products have."""
        kinds = [reader.term(place.path).kind for reader in self.readers]
        if _class(kinds[0]) != _class(kinds[1]):
            yield Difference(place.path, "type", 1, self.on_each_side(kinds[0].phrase, kinds[1].phrase))
            return
        if extra := len(kinds[0].dims) - place.rank:  # a record that stands for an array
            place = ElementPath((*place.steps[:-1], (place.steps[-1][0], place.steps[-1][1] + extra)))
        sides = []
        for side, name in enumerate(self.names):
            try:
                sides.append(self.read(side, place.path))
            except DataError as error:
                yield Difference(error.path, "unreadable", 1, f"cannot be read in {name}: {error.reason}")
            except DefinitionError as error:
                yield Difference(place.path, "unreadable", 1, f"cannot be read in {name}: {error.reason}")
        if len(sides) == 2:
            both = yield from self.elements(place, kinds, sides, outer)
            if kinds[0].record and kinds[1].record and both.any():
                yield from self._fields(place, kinds[0].record, kinds[1].record, both)

    def read(self, side: int, path: str) -> Any:
        """A masked array of the values, or of where there are records; None if the whole is absent."""
        reader = self.readers[side]
        return held(reader, path) if reader.term(path).kind.record else _values(reader, path)

    def elements(
        self, place: ElementPath, kinds: list[Kind], sides: list[Any], outer: Array | None
    ) -> Generator[Difference, None, Array]:
        """Compares what was read at one place, and returns which of its elements both products have."""
        first, second = sides
        if first is None or second is None:
            if first is not second:
                yield Difference(place.path, "only", 1, f"only in {self.names[first is None]}")
            return np.zeros((), bool)
        both: Array = yield from _presence(place, ~np.ma.getmaskarray(first), ~np.ma.getmaskarray(second), outer)
        if both.any() and not kinds[0].record:
            yield from self.units(place, kinds)
            common: Any = (*map(slice, both.shape), ...)
            yield from self._numbers(place, np.ma.getdata(first)[common], np.ma.getdata(second)[common], both)
        return both

    def units(self, place: ElementPath, kinds: list[Kind]) -> Iterator[Difference]:
        a, b = (kind.field.unit if kind.field else "" for kind in kinds)
        if a != b:
            yield Difference(place.path, "unit", 1, f"the unit is {self.on_each_side(repr(a), repr(b))}")

    def on_each_side(self, a: str, b: str) -> str:
        return f"{a} in {self.names[0]}, {b} in {self.names[1]}"

    def fields(self, record: Record) -> list[Field]:
        return record.listed

    def _fields(self, place: ElementPath, a: Record, b: Record, both: Array) -> Iterator[Difference]:
        matched = set[Field]()
        for field in self.fields(a):
            inner = ElementPath((*place.steps, (f"/{field.name}", len(field.kind.dims))))
            if (other := b.find(field.name)) is None and (name := _shared_name(field, a, b)):
                inner, other = ElementPath((*place.steps, (f"/{name}", len(field.kind.dims)))), b.find(name)
            if other is None:
                yield from self._only(0, inner.path)
            else:
                matched.add(other)
                yield from self.under(inner, both)
        for field in self.fields(b):
            if field not in matched:
                yield from self._only(1, f"{place.path.rstrip('/')}/{field.name}")

    def _only(self, side: int, path: str) -> Iterator[Difference]:
        """A field that one definition lacks is a difference between the products if it holds anything."""
        try:
            found = held(self.readers[side], path)
        except (DataError, DefinitionError):
            found = np.ones(1, bool)
        if found is not None and np.ma.count(found):
            yield Difference(path, "only", 1, f"only in {self.names[side]}")

    def differing(self, a: Array, b: Array, both: Array) -> tuple[Array, str]:
        """Where the values differ, and a remark on the largest difference."""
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
        return differ, largest

    def _numbers(self, place: ElementPath, a: Array, b: Array, both: Array) -> Iterator[Difference]:
        differ, largest = self.differing(a, b, both)
        if count := int(differ.sum()):
            index = np.unravel_index(differ.argmax(), differ.shape)
            message = self.on_each_side(shown(a[index]), shown(b[index]))
            message += f" ({count} of {int(both.sum())} values differ{largest})" if both.size > 1 else ""
            yield Difference(place.at([int(i) for i in index]), "value", count, message)


def _presence(place: ElementPath, a: Array, b: Array, outer: Array | None) -> Any:
    """Yields where one side has an element and the other none, inside records that both have; returns the rest."""
    shape = tuple(map(max, a.shape, b.shape))
    common: Any = (*map(slice, map(min, a.shape, b.shape)), ...)
    wide = [padded(each, shape) & inside(outer, shape) for each in (a, b)]
    if count := int((lone := wide[0] != wide[1]).sum()):
        if a.shape != b.shape and (outer is None or not outer.ndim):
            lengths = [" x ".join(map(str, each.shape)) for each in (a, b)]
            yield Difference(place.path, "shape", count, f"its shape is {lengths[0]} in A, {lengths[1]} in B")
            lone = lone[common]
        if count := int(lone.sum()):
            index = np.unravel_index(lone.argmax(), lone.shape)
            more = f" ({in_units(count, 'element')} on one side only)" if count > 1 else ""
            message = f"has a value only in {'B' if wide[1][index] else 'A'}{more}"
            yield Difference(place.at([int(i) for i in index]), "shape", count, message)
    return np.asarray(wide[0] & wide[1])[common]


def inside(outer: Array | None, shape: tuple[int, ...]) -> Array:
    """A mask of the enclosing records, made to broadcast against their elements."""
    mask = np.ones((), bool) if outer is None else padded(outer, shape[: outer.ndim])
    return mask.reshape(mask.shape + (1,) * (len(shape) - mask.ndim))


def padded(values: Array, shape: tuple[int, ...]) -> Array:
    """Cut to a shape, or filled up to it with zeros."""
    if values.shape == shape:
        return values
    wide, kept = np.zeros(shape, values.dtype), tuple(map(slice, map(min, values.shape, shape)))
    wide[kept] = values[kept]
    return wide


def _values(reader: Reader, path: str) -> Any:
    try:
        return np.ma.asanyarray(reader.read(path))
    except NotAvailableError:
        return None


def held(reader: Reader, path: str, outline: bool = False) -> Any:
    """An array that is masked where there is no element; None if the whole is absent. An `outline` ignores fill."""
    if path == "/":
        return np.ma.asanyarray(True)
    column = reader.outline(path) if outline else reader.column(reader.term(path), path)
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


def shown(value: Any) -> str:
    if not isinstance(value, str):
        return str(value)
    return repr(str(value)) if len(value) <= 70 else f"{str(value)[:67]!r}..."
