"""Pilot runs choose the grid, the method and the reduced model. The estimate uses fresh paths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from engine.errors import InputError, Notice
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import report
from engine.reliability.conditioning import Conditioning
from engine.reliability.importance import ImportanceSampling, Proposal
from engine.reliability.paths import ConvolvedPaths, Paths, SteppedPaths
from engine.reliability.shifting import DesignPoints, Shifting, design_points
from engine.reliability.subset import SubsetSimulation
from engine.reliability.tally import Tally
from engine.reliability.task import FIRST_STEPS, Task
from engine.reliability.tilting import Tilting
from engine.simulation.runner.batch import generator

Sampling = ImportanceSampling | SubsetSimulation

_CLOSE_START_STEPS = 2**14  # a start near a limit asks for no more than this
_PLAIN_PATHS = 32
_PLAIN_SCATTER = 0.3  # of the peaks' spread, between a grid and one of half as many steps
_PILOT_FAILURES = 30
_PILOT_PATHS = 2400
_DEGENERATE = 120  # paths for each effective failure, beyond which subset simulation is as quick
_POOR_OUTPUT = 0.3  # a reduced model's error, over the output's standard deviation
_POOR_PEAKS = 1.5  # its error in the peaks that fail, over their mean excess
_CLOSE_PEAKS = 0.1  # the same, under which few pairs disagree and so few are needed
_CURVE_LEVELS = 48
_GAUSSIAN_REACH, _REACH = 25.0, 1e6  # standard deviations: for Gaussian outputs, and for any
_REACH_MARGIN = 2.0
_GRID_SHARE = 0.2  # of the accuracy, for the grid's error


@dataclass(frozen=True)
class Plan:
    sampling: Sampling
    example: Array | None
    """The noise of a path that fails, and whether it is the likeliest."""
    likeliest: bool


class Planner:
    def __init__(self, task: Task) -> None:
        self.task, self.warnings = task, list(task.warnings)
        self.full_paths = self.reduced_paths = 0
        self._streams = count(1)
        self.most_steps = task.most_steps
        self.task = self._within_reach()
        self._roms = self._candidates()
        self._points: DesignPoints | None = None

    def plan(self) -> Plan:
        """On the first grid, and with the first reduced model, that pass their pilot runs."""
        full, Z, outputs = self._first_grid()
        while True:
            self.rom = next(self._roms)
            reduced = self._reduced(full, Z, outputs)
            if self.rom is not None and reduced is None:
                continue
            if isinstance(full, SteppedPaths) and full.clock is None:
                self._points = self._design(reduced or full)
            if plan := self.plan_on(full):
                return plan

    def plan_on(self, full: Paths, strict: bool = True) -> Plan | None:
        """On that grid or a finer one. ``None`` if ``strict`` and the reduced model is poor."""
        accuracy = self.task.accuracy
        while True:
            sampling, pilot = self._pilot(full)
            if strict and self.rom is not None and pilot.reduction.scatter > _POOR_PEAKS:
                return None
            shortfall = max(
                pilot.grid.scatter / np.sqrt(accuracy),
                (pilot.grid.bias - 1.5 * pilot.grid.bias_error) / (_GRID_SHARE * accuracy),
            )
            if shortfall <= 1 or full.steps >= self.most_steps:
                break
            full = self.paths(full.steps * (4 if pilot.grid.scatter > 3 * accuracy**0.5 else 2))
        highest = np.quantile(np.concatenate(pilot.peaks), 0.97)
        levels = np.union1d(np.linspace(self._lowest, highest, _CURVE_LEVELS), [1.0])
        point = None
        if isinstance(sampling, ImportanceSampling):
            point = sampling.proposal.design_point()
            if pilot.reduction.scatter < _CLOSE_PEAKS:
                sampling = replace(sampling, paths_per_pair=10)
        example = pilot.example[1] if point is None and pilot.example else point
        return Plan(replace(sampling, levels=levels, stream=0), example, point is not None)

    def refined(self, sampling: Sampling, spent: Tally) -> Plan:
        """On twice the steps, after a run that has shown the grid to be too coarse."""
        self._count(spent)
        plan = self.plan_on(self.paths(2 * sampling.full.steps), strict=False)
        assert plan is not None
        return plan

    def paths(self, steps: int) -> Paths:
        paths = self.task.paths(min(steps, self.most_steps))
        if isinstance(paths, ConvolvedPaths) and not paths.std.any():
            raise InputError(
                "No noise reaches the outputs that have limits, so they leave them always or "
                "never. Set a limit on another output, or simulate the one path.",
                "limits",
            )
        return paths

    def _within_reach(self) -> Task:
        """The task with its barriers drawn in, if all the limits are hopelessly far away.

        A bound at the nearer barriers holds at the limits too, and no demand underflows.
        """
        full = self.paths(self.task.dynamics.samples or FIRST_STEPS)
        if isinstance(full, ConvolvedPaths):
            sizes = full.std * (_GAUSSIAN_REACH if full.clock is None else _REACH)
            ends = np.stack([full.mean - sizes, full.mean + sizes], axis=2)
            reach = np.abs(full.barriers.peaks(ends, None)).max()
        else:
            Z = full.plain(generator(self.task.seed, 0, 0, 0), _PLAIN_PATHS // 4)
            reach = _REACH * np.abs(full.observe(Z).peak).max()
        if not 0 < reach < 1 / _REACH_MARGIN:
            return self.task
        barriers = self.task.barriers
        nearer = 1 / (_REACH_MARGIN * reach)
        return replace(
            self.task, barriers=replace(barriers, scale=barriers.scale * nearer, nearer=nearer)
        )

    def _first_grid(self) -> tuple[Paths, Array, Array]:
        """One that resolves plain paths, with a few of those and their outputs."""
        dynamics, barriers = self.task.dynamics, self.task.barriers
        steps = dynamics.samples or max(FIRST_STEPS, 1 << (self.task.least_steps - 1).bit_length())
        # A short pulse of the input may lie between the times of both grids that are compared.
        fine = dynamics.mean(dynamics.readout.rows(barriers.watched), dynamics.input_steps or 1)
        while True:
            full, rng = self.paths(steps), generator(self.task.seed, next(self._streams))
            size = int(np.clip(2**22 // full.numbers, 1, _PLAIN_PATHS))
            tally, peaks, changes = Tally.empty(np.ones(1), full), list[float](), list[float]()
            while len(peaks) < _PLAIN_PATHS // 4:
                Z = full.plain(rng, size)
                seen = tally.observe(full, Z, size)
                peaks += list(seen.peak)
                changes += list(seen.peak - seen.coarse) if full.continuous else [0]
            self._count(tally)
            self._lowest = float(np.min(peaks))
            missed = 0.0
            if dynamics.input_steps > steps:
                missed = np.max(barriers.peaks(fine[..., None], None)) - np.max(
                    barriers.peaks(full.mean[..., None], np.zeros((1, fine.shape[1], 1)))
                )
            spread = max(np.std(peaks), abs(1 - np.mean(peaks)) / 200)
            scatter = max(np.sqrt(np.mean(np.square(changes))), missed) / (_PLAIN_SCATTER * spread)
            if scatter <= 1 and steps < min(_CLOSE_START_STEPS, self.most_steps):
                scatter = self._first_stride(full, seen.outputs)
            if scatter <= 1 or (steps >= self.most_steps and scatter <= 2):
                return full, Z, seen.outputs
            if steps >= self.most_steps:
                raise InputError(
                    f"The horizon is too long for these outputs: {steps:,} steps do not follow "
                    "them, and the response does not become stationary early in it. Shorten it.",
                    "t_end",
                )
            steps *= 4 if scatter > 2.5 and 4 * steps <= self.most_steps else 2

    @staticmethod
    def _first_stride(full: Paths, outputs: Array) -> float:
        """The first step's noise over the gap to a limit. The overshoot holds if that is small."""
        if full.initial or not full.continuous:
            return 0.0
        demands = (full.barriers.demand(outputs[:2], b) for b in range(len(full.barriers)))
        return max(float(np.std(first) / (1 - start[0])) for start, first in demands)

    def _candidates(self) -> Iterator[Model | None]:
        """A convolution needs no reduced model, and one cannot share a stationary start."""
        task = self.task
        if task.multiplicative and not (task.model.spectra or task.dynamics.stationary):
            if task.rom is not None:
                yield task.rom
                text = "The reduced model is too far from the full one to help, and was not used."
                self.warnings.append(Notice(text, "poor-reduced-model"))
            yield from task.own_reductions()
        yield None

    def _reduced(self, full: Paths, Z: Array, outputs: Array) -> SteppedPaths | None:
        """The paths of the reduced model, if there is one and it follows the plain paths."""
        try:
            reduced = self._reduced_paths(full)
            if reduced is None:
                return None
            self.reduced_paths += Z.shape[1]
            error = np.mean((reduced.observe(Z).outputs - outputs) ** 2, axis=(0, 2))
        except InputError:  # it overflows
            return None
        variance = np.mean((outputs - full.mean[..., None]) ** 2, axis=(0, 2))
        return reduced if np.all(error <= _POOR_OUTPUT**2 * variance) else None

    def _reduced_paths(self, full: Paths) -> SteppedPaths | None:
        if self.rom is None or not isinstance(full, SteppedPaths):
            return None
        return SteppedPaths(self.task.reduced(self.rom), full.barriers, full.steps, full.curved)

    def _design(self, guide: SteppedPaths) -> DesignPoints | None:
        points, paths = design_points(guide)
        if self.rom is None:
            self.full_paths += paths
        else:
            self.reduced_paths += paths
        return points

    def _proposal(self, full: Paths) -> Proposal | None:
        if isinstance(full, ConvolvedPaths):
            return Conditioning(full) if full.clock is None else Tilting(full, full.clock)
        if isinstance(full, SteppedPaths) and self._points is not None:
            return Shifting(full, self._points)
        return None

    def _pilot(self, full: Paths) -> tuple[Sampling, Tally]:
        report(f"Trying a grid of {full.steps:,} steps")
        limit, seed, stream = np.ones(1), self.task.seed, next(self._streams)
        reduced, proposal = self._reduced_paths(full), self._proposal(full)
        if proposal is not None:
            sampling = ImportanceSampling(full, reduced, proposal, limit, seed, stream)
            pilot = Tally.empty(limit, full)
            for index in range(-(-_PILOT_PATHS // sampling.size)):
                pilot.merge(sampling.run(index))
                out_of_sight = pilot.values >= 200 and np.concatenate(pilot.peaks).max() < 0.9
                if pilot.grid.paths >= _PILOT_FAILURES or out_of_sight:
                    break
            self._count(pilot)
            _, total, squares = pilot.moments[:, 0, 0]
            if not self.task.multiplicative or _DEGENERATE * total**2 > pilot.values * squares:
                return sampling, pilot
            stale, self._points = self._points, None
            # A coarser grid may have had no time near the likeliest failure.
            if stale is not None and stale.steps < full.steps and isinstance(full, SteppedPaths):
                self._points = self._design(reduced or full)
                return self._pilot(full)
        chains = SubsetSimulation.chains_for(full, self.task.accuracy)
        subset = SubsetSimulation(full, reduced, chains, limit, seed, stream=next(self._streams))
        pilot = subset.run(0, tune=True)
        self._count(pilot)
        return subset, pilot

    def _count(self, tally: Tally) -> None:
        self.full_paths += tally.full_paths
        self.reduced_paths += tally.reduced_paths
