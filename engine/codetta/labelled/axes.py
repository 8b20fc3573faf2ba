"""Gives every axis a dimension, so that two axes share one only if they are equally long in every record."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from codetta.labelled.items import links_of
from codetta.language.column import Array
from codetta.language.terms import Term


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


def wanted_names(term: Term) -> list[str]:
    """For each axis its name from `dims`, or that of its count, or one made from the field that has the axis."""
    fields = [link.kind.field for link in links_of(term) for _ in link.kind.dims]
    return [
        dim.name or (f"{field.name}_axis" if field else "axis")
        for dim, field in zip(term.kind.dims, fields, strict=True)
    ]
