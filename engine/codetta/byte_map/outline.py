"""The parts below a part, in the order of their bytes, with the gaps between them. Long arrays are shortened."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from codetta.byte_map import parts
from codetta.byte_map.parts import Part
from codetta.checks.coverage import outside
from codetta.checks.scope import is_twin
from codetta.columns.column import Array
from codetta.errors import Mistake
from codetta.language import paths
from codetta.language.steps import UnknownName, call, member, presented
from codetta.language.terms import Constant, Name
from codetta.language.tree import Field
from codetta.reader import evaluate, layout
from codetta.reader.batch import Batch
from codetta.reader.streams import padding

_LINES = 150  # the most lines of an outline whose depth is not given
_DEEPEST = 12


def way_to(root: Batch, path: str) -> list[Part]:
    """The parts from the file to what a path names. It ends early at one that cannot be entered."""
    steps = [parts.whole_file(root)]
    ahead = paths.split(path, root.record.definition.limits)
    while ahead:
        name, brackets = ahead[0]
        if (record := steps[-1].record) is None:
            return _stopped_at(steps, name)
        if cases := record.record.cases_with(name):  # the path leaves out the name of the case
            field, brackets = max(cases, key=lambda case: layout.holders(record, case)[0].size), ()
        elif found := record.record.find(name):
            field, ahead = found, ahead[1:]
        elif isinstance(shown := record.record.value, Name) and shown.field.owner is record.record:
            field, brackets = shown.field, ()  # or of the field that the record stands for
        else:
            raise UnknownName(name, record.record.label, record.record.visible_names)
        steps.append(array := parts.of_field(record, field, steps[-1]))
        if (index := _index(brackets)) and array.extent:
            steps.append(_element(array, _positions(array, index)))
    return steps


def _stopped_at(steps: list[Part], name: str) -> list[Part]:
    last = steps[-1]
    if last.is_array and last.field and last.field.record:
        raise Mistake(f"{last.path} is an array; explain one element of it, as in {last.path}[0]/{name}")
    if last.role in ("field", "overlay") and last.field and not (last.problem or name.lower() in last.field.flags):
        raise Mistake(f"{last.path} has no stored field {name!r}")
    return steps


def _index(brackets: tuple[str, ...]) -> tuple[int | str, ...]:
    written = ", ".join(inside for inside in brackets if inside not in ("", ":"))
    try:
        index = ast.literal_eval(f"[{written}]")
    except (ValueError, SyntaxError):
        index = [None]
    if not all(type(each) in (int, str) for each in index):
        raise Mistake(f"explain takes whole numbers or names as indices, not [{written}]")
    return tuple(index)


def _positions(array: Part, index: tuple[int | str, ...]) -> tuple[int, ...]:
    def position(name: str) -> int:
        assert array.field is not None and array.batch is not None
        if (key := array.field.spec.get("key")) is None:
            raise Mistake(f"{array.path} has no `key`, so explain takes whole numbers as its indices")
        keys = presented(member(Name(array.field), key))
        if (found := int(evaluate.column(call("find", keys, Constant(name)), array.batch).filled(-1)[0])) < 0:
            raise Mistake(f"{array.path} has no element {name!r}")
        return found

    return tuple(position(each) if isinstance(each, str) else each for each in index)


def _element(array: Part, index: tuple[int, ...]) -> Part:
    assert array.field is not None
    shape = [array.shape[axis] for axis in array.field.resolved.axes] or list(array.shape)
    if len(index) != len(shape) or not all(-length <= i < length for i, length in zip(index, shape, strict=True)):
        raise Mistake(f"{array.path} has the shape {shape}, so it has no element {list(index)}")
    index = tuple(i % length for i, length in zip(index, shape, strict=True))
    return parts.of_element(array, parts.position_of(array, index))


def outline(top: Part, depth: int | None) -> list[tuple[int, Part]]:
    """Each part with its level. Without a depth, it goes as deep as fits a few screens."""
    if depth is not None:
        return list(_below(top, 0, depth))
    best = list(_below(top, 0, 1))
    for deeper in range(2, _DEEPEST):
        lines = list(islice(_below(top, 0, deeper), max(_LINES, len(best)) + 1))
        if len(lines) > _LINES or len(lines) == len(best):
            break
        best = lines
    return best


def _below(part: Part, level: int, depth: int) -> Iterator[tuple[int, Part]]:
    yield level, part
    # A broken part is expanded at any depth, since that is what users look for.
    if level < depth or (part.problem and level < _DEEPEST):
        for child in children(part, every_value=not level):
            yield from _below(child, level + 1, depth)


def children(part: Part, every_value: bool = False) -> list[Part]:
    if part.record is not None:
        stored = [field for field in part.record.record.fields if not field.computed and not is_twin(field)]
        found = [parts.of_field(part.record, field, part) for field in stored]
        return _with_gaps(part, _without_repeated_problems(found))
    if part.is_array and part.field and (part.field.record or every_value):
        return _with_gaps(part, _elements(part, 2 if part.field.record else 16))
    return []


def _without_repeated_problems(found: list[Part]) -> list[Part]:
    """A field that cannot be placed for the same reason as one before it is left out."""
    causes = [part.problem.rpartition(": ")[2] for part in found]
    kept = [
        part for i, part in enumerate(found) if not (part.problem and part.start is None and causes[i] in causes[:i])
    ]
    return [part for part in kept if part.role != "absent" and not (part.start == part.end == 0 and not part.problem)]


def _elements(array: Part, first: int) -> list[Part]:
    count, whole = parts.count_of(array), parts.whole_elements(array)
    shown = sorted({*range(min(first, whole)), *range(max(whole - 1, 0), min(whole + 1, count))})
    found: list[Part] = []
    for before, position in zip([-1, *shown], [*shown, count], strict=True):
        element = parts.of_element(array, position) if position < count else None
        if (left_out := position - before - 1) > 0:
            start, end = found[-1].end if found else None, element.start if element else None
            scattered = array.field is not None and array.field.scattered
            more = Part(f"{left_out:,} more", "more", array.source, *(() if scattered else (start, end)))
            found.append(more)
        found += [element] if element else []
    return found


def _with_gaps(whole: Part, found: list[Part]) -> list[Part]:
    """Where the end of a part is not known, nothing after it is called a gap."""
    own = [part for part in found if part.source is whole.source and part.start is not None]
    if whole.start is None or (whole.field and (whole.field.packed or whole.field.scattered)):
        return found
    own.sort(key=lambda part: part.start or 0)
    others = [part for part in found if not any(part is each for each in own)]
    if whole.field and whole.field.in_table:  # a line for each delimiter would hide the cells
        return own + others if whole.record else found
    last = None if whole.end is None else min(whole.end, 8 * whole.source.size)
    ordered: list[Part] = []
    has_tables = any(part.field and part.field.in_table for part in found)
    elsewhere = [
        span
        for part in found
        if part.batch and part.field and part.index is None
        for span in _spans(part.batch, part.field)
    ]
    reached = whole.start if all(part.start is not None or not part.problem for part in found) else None
    paddings = [np.array([span]) for part in (whole, *own) for span in _paddings(part)]
    for part in [*own, None]:
        start = last if part is None else part.start if last is None else min(part.start or 0, last)
        if reached is not None and start is not None and start > reached:
            for a, b in outside(elsewhere, reached, start)[:_LINES].tolist():
                rest = outside(paddings, a, b)
                between = [Part(whole.path, "text" if has_tables else "gap", whole.source, *s) for s in rest.tolist()]
                between += [Part(whole.path, "padding", whole.source, *s) for s in outside([rest], a, b).tolist()]
                ordered += sorted(between, key=lambda part: part.start or 0)
        if part is not None:
            ordered.append(part)
            reached = None if reached is None or part.end is None else max(reached, part.end)
    return ordered + others


def _paddings(part: Part) -> Iterator[tuple[int, int]]:
    """The bits that `align` and `pad` declare around a part, or at its end."""
    with suppress(*parts.FAILURES):
        if (record := part.record) and record.record.pad and record.source is part.source:
            ends = layout.record_ends(record)
            yield int(ends[0]), int(padding.rounded_up(record, None, record.record.pad, record.starts, ends)[0])
        if part.batch and part.field and part.index is None and part.start is not None:
            if part.field.align:
                yield int(layout.cursor(part.batch, part.field)[0]), part.start
            if part.field.pad and part.end is not None:
                yield part.end, int(layout.extent(part.batch, part.field).ends()[0])


def _spans(batch: Batch, field: Field) -> Iterator[Array]:
    """The starts and ends of what the records of a field place outside its own bytes."""
    if not parts.places_outside_itself(field):
        return
    with suppress(*parts.FAILURES):
        records = evaluate.narrowed(evaluate.column(Name(field), batch)).batch
        if not records.size or records.source is not batch.source:
            return
        if field.scattered:
            yield np.stack([records.starts, records.limits], axis=1)
        for inner in records.record.fields:
            if not inner.computed and (present := layout.holders(records, inner)[0]).size:
                yield from _spans(present, inner)
                with suppress(*parts.FAILURES):
                    if inner.at and (extent := layout.extent(present, inner)).source is batch.source:
                        yield np.stack([extent.starts, extent.starts if inner.scattered else extent.ends()], axis=1)
