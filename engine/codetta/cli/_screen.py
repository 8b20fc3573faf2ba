"""Results cut to the size of a screen. Whatever is rounded or left out, a last line says so."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from codetta.cli._terminal import MASKED, one_line
from codetta.cli._values import as_text

GAP = "..."
_SPARE_LINES = 4  # for the command, the remark and the next prompt


class Screen:
    def __init__(self, columns: int, lines: int) -> None:
        self.columns, self.lines = max(columns, 30), max(lines - _SPARE_LINES, 6)
        self.remarks: dict[str, None] = {}  # on what was done to the values so far

    def show(self, value: Any) -> Iterator[str]:
        """The text of a result. One that fits is as it would be in a pipe."""
        if isinstance(value, dict):
            yield from self._record(value, "")
        elif not np.ndim(value) or self._fits(value):
            yield from as_text(value)
        else:
            lines = self._vector(value) if value.ndim == 1 else self._matrices(value)
            yield from (f"{line.rstrip()}\n" for line in lines)

    def _fits(self, value: Any) -> bool:
        if value.size > self.columns * self.lines:
            return False
        lines = "".join(as_text(value)).splitlines()
        return len(lines) <= self.lines and all(_width(line) <= self.columns for line in lines)

    def _shortened(self, value: Any, shown: int) -> None:
        if shown < value.size:
            self.remarks[f"{shown:,} of {_shape(value.shape)} values"] = None

    def _vector(self, value: Any) -> list[str]:
        chosen = _ends(len(value), self.lines)
        self._shortened(value, len(chosen))
        room = self.columns - len(str(len(value))) - 4
        words = _aligned(self._cut(value[chosen], room), value.dtype.kind)
        labels = _aligned([f"[{index}]" for index in chosen])
        return _with_gap([f"{label}  {word}" for label, word in zip(labels, words, strict=True)], len(value))

    def _matrices(self, value: Any) -> list[str]:
        """As many whole matrices as there is room for, or the corners of the first."""
        *outer, rows, columns = value.shape
        room = self.lines - 1 - bool(outer)
        count = max(min(int(np.prod(outer)), self.lines // (rows + 3)), 1)
        places = [np.unravel_index(number, outer) if outer else () for number in range(count)]
        down, across = _ends(rows, room), _ends(columns, self.columns // 2)
        block = np.ma.stack([value[place][down][:, across] for place in places])
        labels = _aligned(["", *(f"[{index}]" for index in down)])
        room = self.columns - len(labels[0])
        heads = np.array([f"[{index}]" for index in across], object)
        words = self._cells(block, room // columns - 1, room // 3)
        width = max(map(_width, [*words.flat, *heads]))
        fitting = columns if columns * (width + 1) <= room else max((room - len(GAP) - 1) // (width + 1), 1)
        kept = _first_and_last(len(across), fitting)
        lines = []
        for place, matrix in zip(places, words, strict=True):
            cells = [[_right(word, width) for word in row[kept]] for row in (heads, *matrix)]
            head, *body = (
                " ".join([label, *_with_gap(row, columns)]) for label, row in zip(labels, cells, strict=True)
            )
            title = ["", f"[{''.join(f'{index}, ' for index in place)}:, :]"] if outer else []
            lines += [*title, head, *_with_gap(body, rows)]
        self._shortened(value, count * len(down) * len(kept))
        return lines[bool(outer) :]

    def _cells(self, block: Any, wanted: int, most: int) -> Any:
        """Floats are rounded unless that gains nothing. Fractions get fixed decimals, so that small ones look small."""
        words = exact = self._cut(block.ravel(), most)
        if block.dtype.kind in "fc" and max(map(len, exact)) > wanted:
            sizes = np.abs(block.compressed())
            largest = sizes[np.isfinite(sizes)].max(initial=0)
            decimals = 3 if wanted > 5 else 2
            fixed = block.dtype.kind == "f" and 0.1 <= largest < 10
            form, remark = (f"z.{decimals}f", f"{decimals} decimals") if fixed else ("#.4g", "4 digits")
            numbers = block.ravel().tolist()
            words = [MASKED if number is None else format(number, form).removesuffix(".") for number in numbers]
            if max(map(len, words)) < max(map(len, exact)):
                self.remarks[f"rounded to {remark}"] = None
            else:
                words = exact
        return np.array(words, object).reshape(block.shape)

    def _record(self, record: dict[str, Any], indent: str) -> Iterator[str]:
        """A line for each field."""
        width = max(map(len, record), default=0) + 1
        for name, value in record.items():
            label = f"{indent}{name + ':':{width}} "
            if isinstance(value, dict):
                yield f"{indent}{name}:\n"
                yield from self._record(value, indent + "  ")
            else:
                yield (label + self._line(value, max(self.columns - len(label), 20))).rstrip() + "\n"

    def _line(self, value: Any, room: int) -> str:
        if not np.ndim(value):
            return self._cut(np.ma.atleast_1d(value), room)[0]
        words = _words(value.ravel()[:room])
        head, tail = f"({_shape(value.shape)}) " if value.ndim > 1 else "", ""
        if _width(head + " ".join(words)) > room:
            head, tail = f"({_shape(value.shape)}) ", GAP
            ends = np.cumsum([_width(word) + 1 for word in words])
            words = words[: ends.searchsorted(room - len(head) - len(tail), "right")]
            self.remarks["long arrays cut"] = None
        return head + " ".join([*words, tail])

    def _cut(self, vector: Any, room: int) -> list[str]:
        """The words for some values. Only texts are cut."""
        return [self._cut_text(word, room) for word in _words(vector)] if vector.dtype.kind in "UO" else _words(vector)

    def _cut_text(self, word: str, room: int) -> str:
        if _width(word[: room + 1]) <= room:
            return word
        self.remarks["long texts cut"] = None
        word = word[:room]
        while _width(word) > room - len(GAP):
            word = word[:-1]
        return word + GAP


def _words(vector: Any) -> list[str]:
    data = np.ma.getdata(vector)
    words = map(repr, data.tolist()) if data.dtype.kind in "UO" else data.astype(str).tolist()
    return [
        MASKED if masked else one_line(word) for word, masked in zip(words, np.ma.getmaskarray(vector), strict=True)
    ]


def _ends(length: int, room: int) -> list[int]:
    """All positions, or the first and last ones, with room for a gap between them."""
    return _first_and_last(length, length if length <= room else room - 1)


def _first_and_last(length: int, count: int) -> list[int]:
    return [*range((count + 1) // 2), *range(length - count // 2, length)]


def _with_gap(parts: list[str], length: int) -> list[str]:
    middle = (len(parts) + 1) // 2
    return parts if len(parts) == length else [*parts[:middle], GAP, *parts[middle:]]


def _aligned(words: list[str], kind: str = "i") -> list[str]:
    """Floats at their points, texts at their starts, and all else at its end."""
    if kind in "UO":
        return words
    heads = [len(word.partition(".")[0] if kind == "f" else word) for word in words]
    return [" " * (max(heads) - head) + word for word, head in zip(words, heads, strict=True)]


def _width(text: str) -> int:
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text))


def _right(word: str, width: int) -> str:
    return " " * (width - _width(word)) + word


def _shape(shape: Sequence[int]) -> str:
    return " x ".join(f"{length:,}" for length in shape)
