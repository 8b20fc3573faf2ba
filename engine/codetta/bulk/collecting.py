"""`collect`: the rows of many products as one Parquet data set, and the choice of what is left to do."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from codetta.bulk.collect_folder import Folder, Origin, claimed, part_name
from codetta.bulk.inputs import StrPath, absolute, companion_suffixes, identity, stem
from codetta.bulk.opener import release
from codetta.bulk.refusals import UsageError
from codetta.bulk.run import Report, Run
from codetta.bulk.task import expect_records
from codetta.errors import CodettaError, Mistake
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled.arrow import to_table
from codetta.labelled.items import named_items, split_names, unused
from codetta.limits import Limits
from codetta.product import Product
from codetta.reader.query import Reader
from codetta.source import companion_paths, stamp
from codetta.source.archive_paths import locate, split_at_disk

_SOURCE = "source"


class _Rows(NamedTuple):
    path: str
    fields: tuple[str, ...] | None

    def plan(self, reader: Reader) -> None:
        record = reader.term(self.path).kind.record
        if self.fields is not None:
            with reader.working(self.path):
                if record is None:
                    raise Mistake("fields can be chosen only from records; end the path one name earlier")
                named_items(record, self.fields)

    def read(self, product: Product, plan: None) -> tuple[Any, dict[str, list[int] | None]]:
        """The rows, and the stamps of the companions from before they were opened."""
        reader = product._reader
        companions = _companion_stamps(reader.source.name, companion_suffixes(reader.definition))
        expect_records(product, self.path)
        return to_table(product, self.path, self.fields), companions


def collect(run: Run, path: str, fields: str | Sequence[str] | None, output: StrPath) -> None:
    names = None if fields is None else split_names(fields) if isinstance(fields, str) else list(fields)
    if names == []:
        raise UsageError("the list of fields is empty")
    query = {"path": path.strip(), "fields": names, "format": run.opener.format, "definitions": run.opener.digests()}
    output = from_home(os.fspath(output))
    with claimed(output, query) as folder:
        work = _Work(run.report, folder, run.products(output), run.opener.limits)
        if work.stamps and folder.begun_with not in (None, release()):
            began = f"{output} was begun with codetta {folder.begun_with}, and this is {release()}"
            warnings.warn(f"{began}. The rows that it has are kept as they are", stacklevel=3)
        run.each(_Rows(path, None if names is None else tuple(names)), list(work.stamps), work.take)
        if run.report.skipped or not run.report.failed:
            folder.declare()
        for remark in work.remarks():
            warnings.warn(remark, stacklevel=3)


class _Work:
    """The inputs that have no current part. Parts that are out of date are removed."""

    def __init__(self, report: Report, folder: Folder, paths: list[str], limits: Limits) -> None:
        self.report, self.folder = report, folder
        self.stamps: dict[str, list[int] | None] = {}  # taken before reading, so a change meanwhile shows next time
        self.others = folder.survey()  # in the end, the parts of files that are not among the inputs
        self.gone: dict[int, dict[str, str]] = {}  # the sources that have vanished, by number of rows and by part
        self.renamed: list[str] = []
        for path in paths:
            now, name = _stamp(path), part_name(path)
            origin = self.others.pop(name, None)
            if origin and origin == (origin.source, now, _companion_stamps(absolute(path), origin.companions)):
                report.resumed += 1
                continue
            if origin and now is not None:  # an input that is out of reach keeps its rows
                report.changed += 1
                folder.remove(name)
            elif origin:
                self._note_gone(name, origin)
            self.stamps[path] = now
        holders = {_holder(path) for path in paths} if self.others else set()
        for name, origin in list(self.others.items()):
            if (now := _stamp(origin.source)) is None:
                self._note_gone(name, origin)
            elif now != origin.stamp and (fault := _not_found(origin.source, limits)):
                if isinstance(fault, FileNotFoundError) and _holder(origin.source) in holders:  # a sound archive
                    report.changed += 1
                    folder.remove(name)
                    del self.others[name]
                else:
                    self._note_gone(name, origin)

    def _note_gone(self, part: str, origin: Origin) -> None:
        self.gone.setdefault(self.folder.length(part), {})[part] = origin.source

    def take(self, path: str, answer: tuple[Any, dict[str, list[int] | None]]) -> None:
        rows, companions = answer
        source = absolute(path)
        rows = _with_source(rows, source)
        self._forget_if_moved(source, rows)
        self.folder.add(part_name(path), rows, Origin(source, self.stamps[path], companions))
        self.report.rows += len(rows)

    def _forget_if_moved(self, source: str, rows: Any) -> None:
        """A file that is gone has moved if a new input has the same rows. They must not stand twice."""
        if not (gone := self.gone.get(len(rows))):
            return
        digest = self.folder.digest(rows, _SOURCE)
        if same := [part for part in gone if self.folder.digest(part, _SOURCE) == digest]:
            part = next((part for part in same if stem(gone[part]) == stem(source)), same[0])
            if stem(before := gone.pop(part)) != stem(source) and len(rows):
                self.renamed.append(f"{before}, now {source}")
            self.folder.remove(part)
            self.others.pop(part, None)

    def remarks(self) -> Iterator[str]:
        """What the user would not expect of the folder."""
        path, report = self.folder.path, self.report
        gone = {part: source for parts in self.gone.values() for part, source in parts.items() if part in self.others}
        keeps = f"{path} keeps the rows of"
        if self.renamed:
            count = f"{len(self.renamed):,} earlier input(s) are gone and count as renamed"
            yield f"{count}, since new ones have the same rows, such as {self.renamed[0]}"
        if gone:
            part = min(gone, key=gone.__getitem__)
            yield (
                f"{keeps} {len(gone):,} earlier input(s) that are gone, such as {gone[part]}. "
                f"To drop its rows, delete {path / part}; to drop those of all, collect into a new folder"
            )
        if absent := [origin.source for part, origin in self.others.items() if part not in gone]:
            yield f"{keeps} {len(absent):,} earlier input(s) not given now, such as {absent[0]}"
        if report.skipped and self.folder.is_empty():
            yield f"no input has the data, so {path} holds no Parquet file and cannot be read as a table yet"


def _holder(path: str) -> str:
    return split_at_disk(identity(path))[0]


def _not_found(path: str, limits: Limits) -> Exception | None:
    """Why a path leads to no file in its archive, if that is so."""
    try:
        locate(path, limits)
    except (CodettaError, OSError) as fault:
        return fault
    return None


def _stamp(path: str) -> list[int] | None:
    try:
        return list(stamp(path))
    except OSError:
        return None


def _companion_stamps(path: str, suffixes: Iterable[str]) -> dict[str, list[int] | None]:
    return {suffix: next(filter(None, map(_stamp, companion_paths(path, suffix))), None) for suffix in suffixes}


def _with_source(table: Any, source: str) -> Any:
    arrow = need("pyarrow")
    taken = [name.lower() for name in table.column_names]  # SQL ignores case
    if _SOURCE in taken:
        at = taken.index(_SOURCE)
        table = table.set_column(at, table.field(at).with_name(unused(_SOURCE, taken)), table.column(at))
    text = source.encode(errors="backslashreplace").decode()  # a file's name need not be UTF-8
    column = arrow.field(_SOURCE, arrow.string(), metadata={"description": "The file that the row is from."})
    return table.append_column(column, arrow.repeat(arrow.scalar(text, arrow.string()), len(table)))
