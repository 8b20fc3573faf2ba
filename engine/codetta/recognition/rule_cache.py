"""Caches the results of the tests in `detect` rules, across formats and across files.

A rule is made of tests such as `peek_text(1) == "#"`. Each runs once for a file, however many formats have it, and its
result is cached by what it read from the file. Only the reader evaluates; this just follows what a test depends on.
"""

from collections.abc import Callable
from typing import Any, Self

from codetta.caching import Recent
from codetta.columns.column import Fault
from codetta.language.terms import Call, Choice, Constant, Logic, Shared, Term
from codetta.language.tree import Definition
from codetta.reader.query import Reader
from codetta.source import Source

_UNKNOWN = object()  # for a value whose inputs cannot be traced, so it is not cached


class RuleTerm:
    """A term, and all that are written like it in any rule."""

    def __init__(self, term: Term, definition: Definition, parts: list["RuleTerm"]) -> None:
        self.term, self.definition, self.parts = term, definition, parts
        self.is_test = term.kind.dtype.kind == "b" and not term.kind.dims and not term.kind.record
        self.varying = [part for part in parts if type(part.term) is not Constant]
        self.constants = [part.term.column for part in parts if type(part.term) is Constant]
        self.is_portable: bool = type(term) in (Constant, Call, Logic, Choice) and all(
            part.is_portable for part in parts
        )
        self.verdicts: Recent[object, bool | None] = Recent()
        self.decisive = term.decisive if type(term) is Logic and self.is_test else None
        self.step: Callable[[RuleEvaluator, RuleTerm], Any] = (
            RuleEvaluator._test if self.is_test else RuleEvaluator._inputs
        )
        if self.decisive is not None:
            self.step = RuleEvaluator._logic
        elif type(term) is Choice and parts[0].is_test:
            self.step = RuleEvaluator._choice


def node_of(term: Term, definition: Definition, known: dict[object, RuleTerm]) -> RuleTerm:
    """`known` has the nodes so far, by their terms and by how they are written."""
    if term not in known:
        form: object = term  # a term that names a field belongs to its own definition
        parts = []
        if type(term) is Shared:
            return node_of(term.parts[0], definition, known)
        if type(term) is Constant:
            form = term.kind.dtype, repr(term.value)
        elif isinstance(term, Call | Logic | Choice):
            for part in term.parts:
                parts.append(node_of(part, definition, known))
            how = (term.function, repr(term.options)) if isinstance(term, Call) else getattr(term, "decisive", None)
            form = how, term.kind.dtype, *parts
        known[term] = known.setdefault(form, RuleTerm(term, definition, parts))
    return known[term]


class RuleEvaluator:
    """The evaluation of any number of rules for one file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._readers: dict[Definition | None, Reader] = {}
        self._seen: dict[RuleTerm, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for reader in self._readers.values():
            reader.root.forget()

    def outcome(self, node: RuleTerm) -> Any:
        """Of a test, whether it holds; None if it has no value. Of any other term, something that fixes its value."""
        if node not in self._seen:
            self._seen[node] = node.step(self, node)
        return self._seen[node]

    def _logic(self, node: RuleTerm) -> bool | None:
        decisive, left = node.decisive, self.outcome(node.parts[0])
        right = left if left is decisive else self.outcome(node.parts[1])
        return right if right is decisive or left is not None else None

    def _choice(self, node: RuleTerm) -> Any:
        if (test := self.outcome(node.parts[0])) is None:
            return None if node.is_test else _UNKNOWN
        taken = self.outcome(node.parts[1 if test else 2])
        return taken if node.is_test or taken is _UNKNOWN else _UNKNOWN if taken is None else (test, taken)

    def _test(self, node: RuleTerm) -> Any:
        if (inputs := self._inputs(node)) is _UNKNOWN:
            return self._verdict(node)
        if (verdict := node.verdicts.get(inputs, _UNKNOWN)) is _UNKNOWN:
            verdict = node.verdicts[inputs] = self._verdict(node)
        return verdict

    def _inputs(self, node: RuleTerm) -> Any:
        """All that the value of a constant or a call depends on."""
        term = node.term
        if type(term) is Constant:
            return ()
        if type(term) is not Call:
            return _UNKNOWN
        if term.function.reads_bytes:
            if node.is_test or term.kind.dims:  # such as all lines of a header, which hardly recur
                return _UNKNOWN
            try:  # with constant arguments there is nothing to evaluate
                column = (
                    self._reader(node).column(term, "detect")
                    if node.varying
                    else term.function.run(self.source, *node.constants, **term.options)
                )
            except Fault:
                return _UNKNOWN
            masks = () if column.bare else (mask is not None and mask.item() for mask in (column.holes, column.absent))
            return repr(column.data.item()), *masks
        inputs = []
        for part in node.varying:
            if (outcome := self.outcome(part)) is _UNKNOWN or outcome is None:
                return _UNKNOWN
            inputs.append(outcome)
        return tuple(inputs)

    def _verdict(self, node: RuleTerm) -> bool | None:
        column = self._reader(node).column(node.term, "detect")
        return None if (mask := column.mask()) is not None and mask[0] else bool(column.data[0])

    def _reader(self, node: RuleTerm) -> Reader:
        key = None if node.is_portable else node.definition  # a term without fields needs no definition of its own
        if key not in self._readers:
            self._readers[key] = Reader(node.definition, self.source)
        return self._readers[key]
