"""Follows a field's `type` through named types, down to a record or a built-in type."""

from __future__ import annotations

import ast
import re
from typing import NamedTuple

from codetta.caching import Cache, cached
from codetta.documents.compose import finish
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, Mistake, suggestion
from codetta.language.keys import ELEMENT_KEYS, RECORD_KEYS
from codetta.language.syntax import is_rest
from codetta.language.templates import USAGE, Mention, expand, parse_type
from codetta.limits import Limits

_MOST_CASES = 256
_OTHER_SPELLINGS = {"float": "float32", "double": "float64", "int": "int32", "short": "int16", "byte": "uint8"}
_OTHER_SPELLINGS |= {"string": "text(n)", "str": "text(n)", "char": "text(1)", "bytes": "uint8[n]", "bool": "uint8"}


class Resolver:
    """The named types of one definition, and what has been made of them.

    Some are found by the `id` of what they were made from. That is kept beside them, so that the id is not reused.
    """

    def __init__(self, name: str, types: Spec, limits: Limits) -> None:
        self.name, self.types, self.limits = name, types, limits
        self.cache: Cache = {}
        self.made: dict[object, tuple[Spec, object]] = {}  # records that were filled in or extended
        self._resolved: dict[object, tuple[Resolved, Spec]] = {}

    def resolved(self, name: str, label: str, written: Spec, rank: int | None) -> Resolved:
        """It does not depend on where a record is used, so all uses of a type share it."""
        key = name, rank, (written["type"], written.place) if list(written) == ["type"] else id(written)
        if key not in self._resolved:
            self._resolved[key] = resolve(TypeUse(self, name, label, rank), written), written
        return self._resolved[key][0]

    @cached
    def names_its_field(self, name: str) -> bool:
        return re.search(r"\$\{?(field|FIELD)\b", repr(self.types[name])) is not None


class TypeUse(NamedTuple):
    """The field whose type is sought."""

    definition: Resolver
    name: str
    label: str
    rank: int | None = None  # how many counts its `*lengths` are, if that is known


class Resolved(NamedTuple):
    spec: Spec
    counts: list[ast.expr]
    name: str = ""  # of the record type, if it has one
    record: Spec | None = None
    leaf: Mention | None = None
    cases: tuple[tuple[str, Resolved], ...] = ()  # of a `switch`
    axes: tuple[int, ...] = ()  # of a column-major array: where each axis is among `counts`, which are as stored

    @property
    def written_counts(self) -> list[ast.expr]:
        return [self.counts[axis] for axis in self.axes] or self.counts

    @property
    def element(self) -> str:
        """The built-in type, as it is written."""
        if self.cases:
            cases = ", ".join(f"{value}: {case.element}" for value, case in self.cases)
            return f"switch({' '.join(str(self.spec['switch']).split())}; {cases})"
        if self.leaf is None:
            return ""
        return self.leaf.name + (f"({', '.join(map(ast.unparse, self.leaf.arguments))})" if self.leaf.arguments else "")

    @property
    def variants(self) -> int:
        return sum(case.variants for _, case in self.cases) or 1


