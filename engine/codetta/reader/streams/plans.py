"""Guesses where records start, by a small plan of their sizes that is derived from the type tree.

A plan reads just the counts, one record after another, and checks nothing. The general path measures all these records
at once afterwards, and keeps them up to the first wrong guess. So a plan can be slow to help, but never wrong.
"""

from __future__ import annotations

import operator
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.language.leaves import Leaf
from codetta.language.table_layout import table_of
from codetta.language.terms import (
    Call,
    Choice,
    Constant,
    Each,
    Index,
    Logic,
    Measure,
    Missing,
    Name,
    Shared,
    Term,
    Width,
)
from codetta.language.tree import MAX_BITS, Field, Record
from codetta.reader import evaluate
from codetta.reader.streams.closures import OPERATIONS, Number, applied, plus, times
from codetta.reader.text.line_plans import TEXT_OPERATIONS, LinePlan

if TYPE_CHECKING:
    from codetta.reader.extents import Extent

_OFF_THE_BYTES = (struct.error, ArithmeticError, IndexError, ValueError, TypeError, AttributeError)
_OPERATIONS = OPERATIONS | TEXT_OPERATIONS
_PLANNED = ("when", "size", "exact", "pad", "align", "table", "unreadable")  # the special keys that a plan knows
_CODES = {"i1": "b", "u1": "B", "i2": "h", "u2": "H", "i4": "i", "u4": "I", "i8": "q", "u8": "Q"}


class _NoPlanError(Exception):
    """The size depends on something that only the general path can work out."""


_Mark = tuple[int, int]  # one of the marks, and the bits after it
_Step = tuple[int, int, int, Callable[[], Any], int]  # marks[a] = marks[b] + gap + read() * factor


def sizes(extent: Extent, row: int, at: int, count: int) -> Array | None:
    """Of up to `count` records from the bit `at` on. None if there is no plan for their type."""
    record, first = extent.field.record, at // 8
    assert record is not None
    try:
        plan = _SizePlan(extent, row, first, extent.source.ahead(first, 1))
        last, tail = plan.record_end(record)
    except (_NoPlanError, CodettaError, RecursionError):
        return None
    marks, steps, bounds = plan.marks, plan.steps[record], [at := at % 8]
    with suppress(*_OFF_THE_BYTES):
        for _ in repeat(None, count):
            marks[0] = at
            for mark, base, gap, read, factor in steps:
                marks[mark] = marks[base] + gap + read() * factor
            if not at < (at := marks[last] + tail) < MAX_BITS:
                break
            bounds.append(at)
    return np.diff(np.array(bounds, np.int64))


def linked(extent: Extent, row: int, at: int, count: int) -> Array:
    """The starts of up to `count` records of a chain, after the one at the bit `at`."""
    record, link, found = extent.field.record, extent.field.next, list[int]()
    assert record is not None and link is not None
    with suppress(_NoPlanError, CodettaError, RecursionError, *_OFF_THE_BYTES):
        plan = _SizePlan(extent, row, 0, extent.source.ahead(0, 1))
        onward, base = plan.number(link).call, int(extent.bases[row])
        for _ in repeat(None, count):
            plan.marks[0] = at
            plan.runner(record)()
            if not base < (at := base + 8 * (onward() or 0)) < MAX_BITS:
                break
            found.append(at)
    return np.array(found, np.int64)


