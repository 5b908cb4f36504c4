"""From a plant, as the user gave it, to the one problem that the numerics solve, and back."""

from dataclasses import replace

from engine.equations.systems.inputs import InputLayout
from engine.equations.systems.weights import Weights
from engine.errors import InputError
from engine.model.cache import kept_with
from engine.model.system import Model
from engine.preparation.compression.second_order import is_large_structure
from engine.preparation.plant import (
    FIRST_CHANGE,
    Problem,
    compressed,
    regularised,
    split_off,
)
from engine.preparation.shaping import join_load, load_filter

_NARROW_BAND = 0.03  # a spectrum can pick this share of a plant's response, and of its accuracy


def prepare(plant: Model, change: float = FIRST_CHANGE, weights: Weights | None = None) -> Problem:
    """The plant as a stable model under white noise, which ``prepare_model`` can take."""
    if plant.spectra and not is_large_structure(plant):  # whose compression heeds the spectra
        change *= _NARROW_BAND
    problem = regularised(plant, change)
    problem = replace(problem, model=weights.applied(problem.model)) if weights else problem
    problem = split_off(problem, change)
    return with_load(compressed(problem, change)) if plant.spectra else problem


def put_back(problem: Problem, rom: Model) -> Model:
    """A reduction of ``problem.model``, with the kept states after its own."""
    if problem.kept is None:
        return rom
    layout = InputLayout.of(rom, problem.kept)
    whole = layout.explicit(rom).parallel(layout.explicit(problem.kept))
    return layout.model_of(whole, rom, problem.plant)


def with_load(problem: Problem) -> Problem:
    """With the filter that turns white noise into the plant's spectra."""
    plant, unloaded = problem.plant, problem.model
    if problem.kept is not None and problem.kept.B2 is not None and problem.kept.B2.any():
        raise InputError(
            "The load drives a pole that does not decay, so there is no stationary response for "
            "its spectrum to describe. Add damping or supports, or leave out the spectrum.",
            "spectrum",
        )
    load = load_filter(plant)
    return replace(
        problem,
        model=kept_with(unloaded, "joined", lambda: join_load(plant, unloaded).model),
        unloaded=unloaded,
        filter_misfit=tuple(load.misfit_by_output.tolist()),
        notices=problem.notices + load.warnings,
    )
