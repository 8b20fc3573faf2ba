"""Brings a reference profile to a retrieval's layers or levels, and smooths it as the retrieval would."""

from typing import NamedTuple

import numpy as np

from codetta.analysis import layers
from codetta.columns.column import Array

_LEAST_GAP = 1.5  # km; a step between two levels counts as a gap beyond this, and beyond three usual steps
_ROUNDING = 1e-4  # of a layer's thickness


class Measured(NamedTuple):
    """One row for each sample, with NaN for what is missing. Heights are in km. A column has only the first two."""

    places: Array
    values: Array
    altitude: Array | None = None
    bounds: Array | None = None
    apriori: Array | None = None
    kernel: Array | None = None
    kernel_altitude: Array | None = None

    def take(self, rows: Array) -> "Measured":
        return Measured(self.places[rows], self.values[rows], *(None if a is None else a[rows] for a in self[2:]))


def on_grid(reference: Measured, row: int, altitude: Array, bounds: Array | None, additive: bool = False) -> Array:
    """One reference profile on the layers in `bounds`, or else at `altitude`. It is NaN where it does not reach.

    An `additive` quantity, such as a partial column, is shared among layers instead of averaged.
    """
    assert reference.altitude is not None
    heights, values = reference.altitude[row], reference.values[row]
    if bounds is None:
        bounds = np.stack([altitude, altitude], axis=-1)
    elif reference.bounds is not None:
        return _by_overlap(reference.bounds[row], values, bounds, additive)
    kept = np.isfinite(heights + values)
    return _interpolated(heights[kept], values[kept], bounds)


def unwrapped(profile: Measured, turn: float) -> Measured:
    """One profile of directions without its jumps at the end of the circle, so that it can be averaged."""
    assert profile.altitude is not None
    order, values = np.argsort(profile.altitude[0]), profile.values.copy()
    known = order[np.isfinite(values[0, order])]
    values[0, known] = np.unwrap(values[0, known], period=turn)
    return profile._replace(values=values)


def smoothed(reference: Measured, row: int, retrieval: Measured, true: Array, relative: bool) -> Array:
    """`true` is the reference on the retrieval's grid. Where that has no value, the result has none either."""
    altitude, apriori, kernel, grid = retrieval.altitude, retrieval.apriori, retrieval.kernel, retrieval.kernel_altitude
    assert altitude is not None and apriori is not None and kernel is not None
    if grid is None:
        return np.where(np.isnan(true), np.nan, layers.smooth(true, apriori, kernel, relative).filled(np.nan))
    result = np.full(true.shape, np.nan)
    for i in np.flatnonzero(np.isfinite(apriori + altitude).sum(axis=1) > 1):
        # Beyond the profile's own levels the a priori is unknown. That is a gap, whose weight is all that counts.
        known = altitude[i][np.isfinite(apriori[i] + altitude[i])]
        within = grid[i].clip(known.min(), known.max())
        prior = _at(altitude[i], apriori[i], within)
        seen = np.where(within == grid[i], on_grid(reference, row, grid[i], None), np.nan)
        blurred = layers.smooth(seen, prior, kernel[i], relative).filled(np.nan)
        # Only the departure is smooth enough to interpolate: the a priori has detail between the kernel's levels.
        departure = _at(grid[i], blurred / prior - 1 if relative else blurred - prior, altitude[i])
        result[i] = apriori[i] + departure * (apriori[i] if relative else 1)
    return np.where(np.isnan(true), np.nan, result)


def _interpolated(heights: Array, values: Array, bounds: Array) -> Array:
    levels = np.unique(heights[np.isfinite(heights + values)])
    gap = max(_LEAST_GAP, 3 * np.median(np.diff(levels))) if len(levels) > 1 else _LEAST_GAP
    return layers.to_layers(heights, values, bounds, "pchip", max_gap=gap).filled(np.nan)


def _at(heights: Array, values: Array, altitude: Array) -> Array:
    return _interpolated(heights, values, np.stack([altitude, altitude], axis=-1))


def _by_overlap(known: Array, values: Array, bounds: Array, additive: bool) -> Array:
    """Layer values on other layers, each weighted by how much of it lies within. The same layers keep their values."""
    held = np.isfinite(values) & (known.max(axis=-1) > known.min(axis=-1))
    low, high, values = known[held].min(axis=-1), known[held].max(axis=-1), values[held]
    lower, upper = bounds.min(axis=-1), bounds.max(axis=-1)
    overlap = (np.minimum(upper[..., None], high) - np.maximum(lower[..., None], low)).clip(0)
    covered = overlap.sum(axis=-1)
    weights = overlap / (high - low if additive else covered[..., None])
    whole = (covered > 0) & (covered >= (upper - lower) * (1 - _ROUNDING))
    return np.where(whole, weights @ values, np.nan)
