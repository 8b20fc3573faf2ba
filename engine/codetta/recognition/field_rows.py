"""What `codetta ls` and a notebook say of each field."""

from contextlib import suppress
from typing import Any

from codetta.errors import CodettaError
from codetta.language.kinds import Kind
from codetta.language.tree import Field, Flag
from codetta.reader.query import Reader
from codetta.reader.results import is_absent, shape_of

Shape = tuple[int | str, ...]


def fields_of(kind: Kind) -> list[Field]:
    """What can follow in a path: fields, or named flags."""
    if kind.record:
        return [field for field in kind.record.fields if not field.hidden]
    return list((kind.field.flags_of or kind.field).flags.values()) if kind.field else []


def kind_in(reader: Reader | None, path: str | None, field: Field) -> Kind:
    """A field's kind. Where the file chooses its type, that is the one at the path."""
    if reader is not None and path is not None and field.term.kind.chosen:
        with suppress(CodettaError):
            return field.term.kind._replace(dtype=reader.kind(path).dtype)
    return field.term.kind


def shape_in(reader: Reader | None, path: str | None, kind: Kind) -> Shape:
    """The shape at a path. Without one, and for what is absent or damaged, the names of the axes."""
    if reader is not None and path is not None and any(dim.size is None for dim in kind.dims):
        with suppress(CodettaError):
            if not is_absent(outline := reader.outline(path)):
                return shape_of(outline)
    return tuple(dim.name or "*" if dim.size is None else dim.size for dim in kind.dims)


def names_in(reader: Reader | None, path: str | None, kind: Kind) -> list[str]:
    """Of the elements of an array that has a `key`."""
    if reader is not None and path is not None and kind.record and kind.dims:
        with suppress(CodettaError):
            return reader.keys(path)
    return []


def field_row(field: Field, kind: Kind | None, shape: Shape, depth: int) -> dict[str, Any]:
    """A flag of a listed word has no `kind`."""
    codes = ", ".join(f"{code}: {name}" for code, name in field.enum.items())
    is_bit = isinstance(field, Flag) and field.bit_range[1] == 1
    return {
        "name": field.name,
        "depth": depth,
        "type": kind.type_name if kind else "bool" if is_bit else "bits",
        "shape": shape,
        "unit": field.unit,
        "doc": f"{field.doc} ({codes})" if codes else field.doc,
        "aliases": field.aliases,
        "computed": field.computed,
    }
