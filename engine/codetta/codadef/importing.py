"""From the index of each archive to a folder of YAML files, and a report on every definition."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from codetta.catalogue import linter
from codetta.catalogue.registry import Registry
from codetta.catalogue.search_path import Found
from codetta.codadef import detection_rules, layouts, leaf_types, yaml_output
from codetta.codadef.expression_parser import Untranslatable
from codetta.codadef.libraries import SymbolTable
from codetta.codadef.model import CodaTest, CodaType, ProductVariable, TypeReader, Unknown, description
from codetta.codadef.structure import ClassState, ProductTranslator
from codetta.codadef.xml_files import CodadefArchive, DamageError, plain_name
from codetta.errors import DefinitionError, LimitError
from codetta.limits import Limits

OTHER_FORMATS = {f"its format is {form}" for form in ("xml", "hdf4", "hdf5", "netcdf", "cdf", "grib")}
_FORMATS = ("binary", "ascii")
_ROUNDS = 5
_AT_FIELD = re.compile(r"(?:a cycle: )?(/[\w/]+)")
_FORMATS_AT_THE_LIMIT = 20  # a class may have as many fields as this many formats of the greatest size


@dataclass
class ImportReport:
    whole: list[str] = field(default_factory=list)
    partial: dict[str, list[str]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    faults: dict[str, list[str]] = field(default_factory=dict)  # where CODA cannot follow its own definition
    untested: dict[str, list[str]] = field(default_factory=dict)  # the tests that cannot be translated
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)  # what `codetta.coda` needs beyond the YAML


class _ParsedProduct(NamedTuple):
    entry: Element  # in the index
    doc: str
    root: CodaType
    variables: dict[str, ProductVariable]
    tests: list[CodaTest]


def import_definitions(
    sources: Iterable[str | os.PathLike[str]], folder: Path, limits: Limits, correct_units: bool = True
) -> ImportReport:
    """Translate archives into one folder each below `folder`. Nothing is written unless all can be read."""
    report = ImportReport()
    classes: dict[str, dict[str, str]] = {}
    for source in sources:
        with closing(CodadefArchive(source, limits)) as archive:
            translation = _ClassTranslator(archive, report, correct_units)
            if translation.name.lower() in map(str.lower, classes):
                raise DefinitionError(f"the class {translation.name} is given twice; name one of them", archive.name)
            classes[translation.name] = translation.files()
    for format_id, reason in report.skipped.items():
        if (earlier := folder / format_id.split("/")[1] / _file_name(format_id)).exists():
            raise DefinitionError(f"{format_id}: {reason}. Nothing was written, as {earlier} would be lost")
    yaml_output.install({name: files for name, files in classes.items() if files}, folder)
    return report


def write_detection(source: str, folder: Path, limits: Limits) -> None:
    """Write formats without fields that recognise the same files, which takes only the archive's index."""
    with closing(CodadefArchive(source, limits)) as archive:
        translation = _ClassTranslator(archive, ImportReport())
        entries = {name: entry for name, _, entry in translation.entries() if entry.get("format") in _FORMATS}
        translation.problems = {name: [] for name in entries}
        detects = translation.detects(entries)
    heads = {name: {"language": 1, "format": name} | detects.get(name, {}) | {"fields": {}} for name in entries}
    folder.mkdir()
    yaml_output.write({_file_name(name): yaml_output.as_yaml(head) for name, head in heads.items()}, folder)


