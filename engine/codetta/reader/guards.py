"""Holds a field to its `requires` before it is read."""

from contextlib import suppress

import numpy as np

from codetta.caching import cached
from codetta.columns.column import every
from codetta.errors import DataError
from codetta.language.rules import Rule
from codetta.language.terms import Call, Constant, Term
from codetta.language.tree import Field
from codetta.reader import evaluate, layout, size_warnings
from codetta.reader.batch import Batch


def admit(batch: Batch, field: Field) -> None:
    """Refuse a field that breaks a rule; if that is only a warning, tell the listener."""
    if field.unreadable is not None:
        raise layout.unreadable(field)
    _admit(batch, field, size_warnings.listener.get())


@cached  # once for a batch, unless it raises
def _admit(batch: Batch, field: Field, tell: "size_warnings.Listener | None") -> None:
    for rule in field.requires:
        if rule.severity == "error" and (breach := _breach(rule, batch, field)):
            raise breach
    if tell and (found := first_warning(batch, field)):
        tell(found)


def first_warning(batch: Batch, field: Field) -> DataError | None:
    """The first broken rule of those that only warn."""
    for rule in field.requires:
        with suppress(DataError):  # what only warns must not stop the read by failing itself
            if rule.severity == "warning" and (breach := _breach(rule, batch, field)):
                breach.offset = breach.offset if batch.parent else None  # the file's start says nothing
                return breach
    return None


def _breach(rule: Rule, batch: Batch, field: Field) -> DataError | None:
    if every(holds := evaluate.column(rule.term, batch).filled(True)):
        return None
    row = int(np.argwhere(~holds)[0, 0])
    return batch.error((rule.message or f"expected {rule.text}") + _sides(rule.term, batch, row), row, field)


def _sides(rule: Term, batch: Batch, row: int) -> str:
    """The two numbers of a rule that they be equal, unless one is written in it."""
    if not isinstance(rule, Call) or rule.function.name != "==" or rule.kind.dims:
        return ""
    if any(isinstance(side, Constant) for side in rule.parts):
        return ""
    return " ({} against {})".format(*(evaluate.column(side, batch).data.take(row, mode="clip") for side in rule.parts))
