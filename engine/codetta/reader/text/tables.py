"""Reads a table of text once, into a source that holds its rows as binary ones. All else reads from there."""

import copy

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Array, counting, some
from codetta.columns.lines import narrow
from codetta.errors import DataError
from codetta.language.table_layout import table_of
from codetta.language.tree import Field
from codetta.reader import evaluate, layout, size_warnings
from codetta.reader.batch import Batch
from codetta.reader.text import header_columns, header_values
from codetta.reader.text.packed import Packed
from codetta.reader.text.sections import Bounds, Sections
from codetta.source import Source

_FAULTY_FILES = 10  # that are left out of a stack, each at the price of a new start


def place(batch: Batch, field: Field, source: Source) -> tuple[Source, Array, Array]:
    """The rows of the table `field` of the text in `source`, and the bits at which each record's start and end."""
    if isinstance(packed := _packed(batch, field, source), DataError):
        error = copy.copy(packed)
        if batch.collects_refusals() and batch.size > 1:
            from codetta.reader.text import garbled

            if len(rows := garbled.records(sections(batch, field, source))):
                batch.blame(error, rows)
        raise error
    if (table := table_of(field)).ends_by_count and table.file_counts and size_warnings.listener.get():
        from codetta.reader.text import left_over

        left_over.examine(batch, field, sections(batch, field, source))
    return packed[0], 8 * packed[1][:-1], 8 * packed[1][1:]


@cached
def _packed(batch: Batch, field: Field, source: Source) -> tuple[Packed, Array] | DataError:
    """An error is cached too, as each of its columns would find it anew."""
    try:
        found = sections(batch, field, source)
        if not found.table.cells:
            raise DataError("no columns are known for it", source.name, found.bounds.path(0), line=1)
        header_columns.compare(found)
        return _pack(found)
    except DataError as error:
        return copy.copy(error)


def ends(batch: Batch, field: Field) -> Array:
    """The bit of the file at which the field after a table starts. No value is read for it."""
    if in_header := header_values.place(batch, field):
        return np.array([8 * in_header[2]])
    found = sections(batch, field, batch.source)
    assert found.bounds.room is not None
    (cursor, limit), index, after = found.bounds.room, found.index, found.after()
    ends = index.offsets.take(after, mode="clip")
    if field is field.owner.sequence[-1]:  # blank lines at the end of the file go with a record's last field
        filled = index.others(found.table.no_row)
        ends = np.where(after > (filled[-1] if len(filled) else -1), np.minimum(limit, found.source.size), ends)
    return 8 * np.maximum(ends, cursor)


def span(batch: Batch, field: Field, source: Source) -> tuple[Array, Array]:
    """For each record, the byte of the text at which the table's first row starts, and the byte after its last row."""
    found = sections(batch, field, source)
    offsets, after, has_rows = found.index.offsets, found.after(), found.stop > found.first
    # Sections without rows count only for a record that has no others.
    counted = has_rows | ~np.isin(found.owners, found.owners[has_rows])
    firsts = np.where(has_rows, found.first_lines(), after)
    starts, ends = np.full(batch.size, offsets[-1]), np.zeros(batch.size, np.int64)
    np.minimum.at(starts, found.owners[counted], offsets.take(firsts[counted], mode="clip"))
    np.maximum.at(ends, found.owners[has_rows], offsets[after[has_rows]])
    return starts, np.maximum(starts, ends)


@cached
def sections(batch: Batch, field: Field, source: Source) -> Sections:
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
    bounds = Bounds(batch.size, start, room, skip, lines, counts, names, lambda row: batch.path(row, field))
    return Sections(source, field, table, bounds)


