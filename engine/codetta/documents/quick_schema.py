"""Tells quickly that a document meets a JSON Schema, which spares sound definitions the cost of `jsonschema`.

It errs on one side only: what it does not accept, or has a keyword that it does not know, goes to `jsonschema`.
"""

import re
from collections.abc import Callable
from typing import Any

Test = Callable[[Any], bool]
_NOTES = {"$schema", "$defs", "title", "description", "then", "else", "additionalProperties"}
_NOTES |= {"patternErrorMessage", "x-files"}
_TYPES: dict[str, Test] = {
    "object": lambda value: isinstance(value, dict),
    "array": lambda value: type(value) is list,
    "string": lambda value: type(value) is str,
    "boolean": lambda value: type(value) is bool,
    "integer": lambda value: type(value) is int,
    "number": lambda value: type(value) in (int, float),
    "null": lambda value: value is None,
}


class Acceptor:
    def __init__(self, schema: dict[str, Any]) -> None:
        self._schema = schema
        self._built: dict[int, list[Test]] = {}

    def accepts(self, value: Any, schema: Any = None) -> bool:
        schema = self._schema if schema is None else schema
        if isinstance(schema, bool):
            return schema
        if (tests := self._built.get(id(schema))) is None:
            keywords = schema.keys() - _NOTES | ({"properties"} if "additionalProperties" in schema else set())
            tests = self._built[id(schema)] = [self._test(keyword, schema) for keyword in keywords]
        for test in tests:  # noqa: SIM110 - all() would double the time
            if not test(value):
                return False
        return True

    def _test(self, keyword: str, schema: dict[str, Any]) -> Test:
        rule, accepts = schema.get(keyword, {}), self.accepts
        match keyword:
            case "type":
                kinds = [_TYPES[name] for name in ([rule] if isinstance(rule, str) else rule)]
                return kinds[0] if len(kinds) == 1 else lambda value: any(kind(value) for kind in kinds)
            case "const" | "enum":
                options = rule if keyword == "enum" else [rule]
                return lambda value: any(type(value) is type(option) and value == option for option in options)
            case "pattern":
                search = re.compile(rule).search
                return lambda value: not isinstance(value, str) or bool(search(value))
            case "minimum":
                return lambda value: not isinstance(value, int | float) or value >= rule
            case "maximum":
                return lambda value: not isinstance(value, int | float) or value <= rule
            case "required":
                return lambda value: not isinstance(value, dict) or all(key in value for key in rule)
            case "items":
                return lambda value: not isinstance(value, list) or all(accepts(item, rule) for item in value)
            case "propertyNames":
                return lambda value: not isinstance(value, dict) or all(accepts(key, rule) for key in value)
            case "properties":
                others = schema.get("additionalProperties", True)
                return lambda value: (
                    not isinstance(value, dict) or all(accepts(v, rule.get(key, others)) for key, v in value.items())
                )
            case "if" if rule == {"type": "null"} or list(rule) == ["required"]:  # of these a refusal is certain too
                return lambda value: accepts(value, schema.get("then" if accepts(value, rule) else "else", True))
            case "$ref":
                target = self._schema
                for step in rule.split("/")[1:]:
                    target = target[step]
                return lambda value: accepts(value, target)
        return lambda value: False
