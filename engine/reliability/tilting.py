"""Additive Lévy noise: a mixture of Esscher transforms.

Weighting the noise's law by exp(s · demand at time k) makes jumps more frequent and pushes them
towards the limit, and the noise stays a Wiener process on a clock of the same kind. The mixture
over k has the density Σ_k exp(s · demand_k) / Σ_k E exp(s · demand_k), so that a failing path's
weight never exceeds Chernoff's bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from engine.linalg.arrays import Array
from engine.monitor import checkpoint
from engine.reliability.clocks import Clock
from engine.reliability.importance import LARGEST_INDEX
from engine.reliability.paths import ConvolvedPaths

_PLAIN_SHARE = 0.1
_AIMS = {0.3: 0.08, 0.55: 0.1, 0.8: 0.17, 1.0: 0.45, 1.15: 0.1}
"""How far from the mean to the limit the tilted paths aim, and the share of them that do."""
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class _Tilt:
    barrier: int
    s: float
    log_total: float
    """log Σ_k E exp(s · demand_k)"""
    times: Array
    """The cumulative chance of each k."""


class Tilting:
    method = "exponential tilting"

    def __init__(self, paths: ConvolvedPaths, clock: Clock) -> None:
        self.paths, self._clock = paths, clock
        barriers = paths.barriers
        self._mean = [barriers.demand(paths.mean, barrier) for barrier in range(len(barriers))]
        self._members = np.eye(paths.groups.max() + 1)[paths.groups]
        # Half the squared effect on each demand of each clock's numbers, as [lag, clock].
        self._energies = [
            (scale * paths.kernel[:, output]) ** 2 @ self._members / 2
            for output, scale in zip(barriers.output, barriers.scale, strict=True)
        ]
        self._std = paths.demands()[1]
        self._tilts, shares = [], [_PLAIN_SHARE]
        top = max(mean.max() for mean in self._mean)
        reach = 1 - top
        while reach > 1e-12 and self._log_bound(top + reach) < -(LARGEST_INDEX**2) / 2:
            reach /= 2
        for aim, share in _AIMS.items():
            level = top + aim * reach
            tilts = [self._tilt(barrier, level) for barrier in range(len(barriers))]
            bounds = special.softmax([tilt.log_total - tilt.s * level for tilt in tilts])
            self._tilts += [tilt for tilt, b in zip(tilts, bounds, strict=True) if b > _NEGLIGIBLE]
            shares += list(share * bounds[bounds > _NEGLIGIBLE])
        self._shares = np.array(shares) / sum(shares)

    def _log_bound(self, level: float) -> float:
        tilts = (self._tilt(barrier, level) for barrier in range(len(self._mean)))
        return max(tilt.log_total - tilt.s * level for tilt in tilts)

    def _cumulants(self, barrier: int, s: float) -> Array:
        """log E exp(s · demand_k) for each k."""
        checkpoint()
        energies = self._energies[barrier]
        total = s * self._mean[barrier] + np.cumsum(self._clock.cumulant(s**2 * energies).sum(1))
        if self.paths.initial:  # the start is Gaussian, and has the rest of the variance
            rest = self._std[:, barrier] ** 2 / 2 - np.cumsum(energies.sum(axis=1))
            total += s**2 * np.maximum(rest, 0)
        return np.asarray(np.minimum(total, 1e200))

    def _tilt(self, barrier: int, level: float) -> _Tilt:
        """The tilt with the least Chernoff bound on passing ``level``."""

        def log_bound(s: float) -> float:
            return float(special.logsumexp(self._cumulants(barrier, s)) - s * level)

        largest = LARGEST_INDEX / max(self._std[:, barrier].max(), 1e-12)
        while log_bound(largest / 2) > log_bound(0) and largest > 1e-9:
            largest /= 2

        # The bound is convex, but may be infinite beyond a pole: bisect on its slope.
        def rising(s: float) -> float:
            value = log_bound(s)
            return 1.0 if value > 1e100 or log_bound(s * (1 + 1e-7)) >= value else -1.0

        s = largest
        if rising(largest) > 0:
            s = 0.0
            if rising(least := 1e-3 * largest) < 0:
                s = (1 - 2e-6) * optimize.bisect(rising, least, largest, rtol=1e-6, xtol=1e-300)
        cumulants = self._cumulants(barrier, s)
        total = float(special.logsumexp(cumulants))
        return _Tilt(barrier, s, total, np.cumsum(np.exp(cumulants - total)))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        paths = self.paths
        theta = np.zeros((count, paths.numbers))
        chosen = rng.choice(len(self._shares), count, p=self._shares)
        for row, component, u in zip(theta, chosen, rng.random(count), strict=True):
            if component:
                tilt = self._tilts[component - 1]
                time = int(np.searchsorted(tilt.times, u * tilt.times[-1]))
                gradient = paths.gradient(time, tilt.barrier)
                row[: len(gradient)] = tilt.s * gradient
        theta = np.ascontiguousarray(theta.T)
        rows = paths.rows(theta)
        speed = self._clock.tilted(rng, self._members.T @ rows**2 / 2)[:, paths.groups]
        Z = rng.standard_normal(theta.shape)
        Z[: paths.initial] += theta[: paths.initial]
        paths.rows(Z)[:] = speed * rows + np.sqrt(speed) * paths.rows(Z)
        return Z

    def weights(self, Z: Array, outputs: Array) -> Array:
        density = np.full(Z.shape[1], self._shares[0])
        for tilt, share in zip(self._tilts, self._shares[1:], strict=True):
            exponents = tilt.s * self.paths.barriers.demand(outputs, tilt.barrier) - tilt.log_total
            density += share * np.exp(np.clip(exponents, -100, 600)).sum(axis=0)
        return np.asarray(1 / density)

    def design_point(self) -> None:
        """With jumps no single path is the likeliest."""
