"""Functions that read a text file: its lines, its header, and the keys and values there or in any text."""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from codetta.caching import cached
from codetta.columns import lines, strings
from codetta.columns.column import Aligned, Array, Column, Fault, any_or_none, either, nothing, reserve
from codetta.columns.line_index import LineIndex
from codetta.columns.lines import TextFile
from codetta.columns.text_values import TimePattern
from codetta.decoding import decoded
from codetta.errors import DataError, Mistake
from codetta.language.functions.table import Run, elementwise, function, text_option, type_option, whole_option
from codetta.language.functions.texts import Texts, vectors
from codetta.language.kinds import BOOL, FLOAT, INT, TEXT, TIME, Dim, Kind, broadcast, fixed

_NO_TEXT = nothing(TEXT)
_WIDEST = 4096  # characters kept of a line in an array, where all lines take the room of the longest


def _text_function(usage: str, kind: Callable[..., Kind]) -> Callable[[Run], Run]:
    """Enters a function that reads the file as text, and gives it the option `encoding`."""

    def checked_kind(*kinds: Kind, encoding: str | None = None, **options: Any) -> Kind:
        if encoding is not None:
            lines.stated_encoding(text_option("encoding", encoding))
        return kind(*kinds, **options)

    def enter(run: Run) -> Run:
        whole = usage if "encoding" in usage else f"{usage[:-1]}{',' if ';' in usage else ';'} encoding=None)"

        @function(whole, checked_kind, reads_bytes=True)
        def _(file: TextFile, *columns: Column, encoding: str | None = None, **options: Any) -> Column:
            return run(_in_encoding(file, encoding), *columns, **options)

        return run

    return enter


def _in_encoding(file: TextFile, encoding: str | None) -> TextFile:
    return lines.text_of(getattr(file, "text_file", file), lines.stated_encoding(encoding)) if encoding else file


def _peek_kind(width: int) -> Kind:
    whole_option("width", width, 1, 4096)
    return Kind(TEXT)


@_text_function("peek_text(; width)", _peek_kind)
def _peek_text(file: TextFile, width: int) -> Column:
    """The file's text from its first character that is not blank."""
    return Column(_beginning(file, width))


@cached  # one format after another asks
def _beginning(file: TextFile, width: int) -> Array:
    return np.array([lines.beginning(file, 4 * width + 256).lstrip()[:width]])


@_text_function("header_lines()", lambda: Kind(TEXT, (Dim(),)))
@cached
def _header_lines(file: TextFile) -> Column:
    texts = [line[:_WIDEST] for line in lines.header(file)]
    return Column(strings.packed(texts)[None], (np.array([len(texts)]),))


def _line_kind(number: Kind, strip: bool = True) -> Kind:
    if not isinstance(strip, bool):
        raise Mistake(f"`strip` is true or false, not {strip!r}")
    return number.expect("iu").of(TEXT)._replace(holes=True)


@_text_function("line(number; encoding=None, strip=true)", _line_kind)
def _line(file: TextFile, number: Column, strip: bool = True) -> Column:
    """The text of the line with that number, from 1, without the blanks after it, and if `strip` those before it."""
    trim = str.strip if strip else str.rstrip
    reserve(number.data.shape, 64)
    index, wanted = LineIndex.of(file), number.filled(0).ravel().tolist()
    last = index.count - index.file.cut  # half a line could give half a number
    distinct = set(wanted)
    texts = {at: trim(decoded(index.line(at - 1).replace(b"\0", b"?")))[:_WIDEST] for at in distinct if 0 < at <= last}
    data, holes = strings.packed(list(map(texts.get, wanted, repeat(""))), number.data.shape), number.holes
    if len(texts) < len(distinct):
        holes = either(holes, ~np.array(list(map(texts.__contains__, wanted))).reshape(data.shape))
    return Column(data, number.lengths, holes, number.absent)


def _find_kind(pattern: str) -> Kind:
    text_option("pattern", pattern)
    return Kind(INT, (Dim(),))


@_text_function("find_lines(; pattern)", _find_kind)
def _find_lines(file: TextFile, pattern: str) -> Column:
    """The numbers of the lines that are like the pattern."""
    found = LineIndex.of(file).like(pattern) + 1
    return Column(found[None], (np.array([len(found)]),))


@_text_function("has_rows()", lambda: Kind(BOOL))
def _has_rows(file: TextFile) -> Column:
    return Column(np.array([lines.has_rows(file)]))


