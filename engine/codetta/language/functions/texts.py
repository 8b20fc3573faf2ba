"""Functions of text."""

from collections.abc import Callable
from functools import lru_cache, reduce
from itertools import chain, repeat
from typing import Any

import numpy as np

from codetta.columns import strings
from codetta.columns.column import Aligned, Array, Column, Fault, magnitude, reserve
from codetta.columns.text_values import are_numbers, as_codes, to_numbers
from codetta.errors import Mistake
from codetta.language.functions.integers import saturated
from codetta.language.functions.table import elementwise, function, text_option, type_option, whole_option
from codetta.language.kinds import BOOL, FLOAT, TEXT, Dim, Kind, broadcast

_FEW = 64  # texts, which Python goes through in the time that NumPy takes to start


def _search(usage: str, in_numpy: Callable[[Array, Array], Array], in_python: Callable[[str, str], bool]) -> None:
    def compute(text: Array, part: Array) -> Array:
        if text.shape == part.shape == (1,):
            return np.array([in_python(text.item() or "", part.item() or "")])
        if text.size <= _FEW and part.shape == (1,):
            each = map(in_python, strings.listed(text), repeat(part.item() or ""))
            return np.array(list(each), bool).reshape(text.shape)
        if not (text.dtype.hasobject or part.dtype.hasobject):
            return in_numpy(text, part)
        found, shape = strings.of_pairs(in_python, text, part)
        return np.array(found, bool).reshape(shape)

    elementwise(usage, "U", BOOL, compute)


_search("startswith(text, start)", np.strings.startswith, str.startswith)
_search("endswith(text, end)", np.strings.endswith, str.endswith)
_search("contains(text, part)", lambda text, part: np.strings.find(text, part) >= 0, str.__contains__)
elementwise("lower(text)", "U", TEXT, lambda text: strings.changed(text, str.lower))
elementwise("upper(text)", "U", TEXT, lambda text: strings.changed(text, str.upper))
elementwise("is_number(text)", "U", BOOL, lambda text: are_numbers(as_codes(strings.trimmed(text))).reshape(text.shape))


@function("in[](text; choices)", lambda text, choices: text.of(BOOL))
def _among(text: Column, choices: frozenset[str]) -> Column:
    """`text in ["a", "b"]`. The choices have no padding."""
    if text.data.size <= _FEW * len(choices):
        bare = map(str.rstrip, strings.listed(text.data), repeat(strings.PADDING))
        return text.holding(np.array(list(map(choices.__contains__, bare)), bool).reshape(text.data.shape))
    return text.holding(reduce(np.logical_or, map(strings.unpadded(text.data).__eq__, choices)))


def _text_kind(text: Kind, **options: Any) -> Kind:
    for name, value in options.items():
        text_option(name, value)
    return text.expect("U").of(TEXT)


@function("strip(text; characters=None)", _text_kind)
def _strip(text: Column, characters: str | None = None) -> Column:
    return text.holding(strings.by_method(text.data, "strip", characters))


@function("rstrip(text; characters=None)", _text_kind)
def _rstrip(text: Column, characters: str | None = None) -> Column:
    return text.holding(strings.by_method(text.data, "rstrip", characters))


@function("before(text; mark)", _text_kind)
def _before(text: Column, mark: str) -> Column:
    """All of the text if it lacks the mark."""
    return text.holding(strings.by_method(text.data, "partition", mark, part=0))


@function("after(text; mark)", _text_kind)
def _after(text: Column, mark: str) -> Column:
    """Nothing if the text lacks the mark."""
    return text.holding(strings.by_method(text.data, "partition", mark, part=2))


def _part_kind(text: Kind, start: Kind, stop: Kind) -> Kind:
    return broadcast([text.expect("U"), start.expect("iu"), stop.expect("iu")], TEXT)


@function("substring(text, start, stop)", _part_kind)
def _substring(text: Column, start: Column, stop: Column) -> Column:
    aligned = Aligned((text, start, stop))
    texts, starts, stops = aligned.data
    return aligned.result(strings.sliced(texts, saturated(starts), saturated(stops)))


def _written_kind(number: Kind, digits: int = 1) -> Kind:
    whole_option("digits", digits, 1, 64)
    return number.expect("iu").of(TEXT)


