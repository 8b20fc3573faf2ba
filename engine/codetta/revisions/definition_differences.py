"""The differences between two definitions, and what they mean for paths that were written for the first."""

import ast
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Literal, NamedTuple

from codetta.checks.notes import stored_type
from codetta.documents.spec import Spec
from codetta.language.keys import ELEMENT_KEYS, FIELD, TOP, expressions_in
from codetta.language.kinds import INT, Kind
from codetta.language.tree import Definition, Field, Record
from codetta.revisions.reference import kind_without_file

What = Literal["added", "removed", "renamed", "moved", "retyped", "changed"]
# A path "breaks" if it no longer works, and "differs" if it works but gives another kind or meaning of value.
Effect = Literal["none", "differs", "breaks"]


class Change(NamedTuple):
    what: What
    paths: list[str]  # a named type changes wherever it is used
    detail: str
    effect: Effect


def diff(a: Definition, b: Definition) -> list[Change]:
    changes: dict[object, Change] = {}
    for owner, change in _records(a.root, b.root):
        name = "" if change.detail.startswith("the record's") else change.paths[0].rpartition("/")[2]
        key = stored_type(owner) or owner.label, name, change.what, change.detail
        changes.setdefault(key, change._replace(paths=[])).paths.extend(change.paths)
    return [*changes.values(), *_whole_file(a, b)]


def other_differences(a: Definition, b: Definition) -> list[str]:
    """Those in how the formats are described and recognised, which touch no path."""
    return [detail for name, key in TOP.items() if key.diff == "none" for detail in _details(name, a.spec, b.spec)]


def _whole_file(a: Definition, b: Definition) -> Iterator[Change]:
    for name in (name for name, key in TOP.items() if key.diff == "differs"):
        yield from (Change("changed", ["/"], detail, "differs") for detail in _details(name, a.spec, b.spec))
    yield from (Change("changed", ["/"], detail, "none") for detail in _details("checks", a.spec, b.spec))
    # No field has the types that `discover` hands out, and so they have not been compared yet.
    before, after = (Spec.of(each.spec.place, types=each.types.only(_discovered_types(each))) for each in (a, b))
    if before["types"] and after["types"]:
        yield from (Change("changed", ["/"], detail, "differs") for detail in _details("types", before, after))


def _discovered_types(definition: Definition) -> list[str]:
    names, texts = list[str](), [rule.get("types", "") for rule in definition.spec.section("discover").values()]
    for text in texts:
        for word in re.findall(r"\w+", text):
            for known in (definition.types, definition.functions):
                if word in known and word not in names:
                    texts += [text for _, _, text in expressions_in(known[word])]
            names.append(word)
    return names


def _records(a: Record, b: Record) -> Iterator[tuple[Record, Change]]:
    pairs = _pairs(a, b)
    moved = _moved(a, b, pairs)
    alike: dict[object, tuple[str, list[tuple[Record, Change]]]] = {}  # one type in many fields is compared once
    for old in a.fields:
        if (new := pairs.get(old)) is None:
            if _is_public(old):
                yield a, Change("removed", [old.label], _type(old), "none" if old.hidden else "breaks")
            continue
        if old in moved:
            yield a, Change("moved", [old.label], f"from {_position(old)} to {_position(new)}", "none")
        yield from ((a, change) for change in _fields(old, new))
        yield from _record_keys(old, new)
        if old.inner and new.record and (new.owner.find(old.name) or old.inner.name == new.record.name):
            if (key := (_identity(old), _identity(new))) not in alike:
                alike[key] = old.label, list(_records(old.inner, new.record))
            label, found = alike[key]
            for owner, change in found:
                yield owner, change._replace(paths=[old.label + change.paths[0].removeprefix(label)])
    for new in filter(_is_public, b.fields):
        if new not in pairs.values():
            place = f", {_position(new)}" if new.in_sequence else ""
            yield a, Change("added", [new.label], _type(new) + place, "none")


def _identity(field: Field) -> object:
    """Equal for two fields of one record only if their own records are the same in every way."""
    name, types = field.record.name if field.record else "", field.owner.definition.types
    return (name, field.endian, field.over) if name in types and not types[name]["parameters"] else field


def _is_public(field: Field) -> bool:
    """A hidden field that comes or goes counts only for the room that it takes."""
    return not (field.hidden and field.computed)


def _pairs(a: Record, b: Record) -> dict[Field, Field]:
    """Each field with the one that its name reaches; else with the one that takes its place with its type."""
    pairs = {old: new for old in a.fields if (new := b.find(old.name))}
    # A revision that renames a field leaves it written where it was.
    for old in (old for old in a.fields if old not in pairs):
        same = [new for new in b.fields if new.written.place == old.written.place and not a.find(new.name)]
        if len(same) == 1 and same[0] not in pairs.values():
            pairs[old] = same[0]
    before, after = ([field.name.lower() for field in record.fields] for record in (a, b))
    for tag, i, j, k, m in SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        if tag == "replace" and j - i == m - k:
            for old, new in zip(a.fields[i:j], b.fields[k:m], strict=True):
                if old not in pairs and new not in pairs.values() and _layout(old) == _layout(new):
                    pairs[old] = new
    return pairs


