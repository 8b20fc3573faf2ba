"""The named values of a record type, with nested records flattened. All of it follows from the definition."""

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from codetta import roles
from codetta.caching import cached
from codetta.errors import Mistake
from codetta.field_units import conversion_if_any, conversion_of, converted_term
from codetta.language import paths
from codetta.language.paths import Step
from codetta.language.steps import UnknownName, presented
from codetta.language.terms import Mode, Term
from codetta.language.tree import Field, Record

Steps = tuple[Step, ...]


class Item(NamedTuple):
    """One variable or column: what `steps` lead to from a record of the type `scope`."""

    name: str
    scope: Record
    steps: Steps
    term: Term
    target: str | None = None  # the unit that `term` converts to

    @property
    def unit(self) -> str:
        return self.field.unit if self.target is None else self.target

    def in_unit(self, unit: str) -> "Item":
        """The same values in another unit. Raises UnitError if they cannot be."""
        term = self.term if self.target is None else presented(compiled(self.scope, self.steps))
        return self._replace(term=converted_term(term, conversion_of(term.kind, unit)), target=unit)

    def following(self, unit: str | None) -> "Item":
        """The same values in another unit if they can be, and else as they are."""
        return self.in_unit(unit) if unit is not None and conversion_if_any(self.term.kind, unit) else self

    @property
    def field(self) -> Field:
        assert self.term.kind.field is not None
        return self.term.kind.field

    def beside(self, key: str) -> "Item | None":
        """Its `uncertainty`, `apriori` or `bounds`, under the same subscripts, if the definition names one."""
        other = roles.companion(self.field, key)
        if other is None:
            return None
        steps = (*self.steps[:-1], self.steps[-1]._replace(name=other.name))
        name = other.name if self.name == self.field.name else "_".join(step.name for step in steps)
        try:
            found = make_item(name, self.scope, steps)
        except Mistake:  # it has fewer axes than there are subscripts
            return None
        return None if found.term.kind.record else found.following(self.target)

    def cut_like(self, other: "Item") -> "Item | None":
        """This vector under the subscripts of a vector beside it, if both lie along the same named axis."""
        mine, theirs, brackets = self.field.term.kind.dims, other.field.term.kind.dims, other.steps[-1].brackets
        if not brackets or len(mine) != 1 or mine != theirs or not mine[0].name or self.steps[:-1] != other.steps[:-1]:
            return None
        steps = (*self.steps[:-1], self.steps[-1]._replace(brackets=brackets))
        return make_item(self.name, self.scope, steps).following(self.target)

    def is_same(self, other: "Item") -> bool:
        return (
            self.scope is other.scope
            and (self.field, self.steps[-1].brackets) == (other.field, other.steps[-1].brackets)
            and self._way == other._way
        )

    @property
    def _way(self) -> list[tuple[str, tuple[str, ...]]]:
        return [(step.name.lower(), step.brackets) for step in self.steps[:-1]]


def make_item(name: str, scope: Record, steps: Steps) -> Item:
    return Item(name, scope, steps, presented(compiled(scope, steps)))


@cached
def compiled(scope: Record, steps: Steps, mode: Mode = "value") -> Term:
    """The term for a path that starts in a record."""
    return paths.within(scope, steps, mode)


@cached
def all_items(record: Record) -> list[Item]:
    """Every stored field, computed field and named flag that is not hidden, in the definition's order."""
    found = list(_below(record, (), record))
    taken: dict[str, Steps] = {}
    for steps in sorted(found, key=len):  # of `a_b` and `a/b`, the first keeps its name
        taken[unused(_joined(steps), taken)] = steps
    names = {steps: name for name, steps in taken.items()}
    return [make_item(names[steps], record, steps) for steps in found]


def _below(scope: Record, way: Steps, record: Record, joined: bool = False) -> Iterator[Steps]:
    for field in record.fields:
        if field.hidden or "unreadable" in field.spec:
            continue
        steps, kind = (*way, Step(field.name, ())), field.term.kind
        if kind.record is None:
            yield steps
            word = field.flags_of if field.flags_of and field.flags_of.hidden else field
            yield from ((*steps, Step(flag.name, ())) for flag in word.flags.values())
        elif kind.record.field is field:
            # The file's arrays of records are data sets of their own.
            if (record.field or not kind.dims) and not field.recursion:
                yield from _below(scope, steps, kind.record, joined)
        elif not joined and not kind.dims and kind.record not in record.outward():
            # A record that lies elsewhere. Going on from it to others could lead in a circle.
            yield from _below(scope, steps, kind.record, joined=True)


def named_items(record: Record, names: Sequence[str]) -> list[Item]:
    """Items for `a`, `a_b`, `a/b`, `a.b` or `a[0]`. As in expressions, a name is also sought outward."""
    found: dict[str, Item] = {}
    for name in names:
        for item in _named(record, name.strip()):
            if item.name not in found or not found[item.name].is_same(item):
                item = item._replace(name=unused(item.name, found))
                found[item.name] = item
    return list(found.values())


def _named(record: Record, name: str) -> list[Item]:
    dotless = re.sub(r"\[.*?\]+|(\.)", lambda match: "/" if match[1] else match[0], name)
    steps = tuple(paths.split(dotless, record.definition.limits))
    if not steps:
        raise Mistake("the name of a field is empty")
    for scope in record.outward():
        whole = steps if scope.find(steps[0].name) else _unflattened(scope, steps)
        if whole:
            item = make_item(_joined(steps), scope, whole)
            if (inner := item.term.kind.record) is None:
                return [item._replace(name=item.field.name) if item.name.lower() == item.field.name.lower() else item]
            return [make_item(f"{item.name}_{each.name}", scope, whole + each.steps) for each in all_items(inner)]
    known = [item.name.lower() for item in all_items(record)]
    raise UnknownName(steps[0].name, record.label, list(dict.fromkeys(known + record.visible_names)))


def _unflattened(scope: Record, steps: Steps) -> Steps:
    for item in all_items(scope):
        if item.name.lower() == steps[0].name.lower():
            return (*item.steps[:-1], item.steps[-1]._replace(brackets=steps[0].brackets), *steps[1:])
    return ()


def _joined(steps: Steps) -> str:
    """`a_b` for `a/b`, `a_0` for `a[0]`, and `a_m1` for `a[-1]`."""
    subscripts = (re.findall(r"\w+", " ".join(step.brackets).replace("-", "m")) for step in steps)
    return "_".join("_".join([step.name, *words]) for step, words in zip(steps, subscripts, strict=True))


def unused(name: str, taken: Container[str]) -> str:
    """The name, or else the first of `name_2`, `name_3` ... that is free."""
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name}_{number}"
    return free


def split_names(text: str, keep_empty: bool = False) -> list[str]:
    """The parts of a list such as `time,avk[0, 1]`, where commas inside brackets and quotes do not count."""
    parts, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if keep_empty or part.strip()]
