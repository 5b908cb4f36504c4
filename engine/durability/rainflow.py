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

    def residue(self) -> tuple[Array, Array, Array]:
        """If the signals ended here: the sums of their closed cycles, and the points that remain.

        Each point comes with the number of its signal, and each signal begins with a NaN.
        """
        self._take(np.zeros(0), np.zeros(0, int), 0.0)
        closed, points, owners = self._merged(self._last[:, -1], np.arange(self._count))
        return self._closed + closed, points, owners

    def totals(self) -> Array:
        """For each signal, if it ended here."""
        closed, points, owners = self.residue()
        return np.asarray(closed + _half_cycles(points, owners, self._weigh, self._count))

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
        closed = np.bincount(owners[starts], self._weigh(ranges / 2), self._count)
        return closed, points[left], owners[left]


class History:
    """Joins each ``length`` signals end to end. A cycle counts for the one in which it begins."""

    def __init__(self, weigh: Callable[[Array], Array], length: int) -> None:
        self._weigh, self._length = weigh, length
        self._closed, self._points, self._owners = np.zeros(0), np.zeros(0), np.zeros(0, int)

    def add(self, closed: Array, points: Array, owners: Array) -> None:
        """The next signals, as ``Counter.residue`` gives them."""
        owners = owners + len(self._closed)
        kept = ~np.isnan(points) | (owners % self._length == 0)
        points, owners = (
            np.append(self._points, points[kept]),
            np.append(self._owners, owners[kept]),
        )
        at = np.flatnonzero(np.diff(points, prepend=np.nan) != 0)
        slopes = np.sign(np.diff(points[at], prepend=np.nan, append=np.nan))
        at = at[slopes[1:] != slopes[:-1]]
        ranges, starts, left = closed_cycles(points[at])
        self._closed = np.append(self._closed, closed)
        np.add.at(self._closed, owners[at[starts]], self._weigh(ranges / 2))
        ended, going = np.split(at[left], np.flatnonzero(np.isnan(points[at[left]]))[-1:])
        self._closed += _half_cycles(points[ended], owners[ended], self._weigh, len(self._closed))
        self._points, self._owners = points[going], owners[going]

    def totals(self) -> Array:
        rest = _half_cycles(self._points, self._owners, self._weigh, len(self._closed))
        return np.asarray(self._closed + rest)


def _half_cycles(
    points: Array, owners: Array, weigh: Callable[[Array], Array], count: int
) -> Array:
    spans = np.nan_to_num(np.abs(np.diff(points)))
    return np.asarray(np.bincount(owners[:-1], weigh(spans / 2), count) / 2)