@_text_function("numbers_by_line()", lambda: Kind(np.dtype(np.int64), (Dim(),)))
def _numbers_by_line(file: TextFile) -> Column:
    """How many there are on each line that starts with one."""
    from codetta.columns import number_lines

    text, start = lines.narrow(file.data)
    reserve((len(text),), 8)
    rows = b"\n".join(re.findall(rb"(?mi)^[ \t]*(?:[-+.*0-9]|(?:nan|inf|infinity)(?!\S)).*", text[start:]))
    counts = np.bincount(number_lines.lines_of_values(rows, number_lines.Columns(None)))
    return Column(counts[None], (np.array([len(counts)]),))


def line_of_key(file: TextFile, options: dict[str, Any]) -> int:
    """The line that a function with these options reads; 0 for none."""
    entry = _entry(_in_encoding(file, options.get("encoding")), options["key"], options.get("separator"))
    return entry[0] if entry else 0


@lru_cache
def _key_and_value(separator: str | None) -> re.Pattern[str]:
    """A stated separator is sought after the key's first letter, so that a comment's mark may come before.

    It matches each line once, with an empty key if that has none.
    """
    if not separator:
        return re.compile(r"(?m)^(?:([^:=\n]*+.)(.*)|.*)")
    mark = r"[^\S\n]" if separator == " " else "(?!)" if "\n" in separator else re.escape(separator)
    return re.compile(rf"(?m)^(?:([^\w\n]*+\w.*?){mark}(.*)|.*)")


