"""The stages that give a regular model good coordinates, a stable form and a small size.

Each returns a ``Surrogate``, which holds the model itself where there is nothing to do.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from engine.equations.solvers.stability import (
    UnstableError,
    discrete_pole_error,
    horizon_remedy,
    ill_conditioned_error,
)
from engine.equations.systems.inputs import InputLayout
from engine.equations.time_base import TimeBase, time_base
from engine.errors import InputError, NoResultError, Notice
from engine.linalg.sparsity import diagonal_blocks, is_sparse
from engine.model.cache import kept_with
from engine.model.labels import original
from engine.model.system import Model
from engine.preparation.comparison import Comparison, allowed_misfit, rates
from engine.preparation.compression.second_order.compression import compress_structure
from engine.preparation.realisation import realise
from engine.preparation.scaling.conditioning import (
    MOST_STATES,
    in_input_normal_form,
    with_balanced_entries,
)
from engine.preparation.splitting.poles import Split, split_poles
from engine.preparation.surrogate import Surrogate

_LARGEST_ENTRY = 1e40  # products of several such entries overflow
_LEAST_DECAY = 1e-10  # of the fastest pole
_MOST_BALANCED = 2000  # states; balancing makes a matrix dense
_SCATTER = 1e-4  # how far round-off moves a multiple pole
_CHECKED_POINTS = 3


def conditioned(model: Model) -> Surrogate:
    """The model in better coordinates, where its own are too poor to compute with."""
    return kept_with(model, "conditioned", lambda: _in_better_coordinates(model)) or Surrogate(
        model
    )


def split_off(model: Model, tolerance: float, route: str) -> tuple[Surrogate, Surrogate | None]:
    """The part that decays, and the poles that do not decay if they reach an output."""
    failure = instability(model, route)
    if failure is None:
        return Surrogate(model), None
    if failure.pole is None:
        raise failure
    split = split_poles(model, tolerance, route)
    if split.decaying is None:
        raise with_horizon_offered(failure, model, "No pole that decays is left to reduce.")
    decaying = split.decaying.then(conditioned(split.decaying.model))
    if remaining := instability(decaying.model, "auto" if decaying.error else route):
        raise with_horizon_offered(remaining, model)
    return replace(decaying, notices=_split_notices(split, decaying.model)), split.kept


def compressed(model: Model, tolerance: float, route: str) -> Surrogate:
    """A large sparse model, which must be stable, replaced by a projection."""
    realisation = realise(model, route)
    if not realisation.estimated:
        return Surrogate(model)
    if model.spectra and realisation.columns.L.shape[1] < model.noises:
        # Channels that move as one under white noise part under different spectra.
        view = replace(model, K=model.K + 1e-6 * np.diag(model.K.diagonal()), spectra=(), D2=None)
        small = compressed(view, tolerance, route)
        restored = replace(small.model, K=model.K, spectra=model.spectra, D2=model.D2)
        return replace(small, model=restored)
    realisation.system()
    level = realisation.level(min(tolerance, realisation.first_tolerance))

    key = "projection", route, level.system.states
    return kept_with(
        model, key, lambda: realisation.surrogate(level.system.densified(), level, model)
    )


def compressed_structure(model: Model, tolerance: float, field: bool = False) -> Surrogate:
    """A large structure's projection, once its residuals show it to be one of these matrices."""
    small = compress_structure(model, tolerance, field)
    if field:  # its outputs are not judged, and direct solves could only contradict those
        return small

    def misfit() -> float:
        slow, fast = rates(small.model)
        points = TimeBase().points_between(slow, min(fast, 100 * slow) / 10)[:_CHECKED_POINTS]
        return float(Comparison(model, [small.model], points, through=small.map).misfit().max())

    found = kept_with(original(model), ("misfit", small.model.states), misfit)
    return replace(small, error=found) if found > allowed_misfit(small.error) else small


def is_large(model: Model, most_states: float) -> bool:
    """Whether the model is sparse, has more states than that, and is not made of small blocks."""
    large = model.states > most_states and is_sparse(model.A)
    return large and diagonal_blocks(model.A, model.E) is None


def needs_projection(model: Model, route: str) -> bool:
    """Whether no dense form serves. A discrete model with a pole at −1 has none."""
    try:
        return realise(model, route).estimated
    except InputError:
        return True


def instability(model: Model, route: str = "auto") -> UnstableError | None:
    """Why a model with a regular E is not mean-square stable, if it is not."""
    known = kept_with(model, ("instability", route), lambda: _instability(model, route))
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
    error.remedy = horizon_remedy(model)
    return error


def _instability(model: Model, route: str) -> tuple[str, float | None, complex | None] | None:
    """The error's arguments: an exception would keep its frames, and so the model, alive."""
    try:
        realise(model, route).system()
    except UnstableError as error:
        failure = error
        if model.sample_time is not None and error.pole is not None:
            failure = discrete_pole_error(complex(time_base(model).point(error.pole)))
    except InputError as error:
        if error.field != "E" or not time_base(model).step:
            raise
        if not _has_pole_at_minus_one(model):
            raise ill_conditioned_error("whether it is stable") from None
        failure = discrete_pole_error(-1 + 0j)
    else:
        return None
    return str(failure), failure.radius, failure.pole


def _in_better_coordinates(model: Model) -> Surrogate | None:
    better = None
    if model.states <= _MOST_BALANCED and abs(model.A).max() > _LARGEST_ENTRY:
        model = (better := with_balanced_entries(model)).model
    if model.states > MOST_STATES or model.dofs or not _is_ill_conditioned(model):
        return better
    normal = in_input_normal_form(model)
    if normal is None or _is_ill_conditioned(normal.model) or not _decays_clearly(normal.model):
        return better
    return better.then(normal) if better else normal


def _decays_clearly(model: Model) -> bool:
    """Exact arithmetic takes a pole for stable that only the rounding of the data has made so."""
    poles = realise(model).poles()
    return bool(-poles.real.max() > _LEAST_DECAY * np.abs(poles).max())


def _is_ill_conditioned(model: Model) -> bool:
    try:
        return realise(model).is_ill_conditioned()
    except InputError as error:  # the next stage meets it again, and explains it
        return error.field == "E" and bool(model.sample_time) and not _has_pole_at_minus_one(model)
    except NoResultError:
        return False


def _has_pole_at_minus_one(model: Model) -> bool:
    """Such a pole makes the E of the Cayley transform singular, but so do poor coordinates."""
    if sp.issparse(model.A):
        return True
    return bool(np.abs(InputLayout.of(model).explicit(model).poles + 1).min() < _SCATTER)


def _split_notices(split: Split, decaying: Model) -> tuple[Notice, ...]:
    notices, kept, hidden = [], split.kept.model if split.kept else None, split.hidden
    if kept is not None:
        poles = np.linalg.eigvals(InputLayout.of(kept).explicit(kept).A)
        rates = np.abs(realise(decaying).poles())
        round_off = 1e-6 * (time_base(kept).rest_points[0] or rates.min())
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
