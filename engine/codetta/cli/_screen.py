"""Results cut to the size of a screen by `numpy.array2string`. A last line says what was rounded or left out."""

import math
import sys
import unicodedata
from bisect import bisect
from collections.abc import Iterator
from typing import Any

import numpy as np

from codetta.cli._terminal import MASKED, one_line
from codetta.cli._values import as_text

_SPARE_LINES = 4  # for the command, the remark and the next prompt


class Screen:
    def __init__(self, columns: int, lines: int) -> None:
        self.columns, self.lines = max(columns, 30), max(lines - _SPARE_LINES, 6)
        self.remarks: dict[str, None] = {}  # on what was done to the values so far

    def show(self, value: Any) -> Iterator[str]:
        """The text of a result. One that fits is as it would be in a pipe. Of many matrices, the first is shown."""
        if isinstance(value, dict):
            yield from self._record(value, "")
            return
        is_small = np.size(value) <= self.columns * self.lines
        if not np.ndim(value) or (is_small and _fits("".join(as_text(value)), self.columns, self.lines)):
            yield from as_text(value)
            return
        if outer := value.shape[:-2]:
            yield f"[{'0, ' * len(outer)}:, :]\n"
        text, shown = self._array(value[(0,) * len(outer)], self.columns, self.lines - bool(outer))
        if shown < value.size:
            self.remarks[f"{shown:,} of {_shape(value)} values"] = None
        yield text + "\n"

    def _record(self, record: dict[str, Any], indent: str) -> Iterator[str]:
        """A line for each field."""
        width = max(map(len, record), default=0) + 1
        for name, value in record.items():
            label = f"{indent}{name + ':':{width}} "
            if isinstance(value, dict):
                yield f"{indent}{name}:\n"
                yield from self._record(value, indent + "  ")
            elif np.ndim(value):
                label += f"({_shape(value)}) "
                text, shown = self._array(value.ravel(), max(self.columns - len(label), 20), 1)
                if shown < value.size:
                    self.remarks["long arrays cut"] = None
                yield f"{label}{text}\n"
            else:
                yield f"{label}{self._words(np.ma.atleast_1d(value), max(self.columns - len(label), 20))[0]}\n"

    def _array(self, value: Any, columns: int, lines: int) -> tuple[str, int]:
        """As much of a vector or matrix as fits, and the number of values in that."""
        most = columns * lines // 4 if value.ndim == 1 else columns // 4  # items at each end of an axis
        ends = value[np.ix_(*(np.r_[: most + 1, -most:0] if n > 2 * most else np.arange(n) for n in value.shape))]
        words = self._words(ends, columns // 3)
        if value.ndim == 2 and value.dtype.kind in "fc":
            words = self._rounded(ends, words, (columns - 3) // value.shape[1] - 1)
        width = max(map(_width, words), default=0) if lines > 1 else 0
        cells = np.array([" " * (width - _width(word)) + word for word in words], object).reshape(ends.shape)

        def text(edge: int) -> str:
            wraps = lines > 1 and (value.ndim == 1 or edge == 1)
            options: Any = {"formatter": {"all": str}, "threshold": 0, "edgeitems": edge}
            return np.array2string(cells, columns if wraps else sys.maxsize, **options)

        edge = 1 + bisect(range(2, most + 1), False, key=lambda edge: not _fits(text(edge), columns, lines))
        if lines == 1 < value.size and not _fits(text(edge), columns, 1):
            return f"[{words[0]} ...]", 1
        return text(edge), math.prod(min(n, 2 * edge) for n in value.shape)

    def _rounded(self, value: Any, exact: list[str], width: int) -> list[str]:
        """Shorter words for floats wider than `width`. Fractions get fixed decimals, so that small ones look small."""
        sizes, longest = np.abs(np.ma.compressed(value)), max(map(len, exact))
        is_fraction = value.dtype.kind == "f" and 0.1 <= sizes[np.isfinite(sizes)].max(initial=0) < 10
        decimals = 3 if width > 5 else 2
        form, remark = (f"z.{decimals}f", f"{decimals} decimals") if is_fraction else ("#.4g", "4 digits")
        words = [MASKED if each is None else format(each, form).removesuffix(".") for each in value.ravel().tolist()]
        if longest <= max(width, *map(len, words)):
            return exact
        self.remarks[f"rounded to {remark}"] = None
        return words

    def _words(self, value: Any, text_width: int) -> list[str]:
        data, masks = np.ma.getdata(value).ravel(), np.ma.getmaskarray(value).flat
        is_text = data.dtype.kind in "UO"
        words = [self._cut(repr(text), text_width) for text in data.tolist()] if is_text else data.astype(str).tolist()
        return [MASKED if is_masked else word for word, is_masked in zip(words, masks, strict=True)]

    def _cut(self, text: str, width: int) -> str:
        text = one_line(text[: width + 1])
        if _width(text) <= width:
            return text
        self.remarks["long texts cut"] = None
        while _width(text) > width - 3:
            text = text[:-1]
        return text + "..."


def _fits(text: str, columns: int, lines: int) -> bool:
    return len(found := text.splitlines()) <= lines and all(_width(line) <= columns for line in found)


def _width(text: str) -> int:
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text))


def _shape(value: Any) -> str:
    return " x ".join(f"{length:,}" for length in value.shape)
