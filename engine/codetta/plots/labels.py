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
from matplotlib.patheffects import withStroke

from codetta.columns.column import Array
from codetta.errors import printable
from codetta.plots.subject import Subject
from codetta.roles import VERTICAL

INK, ACCENT, NO_VALUE = "#1f5fa8", "#d1701c", "#d4d4d4"
_HALO = withStroke(linewidth=1.2, foreground="white", alpha=0.45)  # so that a coast shows on dark colours too
COAST: dict[str, Any] = {"color": "0.2", "linewidth": 0.5, "path_effects": [_HALO], "label": "_coastlines"}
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
    name = variable.attrs.get("long_name") if "source_field" in variable.attrs else None  # a grid's is just `mean`
    return plain(name or variable.name, 48) + (f" ({unit})" if unit else "")


def power_of(values: Array) -> int:
    """The power of ten that moves from the ticks into the label."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    power = int(np.floor(np.log10(np.percentile(sizes, 98)))) if sizes.size else 0
    return 0 if -2 <= power <= 3 else max(power, -300)


def _heading(subject: Subject, width: float, facts: str) -> tuple[list[str], list[str]]:
    """The lines of the title, which name the data set and the quantity, and of what stands small below them."""
    quantity = subject.quantity if 0 < len(subject.quantity) <= 110 else subject.name
    title = dict.fromkeys(plain(text.partition("; ")[0], 120) for text in (subject.topic, quantity) if text)
    small = [plain(subject.origin, 200), "; ".join(filter(None, [facts, *map(plain, subject.notes)]))]
    return (
        [line for each in title for line in textwrap.wrap(each, max(int(width * 10), 20))],
        [line for each in small for line in textwrap.wrap(each, max(int(width * 14), 28))],
    )


def new_figure(subject: Subject, width: float, height: float, facts: str = "") -> Figure:
    """A figure with what it shows as its title, and below that where it is from."""
    figure = subject.canvas if isinstance(subject.canvas, Figure) else Figure()
    title, below = _heading(subject, width, facts)
    height += 0.22 * (len(title) - 1)
    figure.set_size_inches(width, height)
    inches = 0.12 + 0.21 * len(title)
    figure.text(0.5, 1 - 0.1 / height, "\n".join(title), ha="center", va="top", fontsize=12)
    figure.text(0.5, 1 - (inches + 0.03) / height, "\n".join(below), ha="center", va="top", fontsize=8.5, color="0.4")
    figure.set_layout_engine("compressed", rect=(0.01, 0.01, 0.97, 0.98 - (inches + 0.16 * len(below)) / height))
    return figure


def new_panels(subject: Subject, width: float, height: float, facts: str, count: int, columns: int) -> list[Axes]:
    """Titled axes in a figure of this size, or the one that the caller gave."""
    if not isinstance(axes := subject.canvas, Axes):
        figure = new_figure(subject, width, height, facts)
        return [figure.add_subplot(-(-count // columns), columns, place + 1) for place in range(count)]
    title, below = _heading(subject, axes.bbox.width / figure_of(axes).dpi, facts)
    axes.set_title("\n".join(title), fontsize=10, pad=8 + 9.5 * len(below))
    small: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 7.5, "color": "0.4"}
    axes.annotate("\n".join(below), (0.5, 1), (0, 4), "axes fraction", "offset points", **small)
    for text in (axes.title, axes.xaxis.label, axes.yaxis.label):  # these were made under the caller's settings
        text.set(parse_math=False, usetex=False)
    return [axes]


def new_axes(subject: Subject, width: float, height: float, facts: str = "") -> Axes:
    return new_panels(subject, width, height, facts, 1, 1)[0]


def figure_of(axes: Axes) -> Figure:
    return axes.figure.figure  # that of a subfigure is the whole


def when_and_where(subject: Subject) -> str:
    """The time and position of what has only one of each."""
    found = (subject.coordinate(*meanings) for meanings in (["time"], ["latitude"], ["longitude"], VERTICAL))
    time, north, east, up = (None if each is None or each.ndim or each.isnull() else each for each in found)
    facts = [] if time is None else [position(subject, time)]
    for angle, sides in ((north, "NS"), (east, "EW")):
        bounds = None if angle is None else subject.beside(angle, "bounds")
        if bounds is not None and bounds.size == 2:  # one cell of a grid
            whole = np.ptp(bounds.values) == 360
            facts.append("all longitudes" if whole else " to ".join(degrees(side, sides) for side in bounds.values))
        elif angle is not None:
            facts.append(degrees(round(float(angle), 2), sides))
    return ", ".join(facts + ([] if up is None else [position(subject, up)]))


def position(subject: Subject, coordinate: xr.DataArray, *index: int) -> str:
    """One value of a coordinate, in words. A time with bounds is named as its period."""
    bounds, coordinate = subject.beside(coordinate, "bounds"), coordinate[index]
    if bounds is not None and bounds.dtype.kind == "M" and bounds.shape[-1] == 2:
        start, end = bounds.values[index]
        periods = ((start.astype(f"M8[{unit}]"), np.timedelta64(1, unit)) for unit in ("Y", "M", "D"))
        whole = next((first for first, length in periods if (first, first + length) == (start, end)), None)
        return f"{moment(start)} to {moment(end)}" if whole is None else str(whole)
    if coordinate.dtype.kind not in "iuf":
        return moment(coordinate.values)
    return plain(f"{coordinate.name} {float(coordinate):g} {coordinate.attrs.get('units', '')}")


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

    def on(self, background: str) -> dict[str, Any]:
        """The style, with another colour where there is no value."""
        return self.style | {"cmap": self.style["cmap"].with_extremes(bad=background)}

    def add_bar(self, axes: Axes | list[Axes]) -> Figure:
        first = axes if isinstance(axes, Axes) else axes[0]
        colouring = ScalarMappable(**self.style)
        bar = first.figure.colorbar(colouring, ax=axes, label=self.label, extend=self.extend, aspect=28)
        if self.names:
            bar.set_ticks(range(len(self.names)), labels=self.names)
            bar.minorticks_off()
        return figure_of(first)


def colours(variable: xr.DataArray, seen: Array | None = None) -> Colours:
    """The scale leaves out the outer 2% at each end, or one wild value would flatten all others."""
    values = numbers(variable)
    if variable.attrs.get("standard_name") == "number_of_observations":
        values = np.where(values > 0, values, np.nan)
    values = values if seen is None else np.where(seen.reshape(values.shape), values, np.nan)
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
