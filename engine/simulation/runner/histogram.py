"""Quantiles of any number of paths from histograms of a fixed size.

A deviation d from the mean is binned by d/(2σ + |d|), so the bins are narrow in the bulk, and the
outer ones reach to infinity. σ need only be roughly right.
"""

import math

import numpy as np
from scipy.special import betainc

from engine.linalg.arrays import Array
from engine.simulation.study import Quantiles

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
BINS = 512
_MOST_HISTOGRAMS = 8192


class Binning:
    """One histogram for each output at every ``stride``-th time."""

    def __init__(self, spread: Array) -> None:
        steps, outputs = len(spread) - 1, spread.shape[1]
        self.stride = min(steps, -(-steps * outputs // _MOST_HISTOGRAMS))
        self.times = np.unique(np.append(np.arange(0, steps, self.stride), steps))
        self.width = np.maximum(2 * spread[self.times], 1e-300)[:, :, None]

    def rows(self, first: int, count: int) -> tuple[slice, Array | slice]:
        """Of ``count`` times from ``first`` on: their histograms, and the times that have one."""
        rows = slice(*np.searchsorted(self.times, [first, first + count]))
        return rows, slice(None) if self.stride == 1 else self.times[rows] - first

    def count(self, rows: slice, deviations: Array) -> Array:
        position = np.abs(deviations)
        position += self.width[rows]
        np.divide(deviations, position, out=position)
        cells = deviations.shape[:2]
        position *= BINS / 2 - 1e-6
        position += (BINS * (np.arange(math.prod(cells)) + 0.5)).reshape(*cells, 1)
        counts = np.bincount(position.astype(np.intp).ravel(), minlength=BINS * math.prod(cells))
        return counts.reshape(*cells, BINS)

    def quantiles(
        self, t: Array, mean: Array, counts: Array, smallest: Array, largest: Array, paths: int
    ) -> Quantiles:
        """Interpolate within a bin; the accuracy spans the bins of the 95 % order statistics."""
        running = np.cumsum(counts, axis=None, dtype=np.int64)
        cells = np.arange(smallest.size).reshape(*smallest.shape, 1)

        def bin_of(ranks: Array) -> Array:
            """The bin, counted through all histograms, of the values with these ranks from 0."""
            overall: Array = cells * paths + np.clip(ranks, 0, paths - 1)
            return np.searchsorted(running, overall, "right")

        def value(position: Array) -> Array:
            x = (position - BINS * cells) / (BINS / 2) - 1
            deviation = self.width * x / np.maximum(1 - np.abs(x), 1e-16)
            return np.asarray(np.clip(deviation, smallest[..., None], largest[..., None]))

        ranks = np.array(LEVELS) * paths
        found = bin_of(ranks.astype(np.int64))
        values = value(found + 1 - (running[found] - cells * paths - ranks) / counts.ravel()[found])
        low = value(bin_of(_binomial_quantile(0.025, paths) - 1))
        high = value(bin_of(_binomial_quantile(0.975, paths)) + 1)
        accuracy = np.maximum(values - low, high - values)
        return Quantiles(t[self.times], LEVELS, mean[self.times][..., None] + values, accuracy)


def _binomial_quantile(probability: float, paths: int) -> Array:
    """Of the number of paths that fall under each level's true quantile."""
    low, high = np.full(len(LEVELS), -1), np.full(len(LEVELS), paths)
    while np.any(high - low > 1):
        middle = np.where(high - low > 1, (low + high) // 2, high)
        reached = betainc(paths - middle + 1e-300, middle + 1, 1 - np.array(LEVELS)) >= probability
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
