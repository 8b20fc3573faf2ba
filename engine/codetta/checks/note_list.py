"""Keeps the notes of a survey, and suppresses those that only follow from damage that is noted elsewhere."""

import re
from collections.abc import Callable
from typing import Any

from codetta.checks.notes import Note, is_under, label_of
from codetta.errors import DataError, DefinitionError, LimitError
from codetta.language.tree import Field
from codetta.reader.query import Reader


class NoteList:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.notes: list[Note] = []
        self.all_seen = True  # else it is not known which bytes some field takes
        self.length_holds = False  # whether a rule confirms the file's size
        self.part: Field | None = None
        self._damaged: dict[str, Note] = {}  # by the label of what cannot be read
        self._blocked: list[Note] = []  # errors that came up while another field was checked

    def _absorb(self, cause: Note, effects: list[Note], field: Field) -> None:
        self.notes = [
            note for note in self.notes if note not in effects or (note.about == "cut" and not self.length_holds)
        ]
        self._damaged = {label: cause if note in effects else note for label, note in self._damaged.items()}
        cause.unchecked.append(field.label)

    def _guarded(self, path: str, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except DataError as error:
            self._report(Note.of(error, "size"), path)
        except LimitError as error:
            self._add(Note("unchecked", path, None, f"it cannot be checked: {error}"))
        except DefinitionError as error:
            if "cannot be read" not in error.reason:
                raise
            self.all_seen = False
            self._unchecked(path, error.reason.partition("cannot be read: ")[2])

    def _unchecked(self, path: str, reason: str) -> None:
        self._add(
            Note("unchecked", path, None, f"it is not checked, as it is unreadable: {reason}", "warning", key=reason)
        )

    def _add(self, note: Note, damaged: str = "") -> None:
        note.part = self.part
        self.notes.append(note)
        if damaged:
            self._damaged.setdefault(damaged, note)

    def _report(self, note: Note, own: str) -> None:
        """Add an error that the reader raised at the label `own`. One in another field is deferred."""
        if is_under(_origin(note), own) and not self._cause_of(note):
            self._add(note, label_of(note.path))
        else:
            note.part = self.part
            self._blocked.append(note)

    def _cause_of(self, note: Note) -> Note | None:
        origin, computed = _origin(note), note.message.partition(", in the value of ")[2]
        causes = (cause for label, cause in self._damaged.items() if is_under(origin, label) or computed == label)
        return next(causes, None)

    def _settle_blocked(self) -> None:
        for note in self._blocked:
            if note.key and any(note.key == known.key for known in self.notes):
                continue
            origin, self.part = _origin(note), note.part
            near = (each for each in self.notes if each.is_error and each.part and is_under(origin, each.part.label))
            if (cause := self._cause_of(note) or next(near, None)) is None:
                note.about = "value" if note.about == "rule" else note.about
                self.part = next((f for f in self.reader.root.record.fields if is_under(origin, f.label)), note.part)
                self._add(note, origin)
            elif note.part and note.part is not cause.part:
                cause.unchecked.append(note.part.label)


def _origin(note: Note) -> str:
    """The label of the field at fault. A refusal to discover fields quotes the error behind it."""
    quoted = re.search(r"cannot be named: (/[^ :]*)", note.message)
    return label_of(quoted[1] if quoted else note.path)
