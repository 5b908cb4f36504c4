"""The matrices N'_k of the independent noise channels, without their zero rows and columns."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense, nonzeros
from engine.linalg.sparsity import is_sparse
from engine.monitor import checkpoint

_MANY = 4  # channels


class NoiseTerms:
    def __init__(self, matrices: Sequence[Matrix], states: int) -> None:
        self.states, self.count = states, len(matrices)
        rows, columns = np.zeros(states, bool), np.zeros(states, bool)
        self.diagonals = diagonals_of(matrices) if self.count >= _MANY else None
        """[channel, state], if there are many N'_k and all are diagonal."""
        if self.diagonals is not None:
            rows[:] = columns[:] = self.diagonals.any(axis=0)
        for N in matrices if self.diagonals is None else ():
            pattern = N != 0
            rows |= pattern.sum(axis=1) > 0
            columns |= pattern.sum(axis=0) > 0
        self.rows, self.columns = _index(rows), _index(columns)
        self.shape = int(rows.sum()), int(columns.sum())
        general = self and self.diagonals is None
        cores = [N[self.rows][:, self.columns] for N in matrices] if general else []
        self._cores: Sequence[Matrix] | Array = np.array([])
        if states > 200 and all(map(is_sparse, cores)):
            self._cores = list(map(sp.csr_array, cores))
        elif cores:
            self._cores = np.array(list(map(dense, cores)))

    def __bool__(self) -> bool:
        return self.shape[0] > 0

    @cached_property
    def transposed(self) -> "NoiseTerms":
        if self.diagonals is not None:
            return self
        other = NoiseTerms([], self.states)
        other.count, other.shape = self.count, self.shape[::-1]
        other.rows, other.columns = self.columns, self.rows
        other._cores = [N.T for N in self._cores]
        if self._is_stacked:
            other._cores = np.array(other._cores)
        return other

    @property
    def _is_stacked(self) -> bool:
        """Whether one product for all channels is quicker than a loop over them."""
        return isinstance(self._cores, np.ndarray) and len(self._cores) >= _MANY

    @cached_property
    def _entrywise(self) -> Array:
        assert self.diagonals is not None
        return np.asarray(self.diagonals[:, self.rows].T @ self.diagonals[:, self.rows])

    def _stacked_times(self, X: Array) -> Array:
        flat = np.reshape(self._cores, (-1, self.shape[1])) @ X[self.columns]
        return np.asarray(flat.reshape(self.count, self.shape[0], -1))

    def times(self, X: Array) -> Array:
        """N'_k X, as [k, state, column]."""
        if self.diagonals is not None:
            return np.asarray(self.diagonals[:, :, None] * X)
        products = np.zeros((self.count, *X.shape))
        if self._is_stacked:
            products[:, self.rows] = self._stacked_times(X)
            return products
        for product, N in zip(products, self._cores, strict=False):
            product[self.rows] = N @ X[self.columns]
        return products

    def coupled(self, X: Array, small: Array) -> Array:
        """Σ N'_k X small_kᵀ."""
        if self.diagonals is not None:
            return np.asarray(np.vecdot(np.tensordot(self.diagonals, small, (0, 0)), X[:, None]))
        if self._is_stacked:
            core = np.tensordot(self._stacked_times(X), small, ((0, 2), (0, 2)))
        else:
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
        core = self._entrywise * Y if self.diagonals is not None else 0
        for N in self._cores:
            checkpoint()
            core = core + N @ (N @ Y).T
        total[_square(self.rows)] = core
        return total

    def seen(self, X: Array) -> Array:
        """The part of a square X that the noise sees."""
        return np.ascontiguousarray(X[_square(self.columns)])


def diagonals_of(matrices: Sequence[Matrix] | Array) -> Array | None:
    """The diagonals in rows, if the matrices have no other entries."""
    if any(nonzeros(N) != np.count_nonzero(N.diagonal()) for N in matrices):
        return None
    return np.array([N.diagonal() for N in matrices])


def _index(mask: Array) -> slice | Array:
    where = np.flatnonzero(mask)
    if len(where) and where[-1] - where[0] + 1 == len(where):
        return slice(where[0], where[-1] + 1)
    return where


def _square(index: slice | Array) -> tuple[slice | Array, ...]:
    return (index, index) if isinstance(index, slice) else np.ix_(index, index)
