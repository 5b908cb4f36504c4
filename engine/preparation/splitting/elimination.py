"""Index 1 with the constraints in rows of their own: the Schur complement, where it is affordable.

    E₁₁ x₁' = A₁₁ x₁ + A₁₂ x₂ + G₁ u,    0 = A₂₁ x₁ + A₂₂ x₂ + G₂ u

The differential unknowns x₁ stay as they are, so nothing is mixed and no rank is decided.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.factorisation import factorise
from engine.linalg.sparsity import diagonal_blocks, gather_blocks, is_sparse
from engine.linalg.state_map import Operator, StateMap
from engine.model.system import Model, mass
from engine.monitor import checkpoint
from engine.preparation.coordinates import rebuilt, sources
from engine.preparation.splitting.polynomial import Parts, polynomial_part
from engine.preparation.splitting.regularity import inverse_size
from engine.preparation.splitting.staircase import ROUND_OFF
from engine.preparation.surrogate import Surrogate

_PLAINLY_REGULAR = 1e10  # the largest inverse of E₁₁ or A₂₂ that leaves no doubt about the index
_MOST_FILL = 2000**2  # entries that the complement may gain: a dense model that is still quick
_CHUNK = 128  # columns solved at a time


def eliminated_parts(model: Model) -> Parts | None:
    """``None`` if the balanced model has another form, or if too much would fill in."""
    E, A = sp.csr_array(mass(model)), sp.csr_array(model.A)
    has_row, has_column = abs(E).sum(axis=1) > 0, abs(E).sum(axis=0) > 0
    rows, columns = np.flatnonzero(has_row), np.flatnonzero(has_column)
    constraints, unknowns = np.flatnonzero(~has_row), np.flatnonzero(~has_column)
    if not (len(rows) and 0 < len(constraints) == len(unknowns)):
        return None
    E11, A22 = E[rows][:, columns], A[constraints][:, unknowns]
    A12, A21 = A[rows][:, unknowns], A[constraints][:, columns]
    blocks = diagonal_blocks(A22)
    fill = np.count_nonzero(np.diff(A12.indptr)) * len(np.unique(A21.indices))
    if not blocks and fill > _MOST_FILL:
        return None
    faint = min(abs(A22).sum(axis=axis).min() for axis in (0, 1)) * _PLAINLY_REGULAR < 1
    if faint or max(inverse_size(E11), inverse_size(A22)) > _PLAINLY_REGULAR:
        return None
    factors = factorise(A22)

    def solve(F: Array, transposed: bool = False) -> Array:
        X = factors.solve(F, transposed)
        return X + factors.solve(F - (A22.T if transposed else A22) @ X, transposed)

    def across(left: Matrix, right: Matrix) -> Matrix:
        """left A₂₂⁻¹ right, for sparse factors."""
        if blocks:
            return left @ _block_inverse(A22, blocks) @ right
        used, right = np.unique(right.indices), sp.csc_array(right)
        pieces = [sp.csr_array((left.shape[0], 0))]
        for first in range(0, len(used), _CHUNK):
            checkpoint()
            pieces.append(sp.csr_array(left @ solve(dense(right[:, used[first : first + _CHUNK]]))))
        return sp.hstack(pieces) @ sp.eye_array(right.shape[1], format="csr")[used]

    def complement(X: Matrix) -> Matrix:
        """Wᵀ X V with V = [I; −A₂₂⁻¹ A₂₁] and Wᵀ = [I, −A₁₂ A₂₂⁻¹]."""
        XV = sp.csr_array(X[:, columns] - across(X[:, unknowns], A21))
        return XV[rows] - across(A12, XV[constraints])

    def terms(H: Array, G: Array) -> tuple[Array, Array]:
        H, G = H[:, unknowns], G[constraints]
        X, Y = solve(G), solve(H.T, True)
        cancelled = np.abs(Y).T @ (abs(A22) @ np.abs(X))
        spilt = np.outer(np.abs(Y).max(axis=0), np.abs(X).max(axis=0))
        return -(H @ X)[None], ROUND_OFF * (cancelled + 1e-3 * spilt)[None]

    G = sources(model)
    G = G[rows] - A12 @ solve(G[constraints])
    if model.x0 is not None:
        G[:, -1] = model.x0[columns]
    C = model.C[:, columns] - (A21.T @ solve(model.C[:, unknowns].T, True)).T
    N = [complement(sp.csr_array(Nk)) for Nk in model.N]
    A = A[rows][:, columns] - across(A12, A21)
    scaling = StateMap()
    if E11.nnz == len(rows):  # the scaling has left its mark on an identity
        inverse = sp.csr_array(E11.T)
        inverse.data = 1 / inverse.data
        driven = G.shape[1] - (model.x0 is not None)
        A, N, E11 = inverse @ A, [inverse @ Nk for Nk in N], None
        G[:, :driven] = inverse @ G[:, :driven]
        scaling = StateMap.of(sp.eye_array(len(rows)), inverse.T)
    if not is_sparse(A):
        A = dense(A)
    state = np.zeros(model.states)
    state[columns] = np.random.default_rng(0).standard_normal(len(columns))
    state[unknowns] = -solve(A21 @ state[columns])
    back = StateMap.of(
        Operator(partial(_completed, A22, A21, columns, unknowns)),
        Operator(partial(_completed, A22.T, A12.T, rows, constraints)),
    )
    finite = Surrogate(rebuilt(model, A, E11, G, C, N), map=back.then(scaling))
    return Parts(finite, *polynomial_part(model, state, terms))


def _completed(A22: Matrix, A21: Matrix, known: Array, unknown: Array, X: Array) -> Array:
    """The rows X, with the further rows that the constraints then demand."""
    whole = np.empty((len(known) + len(unknown), X.shape[1]))
    whole[known], whole[unknown] = X, -factorise(A22).solve(A21 @ X)
    return whole


def _block_inverse(X: Matrix, blocks: list[Array]) -> Matrix:
    values = [np.linalg.inv(gather_blocks(X, index)).ravel() for index in blocks]
    rows = [np.repeat(index, index.shape[1], axis=1).ravel() for index in blocks]
    columns = [np.tile(index, index.shape[1]).ravel() for index in blocks]
    places = np.concatenate(rows), np.concatenate(columns)
    return sp.csr_array((np.concatenate(values), places), shape=X.shape)
