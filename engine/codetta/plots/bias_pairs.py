"""Draws the pairs in a file of `bias`, at a few heights: over time with the drift, and one side against the other."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes

from codetta.plots.bias_groups import PER_CENT, limits, statistic
from codetta.plots.labels import ACCENT, INK, label, new_panels, numbers, power_of
from codetta.plots.subject import Subject

_DECADE = 3652.5  # days


def _levels(subject: Subject, most: int) -> list[tuple[str, xr.Dataset]]:
    """Heights from the top down, evenly among those that have at least half of the most pairs."""
    dataset = subject.dataset
    if "altitude" not in dataset.dims:
        return [(f"{float(dataset['altitude']):.1f} km: " if "altitude" in dataset.coords else "", dataset)]
    full = np.flatnonzero(dataset["count"] >= dataset["count"].max() / 2)
    places = [0.5] if isinstance(subject.canvas, Axes) else np.linspace(0, 1, most)
    chosen = np.unique(full[np.round(np.multiply(places, len(full) - 1)).astype(int)])[::-1]
    return [(f"{float(dataset['altitude'][level]):.1f} km: ", dataset.isel(altitude=level)) for level in chosen]


def _caption(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
    axes.annotate(text, (0, 1), (6, -6), "axes fraction", "offset points", va="top", fontsize=9, bbox=box)


def over_time(subject: Subject) -> Axes:
    levels = _levels(subject, 4)
    facts = "grey: pairs; blue: monthly median with 16th to 84th percentile; orange: drift ± 1σ"
    subject = subject.titled("differences over time")
    panels = new_panels(subject, 9, 2.8 + 1.6 * len(levels), facts, len(levels), 1)
    for axes, (height, level) in zip(panels, levels, strict=True):
        part, days = statistic(level, "median", "_by_time"), np.atleast_1d(dates.date2num(level["time"].values))
        middle, low, high = part.values[..., 0]
        axes.axhline(0, color="0.3", linewidth=0.8)
        if part.label == PER_CENT:
            times, months = level["time_by_pair"], level["time_bounds"]
            pairs = level.isel(pair=((times >= months.min()) & (times < months.max())).values)
            each = 100 * (pairs["retrieval_by_pair"] / pairs["reference_by_pair"] - 1)
            axes.plot(dates.date2num(pairs["time_by_pair"].values), numbers(each), ".", color="0.7", markersize=3)
        axes.vlines(days, low, high, color=INK, alpha=0.45, linewidth=1.2)
        axes.plot(days, middle, "o", color=INK, markersize=3.5)
        text, drift = f"{height}n = {int(level['count']):,}", float(level["drift"])
        if np.isfinite(drift) and np.isfinite(middle).any():
            line = drift * days / _DECADE
            axes.plot(days, line + np.nanmedian(middle - line), color=ACCENT, linewidth=1.8)
            error = f" ± {sigma:.1f}" if np.isfinite(sigma := float(level["drift_uncertainty"])) else ""
            text += f", drift {drift:+.1f}{error}% per decade".replace("-", "−")
        bottom, top = limits(part.values, 0)
        if beyond := int(((middle < bottom) | (middle > top)).sum()):
            text += f"; {beyond} month{'s' * (beyond > 1)} beyond the axis"
        _caption(axes, text)
        axes.set(ylabel=part.label.replace(" of the reference", ""), ylim=(bottom, top + 0.15 * (top - bottom)))
        axes.set_xlim(days.min() - 20, days.max() + 20)
        axes.xaxis.set_major_locator(ticks := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        axes.grid(alpha=0.3)
    return panels[0]


def scatter(subject: Subject) -> Axes:
    levels = _levels(subject, 6)
    columns = 2 if len(levels) == 4 else min(len(levels), 3)
    size = max(2.2 + 3.1 * columns, 7), 2.6 + 3.1 * -(-len(levels) // columns)
    subject = subject.titled("retrieval against reference")
    panels = new_panels(
        subject, *size, "the line is 1:1; ρ is Spearman's correlation of what is drawn", len(levels), columns
    )
    for axes, (height, level) in zip(panels, levels, strict=True):
        sides = np.array([numbers(level[f"{side}_by_pair"]) for side in ("reference", "retrieval")]).reshape(2, -1)
        power = power_of(sides := sides[:, np.isfinite(sides).all(axis=0)])
        sides = sides / 10.0**power
        axes.plot(*sides, ".", color=INK, alpha=0.5, markersize=5 if sides.size > 400 else 8, markeredgewidth=0)
        text = f"{height}n = {sides.shape[1]:,}" + f" of {int(level['count']):,}" * bool(
            sides.shape[1] < level["count"]
        )
        if sides.shape[1] > 2 and np.ptp(sides, axis=1).all():
            text += f", ρ = {pd.DataFrame(sides.T).corr('spearman').iloc[0, 1]:.2f}"
        ends = limits(sides)
        if beyond := int(((sides < ends[0]) | (sides > ends[1])).any(axis=0).sum()):
            text += f"\n{beyond:,} beyond the axes"
        axes.plot(ends, ends, color="0.3", linewidth=0.8)
        _caption(axes, text)
        axes.set(xlim=ends, ylim=ends, xlabel=label(level["reference"], power), ylabel=label(level["retrieval"], power))
        axes.set_aspect("equal")
        axes.grid(alpha=0.3)
    return panels[0]
