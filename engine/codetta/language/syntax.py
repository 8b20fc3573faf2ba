"""Parses the subset of Python that expressions are written in. Nothing is ever compiled or run."""

import ast
import re
import threading
import warnings
from contextlib import nullcontext
from functools import lru_cache

from codetta.errors import Mistake
from codetta.limits import Limits

_MAY_WARN = re.compile(r"\\|[\d.](if|in|is|or|and|else|not|for)")  # Python's parser warns of "\d" and of `1if`
_NOT_PYTHON = re.compile(r"&&|\|\||!(?!=)|(?<![=!<>])=(?!=)")
_LOCK = threading.Lock()  # the warning filters belong to all threads


@lru_cache(maxsize=4096)
def parse_expression(text: str, limits: Limits) -> ast.expr:
    limits.enforce("expression_length", len(text), f"the expression {text[:40]!r}...")
    try:
        with _LOCK, warnings.catch_warnings(action="ignore") if _MAY_WARN.search(text) else nullcontext():
            # The parentheses let an expression run over several lines.
            node = ast.parse(f"({text}\n)", mode="eval").body
    except SyntaxError as error:
        reason = error.msg.partition(". ")[0] + ". Write `and`, `or`, `not` and `==`" * bool(_NOT_PYTHON.search(text))
        raise Mistake(f"cannot read the expression {text.removeprefix('_')!r}: {reason}") from None
    except (ValueError, RecursionError, MemoryError):
        raise Mistake(f"cannot read the expression {text[:80]!r}: too deep, or not text") from None
    return node


def is_rest(node: ast.expr) -> bool:
    """Whether this is `...`, which as a count or a width means all that remains."""
    return isinstance(node, ast.Constant) and node.value is Ellipsis


def uses_only(node: ast.expr, functions: "set[str] | frozenset[str]") -> bool:
    """Whether an expression names no field, and no function but these."""
    called = {id(call.func) for call in ast.walk(node) if isinstance(call, ast.Call)}
    return all(id(name) in called and name.id in functions for name in ast.walk(node) if isinstance(name, ast.Name))
