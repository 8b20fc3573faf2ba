"""What a path selects: some records, which are found once, and the items to read from each."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from codetta.caching import Recent, cached
from codetta.columns import indexing
from codetta.columns.column import Array, Column, resize
from codetta.errors import DataError, LimitError, Mistake, PathError, UnitError, printable
from codetta.field_units import require_any
from codetta.labelled.items import Item, Steps, all_items, compiled, make_item, named_items, split_names
from codetta.labelled.shapes import stored_axis
from codetta.language import paths
from codetta.language.kinds import Kind, within
from codetta.language.steps import subscripted
from codetta.language.terms import Constant, Slice, Term
from codetta.language.tree import Definition
from codetta.pieces import padding_limited
from codetta.product import OpenFile
from codetta.reader import evaluate, variants
from codetta.reader.query import Reader
from codetta.reader.results import is_absent, shape_of

Fields = str | Sequence[str] | None


class Selection:
    """A path to records selects their `fields`, or all. A path to values selects those, in the records they lie in.

    With a `unit`, all items that can be are converted to it.
    """

    def __init__(self, reader: OpenFile, path: str, fields: Fields = None, unit: str | None = None) -> None:
        self.reader, self.path = reader, path
        try:
            whole = self.reader.term(path)
        except PathError as error:
            raise reader.advised(error, path) from None
        self.is_leaf = whole.kind.record is None
        self.is_whole = not self.is_leaf and fields is None
        with self.working():
            term, self.items = _selected(self.reader, path, whole, fields)
            assert term.kind.record is not None
            self.term, self.kind, self.record = term, term.kind, term.kind.record
            if unit is not None:
                self.convert(unit)
            self.is_uneven = False  # whether finding all the records at once would take much padding
            if self.kind.dims:
                try:
                    with padding_limited(self.reader.root):
                        self.records = self._records()
                except LimitError:
                    self.is_uneven = True
            else:
                self.records = self._records()
            self.items = [self._typed(item) for item in self.items]
        if self.is_leaf and not self.kind.dims and is_absent(self.reader.outline(path)):
            raise self.reader.not_available(path)

    @cached_property
    def records(self) -> Column:
        """The records along all axes of the path. If they are uneven, this waits until a padded form needs it."""
        with self.working():
            return self._records()

    def _records(self) -> Column:
        records = evaluate.column(self.term, self.reader.root)
        if is_absent(records):
            raise self.reader.not_available(self.path)
        return evaluate.narrowed(records)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.records)

    def _typed(self, item: Item) -> Item:
        """An item in one type for all its parts, though each record may choose its own."""
        if not item.term.kind.chosen:
            return item
        dtype = item.term.kind.dtype
        with suppress(DataError):  # reading it will tell
            dtype = dtype if self.is_uneven else variants.element_type(item.term, self.records.batch)
        return item._replace(term=variants.in_type(item.term, dtype))

    def convert(self, unit: str) -> None:
        try:
            if len(self.items) == 1:
                self.items = [self.items[0].in_unit(unit)]
            else:
                require_any([item.term.kind for item in self.items], unit)
                self.items = [item.following(unit) for item in self.items]
        except UnitError as error:
            raise UnitError(f"{self.reader.source.name}: {self.path}: {error}") from None

    def keep_only(self, item: Item) -> None:
        self.items, self.is_whole = [item], False

    def working(self) -> AbstractContextManager[None]:
        return self.reader.working(self.path)

    @property
    def origin(self) -> dict[str, str]:
        """Where the values are from, for a file's metadata."""
        name = os.path.basename(self.reader.source.name)
        return {"source": printable(name), "format": self.reader.definition.name, "path": printable(self.path)}

    @property
    def units(self) -> dict[str, str]:
        return {item.name: item.unit for item in self.items if item.unit}

    def kind_of(self, item: Item) -> Kind:
        """The kind of an item's values in all the records together."""
        return within(self.kind, item.term.kind, 0)

    def lengths(self, item: Item) -> list[Array]:
        """For each of an item's own axes, its length in each record: 0 where there is no value."""
        dims, batch = item.term.kind.dims, self.records.batch
        if all(dim.size is not None for dim in dims):
            return [np.broadcast_to(dim.size or 0, batch.size) for dim in dims]
        with self.working():
            outline = compiled(item.scope, item.steps, "shape")
        return self._lengths(outline if len(outline.kind.dims) == len(dims) else item.term)

    def counts(self, item: Item) -> list[Array]:
        """As `lengths`, but without computing the item if counts can tell. A missing value may then have a length."""
        dims, batch = item.term.kind.dims, self.records.batch
        sources = {axis: stored_axis(item.term, axis) for axis, dim in enumerate(dims) if dim.size is None}
        found = [np.broadcast_to(dim.size or 0, batch.size) for dim in dims]
        for axis, source in sources.items():
            if source is None:
                return self.lengths(item)
            try:
                found[axis] = self._lengths(source[0])[source[1]]
            except DataError:  # perhaps in records that do not have the item
                return self.lengths(item)
        return found

    def _lengths(self, term: Term) -> list[Array]:
        with self.working():
            column = evaluate.column(term, self.records.batch).spread(self.records.batch.size)
        absent = False if column.absent is None else column.absent
        return [np.where(absent, 0, column.length(axis)) for axis in range(column.rank)]

    def padded(self, item: Item, shape: Sequence[int] | None = None, first: Array | None = None) -> tuple[Array, Array]:
        """An item's values, and where they are missing. Neither array may be written to.

        `shape` pads them further. With `first`, only these positions on the first axis are read.
        """
        records, term = self.records, item.term
        with self.working():
            if first is not None and self.shape:
                records = evaluate.narrowed(indexing.take(records, 0, Column(first[None], (np.array([len(first)]),))))
            elif first is not None:
                start = int(first.min())
                term = subscripted(term, [Slice(Constant(start), Constant(int(first.max()) + 1))])
            column = evaluate.inside(records, term)
            mask = column.mask()
            held = np.broadcast_to(True, column.data.shape) if mask is None else ~mask
            widths = list(_widths(column, self.kind_of(item)) if shape is None else shape)
            if first is not None:
                widths[0] = len(first) if self.shape else int(first.max()) + 1 - start
            data, held = resize(column.data, widths)[0, ...], resize(held, widths)[0, ...]
        if first is not None and not self.shape:
            data, held = data[first - start], held[first - start]
        return data, np.asarray(~held)


