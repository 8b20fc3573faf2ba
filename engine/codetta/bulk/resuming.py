"""What is left to do in a folder of `collect`: which inputs are finished, have changed, have moved or are gone."""

import hashlib
import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from codetta.bulk.collect_folder import Folder, Origin, Stamp, input_id, is_packed
from codetta.bulk.folder_schema import digest
from codetta.bulk.id_table import IdTable
from codetta.bulk.inputs import Locator, stem, without_companions
from codetta.bulk.opener import Opener
from codetta.bulk.run import Report
from codetta.errors import CodettaError
from codetta.limits import Limits
from codetta.source import Input, companion_paths, is_elsewhere, is_url, resolved
from codetta.source.archive_paths import locate

SOURCE = "source"  # the column
_SUFFIX_SETS = 2**32


class Resumer:
    """Of a finished input only the id and a digest of the stamps are kept, since there may be millions."""

    def __init__(self, report: Report, folder: Folder, opener: Opener) -> None:
        self.report, self.folder, self.opener, self.locator = report, folder, opener, Locator()
        self.unseen = IdTable()  # the fingerprints of finished inputs that this run has not been given so far
        self.suffixes: list[tuple[str, ...]] = []  # each set of companions' extensions that occurs
        self.gone, self.has_looked_for_gone = _GoneInputs(folder, self._is_gone), False
        self.remote: list[tuple[str, str, Stamp]] = []  # URL, id and stamp of finished inputs, sorted
        self.searched: set[str] = set()  # the archives at URLs that were searched for those
        self.lost_members: dict[str, list[str]] = {}  # the ids that an undamaged archive no longer has, by archive
        self.stamps: dict[str, Stamp] = {}  # taken before reading, so that a change meanwhile shows next time
        self.renamed, self.first_renamed = 0, ""
        for id, origin, _ in folder.survey():
            self.unseen[id] = self._fingerprint(origin.stamp, origin.companions)

    def _fingerprint(self, own: Stamp, companions: dict[str, Stamp]) -> int:
        """A digest of the stamps, followed by the place of the companions' extensions in `suffixes`."""
        if (suffixes := tuple(companions)) not in self.suffixes:
            self.suffixes.append(suffixes)
        stamps = hashlib.blake2b(repr([own, *companions.values()]).encode(), digest_size=8).digest()
        return int.from_bytes(stamps) * _SUFFIX_SETS + self.suffixes.index(suffixes)

    def unfinished(self, paths: list[str]) -> list[str]:
        """Those of some inputs that have no current rows. Rows that are out of date are removed."""
        locator, finished = Locator(), dict[str, tuple[str, ...]]()
        for path in paths:
            now = locator.stamp(path)
            if self.unseen and (before := self.unseen.get(self._id(path))) is not None:
                suffixes = self.suffixes[before % _SUFFIX_SETS]
                if before == self._fingerprint(now, companion_stamps(locator.absolute(path), suffixes, locator.stamp)):
                    finished[path] = suffixes
                    continue
            self.stamps[path] = now
        products, chosen, missing = without_companions(paths, self.opener, finished), [], []
        for path in set(paths).difference(products) if len(products) < len(paths) else ():
            self.stamps.pop(path, None)
            if self.unseen and (id := self._id(path)) in self.unseen:  # it was read alone, and is now a companion
                self._remove(id)
                self.report.changed += 1
        for path in products:
            if self.unseen and (id := self._id(path)) in self.unseen:
                if path in finished:
                    del self.unseen[id]
                    self.report.resumed += 1
                    self.gone.discard(id)
                    continue
                if self.stamps[path] is None:  # an input that cannot be reached keeps its rows
                    missing.append(id)
                else:
                    self._remove(id)
                    self.report.changed += 1
            chosen.append(path)
        if not self.has_looked_for_gone:
            self._look_for_gone()
        for id in missing:
            del self.unseen[id]
        for holder in set(map(locator.holder, paths)) if self.lost_members or self.remote else ():
            self._find_lost_members(holder)
            for id in filter(self.unseen.__contains__, self.lost_members.pop(holder, ())):
                self._remove(id)
                self.report.changed += 1
        return chosen

    def _id(self, path: str) -> str:
        return input_id(self.locator.identity(path))

    def _look_for_gone(self) -> None:
        """Find the finished inputs that are gone, before any new one is added: it may be one of them, moved."""
        self.has_looked_for_gone, changed = True, []
        for id, origin, rows in self.folder.finished(self.unseen) if self.unseen else ():
            if is_url(origin.source):  # a request for each would take hours, so they are checked on demand
                self.gone.add(id, origin.source, rows)
                self.remote.append((origin.source, id, origin.stamp))
            # An input that has moved and left a link behind now has another id.
            elif (now := self.locator.stamp(origin.source)) is None or self._id(origin.source) != id:
                self.gone.add(id, origin.source, rows)
            elif now != origin.stamp:
                changed.append((origin.source, id, rows))
        for source, id, rows in sorted(changed):  # archive by archive
            if error := _not_found(source, self.opener.limits):
                self.gone.add(id, source, rows)
            if isinstance(error, FileNotFoundError):
                self.lost_members.setdefault(self.locator.holder(source), []).append(id)
        self.remote.sort()

    def _find_lost_members(self, archive: Input) -> None:
        """Find the members that an archive at a URL no longer has."""
        start = archive.partition("?")[0] + "/"
        first, end = (bisect_left(self.remote, (text,)) for text in (start, start + chr(sys.maxunicode)))
        if first == end or not is_elsewhere(archive) or archive in self.searched:
            return
        self.searched.add(archive)
        now = self.locator.stamp(archive)
        for source, id, stamp in self.remote[first:end]:
            member = archive.member(source) if stamp != now and id in self.unseen else None
            if member and isinstance(_not_found(member, self.opener.limits), FileNotFoundError):
                self.lost_members.setdefault(archive, []).append(id)

    def _is_gone(self, source: str) -> bool:
        if not is_url(source):
            return True
        url = resolved(source, self.opener.limits, self.opener.storage_options)
        return self.locator.stamp(url) is None or _not_found(url, self.opener.limits) is not None

    def add(self, path: str, rows: Any, size: int, companions: dict[str, Stamp] | list[str]) -> None:
        """Add the rows of an input. If one that is gone had the same rows, it has moved, and these replace them."""
        source = self.locator.absolute(path)
        if id := self.gone.with_rows(rows, source) if self.gone.sources else None:
            if _stem(before := self.gone.sources[id]) != _stem(source) and len(rows):
                self.renamed, self.first_renamed = self.renamed + 1, self.first_renamed or f"{before}, now {source}"
            self._remove(id)
        stamp = self.stamps.pop(path)
        if not isinstance(companions, dict):
            companions = dict.fromkeys(companions, stamp)
        self.folder.add(self._id(path), rows, Origin(str(source), stamp, companions), size)
        self.report.rows += len(rows)

    def _remove(self, id: str) -> None:
        self.folder.remove(id)
        self.gone.discard(id)
        self.unseen.pop(id, None)

    def warnings(self) -> Iterator[str]:
        """What the user may not expect of the folder, after the run."""
        gone = {id: source for id, source in self.gone.sources.items() if id in self.unseen and not is_url(source)}
        path = self.folder.path
        keeps = f"{path} keeps the rows of"
        if self.renamed:
            count = f"{self.renamed:,} earlier input(s) are gone and count as renamed"
            yield f"{count}, since new ones have the same rows, such as {self.first_renamed}"
        if gone:
            id = min(gone, key=gone.__getitem__)
            remedy = f"delete {path / self.folder.part_of(id)}"
            remedy += " and collect the other inputs in it again" if is_packed(path) else ""
            yield (
                f"{keeps} {len(gone):,} earlier input(s) that are gone, such as {gone[id]}. "
                f"To drop its rows, {remedy}; to drop those of all, collect into a new folder"
            )
        if absent := len(self.unseen) - len(gone):
            one = next(each.origin.source for each in self.folder.finished(self.unseen) if each.id not in gone)
            yield f"{keeps} {absent:,} earlier input(s) not given now, such as {one}"
        if self.report.skipped and not self.folder.names(self.folder.part_name):
            yield f"no input has the data, so {path} holds no Parquet file and cannot be read as a table yet"


