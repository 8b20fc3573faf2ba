"""Functions that build arrays, and that look something up in one."""

import numpy as np

from codetta.columns import strings
from codetta.columns.column import (
    Aligned,
    Array,
    Column,
    any_or_none,
    assemble,
    either,
    nothing,
    reserve,
    some,
    stretch,
)
from codetta.columns.indexing import new_axis
from codetta.errors import Mistake
from codetta.language.functions.comparisons import comparable
from codetta.language.functions.integers import integers, unified
from codetta.language.functions.table import function, whole_option
from codetta.language.kinds import INT, Dim, Kind, broadcast, common, fixed


def _len_kind(x: Kind, axis: int = 0) -> Kind:
    if x.dims:
        whole_option("axis", axis, 0, len(x.dims) - 1)
    elif x.dtype.kind != "U":
        raise Mistake(f"expected an array or text, found {x.phrase}")
    return Kind(INT, holes=x.holes and not x.dims, absent=x.absent)


@function("len(x; axis=0)", _len_kind, shapes_only=True)
def _len(x: Column, axis: int = 0) -> Column:
    return Column(x.length(axis), (), None, x.absent) if x.rank else x.holding(strings.lengths(x.data))


@function("range(n)", lambda n: Kind(INT, (Dim(),), absent=n.expect("iu", 0).absent or n.holes))
def _range(n: Column) -> Column:
    counts = np.maximum(integers(n).filled(0), 0)
    reserve((n.rows, counts.max()), 8)
    return assemble(np.arange(counts.max())[None], (counts,), None, n.mask())


def _stack_kind(kinds: tuple[Kind, ...], axis: int) -> Kind:
    kind = broadcast(kinds, common(kinds))
    axis = whole_option("axis", axis, -len(kind.dims) - 1, len(kind.dims)) % (len(kind.dims) + 1)
    return kind._replace(dims=(*kind.dims[:axis], fixed(len(kinds)), *kind.dims[axis:]))


@function("stack(*x; axis=0)", lambda *kinds, axis=0: _stack_kind(kinds, axis), joins=True)
def _stack(*columns: Column, axis: int = 0) -> Column:
    aligned = Aligned(unified(columns))
    shapes = {data.shape for data in aligned.data}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    axis %= len(shape)
    reserve((len(columns), *shape), max(data.itemsize for data in aligned.data))

    def stacked(parts: list[Array]) -> Array:
        return np.concatenate([stretch(part, shape)[(slice(None),) * (axis + 1) + (None,)] for part in parts], axis + 1)

    holes = None if aligned.holes is None else stacked([np.zeros(1, bool) if m is None else m for m in aligned.masks])
    lengths = [*aligned.lengths[:axis], None, *aligned.lengths[axis:]]
    return assemble(stacked(aligned.data), lengths, holes, aligned.absent)


function("[](*x)", lambda *kinds: _stack_kind(kinds, 0), joins=True)(_stack)


def _concat_kind(*kinds: Kind) -> Kind:
    if any(len(kind.dims) > 1 for kind in kinds):
        raise Mistake("expected single values and arrays of rank 1")
    dims = [kind.dims[0] if kind.dims else fixed(1) for kind in kinds]
    sizes = [dim.size for dim in dims]
    dim = Dim(None if None in sizes else sum(size or 0 for size in sizes), "", max(dim.level for dim in dims))
    return Kind(common(kinds), (dim,), any(kind.holes for kind in kinds), any(kind.absent for kind in kinds))


@function("concat(*x)", _concat_kind, joins=True)
def _concat(*columns: Column) -> Column:
    rows = max(column.rows for column in columns)
    parts = [(column if column.rank else new_axis(column, 0)).spread(rows) for column in unified(columns)]
    reserve((rows, sum(part.data.shape[1] for part in parts)), max(8, *(part.data.itemsize for part in parts)))
    data = np.concatenate([part.data for part in parts], axis=1)
    holes = absent = None
    if any(part.holes is not None for part in parts):
        holes = np.concatenate([np.zeros(p.data.shape, bool) if p.holes is None else p.holes for p in parts], axis=1)
    for part in parts:
        absent = either(absent, part.absent)
    if all(part.lengths[0] is None for part in parts):
        return Column(data, (None,), holes, absent)
    if any(part.padding() is not None for part in parts[:-1]):
        padding = [np.arange(part.data.shape[1]) >= part.length(0)[:, None] for part in parts]
        order = np.concatenate(padding, axis=1).argsort(axis=1, kind="stable")
        data, holes = np.take_along_axis(data, order, 1), None if holes is None else np.take_along_axis(holes, order, 1)
    return Column(data, (np.sum([part.length(0) for part in parts], axis=0),), holes, absent)


