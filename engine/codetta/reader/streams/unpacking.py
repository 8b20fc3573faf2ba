"""Makes the contents of fields with `compression` or `from`, which are then read like any other bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Array, Column, counting, every, limits_in_force, some, stretch
from codetta.errors import DataError, LimitError
from codetta.language.navigation import is_stored
from codetta.language.terms import Call, Each, Index, Missing, Name, Term
from codetta.language.tree import COMPRESSIONS, Field
from codetta.reader import evaluate, guards, layout
from codetta.reader.batch import UNBOUNDED, Batch, in_bytes
from codetta.reader.streams.blocks import Blocks
from codetta.source import Source
from codetta.source.compression import decompress

_METHODS = np.array(COMPRESSIONS)
_NO_VALUE = "`from` needs every byte, but some are masked or out of range"
_SLACK = 2**20  # bytes that a stream may hold beyond twice what its type takes


class Spans(NamedTuple):
    """A run of bits for each row."""

    source: Source
    starts: Array
    ends: Array


class Unpacked(NamedTuple):
    """What some spans of a source decompress to."""

    packed: Spans
    methods: Array
    contents: Spans
    used: Array  # the bit at which each stream ends


def contents(batch: Batch, field: Field) -> Spans:
    return streams(batch, field).contents if field.compression else joined(batch, field)


def joined(batch: Batch, field: Field) -> Spans:
    """The bytes that `from` gives. All variants of a field share them."""
    return _joined_once(batch, field.owner.fields[field.index])


@cached
def _joined_once(batch: Batch, field: Field) -> Spans:
    return _joined(batch, field)


@cached
def _streams(batch: Batch) -> dict[Field, Unpacked]:
    return {}


@cached
def _last_unpacked(source: Source) -> dict[str, Unpacked]:
    """By the label of their field."""
    return {}


def streams(batch: Batch, field: Field, packed: Spans | None = None) -> Unpacked:
    """The streams of a field with `compression`. Without a `size` each ends by itself, somewhere within `packed`."""
    if field in (known := _streams(batch)):
        return known[field]
    if packed is None and field.from_:
        packed = _joined(batch, field)
    elif packed is None:
        room = layout.extent(batch, field)
        if field.size is None:
            return known[field]  # to find its room has decompressed it
        packed = Spans(room.source, room.starts, room.limits)
    assert field.compression is not None
    methods = stretch(evaluate.column(field.compression, batch).filled(""), (batch.size,))
    batch.refuse(
        ~(methods[:, None] == _METHODS).any(axis=1),
        lambda row: f"its compression is {str(methods[row])[:80]!r}, and not one of {', '.join(COMPRESSIONS)}",
        field,
    )
    known[field] = _recalled(field, packed, methods) or _unpack(batch, field, packed, methods)
    return known[field]


def _ends_itself(field: Field) -> bool:
    """Whether only its stream says where a field ends."""
    return field.size is None and field.from_ is None


def _recalled(field: Field, packed: Spans, methods: Array) -> Unpacked | None:
    """Each query for some records makes a new batch of them, which should not decompress them again."""
    if (last := _last_unpacked(packed.source).get(field.label)) is None:
        return None
    order = last.packed.starts.argsort()
    rows = order.take(last.packed.starts.searchsorted(packed.starts, sorter=order), mode="clip")
    same = (last.packed.starts[rows] == packed.starts) & (last.methods[rows] == methods)
    if not every(same & (last.packed.ends[rows] == packed.ends)):
        return None
    source, starts, ends = last.contents
    return Unpacked(packed, methods, Spans(source, starts[rows], ends[rows]), last.used[rows])


def _unpack(batch: Batch, field: Field, packed: Spans, methods: Array) -> Unpacked:
    source, starts, ends = packed
    batch.refuse((starts % 8).astype(bool), lambda _: "a compressed field must start on a whole byte", field, starts)
    if _ends_itself(field):
        batch.refuse(methods == "none", lambda _: "without compression only a `size` can say where it ends", field)
    elif field.leaf and every(methods == "none"):
        return Unpacked(packed, methods, packed, ends)
    else:
        _refuse_cut(batch, field, packed, counting(batch.size))
    used: list[int] = []
    made = Blocks(source, starts >> 3, _blocks(batch, field, packed, methods, used), field.record is not None)
    unpacked = Unpacked(packed, methods, Spans(made, 8 * made.firsts, 8 * made.lasts), np.array(used, np.int64))
    _last_unpacked(source)[field.label] = unpacked._replace(packed=packed._replace(source=made))
    return unpacked


def _blocks(batch: Batch, field: Field, packed: Spans, methods: Array, used: list[int]) -> Iterator[bytes]:
    """The contents of each row. `used` gains the bit at which its stream ends."""
    source, starts, ends = packed
    limits, spent, single = limits_in_force.get(), 0, _ends_itself(field)
    rows = zip((starts >> 3).tolist(), (ends >> 3).tolist(), methods.tolist(), _most_bytes(batch, field), strict=True)
    for row, (start, end, method, most) in enumerate(rows):
        if method == "none" or (start == end and not single):
            limits.enforce("decompressed_bytes", spent + end - start, f"the contents of {field.label}")
            block, length = source[start:end], end - start
        else:
            # A stream that far outgrows its type is stopped early, and so is one whose type passes the limit.
            too_large = limits.decompressed_bytes < most < math.inf
            bound = min(limits.decompressed_bytes, spent + _SLACK + (0 if too_large else 2 * most))
            try:
                block, length = _stream(source, start, end, method, single, int(bound), spent)
            except LimitError:
                needed = most if too_large else bound + 1
                limits.enforce("decompressed_bytes", needed, f"decompressing {batch.path(row, field)}")
                reason = f"its type takes {in_bytes(8 * int(most))}, but its {method} stream holds far more"
                raise _error(batch, field, packed, row, reason) from None
            except DataError as error:
                raise _error(batch, field, packed, row, error.reason) from None
        spent += len(block)
        used.append(8 * (start + length))
        yield block


def _stream(
    source: Source, start: int, end: int, method: str, single: bool, most: int, spent: int
) -> tuple[bytes, int]:
    """What one stream holds, and the bytes that it takes."""
    limits, stop = limits_in_force.get()._replace(decompressed_bytes=most), min(end, source.size)
    reach = min(start + 4096, stop) if single else stop
    while (found := decompress(source[start:reach], method, "", limits, single=single, spent=spent)).cut:
        if reach < stop:
            reach = min(start + 16 * (reach - start), stop)
        elif end > source.size or (single and end == source.size and not isinstance(source, Blocks)):
            raise DataError(f"the file ends at byte {source.size}, inside its {method} stream. Is it cut off?")
        else:
            raise DataError(f"its {method} stream is not complete after its {in_bytes(8 * (end - start))}")
    if not single and source[start + found.used : end].strip(b"\0"):
        raise DataError(f"its {method} stream ends after {found.used} of its {in_bytes(8 * (end - start))}")
    return found.data, found.used


def _most_bytes(batch: Batch, field: Field) -> list[float]:
    """What the contents take in each row, where that is known without them."""
    if field.element_bits is None or None in field.counts:
        return [math.inf] * batch.size
    if _ends_itself(field) and any(_may_follow(term, field) for term in field.counts if term):
        return [math.inf] * batch.size  # only the stream's end says where that count lies
    counts = [layout.amounts(term, batch, field, "count") for term in field.counts if term]
    return list(np.prod([np.full(batch.size, field.element_bits / 8), *counts], axis=0).tolist())


def _may_follow(term: Term, field: Field) -> bool:
    """Whether a term names a later field of the same record, itself or through computed ones."""
    named = [part.field for part in term.walk() if isinstance(part, Name) and part.field.owner is field.owner]
    return any(_may_follow(each.value, field) if each.value else each.index > field.index for each in named)


def _error(batch: Batch, field: Field, packed: Spans, row: int, reason: str) -> DataError:
    place = packed.source.place(int(packed.starts[row]) // 8)
    return DataError(reason, batch.source.name, batch.path(row, field), *place)


def _refuse_cut(batch: Batch, field: Field, spans: Spans, rows: Array) -> None:
    if some(cut := (spans.ends > 8 * spans.source.size) & (spans.ends > spans.starts)):
        i, size = int(cut.argmax()), spans.source.size
        needed = in_bytes(spans.ends[i] - spans.starts[i])
        reason = f"expected {needed} here, but the file ends at byte {size}. Is it cut off?"
        raise batch.error(reason, int(rows[i]), field, int(spans.starts[i]))


def _joined(batch: Batch, field: Field) -> Spans:
    assert field.from_ is not None
    if not is_stored(field.from_):
        column = evaluate.column(field.from_, batch).spread(batch.size)
        _refuse_holes(batch, field, field.from_, column)
        mask = column.mask()
        held = (np.ones(column.data.shape, bool) if mask is None else ~mask).reshape(batch.size, -1)
        data, sizes = column.data.reshape(held.shape)[held].tobytes(), held.sum(axis=1)
        ends = 8 * sizes.cumsum()
        rows, parts = counting(batch.size), Spans(Source(batch.source.name, data), ends - 8 * sizes, ends)
    else:
        rows, parts = _stored(field.from_, batch)
    source, starts, ends = parts
    if source.gaps is not None and some(lacking := np.not_equal(*source.gaps.searchsorted([starts >> 3, ends >> 3]))):
        raise batch.error(_NO_VALUE, int(rows[lacking.argmax()]), field)
    if some(broken := ((starts | ends) % 8).astype(bool)):
        raise batch.error("only whole bytes can be joined", int(rows[broken.argmax()]), field)
    # Parts that follow each other are one part.
    breaks = np.ones(len(rows) + 1, bool)
    breaks[1:-1] = (starts[1:] != ends[:-1]) | (rows[1:] != rows[:-1])
    rows, starts, ends = rows[breaks[:-1]], starts[breaks[:-1]], ends[breaks[1:]]
    in_place = is_stored(field.from_) and (field.leaf or field.compression)
    if in_place and np.array_equal(rows, counting(batch.size)) and every(ends < UNBOUNDED):
        return Spans(source, starts, ends)
    _refuse_cut(batch, field, Spans(source, starts, ends), rows)
    total = (ends - starts).sum(dtype=np.float64) / 8
    limits_in_force.get().enforce("decompressed_bytes", total, f"joining {field.label}")
    pieces = [source[start:end] for start, end in zip((starts >> 3).tolist(), (ends >> 3).tolist(), strict=True)]
    firsts = rows.searchsorted(np.arange(batch.size + 1)).tolist()
    blocks = (b"".join(pieces[first:last]) for first, last in pairwise(firsts))
    made = Blocks(batch.source, batch.starts >> 3, blocks, field.record is not None)
    return Spans(made, 8 * made.firsts, 8 * made.lasts)


def _may_mask(term: Term) -> bool:
    """Whether its elements can lack a value. The holes that only even out uneven arrays do not count."""
    match term:
        case Name(field=field):
            return _may_mask(field.value) if field.value else field.kind.holes
        case Index(array=array, axis=axis, subscript=Term(kind=kind)) if kind.dtype.kind != "b":
            return bool(kind.dims or axis) or _may_mask(array)  # some positions may be out of range
        case Index(array=array):
            return _may_mask(array)
        case Call(function=function, parts=parts) if term.kind.holes:
            return function.name == "mask" or not any(part.kind.holes for part in parts) or any(map(_may_mask, parts))
    return isinstance(term, Missing) or any(map(_may_mask, term.parts))


def _refuse_holes(batch: Batch, field: Field | None, term: Term, column: Column) -> None:
    """To leave out an element that has no value would shift all bytes after it."""
    if column.holes is not None and _may_mask(term):
        beyond = column.padding()
        holes = column.holes if beyond is None else column.holes & ~beyond
        batch.refuse(np.asarray(holes.reshape(batch.size, -1).any(axis=1)), lambda _: _NO_VALUE, field)


def _stored(term: Term, batch: Batch) -> tuple[Array, Spans]:
    """Where the stored fields lie that a term gives, in order, and the row that each belongs to."""
    nothing = counting(0), Spans(batch.source, counting(0), counting(0))
    if not batch.size:
        return nothing
    if term.level < batch.record.depth:
        assert batch.parent is not None
        owners, (source, starts, ends) = _stored(term, batch.parent)
        firsts, lasts = owners.searchsorted(batch.parent_rows), owners.searchsorted(batch.parent_rows, "right")
        rows, chosen = layout.spell_out(counting(batch.size), firsts, lasts - firsts)
        return rows, Spans(source, starts[chosen], ends[chosen])
    if isinstance(term, Each):
        records = evaluate.narrowed(evaluate.column(term.records, batch).spread(batch.size))
        _refuse_holes(batch, None, term.records, records)
        mask = records.mask()
        owners = np.nonzero(np.ones(records.data.shape, bool) if mask is None else ~mask)[0]
        rows, spans = _stored(term.inner, records.batch)
        return owners[rows], spans
    assert isinstance(term, Name)
    present, held = layout.holders(batch, term.field)
    if not present.size:
        return nothing
    guards.admit(present, term.field)
    extent = layout.contents(present, term.field)
    return counting(batch.size) if held is None else held, Spans(extent.source, extent.starts, extent.contents_ends())
