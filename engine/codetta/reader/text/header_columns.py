"""Holds the columns that a header lists, as `names` and `positions` find them, against those of the definition."""

from collections.abc import Iterator
from itertools import compress, pairwise
from typing import Any

from codetta.caching import Recent, cached
from codetta.columns.column import Fault
from codetta.columns.lines import header, simplified, text_of
from codetta.language.table_layout import Table, is_called, names_of, table_of
from codetta.language.terms import Call, Constant, Logic, Shared, Term
from codetta.language.tree import Field
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.reader.text.comments import looks_like_row
from codetta.reader.text.sections import Sections

_Listed = list[tuple[int, Any]]  # lines, and what each lists


def compare(sections: Sections) -> None:
    """Refuses a header that lists other columns than the definition. One that lists none contradicts nothing."""
    table, field = sections.table, sections.field
    if table.names is None and table.positions is None:
        return
    delimiter = sections.delimiter(sections.first_lines()[0])
    try:
        has_names = compare_header(Batch.of_file(field.owner.definition.root, sections.source), field, delimiter)
    except Fault as fault:
        raise sections.error(sections.index.why_undecodable(fault.row) or fault.reason, 0, fault.row) from None
    if table.names is not None and not has_names and sections.skipped is not None:
        line = sections.skipped[0]
        if looks_like_row(table, delimiter, sections.index.line(line).strip()):
            raise sections.error("expected the columns' names, found a row", 0, line)


def compare_header(root: Batch, field: Field, delimiter: str | None) -> bool:
    """Gives whether any column is named. A `Fault` has a line as its row."""
    table = table_of(field)
    terms, lines = (table.names, table.positions), header(text_of(root.source, table.encoding)) if table.names else []
    # A line with a colon is no line of names. Without those, the files of a format mostly have the same header.
    keyless = [text for text in lines if ":" not in text]
    key = delimiter, *[tuple(_by_line(_sole_argument(field, term), root)) for term in terms if term], *keyless
    if (has_names := _passed(field).get(key)) is None:
        names, positions = (_by_line(term, root) if term else [] for term in terms)
        has_names = _passed(field)[key] = _compare_lists(table, lines, delimiter, names, positions)
    return has_names


@cached
def _passed(field: Field) -> Recent[object, bool]:
    """The headers that were found sound, since a folder's files mostly have the same."""
    return Recent()


def _compare_lists(
    table: Table, lines: list[str], delimiter: str | None, listed_names: _Listed, positions: _Listed
) -> bool:
    fields = [cells.field for cells in table.cells for _ in range(cells.width)]
    names = [
        (line, name.strip().strip('"'))
        for line, text in listed_names
        for name in text.split(delimiter or ",")
        if name.strip()
    ]
    for column, ((line, name), known) in enumerate(zip(names, fields, strict=False), 1):
        if not is_called(known, name):
            expected = known.spec.get("heading", known.name)
            reason = f"the header has {name[:80]!r} where the definition has {expected!r}, column {column} of"
            raise Fault(f"{reason} {len(fields)}", line)
    for expected, (line, position) in enumerate(positions, min(positions[0][1], 1) if positions else 0):
        if position != expected:
            raise Fault(f"expected column {expected} next in the header, found column {position}", line)
    for listed in (names, positions):
        if listed and len(listed) != len(fields):
            line = listed[min(len(fields), len(listed) - 1)][0]
            raise Fault(f"the header lists {len(listed)} columns, but the definition has {len(fields)}", line)
    _compare_headings(lines, fields, alone=not names)
    return bool(names)


def _compare_headings(lines: list[str], fields: list[Field], alone: bool) -> None:
    """Refuses a line of the header that is mostly the columns' names, but in another order.

    Such a line may be abridged or loosely spelt. Only if nothing else names the columns is a strange name refused.
    """
    known = {name: column for column, field in enumerate(fields) for name in names_of(field)}
    for line, text in enumerate(lines):
        found = [] if ":" in text else list(_headings(text.lstrip("# ").split(), known))
        named = [(word, column) for word, column in found if column is not None]
        if len(named) < max(3, 0.75 * len(found)) or (named[0][1] > 0 and 2 * len(named) <= len(fields)):
            continue
        for (first, before), (second, column) in pairwise(named):
            if column < before:
                raise Fault(f"the header has {first!r} before {second!r}, but the definition has it after", line)
        if alone and len(found) == len(fields) > len(named):
            word, field = next((word, field) for (word, at), field in zip(found, fields, strict=True) if at is None)
            raise Fault(f"the header has {word[:80]!r} where the definition has {field.name!r}", line)


def _headings(words: list[str], known: dict[str, int]) -> Iterator[tuple[str, int | None]]:
    """The names among these words, and their columns. A name may have two blanks in it."""
    words, at = [word for word in words if simplified(word)], 0
    while at < len(words):
        size = next((n for n in (3, 2) if simplified("".join(words[at : at + n]), "#") in known), 1)
        name = " ".join(words[at : at + size])
        yield name, known.get(simplified(name, "#"))
        at += size


def _by_line(term: Term, root: Batch) -> _Listed:
    """The lines, from zero, and elements of an array about a header, which may be that of a companion file."""
    column = evaluate.column(term, root)
    found = enumerate(column.data.ravel().tolist())
    return list(found if (mask := column.mask()) is None else compress(found, ~mask.ravel()))


@cached
def _sole_argument(field: Field, term: Term) -> Term:
    """The innermost argument of a definition's function that holds all the text that a term takes from the file.

    A file in which that is the same as in an earlier one needs no more to be evaluated.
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
    whole = [part for part in texts if len(part.kind.dims) < 2 and not (part.kind.holes or part.kind.absent)]
    return min(filter(is_sole, whole), key=lambda part: len(list(part.walk())), default=term)
