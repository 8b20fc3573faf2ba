"""Arrays of text that behave as Python's `str` does.

NumPy's strings cannot end in a zero byte, and all take the room of the longest. The rare array for which that will not
do is one of `str` objects.
"""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any

import numpy as np

from codetta.columns.column import Array, reserve

PADDING = "\0 "  # what stored text loses at its end, and what comparing ignores there
_MOST_PADDING = 2**24  # bytes
_MANY = 64  # texts, from which on NumPy's functions are worth the test that they are safe


def listed(texts: Array) -> list[str]:
    """The elements, row after row."""
    reserve(texts.shape, 64 + texts.itemsize)
    found: list[str] = texts.ravel().tolist()
    return [text or "" for text in found] if texts.dtype.hasobject else found  # NumPy pads objects with 0


def packed(texts: Sequence[str], shape: tuple[int, ...] = (-1,)) -> Array:
    """An array that holds each text whole."""
    width, size = max(map(len, texts), default=0) or 1, sum(map(len, texts))
    is_uneven = wastes_room(len(texts), width, size)
    reserve((size if is_uneven else len(texts) * width,), 4)
    needs_objects = is_uneven or ("\0" in "".join(texts) and any(text.endswith("\0") for text in texts))
    return np.array(texts, object if needs_objects else f"U{width}").reshape(shape)


def wastes_room(count: int, longest: int, size: int) -> bool:
    """Whether texts of this size in all would be a large array of mostly padding. An object takes some 64 bytes."""
    return 4 * count * longest > max(_MOST_PADDING, 16 * (size + 64 * count))


def changed(texts: Array, change: Callable[[str], str]) -> Array:
    """NumPy's own functions cut what outgrows its width, and take zero bytes for blanks or for the end."""
    if texts.shape == (1,) and not (text := change(texts.item() or "")).endswith("\0"):
        return np.array([text])
    return packed(list(map(change, listed(texts))), texts.shape)


def by_method(texts: Array, name: str, *marks: str | None, part: int | None = None) -> Array:
    """The result of a method of `str` for each text, or one `part` of it. NumPy's namesake takes what it gets right."""
    written = [mark for mark in marks if mark is not None]
    if texts.size < _MANY or "\0" in "".join(written) or _has_zeros(texts):
        method = methodcaller(name, *marks)
        return changed(texts, method if part is None else lambda text: method(text)[part])
    width = max([texts.itemsize // 4, *map(len, written)])  # NumPy cuts the marks to the width of the texts
    reserve(texts.shape, 4 * width)
    found = getattr(np.strings, name)(texts.astype(f"U{width}", copy=False), *marks)
    result: Array = found if part is None else found[part]
    return result if result.itemsize else np.zeros(texts.shape, "U1")


def sliced(texts: Array, starts: Array, stops: Array) -> Array:
    """`text[start:stop]` for all that broadcasting makes."""
    if texts.shape == starts.shape == stops.shape == (1,):
        return changed(texts, lambda text: text[starts.item() : stops.item()])
    shape = np.broadcast_shapes(texts.shape, starts.shape, stops.shape)
    if _has_zeros(texts):
        reserve(shape, 64)
        each = (np.broadcast_to(part, shape).ravel().tolist() for part in (texts, starts, stops))
        return packed([(text or "")[start:stop] for text, start, stop in zip(*each, strict=True)], shape)
    sizes = lengths(texts)
    starts, stops = (np.clip(np.where(at < 0, at + sizes, at), 0, sizes) for at in (starts, stops))
    width = int((stops - starts).max(initial=1))
    reserve(shape, 16 * width)
    places = starts[..., None] + np.arange(width)
    firsts = np.arange(texts.size).reshape(*texts.shape, 1) * (texts.itemsize // 4)
    points = np.ascontiguousarray(texts).view(np.uint32).take(firsts + places, mode="clip")
    return np.asarray((points * (places < stops[..., None])).view(f"U{width}")[..., 0])


def _has_zeros(texts: Array) -> bool:
    if texts.dtype.hasobject:
        return True
    return bool(np.count_nonzero(np.ascontiguousarray(texts).view(np.uint32)) < lengths(texts).sum())


def of_pairs(compute: Callable[[str, str], Any], a: Array, b: Array) -> tuple[list[Any], tuple[int, ...]]:
    """The results for all pairs that broadcasting makes, and their shape."""
    a, b = np.broadcast_arrays(a, b)
    return list(map(compute, listed(a), listed(b))), a.shape


def joined(a: Array, b: Array) -> Array:
    if a.dtype.hasobject or b.dtype.hasobject:
        reserve(np.broadcast_shapes(a.shape, b.shape), 64)
        reserve((int((lengths(a) + lengths(b)).sum()),), 4)
        return packed(*of_pairs(str.__add__, a, b))
    reserve(a.shape if b.shape == (1,) else np.broadcast_shapes(a.shape, b.shape), a.itemsize + b.itemsize)
    return np.strings.add(a, b)


def lengths(texts: Array) -> Array:
    if texts.dtype.hasobject:
        return np.array(list(map(len, listed(texts))), np.int64).reshape(texts.shape)
    return np.strings.str_len(texts)


def unpadded(texts: Array) -> Array:
    if texts.dtype.hasobject or texts.shape == (1,):
        return changed(texts, lambda text: text.rstrip(PADDING))
    return np.strings.rstrip(texts, PADDING)


def trimmed(texts: Array) -> Array:
    """What a number or a time is read from: the text without its padding and the white space around it."""
    return by_method(unpadded(texts), "strip")
