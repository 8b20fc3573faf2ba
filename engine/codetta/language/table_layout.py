"""What a field's `table` says: how lines of text hold an array."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

from codetta.caching import cached
from codetta.columns.line_index import LineStart
from codetta.columns.lines import simplified, stated_encoding
from codetta.documents.spec import Spec
from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.leaves import Leaf
from codetta.language.rules import written_at
from codetta.language.terms import Call, Constant, Shared, Term
from codetta.language.tree import Definition, Field, Record

_MOST_SPELLINGS = 10_000
_BLANK = LineStart(rb"[ \t\r\v\f]*+(?![^\n])", b"\t\r\v\f\n")
_ANY_LINE = (
    "in a table `text(...)` is a whole line of the file itself, at a `start`; here state a width, as in text(80)"
)


class FieldCells(NamedTuple):
    """The neighbouring columns that one field takes."""

    field: Field
    leaf: Leaf
    width: int  # in columns
    offset: int  # in the bytes of a packed row


class Table:
    def __init__(self, field: Field) -> None:
        options = field.spec.section("table")
        self.comments = tuple(mark.encode() for mark in _listed(options.get("comment", [])))
        self.until = tuple(mark.encode() for mark in _listed(options.get("until", [])))
        self.delimiters: list[str | None] = [*_listed(options.get("delimiter", []))] or [None]
        self.decimal = "".join(dict.fromkeys(_listed(options.get("decimal", "."))))
        self.missing = tuple(word.strip().encode().lower() for word in _listed(options.get("missing", [])))
        self.widths: tuple[int, ...] = tuple(options.get("widths", ()))
        self.fixed, self.short_rows = bool(options.get("fixed")), bool(options.get("short_rows"))
        self.extra, self.strip = bool(options.get("extra")), bool(options.get("strip", True))
        self.per_line, self.indent = int(options.get("per_line", 0)), int(options.get("indent", 0))
        self.is_matrix = len(field.counts) > 1
        self.by_name = bool(options.get("by_name"))
        self.encoding = stated_encoding(options["encoding"]) if "encoding" in options else None
        # Such a table is all that follows the header; any other is some of the lines.
        self.after_header = not (self.by_name or self.fixed or "start" in options or "until" in options)
        self._check_place(field, "start" in options)
        self.cells = list(_cells(field.record, 0)) if field.record else [FieldCells(field, _leaf(field), 1, 0)]
        self.row_size = row_size(self.cells)
        self.numeric = [cells.leaf.form == "binary" for cells in self.cells for _ in range(cells.width)]  # by column
        self.all_numbers = all(cells.leaf.form == "binary" for cells in self.cells)
        is_vector = field.record is None and len(field.counts) <= 1
        self.whole_lines = is_vector and not self.after_header and not self.all_numbers  # each line is one element
        # Whether line breaks mean nothing.
        self.wrap = bool(options.get("wrap")) or (is_vector and not self.whole_lines and not self.fixed)
        self.counts_values = self.wrap or bool(self.per_line)  # and not lines
        self._check_options(field, options)
        self.spellings = [_spellings(cells.field) for cells in self.cells] if self.by_name else []
        self._describe_lines()
        self.may_have_empty_rows = self.after_header and not (field.record or self.wrap or None in self.delimiters)
        self.names, self.positions = _by_line(field, "names", "U"), _by_line(field, "positions", "iu")
        self.skip, self.lines = _amount(field, "skip"), _amount(field, "lines")
        self.start = None if field.follows else _amount(field, "start", may_be_array=True)
        has_one_start = field.follows or (self.start is not None and not self.start.kind.dims)
        # Otherwise something else ends it, and a count must be met exactly.
        self.ends_by_count = has_one_start and None not in field.counts and self.lines is None and not self.until
        self.may_leave_lines = self.ends_by_count or self.lines is not None
        self.file_counts = any(term and not isinstance(term, Constant) for term in (*field.counts, self.lines))
        self.headings: Term | None = None  # the columns' names, if not the table's own line gives them
        if isinstance(options.get("by_name"), str):
            self.headings = Binder(field.owner, field).text(options["by_name"])
            self.headings.kind.expect("U", 1)
        if self.encoding:
            _read_in(self.encoding.written, self.terms)

    def lines_for(self, rows: Any, columns: Any) -> Any:
        """How many lines an array takes with `per_line`. Each row of a matrix starts a line."""
        return rows * -(-columns // self.per_line) if self.is_matrix else -(-rows // self.per_line)

    def _describe_lines(self) -> None:
        """The patterns for the lines that are no rows."""
        quote = not self.after_header  # a spreadsheet may put a line in quotes
        delimiters = "".join(filter(None, self.delimiters))
        self.comment, self.title = _marked(self.comments, quote), _marked(self.until, True)
        self.blank_or_comment = _either(_BLANK, self.comment)
        empty = _empty_cells(delimiters) if delimiters or not self.after_header else _BLANK
        self.no_row = self.no_row_below = _either(empty, self.comment)
        if self.after_header:  # further marks that are words count only above the rows, so that no row passes for one
            marks = tuple(mark for i, mark in enumerate(self.comments) if not (i and re.search(rb"[\w ]", mark)))
            self.no_row_below = _either(empty, _marked(marks, quote))

    @property
    def terms(self) -> list[Term]:
        terms = self.names, self.positions, self.skip, self.lines, self.start, self.headings
        return [term for term in terms if term is not None]

    @staticmethod
    def _check_place(field: Field, has_start: bool) -> None:
        if not (field.is_array or has_start) or (field.record and len(field.counts) > 1):
            shapes = "a table is an array of numbers, or of records along one axis, such as `row[...]`"
            raise Mistake(f"{shapes}; a single value or record needs a `start`")
        if clash := [key for key in ("at", "size", "over", "value") if key in field.spec]:
            raise Mistake(f"a table cannot have `{clash[0]}`; choose its lines with `start`, `skip` and `lines`")
        if field.follows and field.file:
            raise Mistake("a table in another file cannot be the next thing in this one; give `start` a line's number")
        if not has_start and any(record.field and record.field.is_array for record in field.owner.outward()):
            raise Mistake("a table inside an array needs a `start`, such as `next`")

    def _check_options(self, field: Field, options: Spec) -> None:
        delimited = self.delimiters != [None]
        if (
            field.leaf
            and field.leaf.any_line
            and (not self.whole_lines or self.fixed or field.file or field.owner.unpacked_depth)
        ):
            raise Mistake(_ANY_LINE)
        if self.wrap and (field.record or not self.all_numbers):
            raise Mistake("only an array of numbers can run over its lines freely; make other rows records")
        if self.fixed:
            columns = sum(cells.width for cells in self.cells) if field.record else len(self.widths)
            if self.wrap or delimited or self.by_name or not self.widths or len(self.widths) != columns:
                raise Mistake("`fixed` needs one of `widths` for each column, and no `delimiter`, `wrap` or `by_name`")
        elif self.widths and (self.wrap or not self.is_plain):
            raise Mistake("`widths` is for rows of numbers with blanks between them, unless it is `fixed`")
        if (self.per_line or self.indent) and not self.fixed:
            raise Mistake("`per_line` and `indent` need `fixed`; other numbers run over their lines with `wrap`")
        if self.per_line and (not field.is_array or (field.record is None and len(self.widths) > 1)):
            raise Mistake("`per_line` is for an array, and `widths` are then those of one element")
        if not (self.strip or self.fixed or self.whole_lines):
            raise Mistake("`strip` is for whole lines, and for cells that are `fixed`")
        odd = [mark for mark in self.delimiters if mark in ('"', "\n", "\r", "\0", "") or len(mark or " ") != 1]
        if odd or not all(self.comments + self.until):
            raise Mistake("a comment's mark cannot be empty, and a delimiter is one character other than a quote")
        if self.decimal not in (".", ",", ".,", ",."):
            raise Mistake('`decimal` is ".", "," or a list of both')
        if self.by_name and field.record is None:
            raise Mistake("`by_name` is for a table of records")
        if not self.after_header and (clash := [key for key in ("names", "positions") if key in options]):
            raise Mistake(f"`{clash[0]}` is for a table that follows the header; find the columns with `by_name`")
        if self.short_rows and (self.wrap or self.after_header):
            raise Mistake("`short_rows` is for rows in a table that has `by_name` or `start`")
        for cells in self.cells:
            if not self.by_name and cells.field.spec.get("optional"):
                raise Mistake(f"{cells.field.label} can be `optional` only in a table with `by_name`")

    @property
    def is_plain(self) -> bool:
        """Whether it has only ordinary numbers, with blanks between them."""
        unusual = self.missing or self.decimal != "." or self.by_name or self.fixed or self.short_rows or self.extra
        return self.all_numbers and self.delimiters == [None] and not unusual


def row_size(row: list[FieldCells]) -> int:
    """In bytes, once it is packed."""
    return sum(cells.width * (cells.leaf.bits or 0) for cells in row) // 8


def _marked(marks: tuple[bytes, ...], quote: bool) -> LineStart:
    pattern = rb"[ \t]*+%b(?:%b)" % (b'"?' * quote, b"|".join(map(re.escape, marks)) or b"(?!)")
    return LineStart(pattern, b'\t"' + b"".join(mark[:1] for mark in marks))


def _empty_cells(delimiters: str) -> LineStart:
    """A line that has only delimiters, blanks and empty quotes, in UTF-8 or Latin-1."""
    marks = sorted(
        {mark.encode(name, "ignore") for mark in delimiters + "\xa0" for name in ("utf-8", "latin-1")} - {b""}
    )
    pattern = rb'(?:%b|[ \t\r\v\f]|"[ \t]*"(?!"))*+(?![^\n])' % b"|".join(map(re.escape, marks))
    return LineStart(pattern, _BLANK.initials + b'"' + b"".join(mark[:1] for mark in marks))


def _either(one: LineStart, other: LineStart) -> LineStart:
    return LineStart(one.pattern + b"|" + other.pattern, one.initials + other.initials)


def _read_in(encoding: str, terms: Iterable[Term]) -> None:
    """Gives a table's encoding to the calls of `line` and its like. A definition's functions have other callers too."""
    for term in terms:
        if isinstance(term, Call) and "encoding=None" in term.function.options:
            term.options.setdefault("encoding", encoding)
        if not isinstance(term, Shared):
            _read_in(encoding, term.parts)


def _listed(written: str | list[str]) -> list[str]:
    return [written] if isinstance(written, str) else written


def _amount(field: Field, key: str, may_be_array: bool = False) -> Term | None:
    options = field.spec.section("table")
    if key not in options:
        return None
    term = Binder(field.owner, field).text(options[key])
    term.kind.expect("iu", 1 if may_be_array and term.kind.dims else 0)
    return term


@cached
def table_of(field: Field) -> Table:
    with written_at(field.spec, "table", field.label):
        return Table(field)


def _leaf(field: Field) -> Leaf:
    leaf = field.leaf
    if (
        leaf is None
        or leaf.form not in ("binary", "text", "time")
        or leaf.dtype.kind == "c"
        or not (leaf.capacity or leaf.any_line)
    ):
        raise Mistake(
            f"{field.label} cannot be in a table, whose columns are such as float64, int32, text(8) or a time"
        )
    if leaf.frame:
        raise Mistake(f"{field.label} is in a table, so it cannot have `prefix` or `suffix`")
    return leaf


def _cells(record: Record, offset: int) -> Iterator[FieldCells]:
    for field in record.fields:
        if field.computed:
            continue
        placed = not {"at", "size", "over", "file", "table"}.isdisjoint(field.spec) or "size" in record.spec
        if field.leaf and field.leaf.any_line:
            raise Mistake(f"{field.label}: {_ANY_LINE}")
        if placed or field.bits is None or (field.record and field.is_array):
            raise Mistake(f"{field.label} is in a table, so it must take the same columns in every row")
        if field.record:
            yield from _cells(field.record, offset)
        else:
            yield FieldCells(field, _leaf(field), math.prod(dim.size or 0 for dim in field.kind.dims), offset)
        offset += field.bits // 8


def _by_line(field: Field, key: str, classes: str) -> Term | None:
    options = field.spec.section("table")
    if key not in options:
        return None
    if field.record is None:
        raise Mistake(f"`{key}` is for a table of records")
    term = Binder(field.owner.definition.root).text(options[key])
    term.kind.expect(classes, 1)
    return term


def names_of(field: Field) -> set[str]:
    """What a file may call a column, simplified. A `#` counts, as it tells `n#` from `n`."""
    return {simplified(name, "#") for name in (field.name, *_listed(field.spec.get("heading", [])), *field.aliases)}


def is_called(field: Field, name: str) -> bool:
    return simplified(name.lstrip("# "), "#") in names_of(field)


def _spellings(field: Field) -> list[tuple[set[str], list[str]]]:
    """For each `heading`, or else each name, the simplified names by which a column is sought, and those with a `*`."""
    found = []
    for name in _listed(field.spec.get("heading", [field.name, *field.aliases])):
        parts = re.split(r"\{([^{}]*,[^{}]*)\}", name)
        choices = [
            [simplified(word, "#*") for word in (part.split(",") if i % 2 else [part])] for i, part in enumerate(parts)
        ]
        if math.prod(map(len, choices)) > _MOST_SPELLINGS:
            raise Mistake(f"{field.label}: the heading {name[:80]!r} has more than {_MOST_SPELLINGS:,} spellings")
        names = {"".join(words).lstrip("#") for words in product(*choices)} - {""}
        found.append((names, [name for name in names if "*" in name]))
    return found


def discovered_table(definition: Definition, rule: Spec, record: str) -> Field:
    """The table whose other columns `discover` adds to a record."""
    field = definition.root.find(rule["columns"])
    if (
        field is None
        or not field.spec.section("table").get("by_name")
        or field.resolved.name != record
        or len(rule) > 1
    ):
        reason = f"`columns` stands alone, and names a field of the file: a table of {record} that has `by_name`"
        raise rule.error("columns", reason)
    return field
