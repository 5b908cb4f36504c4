"""All that is computed once for a study, apart from its paths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.equations.solvers.stability import UnstableError
from engine.equations.time_base import time_base
from engine.errors import Notice
from engine.linalg.arrays import Array
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.pipeline import prepare
from engine.simulation.exact.bound import error_bounds
from engine.simulation.exact.moments import gaussian_mean_norm, integrate_moments
from engine.simulation.peaks.planning import WatchPlan, plan_watch
from engine.simulation.plants import is_large
from engine.simulation.problem import PREPARING, SimulationProblem
from engine.simulation.runner.batch import Plan
from engine.simulation.runner.histogram import Binning
from engine.simulation.runner.pilot import deviation_scale
from engine.simulation.schemes import exponential, recursion, trapezoidal
from engine.simulation.schemes.precision import in_single_precision
from engine.simulation.schemes.sampling import Discretisation, Scheme, SecondMoments

_SLOW_GROWTH = 1.0  # the exponent of the growth over the horizon


@dataclass(frozen=True)
class ExactMoments:
    """What is known of one model without sampling."""

    mean: Array | None = None
    std: Array | None = None
    rms_error: Array | None = None
    mean_error: Array | None = None


@dataclass(frozen=True)
class StudyPlan:
    problem: SimulationProblem
    plan: Plan
    scheme: str
    substeps: int
    exact: list[ExactMoments]
    bounds: list[float | None]
    warnings: list[Notice]
    watching: WatchPlan | None


def choose_scheme(problem: SimulationProblem) -> Scheme:
    """One scheme for all the models: the exponential one, unless one is too large for it."""
    if problem.time.step:
        return recursion
    return trapezoidal if any(map(is_large, problem.models)) else exponential


def discretise(problem: SimulationProblem) -> Discretisation:
    return choose_scheme(problem).discretise(problem)


def plan_study(
    problem: SimulationProblem,
    limits: Array | None,
    peaks: bool,
    seed: int,
    paths: int,
    exact: bool | None,
) -> tuple[Plan, Callable[[], StudyPlan]]:
    """What the paths need, and the work for the rest, which can be done while they run."""
    report(PREPARING)
    watching = None
    if limits is None and not peaks:
        scheme = discretise(problem)
        spread = deviation_scale(scheme, problem)
    else:
        watching = plan_watch(problem, choose_scheme(problem), limits, peaks)
        scheme, spread = watching.discretisation, watching.spread
    means, sampler = scheme.means(problem), in_single_precision(scheme.sampler, problem, paths)
    watch = None if watching is None else watching.watch
    plan = Plan(sampler, problem.noise, problem.t, means, Binning(spread), watch, seed, paths)
    return plan, partial(_completed, problem, plan, scheme, spread.max(), watching, exact)


def _completed(
    problem: SimulationProblem,
    plan: Plan,
    scheme: Discretisation,
    spread: float,
    watching: WatchPlan | None,
    exact: bool | None,
) -> StudyPlan:
    free, means, moments = np.array(scheme.free), plan.means, scheme.moments
    bounds, warnings = error_bounds(problem, free)

    known = [ExactMoments()] * len(means)
    if scheme.scheme != "trapezoidal" and exact is not False:
        if problem.multiplicative:
            moments = integrate_moments(problem, free + scheme.forced, spread, insist=bool(exact))
        known = [_exact(problem, means, moments, model) for model in range(len(means))]
    if exact and known[0].std is None:
        warnings.append(
            Notice(
                "The exact moments are out of reach for this model and step.", "no-exact-moments"
            )
        )
    if not problem.noise.L.size:
        warnings.append(Notice("The model has no noise, so all paths are the same.", "no-noise"))
    # Beside a reduced model, the missing bound says it; and one for a horizon need not be stable.
    if len(means) == 1 and not problem.given[0].horizon:
        warnings += _growth_warning(problem.given[0], problem.control.t_end)
    return StudyPlan(
        problem,
        plan,
        scheme.scheme,
        scheme.substeps,
        known,
        bounds,
        list(
            dict.fromkeys(
                [*problem.warnings, *problem.control.warnings, *scheme.warnings, *warnings]
            )
        ),
        watching,
    )


def _growth_warning(model: Model, t_end: float) -> list[Notice]:
    """A model that grows little within the horizon, as a price does, needs no advice."""
    regular = prepare(model)
    try:
        if model.sample_time is None:
            regular.realisation().check_stable()  # needs no Gramians
        elif failure := regular.instability():
            raise failure
    except UnstableError as error:
        text = f"The statistics may grow without limit. {error}"
        if error.pole is not None:
            growth = time_base(model).exponents(np.array([error.pole])).real.max()
            if growth * t_end < _SLOW_GROWTH:
                text = "The response does not die out, so the statistics grow with the horizon."
        return [Notice(text, "unstable")]
    return []


def _exact(
    problem: SimulationProblem, means: Array, moments: SecondMoments | None, model: int
) -> ExactMoments:
    if moments is None:
        return ExactMoments(means[model])
    std = np.sqrt(moments.variances[model])
    if model == 0:
        return ExactMoments(means[0], std)
    offset = means[0] - means[model]
    rms_error = np.sqrt(np.sum(offset**2 + moments.error_variances[model - 1], axis=1))
    mean_error = None
    if problem.is_gaussian and moments.error_covariances is not None:
        mean_error = gaussian_mean_norm(offset, moments.error_covariances[model - 1])
    return ExactMoments(means[model], std, rms_error, mean_error)
