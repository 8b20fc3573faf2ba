"""What is left to do in a folder of `collect`: which inputs are finished, have changed, have moved or are gone."""

import hashlib
import json
import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

from codetta.bulk.collect_folder import Folder, Origin, input_id
from codetta.bulk.folder_schema import digest
from codetta.bulk.id_table import IdTable
from codetta.bulk.inputs import Locator, stem, without_companions
from codetta.bulk.opener import Opener
from codetta.bulk.run import Report
from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.source import Address, companion_paths, is_url
from codetta.source.archive_paths import locate

SOURCE = "source"  # the column
_SETS = 2**32
Stamp = list[int] | None


class Work:
    """Of a finished input only the id and a digest of the stamps are kept, since there may be millions."""

    def __init__(self, report: Report, folder: Folder, opener: Opener) -> None:
        self.report, self.folder, self.opener, self.locator = report, folder, opener, Locator()
        self.others = IdTable()  # the `_mark` of finished inputs; in the end, of those that were not given
        self.suffixes: list[tuple[str, ...]] = []  # the sets of companions that they have
        self.gone = _Gone(folder, self._is_gone)
        self.distant: list[tuple[str, str, str]] = []  # URL, id and stamp of finished inputs that may be gone, in order
        self.asked: set[str] = set()  # the archives at URLs that were searched for those
        self.left: dict[str, list[str]] = {}  # the members that a sound archive no longer has, by archive
        self.stamps: dict[str, str] = {}  # taken before reading, so a change meanwhile shows next time
        self.renamed, self.first_renamed = 0, ""
        self.has_looked = False  # for what is gone
        for id, origin, _ in folder.survey():
            self.others[id] = self._mark(origin.stamp, origin.companions)

    def _mark(self, own: Stamp, companions: dict[str, Stamp]) -> int:
        """A digest of the stamps, followed by the place of the companions' extensions in `suffixes`."""
        if (suffixes := tuple(companions)) not in self.suffixes:
            self.suffixes.append(suffixes)
        stamps = hashlib.blake2b(repr([own, *companions.values()]).encode(), digest_size=8).digest()
        return int.from_bytes(stamps) * _SETS + self.suffixes.index(suffixes)

    def unfinished(self, paths: list[str]) -> list[str]:
        """Those of some inputs that have no current rows. Rows that are out of date are removed."""
        locator, finished = Locator(), dict[str, tuple[str, ...]]()
        for path in paths:
            now = locator.stamp(path)
            if self.others and (before := self.others.get(self._id(path))) is not None:
                suffixes = self.suffixes[before % _SETS]
                if before == self._mark(now, companion_stamps(locator.absolute(path), suffixes, locator.stamp)):
                    finished[path] = suffixes
                    continue
            self.stamps[path] = _text(now)
        products, chosen, missing = without_companions(paths, self.opener, finished), [], []
        for path in set(paths).difference(products) if len(products) < len(paths) else ():
            self.stamps.pop(path, None)
            if self.others and (id := self._id(path)) in self.others:  # it was read alone, and is now a companion
                self._remove(id)
                self.report.changed += 1
        for path in products:
            if self.others and (id := self._id(path)) in self.others:
                if path in finished:
                    del self.others[id]
                    self.report.resumed += 1
                    self.gone.discard(id)
                    continue
                if self.stamps[path] == _text(None):  # an input that is out of reach keeps its rows
                    missing.append(id)
                else:
                    self._remove(id)
                    self.report.changed += 1
            chosen.append(path)
        if not self.has_looked:
            self._look_for_gone()
        for id in missing:
            del self.others[id]
        for holder in set(map(locator.holder, paths)) if self.left or self.distant else ():
            self._note_left(holder)
            for id in filter(self.others.__contains__, self.left.pop(holder, ())):
                self._remove(id)
                self.report.changed += 1
        return chosen

    def _id(self, path: str) -> str:
        return input_id(self.locator.identity(path))

    def _look_for_gone(self) -> None:
        """Note which of the other finished inputs are gone, before any new one might take their place."""
        self.has_looked, changed = True, []
        for id, origin, rows in self.folder.finished(self.others) if self.others else ():
            if is_url(origin.source):  # to ask after each would take hours, so only those that matter are asked after
                self.gone.add(id, origin.source, rows)
                self.distant.append((origin.source, id, _text(origin.stamp)))
            # Where it has moved and left a link, its path still leads to it, but as another input.
            elif (now := self.locator.stamp(origin.source)) is None or self._id(origin.source) != id:
                self.gone.add(id, origin.source, rows)
            elif now != origin.stamp:
                changed.append((origin.source, id, rows))
        for source, id, rows in sorted(changed):  # archive by archive
            if fault := _not_found(source, self.opener.limits):
                self.gone.add(id, source, rows)
            if isinstance(fault, FileNotFoundError):
                self.left.setdefault(self.locator.holder(source), []).append(id)
        self.distant.sort()

    def _note_left(self, archive: str) -> None:
        """Find the members that an archive at a URL no longer has."""
        start = archive.partition("?")[0] + "/"
        first, end = (bisect_left(self.distant, (text,)) for text in (start, start + chr(sys.maxunicode)))
        if first == end or not isinstance(archive, Address) or archive in self.asked:
            return
        self.asked.add(archive)
        now = _text(self.locator.stamp(archive))
        for source, id, stamp in self.distant[first:end]:
            member = archive.member(source) if stamp != now and id in self.others else None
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
        stamp = _stamp(self.stamps.pop(path))
        origin = Origin(source, stamp, companions if isinstance(companions, dict) else dict.fromkeys(companions, stamp))
        self.folder.add(self._id(path), rows, origin, size)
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
        if absent := len(self.others) - len(gone):
            one = next(each.origin.source for each in self.folder.finished(self.others) if each.id not in gone)
            yield f"{keeps} {absent:,} earlier input(s) not given now, such as {one}"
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


def _text(stamp: Stamp) -> str:
    """As JSON, which takes less memory, and which the members of an archive share."""
    return sys.intern(str(stamp or "null"))


@lru_cache(maxsize=1)
def _stamp(text: str) -> Stamp:
    stamp: Stamp = json.loads(text)
    return stamp


def _not_found(path: str, limits: Limits) -> Exception | None:
    """Why a path leads to no file in its archive, if that is so."""
    try:
        locate(path, limits)
    except (CodettaError, OSError) as fault:
        return fault
    return None
