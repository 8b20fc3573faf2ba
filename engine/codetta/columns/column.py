"""The value of one expression in every row of a batch, as one padded array."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from codetta.limits import Limits

Array = np.ndarray[Any, np.dtype[Any]]
Lengths = tuple[Array | None, ...]

_COUNTING = np.arange(2**14)
_COUNTING.flags.writeable = False

limits_in_force: ContextVar[Limits] = ContextVar("limits", default=Limits())  # noqa: B039 - immutable


class Fault(Exception):  # noqa: N818 - never reaches users: the reader adds the place and raises a DataError
    """Bad data in one row, found by code that does not know where the row lies."""

    def __init__(self, reason: str, row: int = 0, bad: Callable[[], Array] | None = None) -> None:
        """`bad` tells for all rows whether they are sure to fail too."""
        super().__init__(reason)
        self.reason, self.row, self.bad = reason, row, bad


def reserve(shape: Sequence[int], itemsize: int) -> None:
    """Refuse an array that would pass the limit, before it is allocated."""
    needed = itemsize
    for length in shape:
        needed *= int(length) or 1
    # An empty array takes no memory, but NumPy still has to be able to count its other axes.
    if needed > (limits := limits_in_force.get()).result_bytes and (all(shape) or needed >= 2**62):
        limits.enforce("result_bytes", needed, f"an array of shape {tuple(map(int, shape))}, padding included")


# Most batches are small, and for those these are several times quicker than NumPy's reductions.
def some(mask: Array) -> bool:
    return bool(mask.item() if mask.size == 1 else np.count_nonzero(mask))


def every(mask: Array) -> bool:
    return bool(mask.item() if mask.size == 1 else np.count_nonzero(mask) == mask.size)


def most(values: Array) -> int:
    return int(values.item() if values.size == 1 else values.item(values.argmax()))


def least(values: Array) -> int:
    return int(values.item() if values.size == 1 else values.item(values.argmin()))


def magnitude(values: Array) -> int:
    """A bound on the absolute values of integers."""
    if values.size == 1:
        return abs(int(values.item()))
    if values.itemsize < 4:
        return 1 << 8 * values.itemsize
    if not values.size:
        return 0
    return most(values) if values.dtype.kind == "u" else max(most(values), -least(values))


class Column:
    """`data[row]` is a row's value, padded at the end of each axis. A single row is broadcast to all.

    Three things mask it, and `data` under them is arbitrary: `lengths` (for each axis the length in
    each row, or None where the definition fixes it), `holes` (single elements, such as fill values)
    and `absent` (rows without the value). Where the elements are records, `data` holds their row
    numbers in `batch`, and `ordered` promises that the unmasked ones are 0, 1, 2 ... up to its last.
    Text that ends in a zero byte is held as objects: see `strings`.
    Columns are shared and cached: never write to one, unless it is `fresh` from the file.
    """

    ordered = fresh = False
    narrowed: "Column | None" = None  # cached: the same records in a batch of their own

    def __init__(
        self,
        data: Array,
        lengths: Lengths | None = None,
        holes: Array | None = None,
        absent: Array | None = None,
        batch: Any = None,
    ) -> None:
        self.data, self.holes, self.absent, self.batch = data, holes, absent, batch
        self.rows = len(data)
        self.rank = rank = data.ndim - 1
        self.lengths: Lengths = (None,) * rank if lengths is None else lengths
        self.bare = not rank and holes is None and absent is None  # one value a row, and none masked

    def holding(self, data: Array) -> "Column":
        """Other values under the same masks."""
        return Column(data, self.lengths, self.holes, self.absent)

    def length(self, axis: int) -> Array:
        length = self.lengths[axis]
        return np.full(len(self.data), self.data.shape[axis + 1]) if length is None else length

    def padding(self) -> Array | None:
        """True beyond each row's lengths, in a shape that broadcasts against `data`; None if nowhere."""
        mask, shape = None, self.data.shape
        for axis, length in enumerate(self.lengths, 1):
            if length is not None and self.data.size and least(length) < shape[axis]:
                beyond = beyond_length(length, shape[axis])
                mask = either(mask, beyond.reshape([n if i in (0, axis) else 1 for i, n in enumerate(shape)]))
        return mask

    def mask(self) -> Array | None:
        """True wherever there is no value, in the shape of `data`; None if that is nowhere."""
        if not self.rank:
            return None if self.bare else either(self.holes, self.absent)
        mask = either(self.holes, self.padding())
        if self.absent is not None:
            mask = either(mask, self.absent.reshape((-1,) + (1,) * self.rank))
        return None if mask is None else stretch(mask, self.data.shape)

    def filled(self, value: Any) -> Array:
        mask = None if self.bare else self.mask()
        return self.data if mask is None else np.where(mask, value, self.data)

    def take(self, rows: Array) -> "Column":
        """The given rows. A row that is broadcast stays as it is."""
        if self.rows == 1 and len(rows):
            return self
        if len(rows) > self.rows:
            reserve((len(rows), *self.data.shape[1:]), self.data.itemsize)
        if self.bare:
            return Column(self.data[rows], (), None, None, self.batch)
        if self.rank and self.data.size and not any(self.data.strides):  # only a shape, which must take no memory
            shape = stretch(self.data.flat[:1], (len(rows), *self.data.shape[1:]))
            return self._map(lambda part: shape if part is self.data else part[rows])
        return self._map(lambda part: part[rows])

    def spread(self, rows: int) -> "Column":
        """The same column, broadcast to `rows` rows without a copy."""
        if self.rows == rows:
            return self
        return self._map(lambda part: stretch(part, (rows, *part.shape[1:])))

    def _map(self, change: Any) -> "Column":
        lengths = self.lengths and tuple(None if length is None else change(length) for length in self.lengths)
        holes = None if self.holes is None else change(self.holes)
        return Column(
            change(self.data), lengths, holes, None if self.absent is None else change(self.absent), self.batch
        )

    def refuse(self, bad: Array, reason: str) -> None:
        """Raise a `Fault` if any unmasked element is `bad`. A `{}` in the reason is its value."""
        if some(bad):
            mask = self.mask()
            places = np.argwhere(stretch(bad, self.data.shape) if mask is None else bad & ~mask)
            if len(places):
                raise Fault(reason.replace("{}", repr(self.data.item(*places[0]))[:200]), int(places[0, 0]))


