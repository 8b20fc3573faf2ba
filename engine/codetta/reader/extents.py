"""The place, counts and element size of one field in every row of a batch, each held against its container."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.columns.column import Array, most, some, stretch
from codetta.language.terms import Constant, Term
from codetta.language.tree import MAX_BITS, Field
from codetta.reader import layout, starts, variants
from codetta.reader.batch import UNBOUNDED, Batch, in_bytes, shortfall
from codetta.reader.streams import padding
from codetta.reader.streams.blocks import Blocks
from codetta.reader.streams.scattered import Scattered
from codetta.source import Source

if TYPE_CHECKING:
    from codetta.reader.streams.unpacking import Spans


class Extent:
    """For each row: where the field starts, the limit it must keep to, its counts, and its elements' size."""

    scattered: Scattered | None = None  # the records of a field with `next` or `recover`
    step: Array | None = None  # with `stride`: the bits from one position on the first axis to the next
    told = False  # whether there was a warning of what lies between them

    def __init__(self, batch: Batch, field: Field, unpacked: Spans | None = None) -> None:
        self.batch, self.field = batch, field
        self._walk: starts.Walk | None = None
        self.source, self.starts, self.limits = unpacked or self._place()
        self.container = self.limits
        self.sized = field.packed or field.size is not None  # whether its limits are its own
        self.counts: list[Array] = []
        self.total: int | Array = 1  # elements in each row
        if field.size is not None and not unpacked:
            self.limits = self._contain(8 * layout.amounts(field.size, batch, field, "size"))
        if field.packed and not unpacked:  # here it is only bytes
            if field.size is None and field.from_ is None:
                from codetta.reader.streams import unpacking

                rest = unpacking.Spans(self.source, self.starts, self.limits)
                self.limits = unpacking.streams(batch, field, rest).used
            self.stride: int | Array | None = self.limits - self.starts
            self._ends = self.limits
            return
        self.stride = None if field.scattered else self._stride()  # None where each element has a size of its own
        if field.counts:
            self._count()
            if field.record and not field.record.least_bits:  # no size bounds the count of what may take no room
                self.refuse_endless(np.asarray(self.total))
        if field.stride and field.counts:
            self._ends = self._contain(self._spread(field.stride))
        elif self.stride is not None:
            self._ends = self._contain(self._times(self.total, self.stride))
            if field.exact:
                self.refuse_slack(self._ends)
        elif field.record and field.counts and not field.scattered:
            self._contain(self._times(self.total, field.record.least_bits), "at least ")

    def _place(self) -> tuple[Source, Array, Array]:
        batch, field = self.batch, self.field
        if field.over:
            viewed = layout.contents(batch, field.over)
            return viewed.source, viewed.starts, viewed.unpadded_ends()
        if (placement := field.placement) == "from":
            return batch.source, batch.starts, batch.starts
        if field.unit_bits is not None and field.at is not None:
            offsets = self._times(layout.amounts(field.at, batch, field, "offset"), field.unit_bits)
            return batch.source, batch.starts + offsets, batch.limits
        if placement == "sequence":
            at = layout.cursor(batch, field)
            at = at if field.align is None else padding.rounded_up(batch, field, field.align, batch.starts, at)
            return batch.source, at, batch.limits
        source = (field.file and batch.source.companion(field.file)) or batch.source
        if field.is_table:
            from codetta.reader.text import tables

            return tables.place(batch, field, source)
        offsets = 8 * layout.amounts(field.at or Constant(0), batch, field, "offset")
        if isinstance(source, Blocks):
            firsts, lasts = source.around(batch.starts)
            beyond = offsets > 8 * (lasts - firsts)
            batch.refuse(beyond, lambda row: f"byte {offsets[row] // 8} is beyond the unpacked contents", field)
            return source, 8 * firsts + offsets, 8 * lasts
        return source, offsets, np.array([UNBOUNDED]).repeat(batch.size)

    def _stride(self) -> Any:
        field, leaf = self.field, self.field.leaf
        if field.element_bits is not None or leaf is None:
            return field.element_bits
        if leaf.width_term is not None:
            return leaf.width_unit * layout.amounts(leaf.width_term, self.batch, field, "width") + leaf.frame
        if leaf.terminators:
            return variants.terminated(self)
        return np.maximum(self.container_ends() - self.starts, leaf.frame)

    @property
    def bases(self) -> Array:
        return layout.bases(self.source, self.starts)

    def container_ends(self) -> Array:
        """Where `...` ends: at the declared limit, or else at the end of the file."""
        unbounded = self.limits == UNBOUNDED
        if self.source.cut:
            self.refuse(unbounded, lambda _: "it runs to the end of the file, but the file is cut off")
        ends = np.where(unbounded, 8 * self.source.size, self.limits)
        self.refuse(self.starts > ends, lambda row: f"it starts after its container's end at byte {ends[row] // 8}")
        return ends

    def _count(self) -> None:
        terms = self.field.counts
        self.counts = [layout.amounts(term, self.batch, self.field, "count") for term in terms if term is not None]
        for count in self.counts:
            self.total = count if isinstance(self.total, int) else self._times(self.total, count)
        if terms[0] is None:
            if self.field.scattered:
                from codetta.reader.streams import links, recovery

                self.scattered = links.follow(self) if self.field.next else recovery.recover(self)
                units, step = self.scattered.counts(), self.total
            elif self.stride is None or self.field.while_:
                self._walk = starts.Walk(self, self.container_ends())
                units, step = self._walk.counts(), self.total
            else:
                units, step = self.container_ends() - self.starts, self._times(self.total, self.stride)
                if self.field.stride:
                    step = np.maximum(step, 8 * layout.amounts(self.field.stride, self.batch, self.field, "stride"))
            self.refuse((np.asarray(step) == 0) & (units > 0), lambda _: "elements of size 0 never reach the end")
            # A last element that is cut off is counted, so that it is an error and not quietly lost.
            self.counts.insert(0, -(-units // np.maximum(step, 1)))
            self.total = self._times(self.total, self.counts[0])

    def _spread(self, term: Term) -> Array:
        """The bits from the first element to the end of the last, where other bytes lie between them."""
        batch, field = self.batch, self.field
        if self.stride is None or field.while_:
            raise field.spec.error("stride", f"{field.label}: `stride` needs elements of one size, and a count")
        first = (
            self.counts[0] if field.first_count is None else layout.amounts(field.first_count, batch, field, "count")
        )
        self.slab: Array = self.total // np.maximum(first, 1)  # elements at each position on the first axis
        bits, step = self.slab * self.stride, 8 * layout.amounts(term, batch, field, "stride")
        self.refuse(
            (step > 0) & (step < bits),
            lambda row: f"its stride is {in_bytes(step[row])}, but each step holds {in_bytes(bits[row])}",
        )
        if some(step > bits):
            self.step = np.maximum(step, bits)
        return np.where(bits > 0, self._times(first - 1, np.maximum(step, bits)) + bits, 0)

    def starts_of(self, rows: Array, positions: Array, stride: int | Array) -> Array:
        """Of elements that take `stride` bits each."""
        starts = self.starts if self.batch.size == 1 else self.starts[rows]
        if self.step is None:
            return starts + positions * stride
        steps, rest = np.divmod(positions, np.maximum(self.slab[rows], 1))
        return np.asarray(starts + steps * self.step[rows] + rest * stride)

    def _times(self, a: int | Array, b: int | Array) -> int | Array:
        if isinstance(a, int) and (isinstance(b, int) or a == 1):
            return b if a == 1 else a * b
        if (a if isinstance(a, int) else most(a)) * (b if isinstance(b, int) else most(b)) > MAX_BITS:
            huge = np.multiply(a, b, dtype=np.float64) > MAX_BITS
            self.refuse(
                huge, lambda row: f"it cannot be so large: {self._shape(row) or 'its offset is'} beyond any file"
            )
        return a * b

    def _contain(self, bits: int | Array, qualifier: str = "") -> Array:
        ends = self.starts + bits
        if ends.item() > self.limits.item() if self.batch.size == 1 else some(ends > self.limits):
            self.refuse(ends > self.limits, lambda row: self._overrun(row, ends[row], qualifier))
        return ends

    def _overrun(self, row: int, end: int, qualifier: str) -> str:
        lacking = shortfall(self.source, self.starts[row], self.limits[row])
        return f"{self._shape(row)} needs {qualifier}{in_bytes(end - self.starts[row])}, but {lacking}".strip()

    def _shape(self, row: int) -> str:
        counts = getattr(self, "counts", ())
        return f"an array of {' x '.join(str(count[row]) for count in counts)}" if counts else ""

    def refuse(self, bad: Array, reason: starts.Reason) -> None:
        self.batch.refuse(bad, reason, self.field, getattr(self, "starts", None))

    def refuse_endless(self, records: Array) -> None:
        self.refuse(
            records > max(8 * self.source.size, 2**20),
            lambda row: f"{self._shape(row) or 'it'} has more records than the file has bits. Is the count wrong?",
        )

    def refuse_slack(self, ends: Array) -> None:
        if self.field.exact and self.sized:
            taken, declared = ends - self.starts, self.limits - self.starts
            self.refuse(
                taken != declared,
                lambda row: (
                    f"{self._shape(row) or 'it'} takes {in_bytes(taken[row])}, "
                    f"but {self.room_is} {in_bytes(declared[row])}"
                ),
            )

    @property
    def room_is(self) -> str:
        return "it unpacks to" if self.field.packed else "its declared size is"

    @property
    def walk(self) -> starts.Walk:
        if self._walk is None:
            self._walk = starts.Walk(self, None)
        return self._walk

    def ends(self) -> Array:
        """Where the field's room ends."""
        ends = self.unpadded_ends()
        if (pad := self.field.pad) is None:
            return ends
        limits = np.minimum(self.container, 8 * self.source.size)
        return padding.padded(self.batch, self.field, pad, self.starts, ends, limits)

    def unpadded_ends(self) -> Array:
        return self.limits if self.sized else self.contents_ends()

    def contents_ends(self) -> Array:
        """Where its last element ends, whatever size the field declares."""
        if self.stride is not None:
            return self._ends
        if self.field.record is None:
            raise layout.unreadable(self.field)
        if self.counts:
            return (self.scattered or self.walk).ends()
        records = self.elements(np.arange(self.batch.size), None, self.starts, self.limits)
        return padding.following(records, layout.record_ends(records))

    def intact(self) -> Array:
        """How many elements of each row lie wholly inside the file."""
        size, totals = 8 * self.source.size, stretch(np.asarray(self.total), self.starts.shape)
        if self.step is not None:
            steps = (size - self.starts - self.slab * self.stride) // self.step + 1
            return np.asarray(np.clip(steps * self.slab, 0, totals))
        if self.stride is not None:
            return np.asarray(np.clip((size - self.starts) // np.maximum(self.stride, 1), 0, totals))
        return (self.scattered or self.walk).before(size)

    def elements(self, rows: Array, positions: Array | None, starts: Array, limits: Array) -> Batch:
        """A batch of this field's records."""
        assert self.field.record is not None
        return Batch(self.field.record, self.source, starts, limits, self.batch, rows, positions, self.counts)

    def locate(self, rows: Array, positions: Array | None) -> tuple[Array, Array]:
        """The starts and limits of the elements at these positions of these rows."""
        if positions is not None and self.stride is None:
            return self.trimmed(rows, positions, *(self.scattered or self.walk).locate(rows, positions))
        if positions is not None:
            stride = self.stride if isinstance(self.stride, int) else np.asarray(self.stride)[rows]
            starts = self.starts_of(rows, positions, stride)
            return self.trimmed(rows, positions, starts, starts + stride)
        chosen = slice(None) if len(rows) == self.batch.size else rows
        if self.stride is not None:
            return self.starts[chosen], self._ends[chosen]
        starts, limits = self.starts[chosen], self.limits[chosen]
        if self.field.record and self.field.record.size is not None:
            limits = layout.record_ends(self.elements(rows, None, starts, limits))
        return starts, limits

    def trimmed(self, rows: Array, positions: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The padding after a record that declares its size is no room for its fields."""
        if (record := self.field.record) and record.pad and record.size and len(rows):
            return starts, layout.record_ends(self.elements(rows, positions, starts, ends))
        return starts, ends
