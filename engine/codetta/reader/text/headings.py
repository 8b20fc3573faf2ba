"""Holds the names that a file gives its columns against the definition, and finds the columns by them."""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import pairwise, product

from codetta.columns import delimited
from codetta.columns.column import Fault
from codetta.columns.lines import header, simplified
from codetta.language.table_layout import Table, is_called, names_of, spellings
from codetta.language.tree import Field
from codetta.reader.text.cells import Arrangement
from codetta.reader.text.rows import Rows

_KEPT = 64  # lines of names, since a folder's files mostly have the same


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


def line_of_names(table: Table, field: Field, lines: list[bytes]) -> tuple[int, Arrangement]:
    """Which of these lines is the first to name all the columns that must be there. A `Fault` has one as its row."""
    known: dict[tuple[bytes, str | None], Arrangement] = field.owner.cache.setdefault(("names", field), {})
    best = -1, 0, Arrangement(None)
    # Blanks are tried last, as the words of a title could pass for names.
    for marks in ([mark for mark in table.delimiters if mark != " "], [" "] * (" " in table.delimiters)):
        for (number, line), mark in product(enumerate(lines), marks):
            if found := known.get((line, mark)):
                return number, found
            try:
                names = delimited.words(line, mark)
            except Fault:
                continue
            found = _placed(table, names, mark, number)
            if (count := len(set(found.places) - {-1})) and not _lacking(table, found):
                if len(known) < _KEPT:
                    known[line, mark] = found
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
    simple = [simplified(name.lstrip("# "), "#") for name in names]
    places: list[int] = []
    for cells in table.cells:
        if (key := ("spellings", cells.field)) not in cells.field.owner.cache:
            choices = [(each, [word for word in each if "*" in word]) for each in spellings(cells.field)]
            cells.field.owner.cache[key] = choices
        found: list[int] = []
        for words, patterns in cells.field.owner.cache[key]:
            found = found or [
                i for i, name in enumerate(simple) if name in words or any(fnmatchcase(name, each) for each in patterns)
            ]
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


def compare_columns(rows: Rows, listed_names: list[tuple[int, str]], positions: list[tuple[int, int]]) -> None:
    """Refuses a header that lists other columns than the definition. One that lists none contradicts nothing."""
    table = rows.table
    if table.names is None and not positions:
        return
    # A line with a colon is no line of names. Without those, the files of a format mostly have the same header.
    keyless = [text for text in header(rows.source) if ":" not in text] if table.names is not None else []
    key = rows.delimiter, tuple(listed_names), tuple(positions), *keyless
    passed: dict[object, bool] = table.cells[0].field.owner.cache.setdefault(("headers", table), {})
    if (has_names := passed.get(key)) is None:
        if len(passed) >= _KEPT:
            passed.clear()
        has_names = passed[key] = _compare_lists(rows, listed_names, positions)
    if table.names is not None and not has_names:
        rows.refuse_skipped_row()


def _compare_lists(rows: Rows, listed_names: list[tuple[int, str]], positions: list[tuple[int, int]]) -> bool:
    """Gives whether any column is named."""
    table = rows.table
    fields = [cells.field for cells in table.cells for _ in range(cells.width)]
    names = [
        (line, name.strip().strip('"'))
        for line, text in listed_names
        for name in text.split(rows.delimiter or ",")
        if name.strip()
    ]
    for column, ((line, name), known) in enumerate(zip(names, fields, strict=False), 1):
        if not is_called(known, name):
            expected = known.spec.get("heading", known.name)
            reason = f"the header has {name[:80]!r} where the definition has {expected!r}, column {column} of"
            raise rows.error(f"{reason} {len(fields)}", line)
    for expected, (line, position) in enumerate(positions, min(positions[0][1], 1) if positions else 0):
        if position != expected:
            raise rows.error(f"expected column {expected} next in the header, found column {position}", line)
    for listed in (names, positions):
        if listed and len(listed) != len(fields):
            line = listed[min(len(fields), len(listed) - 1)][0]
            raise rows.error(f"the header lists {len(listed)} columns, but the definition has {len(fields)}", line)
    if table.names is not None:
        _compare_headings(rows, fields, alone=not names)
    return bool(names)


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
