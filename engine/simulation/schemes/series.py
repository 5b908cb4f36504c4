"""Values on a grid that may be too long to store: they are then computed again for each reader."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from engine.linalg.arrays import Array

_MOST_STORED = 2**18  # values: 2 MB


@dataclass(frozen=True)
class Stream:
    runs: Callable[[], Iterator[Array]]
    """Gives the rows in order, a run of them at a time."""


Series: TypeAlias = Array | Stream


def series(runs: Callable[[], Iterator[Array]], values: int) -> Series:
    """An array, if its number of ``values`` is small."""
    return np.concatenate(list(runs())) if values <= _MOST_STORED else Stream(runs)


def mapped(function: Callable[[Array], Array], values: Series) -> Series:
    """``function`` must treat each row by itself."""
    if isinstance(values, Stream):
        return Stream(lambda: map(function, values.runs()))
    return function(values)


def reader(values: Series) -> "Array | _Cursor":
    """What can be indexed by rows, but never further back than the last index."""
    return _Cursor(values) if isinstance(values, Stream) else values


class _Cursor:
    def __init__(self, values: Stream) -> None:
        self._runs = values.runs()
        self._first, self._held = 0, next(self._runs)

    def __getitem__(self, index: int | slice) -> Array:
        start, stop = (index.start, index.stop) if isinstance(index, slice) else (index, index + 1)
        while stop > self._first + len(self._held):
            passed = min(start - self._first, len(self._held))
            self._held = np.concatenate([self._held[passed:], next(self._runs)])
            self._first += passed
        rows = self._held[start - self._first : stop - self._first]
        return rows if isinstance(index, slice) else rows[0]
