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

from codetta.codadef.expression_parser import Node, Untranslatable, constant, node, parse
from codetta.codadef.expressions import Translator
from codetta.codadef.leaf_types import Keys
from codetta.codadef.model import Array, Record
from codetta.codadef.places import Place, Scope, spelling

if TYPE_CHECKING:
    from codetta.codadef.structure import Product

_ADVICE = "so values may be wrong; run `codetta check`"


@cache
def _table() -> dict[str, list[dict[str, Any]]]:
    table: dict[str, list[dict[str, Any]]] = yaml.safe_load((files("codetta.codadef") / "lengths.yaml").read_bytes())
    return table


def of_record(product: Product, place: Place, outer: Scope) -> Node | None:
    """The expression for the bits that a record is stated to have, if CODA's definition has none."""
    record = place.type
    if not isinstance(record, Record) or record.size or record.selector or record.value or not record.fields:
        return None
    for entry in _table()["records"]:
        if record.fields[0].name.lower() != entry["first"] if "first" in entry else place.label != entry["path"]:
            continue
        names = record.positions.keys()
        if names >= set(entry.get("has", ())) and names.isdisjoint(entry.get("lacks", ())):
            trial = replace(place, scope=Scope(outer, record.fields, set()), used=set())
            assert trial.scope is not None
            with suppress(Untranslatable):
                Translator(product, trial.scope, trial, trial)(size := parse(entry["size"])).expect("integer")
                return node("*", constant(8), size)
    return None


class DataSets:
    """Gives the fields of a file their `at` and `requires`, one after the other."""

    def __init__(self, product: Product) -> None:
        self.product = product
        self._users: Counter[str] = Counter()  # of each descriptor
        self._before: tuple[str, Keys] | None = None  # a field that is not where CODA has it, and its rules

    def keys(self, place: Place, keys: Keys, counts: list[str]) -> Keys:
        assert place.as_field is not None
        name, added, rules = spelling(place.as_field.name), dict[str, Any](), dict[str, Any]()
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
                    place, f"{numbered[1]}[{int(numbered[2]) + earlier}]" if numbered else descriptor, names
                )
        if self._before and "at" not in keys | added:
            before, inherited = self._before
            added["at"] = f"offset({before}) + size({before})"
            rules |= {f"{rule}_{before}": each for rule, each in inherited.items()}
        self._before = (name, rules) if added else None
        rules = keys.get("requires", {}) | rules | self._span(name)
        return added | ({"requires": rules} if rules else {})

    def _descriptor(self, source: str, key: str) -> tuple[str, str, dict[str, str]] | None:
        """The descriptor that an offset or count is taken from, the condition for that, and the names of its fields."""
        source = self.product.variables.fields.get(source, {}).get("value", source)
        for names in _table()["descriptors"]:
            element = rf'descriptor\w*\("[^"]*"\)|{names["array"]}\[(?:[^][]|\[[^][]*\])*\]'
            found = re.fullmatch(rf"({element})\.{names[key]}( if .* else 0)?", source)
            if found and _has_descriptors(self.product, names):
                return found[1], found[2] or "", names
        return None

    def _call(self, signature: str, expression: str, names: dict[str, str], *arguments: str) -> str:
        expression = expression.format_map({key: f"entry.{name}" for key, name in names.items()})
        return f"{self.product.shelf.function(signature, expression)}({', '.join(arguments)})"

    def _sizes(self, place: Place, descriptor: str, names: dict[str, str]) -> Keys:
        assert place.as_field is not None
        inner = Place(place.type.element, place) if isinstance(place.type, Array) else place
        record = inner.type if isinstance(inner.type, Record) else None
        if record and (record.size or of_record(self.product, inner, self.product.scope)):
            return {}  # each record is held to its own length, which spares a walk through them all
        taken = f"size({spelling(place.as_field.name)})"
        total = "mask({count} * {record_size} if {record_size} > 0 else mask({size}, {size} <= 0), taken == 0)"
        stated = self._call("stated_size(entry, taken)", total, names, descriptor, taken)
        message = f"the size of /{place.as_field.name} is not the one that its descriptor states, {_ADVICE}"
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
            if name in entry["fields"] and isinstance(top, Record) and top.positions.keys() >= set(entry["fields"]):
                with suppress(Untranslatable):
                    stated = Translator(product, product.scope, product.root, product.root)(parse(entry["size"])).text
                    taken = " + ".join(f"size({each})" for each in entry["fields"])
                    message = f"the size of {' and '.join(entry['fields'])} is not the one in {stated}, {_ADVICE}"
                    return {"stated_span": _warning(f"{taken} == mask({stated}, {stated} <= 0)", message)}
        return {}


def _has_descriptors(product: Product, names: dict[str, str]) -> bool:
    top = product.root.type
    if not isinstance(top, Record) or names["array"] not in top.positions:
        return False
    element = getattr(top.fields[top.positions[names["array"]]].type, "element", None)
    return isinstance(element, Record) and element.positions.keys() >= set(names.values()) - {names["array"]}


def _warning(rule: str, message: str) -> Keys:
    return {"rule": rule, "severity": "warning", "message": message}
