"""The limits as barriers, and the demand of a path: how far it goes towards them.

A demand of 1 is at the limit. The largest demand along the continuous path is its ``peak``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.linalg.arrays import Array

_FEW_PATHS = 64
_NEAR_TOP = 0.05  # of a path's range; at 8 points a period a crest hides 3.8 % of it
_JUMP_RATIO = 8  # of the rise to the fall; a smooth crest that is so lopsided has a higher parabola
_CURVATURE_RATIO = 3  # at 8 points a period, the curvature beside a crest is 0.38 of that on it


@dataclass(frozen=True)
class Barriers:
    """One for each finite limit. Its demand is (y[output] − centre) · scale."""

    limits: Array
    """[lower or upper, output] of the whole model."""
    centres: Array
    watched: Array
    """The outputs that have a limit."""
    output: Array
    """Counted among ``watched``."""
    centre: Array
    scale: Array
    nearer: float = 1.0
    """The factor by which the barriers lie nearer than the limits, if those are out of reach."""

    @classmethod
    def around(cls, limits: Array, start: Array) -> Self:
        centres = np.where((limits[0] < 0) & (limits[1] > 0), 0, start)
        sides, outputs = np.nonzero(np.isfinite(limits))
        watched, among = np.unique(outputs, return_inverse=True)
        centre = centres[outputs]
        return cls(limits, centres, watched, among, centre, 1 / (limits[sides, outputs] - centre))

    @classmethod
    def watching(cls, watched: Array, outputs: int) -> Self:
        """No barrier at all, for paths that are wanted for these outputs alone."""
        limits, nothing = np.outer([-np.inf, np.inf], np.ones(outputs)), np.zeros(0)
        return cls(limits, np.zeros(outputs), watched, nothing.astype(int), nothing, nothing)

    def __len__(self) -> int:
        return len(self.output)

    def demand(self, Y: Array, barrier: int) -> Array:
        """From the watched outputs as [time, output, ...]."""
        y = Y[:, self.output[barrier]]
        # NumPy is slow along a short last axis, so a few long paths are each kept in one piece.
        demand: Array = np.array(y, order="F" if y.shape[-1] < _FEW_PATHS else "C")
        demand -= self.centre[barrier]
        demand *= self.scale[barrier]
        return demand

    def limits_at(self, factors: Array) -> Array:
        """[lower or upper, factor, output]"""
        finite = np.isfinite(self.limits)[:, None]
        distance = np.where(finite, (self.limits - self.centres)[:, None], 0)
        return np.where(finite, self.centres + factors[:, None] * distance, self.limits[:, None])

    def peaks(self, Y: Array, lift: Array | None) -> Array:
        """[barrier, path] from Y as [time, output, path].

        ``lift`` is each output's overshoot between times, or ``None`` in discrete time.
        """
        peaks = np.empty((len(self), Y.shape[2]))
        for barrier, (output, scale) in enumerate(zip(self.output, self.scale, strict=True)):
            demand = self.demand(Y, barrier)
            if lift is None:
                peaks[barrier] = demand.max(axis=0)
            else:
                peaks[barrier] = continuous_maximum(demand, lift[:, output] * abs(scale))
        return peaks


def where(mask: Array) -> tuple[Array, Array]:
    """The rows and columns of ``np.nonzero``, in the order of memory, which is much quicker."""
    if mask.flags.f_contiguous:
        columns, rows = np.divmod(np.flatnonzero(mask.T), len(mask))
        return rows, columns
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def continuous_maximum(u: Array, lift: Array) -> Array:
    """A smooth crest is topped by its parabola, and a rough one by the overshoot between times."""
    lifted = np.add(u, lift, out=np.empty_like(u))
    top: Array = lifted.max(axis=0)
    k, path = where(lifted[1:-1] > top - _NEAR_TOP * (top - u.min(axis=0)))
    k = k + 1
    crest = (u[k, path] >= u[k - 1, path]) & (u[k, path] > u[k + 1, path])
    k, path = k[crest], path[crest]

    def curvature(at: Array) -> Array:
        at = np.clip(at, 1, len(u) - 2)
        return np.asarray(np.maximum(2 * u[at, path] - u[at - 1, path] - u[at + 1, path], 1e-300))

    offset = (u[k + 1, path] - u[k - 1, path]) / (2 * curvature(k))
    # A jump or a kink bends at one point only, and must not be topped by a parabola.
    beside = _CURVATURE_RATIO * np.minimum(curvature(k - 1), curvature(k + 1))
    overshoot = np.minimum(curvature(k), beside) * np.clip(offset, -0.5, 0.5) ** 2 / 2
    # A jump came half a step before its crest, on average, and the output has sunk since.
    rise, fall = u[k, path] - u[k - 1, path], u[k, path] - u[k + 1, path]
    sinking = np.minimum(fall, u[k + 1, path] - u[np.minimum(k + 2, len(u) - 1), path])
    overshoot = np.maximum(overshoot, (rise > _JUMP_RATIO * fall) * sinking / 2)
    lift = np.broadcast_to(lift, u.shape)[k, path]
    np.maximum.at(top, path, u[k, path] + np.hypot(overshoot, lift))
    return top
