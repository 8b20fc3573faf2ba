"""Translates the types that hold one number, text or time."""

from __future__ import annotations

import math
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

import numpy as np
import yaml

from codetta.codadef.expression_parser import Expr, Untranslatable, constant, node, unescaped
from codetta.codadef.model import CodaLeaf, fixed
from codetta.columns.column import Fault
from codetta.columns.text_values import TimePattern
from codetta.language.kinds import NUMBERS

if TYPE_CHECKING:
    from codetta.codadef.cursors import Cursor
    from codetta.codadef.libraries import SymbolTable

Keys = dict[str, Any]
_FLOATS = {"float": "float32", "double": "float64"}
# The widths here keep to `span` and `until`, with which the reader finds records far sooner than with `peek`.
# Anything but a line end has no width, which stops a read that has lost its place. A `terminator` would pass over it.
_LINE_END = (
    r'2 if span(here(), "\r") and span(here() + 1, "\n") else '
    r'1 if span(here(), "\r\n") or here() == file_size() else None'
)
_FREE_TEXTS = {
    "AsciiLine": ("line", r'text(until(here(), "\r\n"))'),
    "AsciiLineSeparator": ("line_end", f"text({_LINE_END})"),
    "AsciiWhiteSpace": ("blanks", r'text(span(here(), " \t"))'),
}
# A number without a width ends with the last character that can belong to it. Each gives the offset after its part.
_NUMBER_PARTS = {
    "after_sign(at)": 'at + min(span(at, "+-"), 1)',
    "after_digits(at)": 'at + span(at, "0123456789")',
    "after_fraction(at)": 'after_digits(at + 1) if span(at, ".") else at',
    "after_exponent(at)": 'after_digits(after_sign(at + 1)) if span(at, "eEdD") else at',
    "after_float(at)": (
        'at + 3 if span(at, "nN") and span(at + 1, "aA") and span(at + 2, "nN") '
        'or span(at, "iI") and span(at + 1, "nN") and span(at + 2, "fF") '
        "else after_exponent(after_fraction(after_digits(at)))"
    ),
}


def translate(leaf: CodaLeaf, symbols: SymbolTable, width: str | None) -> Keys:
    """The keys of a field of this type. `width` is its size in bytes, if it is text and has one."""
    if leaf.tag in _FREE_TEXTS:
        return {"type": free_text(leaf.tag, symbols)}
    if leaf.pattern:
        return {"type": f'time("{leaf.pattern}")'} | _spellings(leaf)
    if leaf.tag == "Text":
        if width is None:
            raise Untranslatable("a Text needs a size")
        return {"type": f"text({width})"} | _fixed(leaf)
    dtype = _FLOATS.get(leaf.native, leaf.native)
    if dtype not in NUMBERS or NUMBERS[dtype].kind not in ("f" if leaf.tag == "Float" else "iu"):
        raise Untranslatable(f"{leaf.native[:20]!r} is no NativeType for a {leaf.tag}")
    keys = _as_text(leaf, dtype, symbols, width) if leaf.ascii else _as_binary(leaf, dtype)
    conversion = leaf.xml.find("Conversion")
    return keys if conversion is None else keys | _converted(conversion)


def unit_corrections(product_class: str) -> list[Keys]:
    """The entries of `units.yaml`, for units that CODA's definitions misspell."""
    table: dict[str, list[Keys]] = yaml.safe_load((files("codetta.codadef") / "units.yaml").read_bytes())
    return table.get(product_class, [])


def unit_keys(cursor: Cursor, corrections: list[Keys]) -> Keys:
    """The key that states a field's unit, if it has one."""
    unit = cursor.type.unit
    for entry in corrections:
        if entry["written"] == unit and cursor.label.endswith(entry.get("field", "")):
            return {"element_units" if isinstance(entry["meant"], list) else "unit": entry["meant"]}
    return {"unit": unit} if unit else {}


def free_text(tag: str, symbols: SymbolTable) -> str:
    name, written = _FREE_TEXTS[tag]
    return symbols.type(name, {"type": written})


def size(leaf: CodaLeaf) -> Expr | None:
    """Its bits. If a Mapping is of another width, the first that fits the contents decides."""
    bits = leaf.size
    for mapping in reversed(leaf.xml.findall("Mapping")) if bits and leaf.bits is None else ():
        text = unescaped(mapping.get("string", ""))
        is_there = node("==", node("bytes()", node("."), constant(len(text))), constant(text))
        bits = node("if()", is_there, constant(8 * len(text)), bits)
    return bits


def fixed_text(leaf: CodaLeaf) -> bytes | None:
    text = leaf.xml.findtext("FixedValue")
    content = None if text is None else unescaped(text)
    return content if content and 8 * len(content) == leaf.bits and content.isascii() else None


