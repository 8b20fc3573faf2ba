"""Samples and their fields, kept on disk so that memory does not grow with the number of files."""

import contextlib
import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from codetta.analysis.validation.samples import SAMPLE
from codetta.bulk.refusals import RefusedError, expect_same_unit
from codetta.columns.column import Array
from codetta.errors import CodettaError
from codetta.extras import need
from codetta.output import whole_file

BLOCK = 2**16  # samples
BLOCK_BYTES = 2**24  # of fields
_NUMBERED = np.dtype([*SAMPLE.descr, ("number", np.int64)])


@contextlib.contextmanager
def output_and_scratch(output: str) -> Iterator[tuple[Path, Path, BinaryIO]]:
    """The file to write, a folder beside it, since the system's own may be memory, and an open file in that."""
    with (
        whole_file(output) as file,
        tempfile.TemporaryDirectory(prefix=".scratch-", dir=file.parent) as folder,
        open(os.path.join(folder, "stream"), "w+b") as stream,
    ):
        yield file, Path(folder), stream


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct key from the least up, with the rows that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


class Pieces:
    """Objects that wait in a stream, each under the name of a file."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        self.places: dict[str, list[int]] = defaultdict(list)

    def add(self, name: str, piece: Any) -> None:
        self.places[name].append(self.stream.seek(0, os.SEEK_END))
        pickle.dump(piece, self.stream)

    def of(self, name: str) -> Iterator[Any]:
        for place in self.places[name]:
            self.stream.seek(place)
            yield pickle.load(self.stream)


class Timeline:
    """Samples, numbered as they come, in blocks that are each in the order of time."""

    def __init__(self, file: Path) -> None:
        self.file, self.count, self.written = file, 0, 0
        self.held: list[Array] = []
        self.blocks = np.zeros(0, [("start", np.int64), ("count", np.int64), ("span", SAMPLE["time"], 2)])

    def add(self, samples: Array) -> None:
        self.held.append(samples)
        self.count += len(samples)
        if self.count - self.written >= BLOCK:
            self._flush()

    def _flush(self) -> None:
        if self.count > self.written:
            block = np.empty(self.count - self.written, _NUMBERED)
            block[list(SAMPLE.names or ())] = np.concatenate(self.held)
            block["number"] = np.arange(self.written, self.count)
            block = block[np.argsort(block["time"], kind="stable")]
            with self.file.open("ab") as stream:
                stream.write(block.view(np.uint8).data)
            entry = np.array([(self.written, len(block), block["time"][[0, -1]])], self.blocks.dtype)
            self.blocks = np.concatenate([self.blocks, entry])
        self.held, self.written = [], self.count

    def between(self, span: tuple[np.datetime64, np.datetime64] | None) -> Iterator[Array]:
        """The samples within a span of time, or all, a block at a time."""
        self._flush()
        blocks = self.blocks
        if span is not None:
            blocks = blocks[(blocks["span"][:, 0] <= span[1]) & (blocks["span"][:, 1] >= span[0])]
        for start, count in zip(blocks["start"].tolist(), blocks["count"].tolist(), strict=True):
            block: Array = np.memmap(self.file, _NUMBERED, "r", start * _NUMBERED.itemsize, (count,))
            if span is not None:
                block = block[
                    np.searchsorted(block["time"], span[0]) : np.searchsorted(block["time"], span[1], "right")
                ]
            yield np.array(block)


class Fields:
    """The rows of Arrow tables, numbered as they come. A column takes a type that holds the values of all files."""

    def __init__(self, stem: Path) -> None:
        self.arrow, self.stem = need("pyarrow"), stem
        self.schema = self.arrow.schema([])
        self.count = self.bytes = self.held_bytes = 0
        self.held: list[Any] = []
        self.starts = [0]  # of the blocks on disk, and of what is held

    def admit(self, schema: Any) -> None:
        if schema.equals(self.schema, check_metadata=True):
            return
        for column in schema:
            if column.name in self.schema.names:
                expect_same_unit(column.name, unit_of(column), unit_of(self.schema.field(column.name)))
        try:
            self.schema = self.arrow.unify_schemas([self.schema, schema], promote_options="permissive")
        except self.arrow.ArrowException as error:
            raise RefusedError(f"its fields do not fit those of the files before it: {error}") from None

    def add(self, table: Any) -> None:
        self.held.append(table)
        self.count += len(table)
        self.held_bytes += table.nbytes
        if self.held_bytes >= BLOCK_BYTES or len(self.held) >= 1024:
            self.flush()

    def flush(self) -> None:
        if self.count > self.starts[-1]:
            table = self.joined(self.held).combine_chunks()
            with (
                open(self._file(len(self.starts) - 1), "wb") as sink,
                self.arrow.ipc.new_file(sink, table.schema) as out,
            ):
                out.write_table(table)
            self.starts.append(self.count)
        self.held, self.bytes, self.held_bytes = [], self.bytes + self.held_bytes, 0

    def take(self, numbers: Array) -> Any:
        """The rows with these numbers, after the last `flush`."""
        blocks = np.searchsorted(self.starts, numbers, "right") - 1
        parts = []
        for block in np.unique(blocks).tolist():
            with self.arrow.memory_map(os.fsencode(self._file(block))) as source:
                table = self.arrow.ipc.open_file(source).read_all()
                parts.append(table.take(numbers[blocks == block] - self.starts[block]))
        return self.joined(parts).take(np.argsort(np.argsort(blocks, kind="stable")))

    def joined(self, tables: list[Any]) -> Any:
        try:
            return self.arrow.concat_tables([self.schema.empty_table(), *tables], promote_options="permissive")
        except self.arrow.ArrowException as error:
            raise CodettaError(f"no one type holds a field's values from all files: {error}") from None

    def _file(self, block: int) -> str:
        return f"{self.stem}-{block}"


def unit_of(column: Any) -> str:
    return str((column.metadata or {}).get(b"units", b"").decode())
