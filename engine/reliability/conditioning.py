"""Additive Wiener noise: the sampling of Au and Beck (2001).

The chance p_k that the demand at time k passes a level is known. Drawing k in proportion to p_k,
and the noise given that event, has the density n / Σ p_k against plain sampling, where n counts
the times past the level. Several levels are mixed, to cover the paths that pass the limit only
between two times, and to give the probability against the level.
"""

import numpy as np
from scipy import special

from engine.linalg.arrays import Array
from engine.monitor import checkpoint
from engine.reliability.importance import COMMON_INDEX, LARGEST_INDEX, ladder
from engine.reliability.limits import where
from engine.reliability.paths import ConvolvedPaths

_BLOCK = 1024
_RANDOM = 1e-12  # of a level: a smaller standard deviation is round-off


class Conditioning:
    method = "Au and Beck's sampling"

    def __init__(self, paths: ConvolvedPaths) -> None:
        self.paths = paths
        self._mean, self._std = (X.ravel() for X in paths.demands())
        indices = (1 - self._mean) / self._std
        self.index = float(indices.min())
        """The reliability index β: the least distance to a limit, in standard deviations."""
        # Of equally likely times the last shows the most of the load that leads up to it.
        self._likeliest = int(np.flatnonzero(indices <= self.index + 1e-9 * abs(self.index))[-1])
        rungs, self._shares = ladder(float(np.clip(self.index, COMMON_INDEX, LARGEST_INDEX)))
        self._levels = np.array([np.max(self._mean + rung * self._std) for rung in rungs])
        # Sums over blocks of times keep the memory small, however many the levels.
        starts = np.arange(0, len(self._mean), _BLOCK)
        self._blocks = np.array(
            [np.add.reduceat(self._chances(level, slice(None)), starts) for level in self._levels]
        )
        self._totals = self._blocks.sum(axis=1)
        self._shares[1:][self._totals == 0] = 0
        if self.index < COMMON_INDEX:
            self._shares[0] = 1
        self._shares /= self._shares.sum()

    def _chances(self, level: float, events: slice) -> Array:
        checkpoint()
        random = self._std[events] > _RANDOM * abs(level)
        return np.asarray(special.ndtr((self._mean[events] - level) / self._std[events]) * random)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        Z = rng.standard_normal((count, self.paths.numbers))
        for z, rung in zip(
            Z, rng.choice(len(self._shares), count, p=self._shares) - 1, strict=True
        ):
            if rung < 0:
                continue
            first = _BLOCK * _pick(rng, self._blocks[rung])
            chances = self._chances(self._levels[rung], slice(first, first + _BLOCK))
            event = _pick(rng, chances)
            direction = self._direction(first + event)
            excursion = -special.ndtri((1 - rng.random()) * chances[event])
            z[: len(direction)] += (excursion - direction @ z[: len(direction)]) * direction
        return np.ascontiguousarray(Z.T)

    def _direction(self, event: int) -> Array:
        gradient = self.paths.gradient(*divmod(event, len(self.paths.barriers)))
        return np.asarray(gradient / (np.linalg.norm(gradient) or 1))

    def weights(self, Z: Array, outputs: Array) -> Array:
        barriers, lift = self.paths.barriers, self.paths.lift
        order = np.argsort(self._levels)
        levels, counts = self._levels[order], np.zeros((len(order) + 1) * Z.shape[1])
        for barrier, std in enumerate(self._std.reshape(-1, len(barriers)).T):
            demand = barriers.demand(outputs, barrier)
            if lift is not None:
                demand += lift[:, barriers.output[barrier]] * abs(barriers.scale[barrier])
            k, path = where(demand > levels[0])
            values = demand[k, path]
            passed = np.searchsorted(levels, values) * (std[k] > _RANDOM * np.abs(values))
            counts += np.bincount(passed * Z.shape[1] + path, minlength=len(counts))
        past = np.cumsum(counts.reshape(-1, Z.shape[1])[:0:-1], axis=0)[::-1]
        densities = self._shares[1:] / np.maximum(self._totals, 1e-300)
        return np.asarray(1 / (self._shares[0] + densities[order] @ past))

    def design_point(self) -> Array | None:
        if self.index > 1e6:  # no noise reaches the output
            return None
        direction = self._direction(self._likeliest)
        time, barrier = divmod(self._likeliest, len(self.paths.barriers))
        gap = 1 - self.paths.barriers.demand(self.paths.mean, barrier)[time]
        length = max(gap / self._std[self._likeliest], 0)
        return np.pad(length * direction, (0, self.paths.numbers - len(direction)))


def _pick(rng: np.random.Generator, weights: Array) -> int:
    sums = np.cumsum(weights)
    return int(np.searchsorted(sums, (1 - rng.random()) * sums[-1]))
