"""Completes paths in IPython. Its own hook for keys is not told what was typed, so it cannot follow a subscript."""

import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from codetta.errors import CodettaError, Mistake
from codetta.language import paths
from codetta.language.kinds import Kind
from codetta.language.steps import presented
from codetta.language.tree import Definition
from codetta.product import OpenFile, Product, file_of
from codetta.recognition.field_rows import fields_of

_METHODS = "read|describe|to_xarray|to_pandas|to_arrow|plot"
_TYPED = re.compile(
    rf"""(?<![\w.])(?P<name>[^\W\d]\w*(?:\.\w+)*?)\s*(?:\[|\.(?:{_METHODS})\(\s*(?:path\s*=)?)\s*"""
    r"""(?:"(?P<double>[^"]*)|'(?P<single>[^']*))$"""
)
_MOST_PATHS = 20_000


def register() -> None:
    """Add the matcher to the running shell, once."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    completer = getattr(shell, "Completer", None)
    if completer is None or any(getattr(known, "__module__", "") == __name__ for known in completer.custom_matchers):
        return
    library = sys.modules["IPython.core.completer"]
    if not hasattr(library, "context_matcher"):  # before IPython 8.6
        return

    def paths_matcher(context: Any) -> dict[str, Any]:
        typed = _TYPED.search(context.text_until_cursor[-2000:])
        product = typed and _look_up(typed["name"], completer.global_namespace | completer.namespace)
        if not typed or not isinstance(product, Product):
            return {"completions": []}
        path = typed["double"] or typed["single"] or ""
        found = [library.SimpleCompletion(text, type="dict key") for text in completions(product, path)]
        return {"completions": found, "matched_fragment": path, "suppress": True} if found else {"completions": []}

    completer.custom_matchers.append(library.context_matcher(priority=200, identifier=__name__)(paths_matcher))


def _look_up(dotted: str, namespace: dict[str, Any]) -> Any:
    """The object of this name, found without running any of the user's code."""
    first, *rest = dotted.split(".")
    found = namespace.get(first)
    for name in rest:
        found = inspect.getattr_static(found, name, None)
    return found


def completions(product: Product, typed: str) -> list[str]:
    """What the path may become when its last name is finished. In a filter, that is a field of the records."""
    if named := re.fullmatch(r"""(.*)\[(["'])([^"']*)""", typed):
        array, quote, begun = named.groups()
        with suppress(CodettaError, Mistake):
            keys = file_of(product).keys(array)
            return [f"{array}[{quote}{key}{quote}]" for key in keys if key.startswith(begun) and key.isprintable()]
        return []
    begun = re.split(r"\W", typed)[-1]
    before = typed.removesuffix(begun)
    opened: list[int] = []
    for place, character in enumerate(before):
        opened = [*opened, place] if character == "[" else opened[:-1] if character == "]" else opened
    if not opened and not begun and not before.endswith("/"):
        before += "/"
    parent = before[: opened[0]] if opened else before
    if way := opened and re.search(r"((?:[^\W\d]\w*\.)+)$", before):
        parent += "/" + way[1].replace(".", "/")
    try:
        definition = file_of(product).definition
        kinds = _kinds(definition, parent)
        if opened and not way and not kinds[0].record:  # an array of values is filtered by the fields beside it
            kinds = _kinds(definition, paths.join(paths.split(parent, definition.limits)[:-1]))
        fields = [field for kind in kinds for field in fields_of(kind)]
    except (CodettaError, Mistake):
        return []
    names = dict.fromkeys(name for field in fields for name in (field.name, *field.aliases))
    return [before + name for name in names if name.lower().startswith(begun.lower())]


def _kinds(definition: Definition, path: str) -> list[Kind]:
    """A record that stands for a value has its own fields, and those of that value."""
    term = paths.compile_path(definition, path)
    return [term.kind, presented(term).kind]


def all_paths(product: OpenFile) -> list[str]:
    """The names of the file, and all paths without subscripts into those that it holds."""
    found = []
    for field in product.definition.root.fields:
        if not field.hidden:
            found += [f"/{name}" for name in (field.name, *field.aliases)]
            with suppress(CodettaError, OSError):
                if field.term.kind.record and field.name in product:
                    below = list(islice(_below(field.term.kind), max(_MOST_PATHS - len(found), 0)))
                    found += [f"/{name}{path}" for name in (field.name, *field.aliases) for path in below]
    return found


def _below(kind: Kind) -> Iterator[str]:
    for field in fields_of(kind):
        yield f"/{field.name}"
        # A record that lies elsewhere is not followed, since that could lead in a circle.
        if kind.record and (field.inner or not field.term.kind.record):
            yield from (f"/{field.name}{path}" for path in _below(field.term.kind))
