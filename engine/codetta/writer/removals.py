"""The ranges that a subset takes out of a file, in bits."""

from collections.abc import Iterator

import numpy as np

from codetta.columns.column import Array, counting
from codetta.errors import WriteError
from codetta.language.tree import Field, Record
from codetta.reader import layout
from codetta.reader.batch import UNBOUNDED, Batch
from codetta.writer.elements import Elements
from codetta.writer.solving import records_in

Ranges = tuple[Array, Array]


class Cuts:
    """The records that are dropped, and what only they lead to with `at`."""

    def __init__(self, root: Batch, kept: dict[Field, Array]) -> None:
        dropped, pointed, needed = list[Ranges](), list[Ranges](), list[Ranges]()
        for field in laid_out(root):
            extent = layout.extent(root, field)
            if field not in kept:
                needed += _placed(root, [field], True) if kept else []
                continue
            records, keeps = records_of(root, field), kept[field]
            ends = records.limits if field.recover else np.append(records.starts[1:], extent.contents_ends())
            if ((records.starts | ends) & 7).any():
                raise WriteError("its records do not start at whole bytes, so they cannot be cut out", field.label)
            dropped.append((records.starts[~keeps], ends[~keeps]))
            needed.append((records.starts[keeps], ends[keeps]))
            pointed += _placed(records.subset(np.flatnonzero(~keeps)), records.record.fields)
            needed += _placed(records.subset(np.flatnonzero(keeps)), records.record.fields)
        edges = np.unique(np.concatenate([[0], *(edge for each in dropped + pointed + needed for edge in each)]))
        goes = _covered(edges, dropped) | (_covered(edges, pointed) & ~_covered(edges, needed))
        self.starts = edges[goes & ~np.append(False, goes[:-1])]
        self.ends = edges[~goes & np.append(False, goes[:-1])]
        self._before, self._next = np.append(0, np.cumsum(self.ends - self.starts)), np.append(self.starts, UNBOUNDED)
        if self.ends.max(initial=0) > 8 * root.source.size:
            raise WriteError("the file is cut off, so its records cannot be filtered")

    def moved(self, places: Array) -> Array:
        """Where these places are once the ranges are gone."""
        passed = self.ends.searchsorted(places, "right")
        inside = np.maximum(places - self._next[passed], 0)
        return np.where(places == UNBOUNDED, places, places - self._before[passed] - inside)

    def remainder(self, content: bytearray) -> bytearray:
        parts = map(slice, [0, *(self.ends >> 3).tolist()], [*(self.starts >> 3).tolist(), None])
        return bytearray().join(map(memoryview(content).__getitem__, parts))


def laid_out(batch: Batch) -> list[Field]:
    """The fields that have bytes of their own in any of these records."""
    fields = [field for field in batch.record.fields if field.placement in ("sequence", "at") and not field.file]
    return [field for field in fields if layout.holders(batch, field)[0].size]


def records_of(batch: Batch, field: Field) -> Batch:
    """All records of a field, in a batch whose parent has only the rows that hold it."""
    holders = layout.holders(batch, field)[0]
    extent = layout.extent(holders, field)
    elements = Elements.all(holders, field, extent.counts, np.broadcast_to(extent.total, holders.size))
    positions = elements.positions if field.counts else None
    return extent.elements(elements.rows, positions, *extent.locate(elements.rows, positions))


def has_offsets(record: Record) -> bool:
    return any(field.placement == "at" for each in records_in(record) for field in each.fields)


def _placed(batch: Batch, fields: list[Field], with_sequence: bool = False) -> Iterator[Ranges]:
    """The room of all that lies elsewhere in the file for these records."""
    for field in fields if batch.size else ():
        has_more = field.placement in ("sequence", "at") and field.record and has_offsets(field.record)
        if not (with_sequence or has_more or field.placement == "at") or field.file:
            continue
        if (holders := layout.holders(batch, field)[0]).size:
            if with_sequence or field.placement == "at":
                extent = layout.extent(holders, field)
                yield extent.starts, extent.ends() + -extent.ends() % 8
            if has_more and field.record and not field.packed:
                yield from _placed(records_of(batch, field), field.record.fields)


def _covered(edges: Array, ranges: list[Ranges]) -> Array:
    """Whether any range goes on from each edge."""
    starts, ends = (np.sort(np.concatenate([counting(0), *(each[side] for each in ranges)])) for side in (0, 1))
    return np.asarray(starts.searchsorted(edges, "right") > ends.searchsorted(edges, "right"))
