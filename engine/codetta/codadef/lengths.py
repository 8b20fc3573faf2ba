"""Holds records and data sets to the lengths that a product states. `lengths.yaml` says where it states them."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import yaml

from codetta.codadef.cursors import Cursor, Scope, spelling
from codetta.codadef.expression_parser import Expr, Untranslatable, constant, node, parse
from codetta.codadef.expressions import Translator
from codetta.codadef.leaf_types import Keys
from codetta.codadef.model import CodaArray, CodaRecord

if TYPE_CHECKING:
    from codetta.codadef.structure import ProductTranslator

_ADVICE = "so values may be wrong; run `codetta check`"
_SOUGHT = re.compile(r'\bdescriptor\w*\(("[^"]*")\)')
_MEMBERS = ("offset", "size", "count", "record_size")


@cache
def _table() -> dict[str, list[dict[str, Any]]]:
    table: dict[str, list[dict[str, Any]]] = yaml.safe_load((files("codetta.codadef") / "lengths.yaml").read_bytes())
    return table


def of_record(product: ProductTranslator, cursor: Cursor, outer: Scope) -> Expr | None:
    """The expression for the bits that a record is stated to have, if CODA's definition has none."""
    record = cursor.type
    if not isinstance(record, CodaRecord) or record.size or record.selector or record.value or not record.fields:
        return None
    for entry in _table()["records"]:
        if record.fields[0].name.lower() != entry["first"] if "first" in entry else cursor.label != entry["path"]:
            continue
        names = record.positions.keys()
        if names >= set(entry.get("has", ())) and names.isdisjoint(entry.get("lacks", ())):
            probe = replace(cursor, scope=Scope(outer, record.fields, set()), used=set())
            assert probe.scope is not None
            with suppress(Untranslatable):
                Translator(product, probe.scope, probe, probe)(size := parse(entry["size"])).expect("integer")
                return node("*", constant(8), size)
    return None


