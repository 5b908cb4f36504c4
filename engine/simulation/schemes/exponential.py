"""The scheme for dense and block models: an exact drift, and noise integrated through it.

The mean m(t) is computed once. The deviation ξ = x − m then takes steps

    ξ ← e^{Ah} ξ + Σ_l Ψ_l Σ_k (N'_k (ξ + m(t + h/2)) + (B2 L)_k) ζ_kl,   Ψ_l = ∫ e^{As} e_l(s) ds.

By Bessel's inequality a step adds no more variance than the equation does, so a mean-square
stable model stays so for every h; with enough terms, its stationary variance is exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from engine.equations.horizon_gramians import Propagator, by_doubling
from engine.equations.systems.reduced import ReducedSystem
from engine.errors import Notice
from engine.linalg.arrays import Array, dense
from engine.model.system import Model
from engine.monitor import checkpoint
from engine.simulation.arguments import check_memory
from engine.simulation.problem import SimulationProblem
from engine.simulation.schemes.convolution import ConvolutionSampler, convolution_moments
from engine.simulation.schemes.exponential_steps import exponential_stepper
from engine.simulation.schemes.lifting import LiftedSampler
from engine.simulation.schemes.matrix_exponential import (
    SMALL,
    Drift,
    MatrixExponential,
    blocks_of,
    combine,
)
from engine.simulation.schemes.mean import MeanResponse, input_halvings
from engine.simulation.schemes.noise_basis import (
    OUTPUT_TOLERANCE,
    StepFunctions,
    essential_terms,
    finite,
    step_functions,
)
from engine.simulation.schemes.sampling import (
    Discretisation,
    NoiseGains,
    Sampler,
    coarse_step,
    feedthrough,
    too_coarse,
)
from engine.simulation.schemes.series import Series, series
from engine.simulation.schemes.stepping import (
    FEEDBACK_TOLERANCE,
    Diffusion,
    Stepper,
    SteppingSampler,
    additive_directions,
    feedback,
)

# The most random numbers for each channel and step.
_ADDITIVE_TERMS = 64
_MULTIPLICATIVE_TERMS = 12
_PROBES = 8  # typical states at which the multiplicative noise is examined
_PROBE_LAGS = 2000  # steps of an impulse response that show which terms matter
_MOST_SUBSTEPS = 16
_MOST_CHECKED = 120  # states
_LONGEST_CONVOLUTION = 2**14  # substeps; beyond that the lifted recursion needs less memory


def discretise(problem: SimulationProblem) -> Discretisation:
    drifts = problem.each(Drift, problem.models)
    if not problem.multiplicative:
        return _additive(problem, drifts)
    diffusions = problem.each(lambda model: Diffusion(model, problem.noise.L), problem.models)
    return problem.refine(
        partial(_Trial, problem, drifts, diffusions), _MOST_SUBSTEPS
    ).discretisation()


@dataclass(frozen=True)
class _Mean:
    forced: Array
    free: Array
    midpoints: Array
    """The wanted states of m at the middle of each substep."""


def _flows(
    problem: SimulationProblem, drifts: Sequence[Drift], substeps: int
) -> list[MatrixExponential]:
    step = problem.step / substeps
    halvings = max(input_halvings(problem, substeps), *(drift.halvings(step) for drift in drifts))
    return problem.each(lambda drift: MatrixExponential(drift, step, halvings), drifts)


def _means(
    problem: SimulationProblem,
    flows: Sequence[MatrixExponential],
    substeps: int,
    wanted: Sequence[Array],
) -> list[_Mean]:
    def mean(model: Model, flow: MatrixExponential, columns: Array) -> _Mean:
        response = MeanResponse(problem, model, flow, substeps, midpoints=len(columns) > 0)
        return _Mean(*response.observed(model.C, columns, substeps))

    return problem.each(mean, problem.models, flows, wanted)


def _responses(
    problem: SimulationProblem,
    flows: Sequence[MatrixExponential],
    functions: StepFunctions,
    lags: int,
) -> tuple[list[Array], list[Array]]:
    """The impulse responses of each y and of each y − ŷ."""
    outputs = problem.each(
        lambda model, flow, Z: finite(flow.responses(model.C, Z, lags)),
        problem.models,
        flows,
        functions.integrals,
    )
    return outputs, [outputs[0] - H for H in outputs[1:]]


def _released(
    problem: SimulationProblem, flows: Sequence[MatrixExponential], steps: int
) -> list[Array]:
    """The responses C e^{At} F to a random initial state, as [time, output, column]."""
    if problem.initial is None:
        return []
    check_memory(
        problem.steps, len(flows) * problem.models[0].outputs * problem.initial[0].shape[1]
    )
    return problem.each(
        lambda model, flow, F: finite(flow.responses(model.C, F, steps + 1)),
        problem.models,
        flows,
        problem.initial,
    )


def _lost_variance(functions: StepFunctions, lost: float, steps: int) -> list[Notice]:
    if not functions.complete:
        cause = "the model oscillates hundreds of times within one"
        return [too_coarse(f"{cause}, so part of the variance may be missing", steps)]
    return coarse_step("the sampled variances", lost, steps)


def _missed_variance(problem: SimulationProblem, drift: Drift, G: Array, H: Array) -> float:
    """The largest share by which the responses H miss an output's variance at the horizon.

    That variance comes from the Gramian over [0, T], which takes no steps. It needs n × n products,
    so only a small model is checked.
    """
    n, C = len(G), drift.C
    if n > _MOST_CHECKED or not G.size:
        return 0.0
    system = ReducedSystem(dense(drift.A), drift.per_mass(G), C, np.zeros((0, n, n))).equilibrated()
    whole = Propagator(system, problem.control.t_end)
    P = by_doubling(whole, whole, system.G @ system.G.T, whole.halvings())
    true, sampled = np.vecdot(system.C @ P, system.C), np.einsum("kodl,kodl->o", H, H)
    round_off = 1e-12 * np.vecdot(abs(system.C) @ abs(P), abs(system.C))
    return float(
        np.max((abs(sampled - true) - round_off).clip(0) / (abs(true) + sampled + 1e-300) * 2)
    )


def _additive(problem: SimulationProblem, drifts: Sequence[Drift]) -> Discretisation:
    flows = _flows(problem, drifts, 1)
    means = _means(problem, flows, 1, [np.arange(0)] * len(drifts))
    directions = [additive_directions(model, problem.noise.L) for model in problem.models]
    functions = step_functions(flows, directions)
    outputs, errors = _responses(problem, flows, functions, problem.steps)
    kept, lost = essential_terms(outputs, errors, _ADDITIVE_TERMS, early=True)
    released = _released(problem, flows, problem.steps)
    missed = _missed_variance(problem, drifts[0], directions[0], outputs[0])
    exact = functions.complete and missed < OUTPUT_TOLERANCE
    return Discretisation(
        "exponential",
        1,
        ConvolutionSampler([combine(H, kept) for H in outputs], problem.step, 1, released),
        [mean.forced for mean in means],
        [mean.free for mean in means],
        convolution_moments(outputs, released) if exact else None,
        _lost_variance(functions, max(lost, missed), problem.steps),
        directions,
    )


def _starts(problem: SimulationProblem, rows: Sequence[Array]) -> list[tuple[Array, Array]]:
    """For each model: the sampled rows, and the factor of the random initial state."""
    initial = problem.initial or [np.zeros((C.shape[1], 0)) for C in rows]
    return list(zip(rows, initial, strict=True))


def _typical_deviation(flow: MatrixExponential, kicks: Array, steps: int) -> Array:
    """Σ ± e^{Ahk} · kicks over about ``steps`` steps, with the signs of a Rudin–Shapiro sequence.

    Its spectrum is flat, like that of white noise, and it grows by doubling.
    """
    first, second, power = kicks, kicks, flow.propagator()
    for _ in range(int(np.log2(steps))):
        checkpoint()
        later = power @ second
        first, second, power = first + later, first - later, power @ power
    return first


class _Trial:
    """The scheme at one number of substeps, and the ``error`` of holding N x fixed over each."""

    def __init__(
        self,
        problem: SimulationProblem,
        drifts: Sequence[Drift],
        diffusions: list[Diffusion],
        substeps: int,
    ) -> None:
        self.problem, self.diffusions, self.substeps = problem, diffusions, substeps
        wanted = [diffusion.columns for diffusion in diffusions]
        check_memory(problem.steps, substeps * sum(map(len, wanted)))
        self.flows = _flows(problem, drifts, substeps)
        self.means = _means(problem, self.flows, substeps, wanted)
        midpoints = self.means[0].midpoints
        # The probes sit where the mean is large, which for a short pulse is a short time.
        energy = np.cumsum(np.einsum("kc,kc->k", midpoints, midpoints))
        times = np.searchsorted(energy, energy[-1] * (np.arange(_PROBES) + 0.5) / _PROBES)
        lags = min(problem.steps * substeps, _PROBE_LAGS)
        states = [mean.midpoints[times].T for mean in self.means]
        kicks = step_functions(
            self.flows, list(map(Diffusion.probes, diffusions, states))
        ).integrals
        for x, flow, Z, columns in zip(states, self.flows, kicks, wanted, strict=True):
            x += finite(_typical_deviation(flow, Z.sum(axis=2), lags))[columns]
        self.directions = [V / np.sqrt(_PROBES) for V in map(Diffusion.probes, diffusions, states)]
        self.functions = step_functions(self.flows, self.directions)
        outputs, errors = _responses(problem, self.flows, self.functions, lags)
        self.kept, self.lost = essential_terms(outputs, errors, _MULTIPLICATIVE_TERMS, early=False)
        self.feedback = self._feedback(outputs[0])
        self.error = self.feedback + self._drift_of_mean(times)
        self.shortfall = self.error / FEEDBACK_TOLERANCE

    def _feedback(self, first: Array) -> float:
        flow, diffusion = self.flows[0], self.diffusions[0]
        kicks = self.functions.integrals[0].sum(axis=2)[diffusion.columns]
        Z = flow.integrate(diffusion.probes(kicks, additive=False), self.functions.joins)
        second = finite(flow.responses(self.problem.models[0].C, Z, len(first)))
        return feedback(first, second)

    def _drift_of_mean(self, times: Array) -> float:
        """The midpoint rule's relative error in ∫ ‖v(m(t))‖² dt."""
        midpoints = self.means[0].midpoints
        if len(midpoints) < 8:
            return 1 / len(midpoints)
        before = np.minimum(times, len(midpoints) - 2)
        now, then = (self.diffusions[0].directions(midpoints[k].T) for k in (before, before + 1))
        return float(np.sum((then - now) ** 2) / (3 * np.sum(now**2 + then**2) + 1e-300))

    def discretisation(self) -> Discretisation:
        problem, joins = self.problem, self.functions.joins
        joins = [*joins[:-1], joins[-1] @ self.kept]
        steppers = problem.each(
            lambda model, flow, diffusion, mean: exponential_stepper(
                model.C,
                flow,
                joins,
                diffusion,
                mean.midpoints.reshape(problem.steps, self.substeps, -1),
            ),
            problem.models,
            self.flows,
            self.diffusions,
            self.means,
        )
        warnings = _lost_variance(self.functions, self.lost, problem.steps)
        warnings += coarse_step("the effect of the multiplicative noise", self.error, problem.steps)
        stages = np.full(self.substeps, problem.step / self.substeps)
        return Discretisation(
            "exponential",
            self.substeps,
            SteppingSampler(
                steppers,
                problem.models,
                problem.steps,
                stages,
                self.kept.shape[1],
                _starts(problem, [model.C for model in problem.models]),
            ),
            [mean.forced for mean in self.means],
            [mean.free for mean in self.means],
            warnings=warnings,
            directions=self.directions,
            feedback=self.feedback,
            error=self.error,
        )


