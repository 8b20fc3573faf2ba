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


SIGN = Suspicion("sign", "the sign is reversed")


@dataclass
class Tally:
    group: tuple[str, str]  # the same for this field in all data sets of one record type
    kind: str = ""  # NumPy's, with "i" for all integers and "r" for records
    unit: str = ""
    is_single: bool = False  # there is one in a file
    is_direction: bool = False
    is_viewed: bool = False  # by an overlay, whose parts are judged in its place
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
        self.sample = np.hstack([self.sample, other.sample])  # the lowest lots stay, so all values have one chance
        if self.sample.shape[1] > SAMPLE:
            self.sample = self.sample[:, np.argpartition(self.sample[0], SAMPLE)[:SAMPLE]]

    @property
    def is_changed(self) -> bool:
        counts = self.counts
        return bool(self.notes or counts["changed"]) or not counts["old"] == counts["new"] == counts["compared"]

    @property
    def is_in_some_pairs(self) -> bool:
        """Whether a mistake is confined to some files. One that is everywhere may be too faint in a few."""
        return 0 < self.pairs["suspect"] < 0.8 * self.pairs["judged"]

    def near_rivals(self) -> list[Suspicion]:
        """What lies much nearer to the new values than the old ones do, the nearest first. Scatter does not."""
        shares = {
            rival: theirs / own / _confidence(count)
            for rival, (theirs, own, count) in self.rivals.items()
            if own and count >= FEW
        }
        near = (rival for rival, share in shares.items() if share < (0.3 if rival.kind == "shifted" else 0.6))
        return sorted(near, key=shares.__getitem__)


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
    if counts["changed"] < enough or tally.is_viewed:
        return None
    rival, data_set = next(iter(near := tally.near_rivals()), None), f"/{path.split('/')[1]}/"
    if rival and rival.kind == "field":
        for other in (each.text for each in near if each.kind == "field"):  # several fields may have been alike
            if ("field", path) in tallies[other].near_rivals():
                return Suspicion("swapped", f"swapped with {other.removeprefix(data_set)}")
        name = rival.text.removeprefix(data_set)
        theirs, own, count = tally.rivals[rival]
        rival = Suspicion("copied", f"holds what {name} held") if count >= MANY and theirs < 0.3 * own else None
    if tally.is_single and tally.kind in "MU":  # such as the processor's name and time, which are bound to change
        return None
    was_varied = np.unique(old).size >= FEW if tally.is_single else tally.least[0] < tally.most[0]
    if tally.least[1] == tally.most[1] and (was_varied or (tally.kind == "f" and not tally.most[1])):
        return Suspicion("constant", "has become constant" + f": {tally.most[1]:.6g}" * (tally.kind in "fi"))
    if rival and rival.kind in ("reversed", "transposed", "swapped"):
        return rival
    is_most = counts["changed"] >= counts["compared"] / 2
    if tally.kind != "f":  # a count that is one more also has another ratio, and may equal another count
        return _scaled(old, new, tally.kind) if is_most and tally.kind != "U" else None
    return (_filled(tally) if was_varied else None) or _scaled(old, new) or rival or _far_off(old, new, is_most)


def _filled(tally: Tally) -> Suspicion | None:
    """One value, far from the old ones, that the definition does not know as fill."""
    _, old, new = tally.sample
    is_outside = (new < tally.least[0]) | (new > tally.most[0])
    values, counts = np.unique(new[is_outside & (abs(new - old) > abs(old) * 0.9)], return_counts=True)
    if (
        counts.size
        and counts.max() >= max(MANY, old.size / 50)
        and np.unique(old[new == values[counts.argmax()]]).size >= FEW
    ):
        return Suspicion("fill", f"{values[counts.argmax()]:.6g} stands in the place of values")
    return None


def _scaled(old: Array, new: Array, kind: str = "f") -> Suspicion | None:
    """A factor or offset that is the same throughout, or that is large and stands out of the scatter."""
    (factor, spread), (offset, scatter) = middle(new / old), middle(new - old)
    is_varied, confidence = np.unique(old).size >= FEW, _confidence(old.size)
    loose, exact = 0.3 * confidence, 0.01 * confidence * is_varied  # the scatter allowed, as a share of the effect
    total, wobble = middle(new + old)
    if kind == "f" and wobble < exact * min(abs(total), middle(old)[1]):
        return Suspicion("sign", f"the values are {_rounded(total, wobble)} less the old ones")
    if kind == "M" or (kind == "f" and scatter < 0.7 * middle(new - factor * old)[1]):
        is_large = kind == "f" and abs(offset) > middle(abs(old))[0] / 2
        if scatter < abs(offset) * (loose if is_large else exact):
            return Suspicion("offset", f"an offset of {_rounded(offset, scatter)}{' s' * (kind == 'M')}")
    if kind == "M" or np.mean(new / old / factor > 0) < 0.85:
        return None
    size, scatter = abs(math.log(abs(factor))), middle(np.log(new / old / factor))[1]
    if factor < 0 and size < 0.2:
        return SIGN if scatter < 1.5 * loose else None
    is_large = factor < 0 or size > math.log(1.4)
    if kind == "i" or np.unique(new).size < FEW:  # a count or a setting may well double, so it takes a power of ten
        is_large &= abs(math.remainder(size, math.log(10))) < 0.05
    if kind == "i" and np.median(abs(new - factor * old)) > 0.5:  # exact integers are off only by their rounding
        exact = 0
    if scatter < min(size * (loose if is_large else exact), 1):  # beyond e either way it is no one factor
        return Suspicion("factor", f"a factor of {_rounded(factor, spread / confidence)}")
    return None


def _far_off(old: Array, new: Array, is_most: bool) -> Suspicion | None:
    """What the median hides: a factor or sign in a part of the values, or a large change that follows no rule."""
    ratio = new / old
    size = abs(np.log(abs(ratio)))
    for part in (size > math.log(5), (ratio < 0) & (size < 1)):
        factor, spread = middle(ratio[part])
        is_apart = part.sum() >= max(MANY, old.size / 50) and spread < 0.15 * abs(factor) and not 1 / 7 < factor < 7
        if is_apart and (found := _scaled(old[part], new[part])):
            return Suspicion(found.kind, f"{found.text} in a part of the values")
    # The tails of a kernel change by any factor with the least noise, so the large values must have changed too.
    if is_most and old.size >= MANY and middle(size)[0] > math.log(20) and abs(new - old).max() > abs(old).max() / 2:
        return Suspicion("magnitude", "the values have another order of magnitude")
    return None


def _confidence(count: float) -> float:
    """From 0 to 1. The fewer the values, the closer a pattern has to fit."""
    return count / (count + 15)


def _rounded(value: float, spread: float) -> str:
    """With as few digits as its spread allows, so that 100 with scatter is 100 in every data set."""
    texts = (f"{float(f'{value:.{digits}g}'):g}" for digits in range(1, 7))
    return next((text for text in texts if abs(float(text) - value) <= spread), f"{value:g}")
