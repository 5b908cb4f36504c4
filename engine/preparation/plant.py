"""The stages that act on a plant before its load is joined to it.

Each stage maps a ``Problem`` to a ``Problem``, and returns it untouched where it has nothing to do.
What is expensive is kept with the model, so all jobs on one model share it.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from engine.equations.discrete import discrete_poles
from engine.equations.solvers.stability import UnstableError, discrete_pole_error
from engine.equations.systems.inputs import InputLayout
from engine.errors import InputError, NoResultError, Notice, Remedy
from engine.model.cache import kept_with
from engine.model.system import Model
from engine.preparation.compression.second_order import compress_structure, is_large_structure
from engine.preparation.prepared import CompressedModel, DirectModel, prepare_model
from engine.preparation.scaling.conditioning import (
    MOST_STATES,
    in_input_normal_form,
    with_balanced_entries,
)
from engine.preparation.splitting import Split, regular_part, split_poles
from engine.preparation.surrogate import Surrogate

FIRST_CHANGE = 1e-3
"""How closely a surrogate is asked to follow its model, until an error calls for more."""

_LARGEST_ENTRY = 1e40  # products of several such entries overflow
_LEAST_DECAY = 1e-10  # of the fastest pole
_MOST_BALANCED = 2000  # states; balancing makes a matrix dense


@dataclass(frozen=True, eq=False)
class Problem:
    """``model`` and ``kept`` side by side have the plant's response."""

    plant: Model
    model: Model
    change: float = 0.0
    """The estimated distance between the two, relative to the norm."""
    kept: Model | None = None
    unloaded: Model | None = None
    """``model`` before the load's filter was joined to it."""
    filter_misfit: tuple[float, ...] = ()
    """The share by which that filter moves the RMS of each output."""
    notices: tuple[Notice, ...] = ()

    @property
    def kept_states(self) -> int:
        return 0 if self.kept is None else self.kept.states

    def on(self, surrogate: Surrogate) -> "Problem":
        change, notices = self.change + surrogate.change, self.notices + surrogate.notices
        return replace(self, model=surrogate.model, change=change, notices=notices)


def small_plant(plant: Model, change: float) -> Surrogate:
    """A stable plant as a dense or block model, within about ``change`` of its norm."""
    regular = regularised(plant, change)
    problem = split_off(regular, change)
    if problem.kept is not None and (failure := instability(regular.model)):
        raise failure
    problem = compressed(problem, change)
    return Surrogate(problem.model, problem.change, problem.notices)


def regularised(plant: Model, change: float = FIRST_CHANGE) -> Problem:
    """A large structure compressed, the constraints resolved, and bad coordinates replaced."""
    problem = Problem(plant, plant)
    if is_large_structure(plant):
        problem = problem.on(compress_structure(plant, change))
    problem = problem.on(regular_part(problem.model, change))
    model = problem.model
    return replace(problem, model=kept_with(model, "conditioned", lambda: _better(model)) or model)


def split_off(problem: Problem, change: float) -> Problem:
    """Without the poles that do not decay: those that reach an output are kept."""
    failure = instability(problem.model)
    if failure is None:
        return problem
    if failure.pole is None:
        raise failure
    split = split_poles(problem.model, change)
    if split.decaying is None:
        raise with_horizon_offered(failure, problem.model, "No pole that decays is left to reduce.")
    if remaining := instability(split.decaying.model):
        raise with_horizon_offered(remaining, problem.model)
    notices = _split_notices(split)
    problem = problem.on(split.decaying)
    return replace(problem, kept=split.kept, notices=problem.notices + notices)


def compressed(problem: Problem, change: float) -> Problem:
    """A large sparse model replaced by a projection.

    Under white noise this is left to ``CompressedModel``, which can also check on the full model.
    """
    model = problem.model
    prepared = prepare_model(model)
    if not isinstance(prepared, CompressedModel):
        return problem
    if model.spectra and prepared.columns.L.shape[1] < model.noises:
        # Channels that move as one under white noise part under different spectra.
        view = replace(model, K=model.K + 1e-6 * np.diag(model.K.diagonal()), spectra=(), D2=None)
        small = compressed(Problem(view, view), change)
        restored = replace(small.model, K=model.K, spectra=model.spectra, D2=model.D2)
        return problem.on(Surrogate(restored, small.change))
    prepared.system()
    level = prepared.level(min(change, prepared.base_change))
    small_model = kept_with(
        model,
        ("projection", level.basis.size),
        lambda: prepared.columns.reduced_model(level.system.densified(), model),
    )
    return problem.on(Surrogate(small_model, level.change))


