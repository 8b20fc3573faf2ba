"""What the checker sees, before all that has one cause is made one finding."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from codetta.checks.finding import Finding
from codetta.documents.compose import fields_of
from codetta.errors import DataError
from codetta.reader.batch import is_cut

if TYPE_CHECKING:
    from codetta.checks.header_lines import LineChange
    from codetta.language.rules import Rule
    from codetta.language.tree import Field, Record
    from codetta.source import Source

KEPT_PLACES = 64
_SHOWN = 3
# "cut" lies past the file's end, "length" is a rule about the file's size, and "size" is contents against their room.
About = Literal["cut", "length", "size", "lines", "value", "rule", "place", "gap", "unchecked"]
_CAUSES = {"cut": "the file is cut off", "lines": "the lines of a header are not as defined"}


@dataclass(eq=False)
class Note:
    about: About
    path: str
    offset: int | None
    message: str
    severity: str = "error"
    count: int = 1
    exact: bool = True  # else there may be more than `count`
    others: list[str] = field(default_factory=list)  # the paths of the next places
    key: Hashable = None  # notes with one key have one cause
    part: Field | None = None  # the field of the file in which it was found
    record: Record | None = None  # whose size or lines differ from the definition
    excess: int = 0  # by how many bytes that record is longer than defined, if that is known
    changes: Sequence[LineChange] = ()
    rule: Rule | None = None
    file: str = ""  # which may be a companion of the product
    line: int | None = None  # in place of an offset, in a table of text
    cut_record: str = ""  # the path of the record in which the file ends
    unchecked: list[str] = field(default_factory=list)  # the fields of the file that it keeps from being checked

    @classmethod
    def of(cls, error: DataError, about: About = "value") -> Note:
        about = "cut" if is_cut(error) and error.line is None else about
        key = error.line and (error.file, error.line, error.reason)  # one line may hold several fields
        return cls(about, error.path or "/", error.offset, error.reason, key=key, file=error.file, line=error.line)

    def within(self, source: Source) -> Note:
        """Take the offset as one in this source."""
        self.file = source.name
        if self.offset is not None:
            self.offset, self.line = source.place(self.offset)
        return self

    @property
    def is_error(self) -> bool:
        return self.severity == "error"

    @property
    def cause(self) -> str:
        """What it has in common with the same trouble in other files."""
        if self.rule:
            return f"the rule {self.rule.name}"
        return _CAUSES.get(self.about) or wording_of(self.message)

    def finding(self, product: str) -> Finding:
        place = [self.file] * (self.file not in ("", product)) + [f"line {self.line}"] * (self.line is not None)
        message = f"{', '.join(place)}: {self.message}" if place else self.message
        if self.count > 1:
            shown = [path for path in self.others if path != "/"][: _SHOWN - 1]
            also = f"; next at {', '.join(shown)}" if shown else ""
            message += f" ({'' if self.exact else 'at least '}{self.count} places{also})"
        if self.unchecked:
            message += f". Not checked because of this: {listing(list(dict.fromkeys(self.unchecked)))}"
        return Finding(self.severity, self.path, self.offset, message)


def merged(notes: Iterable[Note]) -> list[Note]:
    """One note for each key, in the order of the file."""
    firsts: dict[Hashable, Note] = {}
    for note in sorted(notes, key=lambda note: (note.offset or 0, note.line or 0)):
        key = note if note.key is None else note.key
        if (first := firsts.get(key)) is None:
            firsts[key] = note
            continue
        firsts[key] = replace(
            first,
            count=first.count + note.count,
            exact=first.exact and note.exact,
            others=[*first.others, note.path, *note.others][:KEPT_PLACES],
            unchecked=first.unchecked + note.unchecked,
        )
    return list(firsts.values())


def stored_type(record: Record) -> str:
    """The name of the type that says what a record stores: its own, or one that it only adds computed fields to."""
    types, stored = record.definition.types, {field.name for field in record.sequence}
    chain, waiting = list[str](), [record.name]
    while waiting:  # a base may be the argument of another, as in `extends: located(plain_record)`
        if (name := waiting.pop()) in types and name not in chain:
            chain.append(name)
            waiting += re.findall(r"[\w$]+", types[name].get("extends", ""))[::-1]
    for name in reversed(chain):
        if not (stored := stored.difference(fields_of(types[name]))):
            return name
    return record.name


def label_of(path: str) -> str:
    """A path without its indices."""
    return re.sub(r"\[[^\]]*\]", "", path)


def wording_of(message: str) -> str:
    """The first clause of a message, without the texts, paths and numbers of its file."""
    for pattern, neutral in (
        (r"""(?<!\w)(b?'(\\.|[^'\\])*'|b?"(\\.|[^"\\])*"|/\w[\w/\[\]]*)""", "..."),
        (r"(?s) \(.*?\)|([:;]|[.?] [A-Z]).*", ""),
        (r"(?<!\w)[-+]?\d[\w.+-]*(?<!\.)", "N"),
        (r"\b(N (\w+ )?(byte|line|record|row|cell|value|number))\b", r"\1s"),
        (r"^expected (\.\.\.|N), found .*", "a fixed text or value is not there"),
    ):
        message = re.sub(pattern, neutral, message)
    return message


def is_under(path: str, outer: str) -> bool:
    return path == outer or path.startswith((f"{outer}/", f"{outer}["))


def listing(names: Sequence[str], most: int = _SHOWN) -> str:
    """`a, b, c and 4 more`."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def in_units(count: int, unit: str = "byte") -> str:
    return f"{count} {unit}{'' if count == 1 else 's'}"


def longer_or_shorter(excess: int) -> str:
    return f"{in_units(abs(excess))} {'longer' if excess > 0 else 'shorter'}"
