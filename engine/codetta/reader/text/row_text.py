"""How the rows of a table are written: their lines and their cells."""

import numpy as np

from codetta.columns.column import Column, most, reserve
from codetta.columns.text_values import as_strings
from codetta.language.terms import RowText
from codetta.reader.batch import Batch
from codetta.reader.text import delimited
from codetta.reader.text.packed import Packed


def value(term: RowText, batch: Batch) -> Column:
    source = batch.source
    assert isinstance(source, Packed)
    if (key := ("row text", term.width)) not in source.cache:
        source.cache[key] = _cells(source, term.width) if term.width else Column(source.lines_of_rows())
    found: Column = source.cache[key]
    return found.take(batch.starts // (8 * source.size // found.rows))


def _cells(source: Packed, width: int) -> Column:
    """A matrix as wide as the longest row, masked where a row has no cell."""
    splits = [delimited.split(piece.text(), piece.packer.delimiter) for piece in source.pieces]
    counts = np.concatenate([split.counts for split in splits])
    reserve((len(counts), most(counts)), 8 * width)
    held = np.arange(most(counts)) < counts[:, None]
    cells = np.zeros(held.shape, f"U{width}")
    written = as_strings(np.concatenate([split.cells.padded(width, 0) for split in splits]))
    cells[held] = np.strings.decode(written, "utf-8", "ignore")  # the cut may halve a character
    return Column(cells, (np.full(len(counts), most(counts)),), ~held)
