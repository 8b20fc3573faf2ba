"""Follows chains of records, of which each gives the offset of the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from codetta.columns.column import Array, reserve, some, stretch
from codetta.errors import DataError, LimitError
from codetta.language.terms import Constant
from codetta.language.tree import MAX_BITS
from codetta.reader import evaluate, layout
from codetta.reader.streams import padding, plans
from codetta.reader.streams.scattered import Scattered

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

_END = -1  # in place of the next record's start
_MOST_GUESSES = 8192
Step = tuple[Array, Array, Array]  # the rows, starts and ends of some records


def follow(extent: Extent) -> Scattered:
    """The chains of all rows are followed side by side. The last one left is followed many links at a time."""
    size, bases = extent.batch.size, extent.bases
    rows = np.arange(size) if isinstance(extent.field.at, Constant) else np.flatnonzero(extent.starts != bases)
    at, found, turned = extent.starts[rows], np.zeros(size, np.int64), np.zeros(size, bool)
    steps: list[Step] = [(rows[:0], at[:0], at[:0])]
    fault, chances, total = None, 3, 0
    while len(rows):
        guesses = at[:0]
        if len(rows) == 1 and chances and len(steps) > 4:
            guesses = plans.linked(extent, int(rows[0]), int(at[0]), min(4 * int(found[rows[0]]), _MOST_GUESSES))
        try:
            rows, at, ends, onward = _guessed(extent, rows, found, at, guesses)
        except DataError as error:
            if size > 1:
                raise
            fault = error.with_traceback(None)
            break
        chances -= len(at) < len(guesses)
        held = ends != _END
        steps.append((rows[held], at[held], ends[held]))
        np.add.at(found, rows[held], 1)
        turned[rows[(onward != _END) & (onward <= at)]] = True
        reserve((total := total + len(rows), 4), 8)
        if len(steps).bit_count() == 1:  # at powers of two, so that this check costs no more than the walk
            _refuse_loop(extent, steps, turned)
        going = onward != _END
        going[:-1] &= rows[1:] != rows[:-1]
        rows, at = rows[going], onward[going]
    _refuse_loop(extent, steps, turned)
    rows, starts, ends = map(np.concatenate, zip(*steps, strict=True))
    chain = Scattered(size, rows, starts, ends, extent.starts)
    chain.fault = fault
    return chain


def _guessed(extent: Extent, rows: Array, found: Array, at: Array, guesses: Array) -> tuple[Array, Array, Array, Array]:
    """The records at `at`, and those guessed to come next as far as that is right: rows, starts, ends and links."""
    while len(guesses):
        starts, same = np.concatenate([at, guesses]), rows.repeat(len(guesses) + 1)
        try:
            ends, onward = _measure(extent, same, found[same] + np.arange(len(same)), starts)
        except (DataError, LimitError):
            guesses = guesses[: len(guesses) // 2]
            continue
        good = int(np.append(onward[:-1] != guesses, True).argmax()) + 1
        return same[:good], starts[:good], ends[:good], onward[:good]
    return rows, at, *_measure(extent, rows, found[rows], at)


def _measure(extent: Extent, rows: Array, positions: Array, starts: Array) -> tuple[Array, Array]:
    """Where these records end, and where they lead. One that fails the array's `while` has neither."""
    field, held = extent.field, np.arange(len(rows))
    batch = extent.elements(rows, positions, starts, extent.limits[rows])
    size = extent.source.size  # which also ends a chain whose links read no bytes
    batch.refuse(starts > 8 * size, lambda _: f"the chain leads here, but the file ends at byte {size}. Is it cut off?")
    if field.while_:
        held = np.flatnonzero(stretch(evaluate.column(field.while_, batch).filled(False), starts.shape))
        batch = batch.subset(held)
    ends, onward = np.full((2, len(rows)), _END)
    if batch.size:
        assert field.next is not None
        own = layout.record_ends(batch)
        batch.refuse(own > batch.limits, lambda row: f"it ends at byte {own[row] // 8}, beyond its container")
        links = stretch(evaluate.column(field.next, batch).filled(0), own.shape)
        batch.refuse((links < 0) | (links > MAX_BITS // 8), lambda row: f"the next record cannot be at {links[row]}")
        ends[held] = padding.following(batch, own)
        onward[held] = np.where(links == 0, _END, extent.bases[rows[held]] + 8 * links.astype(np.int64))
    return ends, onward


def _refuse_loop(extent: Extent, steps: list[Step], turned: Array) -> None:
    if not some(turned):  # a chain that only leads on has none
        return
    rows, starts, _ = map(np.concatenate, zip(*steps, strict=True))
    rows, starts = rows[turned[rows]], starts[turned[rows]]
    order = np.lexsort((starts, rows))
    if some(twice := (np.diff(rows[order]) == 0) & (np.diff(starts[order]) == 0)):
        again = order[1:][twice].min()
        row, chain = int(rows[again]), starts[: again + 1][rows[: again + 1] == rows[again]]
        first, byte = int((chain == chain[-1]).argmax()), (chain[-1] - extent.bases[row]) // 8
        reason = f"the chain has a loop: record {len(chain) - 2} leads back to record {first} at byte {byte}"
        raise extent.batch.error(reason, row, extent.field, int(chain[-2]))
