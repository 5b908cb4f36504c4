"""The memory that the dense path and the compression of a sparse model will need."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from engine.errors import InputError
from engine.linalg.arrays import Matrix
from engine.linalg.factorisation import factorise
from engine.memory import check_mesh_fits, physical_memory

_SAMPLES = 4_000, 16_000  # unknowns in the pieces of a mesh whose fill is extrapolated
_PLANNED_FROM = 100_000  # states; a smaller sparse model fits any machine that runs the window
_FACTORS_AT_ONCE = 3  # one in use, and the room in which the next one grows


def dense_bytes(states: int, noises: int) -> int:
    """The peak for the dense path: Schur form, Gramians, their SVD, and GMRES if there is noise."""
    return 8 * states**2 * (16 + (30 + 3 * noises if noises else 0))


def check_dense_fits(states: int, noises: int) -> None:
    need, have = dense_bytes(states, noises), physical_memory()
    if need > have:
        raise InputError(
            f"A dense model with {states:,} states needs about {need / 2**30:,.0f} GB, and this "
            f"machine has {have / 2**30:,.0f} GB. Use the model's sparse matrices (with E, not "
            "E⁻¹A), or a coarser mesh.",
            "A",
        )


def factor_bytes(A: Matrix) -> float:
    """Roughly the size of a sparse factorisation, from the fill in two pieces of A's graph."""
    n, pattern = A.shape[0], sp.csr_array(A != 0, dtype=float)
    nearest = breadth_first_order(pattern, n // 2, directed=False, return_predecessors=False)
    if len(nearest) < _SAMPLES[-1]:
        return float(12 * pattern.nnz)
    fills = []
    for size in _SAMPLES:
        piece = pattern[nearest[:size]][:, nearest[:size]]
        fills.append(factorise(sp.diags_array(2 * piece.sum(axis=1) + 1) - piece).entries)
    # The fill of a mesh grows as n log n in two dimensions, and up to n^1.5 in three.
    exponent = np.log(fills[1] / fills[0]) / np.log(_SAMPLES[1] / _SAMPLES[0])
    return float(12 * fills[1] * (n / _SAMPLES[1]) ** np.clip(exponent, 1, 1.5))


def check_sparse_fits(A: Matrix) -> None:
    if A.shape[0] >= _PLANNED_FROM:
        check_mesh_fits(A.shape[0], _FACTORS_AT_ONCE * factor_bytes(A))
