"""Completes a definition with the fields that a file names itself, and the choices it makes for all its contents."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from codetta.caching import Recent, cached
from codetta.documents.compose import changed_entry, fields_of
from codetta.documents.spec import Spec
from codetta.errors import DataError, DefinitionError, NotAvailableError, warn_of_file
from codetta.language.leaves import Decision
from codetta.language.syntax import parse_expression
from codetta.language.tree import Definition, Question, Record
from codetta.reader import settling
from codetta.reader.query import Reader
from codetta.recognition import table_columns
from codetta.recognition.name_clashes import clashes, field_name, hidden_by, uses

_KEYS = ("names", "types", "units", "docs")
Table = tuple[tuple[str, ...], ...]


def completed(reader: Reader) -> Reader:
    """A reader whose definition has the discovered fields as ordinary ones, and what the file decides as if stated."""
    return _settled(_discovered(reader))


def only_adds(definition: Definition) -> bool:
    """Whether it has `discover`, and the fields that this finds move no other: columns by name, or computed ones."""
    computed = {name for name, spec in definition.types.items() if "value" in spec and "type" not in spec}
    rules = definition.spec.section("discover").values()
    types = (parse_expression(rule["types"], definition.limits) for rule in rules if "columns" not in rule)
    return bool(rules) and all(_type_names(node) <= computed for node in types)


def _type_names(node: ast.expr) -> set[str]:
    """The texts that an expression can give, with "" for any that only a file tells."""
    match node:
        case ast.Constant(str(name)):
            return {name}
        case ast.Call(ast.Name("where"), [_, yes, no]):
            return _type_names(yes) | _type_names(no)
    return {""}


def _settled(reader: Reader) -> Reader:
    if not (questions := _file_questions(definition := reader.definition)):
        return reader
    with reader.working("/"):
        settled = settling.answers(questions, reader.root)
    if not settled:
        return reader
    reader.root.forget()
    if (found := _completions(definition).get(key := tuple(settled.items()))) is None:
        whole = Definition(definition.name, definition.spec, definition.limits, definition.lineage, settled)
        found = _completions(definition)[key] = whole, []
    return Reader(found[0], reader.source)


@cached
def _completions(definition: Definition) -> Recent[object, tuple[Definition, list[str]]]:
    """The definitions that files have made of this one, each with its warnings. A folder's files mostly agree."""
    return Recent()


@cached
def _file_questions(definition: Definition) -> list[Question | Decision]:
    """What a file may state once for all its contents."""
    return list(dict.fromkeys(_questions(definition.root))) if definition.may_vary else []


def _questions(record: Record) -> Iterator[Question | Decision]:
    for field in record.fields:
        with suppress(DefinitionError):  # it is raised when that field is read
            own = field.questions + (field.leaf.decisions() if field.leaf else [])
            yield from (each for each in own if not each.term.level)
            yield from _questions(field.inner) if field.inner else ()


def _discovered(reader: Reader) -> Reader:
    definition = reader.definition
    rules = definition.spec.section("discover")
    if not rules:
        return reader
    tables = tuple(
        table_columns.others(reader, rules[name], name) if "columns" in rules[name] else _table(reader, rules[name])
        for name in rules
    )
    if not any(tables) and all("columns" in rules[name] for name in rules):
        return reader
    reader.root.forget()
    if (found := _completions(definition).get(tables)) is None:
        spec = definition.spec
        for name, table in zip(rules, tables, strict=True):
            spec = changed_entry(spec, "types", [name], _change(definition, name, rules[name], table), rules.place)
        whole = Definition(definition.name, spec, definition.limits, definition.lineage)
        warnings = [
            clash
            for name, table in zip(rules, tables, strict=True)
            if not isinstance(table, str)
            for clash in clashes(definition, whole, name, [row[0] for row in table if row[0] and row[1]])
        ]
        found = _completions(definition)[tables] = whole, warnings
    for clash in found[1]:
        warn_of_file(f"{reader.source.name}: {clash}")
    return Reader(found[0], reader.source)


def _table(reader: Reader, rule: Spec) -> Table | str:
    """A name, type, unit and description for each field; or why the file does not give them."""
    try:
        columns: list[Any] = [
            reader.result(reader.definition.term(rule, key), key) if key in rule else "" for key in _KEYS
        ]
    except (DataError, NotAvailableError) as error:
        return str(error).removeprefix(f"{reader.source.name}: ")
    columns = [column.filled("") if hasattr(column, "filled") else np.asarray(column) for column in columns]
    if any(column.dtype.kind != "U" or column.shape not in ((), columns[0].shape) for column in columns):
        raise rule.error("", "`discover` needs text: one for each name, or one for all")
    if columns[0].ndim != 1:
        raise rule.error("names", "`names` must be an array of rank 1")
    reader.definition.limits.enforce(
        "definition_fields", len(columns[0]), f"the fields that {reader.source.name} names"
    )
    return tuple(zip(*(column.tolist() for column in np.broadcast_arrays(*columns)), strict=True))


def _change(definition: Definition, record: str, rule: Spec, table: Table | str) -> Spec:
    place = rule.place
    if record not in definition.types:
        raise rule.error("", f"`discover` names record types, and there is no type {record!r}")
    if isinstance(table, str):
        refusal = Spec.of(place, rule=False, message=f"its fields cannot be named: {table}")
        return Spec.of(place, requires=Spec.of(place, discover=refusal))
    known = definition.types[record]
    own, fields = fields_of(known), Spec(place)
    if "columns" in rule:
        fields = table_columns.fields(definition, rule, table, field_name)
        for name in fields.keys() - own.keys():
            fields[name]["discovered"] = True
        return Spec.of(place, fields=fields)
    taken = {each.lower() for name in own for each in (name, *own.entry(name).get("aliases", ()))}
    if "extends" in known:  # a field of the same name would amend the inherited one
        inherited = (field for each in uses(definition, record) for field in each.fields)
        taken.update(name.lower() for field in inherited for name in (field.name, *field.aliases))
    for position, (written, type_name, unit, doc) in enumerate(table):
        if not written or not type_name:
            continue
        if not (mention := re.fullmatch(r'(\w+)(?:\(([\w", ]+)\))?', type_name, re.ASCII)):
            raise rule.error("types", f"`types` must give names of types, not {type_name!r}")
        type_name, arguments = mention[1], ", ".join(filter(None, (str(position), mention[2])))
        name = stem = field_name(written)
        while name in taken or hidden_by(definition, record, name, type_name):  # it would be computed from itself
            name = f"{stem}_{position}" if name == stem else f"{name}_"
        taken.add(name)
        name = written if rule.get("keep_case") and written.lower() == name else name
        takes_position = type_name in definition.types and definition.types[type_name]["parameters"]
        spec = Spec.of(place, type=f"{type_name}({arguments})" if takes_position else type_name, discovered=True)
        fields[name] = spec.merged(Spec.of(place, **{k: v for k, v in (("unit", unit), ("doc", doc)) if v}))
    # Without `after`, what the file names comes first, as the definition's own fields are computed from those.
    count = [name.lower() for name in own].index(rule["after"].lower()) + 1 if "after" in rule else 0
    return Spec.of(place, fields=own.only(list(own)[:count]).merged(fields).merged(own))
