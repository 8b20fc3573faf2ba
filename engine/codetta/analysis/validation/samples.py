"""What the samples of a product are, and when and where each was taken. Standard names say so, for any format."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from codetta import roles
from codetta.analysis.quantities import Converted, coordinate, filled, in_standard_unit
from codetta.bulk.refusals import UsageError
from codetta.columns.column import Array
from codetta.errors import Mistake, PathError
from codetta.labelled.arrow import table_of
from codetta.labelled.items import Item, Steps, make_item, named_items, split_names, unused
from codetta.labelled.selection import Fields, Selection, blank
from codetta.language import paths
from codetta.language.kinds import FLOAT, TIME
from codetta.language.paths import Step
from codetta.language.steps import UnknownName
from codetta.language.terms import Term
from codetta.language.tree import Record
from codetta.product import OpenFile
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.query import Reader
from codetta.reader.results import is_absent

SAMPLE = np.dtype([("time", TIME), ("latitude", FLOAT), ("longitude", FLOAT), ("index", np.int64)])


class Lacking(UnknownName):
    """The format has no such thing, so its files are skipped."""

    def __init__(self, reason: str) -> None:
        Mistake.__init__(self, reason)


class Samples(NamedTuple):
    """The samples of one format: the records at `path`, or with "/" the file itself."""

    path: str
    unfiltered: str
    record: Record
    levels: Steps  # the way from a file that is one profile to its rows
    time: Item | None
    latitude: Converted
    longitude: Converted
    no_time: str  # why there is none

    def records(self, reader: Reader, path: str) -> Batch:
        if is_absent(found := evaluate.column(reader.term(path), reader.root)):
            raise reader.not_available(path)
        batch: Batch = evaluate.narrowed(found).batch
        return batch

    def places(self, records: Batch) -> Array:
        """The time and position of each record, with NaT or NaN for what is missing. `index` counts them."""
        found = np.empty(records.size, SAMPLE)
        found["time"] = blank(TIME)[()] if self.time is None else filled(self.time.term, records, TIME)
        found["latitude"], found["longitude"] = self.latitude.read(records), self.longitude.read(records)
        found["index"] = np.arange(records.size)
        return found

    def indices(self, reader: Reader, records: Batch) -> Array:
        """Where the records at `path` are among those at `unfiltered`."""
        if self.path == self.unfiltered or not records.size:
            return np.arange(records.size)
        field = reader.term(self.unfiltered).kind.field
        if field is self.record.field and self.unfiltered.count("/") == 1 and records.positions is not None:
            return records.positions
        whole = self.records(reader, self.unfiltered)
        ways = np.concatenate([_ways(whole), _ways(records)])
        _, first, same = np.unique(ways, axis=0, return_index=True, return_inverse=True)
        indices: Array = first[same.reshape(-1)[whole.size :]]
        return indices

    @property
    def rows(self) -> Term | None:
        """The levels of a file that is one profile."""
        return make_item("", self.record, self.levels).term if self.levels else None

    def items(self, name: str) -> list[Item]:
        """What a name gives for each sample. It is also sought among the levels, and in the headers."""
        if name in roles.POSITION and (own := self.time if name == "time" else coordinate(self.record, name)):
            return [own]
        ways = [(self.record, ()), *[(self.record, self.levels)] * bool(self.levels)]
        ways += [(scope, way) for scope in self.record.outward() for way, _ in _parts(scope) if way]
        unknown = None
        for scope, way in ways:
            inner = make_item("", scope, way).term.kind.record if way else scope
            assert inner is not None
            try:
                found = named_items(inner, [name])
            except UnknownName as error:
                unknown = error if unknown is None or way == self.levels else unknown
                continue
            return [make_item(item.name, scope, way + item.steps) for item in found] if way else found
        assert unknown is not None
        raise unknown

    def columns(self, names: Iterable[str], unit: str | None) -> list[Item]:
        """The items of all names, each once and with a name of its own. Those that can be are in `unit`."""
        found: dict[str, Item] = {}
        for item in (item for name in names for item in self.items(name)):
            if item.name not in found or not found[item.name].is_same(item):
                name = unused(item.name, found)
                found[name] = item._replace(name=name)
        return [item.following(unit) for item in found.values()]

    def with_table(self, reader: OpenFile, path: str, items: list[Item]) -> tuple[Batch, Any]:
        """The records, and an Arrow table of their items if there are any."""
        if not items:
            with reader.working(path):
                return self.records(reader, path), None
        selection = Selection(reader, path)
        selection.items = items
        records, table = selection.records, table_of(selection)
        if len(table) != records.batch.size:  # a subscript that is out of range has a row, but no record
            table = table.filter(~records.holes[0, : len(table)])  # type: ignore[index]
        return records.batch, table


def field_names(fields: Fields) -> tuple[str, ...]:
    names = () if fields is None else tuple(split_names(fields) if isinstance(fields, str) else fields)
    if fields is not None and not names:
        raise UsageError("the list of fields is empty")
    return names


def samples_of(reader: Reader, path: str | None, option: str, like: str | None = None) -> Samples:
    """Without a path the format's own samples are taken, or those at `like` if it has such records."""
    root, limits = reader.definition.root, reader.definition.limits
    with reader.working(path or f"without {option}"):
        path = path or _usual_path(reader, like)
        steps = paths.split(path, limits)
    kind = reader.term(path).kind
    with reader.working(path):
        if (record := kind.record) is None:
            raise Mistake(f"this is {kind.phrase}, but samples are records; end the path one name earlier")
        levels: Steps = ()
        if kind.dims and _is_level(record):
            record, levels, steps = root, tuple(steps), []
        elif not kind.dims and not any(step.brackets for step in steps) and _places_the_file(record):
            record, steps = root, []
            levels = next(((Step(name, ()),) for name, rows in _data_sets(root) if _is_level(rows)), ())
        latitude, longitude = (coordinate(record, name) for name in ("latitude", "longitude"))
        if latitude is None or longitude is None:
            raise Lacking(f"{record.label} has no latitude and longitude")
        north, east = (in_standard_unit(angle.term, angle.name) for angle in (latitude, longitude))
        try:
            time, no_time = coordinate(record, "time"), "these samples have no time"
        except Mistake as mistake:  # which matters only if time is to count
            time, no_time = None, str(mistake)
    unfiltered = paths.join([step._replace(brackets=()) for step in steps])
    return Samples(paths.join(steps), unfiltered, record, levels, time, north, east, no_time)


