"""From a model as the user gave it to one that can be stepped: a regular E, and white noise."""

from contextlib import suppress
from dataclasses import replace

from engine.equations.solvers.stability import UnstableError
from engine.errors import NoResultError
from engine.linalg.sparsity import is_sparse
from engine.model.pruning import pruned
from engine.model.system import Model
from engine.preparation.compression.second_order import is_large_structure
from engine.preparation.compression.second_order.form import second_order
from engine.preparation.pipeline import put_back
from engine.preparation.plant import FIRST_CHANGE, compressed, regularised, small_plant, split_off
from engine.preparation.scaling.rescaling import model_in_like_units
from engine.preparation.shaping import join_load
from engine.preparation.surrogate import Surrogate
from engine.simulation.schemes.matrix_exponential import SMALL, blocks_of

_LARGEST_DENSE = 1500, 1000  # states, without multiplicative noise and with it
_CHANGE = 3e-5  # of the norm: well under the error of any reduced model worth checking


def is_large(model: Model) -> bool:
    """Whether sparse factors serve it better than a dense matrix exponential."""
    most = _LARGEST_DENSE[bool(model.N)]
    return model.states > most and is_sparse(model.A) and blocks_of(model) is None


def is_solid(model: Model) -> bool:
    """Whether it is a large structure and nothing else, whose steps need factors of size n only."""
    form = second_order(model) if is_large_structure(model) else None
    return form is not None and 2 * form.pencil.unknowns == model.states


def steppable(model: Model, full: Model, small: bool) -> Surrogate:
    """``model`` with the filter of ``full``'s load, and compressed if it must be ``small``."""
    # A structure's estimate of its change is far on the safe side.
    change = FIRST_CHANGE if is_large_structure(model) else _CHANGE
    plant = Surrogate(model)
    if small or not is_solid(model):
        regular = regularised(model, change)
        plant = Surrogate(regular.model, regular.change, regular.notices)
    if model.spectra:
        plant = _compressed(plant, change) if small else plant
        joined = join_load(full, plant.model)
        plant = Surrogate(joined.model, plant.change, plant.notices + joined.filter.warnings)
    return _compressed(plant, change) if small else plant


def _compressed(plant: Surrogate, change: float) -> Surrogate:
    if is_large(plant.model):
        with suppress(UnstableError, NoResultError):
            small = small_plant(plant.model, change)
            return replace(plant, model=small.model, change=plant.change + small.change)
    return plant


def likeness(model: Model) -> Model:
    """A model of moderate size with the time scales of a large one, lasting poles included."""
    problem = compressed(split_off(regularised(model), FIRST_CHANGE), FIRST_CHANGE)
    return simplified(put_back(problem, problem.model))


def simplified(model: Model) -> Model:
    """Without the states that cannot touch an output, and with the others in like units."""
    if is_solid(model):
        return model
    model = pruned(model)
    return model if model.states <= SMALL or blocks_of(model) else model_in_like_units(model)
