"""Finds every mistake in a definition, by building all of its type tree."""

from collections.abc import Iterator

from codetta.errors import DefinitionError
from codetta.language.tree import Definition, Record


def mistakes(definition: Definition) -> Iterator[DefinitionError]:
    try:
        definition.test("detect")
        definition.test("family")
    except DefinitionError as error:
        yield error
    yield from _in_record(definition.root)


def _in_record(record: Record) -> Iterator[DefinitionError]:
    for node, names in [
        (record, ("size", "value", "checks")),
        *((field, ("term", "when", "at", "size", "requires", "over", "enum", "flags")) for field in record.fields),
    ]:
        try:
            for name in names:
                getattr(node, name)
            if node is not record and (inner := getattr(node, "record", None)):
                yield from _in_record(inner)
        except DefinitionError as error:
            yield error
