"""Results that are kept on the object they are about, so that they go when it does."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, NewType, ParamSpec, Protocol, TypeVar, cast

Cache = NewType("Cache", dict[object, object])  # only `cached` looks inside


class Owner(Protocol):
    @property
    def cache(self) -> Cache: ...


OwnerT = TypeVar("OwnerT", bound=Owner)
T = TypeVar("T")
P = ParamSpec("P")


def cached(function: Callable[Concatenate[OwnerT, P], T]) -> Callable[Concatenate[OwnerT, P], T]:
    """Like `functools.cache`, but in the `cache` of the first argument. The others are given by position.

    Threads that ask at once may each call the function, and all get the first result.
    """

    @functools.wraps(function)
    def recall(owner: Any, *arguments: Any) -> Any:
        if (found := owner.cache.get(key := (function, *arguments), recall)) is recall:
            found = owner.cache.setdefault(key, cast(Any, function)(owner, *arguments))
        return found

    return cast(Callable[Concatenate[OwnerT, P], T], recall)
