"""Chooses the picture for a variable that `bias` wrote, and draws the median overall and by band of latitude."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from codetta.plots import bias_groups, bias_pairs
from codetta.plots.labels import INK, degrees, figure_of, new_panels, numbers
from codetta.plots.subject import Subject

_FIGURES = "percentile_16", "median", "percentile_84", "count"
_LABEL = bias_groups.PER_CENT
_LEGEND = "median, with the 16th to 84th percentile"
Group = tuple[str, xr.Dataset]


def is_bias(subject: Subject) -> bool:
    names = {"latitude_bounds", *_FIGURES, *(f"{name}_by_band" for name in _FIGURES)}
    plain = subject.unit is None and subject.polar is None
    if not (plain and names <= set(subject.dataset.variables)):
        return False
    figure, _, group = subject.name.partition("_by_")
    if "drift" not in subject.dataset:  # files of earlier releases
        return subject.name in ("median", "median_by_band")
    return figure in {"pair": ("retrieval", "reference"), "time": ("median",)}.get(group, ("median", "mean", "drift"))


def bias(subject: Subject) -> Figure:
    dataset, (figure, by, group) = subject.dataset, subject.name.partition("_by_")
    caution = ("this kernel comes with a caution: see the file's comment",) * ("comment" in dataset.attrs)
    subject = replace(subject, notes=(*subject.notes, *caution))
    if group in ("pair", "time"):
        return figure_of((bias_pairs.scatter if group == "pair" else bias_pairs.over_time)(subject))
    is_direction = "drift" in dataset and dataset["median"].isnull().all() and dataset["count"].any()
    if subject.name not in ("median", "median_by_band") or is_direction:
        return figure_of(bias_groups.groups(subject, figure, by + group))
    bands = dataset[[f"{name}_by_band" for name in _FIGURES]].rename({f"{name}_by_band": name for name in _FIGURES})
    bands = bands if "latitude" in bands.dims else bands.expand_dims("latitude")
    groups = [("all latitudes", dataset[list(_FIGURES)])]
    for number, (south, north) in enumerate(numbers(dataset["latitude_bounds"]).reshape(-1, 2)):
        groups.append((f"{degrees(south, 'NS')} to {degrees(north, 'NS')}", bands.isel(latitude=number)))
    return figure_of((_profiles if "altitude" in dataset.dims else _columns)(subject.titled(_LEGEND), groups))


def _profiles(subject: Subject, groups: list[Group]) -> Axes:
    """A panel for the whole, and one for each band that has pairs. The caller's axes take the first alone."""
    groups = groups[:1] + [group for group in groups[1:] if group[1]["count"].any()]
    columns = len(groups) if len(groups) <= 4 else 3 if len(groups) <= 6 else 6
    size = max(2.9 * columns, 6), 1.4 + 3.8 * -(-len(groups) // columns)
    # One wild layer, where the reference is near zero, would flatten all others.
    sizes = np.abs([numbers(figures[each]) for _, figures in groups for each in _FIGURES[:3]])
    reach = 3 * np.nanpercentile(sizes, 80) if np.isfinite(sizes).any() else 0
    cut = bool(reach and np.nanmax(sizes) > reach)
    panels = new_panels(subject, *size, "some values lie beyond the axis" * cut, len(groups), columns)
    for place, (axes, (name, figures)) in enumerate(zip(panels, groups, strict=False)):
        low, median, high, count = (numbers(figures[each]) for each in _FIGURES)
        height = numbers(figures["altitude"])
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.fill_betweenx(height, low, high, color=INK, alpha=0.2, linewidth=0)
        axes.plot(median, height, color=INK, marker=".", label=name)
        axes.set(xlabel=_LABEL, ylabel="" if place % columns else "altitude (km)")
        axes.grid(alpha=0.3)
        if place:
            axes.sharex(panels[0])
            axes.sharey(panels[0])
        if axes is not subject.canvas:
            axes.set_title(f"{name}\nup to {_pairs(count.max())}", fontsize=10)
    if cut:
        panels[0].set_xlim(-reach, reach)
    panels[0].set_ylim(bias_groups.reached(numbers(subject.dataset["altitude"]), numbers(groups[0][1]["count"]) > 0))
    return panels[0]


def _columns(subject: Subject, groups: list[Group]) -> Axes:
    """A row for each band, from south to north, and the whole on top."""
    groups = [*groups[1:], groups[0]]
    axes = new_panels(subject, 7, 2 + 0.5 * len(groups), "", 1, 1)[0]
    low, median, high, count = np.array([[float(figures[each]) for each in _FIGURES] for _, figures in groups]).T
    rows = np.arange(len(groups))
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.hlines(rows, low, high, color=INK, alpha=0.3, linewidth=8)
    axes.plot(median, rows, "o", color=INK)
    axes.set_yticks(rows, [f"{name}\n{_pairs(number)}" for (name, _), number in zip(groups, count, strict=True)])
    axes.set(xlabel=_LABEL, ylim=(-0.5, len(groups) - 0.5))
    axes.grid(axis="x", alpha=0.3)
    return axes


def _pairs(count: float) -> str:
    return f"{count:,.0f} pair{'s' * bool(count != 1)}"
