"""What a path leads to, without its values."""

from typing import NamedTuple

from codetta.errors import DataError
from codetta.language import navigation
from codetta.language.kinds import Kind
from codetta.language.terms import Each, Index, Name, Term
from codetta.reader.query import Reader
from codetta.reader.results import is_absent, shape_of


class Description(NamedTuple):
    path: str
    type: str  # "float32", "text", "time", "record" ...
    shape: tuple[int, ...]  # of what reading the path gives
    unit: str
    doc: str
    offset: int | None  # of the first stored byte; None for what is computed
    children: tuple[str, ...]  # the names that can follow in a path: fields, or named flags
    aliases: tuple[str, ...]
    enum: dict[int, str]


def describe(reader: Reader, path: str) -> Description:
    kind, outline = reader.kind(path), reader.outline(path)
    if is_absent(outline):
        raise reader.not_available(path)
    field = kind.field
    unit, doc = (field.unit, field.doc) if field else ("", reader.definition.doc)
    aliases, enum = (tuple(field.aliases), dict(field.enum)) if field else ((), {})
    offset = _offset(reader, path) if field else 0
    return Description(path, kind.type_name, shape_of(outline), unit, doc, offset, children(kind), aliases, enum)


def children(kind: Kind) -> tuple[str, ...]:
    if kind.record:
        return tuple(field.name for field in kind.record.fields if not field.hidden)
    return tuple(flag.name for flag in (kind.field.flags_of or kind.field).flags.values()) if kind.field else ()


def _offset(reader: Reader, path: str) -> int | None:
    term = reader.compiled(path, "shape")
    last = _last_step(term)
    field = term.kind.field
    if field is None or field.computed or field.in_table:
        return None
    if field.owner.unpacked_depth or (field.packed and not isinstance(last, Name)):  # it has no place in the file
        return None
    array = last
    while isinstance(array, Index):
        array = array.array
    if isinstance(array, Each):  # part of what a record stands for, which is computed
        return None
    # A whole array starts where its field does, so there is no need to find all its elements.
    offsets = navigation.measure(term, "offset") if isinstance(last, Name) else reader.term(path, "offsets")
    try:
        column = reader.column(offsets, path)
    except DataError:
        return None
    mask = column.mask()
    known = column.data.reshape(-1) if mask is None else column.data[~mask]
    return int(known[0]) if len(known) and isinstance(last, Name | Index) else None


def _last_step(term: Term) -> Term:
    return _last_step(term.inner) if isinstance(term, Each) else term
