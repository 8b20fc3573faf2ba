"""The built-in types: numbers, bit fields, text, and numbers and times written as text."""

from __future__ import annotations

import ast
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.columns.strings import PADDING
from codetta.columns.text_values import TimePattern
from codetta.documents.spec import Spec
from codetta.errors import Mistake
from codetta.language.kinds import FLOAT, NUMBERS, TEXT, TIME
from codetta.language.syntax import is_rest
from codetta.language.templates import USAGE, Mention
from codetta.language.terms import Constant, Term

if TYPE_CHECKING:
    from codetta.language.binder import Binder


class Leaf:
    """How one element is stored, and what turns it into a value."""

    def __init__(self, mention: Mention, spec: Spec, endian: str | None, binder: Binder, in_table: bool) -> None:
        self.form = "binary" if mention.name in NUMBERS else mention.name
        self.dtype: np.dtype[Any] = FLOAT  # of the value as stored, in native order
        self.width: int | None = None  # in bits, without prefix and suffix; None if the file decides
        self.width_term: Term | None = None  # in bytes; with neither width, text runs to its container's end
        self.pattern: TimePattern | None = None
        self._read_arguments(mention, binder)
        self.prefix, self.suffix = (str(spec.get(key, "")).encode() for key in ("prefix", "suffix"))
        self.frame = 8 * (len(self.prefix) + len(self.suffix))
        self.bits = None if self.width is None else self.width + self.frame
        if endian is None and not in_table and self.form in ("binary", "bits") and (self.width or 0) > 8:
            raise Mistake("its byte order is not known; state `endian: big` or `endian: little`")
        self.little = endian == "little" or in_table
        self.stored_dtype = self.dtype.newbyteorder("<" if self.little else ">")
        if self.little and self.form == "bits" and (self.width or 0) > 8 and (self.width or 0) % 8:
            raise Mistake("bit fields run from the high end; in a little-endian word, name them with `flags`")
        self.spellings: dict[str, Any] = {key.strip(): value for key, value in spec.section("spellings").items()}
        self.blanks = None in self.spellings.values() if self.form == "number" else in_table and self.form == "binary"
        self.fills = self._fills(spec)
        self.scale = _ratio(spec["scale"]) if "scale" in spec else None
        self.add: float | None = spec.get("add")
        self._check(spec)

    @property
    def scaled(self) -> bool:
        return self.scale is not None or self.add is not None

    def _read_arguments(self, mention: Mention, binder: Binder) -> None:
        match self.form, mention.arguments:
            case "binary", []:
                self.dtype = NUMBERS[mention.name]
                self.width = 8 * self.dtype.itemsize
            case "bits", [count, *rest] if len(rest) < 2:
                self.width = binder.option(count)
                if type(self.width) is not int or not 1 <= self.width <= 64:
                    raise Mistake("a bit field has 1 to 64 bits")
                self.dtype = _number_type(rest[0]) if rest else np.min_scalar_type(2**self.width - 1)
                if self.dtype.kind not in "iu" or self.width > 8 * self.dtype.itemsize:
                    raise Mistake(f"{self.width} bits need an integer type that holds them, not {self.dtype}")
            case "text", [width]:
                self.dtype = TEXT
                self._read_width(width, binder)
            case "number", [width, *rest] if len(rest) < 2:
                self.dtype = _number_type(rest[0]) if rest else FLOAT
                if self.dtype.kind == "c":
                    raise Mistake("a number in text cannot be complex")
                self._read_width(width, binder)
            case "time", [ast.Constant(value=str(pattern))]:
                self.dtype, self.pattern = TIME, TimePattern(pattern)
                self.width = 8 * self.pattern.width
            case _:
                raise Mistake(f"expected {USAGE[mention.name]}")

    def _read_width(self, node: ast.expr, binder: Binder) -> None:
        if is_rest(node):
            return
        term = binder.value(node)
        term.kind.expect("iu", 0)
        if not isinstance(term, Constant):
            self.width_term = term
        elif not 0 <= term.value < 2**31:
            raise Mistake(f"{term.value} cannot be a width")
        else:
            self.width = 8 * term.value

    def _fills(self, spec: Spec) -> list[Any]:
        written = spec.get("fill", [])
        return [self.stored(value, "fill") for value in (written if isinstance(written, list) else [written])]

    def stored(self, value: Any, key: str) -> Any:
        """A value from the definition in the type it is stored in."""
        kind = self.dtype.kind
        if kind == "U":
            return str(value).rstrip(PADDING)
        if kind in "iu" and isinstance(value, float) and value.is_integer():
            value = int(value)
        try:
            if isinstance(value, {"i": int, "u": int, "M": str}.get(kind, int | float)):
                with np.errstate(over="raise"):
                    return np.array(value, self.dtype)[()]
        except (OverflowError, ValueError, FloatingPointError):
            pass
        raise Mistake(f"`{key}` is a value as stored, and {value!r} cannot be stored in {self.dtype}")

    def _check(self, spec: Spec) -> None:
        if self.scaled and self.dtype.kind not in "iuf":
            raise Mistake("only numbers can have `scale` or `add`")
        if self.frame and self.form == "bits":
            raise Mistake("a bit field cannot have `prefix` or `suffix`")
        if self.spellings and self.form not in ("number", "time"):
            raise Mistake("only `number` and `time` can have `spellings`")
        for value in (*self.spellings.values(), spec.get("fixed")):
            if value is not None:
                self.stored(value, "spellings" if self.spellings else "fixed")


def _number_type(node: ast.expr) -> np.dtype[Any]:
    if (name := node.id if isinstance(node, ast.Name) else ast.unparse(node)) not in NUMBERS:
        raise Mistake(f"expected a number type such as int32 or float64, found {name!r}")
    return NUMBERS[name]


def _ratio(scale: float | str) -> tuple[float, float]:
    """A scale as numerator and denominator, since 3 / 10 is the number people mean and 3 * 0.1 is not."""
    try:
        above, _, below = str(scale).partition("/")
        numerator, denominator = float(above), float(below or 1)
        if not np.isfinite([numerator, denominator]).all() or not numerator * denominator:
            raise ValueError
    except ValueError:
        raise Mistake(f"`scale` is a number other than 0, or a ratio such as 1/16, not {scale!r}") from None
    if not below and 1e-22 <= abs(numerator) < 1 and 1 / round(1 / numerator) == numerator:
        return 1.0, float(round(1 / numerator))
    return numerator, denominator