def resolve(field: TypeUse, spec: Spec, outer: tuple[str, ...] = ()) -> Resolved:
    """`outer` names the types with a `switch` of which this is a case."""
    definition = field.definition
    counts: list[ast.expr] = []
    if is_record(spec):
        record = _derived(spec, field, [])
        return Resolved(record.without(*RECORD_KEYS), counts, "", record.only(RECORD_KEYS))
    seen = list(outer)
    displaces = "gained value" in spec
    row_major = 0  # the axes that were stated around the type with `column_major`
    while "type" in spec:
        if "switch" in spec:
            raise spec.error("switch", f"{field.label}: it has both `type` and `switch`; put the types under `cases`")
        try:
            mention = parse_type(str(spec["type"]), definition.limits)
            counts += (each for count in mention.counts for each in _spread(count, field.rank))
            row_major = row_major if "column_major" in spec else len(counts)
            if mention.name in USAGE and mention.name not in definition.types:
                if displaces:  # it is mostly a clash of names, and would shift all fields behind it
                    reason = f"a field {field.name!r} is stored already. Choose another name, or add `type: null`"
                    raise spec.error("value", f"{field.label}: {reason}")
                return _arranged(Resolved(spec, counts, leaf=mention), row_major)
            # A template may rightly be met twice, as in `quoted(quoted(text(4)))`, so only length proves a cycle.
            if len(seen) >= definition.limits.nesting:
                raise _too_long([*seen, mention.name], definition)
            seen.append(mention.name)
            named = _named(mention, definition, field.name)
        except Mistake as mistake:
            raise spec.error("type", f"{field.label}: {mistake}") from None
        if is_record(named):
            record = _derived(named, field, [mention.name])
            spec = record.without(*RECORD_KEYS).merged(spec)
            if "value" in spec:
                raise Mistake(f"a computed field cannot have the record type {mention.name}")
            return Resolved(spec, counts, mention.name, record.only(RECORD_KEYS))
        displaces = displaces and "value" not in named
        mentioned, spec = spec.where("type"), named.merged(spec.without("type"))
        if "$" in definition.types[mention.name].get("type", ""):
            spec.places["type"] = mentioned  # a mistake in an argument was made where the argument is written
    if "switch" in spec and "value" not in spec:
        if (cases := _cases(field, spec, tuple(seen))) is None:
            return Resolved(spec.without("switch", "cases"), counts, record=_as_record(spec, definition.types))
        return _arranged(Resolved(spec, counts, leaf=Mention("switch", [], []), cases=cases), row_major)
    if "value" not in spec and "unreadable" not in spec:
        raise Mistake("a field needs `type`, `fields` or `value`")
    if counts:
        raise Mistake("a computed field takes its shape from its value, so it cannot have counts")
    return Resolved(spec, counts)


def _spread(count: ast.expr, rank: int | None) -> list[ast.expr]:
    if not isinstance(count, ast.Starred) or rank is None:
        return [count]
    return [ast.Subscript(count.value, ast.Constant(axis)) for axis in range(rank)]


def _cases(field: TypeUse, spec: Spec, outer: tuple[str, ...]) -> tuple[tuple[str, Resolved], ...] | None:
    """None unless each is one number, time or text."""
    written, shared = spec.section("cases"), spec.only(ELEMENT_KEYS)
    if not written:
        raise spec.error("switch", f"{field.label}: `switch` needs `cases`, such as {{1: int16, 2: float32}}")
    cases, variants = [], 0
    for value in written:
        case = resolve(field, shared.merged(written.entry(value)), outer)
        if "value" in case.spec:
            raise written.error(value, f"{field.label}: a case is stored, so it cannot have a `value`")
        if (variants := variants + case.variants) > _MOST_CASES:
            raise written.error(value, f"{field.label}: a field can have {_MOST_CASES} cases at most")
        cases.append((value, case))
    if any(case.leaf is None or case.counts for _, case in cases):
        return None
    for entry in map(written.entry, written):
        if others := [key for key in entry if key not in (*ELEMENT_KEYS, "type", "switch", "cases", "endian", "doc")]:
            reason = f"a case says how one element is stored, so `{others[0]}` belongs beside `switch`"
            raise entry.error(others[0], f"{field.label}: {reason}")
    return tuple(cases)


def _as_record(spec: Spec, types: Spec) -> Spec:
    """A `switch` among records is a record with a field for each case, named after its type or else its value."""
    cases, fields = spec.section("cases"), Spec(spec.place)
    for written in cases:
        entry = cases.entry(written)
        name = re.split(r"\W", str(entry.get("type", "")))[0]
        if name not in types or (name in fields and fields[name].without("cases of", "when") != entry):
            name = "case_" + re.sub(r"\W", "_", written.strip().replace("-", "minus_"), flags=re.ASCII)
            name += f"_{len(fields)}" * (name.lower() in map(str.lower, fields))
        if "when" in entry:
            raise entry.error("when", "a case is there when the `switch` chooses it, so it cannot have a `when`")
        own = (*fields.get(name, {}).get("cases of", ()), written)
        when = f"{' '.join(str(spec['switch']).split())} is {' or '.join(own).replace('else', 'any other')}"
        fields[name] = entry.merged(Spec.of(cases.where(written), **{"cases of": own, "when": when}))
    return spec.only(("switch", "cases")).merged(Spec.of(spec.place, fields=fields))


