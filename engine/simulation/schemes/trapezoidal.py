"""The scheme for large sparse models: the trapezoidal rule, with sparse LU factors.

    (E − hA/2) x⁺ = (E + hA/2) x + h B1 ū + Σ_k (N'_k x + (B2 L)_k) ΔZ_k

For every h, this has the same Lyapunov equation as the model: the same mean-square stability,
the same stationary variance, and no numerical damping. But it lets stiff poles ring, so steps are
cut into stages of graded lengths, each of which settles the poles of its own time scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.linalg.arrays import Array
from engine.model.system import mass
from engine.preparation.pipeline import prepare
from engine.simulation.excitation.grid import rough_poles
from engine.simulation.plants import is_solid
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.convolution import CausalConvolution, ConvolutionSampler
from engine.simulation.schemes.matrix_exponential import combine
from engine.simulation.schemes.noise_basis import essential_terms, finite
from engine.simulation.schemes.sampling import (
    Discretisation,
    NoiseGains,
    Sampler,
    coarse_step,
    feedthrough,
)
from engine.simulation.schemes.stepping import (
    FEEDBACK_TOLERANCE,
    Diffusion,
    SteppingSampler,
    additive_directions,
    feedback,
    noise_gains,
)
from engine.simulation.schemes.trapezoidal_steps import (
    GRADED_LAGS,
    GradedMesh,
    Solver,
    TrapezoidalStepper,
)

_MOST_STAGES = 4
_MOST_SUBSTEPS = 32, 8  # without multiplicative noise, and with it
_TOLERANCE = 0.01  # the relative error of a mean or a variance that substeps aim for
_MOST_WATCHED = 2**21  # values of the impulse responses, which are held whole
_STATE_UPDATES = 10**8
"""Substeps are added unasked only while states × steps stays below this."""


def discretise(problem: SimulationProblem) -> Discretisation:
    return _trial(problem, 1).discretisation()


def substep_costs(problem: SimulationProblem, coarse: Discretisation) -> tuple[Array, Array]:
    """A sparse solve is needed on each path, or with additive noise once for some thousand."""
    model, counts = problem.models[0], 2 ** np.arange(30)
    signals = model.outputs * len(problem.models) * (model.inputs + model.noises + 1)
    seconds = 3e-8 * signals + 1e-7 * model.states * (1 if problem.multiplicative else 3e-3)
    lags = problem.steps * counts
    return counts, np.where(
        (lags * signals <= _MOST_WATCHED) | (counts == 1), seconds * lags, np.inf
    )


def refined(
    problem: SimulationProblem, coarse: Discretisation, substeps: int, gains: Sequence[NoiseGains]
) -> Discretisation:
    trial = _trial(problem, substeps)
    u = problem.control(np.linspace(0, problem.control.t_end, trial.lags + 1))
    # The steppers follow the mean themselves, and yield the whole of each gain.
    means = [
        np.pad(r.forced + r.free + feedthrough(model, u), [(0, 0), (0, len(gains[0].rows))])
        for model, r in zip(problem.models, trial.responses, strict=True)
    ]
    return replace(trial.discretisation(gains), stride=trial.substeps, fine_means=means)


def _trial(problem: SimulationProblem, least: int) -> "_Trial":
    most = _STATE_UPDATES // (problem.models[0].states * problem.steps)
    most = min(most, _MOST_SUBSTEPS[problem.multiplicative])
    if any(map(is_solid, problem.models)):
        # The substeps are tried on the compression, so that the solid is factorised only once.
        guide = problem.with_models(
            [prepare(m).model if is_solid(m) else m for m in problem.models]
        )
        tried = guide.refine(lambda substeps: _Trial(guide, substeps, None), most, least)
        return _Trial(problem, tried.substeps, None, tried.feedback)
    poles = [rough_poles(plant.model) for plant in problem.plants]
    decay = float(np.abs(np.concatenate(poles).real).max(initial=0))
    return problem.refine(lambda substeps: _Trial(problem, substeps, decay), most, least)


@dataclass(frozen=True)
class _Response:
    """One model's response at the substeps; the ``errors`` are estimates for the mean."""

    forced: Array
    free: Array
    errors: Array
    noise: Array
    """The impulse response on the mesh's ``lengths``, as [interval, output, direction]."""


