"""The Legendre polynomials p_0 … p_3, orthonormal on [0, 1], and their Gauss rule."""

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from engine.linalg.arrays import Array

TERMS = 4


def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _values(s: Array) -> Array:
    return np.asarray(legvander(2 * s - 1, TERMS - 1) * np.sqrt(2 * np.arange(TERMS) + 1))


def moments(degree: int) -> Array:
    """∫ s^k p_l(s) ds as [k, l], for k up to ``degree``."""
    s, weights = _gauss(degree + TERMS)
    return np.asarray(s ** np.arange(degree + 1)[:, None] * weights @ _values(s))


NODES, WEIGHTS = _gauss(TERMS)
PROJECTION = WEIGHTS[:, None] * _values(NODES)
"""Takes values at the nodes to coefficients."""
TWO_SCALE = np.vstack([PROJECTION.T @ _values((half + NODES) / 2) for half in (0, 1)]) / np.sqrt(2)
"""The polynomials of an interval, as columns, in those of its two halves."""
