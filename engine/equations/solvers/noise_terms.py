"""The matrices N'_k of the independent noise channels, without their zero rows and columns."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense, nonzeros
from engine.linalg.sparsity import is_sparse
from engine.monitor import checkpoint

_MANY = 4  # channels
_MOST_SUMMED = 100  # entries of a small system's noise term
_MOST_DENSE = 200  # states, up to which dense products beat sparse ones
_AT_ONCE = 2_000_000  # entries of the products of all channels
_BAND = 40  # rows of a symmetric result, of which only one triangle is computed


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
        self._cores: Sequence[Matrix] = []
        self._stack: Array | None = None
        """[row, channel, column], in place of many dense cores: one product then serves all."""
        if states > _MOST_DENSE and all(map(is_sparse, cores)):
            self._cores = list(map(sp.csr_array, cores))
        elif len(cores) >= _MANY:
            self._stack = np.stack(list(map(dense, cores)), axis=1)
        else:
            self._cores = list(map(dense, cores))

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
        if self._stack is not None:
            other._stack = self._stack.T.copy()
        return other

    @cached_property
    def _entrywise(self) -> Array:
        assert self.diagonals is not None
        return np.asarray(self.diagonals[:, self.rows].T @ self.diagonals[:, self.rows])

    def times(self, X: Array) -> Array:
        """N'_k X, as [k, state, column]."""
        if self.diagonals is not None:
            return np.asarray(self.diagonals[:, :, None] * X)
        if self._stack is not None:
            return self._spread(_stack_times(self._stack, X[self.columns])).swapaxes(0, 1)
        products = np.zeros((self.count, *X.shape))
        for product, N in zip(products, self._cores, strict=False):
            product[self.rows] = N @ X[self.columns]
        return products

    def summed(self, X: Array) -> Array:
        """Σ N'_k X_k, for X as [k, state, column]."""
        if self.diagonals is not None:
            return np.asarray(np.einsum("ki,kij->ij", self.diagonals, X))
        X = X[:, self.columns]
        if self._stack is not None:
            return self._spread(np.tensordot(self._stack, X))
        return self._spread(np.asarray(sum(N @ Xk for N, Xk in zip(self._cores, X, strict=True))))

    def coupling(self, small: Array) -> Callable[[Array], Array]:
        """The map X ↦ Σ N'_k X small_kᵀ."""
        if self.diagonals is not None:
            by_state = np.tensordot(self.diagonals, small, (0, 0))
            return lambda X: np.asarray(np.vecdot(by_state, X[:, None]))
        order = small.shape[-1]
        if self._stack is None or order**2 > min(self.count, _MOST_SUMMED):
            return partial(self._coupled, small)
        # The sum of the Kronecker products is smaller than the stack, and costs about three uses.
        summed = (small.reshape(self.count, -1).T @ self._stack).reshape(self.shape[0] * order, -1)
        return lambda X: self._spread((summed @ X[self.columns].T.ravel()).reshape(-1, order))

    def _coupled(self, small: Array, X: Array) -> Array:
        if self._stack is not None:
            pushed = _stack_times(self._stack, X[self.columns]).reshape(self.shape[0], -1)
            core = pushed @ small.mT.reshape(-1, X.shape[1])
        else:
            inner = X[self.columns]
            core = self._cores[0] @ (inner @ small[0].T)
            for k in range(1, self.count):
                core += self._cores[k] @ (inner @ small[k].T)
        return self._spread(core)

    def _spread(self, core: Array) -> Array:
        """With the rows that no noise reaches."""
        if self.shape[0] == self.states:
            return np.asarray(core)
        total = np.zeros((self.states, *core.shape[1:]))
        total[self.rows] = core
        return total

    def congruence(self, Y: Array) -> Array:
        """Σ N'_k X N'_kᵀ, given the part Y of the symmetric X that the noise sees."""
        total = np.zeros((self.states, self.states))
        core = self._entrywise * Y if self.diagonals is not None else 0
        if self._stack is not None:
            core = _stack_congruence(self._stack, (Y + Y.T) / 2)
        for N in self._cores:
            checkpoint()
            core = core + N @ (N @ Y).T
        total[_square(self.rows)] = core
        return total

    def seen(self, X: Array) -> Array:
        """The part of a square X that the noise sees."""
        return np.ascontiguousarray(X[_square(self.columns)])


class RotatedNoise(NoiseTerms):
    """The terms Wᵀ N'_k V, left as products: many sparse N'_k then cost little more than one."""

    def __init__(self, inner: NoiseTerms, V: Array, W: Array) -> None:
        super().__init__([], inner.states)
        self._inner, self._V, self._W, self.count = inner, V, W, inner.count
        if inner:
            self.rows = self.columns = slice(0, self.states)
            self.shape = self.states, self.states

    @staticmethod
    def pays_for(matrices: Sequence[Matrix]) -> bool:
        if len(matrices) < _MANY or not all(map(is_sparse, matrices)):
            return False
        return matrices[0].shape[0] > _MOST_DENSE or diagonals_of(matrices) is not None

    @cached_property
    def transposed(self) -> NoiseTerms:
        return RotatedNoise(self._inner.transposed, self._W, self._V)

    def times(self, X: Array) -> Array:
        X = self._V @ X
        products = np.empty((self.count, *X.shape))
        size = max(1, _AT_ONCE // (self.count * self.states))
        for first in range(0, X.shape[1], size):
            checkpoint()
            some = slice(first, first + size)
            pushed = np.tensordot(self._W, self._inner.times(X[:, some]), (0, 1))
            products[..., some] = pushed.swapaxes(0, 1)
        return products

    def summed(self, X: Array) -> Array:
        return np.asarray(self._W.T @ self._inner.summed(self._V @ X))

    def coupling(self, small: Array) -> Callable[[Array], Array]:
        coupled = self._inner.coupling(small)
        return lambda X: self._W.T @ coupled(self._V @ X)

    def congruence(self, Y: Array) -> Array:
        V = self._V[self._inner.columns]
        return np.asarray(self._W.T @ self._inner.congruence(V @ Y @ V.T) @ self._W)


def diagonals_of(matrices: Sequence[Matrix] | Array) -> Array | None:
    """The diagonals in rows, if the matrices have no other entries."""
    if any(nonzeros(N) != np.count_nonzero(N.diagonal()) for N in matrices):
        return None
    return np.array([N.diagonal() for N in matrices])


def _stack_times(stack: Array, X: Array) -> Array:
    return np.asarray((stack.reshape(-1, len(X)) @ X).reshape(*stack.shape[:2], X.shape[1]))


def _stack_congruence(stack: Array, Y: Array) -> Array:
    rows = len(stack)
    wide, upper = stack.reshape(rows, -1), np.zeros((rows, rows))
    for first in range(0, rows, _BAND):
        checkpoint()
        band = slice(first, first + _BAND)
        upper[band, first:] = (
            _stack_times(stack[band], Y).reshape(-1, wide.shape[1]) @ wide[first:].T
        )
    return np.triu(upper) + np.triu(upper, 1).T


def _index(mask: Array) -> slice | Array:
    where = np.flatnonzero(mask)
    if len(where) and where[-1] - where[0] + 1 == len(where):
        return slice(where[0], where[-1] + 1)
    return where


def _square(index: slice | Array) -> tuple[slice | Array, ...]:
    return (index, index) if isinstance(index, slice) else np.ix_(index, index)