class _GoneInputs:
    """The finished inputs that have vanished. Their rows are digested only when a new input has as many."""

    def __init__(self, folder: Folder, is_gone: Callable[[str], bool]) -> None:
        self.folder, self._is_gone = folder, is_gone
        self.sources: dict[str, str] = {}
        self._by_length: dict[int, list[str]] = {}
        self._schema: Any = None  # under which the digests were made
        self._digested: set[int] = set()
        self._alike: dict[tuple[bytes, str | None], list[str]] = {}  # stacks of ids, by digest and stem or None

    def add(self, id: str, source: str, rows: int) -> None:
        self.sources[id] = source
        self._by_length.setdefault(rows, []).append(id)

    def discard(self, id: str) -> None:
        self.sources.pop(id, None)

    def with_rows(self, rows: Any, source: str) -> str | None:
        """The id of one that has these rows, and if possible the stem of this source."""
        if len(rows) not in self._by_length:
            return None
        if self._schema != self.folder.schema:
            self._schema, self._digested, self._alike = self.folder.schema, set(), {}
        if len(rows) not in self._digested:
            self._digested.add(len(rows))
            for id in filter(self.sources.__contains__, reversed(self._by_length[len(rows)])):
                theirs = digest(self.folder.rows(id), self._schema, SOURCE)
                for key in (_stem(self.sources[id]), None):
                    self._alike.setdefault((theirs, key), []).append(id)
        ours = digest(rows, self._schema, SOURCE)
        for key in (_stem(source), None):
            ids = self._alike.get((ours, key), [])
            while ids:
                if (id := ids.pop()) in self.sources:
                    if _without_token(self.sources[id]) == _without_token(source) or self._is_gone(self.sources[id]):
                        return id
                    self.discard(id)
        return None


def _without_token(source: str) -> str:
    """A URL without the digest of its unknown parameters, which differs under a new token."""
    return re.sub(r"[?&]hidden=\w+$", "", source)


def _stem(source: str) -> str:
    return stem(_without_token(source))


def companion_stamps(path: str, suffixes: Iterable[str], stamp: Callable[[str], Stamp]) -> dict[str, Stamp]:
    return {suffix: next(filter(None, map(stamp, companion_paths(path, suffix))), None) for suffix in suffixes}


def _not_found(path: str, limits: Limits) -> Exception | None:
    """Why a path leads to no file in its archive, if that is so."""
    try:
        locate(path, limits)
    except (CodettaError, OSError) as error:
        return error
    return None
