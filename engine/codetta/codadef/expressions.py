"""Translates one of CODA's expressions, for the place where it stands."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from codetta.codadef import data_sets, expression_text, leaf_types
from codetta.codadef.cursors import Cursor, NeedsRecord, Scope, spelling
from codetta.codadef.expression_parser import PATHS, Expr, Untranslatable, constant, looks_around, node
from codetta.codadef.expression_text import Value, arithmetic, call, literal
from codetta.codadef.model import CodaArray, CodaLeaf, CodaRecord, CodaType

if TYPE_CHECKING:
    from codetta.codadef.structure import ProductTranslator

_REDUCTIONS = {"add()": "sum", "count()": "sum", "exists()": "any", "all()": "all", "min()": "min", "max()": "max"}
LINE = CodaType(whole_bytes=True)  # an element of `asciiline`
LINE_COUNT = 'len(find_lines("*"))'
_LARGEST = literal(sys.float_info.max)


class DeadEnd(Untranslatable):
    """A path that leads nowhere. CODA fails on it too, but only in the files where it has to follow it."""


@dataclass(frozen=True)
class Translator:
    product: ProductTranslator
    scope: Scope  # the record in which the result will be written
    start: Cursor  # CODA's `:`
    here: Cursor  # CODA's `.`
    counters: dict[str, Value] = field(default_factory=dict)
    dead_ends: list[str] | None = None  # collects them, where one may stand for a missing value
    in_sequence: bool = False  # whether it is written in the field that `start` is, so that `here()` is its offset

    def __call__(self, expression: Expr) -> Value:
        self.product.count_step()
        match expression:
            case Expr("constant", (value,)):
                return literal(value)
            case Expr("counter", (name,)) if name in self.counters:
                return self.counters[name]
            case Expr("variable", (name, index)):
                return self.product.variables.value(self, name, index and self(index))
            case Expr("negative", (operand,)):
                return arithmetic("-", literal(0), self(operand))
            case Expr("!", (test,)):
                return expression_text.negation(self(test))
            case Expr("&&" | "||" as symbol, (left, right)):
                first = self(left)
                if first.constant is (symbol == "||"):
                    return first
                return expression_text.logic("or" if symbol == "||" else "and", first, self(right))
            case Expr(symbol, (left, right)) if symbol in expression_text.COMPARISONS:
                return expression_text.comparison(symbol, self(left), self(right))
            case Expr("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" as symbol, (left, right)):
                return arithmetic(symbol, self(left), self(right))
            case Expr("invalid", (reason,)):
                raise Untranslatable(reason)
            case Expr(name, (Expr("lines" | "line"), *_)) if name.endswith("()"):
                return self._of_lines(name, *expression.args)
            case Expr(name, (Expr(op), *_)) if name.endswith("()") and op in PATHS:
                return self._of_path(name, *expression.args)
            case Expr(name) if name.endswith("()"):
                return self._of_values(name, *expression.args)
        raise Untranslatable(f"expected a value, found a {'path' if expression.op in PATHS else expression.op}")

    def _of_values(self, name: str, *arguments: Expr) -> Value:
        match name, arguments:
            case "if()", (test, yes, no):
                condition = self(test).expect("truth value")
                if condition.constant is not None:
                    return self(yes if condition.constant else no)
                return expression_text.choice(condition, self.or_nothing(yes), self.or_nothing(no))
            case "with()", (Expr("counter", (counter,)), value, body):
                return replace(self, counters=self.counters | {counter: self(value).expect("integer")})(body)
            case "filesize()", ():
                return Value("file_size()", unsigned=True)
            case "productversion()", ():
                return literal(self.product.version)
            case "int()", (operand,):
                number = self(operand).expect("integer", "truth value")
                return number if number.kind == "integer" else expression_text.choice(number, literal(1), literal(0))
            case "float()", (operand,):
                return call("float", self(operand).expect("integer", "float"), kind="float")
            case "isnan()", (operand,):
                return call("isnan", self(operand).expect("float"), kind="truth value")
            case "isinf()", (operand,):
                return expression_text.comparison(
                    ">", call("abs", self(operand).expect("float"), kind="float"), _LARGEST
                )
            case "substr()", (start, width, Expr("bytes()", (Expr(op) as path, _))) if op in PATHS:
                return _peek(arithmetic("+", self.offset(self.cursor(path)), self(start)), self(width))
            case "substr()", (start, width, Expr("str()", (Expr("."), most))) if self.here.type is LINE:
                (first, count, kept), at = map(self, (start, width, most)), self.offset(self.here)
                if first.unsigned and expression_text.comparison("<=", arithmetic("+", first, count), kept).constant:
                    # Where the line is shorter this finds its end, and not the next line.
                    return _peek(arithmetic("+", at, call("min", first, _to_line_end(at))), count)
            case ("abs()", (_,)) | ("min()" | "max()", (_, _)):
                numbers = [self(each) for each in arguments]
                unsigned = name == "abs()" or (any if name == "max()" else all)(each.unsigned for each in numbers)
                return call(name[:-2], *numbers, kind=expression_text.number_kind(*numbers), unsigned=unsigned)
        raise _unsupported(name)

    def or_nothing(self, expression: Expr) -> Value:
        """The value, or none if the expression has a dead end and that is allowed here."""
        try:
            return self(expression)
        except DeadEnd as problem:
            if self.dead_ends is None:
                raise
            self.dead_ends.append(str(problem))
            self.product.faults.append(f"{self.start.label}: {problem}")
            return expression_text.NOTHING

    def _of_path(self, name: str, path: Expr, *more: Expr) -> Value:
        cursor = self.cursor(path)
        match name, more:
            case "int()" | "float()", ():
                return self._number(cursor, name == "float()")
            case "str()" | "bytes()", () | (_,):
                return self._text(cursor, self(more[0]) if more else None, name == "bytes()")
            case "bytes()", (offset, width):
                return _peek(arithmetic("+", self.offset(cursor), self(offset)), self(width))
            case "at()", (body,):
                return replace(self, here=cursor)(body)
            case "index()", ():
                return self._index(cursor)
            case "byteoffset()", ():
                return self.offset(cursor)
            case "bytesize()", () if cursor.text and cursor.as_field and cursor.type.whole_bytes:
                return Value(f"size({cursor.text})", each=cursor.each, unsigned=True)
            case "bitoffset()", ():
                return arithmetic("*", literal(8), self.offset(cursor))
            case "length()", () if isinstance(cursor.type, CodaLeaf) and cursor.type.tag == "AsciiLine":
                return _to_line_end(self.offset(cursor))
            case "numelements()", () if (
                isinstance(cursor.type, CodaArray) and len(cursor.type.dims) == 1 and not cursor.each
            ):
                return Value(f"len({self.text(cursor)})", unsigned=True)
            case "exists()", () if cursor.parent is self.product.root and cursor.as_field and cursor.as_field.available:
                # For us an array that the file lacks may exist, without elements.
                return replace(self, start=self.product.root, here=self.product.root)(cursor.as_field.available)
            case "exists()", () if not cursor.each:
                return Value(f"exists({self.text(cursor)})", "truth value")
            case _, (body,) if name in _REDUCTIONS or name == "index()":
                return self._over_elements(name, cursor, body)
        raise _unsupported(name)

    def _of_lines(self, name: str, lines: Expr, *more: Expr) -> Value:
        """A function of `asciiline`, which views the file as an array of lines, or of one of its elements."""
        match name, lines.args, more:
            case "numelements()", (), ():
                return Value(LINE_COUNT, unsigned=True)
            case "count()", (), (test,):
                return call("sum", self.product.variables.of_lines(self, test).expect("truth value"), unsigned=True)
            case "index()", (), (test,):
                holds = self.product.variables.of_lines(self, test).expect("truth value")
                return expression_text.search(f"find({holds.text}, True)")
            case "byteoffset()" | "bitoffset()", (subscript,), ():
                starts, at = self.product.variables.of_lines(self, node("byteoffset()", node("."))), self(subscript)
                start = Value(f"{starts.text}[{expression_text.subscript(at)}]", each=at.each, unsigned=True)
                return start if name == "byteoffset()" else arithmetic("*", literal(8), start)
        raise _unsupported(name)

    def cursor(self, path: Expr) -> Cursor:
        match path:
            case Expr("root"):
                return self.product.root
            case Expr("."):
                return self.here
            case Expr(":"):
                return self.start
            case Expr("up", (inner,)):
                if (cursor := self.cursor(inner)) is self.product.root or cursor.parent is None:
                    raise DeadEnd("a path goes up from the top of the file")
                return cursor.parent
            case Expr("field", (inner, name)):
                return self._field(self.cursor(inner), name)
            case Expr("element", (inner, index)):
                return self._element(self.cursor(inner), self(index))
        raise Untranslatable("expected a path")

    def _field(self, record: Cursor, name: str) -> Cursor:
        if not isinstance(record.type, CodaRecord) or name.lower() not in record.type.positions:
            kind = "an element of " if record.is_element else "the array " * isinstance(record.type, CodaArray)
            raise DeadEnd(f"a path seeks {name} in {kind}{record.label or 'the file'}, which has no such field")
        cursor = record.child(record.type.positions[name.lower()])
        assert cursor.as_field is not None
        if cursor.as_field in self.product.failed:
            raise Untranslatable(f"it depends on {cursor.label}, which cannot be translated")
        record.used.add(cursor.number)
        if record.parent is self.product.root and record.subscript == literal(0):  # it may give its own array's count
            head = CodaRecord(fields=record.type.fields[: cursor.number + 1], selector=record.type.selector)
            if head.standalone:
                record = replace(record, text=self.product.first_fields(self, record, cursor.number + 1, f"to_{name}"))
        cursor.text, cursor.each = self._member(record, cursor.as_field.name), record.each
        return cursor

    def _member(self, record: Cursor, name: str) -> str:
        if record.scope and not record.text:
            return self.scope.reference(record.scope, name)
        return f"{self.text(record)}.{spelling(name)}"

    def _element(self, array: Cursor, index: Value) -> Cursor:
        if not isinstance(array.type, CodaArray):
            raise DeadEnd(f"a path takes an element of {array.label or 'the file'}, which is no array")
        whole, subscripts = self.text(array), [expression_text.subscript(index)]
        if self._runs_along(array, index):
            return Cursor(array.type.element, array, text=whole, subscript=index, each=True)
        if array.each and (index.each or len(array.type.dims) > 1):
            raise Untranslatable(f"a loop runs along two axes of {array.label} at once")
        if len(array.type.dims) > 1:  # CODA counts through all axes
            if index.each:
                raise Untranslatable(f"a loop runs through all axes of {array.label}")
            rest, subscripts = Value(f"({subscripts[0]})"), []
            for axis in range(len(array.type.dims) - 1, 0, -1):
                subscripts.insert(0, f"{rest.text} % len({whole}, {axis})")
                rest = Value(f"{rest.text} // len({whole}, {axis})")
            subscripts.insert(0, rest.text)
        text = f"{whole}[{', '.join([':'] * array.each + subscripts)}]"
        text = data_sets.look_up(text, self.product.symbols)
        return Cursor(array.type.element, array, text=text, subscript=index, each=array.each or index.each)

    def _runs_along(self, array: Cursor, index: Value) -> bool:
        """Whether a loop takes each element of an array at the top of the file, which then needs no subscript."""
        assert isinstance(array.type, CodaArray)
        at_top = array.parent is self.product.root and len(array.type.dims) == 1 and bool(index.up_to)
        return at_top and index.up_to == replace(self, start=array, here=array)(array.type.dims[0]).text

    def text(self, cursor: Cursor) -> str:
        if cursor.text:
            return cursor.text
        if cursor.parent is None or cursor.as_field is None:
            raise Untranslatable(f"an element of {cursor.label} refers to itself as a whole")
        return self._member(cursor.parent, cursor.as_field.name)

    def _number(self, cursor: Cursor, as_float: bool) -> Value:
        leaf = cursor.type
        if as_float and _is_time(leaf):
            return Value(f'({self.text(cursor)} - since(0, 0, 0, "2000-01-01"))', "float", each=cursor.each)
        if not isinstance(leaf, CodaLeaf) or leaf.tag not in (("Integer", "Float") if as_float else ("Integer",)):
            raise Untranslatable(f"{cursor.label} is read as a number, but is none")
        text = leaf_types.as_stored(leaf, self.text(cursor))
        if as_float:
            return Value(f"float({text})", "float", each=cursor.each)
        return Value(text, each=cursor.each, unsigned=leaf.native.startswith("u"))

    def _text(self, cursor: Cursor, width: Value | None, as_bytes: bool) -> Value:
        leaf = cursor.type
        if cursor.text and isinstance(leaf, CodaLeaf) and leaf.tag == "Text" and leaf.bits is not None:
            whole = Value(cursor.text, "text", each=cursor.each, width=leaf.bits // 8)
            if width is None or width.constant == whole.width:
                return whole
            if width.kind == "integer" and width.constant is not None and 0 < width.constant < leaf.bits // 8:
                return replace(whole, width=width.constant, start_of=cursor.text)
        has_a_first = isinstance(leaf, CodaRecord) or (
            isinstance(leaf, CodaLeaf) and leaf.tag == "Text" and bool(leaf.bits)
        )
        if width is None or not (as_bytes or leaf is LINE or (has_a_first and width.constant == 1)):
            raise Untranslatable(f"{cursor.label} is read as text, but is none of a fixed width")
        return _peek(self.offset(cursor), width)

    def _index(self, cursor: Cursor) -> Value:
        if cursor.parent is None or cursor.subscript:
            return cursor.subscript or literal(-1)
        if not cursor.is_element:
            return literal(cursor.number)
        if cursor.text:
            raise Untranslatable("a search uses the position of each element")
        self._require_record(cursor)
        assert cursor.scope is not None
        return Value(
            f"index({'' if cursor.scope is self.scope else self.scope.enclosing(cursor.scope)})", unsigned=True
        )

    def _require_record(self, element: Cursor) -> None:
        """Make sure that an enclosing element is a YAML record, in an array that has no other axes than CODA's."""
        array = element.parent
        assert array is not None
        if element.scope is None:
            raise NeedsRecord(array.type)
        if array.parent and array.is_element and array.scope is None:
            raise NeedsRecord(array.parent.type)

    def offset(self, cursor: Cursor) -> Value:
        """The byte at which something starts, found without reading it, and whether or not it is available."""
        parent = cursor.parent
        if parent is None or cursor is self.product.root:
            return literal(0)
        if cursor.each or not cursor.on_a_byte:
            raise Untranslatable(f"the offset of {cursor.label} is needed in a loop, or may lie inside a byte")
        if cursor is self.start and self.in_sequence:
            if cursor.is_element:
                self._require_record(cursor)
            return Value("here()", unsigned=True)
        if cursor.as_field and cursor.as_field.offset is None:
            if parent.scope and not parent.text:
                in_union = isinstance(parent.type, CodaRecord) and parent.type.selector
                return self.mark(parent.scope, 0 if in_union else cursor.number, f"{cursor.as_field.name}_start")
            before = self.product.first_fields(self, parent, cursor.number, f"before_{cursor.as_field.name}")
            return arithmetic("+", Value(f"offset({before})", unsigned=True), Value(f"size({before})", unsigned=True))
        if cursor.subscript and cursor.subscript.constant == 0:
            return self.offset(parent)
        if cursor.scope and not cursor.text:
            return self.mark(cursor.scope, 0, "record_start")
        raise Untranslatable(f"the offset of {cursor.label} is not supported here")

    def mark(self, owner: Scope, number: int, wish: str) -> Value:
        """The offset of a field of an enclosing record."""
        if number not in owner.marks:
            owner.marks[number] = owner.new_name(wish)
        return Value(self.scope.reference(owner, owner.marks[number]), unsigned=True)

    def _over_elements(self, name: str, array: Cursor, body: Expr) -> Value:
        if not isinstance(array.type, CodaArray) or len(array.type.dims) > 1:
            raise Untranslatable(f"{name} is only supported on an array with one axis, which {array.label} is not")
        if array.each or self.here.each or any(counter.each for counter in self.counters.values()):
            raise Untranslatable(f"{name} in a loop is not supported")
        inside = replace(self, here=Cursor(array.type.element, array, text=self.text(array), each=True))
        if name == "index()":
            return inside._first(body)
        if name == "add()" and body.op in ("add()", "count()", "numelements()") and not looks_around(body):
            path, *test = body.args
            if path.op in PATHS and len(test) == (body.op != "numelements()") and (inner := inside.cursor(path)).each:
                inner.each = False  # our sum runs over all axes at once
                return self._over_elements(body.op if test else "count()", inner, *test or [constant(True)])
        each = inside(body)
        if name == "count()" and each.constant is True:
            each = Value(f"valid({inside.here.text})", "truth value", each=True)
        if not each.each:
            raise Untranslatable(f"{name} does not use the elements of {array.label}")
        if name in ("add()", "min()", "max()"):
            return Value(f"{_REDUCTIONS[name]}({each.text})", expression_text.number_kind(each), unsigned=each.unsigned)
        text = f"{_REDUCTIONS[name]}({each.expect('truth value').text})"
        return Value(text, "integer" if name == "count()" else "truth value", unsigned=True)

    def _first(self, test: Expr) -> Value:
        holds = self(test).expect("truth value")
        if holds.constant is False:
            return literal(-1)
        if not holds.each:
            raise Untranslatable("a search does not use the elements of its array")
        if test.op == "==":
            keys, key = map(self, test.args)
            if key.constant is not None and not keys.start_of:
                return expression_text.search(f"find({keys.text}, {key.text})")
        return expression_text.search(f"find({holds.text}, True)")


def _is_time(written: CodaType) -> bool:
    if isinstance(written, CodaRecord):
        return isinstance(written.value, Expr) or written.value.startswith("since(")
    return isinstance(written, CodaLeaf) and bool(written.pattern)


def _peek(offset: Value, width: Value) -> Value:
    if width.kind != "integer" or width.constant is None or not 0 < width.constant <= 65536:
        raise Untranslatable("bytes() needs a constant width of 1 to 65536")
    return Value(f"peek({offset.expect('integer').text}, {width.constant})", "text", width=width.constant)


def _to_line_end(offset: Value) -> Value:
    return Value(f'until({offset.text}, "\\r\\n")', unsigned=True)


def _unsupported(name: str) -> Untranslatable:
    return Untranslatable(f"this use of the function {name[:40]} is not supported")
