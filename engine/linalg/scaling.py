"""Diagonal scalings of matrices, which even out the units of states and of equations."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.lapack import balancing_scale

SWEEPS = 100  # of a scaling; each gains at least a factor of two
_HARMLESS = 8.0


def scaled(X: Matrix, scale: Array) -> Matrix:
    """diag(scale)⁻¹ X diag(scale)."""
    return weighted(X, 1 / scale, scale)


def with_noise_balanced(scale: Array, A: Matrix, N: Sequence[Matrix]) -> Array:
    """``scale``, which balances A, changed where that leaves the N'_k far out of balance.

    A says nothing about the units of states that only the noise couples. The two are compared
    without their units of time: A is a rate, and N'_k the root of one.
    """
    if not N:
        return scale
    drift = abs(scaled(A, scale))
    rates = np.maximum(*(dense(drift.max(axis=axis)).ravel() for axis in range(2)))
    if not rates.all():
        return scale
    noise = weighted(scaled(sum(abs(Nk) for Nk in N), scale), rates**-0.25, rates**-0.25)
    if noise.max() <= _HARMLESS:
        return scale
    both = dense(weighted(drift, rates**-0.5, rates**-0.5)) + dense(noise)
    return np.asarray(scale * balancing_scale(both))


def weighted(X: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows) X diag(columns)."""
    if not sp.issparse(X):
        return X * rows[:, None] * columns
    X = sp.csr_array(X, copy=True)
    X.sum_duplicates()
    X.data = np.repeat(rows, np.diff(X.indptr)) * X.data * columns[X.indices]
    X.eliminate_zeros()
    return X


def equilibration(
    X: Matrix, free_rows: Array | bool = True, free_columns: Array | bool = True
) -> tuple[Array, Array]:
    """Powers of two that bring the largest entry of each free row and column near 1 (Ruiz)."""
    X = abs(X)
    rows, columns = np.ones(X.shape[0]), np.ones(X.shape[1])
    for _ in range(SWEEPS):
        left = np.where(free_rows, powers_of_two(np.sqrt(reciprocal(largest_entries(X, 1)))), 1)
        right = np.where(free_columns, powers_of_two(np.sqrt(reciprocal(largest_entries(X, 0)))), 1)
        if np.all(left == 1) and np.all(right == 1):
            break
        X, rows, columns = weighted(X, left, right), rows * left, columns * right
    return rows, columns


def equilibrated(X: Matrix) -> Matrix:
    return weighted(X, *equilibration(X))


def largest_entries(X: Matrix, axis: int) -> Array:
    """Those of each column or row of an X without negative entries."""
    if not sp.issparse(X):
        return np.asarray(X.max(axis=axis))
    X, largest = X.tocsr(), np.zeros(X.shape[1 - axis])
    lines = np.repeat(np.arange(X.shape[0]), np.diff(X.indptr)) if axis else X.indices
    np.maximum.at(largest, lines, X.data)
    return largest


def reciprocal(x: Array) -> Array:
    return 1 / np.where(x > 0, x, 1)


def powers_of_two(x: Array) -> Array:
    return np.asarray(2.0 ** np.round(np.log2(x)))


def regressed(mixed: Array, P: Array, rcond: float) -> Array:
    """``mixed`` times the pseudo-inverse of a Gramian P, which is scaled to a unit diagonal."""
    scale = np.sqrt(np.abs(P.diagonal())) + np.finfo(float).tiny
    inverse = np.linalg.pinv(P / scale / scale[:, None], rcond=rcond, hermitian=True)
    return np.asarray(mixed / scale @ inverse / scale)
