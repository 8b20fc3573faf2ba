"""Translates one of CODA's expressions, for the place where it stands."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from codetta.codadef import data_sets, expression_text, leaf_types
from codetta.codadef.expression_parser import PATHS, Node, Untranslatable, constant, looks_around, node
from codetta.codadef.expression_text import Value, arithmetic, call, literal
from codetta.codadef.model import Array, Leaf, Record, Type
from codetta.codadef.places import NeedsRecord, Place, Scope, spelling

if TYPE_CHECKING:
    from codetta.codadef.structure import Product

_REDUCTIONS = {"add()": "sum", "count()": "sum", "exists()": "any", "all()": "all", "min()": "min", "max()": "max"}
LINE = Type(whole_bytes=True)  # an element of `asciiline`
LINE_COUNT = 'len(find_lines("*"))'
_LARGEST = literal(sys.float_info.max)


class DeadEnd(Untranslatable):
    """A path that leads nowhere. CODA fails on it too, but only in the files where it has to follow it."""


@dataclass(frozen=True)
class Translator:
    product: Product
    scope: Scope  # the record in which the result will be written
    start: Place  # CODA's `:`
    here: Place  # CODA's `.`
    counters: dict[str, Value] = field(default_factory=dict)
    dead_ends: list[str] | None = None  # collects them, where one may stand for a missing value
    in_sequence: bool = False  # whether it is written in the field that `start` is, so that `here()` is its offset

    def __call__(self, expression: Node) -> Value:
        self.product.spend()
        match expression:
            case Node("constant", (value,)):
                return literal(value)
            case Node("counter", (name,)) if name in self.counters:
                return self.counters[name]
            case Node("variable", (name, index)):
                return self.product.variables.value(self, name, index and self(index))
            case Node("negative", (operand,)):
                return arithmetic("-", literal(0), self(operand))
            case Node("!", (test,)):
                return expression_text.negation(self(test))
            case Node("&&" | "||" as symbol, (left, right)):
                first = self(left)
                if first.constant is (symbol == "||"):
                    return first
                return expression_text.logic("or" if symbol == "||" else "and", first, self(right))
            case Node(symbol, (left, right)) if symbol in expression_text.COMPARISONS:
                return expression_text.comparison(symbol, self(left), self(right))
            case Node("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" as symbol, (left, right)):
                return arithmetic(symbol, self(left), self(right))
            case Node("invalid", (reason,)):
                raise Untranslatable(reason)
            case Node(name, (Node("lines" | "line"), *_)) if name.endswith("()"):
                return self._of_lines(name, *expression.args)
            case Node(name, (Node(op), *_)) if name.endswith("()") and op in PATHS:
                return self._of_place(name, *expression.args)
            case Node(name) if name.endswith("()"):
                return self._of_values(name, *expression.args)
        raise Untranslatable(f"expected a value, found a {'path' if expression.op in PATHS else expression.op}")

    def _of_values(self, name: str, *arguments: Node) -> Value:
        match name, arguments:
            case "if()", (test, yes, no):
                condition = self(test).expect("truth value")
                if condition.constant is not None:
                    return self(yes if condition.constant else no)
                return expression_text.choice(condition, self.or_nothing(yes), self.or_nothing(no))
            case "with()", (Node("counter", (counter,)), value, body):
                return replace(self, counters=self.counters | {counter: self(value).expect("integer")})(body)
            case "filesize()", ():
                return Value("file_size()", natural=True)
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
            case "substr()", (start, width, Node("bytes()", (Node(op) as path, _))) if op in PATHS:
                return _peek(arithmetic("+", self.offset(self.place(path)), self(start)), self(width))
            case "substr()", (start, width, Node("str()", (Node("."), most))) if self.here.type is LINE:
                (first, count, kept), at = map(self, (start, width, most)), self.offset(self.here)
                if first.natural and expression_text.comparison("<=", arithmetic("+", first, count), kept).constant:
                    # Where the line is shorter this finds its end, and not the next line.
                    return _peek(arithmetic("+", at, call("min", first, _to_line_end(at))), count)
            case ("abs()", (_,)) | ("min()" | "max()", (_, _)):
                numbers = [self(each) for each in arguments]
                natural = name == "abs()" or (any if name == "max()" else all)(each.natural for each in numbers)
                return call(name[:-2], *numbers, kind=expression_text.number_kind(*numbers), natural=natural)
        raise _unsupported(name)

    def or_nothing(self, expression: Node) -> Value:
        """The value, or none if the expression has a dead end and that is allowed here."""
        try:
            return self(expression)
        except DeadEnd as problem:
            if self.dead_ends is None:
                raise
            self.dead_ends.append(str(problem))
            self.product.faults.append(f"{self.start.label}: {problem}")
            return expression_text.NOTHING

    def _of_place(self, name: str, path: Node, *more: Node) -> Value:
        place = self.place(path)
        match name, more:
            case "int()" | "float()", ():
                return self._number(place, name == "float()")
            case "str()" | "bytes()", () | (_,):
                return self._text(place, self(more[0]) if more else None, name == "bytes()")
            case "bytes()", (offset, width):
                return _peek(arithmetic("+", self.offset(place), self(offset)), self(width))
            case "at()", (body,):
                return replace(self, here=place)(body)
            case "index()", ():
                return self._index(place)
            case "byteoffset()", ():
                return self.offset(place)
            case "bytesize()", () if place.text and place.as_field and place.type.whole_bytes:
                return Value(f"size({place.text})", each=place.each, natural=True)
            case "bitoffset()", ():
                return arithmetic("*", literal(8), self.offset(place))
            case "length()", () if isinstance(place.type, Leaf) and place.type.tag == "AsciiLine":
                return _to_line_end(self.offset(place))
            case "numelements()", () if isinstance(place.type, Array) and len(place.type.dims) == 1 and not place.each:
                return Value(f"len({self.text(place)})", natural=True)
            case "exists()", () if place.parent is self.product.root and place.as_field and place.as_field.available:
                # For us an array that the file lacks may exist, without elements.
                return replace(self, start=self.product.root, here=self.product.root)(place.as_field.available)
            case "exists()", () if not place.each:
                return Value(f"exists({self.text(place)})", "truth value")
            case _, (body,) if name in _REDUCTIONS or name == "index()":
                return self._over_elements(name, place, body)
        raise _unsupported(name)

    def _of_lines(self, name: str, lines: Node, *more: Node) -> Value:
        """A function of `asciiline`, which views the file as an array of lines, or of one of its elements."""
        match name, lines.args, more:
            case "numelements()", (), ():
                return Value(LINE_COUNT, natural=True)
            case "count()", (), (test,):
                return call("sum", self.product.variables.of_lines(self, test).expect("truth value"), natural=True)
            case "index()", (), (test,):
                holds = self.product.variables.of_lines(self, test).expect("truth value")
                return expression_text.search(f"find({holds.text}, True)")
            case "byteoffset()" | "bitoffset()", (subscript,), ():
                starts, at = self.product.variables.of_lines(self, node("byteoffset()", node("."))), self(subscript)
                start = Value(f"{starts.text}[{expression_text.subscript(at)}]", each=at.each, natural=True)
                return start if name == "byteoffset()" else arithmetic("*", literal(8), start)
        raise _unsupported(name)

    def place(self, path: Node) -> Place:
        match path:
            case Node("root"):
                return self.product.root
            case Node("."):
                return self.here
            case Node(":"):
                return self.start
            case Node("up", (inner,)):
                if (place := self.place(inner)) is self.product.root or place.parent is None:
                    raise DeadEnd("a path goes up from the top of the file")
                return place.parent
            case Node("field", (inner, name)):
                return self._field(self.place(inner), name)
            case Node("element", (inner, index)):
                return self._element(self.place(inner), self(index))
        raise Untranslatable("expected a path")

    def _field(self, record: Place, name: str) -> Place:
        if not isinstance(record.type, Record) or name.lower() not in record.type.positions:
            kind = "an element of " if record.is_element else "the array " * isinstance(record.type, Array)
            raise DeadEnd(f"a path seeks {name} in {kind}{record.label or 'the file'}, which has no such field")
        place = record.child(record.type.positions[name.lower()])
        assert place.as_field is not None
        if place.as_field in self.product.failed:
            raise Untranslatable(f"it depends on {place.label}, which cannot be translated")
        record.used.add(place.number)
        if record.parent is self.product.root and record.subscript == literal(0):  # it may give its own array's count
            head = Record(fields=record.type.fields[: place.number + 1], selector=record.type.selector)
            if head.standalone:
                record = replace(record, text=self.product.first_fields(self, record, place.number + 1, f"to_{name}"))
        place.text, place.each = self._member(record, place.as_field.name), record.each
        return place

    def _member(self, record: Place, name: str) -> str:
        if record.scope and not record.text:
            return self.scope.reference(record.scope, name)
        return f"{self.text(record)}.{spelling(name)}"

    def _element(self, array: Place, index: Value) -> Place:
        if not isinstance(array.type, Array):
            raise DeadEnd(f"a path takes an element of {array.label or 'the file'}, which is no array")
        whole, subscripts = self.text(array), [expression_text.subscript(index)]
        if self._runs_along(array, index):
            return Place(array.type.element, array, text=whole, subscript=index, each=True)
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
        text = data_sets.look_up(text, self.product.shelf)
        return Place(array.type.element, array, text=text, subscript=index, each=array.each or index.each)

    def _runs_along(self, array: Place, index: Value) -> bool:
        """Whether a loop takes each element of an array at the top of the file, which then needs no subscript."""
        assert isinstance(array.type, Array)
        at_top = array.parent is self.product.root and len(array.type.dims) == 1 and bool(index.up_to)
        return at_top and index.up_to == replace(self, start=array, here=array)(array.type.dims[0]).text

    def text(self, place: Place) -> str:
        if place.text:
            return place.text
        if place.parent is None or place.as_field is None:
            raise Untranslatable(f"an element of {place.label} refers to itself as a whole")
        return self._member(place.parent, place.as_field.name)

    def _number(self, place: Place, as_float: bool) -> Value:
        leaf = place.type
        if as_float and _is_time(leaf):
            return Value(f'({self.text(place)} - since(0, 0, 0, "2000-01-01"))', "float", each=place.each)
        if not isinstance(leaf, Leaf) or leaf.tag not in (("Integer", "Float") if as_float else ("Integer",)):
            raise Untranslatable(f"{place.label} is read as a number, but is none")
        text = leaf_types.as_stored(leaf, self.text(place))
        if as_float:
            return Value(f"float({text})", "float", each=place.each)
        return Value(text, each=place.each, natural=leaf.native.startswith("u"))

    def _text(self, place: Place, width: Value | None, as_bytes: bool) -> Value:
        leaf = place.type
        if place.text and isinstance(leaf, Leaf) and leaf.tag == "Text" and leaf.bits is not None:
            whole = Value(place.text, "text", each=place.each, width=leaf.bits // 8)
            if width is None or width.constant == whole.width:
                return whole
            if width.kind == "integer" and width.constant is not None and 0 < width.constant < leaf.bits // 8:
                return replace(whole, width=width.constant, start_of=place.text)
        has_a_first = isinstance(leaf, Record) or (isinstance(leaf, Leaf) and leaf.tag == "Text" and bool(leaf.bits))
        if width is None or not (as_bytes or leaf is LINE or (has_a_first and width.constant == 1)):
            raise Untranslatable(f"{place.label} is read as text, but is none of a fixed width")
        return _peek(self.offset(place), width)

    def _index(self, place: Place) -> Value:
        if place.parent is None or place.subscript:
            return place.subscript or literal(-1)
        if not place.is_element:
            return literal(place.number)
        if place.text:
            raise Untranslatable("a search uses the position of each element")
        self._single_out(place)
        assert place.scope is not None
        return Value(f"index({'' if place.scope is self.scope else self.scope.enclosing(place.scope)})", natural=True)

    def _single_out(self, element: Place) -> None:
        """Make sure that an enclosing element is a record of ours, in an array that has no other axes than CODA's."""
        array = element.parent
        assert array is not None
        if element.scope is None:
            raise NeedsRecord(array.type)
        if array.parent and array.is_element and array.scope is None:
            raise NeedsRecord(array.parent.type)

    def offset(self, place: Place) -> Value:
        """The byte at which something starts, found without reading it, and whether or not it is available."""
        parent = place.parent
        if parent is None or place is self.product.root:
            return literal(0)
        if place.each or not place.on_a_byte:
            raise Untranslatable(f"the offset of {place.label} is needed in a loop, or may lie inside a byte")
        if place is self.start and self.in_sequence:
            if place.is_element:
                self._single_out(place)
            return Value("here()", natural=True)
        if place.as_field and place.as_field.offset is None:
            if parent.scope and not parent.text:
                in_union = isinstance(parent.type, Record) and parent.type.selector
                return self.mark(parent.scope, 0 if in_union else place.number, f"{place.as_field.name}_start")
            before = self.product.first_fields(self, parent, place.number, f"before_{place.as_field.name}")
            return arithmetic("+", Value(f"offset({before})", natural=True), Value(f"size({before})", natural=True))
        if place.subscript and place.subscript.constant == 0:
            return self.offset(parent)
        if place.scope and not place.text:
            return self.mark(place.scope, 0, "record_start")
        raise Untranslatable(f"the offset of {place.label} is not supported here")

    def mark(self, owner: Scope, number: int, wish: str) -> Value:
        """The offset of a field of an enclosing record."""
        if number not in owner.marks:
            owner.marks[number] = owner.new_name(wish)
        return Value(self.scope.reference(owner, owner.marks[number]), natural=True)

    def _over_elements(self, name: str, array: Place, body: Node) -> Value:
        if not isinstance(array.type, Array) or len(array.type.dims) > 1:
            raise Untranslatable(f"{name} is only supported on an array with one axis, which {array.label} is not")
        if array.each or self.here.each or any(counter.each for counter in self.counters.values()):
            raise Untranslatable(f"{name} in a loop is not supported")
        inside = replace(self, here=Place(array.type.element, array, text=self.text(array), each=True))
        if name == "index()":
            return inside._first(body)
        if name == "add()" and body.op in ("add()", "count()", "numelements()") and not looks_around(body):
            path, *test = body.args
            if path.op in PATHS and len(test) == (body.op != "numelements()") and (inner := inside.place(path)).each:
                inner.each = False  # our sum runs over all axes at once
                return self._over_elements(body.op if test else "count()", inner, *test or [constant(True)])
        each = inside(body)
        if name == "count()" and each.constant is True:
            each = Value(f"valid({inside.here.text})", "truth value", each=True)
        if not each.each:
            raise Untranslatable(f"{name} does not use the elements of {array.label}")
        if name in ("add()", "min()", "max()"):
            return Value(f"{_REDUCTIONS[name]}({each.text})", expression_text.number_kind(each), natural=each.natural)
        text = f"{_REDUCTIONS[name]}({each.expect('truth value').text})"
        return Value(text, "integer" if name == "count()" else "truth value", natural=True)

    def _first(self, test: Node) -> Value:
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


def _is_time(written: Type) -> bool:
    if isinstance(written, Record):
        return isinstance(written.value, Node) or written.value.startswith("since(")
    return isinstance(written, Leaf) and bool(written.pattern)


def _peek(offset: Value, width: Value) -> Value:
    if width.kind != "integer" or width.constant is None or not 0 < width.constant <= 65536:
        raise Untranslatable("bytes() needs a constant width of 1 to 65536")
    return Value(f"peek({offset.expect('integer').text}, {width.constant})", "text", width=width.constant)


def _to_line_end(offset: Value) -> Value:
    return Value(f'until({offset.text}, "\\r\\n")', natural=True)


def _unsupported(name: str) -> Untranslatable:
    return Untranslatable(f"this use of the function {name[:40]} is not supported")
