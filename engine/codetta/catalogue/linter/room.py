"""What cannot fit, whatever the file: sizes too small for their contents, and overlays beyond what they view."""

import math

from codetta.catalogue.linter.report import LintReport
from codetta.language.terms import Constant
from codetta.language.tree import Field, Record


def check_field(field: Field, report: LintReport) -> None:
    if field.computed or field.is_table:
        return
    spec, label = field.spec, field.label
    if isinstance(field.at, Constant) and field.at.value < 0:
        report.add(spec.error("at", f"{label}: `at` cannot be negative; from the end, write `file_size() - 4`"))
    if field.counts and field.counts[0] is None and _contents(field, 1) == 0 and not _may_grow(field):
        report.add(spec.error("type", f"{label}: elements of size 0 never reach the end; give them a stored field"))
    if isinstance(field.size, Constant) and not field.packed:
        room, needed, whole = 8 * field.size.value, _least_contents(field), _contents(field)
        if needed > room:
            reason = f"its `size` is {_amount(room)}, but its contents take {_amount(needed)} or more; raise `size`"
            report.add(spec.error("size", f"{label}: {reason}"))
        elif field.exact and whole not in (None, room) and not _may_grow(field):
            reason = f"its contents take {_amount(needed)}, so they never fill its `size` of {_amount(room)}"
            report.add(spec.error("exact", f"{label}: {reason}; change `size`, or remove `exact`"))
    if (
        field.over
        and "when" not in spec
        and not (field.packed or field.over.packed)
        and (viewed := _room(field.over)) is not None
    ):
        if field.record and not field.is_array and field.size is None and field.record.size is None:
            _check_overlay(field.record, field.over, viewed, report)
        elif (needed := _least(field)) > viewed:
            report.add(spec.error("over", _overflow(field, needed, field.over, viewed)))


def check_record(record: Record, report: LintReport) -> None:
    for field, following in zip(record.sequence, record.sequence[1:], strict=False):
        if _takes_the_rest(field) and "at" not in following.spec and _least(following):
            reason = f"it runs to the end, which leaves no room for {following.name}; give it a count or a `size`"
            report.add(field.spec.error("type", f"{field.label}: {reason}"))
        if field.leaf and following.leaf and field.leaf.low != following.leaf.low and _starts_inside_byte(following):
            reason = f"it shares a byte with {field.name}, but only one of them runs from the low end"
            report.add(following.spec.error("type", f"{following.label}: {reason}; use `low_bits` for both"))
    for name in record.spec.get("lengths", ()):
        if (length := record.find(name)) is None or not length.computed:
            report.add(
                record.error("lengths", f"{record.label}: `lengths` names computed fields, and {name!r} is none")
            )
    if isinstance(record.size, Constant) and record.bits is not None:
        needed = _least_fields(record)
        if needed > record.bits:
            reason = (
                f"its `size` is {_amount(record.bits)}, but its fields take {_amount(needed)} or more; raise `size`"
            )
            report.add(record.error("size", f"{record.label}: {reason}"))


def _check_overlay(record: Record, target: Field, viewed: int, report: LintReport) -> None:
    end = 0  # the least, since a field that the file sizes may be empty
    for field in record.sequence:
        if field.at is not None:
            end = field.at.value * (field.unit_bits or 0) if isinstance(field.at, Constant) else 0
        if "when" in field.spec:
            end = 0 if field.at is not None else end
        elif (end := end + _least(field)) > viewed:
            report.add(field.spec.error("at", _overflow(field, end, target, viewed)))
            end = 0


def _overflow(field: Field, end: int, target: Field, viewed: int) -> str:
    return (
        f"{field.label}: the overlay cannot fit: this ends after {_amount(end)}, but {target.name} has only "
        f"{_amount(viewed)}. Make it shorter, and mind that `at` counts elements of {target.name}, from 0"
    )


def _contents(field: Field, first_axis: int = 0) -> int | None:
    """The room of the elements along these axes, if the definition fixes it."""
    counts: list[int] = [count.value for count in field.counts[first_axis:] if isinstance(count, Constant)]
    if field.element_bits is None or len(counts) < len(field.counts[first_axis:]):
        return None
    return math.prod(counts) * field.element_bits


def _room(field: Field) -> int | None:
    """The room that a field takes when it is there, if the definition fixes it."""
    if field.size is None:
        return _contents(field)
    return 8 * field.size.value if isinstance(field.size, Constant) else None


def _least(field: Field) -> int:
    if "when" in field.spec:
        return 0
    return 8 * field.size.value if isinstance(field.size, Constant) else _least_contents(field)


def _least_contents(field: Field) -> int:
    count = 0 if field.packed else math.prod(n.value if isinstance(n, Constant) else 0 for n in field.counts)
    if not count or field.element_bits is not None:
        return count * (field.element_bits or 0)
    return count * (_least_fields(field.record) if field.record else field.leaf.frame if field.leaf else 0)


def _least_fields(record: Record) -> int:
    """In an overlay, fields with `at` may share their room."""
    return sum(_least(field) for field in record.sequence) if all("at" not in f.spec for f in record.sequence) else 0


def _starts_inside_byte(field: Field) -> bool:
    """If the definition alone tells."""
    outer = field.owner.field
    if {"at", "align"} & field.spec.keys() or (outer and outer.in_sequence and outer.anchor[1] % 8):
        return False
    anchor, gap = field.anchor
    return gap % 8 > 0 and not (anchor and anchor.leaf and anchor.leaf.form == "bits")


def _takes_the_rest(field: Field) -> bool:
    if not field.is_plain_but("at", "pad", "align", "exact", "table", "recover", "unreadable"):
        return False
    if not {"until", "lines"}.isdisjoint(field.spec.section("table")):
        return False
    if field.counts:
        return field.counts[0] is None
    return field.leaf is not None and field.leaf.is_open and not field.leaf.terminators


def _may_grow(field: Field) -> bool:
    return bool(field.owner.definition.spec.get("discover"))


def _amount(bits: int) -> str:
    return f"{bits} bits" if bits % 8 else "1 byte" if bits == 8 else f"{bits // 8} bytes"
