"""Reads what is written after `type:`, and fills in the parameters of named types."""

import ast
import re
from functools import lru_cache
from typing import Any, NamedTuple

from codetta.documents.spec import Spec
from codetta.errors import Mistake
from codetta.language.kinds import NUMBERS
from codetta.language.syntax import parse_expression
from codetta.limits import Limits

# The built-in types, and how each is written.
USAGE = {
    "bits": "bits(count) or bits(count, int16)",
    "low_bits": "low_bits(count) or low_bits(count, int16)",
    "ibm32": "ibm32 or ibm32(float32)",
    "ibm64": "ibm64",
    "text": "text(width)",
    "number": "number(width, float64)",
    "time": 'time("YYYY-MM-DD hh:mm:ss")',
} | {name: name for name in NUMBERS}
PARAMETER = re.compile(r"\$(?:(\w+)|\{(\w+)\})")
_SELF_CONTAINED = (ast.Call, ast.Constant, ast.Attribute)


class Mention(NamedTuple):
    """`name(arguments)[counts]`, of which only the name is needed."""

    name: str
    arguments: list[ast.expr]
    counts: list[ast.expr]


@lru_cache(maxsize=1024)  # a header's lines have few types among them
def parse_type(text: str, limits: Limits) -> Mention:
    if text.isidentifier():
        return Mention(text, [], [])
    node = parse_expression(text, limits)
    counts: list[ast.expr] = []
    while isinstance(node, ast.Subscript):
        # `(pair[2])[n]`, which a template makes, is n of `pair[2]`. Without parentheses C would read it the other way.
        if isinstance(node.value, ast.Subscript) and not re.search(r"\]\s*\)+\s*\[", text):
            raise Mistake(f"write the counts of {text!r} in one bracket, the slowest axis first, as in `float32[n, 3]`")
        counts += node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        node = node.value
    if isinstance(node, ast.Name):
        return Mention(node.id, [], counts)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        return Mention(node.func.id, node.args, counts)
    raise Mistake(f"{text!r} is not a type; write one such as `uint16`, `text(8)` or `float32[n, 3]`")


def expand(template: Spec, mention: Mention, field: str, limits: Limits) -> Spec:
    """A named type with `$parameter` replaced in all its text. `$field` and `$FIELD` are the user's name."""
    parameters = template["parameters"]
    if len(parameters) != len(mention.arguments):
        usage = f"{mention.name}({', '.join(parameters)})" if parameters else mention.name
        raise Mistake(f"expected `{usage}`, found {len(mention.arguments)} argument(s)")
    values = {name: _spelling(node) for name, node in zip(parameters, mention.arguments, strict=True)}
    if not values and ("fields" in template or "extends" in template):
        return template
    filled: Spec = _fill(template, {"field": field, "FIELD": field.upper()} | values, limits)
    return filled


@lru_cache(maxsize=1024)
def _spelling(node: ast.expr) -> str:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    return ast.unparse(node) if isinstance(node, _SELF_CONTAINED) else f"({ast.unparse(node)})"


def _fill(value: Any, values: dict[str, str], limits: Limits) -> Any:
    if isinstance(value, str) and "$" in value:
        longest = max(map(len, values.values()))
        limits.enforce("definition_bytes", value.count("$") * longest, "a type with its parameters filled in")
        return PARAMETER.sub(lambda found: values.get(found[1] or found[2], found[0]), value)
    if isinstance(value, list):
        return [_fill(item, values, limits) for item in value]
    if isinstance(value, Spec):
        spec, places = Spec(value.place), value.places
        for key, item in value.items():
            name = _fill(key, values, limits) if "$" in key else key
            spec[name] = item if type(item) is str and "$" not in item else _fill(item, values, limits)
            spec.places[name] = places.get(key, value.place)
        return spec
    return value
