"""Rainflow counting, as in ASTM E1049, of many signals at once and a block at a time.

A range that lies within both its neighbours is a cycle. Taking all those out in one pass, again and
again, gives the standard's cycles, and its half cycles are the ranges that remain.
"""

from collections.abc import Callable

import numpy as np

from engine.linalg.arrays import Array

_WORTH_A_PASS = 0.02  # cycles for each point; fewer wait for the next block


def closed_cycles(points: Array, least: float = 0.0) -> tuple[Array, Array, Array]:
    """Of turning points: each cycle's range, the index of its start, and the indices that remain.

    A NaN parts one signal from the next. It stops early once a pass finds no more than ``least``
    cycles for each point.
    """
    index, ranges, starts = np.arange(len(points)), [np.zeros(0)], [np.zeros(0, int)]
    while True:
        spans = np.abs(np.diff(points))
        inner = (spans[1:-1] <= spans[:-2]) & (spans[1:-1] <= spans[2:])
        # Two neighbours share a point, and can both be inner only if they are equal.
        found = np.flatnonzero(inner) + 1
        if (shared := np.diff(found) == 1).any():
            found = found[
                ~((np.append(shared, False) | np.append(False, shared)) & (found % 2 == 1))
            ]
        if len(found) <= least * len(points):
            return np.concatenate(ranges), np.concatenate(starts), index
        kept, swing = np.ones(len(points), bool), points[found + 2]
        while len(found):
            ranges.append(spans[found])
            starts.append(index[found])
            kept[found] = kept[found + 1] = False
            # One large swing closes all the cycles of a ringing that has died away before it.
            found = np.maximum(found - 2, 0)
            closes = (
                (spans[found] <= spans[found - 1]) & (found > 0) & kept[found] & kept[found + 1]
            )
            closes &= spans[found] <= np.abs(swing - points[found + 1])
            found, swing = found[closes], swing[closes]
        left = np.flatnonzero(kept)
        points, index = points[left], index[left]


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
        joint = np.concatenate([self._last, samples[:, :2]], axis=1)
        (early, first), (late, second) = map(self._turning_points, (joint, samples))
        self._last = np.concatenate([self._last, samples[:, -2:]], axis=1)[:, -2:]
        places = np.searchsorted(second, first)
        points, owners = np.insert(late, places, early), np.insert(second, places, first)
        self._take(points, owners, _WORTH_A_PASS)

    def _take(self, points: Array, owners: Array, least: float) -> None:
        closed, self._points, self._owners = self._merged(points, owners, least)
        self._closed += closed

    def totals(self) -> Array:
        """For each signal, if it ended here."""
        self._take(np.zeros(0), np.zeros(0, int), 0.0)
        closed, points, owners = self._merged(self._last[:, -1], np.arange(self._count))
        spans = np.nan_to_num(np.abs(np.diff(points)))
        return np.asarray(self._closed + closed + self._summed(spans, owners[:-1]) / 2)

    def _turning_points(self, y: Array) -> tuple[Array, Array]:
        """Those among the inner samples, and the signal of each."""
        flat = y.ravel()
        rising = flat[1:] > flat[:-1]
        turns = np.zeros(y.shape, bool)
        np.not_equal(rising[1:], rising[:-1], out=turns.ravel()[1:-1])
        turns[:, 0] = turns[:, -1] = False
        at = np.flatnonzero(turns)
        points = flat[at]
        if self._smooth:
            before, after = flat[at - 1], flat[at + 1]
            points = points - (after - before) ** 2 / (8 * (before - 2 * points + after))
        return points, at // y.shape[1]

    def _merged(
        self, points: Array, owners: Array, least: float = 0.0
    ) -> tuple[Array, Array, Array]:
        places = np.searchsorted(owners, self._owners)
        points, owners = (
            np.insert(points, places, self._points),
            np.insert(owners, places, self._owners),
        )
        ranges, starts, left = closed_cycles(points, least)
        return self._summed(ranges, owners[starts]), points[left], owners[left]

    def _summed(self, ranges: Array, owners: Array) -> Array:
        return np.bincount(owners, self._weigh(ranges / 2), self._count)
