"""Makes the bytes of a file from values. Each field has tasks for its shape, values, room and place."""

import ast
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from codetta.checks.broken_rules import stored_behind
from codetta.columns.column import Array, Fault, counting, reserve
from codetta.errors import WriteError, suggestion
from codetta.language.leaves import Leaf
from codetta.language.terms import Constant, Name, Term
from codetta.language.tree import Definition, Field, Record
from codetta.writer import encoding, given, solving
from codetta.writer.drafts import Bytes, Draft, Slot
from codetta.writer.elements import Elements, leaves, refuse_unwritable, values_in
from codetta.writer.given import Given
from codetta.writer.scheduling import Fallback, Scheduler, Task, Waiting
from codetta.writer.solving import Pending, Solver, Unsolvable


class Builder(Scheduler):
    def __init__(self, definition: Definition, name: str) -> None:
        super().__init__()
        self.source, self.drafts = Bytes(name), list[Draft]()
        self.solver = Solver(lambda batch, field: isinstance(batch, Draft) and bool(batch.slots[field].open.any()))
        self.end = 0  # of all that is placed so far, in bits
        self.blanks: list[str] = []  # the fields that were left out, and that nothing decides
        records = list(solving.records_in(definition.root))
        fields = [field for record in records for field in record.fields]
        self.amounts = _behind([term for field in fields if not field.computed for term in solving.amounts(field)])
        self.used = _behind([each.value for each in fields if not each.hidden] + [each.value for each in records])
        self.checksums = _behind([t for each in records for t in solving.equations(each) if solving.reads_bytes(t)])
        self.signatures = list(solving.signatures(definition))
        self.root = Draft(definition.root, self.source)

    def build(self, values: Any) -> bytes:
        self._add(self.root, [values])
        self.start(self._measure())
        self.run()
        return self._bytes()

    # Records

    def _add(self, draft: Draft, values: Given) -> None:
        record, path = draft.record, draft.path(0)
        self.drafts.append(draft)
        columns = self._by_field(draft, values)
        for field in record.fields:
            if not field.computed:
                draft.slots[field] = Slot(draft, field, columns.pop(field, None))
        draft.computed = columns
        for slot in draft.slots.values():
            for task in (self._shape(slot), self._room(slot), self._place(slot)):
                self.start(task)
        for computed, column in columns.items():
            if (term := computed.value if computed else record.value) and not term.kind.dims and not term.kind.record:
                with Elements.all(draft, computed or record.fields[0], [], np.ones(draft.size, int)).naming_faults():
                    found, held = given.singles(column)
                    found = encoding.typed(found, term.kind.dtype, computed.enum if computed else {})
                self.start(self._follow(term, draft, np.flatnonzero(held), found))
        for term in solving.equations(record):
            self.start(self._follow(term, draft, counting(draft.size), np.ones(draft.size, bool), Fallback.RULE))
        self.start(self._record_room(draft, path))

    def _by_field(self, draft: Draft, values: Given) -> dict[Field | None, Given]:
        record = draft.record
        try:
            values = given.by_name(values)
        except Fault as fault:
            raise WriteError(fault.reason, draft.path(fault.row)) from None
        if not isinstance(values, dict):
            if not (held := given.held(values, draft.size)).any():
                return {}
            if record.value is None:
                raise WriteError("expected a mapping of names to values", draft.path(int(held.argmax())))
            is_own = isinstance(record.value, Name) and record.value.field.owner is record
            return {record.value.field if is_own and isinstance(record.value, Name) else None: values}
        columns: dict[Field | None, Given] = {}
        for name, column in values.items():
            if (field := record.find(str(name))) is None:
                raise WriteError(
                    f"it has no field {name!r}.{suggestion(str(name), record.visible_names)}", draft.path(0)
                )
            if field in columns:
                raise WriteError("it is given under two of its names", draft.path(0, field))
            columns[field] = column
        return columns

    def _record_room(self, draft: Draft, path: str) -> Task[None]:
        record, rows = draft.record, counting(draft.size)
        if record.bits is not None:
            draft.bits = np.full(draft.size, record.bits)
        bits = yield from self.wait(path, draft.cursor)
        if record.size:
            bits = 8 * (yield from self._at_least(record.size, draft, None, rows, -(-bits // 8), "size"))
        draft.bits = bits + (yield from self._padding(record.pad, draft, None, rows, bits))
        if draft.parent:
            outer = self._slot_of(draft)
            draft.starts = yield from self.wait(path, outer.element_starts)
        self.end = max(self.end, int((draft.starts + draft.bits).max()))

    def _slot_of(self, draft: Draft) -> Slot:
        assert isinstance(draft.parent, Draft) and draft.record.field
        return draft.parent.slots[draft.record.field]

    # Shapes

    def _shape(self, slot: Slot) -> Task[None]:
        draft, field = slot.draft, slot.field
        values = [None] * draft.size if slot.given is None else slot.given
        slot.present = yield from self._presence(slot, given.held(values, draft.size))
        owners, counts = slot.rows, list[Array]()
        if len(owners):
            refuse_unwritable(field, draft.path(owners[0], field))
        values = values if len(owners) == draft.size else given.taken(values, owners)
        if any(isinstance(count, ast.Starred) for count in field.resolved.counts):
            if field.resolved.axes or len(field.counts) > 1:
                raise WriteError("its axes are too open to be written", draft.path(0, field))
            values = given.flattened(values)
        for term in field.counts[:: -1 if field.resolved.axes else 1]:
            try:
                bounds = given.lengths(values, len(owners))
            except Fault as fault:
                raise WriteError(fault.reason, draft.path(owners[fault.row] if len(owners) else 0, field)) from None
            counts.append((yield from self.count(slot, term, owners, *bounds)))
            reserve((int(counts[-1][owners].sum()), 4), 8)
            values, owners = given.unfolded(values, counts[-1][owners]), owners.repeat(counts[-1][owners])
        totals = math.prod(counts, start=slot.present.astype(np.int64))
        slot.elements = elements = Elements.all(draft, field, counts[:: -1 if field.resolved.axes else 1], totals)
        if field.resolved.axes:
            written = np.zeros(len(owners), np.int64)
            for index, count in zip(elements.indices(), counts, strict=True):
                written = written * count[owners] + index
            values = given.taken(values, counting(len(owners)) - elements.positions + written)
        if field.record:
            slot.inner = Draft(field.record, self.source, elements)
            if slot.inner.size:
                self._add(slot.inner, values)
        else:
            yield from self._values(slot, values)

    def _presence(self, slot: Slot, held: Array) -> Task[Array]:
        draft, field, rows = slot.draft, slot.field, counting(slot.draft.size)
        if field.over or (not field.in_sequence and field.placement != "at") or field.file:
            return held  # other fields hold its bytes
        if (when := field.when) is None:
            return np.ones(draft.size, bool)
        fallback = Fallback.SHAPE if held.any() else Fallback.EMPTY
        while True:
            found = yield from self.wait(field.label, lambda: np.logical_and(*values_in(when, draft, rows)), fallback)
            if not isinstance(found, Pending):
                break
            if not self.invent(found):
                self.start(self._follow(when, draft, rows, held, Fallback.RULE))
                return held
        if (held & ~found).any():
            with suppress(Fault):  # reading gives empty arrays to records that lack an array
                held = held & (not field.is_array or given.lengths(slot.given or [], draft.size)[0] > 0)
            if len(bad := np.flatnonzero(held & ~found)):
                reason = f"it is given, but is there only when {field.text('when') or 'the switch chooses it'}"
                raise WriteError(reason, draft.path(bad[0], field))
        return np.asarray(found)

    def count(self, slot: Slot, term: Term | None, owners: Array, low: Array, high: Array) -> Task[Array]:
        """The length of an axis in each row, from the bounds that the values set for each array on that axis."""
        draft, field, rows = slot.draft, slot.field, slot.rows
        least, most = np.zeros(draft.size, np.int64), np.full(draft.size, given.ANY_LENGTH)
        np.maximum.at(least, owners, low)
        np.minimum.at(most, owners, high)
        if len(bad := np.flatnonzero(least > most)):
            reason = f"its rows differ in length: they have {most[bad[0]]} and {least[bad[0]]}"
            raise WriteError(reason, draft.path(bad[0], field))
        is_left_out = most[rows] == given.ANY_LENGTH
        found = np.full(draft.size, term.value if isinstance(term, Constant) else 0)
        stated: Any = Pending()
        if term and (least[rows] < most[rows]).any():
            sure = rows[least[rows] == most[rows]]
            self.start(self._follow(term, draft, sure, least[sure]))
            is_late = is_left_out.all() or _may_end_masked(field)
            stated = yield from self.amount(term, draft, field, rows, Fallback.EMPTY if is_late else Fallback.SHAPE)
        if not isinstance(stated, Pending):
            found[rows] = stated
            if len(bad := rows[(stated < least[rows]) | (stated > most[rows])]):
                has = least[bad[0]] if found[bad[0]] < least[bad[0]] else most[bad[0]]
                raise WriteError(_contradiction(term, "count", found[bad[0]], has), draft.path(bad[0], field))
            return found
        if _may_end_masked(field) and len(bad := rows[(least[rows] < most[rows]) & ~is_left_out]):
            reason = (
                "its last elements are masked, and may be padding or values; give its count, or a list for each row"
            )
            raise WriteError(reason, draft.path(bad[0], field))
        found[rows] = least[rows]
        if is_left_out.any():
            needed = yield from self._needed(slot, rows[is_left_out])
            found[rows[is_left_out]] = needed
        if term:
            self.start(self._demand(term, draft, field, rows, found[rows], "count"))
        return found

    def _needed(self, slot: Slot, rows: Array) -> Task[Array]:
        """An array that is left out has no elements, but for those that fill its size or that its overlays need."""
        field = slot.field
        if field.size and field.counts == [None] and field.element_bits:
            size = yield from self.amount(field.size, slot.draft, field, rows, Fallback.EMPTY)
            if not isinstance(size, Pending):
                return np.asarray(8 * size // field.element_bits)
        overlays = [each for each in slot.draft.slots.values() if each.field.over is slot.field]
        rooms = yield from self.wait(slot.field.label, lambda: [each.room[rows] for each in overlays])
        return np.asarray(-(-np.max([0 * rows, *rooms], axis=0) // (slot.field.element_bits or 8)))

    # Values

    def _values(self, slot: Slot, values: Given) -> Task[None]:
        field, elements, leaf = slot.field, slot.elements, slot.field.leaf
        if leaf is None or not len(elements.rows):
            slot.values, slot.parts = np.zeros(0, field.kind.dtype), []
            slot.masked = slot.open = np.zeros(0, bool)
            return
        with elements.naming_faults():
            found, held = given.singles(values)
        with elements.only(held).naming_faults():
            found = _typed(field, leaf, found)
        slot.values = np.zeros(
            len(held), found.dtype if held.all() or leaf.mixed else np.result_type(found, field.kind.dtype)
        )
        slot.values[held] = found
        slot.masked = ~held & (leaf.holes and slot.given is not None)
        slot.open = ~held & ~slot.masked
        if field.fixed is not None and not leaf.terms:
            fixed = np.array([leaf.stored(field.fixed, "fixed")])
            above, below = leaf.scale or (1, 1)
            self.assign(
                slot, np.flatnonzero(slot.open), fixed * above / below + (leaf.add or 0) if leaf.scaled else fixed
            )
        if slot.open.any() and (formula := field.expression("formula")):
            self.start(self._formula(slot, formula))
        if isinstance((yield from self.wait(field.label, slot.known, self.fallback_for(field))), Pending):
            self.fill_in(slot)

        def encode() -> list[tuple[Leaf, Array, encoding.Encoded]]:
            parts = []
            for variant, rows in leaves(leaf, field, slot.draft, slot.rows):
                if len(own := np.flatnonzero(np.isin(elements.rows, rows))):
                    parts.append((variant, own, self.encoded(slot, variant, own)))
            return parts

        slot.parts = yield from self._with_bytes(field.label, encode)

    def encoded(self, slot: Slot, leaf: Leaf, own: Array) -> encoding.Encoded:
        return slot.elements.only(own).encoded(leaf, slot.values[own], slot.masked[own])

    def fallback_for(self, field: Field) -> Fallback:
        outer = (record.field for record in field.owner.outward())
        is_hidden = any(each and each.hidden for each in (field, *outer)) and field not in self.used
        is_viewed = any(each.over is field for each in field.owner.fields)
        if "formula" in field.spec or not (is_hidden or is_viewed or field in self.amounts):
            return Fallback.MISSING
        return Fallback.LATE_BLANK if field in self.checksums else Fallback.BLANK

    def fill_in(self, slot: Slot) -> None:
        """Deal with the elements that were left out, and that nothing has decided."""
        field, lacking = slot.field, slot.open.copy()
        overlays = [each for each in slot.draft.slots.values() if each.field.over is field]
        for overlay in overlays:
            lacking &= ~overlay.present[slot.elements.rows]
        with suppress(Pending):
            for at, content in self.signatures:
                starts = slot.element_starts() - 8 * at
                lacking &= (starts < 0) | (starts + slot.element_bits > 8 * len(content))
        is_needed = self.fallback_for(field) == Fallback.MISSING or (overlays and not field.hidden)
        if lacking.any() and is_needed:
            reason = "it has no value, and none follows from the definition"
            if None in slot.draft.computed:
                reason = "the `value` of its record cannot be solved for it; give the record's fields by name"
            raise WriteError(reason, slot.elements.path(int(lacking.argmax())))
        if lacking.any() and not slot.is_solved:
            self.blanks.append(field.label)
        slot.blank = slot.open & (not slot.is_solved)
        slot.open = np.zeros(len(slot.open), bool)

    def invent(self, pending: Pending) -> bool:
        """For samples: make up the value that is waited for."""
        return False

    def assign(self, slot: Slot, elements: Array, values: Array) -> None:
        """Give values to those of the elements that are open. Of several for one element, the greatest counts."""
        assert slot.field.leaf
        values = np.broadcast_to(values, elements.shape)[slot.open[elements]]
        if not len(elements := elements[slot.open[elements]]):
            return
        with slot.elements.only(elements).naming_faults():
            values = _typed(slot.field, slot.field.leaf, values)
        order = np.argsort(values, kind="stable")
        slot.values = slot.values.astype(
            np.result_type(slot.values, values) if values.dtype.kind == "U" else slot.values.dtype
        )
        slot.values[elements[order]], slot.open[elements] = values[order], False
        slot.is_solved = True
        self.steps += 1

    def _formula(self, slot: Slot, formula: Term) -> Task[None]:
        work = partial(values_in, formula, slot.draft, slot.elements.rows)
        found, known = yield from self._with_bytes(slot.field.label, work, Fallback.CHECKSUM)
        self.assign(slot, np.flatnonzero(known), found[known])

    # Room and place

    def _room(self, slot: Slot) -> Task[None]:
        draft, field = slot.draft, slot.field
        elements = yield from self.wait(field.label, lambda: slot.elements)
        rows, bits = slot.rows, np.zeros(len(elements.rows), np.int64)
        if field.element_bits is not None:
            bits += field.element_bits
        elif field.record and len(bits):
            bits = yield from self.wait(field.label, lambda: slot.inner.bits)
        elif field.leaf:
            bits = (yield from self._widths(slot, field.leaf))[elements.rows]
        steps, room = bits, slot.in_rows(bits)
        if field.stride and len(bits):
            first, gaps = np.maximum(elements.counts[0], 1), np.zeros(draft.size, np.int64)
            if field.first_count:  # which is not the whole count where the file states the rank
                first[rows] = np.maximum((yield from self.amount(field.first_count, draft, field, rows)), 1)
            gaps[rows] = 8 * (yield from self.amount(field.stride, draft, field, rows))
            gaps = np.maximum(gaps - room // first, 0) * (room > 0)
            slab = (slot.in_rows(np.ones(len(bits))) // first)[elements.rows]
            steps, room = bits + gaps[elements.rows] * ((elements.positions + 1) % slab == 0), room + gaps * (first - 1)
        slot.element_bits, slot.steps = bits, steps
        if field.size and len(rows):
            room[rows] = 8 * (yield from self._at_least(field.size, draft, field, rows, -(-room[rows] // 8), "size"))
        room[rows] += yield from self._padding(field.pad, draft, field, rows, room[rows])
        slot.room = room

    def _widths(self, slot: Slot, leaf: Leaf) -> Task[Array]:
        """The bits of one element in each row."""
        draft, field, bits = slot.draft, slot.field, np.zeros(slot.draft.size, np.int64)
        for variant, rows in (yield from self._with_bytes(field.label, lambda: leaves(leaf, field, draft, slot.rows))):
            if variant.bits is not None:
                bits[rows] = variant.bits
                continue
            needed = np.zeros(draft.size, np.int64)
            for each, own, encoded in (yield from self.wait(field.label, lambda: slot.parts)):
                if each is variant and encoded.lengths is not None:
                    np.maximum.at(needed, slot.elements.rows[own], encoded.lengths)
            widths = needed[rows] + len(variant.terminators[0] if variant.terminators else b"")
            if variant.width_term:
                widths = yield from self._at_least(
                    variant.width_term, draft, field, rows, needed[rows], "width", widths
                )
            bits[rows] = 8 * widths + variant.frame
        return bits

    def _place(self, slot: Slot) -> Task[None]:
        draft, field, label = slot.draft, slot.field, slot.field.label
        rows = yield from self.wait(label, lambda: slot.rows)
        starts = np.zeros(draft.size, np.int64)
        if field.in_sequence:
            offsets = yield from self.wait(label, lambda: draft.cursor(field))
            if field.at and field.unit_bits:
                offsets[rows] = field.unit_bits * (yield from self.amount(field.at, draft, field, rows))
            offsets[rows] += yield from self._padding(field.align, draft, field, rows, offsets[rows])
            slot.offsets = offsets
            starts = yield from self.wait(label, lambda: draft.starts + offsets)
        elif (viewed := field.over) and len(rows):
            starts = yield from self.wait(label, lambda: draft.slots[viewed].starts)
        elif field.at and len(rows):
            starts[rows] = 8 * (yield from self._offsets(slot, field.at))
        slot.starts = starts
        ends = yield from self.wait(label, lambda: starts + slot.room)
        self.end = max(self.end, int(ends[rows].max(initial=0)))

    def _offsets(self, slot: Slot, at: Term) -> Task[Array]:
        """Where the values say, or else behind all that is placed."""
        draft, field, rows = slot.draft, slot.field, slot.rows
        yield from self.wait(field.label, lambda: slot.room if _waits(at, draft, rows) else None)
        found = yield from self.amount(at, draft, field, rows, Fallback.PLACE)
        if isinstance(found, Pending):
            unit = solving.multiple(at)
            sizes = -(-slot.room[rows] // (8 * unit)) * unit
            least = -(-self.end // 8) + np.cumsum(sizes) - sizes
            found = yield from self._settle(at, draft, field, rows, least, "offset")
        return np.asarray(found)

    def _measure(self) -> Task[None]:
        def ends() -> list[Any]:
            return [(slot.starts, slot.room) for draft in self.drafts for slot in draft.slots.values()]

        yield from self.wait("/", ends)
        self.source.size = -(-max(int((starts + room).max()) for starts, room in [(self.root.starts, 0), *ends()]) // 8)

    # Expressions

    def amount(
        self, term: Term, draft: Draft, field: Field | None, rows: Array, fallback: Fallback = Fallback.STUCK
    ) -> Task[Any]:
        """A count, size or offset that the values state; or `Pending` if they leave it open."""
        label = field.label if field else draft.record.label
        found = yield from self.wait(label, lambda: values_in(term, draft, rows), fallback)
        if isinstance(found, Pending):
            return found
        values, known = found
        if len(bad := np.flatnonzero(~known | (values < 0) | (values > 2**48))):
            reason = f"is {values[bad[0]]}" if known[bad[0]] else "has no value"
            raise WriteError(f"its count, size or offset {reason}{_sources(term)}", draft.path(rows[bad[0]], field))
        return values.astype(np.int64)

    def _padding(
        self, multiple: Term | None, draft: Draft, field: Field | None, rows: Array, bits: Array
    ) -> Task[Array]:
        if multiple is None or not len(rows):
            return np.zeros(len(rows), np.int64)
        return np.asarray(-bits % np.maximum(8 * (yield from self.amount(multiple, draft, field, rows)), 1))

    def _at_least(
        self,
        term: Term,
        draft: Draft,
        field: Field | None,
        rows: Array,
        least: Array,
        what: str,
        best: Array | None = None,
    ) -> Task[Array]:
        """A size or width: as the values state it, or else just enough."""
        found = yield from self.amount(term, draft, field, rows, Fallback.ROOM)
        if isinstance(found, Pending):
            found = yield from self._settle(term, draft, field, rows, least if best is None else best, what)
        if len(bad := np.flatnonzero(found < least)):
            raise WriteError(_contradiction(term, what, found[bad[0]], least[bad[0]]), draft.path(rows[bad[0]], field))
        return np.asarray(found)

    def _settle(
        self, term: Term, draft: Draft, field: Field | None, rows: Array, least: Array, what: str
    ) -> Task[Array]:
        """Solve for an amount that may come out greater, as one that is counted in blocks does."""
        self.solve(term, draft, rows, least)
        if not _waits(term, draft, rows):
            return np.asarray((yield from self.amount(term, draft, field, rows)))
        self.start(self._demand(term, draft, field, rows, least, what))
        return least

    def solve(self, term: Term, draft: Draft, rows: Array, wanted: Array) -> None:
        with suppress(Pending, Unsolvable):
            for batch, field, elements, values in self.solver.solve(term, draft, rows, wanted):
                assert isinstance(batch, Draft)
                self.assign(batch.slots[field], elements, values)

    def _follow(
        self, term: Term, draft: Draft, rows: Array, wanted: Array, start: Fallback | None = None
    ) -> Task[None]:
        """Solve an equation as soon as that can be done. Whether it holds shows when the file is read back."""

        def attempt() -> None:
            if _waits(term, draft, rows):
                self.solve(term, draft, rows, wanted)
                raise Pending

        while start is not None and not (yield Waiting(start, "")):
            pass
        if not solving.reads_bytes(term):
            yield from self.wait("", attempt, Fallback.NEVER)
        elif isinstance((yield from self.wait(f"{draft.record.label}/", attempt, Fallback.CHECKSUM)), Pending):
            with suppress(Pending):
                self._peeking(attempt)

    def _demand(
        self, term: Term, draft: Draft, field: Field | None, rows: Array, wanted: Array, what: str
    ) -> Task[None]:
        self.start(self._follow(term, draft, rows, wanted))
        found = yield from self.amount(term, draft, field, rows, Fallback.NEVER)
        if len(bad := np.flatnonzero(found != wanted)):
            reason = _contradiction(term, what, found[bad[0]], wanted[bad[0]])
            if lacking := sorted(each.name for each in stored_behind(term) if each.label in self.blanks):
                reason = f"its {what} cannot be solved for {' and '.join(lacking)}; give a value"
            raise WriteError(reason, draft.path(rows[bad[0]], field))

    # Bytes

    def _with_bytes(self, label: str, work: Callable[[], Any], fallback: Fallback = Fallback.BYTES) -> Task[Any]:
        """The result of work that may look at the file's bytes."""
        if isinstance(result := (yield from self.wait(label, work, fallback)), Pending):
            try:
                return self._peeking(work)
            except Pending:
                return (yield from self.wait(label, work))
        return result

    def _peeking(self, work: Callable[[], Any]) -> Any:
        is_measured = "size" in vars(self.source)
        self.source.data = self._bytes()
        self.source.size = len(self.source.data)
        try:
            return work()
        finally:
            del self.source.data
            if not is_measured:
                del self.source.size
            for draft in self.drafts:
                draft.forget()

    def _bytes(self) -> bytes:
        """All that has its values and its place. Signatures go over what is blank, and what is given over both."""
        reserve((size := -(-self.end // 8),), 1)
        buffer = np.zeros(size, np.uint8)
        slots = [slot for draft in self.drafts for slot in draft.slots.values()]
        for slot in slots:
            slot.put(buffer, blank=True)
        for at, content in self.signatures:
            buffer[at : at + len(content)] = np.frombuffer(content, np.uint8)[: max(size - at, 0)]
        for slot in slots:
            slot.put(buffer, blank=False)
        return buffer.tobytes()


def _typed(field: Field, leaf: Leaf, values: Array) -> Array:
    """Where the file chooses the type, numbers stay as they are until it has."""
    if leaf.mixed or (field.kind.chosen and values.dtype.kind in "iuf" and len(values)):
        return values.astype(object) if leaf.mixed else values
    if (
        field.kind.chosen
        and field.kind.dtype.kind == "f"
        and all(isinstance(each, int | np.integer) for each in values)
    ):
        with suppress(Fault):
            return encoding.typed(values, np.dtype(np.int64 if (values < 0).any() else np.uint64), field.enum)
    return encoding.typed(values, field.kind.dtype, field.enum)


def _may_end_masked(field: Field) -> bool:
    """Whether all of an element can be masked."""
    record: Record | None = field.inner
    if record is None:
        return bool(field.leaf and field.leaf.holes)
    return all(each.optional or each.computed or None in each.counts or _may_end_masked(each) for each in record.listed)


def _waits(term: Term, draft: Draft, rows: Array) -> bool:
    try:
        values_in(term, draft, rows)
    except Pending:
        return True
    return False


def _behind(terms: list[Any]) -> set[Field]:
    return {field for term in terms if term for field in stored_behind(term)}


def _sources(term: Term | None) -> str:
    names = sorted(field.name for field in _behind([term]) if field.leaf)
    return f" (from {', '.join(names)})" if names else ""


def _contradiction(term: Term | None, what: str, stated: int, needed: int) -> str:
    return f"its {what} is {stated}{_sources(term)}, but the values need {needed}"
