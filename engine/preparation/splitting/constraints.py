"""A model with a singular E as one with a regular E."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

from engine.errors import InputError, NoResultError, Notice, StochMORError
from engine.linalg.memory import check_dense_fits
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.splitting.coordinates import balanced, with_even_mass
from engine.preparation.splitting.elimination import eliminated_parts
from engine.preparation.splitting.large.routes import (
    LARGEST_FALLBACK,
    is_large_and_sparse,
    projected_parts,
)
from engine.preparation.splitting.polynomial import (
    Parts,
    check_proper,
    confirmed,
    initial_jump,
    with_feedthrough,
)
from engine.preparation.splitting.regularity import (
    SINGULAR,
    check_regular_pencil,
    inverse_size,
    singular_pencil_error,
)
from engine.preparation.splitting.resolvent import TOLERABLE, allowed_misfit
from engine.preparation.splitting.staircase import ROUND_OFF, staircase_parts
from engine.preparation.surrogate import Surrogate

_NEARLY_SINGULAR = 1e9  # the inverse of a singular E that was written with nine digits
_ROUNDED = 1e-9  # a second tolerance for ranks, for matrices that have lost digits


@dataclass(frozen=True)
class _Answer:
    asked: float
    surrogate: Surrogate


# For a regular E only the notices are kept, since an entry that held its own key would never go.
_known: WeakKeyDictionary[Model, _Answer | tuple[Notice, ...]] = WeakKeyDictionary()


def regular_part(model: Model, change: float) -> Surrogate:
    """The same response from a model whose E is regular: ``model`` itself, if its E is.

    The result is exact, unless a large sparse model has no exact sparse form: then it is a dense
    projection within about ``change`` of the norm, with the poles that do not decay in it exactly.
    """
    if model.E is None:
        return Surrogate(model)
    known = _known.get(model)
    if known is None and (size := inverse_size(model.E)) < SINGULAR:
        known = _known[model] = (_nearly_singular(size),) if size > _NEARLY_SINGULAR else ()
    if isinstance(known, tuple):
        return Surrogate(model, notices=known)
    if known is None or change < min(known.asked, known.surrogate.change):
        report("Resolving the constraints")
        known = _known[model] = _Answer(change, _without_constraints(model, change))
    return known.surrogate


def _without_constraints(model: Model, change: float) -> Surrogate:
    parts = _checked_parts(model, change)
    check_proper(model, parts.polynomial)
    if parts.finite is None:
        raise InputError(
            "The constraints determine every unknown, so the model has no poles: its outputs are "
            "multiples of its inputs, and there is nothing to reduce.",
            "E",
        )
    notices = initial_jump(model, parts.polynomial)
    if parts.doubt:
        text = (
            f"The number of constraints is unclear: {parts.doubt}. The result agrees with direct "
            "solves, but may lack or add very fast poles. Export the matrices with all their "
            "digits, and with exact zeros in E."
        )
        notices += (Notice(text, "unclear-rank"),)
    return Surrogate(with_feedthrough(parts.finite, model, parts.polynomial), parts.change, notices)


def _checked_parts(model: Model, change: float) -> Parts:
    """The first that agree with direct solves and leave no doubt, or else the first that agree."""
    doubtful: Parts | None = None
    failures: list[StochMORError] = []
    for route in _routes(model, change):
        try:
            parts = route()
        except (InputError, NoResultError) as failure:
            failures.append(failure)
            continue
        if parts is None:
            continue
        try:
            parts, error = confirmed(model, parts)
        except RuntimeError:
            failures.append(singular_pencil_error())
            continue
        if allowed_misfit(parts.change) < error <= TOLERABLE:
            doubt = parts.doubt or f"the response without them holds only to {error:.0e}"
            parts = replace(parts, change=error, doubt=doubt)
        if not error <= allowed_misfit(parts.change):
            failures.append(_unresolved_error(error))
        elif not parts.doubt:
            return parts
        else:
            doubtful = doubtful or parts
    if doubtful is None:
        raise failures[0]
    return doubtful


def _routes(model: Model, change: float) -> Iterator[Callable[[], Parts | None]]:
    """From the cheapest and most exact to the most forgiving."""
    even_pencil = balanced(model)
    check_regular_pencil(even_pencil)
    yield partial(eliminated_parts, even_pencil)
    even_mass = with_even_mass(even_pencil)
    if is_large_and_sparse(model):
        yield partial(projected_parts, even_mass, change)
        if model.states > LARGEST_FALLBACK:
            return
    check_dense_fits(model.states, 0)
    for tolerance in (ROUND_OFF, _ROUNDED):
        yield partial(staircase_parts, even_mass, tolerance)
        yield partial(staircase_parts, even_pencil, tolerance)


def _nearly_singular(size: float) -> Notice:
    return Notice(
        f"E is nearly singular (its scaled inverse has the size {size:.0e}), and was taken as "
        "regular. If it stands for constraints, export it with all its digits: rounding turns "
        "them into very fast poles, which may be unstable.",
        "unclear-rank",
    )


def _unresolved_error(error: float) -> NoResultError:
    return NoResultError(
        "E is singular, and its constraints cannot be told from its fastest poles: without them "
        f"the response differs from direct solves by {error:.0e} of its size. Write the "
        "constraints as rows of zeros in E, and export the matrices with all their digits."
    )
