"""The scheme for large sparse models: the trapezoidal rule, with sparse LU factors.

    (E − hA/2) x⁺ = (E + hA/2) x + h B1 ū + Σ_k (N'_k x + (B2 L)_k) ΔZ_k

For every h, this has the same Lyapunov equation as the model: the same mean-square stability,
the same stationary variance, and no numerical damping. But it lets stiff poles ring, so steps are
cut into stages of graded lengths, each of which settles the poles of its own time scale.
"""

from dataclasses import dataclass

import numpy as np

from engine.model.arrays import Array
from engine.model.system import Model
from engine.simulation.convolution import Convolution, Filter
from engine.simulation.flow import combine
from engine.simulation.grid import rough_poles
from engine.simulation.implicit import TrapezoidalStepper, impulse_response, mass, solver
from engine.simulation.problem import Problem
from engine.simulation.sampling import Discretisation, Sampler, coarse_step
from engine.simulation.stepping import (
    FEEDBACK_TOLERANCE,
    Coupling,
    Stepping,
    additive_directions,
    feedback,
)
from engine.simulation.terms import essential_terms, finite

_MOST_STAGES = 4
_TOLERANCE = 0.01
_STATE_UPDATES = 2 * 10**8
"""Substeps are added unasked only while states × steps stays below this."""


def discretise(problem: Problem) -> Discretisation:
    stiffness = max(
        float(np.abs(rough_poles(model).real).max(initial=0)) for model in problem.given
    )
    most = _STATE_UPDATES // (problem.models[0].states * problem.steps)
    most = min(most, 8 if problem.multiplicative else 32)
    substeps = 1
    while True:
        trial = _Trial(problem, substeps, stiffness)
        factor = max(np.sqrt(trial.error / _TOLERANCE), trial.feedback / FEEDBACK_TOLERANCE)
        more = problem.refined(substeps, factor, most)
        if more == substeps:
            return trial.discretisation()
        substeps = more


@dataclass(frozen=True)
class _Response:
    """One model's response on the fine grid; the ``errors`` are estimates for the mean."""

    forced: Array
    free: Array
    errors: Array
    noise: Array
    """The impulse response to each direction of the noise, [interval, output, direction]."""


