"""Shortens the fields that are found by looking up their name in a table, as ENVISAT's data sets are."""

import re
from typing import Any

from codetta.codadef.shelf import Shelf

_NAME = r'"[\w .+/-]*"'  # what can be the argument of a type as it is
_LOOK_UP = re.compile(rf"(?!name\b)(\w+)\[find\((\1\.\w+), ({_NAME})\)\]", re.ASCII)
_DESCRIPTOR = re.compile(rf"\bdescriptor\w*\(({_NAME})\)", re.ASCII)


def look_up(element: str, shelf: Shelf) -> str:
    """An element that is found by its name as the call of a function, and any other as it is."""
    found = _LOOK_UP.fullmatch(element)
    if found is None:
        return element
    return f"{shelf.function('descriptor(name)', f'{found[1]}[find({found[2]}, name)]')}({found[3]})"


def shortened(keys: dict[str, Any], counts: list[str], shelf: Shelf) -> dict[str, Any] | None:
    """The field with its condition as a function, if it lies where a descriptor says. Its type lacks the `counts`.

    An array becomes a `data_set`, which has no records where the file lacks it.
    """
    found = _DESCRIPTOR.search(keys.get("at", ""))
    if found is None or "when" not in keys or "type" not in keys or re.search(r"(?<![\w.])name\b", keys["when"]):
        return None
    name = found[1]
    holds = shelf.function("holds_data(name)", keys["when"].replace(f"{name})", "name)"))
    written, at = keys["type"], keys["at"]
    at, *counts = (text.replace(keys["when"], f"{holds}({name})") for text in (at, *counts))
    others = {key: value for key, value in keys.items() if key not in ("type", "when", "at")}
    if not counts or not written.isidentifier() or counts[0] == "...":
        written += f"[{', '.join(counts)}]" if counts else ""
        return {"type": written, "when": f"{holds}({name})", "at": at} | others

    def or_zero(text: str) -> str:
        otherwise = f" if {holds}({name}) else 0"
        return text if text.endswith(otherwise) else f"({text}){otherwise}" if " if " in text else text + otherwise

    body = {"type": f"$record[{', '.join([or_zero(counts[0]), *counts[1:]])}]", "at": or_zero(at)}
    template = shelf.type("data_set(record, name)", {key: text.replace(name, '"$name"') for key, text in body.items()})
    return {"type": f"{template}({written}, {name})"} | others