@function("text(number; digits=1)", _written_kind)
def _text(number: Column, digits: int = 1) -> Column:
    """An integer in decimal, with leading zeros up to a width of `digits`."""
    width = max(len(str(magnitude(number.data))) + 1, digits)
    reserve(number.data.shape, 4 * width)
    written = number.data.astype(f"U{width}")
    return number.holding(np.strings.zfill(written, digits) if digits > 1 and written.size else written)


def _split_kind(text: Kind, mark: str | None = None) -> Kind:
    if mark is not None:
        text_option("mark", mark)
    return Kind(TEXT, (Dim(),), absent=text.expect("U", 0).absent or text.holes)


@function("split(text; mark=None)", _split_kind)
def _split(text: Column, mark: str | None = None) -> Column:
    """Without a mark, at runs of blanks."""
    texts = strings.listed(text.filled(""))
    reserve((text.rows, 1 + max(one.count(mark) if mark else len(one) // 2 for one in texts)), 64)
    return vectors([one.split(mark) for one in texts], text.mask())


def vectors(parts: list[list[str]], absent: Array | None) -> Column:
    """A vector of texts for each row."""
    counts, pieces = np.array(list(map(len, parts))), strings.packed(list(chain.from_iterable(parts)))
    if len(parts) == 1:
        return Column(pieces[None], (counts,), None, absent)
    reserve((len(parts), counts.max()), pieces.itemsize)
    data = np.zeros((len(parts), counts.max()), pieces.dtype)
    data[np.arange(data.shape[1]) < counts[:, None]] = pieces
    return Column(data, (counts,), None, absent)


def _number_kind(text: Kind, type: np.dtype[Any] = FLOAT, base: int = 10) -> Kind:
    if whole_option("base", base, 2, 36) != 10 and type_option(type).kind == "f":
        raise Mistake(f"a number in base {base} needs a type of integer, such as int64")
    return text.expect("U").of(type_option(type))


@function("to_number(text; type=float64, base=10)", _number_kind)
def _to_number(text: Column, type: np.dtype[Any] = FLOAT, base: int = 10) -> Column:
    written = strings.trimmed(text.filled("0"))
    try:
        return text.holding(to_numbers(as_codes(written), type, False, base).reshape(written.shape))
    except Fault as fault:
        raise Fault(fault.reason, fault.row * text.rows // written.size, None if text.rank else fault.bad) from None


Texts = str | tuple[str, ...]


@lru_cache
def _replacements(old: Texts, new: Texts) -> list[tuple[str, str]]:
    olds = old if isinstance(old, tuple) else (old,)
    news = new if isinstance(new, tuple) else (new,) * len(olds)
    if len(olds) != len(news):
        raise Mistake("`new` is one text, or a list as long as `old`")
    return [(text_option("old", a), b if b == "" else text_option("new", b)) for a, b in zip(olds, news, strict=True)]


def _replace_kind(text: Kind, old: Texts, new: Texts) -> Kind:
    _replacements(old, new)
    return text.expect("U").of(TEXT)


@function("replace(text; old, new)", _replace_kind)
def _replace(text: Column, old: Texts, new: Texts) -> Column:
    """The parts in a list are replaced one after another."""
    data = text.data
    whole = "".join(strings.listed(data)) if data.size <= _FEW else None
    for part, other in _replacements(old, new):
        if whole is not None and part not in whole:
            continue
        if len(other) > len(part):
            width = int(strings.lengths(data).max(initial=0))
            reserve(data.shape, 4 * (width + width // len(part) * (len(other) - len(part))))
        data = strings.by_method(data, "replace", part, other)
        whole = whole and "".join(strings.listed(data))
    return text.holding(data)


def _numbers_kind(text: Kind, **options: Any) -> Kind:
    return Kind(_number_kind(text, **options).dtype, (Dim(),), absent=text.expect("U", 0).absent or text.holes)


@function("numbers(text; type=float64, base=10)", _numbers_kind)
def _numbers(text: Column, **options: Any) -> Column:
    """The numbers in a text, which has white space between them."""
    return _to_number(_split(text.holding(strings.unpadded(text.data)), None), **options)