class _SizePlan:
    """`marks` are the places that the file decides, in bits from the byte `first`. The record starts at mark 0."""

    def __init__(self, extent: Extent, row: int, first: int, codes: Array) -> None:
        assert extent.field.record is not None
        self.top, self.data, self.source, self.first = extent.field.record, codes.data, extent.source, first
        self.shift = 8 * first - int(extent.bases[row])  # from marks to offsets
        rows = np.array([row])
        self.sample = extent.elements(rows, np.zeros(1, np.int64), extent.starts[rows], extent.limits[rows])
        self.marks: list[Any] = [0]
        self.starts: dict[Record, _Mark] = {self.top: (0, 0)}
        self.ends: dict[Field, _Mark] = {}
        self.steps: dict[Record, list[_Step]] = {self.top: []}  # a record that is always there shares its owner's

    def runner(self, record: Record) -> Callable[[], None]:
        marks, steps = self.marks, self.steps[record]

        def run() -> None:
            for mark, base, gap, read, factor in steps:
                marks[mark] = marks[base] + gap + read() * factor

        return run

    def _after(self, record: Record, place: _Mark, bits: Number) -> _Mark:
        if bits.read is None:
            return place[0], place[1] + bits.extra
        self.marks.append(0)
        self.steps[record].append((len(self.marks) - 1, place[0], place[1] + bits.extra, bits.read, bits.factor))
        return len(self.marks) - 1, 0

    def _between(self, start: _Mark, end: _Mark) -> Number:
        marks, (a, _), (b, _) = self.marks, start, end
        return Number(None if a == b else lambda: marks[b] - marks[a], 1, end[1] - start[1])

    def _padded(self, bits: Number, pad: Term | None) -> Number:
        return bits if pad is None else applied(lambda n, step: n + -n % (8 * step), bits, self.number(pad))

    def record_end(self, record: Record) -> _Mark:
        start = self.starts[record]
        if record.size is not None:
            bits = times(self.number(record.size), Number(extra=8))
        else:
            end = self._end(record.sequence[-1]) if record.sequence else start
            if record.pad is None:
                return end
            bits = self._between(start, end)
        return self._after(record, start, self._padded(bits, record.pad))

    def _cursor(self, field: Field) -> _Mark:
        anchor, gap = field.anchor
        if field.owner not in self.starts:
            raise _NoPlanError
        mark, bits = self._end(anchor) if anchor else self.starts[field.owner]
        return mark, bits + gap

    def _start(self, field: Field) -> _Mark:
        if not field.in_sequence or field.at is not None:
            raise _NoPlanError
        if field.align is None:
            return self._cursor(field)
        start = self.starts[field.owner]
        return self._after(field.owner, start, self._padded(self._between(start, self._cursor(field)), field.align))

    def _end(self, field: Field) -> _Mark:
        if field not in self.ends:
            start = self._start(field)
            bits = self._padded(self._bits(field, start), field.pad)
            if field.when is not None:
                cursor = self._cursor(field)
                there, taken = self.number(field.when).call, plus(self._between(cursor, start), bits).call
                start, bits = cursor, Number(lambda: taken() if there() else 0)
            self.ends[field] = self._after(field.owner, start, bits)
        return self.ends[field]

    def _bits(self, field: Field, start: _Mark) -> Number:
        """The room that a field takes if it is there."""
        if field.follows:
            return self._lines(field)
        if field.size is not None:
            return times(self.number(field.size), Number(extra=8))
        count, leaf = self._product(field.counts), field.leaf
        if not field.is_plain_but(*_PLANNED) or field.recursion:
            raise _NoPlanError
        if field.element_bits is not None:
            return times(count, Number(extra=field.element_bits))
        if leaf is not None:
            if leaf.is_open and leaf.terminators and not field.is_array:
                return self._terminated(start, leaf.terminators[0])
            unit = Number(extra=leaf.width_unit)
            return times(count, plus(times(self.number(leaf.width_term), unit), Number(extra=leaf.frame)))
        if field.record is None:
            raise _NoPlanError
        if field.is_array or field.optional:
            return self._repeated(field.record, start, count.call)
        return self._between(start, self.record_end(self._entered(field)))

    def _product(self, terms: list[Term | None]) -> Number:
        return reduce(times, map(self.number, terms), Number(extra=1))

    def _table(self, field: Field) -> LinePlan:
        marks, first, (mark, gap), skip = self.marks, self.first, self._start(field), table_of(field).skip
        skipped = self.number(skip).call if skip else None
        return LinePlan(self.source, field, lambda: first + (marks[mark] + gap >> 3), skipped)

    def _lines(self, field: Field) -> Number:
        table = table_of(field)
        if table.lines is None and table.until:
            return Number(self._table(field).size(None, False), 8)
        if table.per_line and not table.lines:
            counts = self._product(field.counts[:1]), self._product(field.counts[1:])
            return Number(self._table(field).size(applied(table.lines_for, *counts).call, False), 8)
        count = self._product([table.lines] if table.lines else field.counts if table.wrap else field.counts[:1])
        return Number(self._table(field).size(count.call, table.wrap and not table.lines), 8)

    def _cell(self, field: Field, position: Number) -> Number:
        outer = [field, *(record.field for record in field.owner.outward() if record.field)]
        table = next(each for each in outer if each.is_table)
        if table_of(table).by_name:
            raise _NoPlanError
        return Number(self._table(table).cell(field, position.call))

    def _terminated(self, start: _Mark, terminator: bytes) -> Number:
        marks, data, (mark, gap), search = self.marks, self.data, start, re.compile(re.escape(terminator)).search
        return Number(lambda: 8 * search(data, marks[mark] + gap >> 3).end() - marks[mark] - gap)  # type: ignore[union-attr]

    def _entered(self, field: Field) -> Record:
        """The record of a field that has one."""
        if field.record is None or field.is_array or not field.is_plain_but(*_PLANNED):
            raise _NoPlanError
        if field.optional and field.element_bits is None:
            raise _NoPlanError
        if field.record not in self.starts and not field.in_table:
            self.starts[field.record], self.steps[field.record] = self._start(field), self.steps[field.owner]
        return field.record

    def _repeated(self, record: Record, start: _Mark, count: Callable[[], int]) -> Number:
        marks, own, (base, gap), size = self.marks, len(self.marks), start, 8 * len(self.data)
        marks.append(0)
        self.starts[record], self.steps[record] = (own, 0), []
        (last, tail), run = self.record_end(record), self.runner(record)

        def bits() -> int:
            at = first = marks[base] + gap
            for _ in repeat(None, count()):
                marks[own] = at
                run()
                if not at < (at := marks[last] + tail) <= size:
                    break
            return int(at - first)

        return Number(bits)

    def number(self, term: Term | None) -> Number:
        if term is None or term.kind.dims or term.kind.record or term.kind.dtype.kind not in "biufU":
            raise _NoPlanError
        if isinstance(term, Constant | Missing) or term.level < self.top.depth:  # the same in all these records
            column = evaluate.column(term, self.sample)
            value = column.data.item(0) if column.mask() is None else None
            return Number(extra=value) if isinstance(value, int | float) else Number(lambda: value)
        match term:
            case Shared():
                return self.number(term.parts[0])
            case Name(field=field):
                return self.number(field.value) if field.computed else self._stored(field, Number())
            case Index(array=array, subscript=Term() as position) if array.level < self.top.depth:  # a table of sizes
                table = evaluate.column(array, self.sample).data[0]
                return applied(table.item, self.number(position))
            case Index(array=Name(field=field), subscript=Term() as position) if not field.computed:
                return self._stored(field, self.number(position))
            case Index(array=Call() as words, subscript=Term() as position) if words.function.name in TEXT_OPERATIONS:
                return applied(operator.getitem, self._called(words), self.number(position))
            case Each(records=records, inner=inner):
                self._reach(records)
                return self.number(inner)
            case Measure(field=field, what=what):
                start = self._cursor(field) if what == "here" else self._start(field)
                if what == "size":
                    bits = self._between(start, self._end(field))
                else:
                    bits = Number(lambda: self.marks[start[0]], 1, start[1] + self.shift)
                return applied(operator.rshift, bits, Number(extra=3))
            case Logic(parts=parts):
                left, right = (self.number(part).call for part in parts)
                return Number((lambda: left() or right()) if term.decisive else lambda: left() and right())
            case Choice(parts=parts):
                test, yes, no = (self.number(part).call for part in parts)
                return Number(lambda: yes() if test() else no())
            case Call(parts=(Name(field=field, mode="shape"),)) if term.function.name == "len" and not field.computed:
                return self.number(field.counts[term.options.get("axis", 0)])
            case Call(parts=(offset,)) if term.function.name in ("span", "until"):
                return self._scanned(self.number(offset), term.options["characters"], term.function.name == "until")
            case Call(parts=(offset,)) if term.function.name == "search":
                return self._sought(self.number(offset), term.options["characters"])
            case Call(parts=(offset,)) if term.function.name in ("peek", "peek_number"):
                return self._peeked(self.number(offset), **term.options)
            case Call() if term.function.name in _OPERATIONS:
                return self._called(term)
            case Width(leaf=leaf):
                return applied(operator.floordiv, self._decided(leaf, self._width), Number(extra=leaf.width_unit))
        raise _NoPlanError

    def _scanned(self, offset: Number, characters: str, others: bool) -> Number:
        match = re.compile(b"[%s%s]*" % (b"^" * others, re.escape(characters.encode("latin-1")))).match
        data, first = self.data, self.shift >> 3
        return applied(lambda at: match(data, at - first).end() - at + first, offset)  # type: ignore[union-attr]

    def _sought(self, offset: Number, characters: str) -> Number:
        search, data, first = re.compile(re.escape(characters.encode("latin-1"))).search, self.data, self.shift >> 3
        return applied(lambda at: found.start() + first if (found := search(data, at - first)) else None, offset)

    def _peeked(self, offset: Number, width: int = 0, type: Any = None, endian: str = "") -> Number:
        data, first, size = self.data, self.shift >> 3, width or type.itemsize

        def peek(at: int) -> Any:
            codes = bytes(data[at - first : at - first + size])
            if width:
                return codes.rstrip(b" \0").decode("latin-1")
            return np.frombuffer(codes, type.newbyteorder(endian)).item() if len(codes) == size else None

        return applied(peek, offset)

    def _decided(self, leaf: Leaf, of: Callable[[Leaf], Number]) -> Number:
        """A number of the variant that the record decides on."""
        if leaf.decision is None:
            return of(leaf)
        value, variants = self.number(leaf.decision.term).call, zip(leaf.decision.values, leaf.variants, strict=True)
        reads: dict[Any, Any] = {key: self._decided(variant, of).call for key, variant in variants}
        other = reads.get(None)
        return applied(operator.call, Number(lambda: reads.get(value(), other)))

    def _width(self, leaf: Leaf) -> Number:
        return times(self.number(leaf.width_term), Number(extra=8)) if leaf.width_term else Number(extra=leaf.width)

    def _reach(self, records: Term) -> None:
        if isinstance(records, Each):
            self._reach(records.records)
            self._reach(records.inner)
        elif isinstance(records, Name) and not records.field.computed:
            self._entered(records.field)
        else:
            raise _NoPlanError

    def _called(self, term: Call) -> Number:
        name, numbers = term.function.name, [self.number(part) for part in term.parts]
        if name in ("+", "*"):
            return (plus if name == "+" else times)(*numbers)
        if name == "-":
            return plus(numbers[0], times(numbers[1], Number(extra=-1)))
        operation, options = _OPERATIONS[name], term.options
        return applied((lambda *values: operation(*values, **options)) if options else operation, *numbers)

    def _stored(self, field: Field, position: Number) -> Number:
        """One element of a leaf."""
        if field.leaf is None or field.leaf.scaled or not field.is_plain_but(*_PLANNED):
            raise _NoPlanError
        if field.in_table:
            return self._cell(field, position)
        if field.leaf.bits is None:
            raise _NoPlanError
        return self._decided(field.leaf, lambda leaf: self._element(field, leaf, position))

    def _element(self, field: Field, leaf: Leaf, position: Number) -> Number:
        if leaf.width is None or leaf.ibm or leaf.encoding:
            raise _NoPlanError
        mark, gap = self._after(field.owner, self._start(field), times(position, Number(extra=leaf.bits)))
        marks, data, width, gap = self.marks, self.data, leaf.width, gap + 8 * len(leaf.prefix)
        if leaf.form == "binary" and (code := _CODES.get(leaf.stored_dtype.str[1:])):
            unpack = struct.Struct("><"[leaf.little] + code).unpack_from
            return Number(lambda: unpack(data, marks[mark] + gap >> 3)[0])

        def codes() -> bytes:
            at = marks[mark] + gap
            return bytes(data[at >> 3 : at + width + 7 >> 3])

        if leaf.form == "bits" and leaf.low:
            return Number(lambda: int.from_bytes(codes(), "little") >> (marks[mark] + gap) % 8 & (1 << width) - 1)
        if leaf.form == "bits" and (width <= 8 or not leaf.little):
            return Number(lambda: int.from_bytes(codes()) >> -(marks[mark] + gap + width) % 8 & (1 << width) - 1)
        if leaf.form == "number" and leaf.dtype.kind in "iu":
            return Number(lambda: int(codes(), leaf.base))
        if leaf.form == "text":
            return Number(lambda: codes().rstrip(b" \0").decode("latin-1"))
        raise _NoPlanError
