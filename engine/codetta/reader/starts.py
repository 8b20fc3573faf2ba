"""Finds where the records of an array start when each has a size of its own: the one sequential step."""

from __future__ import annotations

import copy
import threading
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from codetta.columns.column import Array, most, reserve, some, stretch
from codetta.errors import DataError, LimitError
from codetta.language.tree import Record
from codetta.reader import chains, evaluate, layout
from codetta.reader.batch import UNBOUNDED, Batch, is_cut
from codetta.reader.streams import padding

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

Reason = Callable[[int], str]
_MOST_GUESSES = 8192


def measured(batch: Batch, sized: bool) -> Array:
    """Where the record after each of these starts. If they are `sized`, none may be empty."""
    ends = layout.record_ends(batch)
    if sized:
        batch.refuse(ends <= batch.starts, lambda _: "a record cannot have a size of 0")
    batch.refuse(ends > batch.limits, lambda row: f"it ends at byte {ends[row] // 8}, beyond its container")
    return padding.following(batch, ends)


def _searches(record: Record | None) -> bool:
    """Whether to measure it from a wrong start may run through the rest of the file. Then only a run is guessed at."""
    if record is None or record.size is not None:
        return False
    unsized = (field for field in record.sequence if field.size is None)
    return any(field.while_ or _searches(field.inner) for field in unsized)


def _is_run(positions: Array) -> bool:
    return positions[-1] - positions[0] == len(positions) - 1 and not some(positions[1:] <= positions[:-1])


