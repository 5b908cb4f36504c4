"""A check of a standard form by direct solves with the matrices that it came from.

An orthogonal change of states keeps only the digits of the largest states. An output far below
them is lost, and both Gramians then agree on a wrong norm. Elimination keeps such digits.
"""

import numpy as np
import scipy.sparse as sp

from engine.equations.systems.full import StandardSystem
from engine.equations.systems.inputs import SystemMatrices
from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.factorisation import factorise
from engine.linalg.sparsity import is_sparse
from engine.monitor import checkpoint

_FAINT = 1e-5  # of the norm that G and C could give
_ROUND_OFF = 1e-14


def missed_share(terms: SystemMatrices, system: StandardSystem) -> float:
    """A lower bound of the distance between the two, relative to the norm of ``system``.

    It rests on ‖H(s)‖ ≤ ‖H‖ / √(2 s) for s > 0. Only a faint output is checked.
    """
    if not system.has_zero_output() and system.norm() > _FAINT * system.reach():
        return 0.0
    rates = np.abs(system.poles)
    gap = 0.0
    for s in np.geomspace(rates.min(), rates.max(), 4):
        H, uncertainty = _transfer(terms, s)
        if not system.has_zero_output():
            H += system.C @ system.backend.sylvester(-s * np.eye(H.shape[1]))(system.G)
        gap = max(gap, np.sqrt(2 * s) * np.linalg.norm(np.maximum(np.abs(H) - uncertainty, 0)))
    if system.has_zero_output():
        return np.inf if gap else 0.0
    return float(gap / system.norm())


def _transfer(terms: SystemMatrices, s: float) -> tuple[Array, Array]:
    """C (s E − A)⁻¹ G, and how far round-off may have moved each entry."""
    checkpoint()
    A, E, G, C, _ = terms
    M: Matrix = s * (sp.eye_array(len(G)) if E is None else E) - A
    if is_sparse(M):
        lu = factorise(M)
        X, Y = lu.solve(G), lu.solve(C.T, transposed=True)
    else:
        M = dense(M)
        X, Y = np.linalg.solve(M, G), np.linalg.solve(M.T, C.T)
    residual = np.abs(G - M @ X) + _ROUND_OFF * (abs(M) @ np.abs(X))
    return C @ X, 2 * np.abs(Y).T @ residual
