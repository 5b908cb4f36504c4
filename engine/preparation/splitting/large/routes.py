"""When a model counts as large, and its finite part if it has constraints."""

import numpy as np

from engine.linalg.sparsity import is_sparse
from engine.model.system import Model, mass
from engine.preparation.coordinates import projected
from engine.preparation.splitting.hidden import held_non_decaying, visible_part
from engine.preparation.splitting.large.deflation import Deflation
from engine.preparation.splitting.large.finite import FiniteSubspace
from engine.preparation.splitting.large.interpolation import decaying_bases
from engine.preparation.splitting.polynomial import Parts, check_proper, polynomial_part
from engine.preparation.splitting.schur_split import Subspaces

_LARGEST_DENSE = 800  # states, up to which the exact dense forms take only seconds
_LARGEST_FALLBACK = 2000  # states, up to which they are still tried if the sparse route fails


def takes_sparse_route(model: Model, route: str) -> bool:
    if route != "auto":
        return route == "krylov"
    return model.states > _LARGEST_DENSE and is_sparse(model.A) and is_sparse(mass(model))


def has_dense_fallback(model: Model, route: str) -> bool:
    return route == "auto" and model.states <= _LARGEST_FALLBACK


def projected_parts(model: Model, tolerance: float) -> Parts:
    """The poles that do not decay, a projection of the others, and the polynomial."""
    finite = FiniteSubspace(model)
    state = finite.part_of(np.random.default_rng(0).standard_normal((model.states, 1)))[:, 0]
    polynomial, round_off = polynomial_part(model, state, finite.terms)
    # What is beyond all doubt is refused before the long work.
    check_proper(model, np.where(np.abs(polynomial) > 1e4 * round_off, polynomial, 0))
    deflation = Deflation(model, finite)
    deflation.search()
    V, W, error = decaying_bases(deflation, tolerance)
    persistent = Subspaces(deflation.V, deflation.W)
    if not model.N:
        persistent = visible_part(model, persistent, deflation.size)
    V, W = np.hstack([persistent.V, V]), np.hstack([persistent.W, W])
    small = projected(model, V, W) if V.size else None
    if small is not None and persistent.size:
        small = held_non_decaying(small, persistent.size, deflation.size)
    return Parts(small, polynomial, round_off, error, finite.doubt)
