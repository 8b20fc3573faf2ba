"""Makes the counts, sizes, offsets and checksums of a subset anew, and reads it back beside the whole file."""

import numpy as np

from codetta.caching import cached
from codetta.checks.broken_rules import stored_behind
from codetta.columns.column import Array, counting
from codetta.errors import WriteError
from codetta.language.operators import compare
from codetta.language.terms import Name, Term
from codetta.language.tree import Field, Record
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.writer import solving
from codetta.writer.elements import values_in
from codetta.writer.patching import Patcher
from codetta.writer.removals import Cuts, has_offsets, laid_out, records_of


class Mender:
    """`kept` says which records of an array stay. `chosen` are the fields that the user has set."""

    def __init__(self, patcher: Patcher, cuts: Cuts, kept: dict[Field, Array], chosen: set[Field]) -> None:
        self.patcher, self.cuts, self.kept, self.chosen = patcher, cuts, kept, chosen
        self.solved = set[Field]()  # for a count, size or offset
        self.pairs: list[tuple[Batch, Batch]] = []  # the same records in the whole file and in the subset

    def mend(self, whole: Batch) -> None:
        self._places(whole, self.patcher.root)
        rules = [(term, old, new) for old, new in self.pairs[::-1] for term in _rules(old.record)]
        rules.sort(key=lambda each: solving.reads_bytes(each[0]))  # checksums come last, the inner ones first
        held = [np.flatnonzero(np.logical_or(found, ~known)) for found, known in (_all(*each[:2]) for each in rules)]
        for last_round in (False, False, True):
            is_changed = False
            for (term, _, new), rows in zip(rules, held, strict=True):
                found, known = values_in(term, new, rows)
                if len(broken := rows[known & ~found]):
                    if last_round:
                        raise WriteError("its checksums or formulas cannot all be made to hold", new.path(broken[0]))
                    is_changed |= bool(self._solve_rule(term, new, broken))
            if not is_changed:
                break
        for old, new in self.pairs:
            self._verify(old, new)

    def _solve_rule(self, term: Term, batch: Batch, rows: Array) -> set[Field]:
        first, kept = term.parts[0], self.chosen | self.solved
        if isinstance(first, Name) and "formula" in first.field.spec:
            if first.field in kept:
                raise WriteError("it would not be what its formula gives", batch.path(rows[0], first.field))
            return self.patcher.solve(first, batch, rows, values_in(term.parts[1], batch, rows)[0])
        return self.patcher.solve(term, batch, rows, np.ones(len(rows), bool), kept)

    def _places(self, old: Batch, new: Batch) -> None:
        """In the order of the fields, so that the subset can be read as far as each step needs."""
        self.pairs.append((old, new))
        moved = self.cuts.moved
        for field in laid_out(old):
            holders, held = layout.holders(old, field)
            rows, extent = counting(old.size) if held is None else held, layout.extent(holders, field)
            if field.at and field.placement == "at":
                self._restate(field.at, new, rows, extent.starts >> 3, moved(extent.starts) >> 3)
            if field in self.kept:
                if count := field.counts[0]:
                    self._restate(count, new, rows, extent.counts[0], self.kept[field].sum(keepdims=True))
                if field.size:
                    size = moved(extent.limits) - moved(extent.starts)
                    self._restate(field.size, new, rows, extent.limits - extent.starts >> 3, size >> 3)
            if (record := field.record) and not field.packed and self._may_change(record):
                inner, shape = self._records(old, field)
                if inner.size:
                    positions = counting(inner.size) if field in self.kept else inner.positions
                    places = moved(inner.starts), moved(inner.limits), new, rows[inner.parent_rows], positions
                    self.patcher.batches.append(twin := Batch(record, new.source, *places, shape))
                    self._places(inner, twin)

    def _records(self, old: Batch, field: Field) -> tuple[Batch, list[Array]]:
        """The records of a field that stay, and its counts in all rows."""
        records, held = records_of(old, field), layout.holders(old, field)[1]
        shape = [np.zeros(old.size, np.int64) for _ in records.shape]
        for each, count in zip(shape, records.shape, strict=True):
            each[slice(None) if held is None else held] = count
        return records.subset(np.flatnonzero(self.kept[field])) if field in self.kept else records, shape

    def _may_change(self, record: Record) -> bool:
        return bool(self.chosen) or has_offsets(record) or any(map(_rules, solving.records_in(record)))

    def _restate(self, term: Term, batch: Batch, rows: Array, before: Array, wanted: Array) -> None:
        if (before != wanted).any() and (wrong := values_in(term, batch, rows)[0] != wanted).any():
            # One table may serve many fields, so what is solved for one is kept only if something else will do.
            for kept in (self.chosen | self.solved, self.chosen):
                if changed := self.patcher.solve(term, batch, rows[wrong], wanted[wrong], kept):
                    self.solved |= changed
                    break

    def _verify(self, old: Batch, new: Batch) -> None:
        """Each field must lie where its bytes have gone, and have lost none but whole records."""
        fields = laid_out(old)
        for field in dict.fromkeys(fields + laid_out(new)):
            (before, old_rows), (after, new_rows) = layout.holders(old, field), layout.holders(new, field)
            if field in self.kept and not self.kept[field].any() and not after.size:
                continue
            if before.size != after.size or np.any(old_rows != new_rows):
                raise WriteError("it would come or go, which a subset cannot do", new.path(0, field))
            was, now = layout.extent(before, field), layout.extent(after, field)
            starts, ends = self.cuts.moved(was.starts), self.cuts.moved(was.unpadded_ends())
            counts = [self.kept[field].sum(keepdims=True)] if field in self.kept else was.counts
            bad = (now.unpadded_ends() - now.starts != ends - starts) | ((now.starts != starts) & (ends > starts))
            bad |= field not in self.kept and ends - starts != was.unpadded_ends() - was.starts
            for found, meant in zip(now.counts, counts, strict=True):
                bad |= found != meant
            if not bad.any() and field.record and not field.packed and (self.chosen or field in self.kept):
                bad |= not np.array_equal(
                    records_of(new, field).starts, self.cuts.moved(self._records(old, field)[0].starts)
                )
            if bad.any():
                names = sorted({each.name for term in solving.amounts(field) for each in stored_behind(term)})
                reason = "its count, size or place cannot be stated anew" + f" in {', '.join(names)}" * bool(names)
                raise WriteError(f"{reason}, so it would be read wrongly", after.path(int(bad.argmax()), field))


@cached
def _rules(record: Record) -> list[Term]:
    """Formulas, and the equalities that can have changed for another reason than a value beside them."""
    formulas = [(field, term) for field in record.fields if (term := field.expression("formula"))]
    rules = [term for term in solving.equations(record) if solving.reads_bytes(term) or _reaches_out(term, record)]
    tests = filter(None, map(record.definition.test, ("detect", "family")))
    recognising = {part for test in tests for part in test.walk()}
    rules = [term for term in rules if term not in recognising]
    return [compare("==", Name(field), term) for field, term in formulas] + rules


def _all(term: Term, batch: Batch) -> tuple[Array, Array]:
    return values_in(term, batch, counting(batch.size))


def _reaches_out(term: Term, record: Record) -> bool:
    """Whether it is about more than one element of an array."""
    inner = set(solving.records_in(record))
    return not any(each.field and each.field.is_array for each in record.outward()) or any(
        field.owner not in inner for field in stored_behind(term)
    )
