"""Reads a table of text once, into a source that holds its rows as binary ones. All else reads from there."""

import contextlib
import copy
import math
from typing import Any

import numpy as np

from codetta.columns.column import Array, limits_in_force
from codetta.errors import DataError
from codetta.language.table_layout import Cells, Table, table_of
from codetta.language.terms import Call, Constant, Logic, Shared, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.text import headings
from codetta.reader.text.cells import Arrangement, Packer
from codetta.reader.text.packed import Packed, Piece
from codetta.reader.text.rows import Rows
from codetta.reader.text.sections import Request, Sections
from codetta.source import Source


def place(batch: Batch, field: Field, source: Source) -> tuple[Source, Array, Array]:
    """The rows of the table `field` of the text in `source`, and the bits at which each record's start and end.

    A fault is kept too, as each of its columns would find it anew.
    """
    table = table_of(field)
    cache, key = (batch.cache, ("table", field)) if table.is_section else (source.cache, field)
    if key not in cache:
        try:
            cache[key] = sections(batch, field, source).packed if table.is_section else _read(batch, field, source)
        except DataError as error:
            cache[key] = copy.copy(error)
    if isinstance(found := cache[key], DataError):
        raise copy.copy(found)
    if table.is_section:
        if table.ends_by_count and table.file_counts:
            from codetta.reader.text import left_over

            left_over.examine(batch, field, sections(batch, field, source))
        return found[0], 8 * found[1][:-1], 8 * found[1][1:]
    return found, np.zeros(batch.size, np.int64), np.full(batch.size, 8 * found.size)


def ends(batch: Batch, field: Field) -> Array:
    """The bit of the file at which the field after a table starts. No value is read for it."""
    return 8 * sections(batch, field, batch.source).ends


def sections(batch: Batch, field: Field, source: Source) -> Sections:
    if (found := batch.cache.get(("sections", field))) is None:
        table = table_of(field)
        skip, lines, *counts = (
            None if term is None else layout.amounts(term, batch, field, "count")
            for term in (table.skip, table.lines, *field.counts)
        )
        start, names = (
            None if term is None else evaluate.column(term, batch).spread(batch.size)
            for term in (table.start, table.headings)
        )
        room = (layout.cursor(batch, field) >> 3, batch.limits >> 3) if field.follows else None
        request = Request(batch.size, start, room, skip, lines, counts, names, lambda row: batch.path(row, field))
        if room and batch.size == 1 and batch.positions is None and field.record is None:
            # Each step to a later field comes by here, and so does the definition that `discover` completes.
            amounts = (None if each is None else each.item() for each in (*room, skip, lines, *counts))
            key = "sections", field.owner.definition.name, field.label, *amounts
            found = source.cache[key] = source.cache.get(key) or Sections(source, field, table, request)
        else:
            found = Sections(source, field, table, request)
        batch.cache["sections", field] = found
    return found


def _rows(batch: Batch, field: Field, source: Source, width: int, empty_rows: bool = False) -> Rows:
    table = table_of(field)
    skip, lines = (
        None if term is None else int(layout.amounts(term, batch, field, "count")[0])
        for term in (table.skip, table.lines)
    )
    rows = Rows(source, table, field.label, table.delimiters[0], skip or 0, lines, empty_rows)
    if len(table.delimiters) > 1:
        delimiter = headings.delimiter_of(table, rows.first(), width)
        rows = Rows(source, table, field.label, delimiter, skip or 0, lines, empty_rows)
    return rows


def _opened(batch: Batch, field: Field, source: Source, cells: list[Cells], counted: bool) -> tuple[Rows, Packer]:
    """The rows of a table whose header is as it should be, and what packs them."""
    table = table_of(field)
    rows = _rows(batch, field, source, sum(one.width for one in cells))
    headings.compare_columns(rows, _by_line(table.names, field, source), _by_line(table.positions, field, source))
    if not (packer := field.owner.cache.get(key := ("packer", field, rows.delimiter))):
        packer = Packer(table, cells, counted, Arrangement(rows.delimiter))
        if packer.direct and cells is table.cells:  # others learn from the file
            field.owner.cache[key] = packer
    return rows, packer


