"""The built-in types: numbers, bit fields, text, and numbers and times written as text; and choices among them."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from codetta.columns.column import Array
from codetta.columns.encodings import Encoding
from codetta.columns.strings import PADDING
from codetta.columns.text_values import TimePattern, show
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, Mistake, suggestion
from codetta.language.binder import Binder
from codetta.language.cases import case_value
from codetta.language.kinds import FLOAT, NUMBERS, TEXT, TIME
from codetta.language.lazy import lazy
from codetta.language.resolve import Resolved
from codetta.language.rules import bind_key, written_at
from codetta.language.syntax import is_rest
from codetta.language.templates import USAGE, Mention
from codetta.language.terms import Constant, Term, Width

if TYPE_CHECKING:
    from codetta.language.tree import Field

_IBM = {"ibm32": 32, "ibm64": 64}
_ORDERS = ("big", "little")
_WIDTHS = range(65)
_WIDEST_CELL = 256  # bytes that a text takes in the packed rows of a table


class Decision:
    """What the file decides about a leaf: its case, its byte order, or its number of bits.

    Its `term` has one of `values`, where None stands for any other, and the leaf has a variant for each of those.
    """

    def __init__(self, label: str, spec: Spec, key: str, text: str, values: Sequence[Any], bind: Callable[[], Term]):
        self.label, self.spec, self.key, self.values, self._bind = label, spec, key, values, bind
        self.text = " ".join(text.split())
        self.name = label, key, self.text, tuple(values)  # the same in each tree that is built from one definition

    def __str__(self) -> str:
        return self.text

    def error(self, key: str, reason: str) -> DefinitionError:
        return self.spec.error(self.key, reason)

    @lazy
    def term(self) -> Term:
        with written_at(self.spec, self.key, self.label):
            return self._bind()


Endian = str | Decision | None


def byte_order(spec: Spec, label: str, binder: Callable[[], Binder], settled: Mapping[object, Any]) -> Endian:
    """What `endian` states. An expression is bound late, as it may name the fields for which it holds."""
    if (written := spec.get("endian")) is None or written in _ORDERS:
        return written

    def bind() -> Term:
        names = binder()
        names.arguments = {order: Constant(order) for order in _ORDERS}
        if written.isidentifier() and not any(record.find(written) for record in names.record.outward()):
            near = suggestion(written, _ORDERS)
            raise Mistake(f"`endian` is big, little or an expression that gives one of them, not {written!r}.{near}")
        if (term := names.text(written)).kind.dtype != TEXT or term.kind.dims:
            raise Mistake(
                f"`endian` must give big or little, as `big if a == 1 else little` does, not {term.kind.phrase}"
            )
        return term

    decision = Decision(label, spec, "endian", written, _ORDERS, bind)
    return _ORDERS[settled[decision.name]] if decision.name in settled else decision


def leaf_of(resolved: Resolved, endian: Endian, binder: Binder) -> Leaf:
    """The leaf of the binder's field. What the file has settled for all its contents is no longer left open."""
    field, spec = binder.field, resolved.spec
    assert field is not None
    assert resolved.leaf is not None
    settled = binder.record.settled
    if not resolved.cases:
        leaf = Leaf(resolved.leaf, spec, endian, binder, field.in_table)
        if leaf.decision:
            leaf = _varied(leaf.decision, [leaf.of_bits(width) for width in _WIDTHS], field)
        if isinstance(endian, Decision) and not field.in_table and any(each.needs_order for each in leaf.plain()):
            leaf = _varied(endian, [leaf_of(resolved, order, binder) for order in _ORDERS], field)
        return leaf
    if field.in_table:
        raise spec.error("switch", f"{field.label}: the columns of a `table` cannot have a `switch`")
    term = bind_key(spec, "switch", binder, field.label, "biuU")
    values, variants = [], []
    for written, case in resolved.cases:
        with written_at(spec["cases"], written, field.label):
            if (value := case_value(written, term.kind)) in values:
                raise Mistake(f"the case {written} is stated twice; keep one")
            values.append(value)
            own = byte_order(case.spec, field.label, lambda: Binder(binder.record, field), settled)
            variants.append(leaf_of(case, own or endian, binder))
    return _varied(Decision(field.label, spec, "switch", str(spec["switch"]), values, lambda: term), variants, field)