def nothing(dtype: np.dtype[Any], *shape: int) -> Column:
    """A single row without a value."""
    return Column(np.zeros((1, *shape), dtype), absent=np.ones(1, bool))


def beyond_length(lengths: Array, width: int) -> Array:
    """`arange(width) >= lengths[:, None]`, made by copying windows of a step, which is several times faster."""
    reserve((len(lengths), width), 1)
    windows: Array = np.ndarray((width + 1,), f"V{width}", bytes(width) + b"\1" * width, strides=(1,))
    return np.asarray(windows[width - lengths].view(bool).reshape(-1, width))


def either(a: Array | None, b: Array | None) -> Array | None:
    return b if a is None else a if b is None else a | b


def any_or_none(mask: Array | None) -> Array | None:
    return mask if mask is not None and some(mask) else None


def stretch(array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape == shape:
        return array
    if array.size == 1 and array.dtype.kind in "biufM" and array.ndim <= len(shape):  # several times quicker
        return np.ndarray(shape, array.dtype, array.tobytes(), strides=(0,) * len(shape))
    return np.broadcast_to(array, shape)


def counting(count: int) -> Array:
    """0, 1, 2 ... Most batches number their rows, so they share one vector for that."""
    return _COUNTING[:count] if count <= len(_COUNTING) else np.arange(count)


def assemble(
    data: Array, lengths: Sequence[Array | None], holes: Array | None, absent: Array | None, batch: Any = None
) -> Column:
    """A column from parts of which some may have a single row, to be broadcast."""
    rows, fits = len(data), holes is None or holes.shape == data.shape
    for part in (holes, absent, *lengths):
        if part is not None and len(part) != rows:
            rows, fits = max(rows, len(part)), False
    if fits:
        return Column(data, tuple(lengths), holes, absent, batch)
    shape = (rows, *data.shape[1:])
    return Column(
        stretch(data, shape),
        tuple(None if length is None else stretch(length, (rows,)) for length in lengths),
        None if holes is None else stretch(holes, shape),
        None if absent is None else stretch(absent, (rows,)),
        batch,
    )


def resize(array: Array, widths: Sequence[int]) -> Array:
    """An array cropped or padded to these widths on all axes but the first."""
    if array.shape[1:] == tuple(widths):
        return array
    kept = (slice(None), *(slice(min(a, b)) for a, b in zip(widths, array.shape[1:], strict=True)))
    if all(a <= b for a, b in zip(widths, array.shape[1:], strict=True)):
        return array[kept]
    reserve((len(array), *widths), array.itemsize)
    padded = np.zeros((len(array), *widths), array.dtype)
    padded[kept] = array[kept]
    return padded


def pairwise(compute: Callable[[Array, Array], Array], a: Column, b: Column) -> Column:
    """The result of an operation on the elements of two columns, masked where either is."""
    if a.bare and b.bare:
        return Column(compute(a.data, b.data), ())
    if (lead := a if _follows(b, a) else b if _follows(a, b) else None) is not None:
        reserve(lead.data.shape, max(8, a.data.itemsize, b.data.itemsize))
        return lead.holding(compute(a.data, b.data))
    aligned = Aligned((a, b))
    return aligned.result(compute(*aligned.data))


def _follows(other: Column, lead: Column) -> bool:
    """Whether `other` adds nothing to the shape and masks of `lead`, so that there is nothing to align."""
    if other.bare and other.rows == 1:
        return True
    alike = other.data.shape == lead.data.shape and all(map(_are_equal, other.lengths, lead.lengths))
    return alike and other.holes is None and other.absent is None


def _are_equal(a: Array | None, b: Array | None) -> bool:
    """Of lengths, where that is quick to tell."""
    return a is b or (a is not None and b is not None and a.size == b.size == 1 and a.item() == b.item())


class Aligned:
    """Columns brought to shapes that NumPy broadcasts, for an element-wise operation."""

    __slots__ = ("absent", "data", "holes", "lengths", "masks")

    def __init__(self, columns: Sequence[Column]) -> None:
        self.data: list[Array] = []
        self.masks: list[Array | None] = []
        self.lengths: list[Array | None] = []
        self.absent: Array | None = None
        self.holes: Array | None = None
        lead, itemsize = columns[0], 8
        for column in columns:
            self.data.append(column.data)
            self.masks.append(column.holes)
            if column.absent is not None:
                self.absent = either(self.absent, column.absent)
            if column.rank > lead.rank:
                lead = column
            if column.data.itemsize > itemsize:
                itemsize = column.data.itemsize
        if rank := lead.rank:
            if all(column is lead or _follows(column, lead) for column in columns):
                reserve(lead.data.shape, itemsize)
                self.lengths += lead.lengths
                self.data = [data.reshape((1,) * (rank + 1)) if data.ndim == 1 else data for data in self.data]
            else:
                self._match(columns, rank, itemsize)
        for holes in self.masks:
            if holes is not None:
                self.holes = either(self.holes, holes)

    def _match(self, columns: Sequence[Column], rank: int, itemsize: int) -> None:
        index = [[slice(None), *[None] * (rank - column.rank)] for column in columns]
        widths = []
        for axis in range(-rank, 0):
            met = [column for column in columns if column.rank >= -axis]
            # Only a length that the definition fixes at 1 is stretched: one that happens to be 1 must match.
            met = [c for c in met if c.lengths[axis] is not None or c.data.shape[axis] != 1] or met
            self.lengths.append(self._common_length(met, axis))
            sizes = [column.data.shape[axis] for column in met if column.lengths[axis] is None]
            widths.append(sizes[0] if sizes else min(column.data.shape[axis] for column in met))
        reserve((max(column.rows for column in columns), *widths), itemsize)
        for i, column in enumerate(columns):
            own = [
                1 if length is None and width == 1 else wanted
                for length, width, wanted in zip(
                    column.lengths, column.data.shape[1:], widths[rank - column.rank :], strict=True
                )
            ]
            self.data[i] = resize(column.data, own)[tuple(index[i])]
            self.masks[i] = None if column.holes is None else resize(column.holes, own)[tuple(index[i])]

    def _common_length(self, met: list[Column], axis: int) -> Array | None:
        if len(met) == 1 or all(column.lengths[axis] is None for column in met):
            return met[0].lengths[axis]
        length = met[0].length(axis + met[0].rank)
        for column in met[1:]:
            a, b = length, column.length(axis + column.rank)
            differ = (a != b) if self.absent is None else (a != b) & ~self.absent
            if some(differ):
                row = int(differ.argmax())
                raise Fault(f"arrays of lengths {a[row % len(a)]} and {b[row % len(b)]} do not match", row)
            length = np.minimum(a, b)
        return None if any(column.lengths[axis] is None for column in met) else length

    def result(self, data: Array) -> Column:
        if self.holes is None and self.absent is None and not self.lengths:
            return Column(data, ())
        return assemble(data, self.lengths, self.holes, self.absent)
