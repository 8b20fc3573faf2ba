"""The records of an array that need not follow each other: those of a chain, and those with junk between them."""

from __future__ import annotations

import copy

import numpy as np

from codetta.columns.column import Array, most
from codetta.errors import DataError


class Scattered:
    """Has the methods of a `Walk`. A `fault` ends a lone array, and does not spoil the records before it."""

    def __init__(self, size: int, rows: Array, starts: Array, ends: Array, stops: Array) -> None:
        """`rows` says in which of `size` rows each record is, and `stops` where the field ends in each."""
        order = rows.argsort(kind="stable")
        self.rows, self.starts, self.limits, self.stops = rows[order], starts[order], ends[order], stops
        self.found = np.bincount(rows, minlength=size)
        self.firsts = self.found.cumsum() - self.found
        self.fault: DataError | None = None
        self.loss: DataError | None = None  # says what was passed over

    def gaps(self, starts: Array) -> tuple[Array, Array]:
        """The first and end bits of what lies before, between and after the records, for fields that start here."""
        return np.insert(self.limits, self.firsts, starts), np.insert(self.starts, self.firsts + self.found, self.stops)

    def counts(self) -> Array:
        return self.found + (self.fault is not None)

    def locate(self, rows: Array, positions: Array) -> tuple[Array, Array]:
        if self.fault and len(positions) and most(positions) >= self.found[0]:
            raise copy.copy(self.fault)
        places = self.firsts[rows] + positions
        return self.starts[places], self.limits[places]

    def ends(self) -> Array:
        if self.fault:
            raise copy.copy(self.fault)
        return self.stops

    def before(self, end: int) -> Array:
        """How many records of each row come before the first that ends beyond this bit."""
        counts, late = self.found.copy(), np.flatnonzero(self.limits > end)
        np.minimum.at(counts, self.rows[late], late - self.firsts[self.rows[late]])
        return counts
