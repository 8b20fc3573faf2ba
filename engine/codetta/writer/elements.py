"""Some elements of one stored field in a batch: their paths, and what their records decide about them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array, Fault, counting
from codetta.errors import WriteError
from codetta.language.leaves import Leaf
from codetta.language.terms import Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout, variants
from codetta.reader.batch import Batch
from codetta.writer import encoding

_REFUSED = {
    "compression": "is compressed",
    "from": "is joined from other fields",
    "next": "is a chain",
    "table": "is a table of free text",
    "file": "lies in another file",
    "unreadable": "is marked unreadable",
}


def refuse_unwritable(field: Field, path: str) -> None:
    for key, reason in _REFUSED.items():
        if key in field.spec and not (key == "compression" and field.spec[key] == "none"):
            raise WriteError(f"it {reason}, which cannot be written", path)


def values_in(term: Term, batch: Batch, rows: Array) -> tuple[Array, Array]:
    """A term's value in these rows, and where it has one."""
    is_whole = len(rows) == batch.size and np.array_equal(rows, counting(batch.size))
    column = evaluate.column(term, batch if is_whole else batch.subset(rows)).spread(len(rows))
    return column.data, np.ones(column.data.shape, bool) if (mask := column.mask()) is None else ~mask


def leaves(leaf: Leaf, field: Field, batch: Batch, rows: Array) -> list[tuple[Leaf, Array]]:
    """Each variant of a leaf that some of these rows choose, with those rows."""
    if not len(rows) or not (leaf.decision or leaf.refusal):
        return [(leaf, rows)] if len(rows) else []
    if leaf.refusal or leaf.decision is None:
        raise WriteError(leaf.refusal, batch.path(rows[0], field))
    decided = evaluate.column(leaf.decision.term, batch.subset(rows)).spread(len(rows))
    numbers = variants.numbers(leaf.decision, decided)
    if leaf.decision.key == "endian" and (mask := decided.mask()) is not None:
        numbers[mask] = 0  # it peeks at bytes that are yet to be written; reading back has the last word
    if len(unknown := np.flatnonzero(numbers < 0)):
        reason = f"`{leaf.decision}` is {encoding.shown(decided.data[unknown[0]])}, for which it has no type"
        raise WriteError(reason, batch.path(rows[unknown[0]], field))
    return [each for n in np.unique(numbers) for each in leaves(leaf.variants[n], field, batch, rows[numbers == n])]


def typed_for(field: Field, values: Array) -> Array:
    """Values in the type that reading gives. Where the file chooses that, numbers stay as they are until it has."""
    if field.leaf and field.leaf.mixed:
        return values.astype(object)
    if field.kind.chosen and values.dtype.kind in "iuf" and len(values):
        return values
    if field.kind.chosen and all(isinstance(each, int | np.integer) for each in values):
        with suppress(Fault):  # the type that holds all cases may round them
            return encoding.typed(values, np.dtype(np.int64 if (values < 0).any() else np.uint64), {})
    return encoding.typed(values, field.kind.dtype, field.enum)


class Elements(NamedTuple):
    batch: Batch
    field: Field
    counts: list[Array]  # for each stored axis, its length in each row of the batch
    rows: Array  # of each element
    positions: Array  # in its row, counted through all axes

    @classmethod
    def all(cls, batch: Batch, field: Field, counts: list[Array], totals: Array) -> "Elements":
        return cls(batch, field, counts, *layout.spell_out(counting(batch.size), 0, totals))

    def only(self, chosen: Array) -> "Elements":
        return self._replace(rows=self.rows[chosen], positions=self.positions[chosen])

    def indices(self) -> list[Array]:
        """Each element's index on each axis, in the order in which subscripts are written."""
        found, rest = list[Array](), self.positions
        for count in reversed(self.counts):
            rest, index = np.divmod(rest, count[self.rows])
            found.append(index)
        return found if self.field.resolved.axes else found[::-1]

    def path(self, element: int) -> str:
        if not len(self.rows):
            return self.batch.path(0, self.field)
        one = self.only(np.array([element]))
        place = str([int(index[0]) for index in one.indices()]) if self.counts else ""
        return self.batch.path(one.rows[0], self.field) + place

    @contextmanager
    def naming_faults(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise WriteError(fault.reason, self.path(fault.row)) from None

    def stated(self, leaf: Leaf) -> dict[str, Array]:
        """The scale, the number to add and the fill values that the file gives, for each element."""
        stated = {}
        for key, term in leaf.terms.items():
            rows, row_of = np.unique(self.rows, return_inverse=True)
            found = values_in(term, self.batch, rows)[0]
            indices = self.indices()[len(self.counts) - found.ndim + 1 :] if found.ndim > 1 else []
            stated[key] = found[row_of, *(index % n for index, n in zip(indices, found.shape[1:], strict=True))]
        return stated

    def encoded(self, leaf: Leaf, values: Array, masked: Array) -> encoding.Encoded:
        """For elements that all have this variant of the field's leaf."""
        with self.naming_faults():
            if self.field.leaf and self.field.leaf.mixed:
                values = encoding.typed(values, np.dtype(float) if leaf.scaled else leaf.dtype, self.field.enum)
            return encoding.encoded(leaf, values, masked, self.stated(leaf), self.field.spec.get("notation", ""))
