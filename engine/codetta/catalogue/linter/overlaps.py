"""Entries of an overlay that a change has laid over each other, or left where they were. Such a definition loads."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations, pairwise
from operator import itemgetter
from typing import Literal, NamedTuple

from codetta.catalogue.linter.report import LintReport
from codetta.catalogue.linter.walk import check_tree
from codetta.errors import DefinitionError
from codetta.language.terms import Call, Choice, Constant, Each, Logic, Name, Shared, Term
from codetta.language.tree import Definition, Field, Record

_LONG = 10**12  # elements, so that every entry is there that only needs room
# The formulas are tried with small counts: all alike, and all different. Each is the first count and the step.
_SAMPLES = ((3, 1), (1, 0), (2, 0))
_Span = tuple[Field, int, int]  # an entry, with its first and end bit


class _Misfit(NamedTuple):
    fields: tuple[Field, ...]
    kind: Literal["overlap", "order", "gap"]
    reason: str

    @property
    def identity(self) -> object:
        """It stays the same if a field is renamed. A gap stays if the entry behind it moves, but no overlap does."""
        return self.kind, frozenset((f.written.place, self.kind == "gap" or f.text("at")) for f in self.fields)


def check(changed: Definition, before: Callable[[], Definition], report: LintReport, is_revision: bool) -> None:
    """An amendment may remove an entry only to hide it, so a gap counts in a revision alone."""
    found = [each for each in _misfits(changed) if is_revision or each.kind != "gap"]
    old = {each.identity for each in _misfits(before())} if found else set()
    history = [changes for changes in changed.spec.get("history", ()) if changes]
    files = [changes.place[0] for changes in history]
    for misfit in (each for each in found if each.identity not in old):
        places = [each.written.where(key) for each in misfit.fields[::-1] for key in ("at", "type", "when")]
        place = max(places, key=lambda place: files.index(place[0]) if place[0] in files else -1)
        place = place if misfit.kind == "overlap" or not history else history[-1].place
        report.add(DefinitionError(misfit.reason, *place), cause=(place, misfit.kind))


def _misfits(definition: Definition) -> Iterator[_Misfit]:
    for record in check_tree(definition.root, LintReport()):
        with suppress(DefinitionError):  # it has been reported
            for first, step in _SAMPLES if record.field and record.field.over else ():
                spans = list((sample := _Sample(record, first, step)).spans())
                yield from _overlaps(sample, spans)
                yield from _left_behind(sample, spans) if "lengths" in record.spec else ()


def _overlaps(sample: "_Sample", spans: list[_Span]) -> Iterator[_Misfit]:
    for (a, start, end), (b, other_start, other_end) in combinations(spans, 2):
        together = sample.value(a.when, 1) or sample.value(b.when, 1) or a.text("when") == b.text("when")
        if together and max(start, other_start) < min(end, other_end):
            counts = ", ".join(f"{field.name} = {n}" for field, n in sample.numbers.items())
            reason = (
                f"{a.label} and {b.name} overlap{f' where {counts}' if counts else ''}. Move one of them and the "
                f"entries behind it with `at`; if it is meant as a second view of the other, write `over` instead"
            )
            yield _Misfit((a, b), "overlap", reason)


def _left_behind(sample: "_Sample", spans: list[_Span]) -> Iterator[_Misfit]:
    """Only a new entry moves the others. One that is removed, or put in another order, does not."""
    for (a, start, _), (b, _, other_end) in pairwise(spans):
        if other_end <= start:
            yield _Misfit((a, b), "order", f"{a.label} is listed before {b.name}, but lies behind it. State their `at`")
    if len(spans) < len(sample.record.sequence):
        return
    reached, advice = 0, "State the new `at` of the entries behind the gap, and the new lengths"
    for field, start, end in sorted(spans, key=itemgetter(1)):
        if start > reached:
            yield _Misfit((field,), "gap", f"no entry lies before {field.label}. {advice}")
        reached = max(reached, end)


class _Sample:
    """An overlay in a made-up record."""

    def __init__(self, record: Record, first: int, step: int) -> None:
        assert record.field is not None and record.field.over is not None
        self.record, self.array, self.first, self.step = record, record.field.over, first, step
        self.numbers: dict[Field, int] = {}

    def spans(self) -> Iterator[_Span]:
        """Of the entries that may be there, as far as they can be told."""
        end: int | None = 0
        for field in self.record.sequence:
            if self.value(field.when, 1) == 0:
                continue
            at, counts = self.value(field.at), [self.value(count) for count in field.counts]
            start = end if field.at is None else None if at is None else at * (field.unit_bits or 0)
            bits = field.bits
            if field.element_bits and None not in counts and field.is_plain_but("at", "when", "unreadable"):
                bits = field.element_bits * math.prod(count or 0 for count in counts)
            end = None if start is None or bits is None else start + bits
            if start is not None and end is not None:
                yield field, start, end

    def value(self, term: Term | None, default: int | None = None) -> int | None:
        """None for what is more than integer arithmetic."""
        if term is None:
            return default
        if isinstance(term, Constant):
            return term.value if isinstance(term.value, int) else None
        if isinstance(term, Shared | Each):
            return self.value(term.parts[-1])
        if isinstance(term, Name):
            return self._field(term.field)
        if isinstance(term, Call) and term.function.name == "len":
            return _LONG if getattr(term.parts[0], "field", None) is self.array else None
        parts = [part for part in map(self.value, term.parts) if part is not None]
        if not parts or len(parts) < len(term.parts):
            return None
        if isinstance(term, Choice):
            return parts[1] if parts[0] else parts[2]
        if isinstance(term, Logic):
            return any(parts) if term.decisive else all(parts)
        with suppress(ZeroDivisionError):
            return term.in_python(*parts) if term.in_python else None
        return None

    def _field(self, field: Field) -> int | None:
        if field.value is not None or field.kind.dims or field.kind.dtype.kind not in "iu":
            return self.value(field.value)
        if any(isinstance(count, Name) and count.field is field for count in self.array.counts):
            return _LONG
        return self.numbers.setdefault(field, self.first + self.step * len(self.numbers))
