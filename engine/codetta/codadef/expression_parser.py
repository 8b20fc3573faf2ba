"""Parses CODA's expression language into trees of `Expr`."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple


class Untranslatable(Exception):  # noqa: N818 - never reaches users: it becomes a line of the report
    """Something that our language cannot say exactly. The message is the reason that users see."""


class Expr(NamedTuple):
    """`op` is an operator, a function's name with `()`, or one of these, with their `args`:

    constant (value), counter (name), variable (name, subscript or None), negative (x), invalid (reason);
    the paths `root`, `.`, `:`, up (path), field (path, name), element (path, subscript);
    `lines` and line (subscript), for `asciiline` and one of its elements;
    the statements `=` (variable, x), for (counter, first, last, step, statement), `;` (statements).
    """

    op: str
    args: tuple[Any, ...] = ()

    def walk(self) -> Iterator["Expr"]:
        yield self
        for argument in self.args:
            if isinstance(argument, Expr):
                yield from argument.walk()


def node(op: str, *args: Any) -> Expr:
    return Expr(op, args)


def constant(value: float | bytes) -> Expr:
    return Expr("constant", (value,))


def looks_around(expression: Expr) -> bool:
    """Whether an expression goes to anything but fields of the place where it stands, or of the file."""
    return any(each.op in ("up", ":", "element", "index()") for each in expression.walk())


PATHS = ("root", ".", ":", "up", "field", "element")
_TOKEN = re.compile(
    r"""\s*(r?"(?:[^"\\]|\\.)*"|(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|\w+|\.\.|&&|\|\||[=!<>]=|\S)""", re.ASCII
)
# `&&` and `||` are of one rank in CODA.
_RANKS = {
    symbol: rank
    for rank, symbols in enumerate(["&& ||", "", "== != < <= > >=", "& |", "+ -", "* / %", "^"])
    for symbol in symbols.split()
}
_ESCAPES = dict(zip(b"abtnvfr\"'\\", b"\a\b\t\n\v\f\r\"'\\", strict=True))
_DEEPEST = 100
_LONGEST = 100_000


def unescaped(text: str) -> bytes:
    def meaning(escape: re.Match[bytes]) -> bytes:
        if escape[1]:
            return bytes([int(escape[1], 8)])
        if not escape[2] or escape[2][0] not in _ESCAPES:
            raise Untranslatable(f"the text {text[:60]!r} has an unknown escape")
        return bytes([_ESCAPES[escape[2][0]]])

    return re.sub(rb"\\(?:([0-3][0-7]{2})|(.?))", meaning, text.encode(), flags=re.DOTALL)


@lru_cache(maxsize=4096)
def parse(text: str) -> Expr:
    """The expression or statements. A mistake becomes a node, so that it spoils only what depends on it."""
    try:
        if len(text) > _LONGEST:
            raise Untranslatable("it is too long")
        parser = _ExpressionParser(text)
        parsed = parser.statements() if parser.is_statement() else parser.expression()
        parser.expect("")
    except Untranslatable as problem:
        return node("invalid", f"cannot read the expression {' '.join(text.split())[:60]!r}: {problem}")
    return parsed


class _ExpressionParser:
    def __init__(self, text: str) -> None:
        self.tokens: list[str] = ["", "", *reversed(_TOKEN.findall(text.strip()))]
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[-1]

    def take(self) -> str:
        return self.tokens.pop() if self.next else ""

    def accept(self, token: str) -> bool:
        found = self.next == token
        if found:
            self.take()
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise Untranslatable(f"expected {token or 'the end'}, found {self.next[:20] or 'the end'}")

    def name(self) -> str:
        if not self.next.isidentifier():
            raise Untranslatable(f"expected a name, found {self.next[:20] or 'the end'}")
        return self.take()

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise Untranslatable("it is nested too deeply")

    def is_statement(self) -> bool:
        return self.next == "for" or (self.next == "$" and self.tokens.count("=") > self.tokens.count("with"))

    def statements(self) -> Expr:
        found = [self.statement()]
        while self.accept(";") and self.next:
            found.append(self.statement())
        return node(";", *found)

    def statement(self) -> Expr:
        if not self.accept("for"):
            self.expect("$")
            target = self.variable()
            self.expect("=")
            return node("=", target, self.expression())
        self.deeper()
        counter = self.name()
        self.expect("=")
        first = self.expression()
        self.expect("to")
        last = self.expression()
        step = self.expression() if self.accept("step") else constant(1)
        self.expect("do")
        return node("for", counter, first, last, step, self.statement())

    def expression(self, least: int = 0) -> Expr:
        depth = self.depth
        self.deeper()
        left = self.operand()
        while (rank := _RANKS.get(self.next, -1)) >= least:
            self.deeper()
            left = node(self.take(), left, self.expression(rank + 1))
        self.depth = depth
        return left

    def operand(self) -> Expr:
        if self.accept("!"):
            return node("!", self.expression(_RANKS["=="]))
        if self.next in ("-", "+"):
            sign, value = self.take(), self.expression(_RANKS["^"] + 1)
            return node("negative", value) if sign == "-" else value
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("$"):
            return self.variable()
        if self.next in ("i", "j", "k"):
            return node("counter", self.take())
        if self.accept("asciiline"):
            return node("line", self.subscript()) if self.accept("[") else node("lines")
        if self.next in ("true", "false"):
            return constant(self.take() == "true")
        if self.next.isidentifier() and self.tokens[-2] == "(":
            return self.call()
        if self.next in ("/", ".", "..", ":", "[") or self.next.isidentifier():
            return self.path()
        return self.literal(self.take())

    def literal(self, token: str) -> Expr:
        if len(token) > 1 and token.endswith('"'):
            return constant(token[2:-1].encode() if token[0] == "r" else unescaped(token[1:-1]))
        try:
            return constant(int(token) if token.isdigit() else float(token.lower().replace("d", "e")))
        except ValueError:
            raise Untranslatable(f"expected a value, found {token[:20] or 'the end'}") from None

    def variable(self) -> Expr:
        name = self.name().lower()
        return node("variable", name, self.subscript() if self.accept("[") else None)

    def subscript(self) -> Expr:
        inner = self.expression()
        self.expect("]")
        return inner

    def call(self) -> Expr:
        name, arguments = self.take(), []
        self.expect("(")
        if name == "with":
            arguments.append(node("counter", self.name()))
            self.expect("=")
        if self.next != ")":
            arguments.append(self.expression())
            while self.accept(","):
                arguments.append(self.expression())
        self.expect(")")
        return node(f"{name}()", *arguments)

    def path(self) -> Expr:
        if self.accept("/"):
            path = self.step(node("root")) if self.next.isidentifier() else node("root")
        else:
            path = node(":") if self.accept(":") else self.step(node("."))
        while self.next in ("/", "["):
            self.deeper()
            path = self.step(path) if self.take() == "/" else node("element", path, self.subscript())
        return path

    def step(self, path: Expr) -> Expr:
        if self.accept(".") or self.next == "[":
            return path
        return node("up", path) if self.accept("..") else node("field", path, self.name())
