"""Rainflow counting, as in ASTM E1049, of many signals at once and a block at a time.

A range that lies within both its neighbours is a cycle. Taking all those out in one pass, again and
again, gives the standard's cycles, and its half cycles are the ranges that remain.
"""

from collections.abc import Callable

import numpy as np

from engine.linalg.arrays import Array


def closed_cycles(points: Array) -> tuple[Array, Array, Array]:
    """Of turning points: each cycle's range, the index of its start, and the indices that remain.

    A NaN parts one signal from the next.
    """
    index, ranges, starts = np.arange(len(points)), [np.zeros(0)], [np.zeros(0, int)]
    while True:
        spans = np.abs(np.diff(points))
        inner = (spans[1:-1] <= spans[:-2]) & (spans[1:-1] <= spans[2:])
        # Two neighbours share a point, and can both be inner only if they are equal.
        shared = np.flatnonzero(inner[1:] & inner[:-1]) + 1
        inner[shared[shared % 2 == 1]] = False
        shared = shared[shared % 2 == 0]
        inner[shared[inner[shared - 1]]] = False
        found = np.flatnonzero(inner) + 1
        if not len(found):
            return np.concatenate(ranges), np.concatenate(starts), index
        ranges.append(spans[found])
        starts.append(index[found])
        kept = np.ones(len(points), bool)
        kept[found] = kept[found + 1] = False
        points, index = points[kept], index[kept]


class Counter:
    """Sums a function of the amplitude over the cycles of each signal. It keeps only the residue.

    ``smooth`` signals get a parabola through each crest, since samples miss the top.
    """

    def __init__(self, first: Array, weigh: Callable[[Array], Array], smooth: bool = True) -> None:
        self._weigh, self._smooth, self._count = weigh, smooth, len(first)
        self._closed, self._last = np.zeros(len(first)), first[:, None]
        self._points = np.column_stack([np.full(len(first), np.nan), first]).ravel()
        self._owners = np.repeat(np.arange(len(first)), 2)

    def add(self, samples: Array) -> None:
        """The next samples, as [signal, time]."""
        y = np.concatenate([self._last, samples], axis=1)
        rising = y[:, 1:] > y[:, :-1]
        owners, times = np.nonzero(rising[:, 1:] != rising[:, :-1])
        at = owners * y.shape[1] + times + 1
        points = y.ravel()[at]
        if self._smooth:
            before, after = y.ravel()[at - 1], y.ravel()[at + 1]
            points = points - (after - before) ** 2 / (8 * (before - 2 * points + after))
        self._last = y[:, -2:].copy()
        closed, self._points, self._owners = self._merged(points, owners)
        self._closed += closed

    def totals(self) -> Array:
        """For each signal, if it ended here."""
        closed, points, owners = self._merged(self._last[:, -1], np.arange(self._count))
        spans = np.nan_to_num(np.abs(np.diff(points)))
        return np.asarray(self._closed + closed + self._summed(spans, owners[:-1]) / 2)

    def _merged(self, points: Array, owners: Array) -> tuple[Array, Array, Array]:
        places = np.searchsorted(owners, self._owners)
        points, owners = (
            np.insert(points, places, self._points),
            np.insert(owners, places, self._owners),
        )
        ranges, starts, left = closed_cycles(points)
        return self._summed(ranges, owners[starts]), points[left], owners[left]

    def _summed(self, ranges: Array, owners: Array) -> Array:
        return np.bincount(owners, self._weigh(ranges / 2), self._count)
