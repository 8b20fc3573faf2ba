"""Distances on the globe, taken as a sphere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS = 6371.0  # km, as in HARP


def distance(latitude: ArrayLike, longitude: ArrayLike, latitude2: ArrayLike, longitude2: ArrayLike) -> NDArray[Any]:
    """The great-circle distance in km between places in degrees. It is NaN for a latitude beyond a pole."""
    north, north2 = (np.asarray(each, np.float64) for each in (latitude, latitude2))
    with np.errstate(invalid="ignore"):
        east = np.radians(np.fmod(longitude2, 360.0, dtype=np.float64) - np.fmod(longitude, 360.0, dtype=np.float64))
        a, b = (np.radians(np.where(np.abs(each) <= 90, each, np.nan)) for each in (north, north2))
    # The arc tangent keeps its precision both between neighbours and between antipodes.
    sin_a, cos_a, sin_b, cos_b, cos_east = np.sin(a), np.cos(a), np.sin(b), np.cos(b), np.cos(east)
    across = np.hypot(cos_b * np.sin(east), cos_a * sin_b - sin_a * cos_b * cos_east)
    return np.asarray(EARTH_RADIUS * np.arctan2(across, sin_a * sin_b + cos_a * cos_b * cos_east))
