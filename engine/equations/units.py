"""Units for the states in which the noise terms are no larger than they need be."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.lapack import balancing_scale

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
    if sp.issparse(X):
        return sp.csr_array(sp.diags_array(rows) @ X @ sp.diags_array(columns))
    return X * rows[:, None] * columns
