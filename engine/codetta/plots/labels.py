"""Titles, axis labels and colours, which all pictures share."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure

from codetta.columns.column import Array
from codetta.errors import printable
from codetta.plots.subject import Subject

INK, ACCENT, NO_VALUE = "#1f5fa8", "#d1701c", "#d4d4d4"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plain(text: object, most: int = 70) -> str:
    text = printable(" ".join(str(text).split()))
    return text if len(text) <= most else text[: most - 1] + "…"


def numbers(variable: xr.DataArray) -> Array:
    values = np.asarray(variable.values, float)
    return np.where(np.isfinite(values), values, np.nan)


def label(variable: xr.DataArray, power: int = 0) -> str:
    unit = plain(variable.attrs.get("original_units") or variable.attrs.get("units", ""), 30)
    unit = " ".join([f"10{str(power).translate(_RAISED)}"] * bool(power) + [unit] * (unit not in ("", "1")))
    return plain(variable.name, 40) + (f" ({unit})" if unit else "")


def power_of(values: Array) -> int:
    """The power of ten that moves from the ticks into the label."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    power = int(np.floor(np.log10(np.percentile(sizes, 98)))) if sizes.size else 0
    return 0 if -2 <= power <= 3 else max(power, -300)


def new_figure(subject: Subject, width: float, height: float, facts: str = "") -> Figure:
    """A figure with what it shows as its title, and below that where it is from."""
    figure = Figure((width, height))
    long_name = str(subject.values.attrs.get("long_name", ""))
    title = textwrap.wrap(plain(long_name if 0 < len(long_name) <= 90 else subject.name, 90), int(width * 10))
    lines = [plain(subject.origin, 200), "; ".join(filter(None, [facts, *map(plain, subject.notes)]))]
    below = [line for each in lines for line in textwrap.wrap(each, int(width * 14))]
    inches = 0.12 + 0.22 * len(title)
    figure.text(0.5, 1 - 0.1 / height, "\n".join(title), ha="center", va="top", fontsize=12)
    figure.text(0.5, 1 - (inches + 0.03) / height, "\n".join(below), ha="center", va="top", fontsize=8.5, color="0.35")
    figure.set_layout_engine("compressed", rect=(0.01, 0.01, 0.97, 0.98 - (inches + 0.16 * len(below)) / height))
    return figure


def when_and_where(subject: Subject) -> str:
    """The time and position of what has only one of each."""
    found = (subject.coordinate(meaning) for meaning in ("time", "latitude", "longitude"))
    time, north, east = (None if each is None or each.ndim or each.isnull() else each for each in found)
    facts = [] if time is None else [moment(time.values)]
    facts += [] if north is None else [degrees(round(float(north), 2), "NS")]
    return ", ".join(facts + ([] if east is None else [degrees(round(float(east), 2), "EW")]))


def moment(time: Array) -> str:
    if time.dtype.kind != "M":
        return plain(time)
    return str(np.datetime_as_string(time, "s")).replace("T00:00:00", "").replace("T", " ")


def degrees(angle: float, sides: str) -> str:
    angle = (angle + 180) % 360 - 180 if sides == "EW" else angle
    return f"{abs(angle):g}°{'' if round(angle, 9) % 180 == 0 else sides[int(angle < 0)]}"


class Colours(NamedTuple):
    """`values` are what to colour by: scaled numbers, or the positions of named values in `names`."""

    values: Array
    style: dict[str, Any]
    label: str
    extend: str = "neither"
    names: tuple[str, ...] = ()

    def add_bar(self, figure: Figure, axes: Axes | list[Axes]) -> None:
        bar = figure.colorbar(ScalarMappable(**self.style), ax=axes, label=self.label, extend=self.extend, aspect=28)
        if self.names:
            bar.set_ticks(range(len(self.names)), labels=self.names)
            bar.minorticks_off()


def colours(variable: xr.DataArray) -> Colours:
    """The scale leaves out the outer 2% at each end, or one wild value would flatten all others."""
    values = numbers(variable)
    held = values[~np.isnan(values)]
    if (named := _named_values(variable)) and np.isin(held, list(named)).all():
        codes = sorted(named)
        places = np.where(np.isnan(values), np.nan, np.searchsorted(codes, values))
        palette = colormaps["viridis"].resampled(len(codes)).with_extremes(bad=NO_VALUE)
        style = {"cmap": palette, "norm": BoundaryNorm(np.arange(len(codes) + 1) - 0.5, len(codes))}
        return Colours(places, style, label(variable), names=tuple(plain(named[code], 24) for code in codes))
    power = power_of(values)
    values, held = values / 10.0**power, held / 10.0**power
    low, high = np.percentile(held, [2, 98], method="nearest") if held.size else (0, 1)
    if low == high:
        low, high = (held.min(), held.max()) if np.ptp(held) else (low - 0.5, high + 0.5)
    extend = ["neither", "min", "max", "both"][int((held < low).any()) + 2 * int((held > high).any())]
    style = {"cmap": colormaps["viridis"].with_extremes(bad=NO_VALUE), "norm": Normalize(low, high)}
    return Colours(values, style, label(variable, power), extend)


def _named_values(variable: xr.DataArray) -> dict[int, str]:
    if variable.dtype == bool:
        return {0: "false", 1: "true"}
    codes = np.atleast_1d(variable.attrs.get("flag_values", [])).tolist()
    names = str(variable.attrs.get("flag_meanings", "")).split()
    fits = 1 < len(codes) == len(names) <= 20 and "flag_masks" not in variable.attrs
    return dict(zip(codes, names, strict=True)) if fits else {}
