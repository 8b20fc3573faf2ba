"""Reads the leaves of which the file decides the type, byte order, width or scale, and those that are column-major.

The rows are grouped by what they decide, and each group is read as an ordinary field.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.caching import cached
from codetta.columns import indexing, strings
from codetta.columns.column import Array, Column, counting, either, least, most, resize, some, stretch
from codetta.columns.encodings import first_of
from codetta.language.functions.table import Function
from codetta.language.kinds import FLOAT, Dim
from codetta.language.leaves import Decision, Leaf
from codetta.language.terms import Call, Choice, Each, Missing, Mode, Name, Term
from codetta.language.tree import Field
from codetta.reader import decode, evaluate, fields, layout
from codetta.reader.batch import UNBOUNDED, Batch
from codetta.reader.gather import gather_bits
from codetta.source import Source

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

_KEPT_BYTES = 2**16
_SEARCHED = 2**24  # bytes that one step of the search for terminators looks at


def value(name: Name, batch: Batch) -> Column:
    column = _read(name, batch, None)
    if axes := name.field.resolved.axes:
        column, fresh = indexing.transposed(column, axes), column.fresh
        column.fresh = fresh
    return batch.keep(name.key, column) if column.data.nbytes <= _KEPT_BYTES or not column.rank else column


def at_positions(name: Name, batch: Batch, positions: Column) -> Column:
    """The elements at these positions of the slowest axis, with their axes as they are stored."""
    return _read(name, batch, positions.spread(batch.size))


def _read(name: Name, batch: Batch, positions: Column | None) -> Column:
    field, mode = name.field, name.mode
    assert field.leaf is not None
    present, rows = layout.holders(batch, field)
    if mode not in ("value", "raw") or not present.size:
        return _stored(field, field.leaf, mode, batch, positions)
    if field.leaf.mixed:
        groups = _groups(field, field.leaf, present, np.arange(present.size))
        kept = np.sort(np.concatenate([counting(0), *(own for leaf, _, own in groups if leaf.sort == field.leaf.sort)]))
        present, rows = present.subset(kept), kept if rows is None else rows[kept]
        if not present.size:
            dims = name.kind.dims if positions is None else (Dim(),) * positions.rank + name.kind.dims[1:]
            return evaluate.missing(name.kind._replace(dims=dims), batch, 1)
    if positions is not None and rows is not None:
        positions = positions.take(rows)
    places, parts = [], []
    for leaf, part, own in _groups(field, field.leaf, present, counting(present.size if field.leaf.decision else 0)):
        wanted = positions if positions is None or part is present else positions.take(own)
        converts = mode == "value" and bool(leaf.terms)
        column = _stored(field, leaf, "raw" if converts else mode, part, wanted)
        places.append(own)
        parts.append(_converted(field, leaf, column, part) if converts else column)
    column = parts[0] if len(parts) == 1 else indexing.combined([*zip(places, alike(parts), strict=True)], present.size)
    return column if rows is None else indexing.scatter(column, rows, batch.size)


def _stored(field: Field, leaf: Leaf, mode: Mode, batch: Batch, positions: Column | None) -> Column:
    name = _variant(field, leaf, mode)
    return evaluate.column(name, batch) if positions is None else fields.at_positions(name, batch, positions)


@cached
def _variant(field: Field, leaf: Leaf, mode: Mode) -> Name:
    """The field as if its definition stated this variant, with its axes as they are stored."""
    plain = field
    if leaf is not field.leaf:  # only records that have the field are grouped by variant
        plain = Field(field.owner, field.name, field.written, field.index)
        plain.__dict__.update(leaf=leaf, optional=False)
    name = Name(plain, mode)
    name.key, name.varies = (leaf, mode), False
    if axes := field.resolved.axes:
        name.kind = name.kind._replace(dims=tuple(name.kind.dims[axis] for axis in axes))
    return name


def numbers(decision: Decision, decided: Column) -> Array:
    """The number of the variant that each row has decided on; -1 for none."""
    values, mask = decision.values, decided.mask()
    data = strings.unpadded(decided.data) if decision.term.kind.dtype.kind == "U" else decided.data
    other = values.index(None) if None in values else -1
    if decided.rows == 1 and decided.bare:
        return np.array([values.index(value) if (value := data.item()) in values else other])
    if isinstance(values, range):
        found = np.where((data >= 0) & (data < len(values)), data.astype(np.int64), other)
    else:
        found = np.full(len(data), other)
        for number, each in enumerate(values):
            found[False if each is None else data == each] = number
    return found if mask is None else np.where(mask, other, found)


def _groups(field: Field, leaf: Leaf, batch: Batch, rows: Array) -> Iterator[tuple[Leaf, Batch, Array]]:
    """Each variant that occurs, with its part of the batch and of `rows`."""
    if leaf.refusal:
        raise batch.error(leaf.refusal, 0, field)
    if (decision := leaf.decision) is None:
        yield leaf, batch, rows
        return
    decided = evaluate.column(decision.term, batch)
    found = numbers(decision, decided)
    batch.refuse(stretch(found < 0, (batch.size,)), lambda row: _unknown(decision, decided, row % decided.rows), field)
    if (first := least(found)) == most(found):
        yield from _groups(field, leaf.variants[first], batch, rows)
        return
    for number in np.flatnonzero(np.bincount(found)):
        own = np.flatnonzero(found == number)
        yield from _groups(field, leaf.variants[number], batch.subset(own), rows[own])


def _unknown(decision: Decision, decided: Column, row: int) -> str:
    what = {"switch": "type", "endian": "byte order", "type": "number of bits"}[decision.key]
    if (mask := decided.mask()) is not None and mask[row]:
        return f"its {what} depends on `{decision}`, which has no value"
    known = "0 to 64" if isinstance(decision.values, range) else ", ".join(map(repr, decision.values))
    return f"its {what} depends on `{decision}`, which is {decided.data.item(row)!r:.80}; the definition knows {known}"


def widths(field: Field, leaf: Leaf, batch: Batch) -> Array:
    """The bits of one element in each row, without prefix and suffix."""
    bits = np.zeros(batch.size, np.int64)
    for variant, part, rows in _groups(field, leaf, batch, np.arange(batch.size)):
        term = variant.width_term
        bits[rows] = 8 * layout.amounts(term, part, field, "width") if term else variant.width or 0
    return bits


def alike(columns: list[Column]) -> list[Column]:
    """The columns in the least type that holds the values of all."""
    if any(column.data.dtype.kind in "UO" for column in columns):
        return columns
    dtype = np.result_type(*(column.data for column in columns))
    return [widened(column, dtype) for column in columns]


def widened(column: Column, dtype: np.dtype[Any]) -> Column:
    """The same values in a type that was found for several, which may not hold the largest integers."""
    if column.data.dtype == dtype:
        return column
    data = column.data.astype(dtype)
    if column.data.dtype.kind in "iu" and column.data.itemsize == 8:
        lost = (data.real.astype(column.data.dtype) != column.data) | ((data.real < 0) != (column.data < 0))
        column.refuse(lost, f"{{}} does not fit in {dtype}, which the other cases need; read one record at a time")
    return column.holding(data)


def element_type(term: Term, batch: Batch) -> np.dtype[Any]:
    """The type that a term has in these rows. Only what the records decide is read for it, and not their values."""
    found = _types(term, batch)
    return np.result_type(*found) if found else term.kind.dtype


def _types(term: Term, batch: Batch) -> list[np.dtype[Any]]:
    if not batch.size or isinstance(term, Missing):
        return []
    if not term.kind.chosen:
        return [term.kind.dtype]
    if term.level < batch.record.depth:
        assert batch.parent is not None
        return _types(term, batch.parent.subset(np.unique(batch.parent_rows)))
    if isinstance(term, Each):
        return _types(term.inner, evaluate.narrowed(evaluate.column(term.records, batch)).batch)
    if isinstance(term, Choice):
        test = evaluate.column(term.parts[0], batch).spread(batch.size)
        sides = zip(term.parts[1:], (test.filled(False), ~test.filled(True)), strict=True)
        return [dtype for side, rows in sides for dtype in _types(side, batch.subset(np.flatnonzero(rows)))]
    if not isinstance(term, Name):
        return _types(term.parts[0], batch)
    field, present = term.field, layout.holders(batch, term.field)[0]
    if field.value is not None:
        return _types(field.value, present)
    assert field.leaf is not None
    groups = _groups(field, field.leaf, present, np.arange(present.size)) if present.size else ()
    leaves = (leaf for leaf, _, _ in groups if leaf.sort == field.leaf.sort)
    return [FLOAT if leaf.scaled and term.mode == "value" else leaf.dtype for leaf in leaves]


def in_type(term: Term, dtype: np.dtype[Any]) -> Term:
    """The term in one type, whichever of its rows are read."""
    kind = term.kind._replace(dtype=dtype, chosen=False)
    return Call(kind, Function("as_type(x)", lambda _: kind, lambda x: widened(x, dtype)), [term], {})


def _converted(field: Field, leaf: Leaf, stored: Column, batch: Batch) -> Column:
    """`decode.converted`, with the fill values, the scale and the number to add that the file gives."""
    stored = stored.spread(batch.size)
    result = decode.converted(leaf, stored)
    data, holes, factor = result.data, result.holes, operator.truediv(*leaf.scale or (1, 1))
    for key, term in leaf.terms.items():
        given = _matched(field, key, stored, evaluate.column(term, batch), batch)
        values, lacking = given.data, given.holes
        if key.startswith("fill"):
            values = values.astype(leaf.dtype) if leaf.dtype.kind == "f" else values
            found = stored.data == values
            if values.dtype.kind == "f" and leaf.dtype.kind in "iu":  # that comparison has rounded large integers
                found &= stored.data == values.astype(leaf.dtype)
            found = found | (np.isnan(stored.data) & np.isnan(values)) if some(values != values) else found
            holes = either(holes, found if lacking is None else found & ~lacking)
            continue
        if lacking is not None and some(bad := np.asarray(lacking.any(axis=tuple(range(1, lacking.ndim))))):
            raise batch.error(f"its `{key}` depends on a value that is missing", int(bad.argmax()), field)
        if key == "scale":
            data *= (factor := values)  # scaling has made it a new array
        if key == "add" or leaf.add:
            decode.add_exactly(data, values if key == "add" else leaf.add, stored.data, factor)
    column = Column(data, result.lengths, holes, result.absent)
    column.fresh = leaf.scaled
    return column


def _matched(field: Field, key: str, elements: Column, given: Column, batch: Batch) -> Column:
    """Values in a shape that broadcasts against the elements, with holes wherever one is missing."""
    rank = given.rank
    for _ in range(elements.rank - rank):
        given = indexing.new_axis(given, 0)
    if rank and field.resolved.axes:
        given = indexing.transposed(given, field.resolved.axes)
    widths = []
    for axis, length in enumerate(given.lengths):
        if length is None and given.data.shape[axis + 1] == 1:
            widths.append(1)
            continue
        own, wanted = stretch(given.length(axis), (batch.size,)), elements.length(axis)
        if some(wrong := (own != wanted) if given.absent is None else (own != wanted) & ~given.absent):
            row = int(wrong.argmax())
            raise batch.error(f"its `{key.split()[0]}` has {own[row]} values for an axis of {wanted[row]}", row, field)
        widths.append(elements.data.shape[axis + 1])
    holes = None if given.holes is None else resize(given.holes, widths)
    absent = None if given.absent is None else given.absent.reshape(-1, *[1] * given.rank)
    return Column(resize(given.data, widths), None, either(holes, absent))


def terminated(extent: Extent) -> Array:
    """The bits of text of width `...`, up to the end of its terminator. The last line needs none."""
    field, batch, size = extent.field, extent.batch, extent.source.size
    assert field.leaf is not None
    sizes, everyone = np.zeros(batch.size, np.int64), np.arange(batch.size)
    for leaf, _, rows in _groups(field, field.leaf, batch, everyone):
        starts, limits = extent.starts[rows] + leaf.frame, extent.limits[rows]
        room = (np.minimum(limits, 8 * size) - starts) >> 3
        found = _search(extent.source, leaf, starts, room)
        whole = (limits <= 8 * size) | ((limits == UNBOUNDED) & (not extent.source.cut))
        sizes[rows] = np.where((found < 0) & (room > 0) & whole & leaf.ends_line, room, found)

    def reason(row: int) -> str:
        cut = extent.limits[row] > 8 * size
        end = f"the file ends at byte {size}. Is it cut off?" if cut else "its container ends before that"
        return f"expected text up to its terminator, but {end}"

    extent.refuse(sizes < 0, reason)
    return 8 * sizes + field.leaf.frame


def _search(source: Source, leaf: Leaf, starts: Array, room: Array) -> Array:
    """The bytes from each start to the end of the first terminator; -1 if there is none within the room."""
    mark, unit = leaf.terminators[0], leaf.encoding.unit if leaf.encoding else 1
    sizes, rows, searched, step = np.full(len(starts), -1), np.flatnonzero(room > 0), 0, 64
    while len(rows):
        codes = gather_bits(source, starts[rows] + 8 * searched, step + len(mark))
        ends = searched + first_of(codes, mark, unit) + len(mark)
        found = (ends <= searched + codes.shape[1]) & (ends <= room[rows])
        sizes[rows[found]] = ends[found]
        searched += step
        rows = rows[~found & (room[rows] > searched)]
        step = max(64, min(4 * step, _SEARCHED // max(len(rows), 1) // 4 * 4))
    return sizes
