"""A map around a pole, in the stereographic projection."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from codetta.columns.column import Array
from codetta.plots.coastlines import coastlines
from codetta.plots.labels import COAST, degrees

_FURTHEST = 30  # the latitude at which the view ends if the values go on into the other hemisphere


class Cap(NamedTuple):
    """The prime meridian points down from the North Pole, and up from the South Pole."""

    sign: int  # of the pole's latitude
    rim: float  # the absolute latitude at which the view ends

    @classmethod
    def around(cls, pole: str, latitudes: Array) -> "Cap":
        sign = 1 if pole == "north" else -1
        least = (sign * latitudes).min() if latitudes.size else -1
        return cls(sign, _FURTHEST if least < 0 else min(5 * math.floor(least / 5), 85))

    def holds(self, north: Array) -> Array:
        return self.sign * north >= self.rim

    def project(self, east: Array, north: Array) -> Array:
        """Points on the page, where the rim has the radius 1."""
        away = np.radians(90 - np.maximum(self.sign * north, -60))  # the other pole would lie at infinity
        radius, angle = np.tan(away / 2) / math.tan(math.radians(90 - self.rim) / 2), np.radians(east)
        return np.stack([radius * np.sin(angle), -self.sign * radius * np.cos(angle)], axis=-1)

    def frame(self, axes: Axes, size: float = 9) -> None:
        """Add the coasts and the graticule, with labels of this size, and cut all off at the rim."""
        step = next(step for step in (1, 2, 5, 10, 20, 30) if (90 - self.rim) / step <= 4)
        for parallel in np.arange(90 - step, self.rim, -step) * self.sign:
            x, y = self.project(np.array(45.0), np.array(parallel))
            axes.add_patch(Circle((0, 0), math.hypot(x, y), fill=False, color="0.5", alpha=0.35, linewidth=0.8))
            axes.text(x, y, degrees(parallel, "NS"), size=size - 1, color="0.3", ha="center", va="center")
        for meridian in range(-150, 181, 30):
            x, y = self.project(np.array(meridian), np.array(self.sign * self.rim))
            axes.plot([0, x], [0, y], color="0.5", alpha=0.35, linewidth=0.8, zorder=1)
            if meridian % (30 if size > 8 else 90) == 0:
                across, up = ("right", "center", "left"), ("top", "center", "bottom")
                sides = {"ha": across[1 + int(np.sign(round(x, 3)))], "va": up[1 + int(np.sign(round(y, 3)))]}
                axes.text(1.02 * x, 1.02 * y, degrees(meridian, "EW"), sides, size=size)
        east, north = coastlines(5 * (90 - self.rim)).T
        axes.plot(*self.project(east, np.where(self.sign * north > self.rim - 10, north, np.nan)).T, **COAST)
        rim = axes.add_patch(Circle((0, 0), 1, fill=False, linewidth=0.8, zorder=3))
        for artist in (*axes.collections, *axes.lines):
            artist.set_clip_path(rim)
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.1, 1.1), aspect=1)
        axes.set_axis_off()
