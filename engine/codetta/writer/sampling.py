"""Makes up the values for a small valid file. What breaks a rule is made up anew, in another way."""

import copy
import zlib
from collections import Counter
from typing import Any

import numpy as np

from codetta.catalogue.registry import Registry
from codetta.checks.notes import label_of
from codetta.columns.column import Array
from codetta.errors import LimitError, WriteError
from codetta.language.leaves import Leaf
from codetta.language.terms import Call, Constant, Term, conjuncts
from codetta.language.tree import Definition, Field
from codetta.writer import encoding, solving
from codetta.writer.building import Builder
from codetta.writer.drafts import Slot
from codetta.writer.elements import Elements
from codetta.writer.scheduling import Fallback, Task
from codetta.writer.solving import Pending
from codetta.writer.writing import built

_ATTEMPTS = 40
_DEEPEST = 5  # records inside each other, below which arrays are empty


def sample(known: Registry, format: str, seed: int, name: str) -> bytes:
    """The first file in which the checker finds nothing, or else the first in which it finds no error."""
    definition, retries, passable = known.definition(format), Counter[str](), None
    for _ in range(_ATTEMPTS):
        sampler = Sampler(definition, name, seed, retries)
        try:
            content, findings = built(sampler, {}, known)
            if not findings:
                return content
            passable, path = passable or content, findings[0].path
        except WriteError as error:
            failure, path = error, error.path
            if error.reason.endswith("cannot be written"):
                raise
        except LimitError as error:
            failure, path = WriteError(str(error)), "/"
        place = label_of(path or "/")  # what it depends on may lie anywhere, so now and then all is made anew
        retries[place if retries[place] % 8 < 7 else "/"] += 1
        retries[place] += retries[place] % 8 == 7
    if passable is None:
        raise WriteError(f"no value could be found: {failure.reason}", failure.path)
    return passable


class Sampler(Builder):
    def __init__(self, definition: Definition, name: str, seed: int, retries: Counter[str]) -> None:
        super().__init__(definition, name)
        self.seed, self.retries, self.named = seed, retries, _named_values(definition)
        self.ranges = _ranges(definition)
        for term in detect.walk() if (detect := definition.test("detect")) else ():
            if isinstance(term, Call) and term.function.name == "in[]":
                self.signatures += solving.peeked(term.parts[0], min(term.options["choices"]))

    def _dice(self, field: Field) -> tuple[np.random.Generator, int]:
        tries = sum(n for path, n in self.retries.items() if f"{field.label}/".startswith(f"{path.rstrip('/')}/"))
        return np.random.default_rng([self.seed, zlib.crc32(field.label.encode()), tries]), tries

    def count(self, slot: Slot, term: Term | None, owners: Array, low: Array, high: Array) -> Task[Array]:
        draft, field, rows = slot.draft, slot.field, slot.rows
        wanted = self._dice(field)[0].integers(2, 4, draft.size) * slot.present * (draft.record.depth < _DEEPEST)
        unit = 1 if term else (field.element_bits or 0) // 8  # without a count, the size says how many there are
        while (amount := term or field.size) and unit and len(rows):
            if not isinstance(found := (yield from self.amount(amount, draft, field, rows, Fallback.EMPTY)), Pending):
                wanted[rows] = found // unit
                break
            before = self.steps
            self.solve(amount, draft, rows, unit * wanted[rows])
            if self.steps == before and not self.invent(found):
                break
        return (yield from super().count(slot, term, owners, wanted[owners], wanted[owners]))

    def invent(self, pending: Pending) -> bool:
        if pending.args:
            self.fill_in(pending.args[0])
        return bool(pending.args)

    def fallback_for(self, field: Field) -> Fallback:
        is_sum = field in self.checksums and not self.named.get(field) and field.kind.dtype.kind in "iu"
        return Fallback.LATE_BLANK if is_sum or "formula" in field.spec else Fallback.BLANK

    def fill_in(self, slot: Slot) -> None:
        field, (chosen,) = slot.field, slot.open.nonzero()
        assert field.leaf
        slot.blank = slot.open.copy()  # so that what views the same bytes may differ
        dice, tries = self._dice(field)
        if not (slot.is_solved or _is_open(field.leaf) or (field.hidden and field not in self.used)):
            values = _made_up(field.leaf, dice, tries, len(chosen), field in self.amounts)
            if (named := self.named.get(field) or list(field.enum)) and (tries < 2 or dice.random() < 0.7):
                values = dice.choice(named, len(chosen))
            elif field.leaf.scaled:
                values = encoding.scaled(field.leaf, values, self._stated(slot.elements.only(chosen), field.leaf))
            values = values / 100 if field.spec.get("notation", "").endswith("f") else values
            low, high = self.ranges.get(field, (-np.inf, np.inf))
            if field in self.ranges and ((values < low) | (values > high)).any():
                values = np.clip(values.astype(float) + (low if low > -np.inf else 0), low, high)
            self.assign(slot, chosen, values)
        slot.open = np.zeros(len(slot.open), bool)
        self.steps += 1

    def _stated(self, elements: Elements, leaf: Leaf) -> dict[str, Array]:
        while True:
            try:
                return elements.stated(leaf)
            except Pending as pending:
                if not self.invent(pending):
                    return {}

    def encoded(self, slot: Slot, leaf: Leaf, own: Array) -> encoding.Encoded:
        """Only now is its type known, so such a value is made up as it is stored."""
        assert slot.field.leaf
        if not slot.blank.all() or not (_is_open(slot.field.leaf) or leaf.width == 0):
            return super().encoded(slot, leaf, own)
        plain = copy.copy(leaf)
        plain.scaled = False
        values = _made_up(plain, *self._dice(slot.field), len(own), False)
        return encoding.encoded(plain, values, slot.masked[own], {}, slot.field.spec.get("notation", ""))


