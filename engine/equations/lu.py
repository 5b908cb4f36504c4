"""Sparse LU factorisation, and the test of definiteness that it gives."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from engine.model.arrays import Matrix


def factorise(X: Matrix) -> Any:
    """SuperLU's factors of X; ``RuntimeError`` if X is exactly singular.

    Use and free them in the thread that made them. COLAMD gives more fill than the minimum
    degree ordering, but that can take minutes on a finite-element mesh.
    """
    return splu(sp.csc_array(X), permc_spec="COLAMD", panel_size=8, relax=4)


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
        lu = splu(shifted, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and np.all(lu.U.diagonal() > 0))
