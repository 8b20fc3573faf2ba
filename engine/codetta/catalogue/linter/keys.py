"""Keys that would have no effect where they stand. Left alone, they let a user believe in a scale or a check."""

from collections.abc import Iterator

from codetta.catalogue.linter.report import Report
from codetta.language.resolve import ELEMENT_KEYS
from codetta.language.tree import Field

_OF_STORED_VALUES = (*ELEMENT_KEYS, "switch", "column_major")
_OF_PLACES = ("at", "size", "exact", "over", "pad", "align", "compression", "from")


def check_effect(field: Field, report: Report) -> None:
    for key, reason in _idle(field):
        spec = field.spec if key in field.written else field.written
        origin = "" if key in field.written else " (from its type)"
        report.add(
            spec.error(key, f"{field.label}: `{key}`{origin} has no effect {reason}"), (field.spec.where(key), key)
        )
    if not abs((field.leaf and field.leaf.add) or 0) < 1e308:
        report.add(field.spec.error("add", f"{field.label}: `add` must be a finite number; remove it"))


def _idle(field: Field) -> Iterator[tuple[str, str]]:
    spec = field.spec
    if field.computed:
        for key in filter(spec.__contains__, _OF_STORED_VALUES):
            yield key, "on a computed field; write it into the expression, or remove it"
        for key in filter(spec.__contains__, _OF_PLACES):
            yield key, "on a computed field, which takes no room; remove it or `value`"
    else:
        for key in filter(spec.__contains__, _OF_STORED_VALUES if field.resolved.record is not None else ()):
            yield key, "on a record; put it on a field inside"
        if spec.get("exact") and "size" not in spec and not field.packed:
            yield "exact", "without a `size` of the field's own; add one, or remove it"
        for key in filter(spec.__contains__, ("at", "file") if "over" in spec else ()):
            yield key, "beside `over`, which says where the field lies; remove one of them"
        for key in filter(spec.__contains__, ("at", "file", "over", "size", "pad") if "from" in spec else ()):
            yield key, "beside `from`, which says what bytes the field has; remove one of them"
        for key in filter(spec.__contains__, ("size", "pad", "compression") if "next" in spec else ()):
            yield key, "on a chain, whose records lie anywhere; put it on a record around the chain, or remove it"
        for key in filter(spec.__contains__, ("pad", "compression", "from", "next") if field.in_table else ()):
            yield key, "in a `table`; remove it"
        if "align" in spec and ("at" in spec or field.in_table or not field.in_sequence):
            yield "align", "on a field that does not follow the one before; remove it"
    if "cases" in spec and "switch" not in spec:
        yield "cases", "without a `switch`; add one, or remove them"
    if spec.get("column_major") and field.leaf and not field.is_array:
        yield "column_major", "on what is not an array; remove it"
    if spec.get("directory") and not (field.is_array and field.resolved.record is not None):
        yield "directory", "on what is not an array of records; remove it"
    for key in ["heading"] * ("heading" in spec) + ["optional"] * ("optional" in field.written):
        if not any(each.field and "table" in each.field.spec for each in field.owner.outward()):
            yield key, "outside the rows of a `table`; remove it"
    if "checks" in spec and field.resolved.record is not None:
        yield "checks", "beside `type`; put them in that type, or write `extends` for `type`"
    elif "checks" in spec:
        yield "checks", "on a field that is not a record; move them to the record that holds it"


def check_codes(field: Field, report: Report) -> None:
    """`enum` and `flags` need an integer, and must keep within it."""
    present = [key for key in ("enum", "flags") if key in field.spec]
    if not present or "unreadable" in field.spec:
        return
    kind = field.term.kind
    if kind.record or kind.dtype.kind not in ("iu" if "flags" in present else "biu"):
        found = "scaled" if field.leaf and field.leaf.scaled else kind.type_name
        for key in present:
            report.add(
                field.spec.error(key, f"{field.label}: `{key}` needs an integer, but this is {found}; remove it")
            )
        return
    binary = field.leaf is not None and field.leaf.form in ("binary", "bits")
    width = max(each.width or 0 for each in field.leaf.plain()) if field.leaf and binary else 8 * kind.dtype.itemsize
    _check_enum(field, -(2 ** (width - 1)) if kind.dtype.kind == "i" else 0, width, report)
    written, seen = field.spec.section("flags"), set()
    for name in written:
        flag = field.flags[name.lower()]
        first, count = flag.bit_range
        if name.lower() in seen:
            reason = f"the flag {name!r} clashes with another; case is ignored, so rename one of them"
            report.add(written.error(name, f"{field.label}: {reason}"))
        elif first + count > width:
            reason = f"it needs bit {first + count - 1}, but the word has bits 0 to {width - 1}; count from 0"
            report.add(written.error(name, f"{flag.label}: {reason}, or use a wider type"))
        seen.add(name.lower())
        _check_enum(flag, 0, count, report)


def _check_enum(field: Field, lowest: int, width: int, report: Report) -> None:
    written = field.spec.section("enum")
    codes, names = set(), set()
    for text, name in written.items():
        code, highest = int(text, 16 if "x" in text else 10), lowest + 2**width - 1
        if not lowest <= code <= highest:
            reason = f"{text} cannot be stored here, where values run from {lowest} to {highest}; check the type"
        elif code in codes:
            reason = f"the value {code} is named twice; keep one"
        elif name in names:
            reason = f"two values are named {name!r}, so a comparison would find only one; rename one"
        else:
            reason = ""
        if reason:
            report.add(written.error(text, f"{field.label}: `enum`: {reason}"))
        codes.add(code)
        names.add(name)
