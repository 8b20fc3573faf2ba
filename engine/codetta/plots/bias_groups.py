"""Draws the bias and the drift of each group in a file of `bias`: as lines, as columns of colour, or as rows."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from codetta.columns.column import Array
from codetta.plots.labels import INK, NO_VALUE, degrees, new_panels, numbers, plain
from codetta.plots.subject import Subject, unit_of

PER_CENT = "difference (% of the reference)"
_COLOURS = INK, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444"  # more groups become columns of colour
_NO_DRIFT = "a drift needs three months with pairs,\nthe first and the last a year apart"


class Statistic(NamedTuple):
    title: str
    label: str
    spread: str
    values: Array  # the middle and both ends of its spread; then the groups; then the heights


def statistic(dataset: xr.Dataset, name: str, ending: str) -> Statistic:
    """Directions have no figures in per cent, so their plain difference stands in."""
    middle = _table(dataset, name + ending)
    if name == "drift" or (name == "mean" and not np.isnan(middle).all()):
        error = _table(dataset, ("drift_uncertainty" if name == "drift" else "standard_error") + ending)
        values = np.array([middle, middle - error, middle + error])
        if name == "drift":
            return Statistic(name, "drift (% per decade)", "drift ± 1σ", values)
        return Statistic("mean difference", PER_CENT, "mean ± standard error", values)
    if np.isnan(middle).all():
        middle, unit = _table(dataset, f"difference{ending}"), plain(unit_of(dataset["difference"]), 30)
        return Statistic("median difference", f"difference ({unit})", "", np.array([middle, *[middle * np.nan] * 2]))
    values = np.array([middle, *(_table(dataset, f"percentile_{end}{ending}") for end in (16, 84))])
    return Statistic("median difference", PER_CENT, "median with 16th to 84th percentile", values)


def _table(dataset: xr.Dataset, name: str) -> Array:
    values = numbers(dataset[name].transpose(..., "altitude", missing_dims="ignore"))
    return values.reshape(-1, dataset.sizes.get("altitude", 1))


def groups(subject: Subject, name: str, ending: str) -> Axes:
    """Bias and drift together. The caller's axes take the one that was named."""
    dataset, counts = subject.dataset, _table(subject.dataset, f"count{ending}")
    parts = [statistic(dataset, each, ending) for each in ("median" if name == "drift" else name, "drift")]
    if isinstance(subject.canvas, Axes) or (name != "drift" and np.isnan(parts[1].values).all()):
        parts = [parts[name == "drift"]]
    by, names = _names(dataset, ending)
    shown, is_profile = np.flatnonzero(counts.any(axis=1) | (not counts.any())), "altitude" in dataset.dims
    shown = shown[::-1] if ending == "_by_band" and not is_profile else shown  # north on top
    is_map = is_profile and len(shown) > len(_COLOURS)
    width, height = 2.5 + 4 * len(parts), 6.2 if is_profile else min(2.4 + 0.32 * len(shown), 60)
    width, height = (min(max(8, 2.5 + 0.2 * len(shown)), 60), 2 + 3.4 * len(parts)) if is_map else (width, height)
    facts = "; ".join(part.spread for part in parts if part.spread)
    facts = "grey: no value" + "; dots: a drift beyond 2σ" * (parts[-1].title == "drift") if is_map else facts
    subject = subject.titled(" and ".join(part.title for part in parts) + by)
    panels = new_panels(subject, width, height, facts, len(parts), 1 if is_map else len(parts))
    counted = [f"{names[row]} (n {'≤' if is_profile else '='} {counts[row].max():,.0f})" for row in shown]
    for axes, part in zip(panels, parts, strict=True):
        part = part._replace(values=part.values[:, shown])
        if is_profile:
            heights = numbers(dataset["altitude"])
            (_cells if is_map else _lines)(axes, counted, heights, part)
            axes.set(ylabel="altitude (km)", ylim=reached(heights, counts.max(axis=0) > 0))
        else:
            _rows(axes, counted if axes is panels[0] else [], part)
        if part.title == "drift" and np.isnan(part.values).all():
            axes.text(0.5, 0.5, _NO_DRIFT, ha="center", transform=axes.transAxes, backgroundcolor="white")
    if is_profile and not is_map:
        panels[0].legend(fontsize=8.5)
    return panels[0]


