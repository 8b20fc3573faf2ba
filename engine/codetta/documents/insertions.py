"""Makes room for the entries that changes have put into an overlay with `lengths`, by adding to its formulas."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from codetta.documents.spec import FileLine, Spec


class Member(NamedTuple):
    """A field of an overlay."""

    name: str
    spec: Spec  # with the keys of its named type
    size: str | None  # a formula for the elements that it takes; None if it is computed, or has no such formula


def with_room(fields: Spec, members: list[Member], lengths: list[str], array: str, history: Sequence[Spec]) -> Spec:
    """`history` has the `changes` of each file, in the order in which they were applied.

    What the same or a later file states is left as it is written, since its author knew of the new entry.
    """
    steps = {place: step for step, changes in enumerate(history) for place in _places(changes)}
    fields, members = fields.without(), list(members)

    def state(index: int, key: str, formula: str) -> None:
        name, spec, size = members[index]
        stated = Spec.of(spec.where(key) if key in spec else fields.where(name), **{key: formula})
        fields[name], members[index] = fields.entry(name).merged(stated), Member(name, spec.merged(stated), size)

    ends = [i for i, each in enumerate(members) if each.name in lengths]
    placed = [i for i, each in enumerate(members) if "at" in each.spec]
    for index in range(len(members)):
        name, spec, size = members[index]
        if "at" in spec or "value" in spec or (step := steps.get(fields.where(name))) is None or not ends:
            continue
        behind, grown = [i for i in placed if i > index], [i for i in ends if i > index] or ends[-1:]
        start, moving = _end(members[:index]), _followers(members, [members[i].name for i in grown])
        if behind and steps.get(members[behind[0]].spec.where("at")) == step:
            continue  # its file has moved the others by hand
        if not behind and ("when" in fields.entry(name) or _names([history[step], start], moving)):
            continue  # it moves nothing, and its file keeps its own account of the length
        if size is None or start is None:
            if not behind:
                continue
            reason = f"{name} or the entry before it is no whole number of elements of {array} long"
            raise fields.error(name, f"{reason}, so those behind it cannot be moved. State their `at`")
        # Entries are there if the array has the length that counts them. One that ends a length is there if it fits.
        optional = not behind or grown[0] < behind[0]
        when = f"len({array}) >= {_sum(start, size) if optional else members[grown[0]].name}"
        if "when" in spec and not _names(spec["when"], moving):
            when, size = f"({spec['when']}) and {when}", f"({size} if {spec['when']} else 0)"
            members[index] = Member(name, spec, size)
        state(index, "at", start)
        state(index, "when", when)
        for i in [*behind, *grown]:
            old, key = members[i].spec, "value" if i in grown else "at"
            if steps.get(old.where(key), -1) < step and not _names(old[key], moving):
                state(i, key, _sum(old[key], f"({size} if {when} else 0)" if optional else size))
    return fields


def _places(changes: Spec) -> list[FileLine]:
    entries = [changes.entry(target) for target in changes]
    return [*map(changes.where, changes), *(entry.where(key) for entry in entries for key in ("at", "value"))]


def _end(members: list[Member]) -> str | None:
    """Where the last entry among these ends."""
    for _, spec, size in reversed(members):
        if "value" not in spec:
            return None if size is None or "at" not in spec else _sum(spec["at"], size)
    return "0"


def _sum(formula: object, size: str) -> str:
    text = " ".join(str(formula).split())
    is_sum = re.fullmatch(r"[\w.()+*/ -]+", text) and " if " not in text
    return f"{text} + {size}" if is_sum else f"({text}) + {size}"


def _names(formula: object, names: list[str]) -> bool:
    return not {name.lower() for name in names}.isdisjoint(re.findall(r"\w+", str(formula).lower()))


def _followers(members: list[Member], names: list[str]) -> list[str]:
    """These computed fields, and those that are computed from them."""
    for name in names:
        names += [each.name for each in members if each.name not in names and _names(each.spec.get("value"), [name])]
    return names
