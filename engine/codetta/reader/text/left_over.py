"""Finds the lines after a counted table that nothing reads. A count that is too low shows in no other way."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from codetta.caching import cached
from codetta.columns import lines
from codetta.columns.column import Array, some
from codetta.columns.line_index import LineIndex, LineStart
from codetta.decoding import decoded
from codetta.errors import DataError, DefinitionError, LimitError
from codetta.language.functions.headers import line_of_key
from codetta.language.table_layout import table_of
from codetta.language.terms import Call, Each, Name, Term
from codetta.language.tree import Field, Record
from codetta.reader import evaluate, layout, size_warnings
from codetta.reader.batch import Batch
from codetta.reader.text import tables
from codetta.reader.text.sections import Sections
from codetta.source import Source


class LeftOver(NamedTuple):
    error: DataError
    wrong_count: bool  # else it may be text that the definition has no use for


@cached
def examine(batch: Batch, field: Field, sections: Sections) -> None:
    """Warn once if more rows follow a lone table than the file's count allows.

    The warning does not fail the file in `collect`, since a definition may mean to read only the first part of a file.
    """
    if _may_be_last(field) and sections.reads_as_row(0, int(sections.stop[0])):
        root = batch
        while root.parent:
            root = root.parent
        for rest in find(root.record, root.source, field):
            if rest.wrong_count:
                size_warnings.warn(rest.error)


def _may_be_last(field: Field) -> bool:
    """Whether a table is in no array, and no field starts where it ends."""
    chain = [field, *(record.field for record in field.owner.outward() if record.field)]
    is_last = not field.follows or all(each in each.owner.sequence[-1:] for each in chain)
    return is_last and not any(each.is_array for each in chain[1:])


def find(record: Record, source: Source, only: Field | None = None) -> list[LeftOver]:
    """The first such place for each table of a file. None are known where a field cannot be placed."""
    root, uses = Batch.of_file(record, source), defaultdict[Source, _Use](_Use)
    listening = size_warnings.listener.set(None)
    try:
        _visit(root, uses)
        return [rest for use in uses.values() if use.tables for rest in use.rests(only)]
    except (DataError, DefinitionError, LimitError):
        return []
    finally:
        size_warnings.listener.reset(listening)
        root.forget()


class _Use:
    """What a definition takes from one file."""

    def __init__(self) -> None:
        self.tables: list[Sections] = []
        self.stored: list[tuple[Array, Array]] = []  # the first and end bits of other fields
        self.sought: list[Array] = []  # the lines that each expression reads

    def rests(self, only: Field | None) -> Iterator[LeftOver]:
        index = LineIndex.of(self.tables[0].source, self.tables[0].table.encoding)
        if any(each.index.count != index.count for each in self.tables):  # its rows are not the file's lines
            return
        spans = [(each.starts, each.after()) for each in self.tables]
        for starts, ends in self.stored:
            spans.append((index.offsets.searchsorted(starts >> 3, "right") - 1, index.offsets.searchsorted(ends >> 3)))
        firsts, stops = (np.concatenate(side).clip(0, index.count) for side in zip(*spans, strict=True))
        opened, closed = (np.bincount(side, minlength=index.count + 1) for side in (firsts, stops))
        taken = (opened - closed).cumsum()[:-1] > 0
        free = ~taken
        for each in self.tables:
            free[index.starting(each.table.no_row)] = False
        free[index.starting(LineStart(rb"\x1a"))] = False  # as DOS marks the end, and pads
        for numbers in self.sought:
            numbers = numbers[(numbers >= 0) & (numbers < index.count)]
            free[numbers] &= some(taken[numbers])  # one that also meets rows does not seek a title or a footer
        end, seen = int(stops.max(initial=0)), set[int | None]()
        for each in reversed(self.tables):  # of those that end at one line, the last may be empty by its count
            if each.table.may_leave_lines and only in (None, each.field):
                rest = _first_rest(each, free, end)
                if rest and rest.error.line not in seen:
                    seen.add(rest.error.line)
                    yield rest


def _first_rest(sections: Sections, free: Array, end: int) -> LeftOver | None:
    """Text between tables is often a header, so there it counts only if it goes on as the table's rows do."""
    table, field, index = sections.table, sections.field, sections.index
    filled, after = index.others(table.no_row), sections.after()
    following = np.append(filled, index.count)[filled.searchsorted(after)]
    for at in np.flatnonzero(np.append(free, False)[following] | (after == end)).tolist():
        is_last, line = after[at] == end, int(following[at])
        goes_on = line < index.count and free[line] and sections.reads_as_row(at, int(sections.rows.searchsorted(line)))
        if is_last and len(left := end + np.flatnonzero(free[end:])):
            is_data = goes_on or (left[0] == line and _has_only_numbers(index.line(line)))
            wrong = is_data and (table.file_counts or (field.follows and _is_counted(field)))
            line, more = int(left[0]), f", nor the {len(left) - 1:,} after it" * (len(left) > 1)
        elif goes_on and table.file_counts:
            wrong, more = field.record is not None or len(field.counts) > 1, ""  # a header has many lists of numbers
        else:
            continue
        wrong = wrong and table.ends_by_count and not table.whole_lines
        text = decoded(index.line(line)[:200]).strip()[:40]
        reason = f"no field takes this line, {text!r}{more}"
        reason += ". If a count is too low, values are lost or shifted" * bool(wrong or goes_on)
        path = sections.bounds.path(int(sections.owners[at]))
        return LeftOver(DataError(reason, sections.source.name, path, line=line + 1), bool(wrong))
    return None


