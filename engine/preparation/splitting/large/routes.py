"""When a model counts as large, and its finite part if it has constraints."""

import numpy as np

from engine.linalg.sparsity import is_sparse
from engine.model.system import Model
from engine.preparation.splitting.coordinates import mass, projected
from engine.preparation.splitting.hidden import still_lasting, visible_part
from engine.preparation.splitting.large.deflation import Deflation
from engine.preparation.splitting.large.finite import FiniteSubspace
from engine.preparation.splitting.large.interpolation import decaying_bases
from engine.preparation.splitting.polynomial import Parts, check_proper, polynomial_part
from engine.preparation.splitting.schur_split import Subspaces

_LARGEST_DENSE = 800  # states, up to which the exact dense forms take only seconds

LARGEST_FALLBACK = 2000
"""The most states at which a dense form is still tried, after the sparse route has failed."""


def is_large_and_sparse(model: Model) -> bool:
    return model.states > _LARGEST_DENSE and is_sparse(model.A) and is_sparse(mass(model))


def projected_parts(model: Model, change: float) -> Parts:
    """The poles that do not decay, a projection of the others, and the polynomial."""
    finite = FiniteSubspace(model)
    state = finite.part_of(np.random.default_rng(0).standard_normal((model.states, 1)))[:, 0]
    polynomial, round_off = polynomial_part(model, state, finite.terms)
    # What is beyond all doubt is refused before the long work.
    check_proper(model, np.where(np.abs(polynomial) > 1e4 * round_off, polynomial, 0))
    deflation = Deflation(model, finite)
    deflation.search()
    V, W, change = decaying_bases(deflation, change)
    lasting = Subspaces(deflation.V, deflation.W)
    if not model.N:
        lasting = visible_part(model, lasting, deflation.size)
    V, W = np.hstack([lasting.V, V]), np.hstack([lasting.W, W])
    small = projected(model, V, W) if V.size else None
    if small is not None and lasting.size:
        small = still_lasting(small, lasting.size, deflation.size)
    return Parts(small, polynomial, round_off, change, finite.doubt)
