"""Finds a table's delimiter, and its columns by the names that the file gives them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from codetta.caching import Recent, cached
from codetta.columns.column import Fault, most
from codetta.columns.lines import simplified
from codetta.decoding import decoded
from codetta.language.table_layout import Table, is_called
from codetta.language.tree import Field
from codetta.reader.text import delimited
from codetta.reader.text.cells import Arrangement
from codetta.reader.text.packed import Piece


def delimiter_of(table: Table, row: bytes, width: int) -> str | None:
    """Of the delimiters that are allowed, the one that makes `width` cells of the first row.

    Commas and blanks come last, as they are also found inside cells.
    """
    choices = sorted(table.delimiters, key=lambda mark: (mark == " ", mark == ","))
    for mark in choices if len(choices) > 1 and not table.wrap else ():
        with suppress(Fault):
            if len(cells := delimited.words(row, mark)) >= width and not any(cells[width:]):
                return mark
    return next((mark for mark in choices if mark and mark.encode() in row), choices[0])


@cached
def _arrangements(field: Field) -> Recent[tuple[bytes, str | None], Arrangement]:
    """By line of names and delimiter, since a folder's files mostly have the same."""
    return Recent()


def line_of_names(table: Table, field: Field, lines: list[bytes]) -> tuple[int, Arrangement]:
    """Which of these lines is the first to name all the columns that must be there. A `Fault` has one as its row."""
    best = -1, 0, Arrangement(None)
    # Blanks are tried last, as the words of a title could pass for names.
    for marks in ([mark for mark in table.delimiters if mark != " "], [" "] * (" " in table.delimiters)):
        for (number, line), mark in product(enumerate(lines), marks):
            if found := _arrangements(field).get((line, mark)):
                return number, found
            try:
                names = delimited.words(line, mark)
            except Fault:
                continue
            found = _placed(table, names, mark, number)
            if (count := len(set(found.places) - {-1})) and not _lacking(table, found):
                _arrangements(field)[line, mark] = found
                return number, found
            best = max(best, (count, number, found), key=lambda each: (each[0], each[0] and len(each[2].names)))
    raise _not_named(table, best[2], best[1])


def arranged(table: Table, names: list[str], delimiter: str | None) -> Arrangement:
    """The same for names that the definition has worked out."""
    if _lacking(table, found := _placed(table, names, delimiter, 0)) or not names:
        raise _not_named(table, found, 0)
    return found


def _placed(table: Table, names: list[str], delimiter: str | None, row: int) -> Arrangement:
    while names and not names[-1]:
        names = names[:-1]
    columns = defaultdict[str, list[int]](list)
    for column, name in enumerate(map(_simple, names)):
        columns[name].append(column)
    places: list[int] = []
    for cells, spellings in zip(table.cells, table.spellings, strict=True):
        found: list[int] = []
        for words, patterns in spellings:
            fitting = columns.keys() & words
            fitting.update(name for each in patterns for name in columns if fnmatchcase(name, each))
            if found := sorted(column for name in fitting for column in columns[name]):
                break
        if len(found) > 1:
            both = " and ".join(f"{names[i][:80]!r} (column {i + 1})" for i in found[:2])
            raise Fault(f"both {both} could be {cells.field.name}; rename one of them", row)
        there = found and found[0] + cells.width <= len(names)
        places += range(found[0], found[0] + cells.width) if there else [-1] * cells.width
    return Arrangement(delimiter, tuple(names), tuple(places))


def _lacking(table: Table, found: Arrangement) -> list[Field]:
    fields = [cells.field for cells in table.cells for _ in range(cells.width)]
    places = found.places or [-1] * len(fields)
    return [field for field, at in zip(fields, places, strict=True) if at < 0 and not field.spec.get("optional")]


def _not_named(table: Table, found: Arrangement, row: int) -> Fault:
    wanted = "names"
    for field in (_lacking(table, found) or [cells.field for cells in table.cells])[:1]:
        heading = field.spec.get("heading", field.name)
        wanted = f"a column {heading if isinstance(heading, str) and '{' not in heading else field.name!r}"
    there = ", ".join(repr(name[:40]) for name in found.names[:30]) or "no names"
    return Fault(f"expected {wanted}, found {there}", row)


def _simple(name: str) -> str:
    return simplified(name.lstrip("# "), "#")


def is_heading(table: Table, delimiter: str | None, line: bytes) -> bool:
    """Whether a line has words in all columns of numbers; without such columns, whether it names the first."""
    cells = [cell.strip().strip('"') for cell in decoded(line).split(delimiter)]
    numbers = [cell for cell, numeric in zip(cells, table.numeric, strict=False) if numeric]
    are_words = [re.match(r"(?!nan$|inf)[(\[]?[^\W\d]", cell, re.IGNORECASE) for cell in numbers]
    return all(are_words) if numbers else is_called(table.cells[0].field, "".join(cells[:1]))


def other_columns(pieces: Iterable[Piece]) -> list[tuple[str, int]]:
    """The names of the columns that no field takes, each with the bytes of its longest cell; 0 for numbers."""
    found: dict[str, tuple[int, bool]] = {}
    for packer, text, _ in pieces:
        delimiter, names, places = packer.arrangement
        if not (untaken := sorted({*range(len(names))} - {*places})):
            continue
        counts = Counter(simple := list(map(_simple, names)))
        if not (others := [i for i in untaken if simple[i] and counts[simple[i]] == 1]):
            continue
        cells = delimited.split(text(), delimiter).matrix(len(names), packer.short_rows, True, packer.table.extra)
        for i in others:
            longest, numeric = found.get(names[i], (1, True))
            try:
                numeric = numeric and bool(packer.numbers.read(cells.at(np.s_[:, i])))
            except Fault:
                numeric = False
            found[names[i]] = max(longest, most(cells.sizes[:, i])), numeric
    return [(name, 0 if numeric else longest) for name, (longest, numeric) in found.items()]
