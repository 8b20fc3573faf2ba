"""The table of differences, with a row for each pair and level. All statistics are made from it."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codetta.analysis.layers import wrapped
from codetta.analysis.quantities import Quantity
from codetta.analysis.validation import neighbours, spill
from codetta.columns.column import Array
from codetta.extras import need
from codetta.labelled.items import unused

# The type, the unit and the description. A unit of None is that of the field.
_PLACES = {
    "distance": ("float64", "km", "The great-circle distance between the two samples."),
    "hours": ("float64", "h", "The time of the retrieval, less that of the reference."),
    "time": ("timestamp[us]", "", "The time of the retrieval, in UTC."),
    "latitude": ("float64", "degrees_north", "The latitude of the retrieval."),
    "longitude": ("float64", "degrees_east", "The longitude of the retrieval."),
    "with_time": ("timestamp[us]", "", "The time of the reference, in UTC."),
    "with_latitude": ("float64", "degrees_north", "The latitude of the reference."),
    "with_longitude": ("float64", "degrees_east", "The longitude of the reference."),
}
_LEVELS = {
    "grid_level": ("int64", "", "The level that it counts at, from 0 at the foot of the longest profile."),
    "altitude": ("float64", "km", "The height of the retrieval's own layer or level."),
}
_VALUES = {
    "retrieval": ("float64", None, "The retrieved value."),
    "reference": ("float64", None, "The reference, as it was compared."),
    "difference": ("float64", None, "The retrieval less the reference."),
    "relative_difference": ("float64", "%", "The difference in per cent of the reference."),
    "averaged": ("int64", "", "The number of pairs behind the difference."),
}
_PAIR = "source", "index", "with_source", "with_index"
_MEANS = "altitude", "retrieval", "reference"
_ROW = np.dtype([(name, "i8") for name in ("pair", "layer", "grid_level", "averaged")] + [(n, "f8") for n in _MEANS])
_PIECES = 256  # that make one block, at most
PER_LEVEL = b"per_level"  # marks a column of lists that have an element for each level


class Compared(NamedTuple):
    """The pairs of two files. Each array has a row for each pair, and the last three a column for each layer."""

    source: str
    with_source: str
    tables: list[Any]  # of Arrow: the columns of the pairs, and the fields of both sides or None
    places: Array
    with_places: Array
    altitude: Array  # 0 for a single number
    retrieval: Array
    reference: Array


def own_columns(is_profile: bool = False, unit: str = "") -> Any:
    arrow, columns = need("pyarrow"), []
    for name, (kind, own, doc) in (_PLACES | (_LEVELS if is_profile else {}) | _VALUES).items():
        texts = {"description": doc, "units": unit if own is None else own}
        columns.append(arrow.field(name, kind, metadata={key: text for key, text in texts.items() if text}))
    return arrow.schema(columns)


def longest_grid(pieces: Iterable[Compared]) -> Array:
    """The heights of the longest profile, whether they have values or not: a filter must not move the levels."""
    grid = np.zeros(0)
    for each in pieces:
        longest = each.altitude[np.isfinite(each.altitude).sum(axis=1).argmax()]
        grid = max(grid, np.unique(longest[np.isfinite(longest)]), key=len)
    return grid


class Layout(NamedTuple):
    quantity: Quantity
    grid: Array | None  # None for a single number
    average: bool
    fields: list[spill.Fields]  # which know the types of each of `Compared.tables`

    def tables(self, pieces: Iterable[Compared]) -> Iterator[Any]:
        """The table in blocks. The pieces of one reference come together, and stay so if they are to be averaged."""
        held: list[Compared] = []
        size = 0
        for piece in pieces:
            is_full = size >= spill.BLOCK or len(held) >= _PIECES
            if is_full and not (self.average and piece.with_source == held[-1].with_source):
                yield self._table(held)
                held, size = [], 0
            held.append(piece)
            size += piece.retrieval.size
        yield self._table(held)

    def _table(self, pieces: list[Compared]) -> Any:
        arrow, turn = need("pyarrow"), self.quantity.turn
        sizes = [len(each.places) for each in pieces]
        rows = np.concatenate(list(map(self._rows, pieces, np.cumsum([0, *sizes]))))
        own, other = (np.concatenate([getattr(each, name) for each in pieces]) for name in ("places", "with_places"))
        distance, hours = neighbours.distances(own, other), neighbours.hours_apart(own, other)
        if self.average and len(rows):
            file = np.unique([each.with_source for each in pieces], return_inverse=True)[1].repeat(sizes)
            overpass = file * (other["index"].max() + 1) + other["index"]
            rows = _averaged(rows, overpass[rows["pair"]], distance[rows["pair"]], turn)
        pair, difference = rows["pair"], wrapped(rows["retrieval"] - rows["reference"], turn)
        divisor = np.where((rows["reference"] == 0) | bool(turn), np.nan, rows["reference"])
        values = {name: rows[name] for name in (*_MEANS, "grid_level", "averaged")}
        values |= {"difference": difference, "relative_difference": 100 * difference / divisor}
        values |= {"distance": distance[pair], "hours": hours[pair]}
        for prefix, places in (("", own), ("with_", other)):
            values |= {prefix + name: places[name][pair] for name in ("time", "latitude", "longitude")}
        schema = own_columns(self.grid is not None, self.quantity.meaning.unit)
        columns = {each.name: (each, arrow.array(values[each.name], each.type, from_pandas=True)) for each in schema}
        for number, fields in enumerate(self.fields):
            table = fields.joined([each.tables[number] for each in pieces if each.tables[number] is not None])
            for field, column in zip(table.schema, table.columns, strict=True):
                if field.name not in _PLACES:
                    column = _at_layers(column, rows) if PER_LEVEL in (field.metadata or {}) else column.take(pair)
                    name = unused(field.name, [*schema.names, *_PAIR * bool(number)])  # a field replaces a pair's
                    columns[name] = field.with_name(name).with_type(column.type), column
        order = [columns[name] for name in dict.fromkeys([*_PAIR, *columns]) if name in columns]
        return arrow.table([column for _, column in order], schema=arrow.schema(field for field, _ in order))

    def _rows(self, piece: Compared, first_pair: int) -> Array:
        held = np.isfinite(piece.altitude) & (self.grid is None or np.isfinite(piece.retrieval))
        rows = np.zeros(np.count_nonzero(held), _ROW)
        rows["pair"], rows["layer"] = held.nonzero()
        rows["pair"] += first_pair
        for name in _MEANS:
            rows[name] = getattr(piece, name)[held]
        rows["averaged"] = np.isfinite(rows["retrieval"]) & np.isfinite(rows["reference"])
        if self.grid is None:
            return rows
        place = _place_in(self.grid, rows["altitude"])
        rows["grid_level"] = np.round(place)
        order, is_first = _nearest_first(rows, rows["pair"], abs(place - rows["grid_level"]))
        return np.asarray(rows[order[is_first]])  # a pair counts once at each level


def _place_in(grid: Array, heights: Array) -> Array:
    """The number of the level, with a fraction between two. The grid goes on at both ends with its last step."""
    if len(grid) < 2:
        return heights
    beyond = (heights - grid[0]).clip(max=0) / (grid[1] - grid[0])
    beyond += (heights - grid[-1]).clip(min=0) / (grid[-1] - grid[-2])
    return np.asarray(np.interp(heights, grid, np.arange(len(grid))) + beyond)


def _nearest_first(rows: Array, group: Array, distance: Array) -> tuple[Array, Array]:
    """An order by group and level, and where each of those begins in it: with its nearest row that has both values."""
    order = np.lexsort((distance, rows["averaged"] == 0, rows["grid_level"], group))
    return order, (np.diff(group[order], prepend=-1) != 0) | (np.diff(rows["grid_level"][order], prepend=np.nan) != 0)


def _averaged(rows: Array, overpass: Array, distance: Array, turn: float | None) -> Array:
    """For each overpass and level its nearest row, with the means of all those that have both values."""
    order, is_first = _nearest_first(rows, overpass, distance)
    rows, starts = rows[order], np.flatnonzero(is_first)
    means, has_both = rows[starts], rows["averaged"] > 0
    means["averaged"] = np.add.reduceat(rows["averaged"], starts)
    for name in _MEANS:
        # As departures from the nearest, so that equal values keep their last digit.
        departure = np.where(has_both, rows[name] - means[name][np.cumsum(is_first) - 1], 0)
        if turn and name != "altitude":
            sums = np.add.reduceat(np.exp(2j * np.pi * departure / turn) * has_both, starts)
            means[name] = on_circle(means[name] + np.angle(sums) * turn / (2 * np.pi), turn, (rows[name] < 0).any())
        else:
            means[name] += np.add.reduceat(departure, starts) / means["averaged"].clip(1)
    return np.asarray(means)


def on_circle(directions: Any, turn: float, is_signed: Any) -> Any:
    """From 0 up, or around 0."""
    return wrapped(directions, turn) if is_signed else np.round(directions, 9) % turn


def _at_layers(lists: Any, rows: Array) -> Any:
    compute = need("pyarrow.compute")
    lengths = compute.list_value_length(lists).fill_null(0).to_numpy()
    places = (np.cumsum(lengths) - lengths)[rows["pair"]] + rows["layer"]
    return compute.list_flatten(lists).take(need("pyarrow").array(places, mask=rows["layer"] >= lengths[rows["pair"]]))


def written(tables: Iterator[Any], file: Path, notes: dict[str, Any]) -> Iterator[Any]:
    """Hands on each block when it is in the Parquet file."""
    table = next(tables)
    schema = table.schema.with_metadata({"codetta.bias": json.dumps(notes)})
    with file.open("wb") as sink, need("pyarrow.parquet").ParquetWriter(sink, schema) as writer:
        while table is not None:
            writer.write_table(table)
            yield table
            table = next(tables, None)
