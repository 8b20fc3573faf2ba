"""The counts, sizes and offsets of a draft: what the values state, or else what solves their expressions."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from codetta.checks.broken_rules import stored_behind
from codetta.columns.column import Array, reserve
from codetta.errors import WriteError
from codetta.language.terms import Term
from codetta.language.tree import Definition, Field
from codetta.writer import solving
from codetta.writer.drafts import Bytes, Draft, Slot
from codetta.writer.elements import typed_for, values_in
from codetta.writer.scheduling import Fallback, Scheduler, Task, Waiting
from codetta.writer.solving import Pending, Solver, Unsolvable


class Equations(Scheduler):
    def __init__(self, definition: Definition, name: str) -> None:
        super().__init__()
        self.source, self.drafts = Bytes(name), list[Draft]()
        self.solver = Solver(lambda batch, field: isinstance(batch, Draft) and bool(batch.slots[field].open.any()))
        self.end = 0  # of all that is placed so far, in bits
        self.blanks: list[str] = []  # the fields that were left out, and that nothing decides
        self.signatures = list(solving.signatures(definition))

    def slots(self) -> list[Slot]:
        return [slot for draft in self.drafts for slot in draft.slots.values()]

    def assign(self, slot: Slot, elements: Array, values: Array) -> None:
        """Give values to those of the elements that are open. Of several for one element, the greatest counts."""
        values = np.broadcast_to(values, elements.shape)[slot.open[elements]]
        if not len(elements := elements[slot.open[elements]]):
            return
        with slot.elements.only(elements).naming_faults():
            values = typed_for(slot.field, values)
        order = np.argsort(values, kind="stable")
        if values.dtype.kind == "U":
            slot.values = slot.values.astype(np.result_type(slot.values, values))
        slot.values[elements[order]], slot.open[elements] = values[order], False
        slot.is_solved = True
        self.steps += 1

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

    def padding(
        self, multiple: Term | None, draft: Draft, field: Field | None, rows: Array, bits: Array
    ) -> Task[Array]:
        if multiple is None or not len(rows):
            return np.zeros(len(rows), np.int64)
        return np.asarray(-bits % np.maximum(8 * (yield from self.amount(multiple, draft, field, rows)), 1))

    def at_least(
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
            found = yield from self.settle(term, draft, field, rows, least if best is None else best, what)
        if len(bad := np.flatnonzero(found < least)):
            raise WriteError(contradiction(term, what, found[bad[0]], least[bad[0]]), draft.path(rows[bad[0]], field))
        return np.asarray(found)

    def settle(
        self, term: Term, draft: Draft, field: Field | None, rows: Array, least: Array, what: str
    ) -> Task[Array]:
        """Solve for an amount that may come out greater, as one that is counted in blocks does."""
        self.solve(term, draft, rows, least)
        if not waits(term, draft, rows):
            return np.asarray((yield from self.amount(term, draft, field, rows)))
        self.start(self.demand(term, draft, field, rows, least, what))
        return least

    def solve(self, term: Term, draft: Draft, rows: Array, wanted: Array) -> None:
        with suppress(Pending, Unsolvable):
            for batch, field, elements, values in self.solver.solve(term, draft, rows, wanted):
                assert isinstance(batch, Draft)
                self.assign(batch.slots[field], elements, values)

    def follow(self, term: Term, draft: Draft, rows: Array, wanted: Array, start: Fallback | None = None) -> Task[None]:
        """Solve an equation as soon as that can be done. Whether it holds shows when the file is read back."""

        def attempt() -> None:
            if waits(term, draft, rows):
                self.solve(term, draft, rows, wanted)
                raise Pending

        while start is not None and not (yield Waiting(start, "")):
            pass
        if not solving.reads_bytes(term):
            yield from self.wait("", attempt, Fallback.NEVER)
        elif isinstance((yield from self.wait(f"{draft.record.label}/", attempt, Fallback.CHECKSUM)), Pending):
            fields = stored_behind(term)
            with suppress(Pending):
                if any(slot.open.any() for slot in self.slots() if slot.field in fields):
                    self._peeking(attempt)

    def demand(
        self, term: Term, draft: Draft, field: Field | None, rows: Array, wanted: Array, what: str
    ) -> Task[None]:
        self.start(self.follow(term, draft, rows, wanted))
        found = yield from self.amount(term, draft, field, rows, Fallback.NEVER)
        if len(bad := np.flatnonzero(found != wanted)):
            reason = contradiction(term, what, found[bad[0]], wanted[bad[0]])
            if field and what == "count" and draft.slots[field].given is None:
                reason = f"it is left out, but has {found[bad[0]]} elements once the file is laid out; give them"
            if lacking := sorted(each.name for each in stored_behind(term) if each.label in self.blanks):
                reason = f"its {what} cannot be solved for {' and '.join(lacking)}; give a value"
            raise WriteError(reason, draft.path(rows[bad[0]], field))

    # Bytes

    def with_bytes(self, label: str, work: Callable[[], Any], fallback: Fallback = Fallback.BYTES) -> Task[Any]:
        """The result of work that may look at the file's bytes."""
        if isinstance(result := (yield from self.wait(label, work, fallback)), Pending):
            try:
                return self._peeking(work)
            except Pending:
                return (yield from self.wait(label, work))
        return result

    def _peeking(self, work: Callable[[], Any]) -> Any:
        is_measured = "size" in vars(self.source)
        self.source.data = self.content()
        self.source.size = len(self.source.data)
        try:
            return work()
        finally:
            del self.source.data
            if not is_measured:
                del self.source.size
            for draft in self.drafts:
                draft.forget()

    def content(self) -> bytes:
        """All that has its values and its place. Signatures go over what is blank, and what is given over both."""
        reserve((size := -(-self.end // 8),), 1)
        buffer = np.zeros(size, np.uint8)
        for slot in self.slots():
            slot.put(buffer, blank=True)
        for at, content in self.signatures:
            buffer[at : at + len(content)] = np.frombuffer(content, np.uint8)[: max(size - at, 0)]
        for slot in self.slots():
            slot.put(buffer, blank=False)
        return buffer.tobytes()


def waits(term: Term, draft: Draft, rows: Array) -> bool:
    try:
        values_in(term, draft, rows)
    except Pending:
        return True
    return False


def behind(terms: list[Any]) -> set[Field]:
    return {field for term in terms if term for field in stored_behind(term)}


def _sources(term: Term | None) -> str:
    names = sorted(field.name for field in behind([term]) if field.leaf)
    return f" (from {', '.join(names)})" if names else ""


def contradiction(term: Term | None, what: str, stated: int, needed: int) -> str:
    return f"its {what} is {stated}{_sources(term)}, but the values need {needed}"
