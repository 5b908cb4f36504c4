"""The one cache: what has been computed for a model is kept while that model lives."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from engine.model.system import Model

S = TypeVar("S")
T = TypeVar("T")
Approximate = TypeVar("Approximate")

_derived: WeakKeyDictionary[Model, dict[Hashable, Any]] = WeakKeyDictionary()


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


def kept_with(model: Model, key: Hashable, compute: Callable[[], T]) -> T:
    """``compute()``, kept while ``model`` lives. The result must not refer to ``model``."""
    known = _derived.setdefault(model, {})
    if key not in known:
        known[key] = compute()
    return known[key]  # type: ignore[no-any-return]


def kept_if_fine_enough(
    model: Model, key: Hashable, tolerance: float, compute: Callable[[], Approximate]
) -> Approximate:
    """The same for an approximation, which is made anew if a lower ``tolerance`` may improve it."""
    known = _derived.setdefault(model, {})
    if key not in known or tolerance < min(known[key][0], known[key][1].error):
        known[key] = tolerance, compute()
    return known[key][1]  # type: ignore[no-any-return]
