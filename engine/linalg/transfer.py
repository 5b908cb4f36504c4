"""C (s − A)⁻¹ G at thousands of frequencies, by back substitution for all of them at once."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix, dense
from engine.linalg.sparsity import diagonal_blocks, gather_blocks
from engine.monitor import checkpoint

_ENTRIES = 400_000  # of the states in one batch of frequencies: a few megabytes
_LEAF = 32  # rows that are substituted one by one, between two matrix products


class Transfer:
    """For an A of small independent blocks, or one in real Schur form."""

    def __init__(self, A: Matrix, G: Array, C: Array) -> None:
        blocks = diagonal_blocks(A) if sp.issparse(A) else None
        self._flipped = len(C) < G.shape[1]
        self._shape = len(C), G.shape[1]
        self._stacks = []
        for index in blocks or [np.arange(len(G))[None]]:
            T, U = _triangular(gather_blocks(A, index) if blocks else dense(A)[None], not blocks)
            g, c = U.conj().mT @ G[index], C.T[index].mT @ U
            if self._flipped:
                T, g, c = T.mT[:, ::-1, ::-1], c.mT[:, ::-1], g.mT[:, :, ::-1]
            self._stacks.append((np.ascontiguousarray(T), g, np.concatenate(c, axis=1)))
        self.poles: Array = np.concatenate(
            [T.diagonal(0, 1, 2).ravel() for T, _, _ in self._stacks]
        )

    def __call__(self, s: Array) -> Array:
        """As [point, output, input]."""
        columns = min(self._shape)
        values = np.zeros((max(self._shape), len(s), columns), complex)
        if not columns:
            return np.zeros((len(s), *self._shape), complex)
        batch = max(1, _ENTRIES // (len(self.poles) * columns), 64 // columns)
        for first in range(0, len(s), batch):
            checkpoint()
            some = s[first : first + batch]
            for T, g, c in self._stacks:
                X = np.tile(g, len(some))
                _substitute(T, X, np.repeat(some, columns))
                Y = c @ X.reshape(c.shape[1], -1)
                values[:, first : first + batch] += Y.reshape(len(c), len(some), columns)
        return values.transpose(1, 2, 0) if self._flipped else values.transpose(1, 0, 2)


def _triangular(stack: Array, is_schur: bool) -> tuple[Array, Array]:
    """The complex Schur form T, U of each block."""
    size = stack.shape[1]
    if size == 1:
        return stack.astype(complex), np.ones(stack.shape, complex)
    forms = [la.rsf2csf(A, np.eye(size)) if is_schur else la.schur(A, "complex") for A in stack]
    return np.array([T for T, _ in forms]), np.array([U for _, U in forms])


def _substitute(T: Array, X: Array, s: Array) -> None:
    """Overwrite each column of X by (s − T)⁻¹ times it, in every block."""
    size = T.shape[1]
    if size > _LEAF:
        k = size // 2
        _substitute(T[:, k:, k:], X[:, k:], s)
        X[:, :k] += T[:, :k, k:] @ X[:, k:]
        _substitute(T[:, :k, :k], X[:, :k], s)
        return
    for i in reversed(range(size)):
        if i + 2 == size:  # a product, where matmul would loop over the blocks
            X[:, i] += T[:, i, -1:] * X[:, -1]
        elif i + 1 < size:
            X[:, i : i + 1] += T[:, i : i + 1, i + 1 :] @ X[:, i + 1 :]
        X[:, i] /= s - T[:, i, i : i + 1]
