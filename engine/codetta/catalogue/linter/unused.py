"""Checks the types and functions that no field uses, as far as that can be done without their surroundings."""

import ast
import re
from collections.abc import Iterable, Iterator

from codetta.catalogue.linter import cycles
from codetta.catalogue.linter.report import LintReport
from codetta.catalogue.linter.walk import check_tree
from codetta.documents.spec import Spec
from codetta.errors import Mistake, suggestion
from codetta.language import navigation
from codetta.language.functions import FUNCTIONS
from codetta.language.keys import expressions_in
from codetta.language.syntax import parse_expression
from codetta.language.templates import USAGE, parse_type
from codetta.language.tree import Definition, Record

_WORD = re.compile(r"\w+")
_PARAMETER = re.compile(r"\$\{?(\w+)\}?")
_NUMERIC = re.compile(r"((u?int|float|ibm)\d+|(low_)?bits|number)\b")
_FILLED_IN = "_parameter_"
_DEPENDS_ON_USE = re.compile(
    r"has no field '|is not in an array|records around this one|`over` names|`dims` names|a field needs|`exact` "
    r"|`heading` |`checks` \(from|byte order is not known"
)


def check(definition: Definition, records: list[Record], report: LintReport, library: str = "") -> None:
    """What the format's own files declare; or with `library`, what that file does. Imported ones are left alone."""
    imported = set(definition.spec.get("libraries", Spec()).values()) - {library}
    types, functions = definition.types, definition.functions
    used = _used(definition, records)
    for name in types:
        if types.where(name)[0] in imported:
            continue
        if "aliases" in types[name]:
            reason = f"the type {name}: `aliases` has no effect on a type; put it on the field that uses the type"
            report.add(types[name].error("aliases", reason))
        if name not in used:
            if not types[name]["parameters"]:
                _probe(definition, name, report)
            _check_text(definition, f"the type {name}", types[name], report)
    for name in functions:
        if functions.where(name)[0] not in imported:
            _check_text(definition, f"the function {name}", functions[name], report)
            _check_recursion(definition, name, report)


def _used(definition: Definition, records: list[Record]) -> set[str]:
    waiting = [field.written for record in records for field in record.fields]
    used: set[str] = set()
    for spec in waiting:
        waiting += map(spec.section("cases").entry, spec.section("cases"))
        for word in _WORD.findall(f"{spec.get('type', '')} {spec.get('extends', '')}"):
            if word in definition.types and word not in used:
                used.add(word)
                waiting.append(definition.types[word])
    return used


def _probe(definition: Definition, name: str, report: LintReport) -> None:
    """Check a type as the only field of a file."""
    place = definition.types.where(name)
    fields = Spec(place)
    fields.put(name, name, place)
    spec = definition.spec.only(["types", "functions"]).merged(Spec.of(place, fields=fields, endian="big"))
    with report.ignoring(lambda reason: bool(_DEPENDS_ON_USE.search(reason))):
        cycles.check(check_tree(Definition(definition.name, spec, definition.limits).root, report), report)


def _check_text(definition: Definition, what: str, spec: Spec, report: LintReport) -> None:
    """Each expression of a type or function can be read, and the types and functions in it exist."""
    for inner, key, text in expressions_in(spec):
        is_word = key == "fill" and not _NUMERIC.match(inner.get("type") or "")  # only a number's is an expression
        if not is_word and inner.where(key) not in report.places:
            _read(definition, what, inner, key, text, report)


def _read(definition: Definition, what: str, spec: Spec, key: str, written: str, report: LintReport) -> None:
    text = _PARAMETER.sub(_FILLED_IN, written)
    try:
        if key in ("type", "extends"):
            mention, known = parse_type(text, definition.limits), [*definition.types, *USAGE]
            if mention.name not in known and _FILLED_IN not in mention.name:
                near = suggestion(mention.name, known) or " Define it under `types`, or import it."
                raise Mistake(f"unknown type {mention.name!r}.{near}")
            nodes = mention.counts
        else:
            nodes = [parse_expression(text, definition.limits)]
        for name, call in _calls(nodes):
            _check_call(definition, name, call)
    except Mistake as mistake:
        # Text that is filled in may be any part of an expression, such as its operator.
        if text == written or "cannot read" not in str(mistake) or _unbalanced(text):
            report.add(spec.error(key, f"{what}: {str(mistake).replace(text, written)}"))


def _unbalanced(text: str) -> bool:
    return text.count("(") != text.count(")") or text.count("[") != text.count("]")


def _calls(nodes: Iterable[ast.expr]) -> Iterator[tuple[str, ast.Call]]:
    for call in (part for node in nodes for part in ast.walk(node)):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and _FILLED_IN not in call.func.id:
            yield call.func.id, call


def _check_call(definition: Definition, name: str, call: ast.Call) -> None:
    if name in definition.functions:
        parameters = definition.functions[name]["parameters"]
        if len(call.args) != len(parameters) or call.keywords:
            raise Mistake(f"expected {name}({', '.join(parameters)}), found {len(call.args)} argument(s)")
    elif name in FUNCTIONS:
        FUNCTIONS[name].sort_arguments(call.args, {str(word.arg): word.value for word in call.keywords})
    elif name not in navigation.FORMS:
        known = [*definition.functions, *navigation.FORMS, *filter(str.isidentifier, FUNCTIONS)]
        raise Mistake(f"there is no function {name[:80]!r}.{suggestion(name, known)}")


def _check_recursion(definition: Definition, name: str, report: LintReport) -> None:
    functions, reached = definition.functions, [name]
    for caller in reached:
        if functions[caller].where("value") in report.places:
            return
        try:
            calls = list(_calls([parse_expression(str(functions[caller]["value"]), definition.limits)]))
        except Mistake:
            continue
        for called, _ in calls:
            if called == name:
                reason = f"a cycle: the function {name} calls itself"
                report.add(functions[name].error("value", reason))
                return
            if called in functions and called not in reached:
                reached.append(called)
