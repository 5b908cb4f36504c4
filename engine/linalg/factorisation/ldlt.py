"""rslab's supernodal LDLᵀ, for the real or complex symmetric matrices of 3-D meshes."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Array, Matrix
from engine.linalg.factorisation.symmetry import is_nearly_symmetric
from engine.memory import check_mesh_fits
from engine.monitor import checkpoint, is_cancelled

# On smaller matrices, and on the sparser ones of 2-D scalar fields, SuperLU is as fast.
_FEWEST_UNKNOWNS = 1000
_FEWEST_IN_A_ROW = 10
_BYTES_PER_ENTRY = 160  # of K: for M, D and K, and for their copies in a first-order model
_POLL = 0.05  # seconds between two looks for a cancellation


@dataclass(frozen=True)
class LdltFactors:
    handle: Any
    shareable = True

    @property
    def entries(self) -> int:
        return int(self.handle.factor_nnz)

    def solve(self, F: Array, transposed: bool = False) -> Array:
        columns = np.asarray(F).reshape(len(F), -1).astype(self.handle.dtype, casting="safe")
        X = self.handle.solve_many(columns) if columns.size else columns
        return np.asarray(X).reshape(F.shape)

    def is_positive_definite(self) -> bool:
        return bool(self.handle.inertia[0] == self.handle.n)


def suits(X: Matrix) -> bool:
    n = X.shape[0]
    dear = sp.issparse(X) and n >= _FEWEST_UNKNOWNS and X.nnz >= _FEWEST_IN_A_ROW * n
    return bool(dear) and is_nearly_symmetric(X)


def factorise(X: Matrix) -> LdltFactors:
    """Refuses a mesh that the memory cannot hold, as soon as its pattern is analysed.

    The work has a thread of its own, so that the caller can pass a cancellation on.
    """
    import rslab

    interrupt = rslab.Interrupt()

    def planned(X: Matrix) -> Any:
        pattern = rslab.analyze(X, path="ldlt", interrupt=interrupt)
        peak = pattern.memory_plan(dtype=X.dtype.name)["peak_bytes"]
        check_mesh_fits(X.shape[0], peak + _BYTES_PER_ENTRY * X.nnz)
        return pattern.factor(X, interrupt=interrupt)

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(planned, X.T if X.format == "csr" else X)
        try:
            while not wait([work], _POLL).done and not is_cancelled():
                pass
        finally:
            interrupt.cancel()
    checkpoint()
    # A panic in Rust is no Exception. One comes where the system does not show its memory.
    if (failure := work.exception()) is not None and not isinstance(failure, Exception):
        raise RuntimeError(str(failure))
    return LdltFactors(work.result())
