"""Makes the bytes of a file from values. Each field has tasks for its shape and values, and `placing` has two more."""

import ast
import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from codetta.columns.column import Array, Fault, counting, reserve
from codetta.errors import WriteError, suggestion
from codetta.language.leaves import Leaf
from codetta.language.terms import Constant, Name, Term
from codetta.language.tree import Definition, Field, Record
from codetta.writer import encoding, given, placing, solving
from codetta.writer.drafts import Draft, Slot
from codetta.writer.elements import Elements, leaves, refuse_unwritable, typed_for, values_in
from codetta.writer.equations import Equations, behind, contradiction
from codetta.writer.given import Given
from codetta.writer.scheduling import Fallback, Task
from codetta.writer.solving import Pending


class Builder(Equations):
    def __init__(self, definition: Definition, name: str) -> None:
        super().__init__(definition, name)
        records = list(solving.records_in(definition.root))
        fields = [field for record in records for field in record.fields]
        self.amounts = behind([term for field in fields if not field.computed for term in solving.amounts(field)])
        self.used = behind([each.value for each in fields if not each.hidden] + [each.value for each in records])
        self.checksums = behind([t for each in records for t in solving.equations(each) if solving.reads_bytes(t)])
        self.root = Draft(definition.root, self.source)

    def build(self, values: Any) -> bytes:
        self._add(self.root, [values])
        self.start(placing.measure_file(self))
        self.run()
        return self.content()

    # Records

    def _add(self, draft: Draft, values: Given) -> None:
        record = draft.record
        self.drafts.append(draft)
        columns = self._by_field(draft, values)
        for field in record.fields:
            if not field.computed:
                draft.slots[field] = Slot(draft, field, columns.pop(field, None))
        draft.computed = columns
        for slot in draft.slots.values():
            for task in (self._shape(slot), placing.find_room(self, slot), placing.find_place(self, slot)):
                self.start(task)
        for computed, column in columns.items():
            if (term := computed.value if computed else record.value) and not term.kind.dims and not term.kind.record:
                with Elements.all(draft, computed or record.fields[0], [], np.ones(draft.size, int)).naming_faults():
                    found, held = given.singles(column)
                    found = encoding.typed(found, term.kind.dtype, computed.enum if computed else {})
                self.start(self.follow(term, draft, np.flatnonzero(held), found))
        for term in solving.equations(record):
            self.start(self.follow(term, draft, counting(draft.size), np.ones(draft.size, bool), Fallback.RULE))
        self.start(placing.lay_out_records(self, draft))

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
                near = suggestion(str(name), record.visible_names)
                raise WriteError(f"it has no field {name!r}.{near}", draft.path(0))
            if field in columns:
                raise WriteError("it is given under two of its names", draft.path(0, field))
            columns[field] = column
        return columns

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
                self.start(self.follow(when, draft, rows, held, Fallback.RULE))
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
            self.start(self.follow(term, draft, sure, least[sure]))
            is_late = is_left_out.all() or _may_end_masked(field)
            stated = yield from self.amount(term, draft, field, rows, Fallback.EMPTY if is_late else Fallback.SHAPE)
        if not isinstance(stated, Pending):
            found[rows] = stated
            if len(bad := rows[(stated < least[rows]) | (stated > most[rows])]):
                has = least[bad[0]] if found[bad[0]] < least[bad[0]] else most[bad[0]]
                raise WriteError(contradiction(term, "count", found[bad[0]], has), draft.path(bad[0], field))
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
            self.start(self.demand(term, draft, field, rows, found[rows], "count"))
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
            found = typed_for(field, found)
        if leaf.holes and leaf.dtype.kind in "iu" and found.dtype.kind == "f":  # as pandas has it, NaN is "none"
            held[held], found = ~np.isnan(found), found[~np.isnan(found)]
        dtype = found.dtype if held.all() or leaf.mixed else np.result_type(found, field.kind.dtype)
        slot.values = np.zeros(len(held), dtype)
        slot.values[held] = found
        slot.masked = ~held & (leaf.holes and slot.given is not None)
        slot.open = ~held & ~slot.masked
        if field.fixed is not None and not leaf.terms:
            fixed = np.array([leaf.stored(field.fixed, "fixed")])
            self.assign(slot, np.flatnonzero(slot.open), encoding.scaled(leaf, fixed, {}))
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

        slot.parts = yield from self.with_bytes(field.label, encode)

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

    def _formula(self, slot: Slot, formula: Term) -> Task[None]:
        work = partial(values_in, formula, slot.draft, slot.elements.rows)
        found, known = yield from self.with_bytes(slot.field.label, work, Fallback.CHECKSUM)
        self.assign(slot, np.flatnonzero(known), found[known])


def _may_end_masked(field: Field) -> bool:
    """Whether all of an element can be masked."""
    record: Record | None = field.inner
    if record is None:
        return bool(field.leaf and field.leaf.holes)
    return all(each.optional or each.computed or None in each.counts or _may_end_masked(each) for each in record.listed)
