"""One batch of paths, reduced to sums whose size does not depend on the number of paths."""

from dataclasses import dataclass

import numpy as np

from engine.linalg.arrays import Array
from engine.simulation.excitation.increments import GivenNoise
from engine.simulation.excitation.noise import Noise
from engine.simulation.peaks.watcher import NEVER, Watch, Watcher
from engine.simulation.runner.histogram import BINS, Binning
from engine.simulation.schemes.noise_basis import LARGEST, overflow
from engine.simulation.schemes.sampling import Sampler
from engine.simulation.stopwatch import Stopwatch
from engine.threads import single_threaded_blas

_SAMPLE_PATHS = 5


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. A batch's numbers depend only on this and on the batch's index."""

    sampler: Sampler
    noise: Noise
    t: Array
    means: Array
    """E y, as [model, time, output]."""
    binning: Binning
    watch: Watch | None
    seed: int
    paths: int
    increments: Array | None = None
    """The user's own, as [step, channel, path]."""
    noise_span: float = 1.0
    """The variance of such an increment, for noise of unit strength."""
    keeps_paths: bool = False
    """Whether each tally holds all its paths as ``samples``."""

    @property
    def batches(self) -> int:
        even, rest = self._shares()
        return even + 2 if rest else -(-self.paths // self.sampler.batch_size)

    def _shares(self) -> tuple[int, int]:
        """An even number of whole batches, and the paths that two more share; or no such paths.

        Two workers then end together. A whole number of batches stays as it is, so that the paths
        of a cancelled study are those of a shorter one.
        """
        size = self.sampler.batch_size
        pairs, rest = divmod(self.paths, 2 * size)
        return 2 * pairs, rest if pairs and rest % size and rest > 1 else 0

    @property
    def centres(self) -> Array:
        """|E(y − ŷ)| of each output and then ‖E(y − ŷ)‖, as [reduced model, time, output + 1]."""
        errors = self.means[:1] - self.means[1:]
        return np.concatenate([np.abs(errors), np.linalg.norm(errors, axis=2, keepdims=True)], 2)

    def first_path(self, index: int) -> int:
        (even, rest), size = self._shares(), self.sampler.batch_size
        if rest and index == even + 1:
            return self.paths - rest // 2
        return min(index * size, self.paths)

    def run(self, index: int) -> "Tally":
        first = self.first_path(index)
        paths = self.first_path(index + 1) - first
        samples = paths if self.keeps_paths else 0 if index else min(paths, _SAMPLE_PATHS)
        tally, noise = Tally(self, paths, samples), self.noise
        if self.increments is not None:
            given = self.increments[..., first : first + paths]
            noise = GivenNoise.of(noise, given, self.t[1], self.noise_span)
        recorder, rng = _Recorder(self, tally, index), generator(self.seed, 0, index)
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            for deviations in self.sampler.sample(noise, rng, paths, tally.watch):
                recorder.add(deviations)
            return recorder.finish()


class Tally:
    """Sums over paths. They are taken about known centres, so that variances do not cancel."""

    def __init__(self, plan: Plan, paths: int = 0, samples: int = 0) -> None:
        models, times, outputs = plan.means.shape
        cells = (len(plan.binning.times), outputs)
        self.paths = paths
        self.watch = Stopwatch(models)
        self.samples = np.zeros((models, times, outputs, samples))
        self.outputs = np.zeros((2, models, times, outputs))
        """The sums of y − E y and of its square."""
        self.errors = np.zeros((2, models - 1, times, outputs + 1))
        """The sums of the absolute errors less ``Plan.centres``, and of their squares."""
        self.counts = np.zeros((*cells, BINS), dtype=np.uint16 if paths else np.int64)
        self.smallest, self.largest = np.full(cells, np.inf), np.full(cells, -np.inf)
        self.exits = np.zeros((models, times, outputs + 1), dtype=np.int64)
        """The paths that first leave the limits at each time, by output and then by any."""
        self.peaks = np.zeros((2, models, outputs))
        """The sums of max |y| and of its square."""
        self.energies = np.zeros((2, models, outputs))
        """The sums of each path's average of y² − (E y)² over the horizon, and of its square."""
        self.squares = np.zeros((models, outputs))
        """With the peaks: the sum of y²'s average over the grid on which they are watched."""

    def merge(self, other: "Tally") -> None:
        if not self.paths:
            self.samples = other.samples[..., :_SAMPLE_PATHS].copy()
        self.paths += other.paths
        self.watch.seconds += other.watch.seconds
        self.outputs += other.outputs
        self.errors += other.errors
        self.counts += other.counts
        np.minimum(self.smallest, other.smallest, out=self.smallest)
        np.maximum(self.largest, other.largest, out=self.largest)
        self.exits += other.exits
        self.peaks += other.peaks
        self.energies += other.energies
        self.squares += other.squares


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def check_squares(squares: Array, t: Array) -> None:
    usable = (squares < LARGEST**2).all(axis=1)
    if not usable.all():
        raise overflow(float(t[usable.argmin()]))


def _sums(values: Array, out: Array) -> None:
    np.sum(values, axis=-1, out=out[0])
    np.vecdot(values, values, out=out[1])


class _Recorder:
    """Fills a batch's tally from one run of times after another."""

    def __init__(self, plan: Plan, tally: Tally, index: int) -> None:
        self.plan, self.tally, self.time, self.points = plan, tally, 0, 0
        self.centres = plan.centres[..., None]
        self.weights = np.full(len(plan.t), 1 / (len(plan.t) - 1))
        self.weights[[0, -1]] /= 2
        self.energies = np.zeros((*tally.squares.shape, tally.paths))
        self.watchers = []
        if plan.watch is not None:
            seed = int(generator(plan.seed, 2, index).integers(2**63))
            self.watchers = [
                Watcher(plan.watch, k, tally.paths, seed) for k in range(len(plan.means))
            ]

    def add(self, deviations: list[Array]) -> None:
        if (watch := self.plan.watch) is not None:
            for watcher, Y in zip(self.watchers, deviations, strict=True):
                watcher.add(Y)
            stored = slice(-self.points % watch.stride, None, watch.stride)
            self.points += len(deviations[0])
            deviations = [Y[stored, : self.plan.means.shape[2]] for Y in deviations]
        if len(deviations[0]):
            self.add_stored(deviations)

    def add_stored(self, deviations: list[Array]) -> None:
        plan, tally, full = self.plan, self.tally, deviations[0]
        now = slice(self.time, self.time + len(full))
        for model, Y in enumerate(deviations):
            _sums(Y, tally.outputs[:, model, now])
            check_squares(tally.outputs[1, model, now], plan.t[now])
            tally.samples[model, now] = Y[..., : tally.samples.shape[3]]
            weights = self.weights[now]
            self.energies[model] += np.einsum("top,top->op", Y, Y) * self.weights[1]
            for end in np.flatnonzero(weights != self.weights[1]):
                self.energies[model] -= weights[end] * Y[end] ** 2
            doubled = 2 * plan.means[model, now].T * weights
            self.energies[model] += (doubled[:, None] @ Y.transpose(1, 0, 2))[:, 0]
            if model:
                self._add_errors(model, full - Y, now)
        rows, which = plan.binning.rows(now.start, len(full))
        binned = full[which]
        tally.counts[rows] = plan.binning.count(rows, binned)
        tally.smallest[rows], tally.largest[rows] = binned.min(axis=2), binned.max(axis=2)
        self.time = now.stop

    def _add_errors(self, model: int, errors: Array, now: slice) -> None:
        sums, centres = self.tally.errors[:, model - 1, now], self.centres[model - 1, now]
        errors += (self.plan.means[0, now] - self.plan.means[model, now])[..., None]
        if errors.shape[1] > 1:
            _sums(np.sqrt(np.einsum("top,top->tp", errors, errors)) - centres[:, -1], sums[..., -1])
        np.abs(errors, out=errors)
        errors -= centres[:, :-1]
        _sums(errors, sums[..., :-1])
        if errors.shape[1] == 1:
            sums[..., 1] = sums[..., 0]

    def finish(self) -> Tally:
        tally, intervals = self.tally, self.points - 1
        _sums(self.energies, tally.energies)
        for model, watcher in enumerate(self.watchers):
            watcher.scan(last=True)
            stride = intervals // (self.time - 1)
            for output, points in enumerate([*watcher.exits, watcher.exits.min(axis=0)]):
                times = -(-points[points != NEVER] // stride)
                tally.exits[model, :, output] = np.bincount(times, minlength=self.time)
            _sums(watcher.peaks, tally.peaks[:, model])
            tally.squares[model] = watcher.squares / intervals
        return tally
