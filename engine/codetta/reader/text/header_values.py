"""Reads the numbers and lines with `start: next` at the top of a file, where NumPy's start costs more than its work.

This shortcut only speeds up sound text. It gives nothing for any other, which is then read as a table.
"""

import math
import re
from bisect import bisect_left
from contextlib import suppress

import numpy as np

from codetta.caching import cached
from codetta.columns import strings
from codetta.columns.column import Array, Column, Fault
from codetta.columns.line_index import LineIndex
from codetta.columns.lines import HEAD_BYTES
from codetta.decoding import decoded
from codetta.language.leaves import Leaf
from codetta.language.table_layout import Table, table_of
from codetta.language.tree import Field
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.reader.text import cells, headings
from codetta.source import Source

_LINES = 256  # at the top of a file, in which it reads
_KNOWN = {"start", "wrap", "extra", "delimiter"}  # the keys of `table` that it honours
_NUMBERS = re.compile(rb"(?:[-+]?[0-9.]++(?:[eE][-+]?[0-9]++)? )*+")
_REMARK = re.compile(rb"(?i)(?!nan|inf)[a-z!#(/;<\[{][!-~]*")


@cached
def _table(field: Field) -> Table | None:
    """The last field of a record has more to it: the blank lines after it, and those that are left over."""
    table, leaf = table_of(field), field.leaf
    if leaf is None or leaf.ibm or leaf.encoding or leaf.terminators or not field.is_plain_but("table", "when"):
        return None
    fits = (table.wrap or (table.whole_lines and leaf.form == "text")) and field.spec["table"].keys() <= _KNOWN
    return table if fits and None not in field.counts and field is not field.owner.sequence[-1] else None


@cached
def place(batch: Batch, field: Field) -> tuple[list[Array], list[bytes], int] | None:
    """Its counts, its numbers or lines, and the byte at which the next field starts."""
    if batch.size != 1 or (table := _table(field)) is None or batch.source.cut:
        return None
    counts = [layout.amounts(term, batch, field, "count") for term in field.counts if term]
    count, start = math.prod(map(np.ndarray.item, counts)), layout.cursor(batch, field).item() >> 3
    offsets, lines = _lines(batch.source)
    if (first := bisect_left(offsets, start)) >= len(lines) or offsets[first] != start or count > _LINES:
        return None
    texts, stop = _numbers(table, lines, first, count) if table.wrap else (lines[first : first + count], first + count)
    fits = len(texts) == count and stop < len(lines) and 8 * offsets[stop] <= batch.limits.item()
    return (counts, texts, offsets[stop]) if fits else None


@cached
def _lines(source: Source) -> tuple[list[int], list[bytes]]:
    """The offsets of the first lines, and those lines."""
    index = LineIndex.of(source)
    count = min(_LINES, bisect_left(index.starts.data, HEAD_BYTES) - 1, index.count)
    lines = bytes(index.data[index.starts[0] : index.starts[count]]).split(b"\n")[:count]
    return index.offsets[:count].tolist(), lines


def _numbers(table: Table, lines: list[bytes], first: int, count: int) -> tuple[list[bytes], int]:
    """The words on as many lines as hold `count`, without a remark, and the line after them."""
    words: list[bytes] = []
    stop = first
    mark = table.delimiters[0] if len(table.delimiters) == 1 else headings.delimiter_of(table, lines[first], 1)
    try:
        while len(words) < count and stop < len(lines) and (found := cells.spaced(lines[stop], mark).split()):
            words, stop = words + found, stop + 1
    except Fault:
        return [], len(lines)
    if len(words) > count and table.extra and _REMARK.fullmatch(words[count]) and b"\0" not in lines[stop - 1]:
        words = words[:count]
    return (words, stop) if _NUMBERS.fullmatch(b" ".join([*words, b""])) else ([], len(lines))


def stored(batch: Batch, field: Field) -> Column | None:
    if (found := place(batch, field)) is None or (leaf := field.leaf) is None:
        return None
    counts, texts, _ = found
    if (len(counts) > 1 and not texts) or (
        values := (_as_texts if leaf.form == "text" else _as_numbers)(leaf, texts)
    ) is None:
        return None
    lengths = [count if dim.size is None else None for count, dim in zip(counts, field.kind.dims, strict=True)]
    return Column(values.reshape(1, *map(np.ndarray.item, counts)), tuple(lengths))


def _as_texts(leaf: Leaf, lines: list[bytes]) -> Array | None:
    texts = list(map(decoded, map(bytes.strip, lines)))
    is_long = not leaf.any_line and max(map(len, map(str.encode, texts)), default=0) > leaf.capacity
    return None if is_long or "\0" in "".join(texts) else strings.packed(texts)


def _as_numbers(leaf: Leaf, words: list[bytes]) -> Array | None:
    with suppress(ValueError, OverflowError):
        numbers = list(map(float if leaf.dtype.kind == "f" else int, words))
        if max(map(abs, numbers), default=0) < (np.finfo(leaf.dtype).max.item() if leaf.dtype.kind == "f" else 2**53):
            return np.array(numbers, leaf.dtype)
    return None
