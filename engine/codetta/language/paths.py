"""Path queries such as `/records[3]/heights[:10]`, compiled to the same terms as expressions."""

import ast
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.steps import condition, has_member, member, presented, subscripted, with_values
from codetta.language.syntax import parse_expression
from codetta.language.terms import Each, Itself, Mode, Settled, Subscript, Term
from codetta.language.tree import Definition, Record
from codetta.limits import Limits

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^][/'"]+|.""", re.DOTALL)
Settle = Callable[[Term], Record]


class Step(NamedTuple):
    name: str
    brackets: tuple[str, ...]

    def __str__(self) -> str:
        return f"/{self.name}" + "".join(f"[{inside}]" for inside in self.brackets)


def join(steps: list[Step]) -> str:
    return "".join(map(str, steps)) or "/"


def split(path: str, limits: Limits) -> list[Step]:
    limits.enforce("expression_length", len(path), f"the path {path[:40]!r}...")
    steps: list[Step] = []
    name, brackets, inside, depth = "", [], "", 0
    for token in [*_TOKEN.findall(path.strip()), "/"]:
        depth += (token == "[") - (token == "]")
        if depth < 0:
            raise Mistake("a ] has no [ before it")
        if depth == 0 and token == "]":
            brackets.append(inside[1:].strip())
            inside = ""
        elif depth:
            inside += token
        elif token == "/":
            if brackets and not name and steps:  # CODA also writes /a/[0]
                steps[-1] = Step(steps[-1].name, (*steps[-1].brackets, *brackets))
            elif name or brackets:
                steps.append(Step(name.strip(), tuple(brackets)))
            name, brackets = "", []
        elif brackets:
            raise Mistake(f"expected / or [ after ], found {token!r}")
        else:
            name += token
    if depth:
        raise Mistake("a [ is not closed")
    limits.enforce("nesting", sum(1 + len(step.brackets) for step in steps) // 2, f"the path {path[:40]!r}...")
    return steps


def compile_path(definition: Definition, path: str, mode: Mode = "value") -> Term:
    """The term for a path. A record that stands for a value is still a record in it: see `presented`."""
    if (term := definition.paths.get((path, mode))) is None:
        term = definition.paths[path, mode] = within(definition.root, split(path, definition.limits), mode)
    return term


def within(record: Record, steps: Sequence[Step], mode: Mode, settle: Settle | None = None) -> Term:
    """The term for steps from a record. `settle` is asked for the type of each single record that states its own."""
    return _descend(Itself(record), steps, mode, record, settle)


def _descend(term: Term, steps: Sequence[Step], mode: Mode, scope: Record, settle: Settle | None) -> Term:
    """Each step is taken inside the elements of the one before, so its subscripts see only its own axes."""
    if not steps:
        return term
    step, rest = steps[0], steps[1:]
    if isinstance(term, Itself):
        if len(cases := scope.cases_with(step.name)) == 1:
            step, rest = Step(cases[0].name, ()), steps
    elif (record := term.kind.record) and has_member(term, step.name):
        inner = None if term.kind.dims or not settle else partial(_settle_in, settle, term)
        return Each(term, within(record, steps, mode, inner))
    # The steps on the way need their values, even if only the shape of the last is wanted.
    term = member(term, step.name, "value" if rest else mode)
    for inside in step.brackets:
        if inside:
            term = _subscript(term, inside, scope)
    if rest or mode in ("value", "raw"):
        term = settled(term, step, settle)
    if rest and not has_member(term, rest[0].name) and presented(term).kind.record:
        term = settled(presented(term), step, settle)
    return _descend(term, rest, mode, scope, settle)


def settled(term: Term, step: Step | str, settle: Settle | None) -> Term:
    record = term.kind.record
    if settle is None or record is None or term.kind.dims or not record.questions:
        return term
    return term if (own := settle(term)) is record else Settled(term, own, step)


def _settle_in(settle: Settle, outer: Term, term: Term) -> Record:
    return settle(Each(outer, term))


def _subscript(term: Term, inside: str, scope: Record) -> Term:
    node = parse_expression(f"_[{inside}]", scope.definition.limits)
    if not isinstance(node, ast.Subscript) or not isinstance(node.value, ast.Name):
        raise Mistake(f"[{inside}] is not a subscript")
    items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    if term.kind.record and len(items) > len(term.kind.dims):
        term = with_values(term)  # these reach into the array that the record stands for
    return subscripted(term, [_item(term, item, scope) for item in items])


def _item(term: Term, node: ast.expr, scope: Record) -> Subscript:
    """On an array of records a condition is asked of each record; all else is evaluated beside the array."""
    record = term.kind.record
    if record is None or record.value or not term.kind.dims or isinstance(node, ast.Slice | ast.Constant):
        return Binder(scope).subscript(node)
    test = Binder(record).value(node)
    if test.level < record.depth and (test.kind.dims or test.kind.dtype.kind != "b"):
        return Binder(scope).subscript(node)
    if test.kind.dtype.kind != "b":
        raise Mistake(f"`{ast.unparse(node)}` is {test.kind.phrase}; a filter is a condition, such as `x > 0`")
    test.kind.expect("b", 0)
    return Each(with_values(term), condition(test))
