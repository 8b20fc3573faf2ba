"""The functions that ask where something lies, in the type tree or in the file, rather than for a value."""

from __future__ import annotations

import ast
import copy
from typing import TYPE_CHECKING, Literal

from codetta.errors import Mistake
from codetta.language.functions.table import whole_option
from codetta.language.steps import call, condition, subscripted
from codetta.language.terms import Constant, Each, Itself, Measure, Name, Position, RowText, Shared, Term

if TYPE_CHECKING:
    from codetta.language.binder import Binder
    from codetta.language.tree import Record

FORMS = {
    "root": "root()",
    "parent": "parent(steps=1)",
    "siblings": "siblings()",
    "latest": "latest(condition)",
    "intact": "intact(records)",
    "index": "index(record=this one)",
    "here": "here()",
    "offset": "offset(field)",
    "size": "size(field)",
    "line_number": "line_number()",
    "row_cells": "row_cells(width)",
}


def bind(name: str, binder: Binder, arguments: list[ast.expr]) -> Term:
    scopes = [each for each in binder.record.outward() if each is binder.record or not each.is_switch]
    match name, arguments:
        case "root", []:
            return Itself(scopes[-1])
        case "parent", [] | [_]:
            steps = binder.option(arguments[0]) if arguments else 1
            if type(steps) is not int or not 0 <= steps < len(scopes):
                raise Mistake(f"parent({steps!r}) is not among the {len(scopes) - 1} records around this one")
            return Itself(scopes[steps])
        case "siblings", []:
            field = _element(binder.record).field
            assert field is not None
            return Name(field)
        case "latest", [argument]:
            return _latest(binder, argument)
        case "intact", [argument]:
            array = binder.bind(argument)
            if isinstance(array, Name) and array.field.record and len(array.field.counts) == 1:
                return Shared(Name(array.field, "intact"))
            raise Mistake("intact() needs a stored array of records with one axis")
        case "index", []:
            return Position(_element(binder.record))
        case "index", [argument] if (records := binder.bind(argument)).kind.record:
            position = Position(_element(records.kind.record))
            return position if isinstance(records, Itself) else Each(records, position)
        case "line_number", []:
            return RowText(_row(binder.record, name))
        case "row_cells", [width]:
            return RowText(_row(binder.record, name), whole_option("width", binder.option(width), 1, 4096))
        case "here", [] if binder.field:
            binder.uses_field = True
            return Measure(binder.field, "here")
        case "offset" | "size", [argument]:
            return measure(binder.bind(argument), "size" if name == "size" else "offset")
    raise Mistake(f"expected {FORMS[name]}" + (", in an attribute of a field" if name == "here" else ""))


def _latest(binder: Binder, test: ast.expr) -> Term:
    """The last earlier record of this one's array that meets a condition."""
    element = _element(binder.record)
    assert element.field is not None
    array, inside = Name(element.field), copy.copy(binder)
    if len(array.kind.dims) != 1:
        raise Mistake("latest() needs an array of records with one axis")
    inside.record, inside.field = element, None
    meets = call("default", condition(inside.value(test)), Constant(False))
    meets.kind.expect("b", 0)
    own = call("where", meets, Position(element), Constant(-1))
    so_far = Shared(call("concat", Constant(-1), call("cummax", Each(array, own))))
    found = Shared(subscripted(so_far, [Position(element)]))
    return subscripted(array, [call("mask", found, call("<", found, Constant(0)))])


def measure(term: Term, what: Literal["offset", "size"]) -> Term:
    if isinstance(term, Each):
        return Each(term.records, measure(term.inner, what))
    if not isinstance(term, Name) or term.field.computed:
        raise Mistake(f"{what}() needs a stored field")
    return Measure(term.field, what)


def is_stored(term: Term) -> bool:
    """Whether a term is a stored field as it lies there, in one record or in several."""
    if isinstance(term, Each):
        return is_stored(term.inner)
    return isinstance(term, Name) and not term.field.computed and "stride" not in term.field.spec


def shape_only(term: Term) -> Term:
    """The same term for a caller that needs no values, so that stored arrays are not read."""
    if isinstance(term, Each):
        return Each(term.records, shape_only(term.inner))
    return Name(term.field, "shape") if isinstance(term, Name) and term.kind.dims else term


def _row(record: Record, name: str) -> Record:
    for scope in record.outward():
        if scope.field and "table" in scope.field.spec:
            options = scope.field.spec.section("table")
            if options.get("wrap") or (name == "row_cells" and ("widths" in options or options.get("fixed"))):
                raise Mistake(f"{name}() needs a row on each line, with delimiters or blanks between its cells")
            return scope
    raise Mistake(f"{record.label} is not in an array of rows with `table`, which {name}() needs")


def _element(record: Record) -> Record:
    for scope in record.outward():
        if scope.field and scope.field.is_array:
            return scope
    raise Mistake(f"{record.label} is not in an array")
