"""The order in which to read many files, so that each archive is unpacked once and its names are not kept."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from codetta.source.input_files import Input
from codetta.source.listing import identity

Choose = Callable[[list[str]], list[str]]


class ReadingOrder:
    """Lists at once all that needs no unpacking, and a pending archive when reading reaches its first mention.

    What later inputs name in that archive is read then too. With `keeps_order`, `in_order` can undo this, at the cost
    of keeping all names.
    """

    def __init__(self, entries: Iterable[Input], keeps_order: bool = False) -> None:
        self.is_reordered = False
        self._keeps_order, self._real = keeps_order, lru_cache(maxsize=1)(os.path.realpath)
        self._mentions: dict[str, list[Input]] = {}  # of each pending archive, by identity
        self._identities: dict[object, str] = {}  # by listing; as they were, since a link may change meanwhile
        self._last: str | None = None  # the archive that was listed last, if no file came after it
        self._results: dict[object, list[Input]] = {}  # by listing
        self._chosen = 0
        self._seen = [set[str]()]  # the files outside all archives, and in each one on the way to the present one
        self._first = self._without_repeats(entries)
        if not self._mentions:
            self._seen[0].clear()

    def __bool__(self) -> bool:
        return bool(self._first)

    def paths(self, choose: Choose, on_total: Callable[[int], None]) -> Iterator[str]:
        """`choose` gets files a list at a time, none apart from its companions, and keeps some in their order."""
        return self._read(self._first, choose, on_total)

    def in_order(self, paths: Iterable[str]) -> Iterator[str]:
        """Some of the `paths` in the order of the inputs. Once one may be out of order, all others are waited for."""
        rest = iter(paths)
        for path in rest:
            if self.is_reordered:
                yield from filter({path, *rest}.__contains__, self._flattened(self._first))
            else:
                yield path

    def _flattened(self, entries: list[Input]) -> Iterator[str]:
        for entry in entries:
            yield from self._flattened(self._results.get(entry.pending, [])) if entry.pending else [entry]

    def _without_repeats(self, entries: Iterable[Input]) -> list[Input]:
        kept = []
        for entry in entries:
            key = identity(entry, self._real)
            if entry.pending:
                self.is_reordered |= key in self._mentions and key != self._last
                self._mentions.setdefault(key, []).append(entry)
                self._identities[entry.pending] = self._last = key
                kept.append(entry)
            elif not any(key in seen for seen in self._seen):
                self._seen[-1].add(key)
                self._last = None
                kept.append(entry)
        return kept

    def _read(self, entries: list[Input], choose: Choose, on_total: Callable[[int], None]) -> Iterator[str]:
        chosen = choose([entry for entry in entries if not entry.pending])
        self._chosen += len(chosen)
        if not self._mentions:
            on_total(self._chosen)
        chosen.reverse()
        for entry in entries:
            if not entry.pending:
                if chosen and chosen[-1] == entry:
                    yield chosen.pop()
                continue
            mentions = self._mentions.pop(self._identities.pop(entry.pending), [])
            self._seen.append(set())
            results = {each.pending: self._without_repeats(each.pending()) for each in mentions if each.pending}
            if self._keeps_order:
                self._results.update(results.items())
            yield from self._read([each for part in results.values() for each in part], choose, on_total)
            self._seen.pop()
