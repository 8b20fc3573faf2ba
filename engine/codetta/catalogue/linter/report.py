"""Collects mistakes, so that each is reported once however many fields it affects."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from codetta.documents.spec import FileLine
from codetta.errors import DefinitionError
from codetta.language.tree import Definition, Record

T = TypeVar("T")
BROKEN = "_broken_"  # the type that stands in for an entry whose mistake has been reported
_PATH = re.compile(r"(?<![\w'\"/.])(/[\w$]+)+|the file")
_ADVICE = re.compile(r" (Did you mean|It has) .*", re.DOTALL)
_IN_FUNCTION = re.compile(r".*in the function \w+ \((.*?):(\d+)\): (.*)", re.DOTALL)
_NO_FIELD = re.compile(r"(?:the file|(/\S+)) has no field '")
_LEAF_KEY = re.compile(r": (?:only .* can have )?`(scale|fill|fixed|spellings)`")
_REMEDIES = {  # for messages that end thus
    r"has no field '\w+'\.": " Add that field here or in a record around this one; text needs quotes of its own.",
    r"there is no function '\w+'\.": " Define it under `functions`, or import it.",
    "contains itself": ". Types cannot be recursive; give each level a type of its own",
    "calls itself": "; expressions have no recursion",
    r"expected an integer, found a number": "; convert it with int(), or divide with //",
}


class LintReport:
    def __init__(self) -> None:
        self._found: dict[object, DefinitionError] = {}
        self.places: set[FileLine] = set()  # the lines that are known to be wrong
        self._is_ignored: Callable[[str], bool] = lambda reason: False

    def mistakes(self) -> list[DefinitionError]:
        return sorted(map(_with_remedy, self._found.values()), key=lambda mistake: (mistake.file, mistake.line))

    def add(self, mistake: DefinitionError, cause: object = None) -> None:
        """Mistakes that share a `cause` are one."""
        if BROKEN in mistake.reason or self._is_ignored(mistake.reason):
            return
        self._found.setdefault(cause or _cause(mistake), mistake)
        self.places.add((mistake.file, mistake.line))
        if inner := _IN_FUNCTION.match(mistake.reason):
            self.places.add((inner[1], int(inner[2])))

    def attempt(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except DefinitionError as mistake:
            self.add(mistake)
            return None

    def move(self, mistake: DefinitionError, where: Callable[[str], FileLine]) -> None:
        """Report a mistake in a leaf at the line of the key that it is about."""
        self.add(mistake)
        if (key := _LEAF_KEY.search(mistake.reason)) and _cause(mistake) in self._found:
            self._found[_cause(mistake)] = DefinitionError(mistake.reason, *where(key[1]))

    @contextmanager
    def ignoring(self, is_ignored: Callable[[str], bool]) -> Iterator[None]:
        outer, self._is_ignored = self._is_ignored, is_ignored
        try:
            yield
        finally:
            self._is_ignored = outer

    @contextmanager
    def about(self, definition: Definition) -> Iterator[None]:
        """Ignores the unknown names that a file may yet supply through `discover`."""
        discovered = definition.spec.section("discover")

        def may_be_named(reason: str) -> bool:
            found = _NO_FIELD.search(reason) if discovered else None
            record: Record | None = definition.root
            for name in (found[1] or "").split("/")[1:] if found else ():
                field = record.find(name) if record else None
                record = field.record if field and "resolved" in vars(field) else None
                if record and record.name in discovered:
                    return True
            return False

        with self.ignoring(may_be_named):
            yield


def _with_remedy(mistake: DefinitionError) -> DefinitionError:
    remedy = next((text for ending, text in _REMEDIES.items() if re.search(f"{ending}$", mistake.reason)), "")
    return DefinitionError(mistake.reason + remedy, mistake.file, mistake.line)


def _cause(mistake: DefinitionError) -> object:
    """What is left of a mistake without the field through which it was met."""
    reason, place = mistake.reason, (mistake.file, mistake.line)
    if "byte order is not known" in reason:
        return mistake.file, "byte order"
    if ring := re.search(r"a cycle: (\S+(?: (?:needs|extends) [^\s.]+)+)", reason):
        return frozenset(word.rpartition("/")[2] for word in ring[1].split())
    if inner := _IN_FUNCTION.match(reason):
        reason, place = inner[3], (inner[1], int(inner[2]))
    return place, _PATH.sub("", _ADVICE.sub("", reason))
