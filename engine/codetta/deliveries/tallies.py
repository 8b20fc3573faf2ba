"""What is kept of a field over any number of pairs, in bounded memory, and what in it looks like a mistake."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from codetta.columns.column import Array

SAMPLE = 2000  # changed values of a field, from which its medians come
FEW, MANY = 3, 20  # changed values that it takes to judge all pairs together, and one pair or a part of the values
_FILES = 5  # that are named for a mistake


class Suspicion(NamedTuple):
    kind: str
    text: str


@dataclass
class Tally:
    group: tuple[str, str]  # the same for this field in all data sets of one record type
    kind: str = ""  # NumPy's, with "i" for all integers and "r" for records
    unit: str = ""
    is_single: bool = False  # there is one in a file
    is_direction: bool = False
    # Values that are `old` and `new`, their `old_places` and `new_places`, and those `compared` and `changed`.
    counts: Counter[str] = field(default_factory=Counter)
    pairs: Counter[str] = field(default_factory=Counter)  # that are `judged` alone, and then `suspect`
    notes: dict[str, None] = field(default_factory=dict)  # on its type and unit
    least: Array = field(default_factory=lambda: np.full(2, np.inf))  # in old and new
    most: Array = field(default_factory=lambda: np.full(2, -np.inf))
    sample: Array = field(default_factory=lambda: np.empty((3, 0)))  # random lots, old values and new values
    # For what else the new values might be: their summed distance from that and from the old ones, and their number.
    rivals: dict[Suspicion, Array] = field(default_factory=dict)
    example: str = ""
    suspicion: Suspicion | None = None  # of the first pair that raised one
    files: list[str] = field(default_factory=list)

    def add(self, other: Tally) -> None:
        self.kind, self.example = self.kind or other.kind, self.example or other.example
        self.suspicion, self.files = (
            self.suspicion or other.suspicion,
            [*dict.fromkeys(self.files + other.files)][:_FILES],
        )
        self.counts += other.counts
        self.pairs += other.pairs
        self.notes |= other.notes
        self.least, self.most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        self.rivals |= {rival: sums + self.rivals.get(rival, 0) for rival, sums in other.rivals.items()}
        self.draw(other.sample)

    def draw(self, values: Array) -> None:
        """The lowest lots stay, so every value has the same chance."""
        self.sample = np.hstack([self.sample, values])
        if self.sample.shape[1] > SAMPLE:
            self.sample = self.sample[:, np.argpartition(self.sample[0], SAMPLE)[:SAMPLE]]

    @property
    def is_changed(self) -> bool:
        counts = self.counts
        return bool(self.notes or counts["changed"]) or not counts["old"] == counts["new"] == counts["compared"]

    def best_rival(self) -> Suspicion | None:
        """What lies much nearer to the new values than the old ones do. Scatter brings nothing that near."""
        shares = {
            rival: theirs / own / _confidence(count)
            for rival, (theirs, own, count) in self.rivals.items()
            if own and count >= FEW
        }
        best = min(shares, key=shares.__getitem__, default=None)
        return best if best and shares[best] < (0.3 if best.kind == "shifted" else 0.6) else None


def middle(values: Array) -> tuple[float, float]:
    """The median, and half the width of the central 68%, which for Gaussian scatter is the standard deviation."""
    if not (values := values[np.isfinite(values)]).size:
        return math.nan, math.nan
    low, median, high = np.interp([0.16, 0.5, 0.84], np.linspace(0, 1, values.size), np.sort(values)).tolist()
    return median, (high - low) / 2


@np.errstate(all="ignore")
def suspicion(path: str, tallies: Mapping[str, Tally], enough: int) -> Suspicion | None:
    tally = tallies[path]
    counts, (_, old, new) = tally.counts, tally.sample
    if counts["old"] >= enough and counts["new"] <= counts["old"] / 10:
        what = "records are" if tally.kind == "r" else "values are fill or"
        return Suspicion("missing", f"{'nearly ' * bool(counts['new'])}all {what} missing")
    if counts["changed"] < enough:
        return None
    rival, is_number = tally.best_rival(), tally.kind in "fi"
    if rival and rival.kind == "field":
        name = rival.text.removeprefix(f"/{path.split('/')[1]}/")
        if tallies[rival.text].best_rival() == ("field", path):
            return Suspicion("swapped", f"swapped with {name}")
        theirs, own, count = tally.rivals[rival]
        rival = Suspicion("copied", f"holds what {name} held") if count >= MANY and theirs < 0.3 * own else None
    if tally.kind == "M" and tally.is_single:  # such as the time of processing, which is bound to change
        return None
    was_varied = np.unique(old).size >= FEW if tally.is_single else tally.least[0] < tally.most[0]
    if tally.kind != "U" and was_varied and tally.least[1] == tally.most[1]:
        return Suspicion("constant", "has become constant" + f": {tally.most[1]:.6g}" * is_number)
    if rival and rival.kind in ("reversed", "transposed"):
        return rival
    is_most = counts["changed"] >= counts["compared"] / 2
    if tally.kind == "i":  # a count that is one more also has another ratio, and may equal another count
        return _scaled(old, new, tally.kind) if is_most else None
    if tally.kind == "U":
        return None
    return _scaled(old, new, tally.kind) or rival or (_far_off(tally, is_most) if is_number else None)


def _scaled(old: Array, new: Array, kind: str) -> Suspicion | None:
    """A factor or offset that is the same throughout, or that is large and stands out of the scatter."""
    if old.size < FEW:
        return None
    (factor, spread), (offset, scatter) = middle(new / old), middle(new - old)
    is_varied, allowed = np.unique(old).size >= FEW, 0.3 * _confidence(old.size)
    if kind == "M" or scatter < 0.7 * middle(new - factor * old)[1]:
        is_large = kind == "f" and abs(offset) > middle(abs(old))[0] / 2
        if kind != "i" and scatter < abs(offset) * (allowed if is_large else allowed / 30 * is_varied):
            return Suspicion("offset", f"an offset of {_rounded(offset, scatter)}{' s' * (kind == 'M')}")
    if kind == "M" or np.mean(new / old / factor > 0) < 0.85:
        return None
    size, scatter = abs(math.log(abs(factor))), middle(np.log(new / old / factor))[1]
    if factor < 0 and size < 0.2:
        return Suspicion("sign", "the sign is reversed") if scatter < 1.5 * allowed else None
    is_large = factor < 0 or size > math.log(1.4)
    if kind == "i":  # counts and sizes may well double, so it takes a power of ten
        is_large &= abs(math.remainder(size, math.log(10))) < 0.05
    if scatter < size * (allowed if is_large else allowed / 30 * is_varied):
        return Suspicion("factor", f"a factor of {_rounded(factor, spread)}")
    return None


def _far_off(tally: Tally, is_most: bool) -> Suspicion | None:
    """What the median hides: a mistake in a part of the values, or one that follows no rule."""
    _, old, new = tally.sample
    ratio, enough = new / old, max(MANY, old.size / 50)
    size = abs(np.log(abs(ratio)))
    for part in (size > math.log(5), (ratio < 0) & (size < 1)):
        values, counts = np.unique(new[part & (old != 0)], return_counts=True)
        if (
            counts.size
            and counts.max() >= enough
            and not tally.least[0] <= (fill := values[counts.argmax()]) <= tally.most[0]
        ):
            return Suspicion("fill", f"{fill:.6g} stands in the place of values")
        factor, spread = middle(ratio[part])
        is_apart = part.sum() >= enough and spread < 0.15 * abs(factor) and not 1 / 7 < factor < 7
        if is_apart and (found := _scaled(old[part], new[part], "f")):
            return Suspicion(found.kind, f"{found.text} in a part of the values")
    if is_most and old.size >= MANY and middle(size)[0] > math.log(20):
        return Suspicion("magnitude", "the values have another order of magnitude")
    return None


def _confidence(count: float) -> float:
    """From 0 to 1. The fewer the values, the closer a pattern has to fit."""
    return count / (count + 15)


def _rounded(value: float, spread: float) -> str:
    """With as few digits as its spread allows, so that 100 with scatter is 100 in every data set."""
    texts = (f"{float(f'{value:.{digits}g}'):g}" for digits in range(1, 7))
    return next((text for text in texts if abs(float(text) - value) <= spread), f"{value:g}")