def _find_kind(keys: Kind, key: Kind) -> Kind:
    common([keys.expect("biufMU", 1), key])
    return Kind(INT, key.dims, bool(key.dims), key.absent or keys.absent or not key.dims)


@function("find(keys, key)", _find_kind, compares=True)
def find(keys: Column, key: Column) -> Column:
    """The position of the first of `keys` that equals `key`. Without one there is no value."""
    keys, key = _comparable(keys, key)
    mask = keys.mask()
    if keys.rows == key.rows == 1 and key.bare and mask is None:  # as when a header is searched
        (places,) = (keys.data[0] == key.data).nonzero()
        return Column(places[:1], ()) if len(places) else nothing(INT)
    if keys.rows == 1 and key.data.size > 1:
        places = np.arange(keys.data.shape[1]) if mask is None else np.flatnonzero(~mask[0])
        positions, lacking = _find_sorted(keys.data[0] if mask is None else keys.data[0, places], places, key.data)
    else:
        equal = _equal(keys, key, mask)
        lacking = ~np.asarray(equal.any(axis=-1))
        positions = equal.argmax(axis=-1) if equal.shape[-1] else np.zeros(lacking.shape, np.int64)
    absent = either(keys.absent, key.absent)
    if key.rank:
        return assemble(positions, key.lengths, either(lacking, key.holes), absent)
    return assemble(positions, (), None, either(either(any_or_none(lacking), key.holes), absent))


def _comparable(a: Column, b: Column) -> tuple[Column, Column]:
    x, y = comparable(a.data, b.data)
    return (a, b) if x is a.data else (a.holding(x), b.holding(y))


def _equal(keys: Column, key: Column, mask: Array | None) -> Array:
    """Every key compared with every one of `keys` in its row, which lie on the last axis."""
    index = (slice(None), *[None] * key.rank)
    reserve((max(keys.rows, key.rows), *key.data.shape[1:], keys.data.shape[1]), 1)
    result: Array = np.equal(keys.data[index], key.data[..., None])
    return result if mask is None else result & ~mask[index]


def _find_sorted(keys: Array, places: Array, wanted: Array) -> tuple[Array, Array]:
    if not len(keys):
        return np.zeros(wanted.shape, np.int64), np.ones(wanted.shape, bool)
    if keys.dtype.kind == "M" and not some(np.isnat(wanted)):  # integers are searched twice as fast
        keys, wanted = keys.view(np.int64), wanted.view(np.int64)
    if some(~(keys[1:] >= keys[:-1])):
        order = keys.argsort(kind="stable")
        keys, places = keys[order], places[order]
    found = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return places[found], keys[found] != wanted


def _rank_kind(values: Kind, x: Kind) -> Kind:
    common([values.expect("iufM", 1), x])
    return x.of(INT)._replace(absent=x.absent or values.absent)


@function("count_up_to(values, x)", _rank_kind, compares=True)
def _count_up_to(values: Column, x: Column) -> Column:
    """How many of `values` are at most `x`. In a running sum of counts, that is the group of element `x`."""
    values, x = _comparable(values, x)
    if values.rows == 1:
        mask = values.mask()
        counts = np.sort(values.data[0] if mask is None else values.data[~mask]).searchsorted(x.data, "right")
        if x.data.dtype.kind in "fcM":
            counts[np.isnan(x.data)] = 0  # sorting puts NaN last, but nothing is at most NaN
    else:
        counts = _bisected(values, x.data)
    return assemble(counts, x.lengths, x.holes, either(values.absent, x.absent))


def _bisected(values: Column, x: Array) -> Array:
    """A binary search in all rows at once."""
    (rows, width), mask, index = values.data.shape, values.mask(), (slice(None), *[None] * (x.ndim - 1))
    reserve(shape := (rows, *x.shape[1:]), 8)
    if not width:
        return np.zeros(shape, np.int64)
    ordered = np.sort(values.data if mask is None else np.where(mask, values.data.max(), values.data)).ravel()
    firsts, left = (width * np.arange(rows))[index], width
    places = stretch(firsts, shape).copy()
    while half := left // 2:
        places += half * (ordered[half - 1 :].take(places) <= x)
        left -= half
    counts: Array = places + (ordered.take(places) <= x) - firsts
    return counts if mask is None else np.minimum(counts, (width - mask.sum(axis=1))[index])
