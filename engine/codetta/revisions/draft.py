"""Writes a definition for a new revision. What cannot be told from the file is made unreadable, never guessed."""

import ast
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from codetta.checks import header_lines
from codetta.checks.directory import UnknownDataSet
from codetta.checks.finding import Finding
from codetta.checks.notes import Note
from codetta.documents.compose import compose
from codetta.documents.spec import Spec
from codetta.errors import CodettaError, DataError, NotAvailableError, printable
from codetta.language.syntax import parse_expression
from codetta.language.tree import Definition, Field, Record
from codetta.reader.query import Reader
from codetta.recognition.name_clashes import field_name
from codetta.revisions.reference import type_name
from codetta.source import Source

_LINE = re.compile(
    r'(?P<prefix>(?P<key>[A-Za-z][\w .-]*?) *[=:] *(?P<quote>"?))'
    r"(?P<value>.*?)(?P<suffix>(?P=quote)(?:<(?P<unit>[^<>]*)>)?\r?\n)",
    re.ASCII,
)
_NUMBER = re.compile(r"[+-](?:(\d+)|\d*\.\d*(?:[eE][+-]?\d+)?)")


class DraftChange(NamedTuple):
    """One entry of `changes`."""

    target: str
    keys: dict[str, Any]
    remark: str = ""
    settled: bool = True  # else someone must finish it


class Draft(NamedTuple):
    format: str
    text: str
    detects: bool  # else only its id opens the file


def applied(base: Definition, changes: Sequence[DraftChange]) -> Definition:
    written = _as_spec({"changes": {change.target: change.keys for change in _joined(changes)}})
    return Definition(base.name, compose(base.spec, written, []), base.limits, base.lineage)


def _as_spec(value: Any) -> Any:
    return Spec.of(("", 0), **{key: _as_spec(item) for key, item in value.items()}) if type(value) is dict else value


def _joined(changes: Sequence[DraftChange]) -> list[DraftChange]:
    joined: dict[str, DraftChange] = {}
    for change in changes:
        first = joined.get(change.target)
        joined[change.target] = change._replace(keys=first.keys | change.keys) if first else change
    return list(joined.values())


def target(record: Record, name: str) -> str:
    return f"{type_name(record)}.{name}".lstrip(".")


def for_lines(note: Note) -> list[DraftChange]:
    """The changes that make a header's fields those of the lines found; none if one of them cannot be told."""
    record = note.record
    assert record is not None
    taken = {field.name.lower() for field in record.fields}
    changes, last, anchor = [], "", None
    for line in note.changes:
        if line.after is not anchor or not last:
            last, anchor = line.after.name if line.after else "", line.after
        place = {"after": last} if last else {"before": _first_in_place(record, note)}
        if line.field is None:
            name, keys = new_line(line.text)
            while name in taken:
                name += "_new"
            taken.add(last := name)
            changes.append(DraftChange(target(record, name), keys | place))
        elif line.what == "moved":
            last = line.field.name
            changes.append(DraftChange(target(record, last), place))
        elif line.what == "missing":
            changes.append(DraftChange(target(record, line.field.name), {"remove": True}))
        elif keys := _resized(line.field, line):
            changes.append(DraftChange(target(record, line.field.name), keys))
        else:
            return []
    return changes


def _first_in_place(record: Record, note: Note) -> str:
    gone = {line.field for line in note.changes if line.what in ("missing", "moved")}
    return next((field for field in record.sequence if field not in gone), record.sequence[0]).name


def new_line(line: bytes) -> tuple[str, dict[str, Any]]:
    """The key and the line end are checked on every read, so a wrong guess here cannot give a wrong value."""
    found = _LINE.fullmatch(line.decode("latin-1"))
    if found is None or not (found["prefix"] + found["suffix"]).isascii():
        blank = {} if line.strip() else {"fixed": "", "hidden": True}
        return "spare" if blank else "line", {"type": f"text({len(line) - 1})", "suffix": "\n"} | blank
    width, number = len(found["value"]), None if found["quote"] else _NUMBER.fullmatch(found["value"])
    whole = number and number[1] and len(number[1].lstrip("0")) < 19
    written = f"number({width}, int64)" if whole else f"number({width})" if number else f"text({width})"
    keys = {"type": written, "prefix": found["prefix"], "suffix": found["suffix"]}
    return field_name(found["key"]), keys | ({"unit": found["unit"]} if found["unit"] else {})


def _resized(field: Field, line: header_lines.LineChange) -> dict[str, Any]:
    leaf = field.leaf
    assert leaf is not None
    width = len(line.text) - leaf.frame // 8
    if leaf.form not in ("text", "number") or width < 0 or not line.text.endswith(leaf.suffix):
        return {}
    if line.text.endswith(b"\r" + leaf.suffix):
        return {}
    written = f"text({width})" if leaf.form == "text" else f"number({width}, {leaf.dtype})"
    return {**field.spec.without("parameters", "discovered", "endian"), "type": written}


