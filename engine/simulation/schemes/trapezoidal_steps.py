"""The inner loops of the trapezoidal scheme."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, dense
from engine.linalg.factorisation import Factors, factorise
from engine.model.system import Model, mass
from engine.monitor import checkpoint, report
from engine.simulation.plants import is_solid
from engine.simulation.problem import PREPARING
from engine.simulation.schemes.noise_basis import finite
from engine.simulation.schemes.sampling import NoiseGains
from engine.simulation.schemes.stepping import Advance, Diffusion

_DENSE_SOLVE = 200  # states, up to which a product with the inverse is the quickest solve
_REPORT_EVERY = 10  # solves
GRADED_LAGS = 8
"""The steps after an impulse that are cut into shorter intervals."""


class Solver:
    """Applies (E − length·A/2)⁻¹. Make, use and drop what a call returns in one thread.

    A solid's displacements are eliminated, which leaves M + aD + a²K of half the size, for
    a = length/2. Its factors are kept if threads may share them, so a study factorises once.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._solid = model, is_solid(model)
        self._kept: dict[float, Factors] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": {}}

    def __call__(self, length: float) -> Callable[[Array], Array]:
        checkpoint()
        a, E, A = length / 2, mass(self.model), sp.csr_array(self.model.A)
        if self.model.states <= _DENSE_SOLVE:
            return np.linalg.inv(dense(E - a * A)).__matmul__
        if not self._solid:
            return factorise(E - a * A).solve
        n = self.model.states // 2
        spring = a * A[n:, :n]
        factors = self._kept.get(length) or factorise(E[n:, n:] - a * (A[n:, n:] + spring))
        if factors.shareable:
            self._kept = {length: factors}

        def solve(z: Array) -> Array:
            v = factors.solve(z[n:] + spring @ z[:n])
            return np.concatenate([z[:n] + a * v, v])

        return solve


class GradedMesh:
    """The intervals on which to follow a response to an impulse, for ``lags`` steps of ``h``.

    They start as short as the stiffest pole's time, h/``stiffness``, and grow fourfold at a time,
    so that few factors are needed and no interval is longer than an eighth of the time gone by.
    Without a ``stiffness`` all have the length h, for a model that can afford one factor only.
    """

    def __init__(self, h: float, lags: int, stiffness: float | None) -> None:
        levels = 0 if stiffness is None else int(np.clip(np.ceil(np.log2(stiffness) / 2), 2, 12))
        graded = np.repeat(4.0 ** np.arange(-levels, 0), 3 * GRADED_LAGS)
        shares = np.concatenate([graded[:GRADED_LAGS], graded, np.ones(lags)])
        self._ends = np.searchsorted(np.cumsum(shares), np.arange(1, lags + 1)) + 1
        self._intervals = h * shares[: self._ends[-1]]
        self.opening = self._intervals[: self._ends[0]]
        """The intervals of the first step."""
        self.lengths = np.append(self.opening, np.full(lags - 1, h))

    def impulse_response(self, solver: Solver, V: Array) -> Array:
        """C e^{E⁻¹At} E⁻¹V, averaged over each of the ``lengths``: [interval, output, column]."""
        integrals = self._averages(solver, V) * self._intervals[:, None, None]
        starts = np.append(np.arange(len(self.opening)), self._ends[:-1])
        return np.asarray(np.add.reduceat(integrals, starts) / self.lengths[:, None, None])

    def free_response(self, solver: Solver, x0: Array) -> Array:
        """C e^{E⁻¹At} x0 at 0 and after each step."""
        model = solver.model
        values = [model.C @ x0]
        for average in self._averages(solver, mass(model) @ x0[:, None]):
            values.append(2 * average[:, 0] - values[-1])
        return np.array([values[k] for k in (0, *self._ends)])

    def _averages(self, solver: Solver, z: Array) -> Array:
        model, E, lengths = solver.model, mass(solver.model), self._intervals
        averages = np.empty((len(lengths), model.outputs, z.shape[1]))
        for k, length in enumerate(lengths):
            if k == 0 or length != lengths[k - 1]:
                solve = solver(length)
            checkpoint()
            if k % _REPORT_EVERY == 0 and model.states > _DENSE_SOLVE:
                report(PREPARING, k / len(lengths))
            middle = solve(z)
            averages[k] = model.C @ middle
            z = 2 * (E @ middle) - z
        return finite(averages)


@dataclass(frozen=True)
class TrapezoidalStepper:
    """Advances the mean m and the deviation ξ; the noise sees ξ and the stage's average of m."""

    solver: Solver
    diffusion: Diffusion
    sources: Array
    stages: Sequence[float]
    integrals: Array
    """Of the input's sources, [step, stage, source]."""
    gains: NoiseGains

    def start(self, paths: int, initial: Array | float = 0.0) -> Advance:
        model, diffusion, E = self.solver.model, self.diffusion, mass(self.solver.model)
        solvers = {length: self.solver(length) for length in set(self.stages)}
        mean = np.zeros(model.states) if model.x0 is None else model.x0.copy()
        state = np.zeros((model.states, paths)) + initial

        def advance(step: int, noise: Array, out: Array) -> None:
            for length, w, values in zip(self.stages, self.integrals[step], noise, strict=True):
                checkpoint()
                middle = solvers[length](E @ mean + self.sources @ w / 2)
                mean[:] = 2 * middle - mean
                seen = (state + middle[:, None])[diffusion.columns]
                z = 2 * (E @ state)
                z[diffusion.rows] += diffusion.kick(seen, np.sqrt(length) * values[0])
                np.subtract(solvers[length](z), state, out=state)
            out[: model.outputs] = model.C @ state
            out[model.outputs :] = self.gains.rows @ state
            out[model.outputs :] += (self.gains.rows @ mean + self.gains.offsets)[:, None]

        return advance
