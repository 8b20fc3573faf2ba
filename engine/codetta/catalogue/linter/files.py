"""Lints files: goes on past every mistake that would stop them from loading, and tells them all."""

import os
import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, NamedTuple

from codetta.caching import cached
from codetta.catalogue import linter
from codetta.catalogue.entries import Entry
from codetta.catalogue.linter import overlaps, unused
from codetta.catalogue.linter.report import BROKEN, LintReport
from codetta.catalogue.registry import Registry, unmatched
from codetta.catalogue.search_path import Found, third_party_files, yaml_files
from codetta.documents import schema
from codetta.documents.compose import compose
from codetta.documents.mistakes import noting
from codetta.documents.spec import Spec
from codetta.errors import CodettaError, DefinitionError, LimitError
from codetta.home import from_home
from codetta.language.tree import Definition
from codetta.limits import Limits

# Without one of these, all that could be said about the rest of a file would follow from that.
_ESSENTIAL = {*schema.ROLES, "extends", "imports", "fields", "types", "functions"}
_ID = re.compile(r"""^(?:format|library) *: *["']?([\w./+-]+)""", re.MULTILINE)
_MISSING = re.compile(r"there is no (?:library|format) '(.*?)'")


class LintResult(NamedTuple):
    files: list[str]  # the definitions that were checked
    mistakes: list[DefinitionError]


def lint_files(paths: Iterable[str], definitions: Iterable[str] = (), limits: Limits | None = None) -> LintResult:
    """Check the definitions in these files and folders. `definitions` are others that they may build on."""
    paths, noted = list(map(from_home, paths)), list[DefinitionError]()
    targets = {os.path.realpath(file): not os.path.isdir(path) for path in paths for file in yaml_files(path)}
    with noting(noted):
        known = _LenientRegistry(third_party_files([*paths, *definitions]), limits or Limits(), targets)
        for entry in known.examined:
            known.guarded(entry.file, partial(known.examine, entry))
    for mistake in noted:
        known.report.add(mistake)
    # That a file is missing follows from its being broken.
    mistakes = [m for m in known.report.mistakes() if not (i := _MISSING.match(m.reason)) or i[1] not in known.lost]
    return LintResult(known.files, mistakes)