def _has_only_numbers(line: bytes) -> bool:
    return all(map(lines.is_number, re.findall(r'[^\s,;|"]+', decoded(line))))


def _is_counted(field: Field) -> bool:
    return field.is_array or any(record.field and record.field.is_array for record in field.owner.outward())


def _visit(batch: Batch, uses: dict[Source, _Use]) -> None:
    uses[batch.source].sought += _sought(batch, [rule.term for rule in batch.record.checks])
    for field in batch.record.fields:
        terms = [field.value, field.when, *(rule.term for rule in field.requires)]
        uses[batch.source].sought += _sought(batch, terms)
        if field.placement in ("computed", "over", "from"):
            continue
        if not (present := layout.holders(batch, field)[0]).size:
            continue
        uses[batch.source].sought += _sought(present, field.counts)
        if field.is_table:
            source = (field.file and batch.source.companion(field.file)) or batch.source
            uses[batch.source].sought += _sought(present, table_of(field).terms)
            uses[source].tables.append(tables.sections(present, field, source))
        elif field.record and not field.packed:
            if (records := evaluate.narrowed(evaluate.column(Name(field), present)).batch).size:
                _visit(records, uses)
        else:
            extent = layout.extent(present, field)
            held = (ends := extent.ends()) > extent.starts
            uses[extent.source].stored.append((extent.starts[held], ends[held]))


def _sought(batch: Batch, terms: Iterable[Term | None]) -> list[Array]:
    """The lines, from zero, that these expressions read by their number, a pattern or a key."""
    found, seen, waiting = list[Array](), set[Term](), [term for term in terms if term is not None]
    while waiting:
        if (term := waiting.pop()) in seen:
            continue
        seen.add(term)
        waiting += [term.records] if isinstance(term, Each) else term.parts
        with suppress(DataError):  # it may be on a side that is not taken
            if isinstance(term, Call) and term.function.name in ("line", "find_lines"):
                numbers = evaluate.column(term.parts[0] if term.parts else term, batch)
                found.append(numbers.filled(0).astype(np.int64).ravel() - 1)
            elif isinstance(term, Call) and "key" in term.options:
                found.append(np.array([line_of_key(batch.source, term.options) - 1]))
    return found
