"""By how much records, and arrays under an overlay, are longer or shorter than defined, over many files."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from codetta.caching import cached
from codetta.checks import sizes
from codetta.checks.broken_rules import stored_behind
from codetta.checks.finding import Finding
from codetta.checks.notes import Note
from codetta.checks.scope import is_twin
from codetta.columns.column import Array, stretch
from codetta.errors import CodettaError
from codetta.language.paths import compile_path
from codetta.language.terms import Constant, Name, Term
from codetta.language.tree import Field, Record
from codetta.reader import evaluate, layout
from codetta.reader.batch import UNBOUNDED, Batch
from codetta.reader.query import Reader
from codetta.revisions.reference import stored_name
from codetta.revisions.size_formulas import Formula, counts_of, fitted, products
from codetta.source import Source

_MOST_SAMPLES = 500
_MOST_SEARCHES = 3  # records in which every size is tried; the first may be damaged
_FACTORS = (1, 2, 4, 8, 12, 16)  # the bytes of an element


@dataclass(eq=False)
class Growth:
    """One type that does not fit. With `unsized` no size is stated that would tell which type it is."""

    kind: Literal["overlay", "record", "unsized"]
    record: Record
    finding: Finding
    files: set[str] = field(default_factory=set)
    records: dict[str, Record] = field(default_factory=dict)  # where the type is used, by label
    unchanged: dict[str, Record] = field(default_factory=dict)  # where it is used too, and fits
    names: list[str] = field(default_factory=list)  # of the counts
    # The counts of a record, and its excess over the next known length below and above.
    samples: set[tuple[int, ...]] = field(default_factory=set)
    divisor: int = 0  # of all excesses in bytes
    is_tiled: bool = True  # whether the overlay's entries follow each other without a gap
    is_ordered: bool = True
    breaks_rule: bool = False  # one about the array's length
    is_unknown: bool = False  # whether the definition does not recognise one of the files

    @property
    def name(self) -> str:
        return stored_name(self.record)

    def add(self, file: str, record: Record) -> None:
        self.files.add(file)
        self.records.setdefault(record.label, record)
        self.unchanged.pop(record.label, None)

    def is_certain(self) -> bool:
        """Whether an overlay is meant to cover its array, and not only to view a part of it."""
        if self.breaks_rule or "lengths" in self.record.spec:
            return True
        is_counted = any(not isinstance(count, Constant) for each in self.record.sequence for count in each.counts)
        return (self.is_tiled and is_counted) + self.is_unknown + (self.formula() is not None) >= 2

    def sample(self, counts: dict[str, Term], batch: Batch, *excesses: Array) -> None:
        self.names = self.names or list(counts)
        columns = [_integers(counts[name], batch) for name in self.names if name in counts]
        rows = np.unique(np.stack([*columns, *excesses], axis=1)[excesses[0] != 0], axis=0)
        if len(columns) == len(self.names) and len(self.samples) < 20 * _MOST_SAMPLES:
            self.samples.update(map(tuple, rows[:: 1 + len(rows) // _MOST_SAMPLES].tolist()))

    def measured(self) -> list[Formula]:
        """The simplest first. An array may be longer than one known length, or as well shorter than the next."""
        rows = np.array(sorted(self.samples))
        found = [fitted(self.names, rows[:, :-2], rows[:, i]) for i in (-2, -1)] if len(rows) else []
        return sorted(dict.fromkeys(filter(None, found)), key=Formula.cost)

    def formula(self) -> Formula | None:
        return next(iter(self.measured()), None)


def records_at(reader: Reader, record: Record) -> Batch:
    """All of a record in this file. It may be from another definition, and is found by its path."""
    if record.field is None:
        return reader.root
    found = evaluate.column(compile_path(reader.definition, record.label), reader.root)
    batch: Batch = evaluate.narrowed(found).batch
    return batch


@cached
def records_in(record: Record, overlays: bool = False) -> list[Record]:
    """A record and all that are stored in it."""
    fields = [each for each in record.fields if not (each.computed or each.in_table or each.unreadable)]
    inner = [each.record for each in fields if each.record and (not each.over or (overlays and not is_twin(each)))]
    return [record, *(each for outer in inner for each in records_in(outer, overlays))]


def _integers(term: Term, batch: Batch) -> Array:
    return stretch(evaluate.column(term, batch).filled(0).astype(np.int64), (batch.size,))


def length_fields(overlay: Field) -> set[Field]:
    """The stored fields that state the length of the array under an overlay."""
    assert overlay.over is not None
    terms = [term for term in (*overlay.over.counts, overlay.over.size) if term]
    return {each for term in terms for each in stored_behind(term) if each.leaf}


def states_length(note: Note) -> bool:
    """Whether a broken rule is about the length of an array under an overlay, and not about its values."""
    if note.rule is None or note.record is None:
        return False
    read = {each for each in stored_behind(note.rule.term) if each.leaf}
    overlays = [each for outer in note.record.outward() for each in outer.fields if "over" in each.spec]
    return not any(each.unit_bits for each in read) and any(read & length_fields(each) for each in overlays)


def of_overlay(reader: Reader, overlay: Field, growth: Growth | None = None) -> Growth | None:
    """Adds the arrays that do not fit their overlay to `growth`. None if all fit, or if that cannot be told."""
    array, record = overlay.over, overlay.record
    assert array is not None and record is not None
    own = length_fields(overlay)
    sized = [overlay, *record.sequence]
    if array.bits is not None or array.packed or array.in_table or any(None in each.counts for each in sized):
        return None
    if any(own & stored_behind(count) for each in sized for count in each.counts if count):
        return None  # the two are counted alike, and neither can change alone
    batch = layout.holders(records_at(reader, overlay.owner), overlay)[0]
    if not batch.size:
        return None
    viewed, unit = layout.contents(batch, array), array.element_bits or 8
    lengths, rows = (viewed.unpadded_ends() - viewed.starts) // unit, np.arange(batch.size)
    entries = Batch(record, viewed.source, viewed.starts, np.full(batch.size, UNBOUNDED), batch, rows)
    end, tiled, ordered = viewed.starts.copy(), True, True
    if overlay.is_array:
        end += math.prod(_integers(count, batch) for count in overlay.counts if count) * (overlay.element_bits or 0)
    for entry in () if overlay.is_array else record.sequence:
        present, held = layout.holders(entries, entry)
        if present.size:
            extent, held = layout.extent(present, entry), rows if held is None else held
            tiled &= bool((extent.starts == end[held]).all())
            ordered &= bool((extent.starts >= end[held]).all())
            end[held] = np.maximum(end[held], extent.ends())
    known = [_integers(Name(each), entries) for each in map(record.find, record.spec.get("lengths", ())) if each]
    excesses = lengths - np.array(known or [-((viewed.starts - end) // unit)])
    # An empty array lacks nothing. Of a length between two known ones, it is open which of them has changed.
    excesses[:, (excesses == 0).any(axis=0) | (lengths == 0) | (end == viewed.starts) & (not known)] = 0
    if not excesses.any():
        return None
    below, above = np.where(excesses > 0, excesses, UNBOUNDED), np.where(excesses < 0, excesses, -UNBOUNDED)
    below = np.where((excesses > 0).any(axis=0), below.min(axis=0), excesses.max(axis=0))
    above = np.where((excesses < 0).any(axis=0), above.max(axis=0), below)
    row = int(below.nonzero()[0][0])
    place = Finding("error", batch.path(row, array), int(viewed.starts[row]) // 8, "")
    growth = growth or Growth("overlay", record, place)
    counts = {name: term for name, term in counts_of(overlay.owner, record).items() if not own & stored_behind(term)}
    growth.sample(counts, batch, below, above)
    growth.divisor = math.gcd(growth.divisor, int(np.gcd.reduce(below)) * unit // 8)
    growth.is_tiled, growth.is_ordered = growth.is_tiled and tiled, growth.is_ordered and ordered
    return growth


class SizeSearch:
    """The sizes by which records that state their own may have grown.

    A new field moves the counts behind it, and so the excess cannot be measured. But if bytes are taken out before
    the right count, and as many as are new, the fields of what is left fill it.
    """

    def __init__(self, growth: Growth) -> None:
        self.growth, self.searches = growth, 0
        self.guesses: list[tuple[str, Formula]] = []  # the count that follows the new bytes, or "", and their number
        self.seen: set[int] = set()

    def add(self, batch: Batch) -> None:
        counts, declared = counts_of(batch.record), layout.record_ends(batch)
        if len(excesses := sizes.excesses(batch, np.arange(batch.size), declared)):
            with suppress(CodettaError):
                self.growth.sample(counts, batch, excesses // 8, excesses // 8)
        lengths, rows = np.unique(declared - batch.starts, return_index=True)
        new = [(n, row) for n, row in zip(lengths.tolist(), rows, strict=True) if n not in self.seen]
        for length, row in new[::-1][:: 1 + len(new) // 4] if len(self.seen) < _MOST_SAMPLES else ():
            self.seen.add(length)
            if self.guesses or self.searches < _MOST_SEARCHES:
                self.searches += not self.guesses
                self.guesses = list(self._holding(batch.subset(np.array([row])), counts)) or self.guesses

    def formulas(self) -> list[Formula]:
        """The simplest for each place."""
        simplest = dict(sorted(self.guesses, key=lambda guess: guess[1].cost())[::-1])
        if measured := self.growth.formula():
            simplest.setdefault("", measured)
        return list(dict.fromkeys(simplest.values()))

    def _holding(self, row: Batch, counts: dict[str, Term]) -> Iterator[tuple[str, Formula]]:
        sequence, start = row.record.sequence, int(row.starts[0]) // 8
        data = row.source[start : int(layout.record_ends(row)[0]) // 8]
        behind = {name: stored_behind(term) for name, term in counts.items()}
        movers = set[Field]().union(*behind.values())
        places = [each for each in sequence if each in movers or each.when or (each.record and each.bits is None)]
        with suppress(CodettaError):  # from some place on, the counts are read from the wrong bytes
            for place in [*places, None]:
                later = sequence[sequence.index(place) :] if place else []
                free = row.anew(row.starts, np.array([UNBOUNDED]))
                at = int((layout.cursor(free, place) if place else layout.fields_end(free))[0]) // 8 - start
                known = {n: int(_integers(counts[n], row)[0]) for n in counts if behind[n].isdisjoint(later)}
                name, fits = place.name if place else "", dict[int, bool]()
                tried = [each for before, each in self.guesses if before == name] if self.guesses else _usual(known)
                for formula in tried:
                    if (size := formula.value(known)) not in fits:
                        fits[size] = 0 <= size <= len(data) - at and _fills(row, data[:at] + data[at + size :])
                    if fits[size] and (size or self.guesses):
                        self.growth.divisor = math.gcd(self.growth.divisor, size)
                        yield name, formula


def _usual(counts: Iterable[str]) -> list[Formula]:
    arrays = [Formula.of(k, product) for product in products(counts, 2) for k in _FACTORS]
    return [*map(Formula.of, range(1, 65)), *arrays]


def _fills(row: Batch, data: bytes) -> bool:
    batch = row.anew(np.array([0]), np.array([8 * len(data)]), source=Source("", data))
    with suppress(CodettaError):
        return bool(layout.fields_end(batch)[0] == 8 * len(data))
    return False
