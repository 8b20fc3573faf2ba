"""Attributes of the type tree that are worked out on first use, so that a query pays only for its path."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from codetta.errors import DefinitionError

T = TypeVar("T")
_LOCK = threading.RLock()
_underway: dict[tuple["TreeNode", str], int] = {}  # in the order in which they began


class TreeNode(Protocol):
    @property
    def label(self) -> str: ...

    def error(self, key: str, reason: str) -> DefinitionError: ...


class lazy(Generic[T]):  # noqa: N801 - a decorator, like `property`
    """Like `cached_property`, but an attribute that needs itself is reported as a cycle."""

    def __init__(self, build: Callable[[Any], T]) -> None:
        self.build, self.name, self.__doc__ = build, build.__name__, build.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, node: TreeNode, owner: type | None = None) -> T:
        name, known = self.name, node.__dict__
        with _LOCK:
            if name not in known:
                if (key := (node, name)) in _underway:
                    ring = dict.fromkeys(other.label for other, _ in list(_underway)[_underway[key] :])
                    raise node.error("", f"a cycle: {' needs '.join([*ring, node.label])}. Break one of these links")
                _underway[key] = len(_underway)
                try:
                    known[name] = self.build(node)
                finally:
                    del _underway[key]
            value: T = known[name]
            return value
