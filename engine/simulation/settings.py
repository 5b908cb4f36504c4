"""From the settings of ``simulate`` to a problem: the defaults, the start, and the doubts."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from engine.errors import InputError, Notice, Remedy
from engine.linalg.arrays import Array
from engine.model.labels import band_text
from engine.model.spectra.filter import LoadFilter
from engine.model.stratonovich import check_has_no_jumps
from engine.model.system import Model
from engine.options import SIMULATION
from engine.preparation.pipeline import shared_filter
from engine.simulation import arguments
from engine.simulation.exact.stationary import covariance_factor, stationary_factors
from engine.simulation.excitation.grid import default_grid, sample_grid
from engine.simulation.excitation.inputs import Input, Signal, control_input
from engine.simulation.excitation.noise import default_rate_notices, make_noise
from engine.simulation.plants import is_large, is_solid, steppable
from engine.simulation.problem import SimulationProblem

_DOUBTFUL_ERROR = 0.01  # of the norm, between a model and the compression that is simulated
_MOST_PRODUCTS = 1e10  # entries of a solid's A times its solves: about a minute
_VALUES_IN_A_STEP = 50  # that a study holds for each output and noise channel of each model


def set_up(
    models: Sequence[Model],
    *,
    input: Input = None,
    noise: str = "wiener",
    noise_parameters: Mapping[str, float | None] | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    stationary: bool | None = None,
    compress: bool | None = None,
    watched: bool = False,
    paths: int = 1,
) -> SimulationProblem:
    """Check the settings of ``simulate``, and fill in their defaults. The full model is first.

    ``watched`` says that limits or peaks will need a finer grid than the steps.
    """
    check_has_no_jumps(model := models[0], noise)
    steps, stationary = SIMULATION["steps"].check(steps), SIMULATION["stationary"].check(stationary)
    t_end = None if t_end is None else arguments.horizon(t_end)
    t_end, steps = _grid(models, input, t_end, steps)
    if compress is None:
        products = model.A.size * steps * (paths if model.N else 1)
        slow = is_solid(model) and (watched or products > _MOST_PRODUCTS)
        compress = bool(model.spectra or stationary or slow)
    load = shared_filter(model, models[1:])
    plants = [steppable(each, load, bool(compress)) for each in models]
    arguments.check_memory(steps, _VALUES_IN_A_STEP * (model.outputs + model.noises) * len(models))
    source = make_noise(noise, noise_parameters, model.K, t_end)
    problem = SimulationProblem(models, control_input(model, input, t_end), source, steps, plants)
    if starts_stationary(model, stationary):
        _start_stationary(problem, load, insist=bool(stationary))
    problem.warnings += (
        _doubts(problem, load)
        + start_doubts(model, stationary)
        + default_rate_notices(source, noise_parameters)
    )
    return problem


def starts_stationary(model: Model, stationary: bool | None) -> bool:
    """A spectrum describes a load that has always acted, for a model reduced under it as well."""
    return bool(model.spectra or model.load_filter) if stationary is None else stationary


def start_doubts(model: Model, stationary: bool | None) -> list[Notice]:
    """A reduced model from an earlier release does not show whether it stands for a spectrum."""
    unrecorded = model.B2 is not None and re.search(r", order \d+$", model.name)
    if not unrecorded or stationary is not None or starts_stationary(model, None) or model.horizon:
        return []
    text = (
        "This reduced model starts from rest. If it was made under a spectrum, whose load has "
        "always acted, start it stationary."
    )
    return [Notice(text, "starts-at-rest", Remedy("Start stationary", {"stationary": True}))]


def _grid(
    models: Sequence[Model], input: Input, t_end: float | None, steps: int | None
) -> tuple[float, int]:
    """Unless told otherwise, a study ends with the horizon that a reduced model was made for."""
    model = models[0]
    if fixed := sample_grid(model, t_end, steps):
        return fixed
    if t_end is None and not isinstance(input, Signal) and any(each.horizon for each in models):
        t_end = min(filter(None, [model.default_t_end, *(each.horizon for each in models)]))
    if t_end is None or steps is None:
        t_end, default_steps = default_grid(model, input, t_end)
        steps = steps or default_steps
    return t_end, steps


def _start_stationary(problem: SimulationProblem, load: LoadFilter | None, insist: bool) -> None:
    """Where the response cannot be stationary, the load alone may still be."""
    problem.initial = stationary_factors(problem.models, problem.noise.L)
    problem.stationary = problem.initial is not None
    if problem.stationary:
        return
    loaded = load is not None and all(model.spectra for model in problem.given)
    loaded = loaded and not any(map(is_large, problem.models))
    problem.warnings.append(not_stationary(loaded, insist))
    if loaded and load:
        problem.models = [plant.model for plant in problem.plants]
        problem.initial = [filter_spread(each, load) for each in problem.models]


def not_stationary(load_is: bool, insist: bool) -> Notice:
    """The warning for a start that cannot be stationary; an error if the caller must ``insist``."""
    cause = (
        "A model is not mean-square stable, or too large, so its response cannot start stationary"
    )
    if insist:
        remedy = Remedy("Start from rest", {"stationary": False})
        raise InputError(f"{cause}. Start it from rest.", "stationary", remedy)
    start = "The models and the load's filter start from rest"
    if load_is:
        start = "The load is stationary, and the model starts from rest"
    return Notice(f"{cause}. {start}.", "not-stationary")


def filter_spread(joined: Model, load: LoadFilter) -> Array:
    """The factor of a start at which only the filter, whose states come last, is stationary."""
    return np.pad(covariance_factor(load.covariance), [(joined.states - load.states, 0), (0, 0)])


def _doubts(problem: SimulationProblem, load: LoadFilter | None) -> list[Notice]:
    notices, error = [], problem.plants[0].error
    if error > _DOUBTFUL_ERROR:
        text = f"The model is simulated through a compression that may be off by {error:.0%}."
        notices.append(Notice(text, "coarse-compression"))
    recorded = [model.load_filter for model in problem.given if model.load_filter]
    if load and not all(map(load.makes_the_load_of, recorded)):
        text = (
            "A reduced model was made with another filter for the load than the full model has "
            "here, so its paths do not follow. Reduce the model again, or compare it by itself."
        )
        notices.append(Notice(text, "other-filter"))
    for band in {model.band for model in problem.given if model.band}:
        text = f"A reduced model holds from {band_text(band)} only, and may be far off elsewhere."
        notices.append(Notice(text, "band-only"))
    if passed := [model.horizon for model in problem.given if problem.is_past(model.horizon)]:
        horizon = min(filter(None, passed))
        text = (
            f"A reduced model was made for the horizon {horizon:g}. Beyond that it may be far off, "
            "or grow without limit, and it has no bound."
        )
        notices.append(
            Notice(text, "past-horizon", Remedy(f"Stop at {horizon:g}", {"t_end": horizon}))
        )
    return notices