class _LenientRegistry(Registry):
    def __init__(self, found: Iterable[Found], limits: Limits, targets: dict[str, bool]) -> None:
        self.report = LintReport()
        self.targets = targets  # for each real path, whether it was named itself
        self.files: list[str] = []
        self.examined: list[Entry] = []
        self.lost: set[str] = set()  # the ids in files that are beyond repair
        super().__init__(found, limits)

    def guarded(self, file: str, work: Callable[[], None]) -> bool:
        try:
            work()
        except DefinitionError as mistake:
            self.report.add(mistake)
        except LimitError as error:
            line, reason = 1, str(error).removeprefix(f"{file}: ")
            if placed := re.match(r"(.*?):(\d+): (.*)", reason, re.DOTALL):
                file, line, reason = placed[1], int(placed[2]), placed[3]
            self.report.add(DefinitionError(reason, file, line))
        else:
            return True
        return False

    def complain(self, problem: CodettaError, fatal: bool) -> None:
        """What is wrong with other files is told only if a file in question needs them."""

    def add_file(self, found: Found) -> None:
        named = self.targets.get(os.path.realpath(found.file))
        if named is None:
            with noting(None):
                return super().add_file(found._replace(origin="given") if found.origin == "named" else found)
        self.files.append(found.file)
        # With one root for all, two files that share an id are a mistake, and neither hides the other.
        if not self.guarded(found.file, partial(self._add_target, found._replace(origin="given", root="lint"), named)):
            self.lost.update(_ids_in(found.file))
        return None

    def _add_target(self, found: Found, named: bool) -> None:
        entry = Entry(found, self.limits)
        document = entry.unchecked()
        if not named and document.keys().isdisjoint(["language", "fields", "types", "changes", *schema.ROLES]):
            self.files.pop()  # some other YAML file in the same folder
        elif _repair(document, self.report):
            entry.accept(document)
            self.add_entry(entry)
            self.examined.append(entry)
        else:
            self.lost.update(_ids_in(found.file))

    def examine(self, entry: Entry) -> None:
        head = entry.head
        if "format" in head:
            linter.check(self.plain(head["format"]), self.report)
            if entry.document.get("changes"):
                before = partial(self._without_changes, entry)
                overlaps.check(self.plain(head["format"]), before, self.report, is_revision=True)
        elif "library" in head:
            libraries = [library.document for library in (*self.imported(entry), entry)]
            definition = Definition(head["library"], compose(Spec(), Spec(), libraries), self.limits)
            unused.check(definition, [], self.report, library=entry.file)
        elif not (names := [name for name in self.formats if fnmatchcase(name, head["amends"])]):
            if not any(fnmatchcase(name, head["amends"]) for name in self.lost):
                raise unmatched(entry, self.formats)
        else:
            for name in names:
                self.guarded(entry.file, partial(self._examine_amended, name))

    def _without_changes(self, entry: Entry) -> Definition:
        base = self.plain(entry.head["extends"]).spec if "extends" in entry.head else Spec()
        spec = compose(base, entry.document.without("changes"), [each.document for each in self.imported(entry)])
        return Definition(entry.head["format"], spec, self.limits)

    @cached  # several amendments may be for one format
    def _examine_amended(self, name: str) -> None:
        plain = self.plain(name)
        with noting(None):
            sound, failures = self.amended(plain)
        spec = sound.spec
        for entry, _ in failures:
            if entry in self.examined:
                spec = self.extended(spec, entry)
        if failures:
            linter.check(Definition(name, spec, self.limits, plain.lineage), self.report)
        overlaps.check(sound, lambda: plain, self.report, is_revision=False)

    def check(self, definition: Definition, entries: list[Entry]) -> Definition:
        """Nothing is remembered, since what passes here may have been repaired."""
        for mistake in linter.mistakes(definition):
            raise mistake
        return definition


def _ids_in(file: str) -> list[str]:
    try:
        with open(file, "rb") as stream:
            return _ID.findall(stream.read(2**16).decode("latin-1"))
    except OSError:
        return []


def _repair(document: Spec, report: LintReport) -> bool:
    """Tell where a file breaks the schema, and mend or blank those places. False if the rest cannot be judged."""
    for attempt in range(8):
        if not (violations := list(schema.violations(document))):
            return True
        for violation in violations if attempt == 0 else ():
            report.add(violation.mistake, cause=str(violation.mistake))
        if not all([_mend(document, *violation[1:]) for violation in violations]):  # noqa: C419 - all must run
            return False
    return False


def _mend(document: Spec, path: tuple[str, ...], better: tuple[str, Any] | None) -> bool:
    specs = [document]
    for step in path[:-1]:
        if not isinstance(inner := specs[-1].get(step), Spec):
            return True  # it went with an earlier repair
        specs.append(inner)
    spec, key = specs[-1], path[-1]
    place = spec.where(key)
    if better:
        spec.pop(key, None)
        spec.put(*better, place)
    elif len(path) == 1 and key in _ESSENTIAL:
        return False
    elif key not in spec:  # it is required, so the entry that lacks it must go
        return _mend(document, path[:-1], None)
    elif _holds_fields(path[:-1]) and spec[key] != BROKEN:
        spec[key] = BROKEN  # the name stays known, and whatever needs the field is silent
    elif _holds_fields(path[:-2]) and (key in ("type", "value", "fields", "extends") or len(spec) == 1):
        specs[-2][path[-2]] = BROKEN
    else:
        del spec[key]
    return True


def _holds_fields(path: tuple[str, ...]) -> bool:
    return path in (("types",), ("changes",), ("functions",)) or (len(path) % 2 == 1 and path[-1] == "fields")