def _varied(decision: Decision, variants: list[Leaf], field: Field) -> Leaf:
    """The leaf that stands for all variants, or the one of them that the file has settled on."""
    number: int | None = field.owner.settled.get(decision.name)
    if number is not None and not variants[number].refusal:
        return variants[number]
    first = min(each.sort for each in variants)
    alike = [each for each in variants if each.sort == first]
    leaf = copy(alike[-1])
    leaf.decision, leaf.variants, leaf.refusal = decision, variants, ""
    leaf.mixed = len(alike) < len(variants) or any(each.mixed for each in variants)
    leaf.dtype = np.result_type(*(each.dtype for each in alike))
    leaf.scaled, leaf.blanks = any(each.scaled for each in variants), any(each.blanks for each in variants)
    leaf.holes = any(each.holes for each in variants)
    leaf.terms = {f"{key} {i}": term for i, each in enumerate(variants) for key, term in each.terms.items()}
    if any(each.form in ("binary", "bits") for each in variants):
        leaf.form, leaf.is_block = "bits", not leaf.frame  # since no one NumPy type views its bytes
    if len({(each.prefix, each.suffix) for each in variants}) > 1 and decision.key != "endian":
        raise Mistake("all cases need the same `prefix` and `suffix`")
    if any(each.is_open for each in variants):
        if len({(each.is_open, bool(each.terminators)) for each in variants}) > 1:
            raise Mistake("if one case has the width `...` all must, and all or none have a `terminator`; use `when`")
    elif leaf.width is None or any(each.width != leaf.width for each in variants):
        asked = [decision.term, *(each.width_term for each in variants if each.width_term)]
        leaf.width_unit = 1 if any((each.width or 0) % 8 or each.width_unit == 1 for each in variants) else 8
        leaf.width, leaf.width_term = None, Width(leaf, field, asked)
    return leaf


