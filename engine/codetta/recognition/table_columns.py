"""Fields for the columns of a table that its definition does not name."""

from collections.abc import Callable

from codetta.columns.column import Fault
from codetta.documents.compose import fields_of
from codetta.documents.spec import Spec
from codetta.errors import DataError
from codetta.language.tree import Definition
from codetta.reader import layout
from codetta.reader.query import Reader


def others(reader: Reader, rule: Spec, record: str) -> tuple[tuple[str, ...], ...]:
    """The heading and type of each. A table that cannot be read has none; reading it says why."""
    from codetta.language.table_layout import discovered_table
    from codetta.reader.text import headings, tables

    field = discovered_table(reader.definition, rule, record)
    try:
        with reader.working(field.label):
            if not layout.holders(reader.root, field)[0].size:
                return ()
            source = reader.source.companion(field.file) if field.file else None
            found = headings.other_columns(tables.sections(reader.root, field, source or reader.source).pieces())
    except (DataError, Fault):
        return ()
    reader.definition.limits.enforce("definition_fields", len(found), f"the fields that {reader.source.name} names")
    # Widths are rounded up, so that most files of a kind share one completed definition.
    return tuple(
        (name, f"text({max(32, 1 << (size - 1).bit_length())})" if size else "float64") for name, size in found
    )


def fields(
    definition: Definition, rule: Spec, columns: tuple[tuple[str, ...], ...], name_of: Callable[[str], str]
) -> Spec:
    """The record's own fields, then one for each column under a name that is still free."""
    table = definition.root.find(rule["columns"])
    assert table is not None and table.record is not None
    taken = {name.lower() for field in table.record.fields for name in (field.name, *field.aliases)}
    found = Spec(rule.place).merged(fields_of(definition.types[table.resolved.name]))
    latest: dict[str, str] = {}  # by stem, since all headings in another script have the same
    for heading, type_name in columns:
        name = latest.get(stem := name_of(heading), stem)
        while name in taken:
            name += "_"
        taken.add(name)
        latest[stem] = name
        plain = heading.translate(dict.fromkeys(b"{}*"))
        found[name] = Spec.of(rule.place, type=type_name, heading=plain, optional=True)
    return found
