"""YAML mappings that remember where each of their keys was written."""

from collections.abc import Iterable
from typing import Any

from codetta.errors import DefinitionError

FileLine = tuple[str, int]  # file and line


class Spec(dict[str, Any]):
    """A mapping from a definition. Once built it is shared, so changes go to a copy."""

    __slots__ = ("place", "places")

    def __init__(self, place: FileLine = ("", 0)) -> None:
        self.place = place
        self.places: dict[str, FileLine] = {}

    @classmethod
    def of(cls, place: FileLine, /, **values: Any) -> "Spec":
        spec = cls(place)
        spec.update(values)
        return spec

    def where(self, key: str = "") -> FileLine:
        return self.places.get(key, self.place)

    def error(self, key: str, reason: str) -> DefinitionError:
        return DefinitionError(reason, *self.where(key))

    def put(self, key: str, value: Any, place: FileLine) -> None:
        self[key], self.places[key] = value, place

    def merged(self, other: "Spec") -> "Spec":
        """A copy in which the keys of `other` win."""
        spec = Spec(self.place)
        spec.update(self)
        spec.update(other)
        spec.places = places = self.places.copy()
        for key in other:
            places[key] = other.places.get(key, other.place)
        return spec

    def only(self, keys: Iterable[str]) -> "Spec":
        spec = Spec(self.place)
        for key in keys:
            if key in self:
                spec[key], spec.places[key] = self[key], self.places.get(key, self.place)
        return spec

    def without(self, *keys: str) -> "Spec":
        spec = Spec(self.place)
        spec.update(self)
        spec.places = self.places.copy()
        for key in keys:
            spec.pop(key, None)
            spec.places.pop(key, None)
        return spec

    def section(self, key: str) -> "Spec":
        """The mapping under `key`, which may be left out."""
        found: Spec | None = self.get(key)
        return Spec(self.where(key)) if found is None else found

    def entry(self, key: str, short: str = "type") -> "Spec":
        """The mapping under `key`, where a lone scalar is short for `{short: scalar}`."""
        found = self[key]
        return found if isinstance(found, Spec) else Spec.of(self.where(key), **{short: found})
