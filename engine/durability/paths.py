"""The damage of a small model's paths, which are counted as they are made.

Batches of independent paths are counted on any machine. What each path leaves uncounted is then
joined to that of the paths before it, until together they last for the duration.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from engine.durability.controls import Controls, estimate
from engine.durability.curve import SNCurve
from engine.durability.rainflow import Counter, History
from engine.durability.stepping import LEAP, Stepper
from engine.errors import CancelledError, InputError, NoResultError, Remedy
from engine.linalg.arrays import Array
from engine.monitor import checkpoint, report
from engine.simulation.excitation.inputs import ControlInput
from engine.simulation.excitation.noise import Noise
from engine.simulation.runner.machines import Runner

_SAMPLES = 2**20  # of all outputs and paths in a block
_LEAST_CYCLES = 400  # in a path that is part of a longer one, so that its two ends matter little
_DECAYS, _LONGEST_START = 3, 20_000  # decay times, and steps, that are run before counting
_CALM = 4  # decay times, after which a ringing adds under 0.1 % to the next jump's damage
_MOST_WORK, _MOST_PATHS = 6e10, 2**16  # the first in products, which take about 20 s
_LEAST_JUMPS = 200
_PATIENCE = 0.1  # the share of that work after which no damage at all ends the count


@dataclass(frozen=True)
class Sampling:
    curve: SNCurve
    duration: float
    horizon: float
    """The longest that a path may be."""
    steps: int
    """The least over the horizon."""
    noise: Noise
    control: ControlInput | None
    stationary: bool
    accuracy: float
    seed: tuple[int, int]
    runner: Runner

    @property
    def is_steady(self) -> bool:
        """Whether one part of a path is like any other."""
        return self.stationary and self.control is None


@dataclass(frozen=True, eq=False)
class Counted:
    """The damage of each output in the whole duration."""

    damage: Array
    half_width: Array
    """That of the 95 % interval."""
    cycles: float
    """About how many were counted for each output."""
    converged: bool


class _Paths:
    """Batches of paths that begin at ``mean`` plus ``spread`` times a standard normal vector."""

    batches = 2**31

    def __init__(
        self, stepper: Stepper, mean: Array, spread: Array, cycle: float, sampling: Sampling
    ) -> None:
        self.stepper, self.mean, self.spread, self.seed = stepper, mean, spread, sampling.seed
        self.curve, self.control, noise = sampling.curve, sampling.control, stepper.noise
        decay, whole = stepper.decay_steps, sampling.duration / stepper.step
        # That start has the right covariance, and takes the right law as it decays.
        start = min(_DECAYS * decay, _LONGEST_START) * sampling.stationary
        self.start, steps = LEAP * int(np.ceil(start / LEAP)), sampling.horizon / stepper.step
        self.rate = noise.jumps[0] * stepper.span * len(np.unique(noise.group))
        is_sparse = noise.kind == "compound-poisson" and self.rate * _CALM * decay < 1
        self.calm = _CALM * decay * (is_sparse and sampling.is_steady)
        self.stretch = -1 / np.expm1(-self.rate * self.calm) if self.calm else 1.0
        if sampling.is_steady:
            longest = max(_LEAST_CYCLES * cycle / stepper.step, 4 * self.start)
            whole = max(whole / self.stretch, self.calm)
            steps = whole / np.ceil(whole / min(steps, longest) - 1e-9)
        self.steps = max(round(steps), 2)
        self.in_a_history = max(round(whole / self.steps), 1)
        self.controls = None
        if sampling.is_steady and Controls.suit(stepper):
            self.controls = Controls(stepper, self.curve, self.stretch)
        n, outputs, terms = len(stepper.P), len(stepper.C), len(stepper.N)
        self.count = 256 if terms else 32 if sampling.is_steady else 8
        each = n * n * (1 + 3 * terms) if terms else n * n / LEAP + n * outputs
        self.work = self.count * (self.start + self.steps) * (each + 50 * outputs + 60)

    def run(self, index: int) -> tuple[Array, Array, Array, Array]:
        """The damage of the closed cycles as [output, path], the controls, and the residue."""
        rng, stepper = np.random.default_rng([*self.seed, index]), self.stepper
        x = self.mean[:, None] + self.spread @ rng.normal(size=(self.spread.shape[1], self.count))
        jumps, outputs = self._jumps(rng), len(stepper.C)
        block = LEAP * max(_SAMPLES // (LEAP * self.count * outputs), 1)
        counter, sums = None, np.zeros((outputs, self.count, 0))
        for first in [*range(-self.start, 0, block), *range(0, self.steps, block)]:
            checkpoint()
            wanted = min(block, (self.steps if first >= 0 else 0) - first)
            z = self._noise(rng, jumps, first, wanted + -wanted % LEAP)
            x, Y = stepper.advance(x, z, self._inputs(first, len(z)))
            if not np.isfinite(x).all():
                raise NoResultError("The paths overflow, so the damage has no bound.")
            if first < 0:
                continue
            if self.controls:
                sums = self.controls.sums(Y[:, :, :wanted]) + (sums if first else 0)
            Y = Y[:, :, :wanted].reshape(-1, wanted)
            counter = counter or Counter(Y[:, 0], self.curve.damage, stepper.continuous)
            counter.add(Y if first else Y[:, 1:])
        assert counter is not None
        closed, points, owners = counter.residue()
        return closed.reshape(outputs, -1), sums, points, owners

    def _inputs(self, first: int, steps: int) -> Array:
        if self.control is None or first < 0:
            return np.zeros((steps, self.stepper.B.shape[1]))
        t = self.stepper.step * (first + np.arange(steps))
        return self.control(np.minimum(t, self.control.t_end))

    def _jumps(self, rng: np.random.Generator) -> Array:
        """Their steps as [jump, path], where each longer calm is cut down to ``calm``."""
        if not self.calm:
            return np.zeros((0, self.count), int)
        times = [rng.exponential(1 / self.rate, self.count) % self.calm - self.start]
        while times[-1].min() < self.steps:
            gaps = rng.exponential(1 / self.rate, self.count)
            times.append(times[-1] + np.minimum(gaps, self.calm))
        return np.floor(times).astype(int)

    def _noise(self, rng: np.random.Generator, jumps: Array, first: int, steps: int) -> Array:
        noise, span = self.stepper.noise, np.array([self.stepper.span])
        if not self.calm:
            return np.asarray(np.sqrt(span) * noise.draw(rng, steps, span, 1, self.count)[:, 0, 0])
        z = np.zeros((steps, len(noise.group), self.count))
        which, path = np.nonzero((jumps >= first) & (jumps < first + steps))
        struck = rng.choice(np.unique(noise.group), (len(path), 1)) == noise.group
        sizes = rng.normal(0, noise.jumps[0] ** -0.5, struck.shape) * struck
        np.add.at(z.swapaxes(1, 2), (jumps[which, path] - first, path), sizes)
        return z


def counted_damage(
    stepper: Stepper, mean: Array, spread: Array, cycle: float, sampling: Sampling
) -> Counted:
    """Paths are added until the worst output is within the accuracy, or for about 20 s.

    ``cycle`` is the time that a fast cycle takes.
    """
    paths = _Paths(stepper, mean, spread, cycle, sampling)
    least = max((128 if sampling.is_steady else 16) // paths.count, 1)
    if (excess := least * paths.work / _MOST_WORK) > 3:
        shorter = float(f"{sampling.horizon / excess / 4:.1g}")
        raise InputError(
            f"A path would take {paths.steps:,} steps, which are too many. Give a shorter horizon, "
            "which is then repeated for the duration, or fewer steps.",
            "t_end",
            Remedy(f"Repeat {shorter:g} s", {"t_end": shorter}) if sampling.steps == 1 else None,
        )
    histories = [History(sampling.curve.damage, paths.in_a_history) for _ in stepper.C]
    scale = sampling.duration / (paths.steps * stepper.step * paths.stretch)
    controls, found, due = [], None, least
    try:
        with closing(sampling.runner(paths)) as batches:
            for done, (closed, sums, points, owners) in enumerate(batches, 1):
                controls.append(sums)
                output, path = np.divmod(owners, paths.count)
                for k, history in enumerate(histories):
                    history.add(closed[k], points[output == k], path[output == k])
                is_last = done * paths.work > _MOST_WORK or done * paths.count > _MOST_PATHS
                if done < (least if is_last else due):
                    continue
                pairs = zip(histories, np.concatenate(controls, axis=1), strict=True)
                each = [estimate(x.totals(), y, paths.in_a_history) for x, y in pairs]
                damage, half = scale * np.transpose(each)
                steps, worst = done * paths.count * paths.steps, np.argmax(damage)
                share = (sampling.accuracy * damage[worst] / (half[worst] + 1e-300)) ** 2
                if paths.rate:  # an interval knows nothing of jumps that it has not seen
                    share = min(share, steps * paths.rate * paths.stretch / _LEAST_JUMPS)
                found = Counted(damage, half, steps * stepper.step / cycle, bool(share >= 1))
                is_last |= not damage.any() and done * paths.work > _PATIENCE * _MOST_WORK
                if found.converged or is_last:
                    break
                report("Counting cycles", max(share, done * paths.work / _MOST_WORK))
                due = done + done // 10
    except CancelledError:
        if found is None:
            raise
    assert found is not None
    return found
