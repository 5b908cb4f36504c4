"""Sparse factorisations behind one interface.

Another solver is a module with ``suits`` and ``factorise``, listed in ``_SOLVERS``. Its factors
are used only if they pass a test of their residual; SuperLU takes whatever is left.
"""

from contextlib import suppress
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix
from engine.linalg.factorisation import ldlt, superlu

_SOLVERS = (ldlt,)
_BACKWARD_ERROR = 1e-11  # a stable factorisation leaves about 1e-15
_DEFINITE_MARGIN = 1e-14  # of the diagonal: the round-off in a matrix that is singular


class Factors(Protocol):
    @property
    def shareable(self) -> bool:
        """Whether any thread may use and free them, so that they can be kept."""

    @property
    def entries(self) -> int: ...

    def solve(self, F: Array, transposed: bool = False) -> Array: ...

    def is_positive_definite(self) -> bool:
        """Whether the pivots show that the symmetric matrix is."""


def factorise(X: Matrix) -> Factors:
    """Raises ``RuntimeError`` if X is exactly singular."""
    return _by_another_solver(X) or superlu.factorise(X)


def is_positive_definite(X: Matrix) -> bool:
    """Whether the symmetric X is positive definite by more than round-off."""
    diagonal = X.diagonal()
    if np.any(diagonal <= 0):
        return False
    if np.all(abs(X) @ np.ones(len(diagonal)) < 2 * (1 - _DEFINITE_MARGIN) * diagonal):
        return True
    scale = sp.diags_array(diagonal**-0.5)
    shifted = sp.csc_array(scale @ X @ scale - _DEFINITE_MARGIN * sp.eye_array(len(diagonal)))
    try:
        factors = _by_another_solver(shifted) or superlu.on_the_diagonal(shifted, 0)
    except RuntimeError:
        return False
    return factors.is_positive_definite()


def _by_another_solver(X: Matrix) -> Factors | None:
    for solver in _SOLVERS:
        if solver.suits(X):
            with suppress(ImportError, RuntimeError):
                factors: Factors = solver.factorise(X)
                if _solves_accurately(X, factors):
                    return factors
    return None


def _solves_accurately(X: Matrix, factors: Factors) -> bool:
    """Whether a random system is solved with a small backward error in every row."""
    f = X @ np.random.default_rng(0).standard_normal(X.shape[0])
    x = factors.solve(f)
    return bool(np.all(np.abs(X @ x - f) <= _BACKWARD_ERROR * (abs(X) @ np.abs(x))))
