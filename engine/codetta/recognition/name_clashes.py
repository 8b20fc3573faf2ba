"""Names from a file that clash: with each other, or with a field that the definition's own expressions use."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress

from codetta.caching import cached
from codetta.documents.compose import fields_of
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, Mistake
from codetta.language.keys import expressions_in
from codetta.language.syntax import parse_expression
from codetta.language.templates import PARAMETER
from codetta.language.tree import Definition, Field, Record


def field_name(written: str) -> str:
    """`Line length (px)` as `line_length_px`."""
    name = re.sub(r"[^a-z0-9]+", "_", written.lower()).strip("_")
    return name if name[:1].isalpha() else f"_{name}"


def clashes(definition: Definition, whole: Definition, record: str, written: list[str]) -> Iterator[str]:
    """The warnings about the fields that a file adds to a record, under the names that it has `written`."""
    stated, fields = fields_of(definition.types[record]), fields_of(whole.types[record])
    added = [name for name in fields if name not in stated]
    spelt = dict(zip(map(str.lower, added), written, strict=True))
    for name, own in spelt.items():
        wanted = field_name(own)
        if wanted != "_" and spelt.get(wanted, own) != own:  # so a path that spells this one finds the other
            yield f"its names {spelt[wanted]!r} and {own!r} both make the field name {wanted}, so {own!r} is {name}"
    users = {record, *(fields[name]["type"].partition("(")[0] for name in added)}
    for name in added:  # only the author knows which of two fields an expression means; the inner one wins
        if outer := next(filter(None, (hidden_by(definition, record, name, user) for user in users)), None):
            yield (
                f"it names a field {name!r}, which the expressions of the type {record} then use in place of "
                f"{outer.label}. In the definition, write `parent(0).{name}` for the first, or "
                f"`{'parent()' if outer.owner.parent else 'root()'}.{name}` for the second"
            )


def hidden_by(definition: Definition, record: str, name: str, user: str) -> Field | None:
    """The field around the type `record` that has this name, if the type `user` names it."""
    if name not in _named(definition, user):
        return None
    around = (outer.find(name) for each in uses(definition, record) if each.parent for outer in each.parent.outward())
    return next(filter(None, around), None)


def uses(definition: Definition, name: str) -> list[Record]:
    """The places in the tree where a named record type stands."""
    return [record for record in _records(definition) if record.name == name]


@cached
def _records(definition: Definition) -> list[Record]:
    records = [definition.root]
    for record in records:
        for field in record.fields:
            with suppress(DefinitionError):  # it is raised when that field is read
                records += [field.inner] if field.inner else []
    return records


@cached
def _named(definition: Definition, type_name: str) -> set[str]:
    """The bare names in a type, and in the types and functions that it uses."""
    names, seen = set[str](), {("types", type_name)}
    waiting = [definition.types[type_name]] if type_name in definition.types else []
    for spec in waiting:
        for section, name in _mentions(spec, definition):
            if section and name in definition.spec[section] and (section, name) not in seen:
                seen.add((section, name))
                waiting.append(definition.spec[section][name])
            elif not section and name not in spec.get("parameters", ()):
                names.add(name.lower())
    return names


def _mentions(spec: Spec, definition: Definition) -> Iterator[tuple[str, str]]:
    """Each name, with the section that defines it; none for a field."""
    for _, key, text in expressions_in(spec):
        with suppress(Mistake):
            head = node = parse_expression(PARAMETER.sub("_", text), definition.limits)
            while isinstance(head, ast.Subscript | ast.Call):
                head = head.value if isinstance(head, ast.Subscript) else head.func
            called = [part.func for part in ast.walk(node) if isinstance(part, ast.Call)]
            for name in (part for part in ast.walk(node) if isinstance(part, ast.Name)):
                is_type = key in ("type", "extends") and (name is head or name.id in definition.types)
                yield "types" if is_type else "functions" if name in called else "", name.id