class _Trial:
    """The linear response at one number of substeps, and estimates of the scheme's errors.

    Steps are graded down to the time of the fastest ``decay``, if that is given. The feedback
    of the multiplicative noise is estimated, unless it is known.
    """

    def __init__(
        self,
        problem: SimulationProblem,
        substeps: int,
        decay: float | None,
        known_feedback: float | None = None,
    ) -> None:
        self.problem, self.substeps = problem, substeps
        self.h, self.lags = problem.step / substeps, problem.steps * substeps
        self._uniform = decay is None
        self.stiffness = max((decay or 0) * self.h / 2, 1)
        self.mesh = GradedMesh(self.h, self.lags, None if self._uniform else self.stiffness)
        pieces = problem.control.averages(max(problem.steps << problem.input_halvings, self.lags))
        self._edges = np.linspace(0, problem.control.t_end, len(pieces) + 1)
        self._sums = np.pad(np.cumsum(pieces, axis=0) * self._edges[1], [(1, 0), (0, 0)]).T.copy()
        count = len(pieces) // self.lags
        within = pieces.reshape(self.lags, count, -1)
        self.w = within.mean(axis=1)
        self.w_moment = (0.5 - (np.arange(count) + 0.5) / count) @ within / count
        self._probing = problem.multiplicative and known_feedback is None
        self._solvers = [Solver(model) for model in problem.models]
        self.responses = problem.each(self._response, self._solvers)
        self.feedback = known_feedback or 0.0
        if self._probing:
            weighted = self.responses[0].noise * np.sqrt(self.mesh.lengths)[:, None, None]
            self.feedback = feedback(weighted[..., 0], weighted[..., 1])
        self.error = self._error()
        self.shortfall: float = max(
            (self.error / _TOLERANCE) ** 0.5, self.feedback / FEEDBACK_TOLERANCE
        )

    def _input_integral(self, t: Array) -> Array:
        """∫ w from 0 to each t, as [..., source]."""
        return np.stack([np.interp(t, self._edges, sums) for sums in self._sums], axis=-1)

    def _directions(self, solver: Solver, sources: Array) -> Array:
        """Those of the additive noise; or a typical N' x, and N' of what a step makes of that."""
        model = solver.model
        if not self._probing:
            return additive_directions(model, self.problem.noise.L)
        diffusion, t_end = Diffusion(model, self.problem.noise.L), self.problem.control.t_end
        sizes = np.abs(self.w).mean(axis=0) * t_end
        settle = solver(t_end)
        x = settle(sources @ np.append(sizes, 1)[: sources.shape[1], None])
        # A sustained push of size v/√T leaves about the deviation that noise along v would.
        x = x + np.sqrt(t_end) * settle(diffusion.probes(x[diffusion.columns]))
        once = diffusion.probes(x[diffusion.columns])
        kick = np.sqrt(self.h) * solver(self.h)(once)
        return np.hstack([once, diffusion.probes(kick[diffusion.columns], additive=False)])

    def _response(self, solver: Solver) -> _Response:
        model, opening = solver.model, len(self.mesh.opening)
        sources = model.B1 @ self.problem.control.mixing
        count = sources.shape[1]
        if model.x0 is not None:
            sources = np.column_stack([sources, mass(model) @ model.x0])
        g = self.mesh.impulse_response(
            solver, np.hstack([sources, self._directions(solver, sources)])
        )
        later = np.concatenate([np.zeros_like(g[:1]), g[opening:]])
        # After k whole steps, a pole λ has gathered the relative error k (λh)³/12.
        errors, k = np.zeros_like(later), np.arange(GRADED_LAGS + 1, self.lags - 2)
        errors[k] = np.diff(later[GRADED_LAGS:], 3, axis=0) * k[:, None, None] / 12
        # An input that is lopsided within a step meets the slope of the response.
        slopes = np.zeros_like(later)
        slopes[1:-1] = np.diff(later[1:], axis=0)
        convolution = CausalConvolution(
            [self.h * kernel[..., :count] for kernel in (later, errors, slopes)]
        )
        forced, phase_error, input_error = (
            convolution.apply(index, convolution.transform(w[..., None]))[..., 0]
            for index, w in enumerate((self.w, self.w, self.w_moment))
        )
        ends = self.h * np.arange(1, self.lags + 1)
        for length, average in zip(self.mesh.opening, g[..., :count], strict=False):
            forced += (self._input_integral(ends) - self._input_integral(ends - length)) @ average.T
            ends -= length

        free = np.zeros((self.lags + 1, model.outputs))
        if model.x0 is not None:
            free = self.mesh.free_response(solver, model.x0)
            phase_error += errors[..., count]
        return _Response(
            finite(np.pad(forced, [(1, 0), (0, 0)])),
            free,
            phase_error + input_error,
            g[..., sources.shape[1] :],
        )

    def _error(self) -> float:
        """The largest relative error in a mean or a variance, of y or of y − ŷ."""
        if self.lags < 2 * GRADED_LAGS:
            return 1.0
        parts = [(r.forced + r.free, r.errors, r.noise) for r in self.responses]
        differences = [tuple(a - b for a, b in zip(parts[0], p, strict=True)) for p in parts[1:]]
        worst, floor = 0.0, 1e-100
        for index, (mean, errors, noise) in enumerate((*parts, *differences)):
            variance = np.einsum("k,kod,kod->", self.mesh.lengths, noise, noise)
            size = np.abs(mean).max() + np.sqrt(variance) + floor
            floor = max(floor, 1e-9 * size)
            # An oscillating pole gathers its variance more slowly, by the share (ωh/2)².
            slowed = (
                self.h * np.sum(np.diff(noise[GRADED_LAGS - self.lags :], axis=0) ** 2, (1, 2)) / 4
            )
            if self._uniform and index >= len(parts):
                # A solid's high modes, which make up y − ŷ, settle in a small part of the horizon.
                slowed *= np.minimum(np.linspace(0, 2, len(slowed)), 1)
            worst = max(worst, np.abs(errors).max() / size, slowed.sum() / size**2)
        return float(worst)

    def discretisation(self, gains: Sequence[NoiseGains] | None = None) -> Discretisation:
        """With ``gains``, its sampler yields them too, and at every substep."""
        every, steps = self.substeps if gains is None else 1, self.problem.steps
        return Discretisation(
            "trapezoidal",
            self.substeps,
            self._stepping(every, gains)
            if self.problem.multiplicative
            else self._convolution(every),
            [response.forced[:: self.substeps] for response in self.responses],
            [response.free[:: self.substeps] for response in self.responses],
            warnings=coarse_step("the outputs or their errors", self.error, steps)
            + coarse_step("the effect of the multiplicative noise", self.feedback, steps),
        )

    def _convolution(self, every: int) -> Sampler:
        opening, roots = len(self.mesh.opening), np.sqrt(self.mesh.opening)[:, None]
        # Orthonormal combinations of the opening's intervals; the first is the constant.
        basis = np.linalg.qr(roots, mode="complete").Q
        basis *= np.sign(basis[0, 0]) * roots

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
        return ConvolutionSampler(list(kernels), self.h * every, every)

    def _stepping(self, every: int, gains: Sequence[NoiseGains] | None) -> Sampler:
        problem = self.problem
        count = int(min(1 + np.ceil(np.log2(self.stiffness) / 3), _MOST_STAGES))
        lengths = np.geomspace(1, min(self.stiffness, 16.0**count), count)
        stages = np.tile(self.h * lengths / lengths.sum(), every)
        gains = gains or [noise_gains(model, problem.noise.L, []) for model in problem.models]
        edges = self.h * np.arange(0, self.lags, every)[:, None] + np.append(0, np.cumsum(stages))
        integrals = np.diff(self._input_integral(edges), axis=1)
        steppers = problem.each(
            lambda model, solver, gain: TrapezoidalStepper(
                solver,
                Diffusion(model, problem.noise.L),
                model.B1 @ problem.control.mixing,
                stages.tolist(),
                integrals,
                gain,
            ),
            problem.models,
            self._solvers,
            gains,
        )
        rows = [np.vstack([m.C, g.rows]) for m, g in zip(problem.models, gains, strict=True)]
        at_rest = [(C, np.zeros((C.shape[1], 0))) for C in rows]
        return SteppingSampler(steppers, problem.models, len(edges), stages, 1, at_rest)
