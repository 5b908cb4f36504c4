"""Sparse LU factorisation, and the test of definiteness that it gives."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from engine.model.arrays import Matrix


def factorise(X: Matrix) -> Any:
    """SuperLU's factors of X; ``RuntimeError`` if X is exactly singular.

    Use and free them in the thread that made them.
    """
    X = sp.csc_array(X)
    magnitudes = abs(X)
    strong_diagonal = np.all(magnitudes.diagonal() >= 0.1 * magnitudes.max(axis=0).toarray())
    if strong_diagonal and (magnitudes + magnitudes.T).nnz <= 1.1 * X.nnz:
        return _on_the_diagonal(X, 0.01)
    return splu(X, permc_spec="COLAMD")


def is_positive_definite(X: Matrix) -> bool:
    """Whether the symmetric X is positive definite by more than round-off."""
    diagonal = X.diagonal()
    if np.any(diagonal <= 0):
        return False
    scale = sp.diags_array(diagonal**-0.5)
    margin = 1 - 1e-14
    if np.all(abs(X) @ np.ones(len(diagonal)) < 2 * margin * diagonal):
        return True
    # Without row exchanges, the pivots have the signs of the eigenvalues (Sylvester's law).
    shifted = sp.csc_array(scale @ X @ scale - (1 - margin) * sp.eye_array(len(diagonal)))
    try:
        lu = _on_the_diagonal(shifted, 0)
    except RuntimeError:
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and np.all(lu.U.diagonal() > 0))


def _on_the_diagonal(X: Matrix, threshold: float) -> Any:
    """Factorise with diagonal pivots, unless one is under ``threshold`` times its column.

    The minimum degree ordering halves the fill of COLAMD on a mesh, but only without relaxed
    supernodes, which make it take minutes. It is also slow if some column is nearly full.
    """
    crowded = np.diff(X.indptr).max() > 10 * np.sqrt(X.shape[0])
    return splu(
        X,
        permc_spec="COLAMD" if crowded else "MMD_AT_PLUS_A",
        diag_pivot_thresh=threshold,
        relax=1,
        options={"SymmetricMode": True},
    )