def as_stored(leaf: CodaLeaf, text: str) -> str:
    """The number in a field before its conversion, which is what CODA's expressions see."""
    conversion = leaf.xml.find("Conversion")
    if conversion is None:
        return text
    keys = _converted(conversion)
    if set(keys) != {"scale"} or leaf.tag != "Integer" or leaf.native.endswith("64"):
        raise Untranslatable("an expression uses a number whose conversion cannot be undone exactly")
    above, below = (_short(_number(conversion, name)) for name in ("numerator", "denominator"))
    return f"int(round({text} * {below}{f' / {above}' * (above != 1)}))"


def _fixed(leaf: CodaLeaf) -> Keys:
    content = fixed_text(leaf)
    return {} if content is None else {"fixed": content.decode().rstrip("\0 ")}


def _as_binary(leaf: CodaLeaf, dtype: str) -> Keys:
    full, little = 8 * NUMBERS[dtype].itemsize, leaf.xml.find("LittleEndian") is not None
    if leaf.bits is None or not 0 < leaf.bits <= full or leaf.xml.find("Mapping") is not None:
        raise Untranslatable(f"a binary {dtype} needs a constant size of at most {full} bits, and no Mapping")
    if leaf.tag == "Float" and leaf.bits != full:
        if leaf.bits != 32:
            raise Untranslatable(f"a float cannot have {leaf.bits} bits")
        dtype, full = "float32", 32
    if little and leaf.bits % 8:
        raise Untranslatable("a little-endian number must fill whole bytes")
    plain = dtype == "uint8"
    written = dtype if leaf.bits == full else f"bits({leaf.bits})" if plain else f"bits({leaf.bits}, {dtype})"
    return {"type": written} | ({"endian": "little"} if little else {})


def _as_text(leaf: CodaLeaf, dtype: str, symbols: SymbolTable, width: str | None) -> Keys:
    if width is not None:
        return {"type": f"number({width})" if dtype == "float64" else f"number({width}, {dtype})"} | _spellings(leaf)
    if leaf.xml.find("Mapping") is not None:
        raise Untranslatable("a Mapping on a number without a width is not supported")
    for signature, expression in _NUMBER_PARTS.items():
        symbols.function(signature, expression)
    rest = "after_float" if leaf.tag == "Float" else "after_digits"
    end = rf'{rest}(after_sign(here() + span(here(), " \t")))'
    return {"type": symbols.type(f"free_{dtype}", {"type": f"number({end} - here(), {dtype})"})}


def _spellings(leaf: CodaLeaf) -> Keys:
    words: dict[str, float | None] = {}
    for mapping in leaf.xml.iterfind("Mapping"):
        text, value = unescaped(mapping.get("string", "")), _number(mapping, "value", finite=False)
        # Spellings are compared without blanks, so a shorter word could also stand for what is no Mapping.
        bits = leaf.bits if leaf.pattern else fixed(leaf.size)
        if not (bits and text.isascii() and (8 * len(text) == bits or 8 * len(text.strip()) > bits)):
            raise Untranslatable("a Mapping must be ASCII, and as wide as its field or a word that overflows it")
        if leaf.pattern and math.isfinite(value):
            raise Untranslatable(f"a Mapping gives a time the value {value}")
        if leaf.pattern and math.isinf(value) and _is_a_time(text, leaf.pattern):
            continue  # datetime64 has no infinity, so the date that stands for it stays
        if leaf.tag == "Integer" and not (value.is_integer() and abs(value) < 2**53):
            raise Untranslatable(f"a Mapping gives an integer the value {value}")
        word = text.decode().strip()
        if word or not leaf.pattern:  # a blank time is NaT anyway
            words.setdefault(word, None if leaf.pattern else _short(value))
    return {"spellings": words} if words else {}


def _is_a_time(text: bytes, pattern: str) -> bool:
    try:
        TimePattern(pattern).read(np.frombuffer(text, np.uint8)[None])
    except Fault:
        return False
    return True


def _converted(conversion: Element) -> Keys:
    above, below = (_short(_number(conversion, name)) for name in ("numerator", "denominator"))
    if not above or not below:
        raise Untranslatable("a Conversion multiplies or divides by 0")
    keys: Keys = {"scale": above if below == 1 else f"{above}/{below}"}
    if "offset" in conversion.attrib and (offset := _number(conversion, "offset")):
        keys["add"] = offset
    if "invalid" in conversion.attrib and not math.isnan(invalid := _number(conversion, "invalid", finite=False)):
        keys["fill"] = _short(invalid)
    return keys


def _number(xml: Element, name: str, finite: bool = True) -> float:
    text = xml.get(name, "")
    try:
        if math.isfinite(value := float(text)) or not finite:
            return value
    except ValueError:
        pass
    raise Untranslatable(f"expected a number as the {name} of a {xml.tag}, found {text[:20]!r}")


def _short(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
