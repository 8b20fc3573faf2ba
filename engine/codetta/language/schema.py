"""Holds a parsed definition against the JSON Schema, and words what is wrong with it."""

import json
import os
from collections.abc import Iterator
from functools import cache
from typing import Any

from codetta.errors import DefinitionError, suggestion
from codetta.language.spec import Spec

ROLES = ("format", "library", "amends")
_BARRED = {
    "format": (),
    "library": ("extends", "detect", "family", "priority", "fields", "changes", "checks", "summary", "discover"),
    "amends": ("extends", "detect", "family", "priority", "endian"),
}


@cache
def _validator() -> Any:
    import jsonschema

    with open(os.path.join(os.path.dirname(__file__), "schema.json"), encoding="utf-8") as file:
        return jsonschema.Draft202012Validator(json.load(file))


def mistakes(document: Spec) -> Iterator[DefinitionError]:
    roles = [role for role in ROLES if role in document]
    if len(roles) != 1:
        yield document.error(
            roles[-1] if roles else "", "a definition has exactly one of `format`, `library`, `amends`"
        )
    for key in _BARRED[roles[0]] if len(roles) == 1 else ():
        if key in document:
            yield document.error(key, f"`{key}` cannot stand beside `{roles[0]}`; it belongs in a format")
    for error in _validator().iter_errors(document):
        spec, key, value = document, "", document
        for step in error.absolute_path:
            if isinstance(value, Spec):
                spec, key = value, step
            value = value[step]
        if error.validator == "additionalProperties":
            known = error.schema["properties"]
            for unknown in (name for name in value if name not in known):
                yield value.error(unknown, f"unknown key {unknown!r}.{suggestion(unknown, known)}")
        else:
            yield spec.error(
                key, f"{'.'.join(map(str, error.absolute_path)) or 'the definition'}: {error.message[:300]}"
            )
