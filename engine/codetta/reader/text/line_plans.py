"""The part of a plan of sizes that is about tables with `start: next`. Like the rest, it only guesses."""

import re
from bisect import bisect_left
from collections.abc import Callable
from itertools import accumulate, islice
from typing import Any

from codetta.columns.line_index import LineIndex
from codetta.decoding import decoded
from codetta.language.table_layout import table_of
from codetta.language.tree import Field
from codetta.reader.text.sections import row_lines, title_lines, words_before
from codetta.source import Source

Read = Callable[[], Any]
# What counts are cut out of lines with.
TEXT_OPERATIONS: dict[str, Callable[..., Any]] = {
    "in[]": lambda text, choices: text in choices,
    "to_number": lambda text, type=None, base=10: int(float(text)) if base == 10 else int(text, base),
    "substring": lambda text, start, stop: text[start:stop],
    "before": lambda text, mark: text.partition(mark)[0],
    "after": lambda text, mark: text.partition(mark)[2],
    "strip": lambda text, characters=None: text.strip(characters),
    "split": lambda text, mark=None: text.split(mark),
    "numbers": lambda text, **options: [TEXT_OPERATIONS["to_number"](word, **options) for word in text.split()],
}


class LinePlan:
    """`start` gives the byte at which the table starts, and `skip` the lines before its rows."""

    def __init__(self, source: Source, field: Field, start: Read, skip: Read | None) -> None:
        self.table, self.index = table_of(field), LineIndex.of(source, table_of(field).encoding)
        self.start, self.numbers = start, row_lines(self.table, self.index).data
        offsets, numbers = self.index.offsets.data, self.numbers
        names = int(self.table.by_name and self.table.headings is None)

        def first() -> int:
            row = bisect_left(numbers, bisect_left(offsets, start())) + names
            return row + skip() if skip else row

        self.first = first  # its first row, as a position in `numbers`

    def size(self, count: Read | None, are_values: bool) -> Read:
        """In bytes, for a count of rows or values. Without one a title ends it."""
        start, first, numbers, offsets = self.start, self.first, self.numbers, self.index.offsets.data
        before = words_before(self.table, self.index, self.index.count).data if are_values else None
        titles = title_lines(self.table, self.index).data if count is None else numbers

        def size() -> int:
            at, row = start(), first()
            if count is None:
                stop = bisect_left(numbers, titles[bisect_left(titles, bisect_left(offsets, at))])
            else:
                stop = row + count() if before is None else bisect_left(before, before[row] + count(), row)
            return int(max(offsets[numbers[stop - 1] + 1] - at, 0)) if stop else 0

        return size

    def cell(self, field: Field, position: Read) -> Read:
        """An element of the table, or of a field in its only row."""
        table, first, numbers, line = self.table, self.first, self.numbers, self.index.line
        column = sum(cells.width for cells in islice(table.cells, [each.field for each in table.cells].index(field)))
        marks = "".join(mark for mark in table.delimiters if mark and mark != " ")
        split = re.compile(f"[^\\s{re.escape(marks)}]+".encode()).findall if marks else bytes.split
        widths = table.widths * (table.per_line or 1)
        edges, is_text = list(accumulate(widths, initial=table.indent)), field.kind.dtype.kind == "U"

        def cell() -> int | str:
            row, wanted = first(), column + position()
            if table.fixed:
                below, at = divmod(wanted, len(widths))
                word = line(numbers[row + below])[edges[at] : edges[at + 1]]
            elif table.whole_lines:
                word = line(numbers[row + wanted])
            else:
                while wanted >= len(words := split(line(numbers[row]))):
                    row, wanted = row + 1, wanted - len(words)
                word = words[wanted]
            return decoded(word.strip() if table.strip else word.rstrip()) if is_text else int(float(word))

        return cell
