"""The scheme for discrete time: the model's own recursion, which has no error of the step.

E x₊ = A x + B1 u + Σ_k (N'_k x + (B2 L)_k) ζ_k,    y = C x + D u + D2 L ζ
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array
from engine.linalg.factorisation import factorise
from engine.model.system import Model
from engine.monitor import checkpoint, report
from engine.simulation.arguments import check_memory
from engine.simulation.excitation.noise import Noise
from engine.simulation.plants import is_large
from engine.simulation.problem import PREPARING, SimulationProblem
from engine.simulation.schemes.convolution import ConvolutionSampler, convolution_moments
from engine.simulation.schemes.matrix_exponential import Drift
from engine.simulation.schemes.noise_basis import finite
from engine.simulation.schemes.sampling import Discretisation, noise_feedthrough
from engine.simulation.schemes.stepping import Diffusion, additive_directions
from engine.simulation.stopwatch import Stopwatch

_RUN = 64  # steps whose noise is drawn at once
_BATCH_STATES = 2**16  # of all the paths in a batch, which fit the cache


def _per_mass(model: Model) -> Callable[[Array], Array]:
    """Applies E⁻¹. Make, use and drop it in one thread."""
    if model.E is not None and is_large(model):
        return factorise(sp.csr_array(model.E)).solve
    return np.asarray if model.E is None else Drift(model).per_mass


def discretise(problem: SimulationProblem) -> Discretisation:
    L, models = problem.noise.L, problem.models
    diffusions = [Diffusion(model, L) if problem.multiplicative else None for model in models]
    columns = [np.arange(0) if each is None else each.columns for each in diffusions]
    check_memory(problem.steps, sum(map(len, columns)))
    means = problem.each(lambda *each: _mean(problem, *each), models, columns)
    forced, free, states = (list(part) for part in zip(*means, strict=True))
    if problem.multiplicative:
        return Discretisation("recursion", 1, RecursionSampler(problem, states), forced, free)
    starts = problem.initial or [np.zeros((model.states, 0)) for model in models]
    responses = problem.each(lambda *each: _responses(problem, *each), models, starts)
    kernels, released = (list(part) for part in zip(*responses, strict=True))
    sampler = ConvolutionSampler(kernels, problem.step, released=released, direct=True)
    moments = convolution_moments(kernels, released, direct=True)
    return Discretisation("recursion", 1, sampler, forced, free, moments)


def _mean(problem: SimulationProblem, model: Model, columns: Array) -> tuple[Array, Array, Array]:
    """The forced and the free part of C m, and the ``columns`` of m, at each step."""
    solve, x = _per_mass(model), np.zeros((model.states, 2))
    x[:, 1] = 0 if model.x0 is None else model.x0
    outputs = np.empty((problem.steps + 1, model.outputs, 2))
    states = np.empty((len(outputs), len(columns)))
    for k, u in enumerate(problem.u):
        checkpoint()
        outputs[k], states[k] = model.C @ x, x[columns].sum(axis=1)
        x = model.A @ x
        x[:, 0] += model.B1 @ u
        x = solve(x)
    return finite(outputs)[..., 0], outputs[..., 1], finite(states)


def _responses(problem: SimulationProblem, model: Model, start: Array) -> tuple[Array, Array]:
    """y's response to ζ, as [lag, output, channel, 1], and to the initial state's columns."""
    solve, L = _per_mass(model), problem.noise.L
    x = np.hstack([solve(additive_directions(model, L)), start])
    check_memory(problem.steps, model.outputs * x.shape[1])
    Y = np.empty((problem.steps + 1, model.outputs, x.shape[1]))
    for k in range(len(Y)):
        checkpoint()
        if k % _RUN == 0 and is_large(model):
            report(PREPARING, k / len(Y))
        Y[k], x = model.C @ x, solve(model.A @ x)
    kernel, released = np.split(finite(Y), [L.shape[1]], axis=2)
    return np.concatenate([noise_feedthrough(model, L)[None], kernel[:-1]])[..., None], released


class RecursionSampler:
    """Advances the deviation ξ = x − m; ``means`` holds the columns of m that the noise reads."""

    def __init__(self, problem: SimulationProblem, means: Sequence[Array]) -> None:
        self._models, self._means, self._initial = problem.models, means, problem.initial
        self._stages, self._times = np.array([problem.step]), problem.steps + 1
        states = sum(model.states for model in problem.models)
        self.batch_size = int(np.clip(_BATCH_STATES // states, 8, 2048))

    def sample(
        self, noise: Noise, rng: np.random.Generator, paths: int, watch: Stopwatch
    ) -> Iterator[list[Array]]:
        states = [np.zeros((model.states, paths)) for model in self._models]
        if self._initial is not None:
            z = rng.standard_normal((self._initial[0].shape[1], paths))
            states = [F @ z for F in self._initial]
        parts = [(_per_mass(model), Diffusion(model, noise.L)) for model in self._models]
        for first in range(0, self._times, _RUN):
            with watch.timing():
                values = noise.draw(rng, min(_RUN, self._times - first), self._stages, 1, paths)
            outputs = []
            for index, (model, (solve, diffusion)) in enumerate(
                zip(self._models, parts, strict=True)
            ):
                with watch.timing(index):
                    Y, x = noise_feedthrough(model, noise.L) @ values[:, 0, 0], states[index]
                    for y, w, mean in zip(
                        Y, values[:, 0, 0], self._means[index][first:], strict=False
                    ):
                        checkpoint()
                        y += model.C @ x
                        kick = diffusion.kick(x[diffusion.columns] + mean[:, None], w)
                        x = model.A @ x
                        x[diffusion.rows] += kick
                        x = solve(x)
                states[index] = x
                outputs.append(Y)
            yield outputs
