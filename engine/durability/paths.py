"""The damage of a small model's stationary paths, which are counted as they are made."""

from collections.abc import Callable
from dataclasses import dataclass

import joblib
import numpy as np
import scipy.linalg

from engine.durability.curve import SNCurve
from engine.durability.rainflow import Counter
from engine.errors import NoResultError
from engine.linalg.arrays import Array, dense
from engine.model.system import Model, mass
from engine.monitor import is_cancelled, report
from engine.simulation.excitation.noise import Noise

POINTS_IN_A_CYCLE = 24
_GROUPS, _PATHS, _BLOCK = 2, 256, 512  # paths in a group, and the least steps in a block
_SAMPLES = 2048  # of all outputs in a block of one path
_LEAST_CYCLES = 400  # in a path that stands for a longer one, so that its two ends matter little
_DECAYS, _LONGEST_START = 3, 20_000  # decay times, and steps, that are run before counting
_ROUND, _MOST_WORK = 8e8, 6e10  # in products: between two looks at the interval, and in all
_LONGEST_ROUND = 5000
_NORMAL_QUANTILE = 1.965


@dataclass(frozen=True)
class Sampling:
    curve: SNCurve
    duration: float
    noise: Noise
    accuracy: float
    seeds: np.random.SeedSequence
    jobs: int


@dataclass(frozen=True, eq=False)
class Counted:
    """The damage of each output in the whole duration."""

    damage: Array
    half_width: Array
    """That of the 95 % interval."""
    cycles: float
    """About how many were counted for each output."""
    converged: bool


class Stepper:
    """Half a step of drift, the noise of the whole step as one kick, and another half."""

    def __init__(self, model: Model, noise: Noise, step: float) -> None:
        assert model.B2 is not None
        E = dense(mass(model))
        A, self.G = (np.linalg.solve(E, dense(X)) for X in (model.A, model.B2 @ noise.L))
        terms = np.reshape([np.linalg.solve(E, dense(N)) for N in model.N], (-1, *A.shape))
        terms = np.tensordot(noise.L.T, terms, 1) if model.N else terms
        self._scaling = np.flatnonzero(terms.any(axis=(1, 2)))
        self.N = terms[self._scaling]
        self._square = np.sum(self.N @ self.N, axis=0)
        self._offset = np.einsum("kij,jk->i", self.N, self.G[:, self._scaling])[:, None]
        self.noise, self.step, self.continuous = noise, step, model.sample_time is None
        self.half = scipy.linalg.expm(A * step / 2) if self.continuous else np.eye(len(A))
        self.P = self.half @ self.half if self.continuous else A
        self.C = model.C @ self.half
        self.D = None if model.D2 is None or self.continuous else model.D2 @ noise.L
        self.span = step if self.continuous else 1.0
        self.decay_steps = -1 / np.log(max(np.abs(np.linalg.eigvals(self.P)).max(), 1e-9))

    def amplify(self, gain: Array) -> None:
        self.C = gain[:, None] * self.C
        self.D = None if self.D is None else gain[:, None] * self.D

    def additive_variance(self) -> Array:
        """That of each output of this scheme, without the multiplicative noise."""
        P = scipy.linalg.solve_discrete_lyapunov(self.P, self.span * self.G @ self.G.T)
        direct = 0 if self.D is None else np.sum(self.D**2, axis=1)
        return np.asarray(np.sum(self.C @ P * self.C, axis=1) + direct)

    def advance(self, x: Array, rng: np.random.Generator, steps: int) -> tuple[Array, Array]:
        """The state after these steps, and the outputs as [output and path, time]."""
        draws = self.noise.draw(rng, steps, np.array([self.span]), 1, x.shape[1])
        noise, Y = np.sqrt(self.span) * draws[:, 0, 0], np.empty((steps, len(self.C), x.shape[1]))
        for z, y in zip(noise, Y, strict=True):
            if not self.continuous:
                y[:] = self.C @ x + (0 if self.D is None else self.D @ z)
                x = self.P @ x + self._kick(x, z)
                continue
            x = self.P @ x
            x += self._kick(x, z)
            np.matmul(self.C, x, out=y)
        return x, Y.reshape(steps, -1).T

    def _kick(self, x: Array, z: Array) -> Array:
        kick = self.G * z if len(z) == 1 else self.G @ z
        if not len(self.N):
            return np.asarray(kick)
        z = z[self._scaling, None]
        kick += np.sum(self.N @ x * z, axis=0)
        if self.continuous and self.noise.kind == "wiener":  # Milstein's term
            twice = np.sum(self.N @ kick * z, axis=0)
            kick += (twice - self.step * (self._square @ x + self._offset)) / 2
        return np.asarray(kick)


