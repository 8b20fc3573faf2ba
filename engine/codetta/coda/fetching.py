"""Follows CODA's paths through a product. All records of a step are read at once, and then become Python objects."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from codetta.coda.coda_errors import CodacError, FetchError
from codetta.coda.definitions import Layout, wrapped
from codetta.coda.objects import Record, nested, objects
from codetta.columns.column import Array, Column, stretch
from codetta.decoding import decoded
from codetta.errors import LimitError
from codetta.language.steps import UnknownName, presented, subscripted
from codetta.language.terms import Choice, Constant, Mode, Name, Shared, Slice, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.gather import gather

_STEP = re.compile(r"\[(\d+)\]|(\.\.?|\w+)(?=$|[/\[])|/", re.ASCII)
_EPOCH = np.datetime64("2000-01-01", "us")


class Flat(NamedTuple):
    """An index in a path string, which counts through all axes."""

    position: int


Index = tuple[int, ...] | Flat
Step = str | Index


def steps_of(path: Sequence[Any]) -> list[Step]:
    steps: list[Step] = []
    for item in path:
        if isinstance(item, str):
            _add_string(item, steps)
            continue
        index = tuple(item) if isinstance(item, list | tuple) else (item,)
        if not all(isinstance(each, int | np.integer) for each in index):
            raise ValueError(f"a path has names, integers and lists of integers, not {item!r}")
        steps.append(tuple(map(int, index)))
    return steps


def _add_string(text: str, steps: list[Step]) -> None:
    if _STEP.sub("", text):
        raise CodacError(f"codetta.coda cannot follow {text!r}: its paths have names, [index], . and .., and no more")
    if text.startswith("/"):
        steps.clear()
    for position, name in _STEP.findall(text):
        if name == ".." and not steps:
            raise CodacError(f"{text!r} leads above the top of the product")
        if name == "..":
            steps.pop()
        elif position or name.strip("."):
            steps.append(name or Flat(int(position)))


class Reached(NamedTuple):
    """A field with some of its axes indexed, and the steps that are left."""

    field: Field
    picks: list[int]  # for its first axes; -1 takes all
    kept: list[int]  # the ranks of the arrays that -1 makes
    below: list[int]  # and of those that no index has reached
    rest: list[Step]


class Fetcher:
    def __init__(self, layout: Layout, converting: bool) -> None:
        self.layout, self.converting = layout, converting

    def follow(self, batch: Batch, steps: list[Step]) -> Array:
        """For each record of the batch, what these steps lead to."""
        try:
            return self._follow(batch, steps)
        except LimitError:  # by padding, which the results do not have
            if batch.size < 2:
                raise
        return self._in_parts(batch, steps, 2)

    def _in_parts(self, batch: Batch, steps: list[Step], count: int) -> Array:
        parts = np.array_split(np.arange(batch.size), count)
        return np.concatenate([self.follow(batch.subset(rows), steps) for rows in parts])

    def _follow(self, batch: Batch, steps: list[Step]) -> Array:
        steps = self.spelt_out(batch, steps)
        if not steps:
            if batch.record.value is None:
                return self._records(batch)
            column = evaluate.column(batch.record.value, batch).spread(batch.size)
            return _rows(column, _in_coda_types(column), [column.rank])
        field = self.field(batch, steps[0])
        if (held := self.available(batch, field)).all():
            flat = any(isinstance(step, Flat) for step in steps[1:2]) and len(field.kind.dims) > 1
            if flat and batch.size > 1:  # each record has a shape of its own
                return self._in_parts(batch, steps, batch.size)
            return self._values(batch, self.reach(batch, field, steps[1:]))
        if steps[1:]:
            raise CodacError(f"{batch.source.name}: {batch.path(int(held.argmin()), field)} is not available")
        found = np.empty(batch.size, object)
        if held.any():
            values = self.follow(batch.subset(np.flatnonzero(held)), steps)
            if held[0] and values.dtype != object:
                raise FetchError(f"{batch.path(int(held.argmin()), field)} is not available, so it has no number")
            found[held] = values
        return found

    def spelt_out(self, batch: Batch, steps: list[Step]) -> list[Step]:
        """With the name of a field that the record only wraps, which CODA's paths do not have."""
        if field := wrapped(batch.record):
            return [field.name, *steps]
        return [self.layout.top, *steps] if self.layout.top and batch.parent is None else steps

    def field(self, batch: Batch, name: Step) -> Field:
        if not isinstance(name, str):
            raise CodacError(f"{batch.source.name}: {batch.path(0)} is a record, not an array")
        if (field := batch.record.find(name)) is None:
            raise UnknownName(name, batch.record.label, batch.record.visible_names)
        return field

    def available(self, batch: Batch, field: Field) -> Array:
        """Whether each record has the field. A data set that the file lacks has no records for us."""
        held = np.ones(batch.size, bool)
        if field.optional:
            if (rows := layout.holders(batch, field)[1]) is not None:
                held = np.isin(np.arange(batch.size), rows)
        elif field.computed:
            if (absent := evaluate.column(Name(field), batch).absent) is not None:
                held = held & ~absent
        elif field.is_array and self.layout.may_lack(field):
            if (test := _unless_zero(field.counts[0]) or _unless_zero(field.at)) is not None:
                held = held & evaluate.column(test, batch).filled(False)
            elif self.layout.optional is not None:
                held = held & (self.lengths(batch, field)[0] > 0)
        return held

    def lengths(self, batch: Batch, field: Field) -> list[Array]:
        shape = evaluate.column(field.shape_term, batch)
        return [stretch(shape.length(axis), (batch.size,)) for axis in range(shape.rank)]

    def reach(self, batch: Batch, field: Field, steps: list[Step]) -> Reached:
        below = self.layout.ranks(field)
        indices = list(takewhile(lambda step: not isinstance(step, str), steps[: len(below)]))
        lengths = self.lengths(batch, field) if indices else []
        picks: list[int] = []
        kept = []
        for index, rank in zip(indices, below, strict=False):
            assert not isinstance(index, str)
            own = lengths[len(picks) : len(picks) + rank]
            if isinstance(index, Flat):
                if index.position >= np.prod(own, axis=0).min():
                    raise CodacError(f"{batch.path(0, field)} has no element {index.position}")
                index = tuple(map(int, np.unravel_index(index.position, [length[0] for length in own])))
            if len(index) != rank:
                raise ValueError(f"{field.label} takes {rank} indices in one list, not {len(index)}")
            for pick, length in zip(index, own, strict=True):
                if pick != -1 and not 0 <= pick < length.min():
                    raise ValueError(f"index {pick} is out of range for {field.label}, which has {length.min()}")
            picks += index
            kept += [index.count(-1)] if -1 in index else []
        below, rest = below[len(indices) :], steps[len(indices) :]
        if rest and (below or field.kind.record is None):
            what = "an array; give an index, or -1 for all" if below else "a single value"
            raise CodacError(f"{batch.source.name}: {batch.path(0, field)} is {what}")
        return Reached(field, picks, kept, below, rest)

    def term(self, reached: Reached, mode: Mode = "value") -> Term:
        subscripts = [Slice() if pick == -1 else Constant(pick) for pick in reached.picks]
        return subscripted(Name(reached.field, mode), subscripts)

    def _values(self, batch: Batch, reached: Reached) -> Array:
        field, leaf = reached.field, reached.field.leaf
        mode: Mode = "raw" if leaf and not (leaf.scaled and self.converting) else "value"
        column = evaluate.column(self.term(reached, mode), batch).spread(batch.size)
        if field.kind.record:
            values = self._inside(evaluate.narrowed(column), reached.rest)
        elif leaf and leaf.form == "text" and not field.in_table:
            values = self._padded(batch, reached, column)
        else:
            values = _in_coda_types(column)
        ranks = reached.kept + reached.below
        if len(ranks) == 1 and self.layout.is_raw(field):
            return _rows(column, values, None)
        return _rows(column, values, ranks, squeezed=values.dtype.kind == "c" and bool(reached.below))

    def _inside(self, records: Column, steps: list[Step]) -> Array:
        if not records.batch.size:
            return np.empty(records.data.shape, object)
        return self.follow(records.batch, steps).take(records.data, mode="clip")

    def _records(self, batch: Batch) -> Array:
        records = objects(Record() for _ in range(batch.size))
        for field in batch.record.listed:
            rows = np.flatnonzero(self.available(batch, field))
            if len(rows):
                values = self.follow(batch if len(rows) == batch.size else batch.subset(rows), [field.name])
                for record, value in zip(records[rows], values.tolist(), strict=True):
                    record.__dict__[field.name] = value
        return records

    def _padded(self, batch: Batch, reached: Reached, texts: Column) -> Array:
        """Text with the blanks that are stored after it. It ends at a zero byte."""
        leaf = reached.field.leaf
        assert leaf is not None
        if leaf.width is not None:
            widths = np.array([leaf.width // 8])
        elif leaf.width_term is not None:
            widths = evaluate.column(leaf.width_term, batch).data
        else:
            return _in_coda_types(texts)
        places = evaluate.column(self.term(reached, "offsets"), batch).spread(batch.size).filled(0)
        codes = gather(batch.source, places + len(leaf.prefix), int(widths.max()))
        widths = np.broadcast_to(widths.reshape(-1, *[1] * texts.rank), places.shape)
        stored = (bytes(codes[index][: widths[index]]).partition(b"\0")[0] for index in np.ndindex(places.shape))
        return objects(decoded(text, "latin-1") for text in stored).reshape(places.shape)

    def unit(self, field: Field) -> str | None:
        if presented(Name(field)).kind.dtype.kind == "M":
            return "s since 2000-01-01"
        unit = (field.elements or [field])[0].unit  # CODA has one for all elements
        return None if not unit or (unit == "1" and self.layout.optional is None) else unit


def _unless_zero(term: Term | None) -> Term | None:
    """The condition in `amount if condition else 0`."""
    while isinstance(term, Shared):
        term = term.parts[0]
    return term.parts[0] if isinstance(term, Choice) and getattr(term.parts[2], "value", None) == 0 else None


def _rows(column: Column, values: Array, ranks: list[int] | None, squeezed: bool = False) -> Array:
    """The value of each row without its padding, as arrays of these ranks, or as it is."""
    if not column.rank:
        return values
    shapes = zip(*(column.length(axis).tolist() for axis in range(column.rank)), strict=True)
    rows = (row[tuple(map(slice, shape))] for row, shape in zip(values, shapes, strict=True))
    return objects(nested(row, ranks, squeezed) if ranks else row.copy() for row in rows)


def _in_coda_types(column: Column) -> Array:
    data = column.data
    if data.dtype.kind == "M":
        seconds, micro = np.divmod((data - _EPOCH).view(np.int64), 10**6)
        data = np.where(np.isnat(data), np.nan, seconds + micro / 1e6)
    elif data.dtype.kind in "UO":
        return column.filled("").astype(object)
    elif data.dtype.kind == "c":
        data = data.astype(np.complex128)
    return data if column.holes is None or not column.holes.any() else np.where(column.holes, np.nan, data)
