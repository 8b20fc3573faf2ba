"""Functions about values that may be missing."""

import numpy as np

from codetta.columns.column import Aligned, Column, any_or_none, assemble, either, pairwise, stretch
from codetta.language.functions.integers import chosen
from codetta.language.functions.table import function
from codetta.language.kinds import BOOL, Kind, broadcast, common

_NOWHERE = np.zeros((), bool)


@function("exists(x)", lambda x: Kind(BOOL), shapes_only=True)
def _exists(x: Column) -> Column:
    lacking = x.absent if x.rank else x.mask()
    return Column(np.ones(1, bool) if lacking is None else ~lacking)


@function("valid(x)", lambda x: Kind(BOOL, x.dims))
def _valid(x: Column) -> Column:
    mask = x.mask()
    return Column(np.ones(x.data.shape, bool) if mask is None else ~mask, x.lengths)


def _default_kind(x: Kind, other: Kind) -> Kind:
    kind = broadcast([x, other], common([x, other]))
    if x.dims:
        return kind._replace(holes=other.holes)
    return kind._replace(holes=other.holes, absent=other.absent)


@function("default(x, other)", _default_kind, compares=True, joins=True)
def _default(x: Column, other: Column) -> Column:
    if x.rank or other.rank:
        aligned = Aligned((x if x.rank else Column(x.data, (), x.mask()), other))
        gaps, other_holes = aligned.masks
        aligned.holes = None if gaps is None or other_holes is None else gaps & other_holes
        return chosen(_NOWHERE if gaps is None else gaps, aligned.data[1], aligned.data[0], aligned.result)
    if (gaps := x.mask()) is None:
        if x.data.dtype == other.data.dtype:
            return x
        return chosen(_NOWHERE, other.data[:1], x.data, Column)
    holes, absent = (None if mask is None else gaps & mask for mask in (other.holes, other.absent))
    return chosen(gaps, other.data, x.data, lambda data: assemble(data, (), holes, absent))


@function("mask(x, condition)", lambda x, test: broadcast([x, test.expect("b")], x.dtype)._replace(holes=True))
def _mask(x: Column, condition: Column) -> Column:
    aligned = Aligned((x, condition))
    values, hidden = aligned.data
    aligned.holes = either(aligned.holes, hidden)
    return aligned.result(stretch(values, np.broadcast_shapes(values.shape, hidden.shape)))


@function("where(condition, a, b)", lambda test, a, b: broadcast([test.expect("b"), a, b], common([a, b])), joins=True)
def _where(condition: Column, a: Column, b: Column) -> Column:
    aligned = Aligned((condition, a, b))
    unknown, *sides = aligned.masks
    if any(side is not None for side in sides):
        lacking = np.where(aligned.data[0], *(False if side is None else side for side in sides))
        aligned.holes = either(unknown, lacking)
    return chosen(aligned.data[0], aligned.data[1], aligned.data[2], aligned.result)


def decide(decisive: bool, a: Column, b: Column) -> Column:
    """`a or b` if `decisive`, else `a and b`. A side that settles it does so even if the other is missing."""
    single = not a.rank and not b.rank
    if (a.bare and b.bare) or (not single and a.holes is None and b.holes is None):
        return pairwise(np.logical_or if decisive else np.logical_and, a, b)
    aligned = Aligned([Column(side.data, (), side.mask()) for side in (a, b)] if single else (a, b))
    if aligned.holes is None:
        return aligned.result((np.logical_or if decisive else np.logical_and)(*aligned.data))
    x, y = (
        (data == decisive) if holes is None else (data == decisive) & ~holes
        for data, holes in zip(aligned.data, aligned.masks, strict=True)
    )
    settled = x | y
    unknown = any_or_none(aligned.holes & ~settled)
    if single and unknown is not None and (lacking := either(a.absent, b.absent)) is not None:
        return assemble(settled == decisive, (), any_or_none(unknown & ~lacking), unknown & lacking)
    aligned.holes = unknown
    return aligned.result(settled == decisive)
