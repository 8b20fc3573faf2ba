"""`collect`: the rows of many products as one Parquet data set."""

import contextlib
import os
import struct
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from codetta.bulk.collect_folder import LOCK, Folder, Stamp, is_packed
from codetta.bulk.inputs import StrPath, companion_suffixes, stamp_of
from codetta.bulk.locking import locked
from codetta.bulk.loose_folder import LooseFolder
from codetta.bulk.opener import release
from codetta.bulk.packed_folder import PackedFolder, Staging
from codetta.bulk.refusals import UsageError
from codetta.bulk.resuming import SOURCE, Resumer, companion_stamps
from codetta.bulk.run import Run, warn
from codetta.bulk.stacking import Stack, stack_for, stacked
from codetta.bulk.task import expect_records
from codetta.errors import CodettaError, Mistake
from codetta.extras import need
from codetta.home import from_home
from codetta.labelled.arrow import to_table
from codetta.labelled.items import named_items, split_names, unused
from codetta.output import naming_errors
from codetta.product import OpenFile
from codetta.reader.query import Reader
from codetta.source import is_elsewhere

_MANY = 1000  # new files in a folder of format 1, from which on format 2 is suggested


class _Answer(NamedTuple):
    rows: Any
    size: int  # of the rows, in bytes
    companions: dict[str, Stamp] | list[str]  # stamps from before opening; in an archive, just the extensions


class _CollectJob(NamedTuple):
    path: str
    fields: tuple[str, ...] | None

    def plan(self, reader: Reader) -> Stack | None:
        term = reader.term(self.path)
        with reader.working(self.path):
            if self.fields is not None:
                if term.kind.record is None:
                    raise Mistake("fields can be chosen only from records; end the path one name earlier")
                named_items(term.kind.record, self.fields)
            return stack_for(reader, self.path, self.fields)

    def read(self, product: OpenFile, plan: Stack | None) -> _Answer:
        companions = _companions(product)
        expect_records(product, self.path)
        rows = to_table(product, self.path, self.fields)
        rows = _with_source(rows, [product.source.name], [len(rows)])
        return _Answer(rows, rows.get_total_buffer_size(), companions)

    def read_together(self, readers: list[OpenFile], plan: Stack) -> list[_Answer | None] | None:
        companions = list(map(_companions, readers))
        if (found := stacked(plan, readers)) is None:
            return None
        rows, counts, answered = found
        rows = _with_source(rows, [reader.source.name for reader in readers], counts)
        each = rows.get_total_buffer_size() // max(len(rows), 1)
        return [
            _Answer(rows.slice(end - count, count), count * each, stamps) if is_answer else None
            for count, end, stamps, is_answer in zip(counts, accumulate(counts), companions, answered, strict=True)
        ]


def _companions(reader: Reader) -> dict[str, Stamp] | list[str]:
    path, suffixes = reader.source.name, companion_suffixes(reader.definition)
    if suffixes and not is_elsewhere(path) and not os.path.lexists(path):
        return suffixes  # they share the stamp of its archive
    return companion_stamps(path, suffixes, stamp_of)


def collect(run: Run, path: str, fields: str | Sequence[str] | None, output: StrPath, packed: bool = False) -> None:
    names = None if fields is None else split_names(fields) if isinstance(fields, str) else list(fields)
    if names == []:
        raise UsageError("the list of fields is empty")
    query = {"path": path.strip(), "fields": names, "format": run.opener.format, "definitions": run.opener.digests()}
    with _claimed(output, query, packed) as folder:
        with contextlib.closing(folder):  # also after Ctrl-C, so that what was read is kept
            resumer, planned = Resumer(run.report, folder, run.opener), 0

            def unfinished(paths: list[str]) -> list[str]:
                nonlocal planned
                paths = resumer.unfinished(paths)
                if paths and not planned and folder.begun_with not in (None, release()):
                    began = f"{output} was begun with codetta {folder.begun_with}, and this is {release()}"
                    warn(f"{began}. The rows that it has are kept as they are")
                if planned < _MANY <= planned + len(paths) and isinstance(folder, LooseFolder):
                    warn(
                        f"{output} gets a file for each of {_MANY:,} inputs or more. With --packed (packed=True) "
                        "it gets a few large ones, which is faster; that also converts what it has, at any time"
                    )
                planned += len(paths)
                return paths

            job = _CollectJob(path, None if names is None else tuple(names))
            run.each(job, run.streamed(folder.path, unfinished), lambda path, answer: resumer.add(path, *answer))
            if run.report.skipped or not run.report.failed:
                folder.declare()
        for message in resumer.warnings():
            warn(message)


@contextlib.contextmanager
def _claimed(output: StrPath, query: dict[str, Any], packed: bool) -> Iterator[Folder]:
    """The folder for this query, locked against other runs. A new one is removed again if it stays empty."""

    def checked() -> Folder:
        folder = PackedFolder(path, query) if packed or is_packed(path) else LooseFolder(path, query)
        folder.expect_ours()
        return folder

    path = Path(from_home(output))
    is_new = not path.exists()
    if not is_new and not path.is_dir():
        raise CodettaError(f"{path} is a file, but collect writes a folder")
    checked()
    path.mkdir(parents=True, exist_ok=True)
    try:
        with naming_errors(output, path / "_", Staging(path).beside), locked(path / LOCK):
            yield checked()  # another run may have ended meanwhile
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                path.rmdir()


def _with_source(table: Any, sources: list[str], counts: list[int]) -> Any:
    """The table, with the file of each run of rows."""
    arrow = need("pyarrow")
    taken = [name.lower() for name in table.column_names]  # SQL ignores case
    if SOURCE in taken:
        at = taken.index(SOURCE)
        table = table.set_column(at, table.field(at).with_name(unused(SOURCE, taken)), table.column(at))
    chunks = []
    for source, count in zip(sources, counts, strict=True):
        text = source.encode(errors="backslashreplace")  # a file's name need not be UTF-8
        buffers = [None, arrow.py_buffer(struct.pack("=ii", 0, len(text))), arrow.py_buffer(text)]
        value = arrow.Array.from_buffers(arrow.string(), 1, buffers)[0]  # `scalar` would import pandas
        chunks.append(arrow.repeat(value, count))
    return table.append_column(_source_column(), arrow.concat_arrays(chunks) if chunks[1:] else chunks[0])


@cache
def _source_column() -> Any:
    arrow = need("pyarrow")
    return arrow.field(SOURCE, arrow.string(), metadata={"description": "The file that the row is from."})
