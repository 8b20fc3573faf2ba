"""Builds the text of our expressions with CODA's arithmetic, and works out what is constant."""

from __future__ import annotations

import json
import math
import operator
from dataclasses import dataclass, replace
from typing import Any, Literal

from codetta.codadef.expression_parser import Untranslatable
from codetta.decoding import decoded

Kind = Literal["integer", "float", "truth value", "text"]
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _BIT_OR, _BIT_AND, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(12)
_ARITHMETIC = {
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "|": (_BIT_OR, operator.or_),
    "&": (_BIT_AND, operator.and_),
}
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LONGEST = 5000


@dataclass(frozen=True)
class Value:
    text: str
    kind: Kind = "integer"
    precedence: int = _ATOM  # the precedence of its outermost operator
    constant: Any = None
    each: bool = False  # whether it is a vector: one value for each iteration of a loop
    up_to: str = ""  # for the counter of a loop that runs forward: the number of its iterations
    unsigned: bool = False  # whether it cannot be negative
    found: str = ""  # for a search: the same, but missing where CODA gives -1
    exact_bytes: Value | None = None  # the bytes, if these are bits that are sure to make whole bytes
    branches: tuple[Value, Value, Value] | None = None  # for a choice: its condition and both sides
    width: int | None = None  # of text, with its trailing blanks
    start_of: str = ""  # for the first bytes of a text field: that field

    def __post_init__(self) -> None:
        if len(self.text) > _LONGEST:
            raise Untranslatable("an expression grows too long when its variables are written out")

    def within(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"

    def expect(self, *kinds: Kind) -> Value:
        if self.kind not in kinds:
            raise Untranslatable(f"expected {' or '.join(kinds)}, found the {self.kind} {self.text[:60]}")
        return self

    def outcomes(self) -> set[Any]:
        """The constants that it may be, with None for all else."""
        return self.branches[1].outcomes() | self.branches[2].outcomes() if self.branches else {self.constant}


NOTHING = Value("mask(0, True)", unsigned=True)  # an integer without a value, which is an error as a count or a size


def quoted(content: bytes) -> str:
    """Bytes as the text that a field with them reads as."""
    text = decoded(content, "latin-1").rstrip("\0 ")
    return json.dumps(text, ensure_ascii=False).replace("\\u00", "\\x").replace("$", "\\x24")


def literal(value: Any) -> Value:
    if isinstance(value, bytes):
        return Value(quoted(value), "text", constant=value, width=len(value))
    if isinstance(value, bool):
        return Value(str(value), "truth value", constant=value)
    if not -(2**63) <= value < 2**63 if isinstance(value, int) else not math.isfinite(value):
        raise Untranslatable("a constant is too large")
    kind: Kind = "integer" if isinstance(value, int) else "float"
    return Value(repr(value), kind, _SIGN if value < 0 else _ATOM, value, unsigned=value >= 0)


def call(name: str, *arguments: Value, kind: Kind = "integer", unsigned: bool = False) -> Value:
    text = f"{name}({', '.join(argument.text for argument in arguments)})"
    return Value(text, kind, each=any(argument.each for argument in arguments), unsigned=unsigned)


def search(found: str, each: bool = False) -> Value:
    return Value(f"default({found}, -1)", each=each, found=found)


def subscript(value: Value) -> str:
    """A negative index is an error in CODA, and must not count from the end."""
    if value.expect("integer").unsigned or value.found:
        return value.found or value.text
    return f"mask({value.text}, {value.within(_BIT_OR)} < 0)"


def _joined(left: Value, symbol: str, right: Value, precedence: int, kind: Kind, unsigned: bool = False) -> Value:
    text = f"{left.within(precedence + (precedence == _COMPARISON))} {symbol} {right.within(precedence + 1)}"
    return Value(text, kind, precedence, each=left.each or right.each, unsigned=unsigned)


def number_kind(*values: Value) -> Kind:
    return "float" if "float" in [value.expect("integer", "float").kind for value in values] else "integer"


def arithmetic(symbol: str, left: Value, right: Value) -> Value:
    kind = number_kind(left, right)
    if symbol in ("/", "%"):
        return _divided(symbol, left, right, kind)
    if symbol not in _ARITHMETIC or (kind == "float" and symbol in "&|"):
        raise Untranslatable(f"the operator {symbol} is not supported here")
    precedence, operate = _ARITHMETIC[symbol]
    if left.constant is not None and right.constant is not None:
        return literal(operate(left.constant, right.constant))
    if kind == "integer" and symbol in "+-" and right.constant == 0:
        return left
    if kind == "integer" and symbol == "+" and left.constant == 0:
        return right
    result = _joined(left, symbol, right, precedence, kind, left.unsigned and right.unsigned and symbol != "-")
    if symbol == "*" and kind == "integer":
        for factor, other in ((left, right), (right, left)):
            if part := exact_bytes(factor):
                return replace(result, exact_bytes=other if part.constant == 1 else _joined_product(part, other))
    elif symbol in "+-" and (a := exact_bytes(left)) and (b := exact_bytes(right)):
        return replace(result, exact_bytes=_joined(a, symbol, b, precedence, kind, result.unsigned))
    return result


def _joined_product(left: Value, right: Value) -> Value:
    return _joined(left, "*", right, _PRODUCT, "integer", left.unsigned and right.unsigned)


def _divided(symbol: str, left: Value, right: Value, kind: Kind) -> Value:
    """CODA rounds a quotient of integers towards zero."""
    if kind == "float" and symbol == "/":
        return _joined(left, "/", right, _PRODUCT, kind)
    if kind == "float" or right.constant == 0:
        raise Untranslatable("a remainder of floats, or a division by 0, is not supported")
    if symbol == "/" and right.constant == 8 and (part := exact_bytes(left)):
        return part
    if left.constant is not None and right.constant is not None:
        quotient = abs(left.constant) // abs(right.constant) * (-1 if left.constant * right.constant < 0 else 1)
        return literal(quotient if symbol == "/" else left.constant - quotient * right.constant)
    divisor = right
    if right.each:  # both sides of `where` are computed, so a 0 on the side not taken must do no harm
        divisor = replace(right, text=f"mask({right.text}, {right.within(_BIT_OR)} == 0)", precedence=_ATOM)
    if left.unsigned and right.unsigned:
        return _joined(left, "//" if symbol == "/" else "%", divisor, _PRODUCT, kind, unsigned=True)
    # Ours rounds down, which is one less where the signs differ and something remains.
    remainder = _joined(left, "%", divisor, _PRODUCT, kind)
    below = [literal(False) if each.unsigned else comparison("<", each, literal(0)) for each in (left, right)]
    unlike = (
        logic("or", *below)
        if left.unsigned or right.unsigned
        else _joined(below[0], "!=", below[1], _COMPARISON, "truth value")
    )
    step = logic("and", unlike, comparison("!=", remainder, literal(0)))
    if symbol == "/":
        return _joined(_joined(left, "//", divisor, _PRODUCT, kind), "+", step, _SUM, kind)
    return _joined(remainder, "-", _joined(right, "*", step, _PRODUCT, kind), _SUM, kind)


def exact_bytes(bits: Value) -> Value | None:
    if bits.kind == "integer" and bits.constant is not None:
        return None if bits.constant % 8 else literal(bits.constant // 8)
    if bits.branches and (yes := exact_bytes(bits.branches[1])) and (no := exact_bytes(bits.branches[2])):
        return choice(bits.branches[0], yes, no)
    return bits.exact_bytes


def in_bytes(bits: Value) -> Value:
    """A size or an offset in bytes. Bits that make no whole bytes give no value."""
    if whole := exact_bytes(bits.expect("integer")):
        return whole
    if bits.constant is not None:
        if bits.constant > 0:
            raise Untranslatable(f"{bits.constant} bits are no whole number of bytes")
        return NOTHING
    if bits.branches:
        return choice(bits.branches[0], in_bytes(bits.branches[1]), in_bytes(bits.branches[2]))
    text = bits.within(_PRODUCT)
    return Value(f"{text} // 8 if {text} % 8 == 0 else None", precedence=_CHOICE)


def comparison(symbol: str, left: Value, right: Value) -> Value:
    if "text" in (left.kind, right.kind):
        return _same_text(symbol, left.expect("text"), right.expect("text"))
    number_kind(left, right)
    if left.constant is not None and right.constant is not None:
        return literal(COMPARISONS[symbol](left.constant, right.constant))
    if left.text == right.text and left.kind == "integer":
        return literal(COMPARISONS[symbol](0, 0))
    if left.found and right.constant == -1 and symbol in ("==", "!="):
        exists = Value(f"{'valid' if left.each else 'exists'}({left.found})", "truth value", each=left.each)
        return exists if symbol == "!=" else negation(exists)
    if left.branches and right.constant is not None and all(side.constant is not None for side in left.branches[1:]):
        test, yes, no = left.branches
        holds = [COMPARISONS[symbol](side.constant, right.constant) for side in (yes, no)]
        if holds[0] != holds[1]:
            return test if holds[0] else negation(test)
    return _joined(left, symbol, right, _COMPARISON, "truth value")


def _same_text(symbol: str, left: Value, right: Value) -> Value:
    """CODA's text keeps its trailing blanks and ours does not, which is the same where both have one width."""
    if left.constant is not None:
        left, right = right, left
    if symbol not in ("==", "!=") or left.width is None or right.width is None:
        raise Untranslatable("only texts of fixed widths can be compared, and only by == and !=")
    if left.width != right.width or left.constant is not None:
        same = literal(left.width == right.width and left.constant == right.constant)
    elif not left.start_of:
        return _joined(left, symbol, right, _COMPARISON, "truth value")
    elif right.constant is None or right.constant.endswith((b" ", b"\0")):
        raise Untranslatable("the start of a text can only be compared with a constant that ends in no blank")
    else:
        same = Value(f"startswith({left.start_of}, {right.text})", "truth value", each=left.each)
    return same if symbol == "==" else negation(same)


def negation(test: Value) -> Value:
    if test.expect("truth value").constant is not None:
        return literal(not test.constant)
    return Value(f"not {test.within(_SUM)}", "truth value", _NOT, each=test.each)


def logic(word: str, left: Value, right: Value) -> Value:
    decisive = word == "or"
    for side, other in ((left, right), (right, left)):
        if side.expect("truth value").constant is not None:
            return side if side.constant == decisive else other.expect("truth value")
    return _joined(left, word, right, _OR if decisive else _AND, "truth value")


def choice(test: Value, yes: Value, no: Value) -> Value:
    if test.expect("truth value").constant is not None:
        return yes if test.constant else no
    kind = "truth value" if yes.kind == no.kind == "truth value" else number_kind(yes, no)
    if test.each or yes.each or no.each:
        result = call("where", test, yes, no)
    else:
        result = Value(f"{yes.within(_OR)} if {test.within(_OR)} else {no.text}", precedence=_CHOICE)
    return replace(result, kind=kind, unsigned=yes.unsigned and no.unsigned, branches=(test, yes, no))
