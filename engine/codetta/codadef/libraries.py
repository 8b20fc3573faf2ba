"""States each type and function of a product class once, and shares them out over libraries."""

import json
import keyword
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from codetta.language.templates import USAGE

_CALL = re.compile(r"(?<![\w.])(\w+)\(")
_TYPE = re.compile(r"(\w+)(?:\((\w+))?")  # a template's first argument may be a type too


class Symbol(NamedTuple):
    section: str  # "types" or "functions"
    signature: str
    body: Any
    needs: list[str]


class SymbolTable:
    """Equal translations are one symbol. A name that is taken gets its owner's in front, or else a number."""

    def __init__(self) -> None:
        self.entries: dict[str, Symbol] = {}
        self.named: set[str] = set()  # the entries that CODA has as named types
        self._names: dict[tuple[str, str], str] = {}
        self._taken = set(USAGE)
        self._numbers: dict[str, int] = {}

    def type(self, signature: str, body: dict[str, Any], owner: str = "") -> str:
        return self._enter("types", signature, body, owner)

    def function(self, signature: str, expression: str) -> str:
        return self._enter("functions", signature, expression)

    def _enter(self, section: str, signature: str, body: Any, owner: str = "") -> str:
        key = signature, json.dumps(body)
        if key not in self._names:
            wish, bracket, parameters = signature.partition("(")
            if wish.lower() in self._taken and owner not in ("", wish):
                wish = f"{owner}_{wish}"[-120:]  # it may become the name of a file
            wish = re.sub(r"\W", "_", wish, flags=re.ASCII)
            # Our own functions call each other by name, so no type may take one of those names first.
            if not wish.isidentifier() or keyword.iskeyword(wish) or (section == "types" and wish.startswith("after_")):
                wish = f"type_{wish}"
            name = wish
            while name.lower() in self._taken:  # some file systems ignore case, and a library is named after an entry
                self._numbers[wish] = self._numbers.get(wish, 1) + 1
                name = f"{wish}_{self._numbers[wish]}"
            self._taken.add(name.lower())
            self.entries[name] = Symbol(section, name + bracket + parameters, body, self.needs(body))
            self._names[key] = name
        return self._names[key]

    def title(self, names: list[str]) -> str:
        """The symbol to name a library after: the last, or one that CODA names. Each follows those that it needs."""
        return max(reversed(names), key=lambda name: (name in self.named, self.entries[name].signature == name))

    def needs(self, body: Any) -> list[str]:
        """The entries that a field, a record or an expression names."""
        return [name for name in dict.fromkeys(_names_in(body)) if name in self.entries]

    def closure(self, names: Iterable[str]) -> set[str]:
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.entries[name].needs
        return found

    def groups(self, formats: dict[str, Any]) -> dict[tuple[str, ...], list[str]]:
        """The entries by the formats that use them. With one library a group, no format loads what it does not use."""
        users: dict[str, list[str]] = {}
        for format_id, body in formats.items():
            for name in self.closure(self.needs(body)):
                users.setdefault(name, []).append(format_id)
        groups: dict[tuple[str, ...], list[str]] = {}
        for name in self.entries:
            if name in users:
                groups.setdefault(tuple(users[name]), []).append(name)
        return groups


def _names_in(body: Any) -> Iterator[str]:
    if isinstance(body, str):
        yield from _CALL.findall(body)
        return
    if found := _TYPE.match(body.get("type", "")):
        yield from filter(None, found.groups())
    for key in ("type", "value", "when", "at", "size", "while"):
        yield from _CALL.findall(str(body.get(key, "")))
    for rule in (*body.get("requires", {}).values(), *body.get("checks", {}).values()):
        yield from _CALL.findall(rule["rule"] if isinstance(rule, dict) else rule)
    for field in body.get("fields", {}).values():
        yield from _names_in(field if isinstance(field, dict) else {"type": field})
