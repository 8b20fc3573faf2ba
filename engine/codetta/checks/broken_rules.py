"""Evaluates the `checks` of a record for a whole batch, and says what broke them."""

import ast
from collections.abc import Iterator

import numpy as np

from codetta.checks.notes import KEPT_PLACES, Note
from codetta.columns.column import Array
from codetta.errors import CodettaError, Mistake
from codetta.language.binder import Binder
from codetta.language.rules import Rule
from codetta.language.syntax import parse_expression
from codetta.language.terms import Call, Name, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch

_MOST_VALUES = 6


def breaking(rule: Rule, batch: Batch) -> Array:
    """Whether each row breaks a rule. A rule whose value is masked is not broken."""
    holds = evaluate.column(rule.term, batch).filled(True)
    return np.broadcast_to(~holds.all(axis=tuple(range(1, holds.ndim))), (batch.size,))


def fields_in(term: Term) -> set[Field]:
    return {part.field for part in term.walk() if isinstance(part, Name)}


def stored_behind(term: Term) -> set[Field]:
    """All stored fields that a term reads, also through computed fields."""
    seen, waiting = set[Field](), [term]
    while waiting:
        found = fields_in(waiting.pop()) - seen
        seen |= found
        waiting += [field.value for field in found if field.value]
    return {field for field in seen if not field.computed}


def measures_file(rule: Rule) -> bool:
    return any(isinstance(part, Call) and part.function.name == "file_size" for part in rule.term.walk())


def note(rule: Rule, batch: Batch, rows: Array) -> Note:
    """A note on these rows. It points at the field if the rule is about one alone."""
    own = [field for field in fields_in(rule.term) if field.owner is batch.record]
    field = own[0] if len(own) == 1 and own[0].in_sequence else None
    row = batch.subset(rows[:1])
    offset = int((layout.cursor(row, field) if field else row.starts)[0]) // 8
    message = rule.message or f"expected {rule.text}"
    if values := stated(rule.text, row):
        message += f": {values}" if rule.message else f", but {values}"
    first, *others = (batch.path(int(each), field) for each in rows[:KEPT_PLACES])
    return Note(
        "length" if measures_file(rule) else "rule",
        first,
        offset,
        f"{message} [{rule.name}]",
        rule.severity,
        len(rows),
        others=others,
        key=(rule.name, rule.text, rule.severity, rule.message),
        record=batch.record,
        rule=rule,
    ).within(batch.source)


def stated(expression: str, row: Batch) -> str:
    """The single values that an expression names, as `n = 3, head.size = 8`, in a batch of one row."""
    values: dict[str, str] = {}
    for node in _operands(parse_expression(expression, row.record.definition.limits)):
        try:
            term = Binder(row.record).value(node)
            if term.kind.dims or term.kind.record or term.kind.dtype.kind == "b":
                continue
            column = evaluate.column(term, row)
        except (Mistake, CodettaError):
            continue
        if (mask := column.mask()) is None or not mask.any():
            value = column.data[0]
            values[ast.unparse(node)] = repr(str(value)[:80]) if term.kind.dtype.kind == "U" else str(value)
    return ", ".join(f"{name} = {value}" for name, value in list(values.items())[:_MOST_VALUES])


def _operands(node: ast.AST) -> Iterator[ast.expr]:
    if isinstance(node, ast.Name | ast.Attribute):
        yield node
    elif isinstance(node, ast.Call):
        if isinstance(node.func, ast.Name) and node.func.id in ("file_size", "len", "size", "sum", "min", "max"):
            yield node
        for argument in node.args:
            yield from _operands(argument)
    else:
        for child in ast.iter_child_nodes(node):
            yield from _operands(child)
