"""Subset simulation (Au and Beck, 2001), for multiplicative noise where no proposal serves.

Markov chains carry a population of paths from one level of the peak to the next, and the chance
of the last level is the product of the shares that pass each. The levels and the step sizes come
from a pilot run and are then fixed, so that each run is unbiased, and independent runs give the
interval. A level is soft: a path under it keeps the weight exp(−shortfall / softness). So a reduced
model can drive the chains, and a few full paths, weighted back, still see every failure.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from engine.linalg.arrays import Array
from engine.monitor import report
from engine.reliability.paths import Paths
from engine.reliability.tally import Tally
from engine.simulation.runner.batch import generator
from engine.threads import single_threaded_blas

_LENGTH = 8
"""Of a chain. One path in so many passes each level."""
_MOST_LEVELS = 15
_SOFTNESS = 0.2  # of the mean excess over a level
_ACCEPTANCE = 0.35
_POPULATION_VALUES = 2**25
_CHECKED = 128
_THINNING = 4


@dataclass
class Level:
    peak: float
    softness: float
    strides: Array
    """The step size of the moves of the normals, and of those of the clocks."""

    def log_weight(self, peaks: Array) -> Array:
        return np.asarray(np.minimum(peaks - self.peak, 0) / self.softness)


@dataclass
class _Population:
    latent: Array
    """Standard normals as [number, path]: those of Z, and then those of the clocks."""
    peaks: Array
    log_weights: Array
    chance: float = 1.0


@dataclass(frozen=True)
class SubsetSimulation:
    """One batch is one run from plain paths up to the limit."""

    full: Paths
    reduced: Paths | None
    chains: int
    levels: Array
    """Those of the curve."""
    seed: int
    stages: list[Level] = field(default_factory=list)
    stream: int = 0
    batches: int = 2**31
    least_values = 16
    method = "subset simulation"

    @staticmethod
    def chains_for(paths: Paths, accuracy: float) -> int:
        room = _POPULATION_VALUES // (2 * _LENGTH * paths.numbers)
        return max(min(int(np.clip(3 / accuracy**2, 64, 256)), room), 8)

    def plain_paths(self, tally: Tally) -> float:
        """As many plain paths of the full model would tell no more of an event never seen."""
        return tally.values * _LENGTH * self.chains / (1 if self.reduced is None else _THINNING**2)

    def run(self, index: int, *, tune: bool = False) -> Tally:
        """With ``tune``, this chooses the ``stages`` as it goes."""
        rng, tally = generator(self.seed, self.stream, index), Tally.empty(self.levels, self.full)
        values = np.zeros(len(self.levels))
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            population, reached = self._plain(rng, tally), -np.inf
            for stage in range(_MOST_LEVELS if tune else len(self.stages)):
                if tune and not self._add_stage(population):
                    break
                level = self.stages[stage]
                wanted = (self.levels >= reached) & (self.levels < level.peak)
                if wanted.any():
                    values[wanted] = self._chances(population, tally, last=False)[wanted]
                population, reached = self._climb(rng, population, level, tally, tune), level.peak
            wanted = self.levels >= reached
            values[wanted] = self._chances(population, tally, last=True)[wanted]
        tally.add(values[None])
        return tally

    def _noise(self, latent: Array) -> Array:
        paths = self.full
        if paths.clock is None:
            return latent
        Z, clocks = latent[: paths.numbers].copy(), latent[paths.numbers :]
        speed = paths.clock.from_normal(clocks).reshape(paths.steps + 1, -1, Z.shape[1])
        paths.rows(Z)[:] *= np.sqrt(speed)[:, paths.groups]
        return Z

    def _peaks(self, latent: Array, tally: Tally) -> Array:
        if self.reduced is None:
            return tally.observe(self.full, self._noise(latent)).peak
        return tally.observe_reduced(self.reduced, self._noise(latent)).peak

    def _plain(self, rng: np.random.Generator, tally: Tally) -> _Population:
        paths = self.full
        clocks = 0 if paths.clock is None else (paths.steps + 1) * (int(paths.groups.max()) + 1)
        latent = rng.standard_normal((paths.numbers + clocks, _LENGTH * self.chains))
        peaks = np.concatenate([self._peaks(part, tally) for part in np.split(latent, 2, axis=1)])
        return _Population(latent, peaks, np.zeros(len(peaks)))

    def _climb(
        self, rng: np.random.Generator, old: _Population, level: Level, tally: Tally, tune: bool
    ) -> _Population:
        """Resample for the next level, and move by preconditioned Crank–Nicolson steps."""
        logs = level.log_weight(old.peaks) - old.log_weights
        sums = np.cumsum(np.exp(logs - logs.max()))
        seeds = np.searchsorted(
            sums, (np.arange(self.chains) + rng.random()) / self.chains * sums[-1]
        )
        chance = old.chance * np.exp(logs.max()) * sums[-1] / len(sums)
        latent, peaks = old.latent[:, seeds], old.peaks[seeds]
        all_latent, all_peaks = old.latent, np.empty_like(old.peaks)
        for link in range(_LENGTH):
            # One move in three is of the clocks, whose jumps survive only small steps.
            kind = int(self.full.clock is not None and link % 3 == 1)
            part = slice(self.full.numbers, None) if kind else slice(self.full.numbers)
            stride = np.minimum(level.strides[kind] * rng.uniform(0.5, 1.5, self.chains), 1)
            moved = latent.copy()
            moved[part] *= np.sqrt(1 - stride**2)
            moved[part] += stride * rng.standard_normal(moved[part].shape)
            new = self._peaks(moved, tally)
            accepted = -rng.exponential(size=len(new)) < level.log_weight(new) - level.log_weight(
                peaks
            )
            latent, peaks = np.where(accepted, moved, latent), np.where(accepted, new, peaks)
            if tune:
                level.strides[kind] = min(
                    level.strides[kind] * np.exp(accepted.mean() - _ACCEPTANCE), 1
                )
            here = slice(link * self.chains, (link + 1) * self.chains)
            all_latent[:, here], all_peaks[here] = latent, peaks
        return _Population(all_latent, all_peaks, level.log_weight(all_peaks), chance)

    def _chances(self, population: _Population, tally: Tally, last: bool) -> Array:
        """The full model's chance of each level of the curve, as this population tells it."""
        weights, peaks = population.chance * np.exp(-population.log_weights), population.peaks
        if last or self.reduced is not None:
            count = _CHECKED if self.reduced is None else len(peaks) // _THINNING
            some = np.linspace(0, len(peaks) - 1, count if last else count // _THINNING).astype(int)
            Z = self._noise(population.latent[:, some])
            seen = tally.observe(self.full, Z, _CHECKED if last else 0)
            if last:
                tally.diagnose(seen, peaks[some], weights[some], Z if self.stream else None)
            if self.reduced is not None:
                weights, peaks = weights[some], seen.peak
        return np.asarray(weights @ (peaks[:, None] > self.levels) / len(peaks))

    def _add_stage(self, population: _Population) -> bool:
        report("Finding the levels of the subset simulation")
        strides = self.stages[-1].strides.copy() if self.stages else np.array([0.6, 0.2])
        if level := _next_level(population, strides):
            self.stages.append(level)
        return level is not None


def _next_level(population: _Population, strides: Array) -> Level | None:
    """``None`` if enough paths fail already, or if no path stands out from the others."""
    peaks, share = population.peaks, 1 / _LENGTH
    threshold = np.quantile(peaks, 1 - share)
    excess = peaks[peaks > threshold + 1e-9 * abs(threshold)] - threshold
    if np.mean(peaks > 1) > share / 2 or not len(excess):
        return None
    spread = float(np.median(excess) / np.log(2))  # the mean of an exponential tail, robustly

    def surplus(peak: float) -> float:
        logs = Level(peak, _SOFTNESS * spread, strides).log_weight(peaks) - population.log_weights
        return float(np.mean(np.exp(np.minimum(logs, 50))) - share)

    low, high = threshold - spread, peaks.max() + 10 * spread
    peak = optimize.brentq(surplus, low, high) if surplus(low) > 0 > surplus(high) else threshold
    # The last level stays clear of the limit, so that it holds the paths that nearly fail.
    peak = min(peak, 1 - min(spread, (1 - threshold) / 2 + spread / 2))
    return Level(float(peak), _SOFTNESS * spread, strides)