class DataSets:
    """Gives the fields of a file their `at` and `requires`, one after the other."""

    def __init__(self, product: ProductTranslator) -> None:
        self.product = product
        self._users: Counter[str] = Counter()  # of each descriptor
        self._before: tuple[str, Keys] | None = None  # a field that is not where CODA has it, and its rules
        self._sought: dict[str, list[str]] = {}  # the names of descriptors, in quotes, by the field that seeks them
        self._claimed = ""  # the field that tells whether all contents belong to a data set

    def keys(self, cursor: Cursor, keys: Keys, counts: list[str]) -> Keys:
        assert cursor.as_field is not None
        name, added, rules = spelling(cursor.as_field.name), dict[str, Any](), dict[str, Any]()
        naming: Keys = {}
        placing = " ".join([*(str(keys.get(key, "")) for key in ("type", "when", "at")), *counts])
        self._sought[cursor.as_field.name] = _SOUGHT.findall(re.sub(r"\w+", lambda word: self._value(word[0]), placing))
        if found := self._descriptor(keys.get("at") or "".join(counts[:1]), "offset" if "at" in keys else "count"):
            descriptor, condition, names = found
            earlier = self._users[descriptor]
            self._users[descriptor] += 1
            if not earlier and "at" not in keys:
                start = "mask({offset}, {offset} <= 0) if {count} > 0 else 0"
                added["at"] = self._call("stated_offset(entry)", start, names, descriptor) + condition
            # Data sets that share the count of one descriptor have the next ones for their own.
            numbered = re.fullmatch(r"(\w+)\[(\d+)\]", descriptor)
            if numbered or not earlier:
                rules = self._sizes(
                    cursor, f"{numbered[1]}[{int(numbered[2]) + earlier}]" if numbered else descriptor, names
                )
            if (sought := _SOUGHT.fullmatch(descriptor)) and _has_descriptors(self.product, names, ("name",)):
                naming = self._naming(descriptor, sought[1], names)
        if self._before and "at" not in keys | added:
            before, inherited = self._before
            added["at"] = f"offset({before}) + size({before})"
            rules |= {f"{rule}_{before}": each for rule, each in inherited.items()}
        self._before = (name, rules) if added else None
        rules = keys.get("requires", {}) | rules | naming | self._span(name)
        return added | ({"requires": rules} if rules else {})

    def claims(self) -> dict[str, Keys]:
        """The field that the rules about garbled names ask, once all data sets are known."""
        product, top = self.product, self.product.root.type
        if not self._claimed or not (names := descriptors(product)):
            return {}
        assert isinstance(top, CodaRecord)
        array = names["array"]
        name, size, count = (f"{array}.{names[key]}" for key in ("name", "size", "count"))
        claimed = f"find({name}, {name}) == range(len({array}))"
        sought = [self._sought.get(field.name, []) for field in top.fields[top.positions[array] + 1 :]]
        if all(sought):  # else a data set that is not found by its name may have any
            claimed += f" and {name} in [{', '.join(dict.fromkeys(each for some in sought for each in some))}]"
        value = f"all({size} <= 0 or {count} <= 0 or {claimed})"
        with suppress(Untranslatable):  # a wiped descriptor looks like a spare, but leaves bytes that none leads to
            filled = product.at_top()(parse(names["filled"])).text
            value += (
                f" and ({filled} <= sum({size} > 0) or file_size() <= offset({array}) + size({array}) + sum({size}))"
            )
        return {self._claimed: {"value": value, "hidden": True}}

    def _naming(self, descriptor: str, sought: str, names: dict[str, str]) -> Keys:
        """The rules for a data set that is found by its name, which may be garbled."""
        self._claimed = self._claimed or self.product.scope.new_name("all_claimed")
        name, size = (f"{names['array']}.{names[key]}" for key in ("name", "size"))
        return {
            "listed": _warning(
                f"default({descriptor}.{names['size']} > 0, False) or {self._claimed}",
                "it reads as empty, but the file has contents that belong to no data set; run `codetta check`",
            ),
            "named_once": _warning(
                f"not sum({name} == {sought} and {size} > 0) > 1", f"two descriptors have its name, {_ADVICE}"
            ),
        }

    def _value(self, name: str) -> str:
        """The expression of a product variable, and any other text as it is."""
        return str(self.product.variables.fields.get(name, {}).get("value", name))

    def _descriptor(self, source: str, key: str) -> tuple[str, str, dict[str, str]] | None:
        """The descriptor that an offset or count is taken from, the condition for that, and the names of its fields."""
        if names := descriptors(self.product):
            element = rf'descriptor\w*\("[^"]*"\)|{names["array"]}\[(?:[^][]|\[[^][]*\])*\]'
            found = re.fullmatch(rf"({element})\.{names[key]}( if .* else 0)?", self._value(source))
            if found:
                return found[1], found[2] or "", names
        return None

    def _call(self, signature: str, expression: str, names: dict[str, str], *arguments: str) -> str:
        expression = expression.format_map({key: f"entry.{name}" for key, name in names.items()})
        return f"{self.product.symbols.function(signature, expression)}({', '.join(arguments)})"

    def _sizes(self, cursor: Cursor, descriptor: str, names: dict[str, str]) -> Keys:
        assert cursor.as_field is not None
        inner = Cursor(cursor.type.element, cursor) if isinstance(cursor.type, CodaArray) else cursor
        record = inner.type if isinstance(inner.type, CodaRecord) else None
        if record and (record.size or of_record(self.product, inner, self.product.scope)):
            return {}  # each record is held to its own length, which spares a walk through them all
        taken = f"size({spelling(cursor.as_field.name)})"
        total = "mask({count} * {record_size} if {record_size} > 0 else mask({size}, {size} <= 0), taken == 0)"
        stated = self._call("stated_size(entry, taken)", total, names, descriptor, taken)
        message = f"the size of /{cursor.as_field.name} is not the one that its descriptor states, {_ADVICE}"
        rules: Keys = {"stated_size": _warning(f"{taken} == {stated}", message)}
        if record and record.bits is None:
            # A warning that cannot be worked out is not given, so records that lead astray must be an error.
            whole = self._call("is_in_file(entry)", "{offset} + {size} <= file_size()", names, descriptor)
            rules["followed"] = f"{taken} >= 0 if {whole} else True"
        return rules

    def _span(self, name: str) -> Keys:
        """The rule for a field whose size is stated together with that of others."""
        product, top = self.product, self.product.root.type
        for entry in _table()["spans"]:
            if name in entry["fields"] and isinstance(top, CodaRecord) and top.positions.keys() >= set(entry["fields"]):
                with suppress(Untranslatable):
                    stated = product.at_top()(parse(entry["size"])).text
                    taken = " + ".join(f"size({each})" for each in entry["fields"])
                    message = f"the size of {' and '.join(entry['fields'])} is not the one in {stated}, {_ADVICE}"
                    return {"stated_span": _warning(f"{taken} == mask({stated}, {stated} <= 0)", message)}
        return {}


def descriptors(product: ProductTranslator) -> dict[str, str] | None:
    """The names of the product's array of descriptors and of their fields, if it has one."""
    return next((names for names in _table()["descriptors"] if _has_descriptors(product, names)), None)


def _has_descriptors(product: ProductTranslator, names: dict[str, str], members: tuple[str, ...] = _MEMBERS) -> bool:
    top = product.root.type
    if not isinstance(top, CodaRecord) or names["array"] not in top.positions:
        return False
    element = getattr(top.fields[top.positions[names["array"]]].type, "element", None)
    return isinstance(element, CodaRecord) and element.positions.keys() >= {names[key] for key in members}


def _warning(rule: str, message: str) -> Keys:
    return {"rule": rule, "severity": "warning", "message": message}