def lines_of(root: Batch, field: Field) -> tuple[Packer, bytes]:
    """The lines that hold the rows of a table of records, without the last line end, and what packs them."""
    rows, packer = _opened(root, field, root.source, table_of(field).cells, False)
    return packer, b"".join(piece.text() for piece in rows.pieces(packer)).rstrip(b"\r\n")


def rows_of(root: Batch, field: Field, packer: Packer, texts: list[bytes]) -> Batch:
    """One batch for the `lines_of` several files. It can give only what depends on a row alone."""
    assert field.record is not None
    source = Packed(root.source, field.label, [Piece(packer, lambda: b"\n".join([*texts, b""]), lambda line: line)])
    starts = np.arange(0, 8 * source.size, 8 * packer.size)
    parents, positions = np.zeros_like(starts), np.arange(len(starts))
    return Batch(
        field.record, source, starts, starts + 8 * packer.size, root, parents, positions, [np.array([len(starts)])]
    )


def _read(batch: Batch, field: Field, source: Source) -> Packed:
    """A table that is all the text after the header."""
    table: Table = table_of(field)
    if not table.cells:
        raise DataError("no columns are known for it", source.name, field.label, line=1)
    first, *others = (int(layout.amounts(term, batch, field, "count")[0]) if term else None for term in field.counts)
    each = math.prod(count or 0 for count in others)  # values for each index on the first axis
    limits_in_force.get().enforce("result_bytes", 8 * each, "one row of this table")
    cells = table.cells if field.record or table.wrap else [table.cells[0]._replace(width=each)]
    rows, packer = _opened(batch, field, source, cells, first is not None)
    expected = None if first is None else first * (each if table.wrap else 1)
    most = None if expected is None else expected * packer.size
    result = Packed(source, field.label, rows.pieces(packer), most)
    if most and result.size < most and rows.delimiter and not (field.record or table.wrap):
        with contextlib.suppress(DataError):  # the count may show that a matrix has rows in which all is missing
            whole = Packed(source, field.label, _rows(batch, field, source, each, True).pieces(packer), most)
            result = whole if whole.size == most else result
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


def _by_line(term: Term | None, field: Field, source: Source) -> list[tuple[int, Any]]:
    """The line numbers and elements of an array about a header, which may be that of a companion file."""
    if term is None:
        return []
    batch, key = Batch.of_file(field.owner.definition.root, source), None
    if ("by line", term) not in field.owner.cache:
        field.owner.cache["by line", term] = _sole_argument(term), {}
    argument, known = field.owner.cache["by line", term]
    if argument and (given := evaluate.column(argument, batch)).mask() is None:
        key = given.data.shape, *given.data.ravel().tolist()
    if (found := known.get(key)) is None:
        column = evaluate.column(term, batch)
        mask = column.mask()
        found = [(i + 1, value) for i, value in enumerate(column.data[0].tolist()) if mask is None or not mask[0, i]]
        if key:
            known.clear()
            known[key] = found
    return list(found)


def _sole_argument(term: Term) -> Term | None:
    """The innermost argument of a definition's function that holds all the text that a term takes from the file.

    A file in which that is the same as in the last one needs no more to be evaluated.
    """

    def is_sole(argument: Term) -> bool:
        seen, waiting = {argument}, [term]
        while waiting:
            if (part := waiting.pop()) not in seen:
                always_evaluates = type(part) in (Constant, Shared) or (type(part) is Logic and part.kind.dims)
                if not (always_evaluates or (type(part) is Call and not part.function.reads_bytes)):
                    return False
                seen.add(part)
                waiting += part.parts
        return True

    texts = [part for part in term.walk() if type(part) is Shared and part.kind.dtype.kind == "U"]
    return min(filter(is_sole, texts), key=lambda part: len(list(part.walk())), default=None)
