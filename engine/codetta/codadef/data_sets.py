"""Shortens the fields that are found by looking up their name in a table, as ENVISAT's data sets are."""

import re
from typing import Any

from codetta.codadef.libraries import SymbolTable

_NAME = r'"[\w .+/-]*"'  # what can be the argument of a type as it is
_LOOK_UP = re.compile(rf"(?!name\b)(\w+)\[find\((\1\.\w+), ({_NAME})\)\]", re.ASCII)
_DESCRIPTOR = re.compile(rf"\bdescriptor\w*\(({_NAME})\)", re.ASCII)
_COUNT_OR_ZERO = re.compile(rf"descriptor\w*\({_NAME}\)\.\w+ if ((?:(?! else ).)*) else 0", re.ASCII)


def look_up(element: str, symbols: SymbolTable) -> str:
    """An element that is found by its name as the call of a function, and any other as it is."""
    found = _LOOK_UP.fullmatch(element)
    if found is None:
        return element
    return f"{symbols.function('descriptor(name)', f'{found[1]}[find({found[2]}, name)]')}({found[3]})"


def shortened(field: str, keys: dict[str, Any], counts: list[str], symbols: SymbolTable) -> dict[str, Any] | None:
    """The field with its condition as a function, if a descriptor gives its place or count. Its type lacks `counts`.

    An array becomes a `data_set`, which has no records where the file lacks it.
    """
    written, when, at = (keys.get(key, "") for key in ("type", "when", "at"))
    is_data_set = written.isidentifier() and bool(counts) and counts[0] != "..."
    if is_data_set and not when and (counted := _COUNT_OR_ZERO.fullmatch(counts[0])):
        when = counted[1]
    found = _DESCRIPTOR.search(at or (counts[0] if is_data_set else ""))
    if found is None or not when or not written or re.search(r"(?<![\w.])name\b", when):
        return None
    name = found[1]
    holds = symbols.function("holds_data(name)", when.replace(f"{name})", "name)")) + f"({name})"
    at, *counts = (text.replace(when, holds) for text in (at, *counts))
    others = {key: value for key, value in keys.items() if key not in ("type", "when", "at")}
    if not is_data_set:
        return {"type": written + (f"[{', '.join(counts)}]" if counts else ""), "when": holds, "at": at} | others

    def or_zero(text: str) -> str:
        otherwise = f" if {holds} else 0"
        return text if text.endswith(otherwise) else f"({text}){otherwise}" if " if " in text else text + otherwise

    body = {"type": f"$record[{', '.join([or_zero(counts[0]), *counts[1:]])}]"} | ({"at": or_zero(at)} if at else {})
    if "requires" in others:
        body["requires"] = others.pop("requires")

    def general(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: general(each) for key, each in part.items()}
        return part.replace(name, '"$name"').replace(f"size({field})", "size($field)").replace(f"/{field} ", "/$field ")

    template = symbols.type("data_set(record, name)", general(body), written)
    return {"type": f"{template}({written}, {name})"} | others
