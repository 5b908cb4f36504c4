"""The one cache: what has been computed for a value, such as a model, is kept while it lives."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

S = TypeVar("S")
T = TypeVar("T")
Approximate = TypeVar("Approximate")

_derived: WeakKeyDictionary[object, dict[Hashable, Any]] = WeakKeyDictionary()


def once(method: Callable[[S], T]) -> Callable[[S], T]:
    """Keep a method's result with its object. Unlike a cached property, it still reads as work."""
    key = f"_{method.__name__}"

    @wraps(method)
    def remembered(self: S) -> T:
        known = self.__dict__
        if key not in known:
            known[key] = method(self)
        return known[key]  # type: ignore[no-any-return]

    return remembered


def store_of(owner: object) -> dict[Hashable, Any]:
    """What is kept while ``owner`` lives. Nothing in it may refer to ``owner``."""
    return _derived.setdefault(owner, {})


def kept_with(owner: object, key: Hashable, compute: Callable[[], T]) -> T:
    """``compute()``, which is called only if the store of ``owner`` lacks this ``key``."""
    known = store_of(owner)
    if key not in known:
        known[key] = compute()
    return known[key]  # type: ignore[no-any-return]


def kept_if_fine_enough(
    owner: object, key: Hashable, tolerance: float, compute: Callable[[], Approximate]
) -> Approximate:
    """The same for an approximation, which is made anew if a lower ``tolerance`` may improve it."""
    known = store_of(owner)
    if key not in known or tolerance < min(known[key][0], known[key][1].error):
        known[key] = tolerance, compute()
    return known[key][1]  # type: ignore[no-any-return]