class _Trial:
    """The linear response at one number of substeps, and estimates of the scheme's errors."""

    def __init__(self, problem: Problem, substeps: int, stiffness: float) -> None:
        self.problem, self.substeps = problem, substeps
        self.h, self.lags = problem.step / substeps, problem.steps * substeps
        self.stiffness = max(stiffness * self.h / 2, 1)
        # Only the first step after an impulse needs grading: h = 4τ + 3·4τ + 3·16τ + …
        levels = int(min(np.ceil(np.log2(self.stiffness) / 2) + 1, 12))
        self.opening = self.h * np.append(1, np.repeat(4.0 ** np.arange(levels), 3)) / 4**levels
        self.lengths = np.append(self.opening, np.full(self.lags - 1, self.h))
        self.pieces = problem.control.averages(
            max(problem.steps << problem.input_halvings, self.lags)
        )
        within = self.pieces.reshape(self.lags, -1, self.pieces.shape[1])
        self.w = within.mean(axis=1)
        self.w_moment = (
            (0.5 - (np.arange(within.shape[1]) + 0.5) / within.shape[1]) @ within / within.shape[1]
        )
        self.responses = problem.each(self._response, problem.models)
        self.feedback = 0.0
        if problem.multiplicative:
            weighted = self.responses[0].noise * np.sqrt(self.lengths)[:, None, None]
            self.feedback = feedback(weighted[..., -2], weighted[..., -1])
        self.error = self._error()

    def _input_integral(self, t: Array) -> Array:
        """∫ w from 0 to each t, as [..., source]."""
        edges = np.linspace(0, self.problem.control.t_end, len(self.pieces) + 1)
        sums = np.pad(np.cumsum(self.pieces, axis=0) * edges[1], [(1, 0), (0, 0)])
        return np.stack([np.interp(t, edges, column) for column in sums.T], axis=-1)

    def _directions(self, model: Model, sources: Array) -> Array:
        """Those of the additive noise; or a typical N' x, and N' of what a step makes of that."""
        if not self.problem.multiplicative:
            return additive_directions(model, self.problem.noise.L)
        coupling, t_end = Coupling(model, self.problem.noise.L), self.problem.control.t_end
        sizes = np.abs(self.w).mean(axis=0) * t_end
        x = solver(model, t_end)(sources @ np.append(sizes, 1)[: sources.shape[1], None])
        once = coupling.probes(x[coupling.columns])
        kick = np.sqrt(self.h) * solver(model, self.h)(once)
        return np.hstack([once, coupling.probes(kick[coupling.columns], additive=False)])

    def _response(self, model: Model) -> _Response:
        control, opening = self.problem.control, len(self.opening)
        sources = model.B1 @ control.mixing
        count = sources.shape[1]
        if model.x0 is not None:
            sources = np.column_stack([sources, mass(model) @ model.x0])
        V = np.hstack([sources, self._directions(model, sources)])
        g = impulse_response(model, V, self.lengths)

        later = np.concatenate([np.zeros_like(g[:1]), g[opening:]])
        # After k steps, a pole λ has gathered the relative error k (λh)³/12.
        errors = np.zeros_like(later)
        errors[2:-2] = (
            np.diff(later[1:], 3, axis=0) * np.arange(2, self.lags - 2)[:, None, None] / 12
        )
        # An input that is lopsided within a step meets the slope of the response.
        slopes = np.zeros_like(later)
        slopes[1:-1] = np.diff(later[1:], axis=0)
        convolution = Filter([self.h * kernel[..., :count] for kernel in (later, errors, slopes)])
        forced, error, lopsided = (
            convolution.apply(k, convolution.transform(w[..., None]))[..., 0]
            for k, w in enumerate((self.w, self.w, self.w_moment))
        )
        error = error + lopsided
        ends = self.h * np.arange(1, self.lags + 1)
        integrals = self._input_integral(ends[:, None] - np.append(0, np.cumsum(self.opening)))
        forced = forced - np.einsum(
            "kis,ios->ko", np.diff(integrals, axis=1), g[:opening, :, :count], optimize=True
        )

        free = np.zeros((len(g) + 1, model.outputs))
        if model.x0 is not None:
            free[0] = model.C @ model.x0
            for k, average in enumerate(g[..., count]):
                free[k + 1] = 2 * average - free[k]
            error = error + errors[..., count]
        return _Response(
            finite(np.vstack([np.zeros(model.outputs), forced])),
            np.vstack([free[0], free[opening:]]),
            error,
            g[..., sources.shape[1] :],
        )

    def _error(self) -> float:
        """The largest relative error in a mean or a variance, of y or of y − ŷ."""
        if self.lags < 8:
            return 1.0
        full, opening = self.responses[0], len(self.opening)
        parts = [(r.forced + r.free, r.errors, r.noise) for r in self.responses]
        differences = [tuple(a - b for a, b in zip(parts[0], p, strict=True)) for p in parts[1:]]
        floor = 1e-10 * np.abs(full.forced + full.free).max() + 1e-300
        worst = 0.0
        for mean, errors, noise in (*parts, *differences):
            variance = np.einsum("k,kod,kod->", self.lengths, noise, noise)
            size = np.abs(mean).max() + np.sqrt(variance) + floor
            # A swinging pole gathers its variance more slowly, by the share (ωh/2)².
            slowed = self.h * np.sum(np.diff(noise[opening:], axis=0) ** 2) / 4
            worst = max(worst, np.abs(errors).max() / size, slowed / size / size)
        return float(worst)

    def discretisation(self) -> Discretisation:
        means = [(r.forced[:: self.substeps], r.free[:: self.substeps]) for r in self.responses]
        return Discretisation(
            "trapezoidal",
            self.substeps,
            self._stepping() if self.problem.multiplicative else self._convolution(),
            [forced for forced, _ in means],
            [free for _, free in means],
            warnings=coarse_step("the outputs or their errors", self.error)
            + coarse_step("the effect of the multiplicative noise", self.feedback),
        )

    def _convolution(self) -> Sampler:
        opening = len(self.opening)
        # Orthonormal combinations of the opening's intervals; the first is the constant.
        basis = np.linalg.qr(np.sqrt(self.opening)[:, None], mode="complete").Q
        basis *= np.sign(basis[0, 0]) * np.sqrt(self.opening)[:, None]

        def condensed(g: Array) -> Array:
            """The first lag, and one that has the energy of all the later ones."""
            H = np.zeros((2, *g.shape[1:], opening))
            H[0] = np.tensordot(g[:opening], basis, (0, 0))
            H[1, ..., 0] = np.sqrt(self.h) * np.linalg.norm(g[opening:], axis=0)
            return H

        noise = [response.noise for response in self.responses]
        outputs = [condensed(g) for g in noise]
        errors = [condensed(noise[0] - g) for g in noise[1:]]
        kept, _ = essential_terms(outputs, errors, opening, early=True)
        kernels = np.zeros((len(noise), self.lags, *noise[0].shape[1:], kept.shape[1]))
        for kernel, g, H in zip(kernels, noise, outputs, strict=True):
            kernel[0] = combine(H[0], kept)
            kernel[1:, ..., 0] = np.sqrt(self.h) * g[opening:]
        return Convolution(list(kernels), self.problem.step, self.substeps)

    def _stepping(self) -> Sampler:
        problem = self.problem
        count = int(min(1 + np.ceil(np.log2(self.stiffness) / 3), _MOST_STAGES))
        lengths = np.geomspace(1, min(self.stiffness, 16.0**count), count)
        stages = np.tile(self.h * lengths / lengths.sum(), self.substeps)
        edges = problem.t[:-1, None] + np.append(0, np.cumsum(stages))
        integrals = np.diff(self._input_integral(edges), axis=1)
        steppers = problem.each(
            lambda model: TrapezoidalStepper(
                model,
                Coupling(model, problem.noise.L),
                model.B1 @ problem.control.mixing,
                stages.tolist(),
                integrals,
            ),
            problem.models,
        )
        return Stepping(steppers, problem.models, problem.steps, stages, 1)
