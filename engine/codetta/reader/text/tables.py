"""Reads a table of text once, into a source that holds its rows as binary ones. All else reads from there."""

import contextlib
import copy
import io
import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from codetta.columns.column import Fault, limits_in_force
from codetta.columns.lines import header, simplified
from codetta.errors import DataError
from codetta.language.table_layout import Table, is_called, names_of, table_of
from codetta.language.terms import Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.text.cells import Packer
from codetta.reader.text.rows import Piece, Rows
from codetta.source import Source


class Packed(Source):
    """Its places are the lines of the text that it was made from."""

    def __init__(self, rows: Rows, packer: Packer, most: int | None) -> None:
        self._rows, self._packer = rows, packer
        self._pieces: list[Piece] = []
        self._offsets: list[int] = []  # where the rows of each piece begin
        packed, gaps = io.BytesIO(), []
        for piece in rows.pieces():
            try:
                packing = packer.pack(rows.text(piece))
            except Fault as fault:
                raise rows.error(fault.reason, piece.line + fault.row) from None
            if not packing.data.size:
                continue
            offset = packed.tell()
            limits_in_force.get().enforce("result_bytes", offset + packing.data.size, "this table's rows so far")
            self._pieces.append(piece)
            self._offsets.append(offset)
            gaps += [packing.gaps + offset] if len(packing.gaps) else []
            packed.write(packing.data.data)
            if most is not None and packed.tell() > most * packer.size:
                break
        super().__init__(rows.source.name, packed.getvalue())
        self.gaps = np.concatenate(gaps) if gaps else None

    def place(self, offset: int) -> tuple[None, int | None]:
        if not self._pieces:
            return None, None
        index = bisect_right(self._offsets, offset) - 1
        piece, row = self._pieces[index], (offset - self._offsets[index]) // self._packer.size
        return None, piece.line + int(self._packer.lines_of_rows(self._rows.text(piece)).take(row, mode="clip"))

    def odd_line(self) -> str:
        """Where line breaks mean nothing, a remark on the line that most likely has too few or too many values."""
        found = [piece.line + self._packer.lines_of_rows(self._rows.text(piece)) for piece in self._pieces]
        numbers, counts = np.unique(np.concatenate(found), return_counts=True)
        usual = np.bincount(counts).argmax()
        odd = np.flatnonzero(counts != usual)
        if not 0 < len(odd) <= 2 < len(counts):
            return ""
        return f"; line {numbers[odd[0]]} has {counts[odd[0]]} where others have {usual}"


def packed(batch: Batch, field: Field, source: Source) -> Source:
    """The table `field` of the text in `source`. A fault is kept too, as each of its columns would find it anew."""
    if field not in source.cache:
        try:
            source.cache[field] = _read(batch, field, source)
        except DataError as error:
            source.cache[field] = copy.copy(error)
    found: Source | DataError = source.cache[field]
    if isinstance(found, DataError):
        raise copy.copy(found)
    return found


def _read(batch: Batch, field: Field, source: Source) -> Packed:
    table = table_of(field)
    rows = Rows(source, table, field.label)
    if not table.cells:
        raise rows.error("no columns are known for it", 1)
    _compare_columns(rows, field, table)
    first, *others = (int(layout.amounts(term, batch, field, "count")[0]) if term else None for term in field.counts)
    each = math.prod(count or 0 for count in others)  # values for each index on the first axis
    limits_in_force.get().enforce("result_bytes", 8 * each, "one row of this table")
    cells = table.cells if field.record or table.wrap else [table.cells[0]._replace(width=each)]
    packer = Packer(table, cells, counted=first is not None)
    expected = None if first is None else first * (each if table.wrap else 1)
    result = Packed(rows, packer, expected)
    if expected and result.size < expected * packer.size and table.delimiter and not (field.record or table.wrap):
        with contextlib.suppress(DataError):  # the count may show that a matrix has rows in which all is missing
            whole = Packed(Rows(source, table, field.label, empty_rows=True), packer, expected)
            result = whole if whole.size == expected * packer.size else result
    found, things = result.size // max(packer.size, 1), "values" if table.wrap else "rows"
    if expected is not None and found > expected:
        reason, row = f"expected {expected:,} {things}, but there are more", expected
    elif expected is not None and found < expected:
        reason, row = f"expected {expected:,} {things}, but they end here after {found:,}", found
    elif table.wrap and found % max(each, 1):
        reason, row = f"expected a multiple of {each:,} values, but they end here after {found:,}", found
    else:
        return result
    remark = result.odd_line() if table.wrap and found else ""
    raise rows.error(reason + remark, result.place(row * packer.size)[1] or 1)


