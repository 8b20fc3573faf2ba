"""A format's reference as Markdown, written from its definition."""

import ast
import re
from collections.abc import Iterator

from codetta.checks.notes import stored_type
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, printable
from codetta.language.keys import FIELD, ROOM_KEYS, TOP, Key
from codetta.language.kinds import Kind
from codetta.language.terms import Constant
from codetta.language.tree import Definition, Field, Record

_MARKUP = re.compile(r"[\\`*\[\]<>&~#$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")
_LIST_MARK = re.compile(r"^(\d*)([-+=.)])(?![\w])")
_LONGEST_COUNT = 40  # characters; a longer count is told beside the type


def reference(definition: Definition) -> str:
    """One section for the file and one for each record type, however many fields use it."""
    sections = _TypeSections(definition.root)
    blocks = [f"# {_text(definition.name)}", _text(definition.doc), *_facts(definition)]
    for record, title in sections.found:  # which grows as types are met
        blocks += [f"## {title}", *_section(record, sections)]
    for name, users in sections.stored.items():  # `check --nearest` names these, since a change belongs there
        if all(record.name != name for record, _ in sections.found):
            fields = ", ".join(_code(field.name) for field in users[0].sequence)
            blocks += [f"## {_text(name)}", f"The stored fields of {', '.join(map(sections.link, users))}: {fields}."]
    return "\n\n".join(filter(None, blocks)) + "\n"


def type_name(record: Record) -> str:
    """What `changes` calls a record: its type, or else the way to it."""
    if record.name or record.field is None:
        return record.name
    return f"{type_name(record.field.owner)}.{record.field.name}".lstrip(".")


def stored_name(record: Record) -> str:
    """What a change to a record's stored fields is aimed at."""
    return stored_type(record) or type_name(record)


class _TypeSections:
    def __init__(self, root: Record) -> None:
        self.found = [(root, "The file")]
        self.stored: dict[str, list[Record]] = {}  # the types that others only add computed fields to, with those
        self._named: dict[str, list[tuple[Record, str]]] = {}
        self._anchors = {re.sub(r"[^\w-]", "", root.definition.name.lower())}

    def link(self, record: Record) -> str:
        name = type_name(record)
        known = self._named.setdefault(name, [])
        for other, link in known:
            if other.spec == record.spec and other.endian == record.endian:
                return link
        title, number = name, 1
        while (anchor := re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))) in self._anchors:
            number += 1
            title = f"{name} {number}"
        self._anchors.add(anchor)
        self.found.append((record, _text(title)))
        known.append((record, f"[{_text(title)}](#{anchor})"))
        return known[-1][1]


def _facts(definition: Definition) -> Iterator[str]:
    spec = definition.spec
    facts = [f"Extends {_code(definition.lineage[-2])}."] if len(definition.lineage) > 1 else []
    facts += _worded(spec, TOP)
    if "endian" in spec:
        facts.append(_byte_order(spec["endian"]))
    yield " ".join(facts)
    yield "Offsets are in bytes from the start of a record, and are given as far as they are the same in every file."


def _section(record: Record, sections: _TypeSections) -> Iterator[str]:
    yield _text(record.definition.types.get(record.name, {}).get("doc", ""))
    facts = []
    if record.field and record.field.in_table:
        facts.append("A row of a table in text.")
    elif record.field and record.bits is not None:
        facts.append(f"{_position(record.bits)} bytes." if record.bits % 8 == 0 else f"{record.bits} bits.")
    elif "size" in record.spec:
        facts.append(f"Its size in bytes is {_code(record.spec['size'])}.")
    if (stored := stored_type(record)) != record.name:
        sections.stored.setdefault(stored, []).append(record)
        facts.append(f"It extends [{_text(stored)}](#{stored.lower()}).")
    if lengths := record.spec.get("lengths"):
        facts.append(f"The array's known lengths are {', '.join(map(_code, lengths))}.")
    if "pad" in record.spec:
        facts.append(f"It is padded to a multiple of {_code(record.spec['pad'])} bytes.")
    if record.field and not record.field.in_table and record.endian and record.endian != record.definition.root.endian:
        facts.append(_byte_order(record.endian))
    if "value" in record.spec:
        facts.append(f"It stands for {_code(record.spec['value'])}.")
    facts += _worded(record.definition.spec.section("discover").section(record.name), TOP["discover"].options or {})
    yield " ".join(facts)
    formulas = re.findall(r"\w+", " ".join([*(lengths or ()), *(f.text("at") for f in record.fields if f.unit_bits)]))
    rows = [
        [_code(field.name), offset, _type(field, sections), _text(field.unit), " ".join(_description(field))]
        for field, offset in _offsets(record)
        if field.name in formulas or not (field.hidden and field.computed)
    ]
    yield _table(["Field", "Offset", "Type", "Unit", "Description"], rows)
    yield _table(["Check", "Rule", "Severity", "If broken"], _rules(record.spec.section("checks")))


