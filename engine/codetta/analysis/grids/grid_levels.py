"""The levels of a grid, and profiles brought to them. Profiles are rows, padded with NaN; heights are in km."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from codetta.analysis.layers import pressure_height, wrapped
from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array, reserve

_NEAR = 1e-5  # km; files store heights in single precision
_MOST = 10_000


def parsed(levels: str | Sequence[float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The rising heights of the levels; and their pressures, if they are given as such."""
    in_pressure = isinstance(levels, str) and levels.endswith("hPa")
    given = _numbers(str(levels).removesuffix("hPa") if in_pressure else levels)
    pressures = tuple(sorted(given, reverse=True)) if in_pressure else ()
    found = tuple(pressure_height(np.array(pressures)).tolist()) if in_pressure else given
    if not (2 <= len(found) <= _MOST and np.isfinite(found).all() and (np.diff(found) > 0).all()):
        others = "or different pressures above 0, as in 100,30,10hPa"
        raise UsageError(f"levels are 2 to {_MOST:,} rising altitudes in km, as in 10:50:2 or 10,15,25, {others}")
    return found, pressures


def _numbers(levels: str | Sequence[float]) -> tuple[float, ...]:
    """From `first:last:step`, which includes the last, or from a list."""
    try:
        if isinstance(levels, str) and ":" in levels:
            first, last, step = map(float, levels.split(":"))
            count = min(math.floor((last - first) / step + 1e-9) + 1, _MOST + 1)
            levels = [round(first + step * number, 9) for number in range(count)]
        return tuple(map(float, levels.split(",") if isinstance(levels, str) else levels))
    except (TypeError, ValueError, ArithmeticError):
        return ()


def layer_edges(levels: Sequence[float]) -> Array:
    """Halfway between the levels, and as far beyond the first and the last."""
    between = (np.array(levels[1:]) + levels[:-1]) / 2
    return np.concatenate([[2 * levels[0] - between[0]], between, [2 * levels[-1] - between[-1]]]).round(9)


def centred(heights: Array, bounds: Array) -> Array:
    """A value holds for the middle of its layer, also where the layer goes by one of its boundaries."""
    return np.where((heights[..., None] == bounds).any(axis=-1), bounds.mean(axis=-1), heights)


def nearest(levels: Sequence[float], altitude: Array) -> Array:
    """The number of the level in whose layer each altitude lies, or -1."""
    number = np.searchsorted(layer_edges(levels), altitude, "right") - 1
    return np.where(number < len(levels), number, -1)


def interpolation(levels: Sequence[float], altitude: Array) -> Callable[..., Array]:
    """Linear in altitude. A level gets NaN outside a profile, and next to a missing value.

    What it returns takes the values, and for directions their `turn`: those go the shorter way round.
    """
    (profiles, size), wanted = altitude.shape, np.array(levels)
    reserve((profiles, len(wanted)), 32)
    if not size:
        return lambda values, turn=None: np.full((profiles, len(wanted)), np.nan)
    order, each = np.argsort(altitude, axis=1, kind="stable"), np.arange(profiles)[:, None]
    slot = np.searchsorted(wanted + _NEAR, altitude) + each * (len(wanted) + 1)
    below = np.bincount(slot.ravel(), minlength=profiles * (len(wanted) + 1)).reshape(-1, len(wanted) + 1)
    below = below.cumsum(axis=1)[:, :-1]  # how many heights are at or below each level
    lower, upper = order[each, np.maximum(below - 1, 0)], order[each, np.minimum(below, size - 1)]
    hit = abs(altitude[each, lower] - wanted) <= _NEAR
    with np.errstate(all="ignore"):
        share = (wanted - altitude[each, lower]) / (altitude[each, upper] - altitude[each, lower])
    share, upper = np.where(hit, 0, np.where(lower == upper, np.nan, share)), np.where(hit, lower, upper)

    def interpolated(values: Array, turn: float | None = None) -> Array:
        return np.asarray(values[each, lower] + share * wrapped(values[each, upper] - values[each, lower], turn))

    return interpolated


def sharing(levels: Sequence[float], bounds: Array) -> Callable[[Array], Array]:
    """For amounts in layers: a level gets what lies in its own layer, if the profile's layers fill that."""
    edges, bottom, top = layer_edges(levels), bounds.min(axis=-1), bounds.max(axis=-1)
    reserve((*bottom.shape, len(levels)), 16)
    overlap = np.minimum(top[..., None], edges[1:]) - np.maximum(bottom[..., None], edges[:-1])
    overlap = np.where(overlap > 0, overlap, 0)

    def shared(values: Array) -> Array:
        with np.errstate(all="ignore"):
            density = values / (top - bottom)
        known = np.isfinite(density)
        filled = np.einsum("pm,pml->pl", known, overlap) >= np.diff(edges) - _NEAR
        return np.where(filled, np.einsum("pm,pml->pl", np.where(known, density, 0), overlap), np.nan)

    return shared
