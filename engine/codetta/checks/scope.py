"""Which fields the checker has to look at, and which of them have bytes of their own."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from codetta.caching import cached
from codetta.checks import sizes, values
from codetta.errors import DataError
from codetta.language.tree import Field, Record
from codetta.reader import layout
from codetta.reader.batch import Batch
from codetta.reader.extents import Extent

_QUICK_BITS = 8 * 2**16  # a quick check enters no larger field


class Region(NamedTuple):
    """The bytes that a field of the file takes."""

    field: Field
    start: int
    end: int


@cached
def can_fail(field: Field, quick: bool) -> bool:
    """Whether any bytes could make this field wrong, given that its record has room for it.

    A computed field counts if it reads text, makes a date or has `requires`. Others only repeat the stored ones.
    """
    if field.computed:
        spec = field.spec if "type" in field.written else field.written  # to avoid resolving it
        parses = re.search(r"\b(to_number|to_time|date|numbers|header_\w+)\(", str(spec["value"]))
        in_header = is_lone(field.owner) and sizes.is_text(field.owner) and not (quick and not field.owner.parent)
        return bool(parses) or in_header or "requires" in spec
    if is_twin(field):
        return False
    constrained = field.guarded or bool(field.recursion) or not field.is_plain_but("when", "align", "while")
    return constrained or values.can_be_wrong(field) or holds_checks(field.record, quick)


def is_twin(field: Field) -> bool:
    """Whether a field only repeats an overlay under a hidden name, as the rules that guard that one need it to."""
    if not field.hidden or field.written.keys() != {"type", "over", "hidden"}:
        return False
    shown = (other for other in field.owner.fields if other.over is field.over and not other.hidden)
    return any(other.written.get("type") == field.written["type"] for other in shown)


def holds_checks(record: Record | None, quick: bool) -> bool:
    if record is None:
        return False
    own = not record.is_plain_but() or bool(record.checks)
    return own or any(can_fail(field, quick) for field in record.fields)


def is_empty(batch: Batch, field: Field) -> bool:
    """Whether a field has neither room nor elements. Most data sets are so, and their types need not be built."""
    if field.size is None or field.optional or field.in_sequence or not field.counts:
        return False
    amounts = (field.size, field.counts[0])
    with contextlib.suppress(DataError):
        return not any(layout.amounts(term, batch, field, "size")[0] for term in amounts if term is not None)
    return False


def is_lone(record: Record) -> bool:
    """Whether a file has this record at most once."""
    return not any(outer.field and outer.field.is_array for outer in record.outward())


def is_region(field: Field) -> bool:
    """Whether a field has bytes of its own: it is one of the file's, or a lone one with its own offset."""
    placed = field.placement == "at" and field.at is not None and is_lone(field.owner)
    return field.placement != "over" and (field.owner.parent is None or placed)


def places_fields(record: Record | None) -> bool:
    """Whether any field in a record, at any depth, has an offset of its own."""
    stored = [field for field in record.fields if not field.computed and not field.over] if record else []
    return any(field.at or places_fields(field.inner) for field in stored)


def is_header(extent: Extent) -> bool:
    field = extent.field
    small = extent.stride is not None and int(np.max(extent.contents_ends() - extent.starts)) <= _QUICK_BITS
    return field.in_sequence and (small or (field.record is not None and not field.is_array))
