"""Finds the whole records of a stream that is cut off or has junk in it, and counts what lies between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from codetta.columns.column import Array, counting, reserve, stretch
from codetta.columns.line_index import LineIndex, concatenated_ranges
from codetta.errors import DataError
from codetta.language.table_layout import table_of
from codetta.language.terms import Constant, Term, conjuncts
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
    """Follows records, and tries all bytes that the sound ones leave out as starts at once."""

    def __init__(self, extent: Extent, row: int, stops: Array) -> None:
        assert extent.field.recover is not None
        self.extent, self.row, self.stops, self.stop = extent, row, stops, int(stops[row])
        self.conditions = list(conjuncts(extent.field.recover))
        self.searches = not isinstance(extent.field.recover, Constant)  # else nothing tells a record from junk
        self.done = 0
        self.lines = _line_starts(extent)

    def runs(self) -> Iterator[tuple[Array, Array]]:
        at, count, window = int(self.extent.starts[self.row]), _FEWEST, _FEWEST
        while at < self.stop:
            bounds = starts.Walk(self.extent, self.stops, self.row, at).reached(count)[: count + 1]
            firsts, ends = self._sound(bounds[:-1])
            good = int(np.append(firsts != bounds[: len(firsts)], True).argmax())  # that follow each other from `at` on
            if good == count or not self.searches:
                firsts, ends, reached = firsts[:good], ends[:good], int(bounds[good]) if good == count else self.stop
            else:
                firsts, ends, reached = self._with_gaps_searched(at, firsts, ends, window)
            self.done += len(firsts)
            reserve((self.done, 4), 8)
            yield firsts, ends
            if len(bounds) > count and 2 * len(firsts) > count and bounds[count // 2] in firsts:  # following pays
                count, window = min(4 * count, _MOST), _FEWEST
            else:  # where junk comes often and throws it off, searching is cheaper
                count, window = _FEWEST, min(2 * window, _MOST) if reached - at < 16 * _MOST else _FEWEST
            at = reached

    def _with_gaps_searched(self, at: int, firsts: Array, ends: Array, window: int) -> tuple[Array, Array, int]:
        """Adds the records between these and in a window of bytes after them. Also gives the bit at which to go on."""
        kept = int((firsts - np.append(at, ends[:-1])).cumsum().searchsorted(8 * _MOST))
        firsts, ends = firsts[:kept], ends[:kept]
        lows = np.append(at, ends)
        highs = np.append(firsts, max(min(lows[-1] + 8 * window, self.stop), lows[-1]))
        if self.lines is None:
            gaps = concatenated_ranges(np.zeros_like(lows), (highs - lows + 7) // 8)
            places = lows[gaps[1]] + 8 * gaps[0]
        else:
            places = 8 * self.lines[concatenated_ranges(*(self.lines.searchsorted(at // 8) for at in (lows, highs)))[0]]
        found = [np.concatenate(both) for both in zip((firsts, ends), self._sound(places), strict=True)]
        order = found[0].argsort()
        firsts, ends = _apart(found[0][order], found[1][order])
        # What follows a record that ends inside one that was followed has not been searched.
        inside = (ends > highs[lows.searchsorted(ends, "right") - 1]).nonzero()[0]
        if len(inside):
            return firsts[: inside[0] + 1], ends[: inside[0] + 1], int(ends[inside[0]])
        return firsts, ends, int(highs[-1])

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
                    parts = [self._tried(part, step) for part in np.split(firsts, self._cuts(firsts, error))]
                    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
            finally:
                batch.forget()
        return firsts[:0], firsts[:0]

    def _cuts(self, firsts: Array, error: DataError) -> list[int]:
        """Where to divide places of which some fail: around the one that the error names, and in the longer rest."""
        byte = self.lines[error.line - 1] if error.line and self.lines is not None else error.offset
        at = max(int(firsts.searchsorted(8 * (byte or 0), "right")) - 1, 0)
        return [at, at + 1, (at + 1 + len(firsts)) // 2] if 2 * at < len(firsts) else [at // 2, at, at + 1]


def _line_starts(extent: Extent) -> Array | None:
    """The bytes at which lines start, if the records begin with a table and so can start nowhere else."""
    field = extent.field
    while field.record and field.record.sequence and not field.follows:
        if (field := field.record.sequence[0]).optional:
            return None
    return LineIndex.of(extent.source, table_of(field).encoding).offsets if field.follows else None


def _holds(condition: Term, batch: Batch) -> Array:
    return stretch(evaluate.column(condition, batch).filled(False), (batch.size,))


def _apart(firsts: Array, ends: Array) -> tuple[Array, Array]:
    """Leave out what looks like a record, but lies inside one."""
    if (firsts[1:] >= ends[:-1]).all():
        return firsts, ends
    following, kept, index = firsts.searchsorted(ends).tolist(), [], 0
    while index < len(following):
        kept.append(index)
        index = following[index]
    return firsts[kept], ends[kept]
