"""The parts of a file as lines: their place, their first bytes, their names and their values."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from codetta.byte_map import formulas, parts
from codetta.byte_map.parts import FAILURES, Part
from codetta.cli._terminal import MASKED, one_line
from codetta.errors import NotAvailableError
from codetta.reader.batch import in_bytes
from codetta.reader.query import Reader

_BYTES, _VALUES, _LETTERS = 8, 4, 48  # the most that are shown of one part
_COLOURS = {"field": "cyan", "overlay": "magenta", "gap": "yellow"}


def lines(reader: Reader, outline: list[tuple[int, Part]]) -> Iterator[str]:
    """With colours, which click takes out where there is no terminal."""
    names = ["  " * level + one_line(_name(part, level)) for level, part in outline]
    places = [_place(part, reader) for _, part in outline]
    name_width, place_width = max(map(len, names)), max(4, *map(len, places))
    yield click.style(f"{'byte':>{place_width}}  {'hex':{3 * _BYTES + 1}}  {'field':{name_width}}  value", bold=True)
    for i, (level, part) in enumerate(outline):
        is_open = i + 1 < len(outline) and outline[i + 1][0] > level
        value, problem = _value(reader, part)
        colour = "red" if problem else _COLOURS.get(part.role)
        cells = (
            click.style(f"{places[i]:>{place_width}}", dim=True),
            click.style(f"{'' if is_open else _hex(part):{3 * _BYTES + 1}}", fg=colour),
            click.style(f"{names[i]:{name_width}}", fg=colour, bold=is_open),
            one_line(value),
        )
        yield "  ".join(cells).rstrip()
        indent = " " * (place_width + 3 * _BYTES + 7 + 2 * level)
        field = part.field
        if level and field and (problem or isinstance(field.spec.get("at"), str)):
            placing = (reason for reason in formulas.reasons(part) if problem or reason.startswith("at:"))
            yield from (click.style(indent + one_line(reason), dim=True) for reason in placing)
        if problem:
            yield click.style(f"{indent}! {one_line(problem)}", fg="red")


def as_json(reader: Reader, part: Part) -> dict[str, Any]:
    """`offset` and `size` are of the whole bytes that it touches, if it lies in the file itself."""
    start, end = (part.start, part.end) if part.source is reader.source else (None, None)
    return {
        "path": part.path if part.role not in ("gap", "padding", "text", "more") else None,
        "offset": None if start is None else start // 8,
        "size": None if start is None or end is None else -(-end // 8) - start // 8,
        "role": part.role,
        **dict(zip(("text", "problem"), _value(reader, part), strict=True)),
    }


def _name(part: Part, level: int) -> str:
    if part.role in ("gap", "padding", "text"):
        return f"({part.role})" + f" in {part.path}" * (not level)
    if part.role == "more":
        return f"... {part.path}"
    return (
        part.path if not level else part.path[part.path.rindex("[") :] if part.index else part.path.rpartition("/")[2]
    )


def _place(part: Part, reader: Reader) -> str:
    """A byte, with the bit after a point. One in decompressed data or in another file has a + before it."""
    if part.start is None:
        return ""
    start = part.start
    if part.source is not reader.source and part.extent and part.extent.source is part.source:
        start -= int(part.extent.bases[0])
    return "+" * (part.source is not reader.source) + str(start // 8) + f".{start % 8}" * bool(start % 8)


def _hex(part: Part) -> str:
    if part.start is None or part.role == "more":
        return ""
    first, last = part.start // 8, part.source.size if part.end is None else -(-part.end // 8)
    shown = part.source[first : min(last, first + _BYTES)] if part.start != part.end else b""
    return bytes(shown).hex(" ") + " …" * (len(shown) == _BYTES < last - first)


def _value(reader: Reader, part: Part) -> tuple[str, str]:
    """The text of a part's value, and of its problem."""
    field, words, problem = part.field, [], part.problem
    if part.role == "absent":
        return "not there", ""
    if field and not problem and not (part.is_array and field.record):
        try:
            words += _read(reader, part)
        except NotAvailableError:
            words.append(MASKED)
        except FAILURES as failure:
            problem = parts.problem(failure, part.path)
    about = []
    if part.is_array and field:
        shape = [part.shape[axis] for axis in field.resolved.axes] or part.shape
        noun = ("record" if field.record else "value") + "s" * (parts.count_of(part) != 1)
        about.append(f"{' x '.join(f'{length:,}' for length in shape)} {noun}")
    if part.start is not None and part.end is not None and (not words or part.is_array or (part.end - part.start) % 8):
        about.append(in_bytes(part.end - part.start))
    if field and part.index is None:
        about += [f"over {field.over.name}"] if field.over else ["packed"] if field.packed else []
    if not problem and part.end is not None and part.end > 8 * part.source.size and part.role != "more":
        problem = f"the file ends at byte {part.source.size}"
    return " ".join([*words, f"({', '.join(about)})" if words and about else ", ".join(about)]).strip(), problem


def _read(reader: Reader, part: Part) -> list[str]:
    field, path = part.field, part.path
    assert field is not None
    if reader.term(path).kind.record or (part.is_array and not parts.count_of(part)):
        return []
    if part.is_array:  # the first values as they are stored
        axes = field.resolved.axes or range(len(part.shape))
        path += f"[{', '.join(f':{_VALUES}' if axis == len(part.shape) - 1 else '0' for axis in axes)}]"
    values = np.ma.asarray(reader.read(path))
    shown = [_shown(value) for value in values.ravel()[:_VALUES]]
    more = ["…"] * ((parts.count_of(part) if part.is_array else values.size) > len(shown))
    name = field.enum.get(values.item()) if field.enum and not values.ndim else None
    return [*shown, *more, *filter(None, [name and f"= {name}", field.unit * (field.unit != "1")])]


def _shown(value: Any) -> str:
    if value is np.ma.masked:
        return MASKED
    return repr(str(value)[:_LETTERS]) + "…" * (len(value) > _LETTERS) if isinstance(value, str) else str(value)
