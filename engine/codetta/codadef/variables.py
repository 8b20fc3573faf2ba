"""Turns product variables into computed fields, and their loops into expressions on whole arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from codetta.codadef import expression_text, leaf_types
from codetta.codadef.cursors import Cursor, Scope, spelling
from codetta.codadef.expression_parser import Expr, Untranslatable, constant, node
from codetta.codadef.expression_text import Value, arithmetic, literal
from codetta.codadef.expressions import LINE, LINE_COUNT, Translator
from codetta.codadef.model import CodaArray, ProductVariable

if TYPE_CHECKING:
    from codetta.codadef.structure import ProductTranslator

_DEEPEST = 16  # of variables that each use the next


class Loop(NamedTuple):
    """Gives every element its value in turn, from the first or from the last."""

    counter: str
    body: Expr
    backward: bool


class Variables:
    def __init__(self, product: ProductTranslator, written: dict[str, ProductVariable]) -> None:
        self.product, self.written = product, written
        self.fields: dict[str, dict[str, Any]] = {}  # for the top of the file; only those that something uses
        self._known: dict[str, Value] = {}
        self._elements: dict[tuple[str, int, Scope], Value | None] = {}
        self._lists: dict[str, dict[int, Expr] | None] = {}
        self._in_progress: list[str] = []

    def value(self, user: Translator, name: str, index: Value | None) -> Value:
        if name in self.written and self.written[name].length is None and index and index.constant == 0:
            index = None  # to CODA a single number is an array of one
        if name not in self.written or (index is None) != (self.written[name].length is None):
            raise Untranslatable(f"there is no product variable ${name[:60]}{'[]' * bool(index)}")
        if index and index.constant is not None and name not in self._in_progress:
            key = name, index.constant, user.scope
            if key not in self._elements:
                self._elements[key] = self._written_out(user, name, index)
            if element := self._elements[key]:
                return element
        whole = self._whole(name)
        if whole.constant is not None:
            return whole
        text = user.scope.reference(self.product.scope, whole.found or whole.text)
        if index and not (index.up_to and index.up_to == self._length(name).text):
            text += f"[{expression_text.subscript(index)}]"
        each = bool(index and index.each)
        return expression_text.search(text, each) if whole.found else Value(text, each=each, unsigned=whole.unsigned)

    def of_lines(self, user: Translator, expression: Expr) -> Value:
        """An expression for each line of the file, from a hidden array that lies over all other fields."""
        if any(each.op in (":", "up") for each in expression.walk()):
            raise Untranslatable("a path in an expression on `asciiline` has `:` or `..`")
        if any(
            isinstance(text, bytes) and re.search(b"[\r\n]", text) for each in expression.walk() for text in each.args
        ):
            raise Untranslatable("an expression on `asciiline` seeks a line end")
        scope = Scope(self.product.scope, [], self.product.scope.mentioned)
        line, result = Cursor(LINE, Cursor(CodaArray(element=LINE, dims=[])), scope=scope), scope.new_name("result")
        value = Translator(self.product, scope, line, line)(expression)
        fields: dict[str, Any] = {mark: {"value": "here()"} for mark in scope.marks.values()}
        fields[result] = {"value": value.text}
        for tag in ("AsciiLine", "AsciiLineSeparator"):
            fields[scope.new_name(tag.lower())] = leaf_types.free_text(tag, self.product.symbols)
        name, written = self.product.scope.new_name("lines"), self.product.symbols.type("each_line", {"fields": fields})
        self.fields[name] = {"type": f"{written}[{LINE_COUNT}]", "at": 0, "hidden": True}
        return Value(f"{user.scope.reference(self.product.scope, name)}.{result}", value.kind)

    def run_of(self, cursor: Cursor, count: Expr) -> Expr | None:
        """What ends an array, if its count is a variable that looks for the first element beyond it."""
        match count:
            case Expr("unboundindex()", (Expr("."), end)):
                return end  # type: ignore[no-any-return]
            case Expr("variable", (name, None)) if name in self.written:
                match self.written[name].init:
                    case Expr(";", (*_, Expr("=", (target, Expr("unboundindex()", (path, end)))))) if target == count:
                        if self.product.at_top().cursor(path).field_numbers == cursor.field_numbers:
                            return end  # type: ignore[no-any-return]
        return None

    def is_own_size(self, cursor: Cursor, size: Expr) -> bool:
        """Whether a record's size is a variable that only remembers the room that its fields take."""
        match size:
            case Expr("variable", (name, Expr("index()", (Expr("." | ":"),)))) if name in self.written:
                match self.written[name].init:
                    case Expr(";", (Expr("for", (i, _, _, _, Expr("=", (_, Expr("bitsize()", (path,)))))),)):
                        if path.op == "element" and path.args[1] == node("counter", i) and cursor.parent:
                            return (
                                self.product.at_top().cursor(path.args[0]).field_numbers == cursor.parent.field_numbers
                            )
        return False

    @contextmanager
    def _inside(self, name: str) -> Iterator[None]:
        if name in self._in_progress or len(self._in_progress) > _DEEPEST:
            raise Untranslatable(f"${name} depends on itself in a way that is not supported, or on too long a chain")
        self._in_progress.append(name)
        try:
            yield
        except Untranslatable as problem:
            raise Untranslatable(str(problem) if str(problem).startswith("$") else f"${name}: {problem}") from None
        finally:
            self._in_progress.pop()

    def _statements(self, name: str) -> tuple[Expr, ...]:
        init = self.written[name].init
        if init.op != ";":
            raise Untranslatable(init.args[0] if init.op == "invalid" else "expected assignments")
        for each in init.walk():
            if each.op == "=" and each.args[0].args[0] != name:
                raise Untranslatable("it assigns to another variable")
        return init.args

    def _length(self, name: str) -> Value:
        length = self.written[name].length
        assert length is not None
        return self.product.at_top()(length).expect("integer")

    def _written_out(self, user: Translator, name: str, index: Value) -> Value | None:
        """The expression for one element of a table of fixed length, which spares computing all the others."""
        with self._inside(name):
            length = self._length(name)
            if length.constant is None:
                return None
            if not 0 <= index.constant < length.constant:
                raise Untranslatable(f"it has no element {index.constant}")
            there = Translator(self.product, user.scope, self.product.root, self.product.root)
            if (listed := self._listed(name)) is not None:
                return there(listed.get(index.constant, constant(0))).expect("integer")
            loop = self._loop(name, length)
            if _mentions(loop.body, name):
                return None
            return replace(there, counters={loop.counter: index})(loop.body).expect("integer")

    def _listed(self, name: str) -> dict[int, Expr] | None:
        """The expression of each element, if they are assigned one by one."""
        if name not in self._lists:
            listed: dict[int, Expr] | None = {}
            for statement in self._statements(name):
                match statement:
                    case Expr("=", (Expr(_, (_, Expr("constant", (int(at),)))), value)) if listed is not None:
                        listed[at] = value
                    case _:
                        listed = None
            self._lists[name] = listed
        return self._lists[name]

    def _loop(self, name: str, length: Value) -> Loop:
        *before, statement = self._statements(name)
        match statement:
            case Expr("for", (counter, first, last, step, Expr("=", (Expr(_, (_, target)), body)))):
                if target == node("counter", counter) and (by := self.product.at_top()(step).constant) in (1, -1):
                    ends = [literal(0).text, arithmetic("-", length, literal(1)).text][::by]
                    if len(before) == 1 and before[0].op == "=" and (preset := before[0].args[0].args[1]):
                        # The element that is set beforehand becomes the loop's first iteration.
                        second = literal(1) if by == 1 else arithmetic("-", length, literal(2))
                        if self.product.at_top()(first).text == second.text:
                            body = node("if()", node("==", target, preset), before[0].args[1], body)
                            first, before = preset, []
                    if not before and [self.product.at_top()(end).text for end in (first, last)] == ends:
                        return Loop(counter, body, by == -1)
        raise Untranslatable("its statements are not one loop that gives each element a value")

    def _whole(self, name: str) -> Value:
        """The variable as a constant, or else as the name of its field."""
        if name not in self._known:
            with self._inside(name):
                value = self._scalar(name) if self.written[name].length is None else self._array(name)
            if value.constant is None:
                field = self._add(name, value.found or value.text)
                value = Value(field, unsigned=value.unsigned, found=field if value.found else "")
            self._known[name] = value
        return self._known[name]

    def _add(self, wish: str, text: str) -> str:
        if not re.fullmatch(r"[a-z_][a-z0-9_]*", wish):
            raise Untranslatable(f"{wish[:60]!r} cannot be the name of a field")
        name = self.product.scope.new_name(wish)
        self.fields[name] = {"value": text, "hidden": True}
        return spelling(name)

    def _scalar(self, name: str) -> Value:
        # Earlier assignments only tell CODA to step into an optional field, whose offset we know anyway.
        statements = self._statements(name)
        if any(each.op != "=" or each.args[0].args[1] for each in statements):
            raise Untranslatable("a loop that gives a single number is not supported")
        match statements[-1].args[1]:
            case Expr("unboundindex()", (path, _)) if (array := self.product.at_top().cursor(path)) and self._counts(
                array, name
            ):
                return Value(f"len({self.product.at_top().text(array)})", unsigned=True)
            case expression:
                return self.product.at_top()(expression).expect("integer")

    @staticmethod
    def _counts(array: Cursor, name: str) -> bool:
        return getattr(array.type, "dims", None) == [node("variable", name, None)]

    def _array(self, name: str) -> Value:
        length = self._length(name)
        if (listed := self._listed(name)) is not None:
            if length.constant is None or length.constant > 1000:
                raise Untranslatable("its elements are set one by one, but its length is not a small constant")
            items = [
                self.product.at_top()(listed.get(at, constant(0))).expect("integer") for at in range(length.constant)
            ]
            return Value(f"[{', '.join(item.text for item in items)}]", unsigned=all(item.unsigned for item in items))
        loop = self._loop(name, length)
        counter_values = Value(f"range({length.text})", each=True, up_to=length.text, unsigned=True)
        if _mentions(loop.body, name):
            return self._running_sum(name, loop, counter_values, length)
        match loop.body:
            case Expr("index()", (Expr("variable", (sums, None)), Expr(">", (same, x)))) if same == loop.body.args[0]:
                return self._first_above(sums, self._each(loop, counter_values, x))
        return self._each(loop, counter_values, loop.body)

    def _each(self, loop: Loop, counter_values: Value, expression: Expr) -> Value:
        """An expression as a vector, with a value for each iteration of a loop."""
        value = self.product.at_top(**{loop.counter: counter_values})(expression).expect("integer")
        return value if value.each else replace(arithmetic("+", Value(f"0 * {counter_values.text}"), value), each=True)

    def _first_above(self, name: str, x: Value) -> Value:
        """The position of the first element of a variable that is above `x`."""
        if name not in self.written or self.written[name].length is None or self._whole(name).found:
            raise Untranslatable(f"it searches ${name[:60]}, which is no array of counts")
        sums = self._whole(name).text
        return expression_text.search(f"range(len({sums}))[count_up_to(cummax({sums}), {x.text})]", each=True)

    def _running_sum(self, name: str, loop: Loop, counter_values: Value, length: Value) -> Value:
        """Each element is a step, to which the element before is either added or not. So a fill is one too."""
        counter = node("counter", loop.counter)
        previous = node("variable", name, node("+" if loop.backward else "-", counter, constant(1)))
        carries, step = _split(loop.body, previous, name)
        first = arithmetic("-", length, literal(1)) if loop.backward else literal(0)
        if self.product.at_top(**{loop.counter: first})(carries).outcomes() != {0}:
            raise Untranslatable("its first element may depend on one that does not exist")
        # The steps and runs are in the order of the iterations, and only the result is in that of the elements.
        order = "[::-1]" if loop.backward else ""
        each = self._each(loop, counter_values, step)
        steps = self._add(f"{name}_steps", f"({each.text}){order}" if order else each.text)
        if not order and carries == node("if()", node(">", counter, constant(0)), constant(1), constant(0)):
            return Value(f"cumsum({steps}) if all(valid({steps})) else None", unsigned=each.unsigned)
        runs = self._add(f"{name}_runs", f"cumsum(1 - ({self._each(loop, counter_values, carries).text}){order})")
        total = f"cumsum({steps}) - (cumsum({steps}) - {steps})[find({runs}, {runs})]"
        total = f"({total}){order}" if order else total
        return Value(f"{total} if all(valid({steps} + {runs})) else None", unsigned=each.unsigned)


def _mentions(expression: Expr, name: str) -> bool:
    return any(each.op == "variable" and each.args[0] == name for each in expression.walk())


def _split(expression: Expr, previous: Expr, name: str) -> tuple[Expr, Expr]:
    """An expression as `carries * previous + step`, where `carries` is 0 or 1."""
    if not _mentions(expression, name):
        return constant(0), expression
    if expression == previous:
        return constant(1), constant(0)
    match expression:
        case Expr("if()", (test, yes, no)) if not _mentions(test, name):
            sides = zip(_split(yes, previous, name), _split(no, previous, name), strict=True)
            carries, step = (a if a == b else node("if()", test, a, b) for a, b in sides)
            return carries, step
        case Expr("+" | "-" as symbol, (left, right)) if not _mentions(right, name):
            carries, step = _split(left, previous, name)
            return carries, node(symbol, step, right)
        case Expr("+", (left, right)) if not _mentions(left, name):
            return _split(node("+", right, left), previous, name)
    raise Untranslatable("its loop is neither a running sum nor a fill")
