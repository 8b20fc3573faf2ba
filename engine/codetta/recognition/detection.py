"""Finds the definition that a file follows, from its content."""

import ast
import warnings
from itertools import groupby
from posixpath import commonpath

from codetta.caching import cached
from codetta.catalogue.registry import Registry
from codetta.columns.strings import PADDING
from codetta.errors import CodettaError, DataError, DefinitionError, LimitError, Mistake, UnknownFormatError
from codetta.language.functions import FUNCTIONS
from codetta.language.syntax import parse_expression, uses_only
from codetta.language.tree import Definition
from codetta.reader.query import Reader
from codetta.recognition.rule_cache import RuleEvaluator, RuleTerm, node_of
from codetta.source import Source

# Older definitions may have functions of their own by the newer names.
_BUILT_IN = frozenset(FUNCTIONS) - {"hour", "text", "to_degrees", "to_unit", "value_of", "values_of"}


def detect(source: Source, known: Registry) -> Definition:
    """Of the matches with the highest priority, the one that extends all the others."""
    with RuleEvaluator(source) as evaluator:
        return _best(evaluator, known)


def _best(evaluator: RuleEvaluator, known: Registry) -> Definition:
    source, broken = evaluator.source, list[CodettaError]()
    for names in _by_priority(known):
        matches: list[Definition] = []
        for name in names:
            if matches and any(name in match.lineage for match in matches):
                continue  # a revision of it has matched, which wins
            matched = False
            try:
                if matched := _passes(evaluator, known, name, "detect"):
                    matches.append(known.definition(name))
            except (DefinitionError, LimitError) as problem:
                entry = known.formats[name]
                broken.append(problem)
                known.complain(problem, fatal=entry.origin == "bundled" or (entry.asked_for and matched))
        if len(matches) > 1:
            tied = " and ".join(match.name for match in matches)
            raise UnknownFormatError(f"{source.name} matches {tied} alike; choose one with format= or --format")
        if matches:
            _warn_of_takeover(matches[0].name, known)
            return matches[0]
    raise _no_match(source, [*broken, *known.problems])


def _warn_of_takeover(name: str, known: Registry) -> None:
    """A revision whose `detect` was forgotten reads the files of its base with its own layout."""
    if "detect" not in known.formats[name].head:
        base = known.inherited(name, "detect")["format"]
        warnings.warn(f"{name} has no `detect` of its own, so it takes over the files of {base}", stacklevel=6)


def _no_match(source: Source, problems: list[CodettaError]) -> CodettaError:
    from codetta.recognition.foreign_files import what_is

    nature = what_is(source)
    reason = f"{source.name} matches no known format. " + (
        f"It is {nature}" if nature else f"It starts with {source[:16]!r}; `codetta formats` lists the formats"
    )
    if not problems or not source.size:
        return UnknownFormatError(reason)
    first = problems[0]
    if isinstance(first, DefinitionError):
        return DefinitionError(f"{first.reason}\nWith that definition left out, {reason}", first.file, first.line)
    return first


@cached
def _by_priority(known: Registry) -> list[list[str]]:
    """The formats in groups of equal priority, the highest first. Each comes before those it extends."""
    priorities = {}
    for name, entry in known.formats.items():
        try:
            priorities[name] = _priority(known, name), len(known.lineage(name))
        except DefinitionError as problem:
            known.complain(problem, fatal=entry.origin == "bundled")
    ranked = sorted(priorities, key=priorities.__getitem__, reverse=True)
    return [list(names) for _, names in groupby(ranked, lambda name: priorities[name][0])]


def satisfies(source: Source, known: Registry, name: str, key: str) -> bool:
    """Whether a file passes a format's `detect` or `family`. One that cannot be read that far does not."""
    with RuleEvaluator(source) as evaluator:
        return _passes(evaluator, known, name, key)


def _passes(evaluator: RuleEvaluator, known: Registry, name: str, key: str) -> bool:
    for at, mark in _marks(known, name, key):
        if evaluator.source[at : at + len(mark)] != mark:
            return False
    try:
        if (rule := _rule(known, name, key)) is None:
            return False
        try:
            return bool(evaluator.outcome(rule))
        except (DataError, LimitError):
            return False
    except RecursionError:  # too long a chain of functions to be evaluated
        return False


@cached
def _rule(known: Registry, name: str, key: str) -> RuleTerm | None:
    definition = _rule_definition(known, name, key)
    if definition is None or (test := definition.test(key)) is None:
        return None
    return node_of(test, definition, _rule_terms(known))


@cached
def _rule_terms(known: Registry) -> dict[object, RuleTerm]:
    return {}


@cached
def _marks(known: Registry, name: str, key: str) -> list[tuple[int, bytes]]:
    """The bytes that a rule cannot hold without. They rule out most formats before anything is evaluated."""
    try:
        node = parse_expression(str(known.inherited(name, key).get(key, "")), known.limits)
    except Mistake:
        return []
    marks = []
    for test in node.values if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And) else [node]:
        match test:
            case ast.Compare(
                ast.Call(ast.Name("peek"), [ast.Constant(int(at)), _]), [ast.Eq()], [ast.Constant(str(text))]
            ) if text.isascii():
                marks.append((at, text.rstrip(PADDING).encode()))
    return marks


def _rule_definition(known: Registry, name: str, key: str) -> Definition | None:
    """The smallest definition that can evaluate the rule: one that only peeks at bytes needs nothing loaded."""
    head = known.inherited(name, key)
    if key not in head:
        return None
    try:
        if uses_only(parse_expression(str(head[key]), known.limits), _BUILT_IN):
            return Definition(name, head.only([key]), known.limits)
    except Mistake as mistake:
        raise head.error(key, f"{key}: {mistake}") from None
    return known.plain(name)


def relatives(source: Source, known: Registry, chosen: Definition) -> list[str]:
    """The revisions of a family that claims this file, if none of them fits and a fallback reads it."""
    if chosen.name in _by_priority(known)[0]:  # nothing outranks it, so it is no fallback
        return []
    found = []
    for name in known.formats:
        try:
            if satisfies(source, known, name, "family"):
                if satisfies(source, known, name, "detect"):
                    return []  # a known revision, read as something else on request
                found.append(name)
        except (DefinitionError, LimitError):
            continue
    outranked = all(_priority(known, name) > _priority(known, chosen.name) for name in found)
    return found if outranked else []


def _priority(known: Registry, name: str) -> int:
    return int(known.inherited(name, "priority").get("priority", 0))


def unknown_revision(reader: Reader, known: Registry) -> str:
    """What to tell the user if the file is of a known family but of none of its revisions; else nothing."""
    revisions = relatives(reader.source, known, reader.definition)
    if not revisions:
        return ""
    return (
        f"This file is an unknown revision of {commonpath(revisions) or revisions[0]}, so it is "
        f"read only as {reader.definition.name}. Run `codetta check FILE --nearest --draft new.yaml` to see how it "
        "differs from the known revisions and to start a definition for it, then open it with `-D new.yaml`"
    )
