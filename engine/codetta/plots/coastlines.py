"""The shores of seas and large lakes, from the package that gives the land mask."""

from functools import cache

import numpy as np

from codetta.columns.column import Array
from codetta.extras import MissingExtraError
from codetta.language.functions.land import map_file

# From this width of a view in degrees: the resolution of the outlines, and the least area of an island or lake in km².
_DETAIL = ((150, "c", 4000), (25, "l", 400), (0, "i", 15))


def coastlines(width: float) -> Array:
    """Longitudes and latitudes along one line that NaN breaks, fit for a view so wide. Empty without the extra."""
    try:
        return _outlines(*next(detail[1:] for detail in _DETAIL if width >= detail[0]))
    except MissingExtraError:
        return np.zeros((0, 2))


@cache
def _outlines(resolution: str, least_area: float) -> Array:
    """An index gives each polygon's area, its number of points and its offset in a file of float32 pairs."""
    area, count, offset = np.loadtxt(map_file(f"gshhsmeta_{resolution}.dat"), usecols=(1, 2, 5), unpack=True)
    points = np.fromfile(map_file(f"gshhs_{resolution}.dat"), "<f4").reshape(-1, 2).astype(float)
    shown = area >= least_area  # that of a wide river is negative
    gap = np.full((1, 2), np.nan)
    spans = zip((offset[shown] // 8).astype(int), count[shown].astype(int), strict=True)
    line = np.concatenate([part for start, size in spans for part in (points[start : start + size], gap)])
    # Continents are cut open along the date line, and Antarctica also along the prime meridian. That is no shore.
    east, north = line.T
    on_cut = (abs(east) == 180) | ((east == 0) & (north < -60)) | (north == -90)
    return np.insert(line, np.flatnonzero(on_cut[1:] & on_cut[:-1]) + 1, np.nan, axis=0)
