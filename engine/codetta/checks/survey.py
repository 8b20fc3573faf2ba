"""Walks the type tree over a file, a batch of records at a time, and notes all that is wrong."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from codetta.checks import broken_rules, cuts, header_lines, sizes, values
from codetta.checks.failing_rows import sift, some_of
from codetta.checks.note_list import NoteList
from codetta.checks.notes import Note
from codetta.checks.scope import Region, can_fail, holds_checks, is_empty, is_header, is_lone, is_region, places_fields
from codetta.columns.column import Array, stretch
from codetta.columns.lines import text_of
from codetta.errors import DataError, DefinitionError
from codetta.language.keys import ROOM_KEYS
from codetta.language.table_layout import table_of
from codetta.language.terms import Name
from codetta.language.tree import Field
from codetta.reader import evaluate, guards, layout
from codetta.reader.batch import Batch
from codetta.reader.extents import Extent
from codetta.reader.query import Reader

_ROWS_AT_ONCE = 2**18


class Survey(NoteList):
    severities: tuple[str, ...] = ("error", "warning")  # of the rules that it tries

    def __init__(self, reader: Reader, quick: bool = False, to_shift: bool = False) -> None:
        """With `to_shift` it ends at the first header whose lines are not those defined."""
        # A reader of its own, or what is computed here would stay in the product's cache.
        super().__init__(Reader(reader.definition, reader.source))
        self.quick, self._to_shift = quick, to_shift
        self.read_warnings: list[Note] = []  # the warnings that reading would give
        self.regions: list[Region] = []
        self.placed: list[Array] = []  # the first and end bytes of what has an offset of its own within an array
        self.may_leave_lines = False  # whether a count ends some table of text
        with self.reader.working("checking it"):
            self._file(self.reader.root)
        self._settle_blocked()

    def _file(self, root: Batch) -> None:
        clean, shift = np.ones(1, bool), None
        for field in root.record.fields:
            if field.computed and not can_fail(field, self.quick):
                continue
            self.part, before = field, len(self.notes)
            self._guarded(field.label, self._field, root, field, clean)
            new = self.notes[before:]
            if self._to_shift and any(note.changes for note in new):
                return
            if not field.in_sequence:
                continue
            from_start = any(not re.search(r"\[[1-9]", note.path) for note in new)
            if shift and new and (from_start or shift.about != "lines"):
                self._absorb(shift, new, field)  # the field before has displaced it
            elif new or any(region.field is field for region in self.regions):
                shifting = ("lines", "size", "cut") if self.length_holds else ("lines", "size")
                shift = next((note for note in new if note.about in shifting), None)
        self.part = None
        self._guarded("/", self._rules, root, np.ones(1, bool))

    def _records(self, batch: Batch, chain_broken: bool = False) -> bool:
        """Check a batch. Tells whether all its records have the size that they declare."""
        note = None
        if batch.record.size:
            rows, note = sizes.fitting(batch, chain_broken)
            if note:
                self._add(note)
                batch = batch.subset(rows)
        clean = np.ones(batch.size, bool)
        if batch.size:
            for field in (field for field in batch.record.fields if can_fail(field, self.quick)):
                self._guarded(field.label, self._field, batch, field, clean)
            self._rules(batch, clean)
        return note is None

    def _rules(self, batch: Batch, clean: Array) -> None:
        broken: list[tuple[set[Field], Array]] = []
        for rule in (rule for rule in batch.record.checks if rule.severity in self.severities):
            # Where a field has broken one rule, further rules on it are skipped.
            open_rows = clean.copy()
            for used, rows in broken:
                open_rows[rows] &= used.isdisjoint(broken_rules.fields_in(rule.term))
            rows = np.flatnonzero(open_rows)
            if not rule.term.level and batch.size > 1:  # it is about the file, and the same in every row
                rows = rows[: int(open_rows.all())]
            sifted = sift(part := some_of(batch, rows), partial(broken_rules.breaking, rule))
            if (breaks := sifted.result) is None:
                self._blocked.append(sifted.note("rule"))
                rows, breaks = rows[sifted.good], broken_rules.breaking(rule, part.subset(sifted.good))
            if len(bad := rows[breaks]):
                self._add(broken_rules.note(rule, batch, bad))
                broken += [(broken_rules.fields_in(rule.term), bad)] if rule.severity == "error" else []
            elif len(rows) and batch.size == 1 and broken_rules.measures_file(rule):
                self.length_holds = True

    def _field(self, batch: Batch, field: Field, clean: Array) -> None:
        """Check one field. `clean` has the rows whose values were readable so far, and is updated."""
        if field.computed:
            if (sifted := sift(batch, lambda part: evaluate.column(Name(field), part))).errors:
                note = sifted.note("value")
                if note.path == "/":  # a function that seeks a line of text knows no path
                    note.path = batch.path(0, field)
                self._report(note, field.label)
            elif field.requires:
                self._note_warning(layout.holders(batch, field)[0], field)
            return
        if self.quick and (field.in_table or field.placement == "from"):
            return
        outer = self.part
        if is_region(field):
            self.part = field
        try:
            if batch.size > 1 or not (is_empty(batch, field) or self._lines_shifted(batch, field)):
                self._stored(batch, field, clean)
        finally:
            self.part = outer

    def _stored(self, batch: Batch, field: Field, clean: Array) -> None:
        if field.unreadable is not None:
            self._unreadable(layout.holders(batch, field)[0], field)
            return
        sifted = sift(batch, lambda part: _laid_out(part, field))
        rows = sifted.good
        if sifted.errors:
            note = sifted.note("size")
            self._report(sizes.explained(note, batch, field) if batch.size == 1 else note, field.label)
        if not len(rows):
            return
        present, held = layout.holders(some_of(batch, rows), field)
        if not present.size:
            return
        self._note_warning(present, field)
        if field.is_table:
            self._table_header(present, field)
            self.may_leave_lines |= table_of(field).may_leave_lines
        extent, rows = layout.extent(present, field), rows if held is None else rows[held]
        ends, fault = self._ends(extent)
        if field.pad and not fault and (short := sizes.short_padding(present, field, extent.starts, extent.ends())):
            self._add(short)
        if field.packed and not self.quick:
            self._unpacked(batch, rows[ends <= 8 * extent.source.size], field, clean)
        elif not field.packed:
            self._contents(batch, rows, extent, ends, fault, clean)

    def _unpacked(self, batch: Batch, rows: Array, field: Field, clean: Array) -> None:
        if not len(rows):
            return
        sifted = sift(some_of(batch, rows), lambda part: layout.contents(part, field).contents_ends())
        if sifted.errors:
            self._report(sifted.note("value"), field.label)
        if len(rows := rows[sifted.good]):
            extent = layout.contents(some_of(batch, rows), field)
            self._contents(batch, rows, extent, extent.limits, None, clean)

    def _contents(
        self, batch: Batch, rows: Array, extent: Extent, ends: Array, fault: DataError | None, clean: Array
    ) -> None:
        field = extent.field
        if loss := sizes.passed_over(extent):
            self._add(loss)
        if self.quick and is_lone(batch.record) and not is_header(extent):
            self.all_seen &= not places_fields(field.record)
            if fault:
                self._report(self._broken(extent, fault), field.label)
        elif field.record:
            self._elements(extent, ends, fault)
        elif values.can_be_wrong(field):
            whole = np.flatnonzero(ends <= 8 * extent.source.size)
            self._leaves(batch, rows[whole], field, clean)
        if not fault and (ends <= 8 * extent.source.size).all() and (slack := sizes.unused_room(extent)):
            self._add(slack)

    def _unreadable(self, batch: Batch, field: Field) -> None:
        """Its contents are not checked, but its room is taken."""
        if not batch.size:
            return
        self._unchecked(field.label, field.text("unreadable"))
        try:
            extent = layout.extent(batch, field)
            self._take(extent, extent.ends())
        except (DataError, DefinitionError):
            self.all_seen = False

    def _note_warning(self, batch: Batch, field: Field) -> None:
        if warning := guards.first_warning(batch, field):
            self.read_warnings.append(
                replace(Note.of(warning, "rule"), severity="warning", key=(field, warning.reason))
            )

    def _table_header(self, batch: Batch, field: Field) -> None:
        source = batch.source.companion(field.file) if field.file else batch.source
        note = source and values.zeroed_header(text_of(source, table_of(field).encoding), field.label)
        if note and not any(note.key == known.key for known in self.notes):
            self._add(note)

    def _lines_shifted(self, batch: Batch, field: Field) -> bool:
        if field.is_array or field.optional or not field.in_sequence or not header_lines.is_header(field.record):
            return False
        assert field.record is not None
        try:
            start = int(layout.cursor(batch, field)[0]) // 8
            room = None if field.size is None else int(layout.amounts(field.size, batch, field, "size")[0])
        except DataError:
            return False
        if start + (field.record.bits or 0) // 8 > batch.source.size:
            return False
        if note := header_lines.shifted(field.record, batch.source, start, room, batch.path(0, field), self._to_shift):
            self._add(note, field.label)
        return note is not None

    def _ends(self, extent: Extent) -> tuple[Array, DataError | None]:
        """Where the field's room ends, as far as known, and why its contents cannot be followed to their end."""
        fault = None
        try:
            ends = extent.contents_ends()
        except DataError as error:
            fault, ends = error, extent.starts
        ends = extent.limits if extent.sized else ends
        has_more_room = extent.field.pad or not ROOM_KEYS.isdisjoint(extent.field.spec)
        self._take(extent, extent.ends() if has_more_room and not fault else ends)
        return ends, fault

    def _take(self, extent: Extent, ends: Array) -> None:
        """Record which bytes a field takes, and note those that the file lacks."""
        field, batch, size = extent.field, extent.batch, extent.source.size
        if extent.source is self.reader.source:
            follows_on = field.placement == "sequence" and field.at is None  # then bytes that it skips are its own
            starts = layout.cursor(batch, field) if follows_on else extent.starts
            spans = np.stack([starts // 8, -(-ends // 8)], axis=1)[ends > starts]
            if extent.scattered and field.next:
                self.placed.append(np.stack([extent.scattered.starts // 8, -(-extent.scattered.limits // 8)], axis=1))
            elif is_region(field):
                self.regions += [Region(field, *span) for span in spans.tolist()]
            elif field.placement == "at" and field.at is not None:
                self.placed.append(spans)
        if len(late := np.flatnonzero((ends > 8 * size) & (ends > extent.starts))):
            row = int(late[0])
            start, end = int(extent.starts[row]) // 8, -(-int(ends[row]) // 8)
            name = "the file" if extent.source is batch.source else extent.source.name
            message = f"it runs to byte {end}, but {name} ends at byte {size}"
            note = Note(
                "cut" if extent.source is self.reader.source else "size", batch.path(row, field), start, message
            )
            if start < size and (lost := cuts.first_lost(extent, row)):
                note.cut_record = lost.path
            self._add(note, field.label if start >= size else "")

    def _elements(self, extent: Extent, ends: Array, fault: DataError | None) -> None:
        """Check the records of a field that lie wholly inside the file and can be found."""
        field, size = extent.field, 8 * extent.source.size
        totals = stretch(np.asarray(extent.total), extent.starts.shape)
        chained = field.is_array and extent.stride is None and extent.batch.size == 1 and not extent.scattered
        if extent.scattered:
            totals = extent.intact()
            if not fault and len(lost := np.flatnonzero(totals < extent.scattered.found)):
                self._add(cuts.lost_link(extent, int(lost[0]), int(totals[lost[0]])))
        elif chained:
            bounds = extent.walk.bounds[: extent.walk.found[0] + 1]
            totals = np.minimum(totals, bounds[1:].searchsorted(size, "right"))
        elif isinstance(extent.stride, int) and field.is_array:
            if extent.stride:
                totals = np.clip((size - extent.starts) // extent.stride, 0, totals)
            elif not places_fields(field.record):  # such records are all alike, however many the file claims
                # index() may tell them apart for their checks. No file has more of those than it has bytes.
                totals = np.minimum(totals, max(extent.source.size, 1) if field.record and field.record.checks else 1)
        else:
            totals = np.where((ends <= size) & (fault is None), totals, 0)
        stop = self._broken(extent, fault) if fault else None
        cut, fits = stop is not None and stop.about == "cut", True
        if holds_checks(field.record, self.quick):
            for rows, positions in _in_blocks(totals):
                located = extent.trimmed(rows, positions, bounds[positions], bounds[positions + 1]) if chained else None
                chosen = positions if field.is_array else None
                batch = extent.elements(rows, chosen, *(located or extent.locate(rows, chosen)))
                broken = stop is not None and (not cut or cuts.has_wrong_length(batch))
                fits = self._records(batch, broken and not extent.scattered) and fits
                if short := sizes.unpadded_records(extent, batch):
                    self._add(short)
                batch.forget()
                if broken and not fits and not extent.scattered:
                    self._damaged.setdefault(field.label, self.notes[-1])
                    return
        if stop:
            self._report(stop, field.label)

    def _broken(self, extent: Extent, fault: DataError) -> Note:
        """Why a field cannot be followed to its end. A file that is as long as it says is not cut off."""
        if extent.scattered:
            return Note.of(fault, "size")
        may_be_cut = extent.source is self.reader.source and not self.length_holds
        return (cuts.cut_chain(extent) if may_be_cut else None) or sizes.broken_chain(extent, fault)

    def _leaves(self, batch: Batch, rows: Array, field: Field, clean: Array) -> None:
        """Report one unreadable value for each record, or more where keys confirm their places."""
        record, keyed = batch.record, batch.size == 1 and field.leaf is not None and bool(field.leaf.prefix)
        if not clean.all():
            self._damaged.setdefault(field.label, self.notes[-1])
        for test in (values.unframed, values.unreadable, values.zeroed):
            rows = rows[clean[rows]]
            bad, note = test(some_of(batch, rows), field) if len(rows) else (rows, None)
            if note is None:
                continue
            if test is values.unframed and record.field and record.field.is_array and header_lines.is_header(record):
                row = int(rows[bad[0]])
                start = int(batch.starts[row]) // 8
                if shift := header_lines.shifted(record, batch.source, start, None, batch.path(row), False):
                    note, bad = shift, np.flatnonzero(rows >= row) if shift.excess else bad
            if note.is_error and batch.size > 1:
                note.key = "value", record.label
            self._add(note, field.label if note.is_error else "")
            if keyed and note.about == "value" and header_lines.is_header(record):
                return
            clean[rows[bad]] = False


def _laid_out(batch: Batch, field: Field) -> None:
    present = layout.holders(batch, field)[0]
    if present.size:
        guards.admit(present, field)
        extent = layout.extent(present, field)
        if batch.size > 1:
            extent.contents_ends()


def _in_blocks(totals: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and positions of all elements; those of a lone array a block at a time, to bound the memory."""
    if len(totals) > 1:
        yield layout.spell_out(np.arange(len(totals)), 0, totals)
        return
    for first in range(0, int(totals[0]), _ROWS_AT_ONCE):
        yield layout.spell_out(np.zeros(1, np.int64), first, np.minimum(totals - first, _ROWS_AT_ONCE))
