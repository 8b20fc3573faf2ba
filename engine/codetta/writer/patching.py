"""Changes stored values in the bytes of a file, in their places."""

import math
from collections.abc import Collection
from typing import cast

import numpy as np

from codetta.columns.column import Array, counting
from codetta.errors import WriteError
from codetta.language.terms import Name, Term
from codetta.language.tree import Definition, Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.source import Source
from codetta.writer import encoding, verifying
from codetta.writer.elements import Elements, leaves, refuse_unwritable
from codetta.writer.solving import Solution, Solver, Unsolvable


class Patcher:
    """A file that is read while it is changed."""

    def __init__(self, definition: Definition, name: str, content: bytearray) -> None:
        self.content = content
        self.root = Batch.of_file(definition.root, Source(name, cast(bytes, content)))
        self.batches = [self.root]  # whose caches go with each change

    def solve(self, term: Term, batch: Batch, rows: Array, wanted: Array, kept: Collection[Field] = ()) -> set[Field]:
        """Make a term give these values, if that can be done without a change to `kept`. Returns what is changed."""
        try:
            solutions = Solver(lambda _, field: field not in kept).solve(term, batch, rows, wanted)
        except Unsolvable:
            return set()
        for solution in solutions:
            self._patch(solution)
        return {solution.field for solution in solutions}

    def _patch(self, solution: Solution) -> None:
        field, values = solution.field, solution.values
        assert field.leaf
        for outer in (field, *(record.field for record in field.owner.outward())):
            while outer:
                refuse_unwritable(outer, outer.label)
                outer = outer.over
        holders = layout.holders(solution.batch, field)[0]
        extent = layout.contents(holders, field)
        totals = math.prod(extent.counts, start=np.ones(holders.size, np.int64))
        rows = np.cumsum(totals).searchsorted(solution.elements, "right")
        elements = Elements(holders, field, extent.counts, rows, solution.elements - (np.cumsum(totals) - totals)[rows])
        if field.counts:
            starts, ends = extent.locate(rows, elements.positions)
        else:
            starts, ends = (each[rows] for each in extent.locate(counting(holders.size), None))
        if len(rows) and ends.max() > 8 * len(self.content):
            raise WriteError("the file ends before it", elements.path(int(ends.argmax())))
        for leaf, own_rows in leaves(field.leaf, field, holders, np.unique(rows)):
            part = elements.only(own := np.isin(rows, own_rows))
            masked = np.ma.getmaskarray(values)[own]
            with part.naming_faults():
                typed = encoding.typed(np.ma.getdata(values)[own], np.dtype(float) if leaf.scaled else leaf.dtype, {})
                encoded = part.encoded(leaf, typed, masked)
                encoding.put(np.frombuffer(self.content, np.uint8), leaf, starts[own], (ends - starts)[own], encoded)
                for batch in (*self.batches, solution.batch, holders):
                    batch.forget()
                found = verifying.picked(evaluate.column(Name(field), holders), part)
                verifying.compare(found, encoded.expected, masked, np.ones(len(masked), bool))