def _is_open(leaf: Leaf) -> bool:
    """Whether no value suits all its variants."""
    return leaf.mixed or bool(leaf.scaled and leaf.decision)


def _made_up(leaf: Leaf, dice: np.random.Generator, tries: int, count: int, is_amount: bool) -> Array:
    """The first numbers rise. Later ones may also fall, or be small, or 0."""
    style = dice.integers(5) if tries else 0
    if leaf.form == "text":
        width = min((leaf.width or 48) // 8 // (leaf.encoding.unit if leaf.encoding else 1), 6)
        letters = dice.integers(65, 91, (count, width + 1), np.uint32) * (np.arange(width + 1) < width * (style < 4))
        return np.asarray(letters.astype(np.uint32).view(f"U{width + 1}")[:, 0])
    if leaf.form == "time":
        return np.asarray(np.datetime64("2005-01-03", "us") + np.arange(count) * np.timedelta64(1, "D"))
    most = 3 if is_amount or style == 2 else 1 if style == 3 else 12 if leaf.decision or tries else 99
    for each in leaf.plain():
        most = min(
            most, 2 ** (each.width or 0) // (2 if each.dtype.kind == "i" else 1) - 1 if each.form == "bits" else 99
        )
        most = min(most, 9) if each.form == "number" and 0 < (each.width or 0) < 24 else most
    most = max(most, 1) if leaf.decision else most
    numbers = 1 + dice.choice(most, count, count > most) if most and style < 4 else np.zeros(count, np.int64)
    return np.sort(numbers)[:: -1 if style == 1 else 1].astype(leaf.dtype)


def _named_values(definition: Definition) -> dict[Field, list[Any]]:
    """The constants with which conditions and rules compare a field, and the cases that it chooses among."""
    named: dict[Field, list[Any]] = {}
    terms = [definition.test("detect")]
    for record in solving.records_in(definition.root):
        terms += [rule.term for rule in record.checks]
        for field in (each for each in record.fields if not each.computed):
            terms += [field.when, field.recover, field.while_, *(rule.term for rule in field.requires)]
            for decision in field.leaf.decisions() if field.leaf else ():
                if (chooser := decision.term.kind.field) and decision.key == "switch":
                    named.setdefault(chooser, []).extend(each for each in decision.values if each is not None)
    for call in (part for term in terms if term for part in term.walk() if isinstance(part, Call)):
        if call.function.name in ("==", "in[]") and (compared := call.parts[0].kind.field):
            constants = [part.value for part in call.parts if isinstance(part, Constant)]
            named.setdefault(compared, []).extend(sorted(call.options.get("choices", constants)))
    return named


def _ranges(definition: Definition) -> dict[Field, tuple[float, float]]:
    """The least and the most that rules such as `1990 <= year < 2030` allow."""
    ranges: dict[Field, tuple[float, float]] = {}
    records = list(solving.records_in(definition.root))
    rules = [rule for record in records for rule in record.checks]
    rules += [rule for record in records for field in record.fields for rule in field.requires]
    for term in (part for rule in rules for part in conjuncts(rule.term)):
        if isinstance(term, Call) and (name := term.function.name) in ("<", "<=", ">", ">="):
            for side, (own, other) in enumerate((term.parts, term.parts[::-1])):
                if isinstance(other, Constant) and (field := own.kind.field) and own.kind.dtype.kind in "iuf":
                    low, high = ranges.get(field, (-np.inf, np.inf))
                    step = 0 if name.endswith("=") else 1e-3 if own.kind.dtype.kind == "f" else 1
                    if name.startswith("<") == (side == 0):
                        ranges[field] = low, min(high, other.value - step)
                    else:
                        ranges[field] = max(low, other.value + step), high
    return ranges
