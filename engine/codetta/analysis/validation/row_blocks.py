"""Groups, means and exact percentiles of more rows than memory holds."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from codetta.analysis.validation import spill
from codetta.columns.column import Array

Rows = Iterable[Array]  # blocks of a structured array: a list of one, or those of a file
Column = Callable[[Array], Array]  # gives numbers from a block, with NaN for those that do not count
NO_GROUP = -(2**62)
_SIGN = np.uint64(2**63)


@dataclass
class _Stored:
    file: Path
    dtype: np.dtype[np.void]

    def __iter__(self) -> Iterator[Array]:
        with self.file.open("rb") as stream:
            while data := stream.read(spill.BLOCK * self.dtype.itemsize):
                yield np.frombuffer(data, self.dtype)


def split(rows: Rows, name: str, scratch: Path) -> Iterator[tuple[int, Rows]]:
    """Each key in the column `name` but NO_GROUP, from the least up, with its rows. They last until the next key."""
    if isinstance(rows, list):
        yield from ((key, [rows[0][chosen]]) for key, chosen in spill.groups(rows[0][name]) if key != NO_GROUP)
        return
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        counts: Counter[int] = Counter()
        for block in rows:
            for key, (part,) in split([block], name, scratch):
                with Path(folder, str(key)).open("ab") as stream:
                    stream.write(part.view(np.uint8).data)
                counts[key] += len(part)
        for key in sorted(counts):
            stored = _Stored(Path(folder, str(key)), block.dtype)
            yield key, list(stored) if counts[key] <= spill.BLOCK else stored


def known(rows: Rows, column: Column) -> Iterator[Array]:
    return (values[~np.isnan(values)] for values in map(column, rows))


def mean(rows: Rows, column: Column) -> tuple[float, int]:
    """With the number of values."""
    sums = [(values.sum(), len(values)) for values in known(rows, column)]
    count = sum(count for _, count in sums)
    return sum(total for total, _ in sums) / count if count else np.nan, count


def percentiles(rows: Rows, column: Column, percents: Sequence[float]) -> Array:
    """They interpolate linearly, as NumPy's do."""
    if not (count := sum(map(len, known(rows, column)))):
        return np.full(len(percents), np.nan)
    places = np.array(percents) / 100 * (count - 1)
    ranks = np.concatenate([np.floor(places), np.ceil(places)]).astype(np.int64)
    found = np.sort(next(known(rows, column)))[ranks] if isinstance(rows, list) else _ranked(rows, column, ranks)
    lower, upper = found.reshape(2, -1)
    return np.asarray(lower + (upper - lower) * (places % 1))


def median(rows: Rows, column: Column) -> float:
    return float(percentiles(rows, column, [50])[0])


def _ranked(rows: Rows, column: Column, ranks: Array) -> Array:
    """The values at these places in the sorted column, by radix selection: each pass settles 16 of their bits."""
    found = np.zeros(len(ranks), np.uint64)
    for shift in (48, 32, 16, 0):
        counts = np.zeros((len(ranks), 2**16), np.int64)
        for values in known(rows, column):
            bits = values.view(np.uint64)
            keys = np.where(bits & _SIGN, ~bits, bits | _SIGN) >> shift  # integers in the order of the floats
            for count, start in zip(counts, found, strict=True):
                count += np.bincount(keys[keys >> 16 == start].astype(np.uint16), minlength=2**16)
        below = counts.cumsum(axis=1) <= ranks[:, None]
        ranks, found = ranks - (counts * below).sum(axis=1), found << 16 | below.sum(axis=1, dtype=np.uint64)
    return np.where(found & _SIGN, found ^ _SIGN, ~found).view(np.float64)