class Leaf:
    """How one element is stored, and what turns it into a value."""

    def __init__(self, mention: Mention, spec: Spec, endian: Endian, binder: Binder, in_table: bool) -> None:
        self.form = "binary" if mention.name in NUMBERS or mention.name in _IBM else mention.name.removeprefix("low_")
        self.ibm, self.low = mention.name in _IBM, mention.name == "low_bits"
        self.dtype: np.dtype[Any] = FLOAT  # of the value as stored, in native order
        self.width: int | None = None  # in bits, without prefix and suffix; None if the file decides
        self.width_term: Term | None = None  # with neither width, text runs to its terminator or its container's end
        self.width_unit = 8  # the bits that `width_term` counts in
        self.pattern: TimePattern | None = None
        self.decision: Decision | None = None  # with one, this only stands for its `variants`
        self.variants: list[Leaf] = []
        self.mixed = False  # some variants are of another `sort`; they are read only once the choice is settled
        self.refusal = ""  # why a file cannot choose this variant
        self.little = endian == "little" or in_table
        self.encoding = Encoding(spec["encoding"], self.little) if "encoding" in spec else None
        self._typed = len(mention.arguments) > 1
        self._read_arguments(mention, spec, binder)
        self.any_line = in_table and self.form == "text" and self.is_open
        self.capacity = (self.width or 0) // 8  # the bytes that a cell of a table may have
        # Whether a table's packed rows hold only the start and size of this text, so that a long one pads no others.
        self.indirect = in_table and self.form == "text" and self.width_term is None and self._is_wide(binder)
        if self.indirect:
            self.width = 128
        encode = self.encoding.encode if self.encoding else str.encode
        self.prefix, self.suffix = (encode(str(spec.get(key, ""))) for key in ("prefix", "suffix"))
        ends = [spec["terminator"]] if "terminator" in spec else []
        self.terminators = [encode(end) for end in ends + ["\r\n"] * (ends == ["\n"])]
        self.ends_line = ends in (["\n"], ["\r\n"], ["\r"])
        self.frame = 8 * (len(self.prefix) + len(self.suffix))
        self.is_block = self.form in ("binary", "bits") and not self.frame  # an array of it can be copied at once
        if endian is None and not in_table and self.needs_order:
            raise Mistake("its byte order is not known; state `endian: big` or `endian: little`")
        stored = np.dtype(f"u{_IBM[mention.name] // 8}") if self.ibm else self.dtype
        self.stored_dtype = stored.newbyteorder("<" if self.little else ">")
        if self._is_split():
            raise Mistake("bit fields run from the high end; in a little-endian word, use `low_bits` or `flags`")
        self.spellings: dict[str, Any] = {key.strip(): value for key, value in spec.section("spellings").items()}
        self.base: int = spec.get("base", 10)
        self.blanks = None in self.spellings.values() if self.form == "number" else in_table and self.form == "binary"
        self.scaled = "scale" in spec or "add" in spec
        self._check(spec, in_table)
        self.terms: dict[str, Term] = {}  # the scale, the number to add, and the fill values that the file gives
        self.fills = self._fills(spec, binder)
        self.holes = bool(self.fills or self.terms) or self.blanks  # so far, `terms` has only fill values
        scale, self.add = self._amount(spec, "scale", binder), self._amount(spec, "add", binder)
        self.scale = None if scale is None else _ratio(scale)

    @property
    def bits(self) -> int | None:
        return None if self.width is None else self.width + self.frame

    @property
    def sort(self) -> int:
        """Numbers come first, then times, then text."""
        return "MU".find(self.dtype.kind)

    @property
    def is_open(self) -> bool:
        """Whether its width is `...`."""
        return self.width is None and self.width_term is None

    @property
    def needs_order(self) -> bool:
        if self.form in ("binary", "bits"):
            return (self.width or 0) > 8 and not self.low
        return bool(self.encoding and self.encoding.needs_order)

    def plain(self) -> list[Leaf]:
        """All that it can turn out to be."""
        return [leaf for each in self.variants for leaf in each.plain()] or [self]

    def decisions(self) -> list[Decision]:
        inner = [decision for each in self.variants for decision in each.decisions()]
        return [self.decision, *inner] if self.decision else []

    def chooses_type(self, raw: bool = False) -> bool:
        alike = (each for each in self.plain() if each.sort == self.sort)
        return bool(self.decision) and len({FLOAT if x.scaled and not raw else x.dtype for x in alike}) > 1

    def of_bits(self, width: int) -> Leaf:
        """The variant of a bit field that has this width."""
        leaf = copy(self)
        leaf.decision, leaf.width = None, width
        leaf.dtype = self.dtype if self._typed else np.min_scalar_type(2**width - 1)
        if width > 8 * leaf.dtype.itemsize:
            leaf.refusal = f"{leaf.dtype} cannot hold {width} bits"
        elif leaf._is_split():
            leaf.refusal = f"{width} bits have no little-endian order; the definition needs `endian: big` or `low_bits`"
        return leaf

    def frame_around(self, width: int) -> str:
        """Its prefix and suffix, for messages."""
        codec = self.encoding.name if self.encoding else "utf-8"
        return self.prefix.decode(codec) + "." * min(width, 64) + self.suffix.decode(codec)

    def shown(self, codes: Array) -> str:
        """Stored bytes, for messages."""
        return repr(codes[:80].tobytes().decode(self.encoding.name, "replace")) if self.encoding else show(codes)

    def _is_wide(self, binder: Binder) -> bool:
        """In UTF-8 a cell from another encoding may outgrow its width. An `over` needs the bytes in the rows."""
        around = [binder.field, *(record.field for record in binder.record.outward())]
        table = next(field for field in around if field and field.is_table)
        if not (self.any_line or self.capacity > _WIDEST_CELL or "encoding" in table.spec.section("table")):
            return False
        return all(
            table.owner.find(each.spec["over"]) is not table for each in table.owner.fields if "over" in each.spec
        )

    def _is_split(self) -> bool:
        return self.form == "bits" and self.little and self.needs_order and bool((self.width or 0) % 8)

    def _read_arguments(self, mention: Mention, spec: Spec, binder: Binder) -> None:
        match self.form, mention.arguments:
            case "binary", [] | [_] if self.ibm:
                self.dtype, self.width = next(map(_number_type, mention.arguments), FLOAT), _IBM[mention.name]
                if self.dtype not in (FLOAT, np.float32):
                    raise Mistake(f"an IBM float is read as float64 or float32, not {self.dtype}")
            case "binary", []:
                self.dtype = NUMBERS[mention.name]
                self.width = 8 * self.dtype.itemsize
            case "bits", [count, *rest] if len(rest) < 2:
                self._read_bits(count, rest, spec, binder)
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
                self.width = 8 * self.pattern.width * (self.encoding.unit if self.encoding else 1)
            case _:
                raise Mistake(f"expected {USAGE[mention.name]}")

    def _read_bits(self, count: ast.expr, rest: list[ast.expr], spec: Spec, binder: Binder) -> None:
        term = binder.value(count)
        if not isinstance(term, Constant):
            assert binder.field is not None
            term.kind.expect("iu", 0)
            self.decision = Decision(binder.field.label, spec, "type", ast.unparse(count), _WIDTHS, lambda: term)
        elif type(term.value) is not int or not 1 <= term.value <= 64:
            raise Mistake("a bit field has 1 to 64 bits")
        else:
            self.width = term.value
        self.dtype = _number_type(rest[0]) if rest else np.min_scalar_type(2 ** (self.width or 64) - 1)
        if self.dtype.kind not in "iu" or (self.width or 0) > 8 * self.dtype.itemsize:
            raise Mistake(f"{self.width or 'its'} bits need an integer type that holds them, not {self.dtype}")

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

    def _fills(self, spec: Spec, binder: Binder) -> list[Any]:
        written, fills = spec.get("fill", []), []
        for value in written if isinstance(written, list) else [written]:
            if isinstance(value, str) and self.dtype.kind in "iuf":
                value = self._asked(spec, "fill", value, binder)
            fills += [] if value is None else [self.stored(value, "fill")]
        return fills

    def _amount(self, spec: Spec, key: str, binder: Binder) -> Any:
        written = spec.get(key)
        if not isinstance(written, str) or (key == "scale" and _is_ratio(written)):
            return written
        return self._asked(spec, key, written, binder)

    def _asked(self, spec: Spec, key: str, written: str, binder: Binder) -> Any:
        """The value of an expression; or None if it takes a file, in which case it joins `terms`."""
        assert binder.field is not None
        with written_at(spec, key, f"{binder.field.label}: `{key}`"):
            term = binder.text(written)
            if len(term.kind.expect("iuf").dims) > len(binder.field.resolved.counts):
                raise Mistake(f"it has more axes than the field: it is {term.kind.phrase}")
            axes = binder.field.resolved.axes or range(len(binder.field.counts))
            for dim, count in zip(term.kind.dims[::-1], (binder.field.counts[i] for i in axes[::-1]), strict=False):
                if isinstance(count, Constant) and dim.size not in (None, 1, count.value):
                    raise Mistake(f"it has {dim.size} values for an axis of {count.value}")
        if isinstance(term, Constant):
            return term.value
        self.terms[f"fill {len(self.terms)}" if key == "fill" else key] = term
        return None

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

    def _check(self, spec: Spec, in_table: bool) -> None:
        if self.form in ("binary", "bits") and (self.encoding or self.terminators):
            raise Mistake("only `text`, `number` and `time` can have an `encoding` or a `terminator`")
        if in_table and (self.ibm or self.decision or self.encoding or self.terminators):
            raise Mistake("a cell of a `table` is text already, and ends at its delimiter; use a plain type")
        if self.terminators and self.suffix and self.is_open:
            raise Mistake("the `terminator` ends this text, so it cannot have a `suffix`")
        if self.scaled and self.dtype.kind not in "iuf":
            raise Mistake("only numbers can have `scale` or `add`, and not complex ones")
        if self.frame and self.form == "bits":
            raise Mistake("a bit field cannot have `prefix` or `suffix`")
        if "notation" in spec and (self.form != "number" or spec["notation"].endswith("d") == (self.dtype.kind == "f")):
            raise Mistake("only a `number` has a `notation`, which ends in d if it is whole, and else in f, e or E")
        if "base" in spec and (self.form != "number" or self.dtype.kind == "f"):
            raise Mistake("only a whole `number`, such as number(8, uint32), can have a `base`")
        if self.spellings and self.form not in ("number", "time"):
            raise Mistake("only `number` and `time` can have `spellings`")
        for value in (*self.spellings.values(), spec.get("fixed")):
            if value is not None:
                self.stored(value, "spellings" if self.spellings else "fixed")


def _number_type(node: ast.expr) -> np.dtype[Any]:
    if (name := node.id if isinstance(node, ast.Name) else ast.unparse(node)) not in NUMBERS:
        raise Mistake(f"expected a number type such as int32 or float64, found {name!r}")
    return NUMBERS[name]


def _is_ratio(scale: str) -> bool:
    try:
        return len([float(part) for part in scale.split("/")]) <= 2
    except ValueError:
        return False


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
