"""A model with a singular E as one with a regular E."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from engine.errors import InputError, NoResultError, Notice, StochMORError
from engine.linalg.memory import check_dense_fits
from engine.model.cache import kept_if_fine_enough, kept_with
from engine.model.system import Model
from engine.monitor import report
from engine.preparation.comparison import TOLERABLE, allowed_misfit
from engine.preparation.coordinates import balanced, with_even_mass
from engine.preparation.splitting.elimination import eliminated_parts
from engine.preparation.splitting.large.routes import (
    has_dense_fallback,
    projected_parts,
    takes_sparse_route,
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
from engine.preparation.splitting.staircase import ROUND_OFF, staircase_parts
from engine.preparation.surrogate import Surrogate

_NEARLY_SINGULAR = 1e9  # the inverse of a singular E that was written with nine digits
_ROUNDED = 1e-9  # a second tolerance for ranks, for matrices that have lost digits


def regular_part(model: Model, tolerance: float, route: str = "auto") -> Surrogate:
    """The same response from a model whose E is regular: ``model`` itself, if its E is.

    The result is exact, unless a large sparse model has no exact sparse form: then it is a dense
    projection within about ``tolerance``, with the poles that do not decay in it exactly.
    """
    size = 1.0 if model.E is None else kept_with(model, "inverse", lambda: inverse_size(model.E))
    if size < SINGULAR:
        return Surrogate(model, notices=(_nearly_singular(size),) * (size > _NEARLY_SINGULAR))
    work = partial(_without_constraints, model, tolerance, route)
    return kept_if_fine_enough(model, ("constraints", route), tolerance, work)


def _without_constraints(model: Model, tolerance: float, route: str) -> Surrogate:
    report("Resolving the constraints")
    parts = _checked_parts(model, tolerance, route)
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
    regular = with_feedthrough(parts.finite.model, model, parts.polynomial)
    return Surrogate(regular, parts.error, notices, parts.finite.map)


def _checked_parts(model: Model, tolerance: float, route: str) -> Parts:
    """The first that agree with direct solves and leave no doubt, or else the first that agree."""
    doubtful: Parts | None = None
    failures: list[StochMORError] = []
    for scaled, method in _methods(model, tolerance, route):
        try:
            parts = method(scaled.model)
        except (InputError, NoResultError) as failure:
            failures.append(failure)
            continue
        if parts is None:
            continue
        parts = replace(parts, finite=parts.finite and scaled.then(parts.finite))
        try:
            parts, misfit = confirmed(model, parts)
        except RuntimeError:
            failures.append(singular_pencil_error())
            continue
        if allowed_misfit(parts.error) < misfit <= TOLERABLE:
            doubt = parts.doubt or f"the response without them holds only to {misfit:.0e}"
            parts = replace(parts, error=misfit, doubt=doubt)
        if not misfit <= allowed_misfit(parts.error):
            failures.append(_unresolved_error(misfit))
        elif not parts.doubt:
            return parts
        else:
            doubtful = doubtful or parts
    if doubtful is None:
        raise failures[0]
    return doubtful


def _methods(
    model: Model, tolerance: float, route: str
) -> Iterator[tuple[Surrogate, Callable[[Model], Parts | None]]]:
    """From the cheapest and most exact to the most forgiving, each with the scaling it takes."""
    even_pencil = balanced(model)
    check_regular_pencil(even_pencil.model)
    yield even_pencil, eliminated_parts
    even_mass = even_pencil.then(with_even_mass(even_pencil.model))
    if takes_sparse_route(model, route):
        yield even_mass, partial(projected_parts, tolerance=tolerance)
        if not has_dense_fallback(model, route):
            return
    check_dense_fits(model.states, 0)
    for least in (ROUND_OFF, _ROUNDED):
        for scaled in (even_mass, even_pencil):
            yield scaled, partial(staircase_parts, tolerance=least)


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
