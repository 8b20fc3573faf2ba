"""One pair of products, reduced to a tally for each field. This is what runs on a worker."""

import os
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from codetta import roles
from codetta.bulk.opener import Opener
from codetta.checks.notes import label_of, stored_type, wording_of
from codetta.columns.column import Array
from codetta.deliveries.partners import same_records
from codetta.deliveries.tallies import MANY, SAMPLE, SIGN, Suspicion, Tally, suspicion
from codetta.errors import DataError, DefinitionError, PathError
from codetta.language.kinds import Kind
from codetta.language.paths import join
from codetta.language.tree import Field, Record
from codetta.reader.query import Reader
from codetta.revisions.value_differences import Comparison, Difference, ElementPath, held, inside, padded, shown

_PLACES = 512  # of a field, at which its new values are held against others than its old ones


class Tallied(NamedTuple):
    tallies: dict[str, Tally]  # by path
    unread: list[str]
    warnings: list[str]


def tallied(path: str, rtol: float, opener: Opener, file: Any) -> Tallied | PathError:
    """A warning does not stop it, as the mistake that is sought may be its cause."""
    with opener.open(file.partner) as old, opener.open(file) as new, np.errstate(all="ignore"):
        pair, unread, warnings = _Pair(old, new, rtol), [], dict[object, str]()

        def note(side: str, warning: DataError) -> None:
            warnings.setdefault(
                (side, wording_of(warning.reason)), f"{warning.path or '/'}: in {side}: {warning.reason}"
            )

        for side, product in zip(pair.names, (old, new), strict=True):
            product.on_warning = partial(note, side)
            unread += [f"its compressed stream or its archive is cut off in {side}"] * bool(product.source.cut)
        try:
            differences = pair.differences(path)
        except PathError as error:
            return error
        for each in differences:
            if each.what == "unreadable":
                unread.append(f"{each.path}: {each.message}")
            else:
                pair.tally(each.path).notes[each.message] = None
        pair.match_fields()
        for name, tally in pair.tallies.items():
            tally.suspicion = tally.suspicion or suspicion(name, pair.tallies, MANY)
            tally.pairs.update(judged=int(tally.counts["old"] >= MANY), suspect=int(bool(tally.suspicion)))
        return Tallied(pair.tallies, unread, list(warnings.values()))