def for_data_set(entry: UnknownDataSet, definition: Definition, earlier: list[DraftChange]) -> DraftChange:
    """A new data set as bytes, found in the way that the definition finds the others."""
    name, taken = field_name(entry.name), {change.target for change in earlier}
    while definition.root.find(name) or name in taken or name in definition.types:
        name += "_new"
    keys = {"type": "uint8[...]"}
    for key in ("at", "size"):
        tree = ast.parse(f"({entry.model.spec[key]}\n)", mode="eval")
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and node.value == entry.model_name:
                node.value = entry.name
        keys[key] = ast.unparse(tree)
    example = f"{entry.model.name}: {entry.model.written.get('type', '')}"
    return DraftChange(
        name, keys, f"A new data set, as its bytes. To read its records, state it as in `{_comment(example)}`."
    )


def recognises(reader: Reader) -> bool:
    test = reader.definition.test("detect")
    with suppress(DataError):
        return test is not None and reader.holds(test, "detect")
    return False


def detection_rule(definition: Definition, source: Source) -> tuple[str, list[str]]:
    """A definition's rule with this file's values where it has others, and those values; else nothing.

    A comparison that is false for this file becomes one that only its value meets, so the old files do not match.
    """
    reader, values = Reader(definition, source), list[str]()
    written = parse_expression(str(definition.spec.get("detect", False)), definition.limits)
    rule = _adapted(reader, written, values)
    return (ast.unparse(rule), values) if rule and values else ("", [])


def _holds(reader: Reader, node: ast.expr) -> bool:
    return _value(reader, node) not in (None, False)


def _value(reader: Reader, node: ast.expr) -> Any:
    try:
        value = reader.compute(ast.unparse(node))
    except (DataError, NotAvailableError):
        return None
    return value.tolist() if hasattr(value, "tolist") else value


def _adapted(reader: Reader, node: ast.expr, values: list[str]) -> ast.expr | None:
    if _holds(reader, node):
        return node
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        parts = [_adapted(reader, part, values) for part in node.values]
        return None if None in parts else ast.BoolOp(node.op, [part for part in parts if part])
    if isinstance(node, ast.BoolOp):
        nearest = sorted(node.values, key=lambda part: _failures(reader, part))
        return _adapted(reader, nearest[0], values)
    operands: list[ast.expr] = []
    if isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
    elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("startswith", "endswith", "contains"):
        operands = node.args
    variable = [each for each in operands if any(isinstance(part, ast.Name) for part in ast.walk(each))]
    if len(variable) != 1 or not isinstance(value := _value(reader, variable[0]), str | int | float) or value == "":
        return None
    values.append(str(value))
    return ast.Compare(variable[0], [ast.Eq()], [ast.Constant(value)])


def _failures(reader: Reader, node: ast.expr) -> int:
    parts = node.values if isinstance(node, ast.BoolOp) else [node]
    return sum(not _holds(reader, part) for part in parts)


def text(
    base: Definition,
    sources: Iterable[Source],
    changes: Sequence[DraftChange],
    left: Sequence[Finding],
    taken: set[str],
) -> Draft:
    """A format that extends `base`, under an id that is not `taken`."""
    definition, rules = applied(base, [change for change in changes if change.settled]), dict[str, list[str]]()
    for source in sources:
        rule, values = detection_rule(definition, source)
        rules |= {rule: values} if rule else {}
        known = not rules and not changes and recognises(Reader(base, source))
    if known:
        raise CodettaError(f"{source.name} is recognised as {base.name}, and a draft would change nothing")
    rule = " or ".join(f"({each})" if len(rules) > 1 else each for each in rules)
    mark = field_name("-".join(next(iter(rules.values()), []))).replace("_", "-")[:40].strip("-")
    name = f"{base.name.rpartition('/')[0] or base.name}/draft-{mark}".rstrip("-")
    while name in taken:
        name += "-2"
    written = [
        "# A draft. Files show where their fields lie, but not whether their units or meaning have changed,",
        "# nor anything of the data sets that they lack. Hold this against the new specification.",
        *(f"# Not accounted for: {_comment(str(finding))}" for finding in left),
        "language: 1",
        f"format: {name}",
        f"extends: {base.name}",
        f"doc: {_flow(f'A draft for a revision of {base.name}.')}",
        f"detect: {_flow(rule)}" if rule else "detect: false  # no comparison in its rule tells this file from the old",
        *(["", "changes:"] if changes else []),
    ]
    for aim, keys, remark, _ in _joined(changes):
        written += [f"  # {_comment(line)}" for line in remark.splitlines()] + [f"  {aim}:"]
        written += [f"    {key}: {_flow(value)}" for key, value in keys.items()]
    return Draft(name, "\n".join(written) + "\n", bool(rule))


def _comment(remark: str) -> str:
    return printable(" ".join(remark.split()))


def _flow(value: Any) -> str:
    """JSON is YAML, and spells out whatever a file's text may hold."""
    return json.dumps(value)
