"""Holds a parsed definition against the JSON Schema, and says in plain words what is wrong with it."""

import json
import os
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from codetta.documents.quick_schema import Acceptor
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError, suggestion

ROLES = ("format", "library", "amends")
_KINDS = {"object": "a mapping", "array": "a list", "string": "text", "boolean": "true or false", "null": "null"}
_KINDS |= {"integer": "a whole number", "number": "a number"}
# What people who know other description languages write.
_OTHER_WORDS = {"description": "doc", "units": "unit", "if": "when", "offset": "at", "seq": "fields", "id": "format"}
_OTHER_WORDS |= {"endianness": "endian", "byte_order": "endian", "fill_value": "fill", "scale_factor": "scale"}
_OTHER_WORDS |= {"add_offset": "add", "dtype": "type"}
_COUNTS = ("count", "repeat", "length", "shape")


class Violation(NamedTuple):
    """A mistake, with the entry that has it. `better` is an entry that may have been meant."""

    mistake: DefinitionError
    path: tuple[str, ...]
    better: tuple[str, Any] | None = None


def mistakes(document: Spec) -> Iterator[DefinitionError]:
    return (violation.mistake for violation in violations(document))


def violations(document: Spec) -> Iterator[Violation]:
    roles = [role for role in ROLES if role in document]
    if len(roles) != 1:
        reason = "a definition has exactly one of `format`, `library`, `amends`"
        remedy = "keep one" if roles else "add a line such as `format: acme/sonde/v1`"
        yield Violation(document.error(roles[-1] if roles else "", f"{reason}; {remedy}"), ("format",))
    for key, rule in _schema()["properties"].items() if len(roles) == 1 else ():
        if key in document and roles[0] not in rule["x-files"]:
            reason = f"`{key}` cannot stand beside `{roles[0]}`; it belongs in a format"
            yield Violation(document.error(key, reason), (key,))
    if _acceptor().accepts(document):
        return
    found = [violation for error in _validator().iter_errors(document) for violation in _worded(error, document)]
    # `bit` is not also missing where it was misspelt.
    meant = {(*each.path[:-1], each.better[0]) for each in found if each.better and each.better[0] != each.path[-1]}
    yield from sorted((each for each in found if each.path not in meant), key=lambda each: each.mistake.line)


@cache
def _schema() -> Any:
    """It is written from the rows in `language/keys.py`."""
    with open(os.path.join(os.path.dirname(__file__), "../language/schema.json"), encoding="utf-8") as file:
        return json.load(file)


@cache
def _acceptor() -> Acceptor:
    return Acceptor(_schema())


@cache
def _validator() -> Any:
    from jsonschema import Draft202012Validator as Standard
    from jsonschema.validators import extend

    # To JSON Schema 4.0 is an integer, but it is no bit number or offset.
    strict = Standard.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    return extend(Standard, type_checker=strict)(_schema())  # type: ignore[no-untyped-call]


def _worded(error: Any, document: Spec) -> Iterator[Violation]:
    spec, value = document, document
    path: tuple[str, ...] = ()
    for step in error.absolute_path:
        if not isinstance(step, str):
            break  # an item of a list has the line of that list
        spec, value, path = value, value[step], (*path, step)
    key, lead = (path[-1], f"{'.'.join(path[-3:])}: ") if path else ("", "")
    if error.validator == "additionalProperties":
        for unknown in (name for name in value if name not in error.schema["properties"]):
            yield _unknown(value, (*path, unknown), [name for name in error.schema["properties"] if name not in value])
    elif error.validator == "required":
        for missing in (name for name in error.validator_value if name not in value):
            reason = f"{lead}`{missing}` is missing; add it" if path else "add `language: 1` as the first line"
            yield Violation(spec.error(key, reason), (*path, missing), None if path else (missing, 1))
    elif "propertyNames" in error.schema_path and isinstance(value, Spec):
        reason = f"{lead}expected {error.schema['patternErrorMessage']}, found {_shown(error.instance)}"
        yield Violation(value.error(error.instance, reason), (*path, error.instance))
    else:
        wanted, remedy = _expectation(error, key)
        better = (key, error.validator_value[0]) if error.validator == "enum" else None
        yield Violation(
            spec.error(key, f"{lead}expected {wanted}, found {_shown(error.instance)}{remedy}"), path, better
        )


def _unknown(spec: Spec, path: tuple[str, ...], known: list[str]) -> Violation:
    import difflib

    key = path[-1]
    near = [_OTHER_WORDS[key]] if _OTHER_WORDS.get(key) in known else difflib.get_close_matches(key[:99].lower(), known)
    if key == "<<":
        near, remedy = [], "YAML's merge key is not part of the language; share keys through a named type"
    elif spec[key] is None and not near:
        remedy = "If it is the rest of a value with a comma in it, put quotes around that value"
    elif key in _COUNTS and "type" in (*known, *spec):
        near, remedy = [], "Counts go after the type, as in `float32[n]`"
    elif key in ("after", "before", "rename", "remove"):
        near, remedy = [], "It belongs under `changes`"
    elif near:
        remedy = f"Did you mean {near[0]!r}?"
    else:
        remedy = f"Remove it, or check its indentation. Known here are {', '.join(known)}"
    better = (near[0], spec[key]) if near else None
    return Violation(spec.error(key, f"unknown key {key[:80]!r}. {remedy}"), path, better)


def _expectation(error: Any, key: str) -> tuple[str, str]:
    """What the schema wants in place of a value, and how to get there."""
    rule, found = error.validator_value, error.instance
    match error.validator:
        case "type":
            kinds = [rule] if isinstance(rule, str) else rule
            return (", or " if len(kinds) > 2 else " or ").join(_KINDS[kind] for kind in kinds), _conversion(
                kinds, found
            )
        case "enum":
            return " or ".join(map(repr, rule)), f".{suggestion(str(found), map(str, rule))}".removesuffix(".")
        case "const":
            newer = key == "language" and type(found) is int and found > rule
            quoted = "; write it without quotes" if found == json.dumps(rule) else ""
            return json.dumps(rule), "; a newer codetta may know that language" if newer else quoted
        case "pattern":
            return error.schema["patternErrorMessage"], ""
        case "minimum" | "maximum":
            return f"{'at least' if error.validator == 'minimum' else 'at most'} {rule}", ""
    return "something else", f": {error.message[:200]}"


def _conversion(kinds: list[str], found: Any) -> str:
    if found is None:
        return "; give it a value, or remove it"
    if "array" in kinds and not isinstance(found, dict | list):
        return "; write it in brackets, as `[a, b]`"
    if "object" in kinds and isinstance(found, list):
        return "; write each entry as `name: ...`, without a dash"
    if "boolean" in kinds and "string" not in kinds:
        return "; yes, no, on and off are text"
    if "string" in kinds:
        return "; if that is meant as text or as an expression, put quotes around it"
    return "; write each entry as `name: ...` on a line of its own" if "object" in kinds else ""


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else repr(value[:80]) if isinstance(value, str) else json.dumps(value)[:80]
