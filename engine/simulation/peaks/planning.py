"""Choosing the grid on which the paths are watched, and building their sampler on it."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from engine.errors import InputError, NoResultError
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.surrogate import Surrogate
from engine.simulation.peaks.resolution import (
    TOLERATED,
    Interpolation,
    Resolution,
    fewest_substeps,
)
from engine.simulation.peaks.time_scales import TimeScales, input_miss, time_scales
from engine.simulation.peaks.watcher import Watch
from engine.simulation.plants import is_large, time_scale_guide
from engine.simulation.problem import SimulationProblem
from engine.simulation.runner.pilot import deviation_scale
from engine.simulation.schemes import exponential, recursion, trapezoidal
from engine.simulation.schemes.sampling import Discretisation, RefinableScheme, Scheme
from engine.simulation.schemes.stepping import noise_gains

_SLOPES = 1.5, 5.0
"""The range of −d ln P/dz for a limit at z standard deviations, where P can be sampled."""
_OUT_OF_REACH = 6.5  # standard deviations, for a Gaussian output
_PEAK_SLOPE = 0.4  # the relative change of a peak for one standard deviation
_LEAST_SPREAD = 0.05  # of the mean: a smaller spread does not set the scale of errors
_FARTHEST_SKEW = 4.0  # standard deviations; a skewed output reaches that far often


@dataclass(frozen=True)
class WatchPlan:
    watch: Watch
    discretisation: Discretisation
    spread: Array
    """The first model's standard deviation, roughly, as [time, output]."""
    scales: list[TimeScales] | None = None
    resolved: bool = True
    """Whether the grid is fine enough."""
    fitting_share: float | None = None
    """If it is not, the share of the horizon for which it would be."""


def plan_watch(
    problem: SimulationProblem, scheme: Scheme, limits: Array | None, peaks: bool
) -> WatchPlan:
    """A large sparse model's time scales are read from its compression."""
    if limits is None:
        limits = np.outer([-np.inf, np.inf], np.ones(problem.models[0].outputs))
    if scheme is recursion:
        return _at_the_steps(problem, scheme, limits, peaks)
    guide = problem
    if scheme is trapezoidal:
        try:
            guide = problem.with_models(problem.each(_guide, problem.plants, problem.models))
        except (InputError, NoResultError):
            return replace(_at_the_steps(problem, scheme, limits, peaks), resolved=False)
    return _between_the_steps(problem, guide, cast(RefinableScheme, scheme), limits, peaks)


def _between_the_steps(
    problem: SimulationProblem,
    guide: SimulationProblem,
    scheme: RefinableScheme,
    limits: Array,
    peaks: bool,
) -> WatchPlan:
    coarse = exponential.discretise(guide)
    spread = deviation_scale(coarse, guide)
    report("Choosing a grid for the peaks")
    scales = problem.each(
        lambda model, G: time_scales(model, G, problem.control), guide.models, coarse.directions
    )
    gaussian = problem.is_gaussian
    resolutions = [Resolution(each, problem.noise, gaussian) for each in scales]
    candidates, seconds = scheme.substep_costs(problem, coarse)
    mean = coarse.means(guide)[0]
    slopes = _slopes(mean, spread, limits, peaks, gaussian)
    spacings = problem.step / candidates
    errors = np.zeros(len(candidates))
    # A peak is judged against its own size, and a probability against the spread.
    least = np.where(np.isfinite(limits).any(axis=0), _LEAST_SPREAD, _PEAK_SLOPE)
    for resolution in resolutions:
        misses = _mean_misses(problem, resolution.scales, np.ptp(mean, axis=0))
        # What the coarsest grid misses of the mean is a size that the steps may not show.
        size = np.maximum(np.abs(mean).max(axis=0), misses[-1])
        scale = np.maximum(spread.max(axis=0), least * size) + 1e-150
        for k, h in enumerate(spacings):
            level = resolution.noise_error(h) * spread.max(axis=0) + resolution.at(misses, h)
            errors[k] = max(errors[k], np.max(slopes * level / scale))
    feedback = coarse.feedback * coarse.substeps / candidates
    # The feedback that a step leaves out would skew the law, which moves a tail like z³.
    errors += 1.5 * min(slopes.max(), _FARTHEST_SKEW) ** 3 * feedback
    chosen = fewest_substeps(errors, seconds, thrifty=not np.isfinite(limits).any())

    varying = [
        output
        for output in np.flatnonzero(slopes).tolist()
        if problem.multiplicative
        and any(r.interpolation(spacings[chosen], {}).variance[output] for r in resolutions)
    ]
    gains = [noise_gains(model, problem.noise.L, varying) for model in problem.models]
    fine = scheme.refined(problem, coarse, int(candidates[chosen]), gains)
    p, q = len(slopes), problem.noise.L.shape[1]
    rows = {output: slice(p + k * q, p + (k + 1) * q) for k, output in enumerate(varying)}
    between = [r.interpolation(problem.step / fine.stride, rows) for r in resolutions]
    watch = Watch(limits, peaks, fine.stride, fine.fine_means, between)
    enough = candidates[errors <= TOLERATED]
    share = candidates[chosen] / enough[0] if len(enough) else None
    return WatchPlan(watch, fine, spread, scales, bool(errors[chosen] <= TOLERATED), share)


def _guide(plant: Surrogate, model: Model) -> Model:
    return time_scale_guide(plant.model) if is_large(model) else model


def _at_the_steps(
    problem: SimulationProblem, scheme: Scheme, limits: Array, peaks: bool
) -> WatchPlan:
    plain, nothing = scheme.discretise(problem), np.zeros(limits.shape[1])
    means = list(plain.means(problem))
    watch = Watch(limits, peaks, 1, means, [Interpolation(nothing, nothing)] * len(means))
    return WatchPlan(watch, plain, deviation_scale(plain, problem))


def _slopes(mean: Array, spread: Array, limits: Array, peaks: bool, gaussian: bool) -> Array:
    """The relative error of each output's results, if its peaks are one standard deviation low."""
    gaps = np.minimum(mean - limits[0], limits[1] - mean)
    z = np.min(gaps / (spread + _LEAST_SPREAD * np.abs(mean).max(axis=0) + 1e-150), axis=0)
    slopes = np.where(gaussian & (z > _OUT_OF_REACH), _PEAK_SLOPE, np.clip(z, *_SLOPES))
    return np.where(np.isfinite(limits).any(axis=0), slopes, _PEAK_SLOPE * peaks)


def _mean_misses(problem: SimulationProblem, scales: TimeScales, ranges: Array) -> Array:
    """How far a peak of the mean can be missed, as [level, output]."""
    control = problem.control
    shares = input_miss(control, scales.spacings)[:, None] * bool(problem.models[0].inputs)
    # The dynamics round off the input's corners, but D passes them on.
    smoothed = scales.spacings[:, None] > control.finest_feature(
        problem.steps << problem.input_halvings
    )
    D = problem.models[0].D
    direct = 0 if D is None else np.abs(D @ control.mixing) @ control.extremes()[0]
    misses = scales.transient + shares * (smoothed * ranges + direct)
    return np.maximum.accumulate(misses, axis=0)
