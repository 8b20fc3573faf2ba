"""Evaluates a term for some of the records at a time, where padding them all to the longest would waste memory."""

import contextlib
import copy
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from codetta.columns import indexing
from codetta.columns.column import Array, Column, limits_in_force, reserve
from codetta.errors import LimitError
from codetta.language.kinds import BOOL
from codetta.language.terms import Constant, Each, Index, Term
from codetta.limits import Limits
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader

FREE_BYTES = 2**22  # padding up to here is cheaper than avoiding it
TIMES_THE_FILE = 2

ReaderT = TypeVar("ReaderT", bound=Reader)


def _lowered(limits: Limits, batch: Batch) -> Limits:
    return limits._replace(result_bytes=min(limits.result_bytes, max(FREE_BYTES, TIMES_THE_FILE * batch.source.size)))


@contextlib.contextmanager
def padding_limited(batch: Batch, limits: Limits | None = None) -> Iterator[None]:
    """In here, an array that is out of proportion to the file raises LimitError before it is allocated."""
    token = limits_in_force.set(limits or _lowered(limits_in_force.get(), batch))
    try:
        yield
    finally:
        limits_in_force.reset(token)


def padding_limited_reader(reader: ReaderT) -> ReaderT:
    """The same reader, with its caches, under the limit of `padding_limited`."""
    twin = copy.copy(reader)
    twin.definition = copy.copy(reader.definition)
    twin.definition.limits = _lowered(reader.definition.limits, reader.root)
    return twin


def in_pieces(term: Term, batch: Batch) -> Iterator[tuple[Array | None, Column]]:
    """Groups of rows, each with its column; or None and one column for all.

    The size of a computed array is not known beforehand, so a group is tried, and split if it passes the limit.
    """
    if batch.size <= 1:
        yield None, _in_one_row(term, batch).spread(batch.size)
        return
    limits = limits_in_force.get()
    lowered = _lowered(limits, batch)
    waiting: list[Array | None] = [None]
    while waiting:
        rows = waiting.pop()
        part = batch if rows is None else batch.subset(rows)
        try:
            with padding_limited(batch, lowered):
                column = evaluate.column(term, part).spread(part.size)
                if column.rank or column.data.itemsize > 16:
                    reserve(column.data.shape, column.data.itemsize)
        except LimitError:
            if part.size > 1:
                _drop_wide_columns(batch, lowered.result_bytes)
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


def _in_one_row(term: Term, batch: Batch) -> Column:
    if isinstance(term, Index) and batch.size:
        try:
            with padding_limited(batch):
                return evaluate.column(term, batch)
        except LimitError:
            term = _with_filters_evaluated(term, batch)
    return evaluate.column(term, batch)


def _with_filters_evaluated(term: Term, batch: Batch) -> Term:
    """The same subscripts, where a condition on each record was evaluated in pieces and is now a constant."""
    if not isinstance(term, Index):
        return term
    subscript = term.subscript
    if isinstance(subscript, Each) and subscript.kind.dtype == BOOL and not subscript.inner.kind.dims:
        records = evaluate.narrowed(evaluate.column(_with_filters_evaluated(subscript.records, batch), batch))
        kept = np.zeros(records.batch.size, bool)
        for rows, column in in_pieces(subscript.inner, records.batch):
            kept[slice(None) if rows is None else rows] = column.filled(False)
        constant = Constant(False)
        constant.column, constant.kind = indexing.nest(records, Column(kept)), subscript.kind
        subscript = constant
    return Index(term.kind, _with_filters_evaluated(term.array, batch), term.axis, subscript)


def links_of(term: Term) -> list[Term]:
    """A term as its steps from record to record."""
    return [*links_of(term.records), *links_of(term.inner)] if isinstance(term, Each) else [term]


def holds_any(links: list[Term], batch: Batch) -> bool:
    """Whether these steps lead to any value."""
    return any(
        _has_values(column) and (not links[1:] or holds_any(links[1:], evaluate.narrowed(column).batch))
        for _, column in in_pieces(links[0], batch)
    )


def _has_values(column: Column) -> bool:
    mask = column.mask()
    return bool(column.data.size) and (mask is None or not mask.all())


def _drop_wide_columns(batch: Batch, most_bytes: int) -> None:
    """A group would take its rows from a column that is cached for all, and so get the padding of the longest."""
    for key, kept in list(batch.columns.items()):
        if kept.rank and kept.data.nbytes > most_bytes:
            batch.columns.pop(key, None)
    if batch.origin:
        _drop_wide_columns(batch.origin[0], most_bytes)


def _by_size(batch: Batch) -> list[Array]:
    """The rows in groups of records that take the same room in the file, within a factor of two."""
    starts = np.unique(batch.starts)
    following = np.append(starts[1:], 8 * batch.source.size)[starts.searchsorted(batch.starts)]
    classes = np.frexp(np.maximum(np.minimum(following, batch.limits) - batch.starts, 1))[1]
    return [np.flatnonzero(classes == each) for each in np.unique(classes)]