def _arranged(found: Resolved, row_major: int) -> Resolved:
    """An array of leaves as the reader goes through it."""
    spec, counts = found.spec, found.counts
    if not counts:
        return found
    if _ends_itself(found):  # so each has a size of its own, as a record may
        keys = (*ELEMENT_KEYS, "switch", "cases")
        element = spec.only(keys).merged(Spec() if found.cases else Spec.of(spec.where("type"), type=found.element))
        record = Spec.of(spec.place, fields=Spec.of(spec.place, element=element), value="element")
        return Resolved(spec.without(*keys), counts, record=record)
    if not spec.get("column_major") or len(counts) - row_major < 2:
        return found
    axes = (*range(row_major), *reversed(range(row_major, len(counts))))
    if any(is_rest(counts[axis]) for axis in axes[1:]):
        raise Mistake("only the slowest axis can be `...`, and in a column-major array that is the last")
    return found._replace(counts=[counts[axis] for axis in axes], axes=axes)


def _ends_itself(found: Resolved) -> bool:
    if found.leaf and "terminator" in found.spec and any(map(is_rest, found.leaf.arguments[:1])):
        return True
    return any(_ends_itself(case) for _, case in found.cases)


def is_record(spec: Spec) -> bool:
    return "fields" in spec or "extends" in spec


def _named(mention: Mention, definition: Resolver, field: str) -> Spec:
    if mention.name not in definition.types:
        meant = _OTHER_SPELLINGS.get(mention.name)
        hint = f" Did you mean {meant}?" if meant else suggestion(mention.name, [*definition.types, *USAGE])
        raise Mistake(f"unknown type {mention.name!r}.{hint or ' Define it under `types`, or import it.'}")
    template = definition.types[mention.name]
    if not mention.arguments or not is_record(template):
        return expand(template, mention, field, definition.limits)
    # A record with parameters is filled in once for all fields that use it, unless it needs their names.
    key = mention.name, *map(id, mention.arguments), field if definition.names_its_field(mention.name) else ""
    if key not in definition.made:
        definition.made[key] = expand(template, mention, field, definition.limits), mention.arguments
    return definition.made[key][0]


def _too_long(chain: list[str], definition: Resolver) -> DefinitionError:
    if chain[-1] not in chain[:-1]:
        definition.limits.enforce("nesting", len(chain), f"{definition.name}: the chain of types behind {chain[0]}")
    ring = chain[-1 - chain[-2::-1].index(chain[-1]) :]
    ring = ring[ring.index(min(ring)) :] + ring[: ring.index(min(ring))]  # the same words wherever it was entered
    reason = f"a cycle: the type {' is '.join([*ring, ring[0]])}. One of them must be a built-in type or a record"
    return definition.types.error(ring[0], reason)


def _derived(record: Spec, field: TypeUse, seen: list[str]) -> Spec:
    """A record with the fields of those that it extends."""
    definition = field.definition
    if "type" in record:
        reason = "it has both `type` and `fields`; for an array of records, name the record under `types`"
        raise record.error("type", f"{field.label}: {reason}")
    if "extends" not in record:
        return record
    try:
        mention = parse_type(record["extends"], definition.limits)
        if mention.name in seen:
            ring = seen[seen.index(mention.name) :]
            raise Mistake(f"a cycle: {' extends '.join([*ring, mention.name])}. Remove one `extends`")
        definition.limits.enforce("nesting", len(seen), f"{definition.name}: the chain of types behind {seen[:1]}")
        built_in = mention.name in USAGE and mention.name not in definition.types
        if built_in or not is_record(base := _named(mention, definition, field.name)) or mention.counts:
            raise Mistake(f"only a record type can be extended, and {record['extends']} is none; use `type`")
    except Mistake as mistake:
        raise record.error("extends", f"{field.label}: {mistake}") from None
    base = _derived(base, field, [*seen, mention.name])
    if (key := (id(record), id(base))) not in definition.made:
        definition.made[key] = finish(record, base), (record, base)
    return definition.made[key][0]