class _Group:
    """Paths with a generator of their own, so that no result depends on the number of threads."""

    def __init__(self, stepper: Stepper, spread: Array, seed: np.random.SeedSequence) -> None:
        self.stepper, self.rng = stepper, np.random.default_rng(seed)
        self.x = spread @ self.rng.standard_normal((spread.shape[1], _PATHS))
        # That start has the right covariance, and takes the right law as it decays.
        for _ in range(int(min(_DECAYS * stepper.decay_steps, _LONGEST_START)) // _BLOCK + 1):
            self.x, self.latest = stepper.advance(self.x, self.rng, _BLOCK)

    def restart(self, weigh: Callable[[Array], Array]) -> None:
        self.counter = Counter(self.latest[:, -1], weigh, self.stepper.continuous)

    def run(self, steps: int) -> Array:
        """The damage since the restart, as [output, path]."""
        block = max(_BLOCK, _SAMPLES // len(self.stepper.C))
        for done in range(0, steps, block):
            self.x, self.latest = self.stepper.advance(self.x, self.rng, min(block, steps - done))
            if not np.isfinite(self.x).all():
                raise NoResultError("The paths overflow, so the damage has no bound.")
            self.counter.add(self.latest)
        return self.counter.totals().reshape(-1, _PATHS)


def counted_damage(stepper: Stepper, spread: Array, sampling: Sampling) -> Counted:
    """Paths grow until the worst output is within the accuracy, or start anew at the duration."""
    duration, accuracy = sampling.duration, sampling.accuracy
    groups = [_Group(stepper, spread, seed) for seed in sampling.seeds.spawn(_GROUPS)]
    whole, n = max(round(duration / stepper.step), 1), len(stepper.P)
    work = _GROUPS * _PATHS * (n * n * (1 + 3 * len(stepper.N)) + 60 * len(stepper.C) + 60)
    finished, steps, length = 0.0, 0, 0
    with joblib.Parallel(min(sampling.jobs, _GROUPS), backend="threading") as parallel:
        while True:
            for group in groups if not length else ():
                group.restart(sampling.curve.damage)
            block = min(max(_BLOCK, int(_ROUND / work)), _LONGEST_ROUND, whole - length)
            steps, length = steps + block, (length + block) % whole
            totals = finished + np.hstack(parallel(joblib.delayed(g.run)(block) for g in groups))
            finished = finished if length else totals
            damages = totals * duration / (steps * stepper.step)
            damage = damages.mean(axis=1)
            half = _NORMAL_QUANTILE * damages.std(axis=1, ddof=1) / np.sqrt(damages.shape[1])
            worst = np.argmax(damage)
            reached = half[worst] / damage[worst] if damage[worst] else np.inf
            is_long = steps >= min(whole, _LEAST_CYCLES * POINTS_IN_A_CYCLE)
            converged = bool(is_long and reached <= accuracy)
            if converged or is_cancelled() or (is_long and steps * work > _MOST_WORK):
                return Counted(
                    damage, half, steps * damages.shape[1] / POINTS_IN_A_CYCLE, converged
                )
            report("Counting cycles", min((accuracy / reached) ** 2, 1) if reached else None)
