"""The inner loops of the trapezoidal scheme."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from engine.equations.lu import factorise
from engine.model.arrays import Array, Matrix, dense
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.simulation.problem import PREPARING
from engine.simulation.stepping import Advance, Coupling
from engine.simulation.terms import finite

_DENSE_SOLVE = 200


def mass(model: Model) -> Matrix:
    return sp.eye_array(model.states, format="csr") if model.E is None else sp.csr_array(model.E)


def solver(model: Model, length: float) -> Callable[[Array], Array]:
    """Applies (E − length·A/2)⁻¹. Make, use and drop it in one thread."""
    checkpoint()
    matrix = mass(model) - length / 2 * sp.csr_array(model.A)
    if model.states <= _DENSE_SOLVE:
        return np.linalg.inv(dense(matrix)).__matmul__
    solve: Callable[[Array], Array] = factorise(matrix).solve
    return solve


def impulse_response(model: Model, V: Array, lengths: Array) -> Array:
    """C e^{E⁻¹At} E⁻¹V, averaged over intervals of these lengths: [interval, output, column]."""
    E, z = mass(model), V
    averages = np.empty((len(lengths), model.outputs, V.shape[1]))
    for k, length in enumerate(lengths):
        if k == 0 or length != lengths[k - 1]:
            solve = solver(model, length)
        checkpoint()
        if k % 50 == 0 and model.states > _DENSE_SOLVE:
            report(PREPARING, k / len(lengths))
        middle = solve(z)
        averages[k] = model.C @ middle
        z = 2 * (E @ middle) - z
    return finite(averages)


@dataclass(frozen=True)
class TrapezoidalStepper:
    """Advances the mean m and the deviation ξ; the noise sees ξ and the stage's average of m."""

    model: Model
    coupling: Coupling
    sources: Array
    stages: Sequence[float]
    integrals: Array
    """Of the input's sources, [step, stage, source]."""

    def start(self, paths: int) -> Advance:
        model, coupling, E = self.model, self.coupling, mass(self.model)
        solvers = {length: solver(model, length) for length in set(self.stages)}
        mean = np.zeros(model.states) if model.x0 is None else model.x0.copy()
        state = np.zeros((model.states, paths))

        def advance(step: int, noise: Array, out: Array) -> None:
            for length, w, values in zip(self.stages, self.integrals[step], noise, strict=True):
                checkpoint()
                middle = solvers[length](E @ mean + self.sources @ w / 2)
                mean[:] = 2 * middle - mean
                V = coupling.directions((state + middle[:, None])[coupling.columns])
                z = 2 * (E @ state)
                z[coupling.rows] += np.einsum("krp,kp->rp", V, np.sqrt(length) * values[0])
                np.subtract(solvers[length](z), state, out=state)
            np.matmul(model.C, state, out=out)

        return advance