def substep_costs(problem: SimulationProblem, coarse: Discretisation) -> tuple[Array, Array]:
    """Seconds are those of a typical core, for random numbers, outputs and products."""
    q, p = problem.noise.L.shape[1], problem.models[0].outputs
    seconds = 1e-8 * (q + p * len(problem.models))
    for model in problem.models:
        n = model.states
        entries = n * n if blocks_of(model) is None else 10 * n
        if problem.multiplicative:
            seconds += 1e-8 + 3e-10 * entries * (1 + q)
        else:
            seconds += 2e-10 * n * (2 * q + p) + (2e-8 + 2e-12 * entries) * (n > SMALL)
    counts = np.unique(np.round(coarse.substeps * 2 ** np.arange(0, 30, 0.25))).astype(np.int64)
    return counts, seconds * problem.steps * counts


def refined(
    problem: SimulationProblem, coarse: Discretisation, substeps: int, gains: Sequence[NoiseGains]
) -> Discretisation:
    if substeps == 1 and not len(gains[0].rows):
        return replace(coarse, fine_means=list(coarse.means(problem)))
    count, h = problem.steps * substeps, problem.step / substeps
    flows = _flows(problem, problem.each(Drift, problem.models), substeps)
    functions = step_functions(flows, coarse.directions)
    additive = not problem.multiplicative
    convolved = additive and count <= _LONGEST_CONVOLUTION and problem.initial is None
    lags = count if convolved else min(count, _PROBE_LAGS)
    outputs, errors = _responses(problem, flows, functions, lags)
    most = _ADDITIVE_TERMS if additive else _MULTIPLICATIVE_TERMS
    kept, lost = essential_terms(outputs, errors, most, early=additive)
    responses = [
        MeanResponse(problem, model, flow, substeps, midpoints=not additive)
        for model, flow in zip(problem.models, flows, strict=True)
    ]
    rows = [np.vstack([model.C, g.rows]) for model, g in zip(problem.models, gains, strict=True)]

    def mean(model: Model, response: MeanResponse, C: Array, gain: NoiseGains) -> Series:
        control = problem.control

        def runs() -> Iterator[Array]:
            done = 0
            for states in response.states():
                t = np.minimum(h * np.arange(done, done + len(states)), control.t_end)
                values, done = states @ C.T, done + len(states)
                if model.D is not None:
                    values[:, : model.outputs] += feedthrough(model, control(t))
                values[:, model.outputs :] += gain.offsets
                yield values

        return series(runs, count * len(C))

    def stepper(model: Model, flow: MatrixExponential, response: MeanResponse, C: Array) -> Stepper:
        diffusion = Diffusion(model, problem.noise.L)
        midpoints = series(
            partial(response.midpoints, diffusion.columns), count * len(diffusion.columns)
        )
        joins = [*functions.joins[:-1], functions.joins[-1] @ kept]
        return exponential_stepper(C, flow, joins, diffusion, midpoints)

    sampler: Sampler
    if convolved:
        sampler = ConvolutionSampler([combine(H, kept) for H in outputs], h)
    elif additive:
        integrals = [combine(Z, kept) for Z in functions.integrals]
        sampler = LiftedSampler(
            [flow.propagator() for flow in flows], integrals, _starts(problem, rows), count, h
        )
    else:
        steppers = problem.each(stepper, problem.models, flows, responses, rows)
        sampler = SteppingSampler(
            steppers, problem.models, count, np.array([h]), kept.shape[1], _starts(problem, rows)
        )
    error = coarse.error * coarse.substeps / substeps
    return replace(
        coarse,
        substeps=substeps,
        sampler=sampler,
        warnings=_lost_variance(functions, lost, problem.steps)
        + coarse_step("the effect of the multiplicative noise", error, problem.steps),
        stride=substeps,
        fine_means=problem.each(mean, problem.models, responses, rows, gains),
    )
