"""Compares a header's lines with the fields that stand for them, to name the line that shifts all the others."""

import re
from typing import Literal, NamedTuple

from codetta.checks.notes import Note, in_units, listing, longer_or_shorter
from codetta.language.tree import Field, Record
from codetta.source import Source

_MOST_LINES = 400
_SLACK = 4096  # how many bytes past the defined end are searched for lines that have moved there
# Costs of the alignment. A missing line is less likely than a new one, above all a new one inside the declared size.
_MISSING, _RESIZED, _NEW, _NEW_INSIDE = 15, 6, 5, 1


class LineChange(NamedTuple):
    what: Literal["new", "missing", "moved", "resized"]
    field: Field | None  # None for a new line
    text: bytes  # as found, with its line end
    offset: int
    after: Field | None  # the last line before it that is in its place

    @property
    def name(self) -> str:
        """The line's key, or what else tells it from the others."""
        if self.field is None:
            return repr(self.text.rstrip(b"\n")[:60].decode("latin-1")) if self.text.strip() else "a blank line"
        return _key(self.field).decode("latin-1") or self.field.name

    def __str__(self) -> str:
        place = f"after {_key(self.after).decode('latin-1') or self.after.name}" if self.after else "at the start"
        if self.field is None:
            return f"{'the line ' if self.text.strip() else ''}{self.name} {place} is not in the definition"
        if self.what == "resized":
            return f"the line {self.name} is {longer_or_shorter(len(self.text) - _width(self.field))} than defined"
        return f"the line {self.name} is " + ("missing" if self.what == "missing" else f"out of place, {place}")


def is_header(record: Record | None) -> bool:
    """Whether each field of a record is one line of fixed width, and some lines have keys."""
    if record is None or not 1 < len(record.sequence) <= _MOST_LINES or record.size:
        return False
    for field in record.sequence:
        if field.is_array or field.bits is None or field.leaf is None or not field.leaf.suffix.endswith(b"\n"):
            return False
    return sum(bool(_key(field)) for field in record.sequence) > 1


def shifted(record: Record, source: Source, start: int, room: int | None, path: str, spares: bool) -> Note | None:
    """A note on a header whose lines are not those defined, unless one is merely garbled where it stands.

    With `spares`, text in a line that should be blank counts as a new line.
    """
    mismatched, at = [], start
    for field in record.sequence:
        assert field.leaf is not None
        line = source[at : (at := at + _width(field))]
        mismatched += [] if _fits(field, line) and line.endswith(field.leaf.suffix) else [field]
    in_place = len(mismatched) < 2 and not (spares and any(field.fixed == "" for field in mismatched))
    if in_place and record.sequence[-1] not in mismatched and room in (None, at - start):
        return None
    found = changes(record, source, start, room)
    excess = sum(_excess(change) for change in found)
    if not found or (in_place and mismatched and not excess):
        return None
    first = found[0]
    message = listing([str(change) for change in found], 4)
    if not mismatched:
        message = f"its declared size leaves room for {in_units(len(found), 'more line')}; the first is {first.name}"
    if all(change.what == "resized" and change.text.endswith(b"\r\n") for change in found):
        message = "its lines end in CR LF. Was the file transferred as text? Then its other bytes have changed too"
    where = f"{path.rstrip('/')}/{first.field.name}" if first.field else path
    return Note(
        "lines" if mismatched else "size", where, first.offset, message, record=record, excess=excess, changes=found
    )


def changes(record: Record, source: Source, start: int, room: int | None) -> list[LineChange]:
    """The fewest changes that turn the defined lines into those at `start`. `room` is the declared size, if any."""
    fields = record.sequence
    defined = sum(map(_width, fields))
    window = source[start : start + min(max(room or 0, defined), 16 * defined) + _SLACK]
    lines = re.findall(rb"[^\n]*\n|[^\n]+", window)[: len(fields) + _MOST_LINES]
    offsets = [start]
    for line in lines:
        offsets.append(offsets[-1] + len(line))
    inside = sum(end <= start + (room or 0) for end in offsets[1:])
    pairs = _align(fields, lines, inside)
    used = max((line + 1 for _, line in pairs if line is not None), default=0)
    if inside > used and offsets[inside] == start + (room or 0):
        pairs += [(None, line) for line in range(used, inside)]
    lost = [field for field, line in pairs if field and line is None]
    begins = [_fits(fields[0], line) for line in lines[used : used + 2]]
    next_record = record.field and record.field.is_array and begins == [True, False]
    if (
        not next_record
        and inside <= used < len(lines)
        and any(_key(field) and _fits(field, lines[used]) for field in lost)
    ):
        pairs.append((None, used))

    found, after, at = [], None, start
    for field, index in pairs:
        if index is None:
            found.append(LineChange("missing", field, b"", at, after))
            continue
        text, at = lines[index], offsets[index + 1]
        if field is None:
            mover = next((each for each in lost if _fits(each, text) and _width(each) == len(text)), None)
            lost = [each for each in lost if each is not mover]
            found.append(LineChange("moved" if mover else "new", mover, text, offsets[index], after))
            continue
        if len(text) != _width(field):
            found.append(LineChange("resized", field, text, offsets[index], after))
        after = field
    return [change for change in found if change.what != "missing" or change.field in lost]


def _align(fields: list[Field], lines: list[bytes], inside: int) -> list[tuple[Field | None, int | None]]:
    """Each field with its line, in order, by least cost. Lines after the last field are free."""
    new = [_NEW_INSIDE if index < inside else _NEW for index in range(len(lines))]
    costs = [[sum(new[:count]) for count in range(len(lines) + 1)]]
    for field in fields:
        above = costs[-1]
        row = [above[0] + _MISSING]
        for index, line in enumerate(lines):
            cost = min(above[index + 1] + _MISSING, row[-1] + new[index])
            row.append(min(cost, above[index] + _misfit(field, line)) if _fits(field, line) else cost)
        costs.append(row)
    i, j = len(fields), costs[-1].index(min(costs[-1]))
    pairs: list[tuple[Field | None, int | None]] = []
    while i or j:
        if j and costs[i][j] == costs[i][j - 1] + new[j - 1]:
            j -= 1
            pairs.append((None, j))
        elif costs[i][j] == costs[i - 1][j] + _MISSING:
            i -= 1
            pairs.append((fields[i], None))
        else:
            i, j = i - 1, j - 1
            pairs.append((fields[i], j))
    return pairs[::-1]


def _key(field: Field) -> bytes:
    return field.leaf.prefix.rstrip(b"=:\"' \t") if field.leaf else b""


def _width(field: Field) -> int:
    return (field.bits or 0) // 8


def _misfit(field: Field, line: bytes) -> int:
    return _RESIZED * (len(line) != _width(field))


def _fits(field: Field, line: bytes) -> bool:
    assert field.leaf is not None
    if field.leaf.prefix:
        return line.startswith(field.leaf.prefix)
    if field.fixed is not None:
        return line.strip() == str(field.fixed).strip().encode() and len(line) <= 2 * _width(field) + 1
    return len(line) == _width(field)


def _excess(change: LineChange) -> int:
    return len(change.text) - (_width(change.field) if change.field else 0)
