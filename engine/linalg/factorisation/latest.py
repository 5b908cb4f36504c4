"""The latest large factors, kept for any equal matrix.

The factors of a solid can fill the memory, so the whole process keeps only one set.
"""

import zlib

import numpy as np
import scipy.sparse as sp

from engine.linalg.arrays import Matrix
from engine.linalg.factorisation import Factors, factorise
from engine.linalg.factorisation.symmetry import symmetrised

_latest: dict[tuple[int, ...], Factors] = {}


def shared_factors(X: Matrix) -> Factors:
    """Those of the symmetric part of X, which replace the ones kept before."""
    X = sp.csr_array(X)
    X.sum_duplicates()
    key = X.shape[0], X.nnz, zlib.crc32(X.data), zlib.crc32(X.indices.astype(np.int64))
    if (factors := _latest.get(key)) is None:
        _latest.clear()
        factors = factorise(symmetrised(X))
        if factors.shareable:
            _latest[key] = factors
    return factors
