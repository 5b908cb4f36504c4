"""SciPy's SuperLU, which takes any matrix and stands behind every other solver."""

import threading
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from engine.linalg.arrays import Array, Matrix

_REUSE_FROM = 20_000  # unknowns
_KEPT_ORDERINGS = 4
_orderings: dict[tuple[int, int], Array] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class LuFactors:
    """SuperLU's factors of X[order][:, order]. Use and free them in the thread that made them."""

    lu: Any
    order: Array | slice
    shareable = False

    @property
    def entries(self) -> int:
        return int(self.lu.nnz)

    def is_positive_definite(self) -> bool:
        # Without row exchanges, the pivots have the signs of the eigenvalues (Sylvester's law).
        lu = self.lu
        return bool(np.array_equal(lu.perm_r, lu.perm_c) and np.all(lu.U.diagonal() > 0))

    def solve(self, F: Array, transposed: bool = False) -> Array:
        solution = self.lu.solve(F[self.order], "T" if transposed else "N")
        X = np.empty_like(solution)
        X[self.order] = solution
        return np.asarray(X)


def factorise(X: Matrix) -> LuFactors:
    """Raises ``RuntimeError`` if X is exactly singular."""
    X = sp.csc_array(X)
    magnitudes = abs(X)
    strong_diagonal = np.all(magnitudes.diagonal() >= 0.1 * magnitudes.max(axis=0).toarray())
    if strong_diagonal and (magnitudes + magnitudes.T).nnz <= 1.1 * X.nnz:
        return on_the_diagonal(X, 0.01)
    # On a pattern that is singular whatever its values, SuperLU prints to standard output.
    if not X.diagonal().all() and structural_rank(sp.csr_array(X != 0)) < X.shape[0]:
        raise RuntimeError("The matrix is structurally singular.")
    return LuFactors(_splu(X, permc_spec="COLAMD"), slice(None))


def _splu(X: Matrix, permc_spec: str, **settings: Any) -> Any:
    """SciPy reports some of SuperLU's failed allocations as errors of other kinds."""
    try:
        return splu(X, permc_spec, **settings)
    except (SystemError, RuntimeError) as error:
        if isinstance(error, SystemError) or "alloc" in str(error).lower():
            raise MemoryError from None
        raise


def on_the_diagonal(X: Matrix, threshold: float) -> LuFactors:
    """Factorise with diagonal pivots, unless one is under ``threshold`` times its column.

    The minimum degree ordering halves the fill of COLAMD on a mesh, but only without relaxed
    supernodes, which make it take minutes. It is also slow if some column is nearly full.
    """
    crowded = np.diff(X.indptr).max() > 10 * np.sqrt(X.shape[0])
    ordering = "COLAMD" if crowded else "MMD_AT_PLUS_A"
    settings = {"diag_pivot_thresh": threshold, "relax": 1, "options": {"SymmetricMode": True}}
    if X.shape[0] < _REUSE_FROM:
        return LuFactors(_splu(X, ordering, **settings), slice(None))
    # SuperLU holds the GIL while it orders, so a pattern is ordered only once. Those first factors
    # are thrown away, so that every call rounds alike.
    X = X.sorted_indices()
    pattern = X.shape[0], zlib.crc32(X.indices, zlib.crc32(X.indptr))
    with _lock:
        order = _orderings.pop(pattern, None)
        if order is None:
            order = np.argsort(_splu(X, ordering, **settings).perm_c)
        _orderings[pattern] = order
        if len(_orderings) > _KEPT_ORDERINGS:
            del _orderings[next(iter(_orderings))]
    return LuFactors(_splu(X[order][:, order], "NATURAL", **settings), order)