class _Pair(Comparison):
    names = "old", "new"

    def __init__(self, old: Reader, new: Reader, rtol: float) -> None:
        super().__init__(old, new, rtol)
        self.tallies: dict[str, Tally] = {}
        self._random = np.random.default_rng(zlib.crc32(os.fsencode(os.path.basename(new.source.name))))
        self._orders: dict[object, Array] = {}  # by the steps to an array of records: where `new` has those of `old`
        self._alike: dict[object, dict[str, Array]] = defaultdict(dict)  # some values of the fields of one shape

    def tally(self, path: str) -> Tally:
        if path not in self.tallies:
            top, _, rest = label_of(path).lstrip("/").partition("/")
            field = self.readers[0].definition.root.find(top) or self.readers[1].definition.root.find(top)
            record = field.record if field and field.is_array else None
            self.tallies[path] = Tally(((record and stored_type(record)) or f"/{top}", rest))
        return self.tallies[path]

    def fields(self, record: Record) -> list[Field]:
        """Overlays too: a mistake in one entry would drown in the flat array."""
        overlays = (each for each in record.fields if each.over and not each.hidden and each.unreadable is None)
        return [*dict.fromkeys([*record.listed, *overlays])]

    def under(self, place: ElementPath, outer: Array | None = None) -> Iterator[Difference]:
        for count in range(1, len(place.steps) if outer is None else 0):  # the records on the way to a chosen path
            above = ElementPath(place.steps[:count])
            if record := self.readers[0].term(above.path).kind.record:
                with suppress(DataError, DefinitionError):  # reading the path itself reports it
                    outer = self._records(above, record, [self.read(side, above.path) for side in (0, 1)], outer)
        return super().under(place, outer)

    def elements(
        self, place: ElementPath, kinds: list[Kind], sides: list[Any], outer: Array | None
    ) -> Generator[Difference, None, Array]:
        if kinds[0].record:
            return self._records(place, kinds[0].record, sides, outer)
        old, new = (_or_empty(each, place, kinds[0].dtype) for each in sides)
        (a, b), (x, y) = self._aligned(place, [old, new], outer)
        both, tally, field = ~np.isnan(x) & ~np.isnan(y), self.tally(place.path), kinds[1].field
        tally.kind = {"b": "i", "u": "i", "c": "f"}.get(kind := np.result_type(a, b).kind, kind).replace("O", "U")
        tally.is_single, tally.unit = not place.rank, "s" if kind == "M" else field.unit if field else ""
        tally.is_direction = bool(field and tally.kind == "f" and roles.meaning(field).role == "direction")
        tally.is_viewed = bool(field and any(each.over is field and each.record for each in self.fields(field.owner)))
        outlines = [
            held(reader, place.path, True) if place.rank and np.ma.is_masked(side) else np.ones(side.shape)
            for reader, side in zip(self.readers, (old, new), strict=True)
        ]
        self._count(tally, "_places", self._aligned(place, outlines, outer)[1])
        self._count(tally, "", [x, y])
        differ, _ = self.differing(a, b, both)
        tally.counts.update(compared=int(both.sum()), changed=int(differ.sum()))
        if not both.any():
            return both
        yield from self.units(place, kinds)
        tally.least, tally.most = (np.array([pick(x[both]), pick(y[both])]) for pick in (np.min, np.max))
        if (changed := np.flatnonzero(differ)).size:
            tally.example = self.on_each_side(shown(a.flat[changed[0]]), shown(b.flat[changed[0]]))
            drawn = self._random.choice(changed, min(changed.size, SAMPLE), replace=False)
            lots = self._random.random(drawn.size) * drawn.size / changed.size  # as the lowest of one for each
            tally.sample = np.stack([lots, x.flat[drawn], y.flat[drawn]])
        self._rivals(place, tally, x, y, differ if tally.kind == "f" else both)
        return both

    def _count(self, tally: Tally, ending: str, sides: list[Array]) -> None:
        tally.counts.update(
            {name + ending: int((~np.isnan(x)).sum()) for name, x in zip(self.names, sides, strict=True)}
        )

    def _aligned(self, place: ElementPath, sides: list[Any], outer: Array | None) -> tuple[list[Array], list[Array]]:
        """Both sides in one shape and in the order of the old records: as they are, and as floats with NaN for none."""
        sides = [_or_empty(each, place) for each in sides]
        arrays = [np.ma.getdata(each) for each in sides] + [~np.ma.getmaskarray(each) for each in sides]
        for count in range(1, len(place.steps) + 1):
            if (order := self._orders.get(place.steps[:count])) is not None:
                index = order.reshape(order.shape + (1,) * (place.rank - order.ndim))
                wide = (padded(each, order.shape + each.shape[order.ndim :]) for each in arrays[1::2])
                arrays[1::2] = [np.take_along_axis(each, index, order.ndim - 1) for each in wide]
        shape = tuple(map(max, arrays[0].shape, arrays[1].shape))
        a, b, *has = (padded(each, shape) for each in arrays)
        return [a, b], [
            np.where(mask & inside(outer, shape), _floats(x), np.nan) for x, mask in zip((a, b), has, strict=True)
        ]

    def _records(self, place: ElementPath, record: Record, sides: list[Any], outer: Array | None) -> Array:
        """Pairs the records, and returns which of the old ones have a partner."""
        _, (x, y) = self._aligned(place, sides, outer)
        has, tally = (~np.isnan(x), ~np.isnan(y)), self.tally(place.path)
        both = has[0] & has[1]
        if both.any() and place.steps and place.steps[-1][1] == 1:
            is_uneven = bool((has[0].sum(-1) != has[1].sum(-1)).any())
            if (order := self._order(place, record, outer, has, is_uneven)) is not None:
                self._orders[place.steps], both = order, order >= 0
                if (both & (order < np.maximum.accumulate(order, -1))).any():
                    tally.notes["they are in another order"] = None
                    if np.mean(np.diff(order[both]) < 0) > 0.75:
                        tally.suspicion = Suspicion("reversed", "the records are reversed")
            elif is_uneven and place.rank == 1:
                tally.notes["they are paired by position, for want of equal times"] = None
        tally.kind = "r"
        self._count(tally, "", [x, y])
        tally.counts["compared"] = int(both.sum())
        return np.asarray(both)

    def _order(
        self, place: ElementPath, record: Record, outer: Array | None, has: tuple[Array, Array], is_uneven: bool
    ) -> Array | None:
        """None if the records go by position, as they do if their numbers are equal and all times moved alike."""
        kinds = {each.name: each.term.kind for each in record.listed}
        ways = [f"/{name}" for name, kind in kinds.items() if kind.dtype.kind == "M" and not kind.dims]
        names = ("time", *roles.VERTICAL) if is_uneven else () if ways else ("time",)
        ways += [join(list(each.steps)) for name in names for each in roles.candidates(record, name)]
        best, most = None, min(map(np.sum, has)) / 2
        for way in dict.fromkeys(ways):
            with suppress(DataError, DefinitionError, PathError):
                sides = [self.read(side, place.path + way) for side in (0, 1)]
                x, y = (padded(each, has[0].shape) for each in self._aligned(place, sides, outer)[1])
                shift = (y - x)[~np.isnan(y - x)]
                if not is_uneven and shift.size and np.ptp(shift) < 1e-5:
                    return None
                if (count := ((order := same_records(x, y)) >= 0).sum()) > most:
                    best, most = order, count
                if count == min(map(np.sum, has)):
                    break
        return best

    def _rivals(self, place: ElementPath, tally: Tally, x: Array, y: Array, counted: Array) -> None:
        """Holds the new values against the old ones in other orders, and keeps some to hold against other fields."""
        places = np.arange(x.size) if x.size <= _PLACES else np.random.default_rng(0).choice(x.size, _PLACES, False)
        new = np.where(counted.flat[places] & bool(tally.counts["changed"]), y.flat[places], np.nan)
        data_set = place.steps[0] if place.steps[1:] and place.steps[0][1] else None
        self._alike[data_set, x.shape, tally.kind in "fi"][place.path] = np.stack([x.flat[places], new])
        if not tally.counts["changed"] or not x.ndim:
            return
        index, has = np.unravel_index(places, x.shape), ~(np.isnan(x) & np.isnan(y))
        dims, mirrors, others = self.readers[1].term(place.path).kind.dims, [], {SIGN: -x[index]}
        for axis, length in enumerate(x.shape):  # rows differ in length, and each is reversed within its own
            ends = has.argmax(axis, keepdims=True) + length - 1 - np.flip(has, axis).argmax(axis, keepdims=True)
            mirrors.append((np.broadcast_to(ends, x.shape)[index] - index[axis]) % length)
            name = f"axis {axis}{f' ({dims[axis].name})' * bool(dims[axis].name)}"
            moves = {Suspicion("reversed", f"reversed along {name}"): mirrors[-1]}
            moves |= {Suspicion("shifted", f"shifted by {n} along {name}"): (index[axis] - n) % length for n in (1, -1)}
            for i, j in combinations(range(length if axis and dims[axis].size and length in range(3, 7) else 0), 2):
                exchanged = np.where(np.isin(index[axis], (i, j)), i + j - index[axis], index[axis])
                moves[Suspicion("swapped", f"elements {i} and {j} are swapped along {name}")] = exchanged
            others |= {rival: x[(*index[:axis], moved, *index[axis + 1 :])] for rival, moved in moves.items()}
        if x.ndim > 1 and x.shape[-1] == x.shape[-2]:
            others[Suspicion("reversed", "reversed along its last two axes")] = x[(*index[:-2], *mirrors[-2:])]
            others[Suspicion("transposed", "its last two axes are exchanged")] = x.swapaxes(-1, -2)[index]
        _weigh(tally, x[index], new, list(others), np.stack(list(others.values())))

    def match_fields(self) -> None:
        for fields in self._alike.values():
            rivals, olds = (
                [Suspicion("field", path) for path in fields],
                np.stack([each[0] for each in fields.values()]),
            )
            for path, (old, new) in fields.items():
                if self.tallies[path].counts["changed"]:
                    _weigh(self.tallies[path], old, new, rivals, olds)


