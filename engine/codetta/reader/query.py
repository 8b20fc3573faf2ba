"""Answers paths and expressions about one source that is read as one definition."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from codetta.caching import Recent, cached
from codetta.columns.column import Column, limits_in_force
from codetta.errors import CodettaError, DataError, LimitError, Mistake, NotAvailableError, PathError, suggestion
from codetta.language import paths
from codetta.language.binder import Binder
from codetta.language.kinds import Kind
from codetta.language.steps import UnknownName, key_of, presented
from codetta.language.terms import Call, Mode, Term
from codetta.language.tree import Definition, Record
from codetta.reader import evaluate, settling, size_warnings, variants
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
        """What a path gives."""
        if (term := self.definition.paths.get((path, mode))) is None or term.kind.record or self.definition.may_vary:
            with self.working(path, reads=False):
                term = self.compiled(path, mode)
                if mode in ("value", "raw") and (shown := presented(term)) is not term:
                    return paths.settled(shown, path, partial(self._own_type, []))
        return term

    def _own_type(self, asked: list[bool], single: Term) -> Record:
        """The type of a single record with what it states. `asked` gains whether it is there."""
        records = evaluate.narrowed(evaluate.column(single, self.root))
        asked.append(is_there := bool(records.batch.size))
        assert single.kind.record is not None
        return settling.record_of(records.batch) if is_there else single.kind.record

    def compiled(self, path: str, mode: Mode = "value") -> Term:
        """The definition alone decides it, but for what a single record on the way states of its fields."""
        definition, asked = self.definition, list[bool]()
        if not definition.may_vary:
            return paths.compile_path(definition, path, mode)
        settle = partial(self._own_type, asked)
        if (
            term := _settled_paths(definition).get((path, mode)) or _settled_paths(self.root).get((path, mode))
        ) is None:
            try:
                term = paths.within(definition.root, paths.split(path, definition.limits), mode, settle)
            except Mistake:
                if all(asked):
                    raise
                raise self.not_available(path) from None  # so its rank is not known
            _settled_paths(self.root if asked else definition)[path, mode] = term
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
        term, stored = self.term(path), self.compiled(path)
        return self.term(path, "shape") if len(term.kind.dims) == len(stored.kind.dims) else term

    def outline(self, path: str) -> Column:
        return self.column(self.shape_term(path), path)

    def not_available(self, path: str) -> NotAvailableError:
        try:
            reason = self._first_absent(paths.split(path, self.definition.limits))
        except (CodettaError, Mistake):
            reason = ""
        return NotAvailableError(f"{self.source.name}: {path} is not available{reason and ': '}{reason}")

    def keys(self, path: str) -> list[str]:
        """The names by which the elements of an array are picked, if it has a `key`."""
        if len((kind := self.compiled(path).kind).dims) != 1 or not (key := key_of(kind)):
            return []
        return list(dict.fromkeys(np.ma.compressed(self.read(f"{path}/{key}")).tolist()))

    def _first_absent(self, steps: list[paths.Step]) -> str:
        for i, (name, brackets) in enumerate(steps):
            array = ""
            for used in range(len(brackets) + 1):
                path = paths.join([*steps[:i], paths.Step(name, brackets[:used])])
                if is_absent(self.outline(path)):
                    return self._why_not_in(array, brackets[used - 1]) if used else self._why_absent(path)
                array = path
        return "a value that it is computed from is missing"

    def _why_not_in(self, array: str, subscript: str) -> str:
        if subscript.startswith(("'", '"')):
            return f"{array} has no element {subscript}.{suggestion(subscript[1:-1], self.keys(array))}"
        return f"[{subscript}] is out of range for shape {shape_of(self.outline(array))}"

    def _why_absent(self, path: str) -> str:
        field = self.compiled(path).kind.field
        if field and "file" in field.spec and self.source.companion(field.spec["file"]) is None:
            return f"{path} comes from a {field.spec['file']} file beside this one, and there is none"
        if field and "when" in field.spec:
            return f"{path} is there only when {' '.join(str(field.spec['when']).split())}"
        calls = [part for part in field.value.walk() if isinstance(part, Call)] if field and field.value else []
        if len(keys := {call.options["key"] for call in calls if "key" in call.options}) == 1:
            return f"the header gives no value for {keys.pop()!r}"
        return f"a value that {path} is computed from is missing"


@cached
def _settled_paths(owner: Definition | Batch) -> Recent[tuple[str, Mode], Term]:
    """A path for which a file was asked is kept with that file."""
    return Recent(2000)