def instability(model: Model) -> UnstableError | None:
    """Why a model with a regular E is not mean-square stable, if it is not."""
    known = kept_with(model, "instability", lambda: _instability(model))
    if known is None:
        return None
    failure = UnstableError(*known)
    return with_horizon_offered(failure, model) if failure.pole is None else failure


def with_horizon_offered(failure: UnstableError, model: Model, cause: str = "") -> UnstableError:
    offer = "It can be reduced for a finite horizon (--horizon T)."
    error = UnstableError(
        " ".join(filter(None, [str(failure).removesuffix(f" {offer}"), cause, offer])),
        failure.radius,
        failure.pole,
    )
    horizon = model.default_t_end or 100 * (model.time_step or 0.01)
    error.remedy = Remedy(f"Reduce for the horizon {horizon:g}", {"horizon": horizon})
    return error


def _instability(model: Model) -> tuple[str, float | None, complex | None] | None:
    """The error's arguments: an exception would keep its frames, and so the model, alive."""
    try:
        prepare_model(model).system()
    except UnstableError as error:
        failure = error
        if model.sample_time is not None and error.pole is not None:
            failure = discrete_pole_error(complex(discrete_poles(np.array(error.pole))))
    except InputError as error:
        if model.sample_time is None or error.field != "E":
            raise
        failure = discrete_pole_error(-1 + 0j)  # it makes the E of the Cayley transform singular
    else:
        return None
    return str(failure), failure.radius, failure.pole


def _better(model: Model) -> Model | None:
    """The model in better coordinates, where its own are too poor to compute with."""
    better = None
    if model.states <= _MOST_BALANCED and abs(model.A).max() > _LARGEST_ENTRY:
        model = better = with_balanced_entries(model)
    if model.states <= MOST_STATES and not model.dofs and _is_ill_conditioned(model):
        normal = in_input_normal_form(model)
        if normal is not None and not _is_ill_conditioned(normal) and _decays_clearly(normal):
            return normal
    return better


def _decays_clearly(model: Model) -> bool:
    """Exact arithmetic takes a pole for stable that only the rounding of the data has made so."""
    poles = prepare_model(model).poles()
    return bool(-poles.real.max() > _LEAST_DECAY * np.abs(poles).max())


def _is_ill_conditioned(model: Model) -> bool:
    with suppress(InputError, NoResultError):  # the next stage meets it again, and explains it
        prepared = prepare_model(model)
        return isinstance(prepared, DirectModel) and prepared.is_ill_conditioned()
    return False


def _split_notices(split: Split) -> tuple[Notice, ...]:
    notices, kept, hidden = [], split.kept, split.hidden
    if kept is not None and split.decaying is not None:
        poles = np.linalg.eigvals(InputLayout.of(kept).explicit(kept).A)
        rates = np.abs(prepare_model(split.decaying.model).poles())
        round_off = 1e-6 * (1 if kept.sample_time else rates.min())
        real, imag = (np.where(abs(X) < round_off, 0, X) for X in (poles.real, poles.imag))
        poles = np.sort_complex((real + 1j * imag)[imag >= 0])[::-1]
        listed = [f"{p.real:.4g}" + (f" ± {p.imag:.4g}i" if p.imag else "") for p in poles[:6]]
        notices.append(
            Notice(
                f"{kept.states} pole{'s do' if kept.states > 1 else ' does'} not decay "
                f"({', '.join(listed)}{', …' * (len(poles) > 6)}), and "
                f"{'are' if kept.states > 1 else 'is'} kept exactly. The norm is that of the rest.",
                "poles-kept",
            )
        )
    if hidden:
        text = (
            f"{hidden} pole{'s that do not decay are' if hidden > 1 else ' that does not decay is'}"
            " left out, as hidden from the sources or from the outputs."
        )
        notices.append(Notice(text, "poles-hidden"))
    return tuple(notices)
