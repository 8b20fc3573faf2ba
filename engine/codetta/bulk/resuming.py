"""What is left to do in a folder of `collect`: which inputs are finished, have changed, have moved or are gone."""

import json
import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

from codetta.bulk.collect_folder import Folder, Origin, input_id
from codetta.bulk.folder_schema import digest
from codetta.bulk.inputs import Locator, stem, without_companions
from codetta.bulk.opener import Opener
from codetta.bulk.run import Report
from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.source import Address, companion_paths, is_url
from codetta.source.archive_paths import locate

SOURCE = "source"  # the column
Stamp = list[int] | None


class Work:
    """Of a finished input only the id and the stamps are kept, since there may be millions."""

    def __init__(self, report: Report, folder: Folder, opener: Opener) -> None:
        self.report, self.folder, self.opener, self.locator = report, folder, opener, Locator()
        self.others: dict[str, str] = {}  # the stamps of finished inputs; in the end, of those that were not given
        self.gone = _Gone(folder, self._is_gone)
        self.distant: list[tuple[str, str]] = []  # the URL and id of finished inputs that may be gone, in order
        self.left: dict[str, list[str]] = {}  # the members that a sound archive no longer has, by archive
        self.stamps: dict[str, Stamp] = {}  # taken before reading, so a change meanwhile shows next time
        self.renamed, self.first_renamed = 0, ""
        self.has_looked = False  # for what is gone
        for id, origin, _ in folder.survey():
            self.others[id] = _stamps(origin.stamp, origin.companions)

    def unfinished(self, paths: list[str]) -> list[str]:
        """Those of some inputs that have no current rows. Rows that are out of date are removed."""
        locator, finished, stamps = Locator(), dict[str, tuple[str, ...]](), dict[str, Stamp]()
        for path in paths:
            now = locator.stamp(path)
            if self.others and (before := self.others.get(input_id(locator.identity(path)))):
                suffixes = _suffixes(before)
                if before == _stamps(now, companion_stamps(locator.absolute(path), suffixes, locator.stamp)):
                    finished[path] = suffixes
                    continue
            stamps[path] = now
        chosen, missing = [], set[str]()
        for path in without_companions(paths, self.opener, finished):
            if self.others and (id := input_id(locator.identity(path))) in self.others:
                del self.others[id]
                if path in finished:
                    self.report.resumed += 1
                    self.gone.discard(id)
                    continue
                if stamps[path] is None:  # an input that is out of reach keeps its rows
                    missing.add(id)
                else:
                    self._remove(id)
                    self.report.changed += 1
            self.stamps[path] = stamps[path]
            chosen.append(path)
        if not self.has_looked:
            self._look_for(missing.union(self.others))
        for holder in set(map(locator.holder, paths)) if self.left or self.distant else ():
            self._note_left(holder)
            for id in filter(self.others.__contains__, self.left.pop(holder, ())):
                self._remove(id)
                self.report.changed += 1
        return chosen

    def _look_for(self, ids: set[str]) -> None:
        """Note which of the finished inputs are gone, before any new one might take their place."""
        self.has_looked = True
        for id, origin, rows in self.folder.finished(ids) if ids else ():
            if is_url(origin.source):  # to ask after each would take hours, so only those that matter are asked after
                self.gone.add(id, origin.source, rows)
                self.distant.append((origin.source, id))
                continue
            now = self.locator.stamp(origin.source)
            fault = _not_found(origin.source, self.opener.limits) if now not in (None, origin.stamp) else None
            if now is None or fault:
                self.gone.add(id, origin.source, rows)
            if isinstance(fault, FileNotFoundError):
                self.left.setdefault(self.locator.holder(origin.source), []).append(id)
        self.distant.sort()

    def _note_left(self, archive: str) -> None:
        """Find the members that an archive at a URL no longer has."""
        start = archive.partition("?")[0] + "/"
        first, end = (bisect_left(self.distant, (text,)) for text in (start, start + chr(sys.maxunicode)))
        for source, id in self.distant[first:end]:
            member = archive.member(source) if isinstance(archive, Address) and id in self.others else None
            if member and isinstance(_not_found(member, self.opener.limits), FileNotFoundError):
                self.left.setdefault(archive, []).append(id)

    def _is_gone(self, source: str) -> bool:
        if not is_url(source):
            return True
        url = self.opener.reaching(source)
        return self.locator.stamp(url) is None or _not_found(url, self.opener.limits) is not None

    def add(self, path: str, rows: Any, size: int, companions: dict[str, Stamp] | list[str]) -> None:
        """A file that is gone has moved if a new input has the same rows. They must not stand twice."""
        source = self.locator.absolute(path)
        if id := self.gone.with_rows(rows, source) if self.gone.sources else None:
            if _name(before := self.gone.sources[id]) != _name(source) and len(rows):
                self.renamed, self.first_renamed = self.renamed + 1, self.first_renamed or f"{before}, now {source}"
            self._remove(id)
        stamp = self.stamps.pop(path)
        origin = Origin(source, stamp, companions if isinstance(companions, dict) else dict.fromkeys(companions, stamp))
        self.folder.add(input_id(self.locator.identity(path)), rows, origin, size)
        self.report.rows += len(rows)

    def _remove(self, id: str) -> None:
        self.folder.remove(id)
        self.gone.discard(id)
        self.others.pop(id, None)

    def remarks(self) -> Iterator[str]:
        """What the user would not expect of the folder."""
        gone = {id: source for id, source in self.gone.sources.items() if id in self.others and not is_url(source)}
        path = self.folder.path
        keeps = f"{path} keeps the rows of"
        if self.renamed:
            count = f"{self.renamed:,} earlier input(s) are gone and count as renamed"
            yield f"{count}, since new ones have the same rows, such as {self.first_renamed}"
        if gone:
            id = min(gone, key=gone.__getitem__)
            yield (
                f"{keeps} {len(gone):,} earlier input(s) that are gone, such as {gone[id]}. "
                f"To drop its rows, {self.folder.how_to_drop(id)}; to drop those of all, collect into a new folder"
            )
        if absent := self.others.keys() - gone.keys():
            one = next(self.folder.finished(absent)).origin.source
            yield f"{keeps} {len(absent):,} earlier input(s) not given now, such as {one}"
        if self.report.skipped and self.folder.is_empty():
            yield f"no input has the data, so {path} holds no Parquet file and cannot be read as a table yet"


