"""Path queries such as `/records[3]/heights[:10]`, compiled to the same terms as expressions."""

import ast
import re
from typing import NamedTuple

from codetta.errors import Mistake
from codetta.language.binder import Binder
from codetta.language.steps import condition, member, presented, subscripted
from codetta.language.syntax import parse_expression
from codetta.language.terms import Each, Index, Itself, Mode, Name, Subscript, Term
from codetta.language.tree import Definition, Record
from codetta.limits import Limits

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^][/'"]+|.""", re.DOTALL)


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
        steps = split(path, definition.limits)
        term = definition.paths[path, mode] = _descend(Itself(definition.root), steps, mode, definition.root)
    return term


def _descend(term: Term, steps: list[Step], mode: Mode, scope: Record) -> Term:
    """Each step is taken inside the elements of the one before, so its subscripts see only its own axes."""
    if not steps:
        return term
    step, rest = steps[0], steps[1:]
    if term.kind.record and not isinstance(term, Itself):
        if not term.kind.record.find(step.name) and presented(term).kind.record:
            term = presented(term)
        record = term.kind.record
        assert record is not None
        if record.find(step.name):
            return Each(term, _descend(Itself(record), steps, mode, record))
    # The steps on the way need their values, even if only the shape of the last is wanted.
    term = member(term, step.name, "value" if rest else mode)
    for inside in step.brackets:
        if inside:
            term = _subscript(term, inside, scope)
    return _descend(term, rest, mode, scope)


def _subscript(term: Term, inside: str, scope: Record) -> Term:
    node = parse_expression(f"_[{inside}]", scope.definition.limits)
    if not isinstance(node, ast.Subscript) or not isinstance(node.value, ast.Name):
        raise Mistake(f"[{inside}] is not a subscript")
    items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    if term.kind.record and len(items) > len(term.kind.dims):
        term = _with_values(term)  # these reach into the array that the record stands for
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
    return Each(_with_values(term), condition(test))


def _with_values(term: Term) -> Term:
    """The array itself, where the path asks only for its shape."""
    if isinstance(term, Index):
        return Index(term.kind, _with_values(term.array), term.axis, term.subscript)
    return Name(term.field) if isinstance(term, Name) else term
