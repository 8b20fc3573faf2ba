"""What a path selects, as CSV."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from codetta.columns.column import Array, resize
from codetta.labelled.axes import wanted_names
from codetta.labelled.selection import Selection, as_pairs

_CELLS_AT_ONCE = 2**18
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_SEPARATORS = re.compile(r'[,;\t"\r\n]')  # spreadsheets also split at semicolons and tabs
Block = tuple[str, Array, Array]  # a name, values with one row a line of the file, and where they are missing


def write_csv(selection: Selection, file: Path) -> None:
    """An array has a column for each element, as `name[0]`. A missing value is an empty cell."""
    blocks = list(_blocks(selection))
    filled = [(name, data.shape[1:]) for name, data, _ in blocks if math.prod(data.shape[1:])]
    header = [name + str(list(index)) * bool(index) for name, shape in filled for index in np.ndindex(shape)]
    with file.open("w", encoding="utf-8", newline="") as text:
        text.write(csv_line(inert(np.array(header, str))))
        step = max(_CELLS_AT_ONCE // max(len(header), 1), 1)
        for start in range(0, len(blocks[0][1]) if header else 0, step):
            cells = [
                csv_cells(data[start : start + step], missing[start : start + step]) for _, data, missing in blocks
            ]
            text.writelines(map(csv_line, np.concatenate(cells, axis=1).tolist()))


def csv_line(cells: list[str]) -> str:
    """A lone empty cell is quoted, since readers pass over an empty line."""
    return ('""' if cells == [""] else ",".join(cells)) + "\r\n"


def _blocks(selection: Selection) -> Iterator[Block]:
    along = _shared_length(selection)
    for item in selection.items:
        data, missing = selection.padded(item)
        if data.dtype.kind == "c":
            data, missing = as_pairs(data), np.stack([missing, missing], axis=-1)
        if along is None:
            yield item.name, _by_record(selection, data), _by_record(selection, missing)
        elif item.term.kind.dims:
            widths = (along, *data.shape[1:])
            yield item.name, resize(data[None], widths)[0], ~resize(~missing[None], widths)[0]
        else:
            yield item.name, *(np.broadcast_to(part, (along, *part.shape)) for part in (data, missing))  # type: ignore[misc]


def _shared_length(selection: Selection) -> int | None:
    """For one record whose arrays all run along one axis, such as a profile: its length, which gives the lines."""
    arrays = [item for item in selection.items if item.term.kind.dims]
    if selection.shape or len({wanted_names(item.term)[0] for item in arrays}) != 1:
        return None
    lengths = {int(selection.lengths(item)[0][0]) for item in arrays}
    if len(lengths - {0}) > 1 or (lengths == {0} and not selection.is_leaf):
        return None
    return max(lengths)


def _by_record(selection: Selection, array: Array) -> Array:
    rank, padding = len(selection.shape), selection.records.mask()
    if rank > 1 and padding is not None:
        return array[~resize(padding, selection.shape)[0]]  # type: ignore[no-any-return]
    return array.reshape(math.prod(selection.shape), *array.shape[rank:])


def csv_cells(data: Array, missing: Array) -> Array:
    """NumPy writes each number as the shortest text that reads back the same."""
    if data.dtype.kind == "M":
        missing = missing | np.isnat(data)
    cells = np.full(data.shape, "", object)
    held = data[~missing]
    if data.dtype.kind == "b":
        cells[~missing] = np.where(held, "true", "false")
    else:
        cells[~missing] = np.array(inert(held), object) if data.dtype.kind == "U" else held.astype(str)
    return cells.reshape(len(data), math.prod(data.shape[1:]))


def inert(text: Array) -> list[str]:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    starts = np.isin(text.astype("U1"), _FORMULA_STARTS) | np.isin(
        np.strings.lstrip(text).astype("U1"), _FORMULA_STARTS
    )
    cells = np.where(starts, np.strings.add("'", text), text).tolist()
    return ['"' + cell.replace('"', '""') + '"' if _SEPARATORS.search(cell) else cell for cell in cells]
