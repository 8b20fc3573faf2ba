"""The reader's unit of work: many records of one type, each with its place in the file and in its parent."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from codetta.caching import Cache
from codetta.columns.column import Array, Column, Fault, counting, some, stretch
from codetta.errors import DataError
from codetta.language.tree import MAX_BITS, Field, Record
from codetta.reader.streams.blocks import Blocks
from codetta.source import Source

# The limit of a field that lies inside no declared size. The file's end is no limit: it counts only once bytes are
# read, so a cut-off file gives all that lies before the cut.
UNBOUNDED = 2 * MAX_BITS
_KEPT_FRESH = 2**22  # bytes
_NO_ROWS = np.zeros(0, np.int64)
_WHOLE_FILE = np.broadcast_to(UNBOUNDED, 1)  # which cannot be written to
# Until a large block has been freed, glibc hands the batches' memory back to the system after every product, and
# fetching it again takes a quarter of a column's time. So free one untouched block, as any large array would.
np.empty(2**23, np.uint8)


class Batch:
    """`starts` and `limits` are in bits from the start of `source`, so bit fields need no second path."""

    def __init__(
        self,
        record: Record,
        source: Source,
        starts: Array,
        limits: Array,
        parent: Batch | None = None,
        parent_rows: Array = _NO_ROWS,
        positions: Array | None = None,
        shape: list[Array] | None = None,
    ) -> None:
        self.record, self.source, self.starts, self.limits = record, source, starts, limits
        self.parent, self.parent_rows = parent, parent_rows
        self.positions = positions  # in the array that holds each record, counted through all its axes
        self.shape = shape or []  # of that array, for each row of the parent
        self.size = len(starts)
        # The entries of these caches never change once set, so threads need no lock.
        self.cache: Cache = {}
        self.columns: dict[object, Column] = {}  # by the key of their term
        self.vectors: dict[tuple[str, Field], Array] = {}  # where a field ends, or its value as a count
        self.codes: dict[object, Array | None] = {}  # blocks of bytes, for `runs`
        self.below: list[weakref.ref[Batch]] = []  # its children and subsets, cached or not
        self.origin: tuple[Batch, Array] | None = None
        self.unexamined = False  # see `size_warnings`
        self.refusals: list[tuple[DataError, Array]] | None = None  # see `blame`
        if parent:
            parent._adopt(self)

    @property
    def contents(self) -> Source:
        """The bytes that functions see: the file, or for each row the block that it was unpacked in."""
        return self.source.seen_from(self.starts) if isinstance(self.source, Blocks) else self.source

    @classmethod
    def of_file(cls, record: Record, source: Source) -> Batch:
        return cls(record, source, counting(1), _WHOLE_FILE)

    @classmethod
    def empty(cls, record: Record, source: Source) -> Batch:
        return cls(record, source, _NO_ROWS, _NO_ROWS)

    def subset(self, rows: Array) -> Batch:
        """Some of the rows. It shares the cache of the whole batch."""
        parent_rows = self.parent_rows[rows] if self.parent else _NO_ROWS
        positions = None if self.positions is None else self.positions[rows]
        part = Batch(
            self.record,
            self.source,
            self.starts[rows],
            self.limits[rows],
            self.parent,
            parent_rows,
            positions,
            self.shape,
        )
        part.origin, part.unexamined = (self, rows), self.unexamined
        self._adopt(part)
        return part

    def anew(self, starts: Array, limits: Array, record: Record | None = None, source: Source | None = None) -> Batch:
        """The same rows of the same parent, to be read in another way. It shares no cache with this batch."""
        record, source = record or self.record, self.source if source is None else source
        return Batch(record, source, starts, limits, self.parent, self.parent_rows, self.positions, self.shape)

    def recall(self, key: object) -> Column | None:
        """The column cached under `key`, here or in the batch that this is part of."""
        found = self.columns.get(key)
        if found is None and self.origin and (whole := self.origin[0].recall(key)) is not None:
            found = self.columns[key] = whole.take(self.origin[1])
        return found

    def recall_vector(self, key: tuple[str, Field]) -> Array | None:
        found = self.vectors.get(key)
        if found is None and self.origin and (whole := self.origin[0].recall_vector(key)) is not None:
            found = self.vectors[key] = whole[self.origin[1]]
        return found

    def keep(self, key: object, column: Column) -> Column:
        """Cache a column, unless it is large and fresh from the file: the caller would then have to copy it."""
        if column.fresh and column.data.nbytes > _KEPT_FRESH:
            return column
        column.fresh = False
        self.columns[key] = column
        return column

    def forget(self) -> None:
        """Release all batches below. They refer back to this one, so only the garbage collector would free them."""
        below, self.below = self.below, []
        self.cache, self.columns, self.vectors, self.codes = {}, {}, {}, {}
        for reference in below:
            if (batch := reference()) is not None:
                batch.forget()

    def _adopt(self, batch: Batch) -> None:
        if len(self.below) % 256 == 255:
            self.below = [reference for reference in self.below if reference() is not None]
        self.below.append(weakref.ref(batch))

    def path(self, row: int, field: Field | None = None) -> str:
        """The path of one row, or of a field in it, with all its indices."""
        path = ""
        if self.parent and self.record.field:
            parent_row = int(self.parent_rows[row])
            path = self.parent.path(parent_row, self.record.field)
            if self.positions is not None:
                path += subscript(int(self.positions[row]), [int(count[parent_row]) for count in self.shape])
        return f"{path}/{field.name}" if field else path or "/"

    def error(self, reason: str, row: int, field: Field | None = None, start: int | None = None) -> DataError:
        start = int(self.starts[row]) if start is None else int(start)
        return DataError(reason, self.source.name, self.path(row, field), *self.source.place(start // 8))

    def refuse(
        self, bad: Array, reason: Callable[[int], str], field: Field | None = None, starts: Array | None = None
    ) -> None:
        """Raise a `DataError` for the first of the rows that are `bad`, if there is one."""
        if some(bad):
            row = int(bad.argmax())
            error = self.error(reason(row), row, field, None if starts is None else starts[row])
            error.count = int(np.count_nonzero(bad))
            self.blame(error, np.flatnonzero(stretch(bad, (self.size,))))
            raise error

    def blame(self, error: DataError, rows: Array) -> None:
        """Record all rows with this error in the batch above that collects `refusals`. The error names only one."""
        if self.refusals is not None:
            self.refusals.append((error, rows))
        elif self.origin:
            self.origin[0].blame(error, self.origin[1][rows])
        elif self.parent:
            self.parent.blame(error, self.parent_rows[rows])

    def blame_for(self, error: DataError, fault: Fault, rows: Array) -> None:
        """The same for a fault in values from these rows. Finding them all has a price, so someone must be asking."""
        if self.collects_refusals() and fault.bad and len(bad := fault.bad()) == len(rows) and bad[fault.row]:
            self.blame(error, rows[bad])

    def collects_refusals(self) -> bool:
        """Whether this batch does, or one above it."""
        above = self.origin[0] if self.origin else self.parent
        return self.refusals is not None or (above is not None and above.collects_refusals())


def shortfall(source: Source, start: int, limit: int) -> str:
    """Why something that starts at this bit does not fit."""
    room = f"has {in_bytes(limit - start)} left" if start <= limit else f"ends {in_bytes(start - limit)} before it"
    at_end = limit == 8 * source.size and not isinstance(source, Blocks)
    return f"its container {room}{', and the file ends there' if at_end else ''}"


def is_cut(error: DataError) -> bool:
    return error.reason.endswith(("Is it cut off?", "the file is cut off"))


def subscript(position: int, shape: list[int]) -> str:
    """`[1, 2]` for a position that is counted through all axes."""
    indices = []
    for count in reversed(shape[1:]):
        position, index = divmod(position, max(count, 1))
        indices.append(index)
    return str([position, *reversed(indices)])


def in_bytes(bits: Any) -> str:
    return f"{bits} bits" if bits % 8 else "1 byte" if bits == 8 else f"{bits // 8} bytes"
