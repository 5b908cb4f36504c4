"""Whether E is invertible, found as cheaply as its form allows."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import bicgstab

from engine.errors import InputError
from engine.linalg.arrays import Matrix, dense
from engine.linalg.factorisation import factorise
from engine.linalg.scaling import equilibrated
from engine.linalg.sparsity import is_sparse
from engine.model.system import Model, mass
from engine.monitor import checkpoint

SINGULAR = 1e13
"""The size of a scaled matrix's inverse from which round-off may account for the matrix's rank."""

_DOMINANT = 1e-4  # the share by which the diagonal must outweigh the rest of its row
_ITERATIONS = 150  # a consistent mass matrix needs under 100, whatever the mesh
_INVERTED_UP_TO = 300  # unknowns


def inverse_size(X: Matrix) -> float:
    """Roughly the norm of the inverse of X, once scaled; infinite if there is none.

    A large mass matrix is not factorised: if an iteration solves it for a random right-hand side,
    no direction is missing from its range.
    """
    n, magnitudes = X.shape[0], abs(X)
    sums, diagonal = magnitudes @ np.ones(n), magnitudes.diagonal()
    if not (sums.all() and (magnitudes.T @ np.ones(n)).all()):
        return np.inf
    if np.all((2 - _DOMINANT) * diagonal > sums):
        return 1.0
    if n > _INVERTED_UP_TO and diagonal.all():
        scale = diagonal**-0.5
        left, right = sp.diags_array(scale * np.sign(X.diagonal())), sp.diags_array(scale)
        Y, b = left @ X @ right, np.random.default_rng(0).standard_normal(n)
        with np.errstate(all="ignore"):
            x, _ = bicgstab(
                Y, b, rtol=0, atol=1e-6, maxiter=_ITERATIONS, callback=lambda _: checkpoint()
            )
            if np.linalg.norm(Y @ x - b) < 1e-5 and np.abs(x).max() < 1 / _DOMINANT:
                return float(np.abs(x).max())
    return _by_factorisation(equilibrated(X))


def check_regular_pencil(model: Model) -> None:
    """Raise ``InputError`` if s E − A is singular for every s. The model must have been scaled."""
    E, A = (sp.csr_array(X) for X in (mass(model), model.A))
    rate = abs(A).sum() / (abs(E).sum() or 1.0) or 1.0
    # Constraints of a high index make the pencil ill-conditioned at its high rates.
    pencils = (equilibrated(share * rate * E - A) for share in (0.73, 1.3e-3, 1.7e-6, 1.9e3))
    if all(_by_factorisation(X) > 10 * SINGULAR for X in pencils):
        raise singular_pencil_error()


def singular_pencil_error() -> InputError:
    return InputError(
        "The pencil s E − A is singular for every s, so the equations do not determine the "
        "unknowns. An equation is missing, empty or repeats others: look for a redundant "
        "constraint, a circuit without a ground, or a pressure that is fixed nowhere.",
        "E",
    )


def _by_factorisation(X: Matrix) -> float:
    n = X.shape[0]
    try:
        if is_sparse(X) and n > _INVERTED_UP_TO:
            factors, x = factorise(X), np.random.default_rng(0).standard_normal(n)
            x = factors.solve(x)
            size = np.linalg.norm(factors.solve(x / np.linalg.norm(x), True))
        else:
            size = np.abs(np.linalg.inv(dense(X))).sum(axis=1).max()
    except (RuntimeError, np.linalg.LinAlgError):
        return np.inf
    return float(size) if np.isfinite(size) else np.inf
