"""Answers paths and expressions about one source that is read as one definition."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from codetta.columns.column import Column, limits_in_force
from codetta.errors import CodettaError, DataError, LimitError, Mistake, NotAvailableError, PathError
from codetta.language import paths
from codetta.language.binder import Binder
from codetta.language.kinds import Kind
from codetta.language.steps import UnknownName, presented
from codetta.language.terms import Call, Mode, Term
from codetta.language.tree import Definition
from codetta.reader import evaluate, size_warnings, variants
from codetta.reader.batch import Batch
from codetta.reader.results import Result, is_absent, shape_of
from codetta.source import Source


class Reader:
    def __init__(self, definition: Definition, source: Source) -> None:
        self.definition, self.source = definition, source
        self.root = Batch.of_file(definition.root, source)
        self.on_warning: size_warnings.Listener | None = None

    @contextmanager
    def working(self, what: str, reads: bool = True) -> Iterator[None]:
        """All evaluation happens in here: under the limits, and without warnings about masked elements."""
        token, listening = limits_in_force.set(self.definition.limits), size_warnings.listener.set(self.on_warning)
        try:
            if reads:
                self.source.expect_unchanged()
            with np.errstate(all="ignore"):
                yield
            if reads:
                self.source.expect_unchanged()
        except Mistake as mistake:
            hint = self.definition.spec.get("hint", "").split() if isinstance(mistake, UnknownName) else []
            refusal = PathError(" ".join([f"{self.source.name}: {what}: {mistake}", *hint]))
            refusal.unknown_name = isinstance(mistake, UnknownName)
            raise refusal from None
        except LimitError as error:
            raise LimitError(f"{self.source.name}: {what[:200]}: {error}") from None
        except RecursionError:
            raise LimitError(f"{self.source.name}: {what} depends on too long a chain of fields") from None
        except MemoryError:
            raise LimitError(f"{self.source.name}: {what} needs more memory than there is; read a slice") from None
        finally:
            limits_in_force.reset(token)
            size_warnings.listener.reset(listening)

    def term(self, path: str, mode: Mode = "value") -> Term:
        """What a path gives, known from the definition alone."""
        if (term := self.definition.paths.get((path, mode))) is None or term.kind.record:
            with self.working(path, reads=False):
                term = paths.compile_path(self.definition, path, mode)
                return presented(term) if mode in ("value", "raw") else term
        return term

    def kind(self, path: str) -> Kind:
        """What a path gives in this file, whose records may choose their element type."""
        if (term := self.term(path)).kind.chosen:
            with self.working(path), suppress(DataError):  # reading it reports the error
                return term.kind._replace(dtype=variants.element_type(term, self.root))
        return term.kind

    def column(self, term: Term, what: str) -> Column:
        with self.working(what):
            return evaluate.column(term, self.root)

    def read(self, path: str, raw: bool = False) -> Any:
        return self.result(self.term(path, "raw" if raw else "value"), path, raw)

    def result(self, term: Term, path: str, raw: bool = False) -> Any:
        with self.working(path):
            try:
                column = evaluate.column(term, self.root)
            except DataError as error:
                if error.in_expression:
                    error.reason, error.in_expression = f"{error.reason}, in {path}", False
                raise
            if not is_absent(column):
                return Result(raw).of(column, term.kind)
        raise self.not_available(path)

    def compute(self, expression: str) -> Any:
        """The value of an expression about the whole file."""
        with self.working(expression):
            term = Binder(self.definition.root).text(expression)
        return self.result(term, expression)

    def holds(self, condition: Term, what: str) -> bool:
        """Whether a single condition about the whole file is true. Masked counts as false."""
        return bool(self.column(condition, what).filled(False)[0])

    def shape_term(self, path: str) -> Term:
        """A term with the shape and masks of what a path gives, which reads no stored values if it can."""
        term, stored = self.term(path), paths.compile_path(self.definition, path)
        return self.term(path, "shape") if len(term.kind.dims) == len(stored.kind.dims) else term

    def outline(self, path: str) -> Column:
        return self.column(self.shape_term(path), path)

    def not_available(self, path: str) -> NotAvailableError:
        try:
            reason = self._first_absent(paths.split(path, self.definition.limits))
        except (CodettaError, Mistake):
            reason = ""
        return NotAvailableError(f"{self.source.name}: {path} is not available{reason and ': '}{reason}")

    def _first_absent(self, steps: list[paths.Step]) -> str:
        for i, (name, brackets) in enumerate(steps):
            shape: tuple[int, ...] = ()
            for used in range(len(brackets) + 1):
                path = paths.join([*steps[:i], paths.Step(name, brackets[:used])])
                column = self.outline(path)
                if is_absent(column):
                    return (
                        f"[{brackets[used - 1]}] is out of range for shape {shape}" if used else self._why_absent(path)
                    )
                shape = shape_of(column)
        return "a value that it is computed from is missing"

    def _why_absent(self, path: str) -> str:
        field = paths.compile_path(self.definition, path).kind.field
        if field and "file" in field.spec and self.source.companion(field.spec["file"]) is None:
            return f"{path} comes from a {field.spec['file']} file beside this one, and there is none"
        if field and "when" in field.spec:
            return f"{path} is there only when {' '.join(str(field.spec['when']).split())}"
        calls = [part for part in field.value.walk() if isinstance(part, Call)] if field and field.value else []
        if len(keys := {call.options["key"] for call in calls if "key" in call.options}) == 1:
            return f"the header gives no value for {keys.pop()!r}"
        return f"a value that {path} is computed from is missing"