class Walk:
    """The bounds of the records of one field, in all rows of a batch.

    A lone array is walked only as far as asked, and a fault ends the walk without spoiling the records
    before it. `stops` are where arrays without a count end. With `row` that row alone is walked, from its
    start or from the bit `at`.
    """

    def __init__(self, extent: Extent, stops: Array | None, row: int | None = None, at: int | None = None) -> None:
        # It holds this walk, and a cycle would wait for the collector.
        self.extent: Extent = extent if isinstance(extent, weakref.ProxyType) else weakref.proxy(extent)
        self.stops = stops
        self.lone, self.row = row is not None or extent.batch.size == 1, row or 0
        self.stop = UNBOUNDED if stops is None else int(stops[self.row])  # of a lone array
        self.lock = threading.RLock()
        self.fault: DataError | None = None
        # For each row the start of every record found, then the end of the last.
        self.bounds = extent.starts[self.row : self.row + 1] if at is None else np.array([at])
        self.firsts = np.zeros(1, np.int64)  # where each row begins in `bounds`
        self.found = np.zeros(1, np.int64)
        if not self.lone:
            self._abreast()

    @property
    def _total(self) -> int:
        total = self.extent.total
        return total if isinstance(total, int) else int(total[self.row]) if self.lone else most(total)

    def reached(self, count: int) -> Array:
        """The bounds of a lone array as far as this many records, or a fault."""
        self._reach(count)
        return self.bounds

    def counts(self) -> Array:
        """How many records there are before `stops`, a broken last one included."""
        self._reach(UNBOUNDED)
        return self.found + (self.fault is not None)

    def locate(self, rows: Array, positions: Array) -> tuple[Array, Array]:
        if len(positions):
            self._demand(most(positions) + 1)
        if self.lone and len(positions) > _MOST_GUESSES and _is_run(positions):  # which needs no copies
            bounds = self.bounds[positions[0] : positions[-1] + 2]
            return bounds[:-1], bounds[1:]
        places = positions if self.lone else self.firsts[rows] + positions
        return self.bounds[places], self.bounds[places + 1]

    def ends(self) -> Array:
        totals = np.asarray(self.extent.total).reshape(-1)
        self._demand(most(totals))
        return np.asarray(self.bounds[self.firsts + totals])

    def before(self, end: int) -> Array:
        """How many records of each row end at this bit or before. A fault other than the file's end is raised."""
        if not self.lone:
            whole = np.concatenate([[0], (self.bounds <= end).cumsum()])
            return np.asarray(whole[self.firsts + self.found + 1] - whole[self.firsts + 1])
        self._reach(self._total)
        if self.fault and self.bounds[-1] < end and not self._meets_file_end():
            raise copy.copy(self.fault)
        return np.minimum(self.bounds[1:].searchsorted([end], "right"), self._total)

    def _meets_file_end(self) -> bool:
        """Whether all that is known against the record that ended a lone walk is that the file ends in it."""
        if self.fault is None or is_cut(self.fault):
            return self.fault is not None
        if self.stops is None or self.extent.limits[0] != UNBOUNDED:
            return False
        try:  # the file's end was its container, so measure it without one
            record = self.extent.elements(np.zeros(1, np.int64), self.found, self.bounds[-1:], self.extent.limits)
            if test := self.extent.field.while_:
                evaluate.column(test, record)
            return bool(layout.record_ends(record)[0] > 8 * self.extent.source.size)
        except DataError as error:
            return is_cut(error)
        except LimitError:
            return False

    def _demand(self, count: int) -> None:
        self._reach(count)
        if self.lone and self.found[0] < count:
            raise copy.copy(
                self.fault or self.extent.batch.error("its last element is not whole", 0, self.extent.field)
            )
        if not self.lone and self.stops is not None:
            self.extent.refuse(self.found < self.extent.total, lambda _: "its last element is not whole")
        if not self.lone or count == self._total:
            self.extent.refuse_slack(self.bounds[self.firsts + self.found])

    def _measure(self, rows: Array, positions: Array, starts: Array) -> Array:
        """The ends of the records that start here. One that fails the array's `while` ends where it starts."""
        limits = self.extent.limits if self.stops is None else self.stops
        batch = self.extent.elements(rows, positions, starts, limits[rows])
        sized = batch.record.size is not None or self.stops is not None
        if (test := self.extent.field.while_) is None:
            return measured(batch, sized)
        ends = starts.copy()
        going = np.flatnonzero(stretch(evaluate.column(test, batch).filled(False), starts.shape))
        ends[going] = measured(batch.subset(going), sized) if len(going) else 0
        return ends

    def _reach(self, count: int) -> None:
        with self.lock:
            if not self.lone or self.fault or self.found[0] >= count:
                return
            stop = self.stop
            # A loop that asks for one record after another must not cost more than asking for all.
            wanted = count if self.stops is not None else min(max(count, 2 * self.found[0]), self._total)
            self._extend(self._by_shared_size(int(wanted - self.found[0]), stop))
            self._extend(self._by_length_field(int(wanted - self.found[0]), stop))
            try:
                if self.found[0] < count:
                    self._by_guessing(count, stop)
            except DataError as fault:
                self.fault = fault.with_traceback(None)

    def _extend(self, ends: Array) -> None:
        self.bounds = np.concatenate([self.bounds, ends])
        self.found = self.found + len(ends)

    def _by_shared_size(self, count: int, stop: int) -> Array:
        """If a header states one size for all records, measure one, and take as many as are whole."""
        field, at = self.extent.field, int(self.bounds[-1])
        if not (record := field.record) or not record.size or record.size.level == record.depth:
            return self.bounds[:0]
        room = min(stop, int(self.extent.limits[self.row]), 8 * self.extent.source.size) - at
        if room <= 0 or not field.back_to_back:
            return self.bounds[:0]
        try:
            step = int(self._measure(np.array([self.row]), self.found, self.bounds[-1:])[0]) - at
        except DataError:
            return self.bounds[:0]
        reserve((count := min(count, room // step), 4), 8)
        return np.arange(at + step, at + step * count + 1, step)

    def _by_length_field(self, count: int, stop: int) -> Array:
        """Follow a stored length for as long as nothing is amiss. What is amiss, `_measure` then says."""
        record = self.extent.field.record
        length = chains.declared(record.size) if record and record.size and record.size.level == record.depth else None
        found = [self.bounds[:0]]
        if length is None or self.bounds[-1] % 8 or not self.extent.field.back_to_back:
            return found[0]
        at, limit = int(self.bounds[-1]) // 8, min(stop, int(self.extent.limits[self.row])) // 8
        while count > 0:
            wanted = min(count, _MOST_GUESSES)
            bounds = chains.follow(self.extent.source, length, at, wanted)
            amiss = (bounds[1:] - bounds[:-1] < length.offset + length.dtype.itemsize) | (bounds[1:] > limit)
            sound = int(amiss.argmax()) if some(amiss) else len(amiss)
            found.append(8 * bounds[1 : sound + 1])
            at, count = int(bounds[-1]), count - wanted if sound == wanted else 0
        return np.concatenate(found)

    def _by_guessing(self, count: int, stop: int) -> None:
        """Guess the next sizes, measure all those records at once, and keep them up to the first wrong guess."""
        at, done, guesses = int(self.bounds[-1]), int(self.found[0]), self.bounds[:0]
        kept, hinted, chances, planned, reused = [guesses], 0, 3, False, False
        searches, recent, fails_before = _searches(self.extent.field.record), list[int](), 0
        try:
            while done < count and at < stop:
                reserve((done, 4), 8)
                self.extent.refuse_endless(np.array([done]))  # a size that reads no bytes never meets the file's end
                starts = at + np.concatenate([[0], guesses[: count - done - 1]]).cumsum()
                starts = starts[: starts.searchsorted(stop)]
                try:
                    ends = self._measure(np.full(len(starts), self.row), done + np.arange(len(starts)), starts)
                except (DataError, LimitError):
                    if len(starts) == 1:
                        raise
                    guesses, fails_before = guesses[: (len(starts) - 1) // 4], done + len(starts)
                    hinted = min(hinted, max(len(guesses), 2))  # the fault may be the file's, and not the plan's
                    if not planned:  # in text a wrong guess is mostly an error
                        chances, planned = 3, True
                    continue
                ended = (ends == starts)[:-1] & (self.stops is not None)  # by `while`, whatever was guessed after it
                wrong = np.flatnonzero((ends[:-1] != starts[1:]) | ended)
                good = int(wrong[0]) + 1 if len(wrong) else len(starts)
                sizes = ends - starts
                # Sizes from wrong starts are right if they follow from a table. Else the last one may well recur.
                reused = len(wrong) > 0 and (good > 1 or not reused)
                guesses = sizes[good:] if reused else sizes[good - 1 : good].repeat(min(2 * good, _MOST_GUESSES))
                if searches and (len(recent := [*recent, *sizes[:good][-4:]][-4:]) < 4 or len(set(recent)) > 1):
                    guesses = guesses[:0]
                if self.stops is not None and not sizes[good - 1]:
                    kept.append(ends[: good - 1])
                    self.stop = int(ends[good - 1])
                    return
                kept.append(ends[:good])
                at, done = int(ends[good - 1]), done + good
                chances -= good < hinted  # a number that was a size by chance is soon given up
                if len(wrong) and not planned:  # sizes differ, so a plan of them pays
                    chances, planned = 3, True
                hints, wanted = guesses[:0], min(count - done, _MOST_GUESSES)
                if done < fails_before:  # close in on it by halves
                    wanted = min(wanted, (fails_before - done) // 2 + 2)
                if chances > 0 and wanted > 1 and at < stop:
                    from codetta.reader.streams import plans

                    plan = plans.sizes(self.extent, self.row, at, min(wanted, 16 * done)) if planned else None
                    hints = self._hints(int(starts[good - 1]), at, wanted) if plan is None else plan
                if hinted := len(hints):
                    guesses = hints
        finally:
            self._extend(np.concatenate(kept))

    def _hints(self, start: int, end: int, count: int) -> Array:
        """Guesses for the next sizes, if this record holds its own in its first bytes, declared or not."""
        if (length := chains.apparent(self.extent.source, start // 8, end // 8)) is None:
            return self.bounds[:0]
        return 8 * np.diff(chains.follow(self.extent.source, length, end // 8, count))

    def _abreast(self) -> None:
        """Walk the arrays of all rows side by side: first every first record, then every second."""
        extent = self.extent
        totals = stretch(np.asarray(extent.total), extent.starts.shape)
        at, self.found = extent.starts.copy(), np.zeros(extent.batch.size, np.int64)
        rows, steps, long = np.arange(extent.batch.size), list[tuple[Array, Array]](), {}
        reserve((int(totals.sum(dtype=np.float64)), 4), 8)
        while len(rows := rows[self.found[rows] < totals[rows] if self.stops is None else at[rows] < self.stops[rows]]):
            if len(steps) > 16 + 4 * len(rows):  # a few long arrays are quicker one by one
                long = {row: self._alone(row, int(totals[row])) for row in rows.tolist()}
                break
            ends = self._measure(rows, self.found[rows], at[rows])
            if self.stops is not None:
                rows, ends = rows[ends > at[rows]], ends[ends > at[rows]]
            at[rows] = ends
            self.found[rows] += 1
            steps.append((rows, at[rows]))
        self.firsts = (self.found + 1).cumsum() - self.found - 1
        self.bounds = np.empty(int(self.found.sum()) + len(at), np.int64)
        self.bounds[self.firsts] = extent.starts
        for position, (rows, ends) in enumerate(steps, 1):
            self.bounds[self.firsts[rows] + position] = ends
        for row, bounds in long.items():
            self.bounds[self.firsts[row] : self.firsts[row] + len(bounds)] = bounds

    def _alone(self, row: int, total: int) -> Array:
        walk = Walk(self.extent, self.stops, row)
        bounds = walk.reached(total if self.stops is None else UNBOUNDED)
        if walk.fault:
            raise walk.fault
        self.found[row] = len(bounds) - 1
        return bounds
