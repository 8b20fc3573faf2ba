"""Finds at once the records whose lines cannot be rows of a table, for `recover`. An error names only the first."""

import numpy as np

from codetta.columns.column import Array, Fault
from codetta.columns.line_index import concatenated_ranges
from codetta.errors import DataError
from codetta.reader.text import delimited
from codetta.reader.text.cells import Packer
from codetta.reader.text.delimited import CellRanges
from codetta.reader.text.sections import Sections

_IN_NO_NUMBER = np.array(
    [32 < code < 127 and chr(code).lower() not in "0123456789+-.,*ednaifty" for code in range(256)]
)


def records(sections: Sections) -> Array:
    """Those that are sure to fail. Others may fail too."""
    if sections.table.whole_lines or sections.table.by_name or len(sections.table.delimiters) > 1:
        return np.zeros(0, np.int64)
    rows, owners = concatenated_ranges(sections.first, sections.stop)
    try:
        bad = [_lines(piece.packer, piece.text(), len(piece.lines)) for piece in sections.pieces()]
    except (Fault, DataError):
        return np.zeros(0, np.int64)
    return np.unique(sections.owners[owners[np.concatenate(bad)]]) if len(rows) else rows


def _lines(packer: Packer, text: bytes, count: int) -> Array:
    """Which lines have a word in the place of a number, or too few cells."""
    table, bad = packer.table, np.zeros(count, bool)
    if table.fixed:
        numbers = packer.words(text).at(np.s_[:, packer.numeric])
        bad[packer.lines_of_rows(text)[_are_words(packer, numbers).any(axis=1)]] = True
    elif packer.direct:
        split = delimited.split(text.replace((packer.delimiter or " ").encode(), b" "), None)
        bad[split.lines.repeat(split.counts)[_are_words(packer, split.cells)]] = True
    elif not table.wrap:
        split = delimited.split(text, packer.delimiter)
        numbers = split.matrix(packer.width, short=True, extra=True).at(np.s_[:, packer.numeric])
        short = (split.counts < packer.width) & (not packer.short_rows)
        bad[split.lines] = short | _are_words(packer, numbers).any(axis=1)
    return bad


def _are_words(packer: Packer, cells: CellRanges) -> Array:
    before = np.append(0, _IN_NO_NUMBER[cells.codes].cumsum())
    return np.asarray((before[cells.starts + cells.sizes] > before[cells.starts]) & ~cells.among(packer.table.missing))
