"""Builds every part of a type tree, and holds each record and field to the checks of its own."""

import re
from functools import partial

from codetta.catalogue.linter import cycles, effects, names, room
from codetta.catalogue.linter.report import LintReport
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, LimitError
from codetta.language.binder import Binder
from codetta.language.keys import FIELD
from codetta.language.leaves import Decision
from codetta.language.rules import bind_rules
from codetta.language.tree import Field, Record


def check_tree(root: Record, report: LintReport) -> list[Record]:
    """Returns the records that were checked. Of one type in the same surroundings, that is the first."""
    _count(root, {}, report)
    if isinstance(root.endian, Decision):
        report.attempt(partial(getattr, root.endian, "term"))
    records = [root]
    for record in records:
        fields = _fields(record, report)
        for part in ("size", "pad", "value"):
            report.attempt(partial(getattr, record, part))
        _check_rules(record, None, report)
        twins: dict[object, list[Spec]] = {}
        for field in fields:
            try:
                _check_field(field, report)
            except LimitError as error:
                raise _placed(error, field) from None
            if (inner := report.attempt(partial(getattr, field, "record"))) is None or field.recursion > 1:
                continue  # once it is inside itself, a type's names are found as they are at any depth
            surroundings = inner.endian, field.spec.get("over"), field.is_array, field.is_table
            if inner.spec not in (known := twins.setdefault((inner.name or field, surroundings), [])):
                known.append(inner.spec)
                records.append(inner)
        names.check_clashes(record, report)
        report.attempt(partial(room.check_record, record, report))
    return records


def _placed(error: LimitError, field: Field) -> LimitError:
    place = "{}:{}: ".format(*field.written.place)
    return error if re.match(r".*:\d+: ", str(error)) else LimitError(f"{place}{field.label}: {error}")


def _fields(record: Record, report: LintReport) -> list[Field]:
    for field in record.fields:
        try:
            _ = field.spec
        except DefinitionError as mistake:
            report.add(mistake)
            field.__dict__["spec"] = Spec()  # or it would hide the mistakes of all that look at their neighbours
        except LimitError as error:
            raise _placed(error, field) from None
    return record.fields


def _count(record: Record, known: dict[str, list[tuple[Spec, int]]], report: LintReport) -> int:
    """The fields in and below a record. A few types that each use the next twice are refused before they are built."""
    for spec, count in known.get(record.name, ()):
        if spec == record.spec:
            return count
    count = 0
    for field in _fields(record, report):
        inner = report.attempt(partial(getattr, field, "record"))
        count += 1 + (_count(inner, known, report) if inner and not field.recursion else 0)
    record.definition.limits.enforce("definition_fields", count, record.definition.name)
    if record.name:
        known.setdefault(record.name, []).append((record.spec, count))
    return count


def _check_field(field: Field, report: LintReport) -> None:
    if report.attempt(lambda: field.resolved) is None:
        return
    try:
        _ = field.leaf
    except DefinitionError as mistake:
        if (mistake.file, mistake.line) == field.spec.where("type"):
            report.move(mistake, field.spec.where)
        report.add(mistake)
    report.attempt(lambda: field.counts)
    report.attempt(lambda: field.questions)
    for key in filter(FIELD.__contains__, field.spec):
        report.attempt(partial(cycles.terms_under, field, key))
    report.attempt(lambda: field.term)
    report.attempt(lambda: field.bits)
    if "endian" in field.spec and isinstance(field.endian, Decision):
        report.attempt(partial(getattr, field.endian, "term"))
    _check_rules(field.owner, field, report)
    for check in (effects.check_effect, effects.check_codes, names.check_companions, room.check_field):
        try:
            check(field, report)
        except DefinitionError as mistake:
            report.add(mistake)


def _check_rules(record: Record, field: Field | None, report: LintReport) -> None:
    node, key = (field, "requires") if field else (record, "checks")
    if key in node.spec and report.attempt(partial(getattr, node, key)) is None:
        for name in node.spec[key]:  # one by one, since the first mistake hides the others
            report.attempt(partial(bind_rules, node.spec[key].only([name]), Binder(record, field), node.label))