def _names(dataset: xr.Dataset, ending: str) -> tuple[str, list[str]]:
    """Of the grouping, for the title, and of each group."""
    if not ending:
        return "", ["all pairs"]
    name = ending.removeprefix("_by_")  # a subscript leaves its coordinate, but not its dimension
    group = dataset["latitude" if name == "band" else f"{name}_2" if f"{name}_2" in dataset.coords else name]
    title = f" by {name.removeprefix('with_').replace('_', ' ')}" + " of the reference" * name.startswith("with_")
    if (bounds := dataset.get(f"{group.name}_bounds")) is None:
        return title, [plain(each, 30) for each in np.atleast_1d(group.values)]
    edges, unit = numbers(bounds).reshape(-1, 2), plain(unit_of(group), 20)
    if unit == "degrees_north":
        return title, [f"{degrees(south, 'NS')} to {degrees(north, 'NS')}" for south, north in edges]
    return title + f" ({unit})" * (unit not in ("", "1")), [f"{low:g} to {high:g}" for low, high in edges]


def reached(heights: Array, has_pairs: Array) -> tuple[float, float]:
    """The range of the heights that have pairs, with a margin."""
    heights = heights[has_pairs] if has_pairs.any() else heights
    margin = np.median(np.diff(heights)) / 2 if len(heights) > 1 else 1
    return heights[0] - margin, heights[-1] + margin


def limits(values: Array, *marks: float) -> tuple[float, float]:
    """An axis that holds the marks and all but the wild values, which would flatten the others."""
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [10, 90]) if values.size else (0, 0)
    held = [*values[abs(values - (low + high) / 2) <= 2 * (high - low or np.inf)], *marks] or [0]
    margin = 0.06 * (max(held) - min(held) or abs(held[0])) or 1
    return min(held) - margin, max(held) + margin


def _lines(axes: Axes, names: list[str], heights: Array, part: Statistic) -> None:
    axes.axvline(0, color="0.3", linewidth=0.8)
    left, right = limits(part.values, 0)
    for name, colour, middle, low, high in zip(names, _COLOURS, *part.values, strict=False):
        axes.fill_betweenx(heights, low, high, color=colour, alpha=0.22 / len(names) ** 0.5, linewidth=0)
        axes.plot(middle, heights, color=colour, marker=".", label=name.lstrip("_"))  # a legend omits those with _
    is_cut = ((part.values[0] < left) | (part.values[0] > right)).any()
    axes.set(xlabel=part.label + "; some lie beyond the axis" * bool(is_cut), xlim=(left, right))
    axes.grid(alpha=0.3)


def _cells(axes: Axes, names: list[str], heights: Array, part: Statistic) -> None:
    sizes = abs(part.values[0][np.isfinite(part.values[0])])
    norm = CenteredNorm(0, (sizes.size and np.percentile(sizes, 95)) or 1)
    colours = colormaps["RdBu_r"].with_extremes(bad=NO_VALUE)
    mesh = axes.pcolormesh(np.arange(len(names)), heights, part.values[0].T, cmap=colours, norm=norm)
    axes.figure.colorbar(mesh, ax=axes, label=part.label, extend="both")
    if part.title == "drift":
        column, level = np.nonzero(abs(part.values[0]) > part.values[2] - part.values[1])
        axes.plot(column, heights[level], "o", color="black", markeredgecolor="white", markersize=4)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", fontsize=8.5)


def _rows(axes: Axes, names: list[str], part: Statistic) -> None:
    middle, low, high = part.values[..., 0]
    rows = np.arange(len(middle))
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.hlines(rows, low, high, color=INK, alpha=0.3, linewidth=8)
    axes.plot(middle, rows, "o", color=INK)
    axes.set_yticks(rows, names or [""] * len(rows))
    axes.set(xlabel=part.label, ylim=(len(rows) - 0.5, -0.5))
    axes.grid(alpha=0.3)
