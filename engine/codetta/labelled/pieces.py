"""Evaluates a term for some of the records at a time, where padding them all to the longest would waste memory."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from codetta.columns.column import Array, Column, limits_in_force, reserve
from codetta.errors import LimitError
from codetta.language.terms import Term
from codetta.limits import Limits
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader

FREE_BYTES = 2**22  # padding up to here is cheaper than avoiding it
TIMES_THE_FILE = 2


def _lowered(limits: Limits, batch: Batch) -> Limits:
    return limits._replace(result_bytes=min(limits.result_bytes, max(FREE_BYTES, TIMES_THE_FILE * batch.source.size)))


@contextlib.contextmanager
def sparing(batch: Batch, limits: Limits | None = None) -> Iterator[None]:
    """In here, an array that is out of proportion to the file raises LimitError before it is allocated."""
    token = limits_in_force.set(limits or _lowered(limits_in_force.get(), batch))
    try:
        yield
    finally:
        limits_in_force.reset(token)


def sparing_reader(reader: Reader) -> Reader:
    """The same reader, with all that it has found, under the limit of `sparing`."""
    twin = copy.copy(reader)
    twin.definition = copy.copy(reader.definition)
    twin.definition.limits = _lowered(reader.definition.limits, reader.root)
    return twin


def in_pieces(term: Term, batch: Batch) -> Iterator[tuple[Array | None, Column]]:
    """Groups of rows, each with its column; or None and one column for all.

    Nothing foretells how large a computed array is, so a group is tried, and divided if it asks for too much.
    """
    if batch.size <= 1:
        yield None, evaluate.column(term, batch).spread(batch.size)
        return
    limits = limits_in_force.get()
    if term.kind.dims and not term.kind.absent and all(dim.size for dim in term.kind.dims):  # none of it is padding
        reserve((batch.size, *(dim.size or 0 for dim in term.kind.dims)), term.kind.dtype.itemsize)
    lowered = _lowered(limits, batch)
    waiting: list[Array | None] = [None]
    while waiting:
        rows = waiting.pop()
        part = batch if rows is None else batch.subset(rows)
        try:
            with sparing(batch, lowered):
                column = evaluate.column(term, part).spread(part.size)
                if column.rank or column.data.itemsize > 16:
                    reserve(column.data.shape, column.data.itemsize)
        except LimitError:
            if part.size > 1:
                waiting += reversed(_by_size(batch) if rows is None else np.array_split(rows, 2))
            elif lowered.result_bytes < limits.result_bytes:  # what one record needs is no waste
                lowered = limits._replace(result_bytes=min(4 * lowered.result_bytes + 1, limits.result_bytes))
                waiting.append(rows)
            else:
                raise
        else:
            yield rows, column
        if rows is not None:
            part.forget()


def _by_size(batch: Batch) -> list[Array]:
    """The rows in groups of records that take the same room in the file, within a factor of two."""
    starts = np.unique(batch.starts)
    following = np.append(starts[1:], 8 * batch.source.size)[starts.searchsorted(batch.starts)]
    classes = np.frexp(np.maximum(np.minimum(following, batch.limits) - batch.starts, 1))[1]
    return [np.flatnonzero(classes == each) for each in np.unique(classes)]