def _weigh(tally: Tally, old: Array, new: Array, rivals: list[Suspicion], values: Array) -> None:
    """`values` has a row for each rival. Distances lie between 0 and 1, so that no outlier decides."""
    theirs, own = (np.where(each == new, 0, abs(each - new) / (abs(each) + abs(new))) for each in (values, old))
    usable = ~np.isnan(theirs + own)
    sums = np.stack([theirs.sum(1, where=usable), np.where(usable, own, 0).sum(1), (usable & (own > 0)).sum(1)], 1)
    is_kept = ((sums[:, 0] < sums[:, 1]) | (sums[:, 2] < MANY)) & (2 * usable.sum(1) >= (own >= 0).sum())
    tally.rivals |= {rivals[row]: sums[row] for row in np.flatnonzero(is_kept)}


def _or_empty(values: Any, place: ElementPath, dtype: Any = bool) -> Any:
    return np.ma.MaskedArray(np.zeros((0,) * place.rank, dtype), True) if values is None else values


def _floats(values: Array) -> Array:
    """Times become seconds, and texts a hash. Blank text is missing."""
    if values.dtype.kind == "M":
        return np.asarray((values - np.datetime64("2000", "us")) / np.timedelta64(1, "s"))
    if values.dtype.kind in "UO":
        text = np.ascontiguousarray(np.strings.strip(values.astype(str))).reshape(-1, 1)
        codes = text.view(np.uint32)
        hashes = codes @ np.sqrt(np.arange(2, codes.shape[1] + 2))
        return np.where(hashes, hashes, np.nan).reshape(values.shape)
    return np.asarray(abs(values) if values.dtype.kind == "c" else values, float)
