"""Functions of text."""

from typing import Any

import numpy as np

from codetta.language.column import Column, Fault, reserve
from codetta.language.functions.table import elementwise, function, text_option, type_option
from codetta.language.kinds import BOOL, FLOAT, TEXT, Dim, Kind
from codetta.language.written import are_numbers, as_codes, to_numbers

elementwise("startswith(text, start)", "U", BOOL, np.strings.startswith)
elementwise("endswith(text, end)", "U", BOOL, np.strings.endswith)
elementwise("contains(text, part)", "U", BOOL, lambda text, part: np.strings.find(text, part) >= 0)
elementwise("lower(text)", "U", TEXT, np.strings.lower)
elementwise("upper(text)", "U", TEXT, np.strings.upper)
elementwise("is_number(text)", "U", BOOL, lambda text: are_numbers(as_codes(text)).reshape(text.shape))


def _text_kind(text: Kind, **options: Any) -> Kind:
    for name, value in options.items():
        text_option(name, value)
    return text.expect("U").of(TEXT)


@function("strip(text; characters=None)", _text_kind)
def _strip(text: Column, characters: str | None = None) -> Column:
    return text.holding(np.strings.strip(text.data, characters))


@function("before(text; mark)", _text_kind)
def _before(text: Column, mark: str) -> Column:
    """All of the text if it lacks the mark."""
    return _part(text, mark, 0)


@function("after(text; mark)", _text_kind)
def _after(text: Column, mark: str) -> Column:
    """Nothing if the text lacks the mark."""
    return _part(text, mark, 2)


def _part(text: Column, mark: str, which: int) -> Column:
    if not text.data.size:
        return text
    part = np.strings.partition(text.data, mark)[which]
    return text.holding(part if part.itemsize else np.zeros(part.shape, "U1"))


def _split_kind(text: Kind, mark: str) -> Kind:
    text_option("mark", mark)
    return Kind(TEXT, (Dim(),), absent=text.expect("U", 0).absent or text.holes)


@function("split(text; mark)", _split_kind)
def _split(text: Column, mark: str) -> Column:
    strings = text.filled("")
    counts = np.strings.count(strings, mark) + 1
    reserve((text.rows, counts.max()), 64)
    pieces = np.concatenate(np.frompyfunc(lambda one: np.array(one.split(mark), object), 1, 1)(strings))
    width = max(1, *map(len, pieces))
    reserve((text.rows, counts.max()), 4 * width)
    data = np.zeros((text.rows, counts.max()), f"U{width}")
    data[np.arange(data.shape[1]) < counts[:, None]] = pieces
    return Column(data, (counts,), None, text.mask())


@function("to_number(text; type=float64)", lambda text, type=FLOAT: text.expect("U").of(type_option(type)))
def _to_number(text: Column, type: np.dtype[Any] = FLOAT) -> Column:
    strings = np.strings.strip(text.filled("0"))
    try:
        return text.holding(to_numbers(as_codes(strings), type).reshape(strings.shape))
    except Fault as fault:
        raise Fault(fault.reason, fault.row * text.rows // strings.size) from None


@function("rstrip(text; characters=None)", _text_kind)
def _rstrip(text: Column, characters: str | None = None) -> Column:
    return text.holding(np.strings.rstrip(text.data, characters))


@function("simplify(text)", _text_kind)
def _simplify(text: Column) -> Column:
    """Only its letters and digits, in lower case."""
    if not text.data.size:
        return text
    lower = np.strings.lower(text.data).reshape(-1, 1)
    characters = lower.view("U1")
    kept = np.strings.isalnum(characters)
    simple = np.zeros_like(characters)
    simple[np.arange(characters.shape[1]) < kept.sum(axis=1, keepdims=True)] = characters[kept]
    return text.holding(simple.view(lower.dtype).reshape(text.data.shape))


def _replace_kind(text: Kind, old: str, new: str) -> Kind:
    text_option("old", old)
    if new != "":
        text_option("new", new)
    return text.expect("U").of(TEXT)


@function("replace(text; old, new)", _replace_kind)
def _replace(text: Column, old: str, new: str) -> Column:
    if not text.data.size:
        return text
    reserve(text.data.shape, text.data.itemsize * max(len(new), 1))
    return text.holding(np.strings.replace(text.data, old, new))


def _numbers_kind(text: Kind, type: np.dtype[Any] = FLOAT) -> Kind:
    return Kind(type_option(type), (Dim(),), absent=text.expect("U", 0).absent or text.holes)


@function("numbers(text; type=float64)", _numbers_kind)
def _numbers(text: Column, type: np.dtype[Any] = FLOAT) -> Column:
    """The numbers in a text, which has blanks between them."""
    spaced = np.strings.replace(text.filled(""), "\t", " ")
    words = _split(text.holding(spaced), " ")
    used = words.filled("") != ""
    counts = used.sum(axis=1)
    values = np.zeros((text.rows, counts.max()), type)
    try:
        values[np.arange(values.shape[1]) < counts[:, None]] = to_numbers(as_codes(words.data[used]), type)
    except Fault as fault:
        raise Fault(fault.reason, int(used.nonzero()[0][fault.row])) from None
    return Column(values, (counts,), None, text.mask())
