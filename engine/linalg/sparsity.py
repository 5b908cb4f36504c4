"""Structure in the pattern of (E, A) that makes equations cheaper."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from engine.linalg.arrays import Array, Matrix, dense, nonzeros

_ASYMMETRY = 1e-13  # what an assembly in double precision may leave


def diagonal_blocks(A: Matrix, E: Matrix | None = None, largest: int = 8) -> list[Array] | None:
    """The independent blocks of (E, A), if none has more than ``largest`` states.

    There is one array of state indices, [block, place in the block], for each block size.
    """
    if any(nonzeros(X) > largest * A.shape[0] for X in (A, E) if X is not None):
        return None
    labels = components(A, E, "weak")
    sizes = np.bincount(labels)[labels]
    if sizes.max() > largest:
        return None
    by_block = np.argsort(labels, kind="stable")
    return [by_block[sizes[by_block] == size].reshape(-1, size) for size in np.unique(sizes)]


def components(A: Matrix, E: Matrix | None, connection: str) -> Array:
    """For each state, the label of its ``weak`` or ``strong`` component."""
    pattern = sp.csr_array(A != 0)
    if E is not None:
        pattern = pattern + sp.csr_array(E != 0)
    return np.asarray(connected_components(pattern, connection=connection)[1])


def gather_blocks(X: Matrix, index: Array) -> Array:
    """The diagonal blocks of X at ``index``, as [block, row, column]."""
    count, size = index.shape
    rows, columns = np.repeat(index, size, axis=1).ravel(), np.tile(index, size).ravel()
    return np.asarray(X[rows, columns]).reshape(count, size, size)


def is_sparse(X: Matrix) -> bool:
    """Whether X is mostly zeros, however it is stored."""
    return nonzeros(X) <= 0.03 * int(X.shape[0] * X.shape[1])


def is_symmetric(X: Matrix) -> bool:
    """Whether X equals its transpose to round-off, each entry judged by its own diagonals."""
    scale = np.sqrt(np.abs(X.diagonal()))
    if sp.issparse(X):
        skew = (X - X.T).tocoo()
        return bool(np.all(np.abs(skew.data) <= _ASYMMETRY * scale[skew.row] * scale[skew.col]))
    return bool(np.all(np.abs(X - X.T) <= _ASYMMETRY * np.outer(scale, scale)))


def stiffness(A: Matrix, E: Matrix | None) -> Matrix | None:
    """K, if the system begins as q' = v, M v' = −K q − D v."""
    n = A.shape[0]
    k = int(np.abs(dense(A[:1])).argmax())
    if not 0 < 2 * k <= n or nonzeros(sp.csr_array(A[:k]) - sp.eye_array(k, n, k=k)):
        return None
    if E is not None and nonzeros(sp.csr_array(E[:k]) - sp.eye_array(k, n)) + nonzeros(E[k:, :k]):
        return None
    return -A[k : 2 * k, :k]


def quickest(X: Matrix) -> Matrix:
    """A dense product does about twenty times the work of a sparse one in the same time."""
    return X.toarray() if 20 * X.nnz >= np.prod(X.shape) else sp.csr_array(X)
