"""Caches the results of the tests in `detect` rules, across formats and across files.

A rule is made of tests such as `peek_text(1) == "#"`. Each runs once for a file, however many formats have it, and its
result is cached by what it read from the file. Only the reader evaluates; this just follows what a test depends on.
"""

from contextlib import ExitStack
from typing import Any, Self

from codetta.caching import Recent
from codetta.columns.column import Column, Fault
from codetta.errors import DataError
from codetta.language.terms import Call, Choice, Constant, Index, Logic, Shared, Term
from codetta.language.tree import Definition
from codetta.reader import evaluate
from codetta.reader.query import Reader
from codetta.source import Source

_UNKNOWN = object()
_LONGEST = 1024  # bytes of a value by which results are cached; longer ones hardly recur


class RuleTerm:
    """A term, and all that are written like it in any rule."""

    def __init__(self, term: Term, definition: Definition, parts: list["RuleTerm"]) -> None:
        self.term, self.definition, self.parts = term, definition, parts
        self.is_portable: bool = _form(term) is not None and all(part.is_portable for part in parts)
        self.constants = [part.term.column for part in parts if type(part.term) is Constant]
        self.verdicts: Recent[object, bool | None] = Recent()
        # What fixes its value: calls that read the file, and conditions that decide which of those are needed.
        self.inputs: list[RuleTerm] | None = None
        self.branches = False
        if type(term) is Call and term.function.reads_bytes:
            self.inputs = [self] if all(dim.size is not None for dim in term.kind.dims) else None
        elif _form(term) is not None:
            inputs = list(dict.fromkeys(each for part in parts for each in part.inputs or ()))
            is_traced = all(part.inputs is not None for part in parts)
            is_condition = type(term) is Choice or (type(term) is Logic and not term.kind.dims)
            self.branches = is_condition and (len(inputs) > 1 or not is_traced or any(i.branches for i in inputs))
            self.inputs = [self] if self.branches else inputs if is_traced else None


def _form(term: Term) -> object:
    """How a term is written, apart from its parts. None if it names a field, and so belongs to its own definition."""
    match term:
        case Constant():
            return repr(term.value)
        case Call():
            return term.function, repr(term.options)
        case Index(subscript=Term()):
            return Index, term.axis
        case Logic() | Choice():
            return type(term), getattr(term, "decisive", None)
    return None


def node_of(term: Term, definition: Definition, known: dict[object, RuleTerm]) -> RuleTerm:
    """`known` has the nodes so far, by their terms and by how they are written."""
    if type(term) is Shared:
        return node_of(term.parts[0], definition, known)
    if term not in known:
        form, parts = _form(term), []
        for part in () if form is None else term.parts:  # a comprehension would add a frame to each level
            parts.append(node_of(part, definition, known))
        known[term] = known.setdefault((form or term, term.kind.dtype, *parts), RuleTerm(term, definition, parts))
    return known[term]


class RuleEvaluator:
    """The evaluation of any number of rules for one file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._readers: dict[Definition | None, Reader] = {}
        self._working = ExitStack()
        self._outcomes: dict[RuleTerm, bool | None] = {}
        self._values: dict[RuleTerm, object] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._working.close()
        for reader in self._readers.values():
            reader.root.forget()

    def outcome(self, node: RuleTerm) -> bool | None:
        """Whether a test holds; None if it has no value."""
        if node in self._outcomes:
            return self._outcomes[node]
        found: Any
        if not node.branches:
            values = self._inputs(node)
            if (found := node.verdicts.get(values, _UNKNOWN)) is _UNKNOWN:
                found = self._verdict(node)
                if values is not _UNKNOWN:
                    node.verdicts[values] = found
        elif type(term := node.term) is Logic:
            left = self.outcome(node.parts[0])
            right = left if left is term.decisive else self.outcome(node.parts[1])
            found = right if right is term.decisive or left is not None else None
        else:
            test = self.outcome(node.parts[0])
            found = None if test is None else self.outcome(node.parts[1 if test else 2])
        self._outcomes[node] = found
        return self._outcomes[node]

    def _inputs(self, node: RuleTerm) -> object:
        """A key for the value of a term."""
        if node.inputs is None:
            return _UNKNOWN
        known, values = self._values, []
        for each in node.inputs:
            if each not in known:
                known[each] = self._branch(each) if each.branches else self._read(each)
            values.append(known[each])
        return _UNKNOWN if _UNKNOWN in values else tuple(values)

    def _branch(self, node: RuleTerm) -> object:
        if type(node.term) is Logic:
            return _UNKNOWN if (holds := self.outcome(node)) is None else holds
        if (test := self.outcome(node.parts[0])) is None:
            return _UNKNOWN
        return _UNKNOWN if (taken := self._inputs(node.parts[1 if test else 2])) is _UNKNOWN else (test, taken)

    def _read(self, node: RuleTerm) -> object:
        term = node.term
        assert isinstance(term, Call)
        try:
            if len(node.constants) == len(node.parts):  # there is nothing to evaluate
                column = term.function.run(self.source, *node.constants, **term.options)
            else:
                column = self._column(node)
        except (Fault, DataError):  # the reader reports it, if the test needs the value
            return _UNKNOWN
        masks = () if column.bare else [mask is not None and mask.tobytes() for mask in (column.holes, column.absent)]
        return (repr(column.data.tolist()), *masks) if column.data.nbytes <= _LONGEST else _UNKNOWN

    def _verdict(self, node: RuleTerm) -> bool | None:
        column = self._column(node)
        return None if (mask := column.mask()) is not None and mask[0] else bool(column.data[0])

    def _column(self, node: RuleTerm) -> Column:
        key = None if node.is_portable else node.definition  # a term without fields needs no definition of its own
        if (reader := self._readers.get(key)) is None:
            reader = self._readers[key] = Reader(node.definition, self.source)
            if node.is_portable:  # these are many, and quicker than the start of a query
                self._working.enter_context(reader.working("detect"))
        return evaluate.column(node.term, reader.root) if node.is_portable else reader.column(node.term, "detect")
