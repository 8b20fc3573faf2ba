"""How the rows of a table are written: their lines and their cells."""

import numpy as np

from codetta.caching import cached
from codetta.columns.column import Column, most, reserve
from codetta.columns.line_index import concatenated_ranges
from codetta.columns.text_values import as_strings
from codetta.language.terms import RowText
from codetta.reader.batch import Batch
from codetta.reader.text import delimited
from codetta.reader.text.packed import Packed


def value(term: RowText, batch: Batch) -> Column:
    source = batch.source
    assert isinstance(source, Packed)
    found = _cells(source, term.width) if term.width else _lines(source)
    return found.take(batch.starts // (8 * source.size // found.rows))


@cached
def _lines(source: Packed) -> Column:
    return Column(source.lines_of_rows())


@cached
def _cells(source: Packed, width: int) -> Column:
    """A matrix as wide as the longest row, masked where a row has no cell."""
    splits = [delimited.split(piece.text(), piece.packer.delimiter) for piece in source.pieces]
    counts = np.concatenate([split.counts for split in splits])
    written = as_strings(np.concatenate([split.cells.padded(width, 0) for split in splits]))
    columns = concatenated_ranges(np.zeros_like(counts), counts)[0]
    # A row that ends in very many empty cells must not widen all others.
    widest = min(most(counts), max(2 * len(columns) // len(counts), columns[written != b""].max(initial=0) + 1))
    reserve((len(counts), widest), 8 * width)
    held = np.arange(widest) < counts[:, None]
    cells = np.zeros(held.shape, f"U{width}")
    cells[held] = np.strings.decode(written[columns < widest], "utf-8", "ignore")  # the cut may halve a character
    return Column(cells, (np.full(len(counts), widest),), ~held)
