"""Multiplicative Wiener noise: sampling around the design points.

A design point is the least noise that takes one demand to its limit at one time. An oscillating
output has many of about the same length, so the noise is shifted by one drawn from them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from engine.linalg.arrays import Array
from engine.monitor import report
from engine.reliability.importance import COMMON_INDEX, LARGEST_INDEX, ladder
from engine.reliability.paths import SteppedPaths

_MOST_VALUES = 2**24
_ITERATIONS = 30
_LAST_MOVE = 0.15  # in standard deviations of the noise, whose samples scatter by 1
_RELEVANT = 25  # in β², so that a point with under 4e-6 of the likeliest's density is left out
_FLATTENING = 0.8  # of the log-chances, because they are first-order estimates


@dataclass(frozen=True)
class DesignPoints:
    steps: int
    Z: Array
    indices: Array
    """Their lengths β."""


def design_points(paths: SteppedPaths) -> tuple[DesignPoints | None, int]:
    """Those of every other time, and the paths spent on them.

    They are ``None`` if they are too many, or if no limit can be reached.
    """
    times = np.arange(paths.steps, -1, -paths.runs)
    times, barrier = (X.ravel() for X in np.meshgrid(times, np.arange(len(paths.barriers))))
    if len(times) * paths.numbers > _MOST_VALUES:
        return None, 0
    spent = 0
    Z, indices = np.zeros((paths.numbers, len(times))), np.full(len(times), np.inf)
    active, chunk = np.arange(len(times)), max(_MOST_VALUES // paths.adjoint_values, 1)
    for iteration in range(_ITERATIONS):
        report("Finding the likeliest paths to the limit")
        moves, spent = np.empty(len(active)), spent + 2 * len(active)
        for first in range(0, len(active), chunk):
            part = active[first : first + chunk]
            values, gradients = paths.linearise(Z[:, part], times[part], barrier[part])
            Z[:, part], indices[part], moves[first : first + chunk] = _improved(
                Z[:, part], values, gradients, damping=0.8 if iteration < 12 else 0.4
            )
        lengths = np.linalg.norm(Z, axis=0)
        reached = np.abs(indices - lengths) < 0.5
        best = indices[reached].min(initial=LARGEST_INDEX)
        hopeless = (lengths[active] ** 2 > 2 * best**2 + 2 * _RELEVANT) | np.isinf(indices[active])
        active = active[(moves > _LAST_MOVE) & ~hopeless]
        if not len(active):
            break
    kept = reached & (indices**2 < best**2 + _RELEVANT)
    return DesignPoints(paths.steps, Z[:, kept], lengths[kept]) if kept.any() else None, spent


def _improved(
    Z: Array, values: Array, gradients: Array, damping: float
) -> tuple[Array, Array, Array]:
    """A step of Hasofer, Lind, Rackwitz and Fiessler, the linearised β, and the step's length."""
    sizes = np.linalg.norm(gradients, axis=0)
    moving = sizes > 1e-100
    sizes = np.where(moving, sizes, 1)
    indices = np.maximum((1 - values + np.einsum("np,np->p", gradients, Z)) / sizes, 0)
    step = gradients * (indices / sizes) - Z
    lengths = np.linalg.norm(step, axis=0)
    trusted = np.maximum(1.5, 0.3 * np.linalg.norm(Z, axis=0))
    step *= np.minimum(damping, trusted / np.maximum(lengths, 1e-300))
    return Z + step, np.where(moving | (values > 1), indices, np.inf), lengths


class Shifting:
    method = "sampling around the design points"

    def __init__(self, paths: SteppedPaths, points: DesignPoints) -> None:
        self.paths, self._points, self._ratio = paths, points, paths.steps // points.steps
        index = max(float(points.indices.min()), COMMON_INDEX)
        rungs, self._shares = ladder(index)
        self._amplitudes = np.append(0, rungs / index)
        if points.indices.min() < COMMON_INDEX:
            self._shares[0] = 1
        self._shares /= self._shares.sum()
        self._chances = special.softmax(_FLATTENING * special.log_ndtr(-points.indices))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        chosen = self._points.Z[:, rng.choice(len(self._chances), count, p=self._chances)]
        shifts = chosen * rng.choice(self._amplitudes, count, p=self._shares)
        Z = rng.standard_normal((self.paths.numbers, count))
        return Z + self.paths.refined(shifts, self._ratio)

    def weights(self, Z: Array, outputs: Array) -> Array:
        products = self._points.Z.T @ self.paths.coarsened(Z, self._ratio)
        halves = self._points.indices[:, None] ** 2 / 2
        density = np.zeros(Z.shape[1])
        for a, share in zip(self._amplitudes, self._shares, strict=True):
            density += (
                share * self._chances @ np.exp(np.clip(a * products - a**2 * halves, -99, 600))
            )
        return 1 / density

    def design_point(self) -> Array:
        # After a stationary start all times are alike, and the last, listed first, shows the load.
        indices, alike = self._points.indices, _LAST_MOVE if self.paths.initial else 0
        likeliest = self._points.Z[:, [np.argmax(indices <= indices.min() + alike)]]
        return self.paths.refined(likeliest, self._ratio)[:, 0]
