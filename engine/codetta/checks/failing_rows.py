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
    """Bisect the rows from the front, so that the first bad ones are found however many there are."""
    good, errors, waiting = [np.arange(0)], list[DataError](), [np.arange(batch.size)]
    most_counted = 0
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
            most_counted = max(most_counted, error.count)
            if len(rows) > 1:
                waiting += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
            elif errors and errors[-1].path == error.path:
                return Sifted(np.concatenate(good), errors, len(errors))  # the rows have one error in common
            else:
                errors.append(error)
            if len(errors) == 3 and most_counted == batch.size:
                return Sifted(good[0], errors, most_counted)
    # If the reader has counted the bad rows, the count is exact even though some were not tried.
    return Sifted(
        np.concatenate(good), errors, max(most_counted, len(errors)), not waiting or most_counted > len(errors)
    )
