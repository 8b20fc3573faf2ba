"""The statistics of the table of differences: at each level, overall, by month and in each grouping."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from codetta.analysis.layers import wrapped
from codetta.analysis.validation.difference_table import on_circle
from codetta.analysis.validation.groupings import Grouping
from codetta.analysis.validation.row_blocks import NO_GROUP, Rows, mean, median, percentiles, split
from codetta.columns.column import Array
from codetta.extras import MissingExtraError, need

_PER_CENT = "the difference in per cent of the reference"
FIGURES = {  # in the order of `Statistics._figures`, with their units unless those are the field's
    "median": (f"median of {_PER_CENT}", "%"),
    "percentile_16": (f"16th percentile of {_PER_CENT}", "%"),
    "percentile_84": (f"84th percentile of {_PER_CENT}", "%"),
    "count": ("number of pairs", "1"),
    "difference": ("median of the retrieval less the reference", None),
    "retrieval": ("median of the retrieval", None),
    "reference": ("median of the reference", None),
    "mean": (f"mean of {_PER_CENT}", "%"),
    "standard_error": (f"standard error of the mean of {_PER_CENT}", "%"),
    "drift": (f"drift per decade of {_PER_CENT}", "%/(10 year)"),
    "drift_uncertainty": ("uncertainty of the drift, as one standard deviation", "%/(10 year)"),
}
SAMPLE = 1000  # pairs of each level, about, that are kept for pictures
_DECADE = 3652.5 * 86_400  # seconds
_ONE_SIGMA = 0.6827
_relative, _time = itemgetter("relative_difference"), itemgetter("time")


class Statistics:
    def __init__(self, tables: Iterable[Any], groupings: list[Grouping], turn: float | None, scratch: Path) -> None:
        self.groupings, self.turn, self.scratch = groupings, turn, scratch
        self.altitude: list[float] = []
        self.samples: list[Array] = []
        self.references: Counter[int] = Counter()  # how many values have each sign
        self.remarks: dict[str, None] = {}
        # By "all", "month" or the number of a grouping; then by the group's key; then by the level.
        self.cells: dict[str, dict[int, dict[int, Array]]] = defaultdict(lambda: defaultdict(dict))
        for level, (_, rows) in enumerate(split(map(self._rows, tables), "grid_level", scratch)):
            self.altitude.append(median(rows, itemgetter("altitude")))
            self.samples.append(_sample(rows))
            for name in ("all", "month", *map(str, range(len(groupings)))):
                for key, part in split(rows, name, scratch):
                    self.cells[name][key][level] = np.array(self._figures(part, name != "month"))

    def table(self, name: str, keys: Iterable[int]) -> Array:
        """The figures by level and by group."""
        keys = list(keys)
        table = np.tile([0 if each == "count" else np.nan for each in FIGURES], (len(self.altitude), len(keys), 1))
        for place, key in enumerate(keys):
            for level, figures in self.cells[name].get(key, {}).items():
                table[level, place] = figures
        return table

    def _rows(self, table: Any) -> Array:
        """A row that lacks a value is in no group, but has a say in its level's height."""
        time, has_both = table["time"].to_numpy(), table["averaged"].to_numpy() > 0
        months = np.where(np.isnat(time), NO_GROUP, time.astype("M8[M]").astype(np.int64))
        keys = {"all": np.zeros_like(months), "month": months}
        keys |= {str(number): each.keys(table) for number, each in enumerate(self.groupings)}
        columns = {name: np.where(has_both, key, NO_GROUP) for name, key in keys.items()}
        columns["time"] = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        columns |= {name: table[name].to_numpy() for name in ("retrieval", "reference", "relative_difference")}
        for name in ("grid_level", "altitude"):
            columns[name] = table[name].to_numpy() if "grid_level" in table.column_names else np.zeros(len(table), int)
        self.references.update({sign: int((np.sign(columns["reference"][has_both]) == sign).sum()) for sign in (-1, 0)})
        dtype = np.dtype([(name, values.dtype) for name, values in columns.items()])
        return np.asarray(np.rec.fromarrays(list(columns.values()), dtype))

    def _figures(self, rows: Rows, with_drift: bool) -> list[float]:
        average, count = mean(rows, _relative)
        variance, _ = mean(rows, lambda block: (_relative(block) - average) ** 2)
        return [
            *percentiles(rows, _relative, [50, 16, 84]),
            sum(map(len, rows)),
            median(rows, lambda block: wrapped(block["retrieval"] - block["reference"], self.turn)),
            *(self._median(rows, side) for side in ("retrieval", "reference")),
            average,
            np.sqrt(variance / (count - 1)) if count > 1 else np.nan,
            *(self._drift(rows) if with_drift and count else [np.nan] * 2),
        ]

    def _median(self, rows: Rows, side: str) -> float:
        """Directions are cut opposite their mean. The result runs from 0, or around 0 if a retrieval is negative."""
        if (turn := self.turn) is None:
            return median(rows, itemgetter(side))
        middle = np.angle(mean(rows, lambda block: np.exp(2j * np.pi * block[side] / turn))[0]) * turn / (2 * np.pi)
        found = middle + median(rows, lambda block: wrapped(block[side] - middle, turn))
        return float(on_circle(found, turn, any((block["retrieval"] < 0).any() for block in rows)))

    def _drift(self, rows: Rows) -> list[float]:
        """Theil and Sen's slope through the monthly medians, since the pairs of one month share their errors."""
        months = {
            month: (value, median(part, lambda block: np.where(np.isnan(_relative(block)), np.nan, _time(block))))
            for month, part in split(rows, "month", self.scratch)
            if not np.isnan(value := median(part, _relative))
        }
        if len(months) < 3 or max(months) - min(months) < 12:  # within a year, a slope is the seasonal cycle
            return [np.nan] * 2
        values, times = np.transpose(list(months.values()))
        try:
            with np.errstate(invalid="ignore"):  # if all values are equal
                fit = need("scipy.stats").theilslopes(values, times / _DECADE, _ONE_SIGMA)
        except MissingExtraError as error:  # the other figures of single numbers do without it
            self.remarks[f"there is no drift: {error}"] = None
            return [np.nan] * 2
        # For three or four months Sen's interval is far too narrow: noise passes two of its sigmas one time in six.
        return [fit.slope, (fit.high_slope - fit.low_slope) / 2 if len(months) > 4 else np.nan]


def _sample(rows: Rows) -> Array:
    random, count = np.random.default_rng(0), sum(np.count_nonzero(block["all"] == 0) for block in rows)
    return np.concatenate([block[(block["all"] == 0) & (random.random(len(block)) * count < SAMPLE)] for block in rows])
