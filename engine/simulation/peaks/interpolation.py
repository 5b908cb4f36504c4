"""The largest value of a path between two of its points.

The path there is the chord, plus a parabola for its smooth part, plus a Brownian bridge for the
noise that acts on the output directly.
"""

import numpy as np

from engine.linalg.arrays import Array

BRIDGE_REACH = 2.7
"""A bridge of variance v passes both its ends by this times √v with the chance 5e-7 at most."""
_PARTS = 8  # of an interval; over each, the parabola is 64 times nearer to its chord
_S = np.linspace(0, 1, _PARTS + 1)


def bulge(points: Array) -> Array:
    """How far the path lies above its chord, midway between the inner two of four ``points``.

    It is cubic interpolation with van Leer's monotonised central limiter, so that a jump or a
    kink makes no false peak.
    """
    before, after = -np.diff(points, 2, axis=0)
    size = np.minimum(np.abs(before + after) / 2, 2 * np.minimum(np.abs(before), np.abs(after)))
    return np.asarray((np.sign(before) + np.sign(after)) * size / 16)


class Bridges:
    """A stock of standard Brownian bridges, with a random number for the maximum of each part."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        walks = np.cumsum(rng.standard_normal((count, _PARTS)), axis=1) / np.sqrt(_PARTS)
        self.values = np.pad(walks, [(0, 0), (1, 0)]) - walks[:, -1:] * _S
        self.exponentials = rng.standard_exponential((count, _PARTS))


def smooth_maxima(start: Array, end: Array, height: Array) -> Array:
    """Of the parabolas from ``start`` to ``end`` whose bulge is ``height``."""
    rise = np.maximum(4 * height - np.abs(end - start), 0)
    return np.asarray(np.maximum(start, end) + rise * (rise / np.maximum(16 * height, 1e-300)))


def rough_maxima(
    start: Array, end: Array, height: Array, variance: Array, bridges: Array, exponentials: Array
) -> Array:
    """With standard ``bridges`` added, for increments of this ``variance`` over the interval.

    A bridge from a to b passes m with the probability exp(−2 (m − a)(m − b)/v). Solving that for
    m, at the exponential of a standard exponential number, draws its maximum.
    """
    y = start[:, None] + np.outer(end - start, _S) + np.outer(height, 4 * _S * (1 - _S))
    y += np.sqrt(variance)[:, None] * bridges
    reach = np.sqrt(np.diff(y) ** 2 + 2 / _PARTS * variance[:, None] * exponentials)
    return np.asarray((y[:, 1:] + y[:, :-1] + reach).max(axis=1) / 2)
