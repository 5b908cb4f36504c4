"""Sums over batches, whose size does not depend on the number of paths, and the interval."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import special

from engine.linalg.arrays import Array
from engine.reliability.paths import Observation, Paths, SteppedPaths

_ALIKE = 1e-7  # a relative standard error that is only the round-off in its sums

UNSEEN_DISAGREEMENTS = 2
"""Pairs that all agree do not prove that the models do: so many more are taken to disagree."""
_SMALLEST = 1e-120
"""Under this probability the squares of the weights underflow, so we give a bound."""
_TRUSTED = 0.35
"""The relative standard error up to which an estimate is taken as log-normal."""


@dataclass(frozen=True)
class Chances:
    """For each level. Where ``low`` is 0, ``high`` is a bound that rests on a lower level."""

    probability: Array
    low: Array
    high: Array


def power_sums(values: Array) -> Array:
    """The count, the sum and the sum of squares of independent values as [value, column]."""
    return np.array([np.sum(values**power, axis=0) for power in range(3)])


def means_and_variances(moments: Array) -> tuple[Array, Array]:
    """From ``power_sums``: the means, and the sums of the squares about them."""
    counts, sums, squares = moments
    means = sums / np.maximum(counts, 1)
    return means, np.maximum(squares - sums * means, 0)


@dataclass
class _Diagnostics:
    """Weighted sums over the paths that fail, of the logarithm of the peak and of its changes.

    Near the limit, the probability falls like exp(−log(level) / mean excess). So a change in the
    peaks, over the mean excess, is the relative change that it makes in the probability.
    """

    sums: Array = field(default_factory=lambda: np.zeros(6))

    def add(self, peaks: Array, others: Array, weights: Array) -> None:
        middle = (peaks + others) / 2
        w, middle, change = (X[middle > 1] for X in (weights, middle, peaks - others))
        change = change / middle
        terms = [w, w**2, w * np.log(middle), w * change, w * change**2, (w * change) ** 2]
        self.sums += np.sum(terms, axis=1)

    @property
    def paths(self) -> float:
        """Their effective number."""
        return float(self.sums[0] ** 2 / self.sums[1]) if self.sums[1] else 0.0

    @property
    def excess(self) -> float:
        return float(self.sums[2] / self.sums[0]) if self.sums[2] else np.inf

    @property
    def bias(self) -> float:
        return float(abs(self.sums[3]) / self.sums[2]) if self.sums[2] else 0.0

    @property
    def bias_error(self) -> float:
        """The standard error of ``bias``, taken about zero."""
        return float(np.sqrt(self.sums[5]) / self.sums[2]) if self.sums[2] else 0.0

    @property
    def scatter(self) -> float:
        return float(np.sqrt(self.sums[4] / self.sums[0]) / self.excess) if self.sums[2] else 0.0


@dataclass
class Tally:
    levels: Array
    moments: Array
    """[power 0, 1 or 2, estimate or correction, level]: sums over independent values."""
    by_barrier: Array
    grid: _Diagnostics = field(default_factory=_Diagnostics)
    """The full model against itself on half as many steps."""
    reduction: _Diagnostics = field(default_factory=_Diagnostics)
    """The full model against the reduced one."""
    full_paths: int = 0
    reduced_paths: int = 0
    work: float = 0.0
    peaks: list[Array] = field(default_factory=list)
    example: tuple[float, Array] | None = None
    """Of a pilot run: its peaks, and the weight and the noise of its weightiest failure."""

    @classmethod
    def empty(cls, levels: Array, paths: Paths) -> Self:
        return cls(levels, np.zeros((3, 2, len(levels))), np.zeros(len(paths.barriers)))

    def observe(self, full: Paths, Z: Array, checked: int = 0) -> Observation:
        seen = full.observe(Z, checked)
        count = Z.shape[1] + (len(seen.coarse) if isinstance(full, SteppedPaths) else 0)
        self.full_paths += count
        self.work += count * full.work
        return seen

    def observe_reduced(self, reduced: Paths, Z: Array) -> Observation:
        self.reduced_paths += Z.shape[1]
        self.work += Z.shape[1] * reduced.work
        return reduced.observe(Z)

    def add(self, values: Array, correction: bool = False) -> None:
        """Independent values as [value, level], whose mean is the estimate or its correction."""
        self.moments[:, int(correction)] += power_sums(values)

    def diagnose(self, seen: Observation, guide: Array, weights: Array, Z: Array | None) -> None:
        peak, checked = seen.peak, len(seen.coarse)
        self.grid.add(peak[:checked], seen.coarse, weights[:checked])
        self.reduction.add(peak, guide, weights)
        failed = weights * (peak > 1)
        self.by_barrier += np.bincount(seen.peaks.argmax(axis=0), failed, len(self.by_barrier))
        if Z is not None:
            self.peaks.append(peak)
            if failed.any():
                self.example = float(failed.max()), Z[:, failed.argmax()].copy()

    def merge(self, other: "Tally") -> None:
        self.moments += other.moments
        self.by_barrier += other.by_barrier
        self.grid.sums += other.grid.sums
        self.reduction.sums += other.reduction.sums
        self.full_paths += other.full_paths
        self.reduced_paths += other.reduced_paths
        self.work += other.work
        self.peaks += other.peaks
        if other.example and (self.example is None or other.example[0] > self.example[0]):
            self.example = other.example

    @property
    def values(self) -> int:
        return int(self.moments[0, 0, 0])

    def mean_and_error(self) -> tuple[Array, Array]:
        counts, sums, squares = self.moments
        means, variances = means_and_variances(self.moments)
        if counts[1, 0]:
            variances[1] += UNSEEN_DISAGREEMENTS * (squares[0] / np.maximum(sums[0], 1e-300)) ** 2
        variance = np.sum(variances / np.maximum(counts * (counts - 1), 1), axis=0)
        mean = means.sum(axis=0)
        return np.where(mean > _SMALLEST, mean, 0), np.sqrt(variance)

    def estimate(self, plain_paths: float, allowance: float) -> Chances:
        """With an interval that is wider by the relative ``allowance``, for errors of the model.

        What none of ``plain_paths`` paths has shown may still have the chance 3 / ``plain_paths``.
        """
        mean, error = self.mean_and_error()
        if self.values < 2:
            return Chances(np.clip(mean, 0, 1), np.zeros_like(mean), np.ones_like(mean))
        quantile = special.stdtrit(self.values - 1, 0.975)
        trusted = (mean > 0) & (error <= _TRUSTED * mean)
        spread = quantile * error / np.where(trusted, mean, np.inf)
        # Values that are all alike may hide a share of 3/n that are not.
        hidden = np.where(error > _ALIKE * mean, 0, 3 / plain_paths)
        spread = np.minimum(np.maximum(spread, hidden) + allowance, 100)
        low, high = np.minimum(mean, 1) * np.exp(-spread), mean * np.exp(spread)
        # The probability falls as the level rises, so a lower level's interval bounds it.
        bound = np.minimum.accumulate(np.where(trusted, high, 1))
        bound = np.where(mean == 0, np.minimum(bound, 3 / plain_paths), bound)
        high = np.where(trusted, high, np.maximum(bound, mean + quantile * error))
        mean = np.clip(mean, 0, 1)
        return Chances(mean, low * trusted, np.minimum(high, 1))
