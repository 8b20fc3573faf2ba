"""Gives every axis a dimension, so that two axes share one only if they are equally long in every record."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from codetta.columns.column import Array
from codetta.labelled.shapes import stored_axis
from codetta.language.kinds import BOOL
from codetta.language.terms import Index, Name, Term
from codetta.pieces import links_of


@dataclass
class Dimension:
    size: int
    varies: bool  # another file may have another size
    lengths: Array | None  # in each record, with 0 where no value tells; None for an axis of the records themselves


class Dimensions(dict[str, Dimension]):
    def __init__(self, reserved: Collection[str]) -> None:
        super().__init__()
        self.reserved = reserved

    def add(self, name: str, new: Dimension, others: Sequence[str]) -> str:
        """Enter an axis under `name`, or else `name_2` ... `others` are the dimensions of the same array."""
        for number in range(1, len(self) + len(self.reserved) + 2):
            free = name if number == 1 else f"{name}_{number}"
            if free in self.reserved or free in others:
                continue
            known = self.setdefault(free, new)
            if known is new:
                break
            if known.lengths is not None and new.lengths is not None and _agree(known, new):
                lengths = np.maximum(known.lengths, new.lengths)
                self[free] = Dimension(max(known.size, new.size), known.varies or new.varies, lengths)
                break
        return free


def _agree(a: Dimension, b: Dimension) -> bool:
    if not a.varies and not b.varies:
        return a.size == b.size
    if (not a.varies and b.size > a.size) or (not b.varies and a.size > b.size):
        return False
    return not np.any((a.lengths != b.lengths) & (a.lengths != 0) & (b.lengths != 0))


def declared_names(term: Term) -> list[str]:
    """The name that each axis has from `dims` or from its count; empty if it has none.

    What a filter leaves of an array of values is another axis, even in a file where the filter happens to keep all.
    """
    return [
        "" if dim.size is None and stored_axis(link, axis) is None and _is_filtered(link) else dim.name
        for link in links_of(term)
        for axis, dim in enumerate(link.kind.dims)
    ]


def wanted_names(term: Term) -> list[str]:
    """For each axis its declared name, or one made from the field that has the axis."""
    fields = [link.kind.field for link in links_of(term) for _ in link.kind.dims]
    made = [f"{field.name}_axis" if field else "axis" for field in fields]
    return [name or other for name, other in zip(declared_names(term), made, strict=True)]


def _is_filtered(term: Term) -> bool:
    if isinstance(term, Name):
        return term.field.value is not None and "dims" not in term.field.spec and _is_filtered(term.field.value)
    if isinstance(term, Index) and isinstance(term.subscript, Term) and term.subscript.kind.dtype == BOOL:
        return term.kind.record is None
    return any(_is_filtered(part) for part in term.parts if part.kind.dims)