def _widths(column: Column, kind: Kind) -> list[int]:
    return [found if dim.size is None else dim.size for dim, found in zip(kind.dims, shape_of(column), strict=True)]


@cached
def _recent(definition: Definition) -> Recent[object, tuple[Term, list[Item]]]:
    return Recent(4)


def _selected(reader: Reader, path: str, whole: Term, fields: Fields) -> tuple[Term, list[Item]]:
    """The records and the items. A definition keeps the last, since a run asks each of its files the same."""
    names = None if fields is None else tuple(split_names(fields) if isinstance(fields, str) else fields)
    recent, key = _recent(reader.definition), (path, names, whole.kind.field, whole.kind.record)
    if kept := recent.get(key):
        return kept[0], list(kept[1])
    if whole.kind.record is None:
        if names is not None:
            raise Mistake("fields can be chosen only from records; end the path one name earlier")
        term, *items = leaf_of(reader, path)
    elif names == ():
        raise Mistake("the list of fields is empty")
    else:
        term, items = whole, named_items(whole.kind.record, names) if names else all_items(whole.kind.record)
    recent[key] = term, items
    return term, list(items)


def leaf_of(reader: Reader, path: str) -> tuple[Term, Item]:
    """A path to values, as their records and the item of each."""
    term, steps = _split(reader, path)
    assert term.kind.record is not None
    return term, make_item("_".join(step.name for step in steps), term.kind.record, steps)


def _split(reader: Reader, path: str) -> tuple[Term, Steps]:
    """A path to values, as the way to their records and the way on from each.

    The records are the first array on the way. Without one, they are the last record that is an element of an array
    or that states something of its fields, or else the last record.
    """
    steps, ways, cut = paths.split(path, reader.definition.limits), [], 0
    while cut < len(steps):
        way = paths.join(steps[:cut])
        for term in (reader.compiled(way), reader.term(way)):
            if (record := term.kind.record) and len(cases := record.cases_with(steps[cut].name)) == 1:
                steps.insert(cut, paths.Step(cases[0].name, ()))
            if record and (field := record.find(steps[cut].name)):
                ways.append((term, (steps[cut]._replace(name=field.name), *steps[cut + 1 :])))
                break
        cut += 1
    arrays = [way for way in ways if way[0].kind.dims]
    return arrays[0] if arrays else ([way for way in ways if _stands_alone(way[0].kind)] or ways)[-1]


def _stands_alone(kind: Kind) -> bool:
    record = kind.record
    is_settled = record and record.parent and record.settled is not record.parent.settled
    return bool(is_settled or (kind.field and kind.field.is_array))


def blank(dtype: np.dtype[Any]) -> Array:
    """What stands where a value of this type is missing."""
    return np.array({"f": np.nan, "c": complex(np.nan, np.nan), "M": "NaT", "U": ""}.get(dtype.kind, 0), dtype)


def as_pairs(numbers: Array) -> Array:
    """Complex numbers with a last axis for their real and imaginary parts, since few file formats have them."""
    return np.stack([numbers.real, numbers.imag], axis=-1)