def _pack(sections: Sections) -> tuple[Packed, Array]:
    """The rows of all sections, and the byte at which those of each record begin, then their end."""
    table, bounds, source = sections.table, sections.bounds, sections.source
    path = bounds.path(0) if bounds.size == 1 else sections.field.label
    packed = Packed(source, sections.index, path, sections.pieces())
    sizes = table.row_size * (1 if table.counts_values else sections.each)  # of what is counted: rows, or values
    found = packed.size // np.maximum(sizes, np.ones(1, int)) if bounds.size == 1 else _found(sections, packed)
    _check_counts(sections, found, packed)
    starts = np.concatenate([[0], (found * sizes).cumsum()])
    if starts[-1] != packed.size:
        raise DataError("one of its lines holds nothing but unusual blanks", source.name, path)
    return packed, starts


def _found(sections: Sections, packed: Packed) -> Array:
    """How many rows each record has, or values where line breaks mean nothing."""
    sizes, count = sections.stop - sections.first, sections.index.count
    if sections.table.counts_values:
        lines = sections.lines(0, len(sizes))
        per_line = np.bincount(packed.lines_of_rows() - 1, minlength=count)[lines]
        per_line //= np.bincount(lines, minlength=count)[lines]  # sections may overlap
        sizes = np.bincount(counting(len(sizes)).repeat(sizes), per_line, len(sizes))
    return np.bincount(sections.owners, sizes, sections.bounds.size).astype(np.int64)


def _check_counts(sections: Sections, found: Array, packed: Packed) -> None:
    table, expected, each = sections.table, sections.expected, sections.each
    if expected is None and not table.counts_values:
        return
    if not some(bad := found % np.maximum(each, 1) > 0 if expected is None else found != expected):
        return
    row = int(bad.argmax())
    wanted = int((each if expected is None else expected)[row])
    reason = f"expected {'a multiple of ' * (expected is None)}{wanted:,} {'value' if table.counts_values else 'row'}"
    reason += "s" * (wanted != 1)
    has_more = expected is not None and found[row] > wanted
    if has_more:
        reason += ", but there are more" if table.after_header else f", found {found[row]:,}"
    else:
        reason += f", but they end here after {found[row]:,}"
    reason += packed.odd_line() if table.wrap and len(found) == 1 else ""
    lines, before = packed.lines_of_rows(), int(found[:row].sum())
    if found[row]:
        line = lines.take(before + (wanted if has_more else found[row] - 1), mode="clip")
    else:
        line = next(iter(sections.starts[sections.owners == row]), 0) + 1
    raise DataError(reason, sections.source.name, sections.bounds.path(row), line=int(line))


def lines_of(root: Batch, field: Field) -> bytes:
    """Whole lines of a file that hold a plain table of records, and else only comments and blank lines."""
    table, (text, start) = table_of(field), narrow(root.source.data)
    is_all = not (table.skip or table.lines or table.encoding) and table.no_row_below == table.no_row
    if is_all and text[-1:] == b"\n":
        header_columns.compare_header(root, field, None)
        return bytes(text[start:])
    header_columns.compare(found := sections(root, field, root.source))
    return b"".join([piece.text() + b"\n" for piece in found.pieces()])


def rows_of(root: Batch, field: Field, texts: list[bytes]) -> tuple[Batch, Array]:
    """One batch for the `lines_of` several files, and the rows of each: none of a faulty one.

    It can give only what depends on a row alone.
    """
    assert field.record is not None
    table, texts = table_of(field), list(texts)
    for spare in reversed(range(_FAULTY_FILES + 1)):
        edges = np.cumsum([0, *map(len, texts)])
        bounds = Bounds(len(texts), None, (edges[:-1], edges[1:]), None, None, [None], None, lambda _: field.label)
        try:
            source, firsts = _pack(Sections(Source(root.source.name, b"".join(texts)), field, table, bounds))
            break
        except DataError as error:
            if not spare or not error.line:
                raise
            texts[np.cumsum([text.count(b"\n") for text in texts]).searchsorted(error.line)] = b""
    size = 8 * table.row_size
    starts = np.arange(0, 8 * source.size, size)
    parents, positions, shape = np.zeros_like(starts), np.arange(len(starts)), [np.array([len(starts)])]
    batch = Batch(field.record, source, starts, starts + size, root, parents, positions, shape)
    return batch, np.diff(firsts) // table.row_size
