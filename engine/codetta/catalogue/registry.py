"""All definitions that can be found, by id. Each is put together and checked when it is first needed."""

import os
import threading
import warnings
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import lru_cache, reduce

from codetta.caching import Cache
from codetta.catalogue import cache
from codetta.catalogue.entries import Entry
from codetta.catalogue.search_path import BUNDLED, Found, third_party_files
from codetta.documents.compose import compose
from codetta.documents.spec import Spec
from codetta.errors import CodettaError, DefinitionError, LimitError, UnknownFormatError, suggestion
from codetta.language.tree import Definition
from codetta.limits import Limits

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_HEAD_TYPES = {"format": str, "library": str, "amends": str, "extends": str, "doc": str, "priority": int}
_HEAD_TYPES |= {"detect": str | bool, "family": str}  # type: ignore[dict-item]
_WORTH_CACHING = 2000  # bytes; a smaller definition is checked in a few milliseconds


class Registry:
    """A broken definition is an error where it was asked for, and elsewhere a warning that spares the rest."""

    def __init__(self, found: Iterable[Found], limits: Limits) -> None:
        self.limits = limits
        self.formats: dict[str, Entry] = {}
        self.libraries: dict[str, Entry] = {}
        self.amendments: list[Entry] = []
        self.problems: list[CodettaError] = []
        self.cache: Cache = {}
        self._imports: dict[Entry, list[Entry]] = {}
        self._plain: dict[str, Definition] = {}
        self._whole: dict[str, Definition] = {}
        self._mistakes: dict[str, list[DefinitionError]] = {}
        self._lock = threading.RLock()
        for each in (*(Found(file, "bundled") for file in cache.bundled_files()), *found):
            self.add_file(each)

    def add_file(self, found: Found) -> None:
        try:
            self.add_entry(Entry(found, self.limits))
        except (DefinitionError, LimitError) as problem:
            self.complain(problem, fatal=found.origin == "named")

    def complain(self, problem: CodettaError, fatal: bool) -> None:
        if fatal:
            raise problem
        if str(problem) not in map(str, self.problems):
            self.problems.append(problem)
            warnings.warn(f"a definition is left out: {problem}", stacklevel=2)

    def add_entry(self, entry: Entry) -> None:
        head = entry.head
        roles = [role for role in ("format", "library", "amends") if role in head]
        if not roles and "language" not in head and entry.origin != "named":
            return  # some other YAML file in the same folder
        if len(roles) != 1 or not all(isinstance(head[key], kind) for key, kind in _HEAD_TYPES.items() if key in head):
            _ = entry.document  # the schema says what is wrong
        if roles == ["amends"]:
            self.amendments.append(entry)
            return
        role = roles[0]
        known = self.formats if role == "format" else self.libraries
        if head[role] in known and known[head[role]].origin == "bundled" and entry.origin != "bundled":
            self._drop_bundled(role, head[role])
        first = known.setdefault(head[role], entry)
        # Of two users' files in different places the one found first counts, so that a copy can be worked on.
        if first is not entry and (first.origin == "bundled" or first.root == entry.root):
            raise head.error(role, f"the id {head[role]} is taken by {first.file}; choose another, or use `amends`")

    def _drop_bundled(self, role: str, name: str) -> None:
        """A user may have had this id before it was bundled. Then the bundled ones that could build on it go."""
        import json

        with open(os.path.join(BUNDLED, "reserved-families.json"), "rb") as file:
            reserved = json.load(file)
        if (taken := name.partition("/")[0]) in reserved:
            return
        for known in (self.formats, self.libraries) if role == "library" else (self.formats,):
            for other, entry in list(known.items()):
                family = other.partition("/")[0]
                if entry.origin == "bundled" and family not in reserved and (role == "library" or family == taken):
                    del known[other]

    def lineage(self, name: str) -> list[Entry]:
        """A format and those it extends, the first base first."""
        if name not in self.formats:
            if self.problems:
                raise DefinitionError(f"there is no format {name!r}. It may be this broken one: {self.problems[0]}")
            raise UnknownFormatError(
                f"there is no format {name!r}.{suggestion(name, self.formats)} `codetta formats` lists them"
            )
        entries = [self.formats[name]]
        while base := (head := entries[0].head).get("extends"):
            if base not in self.formats:
                raise head.error("extends", f"there is no format {base!r} to extend.{self._advice(base, self.formats)}")
            if self.formats[base] in entries:
                raise head.error(
                    "extends", f"a cycle: {head['format']} extends {base}, which leads back to it. Remove one `extends`"
                )
            entries.insert(0, self.formats[base])
        return entries

    def _advice(self, name: str, known: Iterable[str]) -> str:
        broken = f" It may be this broken one: {self.problems[0]}." if self.problems else ""
        return f"{suggestion(name, known)}{broken} If it is in a file of its own, add that with -D or `definitions=`"

    def inherited(self, name: str, key: str) -> Spec:
        """The head of the nearest format in the lineage that has `key`; empty if none has."""
        return next((entry.head for entry in reversed(self.lineage(name)) if key in entry.head), Spec())

    def imported(self, entry: Entry, importers: tuple[Entry, ...] = ()) -> list[Entry]:
        """The libraries that a file needs, each after those that it needs itself."""
        needed: dict[Entry, None] = {}
        document = entry.document
        self.limits.enforce("nesting", len(importers), f"{entry.file}: this chain of imports")
        if missing := [name for name in document.get("imports", ()) if name not in self.libraries]:
            advice = self._advice(missing[0], self.libraries)
            raise document.error("imports", f"there is no library {' or '.join(map(repr, missing))}.{advice}")
        for name in document.get("imports", ()):
            library = self.libraries[name]
            if library is entry or library in importers:
                raise document.error(
                    "imports", f"a cycle: the library {name} imports itself. Move what both need to a third"
                )
            if library not in needed:
                if library not in self._imports:
                    self._imports[library] = self.imported(library, (*importers, entry))
                needed |= dict.fromkeys([*self._imports[library], library])
        return list(needed)

    def extended(self, base: Spec, entry: Entry) -> Spec:
        return compose(base, entry.document, [library.document for library in self.imported(entry)])

    def plain(self, name: str) -> Definition:
        """A format without its amendments, and not yet checked: enough to recognise a file."""
        with self._lock:
            spec = Spec()
            ids: tuple[str, ...] = ()
            for entry in () if name in self._plain else self.lineage(name):
                ids += (entry.head["format"],)
                if ids[-1] not in self._plain:
                    whole = self.extended(spec, entry)
                    whole.place = entry.head.where("format")
                    self._plain[ids[-1]] = Definition(ids[-1], whole, self.limits, ids)
                spec = self._plain[ids[-1]].spec
            return self._plain[name]

    def amendments_of(self, name: str) -> list[Entry]:
        return [entry for entry in self.amendments if fnmatchcase(name, entry.head["amends"])]

    def definition(self, name: str) -> Definition:
        """A format with its amendments. Whatever is not bundled has been checked in full."""
        with self._lock:
            if name not in self._whole:
                plain = self.plain(name)
                if self.formats[name].origin != "bundled":
                    self.check(plain, self.lineage(name))
                definition, failures = self.amended(plain)
                for entry, problem in failures:
                    self.complain(problem, fatal=entry.asked_for or entry.origin == "bundled")
                self._whole[name] = definition
            return self._whole[name]

    def amended(self, definition: Definition) -> tuple[Definition, list[tuple[Entry, CodettaError]]]:
        """A format with all of its amendments that are sound, and what is wrong with the others."""
        waiting = self.amendments_of(definition.name)
        applied = self.lineage(definition.name) if waiting else []
        if len(waiting) > 1:
            with suppress(DefinitionError, LimitError):
                return self._with(definition, applied, waiting), []  # the usual case, at the cost of one check
        while waiting:  # one amendment may build on another that is found later
            failures: list[tuple[Entry, CodettaError]] = []
            for entry in waiting:
                try:
                    definition = self._with(definition, applied, [entry])
                    applied.append(entry)
                except (DefinitionError, LimitError) as problem:
                    failures.append((entry, problem))
            if len(failures) == len(waiting):
                return definition, failures
            waiting = [entry for entry, _ in failures]
        return definition, []

    def _with(self, base: Definition, applied: list[Entry], more: list[Entry]) -> Definition:
        definition = Definition(base.name, reduce(self.extended, more, base.spec), self.limits, base.lineage)
        trusted = all(entry.origin == "bundled" for entry in (*applied, *more))
        return definition if trusted else self.check(definition, [*applied, *more])

    def check(self, definition: Definition, entries: list[Entry]) -> Definition:
        """Raise the first mistake of a definition that was made from these files, unless they have passed before."""
        contents = [each.content for entry in entries for each in (*self.imported(entry), entry)]
        key, large = cache.key(self.limits, *contents), sum(map(len, contents)) >= _WORTH_CACHING
        if key not in self._mistakes and not (large and cache.load_checked(key) is not None):
            from codetta.catalogue import linter

            self._mistakes[key] = list(linter.mistakes(definition))
            if large and not self._mistakes[key]:
                cache.store_checked(key, Spec())
        if mistakes := self._mistakes.get(key):
            more = f"\n`codetta lint` shows this and {len(mistakes) - 1} more" if mistakes[1:] else ""
            raise DefinitionError(mistakes[0].reason + more, mistakes[0].file, mistakes[0].line)
        return definition


def unmatched(amendment: Entry, formats: Iterable[str]) -> DefinitionError:
    near = suggestion(amendment.head["amends"], formats) or " `codetta formats` lists the ids; * stands for any text"
    return amendment.head.error("amends", f"`amends` matches no format.{near}")


def registry(definitions: Paths = (), limits: Limits | None = None) -> Registry:
    """The registry for these definitions and the ambient ones. It is built anew when one of them changes."""
    given = [definitions] if isinstance(definitions, str | os.PathLike) else definitions
    return _registry(third_party_files(given), limits or Limits())


@lru_cache(maxsize=8)
def _registry(found: tuple[Found, ...], limits: Limits) -> Registry:
    known = Registry(found, limits)
    for entry in (*known.formats.values(), *known.libraries.values(), *known.amendments):
        if entry.origin == "named":
            _ = known.definition(entry.head["format"]) if "format" in entry.head else entry.document
        if entry.asked_for and "amends" in entry.head:
            pattern = entry.head["amends"]
            if not any(fnmatchcase(name, pattern) for name in known.formats):
                known.complain(unmatched(entry, known.formats), fatal=entry.origin == "named")
    return known
