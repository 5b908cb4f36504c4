"""GMRES and the dominant eigenvalue, for linear maps on matrices.

SciPy's versions cost more for each step than a whole small Sylvester solve does.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from engine.linalg.arrays import Array
from engine.monitor import checkpoint

LinearMap = Callable[[Array], Array]

_RESTART = 30
_PATIENT_TOLERANCE = 1e-3  # of a radius, after five restarts: enough for a verdict
_BREAKDOWN = 1e-15  # of its length: all that is left of a vector in an invariant space


class SpectralRadius(NamedTuple):
    """A spectral radius, an estimate of its absolute error, and its eigenmatrix."""

    value: float
    uncertainty: float
    matrix: Array

    @property
    def is_known(self) -> bool:
        return self.uncertainty <= 0.01 * max(self.value, 0.01)


def fixed_point(
    T: LinearMap, F: Array, tolerance: float, guess: Array | None = None, cycles: int = 20
) -> Array | None:
    """X with X = F + T(X) up to ``tolerance`` ‖F‖, by restarted GMRES; ``None`` if that fails."""
    target = tolerance * _norm(F)
    X = np.zeros_like(F) if guess is None else guess
    for cycle in range(cycles):
        residual = F if guess is None and cycle == 0 else F + T(X) - X
        size = _norm(residual)
        if not math.isfinite(size):
            return None
        if size <= target:
            return X
        # The vector orthogonal to the columns of I − H gives the residual without a solve.
        normal = np.zeros(_RESTART + 1)
        normal[0], left = 1.0, size
        for basis, H in _arnoldi(T, residual / size):  # noqa: B007
            k = H.shape[1]
            if H[k, k - 1] == 0:
                left = 0.0
                break
            normal[k] = (normal[k - 1] - normal[:k] @ H[:k, k - 1]) / H[k, k - 1]
            left = size / math.sqrt(normal @ normal)
            if left <= target:
                break
        rhs = np.zeros(k + 1)
        rhs[0] = size
        if left:
            rhs -= normal[: k + 1] * (left * left / size)
        try:
            X = X + (np.linalg.solve(np.eye(k) - H[:k], rhs[:k]) @ basis[:k]).reshape(F.shape)
        except np.linalg.LinAlgError:
            return None
        if left <= target:
            return np.asarray(X)
    return None


def perron_root(T: LinearMap, start: Array, tolerance: float = 1e-7) -> SpectralRadius:
    """The spectral radius of a map that keeps matrices semidefinite: its rightmost eigenvalue.

    In a cluster of eigenvalues the matrix converges slowly but the root does not, so a few
    restarts are enough. Far from normality, a small residual means little until it is multiplied
    by the root's condition number, and that may take many restarts.
    """
    X, least_overlap = start, 1.0
    for restart in range(1, 21):
        for basis, H in _arnoldi(T, X / _norm(X)):  # noqa: B007
            k = H.shape[1]
            values, left, right = la.eig(H[:k], left=True)
            best = values.real.argmax()
            value, weights = max(float(values[best].real), 0.0), right[:, best]
            overlap = max(abs(np.vdot(left[:, best], weights)), 1e-300)
            uncertainty = float(abs(H[k, k - 1] * weights[-1]) / min(overlap, least_overlap))
            if uncertainty <= tolerance * value:
                break
        # The first steps after a restart cannot see the condition, so it is carried over.
        X, least_overlap = (weights.real @ basis[:k]).reshape(start.shape), overlap
        if uncertainty <= (tolerance if restart < 5 else _PATIENT_TOLERANCE) * value:
            break
    return SpectralRadius(value, uncertainty, X if np.trace(X) >= 0 else -X)


def ritz_values(T: LinearMap, start: Array) -> Array:
    """Estimates of the outermost eigenvalues of T."""
    *_, (_, H) = _arnoldi(T, start / _norm(start))
    return np.asarray(np.linalg.eigvals(H[:-1]))


def _arnoldi(T: LinearMap, start: Array) -> Iterator[tuple[Array, Array]]:
    """After each step k, the basis in rows and the (k + 1) × k Hessenberg matrix."""
    basis = np.empty((_RESTART + 1, start.size))
    H = np.zeros((_RESTART + 1, _RESTART))
    basis[0] = start.ravel()
    for k in range(1, _RESTART + 1):
        checkpoint()
        w = T(basis[k - 1].reshape(start.shape)).ravel()
        known = basis[:k]
        h = known @ w
        w = w - h @ known
        size, before = _norm(w), _norm(h)
        if size < 0.1 * before:  # cancellation has spoilt the orthogonality
            again = known @ w
            w -= again @ known
            h += again
            size = _norm(w)
        H[:k, k - 1] = h
        exhausted = not size > _BREAKDOWN * before
        if not exhausted:
            H[k, k - 1] = size
            np.divide(w, size, out=basis[k])
        yield basis, H[: k + 1, :k]
        if exhausted:
            return


def _norm(X: Array) -> float:
    flat = X.ravel("K")
    return math.sqrt(flat @ flat)
