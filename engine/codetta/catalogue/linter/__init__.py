"""Finds every mistake in a definition, by building its whole type tree. What passes cannot fail for the
definition's sake while a file is read.
"""

from collections.abc import Iterator
from functools import partial

from codetta.catalogue.cache import bundled_files
from codetta.catalogue.linter import cycles, unused
from codetta.catalogue.linter.report import LintReport
from codetta.catalogue.linter.walk import check_tree
from codetta.documents.compose import fields_of
from codetta.documents.mistakes import noting
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, suggestion
from codetta.language.table_layout import discovered_table
from codetta.language.tree import Definition


def mistakes(definition: Definition) -> Iterator[DefinitionError]:
    """Each mistake once, in the order of files and lines."""
    report, noted = LintReport(), list[DefinitionError]()
    with noting(noted):
        # A tree that was built past its mistakes must never be read with, so this is a copy.
        check(Definition(definition.name, definition.spec, definition.limits, definition.lineage), report)
    for mistake in noted:
        report.add(mistake)
    return iter(report.mistakes())


def check(definition: Definition, report: LintReport) -> None:
    with report.about(definition):
        records = check_tree(definition.root, report)
        cycles.check(records, report)
        for key, check_entry in (("summary", _summary), ("identity", _identity)):
            for label in (section := definition.spec.section(key)):
                report.attempt(partial(check_entry, definition, section, label))
    # These are evaluated before a file has named any field.
    for key in ("detect", "family"):
        report.attempt(partial(definition.test, key))
    rules = definition.spec.section("discover")
    for name in rules:
        _discover(definition, rules, name, report)
    unused.check(definition, records, report)


def _summary(definition: Definition, summary: Spec, label: str) -> None:
    kind = definition.term(summary, label).kind
    if kind.record or len(kind.dims) > 1:
        raise summary.error(label, f"{label}: a summary shows single values and vectors, not {kind.phrase}; pick one")


def _identity(definition: Definition, identity: Spec, label: str) -> None:
    if identity.where(label)[0] in bundled_files():
        return  # a stored definition may lack the fields of one that it inherits, and its files then pair by name
    kind = definition.term(identity, label).kind
    if kind.record or kind.dims:
        raise identity.error(label, f"{label}: an identity is made of single values, not of {kind.phrase}")


def _discover(definition: Definition, rules: Spec, name: str, report: LintReport) -> None:
    records = [name for name, spec in definition.types.items() if "fields" in spec]
    if name not in records:
        reason = f"`discover` names record types, and there is no record type {name!r}.{suggestion(name, records)}"
        report.add(rules.error(name, reason))
    rule = rules[name]
    if "after" in rule and name in records:
        own = [field.lower() for field in fields_of(definition.types[name])]
        if "columns" in rule:
            report.add(rule.error("after", "`after` has no effect beside `columns`, which are found by name"))
        elif rule["after"].lower() not in own:
            reason = (
                f"after: the type {name} has no field {rule['after']!r} of its own.{suggestion(rule['after'], own)}"
            )
            report.add(rule.error("after", reason))
    if "columns" in rule:
        report.attempt(partial(discovered_table, definition, rule, name))
        return
    for key in rule.without("after", "keep_case"):
        if term := report.attempt(partial(definition.term, rule, key)):
            kind, ranks = term.kind, (1,) if key == "names" else (0, 1)
            if kind.record or kind.dtype.kind != "U" or len(kind.dims) not in ranks:
                wanted = "a vector of text" if key == "names" else "text, one for each name or one for all"
                report.add(rule.error(key, f"{key}: expected {wanted}, found {kind.phrase}"))