def _compare_columns(rows: Rows, field: Field, table: Table) -> None:
    """Refuses a header that lists other columns than the definition. One that lists none contradicts nothing."""
    fields = [cells.field for cells in table.cells for _ in range(cells.width)]
    names = [
        (line, name.strip().strip('"'))
        for line, text in _by_line(table.names, field, rows.source)
        for name in text.split(table.delimiter or ",")
        if name.strip()
    ]
    for column, ((line, name), known) in enumerate(zip(names, fields, strict=False), 1):
        if not is_called(known, name):
            expected = known.spec.get("heading", known.name)
            reason = f"the header has {name[:80]!r} where the definition has {expected!r}, column {column} of"
            raise rows.error(f"{reason} {len(fields)}", line)
    positions = _by_line(table.positions, field, rows.source)
    for expected, (line, position) in enumerate(positions, min(positions[0][1], 1) if positions else 0):
        if position != expected:
            raise rows.error(f"expected column {expected} next in the header, found column {position}", line)
    for listed in (names, positions):
        if listed and len(listed) != len(fields):
            line = listed[min(len(fields), len(listed) - 1)][0]
            raise rows.error(f"the header lists {len(listed)} columns, but the definition has {len(fields)}", line)
    if table.names is not None:
        _compare_headings(rows, fields, alone=not names)
        if not names:
            rows.refuse_skipped_row()


def _compare_headings(rows: Rows, fields: list[Field], alone: bool) -> None:
    """Refuses a line of the header that is mostly the columns' names, but in another order.

    Such a line may be abridged or loosely spelt. Only if nothing else names the columns is a strange name refused.
    """
    known = {name: column for column, field in enumerate(fields) for name in names_of(field)}
    for line, text in enumerate(header(rows.source), 1):
        found = [] if ":" in text else list(_headings(text.lstrip("# ").split(), known))
        named = [(word, column) for word, column in found if column is not None]
        if len(named) < max(3, 0.75 * len(found)) or (named[0][1] > 0 and 2 * len(named) <= len(fields)):
            continue
        for (first, before), (second, column) in pairwise(named):
            if column < before:
                raise rows.error(f"the header has {first!r} before {second!r}, but the definition has it after", line)
        if alone and len(found) == len(fields) > len(named):
            word, field = next((word, field) for (word, at), field in zip(found, fields, strict=True) if at is None)
            raise rows.error(f"the header has {word[:80]!r} where the definition has {field.name!r}", line)


def _headings(words: list[str], known: dict[str, int]) -> Iterator[tuple[str, int | None]]:
    """The names among these words, and their columns. A name may have two blanks in it."""
    words, at = [word for word in words if simplified(word)], 0
    while at < len(words):
        size = next((n for n in (3, 2) if simplified("".join(words[at : at + n]), "#") in known), 1)
        name = " ".join(words[at : at + size])
        yield name, known.get(simplified(name, "#"))
        at += size


def _by_line(term: Term | None, field: Field, source: Source) -> list[tuple[int, Any]]:
    """The line numbers and elements of an array about a header, which may be that of a companion file."""
    if term is None:
        return []
    column = evaluate.column(term, Batch.of_file(field.owner.definition.root, source))
    mask = column.mask()
    return [(i + 1, value) for i, value in enumerate(column.data[0].tolist()) if mask is None or not mask[0, i]]
