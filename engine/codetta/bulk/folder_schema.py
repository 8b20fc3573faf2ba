"""One Arrow schema for the rows of many products, whose revisions may differ in their columns."""

import contextlib
import hashlib
from collections.abc import Iterator
from typing import Any

from codetta.bulk.refusals import RefusedError, expect_same_unit
from codetta.extras import need


def widest(schemas: list[Any]) -> Any:
    """The schema with every column, each in a type that holds all its values."""
    arrow, units = need("pyarrow"), dict[str, str]()
    for column in (column for schema in schemas for column in schema):
        metadata = column.metadata or {}
        # Earlier releases gave a vector the unit of its first element.
        unit = (metadata.get(b"units") or metadata.get(b"element_units", b"").partition(b", ")[0]).decode()
        advice = "; to leave this field out, name the others with --fields"
        if {unit, units.setdefault(column.name, unit)} != {"", "1"}:
            expect_same_unit(column.name, unit, units[column.name], advice)
    try:
        return arrow.unify_schemas(schemas, promote_options="permissive").remove_metadata()
    except arrow.ArrowException as error:
        raise RefusedError(f"its columns do not fit those of the files before it: {error}") from None


def conformed(table: Any, schema: Any) -> Any:
    """The table with the columns and types of `schema`."""
    arrow, present = need("pyarrow"), set(table.column_names)
    columns = [
        _cast(table[column.name], column.type) if column.name in present else arrow.nulls(len(table), column.type)
        for column in schema
    ]
    return arrow.Table.from_arrays(columns, schema=schema)


def _cast(column: Any, type: Any) -> Any:
    return column if column.type.equals(type, check_metadata=True) else column.cast(type)


@contextlib.contextmanager
def refusing_misfits() -> Iterator[None]:
    try:
        yield
    except need("pyarrow").ArrowException as error:
        raise RefusedError(f"no one type holds its values and those of the files before it: {error}") from None


def digest(table: Any, schema: Any, without: str) -> bytes:
    """The same for tables that have equal rows under `schema`, apart from one column."""
    arrow = need("pyarrow")
    with contextlib.suppress(arrow.ArrowException):
        table = conformed(table, schema)
    written = arrow.BufferOutputStream()  # in memory, the bytes under a null may differ
    table = table.drop_columns(without).replace_schema_metadata().combine_chunks()
    need("pyarrow.parquet").write_table(table, written, store_schema=False)
    return hashlib.sha256(written.getvalue()).digest()
