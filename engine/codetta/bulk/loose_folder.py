"""Format 1 of `collect`'s folder: a part for each input, named by its id, and a manifest with the query."""

import json
import time
from typing import Any, BinaryIO

from codetta import output
from codetta.bulk.collect_folder import FOOTER, LOOSE_PART, UNFINISHED, Finished, Folder, InputRows, Origin
from codetta.bulk.inputs import MANIFEST
from codetta.bulk.opener import release

_FEW_ROWS = 256  # up to here a reader gains nothing from a part's statistics
_GROUP, _GROUP_BYTES, _PAUSE = 50, 2**22, 1.0  # the most parts, bytes and seconds that wait to be synced together


class LooseFolder(Folder):
    part_name, marker = LOOSE_PART, MANIFEST

    def declare(self) -> None:
        if self.begun_with is None:
            manifest = {"format_version": 1, "codetta": release(), "query": self.query}
            with open(path := self._staging_path(MANIFEST, 0), "wb") as file:
                file.write(json.dumps(manifest, indent=2).encode() + b"\n")
            output.commit({path: self.path / MANIFEST})
            self.begun_with = release()

    def part_of(self, id: str) -> str:
        return f"{id}.parquet"

    def remove(self, id: str) -> None:
        (self.path / self.part_of(id)).unlink(missing_ok=True)

    def _inputs(self, name: str, metadata: Any) -> list[Finished]:
        origin = Origin(**json.loads(metadata.metadata[FOOTER]))
        return [Finished(name.removeprefix("_")[:32], origin, metadata.num_rows)]  # see `_CONVERTING` in format 2

    def _write(self, name: str, rows: InputRows, file: BinaryIO) -> None:
        table = rows.table.replace_schema_metadata({FOOTER: json.dumps(rows.inputs[0].origin._asdict())})
        options = {"use_dictionary": self._text_columns, "write_statistics": len(table) > _FEW_ROWS}
        written = self.arrow.BufferOutputStream()  # quicker than many small writes through Python
        with self.parquet.ParquetWriter(written, table.schema, **options) as writer:
            writer.write_table(table)
        file.write(written.getvalue())

    def _store(self, waiting: list[InputRows]) -> None:
        if waiting:
            self.declare()
            output.commit(self._stage((self.part_of(rows.inputs[0].id), rows) for rows in waiting))

    def _plan_commit(self, took: float) -> None:
        self._room, self._most_waiting, self._due = _GROUP_BYTES, _GROUP, time.monotonic() + _PAUSE

    def _staging_path(self, name: str, number: int) -> str:
        return f"{self.path}/_unfinished{number or ''}"

    def _replace_all(self, staged: dict[str, str]) -> None:
        output.commit(staged)  # after a kill, the next survey finds two schemas and converts the rest

    def _discard_staged(self) -> None:
        for name in self.names(UNFINISHED):
            (self.path / name).unlink()
