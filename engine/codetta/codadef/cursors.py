"""Where an expression stands: in CODA's tree of types, and in the records of our YAML."""

from __future__ import annotations

import keyword
from dataclasses import dataclass, field

from codetta.codadef.expression_text import Value
from codetta.codadef.model import CodaArray, CodaField, CodaRecord, CodaType, whole_bytes


class NeedsRecord(Exception):  # noqa: N818 - never reaches users: the array is translated again
    """An expression tells the elements of this array apart, which only records can be in our language."""

    def __init__(self, array: CodaType) -> None:
        self.array = array


class Scope:
    """A record of our YAML, and the fields that the translation adds to it."""

    def __init__(self, outer: Scope | None, fields: list[CodaField], mentioned: set[str]) -> None:
        self.outer, self.mentioned = outer, mentioned
        self.depth: int = outer.depth + 1 if outer else 0
        self.names = {each.name.lower() for each in fields}
        self.marks: dict[int, str] = {}  # fields that hold the offset of the field with this number

    def new_name(self, wish: str) -> str:
        """A name for an added field. Inside the file it hides nothing that an expression uses."""
        while wish.lower() in self.names or (self.outer and wish.lower() in self.mentioned):
            wish += "_"
        self.names.add(wish.lower())
        return wish

    def reference(self, owner: Scope, name: str) -> str:
        """How an expression here names a field of an enclosing record."""
        scope: Scope | None = self
        while scope and scope is not owner:
            if name.lower() in scope.names:
                return f"{self.enclosing(owner)}.{spelling(name)}"
            scope = scope.outer
        return spelling(name)

    def enclosing(self, owner: Scope) -> str:
        steps = self.depth - owner.depth
        return "root()" if owner.outer is None else "parent()" if steps == 1 else f"parent({steps})"


def spelling(name: str) -> str:
    """Case is ignored in our names, which lets an expression use one that is a word of Python's."""
    return name.upper() if keyword.iskeyword(name) else name


@dataclass(eq=False)
class Cursor:
    """A node of CODA's tree. It encloses the expression, or a path in the expression leads to it."""

    type: CodaType
    parent: Cursor | None = None
    number: int = 0  # of the field in its record
    scope: Scope | None = None  # the YAML record that it is, if it encloses the expression
    text: str = ""  # our expression for it, if CODA's expression has a path to it
    subscript: Value | None = None  # of that path, if it ends at an element
    each: bool = False  # whether `text` gives one for each iteration of a loop
    used: set[int] = field(default_factory=set)  # the numbers of its fields that expressions use

    def child(self, number: int) -> Cursor:
        assert isinstance(self.type, CodaRecord)
        return Cursor(self.type.fields[number].type, self, number)

    @property
    def is_element(self) -> bool:
        return self.parent is not None and isinstance(self.parent.type, CodaArray)

    @property
    def as_field(self) -> CodaField | None:
        record = self.parent and self.parent.type
        return record.fields[self.number] if isinstance(record, CodaRecord) else None

    @property
    def label(self) -> str:
        if self.parent is None:
            return ""
        return self.parent.label + (f"/{self.as_field.name}" if self.as_field else "")

    def located_after(self) -> list[str]:
        """The fields and elements whose offsets depend on the size of this."""
        if self.parent is None:
            return []
        outer, lost = self.parent.type, []
        if isinstance(outer, CodaArray):
            lost = [f"the later elements of {self.label}"]
        elif isinstance(outer, CodaRecord):
            for later in [] if outer.selector else outer.fields[self.number + 1 :]:
                if later.offset and self.parent.parent is None:
                    break
                lost += [f"{self.parent.label}/{later.name}"] * (not later.hidden)
            if outer.size:
                return lost
        return lost + self.parent.located_after()

    @property
    def field_numbers(self) -> list[int]:
        """The position of each field on the path. Cursors that differ only in subscripts have the same."""
        return [*self.parent.field_numbers, self.number] if self.parent else []

    @property
    def on_a_byte(self) -> bool:
        """Whether it is sure to start at the start of a byte."""
        if self.parent is None:
            return True
        if not isinstance(record := self.parent.type, CodaRecord):
            return self.parent.on_a_byte and self.type.whole_bytes
        return self.parent.on_a_byte and (bool(record.selector) or whole_bytes(record.fields[: self.number]))
