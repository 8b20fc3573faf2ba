"""Keys that would have no effect where they stand. Left alone, they let a user believe in a scale or a check."""

from collections.abc import Iterator

from codetta.catalogue.linter.report import LintReport
from codetta.language.keys import FIELD
from codetta.language.tree import Field


def check_effect(field: Field, report: LintReport) -> None:
    for key, reason in _ineffective_keys(field):
        spec = field.spec if key in field.written else field.written
        origin = "" if key in field.written else " (from its type)"
        report.add(spec.error(key, f"{field.label}: `{key}`{origin} {reason}"), (field.spec.where(key), key))
    if not abs((field.leaf and field.leaf.add) or 0) < 1e308:
        report.add(field.spec.error("add", f"{field.label}: `add` must be a finite number; remove it"))


def _ineffective_keys(field: Field) -> Iterator[tuple[str, str]]:
    spec = field.spec
    for key, value in spec.items():
        if value is False or (row := FIELD.get(key)) is None:
            continue
        if row.on != "any" and (where := _misplaced(field, key)):
            yield key, f"has no effect {where}"
        for other in row.conflicts:
            if other == "table" and field.in_table and not field.computed:
                yield key, "has no effect in a `table`; remove it"
            elif other in spec:
                yield key, f"has no effect beside `{other}`; remove one of them"
        if row.needs and spec.keys().isdisjoint(row.needs):
            yield key, f"has no effect without a `{row.needs[0]}` of the field's own; add one, or remove it"
    if "stride" in spec and not (
        field.is_array and not field.while_ and (field.leaf or field.element_bits is not None)
    ):
        yield "stride", "needs an array whose elements have one size"
    if spec.get("column_major") and field.leaf and not field.is_array:
        yield "column_major", "has no effect on what is not an array; remove it"
    if "checks" in spec and field.resolved.record is not None:
        yield "checks", "has no effect beside `type`; put them in that type, or write `extends` for `type`"
    elif "checks" in spec:
        yield "checks", "has no effect on a field that is not a record; move them to the record that holds it"


def _misplaced(field: Field, key: str) -> str:
    """Where a key stands, if it may not stand there, and what to do."""
    is_record = field.resolved.record is not None
    match FIELD[key].on:
        case "stored" if field.computed:
            return "on a computed field, which takes no room; remove it or `value`"
        case "element" if field.computed:
            return "on a computed field; write it into the expression, or remove it"
        case "element" if is_record:
            return "on a record; put it on a field inside"
        case "records" if not (is_record and field.is_array):
            return "on what is not an array of records; remove it"
        case "numbers" if field.unreadable is None and (
            (kind := field.term.kind).record or kind.dtype.kind not in "iufc"
        ):
            return f"on {kind.phrase}; it is for fields of numbers"
        # A type that may be a missing column can serve outside tables too.
        case "cell" if not field.is_cell and (key in field.written or key != "optional"):
            return "outside the rows of a `table`; remove it"
    return ""


def check_codes(field: Field, report: LintReport) -> None:
    """`enum` and `flags` need an integer, and must keep within it."""
    present = [key for key in ("enum", "flags") if key in field.spec]
    if not present or field.unreadable is not None:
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


def _check_enum(field: Field, lowest: int, width: int, report: LintReport) -> None:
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
