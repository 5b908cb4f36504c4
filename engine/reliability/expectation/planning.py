"""A pilot's variances and modelled costs choose the grid, the reduced model and the shares."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.reliability.expectation.functional import Functional
from engine.reliability.expectation.sampling import FEWEST_PAIRS, VALUE, Sampling, Sums
from engine.reliability.paths import Paths, SteppedPaths
from engine.reliability.tally import power_sums
from engine.reliability.task import Task
from engine.simulation.runner.batch import generator

FEWEST_VALUES = 400
_FIRST_STEPS = 4
_MEAN_STEPS = 2**13  # of the grid on which the mean is taken as known
_MOST_LOST = 0.05  # of a standard deviation: so much the grid may lose, and be allowed for
_MOST_MISSED = 0.1  # of the quantity on the mean path
_MOST_SCATTER = 0.3  # of a path's deviation, between a grid and one of half as many steps
_PILOT_PATHS = 24
_GUIDE_PATHS = 256
_WORTH_REDUCING = 0.3  # roughly seconds of plain sampling, on a grid that may yet be refined
_OWN_TOLERANCES = (1e-2, 1e-3, 1e-4)
_GAIN = 0.7  # of the cost: a reduced model must do better than this
_LEAST_PAIR_SHARE = 1e-3


class Planner:
    def __init__(self, task: Task, functional: Functional) -> None:
        self.task, self.functional = task, functional
        self.spent = Sums()
        """What the pilots, and the runs on grids that proved too coarse, have cost."""
        self.warnings = list(task.warnings)
        self.rom: Model | None = None
        self._own: list[Model] = []

    def first_steps(self) -> int:
        """The coarsest grid on which halving the step shows its error.

        Two grids can agree and both be blind: to a short pulse, or to a pole far faster than both.
        """
        task, f = self.task, self.functional
        if task.dynamics.samples:
            return task.dynamics.samples
        steps = max(_FIRST_STEPS, 1 << (task.least_steps - 1).bit_length())
        finest = min(_MEAN_STEPS, task.most_steps)
        mean = task.dynamics.mean(task.dynamics.readout.rows(f.watched), finest)
        while steps < task.most_steps:
            if _mean_is_followed(mean, max(finest // steps, 1)):
                full = task.paths(steps)
                if full.lost_share().max() <= _MOST_LOST and self._scatter(full) <= _MOST_SCATTER:
                    break
            steps *= 2
        return min(steps, task.most_steps)

    def plan(self, steps: int) -> Sampling:
        task, full = self.task, self.task.paths(steps)
        lost, error = full.lost_share(), task.model_error
        negligible = task.accuracy / 200
        lost, error = lost * (lost > negligible), error * (error > negligible)
        plain = Sampling(full, None, self.functional, lost, error, task.seed)
        Z = full.plain(generator(task.seed, 1, steps), _pilot_size(full, _PILOT_PATHS))
        values = plain.columns(full, Z)
        self._spend(full, Z)
        best = plain = replace(plain, centre=float(values[:, VALUE].mean()))
        variance = float(values[:, VALUE].var(ddof=1))
        size = max(plain.centre**2, variance / len(values)) * (task.accuracy / 2) ** 2
        needed = max(variance / (size or 1), FEWEST_VALUES)
        least, self.rom = _GAIN * needed * plain.cost(full), None
        for rom in self._candidates(least):
            with suppress(InputError):  # it overflows
                sampling, cost, settled = self._shared(plain, rom, Z, values, needed)
                if cost < least:
                    best, least, self.rom = sampling, cost, rom
                if settled:
                    break
        return best

    def _shared(
        self, plain: Sampling, rom: Model, Z: Array, values: Array, needed: float
    ) -> tuple[Sampling, float, bool]:
        """The sampling with ``rom``, its cost, and whether a closer one could save little more."""
        full = plain.full
        assert isinstance(full, SteppedPaths)
        reduced = SteppedPaths(self.task.reduced(rom), full.barriers, full.steps, full.curved)
        sampling = replace(plain, reduced=reduced)
        rng = generator(self.task.seed, 2, full.steps)
        pilot = sampling.sums(reduced.plain(rng, _pilot_size(reduced, _GUIDE_PATHS)), paired=False)
        differences = values - sampling.columns(reduced, Z)
        self.spent.reduced_paths += pilot.reduced_paths + reduced.runs * Z.shape[1]
        pilot.moments[:, 1] = power_sums(differences)
        pilot.disagreements = int(np.count_nonzero(differences[:, VALUE]))
        own, correction = pilot.terms()[1][:, VALUE] + 1e-300
        costs = np.array([0, plain.cost(full)]) + plain.cost(reduced)
        ratio = float(
            np.clip(np.sqrt(correction / own * costs[0] / costs[1]), _LEAST_PAIR_SHARE, 1)
        )
        variance = float(values[:, VALUE].var(ddof=1)) or own
        alone = max(needed * (own + correction / ratio) / variance, FEWEST_VALUES)
        parts = costs * [alone, max(alone * ratio, FEWEST_PAIRS)]
        settled = parts[1] <= max(parts[0] / 6, 2 * FEWEST_PAIRS * costs[1])
        return replace(sampling, pairs_per_path=ratio), float(parts.sum()), bool(settled)

    def _candidates(self, cost: float) -> Iterator[Model]:
        """A convolution needs no reduced model, and one cannot share a stationary start."""
        task = self.task
        if not task.multiplicative or task.model.spectra or task.dynamics.stationary:
            return
        if task.rom is not None:
            yield task.rom
        if cost > _WORTH_REDUCING:
            yield from self._own
            for rom in task.own_reductions(_OWN_TOLERANCES[len(self._own) :]):
                self._own.append(rom)
                yield rom

    def unused_rom(self) -> list[Notice]:
        if self.task.rom is None or self.rom is self.task.rom or self.rom is None:
            return []
        text = "The given reduced model saves less time than a new one, and was not used."
        return [Notice(text, "poor-reduced-model")]

    def _scatter(self, full: Paths) -> float:
        """How far a few paths are from what the coarser grid shows, with straight lines between."""
        Z = full.plain(generator(self.task.seed, 3, full.steps), 4)
        Y = full.outputs(Z, False)[0]
        coarse = full.coarser_outputs(Z, Y, False)[0]
        self._spend(full, Z)
        size = np.linalg.norm(Y - full.mean[..., None], axis=(0, 2)) + 1e-3 * np.linalg.norm(Y)
        misfit = np.sqrt(2) * np.linalg.norm(Y[::2] - coarse, axis=(0, 2))
        if self.functional.has_extremes or self.functional.step_factor > 1:
            between = Y[1::2] - (Y[:-1:2] + Y[2::2]) / 2
            misfit = np.maximum(misfit, np.linalg.norm(between, axis=(0, 2)))
        return float(np.max(misfit / (size + 1e-300)))

    def _spend(self, full: Paths, Z: Array) -> None:
        self.spent.full_paths += full.runs * Z.shape[1]
        self.spent.work += Z.shape[1] * Sampling.cost(full)


def _pilot_size(paths: Paths, wanted: int) -> int:
    return int(np.clip(2**23 // paths.numbers, 4, wanted))


def _mean_is_followed(mean: Array, every: int) -> bool:
    """Whether every ``every``-th value shows the mean's range and its size."""
    seen, spans = mean[::every], np.abs(mean).max(axis=0)
    sizes = (np.sqrt(np.trapezoid(X**2, axis=0) / (len(X) - 1)) for X in (mean, seen))
    misses = np.ptp(mean, axis=0) - np.ptp(seen, axis=0), np.abs(np.subtract(*sizes))
    return bool(np.all(np.maximum(*misses) <= _MOST_MISSED * spans))
