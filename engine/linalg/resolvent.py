"""Direct solves with s E − A, and the samples of a transfer function that they give.

Elimination works on the matrices as they were given, and no change of coordinates precedes it. So
these samples can check a result that was computed in other coordinates.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.factorisation import factorise
from engine.linalg.scaling import equilibration, weighted
from engine.linalg.sparsity import is_sparse
from engine.linalg.state_map import StateMap
from engine.monitor import checkpoint

_ROUND_OFF = 1e-14  # in each entry of s E − A, as a direct solve sees it
_MOST_STACKED = 64  # states, up to which the solves at all points are one call of LAPACK
_ENTRIES = 500_000  # of the matrices in one such call


class SystemMatrices(NamedTuple):
    """E dx = A x dt + G dv + Σ N_k x dM_k,  y = C x. An E of ``None`` is the identity."""

    A: Matrix
    E: Matrix | None
    G: Array
    C: Array
    N: Sequence[Matrix] = ()


class Resolvent:
    """(s E − A)⁻¹. Use and free it in one thread. Raises ``RuntimeError`` if s is a pole."""

    def __init__(self, A: Matrix, E: Matrix | None, s: complex) -> None:
        checkpoint()
        s, E = complex(s) if s.imag else float(s.real), sp.eye_array(A.shape[0]) if E is None else E
        sparse = is_sparse(A) and is_sparse(E)
        form = sp.csr_array if sparse else dense
        self.matrix = s * form(E) - form(A)
        self._rows, self._columns = equilibration(self.matrix)
        X = weighted(self.matrix, self._rows, self._columns)
        if sparse:
            self._solve = factorise(X).solve
            return
        with warnings.catch_warnings(action="ignore", category=la.LinAlgWarning):
            factors = la.lu_factor(X)
        if not factors[0].diagonal().all():
            raise RuntimeError("The matrix is singular.")
        self._solve = lambda F, transposed=False: la.lu_solve(factors, F, int(transposed))

    def solve(self, F: Array, transposed: bool = False) -> Array:
        if np.iscomplexobj(F) and not np.iscomplexobj(self.matrix):
            return self.solve(F.real, transposed) + 1j * self.solve(F.imag, transposed)
        first, last = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        X = self._solve((F.T * first).T.astype(self.matrix.dtype), transposed)
        return np.asarray((X.T * last).T)

    def refined(self, F: Array, transposed: bool = False) -> Array:
        """With one step of refinement, which makes the backward error small in each entry."""
        X = self.solve(F, transposed)
        return X + self.solve(F - (self.matrix.T if transposed else self.matrix) @ X, transposed)


class Samples(NamedTuple):
    """Both arrays are [point, term, output, source].

    With R = (s E − A)⁻¹, term 0 is the transfer function C R G, and term k is the Volterra kernel
    C R N_k R G.
    """

    values: Array
    round_off: Array


States = Callable[[complex], tuple[Array, Array]]
"""Gives R G and Rᵀ Cᵀ at a point, or approximations of them."""


def sampled(system: SystemMatrices, points: Array, states: States | None = None) -> Samples:
    """The response at ``points``, by direct solves unless ``states`` stands in for them.

    Each value is corrected by the residual of its solve, weighted by the adjoint solution. With
    ``states`` from a projection, that tests the projection without a factorisation.
    """
    A, E, G, C, N = system
    n, parts = len(G), []
    stacked = states is None and n <= _MOST_STACKED
    size = max(_ENTRIES // n**2, 1) if stacked else 1
    for s in np.split(np.asarray(points, complex), range(size, len(points), size)):
        checkpoint()
        if stacked:
            X, Y = _stacked_states(system, s)
        else:
            X, Y = (Z[None] for Z in (states or direct_states(system))(complex(s[0])))
        s, Y, sizes = s[:, None, None], Y.mT, np.abs(X)
        residual = G - s * _times(E, X) + _times(A, X)
        terms = np.abs(s) * _times(E if E is None else abs(E), sizes) + _times(abs(A), sizes)
        values = [C @ X + Y @ residual, *(Y @ _times(Nk, X) for Nk in N)]
        errors = [_ROUND_OFF * terms + (states is None) * np.abs(residual)]
        errors += [_ROUND_OFF * _times(abs(Nk), sizes) for Nk in N]
        parts.append((np.stack(values, 1), np.abs(Y)[:, None] @ np.stack(errors, 1)))
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _times(M: Matrix | None, X: Array) -> Array:
    """M times each matrix of a stack, where M may be sparse."""
    if M is None:
        return X
    product = M @ X.swapaxes(0, 1).reshape(X.shape[1], -1)
    return np.asarray(product.reshape(X.shape[1], len(X), -1).swapaxes(0, 1))


def direct_states(system: SystemMatrices) -> States:
    def states(s: complex) -> tuple[Array, Array]:
        resolvent = Resolvent(system.A, system.E, s)
        return resolvent.refined(system.G), resolvent.refined(system.C.T, True)

    return states


def lifted(states: States, back: StateMap) -> States:
    """The ``states`` of a projection, as approximations of those of the original."""

    def long(s: complex) -> tuple[Array, Array]:
        X, Y = states(s)
        return back.V(X), back.W(Y)

    return long


def _stacked_states(system: SystemMatrices, points: Array) -> tuple[Array, Array]:
    A, G, H = dense(system.A), system.G, system.C.T
    E = np.eye(len(A)) if system.E is None else dense(system.E)
    rows, columns = equilibration(np.abs(A) + np.median(np.abs(points)) * np.abs(E))
    M = points[:, None, None] * E - A
    try:
        R = np.linalg.inv(weighted(M, rows, columns)) * columns[:, None] * rows
    except np.linalg.LinAlgError:
        raise RuntimeError("The matrix is singular.") from None
    X, Y = R @ G, R.mT @ H
    return X + R @ (G - M @ X), Y + R.mT @ (H - M.mT @ Y)
