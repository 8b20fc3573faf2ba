"""Arithmetic for comparing vertical profiles: levels to layers, kernel smoothing, changes of quantity.

Levels run along the last axis, or the last two of a matrix. Axes before them count profiles, and broadcast.
A value is missing if it is masked or not finite. Every result is a masked float64 array with NaN under its mask.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from codetta.extras import need

__all__ = ["rescale_covariance", "rescale_kernel", "smooth", "to_layers"]

Floats = NDArray[np.float64]
Masked = np.ma.MaskedArray[Any, np.dtype[np.float64]]
_Method = Callable[[Floats, Floats, Floats, Floats], Floats]

_ROUNDING = float(np.finfo(np.float32).eps)  # files store heights in single precision
SCALE_HEIGHT = 7.0  # km


def to_layers(
    altitude: ArrayLike,
    values: ArrayLike,
    bounds: ArrayLike,
    method: Literal["mean", "spline", "pchip"] = "mean",
    *,
    max_gap: float = np.inf,
) -> Masked:
    """Turn a profile on levels (..., m) into one value for each of the layers in `bounds` (..., n, 2).

    "mean" interpolates linearly to both boundaries of a layer and averages the two. "spline" integrates a cubic
    spline over the layer, which is better for a profile that is finer than the layers. "pchip" integrates one that
    never overshoots, which suits noisy levels at uneven steps. Both need SciPy.

    Levels may come in any order. Missing ones are left out, and those at one altitude are averaged. A layer is masked
    unless the levels span it whole, with no two neighbours further apart than `max_gap`.
    """
    if method not in _METHODS:
        raise ValueError(f"method must be 'mean', 'spline' or 'pchip', not {method!r}")
    if not max_gap > 0:
        raise ValueError(f"max_gap must be above zero, not {max_gap!r}")
    heights, profile, layers = _floats(altitude), _floats(values), _floats(bounds)
    _same_levels(altitude=(heights, 1), values=(profile, 1))
    if layers.ndim < 2 or layers.shape[-1] != 2:
        raise ValueError(f"bounds must have the shape (..., layers, 2), not {layers.shape}")
    many = _profiles(altitude=(heights, 1), values=(profile, 1), bounds=(layers, 2))
    if heights.ndim == profile.ndim == 1:  # one fit serves every set of layers
        return _masked(_one_to_layers(heights, profile, layers, _METHODS[method], max_gap))

    heights, profile = (np.broadcast_to(array, many + array.shape[-1:]) for array in (heights, profile))
    layers = np.broadcast_to(layers, many + layers.shape[-2:])
    result = np.empty(layers.shape[:-1])
    for i in np.ndindex(many):
        result[i] = _one_to_layers(heights[i], profile[i], layers[i], _METHODS[method], max_gap)
    return _masked(result)


def descent(heights: Floats) -> NDArray[np.bool_]:
    """For profiles in rows, the levels after the top of one that starts in its lower half, unless most rise again."""
    if not heights.size:
        return np.zeros(heights.shape, bool)
    order = np.argsort(~np.isfinite(heights), axis=1, kind="stable")  # the known ones first
    known, place = np.take_along_axis(_floats(heights), order, axis=1), np.arange(heights.shape[1])
    top = np.nan_to_num(known, nan=-np.inf).argmax(axis=1)[:, None]
    ascends = known[:, 0] < (np.fmin.reduce(known, axis=1) + np.fmax.reduce(known, axis=1)) / 2
    steps = np.where(place[:-1] > top, np.diff(known), np.nan)
    falls = (steps > 0).sum(axis=1) <= (steps <= 0).sum(axis=1)
    return np.asarray((ascends & falls)[:, None] & (place > np.take_along_axis(order, top, axis=1)))


def pressure_height(hpa: Floats) -> Floats:
    """A stand-in for the height in km, which is linear in the logarithm of the pressure. NaN unless that is above 0."""
    return np.asarray(-SCALE_HEIGHT * np.log(np.where(hpa > 0, hpa, np.nan)))


def wrapped(difference: Floats, turn: float | None) -> Floats:
    """A difference of directions the shorter way round, or without a `turn` as it is."""
    return difference if turn is None else difference - turn * np.round(difference / turn)


def _one_to_layers(altitude: Floats, values: Floats, bounds: Floats, method: _Method, max_gap: float) -> Floats:
    known = ~np.isnan(altitude) & ~np.isnan(values)
    levels, level_of = np.unique(altitude[known], return_inverse=True)
    means = np.bincount(level_of, values[known]) / np.bincount(level_of)
    lower, upper = bounds.min(axis=-1), bounds.max(axis=-1)
    result = np.full(lower.shape, np.nan)
    breaks = np.flatnonzero(np.diff(levels) > max_gap) + 1
    for z, x in zip(np.split(levels, breaks), np.split(means, breaks), strict=True):
        if len(z) < 2:
            continue
        inside = (lower >= z[0] - _ROUNDING * abs(z[0])) & (upper <= z[-1] + _ROUNDING * abs(z[-1]))
        result[inside] = method(z, x, lower[inside].clip(z[0], z[-1]), upper[inside].clip(z[0], z[-1]))
    return result


def _mean_of_boundaries(altitude: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    return (np.interp(lower, altitude, values) + np.interp(upper, altitude, values)) / 2


def _mean_of_spline(kind: str, altitude: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    spline = getattr(need("scipy.interpolate"), kind)(altitude, values)
    integral = spline.antiderivative()
    means: Floats = spline(lower)  # stays for a layer of no thickness
    np.divide(integral(upper) - integral(lower), upper - lower, out=means, where=upper > lower)
    return means


_METHODS: dict[str, _Method] = {
    "mean": _mean_of_boundaries,
    "spline": partial(_mean_of_spline, "CubicSpline"),
    "pchip": partial(_mean_of_spline, "PchipInterpolator"),
}


def smooth(
    true: ArrayLike, apriori: ArrayLike, kernel: ArrayLike, relative: bool = False, *, max_missing: float = 0.05
) -> Masked:
    """What a retrieval with this a priori (..., n) and averaging kernel (..., n, n) would make of `true` (..., n).

    That is `apriori + kernel @ (true - apriori)`. With `relative`, for a kernel of relative changes, it is
    `apriori + apriori * (kernel @ ((true - apriori) / apriori))`.

    A level whose whole row and column of the kernel are missing is padding, and takes no part. Where `true` has a
    gap the a priori stands in, and each level that draws more than the share `max_missing` of its kernel row's
    weight from gaps is masked. So is each level that needs any other missing value.
    """
    if not 0 <= max_missing <= 1:
        raise ValueError(f"max_missing is a share between 0 and 1, not {max_missing!r}")
    profile, prior, matrix = _floats(true), _floats(apriori), _floats(kernel)
    arrays = {"true": (profile, 1), "apriori": (prior, 1), "kernel": (matrix, 2)}
    _same_levels(**arrays)
    _profiles(**arrays)

    unknown = np.isnan(matrix)
    padding = np.asarray(unknown.all(axis=-1) & unknown.all(axis=-2))
    matrix = np.where(padding[..., None, :] & ~padding[..., :, None], 0, matrix)
    scale = np.where(prior == 0, np.nan, prior) if relative else np.ones_like(prior)
    gap = np.isnan(profile)
    departure = (np.where(gap, prior, profile) - prior) / scale
    result = prior + scale * _apply(matrix, departure)

    # Weighted by the a priori, a row's shares are the same in every quantity. A zero would hide its level's gap.
    size = np.abs(prior / scale)
    size = np.where((size == 0).any(axis=-1, keepdims=True), 1, size)
    weights = np.abs(matrix)
    starved = _apply(weights, size * gap) > max_missing * _apply(weights, size)
    return _masked(np.where(starved, np.nan, result))


def _apply(matrix: Floats, vector: Floats) -> Floats:
    """`matrix @ vector`, where a missing element of the vector spoils only the rows that give it weight."""
    missing = np.isnan(vector)
    product = (matrix @ np.where(missing, 0, vector)[..., None])[..., 0]
    return np.where(((matrix != 0) @ missing[..., None])[..., 0], np.nan, product)


def rescale_kernel(kernel: ArrayLike, factor: ArrayLike) -> Masked:
    """The averaging kernel for the quantity `factor * x`, from that for x: `kernel[i, j] * factor[i] / factor[j]`."""
    matrix, scale = _matrix_and_factor("kernel", kernel, factor)
    scale = np.where(scale == 0, np.nan, scale)
    return _masked(matrix * (scale[..., :, None] / scale[..., None, :]))


def rescale_covariance(covariance: ArrayLike, factor: ArrayLike) -> Masked:
    """The covariance of the quantity `factor * x`, from that of x: `covariance[i, j] * factor[i] * factor[j]`."""
    matrix, scale = _matrix_and_factor("covariance", covariance, factor)
    return _masked(matrix * (scale[..., :, None] * scale[..., None, :]))


def _matrix_and_factor(name: str, matrix: ArrayLike, factor: ArrayLike) -> tuple[Floats, Floats]:
    arrays = {name: (_floats(matrix), 2), "factor": (_floats(factor), 1)}
    _same_levels(**arrays)
    _profiles(**arrays)
    return arrays[name][0], arrays["factor"][0]


def _floats(values: ArrayLike) -> Floats:
    """Double precision, since squared columns overflow single, with NaN for all that is missing."""
    array = np.ma.asarray(values, dtype=np.float64).filled(np.nan)
    return np.where(np.isfinite(array), array, np.nan)


def _masked(values: Floats) -> Masked:
    missing = ~np.isfinite(values)
    return np.ma.MaskedArray(np.where(missing, np.nan, values), mask=missing, fill_value=np.nan)


def _same_levels(**arrays: tuple[Floats, int]) -> None:
    """Refuse arrays, each given with its number of level axes, that disagree on the number of levels."""
    lengths = {length for array, rank in arrays.values() for length in array.shape[-rank:]}
    if len(lengths) != 1 or any(array.ndim < rank for array, rank in arrays.values()):
        raise ValueError(f"the last axes must all count the same levels, but {_shapes(arrays)}")


def _profiles(**arrays: tuple[Floats, int]) -> tuple[int, ...]:
    """The shape of the axes that count profiles."""
    shapes = [array.shape[:-rank] for array, rank in arrays.values()]
    try:
        many = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the first axes must count the same profiles, but {_shapes(arrays)}") from None
    if many not in shapes and len({len(shape) for shape in shapes if shape}) > 1:
        raise ValueError(
            f"{_shapes(arrays)}, which would pair every profile with every other. Take away the spare axis, "
            "as with [:, 0], or give them all as many axes if that is what you want"
        )
    return many


def _shapes(arrays: dict[str, tuple[Floats, int]]) -> str:
    return " and ".join(f"{name} has the shape {array.shape}" for name, (array, _) in arrays.items())