@lru_cache(maxsize=16)  # the files of a format mostly have the same keys
def _lines_by_key(keys: tuple[str, ...]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for number, key in enumerate(keys):
        if key:
            found.setdefault(lines.simplified(key), []).append(number)
    return found


@cached
def _entries(file: TextFile, separator: str | None) -> tuple[dict[str, list[int]], tuple[str, ...]]:
    """The lines that each key is on, from zero, and the value on each line."""
    keys, values = zip(*_key_and_value(separator).findall("\n".join(lines.keyed_lines(file))), strict=True)
    return _lines_by_key(keys), values


def _entry(file: TextFile, key: str, separator: str | None) -> tuple[int, str] | None:
    """The line and value of a key."""
    places, values = _entries(file, separator)
    if (found := places.get(lines.simplified(key))) is None:
        return None
    value = values[found[0]].strip()
    for number in found[1:]:
        if values[number].split() != value.split():
            raise _error(file, key, number + 1, f"line {found[0] + 1} gives it another value")
    return found[0] + 1, value


def _error(file: TextFile, key: str, line: int, reason: str) -> DataError:
    return DataError(f"{key}: {reason}", file.name, line=line)


def _entry_kind(key: str, separator: str | None = None, dtype: np.dtype[Any] = TEXT) -> Kind:
    text_option("key", key)
    if separator is not None:
        text_option("separator", separator)
    return Kind(dtype, absent=True)


@_text_function("header_text(; key, separator=None)", _entry_kind)
def _header_text(file: TextFile, key: str, separator: str | None = None) -> Column:
    entry = _entry(file, key, separator)
    return Column(np.array([entry[1]])) if entry else _NO_TEXT


def _time_kind(key: str, pattern: str, separator: str | None = None) -> Kind:
    TimePattern(text_option("pattern", pattern))
    return _entry_kind(key, separator, TIME)


@_text_function("header_time(; key, pattern, separator=None)", _time_kind)
def _header_time(file: TextFile, key: str, pattern: str, separator: str | None = None) -> Column:
    if (entry := _entry(file, key, separator)) is None:
        return nothing(TIME)
    reader = TimePattern(pattern.replace("_", " "))
    written = re.sub(r"[\s_]+", " ", re.sub(r"^(?=\d\D)|(?<=\s) (?=\d(?!\d))", "0", entry[1]))
    if pattern.endswith("f") and not reader.choices:
        fraction = reader.parts["f"].start
        written += "." if len(written) == fraction - 1 and pattern[fraction - 1] == "." else ""
        written = written.ljust(reader.width, "0") if len(written) >= fraction else written
    text = written.encode("ascii", "replace")
    try:
        if text and (len(text) > reader.width if reader.choices else len(text) != reader.width):
            raise Fault(f"expected a time as {pattern}, found {entry[1][:80]!r}")
        return Column(reader.read(np.frombuffer(text.ljust(reader.width), np.uint8)[None]))
    except Fault as fault:
        raise _error(file, key, entry[0], fault.reason) from None


def _numbers_kind(key: str, count: int, type: np.dtype[Any] = FLOAT, separator: str | None = None) -> Kind:
    dims = (fixed(whole_option("count", count, 1, 4096)),)
    return _entry_kind(key, separator, type_option(type))._replace(dims=dims, holes=True)


@_text_function("header_numbers(; key, count, type=float64, separator=None)", _numbers_kind)
def _header_numbers(
    file: TextFile, key: str, count: int, type: np.dtype[Any] = FLOAT, separator: str | None = None
) -> Column:
    from codetta.columns import number_lines

    if (entry := _entry(file, key, separator)) is None:
        return nothing(type, count)
    written = entry[1]
    if count > 1 and (type.kind != "f" or "." in written or ", " in written):  # else a comma may be a decimal one
        written = written.replace(",", " ")
    try:
        values, stars = number_lines.read(
            written.encode(), number_lines.Columns(count, np.full(count, type.kind != "f"))
        )
        if not values.size:
            return nothing(type, count)
        if (bad := number_lines.misfits(values, type)).any():
            raise Fault(f"expected {number_lines.wanted(type)}, found {values[bad][0]}")
    except Fault as fault:
        raise _error(file, key, entry[0], fault.reason) from None
    return Column(values.astype(type), holes=stars)


def _number_kind(
    key: str, type: np.dtype[Any] = FLOAT, position: int = 0, count: int = 1, separator: str | None = None
) -> Kind:
    whole_option("position", position, 0, whole_option("count", count, 1, 4096) - 1)
    return _entry_kind(key, separator, type_option(type))


@_text_function("header_number(; key, type=float64, position=0, count=1, separator=None)", _number_kind)
def _header_number(
    file: TextFile,
    key: str,
    type: np.dtype[Any] = FLOAT,
    position: int = 0,
    count: int = 1,
    separator: str | None = None,
) -> Column:
    numbers = _header_numbers(file, key, count, type, separator)
    mask: Array | None = numbers.mask()
    return nothing(type) if mask is not None and mask[0, position] else Column(numbers.data[:, position])


elementwise("simplify(text)", "U", TEXT, lambda text: strings.changed(text, lines.simplified))

_SYNTAX = 'separator="=", comment=None, comment_end=None, width=None, begin=None, end=None'


def _value_kind(text: Kind, key: Kind, width: int = 1, **marks: Texts) -> Kind:
    whole_option("width", width, 1, 2**16)
    for name, value in marks.items():
        for mark in value if isinstance(value, tuple) and name in ("begin", "end") else [value]:
            text_option(name, mark)
    kind = broadcast([text.expect("U"), key.expect("U")], TEXT)
    return kind._replace(holes=True) if kind.dims else kind._replace(absent=True)


def _values(text: Column, key: Column, options: dict[str, Any]) -> tuple[list[list[str]], Column]:
    """For each pair of a text and a key all its values, and the keys with the shape and masks of those pairs."""
    from codetta.columns import key_values

    options = options | {name: (word,) for name in ("begin", "end") if isinstance(word := options.get(name), str)}
    syntax, texts = key_values.Syntax(**options), strings.listed(text.filled(""))
    aligned = Aligned((text.holding(np.arange(len(texts)).reshape(text.data.shape)), key))
    places, keys = np.broadcast_arrays(*aligned.data)
    found: list[list[str]] = []
    try:
        for place, word in zip(places.ravel().tolist(), strings.listed(keys), strict=True):
            found.append(key_values.parsed(texts[place], syntax).get(key_values.plain(word), []))
    except Fault as fault:
        raise Fault(fault.reason, len(found) * len(keys) // keys.size) from None
    return found, aligned.result(keys)


@function(f"value_of(text, key; {_SYNTAX})", _value_kind)
def _value_of(text: Column, key: Column, **options: Any) -> Column:
    found, keys = _values(text, key, options)
    counts = np.array(list(map(len, map(set, found)))).reshape(keys.data.shape)
    keys.refuse(counts > 1, "the key {} has more than one value; values_of() gives them all")
    data = strings.packed([values[0] if values else "" for values in found], counts.shape)
    lacking = any_or_none(counts == 0)
    if keys.rank:
        return Column(data, keys.lengths, either(keys.holes, lacking), keys.absent)
    return Column(data, (), None, either(keys.mask(), lacking))


def _values_kind(text: Kind, key: Kind, **options: Any) -> Kind:
    _value_kind(text.expect("U", 0), key.expect("U", 0), **options)
    return Kind(TEXT, (Dim(),), absent=text.absent or text.holes or key.absent or key.holes)


@function(f"values_of(text, key; {_SYNTAX})", _values_kind)
def _values_of(text: Column, key: Column, **options: Any) -> Column:
    found, keys = _values(text, key, options)
    return vectors(found, keys.mask())
