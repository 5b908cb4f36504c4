"""What a simulation needs of its models, and the part of each that it steps."""

from contextlib import suppress
from dataclasses import replace

from engine.errors import InputError, NoResultError
from engine.model.spectra.filter import LoadFilter
from engine.model.system import Model
from engine.preparation import stages
from engine.preparation.compression.second_order.form import is_large_structure, second_order
from engine.preparation.coordinates import pruned
from engine.preparation.pipeline import DEFAULT_TOLERANCE, Needs, Preparation, prepare
from engine.preparation.scaling.rescaling import model_in_like_units
from engine.simulation.schemes.matrix_exponential import SMALL, blocks_of

_LARGEST_DENSE = 1500, 1000  # states, without multiplicative noise and with it
_TOLERANCE = 3e-5  # of the norm: well under the error of any reduced model worth checking


def is_large(model: Model) -> bool:
    """Whether sparse factors serve it better than a dense matrix exponential."""
    return stages.is_large(model, _LARGEST_DENSE[bool(model.N)])


def is_solid(model: Model) -> bool:
    """Whether it is a large structure and nothing else, whose steps need factors of size n only."""
    form = second_order(model) if is_large_structure(model) else None
    return form is not None and 2 * form.pencil.unknowns == model.states


def steppable(model: Model, load: LoadFilter | None, small: bool) -> Preparation:
    """``model`` behind the ``load``'s filter; if ``small``, compressed where that is possible."""
    # A structure's estimate of its error is far on the safe side.
    tolerance = DEFAULT_TOLERANCE if is_large_structure(model) else _TOLERANCE
    needs = Needs(tolerance, white=True, load=load)
    if small:
        with suppress(InputError, NoResultError):
            return prepare(model, replace(needs, most_states=_LARGEST_DENSE[bool(model.N)]))
    return prepare(
        model, replace(needs, route="direct") if is_solid(model) and not small else needs
    )


def time_scale_guide(model: Model) -> Model:
    """A model of moderate size with the time scales of a large one."""
    return simplified(prepare(model, Needs(most_states=0)).model)


def simplified(model: Model) -> Model:
    """Without the states that cannot touch an output, and with the others in like units."""
    if is_solid(model):
        return model
    model = pruned(model).model
    return model if model.states <= SMALL or blocks_of(model) else model_in_like_units(model)
