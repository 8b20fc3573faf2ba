"""Finds the whole records of a stream that is cut off or has junk in it, and counts what lies between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from codetta.columns.column import Array, counting, reserve, stretch
from codetta.errors import DataError
from codetta.language.terms import Constant, Logic, Shared, Term
from codetta.reader import evaluate, starts
from codetta.reader.batch import UNBOUNDED, Batch, in_bytes
from codetta.reader.streams.scattered import Scattered

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

_FEWEST, _MOST = 2**8, 2**18  # records that are followed at once, and bytes that are searched at once


def recover(extent: Extent) -> Scattered:
    stops = np.minimum(extent.limits, 8 * extent.source.size)
    runs = [(row, *run) for row in range(extent.batch.size) for run in _Search(extent, row, stops).runs()]
    rows = np.repeat([run[0] for run in runs], [len(run[1]) for run in runs]).astype(np.int64)
    firsts, ends = (np.concatenate([counting(0), *(run[i] for run in runs)]) for i in (1, 2))
    found = Scattered(extent.batch.size, rows, firsts, ends, np.maximum(stops, extent.starts))
    found.loss = _loss(extent, found)
    return found


def _loss(extent: Extent, found: Scattered) -> DataError | None:
    """How much was passed over, at the first place where that was."""
    after, before = found.gaps(extent.starts)
    gaps = before - after
    kept = f"{len(found.starts)} whole record{'s' * (len(found.starts) != 1)}"
    size = extent.source.size
    lacking = (extent.limits > 8 * size) & (extent.source.cut | (extent.limits < UNBOUNDED))
    cut = f"; the file is cut off at byte {size}" if lacking.any() else ""
    if not len(places := np.flatnonzero(gaps >= 8)):
        return extent.batch.error(f"kept {kept}{cut}", int(lacking.argmax()), extent.field, 8 * size) if cut else None
    row = int((found.firsts + np.arange(len(found.firsts))).searchsorted(places[0], "right")) - 1
    where = "here" if len(places) == 1 else f"in {len(places)} places, from here on"
    reason = f"passed over {in_bytes(gaps[places].sum())} {where}, and kept {kept}{cut}"
    return extent.batch.error(reason, row, extent.field, int(after[places[0]]))


class _Search:
    """Follows records while they are sound. After one that is not, it tries all of the next bytes as starts at once."""

    def __init__(self, extent: Extent, row: int, stops: Array) -> None:
        assert extent.field.recover is not None
        self.extent, self.row, self.stops, self.stop = extent, row, stops, int(stops[row])
        self.conditions = list(_conjuncts(extent.field.recover))
        self.searches = not isinstance(extent.field.recover, Constant)  # else nothing tells a record from junk
        self.done = 0

    def runs(self) -> Iterator[tuple[Array, Array]]:
        at, count, window = int(self.extent.starts[self.row]), _FEWEST, _FEWEST
        while at < self.stop:
            firsts, ends = self._onward(at, count)
            yield self._counted(firsts), ends
            passed, at = (int(ends[-1]) - at, int(ends[-1])) if len(ends) else (0, at)
            if len(ends) == count:
                count, window = min(4 * count, _MOST), _FEWEST
                continue
            if not self.searches or at >= self.stop:
                return
            # Where junk comes often, searching is cheaper than following.
            count, window = _FEWEST, min(2 * window, _MOST) if passed < 8 * _MOST else _FEWEST
            end = min(at + 8 * window, self.stop)
            firsts, ends = _apart(*self._sound(np.arange(at, end, 8)))
            yield self._counted(firsts), ends
            at = max(end, int(ends[-1])) if len(ends) else end

    def _counted(self, firsts: Array) -> Array:
        self.done += len(firsts)
        reserve((self.done, 4), 8)
        return firsts

    def _onward(self, at: int, count: int) -> tuple[Array, Array]:
        """Up to `count` sound records that follow each other from `at` on."""
        bounds = starts.Walk(self.extent, self.stops, self.row, at).reached(count)[: count + 1]
        firsts, ends = self._sound(bounds[:-1])
        good = int(np.append(firsts != bounds[: len(firsts)], True).argmax())
        return firsts[:good], ends[:good]

    def _sound(self, firsts: Array) -> tuple[Array, Array]:
        """Those of these places at which a sound record starts, and where each ends."""
        for condition in self.conditions:  # one by one, so that a checksum is worked out only behind a sync word
            firsts, holds = self._tried(firsts, partial(_holds, condition))
            firsts = firsts[holds.astype(bool)]
        return self._tried(firsts, partial(starts.measured, sized=True))

    def _tried(self, firsts: Array, step: Callable[[Batch], Array]) -> tuple[Array, Array]:
        """The places for which a step does not fail, and its results there."""
        while len(firsts):
            rows = np.full(len(firsts), self.row)
            batch = self.extent.elements(rows, self.done + counting(len(rows)), firsts, self.stops[rows])
            batch.refusals = []
            try:
                return firsts, step(batch)
            except DataError as error:
                if batch.refusals and batch.refusals[-1][0] is error:
                    firsts = np.delete(firsts, batch.refusals[-1][1])
                elif len(firsts) == 1:
                    break
                else:
                    halves = [self._tried(half, step) for half in np.array_split(firsts, 2)]
                    return np.concatenate([half[0] for half in halves]), np.concatenate([half[1] for half in halves])
            finally:
                batch.forget()
        return firsts[:0], firsts[:0]


def _holds(condition: Term, batch: Batch) -> Array:
    return stretch(evaluate.column(condition, batch).filled(False), (batch.size,))


def _conjuncts(term: Term) -> Iterator[Term]:
    if isinstance(term, Shared) or (isinstance(term, Logic) and not term.decisive):
        for part in term.parts:
            yield from _conjuncts(part)
    else:
        yield term


def _apart(firsts: Array, ends: Array) -> tuple[Array, Array]:
    """Leave out what looks like a record, but lies inside one."""
    if (firsts[1:] >= ends[:-1]).all():
        return firsts, ends
    following, kept, index = firsts.searchsorted(ends).tolist(), [], 0
    while index < len(following):
        kept.append(index)
        index = following[index]
    return firsts[kept], ends[kept]
