"""Writes what a path selects to a file, whose extension says how."""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from codetta.columns.column import Array
from codetta.extras import need
from codetta.labelled.csv_export import write_csv
from codetta.labelled.frames import described_table
from codetta.labelled.ragged import by_record
from codetta.labelled.selection import Fields, Selection, blank
from codetta.output import whole_file
from codetta.product import OpenFile


def export(product: OpenFile, path: str, output: str, fields: Fields = None, unit: str | None = None) -> None:
    """The file appears whole or not at all. Its extension must be among `WRITERS`."""
    write, selection = WRITERS[Path(output).suffix.lower()], Selection(product, path, fields, unit)
    with whole_file(output) as file:
        write(selection, file)


def _write_netcdf(selection: Selection, file: Path) -> None:
    need("xarray"), need("netCDF4")
    from codetta.labelled import netcdf
    from codetta.labelled.dataset import Group

    netcdf.write(Group(selection).dataset(for_netcdf=True), file)


def _write_parquet(selection: Selection, file: Path) -> None:
    parquet = need("pyarrow.parquet")
    table = described_table(selection)
    with file.open("wb") as sink:
        parquet.write_table(table, sink)


def _write_json(selection: Selection, file: Path) -> None:
    """Written one item at a time, since Python's lists take many times the room of arrays."""
    head = json.dumps(selection.origin | {"units": selection.units})
    with file.open("w", encoding="ascii") as text:
        text.write(head[:-1] + ', "data": {')
        for i, item in enumerate(selection.items):
            values = by_record(selection, item).lists()
            text.write(f"{',' if i else ''}\n{json.dumps(item.name)}: ")
            text.write(json.dumps(values if selection.kind.dims else values[0], allow_nan=False))
        text.write("\n}}\n")


def _write_npz(selection: Selection, file: Path) -> None:
    """No field's name has a dot, so `name.mask`, `name.units` and `.source` cannot be taken."""
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, array: Array | str) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

        for item in selection.items:
            data, missing = selection.padded(item)
            kind = selection.kind_of(item)
            add(item.name, np.where(missing, blank(kind.dtype), data))
            if kind.holes or item.term.kind.absent or missing.any():
                add(f"{item.name}.mask", missing)
            if item.unit:
                add(f"{item.name}.units", item.unit)
        for key, value in selection.origin.items():
            add(f".{key}", value)


WRITERS: dict[str, Callable[[Selection, Path], None]] = {
    ".nc": _write_netcdf,
    ".parquet": _write_parquet,
    ".csv": write_csv,
    ".json": _write_json,
    ".npz": _write_npz,
}
