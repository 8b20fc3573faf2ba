"""The groups that the rows of the table of differences fall into: bands, months, and those of `--by`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codetta.analysis.validation.row_blocks import NO_GROUP
from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.extras import need

BANDS = -90, -60, -30, 30, 60, 90
SEASONS = "DJF", "MAM", "JJA", "SON"
CALENDAR = "year", "month", "season"
_MOST = 2000  # groups


@dataclass
class Grouping:
    name: str  # of a column, or one of CALENDAR
    edges: Array | None = None
    text: str = ""  # the name as the user wrote it
    labels: dict[Any, int] = field(default_factory=dict)  # the key of each value that has come
    missing: int = 0  # rows that have no value
    metadata: dict[bytes, bytes] = field(default_factory=dict)  # of the column

    def expect(self, kind: Any) -> None:
        """Refuse an Arrow type that cannot make these groups."""
        types = need("pyarrow").types
        if types.is_null(kind) or types.is_integer(kind) or (types.is_floating(kind) and self.edges is not None):
            return
        if types.is_floating(kind):
            raise UsageError(f"--by {self.text} needs the edges of its groups, as in {self.text}:0,10,20")
        if not (types.is_string(kind) or types.is_large_string(kind) or types.is_boolean(kind)):
            advice = "take year, month or season" if types.is_temporal(kind) else "choose one value"
            raise UsageError(f"--by {self.text} is neither one number nor one text for each row; {advice}")
        if self.edges is not None:
            raise UsageError(f"--by {self.text} is no number, so it takes no edges")

    def keys(self, table: Any) -> Array:
        """The group of each row. A value on an edge is in the group above it, but for the last edge."""
        values = _calendar(self.name, table["time"]) if self.name in CALENDAR else table[self.name]
        self.metadata = {} if self.name in CALENDAR else table.field(self.name).metadata or {}
        if (edges := self.edges) is not None:
            numbers = values.cast("float64", safe=False).to_numpy()
            self.missing += int(np.isnan(numbers).sum())
            inside = (numbers >= edges[0]) & (numbers <= edges[-1])
            return np.where(inside, np.searchsorted(edges[1:-1], numbers, "right"), NO_GROUP)
        coded = values.combine_chunks().dictionary_encode(null_encoding="encode")
        labels = coded.dictionary.to_pylist()
        keys = [NO_GROUP if each in (None, "") else self.labels.setdefault(each, len(self.labels)) for each in labels]
        if len(self.labels) > _MOST:
            raise UsageError(f"--by {self.text} makes over {_MOST:,} groups; give edges, or take another field")
        found: Array = np.array(keys, np.int64)[coded.indices.to_numpy()]
        self.missing += int((found == NO_GROUP).sum())
        return found

    def members(self) -> dict[int, Any]:
        """The label of each key, in the order of the coordinate."""
        if self.edges is not None:
            return dict(enumerate((self.edges[:-1] + self.edges[1:]) / 2))
        order = sorted(self.labels, key=SEASONS.index if self.name == "season" else None)
        return {self.labels[label]: label for label in order}


def _calendar(name: str, times: Any) -> Any:
    compute = need("pyarrow.compute")
    if name != "season":
        return compute.year(times) if name == "year" else compute.month(times)
    return compute.take([SEASONS[month % 12 // 3] for month in range(13)], compute.month(times))


def by_band(bands: str | Sequence[float] | None) -> Grouping:
    edges = _edges(BANDS if bands is None else bands)
    if edges is None or (abs(edges) > 90).any():
        raise UsageError(f"the bands are rising latitudes from -90 to 90, such as -90,-30,30,90, not {bands!r}")
    return Grouping("with_latitude", edges)


def requested(by: str | Sequence[str]) -> list[Grouping]:
    """From texts such as `season` and `solar_zenith_angle:0,60,90`."""
    found: dict[str, Grouping] = {}
    for each in [by] if isinstance(by, str) else by:
        text, *limits = (part.strip() for part in re.split(r":(?![^\[]*\])", each, maxsplit=1))
        name, edges = "_".join(re.findall(r"\w+", text)), _edges(limits[0]) if limits else None
        if not name or (limits and (edges is None or name == "season")):
            raise UsageError(f"--by takes a name, and for a number rising edges, as in distance:0,50,100; not {each!r}")
        if name in found:
            raise UsageError(f"--by {text} is given twice")
        found[name] = Grouping(name, edges, text)
    return list(found.values())


def _edges(given: str | Sequence[float]) -> Array | None:
    try:
        edges = np.array(given.split(",") if isinstance(given, str) else given, float)
    except (ValueError, TypeError):
        return None
    is_sound = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all() and (np.diff(edges) > 0).all()
    return edges if is_sound else None
