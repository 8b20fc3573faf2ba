"""Separates the rows of a batch on which a step fails from the others. The reader stops at the first."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from codetta.checks.notes import KEPT_PLACES, About, Note
from codetta.columns.column import Array
from codetta.errors import DataError
from codetta.reader.batch import Batch

_TRIES = 120  # a file may be wrong in every row, and each try takes a pass through the reader


class Sifted(NamedTuple):
    good: Array  # the rows on which the step is known to work
    errors: list[DataError]  # of the first bad rows
    bad: int = 0
    exact: bool = True
    result: Any = None  # of the step, if it worked on all rows at once

    def note(self, about: About) -> Note:
        note = Note.of(self.errors[0], about)
        note.count, note.exact = self.bad, self.exact
        note.others = [error.path for error in self.errors[1:KEPT_PLACES]]
        return note


def some_of(batch: Batch, rows: Array) -> Batch:
    return batch if len(rows) == batch.size else batch.subset(rows)


def sift(batch: Batch, step: Callable[[Batch], Any]) -> Sifted:
    """Halve what fails, from the front, so that the first bad rows are found whatever their number."""
    good, errors, waiting = [np.arange(0)], list[DataError](), [np.arange(batch.size)]
    most = 0
    for _ in range(_TRIES):
        if not waiting:
            break
        rows = waiting.pop()
        try:
            result = step(some_of(batch, rows))
            if len(rows) == batch.size:
                return Sifted(rows, [], result=result)
            good.append(rows)
        except DataError as error:
            most = max(most, error.count)
            if len(rows) > 1:
                waiting += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
            elif errors and errors[-1].path == error.path:
                return Sifted(np.concatenate(good), errors, len(errors))  # the rows share what is wrong
            else:
                errors.append(error)
            if len(errors) == 3 and most == batch.size:
                return Sifted(good[0], errors, most)
    # Where the reader has counted the rows with the fault, those that were not tried need not be.
    return Sifted(np.concatenate(good), errors, max(most, len(errors)), not waiting or most > len(errors))