def _offsets(record: Record) -> Iterator[tuple[Field, str]]:
    at: int | None = 0
    for field in record.fields:
        if not field.in_sequence or field.in_table:
            yield field, ""
            continue
        if field.at is not None:
            at = field.at.value * field.unit_bits if isinstance(field.at, Constant) else None
        if field.align is not None and at is not None:
            at = at + -at % (8 * field.align.value) if isinstance(field.align, Constant) else None
        if not ROOM_KEYS.intersection(field.spec) <= {"when"}:  # it may start later
            at = None
        yield field, "" if at is None else _position(at)
        at = None if at is None or field.bits is None else at + field.bits


def _position(bits: int) -> str:
    return f"{bits // 8}, bit {bits % 8}" if bits % 8 else str(bits // 8)


def kind_without_file(field: Field) -> Kind | None:
    """None if it follows from fields that only a file adds."""
    try:
        return field.term.kind
    except DefinitionError:
        if "discover" not in field.owner.definition.spec:
            raise
        return None


def _type(field: Field, sections: _TypeSections) -> str:
    counts = [ast.unparse(count) for count in field.resolved.written_counts]
    counts = [count if len(count) <= _LONGEST_COUNT else "*" for count in counts]
    if field.computed:
        if (kind := kind_without_file(field)) is None:
            return ""
        element, counts = kind.type_name, [dim.name or "*" if dim.size is None else str(dim.size) for dim in kind.dims]
    else:
        element = field.resolved.element
    written = element + (f"[{', '.join(counts)}]" if counts else "")
    return " ".join(filter(None, [sections.link(field.record) if field.record else "", written and _code(written)]))


def _description(field: Field) -> Iterator[str]:
    spec = field.spec
    own = field.record and field.doc == " ".join(
        field.owner.definition.types.get(field.record.name, {}).get("doc", "").split()
    )
    if field.doc and not own:  # a type's own description stands in its section
        yield _text(field.doc)
    if field.unreadable is not None:
        yield f"Cannot be read: {_text(field.unreadable)}"
    if field.is_table:
        options = ", ".join(f"{key} {_code(repr(value))}" for key, value in spec.section("table").items())
        yield f"Read from lines of text, with {options}." if options else "Read from lines of text."
    if "at" in field.written and "at" in spec:
        yield f"At {'element' if field.unit_bits else 'byte'} {_code(spec['at'])}."
    shown = spec.without(*(name for name, key in FIELD.items() if key.own_only and name not in field.written))
    yield from _worded(shown, FIELD)
    if kernel := spec.get("kernel"):
        yield f"{'Relative averaging' if kernel.get('relative') else 'Averaging'} kernel in {_code(kernel['matrix'])}."
    if field.leaf and "endian" in field.written and field.endian != field.owner.endian:
        yield f"{field.endian.title()}-endian." if isinstance(field.endian, str) else _byte_order(field.endian)
    if field.resolved.axes:
        yield "Column-major."
    if field.enum:
        yield f"Values: {_values(field)}."
    for flag in field.flags.values():
        first, count = flag.bit_range
        bits = f"Bit {first}" if count == 1 else f"Bits {first} to {first + count - 1}"
        yield f"{bits}: {_code(flag.name)}{f' ({_values(flag)})' if flag.enum else ''}. {_text(flag.doc)}".strip()
    for name in field.written.section("requires"):
        rule = field.written["requires"].entry(name, "rule")
        lead = "Read with a warning unless" if rule.get("severity") == "warning" else "Read only if"
        yield f"{lead} {_code(rule['rule'])}."


def _worded(spec: Spec, keys: dict[str, Key]) -> Iterator[str]:
    """A sentence for each key, in the words of its row."""
    for name, key in keys.items():
        if key.words is None or (value := spec.get(name)) is None or (value is False and "{" not in key.words):
            continue
        if isinstance(value, list) and key.holds == "data":
            shown = ", ".join(map(_code, value))
        else:
            shown = _code(repr(value) if "{!r}" in key.words else value)
        yield (key.words or f"{_code(name)} is {{}}.").replace("{!r}", "{}").format(shown)


def _byte_order(endian: object) -> str:
    return f"Numbers are {endian}-endian." if endian in ("big", "little") else f"The byte order is {_code(endian)}."


def _values(field: Field) -> str:
    return ", ".join(f"{code} is {_text(name)}" for code, name in field.enum.items())


def _rules(checks: Spec) -> list[list[str]]:
    """As they are written, since they may name fields that only a file adds."""
    rules = {name: checks.entry(name, "rule") for name in checks}
    return [
        [_text(name), _code(rule["rule"]), rule.get("severity", "error"), _text(rule.get("message", ""))]
        for name, rule in rules.items()
    ]


def _table(heads: list[str], rows: list[list[str]]) -> str:
    # A bar ends a cell even in code.
    cells = [[cell.replace("|", "\\|") for cell in row] for row in [heads, ["---"] * len(heads), *rows]]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells) if rows else ""


def _text(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", printable(" ".join(text.split()))))


def _code(value: object) -> str:
    text = printable(re.sub(r"\s*[\n\t]\s*", " ", str(value).strip())) or '""'
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"
