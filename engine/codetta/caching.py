"""Results that are kept on the object they are about, so that they go when it does."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

Cache = dict[object, object]  # only `cached` looks inside


class Owner(Protocol):
    cache: Cache


OwnerT = TypeVar("OwnerT", bound=Owner)
K = TypeVar("K")
T = TypeVar("T")
P = ParamSpec("P")


def cached(function: Callable[Concatenate[OwnerT, P], T]) -> Callable[Concatenate[OwnerT, P], T]:
    """Like `functools.cache`, but in the `cache` of the first argument. The others are given by position.

    Threads that ask at once may each call the function, and all get the first result.
    """
    work = cast(Callable[..., object], function)

    def recall_alone(owner: Owner) -> object:  # for a function without more arguments, in half the time
        if (found := owner.cache.get(work, work)) is work:
            found = owner.cache.setdefault(work, work(owner))
        return found

    def recall(owner: Owner, *arguments: Any) -> object:
        if (found := owner.cache.get(key := (work, *arguments), work)) is work:
            found = owner.cache.setdefault(key, work(owner, *arguments))
        return found

    wrapper = recall_alone if function.__code__.co_argcount == 1 else recall
    return cast(Callable[Concatenate[OwnerT, P], T], functools.wraps(function)(wrapper))


class Recent(dict[K, T]):
    """A cache for what files or users choose, which starts anew when it is full."""

    def __init__(self, size: int = 64) -> None:
        self.size = size

    def __setitem__(self, key: K, value: T) -> None:
        if len(self) >= self.size:
            self.clear()
        super().__setitem__(key, value)
