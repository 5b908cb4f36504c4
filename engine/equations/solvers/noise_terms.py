"""The matrices N'_k of the independent noise channels, without their zero rows and columns."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.sparsity import is_sparse


class NoiseTerms:
    def __init__(self, matrices: Sequence[Matrix], states: int) -> None:
        self.states, self.count = states, len(matrices)
        rows, columns = np.zeros(states, bool), np.zeros(states, bool)
        for N in matrices:
            pattern = N != 0
            rows |= pattern.sum(axis=1) > 0
            columns |= pattern.sum(axis=0) > 0
        self.rows, self.columns = _index(rows), _index(columns)
        self.shape = int(rows.sum()), int(columns.sum())
        cores = [N[self.rows][:, self.columns] for N in matrices] if self else []
        keep_sparse = states > 200 and all(map(is_sparse, cores))
        self._cores = [
            sp.csr_array(N) if keep_sparse else np.ascontiguousarray(dense(N)) for N in cores
        ]

    def __bool__(self) -> bool:
        return self.shape[0] > 0

    @cached_property
    def transposed(self) -> "NoiseTerms":
        other = NoiseTerms([], self.states)
        other.count, other.shape = self.count, self.shape[::-1]
        other.rows, other.columns = self.columns, self.rows
        other._cores = [N.T for N in self._cores]
        return other

    def times(self, X: Array) -> Array:
        """N'_k X, as [k, state, column]."""
        products = np.zeros((self.count, *X.shape))
        for product, N in zip(products, self._cores, strict=False):
            product[self.rows] = N @ X[self.columns]
        return products

    def coupled(self, X: Array, small: Array) -> Array:
        """Σ N'_k X small_kᵀ."""
        inner = X[self.columns]
        core = self._cores[0] @ (inner @ small[0].T)
        for k in range(1, self.count):
            core += self._cores[k] @ (inner @ small[k].T)
        if self.shape[0] == self.states:
            return np.asarray(core)
        total = np.zeros(X.shape)
        total[self.rows] = core
        return total

    def congruence(self, Y: Array) -> Array:
        """Σ N'_k X N'_kᵀ, given the part Y of the symmetric X that the noise sees."""
        total = np.zeros((self.states, self.states))
        total[_square(self.rows)] = sum(N @ (N @ Y).T for N in self._cores)
        return total

    def seen(self, X: Array) -> Array:
        """The part of a square X that the noise sees."""
        return np.ascontiguousarray(X[_square(self.columns)])


def _index(mask: Array) -> slice | Array:
    where = np.flatnonzero(mask)
    if len(where) and where[-1] - where[0] + 1 == len(where):
        return slice(where[0], where[-1] + 1)
    return where


def _square(index: slice | Array) -> tuple[slice | Array, ...]:
    return (index, index) if isinstance(index, slice) else np.ix_(index, index)