def _moved(a: Record, b: Record, pairs: dict[Field, Field]) -> set[Field]:
    """The stored fields whose order has changed. One that is only pushed along by a new field has not moved."""
    olds = [old for old in a.sequence if old in pairs and pairs[old].in_sequence]
    news = [new for new in b.sequence if new in pairs.values()]
    blocks = SequenceMatcher(None, [pairs[old] for old in olds], news, autojunk=False).get_matching_blocks()
    return set(olds).difference(*(olds[block.a : block.a + block.size] for block in blocks))


def _fields(old: Field, new: Field) -> Iterator[Change]:
    names = [old.name, *old.aliases]
    lost = [name for name in names if new.owner.find(name) is not new]
    if renamed := old.name.lower() != new.name.lower():
        yield Change("renamed", [old.label], f"to {new.name}", "breaks" if old.name in lost else "none")
    for alias in lost if not renamed else (name for name in lost if name != old.name):
        yield Change("removed", [f"{old.label.rpartition('/')[0]}/{alias}"], f"an alias of {old.name}", "breaks")
    if _layout(old) != _layout(new):
        kinds = [kind_without_file(each) or Kind(INT) for each in (old, new)]
        same_form = len(kinds[0].dims) == len(kinds[1].dims) and bool(old.record) == bool(new.record)
        same_values = kinds[0].dtype == kinds[1].dtype and [d.size for d in kinds[0].dims] == [
            d.size for d in kinds[1].dims
        ]
        effect: Effect = "breaks" if not same_form else "none" if same_values else "differs"
        yield Change("retyped", [old.label], f"from {_type(old)} to {_type(new)}", effect)
    if gained := [alias for alias in new.aliases if not old.owner.find(alias)]:
        yield Change("changed", [old.label], f"also called {', '.join(gained)}", "none")
    for name in (name for name in old.flags if name not in new.flags):
        yield Change("removed", [f"{old.label}/{name}"], f"a flag of {old.name}", "breaks")
    for name, key in FIELD.items():
        # A type may put the field's name into its keys, as in `prefix: $FIELD=`.
        if key.diff and not (renamed and key.diff != "differs" and name not in new.written):
            what: What = "moved" if key.diff == "moved" else "changed"
            for detail in _details(name, old.spec, new.spec):
                yield Change(what, [old.label], detail, _effect(old, new, name))


def _record_keys(old: Field, new: Field) -> Iterator[tuple[Record, Change]]:
    for name, key in FIELD.items():
        if key.of_record and key.diff and old.record and new.record:
            for detail in _details(name, old.record.spec, new.record.spec):
                yield old.record, Change("changed", [old.label], f"the record's {detail}", _effect(old, new, name))


def _effect(old: Field, new: Field, name: str) -> Effect:
    match name:
        case "unreadable":
            return "none" if new.unreadable is None else "breaks"
        case "scale" | "add":  # the value in its unit stays what it was, but may become a float
            return "none" if old.kind.dtype == new.kind.dtype else "differs"
        case "enum":
            return "none" if old.enum.items() <= new.enum.items() else "differs"
        case "flags":
            before, after = ({name: flag.bit_range for name, flag in each.flags.items()} for each in (old, new))
            return "none" if before.items() <= after.items() else "differs"
    return "differs" if FIELD[name].diff == "differs" else "none"


def _details(name: str, old: Spec, new: Spec, within: str = "") -> list[str]:
    """How the value of a key differs. Of a mapping that both have, each entry is told by itself."""
    before, after = old.get(name), new.get(name)
    if before == after:
        return []
    if isinstance(before, Spec) and isinstance(after, Spec):
        within = f" of {name}{within}" if within else f" of its {name}"
        return [each for entry in dict.fromkeys([*before, *after]) for each in _details(entry, before, after, within)]
    before, after = _shown(before), _shown(after)
    return [] if before == after else [f"{name}{within} from {before} to {after}"]


def _shown(value: object) -> str:
    text = value if not isinstance(value, str) or len(value) < 40 else " ".join(value.split())
    return "nothing" if value is None or value is False else repr(text)


def _layout(field: Field) -> str:
    """The type, whatever names the definition gives it. A record's fields are compared on their own."""
    if field.computed:
        kind = kind_without_file(field)
        return f"computed {kind.type_name}{f' of rank {len(kind.dims)}' if kind.dims else ''}" if kind else "computed"
    leaf = field.leaf
    element = field.resolved.element if leaf else "record"
    notes = ["column-major"] * bool(field.resolved.axes)
    if leaf and any(each.needs_order for each in leaf.plain()) and (field.endian != "big" or field.in_table):
        element += " little-endian" * (field.endian == "little" or field.in_table)
        notes += [] if element.endswith("-endian") else [f"(endian: {field.endian})"]
    for value, case in field.resolved.cases:
        own = [key for key in (*ELEMENT_KEYS, "endian") if key in case.spec and key not in field.spec]
        notes += [f"({key} of case {value}: {case.spec[key]!r})" for key in own]
    # The count of an array with an offset of its own says how it is found, which is not its type.
    counts = [
        "" if "at" in field.spec and field.record else ast.unparse(node) for node in field.resolved.written_counts
    ]
    return " ".join([element + (f"[{', '.join(counts)}]" if counts else ""), *notes])


def _type(field: Field) -> str:
    return _layout(field).replace("record", field.record.name or "record", 1) if field.record else _layout(field)


def _position(field: Field) -> str:
    index = field.owner.sequence.index(field)
    return f"after {field.owner.sequence[index - 1].name}" if index else "the start"
