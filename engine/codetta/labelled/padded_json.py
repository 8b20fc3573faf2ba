"""The JSON of a padded result, for arrays so uneven that the padding must not be built in memory."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from codetta.errors import LimitError, NotAvailableError
from codetta.field_units import conversion_if_any, converted_term
from codetta.labelled.ragged import Ragged, entries_of
from codetta.language.terms import Each, Name, Term
from codetta.pieces import links_of, padding_limited_reader
from codetta.reader.query import Reader
from codetta.reader.results import is_absent

_PIECE = 2**16  # values
_LONG = 2**10  # values in an entry, from which on its padding is repeated as text


class Padded(NamedTuple):
    """An array of this shape, of which only the values are held."""

    entries: Ragged
    shape: tuple[int, ...]

    def __call__(self) -> Iterator[str]:
        """Its JSON, piece by piece."""
        return _entries(self.entries, self.shape)


class UnevenResult:
    """Reads as `Reader.result` does, but gives a `Padded` for each array that is out of proportion to the file."""

    def __init__(self, reader: Reader, path: str, raw: bool, unit: str | None) -> None:
        self.reader, self.path, self.raw, self.unit = reader, path, raw, unit
        self.size = self.padding = 0  # bytes held, and values that are not

    def of(self, term: Term) -> Any:
        if term.kind.record:
            return self._record(term)
        if self.unit is not None and (conversion := conversion_if_any(term.kind, self.unit)):
            term = converted_term(term, conversion)
        try:
            value = padding_limited_reader(self.reader).result(term, self.path, self.raw)
        except LimitError:
            value = self._padded(term) if term.kind.dims else self.reader.result(term, self.path, self.raw)
        self.size += value.entries.nbytes if isinstance(value, Padded) else getattr(value, "nbytes", 0)
        with self.reader.working(self.path):
            self.reader.definition.limits.enforce("result_bytes", self.size, "this result")
        return value

    def _record(self, term: Term) -> dict[str, Any]:
        assert term.kind.record is not None
        if not term.kind.dims and is_absent(self.reader.column(term, self.path)):
            raise self.reader.not_available(self.path)
        values = {}
        for field in term.kind.record.listed:
            try:
                values[field.name] = self.of(Each(term, Name(field, "raw") if self.raw and field.leaf else field.term))
            except NotAvailableError:
                if term.kind.dims:  # in an array, a field is lacking only if the records are
                    raise
        return values

    def _padded(self, term: Term) -> Padded:
        with self.reader.working(self.path):
            level = whole = entries_of(links_of(term), self.reader.root)
        if whole.missing is not None and whole.missing[0]:
            raise self.reader.not_available(self.path)
        shape: list[int] = []
        sizes = [dim.size for dim in term.kind.dims] + [2] * (term.kind.dtype.kind == "c")
        for size in sizes:
            assert level.inner is not None
            shape.append(level.width if size is None else size)
            level = level.inner
        self.padding += math.prod(shape) - len(level.data)
        return Padded(whole, tuple(shape))


def _entries(entries: Ragged, shape: tuple[int, ...]) -> Iterator[str]:
    """Entries with commas between them, each padded to the shape."""
    size = math.prod(length or 1 for length in shape)
    step = 1 if size >= _LONG else _PIECE // size
    for number, run in enumerate(entries.runs(step)):
        yield ", " * bool(number)
        if size < _LONG:
            yield json.dumps(run.lists(shape), allow_nan=False)[1:-1]
            continue
        assert run.inner is not None
        yield "["
        yield from _entries(run.inner, shape[1:])
        held = len(run.inner.data)
        yield ", " * (0 < held < shape[0])
        yield from _nulls(shape[0] - held, shape[1:])
        yield "]"


def _nulls(count: int, shape: tuple[int, ...]) -> Iterator[str]:
    """Entries that are all padding."""
    size = math.prod(length or 1 for length in shape)
    if size > _PIECE:
        for number in range(count):
            yield ", [" if number else "["
            yield from _nulls(shape[0], shape[1:])
            yield "]"
        return
    one = "null"
    for length in reversed(shape):
        one = f"[{(f', {one}' * length)[2:]}]"
    for start in range(0, count, step := _PIECE // size):
        yield (f", {one}" * min(step, count - start))[0 if start else 2 :]