class _Gone:
    """The finished inputs that have vanished. Their rows are looked at once a new input has as many."""

    def __init__(self, folder: Folder, is_gone: Callable[[str], bool]) -> None:
        self.folder, self._is_gone = folder, is_gone
        self.sources: dict[str, str] = {}
        self._by_length: dict[int, list[str]] = {}
        self._schema: Any = None  # under which the following were made
        self._digested: set[int] = set()
        self._alike: dict[tuple[bytes, str | None], list[str]] = {}  # by digest, and by that and stem; the first last

    def add(self, id: str, source: str, rows: int) -> None:
        self.sources[id] = source
        self._by_length.setdefault(rows, []).append(id)

    def discard(self, id: str) -> None:
        self.sources.pop(id, None)

    def with_rows(self, rows: Any, source: str) -> str | None:
        """One that has these rows; if possible, with the stem of this source."""
        if len(rows) not in self._by_length:
            return None
        if self._schema != self.folder.schema:
            self._schema, self._digested, self._alike = self.folder.schema, set(), {}
        if len(rows) not in self._digested:
            self._digested.add(len(rows))
            for id in filter(self.sources.__contains__, reversed(self._by_length[len(rows)])):
                theirs = digest(self.folder.rows(id), self._schema, SOURCE)
                for key in (_name(self.sources[id]), None):
                    self._alike.setdefault((theirs, key), []).append(id)
        ours = digest(rows, self._schema, SOURCE)
        for key in (_name(source), None):
            ids = self._alike.get((ours, key), [])
            while ids:
                if (id := ids.pop()) in self.sources:
                    if _plain(self.sources[id]) == _plain(source) or self._is_gone(self.sources[id]):
                        return id
                    self.discard(id)
        return None


def _plain(source: str) -> str:
    """A URL without the digest of its unknown parameters, which differs under a new token."""
    return re.sub(r"[?&]hidden=\w+$", "", source)


def _name(source: str) -> str:
    return stem(_plain(source))


def companion_stamps(path: str, suffixes: Iterable[str], stamp: Callable[[str], Stamp]) -> dict[str, Stamp]:
    return {suffix: next(filter(None, map(stamp, companion_paths(path, suffix))), None) for suffix in suffixes}


def _stamps(own: Stamp, companions: dict[str, Stamp]) -> str:
    """As one short text, which the members of an archive share."""
    return sys.intern(json.dumps([own, companions], separators=(",", ":")))


@lru_cache(maxsize=16)
def _suffixes(stamps: str) -> tuple[str, ...]:
    return tuple(json.loads(stamps)[1])


def _not_found(path: str, limits: Limits) -> Exception | None:
    """Why a path leads to no file in its archive, if that is so."""
    try:
        locate(path, limits)
    except (CodettaError, OSError) as fault:
        return fault
    return None
