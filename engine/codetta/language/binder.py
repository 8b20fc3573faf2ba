"""Resolves the names in an expression and checks its types, which turns its syntax into a `Term`."""

from __future__ import annotations

import ast
from typing import TYPE_CHECKING, Any

from codetta.errors import Mistake, suggestion
from codetta.language import navigation
from codetta.language.functions import FUNCTIONS
from codetta.language.kinds import NUMBERS
from codetta.language.operators import (
    among,
    as_term,
    choice,
    compare,
    folded,
    inverted,
    like,
    listed,
    literal,
    logic,
    operate,
    settled,
    without,
)
from codetta.language.steps import (
    UnknownName,
    call,
    condition,
    has_member,
    member,
    presented,
    subscripted,
    whole_number,
)
from codetta.language.syntax import parse_expression
from codetta.language.terms import Constant, Each, Missing, Name, Shared, Slice, Subscript, Term

if TYPE_CHECKING:
    from codetta.language.tree import Field, Record

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_WORDS = {"true": True, "false": False}  # YAML's spelling, beside Python's


class Binder:
    """Binds expressions that are written in one record, for `field` if they belong to one."""

    def __init__(self, record: Record, field: Field | None = None) -> None:
        self.record, self.field = record, field
        self.limits = record.definition.limits
        self.arguments: dict[str, Term] = {}
        self.calling: list[str] = []
        self.depth = self.nodes = 0
        self.uses_field = False  # whether `here()` was met

    def text(self, written: Any) -> Term:
        """Bind an expression as YAML gives it: as text, or as a number or truth value."""
        return self.value(parse_expression(written, self.limits)) if isinstance(written, str) else literal(written)

    def value(self, node: ast.expr) -> Term:
        return presented(self.bind(node))

    def bind(self, node: ast.expr) -> Term:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Mistake(f"`{ast.unparse(node)[:80]}` is Python that expressions do not have")
        self.depth += 1
        self.nodes += 1
        if self.depth > self.limits.nesting or self.nodes > self.limits.expression_length:
            self.limits.enforce("nesting", self.depth, "an expression")
            self.limits.enforce("expression_length", self.nodes, "an expression with its functions written out")
        term: Term = method(node)
        self.depth -= 1
        return term

    def subscripts(self, node: ast.expr) -> list[Subscript]:
        return [self.subscript(item) for item in (node.elts if isinstance(node, ast.Tuple) else [node])]

    def subscript(self, node: ast.expr) -> Subscript:
        if not isinstance(node, ast.Slice):
            term = self.value(node)
            return None if isinstance(term, Missing) else term
        start, stop = (None if bound is None else self.value(bound) for bound in (node.lower, node.upper))
        step = 1 if node.step is None else self.option(node.step)
        if type(step) is not int or step == 0:
            raise Mistake("the step of a slice is a whole number other than 0")
        return Slice(start, stop, max(-(2**62), min(step, 2**62)))  # no axis is as long

    def option(self, node: ast.expr) -> Any:
        """An argument that must be known without a file."""
        if isinstance(node, ast.Name) and node.id in NUMBERS:
            return NUMBERS[node.id]
        if isinstance(node, ast.List | ast.Tuple) and not any(isinstance(e, ast.List | ast.Tuple) for e in node.elts):
            return tuple(map(self.option, node.elts))
        if not isinstance(term := self.value(node), Constant):
            raise Mistake(f"`{ast.unparse(node)}` must be a constant here")
        return term.value

    def count(self, node: ast.expr) -> Term:
        """The length of an axis. `*lengths` are one axis for as long as their number is not known."""
        if not isinstance(node, ast.Starred):
            return self.value(node)
        lengths = Shared(self.value(node.value))
        lengths.kind.expect("iu", 1)
        are_possible = call("all", call("default", compare(">=", lengths, Constant(0)), Constant(False)))
        return choice(are_possible, call("prod", lengths), Constant(-1))

    def _constant(self, node: ast.Constant) -> Term:
        return literal(node.value)

    def _name(self, node: ast.Name) -> Term:
        if node.id in self.arguments:
            return self.arguments[node.id]
        for record in sorted(self.record.outward(), key=lambda each: each.is_switch):  # a case hides no other name
            if field := record.find(node.id):
                return Name(field)
        if node.id in _WORDS:
            return Constant(_WORDS[node.id])
        if field := next(filter(None, (record.renamed(node.id) for record in self.record.outward())), None):
            return Name(field)
        known = [name for record in self.record.outward() for name in record.visible_names]
        raise UnknownName(node.id, self.record.label, known)

    def _attribute(self, node: ast.Attribute) -> Term:
        term = self.bind(node.value)
        renamed = term.kind.record and not has_member(term, node.attr) and term.kind.record.renamed(node.attr)
        return member(term, renamed.name if renamed else node.attr)

    def _subscript(self, node: ast.Subscript) -> Term:
        return subscripted(self.bind(node.value), self.subscripts(node.slice))

    def _list(self, node: ast.List | ast.Tuple) -> Term:
        if not node.elts:
            raise Mistake("a list needs at least one element")
        return listed([self.value(item) for item in node.elts])

    _tuple = _list

    def _unaryop(self, node: ast.UnaryOp) -> Term:
        if isinstance(node.op, ast.USub | ast.UAdd) and isinstance(node.operand, ast.Constant):
            value = node.operand.value
            if isinstance(value, int | float):
                return literal(-value if isinstance(node.op, ast.USub) else +value)
        term = self.value(node.operand)
        if isinstance(node.op, ast.Not):
            return call("not", condition(term))
        if isinstance(node.op, ast.Invert):
            return inverted(term)
        return operate("*", Constant(-1 if isinstance(node.op, ast.USub) else 1), term)

    def _binop(self, node: ast.BinOp) -> Term:
        # A long sum leans to the left. Taking it in a loop keeps it from counting as nesting.
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        self.limits.enforce("nesting", len(chain) // 4, "a chain of operators")
        term: Term | int = self.value(chain[-1].left)  # a plain integer may pass 64 bits on the way, as in 2**64 - 1
        for link in reversed(chain):
            if type(link.op) not in _OPERATORS:
                raise Mistake("expressions do not have the operator @")
            symbol, written = _OPERATORS[type(link.op)], link.right
            if symbol == "&" and isinstance(written, ast.UnaryOp) and isinstance(written.op, ast.Invert):
                term = without(as_term(term), self.value(written.operand))
                continue
            right = self.value(written)
            exact = folded(symbol, term if isinstance(term, int) else whole_number(term), whole_number(right))
            term = operate(symbol, as_term(term), right) if exact is None else exact
        return as_term(term)

    def _boolop(self, node: ast.BoolOp) -> Term:
        return logic(isinstance(node.op, ast.Or), [condition(self.value(item)) for item in node.values])

    def _compare(self, node: ast.Compare) -> Term:
        if any(
            isinstance(item, ast.BinOp) and isinstance(item.op, ast.BitAnd | ast.BitOr)
            for item in node.comparators[:-1]
        ):
            raise Mistake("& and | bind more tightly than comparisons; join conditions with `and` and `or`")
        left, tests = self.value(node.left), []
        for operator, item in zip(node.ops, node.comparators, strict=True):
            if isinstance(operator, ast.In | ast.NotIn):
                test = self._among(left, item)
                tests.append(call("not", test) if isinstance(operator, ast.NotIn) else test)
            elif type(operator) in _OPERATORS:
                right = self.value(item)
                tests.append(compare(_OPERATORS[type(operator)], left, right))
                left = right
            else:
                raise Mistake("expressions do not have `is`; write == or exists()")
        return logic(False, tests)

    def _among(self, term: Term, node: ast.expr) -> Term:
        if isinstance(node, ast.List | ast.Tuple | ast.Set) and node.elts:
            return among(term, [self.value(item) for item in node.elts])
        whole = self.value(node)
        if whole.kind.dims:
            return call("valid", call("find", whole, like(term, whole.kind)))
        return call("contains", whole, term)

    def _ifexp(self, node: ast.IfExp) -> Term:
        test = condition(self.value(node.test))
        if test.kind.dims:
            raise Mistake("`if` needs a single condition; choose element by element with where(condition, a, b)")
        return choice(test, self.value(node.body), self.value(node.orelse))

    def _call(self, node: ast.Call) -> Term:
        name = node.func.id if isinstance(node.func, ast.Name) else ast.unparse(node.func)
        defined = self.record.definition.functions
        if name in defined:
            return self._expand(name, node)
        if name in navigation.FORMS and not node.keywords:
            return navigation.bind(name, self, node.args)
        if name not in FUNCTIONS:
            known = [*defined, *navigation.FORMS, *filter(str.isidentifier, FUNCTIONS)]
            raise Mistake(f"there is no function {name[:80]!r}.{suggestion(name, known)}")
        function = FUNCTIONS[name]
        arguments, options = function.sort_arguments(node.args, {str(k.arg): k.value for k in node.keywords})
        for key in [key for key, item in options.items() if isinstance(item, ast.Constant) and item.value is None]:
            if f"{key}=None" in function.options:  # as its usage shows it
                del options[key]
        terms = [self.bind(item) for item in arguments]
        terms = [navigation.shape_only(t) if function.shapes_only and t.kind.dims else presented(t) for t in terms]
        if function.compares:
            terms[-1] = like(terms[-1], terms[-2].kind)
        try:
            term = call(name, *terms, **{key: self.option(item) for key, item in options.items()})
        except Mistake as mistake:
            raise Mistake(f"{function.usage}: {mistake}") from None
        if function.reads_bytes and (terms or name == "file_size"):  # unpacked contents are a file of their own
            term.level = max(term.level, self.record.unpacked_depth)
        return settled(term)

    def _expand(self, name: str, node: ast.Call) -> Term:
        spec = self.record.definition.functions[name]
        if name in self.calling:
            raise Mistake(f"a cycle: the function {name} calls itself")
        if len(node.args) != len(spec["parameters"]) or node.keywords:
            raise Mistake(f"expected {name}({', '.join(spec['parameters'])}), found `{ast.unparse(node)}`")
        terms = [_shared(term) for term in map(self.bind, node.args)]
        # The same call in the same record is the same term, so that it is also evaluated once.
        key = (name, *map(_identity, terms))
        if found := self.record.calls.get(key) or self.record.calls.get((*key, self.field)):
            self.uses_field |= key not in self.record.calls
            return found
        used_field, self.uses_field = self.uses_field, False
        term = _shared(self._written_out(name, terms))
        self.record.calls[(*key, self.field) if self.uses_field else key] = term
        self.uses_field |= used_field
        return term

    def _written_out(self, name: str, terms: list[Term]) -> Term:
        spec = self.record.definition.functions[name]
        outer, self.arguments = self.arguments, dict(zip(spec["parameters"], terms, strict=True))
        self.calling.append(name)
        try:
            return self.text(spec["value"])
        except Mistake as mistake:
            raise Mistake("in the function {} ({}:{}): {}".format(name, *spec.where("value"), mistake)) from None
        finally:
            self.calling.pop()
            self.arguments = outer


def _shared(term: Term) -> Term:
    return term if isinstance(term, Constant | Name | Shared | Missing) else Shared(term)


def _identity(term: Term) -> object:
    if isinstance(term, Constant):
        return repr(term.value), term.kind.dtype
    if isinstance(term, Shared) and type(term.parts[0]) is Each:  # as `header.latitude`
        return tuple(map(_identity, term.parts[0].parts))
    return (term.field, term.mode) if isinstance(term, Name) else term
