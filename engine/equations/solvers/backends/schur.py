"""The back end for a dense A in real Schur form: recursive, blocked triangular solves.

The recursion is that of Jonsson and Kågström (ACM TOMS 28, 2002): nearly all of the work
becomes matrix products.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv, dtrsyl

from engine.linalg.arrays import Array
from engine.monitor import checkpoint

_LEAF = 48


class SchurBackend:
    """For A = ``T``, or with ``flipped`` for A = J T J, where J reverses the order of states."""

    def __init__(self, T: Array, flipped: bool = False) -> None:
        self._T = np.asfortranarray(T)
        self._flipped = flipped
        self._order = slice(None, None, -1 if flipped else 1)

    def transposed(self) -> "SchurBackend":
        return SchurBackend(self._T.T[::-1, ::-1], not self._flipped)

    def sylvester(self, T: Array) -> Callable[[Array], Array]:
        def solve(F: Array) -> Array:
            X = np.array(F[self._order], order="F")
            _sylvester(self._T, T, X)
            return np.ascontiguousarray(X[self._order])

        return solve

    def lyapunov(self, F: Array) -> Array:
        X = np.array(F[self._order, self._order], order="F")
        _lyapunov(self._T, X)
        return np.ascontiguousarray(X[self._order, self._order].T)


def _sylvester(S: Array, T: Array, X: Array) -> None:
    """Overwrite X by the solution of S Y + Y Tᵀ = X."""
    rows, columns = X.shape
    if max(rows, columns) <= _LEAF:
        Y, scale, perturbed = dtrsyl(S, T, X, "N", "T")
        if not perturbed:
            X[:] = Y if scale == 1 else Y / scale
            return
    # LAPACK replaces pivots that are tiny beside the largest entry, though in a badly scaled
    # model they are exact. Smaller pieces, down to single blocks, avoid that.
    if max(rows, columns) <= 2:
        operator = np.kron(S, np.eye(columns)) + np.kron(np.eye(rows), T)
        _, _, Y, singular = dgesv(operator, X.ravel())
        X[:] = np.nan if singular else Y.reshape(X.shape)
    elif rows >= columns:
        checkpoint()
        k = _middle(S)
        _sylvester(S[k:, k:], T, X[k:])
        X[:k] -= S[:k, k:] @ X[k:]
        _sylvester(S[:k, :k], T, X[:k])
    else:
        _sylvester(T, S, X.T)


def _lyapunov(T: Array, X: Array) -> None:
    """Overwrite the symmetric X by the solution of T Y + Y Tᵀ = X."""
    if len(T) <= _LEAF:
        _sylvester(T, T, X)
        X[:] = (X + X.T) / 2
        return
    k = _middle(T)
    _lyapunov(T[k:, k:], X[k:, k:])
    X[:k, k:] -= T[:k, k:] @ X[k:, k:]
    _sylvester(T[:k, :k], T[k:, k:], X[:k, k:])
    X[k:, :k] = X[:k, k:].T
    coupling = T[:k, k:] @ X[k:, :k]
    X[:k, :k] -= coupling + coupling.T
    _lyapunov(T[:k, :k], X[:k, :k])


def _middle(T: Array) -> int:
    """Where to halve T without cutting a 2 × 2 block."""
    k = len(T) // 2
    return k + 1 if T[k, k - 1] else k