def _usual_path(reader: Reader, like: str | None) -> str:
    root = reader.definition.root
    data_sets = list(_data_sets(root))
    if any(_is_level(record) for _, record in data_sets):
        return "/"
    if like and (steps := paths.split(like, reader.definition.limits)):
        try:
            if reader.term(paths.join([step._replace(brackets=()) for step in steps])).kind.record:
                return like
        except PathError:
            pass
    placed = [name for name, record in data_sets if _has(record, "latitude")]
    if _has(root, "latitude") or not placed:  # a series in time from one place, or else one sample
        return next((f"/{name}" for name, record in data_sets if _has(record, "time")), "/")
    if len(placed) > 1:
        raise Mistake("several data sets have positions; say which of those to take that `codetta info` lists")
    return f"/{placed[0]}"


def _data_sets(root: Record) -> Iterator[tuple[str, Record]]:
    for field in root.fields:
        if not field.hidden and "unreadable" not in field.spec and (kind := field.term.kind).dims and kind.record:
            yield field.name, kind.record


def _parts(record: Record, way: Steps = ()) -> Iterator[tuple[Steps, Record]]:
    """The record, and the single records that it holds, such as headers."""
    yield way, record
    for field in record.fields:
        if not field.hidden and not field.computed and not field.is_array and field.record and not field.record.value:
            yield from _parts(field.record, (*way, Step(field.name, ())))


def _is_level(record: Record) -> bool:
    """Whether it is one row of a profile that has one position."""
    return any(_has(record, name) for name in roles.VERTICAL) and _has(record.definition.root, "latitude")


def _places_the_file(record: Record) -> bool:
    """Whether it is the file itself, or the header that holds the file's position."""
    own, whole = (roles.candidates(each, "latitude") for each in (record, record.definition.root))
    return bool(own and whole and own[0].field is whole[0].field)


def _has(record: Record, name: str) -> bool:
    return bool(roles.candidates(record, name))


def _ways(records: Batch) -> Array:
    """For each record, its position in every array on the way to it."""
    own = np.zeros(records.size, np.int64) if records.positions is None else records.positions
    if records.parent is None:
        return own[:, None]
    return np.column_stack([_ways(records.parent)[records.parent_rows], own])