class _ClassTranslator:
    def __init__(self, archive: CodadefArchive, report: ImportReport, correct_units: bool = False) -> None:
        self.archive, self.report, self.limits = archive, report, archive.limits
        self.index = archive.xml("", "index")
        if self.index.tag != "ProductClass":
            raise DefinitionError(f"expected a ProductClass in index.xml, found {self.index.tag[:60]}", archive.name)
        self.name = plain_name(self.index.get("name"), archive.name)
        self.types = TypeReader(archive)
        self.corrections = leaf_types.unit_corrections(self.name) if correct_units else []
        self.problems: dict[str, list[str]] = {}
        self.faults: dict[str, list[str]] = {}
        self.untested: dict[str, list[str]] = {}
        self._without_tests: dict[str, str] = {}  # the formats whose checks may be what `lint` minds, with its reason

    def files(self) -> dict[str, str]:
        """Translate, and again without the fields in which `lint` finds a mistake, as in a count that needs itself."""
        read = self._read()
        refused: dict[str, dict[str, str]] = {format_id: {} for format_id in read}
        unproven = list(read)
        for rounds_left in reversed(range(_ROUNDS)):
            files = self._translated(read, refused)
            mistakes = self._mistakes(files, unproven)
            if not mistakes:
                break
            for format_id, reasons in mistakes.items():
                if format_id not in self._without_tests and rounds_left > 1:
                    self._without_tests[format_id] = reasons[0]
                    continue
                found = {
                    re.sub(r"/items\b", "", at[1]): reason.removeprefix(f"{at[1]}: ")
                    for reason in reasons
                    if (at := _AT_FIELD.match(reason))
                }
                if rounds_left > 1 and found.keys() - refused[format_id].keys():
                    refused[format_id] |= found
                else:
                    self.report.skipped[format_id] = f"its translation is unsound: {reasons[0]}"
                    del read[format_id]
            unproven = [format_id for format_id in mistakes if format_id in read]
        self.report.whole += [format_id for format_id in read if not self.problems[format_id]]
        self.report.partial |= _listed(self.problems, read)
        self.report.faults |= _listed(self.faults, read)
        self.report.untested |= _listed(self.untested, read)
        self.report.layouts |= {
            name: layouts.of(each.root, each.entry.get("format", "")) for name, each in read.items()
        }
        return files

    def _translated(self, read: dict[str, _ParsedProduct], refused: dict[str, dict[str, str]]) -> dict[str, str]:
        shared, bodies = ClassState(SymbolTable(), self.types.mentioned, self.limits, self.corrections, {}), {}
        for format_id, each in read.items():
            if format_id in self._without_tests:
                shared.translated = {}  # or a type that is done already would keep its mistake
            product = ProductTranslator(each.root, each.variables, int(format_id.rpartition("/v")[2]), shared)
            product.refused = refused[format_id]
            product.tests = None if format_id in self._without_tests else each.tests
            bodies[format_id] = product.translate()
            self.untested[format_id] = product.untested
            if product.tests is None:
                self.untested[format_id] = [f"all are left out: {self._without_tests[format_id]}"]
                shared.translated = {}
            self.problems[format_id] = product.problems
            self.faults[format_id] = product.faults
        detects = self.detects({name: each.entry for name, each in read.items()})
        heads = {name: {"format": name, "doc": each.doc} | detects.get(name, {}) for name, each in read.items()}
        return self._documents(shared.symbols, heads, bodies)

    def _mistakes(self, files: dict[str, str], format_ids: list[str]) -> dict[str, list[str]]:
        found = {}
        with tempfile.TemporaryDirectory(prefix="codetta-") as folder, warnings.catch_warnings(action="ignore"):
            yaml_output.write(files, Path(folder))
            known = Registry([Found(os.path.join(folder, name), "given", folder) for name in files], self.limits)
            for format_id in format_ids:
                try:
                    found[format_id] = [mistake.reason for mistake in linter.mistakes(known.plain(format_id))]
                except (DefinitionError, LimitError) as problem:
                    found[format_id] = [re.sub(rf"^{re.escape(folder)}\S*: ", "", str(problem))]
        return {format_id: reasons for format_id, reasons in found.items() if reasons}

    def entries(self) -> Iterator[tuple[str, Element, Element]]:
        """The id of each definition in the index, its product type, and its entry."""
        seen = set()
        for kind in self.index.iterfind("ProductType"):
            for entry in kind.iterfind("ProductDefinition"):
                version = entry.get("version", "0")
                if not (version.isascii() and version.isdigit() and len(version) < 10):
                    raise DefinitionError(f"{version[:20]!r} cannot be a version", self.archive.name)
                format_id = f"coda/{self.name}/{plain_name(kind.get('name'), self.archive.name)}/v{int(version)}"
                if format_id.lower() in seen:
                    raise DefinitionError(f"the index lists {format_id} twice", self.archive.name)
                seen.add(format_id.lower())
                yield format_id, kind, entry

    def _read(self) -> dict[str, _ParsedProduct]:
        read: dict[str, _ParsedProduct] = {}
        weight, damaged = 0, []
        for format_id, kind, entry in self.entries():
            try:
                if (form := entry.get("format", "")) not in _FORMATS:
                    raise Untranslatable(f"its format is {form[:20]}")
                root, variables = self.types.product(xml := self.archive.xml("products", entry.get("id")))
                tests = self.types.tests(xml)
                if isinstance(root, Unknown):
                    raise Untranslatable(root.reason)
            except DamageError as damage:
                damaged.append(f"{format_id}: {damage}")
                continue
            except (Untranslatable, DefinitionError) as problem:
                self.report.skipped[format_id] = getattr(problem, "reason", str(problem))
                continue
            weight += root.weight
            self.limits.enforce("nesting", root.depth, format_id)
            self.limits.enforce("definition_fields", root.weight, format_id)
            self.limits.enforce("definition_fields", weight / _FORMATS_AT_THE_LIMIT, self.archive.name)
            doc = "\n".join(filter(None, (description(kind), description(entry))))
            read[format_id] = _ParsedProduct(entry, doc, root, variables, tests)
        if damaged:
            raise DefinitionError("\n  ".join(["it is damaged, so nothing was written:", *damaged]), self.archive.name)
        return read

    def detects(self, entries: dict[str, Element]) -> dict[str, dict[str, object]]:
        rules = [
            (name, detection_rules.rule(xml))
            for name, entry in entries.items()
            for xml in entry.iterfind("DetectionRule")
        ]
        if len(rules) > detection_rules.MOST_RULES:
            raise LimitError(f"{self.archive.name} has more than {detection_rules.MOST_RULES} detection rules")
        return detection_rules.heads(rules, self.problems)

    def _documents(
        self, symbols: SymbolTable, heads: dict[str, dict[str, Any]], bodies: dict[str, Any]
    ) -> dict[str, str]:
        files, groups = {}, symbols.groups(bodies)
        shared = [names for users, names in groups.items() if len(users) > 1]
        libraries = {f"coda/{self.name}/types/{symbols.title(names)}": names for names in shared}
        homes = {name: library for library, names in libraries.items() for name in names}

        def document(head: dict[str, Any], body: dict[str, Any], own: list[str]) -> str:
            needed = [*symbols.needs(body), *(need for name in own for need in symbols.entries[name].needs)]
            imports = sorted({homes[name] for name in needed if name not in own})
            sections: dict[str, dict[str, Any]] = {"functions": {}, "types": {}}
            for entry in (symbols.entries[name] for name in reversed(own)):
                sections[entry.section][entry.signature] = entry.body
            keys = {"language": 1} | head | {"endian": "big", "imports": imports} | body | sections
            return yaml_output.as_yaml({key: value for key, value in keys.items() if value or key == "fields"})

        for library, names in libraries.items():
            files[f"types/{symbols.title(names)}.yaml"] = document({"library": library}, {}, names)
        for format_id, head in heads.items():
            own = groups.get((format_id,), [])
            files[_file_name(format_id)] = document(head, bodies[format_id], own)
        return files


def _file_name(format_id: str) -> str:
    return ".".join(format_id.split("/")[2:]) + ".yaml"


def _listed(reasons: dict[str, list[str]], format_ids: Iterable[str]) -> dict[str, list[str]]:
    return {format_id: list(dict.fromkeys(reasons[format_id])) for format_id in format_ids if reasons[format_id]}
