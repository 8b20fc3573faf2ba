"""The order in which to read many files, so that each archive is unpacked once and its names are not kept."""

from collections.abc import Callable, Iterable, Iterator

from codetta.source.listing import Entry, Later, Names

Choose = Callable[[list[str]], list[str]]
Listed = list[str | Later]


class Turns:
    """Lists at once all that needs no unpacking, and any other archive when its turn comes.

    That is at its first mention: what later inputs name in it is read then too. With `keeps_order`, `in_order` can
    undo this, at the cost of keeping all names.
    """

    def __init__(self, entries: Iterable[Entry], keeps_order: bool = False) -> None:
        self.is_reordered = False
        self._keeps_order, self._names = keeps_order, Names()
        self._waiting: dict[str, list[Later]] = {}  # the mentions of each archive
        self._keys: dict[Later, str] = {}  # as they were, for a link may change meanwhile
        self._last: str | None = None  # the archive that was noted last, if no file came after it
        self._found: dict[Later, Listed] = {}
        self._chosen = 0
        self._seen = [set[str]()]  # the files in each archive on the way to the present one, and those outside all
        self._first = self._noted(entries)
        if not self._waiting:
            self._seen[0].clear()

    def __bool__(self) -> bool:
        return bool(self._first)

    def paths(self, choose: Choose, on_total: Callable[[int], None]) -> Iterator[str]:
        """`choose` gets files a list at a time, none apart from its companions, and keeps some in their order."""
        return self._taken(self._first, choose, on_total)

    def in_order(self, paths: Iterable[str]) -> Iterator[str]:
        """Some of the `paths` in the order of the inputs. Once one may be out of turn, all others are waited for."""
        rest = iter(paths)
        for path in rest:
            if self.is_reordered:
                yield from filter({path, *rest}.__contains__, self._within(self._first))
            else:
                yield path

    def _within(self, listed: Listed) -> Iterator[str]:
        for entry in listed:
            yield from self._within(self._found.get(entry, [])) if isinstance(entry, Later) else [entry]

    def _noted(self, entries: Iterable[Entry]) -> Listed:
        listed: Listed = []
        for entry in entries:
            if not isinstance(entry, Later):
                path, identity = self._names.of(entry.place)
                if not any(identity in seen for seen in self._seen):
                    self._seen[-1].add(identity)
                    listed.append(path)
                    self._last = None
                continue
            if entry.archive:
                identity = self._keys[entry] = self._names.of(entry.archive)[1]
                self.is_reordered |= identity in self._waiting and identity != self._last
                self._waiting.setdefault(identity, []).append(entry)
                self._last = identity
            listed.append(entry)
        return listed

    def _taken(self, listed: Listed, choose: Choose, on_total: Callable[[int], None]) -> Iterator[str]:
        chosen = choose([entry for entry in listed if isinstance(entry, str)])
        self._chosen += len(chosen)
        if not self._waiting:
            on_total(self._chosen)
        chosen.reverse()
        for entry in listed:
            if isinstance(entry, str):
                if chosen and chosen[-1] == entry:
                    yield chosen.pop()
                continue
            mentions = self._waiting.pop(self._keys.pop(entry), []) if entry.archive else [entry]
            self._seen.append(set() if entry.archive else self._seen[-1])
            found = {mention: self._noted(mention.entries()) for mention in mentions}
            if self._keeps_order:
                self._found.update(found)
            yield from self._taken([each for part in found.values() for each in part], choose, on_total)
            self._seen.pop()
