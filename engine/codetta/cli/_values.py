"""Results as plain text or JSON, piece by piece, since the text of an array takes many times its memory."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from codetta.cli._terminal import MASKED

_PIECE = 2**16  # values
_PIECE_BYTES = 2**22  # a second bound, for long texts


def as_text(value: Any, indent: str = "") -> Iterator[str]:
    """A result in full: a vector one value a line, a matrix one row a line, and more axes as blocks of those."""
    if isinstance(value, dict):
        yield from _record(value, indent)
    elif isinstance(value, str):
        text = value.removesuffix("\n") + "\n"
        yield from (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    elif np.ndim(value) < 2:
        yield from ("\n".join(words.tolist()) + "\n" for _, words in _words(value))
    elif np.size(value):
        yield from _matrices(value, indent)


def as_json(value: Any) -> Iterator[str]:
    """The pieces of `json.dumps(jsonable(value))`."""
    import json

    from codetta.jsonable import jsonable

    if isinstance(value, dict):
        yield "{"
        for number, (name, item) in enumerate(value.items()):
            yield f"{', ' * bool(number)}{json.dumps(name)}: "
            yield from as_json(item)
        yield "}"
        return
    if callable(value):  # it writes its own
        yield from value()
        return
    shape = np.shape(value)
    rows = _piece_length(value) // math.prod(size or 1 for size in shape[1:])
    if not shape or shape[0] <= rows:
        yield json.dumps(jsonable(value), allow_nan=False)
        return
    for start in range(0, shape[0], rows or 1):
        yield ", " if start else "["
        if rows:
            yield json.dumps(jsonable(value[start : start + rows]), allow_nan=False)[1:-1]
        else:
            yield from as_json(value[start])
    yield "]"


def _record(record: dict[str, Any], indent: str) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) or np.ndim(value) > 1:
            yield f"{indent}{name}:\n"
            yield from as_text(value, indent + "  ")
        else:
            yield f"{indent}{name}:"
            yield from (" " + " ".join(words.tolist()) for _, words in _words(value))
            yield "\n"


def _matrices(value: Any, indent: str) -> Iterator[str]:
    *outer, rows, columns = np.shape(value)
    width = max(int(np.strings.str_len(words.astype(str, copy=False)).max()) for _, words in _words(value))
    heading = f"\n{indent}[{'{}, ' * len(outer)}:, :]\n{indent}"
    for start, words in _words(value):
        before = np.empty(len(words), object)  # what stands before each word
        before[:] = " "
        before[-start % columns :: columns] = "\n" + indent
        if outer:
            firsts = np.arange(-start % (rows * columns), len(words), rows * columns)
            indices = np.unravel_index((start + firsts) // (rows * columns), outer)
            before[firsts] = list(map(heading.format, *(index.tolist() for index in indices)))
        aligned = np.strings.rjust(words.astype(str, copy=False), width)
        text = "".join(chain.from_iterable(zip(before.tolist(), aligned.tolist(), strict=True)))
        yield text if start else text.removeprefix("\n")
    yield "\n"


def _words(value: Any) -> Iterator[tuple[int, Any]]:
    """Runs of elements, each as the shortest text that reads back the same, and where they start. Text gets quotes."""
    data, length = np.asarray(value), _piece_length(value)
    mask = np.broadcast_to(getattr(value, "mask", False), data.shape)
    for start in range(0, data.size, length):
        piece = data.flat[start : start + length]
        words = np.array(list(map(repr, piece.tolist())), object) if data.dtype.kind in "UO" else piece.astype(str)
        yield start, np.where(mask.flat[start : start + length], MASKED, words)


def _piece_length(value: Any) -> int:
    return min(_PIECE, _PIECE_BYTES // (np.asarray(value).itemsize or 1)) or 1
