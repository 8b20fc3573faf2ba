"""Follows a field's `type` through named types, down to a record or a built-in type."""

from __future__ import annotations

import ast
from typing import TYPE_CHECKING, NamedTuple

from codetta.errors import suggestion
from codetta.language.compose import finish
from codetta.language.kinds import Mistake
from codetta.language.leaves import USAGE
from codetta.language.spec import Spec
from codetta.language.templates import Mention, expand, parse_type

if TYPE_CHECKING:
    from codetta.language.tree import Definition, Field

# Beside `fields`, these keys are about the record; all others are about the field that holds it.
RECORD_KEYS = ("fields", "extends", "later", "size", "value", "checks")
_OTHER_SPELLINGS = {"float": "float32", "double": "float64", "int": "int32", "short": "int16", "byte": "uint8"}
_OTHER_SPELLINGS |= {"string": "text(n)", "str": "text(n)", "char": "text(1)", "bytes": "uint8[n]", "bool": "uint8"}


class Resolved(NamedTuple):
    spec: Spec
    counts: list[ast.expr]
    name: str = ""  # of the record type, if it has one
    record: Spec | None = None
    leaf: Mention | None = None


def resolve(field: Field) -> Resolved:
    definition, spec = field.owner.definition, field.written
    counts: list[ast.expr] = []
    if _is_record(spec):
        if "type" in spec:
            raise Mistake("it has both `type` and `fields`; for an array of records, name the record under `types`")
        record = _derived(spec, definition, field.name, [])
        return Resolved(record.without(*RECORD_KEYS), counts, "", record.only(RECORD_KEYS))
    seen: list[str] = []
    while "type" in spec:
        mention = parse_type(str(spec["type"]), definition.limits)
        counts += mention.counts
        if mention.name in USAGE and mention.name not in definition.types:
            return Resolved(spec, counts, leaf=mention)
        # A template may rightly be met twice, as in `quoted(quoted(text(4)))`, so only length proves a cycle.
        if len(seen) >= definition.limits.nesting:
            raise Mistake(f"a cycle: the type {' is '.join(dict.fromkeys(seen))} is {mention.name}")
        seen.append(mention.name)
        named = _named(mention, definition, field.name)
        if _is_record(named):
            record = _derived(named, definition, field.name, [mention.name])
            spec = record.without(*RECORD_KEYS).merged(spec)
            if "value" in spec:
                raise Mistake(f"a computed field cannot have the record type {mention.name}")
            return Resolved(spec, counts, mention.name, record.only(RECORD_KEYS))
        spec = named.merged(spec.without("type"))
    if "value" not in spec and "unreadable" not in spec:
        raise Mistake("a field needs `type`, `fields` or `value`")
    if counts:
        raise Mistake("a computed field takes its shape from its value, so it cannot have counts")
    return Resolved(spec, counts)


def _is_record(spec: Spec) -> bool:
    return "fields" in spec or "extends" in spec


def _named(mention: Mention, definition: Definition, field: str) -> Spec:
    if mention.name not in definition.types:
        meant = _OTHER_SPELLINGS.get(mention.name)
        hint = f" Did you mean {meant}?" if meant else suggestion(mention.name, [*definition.types, *USAGE])
        raise Mistake(f"unknown type {mention.name!r}.{hint or ' Define it under `types`, or import it.'}")
    return expand(definition.types[mention.name], mention, field, definition.limits)


def _derived(record: Spec, definition: Definition, field: str, seen: list[str]) -> Spec:
    if "extends" not in record:
        return record
    mention = parse_type(record["extends"], definition.limits)
    if mention.name in seen:
        raise Mistake(f"a cycle: {' extends '.join([*seen, mention.name])}")
    definition.limits.enforce("nesting", len(seen), f"{definition.name}: the chain of types behind {seen[:1]}")
    base = _named(mention, definition, field)
    if not _is_record(base) or mention.counts:
        raise Mistake(f"only a record type can be extended, and {record['extends']} is none")
    return finish(record, _derived(base, definition, field, [*seen, mention.name]))
