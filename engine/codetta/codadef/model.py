"""CODA's types, as read from its XML. A named type is one object wherever it is used."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from xml.etree.ElementTree import Element

from codetta.codadef.expression_parser import Expr, Untranslatable, constant, node, parse, unescaped
from codetta.codadef.xml_files import TEST_TAGS, CodadefArchive, DamageError
from codetta.errors import DefinitionError

COMPLEX = "complex(real, imaginary)"
_MOST_FIELDS = 5000  # in one record; some work grows with their square
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,199}")
_LEAVES = {"Integer", "Float", "Text", "Raw", "AsciiLine", "AsciiLineSeparator", "AsciiWhiteSpace"}
_TYPES = _LEAVES | {"Record", "Union", "Array", "NamedType", "Time", "VSFInteger", "Complex", "Type"}
_SIZES = {"BitSize", "ByteSize"}
_NUMBER = _SIZES | {"NativeType", "Unit", "Conversion", "LittleEndian", "Mapping"}
_PARTS = {  # what may stand in each element beside a description. Anything else could change its meaning.
    "Integer": _NUMBER,
    "Float": _NUMBER,
    "Text": _SIZES | {"NativeType", "FixedValue"},
    "Raw": _SIZES | {"FixedValue"},
    "Record": _SIZES | {"Field"},
    "Union": _SIZES | {"Field", "FieldExpression"},
    "Array": _TYPES | {"Dimension"},
    "Field": _TYPES | {"Hidden", "Available", "BitOffset"},
    "Time": _TYPES | {"Mapping"},
    "VSFInteger": {"ScaleFactor", "Integer", "Unit"},
    "Complex": _TYPES,
    "Type": _TYPES,
    "ScaleFactor": _TYPES,
}
# CODA reads on past a count of days that no datetime64 can hold, so such a time is NaT and not an error.
_OR_NO_TIME = ' if abs(days) < 25000000 else to_time("", "YYYY")'
_BINARY_TIMES = {  # the parts of each, and the time that they make
    "binary_envisat_datetime": (
        {"days": "int32", "seconds": "uint32", "microseconds": "uint32"},
        'since(days, seconds, microseconds, "2000-01-01")' + _OR_NO_TIME,
    ),
    "binary_gome_datetime": (
        {"days": "int32", "milliseconds": "uint32"},
        'since(days, 0, 1000 * milliseconds, "1950-01-01")' + _OR_NO_TIME,
    ),
    "binary_eps_datetime": (
        {"days": "uint16", "milliseconds": "uint32"},
        'since(days, 0, 1000 * milliseconds, "2000-01-01")',
    ),
    "binary_eps_datetime_long": (
        {"days": "uint16", "milliseconds": "uint32", "microseconds": "uint16"},
        'since(days, 0, 1000 * milliseconds + microseconds, "2000-01-01")',
    ),
}
_TEXT_TIMES = {
    "ascii_envisat_datetime": "DD-MMM-YYYY hh:mm:ss.ffffff",
    "ascii_gome_datetime": "DD-MMM-YYYY hh:mm:ss.fff",
    "ascii_eps_datetime": "YYYYMMDDhhmmssZ",
    "ascii_eps_datetime_long": "YYYYMMDDhhmmssfffZ",
    "ascii_ccsds_datetime_ymd1": "YYYY-MM-DDThh:mm:ss",
    "ascii_ccsds_datetime_ymd2": "YYYY-MM-DDThh:mm:ss.ffffff",
    "ascii_ccsds_datetime_utc1": "YYYY-DDDThh:mm:ss",
}
_TIME_PARTS = {"yyyy": "YYYY", "MM": "MM", "MMM": "MMM", "dd": "DD", "DDD": "DDD", "HH": "hh", "mm": "mm", "ss": "ss"}


class CodaTest(NamedTuple):
    name: str
    path: str  # from where the test stands to what it is about; `[]` is each element
    expression: Expr
    is_warning: bool
    description: str

    @property
    def standalone(self) -> bool:
        return not any(each.op in ("root", "up", "variable", "productversion()") for each in self.expression.walk())


@dataclass(eq=False, kw_only=True)
class CodaType:
    tests: list[CodaTest] = field(default_factory=list)
    doc: str = ""
    unit: str = ""
    name: str = ""
    bits: int | None = None  # if the definition fixes it
    whole_bytes: bool = False  # whether its size is sure to be a multiple of 8 bits
    standalone: bool = True  # whether it has no expression, and so means the same wherever it is used
    weight: int = 1  # how many fields it has with its named types written out
    depth: int = 0


@dataclass(eq=False, kw_only=True)
class Unknown(CodaType):
    reason: str


@dataclass(eq=False, kw_only=True)
class CodaLeaf(CodaType):
    xml: Element
    ascii: bool = False
    size: Expr | None = None  # in bits
    pattern: str = ""  # of a time

    @property
    def tag(self) -> str:
        return self.xml.tag

    @property
    def native(self) -> str:
        return self.xml.findtext("NativeType", "").strip()


@dataclass(eq=False, kw_only=True)
class CodaArray(CodaType):
    element: CodaType
    dims: list[Expr]


@dataclass(eq=False)
class CodaField:
    name: str
    type: CodaType
    hidden: bool = False
    available: Expr | None = None
    offset: Expr | None = None  # in bits from the start of its record
    tests: list[CodaTest] = field(default_factory=list)


@dataclass(eq=False, kw_only=True)
class CodaRecord(CodaType):
    fields: list[CodaField] = field(default_factory=list)
    size: Expr | None = None  # in bits
    selector: Expr | None = None  # makes it a union
    value: str | Expr = ""  # what it stands for: in our language, or as CODA's seconds since 2000

    def __post_init__(self) -> None:
        types = [each.type for each in self.fields]
        known = [each.type.bits for each in self.fields if each.type.bits is not None and not each.available]
        if self.selector is None and self.size is None and len(known) == len(types):
            self.bits = sum(known)
        self.whole_bytes = all(each.whole_bytes for each in types) if self.selector else whole_bytes(self.fields)
        expressions = [self.size, self.selector, *(each.available or each.offset for each in self.fields)]
        self.standalone = all(each.standalone for each in types) and not any(expressions)
        self.standalone &= isinstance(self.value, str)
        self.standalone &= all(test.standalone for each in self.fields for test in each.tests)
        self.weight = 1 + sum(each.weight for each in types)
        self.depth = 1 + max((each.depth for each in types), default=0)
        self.positions = {each.name.lower(): position for position, each in enumerate(self.fields)}
        self.first_with_offset = next((number for number, each in enumerate(self.fields) if each.offset), len(types))


class ProductVariable(NamedTuple):
    name: str
    length: Expr | None
    init: Expr


def whole_bytes(fields: list[CodaField]) -> bool:
    """Whether these fields together are sure to fill whole bytes."""
    odd = [each for each in fields if not each.type.whole_bytes]
    bits: Counter[Expr | None] = Counter()
    for each in odd:  # those with one condition come and go together
        bits[each.available] += each.type.bits or 0
    return all(each.type.bits is not None for each in odd) and not any(total % 8 for total in bits.values())


def description(xml: Element) -> str:
    return " ".join(xml.findtext("Description", "").split())


def fixed(expression: Expr | None) -> int | None:
    """The value of an expression that is a count, or a product of counts."""
    match expression:
        case Expr("constant", (int(value),)) if value < 2**48:
            return value
        case Expr("*", (left, right)) if (a := fixed(left)) is not None and (b := fixed(right)) is not None:
            return a * b if a * b < 2**48 else None
    return None


class TypeReader:
    """Reads the types of one product class."""

    def __init__(self, archive: CodadefArchive) -> None:
        self.archive = archive
        self.mentioned: set[str] = set()  # the names of all fields that an expression uses
        self._named: dict[str, CodaType] = {}
        self._depth = 0

    def product(self, xml: Element) -> tuple[CodaType, dict[str, ProductVariable]]:
        variables = {}
        for each in xml.iterfind("ProductVariable"):
            name = each.get("name", "")
            init = self._expression(each, "Init") or node("invalid", "it has no Init")
            variables[name.lower()] = ProductVariable(name, self._expression(each, "Dimension"), init)
        return self._inner(xml, xml.get("format", "")), variables

    @cached_property
    def _named_tests(self) -> dict[str, Element]:
        try:
            return {each.get("name", ""): each for each in self.archive.xml("", "tests").iterfind("Test")}
        except DamageError:
            raise
        except DefinitionError:
            return {}

    def tests(self, xml: Element) -> list[CodaTest]:
        """The tests that stand directly in an element."""
        found = []
        for each in xml:
            if each.tag in TEST_TAGS:
                name = each.get("id") or each.get("name", "")
                test = self._named_tests.get(name) if each.tag == "NamedTest" else each
                rule = node("invalid", "there is no such test") if test is None else self._parsed(test.text or "")
                facts = {} if test is None else test.attrib
                said = " ".join(facts.get("description", "").split())
                path = each.get("path", "")
                self.mentioned.update(re.findall(r"\w+", path.lower()))
                found.append(CodaTest(name[:100], path, rule, facts.get("criticality") == "Warning", said))
        return found

    def _parsed(self, text: str) -> Expr:
        parsed = parse(text)
        self.mentioned.update(each.args[1].lower() for each in parsed.walk() if each.op == "field")
        return parsed

    def _expression(self, xml: Element, tag: str) -> Expr | None:
        text = xml.findtext(tag)
        return None if text is None else self._parsed(text)

    def _size(self, xml: Element) -> Expr | None:
        size = self._expression(xml, "ByteSize")
        return node("*", constant(8), size) if size else self._expression(xml, "BitSize")

    def _inner(self, xml: Element, form: str) -> CodaType:
        """The one type that stands inside an element."""
        found = [child for child in xml if child.tag in _TYPES]
        self._depth += 1
        try:
            self.archive.limits.enforce("nesting", self._depth, f"{self.archive.name}: a chain of types")
            if len(found) != 1:
                raise Untranslatable(f"expected one type in a {xml.tag}, found {[child.tag for child in xml][:5]}")
            inner = self._type(found[0], form)
            if found[0].tag not in ("NamedType", "Type"):
                inner.tests = self.tests(found[0])
                inner.standalone &= all(test.standalone for test in inner.tests)
            return inner
        except Untranslatable as problem:
            bits = self._bits_of_unknown(found[0]) if len(found) == 1 else None
            return Unknown(reason=str(problem), bits=bits, whole_bytes=bits is not None and not bits % 8)
        finally:
            self._depth -= 1

    def _bits_of_unknown(self, xml: Element) -> int | None:
        """The bits of a type that cannot be translated, if its XML leaves no doubt about them."""
        if xml.tag == "NamedType":
            return None if _unknown_part(xml) else self._by_name(xml.get("id", "")).bits
        if size := self._size(xml):
            return _unless_mapped(xml, fixed(size))
        if xml.tag == "Union" or _unknown_part(xml) or any(each.tag in ("Available", "BitOffset") for each in xml):
            return None
        parts = [
            self._bits_of_unknown(each) for each in xml if each.tag in _TYPES or each.tag in ("Field", "ScaleFactor")
        ]
        counts = [fixed(parse(each.text or "")) for each in xml.iterfind("Dimension")]
        if not parts or None in parts + counts or (xml.tag == "Array" and not 0 < len(counts) <= 8):
            return None
        bits = sum(part or 0 for part in parts) * math.prod(count or 0 for count in counts)
        return _unless_mapped(xml, 2 * bits if xml.tag == "Complex" else bits)

    def _type(self, xml: Element, form: str) -> CodaType:
        form = xml.get("format", form)
        if reason := _unknown_part(xml):
            raise Untranslatable(reason)
        if xml.tag == "NamedType":
            return self._by_name(xml.get("id", ""))
        if form not in ("ascii", "binary"):
            raise Untranslatable(f"it is a {xml.tag} of the format {form[:20]!r}")
        if xml.tag == "Type":  # it only matters in XML products
            return self._inner(xml, form)
        if xml.tag in _LEAVES:
            return self._leaf(xml, form)
        build = {"Array": self._array, "Time": self._time, "VSFInteger": self._scaled, "Complex": self._complex}
        return build.get(xml.tag, self._record)(xml, form)

    def _by_name(self, name: str) -> CodaType:
        if name not in self._named:
            self._named[name] = Unknown(reason=f"the type {name[:100]} contains itself")
            try:
                holder = Element("NamedType")
                holder.append(self.archive.xml("types", name))
                found = self._inner(holder, "")
            except DamageError:
                del self._named[name]  # so that each product that needs it is named
                raise
            except DefinitionError as error:
                found = Unknown(reason=f"the type {name[:100]!r}: {error.reason}")
            found.name = found.name or name
            self._named[name] = found
        return self._named[name]

    def _leaf(self, xml: Element, form: str) -> CodaLeaf:
        size, conversion = self._size(xml), xml.find("Conversion")
        bits = _unless_mapped(xml, fixed(size))
        return CodaLeaf(
            xml=xml,
            ascii=form == "ascii",
            size=size,
            bits=bits,
            whole_bytes=not (bits or 0) % 8,
            standalone=size is None or bits is not None,
            doc=description(xml),
            unit=(xml if conversion is None else conversion).findtext("Unit", "").strip(),
        )

    def _array(self, xml: Element, form: str) -> CodaArray:
        element, dims = self._inner(xml, form), [self._parsed(each.text or "") for each in xml.iterfind("Dimension")]
        if not 0 < len(dims) <= 8:
            raise Untranslatable(f"an array has 1 to 8 dimensions, not {len(dims)}")
        counts = [count for count in map(fixed, dims) if count is not None]
        bits = None if element.bits is None else math.prod(counts) * element.bits
        return CodaArray(
            element=element,
            dims=dims,
            doc=description(xml),
            bits=bits if len(counts) == len(dims) else None,
            whole_bytes=element.whole_bytes or (bits is not None and bits % 8 == 0),
            standalone=element.standalone and len(counts) == len(dims),
            weight=element.weight,
            depth=element.depth + 1,
        )

    def _record(self, xml: Element, form: str) -> CodaRecord:
        if len(xml) > _MOST_FIELDS:
            raise Untranslatable(f"a record has more than {_MOST_FIELDS} fields")
        record = CodaRecord(
            fields=[self._field(each, form) for each in xml.iterfind("Field")],
            size=self._size(xml),
            selector=self._expression(xml, "FieldExpression"),
            doc=description(xml),
        )
        for position, each in enumerate(record.fields):
            if (twin := record.positions[each.name.lower()]) != position:
                raise Untranslatable(f"the fields {each.name} and {record.fields[twin].name} have one name, case aside")
        if xml.tag == "Union" and not (record.selector and record.fields):
            raise Untranslatable("a union needs fields and a FieldExpression")
        return record

    def _field(self, xml: Element, form: str) -> CodaField:
        if not _IDENTIFIER.fullmatch(name := xml.get("name", "")):
            raise Untranslatable(f"{name[:60]!r} cannot be the name of a field")
        available, offset = (self._expression(xml, tag) for tag in ("Available", "BitOffset"))
        inner = Unknown(reason=reason) if (reason := _unknown_part(xml)) else self._inner(xml, form)
        tests = [test for each in (xml, *xml.iterfind("NamedType"), *xml.iterfind("Type")) for test in self.tests(each)]
        return CodaField(name, inner, xml.find("Hidden") is not None, available, offset, tests)

    def _time(self, xml: Element, form: str) -> CodaType:
        written, doc = xml.get("timeformat", ""), description(xml)
        if written in _BINARY_TIMES:
            parts, value = _BINARY_TIMES[written]
            fields = [CodaField(name, self._leaf(_integer(native), "binary")) for name, native in parts.items()]
            return CodaRecord(fields=fields, value=value, name=written.removeprefix("binary_"), doc=doc)
        pattern = _TEXT_TIMES.get(written, "")
        if not pattern:
            if _IDENTIFIER.fullmatch(written):
                raise Untranslatable(f"the time format {written} is not supported")
            match self._parsed(written), self._inner(xml, form):
                case Expr(
                    "time()", (Expr("str()", (Expr("."),)), Expr("constant", (bytes(text),)))
                ), CodaLeaf() as base:
                    pattern = _pattern(text.decode("latin-1"), base.bits)
                case seconds, CodaRecord(selector=None, value="") as base:
                    return CodaRecord(fields=base.fields, size=base.size, value=seconds, doc=doc or base.doc)
                case _:
                    raise Untranslatable(f"the time format {written[:60]!r} is not supported")
        bits = _unless_mapped(xml, 8 * len(pattern))
        return CodaLeaf(xml=xml, ascii=True, pattern=pattern, bits=bits, whole_bytes=True, doc=doc)

    def _scaled(self, xml: Element, form: str) -> CodaRecord:
        factor = xml.find("ScaleFactor")
        if factor is None:
            raise Untranslatable("a VSFInteger needs a ScaleFactor")
        parts = {"scale_factor": self._inner(factor, form), "value": self._inner(xml, form)}
        number = _of_numbers(xml, parts, "value * 10.0 ** -scale_factor")
        number.name = "scaled_integer"
        return number

    def _complex(self, xml: Element, form: str) -> CodaRecord:
        part = self._inner(xml, form)
        number = _of_numbers(xml, {"real": part, "imaginary": part}, COMPLEX)
        number.name, number.unit = "complex_pair", part.unit
        return number


def _unknown_part(xml: Element) -> str:
    for child in xml:
        if child.tag not in ("Description", *TEST_TAGS) and child.tag not in _PARTS.get(xml.tag, ()):
            return f"the element {child.tag[:40]} in <{xml.tag[:40]}> is not supported"
    return ""


def _unless_mapped(xml: Element, bits: int | None) -> int | None:
    """A Mapping of another width makes the size depend on the contents."""
    widths = {8 * len(unescaped(each.get("string", ""))) for each in xml.iterfind("Mapping")}
    return bits if widths <= {bits} else None


def _of_numbers(xml: Element, parts: dict[str, CodaType], value: str) -> CodaRecord:
    if not all(isinstance(part, CodaLeaf) and part.tag in ("Integer", "Float") for part in parts.values()):
        raise Untranslatable(f"the parts of a {xml.tag} must be numbers")
    fields = [CodaField(name, part) for name, part in parts.items()]
    return CodaRecord(fields=fields, value=value, doc=description(xml), unit=xml.findtext("Unit", "").strip())


def _integer(native: str) -> Element:
    xml = Element("Integer")
    for tag, text in (("NativeType", native), ("BitSize", native[-2:])):
        xml.append(child := Element(tag))
        child.text = text
    return xml


def _pattern(text: str, bits: int | None) -> str:
    """One of CODA's time patterns as ours."""

    def ours(part: re.Match[str]) -> str:
        if part[0] in _TIME_PARTS or set(part[0]) == {"S"}:
            return _TIME_PARTS.get(part[0], "f" * len(part[0]))
        if not re.fullmatch(r"[-:./ _,]+|'[TZUC=]+'", part[0]):
            raise Untranslatable(f"the time pattern {text[:60]!r} is not supported")
        return part[0].strip("'")

    pattern = re.sub(r"'[^']*'|(.)\1*", ours, text, flags=re.DOTALL)
    if "YYYY" not in pattern or 8 * len(pattern) != bits:
        raise Untranslatable(f"the time pattern {text[:60]!r} has no year, or is not as wide as its text")
    return pattern
